//! What the solver's unit tests share.

use super::verify::Proposal;
use super::{Settings, Status, Unwatched};
use crate::check::{FileAccess, Program};
use crate::kernel::{Backend, Kernels};
use crate::lower::{Problem, lower};

/// A model whose statements are parted by `; `.
pub fn problem(source: &str) -> Problem {
    let program = Program::parse("model.opt", &source.replace("; ", "\n"), FileAccess::Refused);
    let elaborated = program.elaborate(&Default::default()).unwrap_or_else(|faults| panic!("{faults:?}"));
    lower(&elaborated.model, &Kernels::new(Backend::Interpreter)).unwrap()
}

/// How a solve without presolve ends, with its proposal and its ray.
pub fn solved(problem: &Problem) -> (Status, Proposal, Option<Vec<f64>>) {
    let settings = Settings { with: vec![("presolve".into(), "off".into())], tolerance: 1e-8, ..Settings::default() };
    let outcome = super::solve(problem, &settings, None, &mut Unwatched).unwrap();
    let proposal = outcome.solution.state.as_ref().unwrap().proposal_for(problem, &outcome.solution.point).unwrap();
    (outcome.status, proposal, outcome.ray)
}
