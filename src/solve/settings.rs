//! What a caller may ask of a solve.

use crate::cancel::Limit;
use crate::diagnostic::Diagnostic;

#[derive(Clone, Debug)]
pub struct Settings {
    /// A name from the table of methods.
    pub method: String,
    pub tolerance: f64,
    pub limit: Limit,
    /// The most rounds to take. Each method has a default of its own.
    pub max_rounds: Option<usize>,
    /// How many starts a nonconvex model is solved from. The first is the model's own.
    pub starts: usize,
    pub seed: u64,
    /// A convex solve may end `stalled` once its bound on the objective to minimise has reached this.
    pub cutoff: f64,
    /// A search of discrete choices ends once its bound is within this share of its incumbent.
    pub gap: f64,
    /// Whether only a proved optimum will do.
    pub is_global: bool,
    /// Whether it is a node of a search, whose conflict no one will read.
    pub is_node: bool,
    /// Whether every round must be shown, whatever that costs.
    pub is_traced: bool,
    /// The method's own constants and choices, by name.
    pub with: Vec<(String, String)>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: "auto".into(),
            tolerance: 1e-6,
            limit: Limit::default(),
            max_rounds: None,
            starts: 1,
            seed: 0,
            cutoff: f64::INFINITY,
            gap: 1e-4,
            is_global: false,
            is_node: false,
            is_traced: false,
            with: Vec::new(),
        }
    }
}

impl Settings {
    fn given(&self, name: &str) -> Option<&str> {
        self.with.iter().rev().find(|entry| entry.0 == name).map(|entry| entry.1.as_str())
    }

    /// A constant of the method that must be a positive number, if it was set.
    pub fn positive(&self, name: &str) -> Result<Option<f64>, Diagnostic> {
        let read = |text: &str| {
            let number = text.parse().ok().filter(|value: &f64| *value > 0.0 && value.is_finite());
            number.ok_or_else(|| Diagnostic::error(format!("`{name}` must be a positive number, not `{text}`")))
        };
        self.given(name).map(read).transpose()
    }

    /// A constant of the method that is one of a few words, if it was set.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>, Diagnostic> {
        let read = |text: &str| {
            choices.iter().find(|choice| choice.0 == text).map(|choice| choice.1).ok_or_else(|| {
                let words: Vec<_> = choices.iter().map(|choice| choice.0).collect();
                Diagnostic::error(format!("`{name}` cannot be `{text}`"))
                    .help(format!("choose from {}", words.join(", ")))
            })
        };
        self.given(name).map(read).transpose()
    }
}
