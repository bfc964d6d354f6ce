//! How large a model may be. Each limit is checked before the memory or the time is spent.

use super::{Fault, Outcome};
use crate::check::Footprint;
use crate::diagnostic::Diagnostic;

/// Entries of a variable, or of an expression that depends on one.
pub const ROWS: usize = 10_000_000;
/// Stored entries of a computed constant.
pub const ENTRIES: usize = 100_000_000;
/// Nonzero coefficients of one expression, not counting a dense matrix that is shared with the data.
pub const COEFFICIENTS: usize = 50_000_000;
/// Numbers that a whole model computes and keeps.
pub const KEPT: usize = 150_000_000;
/// Multiplications in one product of constant matrices.
pub const MULTIPLICATIONS: usize = 200_000_000_000;
/// Members of a family, before its filter.
pub const MEMBERS: usize = 10_000_000;
/// Members of a family inside others, before its filter, counted over all of theirs.
pub const INNER_MEMBERS: usize = 60_000_000;
/// Expressions evaluated one member at a time, in families whose members differ in shape.
pub const STEPS: usize = 3_000_000;
/// Expressions in a `def` once every call in it is written out.
pub const EXPANSION: usize = 200_000;
/// Expressions inside one another, counted through calls of `def`s. It fits a 2 MB stack with room to spare.
pub const DEPTH: usize = 200;
/// Files that import one another in a chain.
pub const IMPORT_DEPTH: usize = 32;

/// The memory of a short row, with the copies that an operation makes on the way.
pub const ROW_BYTES: usize = 100;

/// Refuses a `count` of `what` that is over its limit.
pub fn check(count: usize, limit: usize, what: &str) -> Outcome<()> {
    if count <= limit {
        return Ok(());
    }
    let message = format!("this needs {} {what}, and the limit is {}", grouped(count), grouped(limit));
    Err(Fault::Limit(Box::new(Diagnostic::error(message).help("check the sizes, or make the model smaller"))))
}

/// Refuses `count` things of so many bytes each, if the process has no room for them.
pub fn check_memory(count: usize, bytes: usize) -> Outcome<()> {
    crate::memory::ask(count.saturating_mul(bytes))
        .map_err(|shortage| Fault::Limit(Box::new(shortage.error("this alone"))))
}

pub fn check_rows(count: usize) -> Outcome<()> {
    check(count, ROWS, "entries that depend on variables")?;
    check_memory(count, ROW_BYTES)
}

/// Refuses a variable of so many entries at once, if a solve would have no room for its `unknowns`.
pub fn check_variable(entries: usize, unknowns: usize) -> Outcome<()> {
    if entries <= ROWS {
        check_memory(unknowns, Footprint::SOLVE.variable)?;
    }
    check_rows(entries)
}

pub fn check_coefficients(count: usize) -> Outcome<()> {
    /// A coefficient with its column, as it is gathered, sorted and stored.
    const BYTES: usize = 44;
    check(count, COEFFICIENTS, "nonzero coefficients")?;
    check_memory(count, BYTES)
}

/// Checks a constant of `size` entries for each member. What is too large for a whole family may suit one member.
pub fn check_entries(size: usize, members: Option<usize>) -> Outcome<()> {
    match members {
        Some(members) if size.saturating_mul(members) > 2 * MEMBERS => Err(Fault::Uneven),
        _ => {
            check(size, ENTRIES, "entries")?;
            check_memory(size * members.unwrap_or(1), size_of::<f64>())
        }
    }
}

/// A count with commas between its thousands.
pub fn grouped(count: usize) -> String {
    if count >= 1 << 53 {
        return "more than 10^15".into();
    }
    let digits = count.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}
