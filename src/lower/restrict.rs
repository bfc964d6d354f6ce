//! The same problem with some of its variables held still.

use std::sync::Arc;

use super::Problem;
use crate::linalg::system::QuadraticForm;
use crate::linalg::{Array, Basis, Csr};

const HELD: u32 = u32::MAX;

impl Problem {
    /// Keeps the variables in `free`, which rise, and holds the others at `x`. Rows and outputs keep their numbers.
    pub fn restrict(&self, free: &[u32], x: &[f64]) -> Problem {
        let (mut held, mut numbers) = (x.to_vec(), vec![HELD; self.variables()]);
        for (number, &j) in (0..).zip(free) {
            (held[j as usize], numbers[j as usize]) = (0.0, number);
        }
        numbers.extend((free.len() as u32..).take(self.basis.slots() - self.variables()));
        let mut basis = Basis::new(free.len());
        for panel in &self.basis.panels {
            let ((kept, columns), rows) = (surviving(&panel.columns, &numbers), Vec::from_iter(0..panel.matrix.rows));
            let is_whole = kept.len() == panel.columns.len();
            basis.push(
                if is_whole { panel.matrix.clone() } else { Arc::new(panel.matrix.submatrix(&rows, &kept)) },
                columns,
            );
        }
        basis.carry_stages(&self.basis, |slot| Some(numbers[slot]).filter(|&number| number != HELD));
        let linear = renumbered(&self.linear, 0..self.rows(), &numbers, basis.slots());
        let forms = self.forms.iter().map(|form| restrict_form(form, &numbers)).collect();
        let start = free.iter().map(|&j| x[j as usize]).collect();
        Problem { basis, linear, offset: self.affine(&held), forms, start, network: self.network.clone() }
    }
}

/// The places in `columns` of those that stay, and their new numbers.
fn surviving(columns: &[u32], numbers: &[u32]) -> (Vec<usize>, Vec<u32>) {
    columns.iter().map(|&j| numbers[j as usize]).enumerate().filter(|entry| entry.1 != HELD).unzip()
}

fn renumbered(matrix: &Csr, rows: impl Iterator<Item = usize>, numbers: &[u32], cols: usize) -> Csr {
    let mut result = Csr::new(cols);
    for row in rows {
        result.push_row(matrix.row(row).map(|(j, value)| (numbers[j], value)).filter(|entry| entry.0 != HELD));
    }
    result
}

fn restrict_form(form: &QuadraticForm, numbers: &[u32]) -> QuadraticForm {
    let (kept, columns) = surviving(&form.columns, numbers);
    let matrix = match &form.matrix {
        Array::Dense(matrix) => Array::Dense(Arc::new(matrix.submatrix(&kept, &kept))),
        Array::Sparse(matrix) => {
            let mut places = vec![HELD; form.columns.len()];
            (0..).zip(&kept).for_each(|(place, &k)| places[k] = place);
            Array::Sparse(Arc::new(renumbered(matrix, kept.iter().copied(), &places, kept.len())))
        }
        single => single.clone(),
    };
    QuadraticForm { columns, matrix }
}
