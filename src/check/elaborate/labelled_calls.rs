//! Calls of built-in functions on values that have labels or more than two axes.
//!
//! The functions themselves know only vectors and matrices, so any axis that `dims` names is first made the last.

use super::Elaborator;
use super::builtins::{Arguments, Builtin, Rule};
use crate::check::algebra::{Builder, Outcome, Quantity, fail_with};
use crate::labels::{Axes, Axis, IndexSet};
use crate::linalg::Shape;
use crate::syntax::ast::Call;

type Evaluate<'a, 'p> = &'a dyn Fn(&mut Builder, Arguments<'p>) -> Outcome<Quantity>;

/// Evaluates a function, and gives its result the axes that its rule says.
pub(super) fn call<'p>(
    builder: &mut Builder,
    rule: Rule,
    mut arguments: Arguments<'p>,
    evaluate: Evaluate<'_, 'p>,
) -> Outcome<Quantity> {
    if arguments.values.iter().all(|value| value.axes.is_none()) {
        return evaluate(builder, arguments);
    }
    let many = arguments.values[0].axes.clone().filter(|axes| axes.len() > 2);
    match (many, arguments.keywords.iter().position(|(keyword, _)| keyword.text == "dims")) {
        (Some(axes), Some(dims)) => along_axis(builder, &axes, dims, arguments, evaluate),
        (Some(axes), None) if arguments.name == "vec" => {
            let order: Vec<usize> = (0..axes.len()).rev().collect();
            arguments.values[0] =
                permuted(builder, &arguments.values[0], &axes, &order)?.with_shape(Shape::Vector(axes.size()))?;
            evaluate(builder, arguments)
        }
        _ => {
            let axes = rule(&arguments)?;
            arguments.values.iter_mut().for_each(|value| value.axes = None);
            evaluate(builder, arguments)?.labelled(axes)
        }
    }
}

/// Works along one of more than two axes. `dims` is where that keyword is among the arguments.
fn along_axis<'p>(
    builder: &mut Builder,
    axes: &Axes,
    dims: usize,
    mut arguments: Arguments<'p>,
    evaluate: Evaluate<'_, 'p>,
) -> Outcome<Quantity> {
    let last = axes.len() - 1;
    let Some(chosen) = arguments.keywords[dims].1.natural("`dims`")?.checked_sub(1).filter(|&at| at <= last) else {
        let help = format!("the axes are {}, and `dims` may also be the name of a set", axes.written());
        return fail_with(format!("`dims` must be from 1 to {}", axes.len()), help);
    };
    let order: Vec<usize> = (0..=last).filter(|&at| at != chosen).chain([chosen]).collect();
    arguments.values[0] = permuted(builder, &arguments.values[0], axes, &order)?;
    arguments.keywords[dims].1 = 2.0.into();
    let keeps_axis = matches!(arguments.name, "cumsum" | "diff");
    let result = evaluate(builder, arguments)?;
    let others = order[..last].iter().map(|&at| axes[at].clone());
    if !keeps_axis {
        return result.over(others.collect());
    }
    let len = result.shape.dims().1;
    let own = if len == axes[chosen].size() { axes[chosen].clone() } else { Axis::from(len) };
    let turned: Axes = others.chain([own]).collect();
    let back: Vec<usize> = (0..chosen).chain([last]).chain(chosen..last).collect();
    permuted(builder, &result, &turned, &back)?.over(back.iter().map(|&at| turned[at].clone()).collect())
}

/// The matrix that holds a value whose axis k is the given one's `order[k]`.
fn permuted(builder: &mut Builder, value: &Quantity, axes: &Axes, order: &[usize]) -> Outcome<Quantity> {
    let turned: Axes = order.iter().map(|&at| axes[at].size()).collect();
    let (old, new) = (axes.strides(), turned.strides());
    builder.rearrange(value, turned.shape(), |entry| {
        order.iter().zip(&new).map(|(&at, stride)| entry / stride % axes[at].size() * old[at]).sum()
    })
}

/// The `dims` that names the axis of a value that runs over a set.
pub(super) fn position_of(set: &IndexSet, value: Option<&Quantity>) -> Outcome<Quantity> {
    let axes = value.map_or_else(|| Shape::Scalar.into(), Quantity::all_axes);
    let found: Vec<usize> = (0..axes.len()).filter(|&at| axes[at].labels() == Some(set)).collect();
    let named: Vec<usize> =
        found.iter().copied().filter(|&at| axes[at].labels().and_then(IndexSet::name) == set.name()).collect();
    match (&found[..], &named[..]) {
        ([at], _) | (_, [at]) => Ok((*at as f64 + 1.0).into()),
        ([], _) => fail_with(format!("no axis runs over {}", set.title()), format!("the axes are {}", axes.written())),
        _ => {
            fail_with(format!("several axes run over {}", set.title()), "give the one meant by number, as in `dims=2`")
        }
    }
}

impl<'p> Elaborator<'p> {
    /// Whether a call gives sizes that make more than a shape, as `ones(plants)` and `zeros(2, 3, 4)` do.
    pub(super) fn has_axes_for_sizes(&self, call: &Call) -> bool {
        matches!(call.name.text.as_str(), "ones" | "zeros" | "rand" | "randn")
            && (call.arguments.len() > 2 || call.arguments.iter().any(|size| self.named_set(size).is_some()))
    }

    pub(super) fn fill_axes(&mut self, builtin: &Builtin, call: &'p Call) -> Outcome<Quantity> {
        let axes = self.declared_axes(&call.arguments)?;
        let (rows, cols) = axes.shape().dims();
        let values: Vec<Quantity> =
            [rows, cols].into_iter().take(axes.len()).map(|size| (size as f64).into()).collect();
        let keywords = call.keywords.iter().map(|keyword| Ok((&keyword.name, self.evaluate(&keyword.value)?)));
        let keywords = keywords.collect::<Outcome<_>>()?;
        let spans = call.arguments.iter().map(|size| size.span).collect();
        let arguments = Arguments { name: builtin.name, signature: builtin.signature, values, spans, keywords };
        builtin.call(&mut self.builder, arguments)?.over(axes)
    }
}
