//! Calls of the nonlinear functions, each by the recipe in its atom's file.

use std::sync::Arc;

use super::builtins::Arguments;
use crate::atoms::{FUNCTIONS, Function, Grouping, Pos};
use crate::check::algebra::{Builder, Outcome, Quantity, common_shape, describe, fail_with, number};
use crate::diagnostic::Diagnostic;
use crate::linalg::Shape;

pub(super) fn call(builder: &mut Builder, function: &Function, mut arguments: Arguments<'_>) -> Outcome<Quantity> {
    let (recipe, name) = (&function.recipe, function.name);
    let (inputs, takes_dims) = match recipe.grouping {
        Grouping::Entrywise { arguments } => (arguments, false),
        Grouping::Reduction { dims } | Grouping::VectorNorm { dims } => (1, dims),
        Grouping::ReductionOrEntrywise => (arguments.values.len().max(1), arguments.values.len() <= 1),
        Grouping::ReductionWithScalar | Grouping::QuadraticForm => (2, false),
        Grouping::Matrix { .. } | Grouping::Tree => (1, false),
    };
    let required = recipe.parameters.iter().filter(|parameter| parameter.default.is_none()).count();
    arguments.check(inputs + required..=inputs + recipe.parameters.len(), if takes_dims { &["dims"] } else { &[] })?;
    let dims = arguments.dims()?;
    let first = arguments.values[0].clone();
    let width = match (recipe.grouping, dims) {
        (Grouping::Entrywise { arguments }, _) => arguments,
        (_, Some(1)) => first.shape.dims().0,
        (_, Some(_)) => first.shape.dims().1,
        (_, None) => first.size(),
    };
    let parameters = parameters(function, &arguments, inputs, width)?;
    arguments.values.truncate(inputs);
    let mut values = arguments.values;
    match recipe.grouping {
        Grouping::VectorNorm { .. } if dims.is_none() && first.is_wide_and_tall() => fail_with(
            format!("`{name}` of {} could mean several things", describe(first.shape)),
            "write `norm_fro` for the entries' 2-norm or `norm_op` for the largest singular value, \
             or add `dims=1` for each column or `dims=2` for each row",
        ),
        Grouping::ReductionOrEntrywise if inputs > 1 => extreme(builder, function, values),
        Grouping::Reduction { .. } | Grouping::VectorNorm { .. } | Grouping::ReductionOrEntrywise => {
            drop(values);
            let (rows, cols) = first.shape.dims();
            match dims {
                Some(1) => builder
                    .transpose(first)
                    .and_then(|columns| reduce(builder, function, &parameters, columns, rows, Shape::Vector(cols))),
                Some(_) => reduce(builder, function, &parameters, first, cols, Shape::Vector(rows)),
                None => reduce(builder, function, &parameters, first, width, Shape::Scalar),
            }
        }
        Grouping::Entrywise { .. } => {
            drop(first);
            let (groups, shape) = side_by_side(builder, name, values)?;
            apply(builder, function, &parameters, groups, inputs, shape)
        }
        Grouping::ReductionWithScalar if !values[1].is_scalar() => {
            let message =
                format!("the last argument of `{name}` must be a scalar, but this is {}", describe(values[1].shape));
            Err(Diagnostic::error(message)
                .at(arguments.spans[1])
                .help(format!("write `{}`", function.signature))
                .into())
        }
        Grouping::ReductionWithScalar => {
            let group = builder.join(&values)?;
            apply(builder, function, &parameters, group, width + 1, Shape::Scalar)
        }
        Grouping::Matrix { square } if width == 0 || square && first.shape.dims().0 != first.shape.dims().1 => {
            let wanted = if square { "a square matrix" } else { "a matrix with entries" };
            fail_with(
                format!("`{name}` takes {wanted}, but this is {}", describe(first.shape)),
                format!("see `optc doc {name}`"),
            )
        }
        Grouping::Matrix { .. } => {
            if first.is_constant() {
                first.finite_entries()?;
            }
            apply(builder, function, &parameters, first, width, Shape::Scalar)
        }
        Grouping::Tree => product(builder, first),
        Grouping::QuadraticForm => builder.quad_form(first, values.swap_remove(1)),
    }
}

/// The values of the constant parameters, which follow the first `inputs` arguments.
fn parameters(function: &Function, arguments: &Arguments<'_>, inputs: usize, width: usize) -> Outcome<Vec<f64>> {
    let parameter = |(at, parameter): (usize, &crate::atoms::Parameter)| {
        let (Some(given), Some(&span)) = (arguments.values.get(inputs + at), arguments.spans.get(inputs + at)) else {
            return Ok(parameter.default.unwrap_or_default());
        };
        let what = format!("the `{}` of `{}`", parameter.name, function.signature);
        let value = given.uniform(&what).map_err(|fault| fault.or_at(span))?;
        if (parameter.accepts)(value, width) {
            return Ok(value);
        }
        let message = format!("{what} must be {}, but it is {}", parameter.requirement, number(value));
        Err(Diagnostic::error(message).at(span).help(format!("see `optc doc {}`", function.name)).into())
    };
    function.recipe.parameters.iter().enumerate().map(parameter).collect()
}

/// The function's atom on each run of `width` entries, with the recipe's signs.
fn apply(
    builder: &mut Builder,
    function: &Function,
    parameters: &[f64],
    input: Quantity,
    width: usize,
    shape: Shape,
) -> Outcome<Quantity> {
    let (recipe, (rows, cols)) = (&function.recipe, input.shape.dims());
    let input = if recipe.negate_input { builder.negate(input)? } else { input };
    let output = builder.atom(function.name, (recipe.atom)(parameters, rows, cols), width, input, shape)?;
    if recipe.negate_output { builder.negate(output) } else { Ok(output) }
}

/// A reduction of each run of `width` entries, with the shape of one member's results.
pub(super) fn reduce(
    builder: &mut Builder,
    function: &Function,
    parameters: &[f64],
    input: Quantity,
    width: usize,
    shape: Shape,
) -> Outcome<Quantity> {
    let recipe = &function.recipe;
    let special = recipe.special_cases.iter().find(|(value, _)| parameters.first() == Some(value));
    if let Some(other) = special.and_then(|(_, name)| FUNCTIONS.iter().find(|other| other.name == *name)) {
        return reduce(builder, other, &[], input, width, shape);
    }
    if recipe.sum_afterwards {
        let entries = input.shape;
        let terms = apply(builder, function, parameters, input, 1, entries)?;
        return builder.sum_runs(terms, width, shape);
    }
    // Zeros add nothing to a norm, so that of no entries is 0, and a sparse matrix need not be filled in.
    let is_norm = function.name.starts_with("norm");
    if let Some(matrix) = input.sparse().filter(|matrix| is_norm && (shape.size() == 1 || width == matrix.cols)) {
        let atom = (recipe.atom)(parameters, 0, 0);
        let stored = |run: usize| if shape.size() == 1 { &matrix.values } else { matrix.parts(run).1 };
        let norms =
            (0..shape.size()).map(stored).map(|entries| if entries.is_empty() { 0.0 } else { atom.value(entries) });
        return Ok(Quantity::constant(shape, None, norms.collect()));
    }
    match width {
        0 if is_norm => builder.sum_runs(input, 0, shape),
        0 => fail_with(
            format!("`{}` needs at least one entry, but this value is empty", function.name),
            "check its ranges and sizes",
        ),
        1 if recipe.grouping == Grouping::ReductionOrEntrywise => input.with_shape(shape),
        _ => apply(builder, function, parameters, input, width, shape),
    }
}

/// The arguments' entries in groups, one from each, and the shape that the arguments share.
fn side_by_side(builder: &mut Builder, name: &str, mut values: Vec<Quantity>) -> Outcome<(Quantity, Shape)> {
    let shape = values.iter().try_fold(values[0].shape, |shape, value| common_shape(shape, name, value.shape))?;
    if values.len() == 1 {
        return Ok((values.remove(0), shape));
    }
    let members = values.iter().find_map(|value| value.members);
    let spread = |value: Quantity| builder.spread(value, shape, members)?.with_shape(Shape::Vector(shape.size()));
    let columns = values.into_iter().map(spread).collect::<Outcome<Vec<_>>>()?;
    Ok((builder.interleave(&columns, shape.size(), Shape::Matrix(shape.size(), columns.len()))?, shape))
}

/// `max` or `min` of several arguments, entry by entry. The constants among them are merged first.
fn extreme(builder: &mut Builder, function: &Function, values: Vec<Quantity>) -> Outcome<Quantity> {
    let (name, sign) = (function.name, if function.recipe.negate_output { -1.0 } else { 1.0 });
    let shape = values.iter().try_fold(values[0].shape, |shape, value| common_shape(shape, name, value.shape))?;
    let has_unknowns = !values.iter().all(|value| builder.is_known(value));
    let (constants, mut others): (Vec<Quantity>, Vec<Quantity>) =
        values.into_iter().partition(|value| value.is_constant() || has_unknowns && builder.is_traced(value));
    let mut constants = constants.into_iter();
    let merge = |a: Quantity, b: Quantity| match a.is_constant() && b.is_constant() {
        true => Builder::zip_constants(&a, name, &b, |a, b| if sign * a < sign * b { b } else { a }),
        false => extreme(builder, function, vec![a, b]),
    };
    let constant = constants.next().map(|first| constants.try_fold(first, merge)).transpose()?;
    let result = match (constant, others.len()) {
        (Some(constant), 0) => constant,
        (Some(constant), 1) if has_unknowns && constant.scalar() != Some(-sign * f64::INFINITY) => {
            let excess = builder.subtract(others.remove(0), constant.clone())?;
            let excess = builder.scale(excess, sign)?;
            let excess = builder.entrywise(name, Arc::new(Pos), excess)?;
            let excess = builder.scale(excess, sign)?;
            builder.add(excess, constant)?
        }
        (constant, _) => {
            others.extend(constant.filter(|constant| constant.scalar() != Some(-sign * f64::INFINITY)));
            let width = others.len();
            let (groups, shape) = side_by_side(builder, name, others)?;
            reduce(builder, function, &[], groups, width, shape)?
        }
    };
    let members = result.members;
    builder.spread(result, shape, members)
}

/// The product of all entries, by halves.
fn product(builder: &mut Builder, value: Quantity) -> Outcome<Quantity> {
    let mut len = value.size();
    let mut factors = value.with_shape(Shape::Vector(len))?;
    while len > 1 {
        let half = len / 2;
        let left = builder.rearrange(&factors, Shape::Vector(half), |at| 2 * at)?;
        let right = builder.rearrange(&factors, Shape::Vector(half), |at| 2 * at + 1)?;
        let odd_one = builder.rearrange(&factors, Shape::Vector(len % 2), |_| len - 1)?;
        let products = builder.multiply(left, right)?;
        factors = builder.join(&[products, odd_one])?;
        len -= half;
    }
    if len == 0 { Ok(1.0.into()) } else { factors.with_shape(Shape::Scalar) }
}
