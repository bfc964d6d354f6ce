//! Small least-squares fits that share their design, as the rows of W do in ‖W H − M‖².

use faer::Accum;
use faer::linalg::matmul::matmul;

use crate::linalg::{Dense, parallelism, vectorised};

/// `weight` times two entries of the point, whose last entry is 1.
#[derive(Clone, Copy)]
pub struct Product {
    pub factors: [u32; 2],
    pub weight: f64,
}

/// A variable's own part of the objective, `curvature` x² + max(`slopes` x), between bounds.
#[derive(Clone, Copy, Default)]
pub struct Penalty {
    pub curvature: f64,
    pub slopes: [f64; 2],
    pub bounds: [f64; 2],
}

impl Penalty {
    pub fn value(&self, x: f64) -> f64 {
        self.curvature * x * x + (self.slopes[0] * x).max(self.slopes[1] * x)
    }

    /// Where it is least with `curvature` (t − x)² + 2 `slope` (t − x) added. With no curvature, x stays.
    #[inline(always)]
    fn prox(&self, x: f64, curvature: f64, slope: f64) -> f64 {
        let (whole, pull) = (curvature + self.curvature, curvature * x - slope);
        let least = ((pull - 0.5 * self.slopes[1]).max(0.0) + (pull - 0.5 * self.slopes[0]).min(0.0)) / whole;
        (if whole > 0.0 { least } else { x }).max(self.bounds[0]).min(self.bounds[1])
    }
}

/// Each fit is a column. Its residuals are D x + t, where D and t depend on the variables that are fixed.
pub struct FitBatch {
    /// For each unknown, its variable in each fit.
    pub variables: Vec<u32>,
    pub penalties: Vec<Penalty>,
    /// The terms of D, each with its place, the variable that it reads, and its weight.
    pub design: Vec<(u32, u32, f64)>,
    /// The constants of t, and its other terms by their places.
    pub targets: Dense,
    pub others: Vec<(usize, Product)>,
}

impl FitBatch {
    /// D, the unknowns and the residuals at a point.
    fn at(&self, x: &[f64]) -> (Dense, Dense, Dense) {
        let (height, count) = (self.targets.rows, self.targets.cols);
        let width = self.variables.len() / count;
        let (mut design, mut residuals) = (Dense::new(height, width, vec![0.0; height * width]), self.targets.clone());
        self.design.iter().for_each(|&(place, j, weight)| design.data[place as usize] += weight * x[j as usize]);
        for &(place, Product { factors: [a, b], weight }) in &self.others {
            residuals.data[place] += weight * x[a as usize] * x[b as usize];
        }
        let unknowns = Dense::new(width, count, self.variables.iter().map(|&j| x[j as usize]).collect());
        let threads = parallelism(height * width * count);
        matmul(residuals.view_mut(), Accum::Add, design.view(), unknowns.view(), 1.0, threads);
        (design, unknowns, residuals)
    }

    pub fn misfit(&self, x: &[f64]) -> f64 {
        crate::linalg::norm(&self.at(x).2.data).powi(2)
    }

    /// Improves each fit by a few passes of coordinate descent. Returns the largest first move, by the length that it
    /// adds to the residuals if every fit makes it.
    pub fn improve(&self, x: &mut [f64]) -> f64 {
        /// Passes go on while they move this share of what the first did, and cost less than the products.
        const WORTHWHILE: f64 = 0.01;
        let (design, mut unknowns, residuals) = self.at(x);
        let (width, count, turned) = (unknowns.rows, unknowns.cols, design.transpose());
        let (gram, mut slopes) = (turned.matmul(&design), turned.matmul(&residuals));
        let (mut moves, mut first) = (vec![0.0; count], None);
        for _ in 0..=design.rows / (4 * width).max(1) {
            let largest = vectorised(
                #[inline(always)]
                || {
                    let mut largest = 0.0f64;
                    for k in 0..width {
                        let (curvature, penalties) = (gram.row(k)[k], &self.penalties[k * count..][..count]);
                        let entries = unknowns.row_mut(k).iter_mut().zip(slopes.row(k)).zip(penalties);
                        for (((x, &slope), penalty), moved) in entries.zip(&mut moves) {
                            let next = penalty.prox(*x, curvature, slope);
                            (*moved, *x) = (next - *x, next);
                            largest = largest.max((curvature + penalty.curvature) * *moved * *moved);
                        }
                        for (other, &weight) in gram.row(k).iter().enumerate() {
                            slopes
                                .row_mut(other)
                                .iter_mut()
                                .zip(&moves)
                                .for_each(|(out, moved)| *out += weight * moved);
                        }
                    }
                    largest
                },
            );
            if largest <= WORTHWHILE * *first.get_or_insert(largest) {
                break;
            }
        }
        self.variables.iter().zip(unknowns.data).for_each(|(&j, value)| x[j as usize] = value);
        first.unwrap_or(0.0).sqrt()
    }
}
