//! A model's `option` statements.

use std::time::Duration;

use super::{Error, Options};
use crate::check::{Setting, SettingValue};
use crate::diagnostic::{Diagnostic, unknown_name};
use crate::kernel::Backend;

/// What a model's `option` statements ask for.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stated {
    pub options: Options,
    /// The switches of the command that are on.
    pub switches: Vec<String>,
}

impl Options {
    /// Chooses an option by the name that an `option` statement has for it, as in `set("tol", "1e-8")`.
    pub fn set(self, name: &str, value: &str) -> Result<Options, Error> {
        let known = &Stated::NAMES[..Stated::OF_A_SOLVE];
        if !known.contains(&name) {
            return Err(Error::unplaced(unknown_name(format!("there is no option `{name}`"), name, known)));
        }
        let value = value.parse().map_or_else(|_| SettingValue::Text(value.to_owned()), SettingValue::Number);
        let statement = Setting { name: name.to_owned(), span: Default::default(), value };
        let stated = Stated { options: self, switches: Vec::new() }.apply(&statement);
        stated.map(|stated| stated.options).map_err(Error::unplaced)
    }
}

impl Stated {
    /// All the names but the last two, which are switches of the command.
    const OF_A_SOLVE: usize = Stated::NAMES.len() - 2;
    pub const NAMES: [&str; 13] = [
        "method",
        "tol",
        "time_limit",
        "max_iter",
        "threads",
        "backend",
        "starts",
        "seed",
        "gap",
        "global",
        "with",
        "json",
        "quiet",
    ];

    pub fn read(statements: &[Setting]) -> Result<Stated, Vec<Diagnostic>> {
        let (mut stated, mut faults) = (Stated::default(), Vec::new());
        for statement in statements {
            match stated.clone().apply(statement) {
                Ok(next) => stated = next,
                Err(fault) => faults.push(fault.at(statement.span)),
            }
        }
        if faults.is_empty() { Ok(stated) } else { Err(faults) }
    }

    fn apply(self, statement: &Setting) -> Result<Stated, Diagnostic> {
        let (Stated { options, mut switches }, name) = (self, statement.name.as_str());
        let wants = |kind: &str, example: &str| {
            Diagnostic::error(format!("the option `{name}` takes {kind}"))
                .help(format!("write, for example, `option {name} = {example}`"))
        };
        let (number, text) = match &statement.value {
            SettingValue::Number(number) => (Some(*number), None),
            SettingValue::Text(text) => (None, Some(text.as_str())),
        };
        let whole = number.filter(|number| *number >= 0.0 && number.fract() == 0.0).map(|number| number as usize);
        let whole = whole.ok_or_else(|| wants("a whole number", "8"));
        let options = match name {
            "method" => options.method(text.ok_or_else(|| wants("a name in quotes", "\"auto\""))?),
            "tol" => options.tolerance(number.ok_or_else(|| wants("a number", "1e-8"))?),
            "gap" => options.gap(number.ok_or_else(|| wants("a number", "0.01"))?),
            "global" => options.globally(match (whole.ok(), text) {
                (Some(1), _) | (_, Some("true")) => true,
                (Some(0), _) | (_, Some("false")) => false,
                _ => return Err(wants("1 or 0", "1")),
            }),
            "time_limit" => {
                let seconds = number.filter(|seconds| *seconds >= 0.0).ok_or_else(|| wants("seconds", "60"))?;
                options.time_limit(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
            }
            "max_iter" => options.max_rounds(whole?),
            "threads" => options.threads(whole?),
            "starts" => options.starts(whole?),
            "seed" => options.seed(whole? as u64),
            "backend" => options.backend(match text {
                Some("jit") => Backend::Jit,
                Some("interp") => Backend::Interpreter,
                _ => return Err(wants("\"jit\" or \"interp\"", "\"interp\"")),
            }),
            "with" => {
                let pairs = text.and_then(|text| text.split(',').map(|pair| pair.split_once('=')).collect());
                let pairs: Vec<_> = pairs.ok_or_else(|| wants("NAME=VALUE pairs in quotes", "\"rho=10, eta=0.1\""))?;
                pairs.into_iter().fold(options, |options, (name, value)| options.with(name.trim(), value.trim()))
            }
            "json" | "quiet" => {
                switches.retain(|switch| switch != name);
                match (whole.ok(), text) {
                    (Some(1), _) | (_, Some("true")) => switches.push(name.to_owned()),
                    (Some(0), _) | (_, Some("false")) => {}
                    _ => return Err(wants("1 or 0", "1")),
                }
                options
            }
            "set" | "data" | "out" | "format" | "report" | "trace" | "sweep" | "resume" | "warm_start" => {
                return Err(Diagnostic::error(format!("`{name}` cannot be an option of the model"))
                    .help(format!("give `--{}` on the command line", name.replace('_', "-"))));
            }
            _ => return Err(unknown_name(format!("there is no option `{name}`"), name, &Stated::NAMES)),
        };
        options.validate()?;
        Ok(Stated { options, switches })
    }
}
