//! The verbs and flags. The comments here are the text of `--help`.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, RangedU64ValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};
use optc::Options;

use super::grid::Axis;
use super::templates;

const AFTER_HELP: &str = "\
To begin:
  optc new lasso && optc run lasso.opt

As a solver for AMPL, Pyomo and JuMP:
  optc model.nl -AMPL [tol=1e-8 ...]

Exit codes:
  0 solved   1 a fault in the model or its data   2 wrong use of the command
  3 infeasible, unbounded or diverged   4 stopped early, with the best point so far";

/// A modelling language and compiler for nonsmooth optimisation
#[derive(Parser)]
#[command(name = "optc", version, after_help = AFTER_HELP)]
pub struct Arguments {
    #[command(subcommand)]
    pub verb: Verb,
}

#[derive(Subcommand)]
pub enum Verb {
    /// Solve a model
    #[command(alias = "solve")]
    Run(Box<Run>),
    /// Show a model's class, and each term's curvature and smoothness
    Check(Check),
    /// Show how a model would be smoothed and solved
    Explain(Explain),
    /// Solve a model by several methods, and set them side by side
    Compare(Box<Compare>),
    /// Write a linear, quadratic or polyhedral model as an MPS or LP file, for another solver
    Export(Export),
    /// Show the manual of a function, or list them all
    Doc(Doc),
    /// Write a model to start from, or list the templates
    New(New),
    /// Tidy the spaces and indentation of model files
    Fmt(Fmt),
    /// Serve an editor, as a language server on standard input and output
    Lsp(Lsp),
    /// Print a script that completes optc's verbs and flags in a shell
    Completions { shell: clap_complete::Shell },
}

/// A model and its data.
#[derive(Args)]
pub struct Input {
    /// The model: .opt, .mps, .qps, .lp, .nl or .dat-s, gzipped or not
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    /// Give a parameter a value: a number, or a constant expression such as "[1, 2]"
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    pub set: Vec<(String, String)>,
    /// Give a parameter the contents of a data file
    #[arg(long, value_name = "NAME=FILE", value_parser = pair)]
    pub data: Vec<(String, String)>,
    /// Say how to read a problem file on which solvers disagree, as its error asks
    #[arg(long, value_name = "OPTION=VALUE", value_parser = pair)]
    pub read: Vec<(String, String)>,
}

/// How to solve, whatever the method.
#[derive(Args)]
#[command(next_help_heading = "Solving")]
pub struct Solving {
    /// The largest relative residual that counts as solved [default: 1e-6]
    #[arg(long, value_parser = tolerance, allow_negative_numbers = true, overrides_with = "tol")]
    pub tol: Option<f64>,
    /// End a search of discrete choices once its bound is within this share of the best point found [default: 1e-4]
    #[arg(long, value_name = "G", allow_negative_numbers = true, overrides_with = "gap")]
    pub gap: Option<f64>,
    /// Search a model that is not convex for its proved optimum
    #[arg(long, overrides_with = "global")]
    pub global: bool,
    /// Stop after this long, and give the best point so far
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true, overrides_with = "time_limit")]
    pub time_limit: Option<Duration>,
    /// Stop after this many rounds
    #[arg(long, value_name = "N", value_parser = count(usize::MAX), overrides_with = "max_iter")]
    pub max_iter: Option<usize>,
    /// Set one of the method's own constants or choices
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    pub with: Vec<(String, String)>,
    /// Solve a model that is not convex from this many starts, and give the best [default: 1]
    #[arg(long, value_name = "N", value_parser = count(Options::MAX_STARTS), overrides_with = "starts")]
    pub starts: Option<usize>,
    /// The seed of the random starts [default: 0]
    #[arg(long, value_name = "S", overrides_with = "seed")]
    pub seed: Option<u64>,
    /// How many threads to use [default: one for each core]
    #[arg(long, value_name = "N", value_parser = count(Options::MAX_THREADS), overrides_with = "threads")]
    pub threads: Option<usize>,
    /// Run the kernels as machine code, or interpret them [default: jit]
    #[arg(long, overrides_with = "backend")]
    pub backend: Option<Backend>,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Output {
    /// Print the result as JSON
    #[arg(long, overrides_with = "json")]
    pub json: bool,
    /// Show no progress and no warnings
    #[arg(long, short, overrides_with = "quiet")]
    pub quiet: bool,
    /// Write a CSV row for each round
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub trace: Option<PathBuf>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub input: Input,
    /// Start from a saved result
    #[arg(long, value_name = "RESULT.json", value_hint = ValueHint::FilePath)]
    pub warm_start: Option<PathBuf>,
    /// The method [default: auto]
    #[arg(long, value_name = "M", value_parser = method(), help_heading = "Solving", overrides_with = "method")]
    pub method: Option<String>,
    #[command(flatten)]
    pub solving: Solving,
    #[command(flatten)]
    pub output: Output,
    /// Show how the objective and each report move with each scalar parameter
    #[arg(long, conflicts_with = "sweep", overrides_with = "sensitivity")]
    pub sensitivity: bool,
    /// Write the result into a folder or a .json or .xlsx file; a sweep, into a folder or a .csv or .jsonl file
    #[arg(long, value_name = "DIR", value_hint = ValueHint::AnyPath)]
    pub out: Option<PathBuf>,
    /// The form of the files that --out writes
    #[arg(long, default_value = "csv", requires = "out", conflicts_with = "sweep")]
    pub format: Format,
    /// Write a page with the model, its solution drawn and its convergence
    #[arg(long, value_name = "FILE.html", value_hint = ValueHint::FilePath)]
    pub report: Option<PathBuf>,
    /// Solve at each value: 1,2,5 or FIRST:STEP:LAST or log:FIRST:LAST:COUNT. Several sweeps make a grid
    #[arg(long, value_name = "NAME=VALUES", value_parser = axis, help_heading = "Sweeps", conflicts_with = "trace")]
    pub sweep: Vec<Axis>,
    /// Keep the rows that --out already has, and solve the rest
    #[arg(long, requires = "sweep", requires = "out", help_heading = "Sweeps")]
    pub resume: bool,
    /// Replace a sweep's rows, or files in the --out folder that optc did not write
    #[arg(long, requires = "out", conflicts_with = "resume", help_heading = "Sweeps")]
    pub overwrite: bool,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub input: Input,
    /// Print the findings as JSON
    #[arg(long)]
    pub json: bool,
    /// Show no warnings
    #[arg(long, short)]
    pub quiet: bool,
}

#[derive(Args)]
pub struct Explain {
    #[command(flatten)]
    pub input: Input,
    /// Print the kernels instead: as the compiler's tape, as Cranelift's IR, or as assembly
    #[arg(long)]
    pub emit: Option<Emit>,
    /// The method to explain [default: auto]
    #[arg(long, value_name = "M", value_parser = method())]
    pub method: Option<String>,
    #[command(flatten)]
    pub solving: Solving,
}

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    pub input: Input,
    /// The methods, with commas between. `--with METHOD:NAME=VALUE` sets a constant of only one
    #[arg(long, value_name = "A,B,C", value_parser = method(), value_delimiter = ',', required = true)]
    pub methods: Vec<String>,
    #[command(flatten)]
    pub solving: Solving,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Export {
    #[command(flatten)]
    pub input: Input,
    /// The file to write: .mps or .lp, gzipped or not
    #[arg(value_hint = ValueHint::FilePath)]
    pub out: PathBuf,
    /// Show no warnings
    #[arg(long, short)]
    pub quiet: bool,
}

#[derive(Args)]
pub struct Doc {
    /// A function, such as huber, or a method
    pub name: Option<String>,
    /// Print the whole manual of functions as Markdown
    #[arg(long, conflicts_with = "name")]
    pub markdown: bool,
}

#[derive(Args)]
pub struct New {
    /// The kind of model
    #[arg(value_parser = templates::parser())]
    pub template: Option<String>,
    /// Where to write it [default: TEMPLATE.opt]
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: Option<PathBuf>,
}

#[derive(Args)]
pub struct Fmt {
    /// Models, folders to search for .opt files, or - to go from standard input to standard output
    #[arg(required = true, value_hint = ValueHint::AnyPath)]
    pub paths: Vec<PathBuf>,
    /// Change nothing: list the files that would change, and exit with 1 if there are any
    #[arg(long)]
    pub check: bool,
}

#[derive(Args)]
pub struct Lsp {
    /// Some editors pass this. Standard input and output are always used
    #[arg(long, hide = true)]
    stdio: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Backend {
    Jit,
    Interp,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    Csv,
    Npy,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Emit {
    Ir,
    Clif,
    Asm,
}

pub fn method() -> PossibleValuesParser {
    PossibleValuesParser::new(optc::methods().map(|method| PossibleValue::new(method.name).help(method.summary)))
}

fn count(most: usize) -> RangedU64ValueParser<usize> {
    if most == usize::MAX { (1..).into() } else { (1..=most as u64).into() }
}

pub fn pair(text: &str) -> Result<(String, String), String> {
    match text.split_once('=').map(|(name, value)| (name.trim(), value.trim())) {
        Some((name, value)) if !name.is_empty() && !value.is_empty() => Ok((name.to_owned(), value.to_owned())),
        _ => Err("write a name, `=` and a value, with no spaces between".into()),
    }
}

fn axis(text: &str) -> Result<Axis, String> {
    pair(text).and_then(|(name, values)| Axis::parse(name, &values))
}

fn tolerance(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|&tolerance| tolerance > 0.0 && tolerance < 1.0)
        .ok_or("write a number between 0 and 1, such as 1e-8")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds =
        text.parse().ok().filter(|&seconds| seconds >= 0.0).ok_or("write a number of seconds, such as 2.5")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_flags_are_consistent() {
        super::Arguments::command().debug_assert();
    }
}
