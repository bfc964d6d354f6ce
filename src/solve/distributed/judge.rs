//! Has the shards read a point, so that the verifier sees the whole model there.

use super::step::NewtonPoint;
use super::{Head, Lost, Query, Shards, gather, plus};
use crate::solve::verify::{Absent, Certificate, Link, Proposal, ShardSums, Verdict, Verifier};

/// What the verifier saw, and what it made of that.
pub struct Finding {
    pub proposal: Proposal,
    pub verdict: Verdict,
    pub certificate: Option<Certificate>,
    pub ray: Option<Vec<f64>>,
}

pub struct Judge<'a> {
    head: &'a Head<'a>,
    pub verifier: Verifier<'a>,
}

impl<'a> Judge<'a> {
    pub fn new(head: &'a Head<'a>, tolerance: f64) -> Self {
        Self { head, verifier: Verifier::new(head.problem, tolerance).with_reach(head.reach) }
    }

    /// The verdict on a point of the head by itself.
    pub fn alone(&mut self, point: Vec<f64>) -> Verdict {
        self.verifier.absent = None;
        self.verifier.optimum(&mut Proposal::at(self.head.problem, point))
    }

    /// Whether a point is optimal, with a subproblem's multipliers.
    pub fn optimum(&mut self, shards: &mut dyn Shards, point: &[f64], target: &NewtonPoint) -> Result<Finding, Lost> {
        let (problem, mut multipliers) = (self.head.problem, target.multipliers.clone());
        let last = problem.objective_row();
        if problem.linear.row(last).len() + problem.nested.row(last).len() == 0 {
            multipliers.fill(0.0);
        }
        self.gather_sums(shards, point, multipliers)?;
        let mut proposal = Proposal { point: point.to_vec(), ..target.proposal.clone() };
        let verdict = self.verifier.optimum(&mut proposal);
        Ok(Finding { proposal, certificate: verdict.certificate, verdict, ray: None })
    }

    /// The proof of infeasibility that a subproblem's multipliers make with the shards' slopes at a point, if they do.
    pub fn farkas(
        &mut self,
        shards: &mut dyn Shards,
        point: &[f64],
        target: &NewtonPoint,
    ) -> Result<Option<Finding>, Lost> {
        self.gather_sums(shards, point, target.multipliers.clone())?;
        let mut proposal = Proposal { point: point.to_vec(), ..target.proposal.clone() };
        Ok(self.verifier.farkas(&mut proposal).ok().map(|certificate| {
            let verdict = self.verifier.optimum(&mut proposal.clone());
            Finding { proposal, verdict, certificate: Some(certificate), ray: None }
        }))
    }

    /// The proof that the objective falls without end from a point, if it does along this direction.
    pub fn ray(
        &mut self,
        shards: &mut dyn Shards,
        point: &[f64],
        target: &NewtonPoint,
        mut direction: Vec<f64>,
    ) -> Result<Option<Finding>, Lost> {
        let rates = gather(shards, Query::Recede(self.head.shared(&direction)), plus)?;
        self.head.totals.iter().zip(&rates).for_each(|(total, &rate)| direction[total.0] = rate);
        if !(rates.iter().all(|rate| rate.is_finite()) && self.verifier.recedes(&direction)) {
            return Ok(None);
        }
        let mut finding = self.optimum(shards, point, target)?;
        finding.certificate = self.verifier.ray(&mut finding.proposal, &direction);
        Ok(finding.certificate.is_some().then_some(Finding { ray: Some(direction), ..finding }))
    }

    fn gather_sums(&mut self, shards: &mut dyn Shards, point: &[f64], multipliers: Vec<f64>) -> Result<(), Lost> {
        let head = self.head;
        let link = |(&(variable, sign), &multiplier): (&(usize, f64), &f64)| Link { variable, sign, multiplier };
        let links = head.totals.iter().zip(&multipliers).map(link).collect();
        let query = Query::PartialSums { point: head.shared(point), weights: multipliers, reach: head.reach };
        let sums = gather(shards, query, ShardSums::plus)?;
        self.verifier.absent = Some(Absent { columns: head.columns.clone(), links, sums });
        Ok(())
    }
}
