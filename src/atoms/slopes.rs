//! An atom's gradient, whatever its form.

use super::{Atom, DiagonalPlusRankOne, Form};
use crate::kernel::{Kernel, Tape};
use crate::linalg::{norm_inf, uneven};

/// The slope of each group's value in each of its inputs. At a kink it is the shortest subgradient.
pub fn slopes(atom: &dyn Atom, width: usize, inputs: &[f64]) -> Vec<f64> {
    // The smoothing is this much narrower than a group's size. A prox that takes a search for a root allows less.
    let sharp = if matches!(atom.form(width), Form::Conjugate(_)) && !atom.is_polyhedral() { 1e12 } else { 1e30 };
    let penalty = |group: &[f64]| Some(sharp / norm_inf(group)).filter(|penalty| penalty.is_normal()).unwrap_or(sharp);
    let sharpened = |group: &[f64]| {
        let penalty = penalty(group);
        group.iter().map(|input| penalty * input).collect::<Vec<_>>()
    };
    let (form, mut slopes) = (atom.form(width), vec![0.0; inputs.len()]);
    let (mut diagonal, mut vector, mut weight) = (vec![0.0; width], vec![0.0; width], 0.0);
    for (group, out) in inputs.chunks(width).zip(slopes.chunks_mut(width)) {
        if let Some(interior) = atom.interior() {
            interior.evaluate(
                group,
                out,
                DiagonalPlusRankOne { diagonal: &mut diagonal, vector: &mut vector, weight: &mut weight },
            );
            continue;
        }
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

/// The slopes as the inputs begin to move. `sizes` has the size of each input's terms, which its rounding is a share of.
pub fn slopes_ahead(atom: &dyn Atom, width: usize, [inputs, sizes, moves]: [&[f64]; 3]) -> Vec<f64> {
    /// A kink nearer than this share of that size cannot be told from one at the inputs.
    const AHEAD: f64 = 1e-13;
    let mut ahead = inputs.to_vec();
    for ((group, sizes), moves) in ahead.chunks_mut(width).zip(sizes.chunks(width)).zip(moves.chunks(width)) {
        let step = AHEAD * Some(norm_inf(sizes)).filter(|&size| size > 0.0).unwrap_or(1.0) / norm_inf(moves);
        group.iter_mut().zip(moves).filter(|_| step.is_finite()).for_each(|(input, change)| *input += step * change);
    }
    slopes(atom, width, &ahead)
}

/// For each input, whether the slope in it depends on the way that the inputs move.
pub fn corners(atom: &dyn Atom, width: usize, [inputs, sizes]: [&[f64]; 2]) -> Vec<bool> {
    /// The slopes of an atom that has a corner are of about unit size.
    const JUMP: f64 = 1e-3;
    let is_smooth = matches!(atom.form(width), Form::Formula(_) | Form::Smooth(_));
    if is_smooth || atom.interior().is_some() || atom.needs_positive_definite() {
        return vec![false; inputs.len()];
    }
    let [up, down] = [1.0, -1.0].map(|sign| {
        slopes_ahead(atom, width, [inputs, sizes, &(0..inputs.len()).map(|k| sign * uneven(k)).collect::<Vec<_>>()])
    });
    up.iter().zip(down).map(|(up, down)| (up - down).abs() > JUMP).collect()
}

/// The kernel of a formula's gradient, or of a projection. Its scalars are the atom's parameters.
pub fn slope_kernel(atom: &dyn Atom, width: usize) -> Kernel {
    let (tape, numbers) = (Tape::new(), atom.parameters());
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
    Kernel::interpreted(&tape.finish(&results, &[]))
}

/// That kernel's results at each group.
fn on_the_tape(atom: &dyn Atom, width: usize, inputs: &[f64]) -> Vec<f64> {
    let (numbers, groups) = (atom.parameters(), inputs.len() / width);
    let columns: Vec<f64> = (0..width).flat_map(|k| inputs[k..].iter().step_by(width).copied()).collect();
    let mut stores = vec![0.0; inputs.len()];
    slope_kernel(atom, width).run(
        groups,
        &columns.chunks(groups).collect::<Vec<_>>(),
        &numbers,
        &mut stores.chunks_mut(groups).collect::<Vec<_>>(),
        &mut [],
    );
    (0..inputs.len()).map(|at| stores[at % width * groups + at / width]).collect()
}
