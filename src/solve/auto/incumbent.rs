//! Has each proposal verified on the model as written, and keeps the best.

use super::certificates::{self, Proof};
use crate::lower::Problem;
use crate::solve::Residuals;
use crate::solve::engines::Callback;
use crate::solve::transforms::Stack;
use crate::solve::verify::{Proposal, Verdict, Verifier};

#[derive(Clone)]
pub struct Candidate {
    pub proposal: Proposal,
    pub verdict: Verdict,
}

/// What the verifier has seen so far.
pub struct Incumbent<'p> {
    pub verifier: Verifier<'p>,
    pub best: Option<Candidate>,
    /// The engine that is running, and the one whose proposal was proved first.
    pub engine: &'static str,
    pub prover: Option<&'static str>,
    pub feasible: Option<Proposal>,
    /// A direction in which the objective falls without end.
    pub ray: Option<Vec<f64>>,
    pub proof: Option<Proof>,
    cutoff: f64,
    tolerance: f64,
    is_convex: bool,
}

impl<'p> Incumbent<'p> {
    pub fn new(problem: &'p Problem, tolerance: f64, cutoff: f64) -> Self {
        let (verifier, is_convex) = (Verifier::new(problem, tolerance), problem.is_convex());
        Self {
            verifier,
            best: None,
            engine: "",
            prover: None,
            feasible: None,
            ray: None,
            proof: None,
            cutoff,
            tolerance,
            is_convex,
        }
    }

    pub fn optimum(&self) -> Option<&Candidate> {
        self.best.as_ref().filter(|best| best.verdict.passes())
    }

    fn is_cut_off(&self, verdict: &Verdict) -> bool {
        verdict.bound.is_some_and(|bound| bound >= self.cutoff)
    }

    /// Whether a verdict is proved, or the optimum to be above the cutoff.
    pub fn is_settled(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.verdict.passes() || self.is_cut_off(&best.verdict))
            || self.ray.is_some() && self.feasible.is_some()
            || self.proof.is_some()
    }

    /// Verifies a proposal. It is kept if it is better, or as good but for rounding.
    pub fn consider(&mut self, mut proposal: Proposal) -> Verdict {
        self.verifier.clip(&mut proposal.point);
        let mut verdict = self.verifier.optimum(&mut proposal);
        if !self.is_convex && !proposal.tangents.is_empty() && verdict.residuals.gap > self.tolerance {
            // A root that is minimised presses on its edge with an infinite slope, which no tangent from inside has.
            let mut plain = Proposal { tangents: Vec::new(), ..proposal.clone() };
            let other = self.verifier.optimum(&mut plain);
            if other.passes() {
                (proposal, verdict) = (plain, other);
            }
        }
        let is_feasible = verdict.is_defined && verdict.residuals.feasibility <= self.tolerance;
        if is_feasible && self.feasible.is_none() && !verdict.passes() {
            self.feasible = Some(Proposal { tangents: Vec::new(), ..proposal.clone() });
        }
        let is_better = |best: &Candidate| match (best.verdict.passes(), verdict.passes()) {
            (true, true) if !self.is_convex => {
                verdict.objective < best.verdict.objective - self.tolerance * verdict.scale
            }
            (true, true) => verdict.worst() <= best.verdict.worst().max(1e-3 * self.tolerance),
            (false, _) if self.is_cut_off(&verdict) => true,
            _ => verdict.worst() <= best.verdict.worst(),
        };
        if self.best.as_ref().is_none_or(is_better) {
            self.prover = self.prover.or(verdict.passes().then_some(self.engine));
            self.best = Some(Candidate { proposal, verdict });
        }
        verdict
    }

    /// Moves the optimum to a point beside it, if that passes as well. Its bound holds in any case.
    pub fn adjust(&mut self, change: impl FnOnce(&[f64]) -> Option<Vec<f64>>) {
        let Some(Candidate { proposal, verdict }) = self.optimum() else { return };
        let (Some(point), bound) = (change(&proposal.point), verdict.bound) else { return };
        self.consider(Proposal { point, ..proposal.clone() });
        self.best.iter_mut().for_each(|best| best.verdict.bound = best.verdict.bound.or(bound));
    }

    /// Keeps a Farkas vector, and says whether there was one.
    pub fn refute(&mut self, proof: Option<Proof>) -> bool {
        if proof.is_some() {
            (self.proof, self.prover) = (proof, Some(self.engine));
        }
        self.proof.is_some()
    }
}

/// The callback of one engine's run at the top of a stack.
pub struct Verified<'a, 's, 'p> {
    pub stack: &'a Stack<'s>,
    pub incumbent: &'a mut Incumbent<'p>,
    pub is_feasibility_settled: bool,
    /// Whether the engine pivots.
    pub has_basis: bool,
}

impl Callback for Verified<'_, '_, '_> {
    fn point(&mut self, proposal: Proposal) -> Result<bool, Residuals> {
        let verdict = self.incumbent.consider(self.stack.undo(proposal, 1.0));
        let Verdict { certificate, residuals, complementarity, is_defined, bound, .. } = verdict;
        // What a leftover slope adds to the gap is mended by a smaller slope, and a point outside a domain by a nearer one.
        let stationarity = residuals.stationarity.max(residuals.gap - complementarity);
        let feasibility = if is_defined { residuals.feasibility } else { 10.0 * self.incumbent.tolerance };
        certificate.map(|_| bound.is_some()).ok_or(Residuals { feasibility, stationarity, gap: complementarity })
    }

    fn ray(&mut self, step: Vec<f64>) -> bool {
        let ray = certificates::ray(self.stack, &self.incumbent.verifier, step);
        if ray.is_some() {
            (self.incumbent.ray, self.incumbent.prover) = (ray, Some(self.incumbent.engine));
        }
        self.incumbent.ray.is_some()
    }

    fn farkas(&mut self, proposal: Proposal) -> bool {
        let proof = certificates::farkas(self.stack, &mut self.incumbent.verifier, &proposal);
        self.incumbent.refute(proof.map(|proof| Proof { is_basic: self.has_basis, ..proof }))
    }

    fn cutoff(&self) -> f64 {
        self.incumbent.cutoff - self.stack.constant
    }

    fn bound(&mut self, proposal: Proposal) -> bool {
        let verdict = self.incumbent.consider(self.stack.undo(proposal, 1.0));
        self.incumbent.is_cut_off(&verdict)
    }

    fn is_feasibility_settled(&self) -> bool {
        self.is_feasibility_settled
    }
}
