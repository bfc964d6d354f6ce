//! The same problem without the rows that lie far from their kinks.
//!
//! A hinge on one side of its kink is linear, and is summed into the rows that read it. A slack constraint, and an
//! entry far below a maximum, are simply left out.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::problem::Network;
use super::{Block, Envelope, Kind, Problem};
use crate::atoms::Epigraph;
use crate::linalg::{Basis, Csr, Dense};

const GONE: u32 = u32::MAX;

impl Block {
    /// Whether [`Problem::shorten`] can leave some of its rows out.
    pub fn can_shorten(&self) -> bool {
        let is_maximum = |epigraph| !matches!(epigraph, Epigraph::Euclidean);
        match &self.kind {
            _ if self.is_nested => false,
            Kind::Interval => true,
            Kind::Atom { atom, is_limited: false, .. } => {
                self.hinge().is_some()
                    || self.outputs.len() == 1 && self.compiled.is_none() && atom.epigraph().is_some_and(is_maximum)
            }
            _ => false,
        }
    }
}

impl Envelope {
    /// The entries of some rows.
    pub fn select(&self, rows: &[usize]) -> Self {
        let [centre, penalty, lower, upper] =
            [&self.centre, &self.penalty, &self.lower, &self.upper].map(|entries| select(entries, rows));
        Self { centre, penalty, lower, upper, objective: self.objective }
    }
}

fn select(entries: &[f64], rows: &[usize]) -> Vec<f64> {
    rows.iter().map(|&row| entries[row]).collect()
}

impl Problem {
    /// Keeps the rows in `kept`, which rise. Each other row keeps its entry of `slopes` for good, which must be zero
    /// unless it is a hinge. `None` if many rows read those hinges, since each would cost a pass over the data.
    pub fn shorten(&self, kept: &[usize], slopes: &[f64]) -> Option<Problem> {
        const MOST_READERS: usize = 4;
        let (blocks, outputs, sources) = self.shortened_blocks(kept);
        let (mut nested, mut sums) = (Csr::new(blocks.last()?.outputs.end), BTreeMap::new());
        for &row in kept {
            for (output, weight) in self.nested.row(row).filter(|entry| outputs[entry.0] == GONE) {
                (sums.len() <= MOST_READERS).then_some(())?;
                let weights = sums.entry(row).or_insert_with(|| vec![0.0; self.rows()]);
                weights[sources[output]] = weight * slopes[sources[output]];
            }
            nested.push_row(self.nested.row(row).map(|(j, value)| (outputs[j], value)).filter(|entry| entry.0 != GONE));
        }

        let (basis, slots) = self.shortened_basis(kept);
        let (mut linear, mut offset) = (Csr::new(basis.slots()), select(&self.offset, kept));
        for (&row, offset) in kept.iter().zip(&mut offset) {
            let own = self.linear.row(row).map(|(slot, value)| (slots[slot], value));
            let Some(weights) = sums.get(&row) else {
                linear.push_row(own);
                continue;
            };
            linear.push_unsorted(
                &mut (0..).zip(self.basis.transposed(&self.linear, weights)).chain(own).collect::<Vec<_>>(),
            );
            *offset += crate::linalg::dot(weights, &self.offset);
        }
        let [lower, upper, bend] = [&self.lower, &self.upper, &self.bend].map(|entries| select(entries, kept));
        let (requirements, strict, class, sign) = (Vec::new(), Vec::new(), self.class, self.sign);
        let network = Arc::new(Network {
            nested,
            blocks,
            lower,
            upper,
            bend,
            requirements,
            strict,
            class,
            sign,
            has_start: self.has_start,
            kernels: self.kernels.clone(),
        });
        Some(Problem { basis, linear, offset, forms: self.forms.clone(), start: self.start.clone(), network })
    }

    /// The blocks over the kept rows, each output's new number, and the row of each output that is gone.
    fn shortened_blocks(&self, kept: &[usize]) -> (Vec<Block>, Vec<u32>, Vec<usize>) {
        let (mut numbers, mut sources) = (vec![GONE; self.outputs()], vec![0; self.outputs()]);
        let (mut blocks, mut next) = (Vec::new(), 0);
        for block in &self.blocks {
            let [first, end] = [block.rows.start, block.rows.end].map(|end| kept.partition_point(|&row| row < end));
            let outputs: Vec<usize> = if block.width == 1 {
                block.outputs.clone().zip(block.rows.clone()).for_each(|(output, row)| sources[output] = row);
                kept[first..end].iter().map(|row| block.outputs.start + row - block.rows.start).collect()
            } else {
                block.outputs.clone().collect()
            };
            outputs.iter().zip(next..).for_each(|(&output, number)| numbers[output] = number as u32);
            if let Some(width) = (end - first).checked_div(outputs.len()) {
                blocks.push(Block { rows: first..end, outputs: next..next + outputs.len(), width, ..block.clone() });
            }
            next += outputs.len();
        }
        (blocks, numbers, sources)
    }

    /// The panels' rows that the kept rows read, and each slot's new number.
    fn shortened_basis(&self, kept: &[usize]) -> (Basis, Vec<u32>) {
        let mut numbers: Vec<u32> = (0..self.basis.slots() as u32).collect();
        if !self.basis.stages.is_empty() {
            return (self.basis.clone(), numbers);
        }
        let mut is_read = vec![false; self.basis.slots()];
        kept.iter().flat_map(|&row| self.linear.parts(row).0).for_each(|&slot| is_read[slot as usize] = true);
        let mut basis = Basis::new(self.variables());
        for panel in &self.basis.panels {
            let read: Vec<usize> = panel.slots().filter(|&slot| is_read[slot]).collect();
            let matrix = if read.len() == panel.matrix.rows {
                panel.matrix.clone()
            } else {
                let rows: Vec<&[f64]> = read.iter().map(|slot| panel.matrix.row(slot - panel.first)).collect();
                Arc::new(Dense::new(read.len(), panel.matrix.cols, rows.concat()))
            };
            if !read.is_empty() {
                let first = basis.push(matrix, panel.columns.clone());
                read.into_iter().zip(first as u32..).for_each(|(slot, number)| numbers[slot] = number);
            }
        }
        (basis, numbers)
    }
}
