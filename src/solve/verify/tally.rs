//! The sums over a model's rows that a verdict is made from, and how rows that lie elsewhere add to them.
//!
//! Where rows lie in shards, the model in hand has a variable t for each total F. The verifier puts F's own value in t,
//! so the point is one of the model as written. The shards' part of the Lagrangian is λ (F − t), for a multiplier λ.

use serde::{Deserialize, Serialize};

use super::reading::{ExactEvaluation, SizedValue};
use super::{Proposal, Verifier};
use crate::linalg::Summed;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct PartialSums {
    /// For each variable, the linear Lagrangian's slope, and the part of it that the variable's rows carry.
    pub(super) gradient: Summed,
    pub(super) loads: Vec<f64>,
    /// That Lagrangian's value, and the sum of its terms' magnitudes.
    pub(super) lagrangian: (f64, f64),
    /// The rows' terms, each with its weight in the Lagrangian.
    pub(super) terms: f64,
    pub(super) slackness: f64,
}

/// What shards find of a proposal.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ShardSums {
    tally: PartialSums,
    /// Their part of each total.
    entries: Vec<SizedValue>,
    /// As [`Verifier::feasibility`] finds of their own constraints, which are the domains of their atoms.
    feasibility: (f64, f64),
    is_undefined: bool,
}

/// A total's variable, its sign of curvature, and its multiplier.
#[derive(Clone, Copy)]
pub struct Link {
    pub variable: usize,
    pub sign: f64,
    pub multiplier: f64,
}

/// The rows that lie elsewhere, at one point.
pub struct Absent {
    /// The variables that the sums speaks of.
    pub columns: Vec<usize>,
    pub links: Vec<Link>,
    pub sums: ShardSums,
}

impl PartialSums {
    fn add(&mut self, other: &PartialSums, columns: impl Iterator<Item = usize>) {
        for (k, j) in columns.enumerate() {
            self.gradient.values[j] += other.gradient.values[k];
            self.gradient.magnitudes[j] += other.gradient.magnitudes[k];
            self.loads[j] += other.loads[k];
        }
        self.lagrangian = (self.lagrangian.0 + other.lagrangian.0, self.lagrangian.1 + other.lagrangian.1);
        (self.terms, self.slackness) = (self.terms + other.terms, self.slackness + other.slackness);
    }
}

impl ShardSums {
    pub fn plus(mut self, other: ShardSums) -> ShardSums {
        self.tally.add(&other.tally, 0..other.tally.loads.len());
        self.entries.iter_mut().zip(&other.entries).for_each(|(sum, part)| sum.add(1.0, part));
        self.feasibility = (self.feasibility.0.max(other.feasibility.0), self.feasibility.1.max(other.feasibility.1));
        ShardSums { is_undefined: self.is_undefined || other.is_undefined, ..self }
    }
}

impl Absent {
    /// Each total's variable and what the shards read of it.
    pub(super) fn entries(&self) -> impl Iterator<Item = (usize, &SizedValue)> {
        self.links.iter().map(|link| link.variable).zip(&self.sums.entries)
    }

    pub(super) fn feasibility(&self) -> (f64, f64) {
        self.sums.feasibility
    }

    /// Whether the totals have values, and their multipliers the signs under which a minorant is one.
    pub(super) fn is_sound(&self) -> bool {
        !self.sums.is_undefined && self.links.iter().all(|link| link.sign * link.multiplier >= 0.0)
    }
}

impl Verifier<'_> {
    pub(super) fn tally(&self, x: &[f64], reading: &ExactEvaluation) -> PartialSums {
        let (problem, adjoint) = (self.problem, &self.minorant.adjoint);
        let weighed = (0..problem.rows()).filter(|&row| adjoint[row] != 0.0 && !self.is_total(row));
        let mut tally = PartialSums {
            gradient: problem.basis.transposed_summed(&problem.linear, adjoint),
            loads: self.loads(reading),
            lagrangian: self.lagrangian(reading),
            terms: weighed.map(|row| adjoint[row].abs() * reading.rows[row].terms).sum(),
            slackness: self.slackness(reading),
        };
        if let Some(Absent { columns, links, sums }) = &self.absent {
            tally.add(&sums.tally, columns.iter().copied());
            for &Link { variable, multiplier, .. } in links {
                tally.gradient.values[variable] -= multiplier;
                tally.gradient.magnitudes[variable] += multiplier.abs();
                tally.lagrangian.0 -= multiplier * x[variable];
            }
        }
        tally
    }

    /// Whether a row is a shard's part of a total.
    pub(super) fn is_total(&self, row: usize) -> bool {
        !self.totals.is_empty() && self.totals.binary_search(&row).is_ok()
    }

    /// For a shard, what it finds of a proposal. Its totals are these rows, which have no bounds, with these multipliers.
    pub fn partial_sums(mut self, proposal: &mut Proposal, rows: &[usize], multipliers: &[f64]) -> ShardSums {
        let reading = self.read(proposal, 0.0);
        rows.iter().zip(multipliers).for_each(|(&row, &multiplier)| self.minorant.gradient[row] = multiplier);
        self.problem.backward(0.0, &mut self.minorant);
        self.totals = rows.to_vec();
        self.totals.sort_unstable();
        let violated = self.feasibility(&reading);
        ShardSums {
            tally: self.tally(&proposal.point, &reading),
            entries: rows.iter().map(|&row| reading.rows[row]).collect(),
            feasibility: (violated.violation, violated.share),
            is_undefined: !reading.is_defined(),
        }
    }
}
