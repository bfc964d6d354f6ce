//! The changes of costs and bounds that give the dual method a start (Koberstein and Suhl).

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::tableau::{BasisStatus, Tableau};

impl Tableau {
    /// Raises each cost a little, away from its variable's bound, which breaks the ties that would stall the method.
    pub fn perturb(&mut self) {
        const SHARE: f64 = 5e-7;
        let mut random = ChaCha8Rng::seed_from_u64(0);
        for j in (0..self.lp.width()).filter(|&j| self.lower[j] < self.upper[j]) {
            let way = match (self.lower[j].is_finite(), self.upper[j].is_finite()) {
                (true, true) => 1f64.copysign(self.cost[j]),
                (has_lower, has_upper) => f64::from(has_lower) - f64::from(has_upper),
            };
            self.cost[j] += way * SHARE * (1.0 + self.cost[j].abs()) * random.random_range(1.0..2.0);
        }
    }

    /// Shifts the cost of each variable at a bound whose reduced cost is about zero, by a few times the tolerance.
    pub fn break_ties(&mut self) {
        for j in 0..self.cost.len() {
            let way = self.status[j].usable(1.0);
            if self.reduced[j].abs() <= self.tolerance && way != 0.0 && self.status[j] != BasisStatus::Between {
                self.shift_cost(j, 10.0 * way);
            }
        }
    }

    /// Brings a reduced cost to between one and two times a `multiple` of the tolerance. They differ, so as to make no new ties.
    fn shift_cost(&mut self, j: usize, multiple: f64) {
        let wanted = multiple * self.tolerance * (1.0 + (j as f64 * std::f64::consts::GOLDEN_RATIO).fract());
        self.cost[j] += wanted - std::mem::replace(&mut self.reduced[j], wanted);
    }

    /// Puts each nonbasic variable at the bound that its reduced cost presses it to. Says whether all have that bound.
    pub fn rest_all(&mut self) -> bool {
        for j in 0..self.cost.len() {
            if self.status[j] != BasisStatus::Basic {
                self.rest(j, -self.reduced[j]);
            }
        }
        self.is_dual_feasible()
    }

    pub fn is_dual_feasible(&self) -> bool {
        (0..self.cost.len()).all(|j| self.gain(j) <= self.tolerance)
    }

    pub fn is_primal_feasible(&self) -> bool {
        self.basic.iter().all(|&j| self.excess(j).abs() <= self.tolerance)
    }

    /// Boxes every variable about zero, so that the least cost is minus the least sum of reduced costs of the wrong sign.
    pub fn box_in(&mut self) {
        /// A free variable counts for more, as it is best made basic soon.
        const FREE: f64 = 1000.0;
        for (lower, upper) in self.lower.iter_mut().zip(&mut self.upper) {
            let (down, up) = (lower.is_infinite(), upper.is_infinite());
            let size = if down && up { FREE } else { 1.0 };
            (*lower, *upper) = (0.0 - size * f64::from(down), size * f64::from(up));
        }
    }

    pub fn restore_bounds(&mut self) {
        self.lower.clone_from(&self.lp.lower);
        self.upper.clone_from(&self.lp.upper);
    }

    pub fn restore_cost(&mut self) {
        self.cost.clone_from(&self.lp.cost);
        self.basic.iter().for_each(|&j| self.reduced[j] = 0.0);
    }

    /// Gives every reduced cost its right sign, by a flip to the other bound or else by a shift of the cost.
    pub fn make_dual_feasible(&mut self) {
        let mut has_flipped = false;
        for j in 0..self.cost.len() {
            if self.gain(j) <= self.tolerance {
                continue;
            }
            if (self.upper[j] - self.lower[j]).is_finite() {
                self.rest(j, -self.reduced[j]);
                has_flipped = true;
            } else {
                self.shift_cost(
                    j,
                    if self.status[j] == BasisStatus::Between { 0.0 } else { -self.reduced[j].signum() },
                );
            }
        }
        if has_flipped {
            self.refine_values();
        }
    }
}
