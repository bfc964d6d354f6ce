//! Restatements of a problem that make it easier to solve, and carry what is found back to the model as written.
//!
//! Each is one file, with a function `push` that rewrites the problem at the top of a [`Stack`] and leaves there the
//! [`Transform`] that undoes it. One that finds nothing to do leaves nothing.

mod atoms;
pub mod cholesky;
pub mod cliques;
mod congruence;
mod conic;
mod deflate;
mod differences;
pub mod dual;
pub mod elastic;
pub mod epigraphs;
mod excerpt;
pub mod hinges;
mod kinks;
mod maxima;
mod orthogonalise;
mod partial_sums;
mod presolve;
mod shift;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

pub use presolve::Reductions;

use super::scaling::{Scales, Units};
use super::verify::Proposal;
use crate::lower::Problem;

pub trait Transform {
    /// What it did, as counts of things.
    fn counts(&self) -> Vec<(&'static str, usize)>;

    /// A point and its multipliers, for the problem after it.
    fn apply(&self, proposal: Proposal) -> Proposal;

    /// The same for the problem before it. The Lagrangian's weight on the `objective` is 1, or 0 for a Farkas vector.
    fn undo(&self, proposal: Proposal, objective: f64) -> Proposal;

    /// A direction, for the problem before it.
    fn undo_ray(&self, ray: Vec<f64>) -> Vec<f64> {
        ray
    }
}

/// A problem, some transforms of it, and their result.
pub struct Stack<'p> {
    pub original: &'p Problem,
    pub problem: Cow<'p, Problem>,
    pub units: Cow<'p, Units>,
    /// What the transforms have taken out of the objective.
    pub constant: f64,
    /// A Farkas vector of the original, if presolve met a contradiction.
    pub contradiction: Option<Proposal>,
    /// The scales that the units came from, which a later stack may reuse.
    pub scales: Option<Scales>,
    pub reductions: Reductions,
    /// Whether variables have given way to the functions that they spelt.
    pub has_new_atoms: bool,
    transforms: Vec<Box<dyn Transform + 'p>>,
}

impl<'p> Stack<'p> {
    /// The problem as it is.
    pub fn over(original: &'p Problem, units: &'p Units) -> Self {
        Self { units: Cow::Borrowed(units), ..Self::empty(original) }
    }

    fn empty(original: &'p Problem) -> Self {
        Self {
            original,
            problem: Cow::Borrowed(original),
            units: Cow::Owned(Units::default()),
            constant: 0.0,
            contradiction: None,
            scales: None,
            reductions: Reductions::None,
            has_new_atoms: false,
            transforms: Vec::new(),
        }
    }

    /// The transforms that every engine gains by. `earlier` scales are reused if they fit.
    pub fn prepared(original: &'p Problem, reductions: Reductions, earlier: Option<&Scales>) -> Self {
        Self::prepare(original, reductions, earlier, None)
    }

    /// The same transforms about a point of the original, in the units that the model shows there.
    pub fn about(&self, point: &[f64]) -> Self {
        Self::prepare(self.original, self.reductions, self.scales.as_ref(), Some((point, &self.units)))
    }

    fn prepare(
        original: &'p Problem,
        reductions: Reductions,
        earlier: Option<&Scales>,
        about: Option<(&[f64], &Units)>,
    ) -> Self {
        let (mut stack, former) = (Self { reductions, ..Self::empty(original) }, about.map(|about| about.1));
        if reductions == Reductions::All {
            kinks::push(&mut stack);
        }
        presolve::push(&mut stack, reductions);
        // A sparse linear programme is best left to pivots, and atoms would stand in the way of a dual.
        let is_better_plain =
            |problem: &Problem| problem.is_linear() && !problem.is_mostly_dense() || dual::pays(problem);
        if reductions == Reductions::All && !is_better_plain(&stack.problem) {
            stack.has_new_atoms = atoms::push(&mut stack);
        }
        let origin = about.map(|about| stack.apply(Proposal::at(original, about.0.to_vec())).point);
        shift::push(&mut stack, origin);
        differences::push(&mut stack, about.is_some());
        partial_sums::push(&mut stack);
        deflate::push(&mut stack);
        let mut scales = Scales::of(&stack.problem, earlier);
        if orthogonalise::push(&mut stack, &scales) {
            scales = Scales::of(&stack.problem, None);
        }
        stack.units = Cow::Owned(Units::new(&stack.problem, scales.clone(), former));
        if congruence::push(&mut stack) {
            stack.units = Cow::Owned(Units::new(&stack.problem, Scales::of(&stack.problem, None), former));
        }
        Self { scales: Some(scales), ..stack }
    }

    fn push(&mut self, transform: impl Transform + 'p) {
        self.transforms.push(Box::new(transform));
    }

    /// Puts another problem on top, and returns the one that was there.
    fn replace(&mut self, problem: Problem) -> Cow<'p, Problem> {
        std::mem::replace(&mut self.problem, Cow::Owned(problem))
    }

    pub fn is_empty(&self) -> bool {
        self.transforms.is_empty()
    }

    /// What was done, in a sentence.
    pub fn describe(&self) -> Option<String> {
        let counts = self.transforms.iter().flat_map(|transform| transform.counts()).filter(|count| count.1 > 0);
        let done: Vec<_> = counts.map(|(what, count)| format!("{what}: {count}")).collect();
        (!done.is_empty()).then(|| format!("The model is prepared first ({}).", done.join("; ")))
    }

    pub fn apply(&self, proposal: Proposal) -> Proposal {
        self.transforms.iter().fold(proposal, |proposal, transform| transform.apply(proposal))
    }

    pub fn undo(&self, proposal: Proposal, objective: f64) -> Proposal {
        self.transforms.iter().rev().fold(proposal, |proposal, transform| transform.undo(proposal, objective))
    }

    pub fn undo_ray(&self, ray: Vec<f64>) -> Vec<f64> {
        self.transforms.iter().rev().fold(ray, |ray, transform| transform.undo_ray(ray))
    }
}

/// The rows that a transform keeps, each as (its number after, its number before), and how many there are on each side.
struct RowMap {
    pairs: Vec<(usize, usize)>,
    after: usize,
    before: usize,
}

impl RowMap {
    /// For a transform that only adds rows, just before the objective.
    fn extending(before: usize, after: usize) -> Self {
        Self { pairs: (0..before - 1).map(|row| (row, row)).collect(), after, before }
    }

    fn apply(&self, proposal: Proposal) -> Proposal {
        carry(proposal, self.after, self.pairs.iter().map(|&(after, before)| (before, after)))
    }

    fn undo(&self, proposal: Proposal) -> Proposal {
        carry(proposal, self.before, self.pairs.iter().copied())
    }
}

/// Moves rows' entries from and to the places in `moves`. Any other row has no multiplier, and its tangent at the point.
fn carry(from: Proposal, rows: usize, moves: impl Iterator<Item = (usize, usize)>) -> Proposal {
    let tangents = vec![f64::INFINITY; if from.tangents.is_empty() { 0 } else { rows }];
    let mut to = Proposal { point: from.point, duals: vec![0.0; rows], tangents };
    for (source, target) in moves {
        to.duals[target] = from.duals[source];
        if let Some(tangent) = to.tangents.get_mut(target) {
            *tangent = from.tangents[source];
        }
    }
    to
}

/// A sum, or zero if it is no more than the rounding of terms of this magnitude. Such a remainder would pass for a tiny unit.
fn cleaned(sum: f64, terms: f64) -> f64 {
    if sum.abs() <= 4.0 * f64::EPSILON * terms && terms.is_finite() { 0.0 } else { sum }
}
