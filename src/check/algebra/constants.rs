//! Entry-by-entry arithmetic on constants. A sparse matrix stays sparse wherever zeros stay zeros.

use std::borrow::Cow;

use super::{Outcome, Quantity, common_shape, fail_with, limits, number, rows};
use crate::linalg::{Csr, Shape};

/// Applies a function, which users call `name`, to each entry.
pub fn map(value: &Quantity, name: &str, function: impl Fn(f64) -> f64) -> Outcome<Quantity> {
    let apply = |entries: &[f64]| {
        let results: Vec<f64> = entries.iter().map(|&entry| function(entry)).collect();
        match results.iter().position(|result| result.is_nan()) {
            Some(at) => undefined(&format!("{name}({})", number(entries[at]))),
            None => Ok(results),
        }
    };
    match value.sparse() {
        Some(matrix) if function(0.0) == 0.0 => Ok(with_values(matrix, apply(&matrix.values)?)),
        _ => Ok(Quantity::constant(value.shape, value.members, apply(&value.entries()?)?)),
    }
}

/// Applies a binary operator, which users write as `symbol`, to each pair of entries.
pub fn zip(a: &Quantity, symbol: &str, b: &Quantity, operator: impl Fn(f64, f64) -> f64) -> Outcome<Quantity> {
    let refuse = |a: f64, b: f64| undefined(&format!("{} {symbol} {}", bracketed(a), bracketed(b)));
    if let (Shape::Scalar, Shape::Scalar, Some(a), Some(b)) = (a.shape, b.shape, a.scalar(), b.scalar()) {
        return Some(operator(a, b)).filter(|result| !result.is_nan()).map_or_else(|| refuse(a, b), |r| Ok(r.into()));
    }
    let (shape, members) = (common_shape(a.shape, symbol, b.shape)?, a.members.or(b.members));
    if let Some(sparse) = zip_sparse(a, b, &operator).or_else(|| zip_sparse(b, a, |b, a| operator(a, b))) {
        return Ok(sparse);
    }
    limits::check_entries(shape.size(), members)?;
    let results: Vec<f64> = match (a.scalar(), b.scalar()) {
        (Some(a), _) => b.entries()?.iter().map(|&b| operator(a, b)).collect(),
        (_, Some(b)) => a.entries()?.iter().map(|&a| operator(a, b)).collect(),
        _ => {
            let (a, b) = (spread(a, shape, members)?, spread(b, shape, members)?);
            a.iter().zip(b.iter()).map(|(&a, &b)| operator(a, b)).collect()
        }
    };
    match results.iter().position(|result| result.is_nan()) {
        Some(at) => refuse(spread(a, shape, members)?[at], spread(b, shape, members)?[at]),
        None => Ok(Quantity::constant(shape, members, results)),
    }
}

/// The result with the pattern of `a`, if `a` is sparse and its zeros give zeros and no entry is undefined.
fn zip_sparse(a: &Quantity, b: &Quantity, operator: impl Fn(f64, f64) -> f64) -> Option<Quantity> {
    let (matrix, _) = (a.sparse().filter(|_| !a.is_scalar())?, b.array()?);
    let stored = b.sparse().map_or_else(|| b.entries().ok(), |other| Some(other.values.as_slice().into()))?;
    if stored.iter().any(|&b| operator(0.0, b) != 0.0) || (b.sparse().is_some() && operator(0.0, 0.0) != 0.0) {
        return None;
    }
    let other = |row: usize, col: usize| match b.sparse() {
        Some(other) if b.is_scalar() => entry(other, 0, 0),
        Some(other) => entry(other, row, col),
        None => stored[if b.is_scalar() { 0 } else { row * matrix.cols + col }],
    };
    let entries = (0..matrix.rows()).flat_map(|row| matrix.row(row).map(move |(col, value)| (row, col, value)));
    let values: Vec<f64> = entries.map(|(row, col, value)| operator(value, other(row, col))).collect();
    (!values.iter().any(|value| value.is_nan())).then(|| with_values(matrix, values))
}

/// A constant's entries, repeated to fill a shape for each member.
pub fn spread(value: &Quantity, shape: Shape, members: Option<usize>) -> Outcome<Cow<'_, [f64]>> {
    let (entries, size, count) = (value.entries()?, shape.size(), members.unwrap_or(1));
    if value.size() == size && value.count() == count {
        return Ok(entries);
    }
    limits::check_entries(size, members)?;
    Ok(Cow::Owned(match value.members {
        Some(_) => entries.iter().flat_map(|&entry| std::iter::repeat_n(entry, size)).collect(),
        None if value.size() == size => entries.repeat(count),
        None => vec![entries[0]; size * count],
    }))
}

pub fn entry(matrix: &Csr, row: usize, col: usize) -> f64 {
    let (indices, values) = matrix.parts(row);
    indices.binary_search(&(col as u32)).map_or(0.0, |at| values[at])
}

fn with_values(pattern: &Csr, values: Vec<f64>) -> Quantity {
    let mut matrix =
        Csr { cols: pattern.cols, starts: pattern.starts.clone(), indices: pattern.indices.clone(), values };
    rows::drop_zeros(&mut matrix);
    matrix.into()
}

fn bracketed(value: f64) -> String {
    if value < 0.0 { format!("({})", number(value)) } else { number(value) }
}

fn undefined<T>(written: &str) -> Outcome<T> {
    fail_with(format!("`{written}` is not a number"), "check the constants that go into this expression")
}
