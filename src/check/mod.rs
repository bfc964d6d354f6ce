//! From a syntax tree and data to a typed graph, and what can be proved of it.

mod graph;
mod model;

pub use graph::{Affine, Graph, Node, Op};
pub use model::{Class, Constraint, Model, Named, Sense, Set};
