//! The rows that can hold variables still: a hinge or a small Euclidean norm at its kink, or a bound.

use crate::atoms::Epigraph;
use crate::lower::{Block, Evaluation, Kind, Problem};

/// A row that reads one variable.
#[derive(Clone, Copy)]
pub struct Pin {
    pub row: usize,
    output: usize,
    pub variable: usize,
    coefficient: f64,
    /// The variable's value when held, and the slopes that the row can then take.
    pub value: f64,
    slopes: (f64, f64),
}

impl Pin {
    fn holds(&self, is_free: &[bool], x: &[f64]) -> bool {
        !is_free[self.variable] && x[self.variable] == self.value
    }

    /// The slope at which this row would cancel its variable's gradient.
    fn wanted(&self, gradient: &[f64], at: &Evaluation) -> f64 {
        at.gradient[self.row] - gradient[self.variable] / (at.output_adjoint[self.output] * self.coefficient)
    }

    fn take(&self, slope: f64, gradient: &mut [f64], at: &mut Evaluation) {
        let outer = at.output_adjoint[self.output];
        gradient[self.variable] = (slope - self.wanted(gradient, at)) * outer * self.coefficient;
        (at.gradient[self.row], at.adjoint[self.row]) = (slope, outer * slope);
    }
}

pub struct Pins {
    single: Vec<Pin>,
    /// The rows of one norm hold their variables together, while their slopes lie in the unit ball.
    groups: Vec<Vec<Pin>>,
}

fn length(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|value| value * value).sum::<f64>().sqrt()
}

impl Pins {
    pub fn of(problem: &Problem) -> Self {
        /// A norm of a larger share of the variables is rarely zero, and would free them all at once.
        const LEAST_GROUPS: usize = 16;
        let mut is_bent = vec![false; problem.variables()];
        let bent = (0..problem.rows()).filter(|&row| problem.bend[row] != 0.0).chain(problem.strict.iter().copied());
        bent.filter_map(|row| problem.single(row)).for_each(|(j, _)| is_bent[j] = true);
        let pin = |row: usize, output: usize, at: f64, slopes| {
            let (variable, coefficient) = problem.single(row).filter(|entry| at.is_finite() && !is_bent[entry.0])?;
            let value = (at - problem.offset[row]) / coefficient + 0.0;
            Some(Pin { row, output, variable, coefficient, value, slopes })
        };
        let is_small_norm = |block: &Block| {
            block.atom().and_then(|atom| atom.epigraph()) == Some(Epigraph::Euclidean)
                && LEAST_GROUPS * block.width <= problem.variables()
        };
        let (mut single, mut groups) = (Vec::new(), Vec::new());
        for block in &problem.blocks {
            let rows = block.rows.clone().zip(block.outputs.clone());
            if let Some(slopes) = block.hinge() {
                single.extend(rows.filter_map(|(row, output)| pin(row, output, 0.0, slopes)));
            } else if matches!(block.kind, Kind::Interval) {
                for (row, output) in rows {
                    let (floor, ceiling) = (problem.floor[row], problem.ceiling[row]);
                    if floor == ceiling {
                        single.extend(pin(row, output, floor, (f64::NEG_INFINITY, f64::INFINITY)));
                    } else {
                        single.extend(pin(row, output, floor, (f64::NEG_INFINITY, 0.0)));
                        single.extend(pin(row, output, ceiling, (0.0, f64::INFINITY)));
                    }
                }
            } else if is_small_norm(block) {
                let group = |(k, output)| block.group(k).map(|row| pin(row, output, 0.0, (-1.0, 1.0))).collect();
                groups.extend(block.outputs.clone().enumerate().filter_map::<Vec<_>, _>(group));
            }
        }
        Self { single, groups }
    }

    /// For each variable, whether no pin could hold it at `x`.
    pub fn free_at(&self, x: &[f64]) -> Vec<bool> {
        let (mut is_free, is_at) = (vec![true; x.len()], |pin: &&Pin| x[pin.variable] == pin.value);
        let groups = self.groups.iter().filter(|group| group.iter().all(|pin| is_at(&pin))).flatten();
        self.single.iter().filter(is_at).chain(groups).for_each(|pin| is_free[pin.variable] = false);
        is_free
    }

    pub fn all(&self) -> impl Iterator<Item = &Pin> {
        self.single.iter().chain(self.groups.iter().flatten())
    }

    /// The whole problem's gradient, once each held variable's pins have taken up all of it that they can.
    pub fn price(&self, problem: &Problem, is_free: &[bool], x: &[f64], at: &mut Evaluation) -> Vec<f64> {
        let mut gradient = problem.gradient(at);
        let holds = |pin: &Pin, at: &Evaluation| pin.holds(is_free, x) && at.output_adjoint[pin.output] > 0.0;
        let groups: Vec<_> = self.groups.iter().filter(|group| group.iter().all(|pin| holds(pin, at))).collect();
        // The single rows go first, which leaves the least for a ball to take.
        groups.iter().copied().flatten().for_each(|pin| pin.take(0.0, &mut gradient, at));
        for pin in &self.single {
            if holds(pin, at) {
                pin.take(pin.wanted(&gradient, at).clamp(pin.slopes.0, pin.slopes.1), &mut gradient, at);
            }
        }
        for group in groups {
            let slopes: Vec<f64> = group.iter().map(|pin| pin.wanted(&gradient, at)).collect();
            let excess = length(slopes.iter().copied()).max(1.0);
            group.iter().zip(slopes).for_each(|(pin, slope)| pin.take(slope / excess, &mut gradient, at));
        }
        gradient
    }

    /// The pins of free variables that have come to rest: their slopes are strictly inside their sets.
    pub fn resting(&self, is_free: &[bool], at: &Evaluation) -> Vec<Pin> {
        let is_inside = |pin: &Pin| {
            let slope = at.gradient[pin.row];
            is_free[pin.variable] && at.output_adjoint[pin.output] > 0.0 && pin.slopes.0 < slope && slope < pin.slopes.1
        };
        let is_in_ball = |group: &[Pin]| length(group.iter().map(|pin| at.gradient[pin.row])) < 1.0 - 1e-9;
        let groups = self.groups.iter().filter(|group| group.iter().all(is_inside) && is_in_ball(group));
        let mut pins: Vec<Pin> =
            self.single.iter().filter(|pin| is_inside(pin)).chain(groups.flatten()).copied().collect();
        pins.sort_by_key(|pin| pin.variable);
        pins.dedup_by_key(|pin| pin.variable);
        pins
    }

    /// The held variables whose hinge's slope is within a `share` of its limit, so that they may be the next to leave.
    pub fn straining<'a>(&'a self, share: f64, at: &'a Evaluation) -> impl Iterator<Item = usize> + 'a {
        let is_near = move |pin: &&Pin| {
            let ((low, high), slope) = (pin.slopes, at.gradient[pin.row]);
            (high - low).is_finite() && (slope - low).min(high - slope) < 0.5 * share * (high - low)
        };
        self.single.iter().filter(is_near).map(|pin| pin.variable)
    }

    /// Spreads each norm's largest pull to all its variables that are held, as they must leave together.
    pub fn share_pulls(&self, is_free: &[bool], pulls: &mut [f64]) {
        for group in self.groups.iter().filter(|group| group.iter().all(|pin| !is_free[pin.variable])) {
            let pull = length(group.iter().map(|pin| pulls[pin.variable]));
            group.iter().for_each(|pin| pulls[pin.variable] = pull);
        }
    }
}
