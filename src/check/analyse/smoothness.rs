//! Carries Lipschitz constants and the (α, β) of smoothings through composition.
//!
//! For h(u(x)) the Hessian is Jᵀ ∇²h J + Σ ∂ᵢh ∇²uᵢ. The first part is a slot's *own*, and is bounded through the
//! operator norm of the Jacobian J. The second it *inherits*, and is bounded through the slopes of h.

use super::curve::Elementary;
use super::facts::Facts;
use super::proved::Proved;
use crate::atoms::{Atom, Interval, Monotonicity, Smoothness, Steepness};
use crate::check::{Affine, Graph, Node, Op};
use crate::linalg::{Array, Csr, Dense, norm, symmetric_eigenvalues};

/// The multiplications that an exact operator norm may take while someone types, and for a full check.
/// Past them a cheaper and looser bound serves.
pub const QUICK_NORMS: usize = 100_000_000;
pub const CAREFUL_NORMS: usize = 10_000_000_000;

/// A sparse matrix is copied to find its exact norm only up to this many entries.
const COPIED_ENTRIES: usize = 40_000;

/// Bounds for a smoothing h_η: its gradient is (`lipschitz` + `alpha`/η)-Lipschitz, and h − h_η spans at most η `beta`.
#[derive(Clone, Copy, Default)]
struct Constants {
    lipschitz: f64,
    alpha: f64,
    beta: f64,
    has_kink: bool,
    is_rough: bool,
}

impl Constants {
    fn scaled(self, bend: f64, gap: f64) -> Constants {
        Constants {
            lipschitz: times(self.lipschitz, bend),
            alpha: times(self.alpha, bend),
            beta: times(self.beta, gap),
            ..self
        }
    }

    fn merge(self, other: Constants, join: fn(f64, f64) -> f64) -> Constants {
        Constants {
            lipschitz: join(self.lipschitz, other.lipschitz),
            alpha: join(self.alpha, other.alpha),
            beta: join(self.beta, other.beta),
            has_kink: self.has_kink || other.has_kink,
            is_rough: self.is_rough || other.is_rough,
        }
    }

    fn plus(self, other: Constants) -> Constants {
        self.merge(other, |a, b| a + b)
    }
}

fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

#[derive(Clone, Copy, Default)]
struct Slot {
    /// The atom's constants as a function of its inputs.
    own: Constants,
    inherited: Constants,
    /// Bounds the squared norm of the Jacobian of the group's inputs.
    spread: f64,
    /// Bounds the norm of the gradient.
    slope: f64,
}

/// The constants of every slot of a graph.
pub struct Smoothings<'a> {
    graph: &'a Graph,
    slots: Vec<Slot>,
    /// For each node, bounds on the norms of the Jacobians of its input and of its result.
    norms: Vec<(f64, f64)>,
    budget: usize,
}

impl<'a> Smoothings<'a> {
    pub fn of(graph: &'a Graph, facts: &Facts, budget: usize) -> Self {
        let mut this = Self { graph, slots: Vec::with_capacity(graph.slots()), norms: Vec::new(), budget };
        for ((node, note), is_needed) in graph.nodes.iter().zip(&facts.notes).zip(needed(graph, facts)) {
            let norms = match node.op.input() {
                Some(input) if is_needed => this.add(node, input, facts),
                _ => (0.0, if note.is_frozen { 0.0 } else { 1.0 }),
            };
            this.slots.resize(node.slots.end, Slot { slope: norms.1, ..Slot::default() });
            this.norms.push(norms);
        }
        this
    }

    /// What holds of every row. Where a smooth part stands beside a kink, α covers both for η ≤ 1.
    pub fn smoothness(&self, rows: &Csr) -> Smoothness {
        let each = (0..rows.rows()).map(|row| self.row(rows, row).0);
        match each.fold(Constants::default(), |all, row| all.merge(row, f64::max)) {
            Constants { is_rough: true, .. } => Smoothness::Neither,
            Constants { has_kink: true, lipschitz, alpha, beta, .. } => {
                Smoothness::Smoothable { alpha: alpha + lipschitz, beta }
            }
            Constants { lipschitz, .. } => Smoothness::Smooth { lipschitz },
        }
    }

    /// The constants of a row, and a bound on the norm of its gradient.
    fn row(&self, rows: &Csr, row: usize) -> (Constants, f64) {
        let (mut total, mut slope, mut plain) = (Constants::default(), 0.0, 0.0);
        let (mut slots, mut weights) = rows.parts(row);
        while let Some(&first) = slots.first() {
            let index = self.graph.owner(first as usize);
            let (node, (input_norm, output_norm)) = (&self.graph.nodes[index], self.norms[index]);
            let len = slots.partition_point(|&slot| (slot as usize) < node.slots.end);
            let (mut summed, mut largest, mut slopes) = (Constants::default(), Constants::default(), 0.0);
            for (slot, weight) in slots[..len].iter().zip(weights).map(|(&s, w)| (&self.slots[s as usize], w.abs())) {
                total = total.plus(slot.inherited.scaled(weight, weight));
                summed = summed.plus(slot.own.scaled(times(weight, slot.spread), weight));
                largest = largest.merge(slot.own.scaled(times(weight, input_norm * input_norm), 0.0), f64::max);
                slopes += times(weight, slot.slope);
            }
            total = total.plus(Constants { beta: summed.beta, ..summed.merge(largest, f64::min) });
            let joint = times(norm(&weights[..len]), output_norm);
            match node.op {
                Op::Variable { .. } => plain += joint * joint,
                _ => slope += joint.min(slopes),
            }
            (slots, weights) = (&slots[len..], &weights[len..]);
        }
        (total, slope + f64::sqrt(plain))
    }

    fn add(&mut self, node: &Node, input: &Affine, facts: &Facts) -> (f64, f64) {
        let rows: Vec<_> = (0..input.rows()).map(|row| self.row(&input.map, row)).collect();
        let input_norm = self.jacobian_norm(&input.map).min(rows.iter().map(|row| row.1 * row.1).sum::<f64>().sqrt());
        let passed = |inherited, slope| Slot { inherited, slope, ..Slot::default() };
        let gain = match &node.op {
            Op::Variable { .. } | Op::Shared { .. } => {
                self.slots.extend(rows.iter().map(|&(constants, slope)| passed(constants, slope)));
                1.0
            }
            Op::Product { matrix, .. } => {
                let is_affine = facts.kinds[node.slots.clone()].iter().all(|kind| kind.is_affine());
                for weights in (0..matrix.rows).map(|row| matrix.row(row)) {
                    let parts = weights.iter().zip(&rows).take_while(|_| !is_affine);
                    let inherited =
                        parts.fold(Constants::default(), |sum, (w, row)| sum.plus(row.0.scaled(w.abs(), w.abs())));
                    self.slots.push(passed(inherited, times(norm(weights), input_norm)));
                }
                dense_norm(matrix, self.budget)
            }
            Op::Quadratic { matrix, .. } => {
                let lipschitz = 2.0
                    * match matrix {
                        Array::Dense(matrix) => dense_norm(matrix, self.budget),
                        Array::Sparse(matrix) => sparse_norm(matrix, self.budget),
                        single => norm(&single.entries()),
                    };
                let reach: Vec<f64> = (0..input.rows()).map(|row| facts.row(input, row).0.abs().hi).collect();
                let (own, gain) = (Constants { lipschitz, ..Constants::default() }, times(lipschitz, norm(&reach)));
                self.slots.push(Slot {
                    own,
                    spread: input_norm * input_norm,
                    slope: times(gain, input_norm),
                    ..Slot::default()
                });
                gain
            }
            Op::Atom { atom, width, .. } => {
                let mut largest: f64 = 0.0;
                for (group, slot) in node.slots.clone().enumerate() {
                    let span = group * width..(group + 1) * width;
                    let (ranges, kinds) = facts.rows(input, span.clone());
                    let (mut found, gain) = apply(atom.as_ref(), &ranges, &rows[span], input_norm);
                    if facts.kinds[slot].is_affine() {
                        (found.own, found.inherited) = Default::default();
                    } else if atom.name() == "multiply" && kinds.contains(&Proved::CONSTANT) {
                        found.own = Constants::default();
                    }
                    largest = largest.max(gain);
                    self.slots.push(found);
                }
                largest
            }
        };
        (input_norm, times(gain, input_norm))
    }

    /// Bounds the norm of the Jacobian of some rows: the variables' columns as one block, and each other node's.
    fn jacobian_norm(&self, rows: &Csr) -> f64 {
        let mut blocks = std::collections::BTreeMap::<Option<usize>, Vec<(u32, u32, f64)>>::new();
        for row in 0..rows.rows() {
            for (slot, weight) in rows.row(row) {
                let node = Some(self.graph.owner(slot)).filter(|&node| self.graph.nodes[node].op.input().is_some());
                blocks.entry(node).or_default().push((row as u32, slot as u32, weight));
            }
        }
        let norm = |(node, entries): (Option<usize>, _)| {
            times(sparse_norm(&compact(entries), self.budget), node.map_or(1.0, |node| self.norms[node].1))
        };
        blocks.into_iter().map(norm).sum()
    }
}

/// The live nodes that are nonlinear or feed one that is. No other node's norms matter.
fn needed(graph: &Graph, facts: &Facts) -> Vec<bool> {
    let (mut is_read, mut needed) = (vec![false; graph.slots()], vec![false; graph.nodes.len()]);
    for (index, node) in graph.nodes.iter().enumerate().rev().filter(|(index, _)| facts.notes[*index].is_live) {
        needed[index] = node.slots.clone().any(|slot| is_read[slot] || !facts.kinds[slot].is_affine());
        if let Some(input) = node.op.input().filter(|_| needed[index]) {
            input.map.indices.iter().for_each(|&slot| is_read[slot as usize] = true);
        }
    }
    needed
}

/// One group of an atom, and the atom's Lipschitz constant as a function of its inputs.
fn apply(atom: &dyn Atom, ranges: &[Interval], inputs: &[(Constants, f64)], input_norm: f64) -> (Slot, f64) {
    // A smoothed input may leave its range by ηβ, and a smoothed atom feels its kink from any distance.
    let widen = |(range, input): (&Interval, &(Constants, f64))| *range + Interval::new(-input.0.beta, input.0.beta);
    let mut wide: Vec<_> = ranges.iter().zip(inputs).map(widen).collect();
    let own = match atom.smoothness(&wide) {
        Smoothness::Smooth { lipschitz } => Constants { lipschitz, ..Constants::default() },
        Smoothness::Smoothable { alpha, beta } => Constants { alpha, beta, has_kink: true, ..Constants::default() },
        Smoothness::Neither => Constants { is_rough: true, ..Constants::default() },
    };
    if own.has_kink {
        wide.fill(Interval::ALL);
    }
    let steepness = atom.steepness(0, &wide);
    let is_average = steepness == Some(Steepness::UnitSum);
    let is_contraction = is_average || steepness == Some(Steepness::UnitLength);
    let (mut inherited, mut squares) = (Constants::default(), 0.0);
    for (index, input) in inputs.iter().enumerate() {
        let slope = slope(atom, index, &wide);
        let sides =
            if input.0.has_kink && atom.monotonicity(index, &wide) == Monotonicity::Unknown { 2.0 } else { 1.0 };
        let part = input.0.scaled(slope, sides * slope);
        inherited = if is_average { inherited.merge(part, f64::max) } else { inherited.plus(part) };
        squares += slope * slope;
    }
    if is_average && inputs.iter().filter(|input| input.0.has_kink).count() > 1 && atom.name() != "norm_inf" {
        // One input may err upwards where another errs downwards.
        inherited.beta = (2.0 * inherited.beta).min(inputs.iter().map(|input| input.0.beta).sum());
    }
    let gain = if is_contraction { 1.0 } else { f64::sqrt(squares) };
    let spread = inputs.iter().map(|input| input.1 * input.1).sum::<f64>().min(input_norm * input_norm);
    (Slot { own, inherited, spread, slope: times(gain, spread.sqrt()) }, gain)
}

/// Bounds the magnitude of an atom's slope in one input.
fn slope(atom: &dyn Atom, index: usize, ranges: &[Interval]) -> f64 {
    match atom.steepness(index, ranges) {
        Some(Steepness::AtMost(slope)) => slope,
        Some(Steepness::UnitLength | Steepness::UnitSum) => 1.0,
        None => Elementary::of(atom).map_or(f64::INFINITY, |function| function.slope(ranges[0]).abs().hi),
    }
}

/// The matrix of some entries, whose rows already rise, without its empty rows and columns.
fn compact(entries: Vec<(u32, u32, f64)>) -> Csr {
    let mut cols: Vec<u32> = entries.iter().map(|entry| entry.1).collect();
    cols.sort_unstable();
    cols.dedup();
    let mut matrix = Csr::new(cols.len());
    for row in entries.chunk_by(|a, b| a.0 == b.0) {
        matrix.push_row(row.iter().map(|entry| (cols.partition_point(|&col| col < entry.1) as u32, entry.2)));
    }
    matrix
}

/// An upper bound on the largest singular value.
fn sparse_norm(matrix: &Csr, budget: usize) -> f64 {
    let is_selection = matrix.nnz() == matrix.rows() && matrix.nnz() == matrix.cols;
    if !is_selection && matrix.rows().min(matrix.cols) > 1 && matrix.rows() * matrix.cols <= COPIED_ENTRIES {
        return dense_norm(&matrix.to_dense(), budget);
    }
    let mut columns = vec![0.0; matrix.cols];
    matrix.indices.iter().zip(&matrix.values).for_each(|(&col, value)| columns[col as usize] += value.abs());
    let rows = (0..matrix.rows()).map(|row| matrix.row(row).map(|entry| entry.1.abs()).sum::<f64>());
    (rows.fold(0.0, f64::max) * columns.into_iter().fold(0.0, f64::max)).sqrt().min(norm(&matrix.values))
}

/// An upper bound on the largest singular value, which is exact if the budget allows.
fn dense_norm(matrix: &Dense, budget: usize) -> f64 {
    /// An eigenvalue routine costs about as much as this many products of the same order.
    const EIGENVALUE_COST: usize = 8;
    let (short, long, frobenius) = (matrix.rows.min(matrix.cols), matrix.rows.max(matrix.cols), norm(&matrix.data));
    if short <= 1 || short * short * (long + EIGENVALUE_COST * short) > budget || !frobenius.is_finite() {
        return frobenius;
    }
    let mirror = matrix.transpose();
    let gram = if matrix.rows == short { matrix.matmul(&mirror) } else { mirror.matmul(matrix) };
    symmetric_eigenvalues(&gram).map_or(frobenius, |values| values.into_iter().fold(0.0, f64::max).sqrt())
}
