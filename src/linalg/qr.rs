//! The triangular factor of a tall matrix.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::qr::no_pivoting::factor::{qr_in_place, qr_in_place_scratch, recommended_block_size};
use faer::{Mat, Par};

/// A matrix whose upper triangle is the R of this one's QR factorisation.
pub fn upper_factor(mut matrix: Mat<f64>) -> Mat<f64> {
    let (rows, cols) = matrix.shape();
    let block = recommended_block_size::<f64>(rows, cols);
    let mut reflections = Mat::zeros(block, rows.min(cols));
    let mut scratch = MemBuffer::new(qr_in_place_scratch::<f64>(rows, cols, block, Par::Seq, Default::default()));
    qr_in_place(matrix.as_mut(), reflections.as_mut(), Par::Seq, MemStack::new(&mut scratch), Default::default());
    matrix
}
