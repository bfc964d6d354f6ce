//! The command line: one file for each verb, and a few for what they share.
//!
//! It is in the library only so that the binary and the Python package can share it, and is no part of the interface.

mod ampl;
mod arguments;
mod compare;
mod console;
mod exit;
mod export;
mod files;
mod fmt;
mod folder;
mod grid;
mod inspect;
mod lsp;
mod manual;
mod new;
mod run;
mod setup;
mod sweep;
mod templates;
mod watch;
mod workbook;

use std::ffi::OsString;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use clap::error::{ContextKind, ContextValue};
use clap::{CommandFactory, Parser};
use optc::Error;

use arguments::{Arguments, Verb};
use console::Console;
use exit::{Exit, Failure};

/// Runs a command line, whose first word is the program's name, and returns the exit code.
pub fn main(words: Vec<OsString>) -> u8 {
    let mut console = Console::default();
    let work = || match words.get(1..).filter(|given| ampl::is_asked_for(given)) {
        Some(given) => ampl::serve(given, &mut console),
        None => perform(parse(words), &mut console),
    };
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        let help = "this is a fault in optc, not in the model: please report it with the model and the lines above";
        Err(Error::new("internal error", Some(help)).into())
    });
    let exit = match outcome {
        Ok(exit) => exit,
        Err(Failure::Fault(error)) => {
            console.fail(&error);
            Exit::Fault
        }
        Err(Failure::Usage(error)) => {
            console.show(error.diagnostics());
            Exit::Usage
        }
    };
    exit as u8
}

/// Reads the command line, or ends the process with help or a usage fault.
fn parse(words: Vec<OsString>) -> Verb {
    Arguments::try_parse_from(words).map(|arguments| arguments.verb).unwrap_or_else(|mut fault| {
        if let Some(ContextValue::String(word)) = fault.get(ContextKind::InvalidSubcommand)
            && Path::new(word).is_file()
        {
            let tip = format!("to solve it, write 'optc run {word}'");
            fault.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
        }
        fault.exit()
    })
}

fn perform(verb: Verb, console: &mut Console) -> Result<Exit, Failure> {
    match verb {
        Verb::Run(run) if run.sweep.is_empty() => run::run(&run, console),
        Verb::Run(run) => sweep::sweep(&run, console),
        Verb::Check(check) => inspect::check(&check, console),
        Verb::Explain(explain) => inspect::explain(&explain, console),
        Verb::Compare(compare) => compare::compare(&compare, console),
        Verb::Export(export) => export::export(&export, console),
        Verb::Doc(doc) => manual::doc(&doc, console),
        Verb::New(new) => new::new(&new, console),
        Verb::Fmt(fmt) => fmt::fmt(&fmt, console),
        Verb::Lsp(_) => lsp::serve(),
        Verb::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "optc", &mut script);
            console.print(String::from_utf8_lossy(&script).trim_end())?;
            Ok(Exit::Done)
        }
    }
}
