//! What a problem tells the people who asked about it.

use super::programs::programs;
use super::{Block, Envelope, Evaluation, Kind, Problem};
use crate::atoms::{Form, Interval, Smoothness};
use crate::diagnostic::Span;
use crate::kernel::Routine;

/// One nonlinear term of the model, and how the default method treats it.
#[derive(Clone, Debug)]
pub struct DescribedTerm {
    pub span: Span,
    pub name: &'static str,
    pub groups: usize,
    pub width: usize,
    pub treatment: String,
    pub smoothness: Smoothness,
}

/// The model with every kink smoothed about zero.
#[derive(Clone, Debug)]
pub struct Smoothed {
    /// The objective as written, and its gradient.
    pub objective: f64,
    pub gradient: Vec<f64>,
    /// The rows of each constraint.
    pub constraints: Vec<Vec<f64>>,
}

impl Block {
    pub fn name(&self) -> &'static str {
        match &self.kind {
            Kind::Atom { atom, .. } => atom.name(),
            Kind::Quadratic(_) => "quad_form",
            Kind::Interval => "bounds",
            Kind::Semidefinite => "semidefinite",
            Kind::Fused => "fused",
        }
    }
}

impl Problem {
    pub fn terms(&self) -> Vec<DescribedTerm> {
        let mut terms: Vec<DescribedTerm> = Vec::new();
        for block in &self.blocks {
            let smoothness = match block.atom() {
                Some(atom) => atom.smoothness(&vec![Interval::ALL; block.width]),
                None => Smoothness::Smooth { lipschitz: f64::INFINITY },
            };
            let width = if matches!(block.kind, Kind::Quadratic(_)) { block.width / 2 } else { block.width };
            for run in block.origins.chunk_by(|a, b| a.0 == b.0) {
                let (groups, treatment) = (run.iter().map(|origin| origin.1).sum(), self.treatment(block).to_string());
                terms.push(DescribedTerm { span: run[0].0, name: block.name(), groups, width, treatment, smoothness });
            }
        }
        terms.sort_by_key(|term| (term.span.file.0, term.span.start));
        terms
    }

    fn treatment(&self, block: &Block) -> &'static str {
        match block.form() {
            Some(Form::Conjugate(_)) if block.reduction().is_some() => {
                "Moreau envelope about a moving centre, in compiled loops"
            }
            Some(Form::Smooth(_)) if block.reduction().is_some() => "exact, in compiled loops",
            Some(Form::Projection(_)) => "Moreau envelope about a moving centre, in a compiled loop",
            Some(Form::Conjugate(_)) => "Moreau envelope about a moving centre, by projection",
            Some(Form::Spectral(_)) => "Moreau envelope about a moving centre, on the spectrum",
            Some(Form::Formula(_)) if self.bend[block.rows.clone()].contains(&1.0) => {
                "exact, in a compiled loop; continued by a parabola near the edge of its domain"
            }
            Some(Form::Formula(_)) => "exact, in a compiled loop",
            _ => "exact",
        }
    }

    /// The distinct programs that run on the tape, each with a title.
    pub fn programs(&self) -> Vec<(String, Routine)> {
        let mut found: Vec<(String, Routine)> = Vec::new();
        for block in &self.blocks {
            let (titles, pair) = match block.reduction() {
                Some(reduction) => (["each term of the sum", "the function of the sum"], Some(reduction.programs())),
                None => (
                    ["value, gradient and Hessian", "value and slope along a line"],
                    programs(&block.kind, block.width),
                ),
            };
            for (title, program) in titles.into_iter().zip(pair.into_iter().flatten()) {
                if found.iter().all(|known| known.1 != program) {
                    found.push((format!("{}: {title}", block.name()), program));
                }
            }
        }
        found
    }

    pub fn smoothed(&self, point: &[f64], eta: f64) -> Smoothed {
        /// Functions with a domain are exact farther than this from its edge.
        const MARGIN: f64 = 1e-12;
        let mut envelope = Envelope::uniform(self, eta, MARGIN);
        for row in self.blocks.iter().filter(|block| block.is_constraint()).flat_map(|block| block.rows.clone()) {
            (envelope.lower[row], envelope.upper[row]) = (f64::NEG_INFINITY, f64::INFINITY);
        }
        envelope.objective = self.sign;
        let mut at = Evaluation::new(self, self.affine(point));
        self.evaluate(&envelope, &mut at);
        let constraints = self.constraint_rows().map(|rows| at.input[rows].to_vec()).collect();
        Smoothed { objective: self.sign * at.objective(), gradient: self.gradient(&at), constraints }
    }
}
