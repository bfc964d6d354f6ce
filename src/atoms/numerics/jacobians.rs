//! The shapes that the Jacobians of projections take.

use crate::atoms::DiagonalPlusRankOne;

impl DiagonalPlusRankOne<'_> {
    /// For a point inside the set.
    pub(in crate::atoms) fn set_identity(self) {
        self.diagonal.fill(1.0);
        self.vector.fill(0.0);
        *self.weight = 0.0;
    }

    /// For a map that acts on each entry alone, and gives its image and slope. The images go to `y`.
    pub(in crate::atoms) fn set_separable(self, point: &[f64], y: &mut [f64], map: impl Fn(f64) -> (f64, f64)) {
        for ((&x, y), slope) in point.iter().zip(y).zip(self.diagonal) {
            (*y, *slope) = map(x);
        }
        self.vector.fill(0.0);
        *self.weight = 0.0;
    }

    /// For `y` on a flat face, whose `normal` is ±1 at an entry that is free to move and 0 at the rest.
    pub(in crate::atoms) fn set_face(self, y: &[f64], normal: impl Fn(f64) -> f64) {
        // One free entry alone cannot move: the face is a vertex.
        let free = y.iter().filter(|&&y| normal(y) != 0.0).count();
        let moves = if free > 1 { 1.0 } else { 0.0 };
        for ((&y, diagonal), vector) in y.iter().zip(self.diagonal).zip(self.vector) {
            *vector = moves * normal(y);
            *diagonal = vector.abs();
        }
        *self.weight = if free > 1 { -1.0 / free as f64 } else { 0.0 };
    }

    /// Completes D − D·g·gᵀ·D/(gᵀ·D·g) for a curved edge with normal g, given D, D·g and gᵀ·D·g.
    pub(in crate::atoms) fn remove_normal(self, normal_length: f64) {
        let scale = if normal_length > 0.0 { normal_length.sqrt().recip() } else { 0.0 };
        self.vector.iter_mut().for_each(|entry| *entry *= scale);
        *self.weight = -1.0;
    }
}
