//! The dual of a programme in large matrix variables under few linear constraints, which has a variable for each of those.
//!
//! The Lagrangian is ⟨c, x⟩ + Σ yᵢ (rowᵢ − boundᵢ) − Σ ⟨Y, M(x)⟩. Each variable of a matrix M has entries of its own
//! there, so its slope vanishes at a Y that is affine in y. An entry of M that is constant leaves that of Y free.

use std::borrow::Cow;

use super::{Stack, Transform};
use crate::atoms::Interval;
use crate::linalg::Csr;
use crate::lower::{Block, Kind, Problem};
use crate::solve::scaling::Units;
use crate::solve::verify::Proposal;

struct Dualised<'p> {
    before: Cow<'p, Problem>,
    layout: StandardForm,
    /// The rows of the matrices Y, then of the other variables' slopes, the multipliers' signs and the objective.
    linear: Csr,
    offset: Vec<f64>,
}

struct StandardForm {
    /// The rows of the matrices. For each variable, the sum of its squared coefficients there.
    entries: Vec<usize>,
    squares: Vec<f64>,
    /// For each multiplier, its row, its bound and its range. Then the constant entries, each with its mirror image.
    sides: Vec<(usize, f64, Interval)>,
    constants: Vec<[usize; 2]>,
}

fn matrices(problem: &Problem) -> impl Iterator<Item = &Block> {
    problem.blocks.iter().filter(|block| matches!(block.kind, Kind::Semidefinite))
}

impl StandardForm {
    /// `None` unless each matrix is a symmetric variable, or the real form [A, −B; B, A] of a Hermitian one.
    fn of(problem: &Problem) -> Option<Self> {
        let is_conic = |block: &Block| block.is_constraint() && !block.is_nested;
        problem.blocks.iter().all(is_conic).then_some(())?;
        let (mut squares, mut constants, mut entries) = (vec![0.0; problem.variables()], Vec::new(), Vec::new());
        for block in matrices(problem) {
            let (order, first) = (block.width.isqrt(), block.rows.start);
            let (at, half) = (|i: usize, j: usize| first + i * order + j, order / 2);
            let read = |i: usize, j: usize| (problem.single(at(i, j)), problem.offset[at(i, j)]);
            let negated = |(single, offset): (Option<(usize, f64)>, f64)| (single.map(|(j, a)| (j, -a)), -offset);
            let mut quarter = (0..half).flat_map(|i| (0..half).map(move |j| (i, j)));
            let is_complex = order % 2 == 0
                && quarter.all(|(i, j)| {
                    read(i, j) == read(i + half, j + half) && read(i + half, j) == negated(read(i, j + half))
                });
            for (i, j) in (0..order).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let (single, _) = Some(read(i, j)).filter(|&entry| entry == read(j, i) && !problem.is_off(first))?;
                let Some((variable, value)) = single else {
                    (problem.linear.row(at(i, j)).len() == 0).then(|| constants.push([at(i, j), at(j, i)]))?;
                    continue;
                };
                let is_second = is_complex && i >= half && (j >= half || i - half > j);
                (is_second || squares[variable] == 0.0).then_some(())?;
                squares[variable] += value * value * if i == j { 1.0 } else { 2.0 };
            }
            entries.extend(block.rows.clone());
        }
        let sides = problem.interval_rows().flat_map(|row| match (problem.lower[row], problem.upper[row]) {
            (lower, upper) if lower == upper => [(row, lower, Interval::ALL), (row, f64::NAN, Interval::ALL)],
            (lower, upper) => [(row, lower, Interval::NONPOSITIVE), (row, upper, Interval::NONNEGATIVE)],
        });
        Some(Self { entries, squares, sides: sides.filter(|side| side.1.is_finite()).collect(), constants })
    }

    fn variables(&self) -> usize {
        self.sides.len() + self.constants.len()
    }
}

/// Whether a problem has such a dual, and that is much the smaller.
pub fn pays(problem: &Problem) -> bool {
    /// With more variables than this, ADMM's many steps cost less than the dual's few.
    const MOST: usize = 2000;
    let few = (problem.variables() / 2).min(MOST);
    matrices(problem).next().is_some()
        && problem.interval_rows().count() <= few
        && StandardForm::of(problem).is_some_and(|layout| (1..=few).contains(&layout.variables()))
}

pub fn push(stack: &mut Stack) -> Option<()> {
    let (whole, layout) = (&*stack.problem, StandardForm::of(&stack.problem)?);
    let (last, count) = (whole.objective_row(), layout.variables());
    // For each variable, its slope in the multipliers and then its cost.
    let rows = Vec::from_iter(layout.sides.iter().map(|side| side.0).chain([last]));
    let slopes = whole.basis.spell_out(&whole.linear, &rows).transpose();
    let (mut linear, mut offset, mut bounds) = (Csr::new(count), Vec::new(), Vec::new());
    let mut push_slope = |j: Option<usize>, scale: f64, own: Option<usize>| {
        let terms = j.into_iter().flat_map(|j| slopes.row(j)).map(|(k, value)| (k as u32, scale * value));
        offset
            .push(terms.clone().last().filter(|term| term.0 as usize == layout.sides.len()).map_or(0.0, |term| term.1));
        linear
            .push_row(terms.filter(|term| (term.0 as usize) < layout.sides.len()).chain(own.map(|k| (k as u32, 1.0))));
    };
    let mut free = vec![None; last];
    (layout.sides.len()..)
        .zip(&layout.constants)
        .for_each(|(k, rows)| rows.iter().for_each(|&row| free[row] = Some(k)));
    for &row in &layout.entries {
        let single = whole.single(row);
        push_slope(single.map(|it| it.0), single.map_or(0.0, |(j, value)| value / layout.squares[j]), free[row]);
    }
    for j in (0..whole.variables()).filter(|&j| layout.squares[j] == 0.0) {
        push_slope(Some(j), 1.0, None);
        bounds.push(Interval::point(0.0));
    }
    for (k, side) in layout.sides.iter().enumerate().filter(|entry| entry.1.2 != Interval::ALL) {
        push_slope(None, 0.0, Some(k));
        bounds.push(side.2);
    }
    let mut costs = Vec::from_iter(layout.sides.iter().map(|&(row, bound, _)| bound - whole.offset[row]));
    costs.resize(count, 0.0);
    let mut constant = -whole.offset[last];
    for (k, &row) in layout.entries.iter().enumerate() {
        linear.add_row(k, whole.offset[row], &mut costs);
        constant += whole.offset[row] * offset[k];
    }
    linear.push_row((0..).zip(costs).filter(|entry| entry.1 != 0.0));
    offset.push(constant);
    let widths = Vec::from_iter(matrices(whole).map(|block| block.width));
    let problem = whole.conic(linear.clone(), offset.clone(), &widths, &bounds)?;
    stack.units = Cow::Owned(Units::estimate(&problem));
    let before = stack.replace(problem);
    stack.push(Dualised { before, layout, linear, offset });
    Some(())
}

impl Transform for Dualised<'_> {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![("variables of the dual", self.layout.variables())]
    }

    /// The engine that solves a dual makes a start of its own, and wants no multipliers.
    fn apply(&self, Proposal { duals, .. }: Proposal) -> Proposal {
        let admitted = |&(row, _, range): &(usize, f64, Interval)| duals[row].clamp(range.lo, range.hi);
        let point =
            self.layout.sides.iter().map(admitted).chain(self.layout.constants.iter().map(|rows| -duals[rows[0]]));
        Proposal { point: point.collect(), duals: vec![0.0; self.offset.len()], tangents: Vec::new() }
    }

    fn undo(&self, Proposal { point, duals, .. }: Proposal, _: f64) -> Proposal {
        let (before, StandardForm { entries, squares, sides, .. }) = (&*self.before, &self.layout);
        let mut proposal = Proposal::at(before, vec![0.0; before.variables()]);
        for (k, &row) in entries.iter().enumerate() {
            proposal.duals[row] = -self.offset[k] - self.linear.row_dot(k, &point);
            if let Some((j, value)) = before.single(row) {
                proposal.point[j] -= value * (duals[k] + before.offset[row]) / squares[j];
            }
        }
        let others = proposal.point.iter_mut().zip(squares).filter(|entry| *entry.1 == 0.0);
        others.zip(&duals[entries.len()..]).for_each(|((x, _), multiplier)| *x = -multiplier);
        sides.iter().zip(point).for_each(|(side, y)| proposal.duals[side.0] += y);
        proposal
    }

    /// A ray of the dual is none of the problem's, whose verdict is then left to another engine.
    fn undo_ray(&self, _: Vec<f64>) -> Vec<f64> {
        vec![0.0; self.before.variables()]
    }
}
