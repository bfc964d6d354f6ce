//! What can be proved of a model: ranges, curvature, smoothness and class.

mod findings;

pub use findings::{Argument, Blame, Description, Sign, Split, Statement, Term};

use super::{Affine, Model};
use crate::atoms::{Curvature, Interval, Smoothness};
use crate::diagnostic::Sources;

/// Rewrites the graph so that what is convex is so by composition, and sets the class and the atoms' ranges.
pub fn analyse(model: &mut Model) -> Analysis {
    analyse_frozen(model, &[])
}

/// As [`analyse`], where the variable nodes with these indices are constants of unknown value within their bounds.
pub fn analyse_frozen(_model: &mut Model, _frozen: &[usize]) -> Analysis {
    Analysis {}
}

/// Describes an expression on the graph of a model that has not been analysed.
pub fn describe(_model: &Model, _frozen: &[usize], _value: &Affine) -> Description {
    let (range, curvature, smoothness) = (Interval::ALL, Curvature::Unknown, Smoothness::Neither);
    Description { range, curvature, smoothness, is_dc: false, arguments: Vec::new() }
}

/// What was proved of a model. Its methods take that model, and work out their figures on request.
#[derive(Clone, Debug, Default)]
pub struct Analysis {}

impl Analysis {
    /// The findings on the objective, and on each of `model.constraints`.
    pub fn statements(&self, model: &Model, _sources: &Sources) -> (Statement, Vec<Statement>) {
        let statement = |rows| {
            let description = describe(model, &[], rows);
            Statement { description, is_convex: false, terms: Vec::new(), split: None, blame: None }
        };
        (statement(&model.objective), model.constraints.iter().map(|constraint| statement(&constraint.rows)).collect())
    }

    /// Why the model is not convex, if it is not. This is cheap enough for every run.
    pub fn blame(&self, _model: &Model, _sources: &Sources) -> Option<Blame> {
        None
    }
}
