//! The compiled smoothing of a model, for callers with solvers of their own.

use std::fmt;
use std::sync::Arc;

use nalgebra::DVector;

use super::start::{Unknown, unknowns};
use super::{Error, Model, Options};
use crate::lower::{Fusion, Inspector, Problem};

impl Model {
    /// The model at its present parameters as a smooth function of one vector.
    ///
    /// ```
    /// let oracle = optc::Model::compile("var x[2]\nminimize norm1(x)")?.oracle()?;
    /// // With η = 1, each |x| becomes x²/2 within 1 and |x| − 1/2 beyond.
    /// let smoothed = oracle.evaluate(&[0.5, -3.0], 1.0)?;
    /// assert!((smoothed.objective - 2.625).abs() < 1e-12);
    /// assert!((smoothed.gradient[0] - 0.5).abs() < 1e-12 && (smoothed.gradient[1] + 1.0).abs() < 1e-12);
    /// # Ok::<(), optc::Error>(())
    /// ```
    pub fn oracle(&mut self) -> Result<Oracle, Error> {
        let checked = self.checked()?;
        let options = Options::new().or(&checked.stated.options);
        let (learnt, mut problem) = self.final_problem(&options)?;
        let model = learnt.as_ref().unwrap_or(&checked.elaborated.model);
        if !model.substituted.entries.is_empty() {
            // The caller's points are in the variables as declared.
            let mut written = model.as_written().clone();
            crate::check::analyse_frozen(&mut written, &[]);
            problem = Arc::new(self.lower(&written, &options)?);
        }
        let graph = &model.as_written().graph;
        let column = |read: fn(Unknown) -> f64| DVector::from_vec(unknowns(graph).map(read).collect());
        let (start, lower, upper) =
            (column(|entry| entry.start), column(|entry| entry.lower), column(|entry| entry.upper));
        Ok(Oracle { problem, start, lower, upper })
    }
}

/// Evaluates a model's smoothing with the compiled kernels.
///
/// A point lists the variables in the order declared, and a matrix row by row. A symmetric matrix lists only one
/// entry of each pair.
#[derive(Clone)]
pub struct Oracle {
    problem: Arc<Problem>,
    start: DVector<f64>,
    lower: DVector<f64>,
    upper: DVector<f64>,
}

/// A model's smoothing at one point.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Smoothed {
    /// The smoothed objective.
    pub objective: f64,
    /// Its gradient.
    pub gradient: DVector<f64>,
    /// The smoothed rows of each constraint, in the order written.
    pub constraints: Vec<DVector<f64>>,
}

impl Oracle {
    /// The model's own start, inside its bounds.
    pub fn start(&self) -> &DVector<f64> {
        &self.start
    }

    /// The lower and the upper bound of each entry of a point. They are not part of the smoothing.
    pub fn bounds(&self) -> (&DVector<f64>, &DVector<f64>) {
        (&self.lower, &self.upper)
    }

    /// The values and the gradient at a point, with each kink replaced by its Moreau envelope of parameter `eta`.
    pub fn evaluate(&self, point: &[f64], eta: f64) -> Result<Smoothed, Error> {
        if point.len() != self.start.len() {
            let message = format!("the point has {} entries, and the model has {}", point.len(), self.start.len());
            return Err(Error::new(message, None));
        }
        if !point.iter().all(|entry| entry.is_finite()) {
            return Err(Error::new("the point has an entry that is not finite", None));
        }
        if !(eta > 0.0 && eta.is_finite()) {
            return Err(Error::new(format!("the smoothing cannot be {eta}"), Some("it is a positive number")));
        }
        let smoothed = self.problem.smoothed(point, eta);
        Ok(Smoothed {
            objective: smoothed.objective,
            gradient: DVector::from_vec(smoothed.gradient),
            constraints: smoothed.constraints.into_iter().map(DVector::from_vec).collect(),
        })
    }

    /// For the benchmarks: does a Newton step's evaluations at a point, with a multiplier of 1 on each constraint, and
    /// shows the Lagrangian's gradient and the entries of its Hessian.
    #[doc(hidden)]
    pub fn second_order(&self) -> impl FnMut(&[f64], Inspector<'_>) {
        let mut multipliers = vec![0.0; self.problem.rows()];
        self.problem.constraint_rows().for_each(|rows| multipliers[rows].fill(1.0));
        Fusion::of(&self.problem).into_evaluator(multipliers)
    }
}

impl fmt::Debug for Oracle {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Oracle").field("unknowns", &self.start.len()).finish_non_exhaustive()
    }
}
