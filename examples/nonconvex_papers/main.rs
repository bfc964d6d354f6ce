//! Repeats the experiments of two papers, and prints optc's iteration counts beside theirs as Markdown tables.
//!
//! `cargo run --release --example nonconvex_papers [TABLE]...` takes a few minutes. The tables are `splm`,
//! `recovery`, `constrained` and `quadratic`, and all are printed if none is named. The data is seeded.

mod pu_sun_zhang;
mod sun_sun;

use optc::nalgebra::{DMatrix, DVector};
use optc::{Error, Model, Options, Solution};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

type Table = fn() -> Result<(), Error>;

const TABLES: [(&str, Table); 4] = [
    ("splm", pu_sun_zhang::tables),
    ("recovery", sun_sun::recovery),
    ("constrained", sun_sun::constrained),
    ("quadratic", sun_sun::quadratic),
];

fn main() -> Result<(), Error> {
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    if let Some(unknown) = wanted.iter().find(|name| TABLES.iter().all(|table| table.0 != *name)) {
        let names = TABLES.map(|table| table.0).join(", ");
        return Err(Error::new(format!("there is no table `{unknown}`: choose from {names}"), None));
    }
    for (_, table) in TABLES.iter().filter(|table| wanted.is_empty() || wanted.iter().any(|name| name == table.0)) {
        table()?;
        println!();
    }
    Ok(())
}

/// Stops on the paper's measure alone: the tolerance of optc's own check is so loose that it does not bind.
fn as_in_the_paper(method: &str, epsilon: f64) -> Options {
    Options::new().method(method).with("epsilon", epsilon).tolerance(0.99).threads(1)
}

/// Solves from the model's own start. A count means nothing unless the run ended on its stopping test.
fn solve(model: &mut Model, options: &Options) -> Result<Solution, Error> {
    let solution = model.cold_start().solve_with(options)?;
    match solution.status() {
        status if status.is_solved() => Ok(solution),
        status => Err(Error::new(format!("`{}` ended as {status}", solution.method()), None)),
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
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
