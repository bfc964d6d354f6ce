//! Quadratic forms.

use std::sync::Arc;

use super::nodes::address;
use super::{Builder, Data, Outcome, Quantity, Tag, describe, fail_with, rows};
use crate::atoms;
use crate::check::{Affine, Op};
use crate::linalg::{Array, Dense, Shape};

impl Builder {
    /// The c for which `a` is c times `b`, if both depend on variables and there is one.
    pub fn proportion(a: &Quantity, b: &Quantity) -> Option<f64> {
        let (a, b) = a.rows().zip(b.rows()).filter(|_| a.members == b.members && a.size() == b.size())?;
        let ratio = rows::ratio(a, b, (0..a.rows()).find(|&row| rows::length(a, row) > 0)?)?;
        let agrees = |row: usize| match (rows::length(a, row), rows::length(b, row)) {
            (0, 0) => a.offset[row] == ratio * b.offset[row],
            _ => rows::ratio(a, b, row).is_some_and(|other| (other - ratio).abs() <= 4.0 * f64::EPSILON * ratio.abs()),
        };
        (0..a.rows()).all(agrees).then_some(ratio)
    }

    /// `vectorᵀ · matrix · vector`.
    pub fn quad_form(&mut self, vector: Quantity, matrix: Quantity) -> Outcome<Quantity> {
        let len = vector.size();
        if vector.is_wide_and_tall() || matrix.shape.dims() != (len, len) {
            return fail_with(
                format!("a quadratic form cannot be made of {} and {}", describe(vector.shape), describe(matrix.shape)),
                "`quad_form(x, Q)` takes a vector of length n, and then an n×n matrix",
            );
        }
        let vector = vector.with_shape(Shape::Vector(len))?;
        if let Some(form) = self.learnt_form(&vector, &matrix)? {
            return Ok(form);
        }
        let is_affine = vector.rows().is_some_and(|rows| self.is_affine(rows)) && !self.is_traced(&vector);
        if len > 1 && is_affine && self.is_traced(&matrix) && vector.members.or(matrix.members).is_none() {
            let form = self.tagged(Tag::Form { order: len }, &[&matrix, &vector], 1)?;
            return Ok(Quantity::affine(Shape::Scalar, None, form));
        }
        if len <= 1 || !matrix.is_constant() || !is_affine {
            if let Some(weights) = self.diagonal_of(&matrix)?.or_else(|| (len == 1).then(|| matrix.clone())) {
                return self.weighted_squares(vector, weights);
            }
            let product = self.matmul(matrix.into(), vector.clone().into())?;
            return self.dot(vector, product);
        }
        if let Some(weights) = self.diagonal_of(&matrix)? {
            return self.weighted_squares(vector, weights);
        }
        let members = vector.members.or(matrix.members);
        let input = self.spread(vector, Shape::Vector(len), members)?.into_rows()?;
        let mut out = Affine::default();
        for member in 0..members.unwrap_or(1) {
            let own = match matrix.array() {
                Some(array) => array.clone(),
                None => Array::new(matrix.shape, matrix.entries()?[member * len * len..][..len * len].to_vec()),
            };
            let picks: Vec<u32> = (member * len..(member + 1) * len).map(|row| row as u32).collect();
            let op = Op::Quadratic { matrix: self.symmetric_part(own)?, input: rows::gather(&input, &picks, len) };
            rows::append(&mut out, &self.node(op, 1)?);
        }
        Ok(Quantity::affine(Shape::Scalar, members, out))
    }

    fn weighted_squares(&mut self, vector: Quantity, weights: Quantity) -> Outcome<Quantity> {
        let squares = self.entrywise("quad_form", Arc::new(atoms::Square), vector)?;
        self.dot(squares, weights)
    }

    /// The diagonal of a constant matrix that has nothing else.
    fn diagonal_of(&mut self, matrix: &Quantity) -> Outcome<Option<Quantity>> {
        let is_diagonal = match matrix.array() {
            Some(Array::Sparse(sparse)) => (0..sparse.rows()).all(|row| sparse.row(row).all(|(col, _)| col == row)),
            Some(Array::Dense(dense)) => (0..).zip(&dense.data).all(|(at, &v)| v == 0.0 || at % (dense.cols + 1) == 0),
            _ => false,
        };
        is_diagonal.then(|| self.diagonal(matrix)).transpose()
    }

    /// (Q + Qᵀ) / 2, which shares Q's entries if Q is symmetric already.
    fn symmetric_part(&mut self, matrix: Array) -> Outcome<Array> {
        /// A family uses the same few matrices again and again, or each only once.
        const REMEMBERED: usize = 16;
        if let Some((_, known)) = self.symmetrised.iter().find(|(original, _)| address(original) == address(&matrix)) {
            return Ok(known.clone());
        }
        let symmetric = match &matrix {
            Array::Sparse(sparse) => {
                super::value::check_finite(&sparse.values)?;
                let mut sum = rows::add_matrices(sparse, 1.0, &sparse.transpose());
                sum.values.iter_mut().for_each(|value| *value *= 0.5);
                Array::Sparse(Arc::new(sum))
            }
            Array::Dense(dense) => {
                self.matrices.check_finite(dense)?;
                let mut mean: Dense = dense.transpose();
                if mean.data == dense.data {
                    matrix.clone()
                } else {
                    mean.data.iter_mut().zip(&dense.data).for_each(|(mean, entry)| *mean += 0.5 * (entry - *mean));
                    for row in 0..mean.rows {
                        (0..row).for_each(|col| mean.data[row * mean.cols + col] = mean.data[col * mean.cols + row]);
                    }
                    Array::Dense(Arc::new(mean))
                }
            }
            _ => matrix.clone(),
        };
        if self.symmetrised.len() == REMEMBERED {
            self.symmetrised.remove(0);
        }
        self.symmetrised.push((matrix, symmetric.clone()));
        Ok(symmetric)
    }

    /// A stand-in for a form whose matrix is c·Σ plus a constant, where Σ is frozen and `psd`.
    ///
    /// With Σ = LLᵀ the form in Σ is ‖Lᵀx‖², so all that holds for every Σ is what holds for a sum of squares
    /// of x with unknown weights. The stand-in is that sum. It serves to prove curvature, and is never solved.
    fn learnt_form(&mut self, vector: &Quantity, matrix: &Quantity) -> Outcome<Option<Quantity>> {
        let Data::Rows(entries) = &matrix.data else { return Ok(None) };
        if self.frozen_semidefinite.is_empty() || self.is_frozen(vector) {
            return Ok(None);
        }
        let varying = Affine { map: entries.map.clone(), offset: vec![0.0; entries.rows()] };
        let varying = Quantity::affine(matrix.shape, matrix.members, varying);
        let Some(ratio) = self.frozen_semidefinite.iter().find_map(|learnt| Self::proportion(&varying, learnt)) else {
            return Ok(None);
        };
        let len = vector.size();
        let weights = self.variable(vec![f64::NEG_INFINITY; len], vec![f64::INFINITY; len], None, true);
        let weighted = self.multiply(Quantity::affine(vector.shape, None, rows::slots(weights)), vector.clone())?;
        let learnt = self.weighted_squares(weighted, Quantity::constant(vector.shape, None, vec![ratio; len]))?;
        let fixed = self.quad_form(vector.clone(), Quantity::constant(matrix.shape, None, entries.offset.clone()))?;
        self.add(learnt, fixed).map(Some)
    }
}
