//! Why there is no derivative.

use crate::api::Error;
use crate::solve::Failure;

#[derive(Clone, Copy, Debug)]
pub(super) enum Refusal {
    /// The slopes on the two sides differ.
    Corner,
    /// The optimality conditions give none.
    Solve(Failure),
    /// A function has no finite slope.
    Steep,

    /// A whole number cannot be moved smoothly, as a size cannot.
    Count,
    /// It cannot be traced, and has too many entries for differences.
    TooLarge,
}

impl Refusal {
    pub fn reason(self) -> &'static str {
        match self {
            Self::Corner => "the solution is at a corner, where its slope depends on the side",
            Self::Solve(Failure::Jump) => {
                "the least change makes the solution or its multipliers jump, or leaves no solution"
            }
            Self::Solve(Failure::Degenerate) => {
                "a term is at a point where it has no curvature, or one that depends on the side"
            }
            Self::Steep => "a function is infinitely steep here, or jumps",
            Self::Solve(Failure::Inexact) => "the optimality conditions are too ill-conditioned to solve accurately",
            Self::Count => "it counts something, or the solution jumps at this whole number",
            Self::TooLarge => "it is too large, or it enters a condition, an index or a function's own constant",
        }
    }

    pub fn error(self, parameters: &[&str]) -> Error {
        let help = match self {
            Self::Corner | Self::Solve(Failure::Degenerate) | Self::Steep | Self::Count => {
                "move the parameter a little to one side, or ask `backward` for only the values and parameters that you need"
            }
            Self::Solve(Failure::Jump) => {
                "remove constraints that repeat others, or break ties with a small quadratic term in the objective"
            }
            Self::Solve(Failure::Inexact) => {
                "remove constraints that nearly repeat others, or use units that bring the data nearer to 1"
            }
            Self::TooLarge => "`forward` still gives its effect along one direction",
        };
        Error::new(format!("there is no derivative in `{}`: {}", parameters.join("`, `"), self.reason()), Some(help))
    }
}
