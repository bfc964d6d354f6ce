//! Ties each binary variable z of a `card` to the entry u that it counts, by l z ≤ u ≤ h z.
//!
//! That is exact only if l ≤ u ≤ h holds at every feasible point. So l and h are what the bounds and the rows imply.

use super::Exporter;
use super::programme::Quadric;
use crate::atoms::Interval;
use crate::data::Mps;
use crate::diagnostic::Diagnostic;

impl Exporter<'_> {
    pub(super) fn link_counts(&mut self) -> Result<(), Diagnostic> {
        let (model, mut implied) = (self.model, None);
        for (node, index) in model.graph.discrete().filter_map(|(node, discrete)| Some((node, discrete.indicates?))) {
            let ranges: &Vec<Interval> = implied.get_or_insert_with(|| implied_ranges(&self.programme.0));
            for (row, slot) in node.slots.clone().enumerate() {
                let (entry, binary) = (self.value(&model.constraints[index].rows, row), &self.slots[slot]);
                let terms = entry.linear.iter().map(|&(column, value)| ranges[column as usize].scale(value));
                let Interval { lo, hi } = terms.fold(Interval::point(entry.constant), |sum, term| sum + term);
                if !(lo.is_finite() && hi.is_finite()) {
                    let side = if hi.is_finite() { "below" } else { "above" };
                    let message = format!("`card` cannot be exported: nothing is known to limit an entry from {side}");
                    let help = "a file needs a big-M: give the variables that it counts finite bounds on both sides";
                    return Err(Diagnostic::error(message).at(node.span).help(help));
                }
                let name = self.programme.0.columns[binary.linear[0].0 as usize].name.clone();
                for (side, sign, most) in [("lo", -1.0, -lo), ("hi", 1.0, hi)].into_iter().filter(|side| side.2 > 0.0) {
                    let link = Quadric::sum([(sign, &entry), (-most, binary)]);
                    self.programme.add_row(format!("{name}.{side}"), node.span, link, f64::NEG_INFINITY, 0.0);
                }
            }
        }
        Ok(())
    }
}

/// A range for each column, by passes over the rows, forwards and backwards, until no further end becomes finite.
fn implied_ranges(mps: &Mps) -> Vec<Interval> {
    let mut ranges = Vec::from_iter(mps.columns.iter().map(|column| Interval::new(column.lower, column.upper)));
    let finite = |all: &[Interval]| all.iter().flat_map(|it| [it.lo, it.hi]).filter(|end| end.is_finite()).count();
    loop {
        crate::cancel::checkpoint();
        let before = finite(&ranges);
        (0..mps.rows.len()).chain((0..mps.rows.len()).rev()).for_each(|row| narrow(mps, row, &mut ranges));
        if finite(&ranges) == before {
            return ranges;
        }
    }
}

/// Each term of a row lies within the row's sides less the other terms. Those are summed afresh, so nothing cancels.
fn narrow(mps: &Mps, index: usize, ranges: &mut [Interval]) {
    let (row, linear) = (&mps.rows[index], mps.matrix.row(index));
    let products = row.quadratic.iter().map(|&(i, j, value)| (i as usize, Some(j as usize), value));
    let terms = Vec::from_iter(linear.map(|(column, value)| (column, None, value)).chain(products));
    let range = |&(i, other, value): &(usize, Option<usize>, f64)| match other {
        None => ranges[i].scale(value),
        Some(j) if i == j => (ranges[i].abs() * ranges[i].abs()).scale(value),
        Some(j) => (ranges[i] * ranges[j]).scale(value),
    };
    let (own, mut after) = (Vec::from_iter(terms.iter().map(range)), vec![Interval::point(0.0); terms.len() + 1]);
    (0..own.len()).rev().for_each(|at| after[at] = after[at + 1] + own[at]);
    let mut rest = Interval::new(row.lower, row.upper);
    for (at, &(column, other, value)) in terms.iter().enumerate() {
        let allowed = (rest - after[at + 1]).map(|end| end / value);
        let allowed = match other {
            None => allowed,
            Some(same) if same == column => Interval::new(-allowed.hi.sqrt(), allowed.hi.sqrt()),
            Some(_) => Interval::ALL,
        };
        (ranges[column], rest) = (allowed.within(ranges[column]), rest - own[at]);
    }
}
