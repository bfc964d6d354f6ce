//! Takes a nearly optimal point to the last digits, by the semismooth Newton method on the [`Conditions`].

use super::conditions::{Conditions, Guide, PrimalDual};
use super::jacobian::Jacobian;
use super::kkt::{Answer, FIRM, SOFT, SensitivitySystem};
use super::poles::{Pole, second};
use super::sizes::{Floors, Sizes};
use super::{kinks, pins};
use crate::linalg::axpy;
use crate::lower::Problem;

/// The least size, as a share of the largest. Only rounding has to be below it.
const FLOOR: f64 = 1e-8;

/// Ways to make the first guess at what is active: a least size that the errors of a solver's point are below, and a
/// weight on the slacks. Far from the origin, a slack is small beside its terms though it is not zero.
const GUESSES: [(f64, f64); 4] = [(1e-4, 1.0), (FLOOR, 1e4), (FLOOR, 1.0), (FLOOR, 1e8)];

/// An iterate, with its conditions.
pub struct LinearisedKkt {
    pub iterate: PrimalDual,
    pub conditions: Conditions,
    pub sizes: Sizes,
}

impl LinearisedKkt {
    /// With the slopes as they are given, and this share as the least size.
    pub fn rough(
        problem: &Problem,
        poles: &[Pole],
        kkt: &mut SensitivitySystem,
        iterate: PrimalDual,
        lower: f64,
    ) -> Self {
        let conditions = Conditions::new(problem, poles, &iterate, &vec![0.0; problem.outputs()], None);
        let floors = Floors::new(problem, &conditions.at, &iterate.point, lower);
        Self::measure(problem, kkt, iterate, conditions, floors)
    }

    fn measure(
        problem: &Problem,
        kkt: &mut SensitivitySystem,
        iterate: PrimalDual,
        conditions: Conditions,
        floors: Floors,
    ) -> Self {
        kkt.curvature.refresh_rows(problem, &conditions.at.gradient);
        let sizes = Sizes::new(problem, &kkt.curvature.rows, &conditions, &iterate.point, floors);
        Self { iterate, conditions, sizes }
    }

    /// The next iterate, and whether it is a pivot. `None` if the matrix cannot be factorised.
    fn step(&self, problem: &Problem, poles: &[Pole], kkt: &mut SensitivitySystem) -> Option<(PrimalDual, bool)> {
        /// Newton's method asks no more of a step.
        const ROUGH: [f64; 2] = [1e-4, 1e-4];
        let Self { iterate, conditions, sizes } = self;
        let (at, shifts) = (&conditions.at, &conditions.misses[..problem.objective_row()]);
        let force: Vec<f64> = sizes.gradient.iter().map(|slope| -slope).collect();
        kkt.set(conditions, sizes, Jacobian::new(problem, conditions, None));
        let mut estimate = None;
        let exact = [SOFT[0], FIRM[0], SOFT[1], SOFT[2]].into_iter().find_map(|regularisation| {
            kkt.factor(problem, regularisation).then_some(())?;
            let exact = kkt.solve(problem, &force, shifts, ROUGH);
            // If the wrong things are active there is no answer, and the regularised one shows which they are.
            if exact.is_none() && estimate.is_none() {
                estimate = Some(kkt.estimate(problem, &force, shifts));
            }
            exact
        });
        if let Some(pivot) =
            estimate.as_ref().filter(|_| exact.is_none()).and_then(|answer| self.pivot(problem, answer))
        {
            return Some((pivot, true));
        }
        let Answer { step, moves, forces } = exact.or(estimate)?;
        let mut next =
            PrimalDual { point: iterate.point.clone(), duals: at.gradient.clone(), tangents: at.input.clone() };
        axpy(1.0, &step, &mut next.point);
        for (block, group, output) in kinks(problem, at) {
            block.group(group).for_each(|row| next.duals[row] += forces[row] / at.output_adjoint[output]);
        }
        let mut bends = vec![0.0; moves.len()];
        if !poles.is_empty() {
            kkt.jacobian().bend(problem, &moves, |value| value, &mut bends);
        }
        for pole @ &Pole { row, output, .. } in poles.iter().filter(|pole| pole.repels(&at.output_adjoint)) {
            let (tangent, mut step) = (at.input[row], moves[row]);
            next.duals[row] += bends[row] / at.output_adjoint[output];
            if tangent == pole.at_depth(0.0) {
                step += (at.gradient[row] - conditions.envelope.centre[row]) / second(at, row, output);
            }
            next.tangents[row] = pole.follow(tangent, step);
            // The step's own rounding may be far more than what is left of a variable that falls.
            let falls =
                pole.depth(next.tangents[row]) < 0.5 * pole.depth(tangent) || next.tangents[row] == pole.at_depth(0.0);
            if let Some((j, coefficient)) = problem.single(row).filter(|_| falls) {
                next.point[j] = (next.tangents[row] - problem.offset[row]) / coefficient;
            }
        }
        self.snap(problem, &mut next.point);
        Some((next, false))
    }

    /// A ratio test: the iterate along an answer that is just past the first change in what is active, if there is one.
    fn pivot(&self, problem: &Problem, Answer { step, moves, forces }: &Answer) -> Option<PrimalDual> {
        /// Bisection on the logarithm of the length, from this far down, finds it to a thousandth.
        const SHORTEST: f64 = 1e-24;
        const HALVINGS: usize = 16;
        let Self { iterate, conditions, sizes } = self;
        let (at, mut changes, mut rates) = (&conditions.at, vec![0.0; problem.rows()], vec![0.0; problem.rows()]);
        for (block, group, output) in kinks(problem, at) {
            for row in block.group(group) {
                let change = forces[row] / at.output_adjoint[output];
                changes[row] = at.gradient[row] + change - iterate.duals[row];
                rates[row] = (change + conditions.envelope.penalty[row] * moves[row]) / conditions.slope_sizes[row];
            }
        }
        let here = Jacobian::new(problem, conditions, None);
        let has_changed = |length: f64| {
            let side: Vec<f64> = rates.iter().map(|rate| length * rate).collect();
            Jacobian::new(problem, conditions, Some((&side, &sizes.row))).differs(problem, &here)
        };
        has_changed(1.0).then_some(())?;
        let (_, length) = (0..HALVINGS).fold((SHORTEST, 1.0), |(short, long): (f64, f64), _| {
            let middle = (short * long).sqrt();
            if has_changed(middle) { (short, middle) } else { (middle, long) }
        });
        let mut next = PrimalDual { tangents: at.input.clone(), ..iterate.clone() };
        axpy(length, step, &mut next.point);
        axpy(length, &changes, &mut next.duals);
        Some(next)
    }

    /// Puts each variable that a bound or a kink holds by itself exactly there.
    fn snap(&self, problem: &Problem, point: &mut [f64]) {
        let at = &self.conditions.at;
        for (row, j, coefficient) in pins(problem, at) {
            let exact = (at.input[row] - problem.offset[row]) / coefficient + 0.0;
            point[j] = if (point[j] - exact).abs() < FLOOR * self.sizes.variable[j] { exact } else { point[j] };
        }
    }
}

/// The exact solution near a start. `None` if Newton's method does not reach one.
pub fn polish(
    problem: &Problem,
    poles: &[Pole],
    kkt: &mut SensitivitySystem,
    start: &PrimalDual,
) -> Option<LinearisedKkt> {
    let mut solution = GUESSES.into_iter().find_map(|guess| iterate(problem, poles, kkt, start, guess))?;
    kkt.curvature.refresh_rows(problem, &solution.conditions.at.gradient);
    let mut point = std::mem::take(&mut solution.iterate.point);
    solution.snap(problem, &mut point);
    solution.iterate.point = point;
    Some(solution)
}

fn iterate(
    problem: &Problem,
    poles: &[Pole],
    kkt: &mut SensitivitySystem,
    start: &PrimalDual,
    (lower, boost): (f64, f64),
) -> Option<LinearisedKkt> {
    /// An error that is only rounding, and the most that is accepted if the steps cease to gain.
    const EXACT: f64 = 1e-14;
    const ENOUGH: f64 = 1e-12;
    /// A degenerate solution is approached at a steady rate, which may take this long.
    const MOST_STEPS: usize = 100;
    /// The most steps running that gain less than a tenth, and the most pivots.
    const PATIENCE: usize = 8;
    const MOST_PIVOTS: usize = 24;
    let mut last = LinearisedKkt::rough(problem, poles, kkt, start.clone(), lower);

    let floors = Floors::new(problem, &last.conditions.at, &start.point, FLOOR);
    let (mut iterate, mut least, mut waited, mut pivots) = (start.clone(), f64::INFINITY, 0, 0);
    for steps in 0..MOST_STEPS {
        let boost = if steps == 0 { boost } else { 1.0 };
        let guide = Guide { sizes: &last.sizes, was_curved: &last.conditions.is_curved, boost };
        let conditions = Conditions::new(problem, poles, &iterate, &last.conditions.at.output_adjoint, Some(guide));
        let now = LinearisedKkt::measure(problem, kkt, iterate, conditions, floors);
        let error = now.conditions.error(problem, poles, &now.sizes);
        // A boosted σ rounds the slopes too coarsely to end on.
        let error = if boost > 1.0 { error.max(2.0 * ENOUGH) } else { error };
        if error <= EXACT {
            return Some(now);
        }
        // A tangent that is still on its way by whole orders of magnitude is progress too.
        let depths = |pole: &Pole| [&now, &last].map(|it| pole.depth(it.conditions.at.input[pole.row]));
        let is_travelling = poles.iter().map(depths).any(|[now, last]| now.max(last) > 2.0 * now.min(last));
        let has_gained = error < 0.9 * least;
        waited = if has_gained || is_travelling { 0 } else { waited + 1 };
        if least <= ENOUGH && !has_gained {
            return Some(if error <= least { now } else { last });
        }
        let next = (error.is_finite() && waited <= PATIENCE).then(|| now.step(problem, poles, kkt)).flatten();
        let Some((next, is_pivot)) = next else { return (error <= ENOUGH).then_some(now) };
        pivots += usize::from(is_pivot);
        waited = if is_pivot && pivots <= MOST_PIVOTS { 0 } else { waited };
        iterate = next;
        (least, last) = (least.min(error), now);
    }
    (least <= ENOUGH).then_some(last)
}
