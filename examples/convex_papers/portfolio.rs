//! A portfolio whose returns and covariance are learnt at a linear rate, as Ahmadi, Aybat and Shanbhag assume.

use optc::nalgebra::{DMatrix, DVector};
use optc::{Model, Options};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::plot::{Curve, Panel};
use crate::{Outcome, method};

const MODEL: &str = "
param returns
param covariance
param target

var w[len(returns)] >= 0, <= 1

minimize quad_form(w, covariance)

subject to
    sum(w) == 1
    dot(returns, w) >= target
";

const ASSETS: usize = 20;
const TARGET: f64 = 1.1;
const ROUNDS: usize = 300;
/// The learner's rate q, and the steps that it gets when it must finish before the solver starts.
const RATE: f64 = 0.9;
const HEAD_START: usize = 30;

/// The sample's mean and covariance, which are θ*.
struct Moments {
    returns: DVector<f64>,
    covariance: DMatrix<f64>,
}

impl Moments {
    fn of_a_sample() -> Moments {
        const PERIODS: usize = 200;
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let mut normal = |rows, cols| DMatrix::from_fn(rows, cols, |_, _| random.sample::<f64, _>(StandardNormal));
        let noise = 0.4 * normal(ASSETS, 3) * normal(3, PERIODS) + normal(ASSETS, PERIODS);
        let sample = noise.map_with_location(|asset, _, noise| (0.5 + asset as f64 / ASSETS as f64) * (1.0 + noise));
        let returns = sample.column_mean();
        let centred = sample.map_with_location(|asset, _, value| value - returns[asset]);
        Moments { returns, covariance: &centred * centred.transpose() / PERIODS as f64 }
    }

    /// Sets the estimate after some gradient steps on ‖θ − θ*‖², from equal returns and unit variances.
    fn set_estimate(&self, model: &mut Model, steps: usize) -> Outcome {
        let left = RATE.powi(steps as i32);
        model.set("returns", (&self.returns * (1.0 - left)).add_scalar(left * 1.5))?;
        model.set("covariance", &self.covariance * (1.0 - left) + DMatrix::identity(ASSETS, ASSETS) * left)?;
        Ok(())
    }

    /// The objective and the length of the violations, at θ*.
    fn measure(&self, w: &DVector<f64>) -> [f64; 2] {
        [w.dot(&(&self.covariance * w)), (w.sum() - 1.0).hypot((TARGET - self.returns.dot(w)).max(0.0))]
    }
}

/// The error and the violation against the steps of learner and solver, for each way to combine them.
pub fn rates() -> Outcome<[Panel; 2]> {
    let (truth, mut model) = (Moments::of_a_sample(), Model::compile(MODEL)?);
    model.set("target", TARGET)?.set("returns", &truth.returns)?.set("covariance", &truth.covariance)?;
    let optimum = model.solve_with(&Options::new().tolerance(1e-10).threads(1))?.objective();
    let mut trace = |iterate: &str, is_sequential: bool| -> Outcome<[Vec<f64>; 2]> {
        let options = method("misspecified-al", "rho=10").with("iterate", iterate).tolerance(1e-10);
        let (mut errors, mut violations) = (Vec::new(), Vec::new());
        let mut w = DVector::from_element(ASSETS, 1.0 / ASSETS as f64);
        model.cold_start();
        for round in 1..=ROUNDS {
            truth.set_estimate(&mut model, if is_sequential { HEAD_START } else { round })?;
            if !is_sequential || round > HEAD_START {
                w = model.step(&options)?.vector("w")?;
            }
            let [objective, violation] = truth.measure(&w);
            errors.push((objective - optimum).abs());
            violations.push(violation);
        }
        Ok([errors, violations])
    };
    let (mean, last, sequential) = (trace("average", false)?, trace("last", false)?, trace("last", true)?);
    let panel = |title, which: usize| {
        let curves = vec![
            Curve::new("mean iterate", mean[which].clone()),
            Curve::new("last iterate", last[which].clone()),
            Curve::new("learn 30 steps, then solve", sequential[which].clone()),
            Curve::proved("proved for the mean, 1/√k", [&mean[which]], |k| k.sqrt().recip()),
        ];
        Panel { title, is_log_log: true, curves }
    };
    Ok([panel("Misspecified AL, error at θ*", 0), panel("Misspecified AL, violation at θ*", 1)])
}
