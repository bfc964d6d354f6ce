//! Minimises the dual, ½ ΔᵀMΔ − Δᵀ(v − point), over changes Δ of the breakpoints' multipliers within their limits.
//!
//! The breakpoints whose multipliers are free to move are *held*: their lines are brought to their points. A multiplier that meets a
//! limit on the way is released there. Once the held lines have arrived, the breakpoint that is furthest on its wrong side is
//! held too. The dual falls at each step, so no set comes back.

use super::breakpoints::{Breakpoint, Breakpoints};
use super::factor::UpdatableLdl;
use crate::linalg::{axpy, dot};

/// What one solve leaves for the next that has the same matrix.
#[derive(Default)]
pub struct Pivots {
    /// For each line that has been held, the answer to a unit multiplier on it. Its first entries are a column of M.
    responses: Vec<Vec<f64>>,
    /// How many numbers those have in all.
    size: usize,
    pub held: Vec<usize>,
    factor: UpdatableLdl,
}

/// Rough nanoseconds: what may still be spent, and the price of a line's response.
pub struct Budget<'a> {
    pub left: &'a mut f64,
    pub response: f64,
    pub is_halted: &'a dyn Fn() -> bool,
}

impl Budget<'_> {
    fn spend(&mut self, cost: f64) -> Option<()> {
        /// Beside cheaper work, a look at the clock would show.
        const NOTABLE: f64 = 1e4;
        *self.left -= cost;
        (*self.left >= 0.0 && (cost < NOTABLE || !(self.is_halted)())).then_some(())
    }
}

/// The responses take at most 64 MB.
const MOST_KEPT: usize = 8 << 20;

/// The cost of a multiplication in a dense vector's loop.
const STREAMED: f64 = 0.25;

impl Pivots {
    /// What it would cost to hold each breakpoint whose multiplier is inside its limits.
    pub fn entry_cost(&self, breakpoints: &Breakpoints, response: f64) -> f64 {
        let inside = breakpoints.all.iter().filter(|breakpoint| breakpoint.is_inside());
        let mut lines: Vec<usize> = inside.map(|breakpoint| breakpoint.line).collect();
        lines.sort_unstable();
        lines.dedup();
        let (new, count) =
            (lines.iter().filter(|&&line| self.responses.get(line).is_none_or(Vec::is_empty)).count(), lines.len());
        new as f64 * response + STREAMED * ((count as f64).powi(3) - (count.min(self.held.len()) as f64).powi(3)) / 6.0
    }

    /// Takes the lines' `values` at the present multipliers, moves the multipliers to the minimum, and returns each line's change
    /// of multiplier. `None` if the budget runs out, or the dual has no minimum.
    pub fn minimise(
        &mut self,
        breakpoints: &mut Breakpoints,
        mut values: Vec<f64>,
        budget: &mut Budget,
        respond: &mut dyn FnMut(usize) -> Vec<f64>,
    ) -> Option<Vec<f64>> {
        let lines = values.len();
        self.responses.resize(lines, Vec::new());
        self.hold_those_inside(breakpoints, budget, respond)?;
        let noise = |(value, unit): (&f64, &f64)| 1e-11 * unit.min(1.0) + 1e-14 * value.abs();
        let noise: Vec<f64> = values.iter().zip(&breakpoints.units).map(noise).collect();
        let miss = |&held: &usize| values[breakpoints.all[held].line] - breakpoints.all[held].point;
        let mut misses: Vec<f64> = self.held.iter().map(miss).collect();
        let mut prices: Vec<f64> = (0..breakpoints.all.len()).map(|at| breakpoints.price(at)).collect();
        // The changes of multiplier in all, and those that `values` does not show yet.
        let (mut changes, mut pending, mut step, mut newest) = (vec![0.0; lines], vec![0.0; lines], Vec::new(), None);
        loop {
            budget.spend(STREAMED * (self.held.len() * (2 * self.held.len() + lines) + 8 * prices.len()) as f64)?;
            self.factor.solve(&misses, &mut step);
            let (share, blocker) = self.advance(breakpoints, &step, &mut pending)?;
            if let Some(at) = blocker {
                // One that leaves as soon as it came was wrong only by rounding, and is not asked again.
                if newest.take() != Some(self.held[at]) || share > 0.0 {
                    prices[self.held[at]] = breakpoints.price(self.held[at]);
                }
                self.release(at);
                misses.remove(at);
                misses.iter_mut().for_each(|miss| *miss *= 1.0 - share);
                continue;
            }
            self.arrive(breakpoints, &pending, &mut values);
            changes.iter_mut().zip(&mut pending).for_each(|(change, pending)| *change += std::mem::take(pending));
            let mut worst = (0.0, None);
            for (at, (breakpoint, price)) in breakpoints.all.iter().zip(&prices).enumerate() {
                let above = values[breakpoint.line] - breakpoint.point;
                if above * price > worst.0 && above.abs() > noise[breakpoint.line] {
                    worst = (above * price, Some((at, above)));
                }
            }
            let Some((new, above)) = worst.1 else { return Some(changes) };
            self.hold(new, breakpoints, budget, respond)?;
            (prices[new], newest) = (0.0, Some(new));
            misses.fill(0.0);
            misses.push(above);
        }
    }

    /// Holds just the breakpoints whose multipliers are inside their limits.
    fn hold_those_inside(
        &mut self,
        breakpoints: &Breakpoints,
        budget: &mut Budget,
        respond: &mut dyn FnMut(usize) -> Vec<f64>,
    ) -> Option<()> {
        let mut waiting: Vec<bool> = breakpoints.all.iter().map(Breakpoint::is_inside).collect();
        // The factors know only lines, so any breakpoint of a line can take over from another.
        let mut heirs = vec![None; breakpoints.lines.len()];
        (0..waiting.len()).filter(|&at| waiting[at]).for_each(|at| heirs[breakpoints.all[at].line] = Some(at));
        for at in (0..self.held.len()).rev() {
            match heirs[breakpoints.all[self.held[at]].line].take() {
                Some(heir) => (self.held[at], waiting[heir]) = (heir, false),
                None => self.release(at),
            }
        }
        (0..waiting.len()).filter(|&at| waiting[at]).try_for_each(|new| self.hold(new, breakpoints, budget, respond))
    }

    /// Moves the held multipliers along a step as far as their limits allow. Returns the share taken, and the one in the way.
    fn advance(
        &self,
        breakpoints: &mut Breakpoints,
        step: &[f64],
        changes: &mut [f64],
    ) -> Option<(f64, Option<usize>)> {
        dot(step, step).is_finite().then_some(())?;
        let (mut share, mut blocker) = (1.0, None);
        for (at, (&held, &step)) in self.held.iter().zip(step).enumerate() {
            let Breakpoint { multiplier, low, high, .. } = breakpoints.all[held];
            if share * step > high - multiplier || share * step < low - multiplier {
                let limit = if step > 0.0 { high } else { low };
                (share, blocker) = (((limit - multiplier) / step).max(0.0), Some((at, limit)));
            }
        }
        let mut put = |breakpoint: &mut Breakpoint, multiplier: f64| {
            changes[breakpoint.line] += multiplier - std::mem::replace(&mut breakpoint.multiplier, multiplier);
        };
        for (&held, step) in self.held.iter().zip(step) {
            let breakpoint = &mut breakpoints.all[held];
            let multiplier = breakpoint.multiplier + share * step;
            let multiplier = if multiplier < breakpoint.low { breakpoint.low } else { multiplier };
            put(breakpoint, if multiplier > breakpoint.high { breakpoint.high } else { multiplier });
        }
        blocker.into_iter().for_each(|(at, limit)| put(&mut breakpoints.all[self.held[at]], limit));
        Some((share, blocker.map(|blocker| blocker.0)))
    }

    /// Brings the lines' values up to date, after changes of multiplier that have taken the held ones to their points.
    fn arrive(&self, breakpoints: &Breakpoints, changes: &[f64], values: &mut [f64]) {
        let (lines, moved) = (values.len(), changes.iter().zip(&self.responses).filter(|entry| *entry.0 != 0.0));
        if 4 * self.held.len() <= 3 * lines {
            return moved.for_each(|(change, response)| axpy(-change, &response[..lines], values));
        }
        let mut is_free = vec![true; lines];
        for breakpoint in self.held.iter().map(|&held| &breakpoints.all[held]) {
            (values[breakpoint.line], is_free[breakpoint.line]) = (breakpoint.point, false);
        }
        for line in (0..lines).filter(|&line| is_free[line]) {
            values[line] -= match self.responses[line].get(..lines) {
                Some(row) => dot(row, changes),
                None => moved.clone().map(|(change, response)| change * response[line]).sum(),
            };
        }
    }

    fn hold(
        &mut self,
        new: usize,
        breakpoints: &Breakpoints,
        budget: &mut Budget,
        respond: &mut dyn FnMut(usize) -> Vec<f64>,
    ) -> Option<()> {
        let line = breakpoints.all[new].line;
        if self.responses[line].is_empty() {
            budget.spend(budget.response)?;
            (self.size < MOST_KEPT).then_some(())?;
            self.responses[line] = respond(line);
            self.size += self.responses[line].len();
        }
        budget.spend(STREAMED * self.held.len().pow(2) as f64 / 2.0)?;
        let column = &self.responses[line];
        self.factor.push(self.held.iter().map(|&held| column[breakpoints.all[held].line]), column[line]);
        self.held.push(new);
        Some(())
    }

    fn release(&mut self, at: usize) {
        self.held.remove(at);
        self.factor.remove(at);
    }

    /// Subtracts what some changes of multiplier do, beyond the lines' own moves.
    pub fn apply(&self, changes: &[f64], out: &mut [f64]) {
        for (change, response) in changes.iter().zip(&self.responses).filter(|entry| *entry.0 != 0.0) {
            axpy(-change, &response[changes.len()..], out);
        }
    }

    /// Whether the responses that are kept leave too little room for a solve's new ones.
    pub fn is_crowded(&self) -> bool {
        2 * self.size > MOST_KEPT
    }
}
