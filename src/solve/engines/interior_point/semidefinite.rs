//! A semidefinite constraint, S Y = μ I, linearised as by Helmberg, Kojima and Monteiro. With λ + μ in place of μ, where
//! λ is the weight on it, the same equation is that of −logdet(S).
//!
//! A matrix whose pattern falls into separate blocks is treated as those blocks.

use std::ops::Range;

use super::cones::{Aim, Cones, Context, Direction, Lengths, Linearised, Mode, Opening, Pairs};
use super::schur::Schur;
use crate::linalg::system::Operator;
use crate::linalg::{Dense, InverseRoot, axpy, dot, norm};
use crate::lower::{Evaluation, Problem};

pub struct MatrixCone {
    rows: Range<usize>,
    /// For a `logdet`, its output.
    output: Option<usize>,
    pieces: Vec<DiagonalBlock>,
    schur: Option<Schur>,
}

/// One diagonal block.
pub struct DiagonalBlock {
    /// Its rows and columns in the whole matrix, and that matrix's order.
    pub members: Vec<usize>,
    order: usize,
    /// S, which the rows approach, and Y, row by row.
    pub pairs: Pairs,
    pub inverse: Dense,
    roots: [InverseRoot; 2],
}

/// The sets of indices that the entries which may be nonzero tie together.
fn components(problem: &Problem, rows: Range<usize>) -> Vec<Vec<usize>> {
    let order = rows.len().isqrt();
    let is_entry = |i: usize, j: usize| {
        let row = rows.start + i * order + j;
        problem.offset[row] != 0.0 || problem.linear.row(row).len() > 0
    };
    let (mut rest, mut found) = (Vec::from_iter((0..order).rev()), Vec::new());
    while let Some(first) = rest.pop() {
        let (mut members, mut next) = (vec![first], 0);
        while let Some(&i) = members.get(next) {
            members.extend(rest.extract_if(.., |&mut j| is_entry(i, j) || is_entry(j, i)));
            next += 1;
        }
        members.sort_unstable();
        found.push(members);
    }
    found
}

impl MatrixCone {
    pub fn new(problem: &Problem, rows: Range<usize>, output: Option<usize>) -> Self {
        let piece = |members: Vec<usize>| {
            let (order, pairs) = (rows.len().isqrt(), Pairs::new(members.len() * members.len()));
            DiagonalBlock { members, order, pairs, inverse: Dense::default(), roots: Default::default() }
        };
        let pieces: Vec<DiagonalBlock> = components(problem, rows.clone()).into_iter().map(piece).collect();
        Self { schur: Schur::new(problem, rows.clone(), &pieces), rows, output, pieces }
    }

    fn factor(&mut self) -> Option<()> {
        for piece in &mut self.pieces {
            let [distance, multiplier] =
                [&piece.pairs.distance, &piece.pairs.multiplier].map(|entries| InverseRoot::of(&piece.square(entries)));
            piece.roots = [distance?, multiplier?];
            piece.inverse = piece.roots[0].inverse();
        }
        Some(())
    }
}

impl DiagonalBlock {
    fn square(&self, entries: &[f64]) -> Dense {
        Dense::new(self.members.len(), self.members.len(), entries.to_vec())
    }

    /// Its part of the whole matrix, made symmetric.
    fn gather(&self, whole: &[f64]) -> Vec<f64> {
        let mut entries = Vec::with_capacity(self.pairs.pull.len());
        self.members.iter().for_each(|&i| entries.extend(self.members.iter().map(|&j| whole[i * self.order + j])));
        symmetrise(&mut entries);
        entries
    }

    fn scatter(&self, scale: f64, entries: &[f64], whole: &mut [f64]) {
        for (&i, row) in self.members.iter().zip(entries.chunks(self.members.len())) {
            self.members.iter().zip(row).for_each(|(&j, entry)| whole[i * self.order + j] += scale * entry);
        }
    }

    /// The symmetric part of `left` · `middle` · S⁻¹. The middle mostly has the data's pattern, which is often sparse.
    fn sandwich(&self, left: &[f64], middle: &[f64]) -> Vec<f64> {
        const SPARSE: usize = 8;
        let (order, entries) = (self.members.len(), middle.iter().filter(|&&entry| entry != 0.0).count());
        if entries == 0 {
            return middle.to_vec();
        }
        let right = if SPARSE * entries < middle.len() {
            let mut right = Dense::zeros(order, order);
            let nonzero = middle.iter().enumerate().filter(|entry| *entry.1 != 0.0);
            nonzero.for_each(|(at, &entry)| axpy(entry, self.inverse.row(at % order), right.row_mut(at / order)));
            right
        } else {
            self.square(middle).matmul(&self.inverse)
        };
        let mut product = self.square(left).matmul(&right).data;
        symmetrise(&mut product);
        product
    }

    /// Sets the direction in which the rows, now at `input`, move by `change`, and the weight on a `logdet` by `pull`.
    fn set_moves(&mut self, input: &[f64], change: Option<&[f64]>, pull: f64) {
        let mut target = self.gather(input);
        // What is left of a residual once it has been met is rounding, and would cost a product.
        for (entry, distance) in target.iter_mut().zip(&self.pairs.distance) {
            *entry =
                if (*entry - distance).abs() <= 4.0 * f64::EPSILON * distance.abs() { 0.0 } else { *entry - distance };
        }
        change.inspect(|change| axpy(1.0, &self.gather(change), &mut target));
        let (response, pairs) = (self.sandwich(&self.pairs.multiplier, &target), &mut self.pairs);
        for (k, response) in response.into_iter().enumerate() {
            pairs.multiplier_move[k] = pairs.pull[k] + pull * self.inverse.data[k] - pairs.multiplier[k] - response;
        }
        pairs.distance_move = target;
    }
}

fn symmetrise(entries: &mut [f64]) {
    /// Tiles keep the transposed reads in the cache.
    const TILE: usize = 32;
    let order = entries.len().isqrt();
    for (top, left) in (0..order).step_by(TILE).flat_map(|top| (0..=top).step_by(TILE).map(move |left| (top, left))) {
        for i in top..order.min(top + TILE) {
            for j in left..i.min(left + TILE) {
                let mean = 0.5 * (entries[i * order + j] + entries[j * order + i]);
                (entries[i * order + j], entries[j * order + i]) = (mean, mean);
            }
        }
    }
}

impl Cones for MatrixCone {
    fn start(&mut self, Context { units, at, .. }: &Context, opening: Opening) {
        let distance = opening.distance * norm(&at.input[self.rows.clone()]).max(units.row[self.rows.start]);
        let product = self.output.map_or(0.0, |output| at.output_adjoint[output].abs()) + opening.product;
        for piece in &mut self.pieces {
            let (len, step) = (piece.pairs.pull.len(), piece.members.len() + 1);
            let identity = |scale: f64| (0..len).map(|k| if k % step == 0 { scale } else { 0.0 }).collect();
            (piece.pairs.distance, piece.pairs.multiplier) = (identity(distance), identity(product / distance));
        }
        self.output.and_then(|_| self.factor());
    }

    fn publish(&self, at: &mut Evaluation) {
        at.gradient[self.rows.clone()].fill(0.0);
        let Some(output) = self.output else {
            return self
                .pieces
                .iter()
                .for_each(|piece| piece.scatter(-1.0, &piece.pairs.multiplier, &mut at.gradient[self.rows.clone()]));
        };
        at.output[output] = 0.0;
        for piece in &self.pieces {
            let tangent =
                dot(&piece.inverse.data, &piece.gather(&at.affine[self.rows.clone()])) - piece.members.len() as f64;
            at.output[output] -= piece.roots[0].log_determinant() + tangent;
        }
        // The slope is −Y/λ, and the last λ is not yet known. At a solution it is the mean of S Y's eigenvalues.
        let weight =
            self.pieces.iter().map(|piece| piece.pairs.gap((0.0, 0.0))).sum::<f64>() / self.rows.len().isqrt() as f64;
        self.pieces.iter().for_each(|piece| {
            piece.scatter(-weight.recip(), &piece.pairs.multiplier, &mut at.gradient[self.rows.clone()])
        });
    }

    fn settle(&self, at: &mut Evaluation) {
        if let Some(weight) = self.output.map(|output| at.output_adjoint[output]).filter(|&weight| weight > 0.0) {
            at.adjoint[self.rows.clone()].fill(0.0);
            self.pieces
                .iter()
                .for_each(|piece| piece.scatter(-1.0, &piece.pairs.multiplier, &mut at.adjoint[self.rows.clone()]));
            self.rows.clone().for_each(|row| at.gradient[row] = at.adjoint[row] / weight);
        }
    }

    fn degree(&self) -> usize {
        if self.output.is_some() { 0 } else { self.rows.len().isqrt() }
    }

    fn gap(&self, lengths: Lengths) -> f64 {
        self.pieces.iter().filter(|_| self.output.is_none()).map(|piece| piece.pairs.gap(lengths)).sum()
    }

    /// For a `logdet`, λ (tr M − n − logdet M) with M = S Y / λ.
    fn hidden(&self, at: &Evaluation) -> f64 {
        let Some(weight) = self.output.map(|output| at.output_adjoint[output]).filter(|&weight| weight > 0.0) else {
            return 0.0;
        };
        let each = self.pieces.iter().map(|piece| {
            let logarithm = piece.roots[0].log_determinant() + piece.roots[1].log_determinant();
            piece.pairs.gap((0.0, 0.0)) - weight * (piece.members.len() as f64 * (1.0 - weight.ln()) + logarithm)
        });
        each.sum::<f64>().abs()
            + weight * self.pieces.iter().map(|piece| piece.miss(&at.affine[self.rows.clone()]).1).sum::<f64>()
    }

    fn shortfall(&self, at: &Evaluation, first: usize) -> f64 {
        let pieces = self.pieces.iter().filter(|_| first == self.rows.start);
        pieces.map(|piece| piece.miss(&at.input[self.rows.clone()]).0).fold(0.0, f64::max)
    }

    fn linearise(&mut self, _: &Context, Linearised { local, .. }: &mut Linearised) -> Option<()> {
        if self.output.is_some() {
            local.gradient[self.rows.clone()].fill(0.0);
            self.pieces
                .iter()
                .for_each(|piece| piece.scatter(-1.0, &piece.inverse.data, &mut local.gradient[self.rows.clone()]));
        } else {
            self.factor()?;
        }
        self.schur.iter_mut().for_each(|schur| schur.form(&self.pieces));
        Some(())
    }

    fn operator(&self) -> Option<Operator<'_>> {
        let mut diagonal = vec![0.0; if self.schur.is_some() { 0 } else { self.rows.len() }];
        for piece in self.pieces.iter().filter(|_| self.schur.is_none()) {
            let (y, order) = (&piece.pairs.multiplier, piece.members.len());
            let entries: Vec<f64> = (0..y.len())
                .map(|k| y[k / order * (order + 1)] * piece.inverse.data[k % order * (order + 1)])
                .collect();
            piece.scatter(1.0, &entries, &mut diagonal);
        }
        let apply = Box::new(|direction: &[f64], out: &mut [f64]| {
            out.fill(0.0);
            self.pieces.iter().for_each(|piece| {
                piece.scatter(1.0, &piece.sandwich(&piece.pairs.multiplier, &piece.gather(direction)), out)
            });
        });
        Some(Operator {
            rows: self.rows.clone(),
            apply,
            diagonal,
            formed: self.schur.as_ref().map(|schur| &schur.matrix),
        })
    }

    fn aim(&mut self, Context { at, .. }: &Context, aim: &mut Aim) {
        let product = aim.product + self.output.map_or(0.0, |output| at.output_adjoint[output].abs());
        for piece in &mut self.pieces {
            if let Mode::Fresh { trust } = aim.mode {
                piece.pairs.pull = piece.inverse.data.iter().map(|inverse| product * inverse).collect();
                if trust > 0.0 {
                    let second_order = piece.sandwich(&piece.pairs.multiplier_move, &piece.pairs.distance_move);
                    axpy(-trust, &second_order, &mut piece.pairs.pull);
                }
            }
            piece.set_moves(&at.input[self.rows.clone()], None, 0.0);
            piece.scatter(-1.0, &piece.pairs.multiplier_move, &mut aim.adjoint[self.rows.clone()]);
        }
    }

    fn recover(&mut self, Context { at, .. }: &Context, step: &Direction) -> Lengths {
        let (input, change) = (&at.input[self.rows.clone()], &step.values[self.rows.clone()]);
        let mut longest = (f64::MAX, f64::MAX);
        for piece in &mut self.pieces {
            piece.set_moves(input, Some(change), self.output.map_or(0.0, |output| step.pulls[output]));
            let primal = piece.roots[0].longest_step(&piece.square(&piece.pairs.distance_move));
            longest = (
                longest.0.min(primal),
                longest.1.min(piece.roots[1].longest_step(&piece.square(&piece.pairs.multiplier_move))),
            );
        }
        longest
    }

    fn advance(&mut self, lengths: Lengths) {
        self.pieces.iter_mut().for_each(|piece| piece.pairs.advance(lengths));
        self.output.and_then(|_| self.factor());
    }
}

impl DiagonalBlock {
    /// How far the rows are from S: their largest difference in a row's sum, and their difference weighed by S⁻¹.
    fn miss(&self, whole: &[f64]) -> (f64, f64) {
        let mut misses = self.gather(whole);
        axpy(-1.0, &self.pairs.distance, &mut misses);
        let sums = misses.chunks(self.members.len()).map(|row| row.iter().map(|miss| miss.abs()).sum::<f64>());
        (
            sums.fold(0.0, f64::max),
            misses.iter().zip(&self.inverse.data).map(|(miss, inverse)| (miss * inverse).abs()).sum(),
        )
    }
}
