//! The experiments of the convex methods' papers, on seeded data: the tables and the plot of `docs/papers.md`.
//!
//! `cargo run --release --example convex_papers` runs them all. Name some of `baseline`, `tests`, `loose`, `gamma`,
//! `lp` and `rates` after `--` to run only those. The tables go to standard output, and the plot to
//! `docs/convex-rates.svg`.

mod fused_lasso;
mod linear_programs;
mod plot;
mod portfolio;
mod published;

use std::error::Error;

use optc::Options;
use optc::nalgebra_sparse::CooMatrix;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;
type Experiment = fn() -> Outcome;

const EXPERIMENTS: [(&str, Experiment); 6] = [
    ("baseline", fused_lasso::against_the_baseline),
    ("tests", fused_lasso::with_and_without_tests),
    ("loose", fused_lasso::with_loose_constraints),
    ("gamma", fused_lasso::choices_of_gamma),
    ("lp", linear_programs::table),
    ("rates", rates),
];

fn main() -> Outcome {
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    if let Some(unknown) = wanted.iter().find(|name| EXPERIMENTS.iter().all(|entry| entry.0 != *name)) {
        let names = EXPERIMENTS.map(|entry| entry.0).join(", ");
        return Err(format!("there is no experiment `{unknown}`: choose from {names}").into());
    }
    for (name, experiment) in EXPERIMENTS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("\n## {name}\n");
            experiment()?;
        }
    }
    Ok(())
}

fn rates() -> Outcome {
    let panels: Vec<_> = fused_lasso::rates()?.into_iter().chain(portfolio::rates()?).collect();
    println!("| panel | curve | first | last | slope |\n|---|---|---|---|---|");
    for panel in &panels {
        for curve in &panel.curves {
            let (first, last) = (curve.values[0], curve.values[curve.values.len() - 1]);
            println!("| {} | {} | {first:.1e} | {last:.1e} | {:.2} |", panel.title, curve.name, panel.slope(curve));
        }
    }
    Ok(std::fs::write(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/convex-rates.svg"), plot::svg(&panels))?)
}

/// A method on one thread, with constants written as `--with` takes them.
fn method(name: &str, constants: &str) -> Options {
    let pairs = constants.split_whitespace().filter_map(|pair| pair.split_once('='));
    pairs.fold(Options::new().method(name).threads(1), |options, (name, value)| options.with(name, value))
}

/// A matrix in which each entry is, with probability `density`, `scale` times a standard normal number.
fn sparse_normal(random: &mut ChaCha8Rng, (rows, cols): (usize, usize), density: f64, scale: f64) -> CooMatrix<f64> {
    let mut matrix = CooMatrix::new(rows, cols);
    for entry in 0..rows * cols {
        if random.random_bool(density) {
            matrix.push(entry / cols, entry % cols, scale * random.sample::<f64, _>(StandardNormal));
        }
    }
    matrix
}
