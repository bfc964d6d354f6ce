//! P, the part of a convex objective that is known by its prox: the variables' box, and perhaps nonsmooth terms.

use super::bounds::Bounds;
use super::descent::Simple;
use super::prox::Prox;
use crate::lower::{Envelope, Evaluation, Problem};

pub enum Composite {
    Box(Bounds),
    /// The prox, and the terms as a problem.
    Terms(Box<(Prox, Problem)>),
}

impl Composite {
    /// P at a point of its domain.
    pub fn value(&self, x: &[f64]) -> f64 {
        let Composite::Terms(both) = self else { return 0.0 };
        let (terms, mut at) = (&both.1, Evaluation::new(&both.1, both.1.affine(x)));
        let hidden = terms.evaluate_exactly(&Envelope::uniform(terms, 1.0, f64::EPSILON), &mut at);
        if hidden.iter().any(|hidden| hidden.is_nan()) { f64::INFINITY } else { at.objective() }
    }

    pub fn is_closed_form(&self) -> bool {
        !matches!(self, Composite::Terms(both) if both.0.is_inner_solve())
    }

    pub fn description(&self) -> String {
        match self {
            Composite::Box(_) => "P is the box of the variables' bounds, and its prox is the projection.".into(),
            Composite::Terms(both) => {
                format!("P is the objective's nonsmooth terms within the bounds. Its prox is {}.", both.0.description())
            }
        }
    }
}

impl Simple for Composite {
    fn prox(&mut self, point: &mut [f64], step: f64) {
        match self {
            Composite::Box(bounds) => bounds.project(point),
            Composite::Terms(both) => point.copy_from_slice(&both.0.apply(point, step)),
        }
    }
}
