//! The settings that turn a problem into a smooth function.

use super::{Evaluation, Problem};

/// One entry for each row. The kernels read these as arguments, so changing them compiles nothing.
#[derive(Clone, Debug, Default)]
pub struct Envelope {
    /// c: the subgradient that an atom is smoothed about, or a constraint's multiplier.
    pub centre: Vec<f64>,
    /// 1/η for an atom and ρ for a constraint. The rows of one group share theirs.
    pub penalty: Vec<f64>,
    /// The problem's lower and upper bounds, moved inside where it bends or is strict.
    /// A constraint whose lower and upper bound are both infinite is switched off.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The weight of the objective: 0 when only a feasible point is sought.
    pub objective: f64,
}

impl Envelope {
    /// Every kink smoothed about zero with the same η, and every bend as near its edge as `margin`.
    pub fn uniform(problem: &Problem, eta: f64, margin: f64) -> Self {
        let (centre, penalty) = (vec![0.0; problem.rows()], vec![eta.recip(); problem.rows()]);
        let mut envelope =
            Self { centre, penalty, lower: problem.lower.clone(), upper: problem.upper.clone(), objective: 1.0 };
        bent_rows(problem).for_each(|row| envelope.set_margin(problem, row, margin));
        envelope
    }

    /// A mild smoothing, for rows of these sizes. `tolerance` sets how far strict rows keep from their edge.
    pub fn natural(problem: &Problem, sizes: &[f64], penalty: Vec<f64>, tolerance: f64) -> Self {
        /// Curvature a tenth of the way to the edge is steep enough to repel, and mild enough to start from.
        const BEND: f64 = 0.1;
        /// The margin costs the objective this share of the tolerance.
        const STRICT: f64 = 1e-3;
        let mut envelope = Self { penalty, ..Self::uniform(problem, 1.0, 0.0) };
        bent_rows(problem).for_each(|row| envelope.set_margin(problem, row, BEND * sizes[row]));
        problem.strict.iter().for_each(|&row| envelope.lower[row] += STRICT * tolerance * sizes[row]);
        envelope
    }

    /// Moves each bend out of the way of an input that lies inside its domain.
    pub fn admit(&mut self, problem: &Problem, input: &[f64]) {
        for row in bent_rows(problem) {
            let (margin, depth) = self.margin_and_depth(problem, row, input[row]);
            if depth > 0.0 && depth < margin {
                self.set_margin(problem, row, 0.5 * depth);
            }
        }
    }

    /// How far from its edge a row bends, and how far inside that edge its input is.
    fn margin_and_depth(&self, problem: &Problem, row: usize, input: f64) -> (f64, f64) {
        match problem.lower[row] {
            edge if edge.is_finite() => (self.lower[row] - edge, input - edge),
            _ => (problem.upper[row] - self.upper[row], problem.upper[row] - input),
        }
    }

    /// Moves the input of each smooth atom that has passed its bend to where the atom itself has the slope that its
    /// continuation has there. It takes Newton's steps in the logarithm of the depth.
    pub fn find_tangents(&self, problem: &Problem, at: &Evaluation) -> Vec<f64> {
        const MOST_STEPS: usize = 40;
        let mut tangents = at.input.clone();
        let is_past = |&row: &usize| {
            let (margin, depth) = self.margin_and_depth(problem, row, at.input[row]);
            depth < margin
        };
        let mut rows: Vec<usize> = bent_rows(problem).filter(is_past).collect();
        if rows.is_empty() {
            return tangents;
        }
        let (exact, mut trial) = (Self::exact(problem), Evaluation::new(problem, Vec::new()));
        rows.iter().for_each(|&row| tangents[row] = tangents[row].clamp(self.lower[row], self.upper[row]));
        for _ in 0..MOST_STEPS {
            trial.input.clone_from(&tangents);
            let open = problem.blocks.iter().filter(|block| rows.iter().any(|row| block.rows.contains(row)));
            open.for_each(|block| problem.evaluate_block(block, &exact, &mut trial));
            rows.retain(|&row| {
                let edge = if problem.lower[row].is_finite() { problem.lower[row] } else { problem.upper[row] };
                let (depth, slope, wanted) = (tangents[row] - edge, trial.gradient[row], at.gradient[row]);
                // Near a pole it is the slope's logarithm that is linear in the depth's.
                let miss = if wanted / slope > 2.0 { slope * (wanted / slope).ln() } else { wanted - slope };
                let step = miss / (trial.diagonal[row] * depth);
                let next = (edge + depth * step.min(1.0).exp()).clamp(exact.lower[row], exact.upper[row]);
                step.is_finite() && std::mem::replace(&mut tangents[row], next) != next && step.abs() > 1e-8
            });
        }
        tangents
    }

    /// Smooth functions as they are, but for the last 10⁻¹⁰⁰ of their domains. Slopes are only projected on their sets.
    pub fn exact(problem: &Problem) -> Self {
        Self::uniform(problem, 1e200, 1e-100)
    }

    pub fn set_margin(&mut self, problem: &Problem, row: usize, margin: f64) {
        if problem.lower[row].is_finite() {
            self.lower[row] = problem.lower[row] + margin.min(0.5 * (problem.upper[row] - problem.lower[row]));
        } else {
            self.upper[row] = problem.upper[row] - margin;
        }
    }

    /// Moves each bend that `input` has passed towards its edge, and says whether any moved.
    /// A bend stays once the value that it hides is negligible at this `tolerance`.
    pub fn follow(&mut self, problem: &Problem, sizes: &[f64], input: &[f64], tolerance: f64) -> bool {
        /// The nearest that a bend comes to its edge, in the row's units, and the most that it moves at a time.
        const NEAREST: f64 = 1e-30;
        const FASTEST: f64 = 0.03;
        let mut has_moved = false;
        for row in bent_rows(problem) {
            let (margin, depth) = self.margin_and_depth(problem, row, input[row]);
            if depth < margin && !is_close_enough(problem, row, margin, sizes[row], tolerance) {
                let nearer = if depth > 0.0 { 0.1 * depth } else { 0.1 * margin }.max(FASTEST * margin);
                self.set_margin(problem, row, nearer.max(NEAREST * sizes[row]));
                has_moved = true;
            }
        }
        has_moved
    }
}

/// Whether a function that has a value on its edge changes too little between there and its bend to matter.
fn is_close_enough(problem: &Problem, row: usize, margin: f64, unit: f64, tolerance: f64) -> bool {
    let block = &problem.blocks[problem.blocks.partition_point(|block| block.rows.end <= row)];
    block.atom().is_some_and(|atom| {
        let rise = |depth: f64| (atom.value(&[problem.lower[row] + depth]) - atom.value(&[problem.lower[row]])).abs();
        rise(margin) < 1e-2 * tolerance * rise(0.1 * unit)
    })
}

fn bent_rows(problem: &Problem) -> impl Iterator<Item = usize> + '_ {
    let limited =
        problem.blocks.iter().filter(|block| matches!(block.kind, super::Kind::Atom { is_limited: true, .. }));
    limited.flat_map(|block| block.rows.clone()).filter(|&row| problem.bend[row] != 0.0)
}
