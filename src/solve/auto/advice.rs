//! What to tell someone whose solve has stalled.

use crate::lower::{Problem, Requirement};
use crate::solve::verify::Verdict;

pub fn after_stall(problem: &Problem, verdict: &Verdict, has_run_away: bool, is_feasible: bool) -> String {
    let reached = 10f64.powf(verdict.worst().log10().ceil());
    let is_constrained = problem.requirements.iter().any(|entry| matches!(entry.0, Requirement::Constraint(_)));
    if has_run_away {
        return "The point runs away while the objective creeps down, so there may be no minimum. Bound the variables."
            .into();
    }
    if !verdict.is_defined {
        return "No point was found at which every function has a value. Give a `start` inside their domains.".into();
    }
    let cause = match (is_constrained, is_feasible) {
        (true, false) => {
            "No point was found that meets the constraints, and no proof that there is none: they may leave no room."
        }
        (true, true) if verdict.residuals.feasibility >= verdict.worst() => {
            "The constraints may leave no room, or repeat one another."
        }
        _ if problem.is_convex() => {
            "The objective may have no minimum, or be too flat for rounding to show where it is. Bounds on the variables can help."
        }
        _ => "The objective may have no minimum near this start. Try another `start`, or bounds on the variables.",
    };
    match reached < 0.1 {
        true => {
            format!("The best point meets a tolerance of {reached:.0e}, which `--tol {reached:.0e}` accepts. {cause}")
        }
        false => cause.into(),
    }
}
