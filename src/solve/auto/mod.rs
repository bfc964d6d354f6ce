//! The default method: transform the problem, let the engines of its class propose, and verify.

mod advice;
mod certificates;
mod driver;
mod feasibility;
mod incumbent;
mod solver;
mod state;
mod strategy;

#[cfg(test)]
pub use certificates::{examine, farkas};
pub use feasibility::prove_infeasible;
pub use solver::Solver;
pub use state::State;
pub(super) use {
    driver::{Driver, Prepared},
    incumbent::Candidate,
    solver::set_up,
    strategy::{AutoSettings, Strategy, is_penalised},
};

use super::engines::{LEVENBERG_MARQUARDT, residuals, suits_filter};
use super::{Method, Settings};
use crate::cancel::Limit;
use crate::diagnostic::Diagnostic;
use crate::kernel::Routine;
use crate::lower::{Fusion, Order, Problem};

pub const METHOD: Method = Method {
    name: "auto",
    summary: "interior-point, augmented Lagrangian and other engines, chosen by the model's structure",
    constants: AutoSettings::NAMES,
    explain,
    solve: |problem, warm, run| Solver::default().solve(problem, warm, run),
};

fn explain(problem: &Problem, settings: &Settings) -> Result<Vec<String>, Diagnostic> {
    let (prepared, strategy) = solver::set_up(problem, AutoSettings::read(problem, settings)?, None, &Limit::default());
    Ok(prepared.stack.describe().into_iter().chain(strategy.describe()).collect())
}

/// The fused loops that the opening engine runs, each with a title.
pub fn fused_programs(problem: &Problem) -> Vec<(String, Routine)> {
    let (fusion, order) = match () {
        _ if (LEVENBERG_MARQUARDT.fits)(problem) => (residuals(problem), Order::Gradient),
        _ if suits_filter(problem) => (Fusion::of(problem), Order::Hessian),
        _ => return Vec::new(),
    };
    fusion.programs(Order::Value).chain(fusion.programs(order)).collect()
}
