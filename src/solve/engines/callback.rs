//! How an engine has its proposals verified, without knowing the model as written.

use crate::solve::Residuals;
use crate::solve::transforms::Stack;
use crate::solve::verify::Proposal;

pub trait Callback {
    /// An optimum. If it is refused, the residuals say what must shrink. If not, whether it also proves a bound.
    fn point(&mut self, proposal: Proposal) -> Result<bool, Residuals>;

    /// A direction in which the objective may fall without end. Says whether it does.
    fn ray(&mut self, _direction: Vec<f64>) -> bool {
        false
    }

    /// Multipliers that have grown so large that they may prove the constraints to conflict. Says whether they do.
    fn farkas(&mut self, proposal: Proposal) -> bool;

    /// An optimum above this is of no use to the caller.
    fn cutoff(&self) -> f64 {
        f64::INFINITY
    }

    /// Multipliers that may prove the optimum to be above the cutoff. Says whether they do.
    fn bound(&mut self, _proposal: Proposal) -> bool {
        false
    }

    /// Whether there is no longer any point in asking if the constraints can hold.
    fn is_feasibility_settled(&self) -> bool {
        true
    }
}

/// The callback for the top of a stack, from one for the problem under it.
pub struct Through<'a, 'p> {
    pub stack: &'a Stack<'p>,
    pub callback: &'a mut dyn Callback,
}

impl Callback for Through<'_, '_> {
    fn point(&mut self, proposal: Proposal) -> Result<bool, Residuals> {
        self.callback.point(self.stack.undo(proposal, 1.0))
    }

    fn ray(&mut self, direction: Vec<f64>) -> bool {
        self.callback.ray(self.stack.undo_ray(direction))
    }

    fn farkas(&mut self, proposal: Proposal) -> bool {
        self.callback.farkas(self.stack.undo(proposal, 0.0))
    }

    fn cutoff(&self) -> f64 {
        self.callback.cutoff() - self.stack.constant
    }

    fn bound(&mut self, proposal: Proposal) -> bool {
        self.callback.bound(self.stack.undo(proposal, 1.0))
    }

    fn is_feasibility_settled(&self) -> bool {
        self.callback.is_feasibility_settled()
    }
}
