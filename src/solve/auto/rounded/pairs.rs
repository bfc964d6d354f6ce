//! The rounded corners of hinges and bounds.
//!
//! A corner is a pair of a distance s ≥ 0 and a multiplier y ≥ 0 with s y = 0, rounded to s y = μ. A bound has
//! one pair. A hinge z = max(l u, h u) has two, s = z − h u and s = z − l u, whose multipliers sum to the slope λ
//! of the Lagrangian in z. All of this is eliminated entry by entry, so a row only gets a weight and a target.

use crate::lower::{Evaluation, Kind, Problem, Units};

/// The hinge's row, its output, its slopes, and the constraint row that reads it, with the weight there.
struct Hinge {
    row: usize,
    output: usize,
    slopes: (f64, f64),
    reader: Option<(usize, f64)>,
}

/// One finite side of an inequality: sign · (bound − row) ≥ 0.
struct Side {
    row: usize,
    sign: f64,
    bound: f64,
}

pub struct Pairs {
    hinges: Vec<Hinge>,
    sides: Vec<Side>,
    equalities: Vec<usize>,
    /// Two for each hinge, then one for each side.
    pub distance: Vec<f64>,
    pub multiplier: Vec<f64>,
    /// For each row, the weight of its own sides, before the give of the hinges under it.
    stiffness: Vec<f64>,
    /// The proximal term on the multipliers is this over each row's natural penalty.
    regularisation: f64,
}

/// A Newton step for the pairs.
#[derive(Default)]
pub struct Moves {
    pub distance: Vec<f64>,
    pub multiplier: Vec<f64>,
    /// For each equality.
    equality: Vec<f64>,
}

impl Pairs {
    /// `None` if several constraint rows read one hinge, since it could then not be eliminated on its own.
    pub fn of(problem: &Problem) -> Option<Self> {
        let mut readers = vec![(0, None); problem.outputs()];
        for row in
            problem.interval_rows().filter(|&row| problem.floor[row].is_finite() || problem.ceiling[row].is_finite())
        {
            problem
                .nested
                .row(row)
                .for_each(|(output, weight)| readers[output] = (readers[output].0 + 1, Some((row, weight))));
        }
        let mut is_costed = vec![false; problem.outputs()];
        problem.nested.row(problem.objective_row()).for_each(|(output, _)| is_costed[output] = true);
        let (mut hinges, mut sides, mut equalities) = (Vec::new(), Vec::new(), Vec::new());
        for block in &problem.blocks {
            let slopes = block.hinge();
            for (row, output) in block.rows.clone().zip(block.outputs.clone()) {
                let (floor, ceiling, (count, reader)) = (problem.floor[row], problem.ceiling[row], readers[output]);
                match (slopes, &block.kind) {
                    (Some(_), _) if count > 1 => return None,
                    (Some(slopes), _) if count > 0 || is_costed[output] => {
                        hinges.push(Hinge { row, output, slopes, reader })
                    }
                    (_, Kind::Interval) if floor == ceiling => equalities.push(row),
                    (_, Kind::Interval) => {
                        let finite = [(-1.0, floor), (1.0, ceiling)].into_iter().filter(|side| side.1.is_finite());
                        sides.extend(finite.map(|(sign, bound)| Side { row, sign, bound }));
                    }
                    _ => {}
                }
            }
        }
        let (ones, stiffness) = (vec![1.0; 2 * hinges.len() + sides.len()], vec![0.0; problem.rows()]);
        Some(Self {
            hinges,
            sides,
            equalities,
            distance: ones.clone(),
            multiplier: ones,
            stiffness,
            regularisation: 0.0,
        })
    }

    fn side_pairs(&self) -> impl Iterator<Item = (usize, &Side)> {
        (2 * self.hinges.len()..).zip(&self.sides)
    }

    /// Starts each hinge one unit above its corner.
    pub fn start_hinges(&mut self, units: &Units, at: &mut Evaluation) {
        for (k, hinge) in self.hinges.iter().enumerate() {
            let ((low, high), input) = (hinge.slopes, at.affine[hinge.row]);
            let output =
                (low * input).max(high * input) + crate::solve::knob("H0", 0.3) * (high - low) * units.row[hinge.row];
            (self.distance[2 * k], self.distance[2 * k + 1]) = (output - high * input, output - low * input);
            at.output[hinge.output] = output;
        }
    }

    /// The largest violation of a side, in its row's units.
    pub fn violation(&self, units: &Units, at: &Evaluation) -> f64 {
        let sides = self.sides.iter().filter(|side| at.affine[side.row] == at.input[side.row]);
        sides.map(|side| side.sign * (at.input[side.row] - side.bound) / units.row[side.row]).fold(0.0, f64::max)
    }

    /// Starts each side at least `distance` units from its bound, with s y = `product`.
    pub fn start_sides(&mut self, units: &Units, at: &Evaluation, distance: f64, product: f64) {
        for (k, side) in (2 * self.hinges.len()..).zip(&self.sides) {
            self.distance[k] = (side.sign * (side.bound - at.input[side.row])).max(distance * units.row[side.row]);
            self.multiplier[k] = product / self.distance[k];
        }
    }

    /// Splits each hinge's slope λ so that its two products are equal.
    pub fn start_hinge_multipliers(&mut self, at: &Evaluation) {
        for (k, hinge) in self.hinges.iter().enumerate() {
            let (above, below) = (self.distance[2 * k], self.distance[2 * k + 1]);
            let share = at.output_adjoint[hinge.output].abs() / (above + below);
            (self.multiplier[2 * k], self.multiplier[2 * k + 1]) = (share * below, share * above);
        }
    }

    /// Writes the hinges' outputs and subgradients and the inequalities' multipliers.
    pub fn publish(&self, at: &mut Evaluation) {
        for (k, hinge) in self.hinges.iter().enumerate() {
            let ((low, high), (a, b)) = (hinge.slopes, (self.multiplier[2 * k], self.multiplier[2 * k + 1]));
            at.output[hinge.output] = high * at.affine[hinge.row] + self.distance[2 * k];
            at.gradient[hinge.row] = (high * a + low * b) / (a + b);
        }
        self.sides.iter().for_each(|side| at.gradient[side.row] = 0.0);
        self.side_pairs().for_each(|(k, side)| at.gradient[side.row] += side.sign * self.multiplier[k]);
    }

    /// Marks the hinges that are at their kink as the sharp smoothing would, so that the judge can snap them.
    pub fn mark_kinks(&self, units: &Units, penalty: &[f64], at: &mut Evaluation) {
        for (k, hinge) in self.hinges.iter().enumerate() {
            let (a, b) = (self.multiplier[2 * k], self.multiplier[2 * k + 1]);
            let is_at_kink = at.affine[hinge.row].abs() < 1e-3 * units.row[hinge.row] * a.min(b) / (a + b);
            at.diagonal[hinge.row] = if is_at_kink { penalty[hinge.row] } else { 0.0 };
        }
    }

    fn ratios(&self, k: usize) -> (f64, f64) {
        (self.multiplier[2 * k] / self.distance[2 * k], self.multiplier[2 * k + 1] / self.distance[2 * k + 1])
    }

    fn side_weight(&self, k: usize, side: &Side, units: &Units) -> f64 {
        (self.distance[k] / self.multiplier[k] + self.regularisation / units.penalty[side.row]).recip()
    }

    /// Sets each row's weight in the Newton matrix, and in `slopes` how each hinge's output follows its input.
    pub fn weigh(&mut self, units: &Units, regularisation: f64, weights: &mut [f64], slopes: &mut [f64]) {
        self.regularisation = regularisation;
        self.equalities.iter().for_each(|&row| weights[row] = units.penalty[row] / regularisation);
        let mut stiffness = std::mem::take(&mut self.stiffness);
        self.sides.iter().for_each(|side| stiffness[side.row] = 0.0);
        self.side_pairs().for_each(|(k, side)| stiffness[side.row] += self.side_weight(k, side, units));
        self.sides.iter().for_each(|side| weights[side.row] = stiffness[side.row].recip());
        for (k, hinge) in self.hinges.iter().enumerate() {
            let ((low, high), (above, below)) = (hinge.slopes, self.ratios(k));
            let give = (above + below).recip();
            weights[hinge.row] = (high - low).powi(2) * above * below * give;
            slopes[hinge.row] = (high * above + low * below) * give;
            hinge.reader.inspect(|&(row, weight)| weights[row] += weight * weight * give);
        }
        self.sides.chunk_by(|a, b| a.row == b.row).for_each(|run| weights[run[0].row] = weights[run[0].row].recip());
        self.stiffness = stiffness;
    }

    /// What a hinge's two multipliers would become if its distances stood still, and their excess over λ.
    fn hinge_pulls(&self, k: usize, at: &Evaluation, products: &[f64]) -> (f64, f64, f64) {
        let (a, b) = (products[2 * k] / self.distance[2 * k], products[2 * k + 1] / self.distance[2 * k + 1]);
        (a, b, a + b - at.output_adjoint[self.hinges[k].output])
    }

    /// How far a side's row must move for its multiplier to stand still, negated.
    fn side_gap(&self, k: usize, side: &Side, at: &Evaluation, products: &[f64]) -> f64 {
        side.sign * (at.input[side.row] - side.bound) + products[k] / self.multiplier[k]
    }

    /// Sets the hinges' adjoints and the constraint rows' targets for a step that aims each s y at its product.
    /// Returns the targets of the sides' rows without the hinges' give.
    pub fn aim(
        &self,
        units: &Units,
        problem: &Problem,
        at: &Evaluation,
        products: &[f64],
        adjoint: &mut [f64],
        targets: &mut [f64],
    ) -> Vec<f64> {
        self.equalities.iter().for_each(|&row| targets[row] = problem.floor[row] - at.input[row]);
        for (k, side) in self.side_pairs() {
            let share = self.side_weight(k, side, units) / self.stiffness[side.row];
            targets[side.row] -= side.sign * share * self.side_gap(k, side, at, products);
        }
        let own = self.sides.iter().map(|side| targets[side.row]).collect();
        for (k, hinge) in self.hinges.iter().enumerate() {
            let ((low, high), (above, below), (a, b, excess)) =
                (hinge.slopes, self.ratios(k), self.hinge_pulls(k, at, products));
            let lift = excess / (above + below);
            adjoint[hinge.row] = high * (a - above * lift) + low * (b - below * lift);
            hinge.reader.inspect(|&(row, weight)| targets[row] -= weight * lift);
        }
        own
    }

    /// The pairs' moves, from each row's move and the change in each constraint row's multiplier.
    pub fn recover(
        &self,
        units: &Units,
        at: &Evaluation,
        products: &[f64],
        own: &[f64],
        values: &[f64],
        forces: &[f64],
    ) -> Moves {
        let count = self.distance.len();
        let (mut distance, mut multiplier) = (Vec::with_capacity(count), Vec::with_capacity(count));
        for (k, hinge) in self.hinges.iter().enumerate() {
            let ((low, high), (above, below), (a, b, excess)) =
                (hinge.slopes, self.ratios(k), self.hinge_pulls(k, at, products));
            let surplus = excess - hinge.reader.map_or(0.0, |(row, weight)| weight * forces[row]);
            let (spread, give) = ((high - low) * values[hinge.row], (above + below).recip());
            let moves = [(surplus - below * spread) * give, (surplus + above * spread) * give];
            distance.extend(moves);
            multiplier.extend([
                a - self.multiplier[2 * k] - above * moves[0],
                b - self.multiplier[2 * k + 1] - below * moves[1],
            ]);
        }
        for ((k, side), target) in self.side_pairs().zip(own) {
            let rise = (side.sign * target + self.side_gap(k, side, at, products))
                + side.sign * forces[side.row] / self.stiffness[side.row];
            let change = self.side_weight(k, side, units) * rise;
            multiplier.push(change);
            distance.push((products[k] - self.distance[k] * change) / self.multiplier[k] - self.distance[k]);
        }
        Moves { distance, multiplier, equality: self.equalities.iter().map(|&row| forces[row]).collect() }
    }

    /// The longest primal and dual steps that keep every pair positive.
    pub fn reach(&self, moves: &Moves) -> (f64, f64) {
        let longest =
            |values: &[f64], moves: &[f64]| values.iter().zip(moves).map(|(v, m)| -m / v).fold(0.0, f64::max).recip();
        (longest(&self.distance, &moves.distance), longest(&self.multiplier, &moves.multiplier))
    }

    /// Σ s y after these steps.
    pub fn gap_after(&self, moves: &Moves, (primal, dual): (f64, f64)) -> f64 {
        let after = |k: usize| {
            (self.distance[k] + primal * moves.distance[k]) * (self.multiplier[k] + dual * moves.multiplier[k])
        };
        (0..self.distance.len()).map(after).sum()
    }

    pub fn advance(&mut self, moves: &Moves, (primal, dual): (f64, f64), at: &mut Evaluation) {
        crate::linalg::axpy(primal, &moves.distance, &mut self.distance);
        crate::linalg::axpy(dual, &moves.multiplier, &mut self.multiplier);
        self.equalities.iter().zip(&moves.equality).for_each(|(&row, change)| at.gradient[row] += dual * change);
    }
}
