//! `optc STUB -AMPL`: the way in which AMPL, Pyomo and JuMP call a solver. It reads `STUB.nl` and writes `STUB.sol`.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{CommandFactory, Parser};
use optc::{Error, Model};

use super::arguments::{Solving, method};
use super::console::Console;
use super::exit::{Exit, Failure};
use super::files::{self, Inputs};
use super::setup;

/// Holds options too. Those on the command line come later, and win.
const VARIABLE: &str = "optc_options";

/// The protocol's options, which are the flags of `run` with `_` for `-`.
#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true, args_override_self = true)]
struct Keywords {
    /// The method [default: auto]
    #[arg(long, value_parser = method())]
    method: Option<String>,
    #[command(flatten)]
    solving: Solving,
    /// 1 prints the whole result, and 0 only how the solve ended [default: 0]
    #[arg(long, default_value_t = 0, hide_default_value = true)]
    outlev: u8,
    /// Accepted, as other solvers have it. The .sol file is always written
    #[arg(long)]
    wantsol: Option<u8>,
}

/// Whether the words after the command's name are the protocol's.
pub fn is_asked_for(words: &[OsString]) -> bool {
    words.get(1).is_some_and(|word| word == "-AMPL") || matches!(words, [only] if only == "-v" || only == "-=")
}

pub fn serve(words: &[OsString], console: &mut Console) -> Result<Exit, Failure> {
    let [stub, _, given @ ..] = words else {
        let version = || format!("optc {}", env!("CARGO_PKG_VERSION"));
        console.print(&if words[0] == "-v" { version() } else { described().join("\n") })?;
        return Ok(Exit::Done);
    };
    let keywords = keywords(std::env::var_os(VARIABLE).iter().chain(given))?;
    keywords.solving.check_constants(keywords.method.as_slice())?;
    setup::join_pool(keywords.solving.threads);
    let mut problem = PathBuf::from(stub);
    if problem.extension().is_none_or(|extension| extension != "nl") {
        problem.add_extension("nl");
    }
    let mut model = Model::from_file(&problem)?;
    console.show(&model.warnings()?);
    let answer = problem.with_extension("sol");
    Inputs::of(&model, None).check_target(&answer)?;

    let options = keywords.solving.options(keywords.method.as_deref()).interrupt(setup::catch_interrupt());
    let solution = model.solve_with(&options)?;
    let text = model.to_sol(&solution);
    let text = text.ok_or_else(|| Error::new(format!("{} is not an .nl file", problem.display()), None))?;
    files::write(&answer, text.as_bytes())?;
    let message = text.split("\n\n").next().unwrap_or_default();
    console.print(&if keywords.outlev > 0 { solution.to_string() } else { message.to_owned() })?;
    // Callers take any other code for a crash, and would not read how the solve ended.
    Ok(Exit::Done)
}

/// Reads `name=value` or `name value`, with or without spaces and quotes round the value.
fn keywords<'a>(texts: impl Iterator<Item = &'a OsString>) -> Result<Keywords, Failure> {
    let refuse = |message: String| Failure::Usage(Error::new(message, Some("`optc -=` lists the options")));
    let text = texts.map(|text| text.to_string_lossy()).collect::<Vec<_>>().join(" ");
    let (mut rest, mut flags) = (text.trim(), Vec::new());
    while !rest.is_empty() {
        let (name, after) = rest.split_at(rest.find(|c: char| c == '=' || c.is_whitespace()).unwrap_or(rest.len()));
        let after = after.trim_start().trim_start_matches('=').trim_start();
        let (value, after) = match after.strip_prefix(['"', '\'']) {
            Some(inside) => inside.split_once(['"', '\'']),
            None => after.split_once(char::is_whitespace),
        }
        .unwrap_or((after, ""));
        let flag = name.to_lowercase().replace('_', "-");
        if Keywords::command().get_arguments().all(|known| known.get_long() != Some(&flag)) {
            return Err(refuse(format!("there is no option `{name}`")));
        }
        // Each of the method's constants is a flag of its own.
        let values = if flag == "with" { value.split(',').collect() } else { vec![value] };
        flags.extend(values.into_iter().map(|value| format!("--{flag}={value}")));
        rest = after.trim_start();
    }
    Keywords::try_parse_from(flags).map_err(|fault| {
        refuse(fault.to_string().lines().next().unwrap_or_default().trim_start_matches("error: ").replace("'--", "'"))
    })
}

fn described() -> Vec<String> {
    let line = |known: &clap::Arg| Some(format!("{:12}{}", known.get_long()?.replace('-', "_"), known.get_help()?));
    Keywords::command().get_arguments().filter_map(line).collect()
}
