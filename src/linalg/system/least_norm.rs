//! The least change that meets some linear equations.

use super::{NewtonMatrix, Role, System};
use crate::linalg::{Basis, Csr, norm_inf};

/// The d with `rows` · d = `targets`, to about ten digits, that is shortest with each entry measured by its size.
/// An entry of size zero stays zero, and equations that conflict are met as nearly as they can be.
pub fn least_norm(rows: &Csr, sizes: &[f64], targets: &[f64]) -> Option<Vec<f64>> {
    const WEIGHT: f64 = 1e11;
    let (mut numbers, mut columns) = (vec![u32::MAX; sizes.len()], Vec::new());
    rows.indices.iter().for_each(|&j| numbers[j as usize] = 0);
    for j in (0..sizes.len()).filter(|&j| sizes[j] > 0.0) {
        if numbers[j] == 0 {
            numbers[j] = columns.len() as u32;
            columns.push(j);
        }
    }
    let (mut scaled, mut sides) = (Csr::new(columns.len()), Vec::new());
    for (row, target) in targets.iter().enumerate() {
        let entries =
            rows.row(row).filter(|entry| sizes[entry.0] > 0.0).map(|(j, value)| (numbers[j], value * sizes[j]));
        let length = entries.clone().fold(0.0, |most, entry| entry.1.abs().max(most));
        if length.is_normal() {
            scaled.push_row(entries.map(|(k, value)| (k, value / length)));
            sides.push(target / length);
        }
    }
    let (mut change, largest) = (vec![0.0; sizes.len()], norm_inf(&sides));
    if largest == 0.0 {
        return Some(change);
    }
    sides.iter_mut().for_each(|side| *side /= largest);
    let basis = Basis::new(columns.len());
    let mut system = System::new(&basis, &scaled, vec![Role::Fixed; sides.len()]);
    let matrix = NewtonMatrix {
        basis: &basis,
        rows: &scaled,
        weights: &vec![WEIGHT; sides.len()],
        diagonal: &vec![1.0; columns.len()],
        forms: &[],
        operators: &[],
        is_convex: true,
        drops_pivots: true,
        slack: 0.0,
    };
    system.factor_directly(&matrix)?;
    let step = system.solve(&matrix, &vec![0.0; columns.len()], &sides, 1e-12, &|| true).step;
    columns.iter().zip(step).for_each(|(&j, step)| change[j] = largest * step * sizes[j]);
    change.iter().all(|change| change.is_finite()).then_some(change)
}
