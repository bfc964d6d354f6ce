//! What one solve by a published method leaves for the next.

#[derive(Clone, Debug)]
pub struct Schedule {
    pub method: String,
    /// The rounds taken, which the sequences of penalties and accuracies go on from.
    pub rounds: usize,
}
