//! A portfolio that follows a stream of estimates, with one round of the solver for each new batch of returns.
//!
//! `cargo run --release --example streaming_estimate` shows it closing in on the portfolio of the true returns and
//! covariance.

use optc::nalgebra::{DMatrix, DVector, dvector};
use optc::{Error, Model, Options};
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};

const PORTFOLIO: &str = "
param returns
param covariance

var w[len(returns)] >= 0

minimize quad_form(w, covariance)

subject to
    invested: sum(w) == 1
    target: dot(returns, w) >= 0.08
";

const ASSETS: usize = 5;
const BATCH: usize = 200;

fn main() -> Result<(), Error> {
    // Each asset has a risk of its own, and a share in the market's.
    let returns = dvector![0.03, 0.05, 0.08, 0.11, 0.14];
    let mut exposures = DMatrix::from_diagonal(&dvector![0.05, 0.08, 0.15, 0.22, 0.3]).insert_column(ASSETS, 0.0);
    exposures.set_column(ASSETS, &dvector![0.01, 0.04, 0.08, 0.1, 0.15]);
    let covariance = &exposures * exposures.transpose();
    let mut model = Model::compile(PORTFOLIO)?;
    let ideal = model.clone().set("returns", &returns)?.set("covariance", &covariance)?.solve()?.vector("w")?;

    let (options, mut random) = (Options::new().method("misspecified-al"), rand_chacha::ChaCha8Rng::seed_from_u64(1));
    let (mut total, mut products) = (DVector::<f64>::zeros(ASSETS), DMatrix::<f64>::zeros(ASSETS, ASSETS));
    println!("batch  error in: returns  covariance  portfolio");
    for batch in 1..=256_usize {
        for _ in 0..BATCH {
            let sample =
                &returns + &exposures * DVector::<f64>::from_fn(ASSETS + 1, |_, _| StandardNormal.sample(&mut random));
            products += &sample * sample.transpose();
            total += sample;
        }
        let count = (batch * BATCH) as f64;
        let mean = &total / count;
        let spread = &products / count - &mean * mean.transpose();
        let current = model.set("returns", &mean)?.set("covariance", &spread)?.step(&options)?.vector("w")?;
        if batch.is_power_of_two() {
            let errors = [(mean - &returns).amax(), (spread - &covariance).amax(), (current - &ideal).amax()];
            println!("{batch:5}  {:17.5}  {:10.5}  {:9.5}", errors[0], errors[1], errors[2]);
        }
    }
    Ok(())
}
