//! Minimises the dual, ½ ΔᵀMΔ − Δᵀ(v − point), over changes Δ of the corners' forces within their limits.
//!
//! The corners whose forces are free to move are *held*: their lines are brought to their points. A force that meets a
//! limit on the way is released there. Once the held lines have arrived, the corner that is furthest on its wrong side is
//! held too. The dual falls at each step, so no set comes back.

use super::corners::Corners;
use super::factor::Factor;
use crate::linalg::axpy;

/// What one solve leaves for the next that has the same matrix.
#[derive(Default)]
pub struct Pivots {
    /// For each line that has been held, the answer to a unit force on it. Its first entries are a column of M.
    responses: Vec<Vec<f64>>,
    pub held: Vec<usize>,
    factor: Factor,
}

/// Rough nanoseconds: what may still be spent, and the price of a line's response.
pub struct Budget {
    pub left: f64,
    pub response: f64,
}

impl Budget {
    fn spend(&mut self, cost: f64) -> Option<()> {
        self.left -= cost;
        (self.left >= 0.0).then_some(())
    }
}

/// The cost of a multiplication in a dense vector's loop.
const STREAMED: f64 = 0.25;

impl Pivots {
    /// What it would cost to hold each corner whose force is inside its limits.
    pub fn entry_cost(&self, corners: &Corners, response: f64) -> f64 {
        let inside = corners.all.iter().filter(|corner| corner.is_inside());
        let new = inside.clone().filter(|corner| self.responses.get(corner.line).is_none_or(Vec::is_empty)).count();
        let count = inside.count();
        new as f64 * response + STREAMED * (count.pow(3) - count.min(self.held.len()).pow(3)) as f64 / 6.0
    }

    /// Takes the lines' `values` at the present forces, moves the forces to the minimum, and returns each line's change
    /// of force. `None` if the budget runs out, or the dual has no minimum.
    pub fn minimise(
        &mut self,
        corners: &mut Corners,
        mut values: Vec<f64>,
        budget: &mut Budget,
        respond: &mut dyn FnMut(usize) -> Vec<f64>,
    ) -> Option<Vec<f64>> {
        let lines = values.len();
        self.responses.resize(lines, Vec::new());
        let (mut is_held, mut scratch) = (vec![false; corners.all.len()], Vec::new());
        for at in (0..self.held.len()).rev() {
            match corners.all[self.held[at]].is_inside() {
                true => is_held[self.held[at]] = true,
                false => self.release(at),
            }
        }
        for new in 0..corners.all.len() {
            if corners.all[new].is_inside() && !std::mem::replace(&mut is_held[new], true) {
                self.hold(new, corners, &mut scratch, budget, respond)?;
            }
        }
        let noise = |(value, unit): (&f64, &f64)| 1e-11 * unit.min(1.0) + 1e-14 * value.abs();
        let noise: Vec<f64> = values.iter().zip(&corners.units).map(noise).collect();
        let miss = |&held: &usize| values[corners.all[held].line] - corners.all[held].point;
        let mut misses: Vec<f64> = self.held.iter().map(miss).collect();
        // The changes of force in all, and those that `values` does not show yet.
        let (mut changes, mut pending, mut newest) = (vec![0.0; lines], vec![0.0; lines], None);
        loop {
            budget.spend(STREAMED * (self.held.len() * (2 * self.held.len() + lines) + 8 * is_held.len()) as f64)?;
            scratch.clone_from(&misses);
            self.factor.solve(&mut scratch);
            let (share, blocker) = self.advance(corners, &scratch, &mut pending)?;
            if let Some(at) = blocker {
                // One that leaves as soon as it came was wrong only by rounding, and is not asked again.
                is_held[self.held[at]] = share == 0.0 && newest == Some(self.held[at]);
                newest = None;
                self.release(at);
                misses.remove(at);
                misses.iter_mut().for_each(|miss| *miss *= 1.0 - share);
                continue;
            }
            for (line, change) in pending.iter_mut().enumerate().filter(|entry| *entry.1 != 0.0) {
                axpy(-*change, &self.responses[line][..lines], &mut values);
                changes[line] += std::mem::take(change);
            }
            let mut worst = (0.0, None);
            for (at, corner) in corners.all.iter().enumerate().filter(|entry| !is_held[entry.0]) {
                let above = values[corner.line] - corner.point;
                let wrong = if corner.force == corner.low { above } else { -above };
                if wrong > noise[corner.line].max(worst.0 * corners.units[corner.line]) {
                    worst = (wrong / corners.units[corner.line], Some((at, above)));
                }
            }
            let Some((new, above)) = worst.1 else { return Some(changes) };
            self.hold(new, corners, &mut scratch, budget, respond)?;
            (is_held[new], newest) = (true, Some(new));
            misses.fill(0.0);
            misses.push(above);
        }
    }

    /// Moves the held forces along a step as far as their limits allow. Returns the share taken, and the one in the way.
    fn advance(&self, corners: &mut Corners, step: &[f64], changes: &mut [f64]) -> Option<(f64, Option<usize>)> {
        let (mut share, mut blocker) = (1.0, None);
        for (at, (&held, &step)) in self.held.iter().zip(step).enumerate() {
            let corner = &corners.all[held];
            let room = if step > 0.0 { corner.high - corner.force } else { corner.force - corner.low };
            step.is_finite().then_some(())?;
            if room < share * step.abs() {
                (share, blocker) = (room / step.abs(), Some(at));
            }
        }
        for (at, (&held, &step)) in self.held.iter().zip(step).enumerate() {
            let corner = &mut corners.all[held];
            let reach = if blocker == Some(at) { f64::INFINITY.copysign(step) } else { share * step };
            let force = (corner.force + reach).max(corner.low).min(corner.high);
            changes[corner.line] += force - std::mem::replace(&mut corner.force, force);
        }
        Some((share, blocker))
    }

    fn hold(
        &mut self,
        new: usize,
        corners: &Corners,
        row: &mut Vec<f64>,
        budget: &mut Budget,
        respond: &mut dyn FnMut(usize) -> Vec<f64>,
    ) -> Option<()> {
        let line = corners.all[new].line;
        if self.responses[line].is_empty() {
            budget.spend(budget.response)?;
            self.responses[line] = respond(line);
        }
        budget.spend(STREAMED * self.held.len().pow(2) as f64 / 2.0)?;
        row.clear();
        row.extend(self.held.iter().map(|&held| self.responses[line][corners.all[held].line]));
        self.factor.push(row, self.responses[line][line]);
        self.held.push(new);
        Some(())
    }

    fn release(&mut self, at: usize) {
        self.held.remove(at);
        self.factor.remove(at);
    }

    /// Subtracts what some changes of force do, beyond the lines' own moves.
    pub fn apply(&self, changes: &[f64], out: &mut [f64]) {
        for (change, response) in changes.iter().zip(&self.responses).filter(|entry| *entry.0 != 0.0) {
            axpy(-change, &response[changes.len()..], out);
        }
    }

    /// How many numbers are kept.
    pub fn size(&self) -> usize {
        self.responses.iter().map(Vec::len).sum()
    }
}
