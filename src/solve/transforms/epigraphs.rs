//! Flattens a convex problem, so that every atom reads affine rows and is read by at most one constraint.
//!
//! A convex row g that an atom reads becomes a variable t with g ≤ t, and likewise a concave one. So does an output
//! that several constraints read. The atoms are monotone in them, so the optimum is the same.

use std::borrow::Cow;

use super::{RowMap, Stack, Transform, conic, excerpt, maxima};
use crate::atoms::{Curvature, Interval};
use crate::lower::{Draft, Evaluation, Kind, Problem, Selection};
use crate::solve::scaling::Units;
use crate::solve::verify::Proposal;

struct Epigraphs<'p> {
    before: Cow<'p, Problem>,
    rows: RowMap,
    /// The outputs, and then the rows, that have become variables.
    shared: Vec<usize>,
    nested: Vec<usize>,
}

/// For each output, the constraints that read it, and whether anything does.
fn readers(problem: &Problem) -> Vec<(u32, bool)> {
    let mut readers = vec![(0, false); problem.outputs()];
    problem.nested.row(problem.objective_row()).for_each(|(output, _)| readers[output].1 = true);
    for block in problem.blocks.iter().rev().filter(|block| block.is_nested) {
        for (group, output) in block.outputs.clone().enumerate() {
            let is_live = readers[output].1;
            for row in
                block.group(group).filter(|&row| if block.is_constraint() { !problem.is_off(row) } else { is_live })
            {
                problem.nested.row(row).for_each(|(inner, _)| readers[inner] = (readers[inner].0 + 1, true));
            }
        }
    }
    readers
}

/// 1 for a convex output and −1 for a concave one.
fn bend(problem: &Problem, output: usize) -> Option<f64> {
    let (block, group) = problem.owner(output);
    let Some(atom) = block.atom() else {
        let Kind::Quadratic(form) = block.kind else { return None };
        let form = &problem.forms[form];
        return Some((0..form.columns.len()).map(|k| form.diagonal(k)).sum::<f64>().signum());
    };
    let range = |row: usize| Interval { lo: problem.lower[row], hi: problem.upper[row] };
    match atom.curvature(&block.group(group).map(range).collect::<Vec<_>>()) {
        Curvature::Convex => Some(1.0),
        Curvature::Concave => Some(-1.0),
        _ => None,
    }
}

/// Fails if a row that an atom reads is neither convex nor concave term by term.
pub fn push(stack: &mut Stack) -> Option<()> {
    let counts = readers(&stack.problem);
    maxima::push(stack, |output| counts[output].1)?;
    let (whole, mut counts) = (&stack.problem, readers(&stack.problem));
    if whole.blocks.iter().any(|block| !block.is_constraint() && block.outputs.clone().any(|output| !counts[output].1))
    {
        let rough = whole.nested.row(whole.objective_row()).collect();
        excerpt::push(stack, Selection { rough, has_affine: true, ..Selection::default() });
        counts = readers(&stack.problem);
    }
    let problem = &stack.problem;
    let is_shared = |output: usize| counts[output].0 > 1 && problem.owner(output).0.is_kinked();
    let shared: Vec<usize> = (0..counts.len()).filter(|&output| is_shared(output)).collect();
    let nested = problem.rows_of(|block| block.is_nested && !block.is_constraint());
    let nested: Vec<usize> = nested.filter(|&row| problem.nested.row(row).len() > 0).collect();
    if !shared.is_empty() || !nested.is_empty() {
        let lifted = lift(problem, stack.units.to_mut(), &shared, &nested)?;
        let rows = RowMap::extending(problem.rows(), lifted.rows());
        let before = stack.replace(lifted);
        stack.push(Epigraphs { before, rows, shared, nested });
    }
    conic::push(stack)
}

impl Transform for Epigraphs<'_> {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![("nested terms given a variable", self.shared.len() + self.nested.len())]
    }

    /// Each variable lies on its graph, with the Lagrangian's slope in it as the multiplier.
    fn apply(&self, proposal: Proposal) -> Proposal {
        let at = Evaluation::exact(&self.before, &proposal.point, &proposal.duals, 1.0);
        let outputs = self.shared.iter().map(|&output| (at.output[output], at.output_adjoint[output]));
        let added = outputs.chain(self.nested.iter().map(|&row| (at.input[row], at.adjoint[row])));
        let mut proposal = self.rows.apply(proposal);
        for (row, (value, multiplier)) in (self.before.objective_row()..).zip(added) {
            proposal.point.push(value);
            proposal.duals[row] = multiplier;
        }
        proposal
    }

    fn undo(&self, proposal: Proposal, _: f64) -> Proposal {
        self.rows.undo(Proposal { point: self.undo_ray(proposal.point), ..proposal })
    }

    fn undo_ray(&self, mut ray: Vec<f64>) -> Vec<f64> {
        ray.truncate(self.before.variables());
        ray
    }
}

fn lift(problem: &Problem, units: &mut Units, shared: &[usize], nested: &[usize]) -> Option<Problem> {
    let (n, extra) = (problem.variables(), shared.len() + nested.len());
    let mut sizes = vec![f64::INFINITY; shared.len()];
    // A row with the shared outputs replaced by their variables.
    let mut unshared = |row: usize| {
        let mut draft = problem.draft(row, extra);
        draft.nested.retain(|&(output, weight)| {
            let Ok(k) = shared.binary_search(&(output as usize)) else { return true };
            draft.linear.push(((n + k) as u32, weight));
            sizes[k] =
                if row < problem.objective_row() { sizes[k].min(units.row[row] / weight.abs()) } else { sizes[k] };
            false
        });
        draft
    };
    let side = |sign: f64| if sign > 0.0 { Interval::NONPOSITIVE } else { Interval::NONNEGATIVE };
    let mut added = Vec::with_capacity(extra);
    for (k, &output) in shared.iter().enumerate() {
        added.push((
            Draft { linear: vec![((n + k) as u32, -1.0)], nested: vec![(output as u32, 1.0)], offset: 0.0 },
            side(1.0),
        ));
    }
    for (k, &row) in nested.iter().enumerate() {
        let mut signs = problem.nested.row(row).map(|(output, weight)| Some(bend(problem, output)? * weight.signum()));
        let (sign, mut draft) = (signs.next()??, unshared(row));
        signs.all(|other| other == Some(sign)).then_some(())?;
        draft.linear.push(((n + shared.len() + k) as u32, -1.0));
        added.push((draft, side(sign)));
    }
    let rewrite = |row: usize| match nested.binary_search(&row) {
        Ok(k) => Some(Draft { linear: vec![((n + shared.len() + k) as u32, 1.0)], ..Draft::default() }),
        Err(_) => (!shared.is_empty() && problem.nested.row(row).len() > 0).then(|| unshared(row)),
    };
    let lifted = problem.extend(&vec![0.0; extra], rewrite, added)?;
    sizes.extend(nested.iter().map(|&row| units.row[row]));
    units.extend(&sizes, &sizes);
    Some(lifted)
}
