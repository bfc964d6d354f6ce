//! Atoms such as `rel_entr` and `geo_mean` are smooth inside their domains, though solvers know them by a projection.
//!
//! A projection mixes a group's inputs, and so loses one that is far smaller than another. Their own derivatives do not.

use std::sync::Arc;

use super::conditions::PrimalDual;
use super::poles::Pole;
use crate::atoms::{Atom, Curvature, Form, Interval, Monotonicity, Smoothness};
use crate::lower::{Block, Kind, Problem};

/// The problem with those atoms as smooth ones, and a start for it. `None` if it has none.
pub fn smoothed(problem: &Problem, start: &PrimalDual) -> Option<(Problem, PrimalDual)> {
    // A wider perspective does not give all of its Hessian.
    let is_smooth_inside = |block: &Block| {
        block.atom().is_some_and(|atom| atom.interior().is_some() && (block.width <= 2 || !atom.is_perspective()))
    };
    problem.blocks.iter().any(is_smooth_inside).then_some(())?;
    let (mut problem, mut start) = (problem.clone(), start.clone());
    let network = Arc::make_mut(&mut problem.network);
    for block in network.blocks.iter_mut().filter(|block| is_smooth_inside(block)) {
        let Kind::Atom { atom, is_limited, .. } = &mut block.kind else { continue };
        for (k, row) in block.rows.clone().enumerate() {
            let Interval { lo, hi } = atom.domain(k % block.width, block.width);
            (network.lower[row], network.upper[row], network.bend[row]) = (lo, hi, f64::from(lo.is_finite()));
            start.tangents.get_mut(row).into_iter().for_each(|tangent| *tangent = f64::NAN);
        }
        (*atom, *is_limited) = (Arc::new(Inside(atom.clone())), false);
    }
    Some((problem, start))
}

/// Whether such an atom's inputs have ended where it is smooth. All but a perspective's first must be clear of the edge.
pub fn is_inside(problem: &Problem, poles: &[Pole], inputs: &[f64]) -> bool {
    poles.iter().filter(|pole| inputs[pole.row] == pole.at_depth(0.0)).all(|pole| {
        let (block, group) = problem.owner(pole.output);
        block.width == 1
            || block.atom().is_some_and(Atom::is_perspective) && block.group(group).next() == Some(pole.row)
    })
}

#[derive(Debug)]
struct Inside(Arc<dyn Atom>);

impl Atom for Inside {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn value(&self, group: &[f64]) -> f64 {
        self.0.value(group)
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        self.0.range(inputs)
    }

    fn curvature(&self, inputs: &[Interval]) -> Curvature {
        self.0.curvature(inputs)
    }

    fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity {
        self.0.monotonicity(index, inputs)
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        self.0.smoothness(inputs)
    }

    fn is_perspective(&self) -> bool {
        self.0.is_perspective()
    }

    fn form(&self, width: usize) -> Form<'_> {
        self.0.interior().map_or_else(|| self.0.form(width), Form::Smooth)
    }
}
