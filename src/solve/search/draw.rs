//! Seeded starts at the data's scale.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{LocalSearch, piece};
use crate::lower::Block;

impl LocalSearch<'_> {
    /// A point within a few units of the start, or anywhere in the bounds if they are not loose. Under a minimum or a
    /// trimmed sum of misfits, it then goes through some of the data.
    pub(super) fn draw(&mut self) -> Vec<f64> {
        const MOST_FITS: usize = 60;
        let (problem, units) = (self.problem, self.units);
        let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
        let (spread, fills) = (3f64.powf(self.random.random_range(-0.5..2.0)), self.random.random_bool(0.6));
        let data = if self.random.random_bool(0.3) { self.data_ranges() } else { Vec::new() };
        let entry = |j: usize| {
            if let Some(&(lo, hi)) = data.get(j).filter(|range| range.0 < range.1) {
                return (lo + (hi - lo) * self.random.random_range(-0.1..1.1)).max(lower[j]).min(upper[j]);
            }
            let (middle, reach) = (problem.start[j].max(lower[j]).min(upper[j]), spread * units.variable[j]);
            let is_boxed = fills && upper[j] - lower[j] < 1e3 * units.variable[j];
            let (lo, hi) = if is_boxed {
                (lower[j], upper[j])
            } else {
                (lower[j].max(middle - reach), upper[j].min(middle + reach))
            };
            lo + (hi - lo) * self.random.random_range(0.0..1.0)
        };
        let mut x = Vec::from_iter((0..problem.variables()).map(entry));
        let misfits = self.misfits();
        if self.random.random_bool(0.75) {
            for _ in 0..(2 * x.len()).min(MOST_FITS) {
                let Some(&row) = misfits.choose(&mut self.random) else { break };
                self.fit(row, &mut x);
            }
        }
        if self.is_clustering() {
            // Moves that gain at once cost far less than a solve (Lattanzi and Sohler).
            let mut inputs = piece::inputs(problem, &x);
            for turn in 0..(3 * x.len()).min(MOST_FITS) {
                let Some((other, after)) = self.through_a_datum(&x, &inputs, &misfits) else { break };
                self.steps += usize::from(turn % 3 == 0);
                if after.last() < inputs.last() {
                    (x, inputs) = (other, after);
                }
            }
        }
        x
    }

    /// For each variable, the range of the values at which the functions that read it alone have an input of zero.
    fn data_ranges(&self) -> Vec<(f64, f64)> {
        let (problem, none) = (self.problem, (f64::INFINITY, f64::NEG_INFINITY));
        let mut ranges = vec![none; problem.variables()];
        for row in problem.rows_of(|block| !block.is_constraint()) {
            if let Some((j, coefficient)) = problem.single(row) {
                let zero = -problem.offset[row] / coefficient;
                ranges[j] = (ranges[j].0.min(zero), ranges[j].1.max(zero));
            }
        }
        ranges
    }

    /// Whether more data each take the least of some misfits than there are variables.
    pub(super) fn is_clustering(&self) -> bool {
        let problem = self.problem;
        let misfits = self.misfits();
        let has_misfits = |block: &&Block| misfits.iter().any(|row| block.rows.contains(row));
        let blocks = problem.blocks.iter().filter(|block| chooses(block)).filter(has_misfits);
        blocks.map(|block| block.outputs.len()).sum::<usize>() > problem.variables()
    }

    /// A minimum, moved through the best of a few data.
    pub(super) fn kick(&mut self, x: &[f64]) -> Option<Vec<f64>> {
        const TRIES: usize = 6;
        let misfits = Some(self.misfits()).filter(|misfits| !misfits.is_empty())?;
        let (inputs, tries) = (piece::inputs(self.problem, x), if self.is_clustering() { TRIES } else { 1 });
        self.steps += tries / 3;
        let (moves, last) = ((0..tries).filter_map(|_| self.through_a_datum(x, &inputs, &misfits)), inputs.len() - 1);
        moves.min_by(|a, b| a.1[last].total_cmp(&b.1[last])).map(|best| best.0)
    }

    /// A point moved through one datum, and its rows. Those that it fits worst are the likeliest, as in k-means++.
    fn through_a_datum(&mut self, x: &[f64], inputs: &[f64], misfits: &[usize]) -> Option<(Vec<f64>, Vec<f64>)> {
        let problem = self.problem;
        let mut weights = vec![0.0; problem.rows()];
        for block in problem.blocks.iter().filter(|block| chooses(block)) {
            for group in 0..block.outputs.len() {
                let least = block.group(group).map(|row| inputs[row].abs()).fold(f64::INFINITY, f64::min);
                let is_alone = block.outputs.len() == 1;
                block.group(group).for_each(|row| weights[row] = if is_alone { inputs[row].abs() } else { least });
            }
        }
        let (&row, mut x) = (misfits.choose_weighted(&mut self.random, |&row| weights[row]).ok()?, x.to_vec());
        self.fit(row, &mut x);
        let inputs = piece::inputs(problem, &x);
        Some((x, inputs))
    }

    /// The inputs of a choice that are functions of rows with a constant in them.
    fn misfits(&self) -> Vec<usize> {
        let problem = self.problem;
        let has_datum = |(output, _): (usize, f64)| {
            let (block, group) = problem.owner(output);
            !block.is_nested && block.group(group).any(|row| problem.offset[row] != 0.0)
        };
        let side = |row: usize, sign: f64| problem.nested.row(row).any(|term| term.1 * sign > 0.0 && has_datum(term));
        let is_misfit = |block: &Block, row: usize| match block.width {
            // The lesser of two is the first, less the positive part of their difference.
            1 => side(row, 1.0) && side(row, -1.0),
            _ => side(row, 1.0) || side(row, -1.0),
        };
        let blocks = problem.blocks.iter().filter(|block| chooses(block));
        blocks.flat_map(|block| block.rows.clone().filter(move |&row| is_misfit(block, row))).collect()
    }

    /// Projects the point on the zero of each row under a misfit, or under one side of a difference (Kaczmarz).
    fn fit(&mut self, misfit: usize, x: &mut [f64]) {
        let (problem, units) = (self.problem, &self.units.variable);
        let terms = Vec::from_iter(problem.nested.row(misfit));
        let sign = terms.choose(&mut self.random).map_or(0.0, |term| term.1);
        let inner = terms
            .iter()
            .filter(|term| term.1 * sign > 0.0)
            .map(|term| problem.owner(term.0))
            .filter(|owner| !owner.0.is_nested);
        for row in inner.flat_map(|(block, group)| block.group(group)) {
            let mut normal = vec![0.0; x.len()];
            problem.basis.add_row(&problem.linear, row, 1.0, &mut normal);
            let length: f64 = normal.iter().zip(units).map(|(entry, unit)| (entry * unit).powi(2)).sum();
            let step = (crate::linalg::dot(&normal, x) + problem.offset[row]) / length;
            for (j, x) in x.iter_mut().enumerate().filter(|_| step.is_finite()) {
                *x -= step * normal[j] * units[j] * units[j];
            }
        }
        self.verifier.clip(x);
    }
}

/// Whether a block takes the largest of some other functions.
fn chooses(block: &Block) -> bool {
    block.is_nested && block.atom().is_some_and(|atom| atom.is_polyhedral())
}
