//! `param` and `var`.

use super::constraints;
use super::names::Meaning;
use super::program::NO_FILE;
use super::{Elaborator, Override, Stage};
use crate::check::algebra::{
    Fault, Outcome, Quantity, axes, describe, fail, fail_with, limits, number, rows, untraceable,
};
use crate::check::{Named, Op};
use crate::diagnostic::Diagnostic;
use crate::labels::{self, Axes, Axis};
use crate::linalg::{Array, Shape};
use crate::syntax::ast::{Expr, Name, Param, Relation, Var};

impl<'p> Elaborator<'p> {
    pub(super) fn parameter(&mut self, param: &'p Param) -> Outcome<Meaning> {
        let name = &param.name.text;
        let declared = self.declared_axes(&param.shape)?;
        let expr = match self.overrides.get(name) {
            Some(Override::Expression(expr)) => Some(&**expr),
            Some(_) => None,
            None => param.value.as_ref(),
        };
        if let Some(text) = expr.and_then(|expr| self.text(expr)) {
            return Ok(Meaning::Text(text));
        }
        if let Some(expr) = expr.filter(|_| param.shape.is_empty()) {
            let named = match expr.span.file {
                NO_FILE => self.given_for(&param.name, |this| this.labels_named(expr))?,
                _ => self.labels_named(expr)?,
            };
            if let Some(meaning) = named {
                return Ok(meaning);
            }
        }
        let value = match (self.overrides.get(name), &param.value) {
            (Some(given), _) => self.given_value(param, given, &declared)?,
            (None, Some(default)) => self.evaluate_for(default, &declared)?,
            (None, None) => {
                let help = format!(
                    "supply it with `--set {name}=VALUE` or `--data {name}=FILE`, or write `param {name} = ...`"
                );
                return Err(Diagnostic::error(format!("the parameter `{name}` has no value"))
                    .at(param.name.span)
                    .help(help)
                    .into());
            }
        };
        if !self.builder.is_frozen(&value) {
            let message = format!("the parameter `{name}` must be a constant, but it depends on a variable");
            return fail_with(message, format!("write `let {name} = ...` to name an expression"));
        }
        let value = if param.shape.is_empty() { value } else { fit(name, value, &declared)? };
        if value.array().is_some() {
            self.builder.keep(value.unshared())?;
        }
        self.as_slots(name, value).map(Meaning::Value)
    }

    fn given_value(&mut self, param: &'p Param, given: &'p Override, declared: &Axes) -> Outcome<Quantity> {
        let (name, span) = (&param.name.text, param.name.span);
        match given {
            Override::File(path) => self.load_instead(path, param.value.as_ref(), declared, &param.name),
            Override::Value(array) => {
                let stored =
                    if let Array::Sparse(matrix) = array { matrix.values.as_slice().into() } else { array.entries() };
                if !rows::all_finite(&stored) && stored.iter().any(|entry| entry.is_nan()) {
                    return fail_with(
                        format!("the value given for `{name}` holds NaN"),
                        "every entry must be a number",
                    );
                }
                Ok(array.clone().into())
            }
            Override::Labelled(array, axes) if !(declared.has_labels() && axes.has_labels()) => {
                Quantity::from(array.clone()).over(axes.clone())
            }
            Override::Labelled(array, axes) => {
                let explained = |told: Diagnostic| {
                    Diagnostic { message: format!("the value given for `{name}`: {}", told.message), ..told }.at(span)
                };
                limits::check_entries(declared.size(), None)?;
                let (entries, warning) = labels::align(axes, &array.entries(), declared).map_err(explained)?;
                warning.into_iter().for_each(|warning| self.report(explained(warning)));
                Ok(Quantity::constant(declared.shape(), None, entries))
            }
            Override::Members(_) => {
                fail_with(format!("`{name}` is a parameter, and was given members"), "declare it with `set`")
            }
            Override::Expression(expr) => self.given_for(&param.name, |this| this.evaluate_for(expr, declared)),
        }
    }

    /// Works on an expression that replaces a default. Its text is in no file, so what points into it is moved to `name`.
    pub(super) fn given_for<T>(&mut self, name: &Name, work: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let (known, each) = (self.diagnostics.len(), std::mem::replace(&mut self.reports_each_fault, false));
        let value = work(self);
        self.reports_each_fault = each;
        self.diagnostics[known..].iter_mut().for_each(|warning| warning.span = Some(name.span));
        let nodes = self.builder.graph.nodes.iter_mut();
        nodes.filter(|node| node.span.file == NO_FILE).for_each(|node| node.span = name.span);
        value.map_err(|fault| {
            fault.map(|error| {
                let message = format!("in the value given for `{}`, {}", name.text, error.message);
                Diagnostic { message, labels: Vec::new(), ..error }.at(name.span)
            })
        })
    }

    /// An axis for each size or set.
    pub(super) fn declared_axes(&mut self, sizes: &'p [Expr]) -> Outcome<Axes> {
        let axis = |expr: &'p Expr| match self.named_set(expr) {
            Some(set) => Ok(Axis::from(set)),
            None if self.has_labels(expr) && !self.keys(expr)?.is_numeric() => {
                let error = Diagnostic::error("an axis is given by a size or by the name of a set").at(expr.span);
                Err(error.help("declare these labels first, with `set name = ...`").into())
            }
            None => self.evaluate(expr)?.natural("a size").map(Axis::from).map_err(|fault| fault.or_at(expr.span)),
        };
        let axes: Axes = sizes.iter().map(axis).collect::<Outcome<_>>()?;
        let longest = axes.iter().map(Axis::size).fold(axes.shape().dims().0, usize::max);
        limits::check(longest, limits::ENTRIES, "rows or columns")?;
        Ok(axes)
    }

    pub(super) fn variable(&mut self, var: &'p Var) -> Outcome<Quantity> {
        let axes = self.declared_axes(&var.shape)?;
        let shape = axes.shape();
        let unknowns = if var.psd.or(var.symmetric).is_some() { shape.size() / 2 } else { shape.size() };
        limits::check_variable(shape.size(), unknowns)?;
        let is_frozen = self.in_learn_block && !matches!(self.stage, Stage::Learner);
        if let (Stage::Learnt, true) = (self.stage, is_frozen) {
            let Some(Override::Value(value)) = self.overrides.get(&var.name.text) else {
                return fail(format!("no estimate was given for `{}`", var.name.text));
            };
            return self.as_slots(&var.name.text, estimate(&var.name.text, value, &axes)?);
        }
        let (order, cols) = shape.dims();
        let symmetry = var.psd.or(var.symmetric);
        if let Some(span) = symmetry {
            let (rows, cols) = axes::sides("symmetric", &axes).map_err(|fault| fault.or_at(span))?;
            rows.meet("symmetric", &cols).map_err(|fault| fault.at(span))?;
        }
        if let Some(span) = symmetry.filter(|_| order != cols) {
            let message =
                format!("only a square matrix can be symmetric, but `{}` is {}", var.name.text, describe(shape));
            return Err(Diagnostic::error(message)
                .at(span)
                .help("declare it with two equal sizes, `var X[n, n]`")
                .into());
        }
        let mut learnt_bounds = Vec::new();
        let mut bound =
            |this: &mut Self, expr: &'p Option<Expr>, relation, none: f64| match this.attribute(var, expr, &axes)? {
                Some(bound) if bound.is_constant() => Ok::<_, Fault>(bound.entries()?.into_owned()),
                other => {
                    learnt_bounds.extend(other.map(|bound| (relation, bound)));
                    Ok(vec![none; shape.size()])
                }
            };
        let mut lower = bound(self, &var.lower, Relation::AtLeast, f64::NEG_INFINITY)?;
        let mut upper = bound(self, &var.upper, Relation::AtMost, f64::INFINITY)?;
        let start = self.attribute(var, &var.start, &axes)?.filter(Quantity::is_constant);
        let mut start = start.map(|start| start.finite_entries().map(|entries| entries.into_owned())).transpose()?;
        let whole = var.binary.or(var.integer);
        if let Some(span) = whole.filter(|_| self.program.has_learner() || self.totals.is_some()) {
            return Err(continuous_only(self.totals.is_some()).at(span).into());
        }
        if var.binary.is_some() {
            lower.iter_mut().for_each(|lower| *lower = lower.max(0.0));
            upper.iter_mut().for_each(|upper| *upper = upper.min(1.0));
        }
        if symmetry.is_some() {
            (lower, upper) = (upper_triangle(&lower, order, f64::max), upper_triangle(&upper, order, f64::min));
            start = start.map(|start| upper_triangle(&start, order, f64::midpoint));
        }
        check_bounds(
            &var.name.text,
            Some(&axes).filter(|axes| symmetry.is_none() && !axes.is_plain()),
            &lower,
            &upper,
        )?;
        self.builder.keep(6 * lower.len())?;
        self.builder.span = var.name.span;
        let slots = rows::slots(self.builder.variable(lower, upper, start, is_frozen));
        if let Some(Op::Variable { discrete, .. }) = self.builder.graph.nodes.last_mut().map(|node| &mut node.op)
            && whole.is_some()
            && slots.rows() > 0
        {
            discrete.is_whole = vec![true; slots.rows()];
        }
        let mut value =
            Quantity::affine(if symmetry.is_some() { Shape::Vector(slots.rows()) } else { shape }, None, slots);
        if symmetry.is_some() {
            value =
                self.builder.rearrange(&value, shape, |entry| triangle_place(entry / order, entry % order, order))?;
        }
        let value = value.over(axes)?;
        if is_frozen {
            self.builder.frozen_semidefinite.extend(var.psd.map(|_| value.clone()));
        } else {
            self.add_variable(var, &value, learnt_bounds)?;
        }
        Ok(value)
    }

    /// Puts a variable in the model, with the constraints that its attributes make.
    fn add_variable(&mut self, var: &Var, value: &Quantity, learnt_bounds: Vec<(Relation, Quantity)>) -> Outcome<()> {
        let (name, span) = (var.name.text.clone(), var.name.span);
        self.model.variables.push(Named {
            name,
            shape: value.shape,
            axes: value.axes.clone(),
            value: value.clone().into_rows()?,
        });
        if let Some(attribute) = var.psd.filter(|_| value.size() > 0) {
            self.add_constraint(None, span.to(attribute), None, vec![constraints::semidefinite(value.clone())?])?;
        }
        for (relation, bound) in learnt_bounds {
            if let Some(tracer) = &mut self.tracer {
                // Of a symmetric matrix, two entries would bound each slot.
                var.psd.or(var.symmetric).map_or(Ok(()), |_| untraceable())?;
                tracer.bounds.push(self.model.constraints.len());
            }
            let part = constraints::one_sided(&mut self.builder, value.clone(), relation, bound, None)?;
            self.add_constraint(None, span, None, vec![part])?;
        }
        Ok(())
    }

    /// A bound or a start, with the variable's shape. It is constant but for what is being learnt.
    fn attribute(&mut self, var: &Var, expr: &'p Option<Expr>, axes: &Axes) -> Outcome<Option<Quantity>> {
        let Some(expr) = expr else { return Ok(None) };
        let (value, name, shape) = (self.evaluate_for(expr, axes)?, &var.name.text, axes.shape());
        let refuse = |message: String, help: &str| Err(Diagnostic::error(message).at(expr.span).help(help).into());
        if !self.builder.is_frozen(&value) {
            let message =
                format!("the bounds and the start of `{name}` must be constants, but this depends on a variable");
            return refuse(message, "write the bound as a constraint, after `subject to`");
        }
        if value.axes.is_some() {
            check_axes(name, &value, axes).map_err(|fault| fault.or_at(expr.span))?;
        }
        if !value.is_scalar() && value.shape.dims() != shape.dims() {
            let message = format!("`{name}` is {}, but this is {}", describe(shape), describe(value.shape));
            return refuse(message, "a bound or a start is a scalar, or has the variable's shape");
        }
        self.builder.spread(value, shape, None).map(Some)
    }
}

/// Refuses a discrete choice in a model whose rows are on several machines, or that has a `learn` block.
pub(super) fn continuous_only(is_distributed: bool) -> Diagnostic {
    let (kind, help) = match is_distributed {
        true => ("whose rows are on several machines", "solve it on one machine"),
        false => ("with a `learn` block", "solve the two models one after the other"),
    };
    Diagnostic::error(format!("a model {kind} cannot have whole numbers or `card`")).help(help)
}

/// A parameter's value under its declared shape. A single row or column may be turned to fit.
/// With more than two axes, the entries may also come as one list.
fn fit(name: &str, value: Quantity, axes: &Axes) -> Outcome<Quantity> {
    let declared = axes.shape();
    if value.axes.is_some() {
        let axes = check_axes(name, &value, axes)?;
        if axes.shape() == declared && value.size() == declared.size() {
            return value.over(axes);
        }
    }
    if axes.len() > 2 && value.shape == Shape::Vector(declared.size()) {
        return value.over(axes.clone());
    }
    let (rows, cols) = declared.dims();
    if value.shape.dims() == (rows, cols)
        || value.size() == declared.size() && rows.min(cols) == 1 && !value.is_wide_and_tall()
    {
        return value.over(axes.clone());
    }
    if !axes.is_plain() {
        let (written, count) = (axes.written(), declared.size());
        let help = match value.is_scalar() {
            true => format!("to repeat a number c, write `c * ones({})`", &written[1..written.len() - 1]),
            false => "correct the data or the sets; a file is matched by label if it has a column of labels".into(),
        };
        let message = format!("`{name}` is declared over {written}, which makes {count} entries");
        return fail_with(format!("{message}, but its value is {}", describe(value.shape)), help);
    }
    let help = match declared {
        Shape::Vector(len) if value.is_scalar() => format!("to repeat a number c, write `c * ones({len})`"),
        _ if value.is_scalar() => format!("to repeat a number c, write `c * ones({rows}, {cols})`"),
        _ if value.shape.dims() == (cols, rows) => "it has the shape of the transpose: add `'`".into(),
        _ => "correct the data or the sizes, or leave the sizes out".into(),
    };
    fail_with(
        format!("`{name}` is declared as {}, but its value is {}", describe(declared), describe(value.shape)),
        help,
    )
}

/// The declared axes, with a value's labels where they have none. The value's may not be those of other sets.
fn check_axes(name: &str, value: &Quantity, declared: &Axes) -> Outcome<Axes> {
    let own = value.all_axes();
    let own = match (&own[..], declared.len()) {
        ([rows, cols], 1) if rows.size() == 1 && rows.labels().is_none() => Axes::from_iter([cols.clone()]),
        ([rows, cols], 1) if cols.size() == 1 => Axes::from_iter([rows.clone()]),
        _ => own,
    };
    axes::common(declared, name, &own).map_err(|fault| {
        let message = format!("`{name}` is declared over {}, but this runs over {}", declared.written(), own.written());
        fault.map(|error| Diagnostic { message, ..error })
    })
}

/// The present estimate of a learnt variable.
fn estimate(name: &str, value: &Array, axes: &Axes) -> Outcome<Quantity> {
    let value = fit(name, value.clone().into(), axes)?;
    if !rows::all_finite(&value.entries()?) {
        return fail_with(format!("the estimate of `{name}` is not finite"), "every entry must be a number");
    }
    Ok(value)
}

fn check_bounds(name: &str, axes: Option<&Axes>, lower: &[f64], upper: &[f64]) -> Outcome<()> {
    let is_empty = |(_, (lower, upper)): &(usize, (&f64, &f64))| {
        lower > upper || **lower == f64::INFINITY || **upper == f64::NEG_INFINITY
    };
    let Some((entry, (&lower, &upper))) = lower.iter().zip(upper).enumerate().find(is_empty) else { return Ok(()) };
    let name = axes.map_or_else(|| name.to_owned(), |axes| axes.entry_name(name, entry));
    let message = format!("no value of `{name}` is at least {} and at most {}", number(lower), number(upper));
    fail_with(message, "the lower bound follows `>=`, and the upper bound follows `<=`")
}

/// The entries on and above the diagonal, row by row, each merged with its mirror image.
fn upper_triangle(entries: &[f64], order: usize, merge: fn(f64, f64) -> f64) -> Vec<f64> {
    let pairs = (0..order).flat_map(|row| (row..order).map(move |col| (row, col)));
    pairs.map(|(row, col)| merge(entries[row * order + col], entries[col * order + row])).collect()
}

/// Where an entry of a symmetric matrix is in [`upper_triangle`].
fn triangle_place(row: usize, col: usize, order: usize) -> usize {
    let (row, col) = (row.min(col), row.max(col));
    row * order - row * (row + 1) / 2 + col
}
