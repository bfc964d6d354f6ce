//! The prox of a function of the eigenvalues, and its Jacobian.
//!
//! With the eigenvectors as the rows of Q and Loewner's matrix Ω, the Jacobian is H ↦ Qᵀ(Ω ∘ QHQᵀ)Q.
//! Ω is 0 among the eigenvalues of slope 0, and 1 among those of slope 1. Taking out that constant for the
//! larger set leaves k rows and columns, and a product then costs 4kn² multiplications.

use std::sync::OnceLock;

use super::spectrum::{Coupling, Spectrum, outer_sum, product, select_rows, squared_entries, undefined};
use crate::atoms::{Conjugate, Jacobian};
use crate::linalg::{Dense, axpy, symmetric_eigen};

/// Applies the prox of `function` to the eigenvalues of the symmetric part of `point`.
pub fn prox(function: &dyn Conjugate, point: &[f64], eta: f64, y: &mut [f64]) -> (f64, Box<dyn Jacobian>) {
    let Some((values, vectors)) = symmetric_eigen(&symmetric_part(point)) else { return undefined(y) };
    let spectrum = Spectrum::new(function, values, eta);
    symmetrise(&outer_sum(&vectors, &spectrum.images, &vectors).data, y);
    (spectrum.conjugate, Box::new(Loewner { spectrum, vectors, split: OnceLock::new() }))
}

pub fn symmetric_part(entries: &[f64]) -> Dense {
    let order = entries.len().isqrt();
    let mut part = Dense::zeros(order, order);
    symmetrise(entries, &mut part.data);
    part
}

pub fn diagonal<T: Copy>(entries: &[T]) -> impl Iterator<Item = T> {
    entries.iter().copied().step_by(entries.len().isqrt() + 1)
}

pub fn is_diagonal(index: usize, width: usize) -> bool {
    index.is_multiple_of(width.isqrt() + 1)
}

fn symmetrise(entries: &[f64], out: &mut [f64]) {
    let order = entries.len().isqrt();
    for row in 0..order {
        for col in 0..=row {
            let mean = 0.5 * (entries[row * order + col] + entries[col * order + row]);
            (out[row * order + col], out[col * order + row]) = (mean, mean);
        }
    }
}

struct Loewner {
    spectrum: Spectrum,
    vectors: Dense,
    /// Made on first use, because a line search asks only for the prox.
    split: OnceLock<Split>,
}

struct Split {
    /// The value of Ω on the larger set.
    constant: f64,
    /// The eigenvectors outside that set.
    kept: Dense,
    /// Their rows of Ω − `constant`, doubled in the columns whose own rows are left out.
    weights: Dense,
    coupling: Option<Coupling>,
}

impl Loewner {
    fn split(&self) -> &Split {
        self.split.get_or_init(|| {
            let Loewner { spectrum, vectors, .. } = self;
            let count = |slope: f64| spectrum.slopes.iter().filter(|&&other| other == slope).count();
            let constant = if count(1.0) > count(0.0) { 1.0 } else { 0.0 };
            // A simplex's vertex has slope 0 but a different image from the others of slope 0.
            let is_flat = |i: usize| spectrum.slopes[i] == constant && (constant == 1.0 || spectrum.images[i] == 0.0);
            let kept: Vec<usize> = (0..vectors.rows).filter(|&i| !is_flat(i)).collect();
            let weight = |i, j| (spectrum.divided_difference(i, j) - constant) * if is_flat(j) { 2.0 } else { 1.0 };
            let weights = kept.iter().flat_map(|&i| (0..vectors.rows).map(move |j| weight(i, j))).collect();
            let coupling =
                || Coupling { weight: spectrum.weight, matrix: outer_sum(vectors, &spectrum.coupling, vectors) };
            Split {
                constant,
                kept: select_rows(vectors, &kept),
                weights: Dense::new(kept.len(), vectors.rows, weights),
                coupling: (spectrum.weight != 0.0).then(coupling),
            }
        })
    }
}

/// Writes the symmetric part of `kept`ᵀ · `middle` · `vectors`.
fn expand(kept: &Dense, middle: &Dense, vectors: &Dense, out: &mut [f64]) {
    symmetrise(&product(kept.view().transpose(), product(middle.view(), vectors.view()).view()).data, out);
}

impl Jacobian for Loewner {
    fn apply(&self, direction: &[f64], out: &mut [f64]) {
        let (split, direction) = (self.split(), symmetric_part(direction));
        let mut middle = product(product(split.kept.view(), direction.view()).view(), self.vectors.view().transpose());
        middle.data.iter_mut().zip(&split.weights.data).for_each(|(entry, weight)| *entry *= weight);
        expand(&split.kept, &middle, &self.vectors, out);
        if split.constant != 0.0 {
            axpy(split.constant, &direction.data, out);
        }
        if let Some(coupling) = &split.coupling {
            coupling.add(&direction.data, out);
        }
    }

    /// Σ Qᵢₐ² Ωᵢⱼ Qⱼᵦ², which estimates the diagonal for directions that are symmetric.
    fn diagonal(&self, out: &mut [f64]) {
        let split = self.split();
        expand(&squared_entries(&split.kept), &split.weights, &squared_entries(&self.vectors), out);
        out.iter_mut().for_each(|entry| *entry = (*entry + split.constant).max(0.0));
    }
}
