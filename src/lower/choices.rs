//! A model's discrete choices, in the numbers of its problem. The problem itself is the relaxation.

use super::{Problem, Requirement};
use crate::check::{Model, Op};

#[derive(Clone, Debug, Default)]
pub struct Choices {
    /// The variables that take whole values, rising.
    pub whole: Vec<usize>,
    /// Binary variables, each with a row that must be zero where it is. Lowering one never hurts the rest of the model.
    pub indicators: Vec<(usize, usize)>,
}

impl Choices {
    pub fn of(model: &Model, problem: &Problem) -> Self {
        let (mut this, mut first) = (Self::default(), 0);
        for node in &model.graph.nodes {
            let Op::Variable { discrete, .. } = &node.op else { continue };
            this.whole.extend((first..).zip(&discrete.is_whole).filter(|entry| *entry.1).map(|entry| entry.0));
            if let Some(index) = discrete.indicates {
                let rows = problem.requirements.iter().filter(|entry| entry.0 == Requirement::Constraint(index));
                this.indicators.extend((first..).zip(rows.flat_map(|entry| entry.1.clone())));
            }
            first += node.slots.len();
        }
        this
    }
}
