//! A modelling language and compiler for nonsmooth optimisation.
//!
//! A [`Model`] is compiled once from its text. Give its parameters values, solve it, and read the [`Solution`]; then
//! change the values and solve again, from the last answer and with no parsing or code generation.
//!
//! ```
//! use optc::nalgebra::DMatrix;
//!
//! let mut model = optc::Model::compile(
//!     "param A
//!      param b
//!      param budget = 1
//!      var x[cols(A)]
//!      minimize sum_squares(A * x - b)
//!      subject to sparse: norm1(x) <= budget",
//! )?;
//! model.set("A", DMatrix::identity(3, 3))?.set("b", [3.0, 1.0, 0.2])?;
//!
//! for budget in [1.0, 2.0, 3.0] {
//!     let solution = model.set("budget", budget)?.solve()?;
//!     assert_eq!(solution.status(), optc::Status::Optimal);
//!     assert!((solution.vector("x")?.lp_norm(1) - budget).abs() < 1e-4);
//! }
//! # Ok::<(), optc::Error>(())
//! ```
//!
//! The library never prints, and bad input is an [`Error`]. The default feature `cli` only builds the `optc` command:
//! depend on the crate with `default-features = false`.

#![warn(missing_docs, unsafe_code)]

// The command is written against the public interface, under the name that any other program uses.
#[cfg(feature = "cli")]
extern crate self as optc;

mod api;
mod atoms;
mod cancel;
mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod data;
mod diagnostic;
pub mod editor;
mod kernel;
mod labels;
mod linalg;
mod lower;
mod memory;
#[doc(hidden)]
pub mod pool;
mod report;
mod solve;
mod syntax;

pub use api::{Check, Clash, Code, Compiler, Diagnostic, Dual, Error, Explanation, Function, Location, Model, Options};
pub use api::{Derivatives, Sensitivity};
pub use api::{Method, Oracle, Smoothed, Solution, Timings, Value, function, functions, methods};
#[doc(hidden)]
pub use api::{Provenance, Shard};
pub use check::Class;
pub use kernel::Backend;
pub use labels::{Axes, Axis, IndexSet, Label};
pub use linalg::Shape;
pub use report::Page;
pub use solve::{Progress, Residuals, Status};
pub use {nalgebra, nalgebra_sparse};

/// Runs the programs in the guide to the library as doctests.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Guide;

/// Runs the README's program as a doctest.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
