//! Solves Newton systems, choosing the way by the matrix's structure and an estimate of the cost.
//!
//! Costs are in rough nanoseconds, counted and never timed, so that a run repeats exactly.

mod border;
mod dual;
mod iterative;
mod least_norm;
mod matrix;
mod narrow;
mod partition;
mod primal;
mod sparse;
#[cfg(test)]
mod tests;

pub use least_norm::least_norm;
pub use matrix::{NewtonMatrix, Operator, QuadraticForm};

use std::sync::Arc;

use super::{Basis, Csr, LdlPattern, axpy, dot, total, vectorised};
use crate::cancel::Limit;
use dual::Dual;
use iterative::Iterative;
use narrow::Narrow;
use partition::Partition;
use primal::Primal;
use sparse::Sparse;

/// The cost of a multiplication inside a dense matrix product, of reading one dense entry, and of one sparse entry.
pub const BLOCKED: f64 = 0.04;
const STREAMED: f64 = 0.25;
const SCATTERED: f64 = 1.2;

/// The largest dense matrix that is factorised: 500 MB with its copy.
pub const LARGEST_DENSE: usize = 5600;

/// How a row's values and weight behave from one matrix to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The values never change.
    Fixed,
    /// The values change, within a fixed pattern.
    Varying,
    /// The weight is always zero.
    Unweighted,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Factoring {
    /// A dense factorisation over the variables.
    Primal,
    /// A dense factorisation over the weighted rows, by Woodbury's identity.
    Dual,
    /// A sparse quasi-definite factorisation with a dense border, by the number of its partition.
    Sparse(usize),
    /// Preconditioned conjugate gradients.
    Iterative,
}

/// The weighted rows, sorted by their pattern.
#[derive(Debug, Default)]
struct Layout {
    /// Rows that read one variable: they only add to the diagonal.
    single: Vec<u32>,
    sparse: Vec<u32>,
    /// Rows that read a panel.
    dense: Vec<u32>,
    roles: Vec<Role>,
    narrow: Narrow,
}

impl Layout {
    fn diagonal(&self, matrix: &NewtonMatrix) -> Vec<f64> {
        let mut diagonal = matrix.diagonal.to_vec();
        for &row in &self.single {
            let at = matrix.rows.starts[row as usize];
            diagonal[matrix.rows.indices[at] as usize] += matrix.weights[row as usize] * matrix.rows.values[at].powi(2);
        }
        diagonal
    }
}

/// The rows of a list whose weight is not zero.
fn weighted<'a>(rows: &'a [u32], matrix: &'a NewtonMatrix) -> impl Iterator<Item = (usize, f64)> + Clone + 'a {
    rows.iter().map(|&row| (row as usize, matrix.weights[row as usize])).filter(|term| term.1 != 0.0)
}

/// A solution of (H₀ + Rᵀ W R) step = f + Rᵀ W e, where R are the rows and W their weights.
#[derive(Clone)]
pub struct Solved {
    pub step: Vec<f64>,
    /// The basis's slots at the step.
    pub slots: Vec<f64>,
    /// R · step.
    pub values: Vec<f64>,
    /// W (R · step − e), found without the cancellation in that formula.
    pub forces: Vec<f64>,
    /// The relative residual, where refinement has measured it.
    pub error: f64,
}

impl Solved {
    fn plus(mut self, scale: f64, other: &Solved) -> Self {
        axpy(scale, &other.step, &mut self.step);
        axpy(scale, &other.slots, &mut self.slots);
        axpy(scale, &other.values, &mut self.values);
        axpy(scale, &other.forces, &mut self.forces);
        self
    }
}

/// Solves a sequence of systems that share one pattern.
pub struct System {
    layout: Layout,
    strategy: Factoring,
    primal: Primal,
    dual: Dual,
    /// Each is analysed when it first might be the cheapest. The inner `None` is a factor too large to hold.
    sparse: Vec<(Partition, Option<Option<Sparse>>)>,
    /// The sparse analysis. One that is put here from an earlier system is reused if it fits.
    pub analysis: Option<Arc<LdlPattern>>,
    iterative: Iterative,
    /// The cost of the cheapest factorisation of the current matrix.
    direct_cost: f64,
    /// Whether the sparse factorisation was the cheapest for sparse rows alone.
    is_settled: bool,
    /// Rules out conjugate gradients wherever a factorisation fits in memory.
    pub prefers_direct: bool,
    /// Whether the last solution that was checked had to be refined.
    pub has_refined: bool,
    /// The dense entries that each direct strategy is known to have room for.
    granted: [usize; 3],
    pub limit: Limit,
}

impl System {
    pub fn new(basis: &Basis, rows: &Csr, roles: Vec<Role>) -> Self {
        let mut layout = Layout::default();
        for row in (0..rows.rows()).filter(|&row| roles[row] != Role::Unweighted) {
            match rows.row(row).len() {
                0 => {}
                _ if basis.is_dense(rows, row) => layout.dense.push(row as u32),
                1 => layout.single.push(row as u32),
                _ => layout.sparse.push(row as u32),
            }
        }
        (layout.roles, layout.narrow) = (roles, Narrow::new(basis, rows, &layout.dense));
        Self {
            layout,
            strategy: Factoring::Primal,
            primal: Primal::default(),
            dual: Dual::default(),
            sparse: Vec::new(),
            analysis: None,
            iterative: Iterative::default(),
            direct_cost: 0.0,
            is_settled: false,
            prefers_direct: false,
            has_refined: false,
            granted: [0; 3],
            limit: Limit::default(),
        }
    }

    /// The cheapest way to solve with this matrix, and its cost.
    fn plan(&mut self, matrix: &NewtonMatrix) -> (Factoring, f64) {
        /// A factorisation this cheap is always taken: it is exact, and the alternatives have overheads.
        const TRIFLE: f64 = 100_000.0;
        let cheaper = |a: (Factoring, f64), b: (Factoring, f64)| if b.1 < a.1 { b } else { a };
        if self.is_settled && self.prefers_direct && matrix.operators.is_empty() {
            return (Factoring::Sparse(0), self.direct_cost);
        }
        let mut best = (Factoring::Primal, self.primal.cost(&self.layout, matrix));
        if best.1 > TRIFLE / 10.0 {
            best = cheaper(best, (Factoring::Dual, Dual::cost(&self.layout, matrix)));
        }
        let iterative = if self.prefers_direct { f64::MAX } else { self.iterative.cost(matrix) };
        // A working set's system may last only a few steps, so conjugate gradients run until they have cost an analysis,
        // which is a few times the least that it could.
        let rent = (self.iterative.spent + iterative) / 4.0;
        if best.1 > TRIFLE && matrix.implicit().next().is_none() {
            if self.sparse.is_empty() {
                self.sparse.extend(Partition::candidates(&self.layout, matrix).into_iter().map(|it| (it, None)));
            }
            for (k, (partition, sparse)) in self.sparse.iter_mut().enumerate().rev() {
                if sparse.is_none() && Sparse::least_cost(&self.layout, partition, matrix) < best.1.min(rent) {
                    let found = Sparse::analyse(&self.layout, partition, matrix, self.analysis.take());
                    self.analysis = found.as_ref().map(|sparse| sparse.ldl.analysis.clone());
                    *sparse = Some(found);
                }
                if let Some(Some(sparse)) = sparse {
                    best = cheaper(best, (Factoring::Sparse(k), sparse.cost(&self.layout, partition, matrix)));
                }
            }
        }
        if !matrix.basis.stages.is_empty() {
            // Spelling out a row that reads a stage takes a whole product.
            let is_staged =
                |term: &(usize, f64)| matrix.rows.row(term.0).any(|(slot, _)| slot >= matrix.basis.first_staged());
            let product = STREAMED * (matrix.basis.dense_entries() + 4 * matrix.basis.slots()) as f64;
            best.1 += product * weighted(&self.layout.dense, matrix).filter(is_staged).count() as f64;
        }
        self.direct_cost = best.1;
        self.is_settled = self.prefers_direct
            && best.0 == Factoring::Sparse(0)
            && self.layout.dense.is_empty()
            && matrix.operators.is_empty();
        if best.1 > 3.0 * TRIFLE { cheaper(best, (Factoring::Iterative, iterative)) } else { best }
    }

    /// The cost of the cheapest factorisation of this matrix.
    pub fn direct_cost(&mut self, matrix: &NewtonMatrix) -> f64 {
        let preference = std::mem::replace(&mut self.prefers_direct, true);
        self.plan(matrix);
        self.prefers_direct = preference;
        self.direct_cost
    }

    /// Prepares to solve with a matrix. Fails if it proves not to be positive definite, or past the limit.
    pub fn factor(&mut self, matrix: &NewtonMatrix) -> bool {
        let strategy = self.plan(matrix).0;
        let strategy = if self.has_room(strategy, matrix) { strategy } else { Factoring::Iterative };
        self.factor_by(strategy, matrix)
    }

    /// As [`System::factor`], for a matrix that will be solved with many times. Returns the cost, if it is factorised.
    pub fn factor_directly(&mut self, matrix: &NewtonMatrix) -> Option<f64> {
        self.prefers_direct = true;
        let (planned, dual) = (self.plan(matrix), (Factoring::Dual, Dual::cost(&self.layout, matrix)));
        let (strategy, cost) = if dual.1 < planned.1 { dual } else { planned };
        (strategy != Factoring::Iterative && self.has_room(strategy, matrix) && self.factor_by(strategy, matrix))
            .then_some(cost)
    }

    /// Whether the memory allows a strategy's dense matrices.
    fn has_room(&mut self, strategy: Factoring, matrix: &NewtonMatrix) -> bool {
        let (n, count) = (matrix.basis.variables, |rows| weighted(rows, matrix).count());
        let (kind, entries) = match strategy {
            Factoring::Primal => (0, 2 * n * n),
            Factoring::Dual => {
                let (dense, sparse) = (count(&self.layout.dense), count(&self.layout.sparse));
                (1, (dense + sparse) * (dense + sparse + if dense > 0 { n } else { 0 }))
            }
            Factoring::Sparse(k) => (2, 2 * self.sparse[k].0.width(matrix) * (n + self.sparse[k].0.spelt.len())),
            Factoring::Iterative => return true,
        };
        let granted = &mut self.granted[kind];
        if entries > *granted && crate::memory::has_room(size_of::<f64>() * entries) {
            *granted = entries;
        }
        entries <= *granted
    }

    fn factor_by(&mut self, strategy: Factoring, matrix: &NewtonMatrix) -> bool {
        self.strategy = strategy;
        match strategy {
            _ if self.limit.is_reached() => false,
            Factoring::Primal => self.primal.factor(&self.layout, matrix),
            Factoring::Dual => self.dual.factor(&self.layout, matrix),
            Factoring::Sparse(k) if let (partition, Some(Some(sparse))) = &mut self.sparse[k] => {
                sparse.ldl.limit = self.limit.clone();
                sparse.factor(&self.layout, partition, matrix)
            }
            _ => self.iterative.prepare(&self.layout, matrix),
        }
    }

    /// The matrix itself, spelt out over the variables.
    pub fn assemble(&mut self, matrix: &NewtonMatrix) -> &super::Symmetric {
        self.primal.assemble(&self.layout, matrix)
    }

    pub fn strategy(&self) -> Factoring {
        self.strategy
    }

    /// Solves to a relative `accuracy`, as far as rounding allows. `targets` is e, or empty for zero.
    ///
    /// `matrix` must be the one last factorised. `keep_going` is polled during long iterations.
    pub fn solve(
        &mut self,
        matrix: &NewtonMatrix,
        rhs: &[f64],
        targets: &[f64],
        accuracy: f64,
        keep_going: &dyn Fn() -> bool,
    ) -> Solved {
        if self.strategy == Factoring::Iterative {
            let folded = fold(matrix, rhs, targets, &[]);
            let step = self.iterative.solve(matrix, &folded, accuracy, self.direct_cost, keep_going);
            return complete(matrix, step, targets, Vec::new());
        }
        let solved = self.solve_once(matrix, rhs, targets);
        // Cholesky's method is backward stable, so only cancellation against the targets is left to refine there.
        if accuracy >= if self.strategy == Factoring::Primal { 1e-6 } else { 1e-2 } {
            return solved;
        }
        self.refine(matrix, rhs, targets, accuracy, solved)
    }

    fn solve_once(&mut self, matrix: &NewtonMatrix, rhs: &[f64], targets: &[f64]) -> Solved {
        let (step, forces) = match self.strategy {
            Factoring::Dual => self.dual.solve(matrix, rhs, targets),
            Factoring::Sparse(k) if let (partition, Some(Some(sparse))) = &mut self.sparse[k] => {
                sparse.solve(partition, matrix, rhs, targets)
            }
            _ => (self.primal.solve(fold(matrix, rhs, targets, &[])), Vec::new()),
        };
        complete(matrix, step, targets, forces)
    }

    /// Iterative refinement on the augmented system in (step, forces). Where that is slow, each correction is combined
    /// with the earlier ones so as to leave the least residual, as in the generalised conjugate residual method.
    fn refine(&mut self, matrix: &NewtonMatrix, rhs: &[f64], targets: &[f64], accuracy: f64, first: Solved) -> Solved {
        const MOST_REFINEMENTS: usize = 8;

        let miss = |[weight, value, force, target]: [f64; 4]| {
            if weight == 0.0 { 0.0 } else { force / weight - value + target }
        };
        let (zeros, weights) = (vec![0.0; if targets.is_empty() { matrix.weights.len() } else { 0 }], matrix.weights);
        let targets = if targets.is_empty() { &zeros } else { targets };
        // The work that the residuals do along the solution is a measure free of units.
        let measure = |Solved { step, values, forces, .. }: &Solved| {
            let mut left = matrix.combine(step, values, forces.into());
            left.iter_mut().zip(rhs).for_each(|(left, rhs)| *left = rhs - *left);
            let rows = total([weights, values, forces, targets, &first.forces], |[w, v, f, t, y]| {
                (miss([w, v, f, t]) * y).abs()
            });
            (work(&left, &first.step) + rows, left)
        };
        let with_misses = |solved: &Solved, (size, left): (f64, Vec<f64>)| {
            let rows = weights.iter().zip(targets).zip(solved.values.iter().zip(&solved.forces));
            (left, Vec::from_iter(rows.map(|((&w, &t), (&v, &f))| miss([w, v, f, t]))), size)
        };
        let residuals = |solved: &Solved| with_misses(solved, measure(solved));
        let (scale, measured) = (work(rhs, &first.step) + work(targets, &first.forces), measure(&first));
        self.has_refined = measured.0 > accuracy * scale;
        if measured.0 <= accuracy * scale {
            return Solved { error: if measured.0 == 0.0 { 0.0 } else { measured.0 / scale }, ..first };
        }
        let mut now = with_misses(&first, measured);
        let weighed = |(left, misses, _): &(Vec<f64>, Vec<f64>, f64)| -> Vec<f64> {
            left.iter()
                .zip(&first.step)
                .chain(misses.iter().zip(&first.forces))
                .map(|(residual, x)| residual * x)
                .collect()
        };
        // Each earlier correction, with what it takes off the weighed residual. Those are orthogonal.
        let (mut best, mut earlier) = (None::<Solved>, Vec::<(Solved, Vec<f64>)>::new());
        for _ in 0..MOST_REFINEMENTS {
            if now.2 <= accuracy * scale {
                break;
            }
            let (mut correction, last) = (self.solve_once(matrix, &now.0, &now.1), best.as_ref().unwrap_or(&first));
            let mut next = last.clone().plus(1.0, &correction);
            let mut then = residuals(&next);
            if then.2 > 0.1 * now.2 && then.2 > accuracy * scale {
                let (residual, mut effect) = (weighed(&now), weighed(&then));
                effect.iter_mut().zip(&residual).for_each(|(effect, residual)| *effect = residual - *effect);
                for (other, its_effect) in &earlier {
                    let share = dot(&effect, its_effect) / dot(its_effect, its_effect);
                    axpy(-share, its_effect, &mut effect);
                    correction = correction.plus(-share, other);
                }
                let combined = last.clone().plus(dot(&residual, &effect) / dot(&effect, &effect), &correction);
                let its_residuals = residuals(&combined);
                if its_residuals.2 < then.2 {
                    (next, then) = (combined, its_residuals);
                }
                earlier.push((correction, effect));
            }
            let is_slow = then.2.is_nan() || then.2 > if earlier.len() > 1 { 0.5 } else { 0.99 } * now.2;
            if then.2 < now.2 {
                (best, now) = (Some(next), then);
            }
            if is_slow {
                break;
            }
        }
        Solved { error: if now.2 == 0.0 { 0.0 } else { now.2 / scale }, ..best.unwrap_or(first) }
    }
}

fn work(a: &[f64], b: &[f64]) -> f64 {
    total([a, b], |[a, b]| (a * b).abs())
}

/// The rows whose numbers stay in the nearest cache between two loops.
const STRETCH: usize = 512;

/// f + Rᵀ W e, over all rows but those `kept` as unknowns of their own.
fn fold(matrix: &NewtonMatrix, rhs: &[f64], targets: &[f64], kept: &[u32]) -> Vec<f64> {
    let mut slots = Vec::with_capacity(matrix.basis.slots() + kept.len());
    slots.extend_from_slice(rhs);
    if targets.is_empty() {
        return slots;
    }
    slots.resize(matrix.basis.slots(), 0.0);
    let mut forces: Vec<f64> = vectorised(
        #[inline(always)]
        || targets.iter().zip(matrix.weights).map(|(target, weight)| target * weight).collect(),
    );
    kept.iter().for_each(|&row| forces[row as usize] = 0.0);
    matrix.rows.add_transposed(&forces, &mut slots);
    matrix.basis.contract(slots)
}

fn complete(matrix: &NewtonMatrix, step: Vec<f64>, targets: &[f64], known: Vec<(u32, f64)>) -> Solved {
    let (slots, count) = (matrix.basis.expand(&step), matrix.rows.rows());
    let (mut values, mut forces) = (Vec::with_capacity(count), Vec::with_capacity(count));
    if super::share(count, matrix.rows.nnz() / 8).is_some() {
        values.resize(count, 0.0);
        matrix.rows.apply(&slots, &mut values);
    }
    for (weights, first) in matrix.weights.chunks(STRETCH).zip((0..).step_by(STRETCH)) {
        if values.len() == first {
            values.resize(first + weights.len(), 0.0);
            matrix.rows.apply_from(first, &slots, &mut values[first..]);
        }
        let weighted = values[first..].iter().zip(weights);
        match targets.get(first..).filter(|_| !targets.is_empty()) {
            None => forces.extend(weighted.map(|(value, weight)| value * weight)),
            Some(own) => forces.extend(weighted.zip(own).map(|((value, weight), target)| (value - target) * weight)),
        }
    }
    known.into_iter().for_each(|(row, force)| forces[row as usize] = force);
    Solved { step, slots, values, forces, error: 0.0 }
}

fn dense_factor_cost(order: usize) -> f64 {
    let n = order as f64;
    if order > LARGEST_DENSE { f64::INFINITY } else { 1.3 * BLOCKED * n * n * n / 6.0 + 2.5 * n * n }
}
