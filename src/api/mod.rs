//! The public interface. It joins the phases, and keeps what one solve can give to the next.

mod check;
mod compiler;
mod conclude;
mod derivatives;
mod error;
mod export;
mod head;
mod labels;
mod learn;
mod limiting;
mod manual;
mod model;
mod options;
mod oracle;
mod recheck;
mod replay;
mod resume;
mod searching;
mod shards;
mod solution;
mod solving;
mod start;
mod stated;
mod storage;
mod value;

pub use check::{Check, Code, Explanation};
pub use compiler::Compiler;
pub use derivatives::{Derivatives, Sensitivity};
pub use error::{Diagnostic, Error, Location};
pub use manual::{Function, Method, function, functions, methods};
pub use model::Model;
pub use options::Options;
pub use oracle::{Oracle, Smoothed};
pub use resume::Provenance;
pub use shards::Shard;
pub use solution::{Clash, Dual, Solution, Timings};
pub use value::Value;

pub(crate) use start::FORMAT_VERSION;
pub(crate) use stated::Stated;
pub(crate) use value::shape_text;
