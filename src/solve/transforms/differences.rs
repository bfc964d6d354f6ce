//! Takes a running sum's results as the variables. Its terms become their differences, so every row is short, and no
//! equality is needed.
//!
//! The rows keep their numbers and their multipliers.

use super::{Stack, Transform, shift};
use crate::linalg::Csr;
use crate::lower::{Problem, push_cancelled};
use crate::solve::verify::Proposal;

/// A variable x that becomes s = `weight` · x, plus the s of the `previous` variable, which has a lower number.
#[derive(Clone, Copy)]
struct Summand {
    weight: f64,
    previous: Option<usize>,
}

struct Differences(Vec<Option<Summand>>);

/// The variables that stages add up, if each is in one sum of evenly spaced ones.
fn summands(problem: &Problem) -> Option<Vec<Option<Summand>>> {
    let (n, mut found) = (problem.variables(), vec![None::<Summand>; problem.variables()]);
    for stage in &problem.basis.stages {
        stage.matrix.is_none().then_some(())?;
        for row in 0..stage.input.rows() {
            let slots = stage.input.parts(row).0;
            let &[first, second, ..] = slots else { continue };
            let stride = second.checked_sub(first)?;
            for (j, weight) in stage.input.row(row).filter(|entry| entry.0 < n) {
                let previous = j.checked_sub(stride as usize).filter(|&previous| found[previous].is_some());
                (weight.is_normal() && found[j].replace(Summand { weight, previous }).is_none()).then_some(())?;
            }
        }
    }
    Some(found)
}

/// Adds a row to `out`, with each slot replaced by its row of `values`, or of `out` if there are none.
fn substitute(row: impl Iterator<Item = (usize, f64)>, values: Option<&Csr>, out: &mut Csr, sum: &mut Vec<(u32, f64)>) {
    let values = values.unwrap_or(out);
    row.for_each(|(slot, a)| sum.extend(values.row(slot).map(|(j, b)| (j as u32, a * b))));
    push_cancelled(sum, out);
}

/// Fails unless every stage's result is then one variable, or the difference of two. A linear programme keeps its
/// bounds for the pivots. `is_centred` says that the origin is already where it should be.
pub fn push(stack: &mut Stack, is_centred: bool) -> Option<()> {
    let (problem, n) = (&*stack.problem, stack.problem.variables());
    let is_sparse = problem.basis.panels.is_empty() && problem.forms.is_empty();
    (!problem.basis.stages.is_empty() && is_sparse && problem.is_convex() && !problem.is_linear()).then_some(())?;
    let this = Differences(summands(problem)?);
    let (mut values, mut linear, mut sum) = (Csr::new(n), Csr::new(n), Vec::new());
    for (j, summand) in this.0.iter().enumerate() {
        let Summand { weight, previous } = summand.unwrap_or(Summand { weight: 1.0, previous: None });
        let previous = previous.map(|previous| (previous as u32, -weight.recip()));
        values.push_row(previous.into_iter().chain([(j as u32, weight.recip())]));
    }
    for input in problem.basis.stages.iter().map(|stage| &stage.input) {
        for row in 0..input.rows() {
            substitute(input.row(row), None, &mut values, &mut sum);
            (values.row(values.rows() - 1).len() <= 2).then_some(())?;
        }
    }
    (0..problem.rows()).for_each(|row| substitute(problem.linear.row(row), Some(&values), &mut linear, &mut sum));
    let problem = stack.problem.to_mut();
    (problem.linear, problem.start) = (linear, this.summed(std::mem::take(&mut problem.start)));
    problem.basis.stages.clear();
    let origin = (!is_centred).then(|| this.origin(problem));
    stack.push(this);
    origin.into_iter().for_each(|origin| shift::push_origin(stack, origin));
    Some(())
}

impl Differences {
    fn summed(&self, mut x: Vec<f64>) -> Vec<f64> {
        for (j, summand) in self.0.iter().enumerate() {
            if let Some(Summand { weight, previous }) = *summand {
                x[j] = weight * x[j] + previous.map_or(0.0, |previous| x[previous]);
            }
        }
        x
    }

    /// For each sum, the value that takes the constant out of a row that reads it alone, or else that of the one before.
    fn origin(&self, problem: &Problem) -> Vec<f64> {
        let mut found = vec![None; self.0.len()];
        for (row, distance) in shift::constants(problem) {
            if let Some((j, value)) = problem.single(row) {
                found[j] = found[j].or(Some(-distance / value).filter(|origin| origin.is_finite()));
            }
        }
        let mut origin = vec![0.0; self.0.len()];
        for (j, summand) in self.0.iter().enumerate() {
            if let Some(summand) = summand {
                origin[j] = found[j].unwrap_or_else(|| summand.previous.map_or(0.0, |previous| origin[previous]));
            }
        }
        origin
    }
}

impl Transform for Differences {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![("variables replaced by their running sums", self.0.iter().flatten().count())]
    }

    fn apply(&self, proposal: Proposal) -> Proposal {
        Proposal { point: self.summed(proposal.point), ..proposal }
    }

    fn undo(&self, proposal: Proposal, _: f64) -> Proposal {
        Proposal { point: self.undo_ray(proposal.point), ..proposal }
    }

    fn undo_ray(&self, mut s: Vec<f64>) -> Vec<f64> {
        for (j, summand) in self.0.iter().enumerate().rev() {
            if let Some(Summand { weight, previous }) = *summand {
                s[j] = (s[j] - previous.map_or(0.0, |previous| s[previous])) / weight;
            }
        }
        s
    }
}
