//! Formulas over arrays, their derivatives, and the loops that run them.
//!
//! A formula is written once, for one entry, in the [`Traced`]s of a [`Tape`]. Its derivatives are
//! more values on the same tape. Finishing the tape gives a [`Routine`], and [`Kernels`] turns that
//! into a [`Kernel`]: one fused loop of machine code from Cranelift, or the same steps interpreted.

mod arguments;
mod cache;
mod derivative;
mod expand;
mod interpreter;
#[allow(unsafe_code)]
mod jit;
pub mod normal;
mod operation;
mod program;
mod tape;
#[cfg(test)]
mod tests;
mod value;

pub use arguments::Arguments;
pub use cache::{Backend, Kernel, Kernels};
pub use jit::{emit_asm, emit_clif};
pub use program::Routine;
pub use tape::Tape;
pub use value::Traced;
