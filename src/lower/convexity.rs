//! Which outputs of a problem are smooth, and how a sum of them is a difference of convex functions.

use std::collections::BTreeMap;

use super::{Block, Kind, Problem, Terms};
use crate::atoms::{Atom, Curvature, Form, Interval, Monotonicity, Smoothness};
use crate::linalg::system::{Factoring, NewtonMatrix, QuadraticForm, System};
use crate::linalg::{Basis, Csr};

/// What is proved of one output's curvature.
#[derive(Clone, Debug)]
enum Bend {
    Convex,
    Concave,
    /// Convex once these terms, whose sum is convex too, are added: pos(p − q) + q = max(p, q).
    Completed(Terms),
    Unknown,
}

/// A sum of terms as `convex` − `subtracted` + `unknown`.
#[derive(Debug, Default)]
pub struct Sorted {
    /// Each list is one convex function, whose first term is the outermost.
    pub convex: Vec<Terms>,
    /// Each list is one convex function that is subtracted.
    pub subtracted: Vec<Terms>,
    pub unknown: Terms,
}

impl Sorted {
    pub fn is_convex(&self) -> bool {
        self.subtracted.is_empty() && self.unknown.is_empty()
    }

    pub fn is_concave(&self) -> bool {
        self.convex.is_empty() && self.unknown.is_empty()
    }
}

pub struct Convexity {
    bends: Vec<Bend>,
    /// For each output, the outermost output that it is made of and that has no Lipschitz gradient.
    roughness: Vec<Option<usize>>,
}

impl Convexity {
    pub fn of(problem: &Problem) -> Self {
        let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
        let variable = |j: usize| lower.get(j).map_or(Interval::ALL, |&lo| Interval::between(lo, upper[j]));
        let (mut this, mut ranges) = (Self { bends: Vec::new(), roughness: Vec::new() }, Vec::<Interval>::new());
        for block in problem.blocks.iter().filter(|block| !block.is_constraint()) {
            for (group, output) in block.outputs.clone().enumerate() {
                let Kind::Atom { atom, .. } = &block.kind else {
                    this.bends.push(quadratic_bend(problem, block));
                    this.roughness.push(None);
                    ranges.push(Interval::ALL);
                    continue;
                };
                let range = |row: usize| {
                    let own = problem.linear.row(row).map(|(j, value)| variable(j).scale(value));
                    let inner = problem.nested.row(row).map(|(inner, weight)| ranges[inner].scale(weight));
                    let range = own.chain(inner).fold(Interval::point(problem.offset[row]), |sum, term| sum + term);
                    let limit = Interval::between(problem.lower[row], problem.upper[row]);
                    if block.is_kinked() { range } else { range.within(limit) }
                };
                let inputs: Vec<Interval> = block.group(group).map(range).collect();
                let is_steep = || {
                    let is_bounded =
                        matches!(atom.smoothness(&inputs), Smoothness::Smooth { lipschitz } if lipschitz.is_finite());
                    let has_edge = atom.domain(0, block.width) != Interval::ALL
                        || block.group(group).any(|row| problem.bend[row] != 0.0);
                    has_edge && !is_bounded
                };
                let mut inner = block.group(group).flat_map(|row| problem.nested.row(row));
                let own = (block.is_kinked() || is_steep()).then_some(output);
                this.roughness.push(own.or_else(|| inner.find_map(|(inner, _)| this.roughness[inner])));
                let rows: Vec<Sorted> = block.group(group).map(|row| this.sort(problem.nested.row(row))).collect();
                this.bends.push(composed_bend(atom.as_ref(), &inputs, &rows));
                ranges.push(atom.range(&inputs));
            }
        }
        this
    }

    /// The output that keeps a sum of terms from having a Lipschitz gradient on bounded sets, if one does.
    pub fn roughness(&self, terms: impl IntoIterator<Item = (usize, f64)>) -> Option<usize> {
        terms.into_iter().find_map(|term| self.roughness[term.0])
    }

    pub fn sort(&self, terms: impl IntoIterator<Item = (usize, f64)>) -> Sorted {
        /// Weights that cancel to this share of their size were equal but for rounding.
        const CANCELLED: f64 = 1e-13;
        let (mut pending, mut sorted) = (BTreeMap::from_iter(terms), Sorted::default());
        while let Some((output, weight)) = pending.pop_last() {
            let (is_convex, mut function) = match &self.bends[output] {
                _ if weight == 0.0 => continue,
                Bend::Unknown => {
                    sorted.unknown.push((output, weight));
                    continue;
                }
                Bend::Concave => (weight < 0.0, vec![(output, -weight.abs())]),
                _ => (weight > 0.0, vec![(output, weight.abs())]),
            };
            if let Bend::Completed(completion) = &self.bends[output] {
                for &(inner, share) in completion {
                    function.push((inner, weight.abs() * share));
                    let left = pending.entry(inner).or_default();
                    *left -= weight * share;
                    if left.abs() <= CANCELLED * (weight * share).abs() {
                        *left = 0.0;
                    }
                }
            }
            if is_convex { &mut sorted.convex } else { &mut sorted.subtracted }.push(function);
        }
        sorted
    }
}

fn composed_bend(atom: &dyn Atom, inputs: &[Interval], rows: &[Sorted]) -> Bend {
    // Whether each input bends so as to push the atom up, or with `is_up` false, down.
    let agrees = |is_up: bool| {
        rows.iter().enumerate().all(|(k, row)| match (row.is_convex(), row.is_concave()) {
            (true, true) => true,
            (false, false) => false,
            (is_convex, _) if is_convex == is_up => atom.monotonicity(k, inputs) == Monotonicity::Increasing,
            _ => atom.monotonicity(k, inputs) == Monotonicity::Decreasing,
        })
    };
    match atom.curvature(inputs) {
        Curvature::Convex | Curvature::Affine | Curvature::Constant if agrees(true) => Bend::Convex,
        Curvature::Concave | Curvature::Affine | Curvature::Constant if agrees(false) => Bend::Concave,
        _ => completion(atom, rows).map_or(Bend::Unknown, Bend::Completed),
    }
}

/// A support function of inputs pₖ − qₖ, with slopes between −a and b, is convex once Σ a pₖ + b qₖ is added.
fn completion(atom: &dyn Atom, rows: &[Sorted]) -> Option<Terms> {
    let width = rows.len();
    let has_bounded_slopes = matches!(atom.form(width), Form::Projection(_) | Form::Conjugate(_))
        && matches!(atom.smoothness(&vec![Interval::ALL; width]), Smoothness::Smoothable { .. });
    if !has_bounded_slopes || rows.iter().any(|row| !row.unknown.is_empty()) {
        return None;
    }
    // These atoms treat all their inputs alike, so the first stands for the rest.
    let steepest = |sign: f64| {
        let mut axis = vec![0.0; width];
        axis[0] = sign;
        atom.value(&axis).max(0.0)
    };
    let (down, up, mut sum) = (steepest(-1.0), steepest(1.0), BTreeMap::new());
    for (functions, slope) in rows.iter().flat_map(|row| [(&row.convex, down), (&row.subtracted, up)]) {
        functions.iter().flatten().for_each(|&(output, weight)| *sum.entry(output).or_insert(0.0) += slope * weight);
    }
    Some(sum.into_iter().filter(|term| term.1 != 0.0).collect())
}

fn quadratic_bend(problem: &Problem, block: &Block) -> Bend {
    let Kind::Quadratic(form) = block.kind else { return Bend::Unknown };
    match [1.0, -1.0].into_iter().position(|sign| is_semidefinite(&problem.forms[form], sign)) {
        Some(0) => Bend::Convex,
        Some(_) => Bend::Concave,
        None => Bend::Unknown,
    }
}

/// Whether `sign` times a form has a Cholesky factor, after a shift as small as its rounding errors.
fn is_semidefinite(form: &QuadraticForm, sign: f64) -> bool {
    const SHIFT: f64 = 1e-10;
    let order = form.columns.len();
    let entries: Vec<f64> = (0..order).map(|k| sign * form.diagonal(k)).collect();
    let shift = SHIFT * entries.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    if entries.iter().any(|&entry| entry < -shift) {
        return false;
    }
    let basis = Basis::new(order);
    let (rows, alone) = (Csr::new(order), QuadraticForm { columns: (0..order as u32).collect(), ..form.clone() });
    let matrix = NewtonMatrix {
        basis: &basis,
        rows: &rows,
        weights: &[],
        diagonal: &vec![shift; order],
        forms: &[(sign, &alone)],
        operators: &[],
        is_convex: false,
        drops_pivots: false,
        slack: 0.0,
    };
    let mut system = System::new(&basis, &rows, Vec::new());
    system.prefers_direct = true;
    system.factor(&matrix) && system.strategy() != Factoring::Iterative
}
