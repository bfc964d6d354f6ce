//! What a caller may ask of a solve.

use std::time::Instant;

#[derive(Clone, Debug)]
pub struct Settings {
    /// A name from the table of methods.
    pub method: String,
    pub tolerance: f64,
    pub deadline: Option<Instant>,
    /// The most rounds to take. Each method has a default of its own.
    pub max_rounds: Option<usize>,
    /// How many starts a nonconvex model is solved from. The first is the model's own.
    pub starts: usize,
    pub seed: u64,
    /// The method's own constants and choices, by name.
    pub with: Vec<(String, String)>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { method: "auto".into(), tolerance: 1e-6, deadline: None, max_rounds: None, starts: 1, seed: 0, with: Vec::new() }
    }
}
