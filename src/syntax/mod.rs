//! Text to tree.
//!
//! The lexer makes lossless tokens, and the splitter groups them into statements. Each statement is matched against
//! `grammar/opt.pest` by itself, so that one fault does not hide the next. A match is built into the tree; a mismatch
//! is explained from the tokens around it.

mod ambiguity;
pub mod ast;
mod build;
mod explain;
mod format;
mod grammar;
pub mod names;
mod parser;
mod phrase;
mod split;
#[cfg(test)]
mod tests;
pub mod token;

pub use build::comment_above;
pub use format::format;
pub use parser::{MAX_BYTES, parse, parse_expression};

/// No expression in a tree lies deeper than this.
pub const MAX_DEPTH: usize = 100;
