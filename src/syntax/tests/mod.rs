//! Tests of the parser from the outside: text in, tree and diagnostics out.

mod errors;
mod outline;
mod trees;
