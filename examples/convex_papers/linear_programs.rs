//! The rows of Lu and Zhou's Table 1 that have 1,000 variables.

use optc::Model;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::published::TABLE_1;
use crate::{Outcome, method, sparse_normal};

const MODEL: &str = "
param A
param lower
param upper
param b = A * (10 * rand(cols(A), seed=1) - 5)
param c = randn(cols(A), seed=2)

var x[cols(A)] >= lower, <= upper

minimize dot(c, x)

subject to A * x == b
";

pub fn table() -> Outcome {
    let methods = [
        ("ial", "epsilon=0.01 rho=100 accuracy=1"),
        ("ial-reg", "epsilon=0.01 rho=100 accuracy=0.1 growth=1.1 shrink=0.8 proximal=1"),
    ];
    println!(
        "| m | density | Algorithm 1: paper | `ial` | with restarts | Algorithm 2: paper | `ial-reg` | with restarts |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for (m, density, first, second) in TABLE_1 {
        let mut model = Model::compile(MODEL)?;
        model.set("A", sparse_normal(&mut random, (m, 1000), density, 1.0))?;
        model.set("lower", random.random_range(-10.0..-5.0))?.set("upper", random.random_range(5.0..10.0))?;
        print!("| {m} | {density:.2} |");
        for ((name, constants), published) in methods.into_iter().zip([first, second]) {
            print!(" {published} |");
            for restart in ["off", "on"] {
                let solution = model.cold_start().solve_with(&method(name, constants).with("restart", restart))?;
                let is_done =
                    solution.status().is_solved() || solution.notes().iter().any(|note| note.contains("ε-KKT"));
                print!(" {}{:.1} |", if is_done { "" } else { "over " }, solution.inner_steps() as f64 / 1e3);
            }
        }
        println!();
    }
    Ok(())
}
