//! The rounded corner of a semidefinite constraint: S Y = μ I, linearised as by Helmberg, Kojima and Monteiro.

use std::ops::Range;

use crate::linalg::system::Operator;
use crate::linalg::{Dense, axpy, dot, symmetric_eigen, symmetric_eigenvalues};

pub struct Cone {
    pub rows: Range<usize>,
    pub order: usize,
    /// S, which the rows approach, and Y.
    distance: Dense,
    multiplier: Dense,
    /// S⁻¹, and matrices R with R S Rᵀ = I and R Y Rᵀ = I.
    inverse: Dense,
    whiteners: [Dense; 2],
}

/// A Newton step for S and Y.
pub struct ConeMove {
    distance: Dense,
    multiplier: Dense,
}

fn identity(order: usize, scale: f64) -> Dense {
    let mut matrix = Dense::zeros(order, order);
    matrix.data.iter_mut().step_by(order + 1).for_each(|entry| *entry = scale);
    matrix
}

fn symmetrise(entries: &mut [f64], order: usize) {
    for i in 0..order {
        for j in 0..i {
            let mean = 0.5 * (entries[i * order + j] + entries[j * order + i]);
            (entries[i * order + j], entries[j * order + i]) = (mean, mean);
        }
    }
}

fn whitener(matrix: &Dense) -> Option<Dense> {
    let (values, mut vectors) = symmetric_eigen(matrix).filter(|(values, _)| values[0] > 0.0)?;
    values
        .iter()
        .enumerate()
        .for_each(|(k, value)| vectors.row_mut(k).iter_mut().for_each(|entry| *entry /= value.sqrt()));
    Some(vectors)
}

impl Cone {
    pub fn new(rows: Range<usize>, distance: f64, product: f64) -> Self {
        let order = rows.len().isqrt();
        let (multiplier, distance) = (identity(order, product / distance), identity(order, distance));
        Self { rows, order, distance, multiplier, inverse: Dense::default(), whiteners: Default::default() }
    }

    /// An operator of this cone's size, to estimate costs with.
    pub fn unsolved(rows: Range<usize>) -> Operator<'static> {
        Operator { rows, apply: Box::new(|direction, out| out.copy_from_slice(direction)), diagonal: Vec::new() }
    }

    /// Writes −Y as the rows' slopes.
    pub fn publish(&self, slopes: &mut [f64]) {
        slopes[self.rows.clone()].iter_mut().zip(&self.multiplier.data).for_each(|(slope, y)| *slope = -y);
    }

    pub fn gap(&self) -> f64 {
        dot(&self.distance.data, &self.multiplier.data)
    }

    /// Fails if rounding has pushed S or Y out of the cone.
    pub fn prepare(&mut self) -> Option<()> {
        self.whiteners = [whitener(&self.distance)?, whitener(&self.multiplier)?];
        self.inverse = self.whiteners[0].transpose().matmul(&self.whiteners[0]);
        Some(())
    }

    /// `out` = the symmetric part of `left` · `middle` · S⁻¹. Most columns of a Newton matrix give a sparse middle.
    fn sandwich(&self, left: &Dense, middle: &[f64], out: &mut [f64]) {
        let order = self.order;
        let read: Vec<usize> =
            (0..order).filter(|&i| middle[i * order..][..order].iter().any(|&entry| entry != 0.0)).collect();
        let pick = |entries: &[f64]| {
            Dense::new(read.len(), order, read.iter().flat_map(|&i| &entries[i * order..][..order]).copied().collect())
        };
        let product = pick(&left.data).transpose().matmul(&pick(middle).matmul(&self.inverse));
        out.copy_from_slice(&product.data);
        symmetrise(out, order);
    }

    pub fn operator(&self) -> Operator<'_> {
        let entry = |matrix: &Dense, k: usize| matrix.data[k * (self.order + 1)];
        let diagonal = (0..self.rows.len())
            .map(|k| entry(&self.multiplier, k / self.order) * entry(&self.inverse, k % self.order));
        let apply = Box::new(|direction: &[f64], out: &mut [f64]| self.sandwich(&self.multiplier, direction, out));
        Operator { rows: self.rows.clone(), apply, diagonal: diagonal.collect() }
    }

    /// μ S⁻¹, less the second-order term of the predictor.
    pub fn centring(&self, product: f64, predictor: Option<&ConeMove>) -> Vec<f64> {
        let mut target = vec![0.0; self.rows.len()];
        predictor.inspect(|step| self.sandwich(&step.multiplier, &step.distance.data, &mut target));
        target.iter_mut().zip(&self.inverse.data).for_each(|(target, inverse)| *target = product * inverse - *target);
        target
    }

    /// The move when the rows go from `input` by `change`, which may be empty for none.
    pub fn recover(&self, input: &[f64], change: &[f64], centring: &[f64]) -> ConeMove {
        let mut distance = Dense::new(self.order, self.order, input[self.rows.clone()].to_vec());
        axpy(-1.0, &self.distance.data, &mut distance.data);
        change.get(self.rows.clone()).inspect(|change| axpy(1.0, change, &mut distance.data));
        let mut multiplier = Dense::zeros(self.order, self.order);
        self.sandwich(&self.multiplier, &distance.data, &mut multiplier.data);
        let parts = centring.iter().zip(&self.multiplier.data);
        multiplier.data.iter_mut().zip(parts).for_each(|(out, (centring, y))| *out = centring - y - *out);
        ConeMove { distance, multiplier }
    }

    /// Adds to the rows' adjoints the change in −Y that happens even if the rows stand still.
    pub fn aim(&self, input: &[f64], centring: &[f64], adjoint: &mut [f64]) {
        axpy(-1.0, &self.recover(input, &[], centring).multiplier.data, &mut adjoint[self.rows.clone()]);
    }

    /// The longest primal and dual steps that stay in the cone.
    pub fn reach(&self, step: &ConeMove) -> (f64, f64) {
        let longest = |whitener: &Dense, change: &Dense| {
            let values = symmetric_eigenvalues(&whitener.matmul(change).matmul(&whitener.transpose()));
            values.map_or(0.0, |values| (-values[0]).max(0.0).abs().recip())
        };
        (longest(&self.whiteners[0], &step.distance), longest(&self.whiteners[1], &step.multiplier))
    }

    pub fn gap_after(&self, step: &ConeMove, (primal, dual): (f64, f64)) -> f64 {
        let (s, y, ds, dy) = (&self.distance.data, &self.multiplier.data, &step.distance.data, &step.multiplier.data);
        dot(s, y) + primal * dot(ds, y) + dual * dot(s, dy) + primal * dual * dot(ds, dy)
    }

    pub fn advance(&mut self, step: &ConeMove, (primal, dual): (f64, f64)) {
        axpy(primal, &step.distance.data, &mut self.distance.data);
        axpy(dual, &step.multiplier.data, &mut self.multiplier.data);
    }
}
