//! The language's values and the operations on them, which build the graph. Nothing here knows of syntax.
//!
//! A value may stand for every member of a family at once, so each operation is written once and serves
//! both a plain expression and a family's body.

mod arithmetic;
mod arrange;
pub mod axes;
mod constants;
mod fault;
mod index;
pub mod limits;
mod linear;
mod matmul;
mod matrices;
mod nodes;
mod quadratic;
pub mod rows;
mod trace;
mod value;

pub use arithmetic::common_shape;
pub use fault::{Fault, Outcome, fail, fail_with, number};
pub use index::Pick;
pub use matmul::{LARGE, Operand};
pub use matrices::Matrices;
pub use nodes::Builder;
pub use trace::{Side, Staircase, Tag, remainder, untraceable};
pub use value::{Data, Quantity, describe, is_column, whole};
