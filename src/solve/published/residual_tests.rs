//! The stopping tests T1 and T2 of Zhang, Shanbhag and Fang, on the perturbed natural map.
//!
//! With p = Π(x − γ∇L(x)), a test asks for a u in X with ε̃ u + (1 − ε̃) p = x, where
//! ε̃ = γε/(7C + γ(C + D)), ‖u‖² ≤ C and ‖∇L‖² ≤ D. It is taken to hold when ‖x − p‖ ≤ ε̃√C + τ.

use super::bounds::Bounds;
use super::descent::Tangent;
use crate::diagnostic::Diagnostic;
use crate::linalg::dot;
use crate::solve::Settings;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tests {
    None,
    Inner,
    Both,
}

/// The rule for γ.
#[derive(Clone, Copy)]
enum Gamma {
    SmoothingOverPenalty,
    ShareOfSmoothing(f64),
    Constant(f64),
}

pub struct Stopping {
    pub tests: Tests,
    gamma: Gamma,
    /// τ, if it was given.
    pub slack: Option<f64>,
}

impl Stopping {
    pub fn read(settings: &Settings) -> Result<Self, Diagnostic> {
        let tests = [("t1", Tests::Inner), ("t1+t2", Tests::Both), ("none", Tests::None)];
        let rules = [
            ("eta/rho", Gamma::SmoothingOverPenalty),
            ("eta", Gamma::ShareOfSmoothing(1.0)),
            ("eta/10", Gamma::ShareOfSmoothing(0.1)),
        ];
        let gamma = match settings.positive("gamma") {
            Ok(Some(gamma)) => Gamma::Constant(gamma),
            _ => settings
                .choice("gamma", &rules)
                .map_err(|fault| fault.help("choose from eta/rho, eta, eta/10, or give a positive number"))?
                .unwrap_or(Gamma::SmoothingOverPenalty),
        };
        Ok(Self {
            tests: settings.choice("tests", &tests)?.unwrap_or(Tests::Inner),
            gamma,
            slack: settings.positive("slack")?,
        })
    }

    /// The natural map of a round, on a box of this diameter.
    pub fn map<'b>(&self, bounds: &'b Bounds, diameter: f64, smoothing: f64, penalty: f64) -> NaturalMap<'b> {
        let gamma = match self.gamma {
            Gamma::SmoothingOverPenalty => smoothing / penalty,
            Gamma::ShareOfSmoothing(share) => share * smoothing,
            Gamma::Constant(gamma) => gamma,
        };
        NaturalMap { bounds, radius: 0.5 * diameter, gamma }
    }
}

pub struct NaturalMap<'b> {
    bounds: &'b Bounds,
    /// √C, about the middle of X.
    radius: f64,
    pub gamma: f64,
}

impl NaturalMap<'_> {
    /// ε̃ for the accuracy ε.
    pub fn perturbation(&self, at: &Tangent, accuracy: f64) -> f64 {
        let size = self.radius * self.radius;
        self.gamma * accuracy / (7.0 * size + self.gamma * (size + dot(&at.gradient, &at.gradient)))
    }

    pub fn vanishes(&self, at: &Tangent, accuracy: f64, slack: f64) -> bool {
        // x − p is formed without x − γ∇L, in which a small γ would be rounded away.
        let entry = |j: usize| {
            let x = at.point[j].max(self.bounds.lower[j]).min(self.bounds.upper[j]);
            (self.gamma * at.gradient[j]).max(x - self.bounds.upper[j]).min(x - self.bounds.lower[j])
        };
        let length = (0..at.point.len()).map(|j| entry(j).powi(2)).sum::<f64>().sqrt();
        length <= self.perturbation(at, accuracy) * self.radius + slack
    }
}
