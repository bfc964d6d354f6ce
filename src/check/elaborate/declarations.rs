//! `param` and `var`.

use super::constraints;
use super::names::Meaning;
use super::program::NO_FILE;
use super::{Elaborator, Override, Stage};
use crate::check::Named;
use crate::check::algebra::{Fault, Outcome, Value, describe, fail, fail_with, limits, number, rows};
use crate::diagnostic::Diagnostic;
use crate::linalg::{Array, Shape};
use crate::syntax::ast::{Expr, Param, Relation, Var};

impl<'p> Elaborator<'p> {
    pub(super) fn parameter(&mut self, param: &'p Param) -> Outcome<Meaning> {
        let name = &param.name.text;
        let declared = self.declared_shape(&param.shape)?;
        let expr = match self.overrides.get(name) {
            Some(Override::Expression(expr)) => Some(&**expr),
            Some(_) => None,
            None => param.value.as_ref(),
        };
        if let Some(text) = expr.and_then(|expr| self.text(expr)) {
            return Ok(Meaning::Text(text));
        }
        let value = match (self.overrides.get(name), &param.value) {
            (Some(given), _) => self.given_value(param, given)?,
            (None, Some(default)) => self.evaluate(default)?,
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
        let value = if param.shape.is_empty() { value } else { fit(name, value, declared)? };
        if value.array().is_some() {
            self.builder.keep(value.unshared())?;
        }
        Ok(Meaning::Value(value))
    }

    fn given_value(&mut self, param: &'p Param, given: &'p Override) -> Outcome<Value> {
        let (name, span) = (&param.name.text, param.name.span);
        match given {
            Override::File(path) => self.load_instead(path, param.value.as_ref(), span),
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
            Override::Expression(expr) => {
                // Its text is in no file, so whatever points into it is moved to the declaration.
                let (known, each) = (self.diagnostics.len(), std::mem::replace(&mut self.reports_each_fault, false));
                let value = self.evaluate(expr);
                self.reports_each_fault = each;
                self.diagnostics[known..].iter_mut().for_each(|warning| warning.span = Some(span));
                self.builder
                    .graph
                    .nodes
                    .iter_mut()
                    .filter(|node| node.span.file == NO_FILE)
                    .for_each(|node| node.span = span);
                value.map_err(|fault| {
                    fault.map(|error| {
                        let message = format!("in the value given for `{name}`, {}", error.message);
                        Diagnostic { message, labels: Vec::new(), ..error }.at(span)
                    })
                })
            }
        }
    }

    fn declared_shape(&mut self, sizes: &'p [Expr]) -> Outcome<Shape> {
        let mut size = |expr: &'p Expr| self.evaluate(expr)?.natural("a size").map_err(|fault| fault.or_at(expr.span));
        let shape = match sizes {
            [] => Shape::Scalar,
            [len] => Shape::Vector(size(len)?),
            [rows, cols] => Shape::Matrix(size(rows)?, size(cols)?),
            _ => return fail("a value has at most two sizes"),
        };
        limits::check(shape.dims().0.max(shape.dims().1), limits::ENTRIES, "rows or columns")?;
        Ok(shape)
    }

    pub(super) fn variable(&mut self, var: &'p Var) -> Outcome<Value> {
        let shape = self.declared_shape(&var.shape)?;
        limits::check_rows(shape.size())?;
        let is_frozen = self.in_learn_block && !matches!(self.stage, Stage::Learner);
        if let (Stage::Learnt(values), true) = (self.stage, is_frozen) {
            let Some((value, rest)) = values.split_first() else {
                return fail(format!("no estimate was given for `{}`", var.name.text));
            };
            self.stage = Stage::Learnt(rest);
            return estimate(&var.name.text, value, shape);
        }
        let (order, cols) = shape.dims();
        let symmetry = var.psd.or(var.symmetric);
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
            |this: &mut Self, expr: &'p Option<Expr>, relation, none: f64| match this.attribute(var, expr, shape)? {
                Some(bound) if bound.is_constant() => Ok::<_, Fault>(bound.entries()?.into_owned()),
                other => {
                    learnt_bounds.extend(other.map(|bound| (relation, bound)));
                    Ok(vec![none; shape.size()])
                }
            };
        let mut lower = bound(self, &var.lower, Relation::AtLeast, f64::NEG_INFINITY)?;
        let mut upper = bound(self, &var.upper, Relation::AtMost, f64::INFINITY)?;
        let start = self.attribute(var, &var.start, shape)?.filter(Value::is_constant);
        let mut start = start.map(|start| start.finite_entries().map(|entries| entries.into_owned())).transpose()?;
        if symmetry.is_some() {
            (lower, upper) = (upper_triangle(&lower, order, f64::max), upper_triangle(&upper, order, f64::min));
            start = start.map(|start| upper_triangle(&start, order, f64::midpoint));
        }
        check_bounds(&var.name.text, &lower, &upper)?;
        self.builder.keep(6 * lower.len())?;
        self.builder.span = var.name.span;
        let slots = rows::slots(self.builder.variable(lower, upper, start, is_frozen));
        let mut value =
            Value::affine(if symmetry.is_some() { Shape::Vector(slots.rows()) } else { shape }, None, slots);
        if symmetry.is_some() {
            value =
                self.builder.rearrange(&value, shape, |entry| triangle_place(entry / order, entry % order, order))?;
        }
        if is_frozen {
            self.builder.frozen_semidefinite.extend(var.psd.map(|_| value.clone()));
        } else {
            self.add_variable(var, &value, learnt_bounds)?;
        }
        Ok(value)
    }

    /// Puts a variable in the model, with the constraints that its attributes make.
    fn add_variable(&mut self, var: &Var, value: &Value, learnt_bounds: Vec<(Relation, Value)>) -> Outcome<()> {
        let (name, span) = (var.name.text.clone(), var.name.span);
        self.model.variables.push(Named { name, shape: value.shape, value: value.clone().into_rows()? });
        if let Some(attribute) = var.psd.filter(|_| value.size() > 0) {
            self.add_constraint(None, span.to(attribute), None, vec![constraints::semidefinite(value.clone())?])?;
        }
        for (relation, bound) in learnt_bounds {
            let part = constraints::one_sided(&mut self.builder, value.clone(), relation, bound, None)?;
            self.add_constraint(None, span, None, vec![part])?;
        }
        Ok(())
    }

    /// A bound or a start, with the variable's shape. It is constant but for what is being learnt.
    fn attribute(&mut self, var: &Var, expr: &'p Option<Expr>, shape: Shape) -> Outcome<Option<Value>> {
        let Some(expr) = expr else { return Ok(None) };
        let (value, name) = (self.evaluate(expr)?, &var.name.text);
        let refuse = |message: String, help: &str| Err(Diagnostic::error(message).at(expr.span).help(help).into());
        if !self.builder.is_frozen(&value) {
            let message =
                format!("the bounds and the start of `{name}` must be constants, but this depends on a variable");
            return refuse(message, "write the bound as a constraint, after `subject to`");
        }
        if !value.is_scalar() && value.shape.dims() != shape.dims() {
            let message = format!("`{name}` is {}, but this is {}", describe(shape), describe(value.shape));
            return refuse(message, "a bound or a start is a scalar, or has the variable's shape");
        }
        self.builder.spread(value, shape, None).map(Some)
    }
}

/// A parameter's value under its declared shape. A single row or column may be turned to fit.
fn fit(name: &str, value: Value, declared: Shape) -> Outcome<Value> {
    let (rows, cols) = declared.dims();
    if value.shape.dims() == (rows, cols)
        || value.size() == declared.size() && rows.min(cols) == 1 && !value.is_wide_and_tall()
    {
        return value.with_shape(declared);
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

/// The present estimate of a learnt variable.
fn estimate(name: &str, value: &Array, shape: Shape) -> Outcome<Value> {
    let value = fit(name, value.clone().into(), shape)?;
    if !rows::all_finite(&value.entries()?) {
        return fail_with(format!("the estimate of `{name}` is not finite"), "every entry must be a number");
    }
    Ok(value)
}

fn check_bounds(name: &str, lower: &[f64], upper: &[f64]) -> Outcome<()> {
    let is_empty =
        |(lower, upper): &(&f64, &f64)| lower > upper || **lower == f64::INFINITY || **upper == f64::NEG_INFINITY;
    let Some((&lower, &upper)) = lower.iter().zip(upper).find(is_empty) else { return Ok(()) };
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
