//! The sequences of Zhang, Shanbhag and Fang, which `sm-al` and `n-al` share:
//!
//! ρₖ = ρ ζᵏ,   ηₖ = η dₖ,   εₖ = ε dₖ,   with dₖ = 1/(ζᵏ k^(2 + δ)).
//!
//! Their εₖ ηₖᵇ is written εₖ here, since b cancels in each of their choices.

use super::conic::Conic;
use crate::diagnostic::Diagnostic;
use crate::solve::Settings;

/// A geometric sequence stops rising at this factor, past which its subproblems are lost in rounding.
const MOST_GROWTH: f64 = 1e12;

pub struct Sequences {
    penalty: f64,
    growth: f64,
    delta: f64,
    accuracy: f64,
    budget: Option<f64>,
}

impl Sequences {
    /// `growth` is the method's default ζ.
    pub fn read(conic: &Conic, settings: &Settings, growth: f64) -> Result<Self, Diagnostic> {
        Ok(Self {
            penalty: settings.positive("rho")?.unwrap_or_else(|| conic.natural_penalty()),
            growth: read_growth(settings, growth)?,
            delta: settings.positive("delta")?.unwrap_or(0.01),
            accuracy: settings.positive("accuracy")?.unwrap_or_else(|| conic.natural_value()),
            budget: settings.positive("budget")?,
        })
    }

    pub fn is_constant(&self) -> bool {
        self.growth == 1.0
    }

    pub fn penalty(&self, round: f64) -> f64 {
        self.penalty * grown(self.growth, round)
    }

    /// dₖ.
    pub fn decay(&self, round: f64) -> f64 {
        (grown(self.growth, round) * round.powf(2.0 + self.delta)).recip()
    }

    pub fn accuracy(&self, round: f64) -> f64 {
        self.accuracy * self.decay(round)
    }

    /// Mₖ = M √(ζᵏ/(dₖ s)), if its constant M was given, where ηₖ is the `share` s of η.
    pub fn budget(&self, round: f64, share: f64) -> Option<f64> {
        self.budget.map(|budget| budget * (grown(self.growth, round) / (self.decay(round) * share)).sqrt())
    }

    pub fn description(&self) -> String {
        let Self { penalty, growth, delta, accuracy, .. } = self;
        let power = 2.0 + delta;
        format!(
            "Round k has the penalty {penalty:.3e} · {growth}^k and the accuracy {accuracy:.3e} / ({growth}^k k^{power})."
        )
    }
}

/// The factor by which the penalty grows each round.
pub fn read_growth(settings: &Settings, default: f64) -> Result<f64, Diagnostic> {
    match settings.positive("growth")?.unwrap_or(default) {
        growth if growth < 1.0 => {
            Err(Diagnostic::error(format!("`growth` cannot be {growth}: the penalty must not fall"))
                .help("1 keeps the penalty constant, and a larger number multiplies it each round"))
        }
        growth => Ok(growth),
    }
}

/// The factor by which a subproblem's accuracy shrinks each round.
pub fn read_shrink(settings: &Settings, default: f64) -> Result<f64, Diagnostic> {
    match settings.positive("shrink")?.unwrap_or(default) {
        shrink if shrink >= 1.0 => {
            Err(Diagnostic::error(format!("`shrink` cannot be {shrink}: the accuracy must improve"))
                .help("give a number between 0 and 1"))
        }
        shrink => Ok(shrink),
    }
}

pub fn grown(growth: f64, rounds: f64) -> f64 {
    growth.powf(rounds).min(MOST_GROWTH)
}
