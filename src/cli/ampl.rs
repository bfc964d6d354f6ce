//! `optc STUB -AMPL`: the way in which AMPL, Pyomo and JuMP call a solver. It reads `STUB.nl` and writes `STUB.sol`.

use std::ffi::OsString;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use clap::{CommandFactory, Parser};
use optc::{Compiler, Error};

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
    /// Which of several objectives to use, from 1
    #[arg(long)]
    objno: Option<usize>,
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
    let mut problem = PathBuf::from(stub);
    if problem.extension().is_none_or(|extension| extension != "nl") {
        problem.add_extension("nl");
    }
    let answer = problem.with_extension("sol");
    // Whatever goes wrong from here on, the caller must not find the answer to an earlier problem.
    if problem.exists() && answer.is_file() && !files::is_same_file(&problem, &answer) {
        let removed = files::check_writable(&answer).and_then(|()| std::fs::remove_file(&answer));
        removed.map_err(|fault| files::cannot_write(&answer, &fault))?;
    }
    let keywords = keywords(std::env::var_os(VARIABLE).iter().chain(given))?;
    keywords.solving.check_constants(keywords.method.as_slice())?;
    setup::join_pool(keywords.solving.threads);

    let options = keywords.solving.options(keywords.method.as_deref()).interrupt(setup::catch_interrupt());
    let compiler =
        keywords.objno.iter().fold(Compiler::new(), |compiler, number| compiler.read("objno", number.to_string()));
    let (text, solution) = match options.within_limit(|| compiler.compile_file(&problem))? {
        Ok(mut model) => {
            console.show(&model.warnings()?);
            Inputs::of(&model, None).check_target(&answer)?;
            let solution = model.solve_with(&options)?;
            (model.to_sol(&solution), solution)
        }
        Err(stopped) => (header(&problem).and_then(|[first, second]| stopped.to_bare_sol([&first, &second])), *stopped),
    };
    let text = text.ok_or_else(|| Error::new(format!("{} is not an .nl file", problem.display()), None))?;
    files::write(&answer, text.as_bytes())?;
    let message = text.split("\n\n").next().unwrap_or_default();
    console.print(&if keywords.outlev > 0 { solution.to_string() } else { message.to_owned() })?;
    // Callers take any other code for a crash, and would not read how the solve ended.
    Ok(Exit::Done)
}

/// The first two lines of an `.nl` file, which are text even in a binary one.
fn header(problem: &Path) -> Option<[String; 2]> {
    let mut lines = BufReader::new(std::fs::File::open(problem).ok()?).lines();
    Some([lines.next()?.ok()?, lines.next()?.ok()?])
}

/// Reads `name=value` or `name value`, with or without spaces and quotes round the value.
fn keywords<'a>(texts: impl Iterator<Item = &'a OsString>) -> Result<Keywords, Failure> {
    let refuse = |message: String| Failure::Usage(Error::new(message, Some("`optc -=` lists the options")));
    let text = texts.map(|text| text.to_string_lossy()).collect::<Vec<_>>().join(" ");
    let (mut rest, mut flags, command) = (text.trim(), Vec::new(), Keywords::command());
    while !rest.is_empty() {
        let (name, after) = rest.split_at(rest.find(|c: char| c == '=' || c.is_whitespace()).unwrap_or(rest.len()));
        let after = after.trim_start().trim_start_matches('=').trim_start();
        let (value, after) = match after.strip_prefix(['"', '\'']) {
            Some(inside) => inside.split_once(['"', '\'']),
            None => after.split_once(char::is_whitespace),
        }
        .unwrap_or((after, ""));
        let flag = name.to_lowercase().replace('_', "-");
        let known = command.get_arguments().find(|known| known.get_long() == Some(&flag));
        let known = known.ok_or_else(|| refuse(format!("there is no option `{name}`")))?;
        match value.to_lowercase().as_str() {
            // Each of the method's constants is a flag of its own.
            _ if flag == "with" => flags.extend(value.split(',').map(|value| format!("--with={value}"))),
            _ if known.get_action().takes_values() => flags.push(format!("--{flag}={value}")),
            "" | "1" | "true" => flags.push(format!("--{flag}")),
            "0" | "false" => flags.retain(|given| *given != format!("--{flag}")),
            _ => return Err(refuse(format!("the option `{name}` is 1 or 0, not `{value}`"))),
        }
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
