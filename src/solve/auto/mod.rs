//! The default method: prepare the problem, let engines propose in the order of a plan, and verify.

mod advice;
mod again;
mod driver;
mod farkas;
mod feasibility;
mod plan;
mod referee;
mod starts;
mod state;

pub use again::{Memory, solve_again};
pub use feasibility::prove_infeasible;
pub use state::State;

use super::engines::Workspace;
use super::engines::filter::FilterInteriorPoint;
use super::engines::levenberg_marquardt::{self, LevenbergMarquardt};
use super::prepare::Prepared;
use super::run::Run;
use super::{Method, Outcome, Settings, Warm};
use crate::diagnostic::Diagnostic;
use crate::kernel::Routine;
use crate::lower::{Fusion, Order, Problem};
use driver::Driver;
use plan::{Corners, Plan};

pub const METHOD: Method = Method {
    name: "auto",
    summary: "interior-point, augmented Lagrangian and other engines, chosen by the model's structure",
    constants: &["corners"],
    explain,
    solve,
};

/// Each engine ends long before this by its own rule.
const MOST_ROUNDS: usize = 5000;

fn explain(problem: &Problem, settings: &Settings) -> Result<Vec<String>, Diagnostic> {
    let (prepared, corners) = (Prepared::new(problem, None), Corners::read(problem, settings)?);
    let plan = Plan::cold(&prepared.problem, &prepared.units, corners, &mut Workspace::default());
    Ok(prepared.describe().into_iter().chain(plan.describe()).collect())
}

/// The fused loops that the opening engine runs, each with a title.
pub fn fused_programs(problem: &Problem) -> Vec<(String, Routine)> {
    let (fusion, order) = match () {
        _ if LevenbergMarquardt::suits(problem) => (levenberg_marquardt::fusion(problem), Order::Gradient),
        _ if FilterInteriorPoint::suits(problem) => (Fusion::of(problem), Order::Hessian),
        _ => return Vec::new(),
    };
    fusion.programs(Order::Value).chain(fusion.programs(order)).collect()
}

fn solve(problem: &Problem, warm: Option<&Warm>, run: &mut Run) -> Result<Outcome, Diagnostic> {
    let corners = Corners::read(problem, run.settings)?;
    run.most_rounds = MOST_ROUNDS;
    let mut driver = Driver::new(problem, warm.and_then(|warm| warm.state.as_deref()), run);
    let plan = match warm {
        Some(warm) => state::resume(&mut driver, warm, corners),
        None => Plan::cold(&driver.prepared.problem, &driver.prepared.units, corners, &mut driver.workspace),
    };
    driver.follow(&plan, run);
    let first = driver.conclude(&plan, run);
    Ok(if run.settings.starts > 1 && !problem.is_convex() {
        starts::best(problem, first, corners, run)
    } else {
        first.0
    })
}
