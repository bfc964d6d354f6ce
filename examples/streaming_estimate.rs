//! A portfolio that follows a stream of estimates, with one round of the solver for each new batch of returns.
//!
//! `cargo run --release --example streaming_estimate` shows it closing in on the portfolio of the true returns.

use optc::nalgebra::DVector;
use optc::{Error, Model, Options};
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};

const PORTFOLIO: &str = "
param returns
param risk[len(returns)]

var w[len(returns)] >= 0

minimize sum_squares(risk .* w)

subject to
    invested: sum(w) == 1
    target: dot(returns, w) >= 0.08
";

const BATCH: usize = 200;

fn main() -> Result<(), Error> {
    let returns = DVector::from_vec(vec![0.03, 0.05, 0.08, 0.11, 0.14]);
    let risk = DVector::from_vec(vec![0.05, 0.08, 0.15, 0.22, 0.3]);
    let mut model = Model::compile(PORTFOLIO)?;
    model.set("risk", &risk)?;
    let ideal = model.clone().set("returns", &returns)?.solve()?.vector("w")?;

    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut total = DVector::zeros(returns.len());
    println!("batch  error in the returns  error in the portfolio");
    for batch in 1..=256_usize {
        for _ in 0..BATCH {
            let noise = DVector::from_fn(returns.len(), |_, _| StandardNormal.sample(&mut random));
            total += &returns + risk.component_mul(&noise);
        }
        let estimate = &total / (batch * BATCH) as f64;
        let current = model.set("returns", &estimate)?.step(&Options::new())?.vector("w")?;
        if batch.is_power_of_two() {
            println!("{batch:5}  {:20.5}  {:22.5}", (estimate - &returns).amax(), (current - &ideal).amax());
        }
    }
    Ok(())
}
