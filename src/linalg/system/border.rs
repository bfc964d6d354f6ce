//! The dense border of a sparse factor. With [K, B; Bᵀ, C] the matrix and K = L D Lᵀ, it holds Z = L⁻¹ B and the factors
//! of the Schur complement C − Zᵀ D⁻¹ Z, which matrix products form.

use super::{BLOCKED, dense_factor_cost};
use crate::linalg::{Dense, SparseLdl, Symmetric, axpy, vectorised};

const UNREACHED: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Border {
    /// The columns of L in which Z has a row, and for each column, and for each unknown, the number of that row.
    reached: Vec<u32>,
    by_column: Vec<u32>,
    by_unknown: Vec<u32>,
    /// B, and after the factorisation Z.
    coupling: Dense,
    inverse_pivots: Vec<f64>,
    /// C, and then the factors.
    pub corner: Symmetric,
}

impl Border {
    /// For a B that has entries only for the unknowns that `is_coupled`.
    pub fn new(ldl: &SparseLdl, is_coupled: &[bool]) -> Self {
        let mut is_reached = Vec::from_iter(ldl.unknowns().iter().map(|&unknown| is_coupled[unknown as usize]));
        ldl.spread(&mut is_reached);
        let reached = Vec::from_iter((0..ldl.order() as u32).filter(|&column| is_reached[column as usize]));
        let (mut by_column, mut by_unknown) = (vec![UNREACHED; ldl.order()], vec![UNREACHED; ldl.order()]);
        for (&column, row) in reached.iter().zip(0..) {
            (by_column[column as usize], by_unknown[ldl.unknowns()[column as usize] as usize]) = (row, row);
        }
        Self { reached, by_column, by_unknown, ..Self::default() }
    }

    /// The cost of a border of some width, beside a factor of so many entries, with so many rows to multiply out.
    pub fn cost(width: usize, entries: usize, rows: usize) -> f64 {
        let k = width as f64;
        dense_factor_cost(width) + k * (0.3 * entries as f64 + rows as f64 * (2.0 + BLOCKED * k / 2.0))
    }

    pub fn height(&self) -> usize {
        self.reached.len()
    }

    pub fn reset(&mut self, width: usize) {
        let mut data = std::mem::take(&mut self.coupling.data);
        data.clear();
        data.resize(self.height() * width, 0.0);
        self.coupling = Dense::new(self.height(), width, data);
        self.corner.reset(width);
    }

    /// An unknown's row of B.
    #[inline]
    pub fn row_mut(&mut self, unknown: usize) -> &mut [f64] {
        self.coupling.row_mut(self.by_unknown[unknown] as usize)
    }

    /// Counts the negative pivots, as [`SparseLdl::factor`] does.
    pub fn factor(&mut self, ldl: &SparseLdl, signs: Option<&[i8]>) -> Option<usize> {
        let Self { by_column, coupling, inverse_pivots, corner, .. } = self;
        let width = coupling.cols;
        if width == 0 {
            return Some(0);
        }
        inverse_pivots.clear();
        vectorised(
            #[inline(always)]
            || {
                ldl.for_each_column(
                    #[inline(always)]
                    |column, inverse, (next, rows), entries| {
                        if by_column[column] == UNREACHED {
                            return;
                        }
                        let row = by_column[column] as usize;
                        let (own, later) = coupling.data[row * width..].split_at_mut(width);
                        inverse_pivots.push(inverse);
                        for (i, entry) in (column + 1..next).chain(rows.iter().map(|&i| i as usize)).zip(entries) {
                            let out = &mut later[(by_column[i] as usize - row - 1) * width..][..width];
                            out.iter_mut().zip(&*own).for_each(|(out, own)| *out -= entry * own);
                        }
                    },
                )
            },
        );
        let terms = Vec::from_iter(inverse_pivots.iter().map(|inverse| -inverse).enumerate());
        corner.add_outers(&terms, &|row, scale, out| axpy(scale, coupling.row(row), out));
        corner.factor_signed(signs)
    }

    /// Solves in place, for the unknowns of the sparse factor and those of the border.
    pub fn solve(&self, ldl: &mut SparseLdl, interior: &mut [f64], border: &mut [f64]) {
        ldl.solve_with(interior, |halfway| {
            if border.is_empty() {
                return;
            }
            let terms = self.reached.iter().zip(&self.inverse_pivots);
            let mut scaled = Vec::from_iter(terms.map(|(&column, inverse)| -inverse * halfway[column as usize]));
            self.coupling.add_transposed(&scaled, border);
            self.corner.solve(border);
            self.coupling.apply(border, &mut scaled);
            self.reached.iter().zip(scaled).for_each(|(&column, taken)| halfway[column as usize] -= taken);
        });
    }
}
