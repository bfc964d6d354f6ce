//! Tests of the parser from the outside: text in, tree and diagnostics out.

mod errors;
mod formatting;
mod generate;
mod limits;
mod outline;
mod trees;
