//! The rows of Lu and Zhou's Table 1 that have 1,000 variables.

use std::ops::ControlFlow;

use optc::Model;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::published::TABLE_1;
use crate::{Outcome, method, sparse_normal};

/// With `power` at 0 the matrix is as the paper describes it. At 1 its norm is 1, and the feasible set is the same.
const MODEL: &str = "
param drawn
param power
param lower
param upper
param A = drawn / norm_op(drawn)^power
param b = A * (10 * rand(cols(A), seed=1) - 5)
param c = randn(cols(A), seed=2)

var x[cols(A)] >= lower, <= upper

minimize dot(c, x)

subject to A * x == b
";

const VARIABLES: usize = 1000;
const METHODS: [(&str, &str); 2] =
    [("ial", "rho=100 accuracy=1"), ("ial-reg", "rho=100 accuracy=0.1 growth=1.1 shrink=0.8 proximal=1")];
/// Twice the paper's largest count. A run is given up there.
const MOST_STEPS: usize = 300_000;
/// To save time, a matrix with more nonzeros than this is not run again with its norm at 1.
const MOST_NONZEROS: f64 = 10_000.0;

pub fn table() -> Outcome {
    println!("| m | density | Algorithm 1: paper | `ial` | ‖A‖ = 1 | Algorithm 2: paper | `ial-reg` | ‖A‖ = 1 |");
    println!("|---|---|---|---|---|---|---|---|");
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for (m, density, first, second) in TABLE_1 {
        let mut model = Model::compile(MODEL)?;
        model.set("drawn", sparse_normal(&mut random, (m, VARIABLES), density, 1.0))?;
        model.set("lower", random.random_range(-10.0..-5.0))?.set("upper", random.random_range(5.0..10.0))?;
        let is_small = (m * VARIABLES) as f64 * density <= MOST_NONZEROS;
        print!("| {m} | {density:.2} |");
        for (method, published) in METHODS.into_iter().zip([first, second]) {
            let described = count(model.set("power", 0)?, method)?;
            let rescaled = if is_small { count(model.set("power", 1)?, method)? } else { "not run".into() };
            print!(" {published} | {described} | {rescaled} |");
        }
        println!();
    }
    Ok(())
}

/// The thousands of inner steps to an ε-KKT point, with the paper's ε and its inner solver.
fn count(model: &mut Model, (name, constants): (&str, &str)) -> Outcome<String> {
    let options = method(name, constants).with("epsilon", 0.01).with("restart", "off").with("steps", MOST_STEPS);
    let solution = model.cold_start().solve_watching(&options, |progress| {
        if progress.inner_steps < MOST_STEPS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    let thousands = solution.inner_steps() as f64 / 1e3;
    let is_done = solution.status().is_solved() || solution.notes().iter().any(|note| note.contains("ε-KKT"));
    Ok(format!("{}{thousands:.0}", if is_done { "" } else { "over " }))
}
