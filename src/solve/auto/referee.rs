//! Carries each proposal back to the model as written, has it verified, and keeps the best.

use super::farkas::{self, Proof};
use crate::lower::{Kind, Problem};
use crate::solve::Residuals;
use crate::solve::engines::{Kkt, Referee};
use crate::solve::prepare::Prepared;
use crate::solve::verify::{Proposal, Verdict, Verifier};

pub struct Candidate {
    pub proposal: Proposal,
    pub verdict: Verdict,
}

/// What the verifier has seen so far.
pub struct Findings<'p> {
    pub verifier: Verifier<'p>,
    pub best: Option<Candidate>,
    /// The engine whose optimum was accepted first.
    pub first_accepted: Option<&'static str>,
    pub feasible: Option<Proposal>,
    /// A direction in which the objective falls without end, and the engine that found it.
    pub ray: Option<(Vec<f64>, &'static str)>,
    /// A Farkas vector, likewise.
    pub proof: Option<(Proof, &'static str)>,
    tolerance: f64,
    is_convex: bool,
}

impl<'p> Findings<'p> {
    pub fn new(problem: &'p Problem, tolerance: f64) -> Self {
        let (verifier, is_convex) = (Verifier::new(problem, tolerance), problem.is_convex());
        Self {
            verifier,
            best: None,
            first_accepted: None,
            feasible: None,
            ray: None,
            proof: None,
            tolerance,
            is_convex,
        }
    }

    pub fn has_optimum(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.verdict.passes())
    }

    /// Verifies a proposal for the model as written. It is kept if it is better, or as good but for rounding.
    pub fn consider(&mut self, mut proposal: Proposal, engine: &'static str) -> Verdict {
        self.verifier.clip(&mut proposal.point);
        let verdict = self.verifier.optimum(&mut proposal);
        if self.feasible.is_none() && verdict.is_defined && verdict.residuals.feasibility <= self.tolerance {
            self.feasible = Some(Proposal { tangents: Vec::new(), ..proposal.clone() });
        }
        let is_better = |best: &Candidate| match (best.verdict.passes(), verdict.passes()) {
            (true, true) if !self.is_convex => {
                verdict.objective < best.verdict.objective - self.tolerance * verdict.scale
            }
            (true, true) => verdict.worst() <= best.verdict.worst().max(1e-3 * self.tolerance),
            _ => verdict.worst() <= best.verdict.worst(),
        };
        if self.best.as_ref().is_none_or(is_better) {
            self.first_accepted = self.first_accepted.or(verdict.passes().then_some(engine));
            self.best = Some(Candidate { proposal, verdict });
        }
        verdict
    }
}

/// The referee of one engine's run.
pub struct Court<'a, 'p> {
    pub prepared: &'a Prepared<'p>,
    pub findings: &'a mut Findings<'p>,
    pub engine: &'static str,
    pub is_settled: bool,
}

impl Court<'_, '_> {
    pub fn offer(&mut self, proposal: Proposal) -> Verdict {
        self.findings.consider(self.prepared.undo(proposal, 1.0), self.engine)
    }

    /// Drops the entries below a share of the largest, and has the rest verified.
    fn recedes(&mut self, step: &[f64], share: f64) -> bool {
        let (units, length) = (&self.prepared.units, self.prepared.units.length(step));
        let kept = step
            .iter()
            .zip(&units.variable)
            .map(|(d, unit)| if d.abs() < share * length * unit { 0.0 } else { d / length });
        let direction = self.prepared.direction(kept.collect());
        let recedes = length > 0.0 && self.findings.verifier.recedes(&direction);
        if recedes {
            self.findings.ray = Some((direction, self.engine));
        }
        recedes
    }
}

impl Referee for Court<'_, '_> {
    fn point(&mut self, proposal: &Proposal) -> Result<(), Residuals> {
        let Verdict { certificate, residuals, complementarity, is_defined, .. } = self.offer(proposal.clone());
        // What a leftover slope adds to the gap is mended by a smaller slope, and a point outside a domain by a nearer one.
        let stationarity = residuals.stationarity.max(residuals.gap - complementarity);
        let feasibility = if is_defined { residuals.feasibility } else { 10.0 * self.findings.tolerance };
        certificate.map(drop).ok_or(Residuals { feasibility, stationarity, gap: complementarity })
    }

    /// A long step is a ray plus the way to it, so the rows that it hardly moves are made to stand still.
    fn ray(&mut self, step: &[f64]) -> bool {
        /// The shares of a step's length that count as nothing, and as hardly anything.
        const NOTHING: f64 = 1e-9;
        const HARDLY: f64 = 1e-3;
        if self.recedes(step, NOTHING) || self.recedes(step, HARDLY) {
            return true;
        }
        let Prepared { problem, units, .. } = self.prepared;
        let (mut rates, length, mut held) = (vec![0.0; problem.rows()], units.length(step), Vec::new());
        problem.basis.apply(&problem.linear, step, &mut rates);
        for block in problem.blocks.iter().filter(|block| !matches!(block.kind, Kind::Quadratic(_))) {
            let is_interval = matches!(block.kind, Kind::Interval);
            for row in block.rows.clone().filter(|&row| problem.nested.row(row).len() == 0) {
                let side = if rates[row] > 0.0 { problem.ceiling[row] } else { problem.floor[row] };
                if rates[row].abs() <= HARDLY * length * units.row[row] {
                    held.extend((!is_interval || !problem.is_off(row)).then_some(row));
                } else if is_interval && side.is_finite() {
                    return false;
                }
            }
        }
        !held.is_empty()
            && self.recedes(&Kkt::new(problem, None).project(problem, units, &held, step.to_vec()), NOTHING)
    }

    fn farkas(&mut self, proposal: &Proposal) -> bool {
        self.findings.proof =
            farkas::prove(self.prepared, &mut self.findings.verifier, proposal).map(|proof| (proof, self.engine));
        self.findings.proof.is_some()
    }

    fn is_feasibility_settled(&self) -> bool {
        self.is_settled
    }
}
