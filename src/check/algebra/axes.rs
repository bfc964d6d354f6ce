//! Which axes the result of an operator has. Each rule gives `None` where no operand has more than a shape.

use super::{Outcome, Quantity, fail_with};
use crate::labels::{Axes, Axis};

/// The axes of an entry-by-entry operation, which users write as `symbol`.
pub fn entrywise<'v>(symbol: &str, values: impl IntoIterator<Item = &'v Quantity> + Clone) -> Outcome<Option<Axes>> {
    if values.clone().into_iter().all(|value| value.axes.is_none()) {
        return Ok(None);
    }
    let mut all = values.into_iter().map(Quantity::all_axes);
    let first = all.next().expect("one of them has axes");
    all.try_fold(first, |a, b| common(&a, symbol, &b)).map(Axes::unless_plain)
}

/// The axes of two operands, entry by entry. A misfit of plain sizes is left for the operation to report.
pub fn common(a: &Axes, symbol: &str, b: &Axes) -> Outcome<Axes> {
    let is_number = |axes: &Axes| axes.size() == 1 && axes.is_plain();
    if is_number(a) || is_number(b) {
        return Ok(if is_number(b) { a } else { b }.clone());
    }
    let (long, short) = if a.len() >= b.len() { (a, b) } else { (b, a) };
    let sizes = |axes: &Axes| axes.iter().map(Axis::size).collect::<Vec<_>>();
    let is_misfit = long.len() > 2 && sizes(a) != sizes(b);
    let paired = || a.iter().zip(b.iter()).map(|(a, b)| a.meet(symbol, b));
    // A set of one member is held to the same rule as any other, so that an error does not wait for more data.
    let met = if a.len() == b.len() || a.shape().dims() == b.shape().dims() && !is_misfit {
        paired().collect::<Result<Vec<_>, _>>()?
    } else {
        Vec::new()
    };
    if a.shape().dims() == b.shape().dims() && !is_misfit {
        return Ok(met.into_iter().chain(long[short.len()..].iter().cloned()).collect());
    }
    if a.size() == 1 || b.size() == 1 {
        return Ok(if b.size() == 1 { a } else { b }.clone());
    }
    if is_misfit {
        let message = format!("`{symbol}` cannot combine a value over {} with one over {}", a.written(), b.written());
        return fail_with(message, "nothing broadcasts but scalars: write a family, with an index for each axis");
    }
    Ok(a.clone())
}

/// The rows and the columns of a value that has at most two axes, for an operation that users write as `symbol`.
pub fn sides(symbol: &str, axes: &Axes) -> Outcome<(Axis, Axis)> {
    if axes.len() > 2 {
        let message = format!("`{symbol}` takes a vector or a matrix, but this has the axes {}", axes.written());
        return fail_with(message, "take a slice, as in `X[:, :, 1]`, or list the entries with `vec`");
    }
    let side = |at: usize| axes.get(at).cloned().unwrap_or_else(|| 1.into());
    Ok((side(0), side(1)))
}

pub fn transposed(axes: &Axes) -> Outcome<Axes> {
    let (rows, cols) = sides("'", axes)?;
    Ok(Axes::from_iter([cols, rows]))
}

/// The axes of `a * b`.
pub fn product(a: &Axes, b: &Axes) -> Outcome<Axes> {
    if [a, b].iter().any(|axes| axes.size() == 1 && axes.is_plain()) {
        return common(a, "*", b);
    }
    let ((height, inner), (other, width)) = (sides("*", a)?, sides("*", b)?);
    if inner.size() != other.size() && (a.size() == 1 || b.size() == 1) {
        return Ok(if b.size() == 1 { a } else { b }.clone());
    }
    inner.meet("*", &other)?;
    Ok(if b.len() == 2 { Axes::from_iter([height, width]) } else { Axes::from_iter([height]) })
}
