//! A Newton matrix H + Rᵀ W R as the augmented system [H, Rᵀ; R, −W⁻¹], factorised with pivoting.
//!
//! Multiplying out a row of huge weight, or eliminating it first, rounds H away. Here an equality may have a weight as
//! large as it likes and H may be singular, which is what nonlinear equalities need.

mod front;
mod ldl;
#[cfg(test)]
mod tests;

use super::system::{NewtonMatrix, Role, Solved};
use super::{axpy, norm_inf};
use ldl::Ldl;

/// What a factorisation finds of the Newton matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inertia {
    Definite,
    Indefinite,
    /// The rows of huge weight depend on one another.
    Singular,
}

pub struct Augmented {
    /// The rows that have an unknown each, and those that only add to the diagonal.
    bordering: Vec<u32>,
    single: Vec<u32>,
    /// The diagonal, the forms' entries, and then the rows'.
    pattern: Vec<(u32, u32)>,
    values: Vec<f64>,
    /// What each unknown was multiplied by.
    scales: Vec<f64>,
    ldl: Ldl,
}

impl Augmented {
    /// `None` if rows read panels, if they far outnumber the variables, or if the factor would be too large.
    pub fn new(matrix: &NewtonMatrix, roles: &[Role]) -> Option<Self> {
        const FEW_ROWS: usize = 100;
        const MOST_ROWS_EACH: usize = 3;
        const MOST_ENTRIES: usize = 20_000_000;
        let (n, rows) = (matrix.basis.variables, matrix.rows);
        let weighted = (0..rows.rows()).filter(|&row| roles[row] != Role::Unweighted && rows.row(row).len() > 0);
        let is_single = |&row: &u32| roles[row as usize] == Role::Fixed && rows.row(row as usize).len() == 1;
        let (single, bordering): (Vec<u32>, Vec<u32>) = weighted.map(|row| row as u32).partition(is_single);
        let is_dense = |&row: &u32| matrix.basis.is_dense(rows, row as usize);
        if bordering.len() > FEW_ROWS + MOST_ROWS_EACH * n || single.iter().chain(&bordering).any(is_dense) {
            return None;
        }
        let order = n + bordering.len();
        let mut pattern: Vec<(u32, u32)> = (0..order as u32).map(|j| (j, j)).collect();
        matrix.forms.iter().for_each(|form| form.1.for_each_lower(|i, j, _| pattern.push((i as u32, j as u32))));
        for (unknown, &row) in (n as u32..).zip(&bordering) {
            pattern.extend(rows.parts(row as usize).0.iter().map(|&j| (unknown, j)));
        }
        let ldl = Ldl::analyse(order, &pattern, MOST_ENTRIES)?;
        Some(Self { bordering, single, pattern, values: Vec::new(), scales: Vec::new(), ldl })
    }

    /// `natural` is the curvature against which each variable's own counts as small.
    pub fn factor(&mut self, matrix: &NewtonMatrix, natural: &[f64], keep_going: &dyn Fn() -> bool) -> Inertia {
        let (n, values, scales) = (natural.len(), &mut self.values, &mut self.scales);
        values.clear();
        values.extend(matrix.diagonal);
        for &row in &self.single {
            let at = matrix.rows.starts[row as usize];
            values[matrix.rows.indices[at] as usize] += matrix.weights[row as usize] * matrix.rows.values[at].powi(2);
        }
        scales.clear();
        scales.extend(values.iter().zip(natural).map(|(entry, natural)| entry.abs().max(*natural)));
        values.resize(n + self.bordering.len(), -1.0);
        for (scale, form) in matrix.forms {
            form.for_each_lower(|i, j, value| {
                values.push(scale * value);
                if i == j {
                    scales[j] = scales[j].max((scale * value).abs());
                }
            });
        }
        scales.iter_mut().for_each(|scale| *scale = scale.sqrt().recip());
        let mut expected = 0;
        for (unknown, &row) in (n..).zip(&self.bordering) {
            let (weight, entries) = (matrix.weights[row as usize], matrix.rows.row(row as usize));
            let longest = entries.clone().map(|(j, value)| value.abs() * scales[j]).fold(0.0, f64::max);
            let scale = longest.recip().min(weight.abs().sqrt());
            scales.push(scale);
            values.extend(entries.map(|entry| entry.1));
            values[unknown] = if weight == 0.0 { -1.0 } else { -scale * scale / weight };
            expected += usize::from(weight >= 0.0);
        }
        for (place, (value, &(i, j))) in values.iter_mut().zip(&self.pattern).enumerate() {
            if !(n..scales.len()).contains(&place) {
                *value *= scales[i as usize] * scales[j as usize];
            }
        }
        match self.ldl.factor(values, keep_going) {
            Some(negative) if negative == expected => Inertia::Definite,
            Some(negative) if negative > expected => Inertia::Indefinite,
            _ => Inertia::Singular,
        }
    }

    /// As [`System::solve`](super::system::System::solve), with the matrix that was last factorised.
    pub fn solve(&self, matrix: &NewtonMatrix, rhs: &[f64], targets: &[f64]) -> Solved {
        let (target, mut right) = (|row: usize| targets.get(row).copied().unwrap_or(0.0), rhs.to_vec());
        for row in self.single.iter().map(|&row| row as usize) {
            let at = matrix.rows.starts[row];
            right[matrix.rows.indices[at] as usize] += matrix.weights[row] * target(row) * matrix.rows.values[at];
        }
        right.extend(self.bordering.iter().map(|&row| target(row as usize)));
        right.iter_mut().zip(&self.scales).for_each(|(entry, scale)| *entry *= scale);
        let (mut step, error) = self.refined(&right);
        step.iter_mut().zip(&self.scales).for_each(|(entry, scale)| *entry *= scale);
        let (found, mut values) = (step.split_off(rhs.len()), vec![0.0; matrix.rows.rows()]);
        let slots = matrix.basis.expand(&step);
        matrix.rows.apply(&slots, &mut values);
        let mut forces: Vec<f64> =
            (0..values.len()).map(|row| matrix.weights[row] * (values[row] - target(row))).collect();
        self.bordering.iter().zip(found).for_each(|(&row, force)| forces[row as usize] = force);
        Solved { step, slots, values, forces, error }
    }

    /// The solution of the scaled system, and its relative residual.
    fn refined(&self, right: &[f64]) -> (Vec<f64>, f64) {
        const MOST_SOLVES: usize = 5;
        const ENOUGH: f64 = 1e-11;
        let (size, mut left) = (norm_inf(right), right.to_vec());
        let (mut best, mut least) = (vec![0.0; right.len()], f64::INFINITY);
        for solves in 0..MOST_SOLVES {
            self.ldl.solve(&mut left);
            axpy(1.0, &best, &mut left);
            let next = std::mem::replace(&mut left, right.to_vec());
            Ldl::subtract_product(&self.pattern, &self.values, &next, &mut left);
            let (before, error) = (least, if size == 0.0 { 0.0 } else { norm_inf(&left) / size });
            if solves == 0 || error < least {
                (best, least) = (next, error);
            }
            if !(ENOUGH..0.1 * before).contains(&error) {
                break;
            }
        }
        (best, least)
    }
}
