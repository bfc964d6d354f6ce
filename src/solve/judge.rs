//! The check of a point on the model as written. Only this check grants `optimal` and `stationary`.
//!
//! With a subgradient y for each kinked atom and a multiplier for each constraint, the Lagrangian has a linear
//! minorant whose slope is r. For a convex model, no feasible x' is better than x by more than
//! Σ λ (h(u) − ⟨y, u⟩ + h*(y)) + Σ |y| |u − bound| + ⟨r, x − x'⟩. The gap is that sum with x' = 0.
//! Each residual is measured against the stricter of the user's units and the model's natural ones.

use super::Residuals;
use crate::atoms::Form;
use crate::linalg::{Dense, dot, symmetric_eigenvalues};
use crate::lower::{Block, Envelope, Evaluation, Kind, Problem, Units};

/// The relative error taken for a value that a few operations have rounded.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// Rounding that the solver's own penalties magnify excuses at most this share of the objective.
const MOST_EXCUSED: f64 = 1e-5;

/// While a residual is above this, this many estimates in a row are measured against the same sizes.
const FAR: f64 = 1e-4;
const STALE_USES: usize = 4;

#[derive(Clone, Copy, Debug, Default)]
pub struct Verdict {
    /// The objective to minimise.
    pub objective: f64,
    /// The largest violation, in the constraint's own units.
    pub violation: f64,
    pub residuals: Residuals,
    /// The feasibility residual with no allowance for the size of a row's terms.
    pub strict_feasibility: f64,
    /// The part of the gap that sharper smoothing and larger penalties close.
    pub smoothing_gap: f64,
    /// The size against which changes of the objective are measured.
    pub scale: f64,
    /// Whether every atom's input lies in its domain.
    pub is_defined: bool,
}

impl Verdict {
    pub fn passes(&self, tolerance: f64) -> bool {
        self.is_defined && self.residuals.worst() <= tolerance
    }
}

/// A point with its verdict, and each row's multiplier or subgradient.
#[derive(Clone)]
pub struct Judged {
    pub point: Vec<f64>,
    pub slopes: Vec<f64>,
    pub verdict: Verdict,
}

/// The Lagrangian's slope in each variable, and what it is measured against.
pub struct Slopes {
    pub residual: Vec<f64>,
    /// The sum of the magnitudes that cancel in the residual.
    pub terms: Vec<f64>,
    /// The constraints' part of the minorant's value: Σ y (u − bound), less what the atoms hide.
    pub excess: f64,
}

pub struct Judge<'p> {
    problem: &'p Problem,
    units: &'p Units,
    /// The model as written, at the point last judged.
    pub exact: Evaluation,
    /// The sizes at an earlier point, and for how many more estimates they will do.
    stale: Option<(Sizes, usize)>,
}

impl<'p> Judge<'p> {
    pub fn new(problem: &'p Problem, units: &'p Units) -> Self {
        Self { problem, units, exact: Evaluation::new(problem, Vec::new()), stale: None }
    }

    /// A verdict that costs no product with dense data, from the solver's own running `gradient`.
    pub fn estimate(&mut self, envelope: &Envelope, at: &Evaluation, x: &[f64], gradient: &[f64]) -> Verdict {
        self.exact.affine.clone_from(&at.affine);
        self.measure(envelope, at, x, Some(gradient)).0
    }

    /// Judges the point nearest `x` that meets the variables' bounds, from scratch. With `snap`, a variable
    /// whose row is at a kink or an active bound is first put exactly there.
    pub fn check(&mut self, envelope: &Envelope, at: &Evaluation, x: &[f64], snap: bool) -> Judged {
        let mut point = x.to_vec();
        if snap {
            self.problem.blocks.iter().for_each(|block| self.snap(block, envelope, at, &mut point));
        }
        let (lower, upper) = self.problem.bounds(&envelope.floor, &envelope.ceiling);
        for (x, (&lower, &upper)) in point.iter_mut().zip(lower.iter().zip(&upper)) {
            *x = x.max(lower).min(upper);
        }
        let (verdict, _) = self.certify(envelope, at, &point);
        Judged { point, slopes: self.exact.gradient.clone(), verdict }
    }

    /// Judges `x` as it is, from scratch.
    pub fn certify(&mut self, envelope: &Envelope, at: &Evaluation, x: &[f64]) -> (Verdict, Slopes) {
        self.exact.affine = self.problem.affine(x);
        self.measure(envelope, at, x, None)
    }

    fn snap(&self, block: &Block, envelope: &Envelope, at: &Evaluation, x: &mut [f64]) {
        let problem = self.problem;
        let mut pin = |row: usize, value: f64| {
            if let Some((j, coefficient)) = problem.single(row) {
                x[j] = (value - problem.offset[row]) / coefficient + 0.0;
            }
        };
        if matches!(block.kind, Kind::Interval) {
            for row in block.rows.clone().filter(|&row| at.diagonal[row] > 0.0 && at.gradient[row] != 0.0) {
                pin(row, if at.gradient[row] > 0.0 { envelope.ceiling[row] } else { envelope.floor[row] });
            }
        } else if block.is_kinked() && !block.is_spectral() && !block.is_nested {
            // Where the projection is the identity, the subgradient is inside its set and the input belongs at zero.
            let is_free = |row: usize| at.diagonal[row] == envelope.penalty[row];
            for (group, output) in block.outputs.clone().enumerate() {
                if at.weight[output] == 0.0 && at.output_adjoint[output] > 0.0 && block.group(group).all(is_free) {
                    block.group(group).for_each(|row| pin(row, 0.0));
                }
            }
        }
    }

    fn measure(
        &mut self,
        envelope: &Envelope,
        at: &Evaluation,
        x: &[f64],
        gradient: Option<&[f64]>,
    ) -> (Verdict, Slopes) {
        let (problem, units) = (self.problem, self.units);
        self.exact.gradient.clone_from(&at.gradient);
        self.exact.conjugate.clone_from(&at.conjugate);
        self.exact.output.clone_from(&at.output);
        let hidden = problem.evaluate_exactly(envelope, &mut self.exact);
        let exact = &self.exact;
        let mut verdict = Verdict { objective: exact.objective(), is_defined: true, ..Verdict::default() };
        let mut gap = 0.0;
        for (hidden, outer) in hidden.iter().zip(&exact.output_adjoint) {
            verdict.is_defined &= !hidden.is_nan();
            gap += if hidden.is_nan() { 0.0 } else { hidden * outer.abs() };
        }
        verdict.is_defined &= exact.input.iter().all(|input| input.is_finite());

        let residual = gradient.map_or_else(|| problem.gradient(exact), <[f64]>::to_vec);
        let stale = self.stale.take().filter(|stale| gradient.is_some() && stale.1 > 0);
        let (sizes, uses) = stale.unwrap_or_else(|| (Sizes::of(problem, units, exact, at, x, &residual), STALE_USES));
        let mut excess = -gap;
        for block in problem.blocks.iter().filter(|block| block.is_constraint()) {
            let (slackness, value) = self.constraints(block, envelope, &sizes.rows, &mut verdict);
            (gap, excess) = (gap + slackness, excess + value);
        }

        // A price in the objective must be balanced, however small it is beside the others.
        let mut prices = vec![f64::INFINITY; x.len()];
        let linear_costs = problem.linear.row(problem.objective_row()).filter(|entry| entry.0 < x.len());
        linear_costs.filter(|_| envelope.objective != 0.0).for_each(|(j, price)| prices[j] = 1e3 * price.abs());
        let (mut work, mut noise) = (0.0, 0.0);
        for (j, (&slope, &x)) in residual.iter().zip(x).enumerate() {
            let (natural, negligible) = (1e-2 * units.cost / units.variable[j], 1e-4 * sizes.cost / units.variable[j]);
            let floor = natural.min(negligible.max(1.0)).min(prices[j].max((1e-4 * natural).min(1.0)));
            let share = (slope.abs() - sizes.smooth_noise[j]) / (sizes.terms[j] + floor);
            verdict.residuals.stationarity =
                verdict.residuals.stationarity.max(if share.is_nan() { f64::INFINITY } else { share });
            (work, noise) = (work + slope * x, noise + sizes.noise[j] * x.abs());
        }
        let floor = (1e-2 * units.cost * x.len().max(1) as f64).min((1e-6 * sizes.value).max(1.0));
        verdict.scale = verdict.objective.abs() * envelope.objective + floor;
        let gap = (gap - ROUNDING * sizes.value).max(0.0);
        verdict.smoothing_gap = gap / verdict.scale;
        let [sharp_noise, smooth_noise] = sizes.work_noise;
        let excused = noise.min(smooth_noise + sharp_noise.min(MOST_EXCUSED * verdict.scale));
        verdict.residuals.gap = (gap + (work.abs() - excused).max(0.0)) / verdict.scale;
        let terms = if gradient.is_some() { Vec::new() } else { sizes.terms.clone() };
        self.stale = (verdict.smoothing_gap.max(verdict.residuals.feasibility) > FAR).then_some((sizes, uses - 1));
        (verdict, Slopes { residual, terms, excess })
    }

    /// Adds a block's violations to the verdict. Returns its complementarity, and Σ y (u − bound).
    fn constraints(&self, block: &Block, envelope: &Envelope, terms: &[f64], verdict: &mut Verdict) -> (f64, f64) {
        /// A row whose terms cancel may miss by the tolerance times this share of them.
        const CANCELLATION: f64 = 1e-3;
        let (problem, exact) = (self.problem, &self.exact);
        let mut note = |violation: f64, size: f64, terms: f64| {
            verdict.violation = verdict.violation.max(violation);
            verdict.strict_feasibility = verdict.strict_feasibility.max((violation - ROUNDING * terms) / size);
            verdict.residuals.feasibility =
                verdict.residuals.feasibility.max(violation / (size + CANCELLATION * terms));
        };
        let is_off = |row: usize| envelope.floor[row] == f64::NEG_INFINITY && envelope.ceiling[row] == f64::INFINITY;
        let (rows, first) = (block.rows.clone(), block.rows.start);
        if matches!(block.kind, Kind::Semidefinite) {
            let (order, entries) = (block.width.isqrt(), &exact.input[rows.clone()]);
            let least = symmetric_eigenvalues(&Dense::new(order, order, entries.to_vec())).map(|values| values[0]);
            let largest = terms[rows.clone()].iter().copied().fold(0.0, f64::max);
            if !is_off(first) {
                note(least.map_or(f64::INFINITY, |least| -least), self.units.row[first].min(1.0), largest);
            }
            let value = dot(entries, &exact.gradient[rows]);
            return (value.abs(), value);
        }
        let mut sums = (0.0, 0.0);
        for row in rows.filter(|&row| !is_off(row)) {
            let (input, y, floor, ceiling) =
                (exact.input[row], exact.gradient[row], problem.floor[row], problem.ceiling[row]);
            let (violation, bound) = if input > ceiling { (input - ceiling, ceiling) } else { (floor - input, floor) };
            if violation > 0.0 {
                let size = if bound.is_finite() { (bound - problem.offset[row]).abs().min(bound.abs()) } else { 0.0 };
                note(violation, self.units.row[row].min(1.0) + size, terms[row]);
            }
            if y != 0.0 {
                let value = y * (input - if y > 0.0 { ceiling } else { floor });
                sums = (sums.0 + value.abs(), sums.1 + value);
            }
        }
        sums
    }
}

/// The magnitudes that residuals are measured against, and how much of a residual rounding alone can explain.
struct Sizes {
    /// For each row, the sum of its terms' magnitudes.
    rows: Vec<f64>,
    /// For each variable, the same for its slope, and that slope's rounding error without and with the smoothings'.
    terms: Vec<f64>,
    smooth_noise: Vec<f64>,
    noise: Vec<f64>,
    /// The sum of the magnitudes in the Lagrangian's value.
    value: f64,
    /// As [`Units::cost`], but from the slopes at this point.
    cost: f64,
    /// The rounding in ⟨slope, x⟩, from the penalties and from the smooth blocks.
    /// A row's error counts times the row's value, in which large terms may cancel.
    work_noise: [f64; 2],
}

impl Sizes {
    fn of(
        problem: &Problem,
        units: &Units,
        exact: &Evaluation,
        smoothed: &Evaluation,
        x: &[f64],
        residual: &[f64],
    ) -> Self {
        let sparse = |row: usize| {
            let (slots, values) = problem.linear.parts(row);
            let panels = slots.iter().rev().take_while(|&&slot| slot as usize >= x.len()).count();
            slots[..slots.len() - panels].iter().map(|&j| j as usize).zip(values.iter().copied())
        };
        let size = |row: usize| {
            let own = sparse(row).map(|(j, value)| (value * x[j]).abs()).sum::<f64>();
            let inner =
                problem.nested.row(row).map(|(output, weight)| (weight * exact.output[output]).abs()).sum::<f64>();
            (own + inner + problem.offset[row].abs()).max(exact.affine[row].abs())
        };
        let rows: Vec<f64> = (0..problem.rows()).map(size).collect();
        // For each variable: its terms' sizes, their sum, and their noise in all and from the smooth blocks.
        let (mut sums, mut value, mut cost) = (vec![[0.0; 4]; x.len()], 0.0, 0.0);
        let mut work_noise = [0.0; 2];
        let mut add = |row: usize, error: f64, is_smooth: bool| {
            work_noise[usize::from(is_smooth)] += error * (exact.affine[row] - problem.offset[row]).abs();
            let adjoint = exact.adjoint[row];
            (value, cost) = (value + adjoint.abs() * rows[row], cost + adjoint.abs() * units.row[row]);
            if adjoint != 0.0 || error != 0.0 {
                let weights = [adjoint.abs(), adjoint, error, if is_smooth { error } else { 0.0 }];
                for (j, value) in sparse(row) {
                    let (sums, factors) = (&mut sums[j], [value.abs(), value, value.abs(), value.abs()]);
                    *sums = std::array::from_fn(|k| sums[k] + factors[k] * weights[k]);
                }
            }
        };
        add(problem.objective_row(), 0.0, true);
        for block in &problem.blocks {
            let is_smooth = !block.is_kinked() && !block.is_constraint();
            for (group, output) in block.outputs.clone().enumerate() {
                let outer = ROUNDING * exact.output_adjoint[output].abs();
                for row in block.group(group) {
                    let error = match block.kind {
                        Kind::Quadratic(_) if row + block.width / 2 < block.rows.end => {
                            2.0 * rows[row + block.width / 2]
                        }
                        // A smooth function of two rows keeps its mixed derivative apart from its diagonal.
                        _ if is_smooth && block.width == 2 && matches!(block.form(), Some(Form::Formula(_))) => {
                            let other = block.group(group).sum::<usize>() - row;
                            let (own, mixed) = (exact.diagonal[row] + exact.weight[output], exact.weight[output]);
                            own.abs() * rows[row] + mixed.abs() * rows[other]
                        }
                        _ => smoothed.diagonal[row].abs() * rows[row],
                    };
                    add(row, outer * error, is_smooth);
                }
            }
        }
        // What the sparse entries leave unexplained of the residual came from the panels.
        let terms = sums.iter().zip(residual).map(|(sums, residual)| sums[0] + (residual - sums[1]).abs()).collect();
        let [noise, smooth_noise] = [2, 3].map(|k| sums.iter().map(|sums| sums[k]).collect());
        work_noise[1] += ROUNDING * value;
        Self { rows, terms, smooth_noise, noise, value, cost: cost / x.len().max(1) as f64, work_noise }
    }
}
