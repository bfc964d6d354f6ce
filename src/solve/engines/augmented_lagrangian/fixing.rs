//! The rows that can hold variables still: a hinge or a small Euclidean norm at its kink, or a bound.

use crate::atoms::Epigraph;
use crate::lower::{Block, Evaluation, Kind, Problem};

/// A row that reads one variable.
#[derive(Clone, Copy)]
pub struct Fixing {
    pub row: usize,
    output: usize,
    pub variable: usize,
    coefficient: f64,
    /// The variable's value when held, and the slopes that the row can then take.
    pub value: f64,
    slopes: (f64, f64),
}

impl Fixing {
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

pub struct Fixings {
    single: Vec<Fixing>,
    /// The rows of one norm hold their variables together, while their slopes lie in the unit ball.
    groups: Vec<Vec<Fixing>>,
}

fn length(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|value| value * value).sum::<f64>().sqrt()
}

impl Fixings {
    pub fn of(problem: &Problem) -> Self {
        /// A norm of a larger share of the variables is rarely zero, and would free them all at once.
        const LEAST_GROUPS: usize = 16;
        let mut is_bent = vec![false; problem.variables()];
        let bent = (0..problem.rows()).filter(|&row| problem.bend[row] != 0.0).chain(problem.strict.iter().copied());
        bent.filter_map(|row| problem.single(row)).for_each(|(j, _)| is_bent[j] = true);
        let fixing = |row: usize, output: usize, at: f64, slopes| {
            let (variable, coefficient) = problem.single(row).filter(|entry| at.is_finite() && !is_bent[entry.0])?;
            let value = (at - problem.offset[row]) / coefficient + 0.0;
            Some(Fixing { row, output, variable, coefficient, value, slopes })
        };
        let is_small_norm = |block: &Block| {
            block.atom().and_then(|atom| atom.epigraph()) == Some(Epigraph::Euclidean)
                && LEAST_GROUPS * block.width <= problem.variables()
        };
        let (mut single, mut groups) = (Vec::new(), Vec::new());
        for block in &problem.blocks {
            let rows = block.rows.clone().zip(block.outputs.clone());
            if let Some(slopes) = block.hinge() {
                single.extend(rows.filter_map(|(row, output)| fixing(row, output, 0.0, slopes)));
            } else if matches!(block.kind, Kind::Interval) {
                for (row, output) in rows {
                    let (lower, upper) = (problem.lower[row], problem.upper[row]);
                    if lower == upper {
                        single.extend(fixing(row, output, lower, (f64::NEG_INFINITY, f64::INFINITY)));
                    } else {
                        single.extend(fixing(row, output, lower, (f64::NEG_INFINITY, 0.0)));
                        single.extend(fixing(row, output, upper, (0.0, f64::INFINITY)));
                    }
                }
            } else if is_small_norm(block) {
                let group = |(k, output)| block.group(k).map(|row| fixing(row, output, 0.0, (-1.0, 1.0))).collect();
                groups.extend(block.outputs.clone().enumerate().filter_map::<Vec<_>, _>(group));
            }
        }
        Self { single, groups }
    }

    /// For each variable, whether no fixing could hold it at `x`.
    pub fn free_at(&self, x: &[f64]) -> Vec<bool> {
        let (mut is_free, is_at) = (vec![true; x.len()], |fixing: &&Fixing| x[fixing.variable] == fixing.value);
        let groups = self.groups.iter().filter(|group| group.iter().all(|fixing| is_at(&fixing))).flatten();
        self.single.iter().filter(is_at).chain(groups).for_each(|fixing| is_free[fixing.variable] = false);
        is_free
    }

    pub fn all(&self) -> impl Iterator<Item = &Fixing> {
        self.single.iter().chain(self.groups.iter().flatten())
    }

    /// The whole problem's gradient, once each held variable's fixings have taken up all of it that they can.
    pub fn price(&self, problem: &Problem, is_free: &[bool], x: &[f64], at: &mut Evaluation) -> Vec<f64> {
        let mut gradient = problem.gradient(at);
        let holds =
            |fixing: &Fixing, at: &Evaluation| fixing.holds(is_free, x) && at.output_adjoint[fixing.output] > 0.0;
        let groups: Vec<_> = self.groups.iter().filter(|group| group.iter().all(|fixing| holds(fixing, at))).collect();
        // The single rows go first, which leaves the least for a ball to take.
        groups.iter().copied().flatten().for_each(|fixing| fixing.take(0.0, &mut gradient, at));
        for fixing in &self.single {
            if holds(fixing, at) {
                fixing.take(fixing.wanted(&gradient, at).clamp(fixing.slopes.0, fixing.slopes.1), &mut gradient, at);
            }
        }
        for group in groups {
            let slopes: Vec<f64> = group.iter().map(|fixing| fixing.wanted(&gradient, at)).collect();
            let excess = length(slopes.iter().copied()).max(1.0);
            group.iter().zip(slopes).for_each(|(fixing, slope)| fixing.take(slope / excess, &mut gradient, at));
        }
        gradient
    }

    /// The fixings of free variables that have come to rest: their slopes are strictly inside their sets.
    pub fn resting(&self, is_free: &[bool], at: &Evaluation) -> Vec<Fixing> {
        let is_inside = |fixing: &Fixing| {
            let slope = at.gradient[fixing.row];
            is_free[fixing.variable]
                && at.output_adjoint[fixing.output] > 0.0
                && fixing.slopes.0 < slope
                && slope < fixing.slopes.1
        };
        let is_in_ball = |group: &[Fixing]| length(group.iter().map(|fixing| at.gradient[fixing.row])) < 1.0 - 1e-9;
        let groups = self.groups.iter().filter(|group| group.iter().all(is_inside) && is_in_ball(group));
        let mut fixings: Vec<Fixing> =
            self.single.iter().filter(|fixing| is_inside(fixing)).chain(groups.flatten()).copied().collect();
        fixings.sort_by_key(|fixing| fixing.variable);
        fixings.dedup_by_key(|fixing| fixing.variable);
        fixings
    }

    /// The held variables whose hinge's slope is within a `share` of its limit, so that they may be the next to leave.
    pub fn straining<'a>(&'a self, share: f64, at: &'a Evaluation) -> impl Iterator<Item = usize> + 'a {
        let is_near = move |fixing: &&Fixing| {
            let ((low, high), slope) = (fixing.slopes, at.gradient[fixing.row]);
            (high - low).is_finite() && (slope - low).min(high - slope) < 0.5 * share * (high - low)
        };
        self.single.iter().filter(is_near).map(|fixing| fixing.variable)
    }

    /// Spreads each norm's largest pull to all its variables that are held, as they must leave together.
    pub fn share_pulls(&self, is_free: &[bool], pulls: &mut [f64]) {
        for group in self.groups.iter().filter(|group| group.iter().all(|fixing| !is_free[fixing.variable])) {
            let pull = length(group.iter().map(|fixing| pulls[fixing.variable]));
            group.iter().for_each(|fixing| pulls[fixing.variable] = pull);
        }
    }
}
