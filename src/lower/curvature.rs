//! The generalised Hessian, as a weighted sum of outer products of rows.
//!
//! Its rows are the gradient of each of the problem's rows, then for each group whose Hessian has a
//! rank-one part, that vector's combination of the group's rows. Their pattern never changes.

use super::{Block, Envelope, Evaluation, Kind, Problem};
use crate::linalg::system::{Operator, QuadraticForm, Role};
use crate::linalg::{Csr, norm, vectorised};

pub struct Curvature {
    pub rows: Csr,
    pub weights: Vec<f64>,
    /// The gradients of the first outputs, if those are fused. A row's variables come in no order.
    pub elements: Csr,
    /// For the rows that read only elements and atoms of short affine rows: each place with its linear part, and then each
    /// place that gains a weight times an entry of `elements`, or times a row's slope. Flat lists spare the many short loops.
    resets: Vec<(u32, f64)>,
    gains: [Vec<(u32, u32, f64)>; 2],
    /// The other rows that read outputs.
    composed: Vec<usize>,
    /// For each output, its block.
    owners: Vec<u32>,
    /// A zeroed entry for each slot of the basis.
    scratch: Vec<f64>,
}

fn has_rank_one(block: &Block) -> bool {
    block.width > 1 && block.atom().is_some() && !block.is_spectral()
}

/// The rows of a group that its output's gradient combines.
fn sloped_rows(block: &Block, group: usize) -> impl Iterator<Item = usize> {
    block.group(group).take(if matches!(block.kind, Kind::Quadratic(_)) { block.width / 2 } else { block.width })
}

impl Curvature {
    /// The pattern, and the role of each row.
    pub fn new(problem: &Problem) -> (Self, Vec<Role>) {
        Self::over(problem, Csr::default())
    }

    pub(super) fn over(problem: &Problem, elements: Csr) -> (Self, Vec<Role>) {
        let owners = (0..).zip(&problem.blocks).flat_map(|(k, block)| block.outputs.clone().map(move |_| k)).collect();
        let slots = problem.basis.slots();
        let (weights, resets, gains, composed) = Default::default();
        let mut this = Self {
            rows: Csr::new(slots),
            weights,
            elements,
            resets,
            gains,
            composed,
            owners,
            scratch: vec![0.0; slots],
        };
        let (mut roles, mut pattern) = (Vec::new(), Vec::new());
        this.rows.reserve(problem.linear.nnz());
        for block in &problem.blocks {
            let is_weighted = !matches!(block.kind, Kind::Quadratic(_));
            for row in block.rows.clone() {
                let is_fixed = problem.nested.row(row).len() == 0;
                if is_fixed {
                    this.rows.push_row(problem.linear.row(row).map(|(slot, value)| (slot as u32, value)));
                } else {
                    pattern.extend(problem.linear.parts(row).0);
                    for (output, _) in problem.nested.row(row) {
                        if output < this.elements.rows() {
                            pattern.extend(this.elements.parts(output).0);
                        }
                        this.inputs(problem, output).for_each(|k| pattern.extend(this.rows.parts(k).0));
                    }
                    this.push_pattern(&mut pattern);
                    if this.is_flat(problem, row) { this.flatten(problem, row) } else { this.composed.push(row) }
                }
                roles.push(match (is_weighted, is_fixed) {
                    (true, true) => Role::Fixed,
                    (true, false) => Role::Varying,
                    _ => Role::Unweighted,
                });
            }
        }
        for block in problem.blocks.iter().filter(|block| has_rank_one(block)) {
            for group in 0..block.outputs.len() {
                block.group(group).for_each(|row| pattern.extend(this.rows.parts(row).0));
                this.push_pattern(&mut pattern);
                roles.push(Role::Varying);
            }
        }
        this.weights = vec![0.0; roles.len()];
        (this, roles)
    }

    /// The rows whose slopes an output's gradient combines.
    fn inputs<'a>(&self, problem: &'a Problem, output: usize) -> impl Iterator<Item = usize> + use<'a> {
        let inner = &problem.blocks[self.owners[output] as usize];
        sloped_rows(inner, output - inner.outputs.start)
    }

    fn is_flat(&self, problem: &Problem, row: usize) -> bool {
        /// A longer row goes a vector at a time.
        const SHORT: usize = 8;
        let mut inputs = problem.nested.row(row).flat_map(|(output, _)| self.inputs(problem, output));
        inputs.all(|input| problem.nested.row(input).len() == 0 && problem.linear.row(input).len() <= SHORT)
    }

    fn flatten(&mut self, problem: &Problem, row: usize) {
        let (start, slots, first) = (self.rows.starts[row], self.rows.parts(row).0, self.resets.len());
        let place = |slot: u32| slots.partition_point(|&other| other < slot);
        self.resets.extend((start..start + slots.len()).map(|at| (at as u32, 0.0)));
        problem.linear.row(row).for_each(|(slot, value)| self.resets[first + place(slot as u32)].1 = value);
        for (output, weight) in problem.nested.row(row) {
            let to = |slot: u32| (start + place(slot)) as u32;
            if output < self.elements.rows() {
                let entries = self.elements.starts[output]..self.elements.starts[output + 1];
                self.gains[0].extend(entries.map(|at| (to(self.elements.indices[at]), at as u32, weight)));
            }
            for input in self.inputs(problem, output) {
                let entries = problem.linear.row(input);
                self.gains[1].extend(entries.map(|(slot, value)| (to(slot as u32), input as u32, weight * value)));
            }
        }
    }

    fn push_pattern(&mut self, pattern: &mut Vec<u32>) {
        pattern.retain(|&slot| std::mem::replace(&mut self.scratch[slot as usize], 1.0) == 0.0);
        pattern.iter().for_each(|&slot| self.scratch[slot as usize] = 0.0);
        pattern.sort_unstable();
        self.rows.push_row(pattern.drain(..).map(|slot| (slot, 0.0)));
    }

    #[inline]
    fn scatter(&mut self, row: usize, scale: f64) {
        if scale != 0.0 {
            self.rows.add_row(row, scale, &mut self.scratch);
        }
    }

    #[inline]
    fn collect(&mut self, row: usize) {
        for at in self.rows.starts[row]..self.rows.starts[row + 1] {
            self.rows.values[at] = std::mem::take(&mut self.scratch[self.rows.indices[at] as usize]);
        }
    }

    /// Fills the rank-one row of a smooth function of two rows, `stride` apart, with α·first + second/α.
    ///
    /// The mixed derivative is what is left of that row's square once the diagonal is taken off. If one row were far
    /// longer than the other, α = 1 would leave only rounding.
    fn pair(&mut self, first: usize, stride: usize, extra: usize) {
        const UNEVEN: f64 = 1e3;
        let (rows, mixed) = ([first, first + stride], self.weights[extra]);
        let [left, right] = rows.map(|row| norm(self.rows.parts(row).1));
        let ratio = Some(right / left).filter(|ratio| ratio.is_normal() && ratio.max(ratio.recip()) > UNEVEN);
        for (row, share) in rows.into_iter().zip(ratio.map_or([1.0; 2], |ratio| [ratio, ratio.recip()])) {
            if share != 1.0 {
                self.weights[row] = (self.weights[row] + mixed) - share * mixed;
            }
            self.scatter(row, share.sqrt());
        }
        self.collect(extra);
    }

    /// Each group that has a rank-one row, as (that row, its block, its number there).
    pub fn rank_ones(problem: &Problem) -> impl Iterator<Item = (usize, &Block, usize)> {
        let blocks = problem.blocks.iter().filter(|block| has_rank_one(block));
        let groups = blocks.flat_map(|block| (0..block.outputs.len()).map(move |group| (block, group)));
        (problem.objective_row()..).zip(groups).map(|(row, (block, group))| (row, block, group))
    }

    /// Brings the gradients of the nested rows up to date with the slopes in `gradient`.
    pub fn refresh_rows(&mut self, problem: &Problem, gradient: &[f64]) {
        let values = &mut self.rows.values[..];
        self.resets.iter().for_each(|&(at, value)| values[at as usize] = value);
        for (gains, slopes) in self.gains.iter().zip([&self.elements.values[..], gradient]) {
            gains.iter().for_each(|&(at, from, weight)| values[at as usize] += weight * slopes[from as usize]);
        }
        for k in 0..self.composed.len() {
            let row = self.composed[k];
            problem.linear.row(row).for_each(|(slot, value)| self.scratch[slot] += value);
            for (output, weight) in problem.nested.row(row) {
                if output < self.elements.rows() {
                    self.elements.row(output).for_each(|(j, slope)| self.scratch[j] += weight * slope);
                    continue;
                }
                let inner = &problem.blocks[self.owners[output] as usize];
                let group = output - inner.outputs.start;
                if inner.width == 1 {
                    self.scatter(inner.rows.start + group, weight * gradient[inner.rows.start + group]);
                } else {
                    sloped_rows(inner, group).for_each(|k| self.scatter(k, weight * gradient[k]));
                }
            }
            self.collect(row);
        }
    }

    /// Brings the rows and the weights up to date. A subtracted kink is linearised: its curvature is left out.
    /// With `only_convex`, so is that of every subtracted atom.
    pub fn refresh(&mut self, problem: &Problem, envelope: &Envelope, at: &Evaluation, only_convex: bool) {
        self.refresh_rows(problem, &at.gradient);
        let mut extra = problem.objective_row();
        for block in problem.blocks.iter().filter(|b| !b.is_spectral() && !matches!(b.kind, Kind::Quadratic(_))) {
            let (is_kinked, has_rank_one) = (block.is_kinked(), has_rank_one(block));
            if !has_rank_one {
                let (rows, least) = (block.rows.clone(), if is_kinked || only_convex { 0.0 } else { f64::NAN });
                let terms = at.diagonal[rows.clone()].iter().zip(&at.output_adjoint[block.outputs.clone()]);
                vectorised(
                    #[inline(always)]
                    || {
                        for (out, (curvature, &outer)) in self.weights[rows].iter_mut().zip(terms) {
                            let weight = (outer * curvature).max(least);
                            *out = if outer == 0.0 { 0.0 } else { weight };
                        }
                    },
                );
                continue;
            }
            for (group, output) in block.outputs.clone().enumerate() {
                let mut outer = at.output_adjoint[output];
                let is_at_kink = || block.group(group).any(|row| at.diagonal[row] >= 0.5 * envelope.penalty[row]);
                if outer < 0.0 && is_kinked && (only_convex || is_at_kink()) {
                    outer = 0.0;
                }
                block.group(group).for_each(|row| self.weights[row] = outer * at.diagonal[row]);
                self.weights[extra] = outer * at.weight[output];
                if self.weights[extra] != 0.0 && block.compiled.is_some() && !is_kinked {
                    self.pair(block.rows.start + group, block.outputs.len(), extra);
                } else if self.weights[extra] != 0.0 {
                    block.group(group).for_each(|row| self.scatter(row, at.vector[row]));
                    self.collect(extra);
                }
                extra += 1;
            }
        }
    }
}

impl Problem {
    /// Each quadratic block's form with its scale in the Hessian.
    pub fn scaled_forms(&self, output_adjoint: &[f64]) -> Vec<(f64, &QuadraticForm)> {
        let scaled = |block: &Block| match block.kind {
            Kind::Quadratic(form) => Some((2.0 * output_adjoint[block.outputs.start], &self.forms[form])),
            _ => None,
        };
        self.blocks.iter().filter_map(scaled).collect()
    }

    /// The Hessians of the spectral groups.
    pub fn operators<'a>(&self, envelope: &Envelope, at: &'a Evaluation) -> Vec<Operator<'a>> {
        let operator = |(first, jacobian): &'a (usize, std::sync::Arc<dyn crate::atoms::Jacobian>)| {
            let block = &self.blocks[self.blocks.partition_point(|block| block.rows.end <= *first)];
            let outer = at.output_adjoint[block.outputs.start + (first - block.rows.start) / block.width];
            let scale = Some(outer * envelope.penalty[*first]).filter(|&scale| scale > 0.0)?;
            let mut diagonal = vec![0.0; block.width];
            jacobian.diagonal(&mut diagonal);
            diagonal.iter_mut().for_each(|entry| *entry *= scale);
            let apply = move |direction: &[f64], out: &mut [f64]| {
                jacobian.apply(direction, out);
                out.iter_mut().for_each(|entry| *entry *= scale);
            };
            Some(Operator { rows: *first..first + block.width, apply: Box::new(apply), diagonal, formed: None })
        };
        at.jacobians.iter().filter_map(operator).collect()
    }
}

impl Evaluation {
    /// Turns a kink's σJ, a diagonal plus a rank-one matrix, into σ J ((1 + ε) I − J)⁻¹ in the same form. The second ε is for
    /// a group that has the rank-one part, which is subtracted from the stiff diagonal and so magnifies its rounding.
    pub fn stiffen(&mut self, block: &Block, group: usize, envelope: &Envelope, [alone, coupled]: [f64; 2]) {
        let (mut rows, output) = (block.group(group), block.outputs.start + group);
        let Some(penalty) = rows.clone().next().map(|row| envelope.penalty[row]) else { return };
        let weight = if block.width > 1 { self.weight[output] / penalty } else { 0.0 };
        if block.width == 2 && block.is_compiled() {
            // Here the rank-one vector is always (1, 1), so the two-by-two matrix is inverted as it is.
            let [first, second] = [(); 2].map(|()| rows.next().unwrap_or(0));
            let [a, b] = [first, second].map(|row| 1.0 + coupled - self.diagonal[row] / penalty - weight);
            let scale = (1.0 + coupled) * penalty / (a * b - weight * weight);
            self.weight[output] = scale * weight;
            (self.diagonal[first], self.diagonal[second]) =
                (scale * (b - weight) - penalty, scale * (a - weight) - penalty);
            return;
        }
        let (give, mut along) = (if weight == 0.0 { alone } else { coupled }, 0.0);
        for row in rows {
            let share = (self.diagonal[row] / penalty).min(1.0);
            let stiffness = (1.0 - share + give).recip();
            self.diagonal[row] = penalty * share * stiffness;
            if weight != 0.0 {
                along += self.vector[row] * self.vector[row] * stiffness;
                self.vector[row] *= stiffness;
            }
        }
        if weight != 0.0 {
            self.weight[output] = (1.0 + give) * penalty * weight / (1.0 - weight * along).max(give);
        }
    }
}
