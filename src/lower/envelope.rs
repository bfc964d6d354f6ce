//! The settings that turn a problem into a smooth function.

use super::{Problem, Units};

/// One entry for each row. The kernels read these as arguments, so changing them compiles nothing.
#[derive(Clone, Debug, Default)]
pub struct Envelope {
    /// c: the subgradient that an atom is smoothed about, or a constraint's multiplier.
    pub centre: Vec<f64>,
    /// 1/η for an atom and ρ for a constraint. The rows of one group share theirs.
    pub penalty: Vec<f64>,
    /// The problem's floors and ceilings, moved inside where it bends or is strict.
    /// A constraint whose floor and ceiling are both infinite is switched off.
    pub floor: Vec<f64>,
    pub ceiling: Vec<f64>,
    /// The weight of the objective: 0 when only a feasible point is sought.
    pub objective: f64,
}

impl Envelope {
    /// Every kink smoothed about zero with the same η, and every bend as near its edge as `margin`.
    pub fn uniform(problem: &Problem, eta: f64, margin: f64) -> Self {
        let (centre, penalty) = (vec![0.0; problem.rows()], vec![eta.recip(); problem.rows()]);
        let mut envelope =
            Self { centre, penalty, floor: problem.floor.clone(), ceiling: problem.ceiling.clone(), objective: 1.0 };
        bent_rows(problem).for_each(|row| envelope.set_margin(problem, row, margin));
        envelope
    }

    /// A mild smoothing in the problem's own units. `tolerance` sets how far strict rows keep from their edge.
    pub fn natural(problem: &Problem, units: &Units, tolerance: f64) -> Self {
        /// Curvature a tenth of the way to the edge is steep enough to repel, and mild enough to start from.
        const BEND: f64 = 0.1;
        /// The margin costs the objective this share of the tolerance.
        const STRICT: f64 = 1e-3;
        let mut envelope = Self { penalty: units.penalty.clone(), ..Self::uniform(problem, 1.0, 0.0) };
        bent_rows(problem).for_each(|row| envelope.set_margin(problem, row, BEND * units.row[row]));
        problem.strict.iter().for_each(|&row| envelope.floor[row] += STRICT * tolerance * units.row[row]);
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
        match problem.floor[row] {
            edge if edge.is_finite() => (self.floor[row] - edge, input - edge),
            _ => (problem.ceiling[row] - self.ceiling[row], problem.ceiling[row] - input),
        }
    }

    /// Takes over the centres and the bends of an earlier solve of a problem with the same blocks.
    pub fn resume(&mut self, problem: &Problem, earlier: &Envelope) {
        self.centre.clone_from(&earlier.centre);
        for row in bent_rows(problem) {
            let margin = earlier.margin_and_depth(problem, row, 0.0).0;
            if margin > 0.0 && margin < self.margin_and_depth(problem, row, 0.0).0 {
                self.set_margin(problem, row, margin);
            }
        }
    }

    pub(super) fn set_margin(&mut self, problem: &Problem, row: usize, margin: f64) {
        if problem.floor[row].is_finite() {
            self.floor[row] = problem.floor[row] + margin.min(0.5 * (problem.ceiling[row] - problem.floor[row]));
        } else {
            self.ceiling[row] = problem.ceiling[row] - margin;
        }
    }

    /// Moves each bend that `input` has passed towards its edge, and says whether any moved.
    /// A bend stays once the value that it hides is negligible at this `tolerance`.
    pub fn follow(&mut self, problem: &Problem, units: &Units, input: &[f64], tolerance: f64) -> bool {
        /// The nearest that a bend comes to its edge, in the row's units, and the most that it moves at a time.
        const NEAREST: f64 = 1e-30;
        const FASTEST: f64 = 0.03;
        let mut has_moved = false;
        for row in bent_rows(problem) {
            let (margin, depth) = self.margin_and_depth(problem, row, input[row]);
            if depth < margin && !is_close_enough(problem, row, margin, units.row[row], tolerance) {
                let nearer = if depth > 0.0 { 0.1 * depth } else { 0.1 * margin }.max(FASTEST * margin);
                self.set_margin(problem, row, nearer.max(NEAREST * units.row[row]));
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
        let rise = |depth: f64| (atom.value(&[problem.floor[row] + depth]) - atom.value(&[problem.floor[row]])).abs();
        rise(margin) < 1e-2 * tolerance * rise(0.1 * unit)
    })
}

fn bent_rows(problem: &Problem) -> impl Iterator<Item = usize> + '_ {
    let limited =
        problem.blocks.iter().filter(|block| matches!(block.kind, super::Kind::Atom { is_limited: true, .. }));
    limited.flat_map(|block| block.rows.clone()).filter(|&row| problem.bend[row] != 0.0)
}
