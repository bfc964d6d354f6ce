//! Which axes the result of a function has. A rule is asked only if some argument has more than a shape.

use super::Arguments;
use crate::atoms::Grouping;
use crate::check::algebra::{Outcome, axes};
use crate::labels::{Axes, Axis};

pub(in crate::check::elaborate) type Rule = fn(&Arguments<'_>) -> Outcome<Option<Axes>>;

/// The rule of a nonlinear function.
pub(in crate::check::elaborate) fn of_grouping(grouping: Grouping) -> Rule {
    match grouping {
        Grouping::Entrywise { .. } => entrywise,
        Grouping::ReductionOrEntrywise => |call| if call.values.len() > 1 { entrywise(call) } else { reduction(call) },
        Grouping::Reduction { .. } => reduction,
        Grouping::VectorNorm { .. } => |call| sides(call, 0).and_then(|_| reduction(call)),
        Grouping::ReductionWithScalar | Grouping::Tree => none,
        Grouping::Matrix { .. } => of_matrices,
        Grouping::QuadraticForm => quadratic_form,
    }
}

/// The result has no labels.
pub(super) fn none(_: &Arguments<'_>) -> Outcome<Option<Axes>> {
    Ok(None)
}

/// The result has no labels, and no argument may have more than two axes.
pub(super) fn of_matrices(call: &Arguments<'_>) -> Outcome<Option<Axes>> {
    (0..call.values.len()).try_for_each(|at| sides(call, at).map(drop)).map(|()| None)
}

pub(super) fn entrywise(call: &Arguments<'_>) -> Outcome<Option<Axes>> {
    axes::entrywise(call.name, &call.values)
}

/// The axis that `dims` does not name is left.
pub(super) fn reduction(call: &Arguments<'_>) -> Outcome<Option<Axes>> {
    let Some(dims) = call.dims()? else { return Ok(None) };
    let (rows, cols) = sides(call, 0)?;
    Ok(Some(Axes::from_iter([if dims == 1 { cols } else { rows }])))
}

pub(super) fn running_sum(call: &Arguments<'_>) -> Outcome<Option<Axes>> {
    sides(call, 0).and_then(|_| entrywise(call))
}

/// A difference lies between two members, so its axis has no labels.
pub(super) fn differences(call: &Arguments<'_>) -> Outcome<Option<Axes>> {
    let (rows, cols) = sides(call, 0)?;
    let shorter = |axis: Axis| Axis::from(axis.size().saturating_sub(1));
    let is_across = call.dims()?.map_or(rows.size() == 1 && cols.size() > 1, |dims| dims == 2);
    Ok(Some(Axes::from_iter(if is_across { [rows, shorter(cols)] } else { [shorter(rows), cols] })))
}

pub(super) fn inner_product(call: &Arguments<'_>) -> Outcome<Option<Axes>> {
    let as_list = |axes: Axes| match &axes[..] {
        [rows, cols] if rows.size() == 1 && rows.labels().is_none() => Axes::from_iter([cols.clone()]),
        _ => axes,
    };
    let [a, b] = [0, 1].map(|at| as_list(call.values[at].all_axes()));
    axes::common(&a, call.name, &b).map(|_| None)
}

pub(super) fn diagonal(call: &Arguments<'_>) -> Outcome<Option<Axes>> {
    let (rows, cols) = sides(call, 0)?;
    if call.values[0].is_wide_and_tall() {
        return Ok(rows.meet(call.name, &cols).ok().map(|axis| Axes::from_iter([axis])));
    }
    let long = if rows.size() == 1 && (cols.size() > 1 || rows.labels().is_none()) { cols } else { rows };
    Ok(Some(Axes::from_iter([long.clone(), long])))
}

/// A vector stays as it is.
pub(super) fn listed(call: &Arguments<'_>) -> Outcome<Option<Axes>> {
    Ok(call.values[0].axes.clone().filter(|axes| axes.len() == 1))
}

/// The arguments share their rows.
pub(super) fn side_by_side(call: &Arguments<'_>) -> Outcome<Option<Axes>> {
    let (mut rows, mut width) = (sides(call, 0)?.0, 0);
    for at in 0..call.values.len() {
        let (own, cols) = sides(call, at)?;
        (rows, width) = (rows.meet(call.name, &own)?, width + cols.size());
    }
    Ok(Some(Axes::from_iter([rows, width.into()])))
}

/// The arguments share their columns, unless all are vectors.
pub(super) fn stacked(call: &Arguments<'_>) -> Outcome<Option<Axes>> {
    let all = (0..call.values.len()).map(|at| sides(call, at)).collect::<Outcome<Vec<_>>>()?;
    let Some((_, first)) = all.iter().find(|(_, cols)| cols.size() != 1) else { return Ok(None) };
    let (mut height, mut shared) = (0, first.clone());
    for (rows, cols) in &all {
        let (more, cols) = if cols.size() == 1 { (1, rows) } else { (rows.size(), cols) };
        (height, shared) = (height + more, shared.meet(call.name, cols)?);
    }
    Ok(Some(Axes::from_iter([height.into(), shared])))
}

fn quadratic_form(call: &Arguments<'_>) -> Outcome<Option<Axes>> {
    if call.values.len() == 2 {
        let ((vector, _), (rows, cols)) = (sides(call, 0)?, sides(call, 1)?);
        vector.meet(call.name, &rows)?.meet(call.name, &cols)?;
    }
    Ok(None)
}

fn sides(call: &Arguments<'_>, at: usize) -> Outcome<(Axis, Axis)> {
    axes::sides(call.name, &call.values[at].all_axes()).map_err(|fault| fault.or_at(call.spans[at]))
}
