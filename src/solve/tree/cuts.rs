//! Cutting planes: mixed-integer rounding (Marchand and Wolsey), Gomory's cuts as its special case, and lifted covers.
//!
//! Each starts from a weighted sum of rows, which holds whatever the weights are. So no error of a factorisation can make
//! a cut wrong, and the rounding of the sum itself is added to the right-hand side.

use super::space::Space;
use super::sum::SparseSum;
use crate::linalg::Csr;
use crate::solve::engines::WarmSimplex;
use crate::solve::verify::{LinearProgramme, LinearRow};

/// A right-hand side is loosened by this share of the terms that it comes from.
const MARGIN: f64 = 1e-12;
/// A right-hand side nearer than this to a whole number would magnify rounding.
const LEAST_FRACTION: f64 = 0.01;
/// The least distance, in units, by which a cut must pass the point.
const LEAST_EFFICACY: f64 = 1e-4;

/// The nonnegative quantity sign · (v − base − rate · z), with its `weight` in an inequality. Here v is a column or,
/// numbered after them, a row, and z is a binary column.
#[derive(Clone, Copy)]
struct KnapsackTerm {
    index: usize,
    sign: f64,
    base: f64,
    partner: Option<(usize, f64)>,
    weight: f64,
    value: f64,
    /// Its largest value, if it is whole.
    range: Option<f64>,
    unit: f64,
}

/// The terms add up to at most `side`, whose own terms have this `size`.
struct Knapsack {
    terms: Vec<KnapsackTerm>,
    side: f64,
    size: f64,
}

struct CutSeparator<'a> {
    space: &'a Space,
    lp: &'a LinearProgramme,
    point: &'a [f64],
    activities: Vec<f64>,
    /// For each continuous column, its bounds base + rate · z, each with −1 if it is an upper one.
    variable_bounds: Vec<Vec<(f64, f64, usize, f64)>>,
    sum: SparseSum,
}

/// The cuts that are most worth adding at the simplex method's point. They hold on the whole space.
pub fn separate(space: &Space, simplex: &mut WarmSimplex, is_halted: &dyn Fn() -> bool) -> Vec<LinearRow> {
    const MOST_TABLEAU_ROWS: usize = 100;
    const MOST_CUTS: usize = 200;
    /// Of two cuts whose normals have a greater cosine, one is enough.
    const PARALLEL: f64 = 0.9;
    let away = |j: usize| (simplex.point[j] - simplex.point[j].round()).abs();
    let mut fractional: Vec<usize> = space.whole.iter().copied().filter(|&j| away(j) > LEAST_FRACTION).collect();
    fractional.sort_by(|&a, &b| away(b).total_cmp(&away(a)));
    fractional.truncate(MOST_TABLEAU_ROWS);
    let tableau = simplex.tableau_rows(&fractional);
    let (mut separator, columns) =
        (CutSeparator::new(space, &simplex.programme, &simplex.point), space.programme.rows.transpose());
    let mut found: Vec<_> = tableau.iter().filter_map(|weights| separator.cut(weights, true)).collect();
    for row in (0..space.programme.lower.len()).take_while(|_| !is_halted()) {
        found.extend([1.0, -1.0].into_iter().filter_map(|sign| separator.aggregate(row, sign, &columns)));
    }
    // A long cut slows every later pivot.
    let longest = 40 + space.units.len() / 5;
    found.retain(|cut| cut.1.entries.len() <= longest);
    let worth = |cut: &(f64, LinearRow)| cut.0 / (10.0 + cut.1.entries.len() as f64).sqrt();
    found.sort_by(|a, b| worth(b).total_cmp(&worth(a)));
    let mut room = 200 + space.programme.rows.nnz() / 2;
    let (mut chosen, mut normal) = (Vec::<(LinearRow, f64)>::new(), vec![0.0; space.units.len()]);
    for (_, cut) in found {
        let own = length(space, &cut);
        cut.entries.iter().for_each(|&(j, a)| normal[j as usize] = a * space.units[j as usize].powi(2) / own);
        let is_apart = |(other, length): &(LinearRow, f64)| {
            other.entries.iter().map(|&(j, a)| a * normal[j as usize]).sum::<f64>() < PARALLEL * length
        };
        let is_new = chosen.len() < MOST_CUTS && cut.entries.len() <= room && chosen.iter().all(is_apart);
        cut.entries.iter().for_each(|&(j, _)| normal[j as usize] = 0.0);
        room -= if is_new { cut.entries.len() } else { 0 };
        chosen.extend(is_new.then_some((cut, own)));
    }
    chosen.into_iter().map(|cut| cut.0).collect()
}

fn length(space: &Space, cut: &LinearRow) -> f64 {
    cut.entries.iter().map(|&(j, a)| (a * space.units[j as usize]).powi(2)).sum::<f64>().sqrt()
}

/// The row `entries` ≤ `upper`, with its slightest terms moved to their bounds. `None` if it is unfit to pivot on.
pub fn tidy(space: &Space, entries: impl Iterator<Item = (usize, f64)> + Clone, upper: f64) -> Option<LinearRow> {
    tidy_within(&space.units, (&space.lower, &space.upper), entries, upper)
}

/// As [`tidy`], for a row that need hold only on a box.
pub fn tidy_within(
    units: &[f64],
    (lowest, highest): (&[f64], &[f64]),
    entries: impl Iterator<Item = (usize, f64)> + Clone,
    mut upper: f64,
) -> Option<LinearRow> {
    const SLIGHT: f64 = 1e-7;
    const UNFIT: f64 = 1e-10;
    let size = |(j, a): (usize, f64)| a.abs() * units[j];
    let (largest, mut kept) = (entries.clone().map(size).fold(0.0, f64::max), Vec::new());
    for (j, a) in entries.filter(|entry| entry.1 != 0.0) {
        let least = a * if a > 0.0 { lowest[j] } else { highest[j] };
        if lowest[j] == highest[j] || size((j, a)) < SLIGHT * largest && least.is_finite() {
            upper += MARGIN * least.abs() - least;
        } else {
            (a.is_finite() && size((j, a)) >= UNFIT * largest).then(|| kept.push((j as u32, a)))?;
        }
    }
    kept.sort_unstable_by_key(|entry| entry.0);
    (upper.is_finite() && !kept.is_empty()).then_some(LinearRow { entries: kept, lower: f64::NEG_INFINITY, upper })
}

impl<'a> CutSeparator<'a> {
    fn new(space: &'a Space, lp: &'a LinearProgramme, point: &'a [f64]) -> Self {
        let (width, own) = (point.len(), &space.programme);
        let mut variable_bounds = vec![Vec::new(); width];
        for row in 0..own.lower.len() {
            let (&[first, second], &[a, b]) = own.rows.parts(row) else { continue };
            for (x, a, z, b) in [(first as usize, a, second as usize, b), (second as usize, b, first as usize, a)] {
                let sides = [(a.signum(), own.lower[row]), (-a.signum(), own.upper[row])].into_iter();
                let sides = sides.filter(|side| side.1.is_finite() && space.is_whole[z] && !space.is_whole[x]);
                variable_bounds[x].extend(sides.map(|(sign, side)| (sign, side / a, z, -b / a)));
            }
        }
        let activities = (0..lp.lower.len()).map(|row| lp.rows.row_dot(row, point)).collect();
        Self { space, lp, point, activities, variable_bounds, sum: SparseSum::new(width) }
    }

    /// A column as the distance to its nearest bound.
    fn nearest(&self, j: usize, weight: f64) -> Option<KnapsackTerm> {
        let (space, x) = (self.space, self.point[j]);
        let range = space.is_whole[j].then(|| space.upper[j] - space.lower[j]);
        let term = |sign: f64, base: f64, partner: Option<(usize, f64)>| {
            let value = sign * (x - base - partner.map_or(0.0, |(z, rate)| rate * self.point[z]));
            KnapsackTerm { index: j, sign, base, partner, weight: sign * weight, value, range, unit: space.units[j] }
        };
        let variable = self.variable_bounds[j].iter().map(|&(sign, base, z, rate)| term(sign, base, Some((z, rate))));
        let all = variable.chain([term(1.0, space.lower[j], None), term(-1.0, space.upper[j], None)]);
        // Among ties, a term that rounding drops is best, and then a variable bound.
        let rank = |term: &KnapsackTerm| {
            term.value / term.unit - 2e-9 * f64::from(term.weight > 0.0) - 1e-9 * f64::from(term.partner.is_some())
        };
        all.filter(|term| term.base.is_finite()).min_by(|a, b| rank(a).total_cmp(&rank(b)))
    }

    /// The weighted sum of some rows, less their activities, in nonnegative terms.
    fn knapsack(&mut self, weights: &[(usize, f64)]) -> Option<Knapsack> {
        let (space, lp, mut terms, mut side, mut size) = (self.space, self.lp, Vec::new(), 0.0, 0.0);
        self.sum.clear();
        for &(row, weight) in weights {
            self.sum.add_all(weight, lp.rows.row(row));
            let (below, above) = (self.activities[row] - lp.lower[row], lp.upper[row] - self.activities[row]);
            let (sign, base, value) =
                if below < above { (1.0, lp.lower[row], below) } else { (-1.0, lp.upper[row], above) };
            (side, size) = (side + weight * base, size + (weight * base).abs());
            if lp.lower[row] < lp.upper[row] {
                let is_whole =
                    base.fract() == 0.0 && lp.rows.row(row).all(|(j, a)| space.is_whole[j] && a.fract() == 0.0);
                let unit = lp.rows.row(row).map(|(j, a)| a.abs() * space.units[j]).fold(0.0, f64::max);
                let (index, range) = (self.point.len() + row, is_whole.then_some(f64::INFINITY));
                terms.push(KnapsackTerm {
                    index,
                    sign,
                    base,
                    partner: None,
                    weight: -sign * weight,
                    value,
                    range,
                    unit,
                });
            }
        }
        // Variable bounds add to the whole columns, which therefore come second.
        for is_whole in [false, true] {
            let entries: Vec<_> = self.sum.entries().filter(|entry| space.is_whole[entry.0] == is_whole).collect();
            for (j, weight) in entries {
                size += self.sum.terms(j) * self.point[j].abs();
                if weight.abs() <= 1e-14 * self.sum.terms(j) {
                    continue;
                }
                let term = self.nearest(j, weight)?;
                (side, size) = (side - weight * term.base, size + (self.sum.terms(j) + weight.abs()) * term.base.abs());
                if let Some((z, rate)) = term.partner {
                    self.sum.add(z, weight * rate);
                    size += (weight * rate).abs();
                }
                terms.extend((space.lower[j] < space.upper[j] || term.partner.is_some()).then_some(term));
            }
        }
        terms.retain(|term| term.range.is_some() || term.weight < 0.0);
        Some(Knapsack { terms, side: side + MARGIN * size, size }).filter(|_| side.is_finite())
    }

    /// Adds rows to one, so as to cancel the continuous columns that are far from their bounds, until there is a cut.
    fn aggregate(&mut self, first: usize, sign: f64, columns: &Csr) -> Option<(f64, LinearRow)> {
        const MOST_ROWS: usize = 6;
        let (lp, mut weights) = (self.lp, vec![(first, sign)]);
        let slack = if sign > 0.0 {
            lp.upper[first] - self.activities[first]
        } else {
            self.activities[first] - lp.lower[first]
        };
        (slack <= 0.1 * lp.rows.row(first).map(|(j, a)| a.abs() * self.space.units[j]).fold(0.0, f64::max))
            .then_some(())?;
        loop {
            if let Some(cut) = self.cut(&weights, false) {
                return Some(cut);
            }
            (weights.len() < MOST_ROWS).then_some(())?;
            let continuous =
                self.sum.entries().filter(|&(j, a)| !self.space.is_whole[j] && a.abs() > 1e-9 * self.sum.terms(j));
            let far =
                continuous.map(|(j, a)| (j, a, self.nearest(j, a).map_or(f64::MAX, |term| term.value / term.unit)));
            let (j, weight, _) = far.filter(|entry| entry.2 > 1e-6).max_by(|a, b| a.2.total_cmp(&b.2))?;
            let slack = |&(row, a): &(usize, f64)| {
                let slack = (self.activities[row] - lp.lower[row]).min(lp.upper[row] - self.activities[row]);
                slack / (a.abs() * self.space.units[j]) + 1e-6 * lp.rows.row(row).len() as f64
            };
            let unused = columns.row(j).filter(|entry| weights.iter().all(|used| used.0 != entry.0));
            let (row, a) = unused.min_by(|a, b| slack(a).total_cmp(&slack(b)))?;
            weights.push((row, -weight / a));
        }
    }

    /// The best cut from a sum of rows, with its efficacy.
    fn cut(&mut self, weights: &[(usize, f64)], is_tableau_row: bool) -> Option<(f64, LinearRow)> {
        let knapsack = self.knapsack(weights)?;
        let cover = knapsack.cover().filter(|_| weights.len() == 1);
        let cuts = [knapsack.best_rounding(is_tableau_row), cover].into_iter().flatten();
        cuts.filter_map(|cut| self.in_columns(&cut)).max_by(|a, b| a.0.total_cmp(&b.0))
    }

    fn in_columns(&self, cut: &Knapsack) -> Option<(f64, LinearRow)> {
        let (width, mut side, mut size) = (self.point.len(), cut.side, cut.size);
        let mut entries = Vec::new();
        for term in cut.terms.iter().filter(|term| term.weight != 0.0) {
            let weight = term.sign * term.weight;
            match term.index.checked_sub(width) {
                Some(row) => entries.extend(self.lp.rows.row(row).map(|(j, a)| (j, weight * a))),
                None => entries.push((term.index, weight)),
            }
            entries.extend(term.partner.map(|(z, rate)| (z, -weight * rate)));
            (side, size) = (side + weight * term.base, size + (weight * term.base).abs());
        }
        entries.sort_by_key(|entry| entry.0);
        size += entries.iter().map(|&(j, a)| (a * self.point[j]).abs()).sum::<f64>();
        let merged = entries.chunk_by(|a, b| a.0 == b.0).map(|same| {
            let (sum, terms) = same.iter().fold((0.0, 0.0), |(sum, terms), it| (sum + it.1, terms + it.1.abs()));
            (same[0].0, if f64::abs(sum) > 1e-14 * terms { sum } else { 0.0 })
        });
        let is_exact = size < 1e12
            && side.fract() == 0.0
            && entries.iter().all(|it| self.space.is_whole[it.0] && it.1.fract() == 0.0);
        let row =
            tidy(self.space, Vec::from_iter(merged).into_iter(), if is_exact { side } else { side + MARGIN * size })?;
        let value: f64 = row.entries.iter().map(|&(j, a)| a * self.point[j as usize]).sum();
        Some(((value - row.upper) / length(self.space, &row), row)).filter(|cut| cut.0 > LEAST_EFFICACY)
    }
}

impl KnapsackTerm {
    /// Its weight once the inequality is divided and rounded, where the side has this `fraction`.
    fn rounded(&self, divisor: f64, fraction: f64) -> f64 {
        let weight = self.weight / divisor;
        match self.range {
            Some(_) => weight.floor() + (weight - weight.floor() - fraction).max(0.0) / (1.0 - fraction),
            None => weight / (1.0 - fraction),
        }
    }
}

impl Knapsack {
    /// Measures a whole term from its other bound.
    fn complement(&mut self, at: usize) {
        let term = &mut self.terms[at];
        let range = term.range.unwrap_or_default();
        (self.side, self.size) = (self.side - term.weight * range, self.size + (term.weight * range).abs());
        term.base += term.sign * range;
        (term.sign, term.weight, term.value) = (-term.sign, -term.weight, range - term.value);
    }

    fn efficacy(&self, divisor: f64) -> f64 {
        let side = self.side / divisor;
        let (fraction, mut excess, mut squares) = (side - side.floor(), -side.floor(), 1e-300);
        if !(LEAST_FRACTION..1.0 - LEAST_FRACTION).contains(&fraction) || self.size > 1e8 * divisor {
            return 0.0;
        }
        for term in &self.terms {
            let weight = term.rounded(divisor, fraction);
            (excess, squares) = (excess + weight * term.value, squares + (weight * term.unit).powi(2));
        }
        excess / f64::sqrt(squares)
    }

    fn best_rounding(mut self, is_tableau_row: bool) -> Option<Knapsack> {
        const MOST_DIVISORS: usize = 8;
        let is_inside = |&at: &usize| self.terms[at].range.is_some() && self.terms[at].value > 1e-6;
        let inside: Vec<usize> = (0..self.terms.len()).filter(is_inside).take(MOST_DIVISORS).collect();
        let best = |divisors: &mut dyn Iterator<Item = f64>| {
            let tried = divisors.filter(|&divisor| divisor > 0.0).map(|divisor| (self.efficacy(divisor), divisor));
            tried.filter(|tried| tried.0 > 0.0).max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let (_, first) =
            best(&mut inside.iter().map(|&at| self.terms[at].weight.abs()).chain(is_tableau_row.then_some(1.0)))?;
        let (mut efficacy, divisor) = best(&mut [8.0, 4.0, 2.0, 1.0].into_iter().map(|part| first / part))?;
        for at in inside {
            if self.terms[at].range.is_some_and(f64::is_finite) {
                self.complement(at);
                match self.efficacy(divisor) {
                    better if better > efficacy => efficacy = better,
                    _ => self.complement(at),
                }
            }
        }
        let side = self.side / divisor;
        self.terms.iter_mut().for_each(|term| term.weight = term.rounded(divisor, side - side.floor()));
        Some(Knapsack { side: side.floor(), size: self.size / divisor / LEAST_FRACTION, ..self })
    }

    /// Some binary terms that cannot all be 1, with each other counted as the heaviest of them that it outweighs (Balas).
    fn cover(&self) -> Option<Knapsack> {
        let is_kept = |term: &&KnapsackTerm| term.range == Some(1.0) || term.weight < 0.0;
        let mut this = Knapsack { terms: self.terms.iter().filter(is_kept).copied().collect(), ..*self };
        for at in 0..this.terms.len() {
            if this.terms[at].weight < 0.0 {
                (this.terms[at].range == Some(1.0)).then(|| this.complement(at))?;
            }
        }
        let side = this.side + MARGIN * this.size;
        this.terms.sort_by(|a, b| ((1.0 - a.value) / a.weight).total_cmp(&((1.0 - b.value) / b.weight)));
        let mut total = 0.0;
        let count = 1 + this.terms.iter().position(|term| {
            total += term.weight;
            total > side
        })?;
        let mut members: Vec<usize> = (0..count).collect();
        members.sort_by(|&a, &b| this.terms[a].value.total_cmp(&this.terms[b].value));
        members.retain(|&at| {
            let is_needed = total - this.terms[at].weight <= side;
            total -= if is_needed { 0.0 } else { this.terms[at].weight };
            is_needed
        });
        let mut sums: Vec<f64> = members.iter().map(|&at| this.terms[at].weight).collect();
        sums.sort_by(|a, b| b.total_cmp(a));
        (1..sums.len()).for_each(|k| sums[k] += sums[k - 1]);
        this.terms.iter_mut().for_each(|term| term.weight = sums.partition_point(|&sum| sum <= term.weight) as f64);
        members.iter().for_each(|&at| this.terms[at].weight = 1.0);
        Some(Knapsack { side: members.len() as f64 - 1.0, size: 0.0, ..this })
    }
}
