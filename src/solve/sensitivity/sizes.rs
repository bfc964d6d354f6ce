//! The size of each variable, row and multiplier at a point, as the terms of the optimality conditions give it.
//!
//! A bound or a constraint that is idle has no term there, so however far off it is, it changes no size.

use super::conditions::Conditions;
use super::equilibrate::{diagonal, smooth_weights};
use super::{bending, largest, usable};
use crate::linalg::{Csr, dot, norm_inf};
use crate::lower::{Block, Evaluation, Kind, Problem};

/// The least size of a variable, and of an entry of the gradient. They stand in where every term vanishes.
#[derive(Clone, Copy)]
pub struct Floors {
    share: f64,
    variable: f64,
    gradient: f64,
}

impl Floors {
    /// Shares of the largest of each kind.
    pub fn new(problem: &Problem, at: &Evaluation, x: &[f64], share: f64) -> Self {
        let gradient = problem.basis.transposed_summed(&problem.linear, &at.adjoint).magnitudes;
        let [variable, gradient] = [x, &gradient].map(|all| share * usable(norm_inf(all)).unwrap_or(1.0));
        Self { share, variable, gradient }
    }
}

pub struct Sizes {
    pub variable: Vec<f64>,
    /// The Lagrangian's gradient, and the sum of the magnitudes of each entry's terms.
    pub gradient: Vec<f64>,
    pub gradient_terms: Vec<f64>,
    /// The same sum for each row, and what it comes to with each variable at its size.
    pub row_terms: Vec<f64>,
    pub row: Vec<f64>,
    /// The multiplier at which a row would upset the balance of one of its variables.
    multiplier: Vec<f64>,
}

impl Sizes {
    /// `rows` holds the rows' gradients.
    pub fn new(problem: &Problem, rows: &Csr, conditions: &Conditions, x: &[f64], floors: Floors) -> Self {
        let Conditions { at, envelope, is_curved, .. } = conditions;
        let (basis, row_terms) = (&problem.basis, row_terms(problem, at, x));
        // The force that each row exerts, counting what its curvature makes of the size of its terms.
        let mut forces = vec![0.0; rows.rows()];
        for block in &problem.blocks {
            for (group, output) in block.outputs.clone().enumerate().filter(|entry| at.output_adjoint[entry.1] != 0.0) {
                for row in block.group(group) {
                    let bent = match block.kind {
                        Kind::Quadratic(_) if row < block.rows.start + block.width / 2 => {
                            2.0 * row_terms[row + block.width / 2]
                        }
                        Kind::Atom { .. } if block.is_smooth() => bending(at, row, output) * row_terms[row],
                        _ if is_curved[output] => envelope.penalty[row] * row_terms[row],
                        _ if block.is_smooth() || problem.single(row).is_some() => continue,
                        _ => 0.0,
                    };
                    forces[row] = at.adjoint[row].abs() + at.output_adjoint[output].abs() * bent;
                }
            }
        }
        let per_term = |(force, terms): (&f64, &f64)| usable(*terms).map_or(0.0, |terms| force / terms);
        let stiffness =
            basis.transposed_squared(rows, &forces.iter().zip(&row_terms).map(per_term).collect::<Vec<_>>());
        let (loads, gradient) =
            (basis.transposed_summed(rows, &forces), basis.transposed_summed(&problem.linear, &at.adjoint));

        let gradient_terms: Vec<f64> = gradient
            .magnitudes
            .iter()
            .zip(&loads.magnitudes)
            .map(|(own, load)| own.max(*load) + floors.gradient)
            .collect();

        // A variable that is zero is as large as it would have to be to matter, in the rows that push on it or against
        // its own curvature. A tiny coefficient would make that huge, so it is at most the size of the whole point.
        let reaches: Vec<_> =
            loads.magnitudes.iter().zip(stiffness).map(|(load, stiffness)| usable(load / stiffness)).collect();
        let squares = basis.apply_squared(rows, &vec![1.0; x.len()]);
        let (curvature, centre) = curvature(problem, rows, at, &row_terms, &squares);
        let most = reaches.iter().flatten().copied().reduce(f64::min).unwrap_or(0.0).max(centre).max(norm_inf(x));
        let reach = |j: usize| reaches[j].unwrap_or(0.0).max(usable(gradient_terms[j] / curvature[j]).unwrap_or(0.0));
        let least = floors.variable.max(floors.share * most);
        let variable: Vec<f64> = (0..x.len()).map(|j| x[j].abs().max(reach(j).min(most)) + least).collect();
        let lengths = |of: &[f64], power: i32| {
            let squares = basis.apply_squared(rows, &of.iter().map(|size| size.powi(power)).collect::<Vec<_>>());
            squares.into_iter().map(|square| square.abs().sqrt())
        };
        let row = lengths(&variable, 2).zip(&row_terms).map(|(length, terms)| length.max(*terms)).collect();

        // An active row carries the rounding of its other variables' forces to one whose own all vanish.
        let mut carried: Vec<f64> =
            lengths(&gradient_terms, 2).zip(&squares).map(|(length, square)| length / square).collect();
        for (row, own) in carried.iter_mut().enumerate() {
            *own = usable(*own).filter(|_| forces[row] != 0.0).map_or(0.0, |own| own * own);
        }
        problem.rows_of(Block::is_smooth).for_each(|row| carried[row] = 0.0);
        let (carried, strongest) = (basis.transposed_squared(rows, &carried), norm_inf(&gradient_terms));
        let felt: Vec<f64> =
            carried.iter().zip(&gradient_terms).map(|(carried, own)| carried.sqrt().min(strongest).max(*own)).collect();
        let multiplier = lengths(&felt, -2).map(f64::recip).collect();
        Self { variable, gradient: gradient.values, gradient_terms, row_terms, row, multiplier }
    }

    /// Whether a kink with this weight can exert no more than the rounding of the forces on its variables.
    pub fn is_faint(&self, mut rows: impl Iterator<Item = usize>, weight: f64) -> bool {
        const FAINT: f64 = 1e-13;
        rows.all(|row| weight <= FAINT * self.multiplier[row])
    }

    /// The size of a group's inputs, and of its slopes. An entry that has no slope, as one far below a maximum, has no say.
    /// `outer` is the Lagrangian's slope in its output.
    pub fn of_group(&self, block: &Block, group: usize, duals: &[f64], outer: f64) -> (f64, f64) {
        /// A kink's slopes are of unit size, and are known the less well the lighter it is. This is the most that is allowed for.
        const LIGHTEST: f64 = 1e9;
        let rows = || block.group(group);
        let input = usable(largest(&self.row, rows().filter(|&row| duals[row] != 0.0)));
        let input = input.or_else(|| usable(largest(&self.row, rows()))).unwrap_or(1.0);
        let least = rows().map(|row| self.multiplier[row]).fold(f64::INFINITY, f64::min);
        let slope = if block.is_constraint() {
            usable(least)
        } else {
            usable(least / outer).map(|slope| slope.clamp(1.0, LIGHTEST))
        };
        (input, slope.unwrap_or(1.0).max(largest(duals, rows())))
    }
}

/// Each variable's curvature, and how far from the origin the smooth atoms are centred, on an average weighted by theirs.
fn curvature(problem: &Problem, rows: &Csr, at: &Evaluation, row_terms: &[f64], squares: &[f64]) -> (Vec<f64>, f64) {
    let weights = smooth_weights(problem, at, rows.rows());

    let moment: f64 = weights
        .iter()
        .zip(squares)
        .zip(row_terms)
        .map(|((weight, square), terms)| weight * square.abs().sqrt() * terms)
        .sum();
    (diagonal(problem, rows, at, &weights), usable(moment / dot(&weights, squares)).unwrap_or(0.0))
}

/// For each row, the sum of its terms' magnitudes, with those of inner rows carried through their atoms.
fn row_terms(problem: &Problem, at: &Evaluation, x: &[f64]) -> Vec<f64> {
    let slots = problem.basis.expand_summed(x).magnitudes;
    let (mut rows, mut outputs) = (vec![0.0; problem.rows()], vec![0.0; problem.outputs()]);
    for block in &problem.blocks {
        for row in block.rows.clone() {
            rows[row] = problem.offset[row].abs()
                + problem.linear.row_terms(row, &slots)
                + problem.nested.row_terms(row, &outputs);
        }
        for (group, output) in block.outputs.clone().enumerate().filter(|_| !block.is_constraint()) {
            let carried: f64 = block.group(group).map(|row| at.gradient[row].abs() * rows[row]).sum();
            outputs[output] = at.output[output].abs() + carried;
        }
    }
    rows
}
