//! What one solve by a published method leaves for the next.

/// Where a method stands after some rounds.
#[derive(Clone, Debug, Default)]
pub struct Schedule {
    pub method: String,
    /// The rounds taken, which the sequences of penalties and accuracies go on from.
    pub rounds: usize,
    /// Whether a limit cut the solve short, so that the next one continues it.
    pub is_open: bool,
    pub last: ReportedIterate,
    /// The mean of the iterates, if the method reports that.
    pub mean: Option<ReportedIterate>,
    /// ρ in the last round.
    pub penalty: f64,
    /// The inner solver's Lipschitz constant, or the length of its first subgradient step.
    pub step_scale: Option<f64>,
    /// How often the least residual of a subproblem has been halved, and the ε of a paper's own test cut to a tenth.
    pub halvings: i32,
    pub cuts: i32,
}

/// A point, with each row's multiplier or subgradient.
#[derive(Clone, Debug, Default)]
pub struct ReportedIterate {
    pub point: Vec<f64>,
    pub duals: Vec<f64>,
}
