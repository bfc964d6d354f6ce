//! An atom's gradient, whatever its form.

use super::{Atom, DiagonalPlusRankOne, Form};
use crate::kernel::{Backend, Kernels, Tape};
use crate::linalg::norm_inf;

/// The slope of each group's value in each of its inputs. At a kink it is the shortest subgradient.
pub fn slopes(atom: &dyn Atom, width: usize, inputs: &[f64]) -> Vec<f64> {
    /// A smoothing this much narrower than a group's size changes its slopes by about as little as rounding does.
    const SHARP: f64 = 1e8;
    let penalty = |group: &[f64]| Some(SHARP / norm_inf(group)).filter(|penalty| penalty.is_normal()).unwrap_or(SHARP);
    let sharpened = |group: &[f64]| {
        let penalty = penalty(group);
        group.iter().map(|input| penalty * input).collect::<Vec<_>>()
    };
    let (form, mut slopes) = (atom.form(width), vec![0.0; inputs.len()]);
    let (mut diagonal, mut vector, mut weight) = (vec![0.0; width], vec![0.0; width], 0.0);
    for (group, out) in inputs.chunks(width).zip(slopes.chunks_mut(width)) {
        let room = DiagonalPlusRankOne { diagonal: &mut diagonal, vector: &mut vector, weight: &mut weight };
        match form {
            Form::Formula(_) => return on_the_tape(atom, width, inputs),
            Form::Projection(_) => {
                return on_the_tape(atom, width, &inputs.chunks(width).flat_map(sharpened).collect::<Vec<_>>());
            }
            Form::Smooth(function) => function.evaluate(group, out, room),
            Form::Conjugate(function) => function.prox(&sharpened(group), penalty(group).recip(), out, room),
            Form::Spectral(function) => function.prox(&sharpened(group), penalty(group).recip(), out).0,
        };
    }
    slopes
}

/// A formula's gradient, or a projection, at each group.
fn on_the_tape(atom: &dyn Atom, width: usize, inputs: &[f64]) -> Vec<f64> {
    let (tape, numbers, groups) = (Tape::new(), atom.parameters(), inputs.len() / width);
    let group: Vec<_> = (0..width).map(|k| tape.input(k)).collect();
    let parameters: Vec<_> = (0..numbers.len()).map(|k| tape.scalar(k)).collect();
    let results = match atom.form(width) {
        Form::Projection(projection) => projection.project(&group, &parameters),
        Form::Formula(formula) => {
            let value = formula.formula(&group, &parameters);
            group.iter().map(|&input| value.derivative(input)).collect()
        }
        _ => unreachable!("only these forms are on the tape"),
    };
    let kernel = Kernels::new(Backend::Interpreter).compile(&tape.finish(&results, &[]));
    let columns: Vec<f64> = (0..width).flat_map(|k| inputs[k..].iter().step_by(width).copied()).collect();
    let mut stores = vec![0.0; inputs.len()];
    kernel.expect("the interpreter takes every program").run(
        groups,
        &columns.chunks(groups).collect::<Vec<_>>(),
        &numbers,
        &mut stores.chunks_mut(groups).collect::<Vec<_>>(),
        &mut [],
    );
    (0..inputs.len()).map(|at| stores[at % width * groups + at / width]).collect()
}
