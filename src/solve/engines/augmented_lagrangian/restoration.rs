//! Feasibility restoration for a nonconvex model: the least squared violation near a point.

use super::centres::Centres;
use super::newton::InnerEnding;
use crate::lower::{Envelope, Problem};
use crate::solve::engines::snap::propose;
use crate::solve::engines::{Attempt, Ending, Engine, EngineKind, Task};
use crate::solve::run::Run;
use crate::solve::scaling::Units;

pub const RESTORATION: EngineKind = EngineKind {
    name: "restoration",
    takes: "every model",
    fits: |_| true,
    restate: |_| Some(()),
    is_incremental: false,
    new: |_| Box::new(Restoration),
};

/// It ends `Accepted` at a feasible point, and `Blocked` where the violation has no way down.
struct Restoration;

impl Engine for Restoration {
    fn solve(&mut self, Task { problem, units, from, .. }: Task, run: &mut Run) -> Option<Attempt> {
        /// A stationary point of the violation may be a saddle, so points this many units away get their turn.
        const RADII: [f64; 8] = [1e-2, 1e-2, 1.0, 1.0, 1.0, 1.0, 1e-2, 1.0];
        let near = from.map(|from| from.proposal.point).filter(|x| units.length(x) < 1e3);
        let mut best = least_violation(problem, units, near.unwrap_or_else(|| problem.start.clone()), run);
        // The objective may have led the point astray, so the last tries are from the start.
        for (seed, radius) in (0..).zip(RADII) {
            if best.ending != Ending::Blocked {
                break;
            }
            let centre = if seed < 6 { &best.proposal.point } else { &problem.start };
            let other = least_violation(problem, units, units.scatter(centre, radius, seed), run);
            if other.ending == Ending::Accepted || other.ending == Ending::Blocked && other.error < best.error {
                best = other;
            }
        }
        Some(best)
    }
}

fn least_violation(problem: &Problem, units: &Units, x: Vec<f64>, run: &mut Run) -> Attempt {
    const MOST_ROUNDS: usize = 40;
    /// The violation is level if it would not halve within this many units.
    const RADIUS: f64 = 1e4;
    let tolerance = run.settings.tolerance;
    let envelope = Envelope { objective: 0.0, ..units.envelope(problem, tolerance) };
    let (mut centres, mut ending, mut error) =
        (Centres::new(problem, units, envelope, x, 0.1, tolerance), Ending::Stalled, f64::INFINITY);
    for _ in 0..MOST_ROUNDS {
        let estimate = centres.minimise(run);
        let squares: f64 = problem
            .rows_of(|block| block.is_constraint())
            .map(|row| centres.at.gradient[row].powi(2) / centres.envelope.penalty[row])
            .sum();
        let slopes = problem.gradient(&centres.at).into_iter().zip(centres.x.iter().zip(&units.variable));
        let fall: f64 = slopes.map(|(slope, (x, unit))| slope.abs() * (x.abs() + unit)).sum();
        error = estimate.violation;
        ending = match estimate.residuals.feasibility <= tolerance {
            _ if centres.exit == InnerEnding::Lost || run.is_halted() => break,
            true if estimate.is_defined => Ending::Accepted,
            false if RADIUS * fall < squares => Ending::Blocked,
            _ => Ending::Stalled,
        };
        if ending != Ending::Stalled {
            break;
        }
        centres.recentre(&estimate);
    }
    let mut proposal = propose(problem, &centres.envelope, &centres.at, &centres.x, false);
    if ending == Ending::Accepted {
        proposal.duals.fill(0.0);
    }
    Attempt { proposal, error, level: super::FIRM_LEVEL, ending }
}
