//! Repeats the experiments of two papers, and prints optc's iteration counts beside theirs as Markdown tables.
//!
//! `cargo run --release --example nonconvex_papers` takes a few minutes. Name some of `splm`, `recovery`,
//! `constrained` and `quadratic` after `--` to print only those. The largest sizes get fewer trials than the papers'
//! five, unless `--full` is given. The data is seeded.

mod pu_sun_zhang;
mod sun_sun;

use optc::nalgebra::{DMatrix, DVector};
use optc::{Error, Model, Options, Solution};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// Prints a table. Its argument is the least number of trials at any size.
type Table = fn(usize) -> Result<(), Error>;

/// The papers' trials at each size.
const TRIALS: usize = 5;

const TABLES: [(&str, Table); 4] = [
    ("splm", pu_sun_zhang::tables),
    ("recovery", sun_sun::recovery),
    ("constrained", sun_sun::constrained),
    ("quadratic", sun_sun::quadratic),
];

fn main() -> Result<(), Error> {
    let (full, wanted): (Vec<String>, Vec<String>) = std::env::args().skip(1).partition(|word| word == "--full");
    if let Some(unknown) = wanted.iter().find(|name| TABLES.iter().all(|table| table.0 != *name)) {
        let names = TABLES.map(|table| table.0).join(", ");
        return Err(Error::new(format!("there is no table `{unknown}`: choose from {names}"), None));
    }
    for (_, table) in TABLES.iter().filter(|table| wanted.is_empty() || wanted.iter().any(|name| name == table.0)) {
        table(if full.is_empty() { 1 } else { TRIALS })?;
        println!();
    }
    Ok(())
}

/// Stops on the paper's measure alone: the tolerance of optc's own check is so loose that it does not bind.
fn as_in_the_paper(method: &str, epsilon: f64) -> Options {
    Options::new().method(method).with("epsilon", epsilon).tolerance(0.99).threads(1)
}

fn solve(model: &mut Model, options: &Options) -> Result<Solution, Error> {
    model.cold_start().solve_with(options)
}

fn mean(solutions: &[Solution], figure: impl Fn(&Solution) -> f64) -> f64 {
    solutions.iter().map(figure).sum::<f64>() / solutions.len() as f64
}

/// The mean of a count. It is only a lower bound if a run did not end on its stopping test.
fn count(solutions: &[Solution], counted: fn(&Solution) -> usize) -> String {
    let bound = if solutions.iter().all(|solution| solution.status().is_solved()) { "" } else { "over " };
    format!("{bound}{:.0}", mean(solutions, |solution| counted(solution) as f64))
}

struct Random(ChaCha8Rng);

impl Random {
    fn new(seed: usize) -> Random {
        Random(ChaCha8Rng::seed_from_u64(seed as u64))
    }

    fn uniform(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    fn vector(&mut self, len: usize) -> DVector<f64> {
        DVector::from_fn(len, |_, _| self.0.sample(StandardNormal))
    }

    fn matrix(&mut self, rows: usize, cols: usize) -> DMatrix<f64> {
        DMatrix::from_fn(rows, cols, |_, _| self.0.sample(StandardNormal))
    }
}
