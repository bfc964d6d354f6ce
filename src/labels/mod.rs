//! Labels, the ordered sets that they make up, and the axes that those label.

mod axes;
mod label;
mod matching;
mod set;
mod singles;
mod tuples;

pub use axes::{Axes, Axis};
pub use label::{Label, folded, local_time, normal_form};
pub use matching::{Placement, align, sources};
pub use set::IndexSet;
pub use singles::Singles;
pub use tuples::Part;

/// Stands in a list of places for a label that is not a member.
pub const ABSENT: u32 = u32::MAX;
