//! The outer loop: a subproblem, an estimate, and a move of the centres.

use super::centres::Centres;
use super::newton::InnerEnding;
use crate::solve::engines::monitor::{Patience, far_step};
use crate::solve::engines::snap::propose;
use crate::solve::engines::{Attempt, Callback, Ending};
use crate::solve::run::Run;
use crate::solve::scaling::Units;

pub struct Finish {
    pub attempt: Attempt,
    /// The last objective, and the size against which its changes are measured.
    pub objective: f64,
    pub scale: f64,
    /// The units that suit the point, if the search was left because its own no longer did.
    pub outgrown: Option<Units>,
}

pub fn iterate(centres: &mut Centres, callback: &mut dyn Callback, run: &mut Run) -> Finish {
    /// Rounds without a gain in feasibility before that is put in question, and without any gain before giving up.
    const SUSPICIOUS: usize = 5;
    const HOPELESS: usize = 25;
    /// A feasible point this many units out has run away.
    const RUNAWAY: f64 = 1e15;
    /// Most solves end before this many rounds, so one that has not may be in the wrong units.
    const REVIEW: usize = 14;
    let (problem, units, tolerance) = (centres.problem, centres.units, run.settings.tolerance);
    let (mut progress, mut feasibility, mut has_been_feasible) = (Patience::new(), Patience::new(), false);
    let (mut outgrown, mut unfinished, mut lowest, mut rounds) = (None, 0, f64::INFINITY, 0usize);
    let (mut objective, mut scale, mut at_last_gain) = (f64::INFINITY, 0.0, (0.0, f64::INFINITY));
    let ending = loop {
        if run.is_over() {
            break Ending::Stopped;
        }
        let before = centres.x.clone();
        let mut estimate = centres.minimise(run);
        let (far, (smoothing, penalty)) = (far_step(units, &before, &centres.x), centres.typical());
        let has_escaped =
            !problem.is_convex() && far.is_some() && estimate.residuals.feasibility > 1.0 && estimate.objective < 0.0;
        let is_lost = centres.exit == InnerEnding::Lost || has_escaped;
        if is_lost {
            estimate.residuals.stationarity = f64::INFINITY;
        }
        run.round(&estimate, smoothing, penalty);
        (rounds, objective, scale) = (rounds + 1, estimate.objective, estimate.scale);
        let Centres { monitor, envelope, at, x, .. } = centres;
        if monitor.is_done(&estimate, callback, &mut |snap| propose(problem, envelope, at, x, snap)) {
            break Ending::Stalled;
        }
        if problem.is_convex() && far.as_ref().is_some_and(|step| callback.ray(step.clone())) {
            break Ending::Accepted;
        }
        unfinished += usize::from(centres.exit == InnerEnding::Unfinished);
        if centres.may_give_up && unfinished > 1 {
            break Ending::TooSlow;
        }
        if (rounds.is_multiple_of(REVIEW) || centres.exit == InnerEnding::Unfinished) && centres.may_outgrow && !is_lost
        {
            outgrown = units.around(problem, &centres.x);
            if outgrown.is_some() {
                break Ending::Stopped;
            }
        }
        let is_feasible = estimate.residuals.feasibility <= tolerance;
        has_been_feasible |= is_feasible && estimate.is_defined;
        let is_stuck = !has_been_feasible && feasibility.note(estimate.violation, 0.7) >= SUSPICIOUS;
        // Mild penalties may leave a convex model's violation alone for a while.
        let is_firm = !problem.is_convex() || centres.level < super::FIRM_LEVEL * super::FIRM_LEVEL || rounds >= REVIEW;
        if is_stuck && is_firm && !has_escaped && !callback.is_feasibility_settled() {
            break Ending::Blocked;
        }
        let (distance, step) =
            (units.length(&centres.x), || centres.x.iter().zip(&before).map(|(x, y)| x - y).collect());
        if !problem.is_convex() && is_feasible && (distance > RUNAWAY || estimate.objective < -1e100) {
            break Ending::RanAway(step());
        }
        // On a long curved valley the residuals stay large while the objective falls steadily.
        if is_feasible && far.is_none() && estimate.objective < lowest - 1e-3 * estimate.scale {
            (lowest, progress) = (estimate.objective, Patience::new());
        }
        let waited = progress.note(estimate.residuals.worst(), 0.9);
        if waited == 0 {
            at_last_gain = (distance, objective);
        }
        if waited >= if far.is_some() { 2 * HOPELESS } else { HOPELESS } {
            // A point that is merely far out has not run away: it must still be going, and gaining by it.
            let is_going =
                problem.is_convex() || is_feasible && distance > 2.0 * at_last_gain.0 && objective < at_last_gain.1;
            break if distance > 1e6 && is_going { Ending::RanAway(step()) } else { Ending::Stalled };
        }
        if is_lost {
            // The penalties were too weak to hold the objective's descent.
            centres.move_to(before);
            centres.set_level(centres.level / 30.0);
            problem.evaluate(&centres.envelope, &mut centres.at);
        } else {
            centres.recentre(&estimate);
        }
    };
    if rounds == 0 {
        problem.evaluate(&centres.envelope, &mut centres.at);
    }
    let Centres { monitor, envelope, at, x, level, .. } = centres;
    let attempt = monitor.finish(ending, *level, || propose(problem, envelope, at, x, false));
    Finish { attempt, objective, scale, outgrown }
}
