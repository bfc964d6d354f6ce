//! Equilibrates the KKT matrix by its own entries, so that its regularisation is a small share of them in any units.

use super::jacobian::Jacobian;
use super::{bending, kinks, usable};
use crate::linalg::Csr;
use crate::lower::{Evaluation, Kind, Problem};

/// Returns the natural stiffness of each variable, and gives each group that is held the σ that matches it.
///
/// A variable's stiffness is its curvature, plus `extra`. One that has none takes it from the rows that tie it to others.
/// `rows` holds the rows' gradients.
pub fn equilibrate(
    problem: &Problem,
    rows: &Csr,
    jacobian: &mut Jacobian,
    is_curved: &[bool],
    extra: &[f64],
) -> Vec<f64> {
    /// The passes that carry stiffness outward from the curved variables, and those that then balance all the rest.
    const SPREADING: usize = 3;
    const BALANCING: usize = 4;
    let (basis, at) = (&problem.basis, &jacobian.at);
    let (mut weights, mut is_fixed, mut held) =
        (smooth_weights(problem, at, rows.rows()), vec![false; problem.variables()], Vec::new());
    for (block, group, output) in kinks(problem, at).filter(|group| jacobian.holds(group.0, group.1)) {
        for row in block.group(group) {
            match problem.single(row).filter(|_| block.width == 1) {
                _ if is_curved[output] => {
                    weights[row] = at.output_adjoint[output].abs() * jacobian.envelope.penalty[row]
                }
                Some((j, _)) => is_fixed[j] = true,
                None => {
                    held.extend((block.width == 2 || block.is_spectral() || at.diagonal[row] != 0.0).then_some(row))
                }
            }
        }
    }
    let mut curvature = diagonal(problem, rows, at, &weights);
    curvature.iter_mut().zip(extra).for_each(|(own, extra)| *own += extra);

    // How far each row gives way under a unit force, through the variables that are free to move or else through all.
    let compliances = |stiffness: &[f64], through_all: bool| {
        let compliance =
            |(own, is_fixed): (&f64, &bool)| if *own > 0.0 && (through_all || !is_fixed) { own.recip() } else { 0.0 };
        basis.apply_squared(rows, &stiffness.iter().zip(&is_fixed).map(compliance).collect::<Vec<_>>())
    };
    let mut stiffness = curvature.clone();
    for pass in (0..SPREADING + BALANCING).take_while(|_| curvature.contains(&0.0)) {
        if pass == SPREADING {
            stiffness.iter_mut().filter(|own| **own == 0.0).for_each(|own| *own = 1.0);
        } else if pass < SPREADING && !(stiffness.contains(&0.0) && stiffness.iter().any(|&own| own > 0.0)) {
            continue;
        }
        let compliance = compliances(&stiffness, false);
        weights.fill(0.0);
        held.iter().filter(|&&row| compliance[row] > 0.0).for_each(|&row| weights[row] = compliance[row].recip());
        for (j, tied) in basis.transposed_squared(rows, &weights).into_iter().enumerate() {
            if curvature[j] == 0.0 && tied > 0.0 {
                stiffness[j] = tied;
            }
        }
    }

    let [free, all] = [false, true].map(|through_all| compliances(&stiffness, through_all));
    let flat: Vec<_> = kinks(problem, at)
        .filter(|group| !is_curved[group.2])
        .map(|(block, group, output)| {
            let index = problem.blocks.partition_point(|other| other.outputs.end <= output);
            let counted =
                || block.group(group).filter(|&row| block.width <= 2 || at.diagonal[row] != 0.0 || block.is_spectral());
            let mean = |of: &[f64]| usable(counted().map(|row| of[row]).sum::<f64>() / counted().count() as f64);
            (
                index,
                group,
                (mean(&free).or_else(|| mean(&all)).unwrap_or(1.0) * at.output_adjoint[output].abs()).recip(),
            )
        })
        .collect();
    flat.into_iter().for_each(|(block, group, penalty)| jacobian.set_penalty(&problem.blocks[block], group, penalty));
    stiffness
}

/// The size of the Lagrangian's curvature in each row of a smooth atom, among `len` rows.
pub fn smooth_weights(problem: &Problem, at: &Evaluation, len: usize) -> Vec<f64> {
    let mut weights = vec![0.0; len];
    for block in problem.blocks.iter().filter(|block| block.is_smooth() && !matches!(block.kind, Kind::Quadratic(_))) {
        for (group, output) in block.outputs.clone().enumerate().filter(|entry| at.output_adjoint[entry.1] != 0.0) {
            block
                .group(group)
                .for_each(|row| weights[row] = at.output_adjoint[output].abs() * bending(at, row, output));
        }
    }
    weights
}

/// The size of the diagonal that weighted rows and the quadratic forms make.
pub fn diagonal(problem: &Problem, rows: &Csr, at: &Evaluation, weights: &[f64]) -> Vec<f64> {
    let mut diagonal = problem.basis.transposed_squared(rows, weights);
    for (scale, form) in problem.scaled_forms(&at.output_adjoint) {
        form.columns.iter().enumerate().for_each(|(k, &j)| diagonal[j as usize] += (scale * form.diagonal(k)).abs());
    }
    diagonal
}
