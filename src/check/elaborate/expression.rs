//! Evaluates each form of expression.

use super::Elaborator;
use super::names::TEXT_HELP;
use crate::check::algebra::{Fault, Outcome, Quantity, axes, common_shape, describe, fail_with, limits};
use crate::diagnostic::{Diagnostic, Span};
use crate::linalg::Shape;
use crate::syntax::ast::{Expr, ExprKind, Term};

/// The values `first + k · step` for k below `len`.
#[derive(Clone, Copy)]
pub(super) struct Progression {
    first: f64,
    step: f64,
    pub len: usize,
}

impl Progression {
    pub(super) fn values(self) -> impl Iterator<Item = f64> {
        (0..self.len).map(move |k| self.first + k as f64 * self.step)
    }
}

impl<'p> Elaborator<'p> {
    pub(super) fn evaluate(&mut self, expr: &'p Expr) -> Outcome<Quantity> {
        let (outer, held) = (self.enter(expr.span)?, self.held);
        let value = if self.repeats.loops > 0 { self.evaluate_repeated(expr) } else { self.evaluate_form(expr) };
        self.leave(outer);
        let value = value.map_err(|fault| fault.or_at(expr.span))?;
        self.held = held + value.unshared();
        self.builder.check_room(self.held).map_err(|fault| fault.or_at(expr.span))?;
        // Whatever reads the value may copy it, and rows more than once.
        let copies = if value.is_constant() { 1 } else { 4 };
        limits::check_memory(copies * value.unshared(), size_of::<f64>()).map_err(|fault| fault.or_at(expr.span))?;
        self.record(expr.span, &value);
        Ok(value)
    }

    /// Goes one level deeper, into the expression at `span`. Returns what [`Self::leave`] needs.
    pub(super) fn enter(&mut self, span: Span) -> Outcome<Span> {
        crate::cancel::checkpoint();
        if self.depth >= limits::DEPTH {
            return Err(too_deep().or_at(span));
        }
        if self.repeats.loops > 0 || !self.scope.is_empty() {
            self.repeats.spend(1).map_err(|fault| fault.or_at(span))?;
        }
        self.depth += 1;
        Ok(std::mem::replace(&mut self.builder.span, self.library_call.unwrap_or(span)))
    }

    pub(super) fn leave(&mut self, outer: Span) {
        self.depth -= 1;
        self.builder.span = outer;
    }

    pub(super) fn evaluate_form(&mut self, expr: &'p Expr) -> Outcome<Quantity> {
        if let Some(value) = self.stand_in(expr) {
            return value;
        }
        match &expr.kind {
            ExprKind::Choice(choice) => self.choice(choice),
            ExprKind::Indicator(condition) => self.indicator(condition),
            ExprKind::Number(value) => Ok((*value).into()),
            ExprKind::Text(_) => fail_with("this is text, and a number is needed here", TEXT_HELP),
            ExprKind::Name(name) => self.value_of(name),
            ExprKind::Negate(inner) => self.evaluate(inner).and_then(|value| self.negate(value)),
            ExprKind::Transpose(inner) => self.evaluate(inner).and_then(|value| self.transpose(value)),
            ExprKind::Sum(terms) => self.sum(terms),
            ExprKind::Product(factors) => self.product(factors),
            ExprKind::Power { base, exponent, entrywise } => self.power(base, exponent, *entrywise),
            ExprKind::Range { first, step, last } => self.range(first, step.as_deref(), last),
            ExprKind::Call(call) => self.call(call, expr.span),
            ExprKind::Index { base, .. } if self.has_labels(base) => self.keys_of_form(expr)?.numbers("this"),
            ExprKind::Tuple(_) => fail_with(
                "a list needs square brackets",
                "write a vector as `[1, 2, 3]`, and a shape as in `zeros(m, n)`",
            ),
            ExprKind::Index { base, indices } => self.index(base, indices),
            ExprKind::Vector(items) => self.vector(items),
            ExprKind::Matrix(rows) => self.matrix(rows),
            ExprKind::Comprehension(generator) | ExprKind::Generator(generator) => self.comprehension(generator),
        }
    }

    /// Evaluates several expressions. Outside families and `def`s, the faults of all of them are reported.
    pub(super) fn evaluate_all(&mut self, exprs: impl Iterator<Item = &'p Expr>) -> Outcome<Vec<Quantity>> {
        let (mut values, mut first_fault) = (Vec::with_capacity(exprs.size_hint().0), None);
        for expr in exprs {
            match self.evaluate(expr) {
                Ok(value) => values.push(value),
                Err(fault) => self.set_aside(fault, &mut first_fault)?,
            }
        }
        first_fault.map_or(Ok(values), Err)
    }

    /// Keeps the first fault among neighbouring expressions and reports the others, where evaluation can go on.
    pub(super) fn set_aside(&mut self, fault: Fault, first: &mut Option<Fault>) -> Outcome<()> {
        match (fault, &first) {
            (fault @ (Fault::Limit(_) | Fault::Uneven), _) => return Err(fault),
            (fault, _) if !self.reports_each_fault || self.repeats.families > 0 => return Err(fault),
            (Fault::Error(diagnostic), Some(Fault::Error(_))) => self.report(*diagnostic),
            (Fault::Reported, Some(_)) => {}
            (fault, _) => *first = Some(fault),
        }
        Ok(())
    }

    pub(super) fn negate(&mut self, mut value: Quantity) -> Outcome<Quantity> {
        let axes = value.axes.take();
        self.builder.negate(value)?.labelled(axes)
    }

    pub(super) fn transpose(&mut self, value: Quantity) -> Outcome<Quantity> {
        let axes = value.axes.as_ref().map(axes::transposed).transpose()?;
        self.builder.transpose(value)?.labelled(axes)
    }

    fn sum(&mut self, terms: &'p [Term]) -> Outcome<Quantity> {
        let values = self.evaluate_all(terms.iter().map(|term| &term.value))?;
        let axes = axes::entrywise(if terms[1..].iter().all(|term| term.subtracted) { "-" } else { "+" }, &values)?;
        self.add_terms(terms, values)?.labelled(axes)
    }

    fn add_terms(&mut self, terms: &[Term], values: Vec<Quantity>) -> Outcome<Quantity> {
        /// Up to this many terms are taken strictly from left to right.
        const FEW: usize = 16;
        let mut shape = values[0].shape;
        for (term, value) in terms.iter().zip(&values) {
            let (symbol, span) = (if term.subtracted { "-" } else { "+" }, terms[0].value.span.to(term.value.span));
            shape = common_shape(shape, symbol, value.shape).map_err(|fault| fault.or_at(span))?;
        }
        let mut partial_sums = Vec::with_capacity(values.len().div_ceil(FEW));
        for (at, (term, value)) in terms.iter().zip(values).enumerate() {
            let sum = match ((at % FEW > 0).then(|| partial_sums.pop()).flatten(), term.subtracted) {
                (Some(sum), true) => self.builder.subtract(sum, value)?,
                (Some(sum), false) => self.builder.add(sum, value)?,
                (None, true) => self.builder.negate(value)?,
                (None, false) => value,
            };
            partial_sums.push(sum);
        }
        self.builder.add_all(partial_sums)
    }

    fn power(&mut self, base: &'p Expr, exponent: &'p Expr, entrywise: bool) -> Outcome<Quantity> {
        let (base, exponent) = (self.evaluate(base)?, self.evaluate(exponent)?);
        if !entrywise && (base.is_wide_and_tall() || exponent.is_wide_and_tall()) {
            return fail_with(
                "`^` does not take a matrix",
                "write `.^` for each entry's power, or `A * A` for the product",
            );
        }
        let axes = axes::entrywise("^", [&base, &exponent])?;
        self.builder.power(base, exponent)?.labelled(axes)
    }

    fn range(&mut self, first: &'p Expr, step: Option<&'p Expr>, last: &'p Expr) -> Outcome<Quantity> {
        let (progressions, members) = self.progressions(first, step, last)?;
        let len = progressions[0].len;
        if progressions.iter().any(|progression| progression.len != len) {
            return Err(Fault::Uneven);
        }
        limits::check_entries(len, members)?;
        let mut entries = Vec::with_capacity(len * progressions.len());
        progressions.into_iter().for_each(|progression| entries.extend(progression.values()));
        Ok(Quantity::constant(Shape::Vector(len), members, entries))
    }

    /// A range for each member, with their number, or one that they share.
    pub(super) fn progressions(
        &mut self,
        first: &'p Expr,
        step: Option<&'p Expr>,
        last: &'p Expr,
    ) -> Outcome<(Vec<Progression>, Option<usize>)> {
        /// The share of a step by which rounding may leave the last value beyond the end, as in `0:0.1:0.3`.
        const ROUNDING: f64 = 1e-9;
        let (first, last) = (self.scalars(first, "an end of a range")?, self.scalars(last, "an end of a range")?);
        let step = step.map_or(Ok(1.0.into()), |step| self.scalars(step, "the step of a range"))?;
        let members = first.members.or(step.members).or(last.members);
        let parts = [first.entries()?, step.entries()?, last.entries()?];
        let progression = |member: usize| {
            let [first, step, last] = parts.each_ref().map(|part| part[member.min(part.len() - 1)]);
            if step == 0.0 || !(first.is_finite() && step.is_finite() && last.is_finite()) {
                return fail_with("this range never ends", "its ends must be finite, and its step must not be 0");
            }
            Ok(Progression { first, step, len: ((last - first) / step + ROUNDING + 1.0) as usize })
        };
        Ok(((0..members.unwrap_or(1)).map(progression).collect::<Outcome<_>>()?, members))
    }

    /// A constant scalar for each member. `what` names its part in messages.
    pub(super) fn scalars(&mut self, expr: &'p Expr, what: &str) -> Outcome<Quantity> {
        let value = self.evaluate(expr)?;
        value.require_constant(what).map_err(|fault| fault.or_at(expr.span))?;
        if !value.is_scalar() {
            let message = format!("{what} must be a scalar, but this is {}", describe(value.shape));
            return Err(Diagnostic::error(message).at(expr.span).into());
        }
        Ok(value)
    }

    fn vector(&mut self, items: &'p [Expr]) -> Outcome<Quantity> {
        let values = self.evaluate_all(items.iter())?;
        if let Some((item, value)) = items.iter().zip(&values).find(|(_, value)| value.is_wide_and_tall()) {
            let message = format!("a vector cannot hold {}", describe(value.shape));
            let help = "join matrices with `hcat` or `vcat`, or list the entries of one with `vec`";
            return Err(Diagnostic::error(message).at(item.span).help(help).into());
        }
        self.builder.join(&values)?.labelled(None)
    }

    fn matrix(&mut self, rows: &'p [Vec<Expr>]) -> Outcome<Quantity> {
        let values = self.evaluate_all(rows.iter().flatten())?;
        if let Some((item, value)) = rows.iter().flatten().zip(&values).find(|(_, value)| !value.is_scalar()) {
            let message = format!("the entries of a matrix are scalars, but this is {}", describe(value.shape));
            let help = "join vectors with commas, `[x, y]`, and blocks with `hcat` and `vcat`";
            return Err(Diagnostic::error(message).at(item.span).help(help).into());
        }
        if let Some((at, row)) = rows.iter().enumerate().find(|(_, row)| row.len() != rows[0].len()) {
            let message = format!(
                "row {} of this matrix has length {}, but the first has length {}",
                at + 1,
                row.len(),
                rows[0].len()
            );
            let span = row[0].span.to(row[row.len() - 1].span);
            return Err(Diagnostic::error(message).at(span).help("separate entries with `,` and rows with `;`").into());
        }
        self.builder.interleave(&values, 1, Shape::Matrix(rows.len(), rows[0].len()))
    }
}

pub(super) fn too_deep() -> Fault {
    let message = format!("expressions and calls are nested over {} deep here", limits::DEPTH);
    Fault::Limit(Box::new(Diagnostic::error(message).help("name some of the inner values with `let`")))
}
