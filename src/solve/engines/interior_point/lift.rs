//! Flattens a convex problem, so that every atom reads affine rows and is read by at most one constraint.
//!
//! A convex row g that an atom reads becomes a variable t with g ≤ t, and likewise a concave one. So does an output
//! that several constraints read. The atoms are monotone in them, so the optimum is the same.

use std::borrow::Cow;

use crate::atoms::{Curvature, Interval};
use crate::lower::{Block, Draft, Kind, Problem, Selection};
use crate::solve::prepare::Units;
use crate::solve::verify::Proposal;

pub struct Lifted<'p> {
    pub problem: Cow<'p, Problem>,
    pub units: Cow<'p, Units>,
    whole: &'p Problem,
    /// If atoms that nothing reads were left out, each kept row as (its number here, its number in the whole).
    rows: Option<Vec<(usize, usize)>>,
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
    let range = |row: usize| Interval { lo: problem.floor[row], hi: problem.ceiling[row] };
    match atom.curvature(&block.group(group).map(range).collect::<Vec<_>>()) {
        Curvature::Convex => Some(1.0),
        Curvature::Concave => Some(-1.0),
        _ => None,
    }
}

impl<'p> Lifted<'p> {
    pub fn of(whole: &'p Problem, units: &'p Units) -> Option<Self> {
        let mut this = Self { problem: Cow::Borrowed(whole), units: Cow::Borrowed(units), whole, rows: None };
        let mut counts = readers(whole);
        let atoms = || whole.blocks.iter().filter(|block| !block.is_constraint());
        if atoms().any(|block| block.outputs.clone().any(|output| !counts[output].1)) {
            let constraints = whole.rows_of(Block::is_constraint).filter(|&row| !whole.is_off(row)).collect();
            let rough = whole.nested.row(whole.objective_row()).collect();
            let part = whole.excerpt(&Selection { rough, has_affine: true, constraints, ..Selection::default() });
            let pick = |entries: &[f64]| part.rows.iter().map(|row| entries[row.1]).chain([1.0]).collect();
            this.units = Cow::Owned(Units { row: pick(&units.row), penalty: pick(&units.penalty), ..units.clone() });
            (counts, this.rows) = (readers(&part.problem), Some(part.rows));
            this.problem = Cow::Owned(part.problem);
        }
        let is_shared = |output: usize| counts[output].0 > 1 && this.problem.owner(output).0.is_kinked();
        let shared: Vec<usize> = (0..counts.len()).filter(|&output| is_shared(output)).collect();
        let nested = this.problem.rows_of(|block| block.is_nested && !block.is_constraint());
        let nested: Vec<usize> = nested.filter(|&row| this.problem.nested.row(row).len() > 0).collect();
        if !shared.is_empty() || !nested.is_empty() {
            let (problem, units) = lift(&this.problem, &this.units, &shared, &nested)?;
            (this.problem, this.units) = (Cow::Owned(problem), Cow::Owned(units));
        }
        Some(this)
    }

    pub fn is_whole(&self) -> bool {
        matches!(self.problem, Cow::Borrowed(_))
    }

    pub fn undo_point(&self, x: &[f64]) -> Vec<f64> {
        x[..self.whole.variables()].to_vec()
    }

    pub fn undo(&self, proposal: Proposal) -> Proposal {
        if self.is_whole() {
            return proposal;
        }
        let (mut slopes, mut tangents) = (vec![0.0; self.whole.rows()], vec![f64::INFINITY; self.whole.rows()]);
        let copy = |(here, there): (usize, usize)| {
            (slopes[there], tangents[there]) = (proposal.slopes[here], proposal.tangents[here])
        };
        match &self.rows {
            Some(rows) => rows.iter().copied().for_each(copy),
            None => (0..self.whole.objective_row()).map(|row| (row, row)).for_each(copy),
        }
        Proposal { point: self.undo_point(&proposal.point), slopes, tangents }
    }
}

fn lift(problem: &Problem, units: &Units, shared: &[usize], nested: &[usize]) -> Option<(Problem, Units)> {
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
    let (mut units, last) = (units.clone(), problem.objective_row());
    units.variable.extend(&sizes);
    units.penalty.splice(last..last, sizes.iter().map(|size| units.cost / (size * size)));
    units.row.splice(last..last, sizes);
    Some((lifted, units))
}
