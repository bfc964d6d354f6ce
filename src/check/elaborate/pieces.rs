//! `if u > c then a else b` where the condition depends on variables.
//!
//! No node chooses between values. A formula whose pieces meet, so that a(c) = b(c), is exactly
//!
//! ```text
//! a(max(u, c)) + b(min(u, c)) − a(c)
//! ```
//!
//! and is written so, with both extremes made from the one kink pos(u − c). Whatever is then proved of it follows from
//! the ordinary rules, and each piece sees u only on its own side. A formula that jumps has no such form, and is refused.

use std::sync::{Arc, LazyLock};

use super::Elaborator;
use super::names::{Local, Meaning};
use crate::atoms::{FUNCTIONS, Grouping, Pos};
use crate::check::algebra::{Fault, Outcome, Quantity, axes, common_shape, fail_with, rows};
use crate::diagnostic::Span;
use crate::linalg::norm_inf;
use crate::syntax::ast::{Choice, Comparison, Expr, ExprKind, Name, ProductOperator};
use crate::syntax::token::{TokenKind, tokenize};

/// Two pieces meet if their coefficients differ by no more than this share of their size.
const ROUNDING: f64 = 1e-12;

/// Names what stands in for the compared expression. No model can spell it.
static STAND_IN: LazyLock<Name> = LazyLock::new(|| Name { text: String::new(), span: Span::default() });

impl<'p> Elaborator<'p> {
    pub(super) fn piecewise(
        &mut self,
        choice: &'p Choice,
        sides: [(&'p Expr, Quantity); 2],
        comparison: Comparison,
    ) -> Outcome<Quantity> {
        let (above, below) = match comparison {
            Comparison::Greater | Comparison::AtLeast => (&choice.then, &choice.otherwise),
            Comparison::Less | Comparison::AtMost => (&choice.otherwise, &choice.then),
            _ => {
                return fail_with(
                    "a formula cannot turn on whether a variable equals something",
                    "compare with `<` or `>`",
                );
            }
        };
        let [(left, u), (right, c)] = sides;
        let mut first_fault = None;
        for (expr, own, other, pieces) in [(left, &u, &c, [above, below]), (right, &c, &u, [below, above])] {
            if own.is_constant() {
                continue;
            }
            match self.attempt(|this| this.by_extremes(expr, own, other, pieces)) {
                Ok(Some(value)) => return Ok(value),
                Ok(None) => {}
                Err(fault @ Fault::Error(_)) => first_fault = first_fault.or(Some(fault)),
                Err(fault) => return Err(fault),
            }
        }
        match (self.attempt(|this| this.by_slope(&u, &c, [above, below])), first_fault) {
            (Ok(Some(value)), _) => Ok(value),
            (_, Some(fault)) | (Err(fault), _) => Err(fault),
            (Ok(None), None) => fail_with(
                "these pieces are not shown to meet where the condition turns, and a formula of variables cannot jump",
                "write both pieces in terms of what is compared, so that they are equal at the threshold, as in \
                 `if abs(r) < 1 then abs(r)^2 else 2 * abs(r) - 1`; a true jump needs a `binary` variable",
            ),
        }
    }

    /// Does some work. If that gives nothing, the domains of the functions that it used constrain nothing.
    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Outcome<Option<Quantity>>) -> Outcome<Option<Quantity>> {
        let (domains, each) =
            (self.builder.with_domain.clone(), std::mem::replace(&mut self.reports_each_fault, false));
        let result = work(self);
        self.reports_each_fault = each;
        if !matches!(result, Ok(Some(_))) {
            self.builder.with_domain = domains;
        }
        result
    }

    /// The form at the top of this file, if the pieces meet. `u` is the value of `compared`.
    fn by_extremes(
        &mut self,
        compared: &Expr,
        u: &Quantity,
        c: &Quantity,
        [above, below]: [&'p Expr; 2],
    ) -> Outcome<Option<Quantity>> {
        let (shape, members, axes) =
            (common_shape(u.shape, "if", c.shape)?, u.members.or(c.members), axes::entrywise("if", [u, c])?);
        if shape.size() != u.size() {
            return Ok(None);
        }
        let turn = self.builder.spread(c.clone(), shape, members)?.labelled(axes.clone())?;
        let (at_turn, other) = (self.piece(above, compared, &turn, 1)?, self.piece(below, compared, &turn, 2)?);
        if !self.are_equal(&at_turn, &other)? {
            return Ok(None);
        }
        let excess = self.builder.subtract(u.clone(), c.clone())?;
        let excess = self.builder.entrywise("if", Arc::new(Pos), excess)?;
        let high = self.builder.add(c.clone(), excess.clone())?.labelled(axes.clone())?;
        let low = self.builder.subtract(u.clone(), excess)?.labelled(axes)?;
        let (upper, lower) = (self.piece(above, compared, &high, 3)?, self.piece(below, compared, &low, 4)?);
        let axes = axes::entrywise("if", [&high, &upper, &lower])?;
        let shape = common_shape(common_shape(shape, "if", upper.shape)?, "if", lower.shape)?;
        let sum = self.builder.add(upper, lower)?;
        let value = self.builder.subtract(sum, at_turn)?;
        let members = value.members;
        self.builder.spread(value, shape, members)?.labelled(axes).map(Some)
    }

    /// b + k · pos(u − c), if a − b is k · (u − c) for a constant k in each entry.
    fn by_slope(&mut self, u: &Quantity, c: &Quantity, [above, below]: [&'p Expr; 2]) -> Outcome<Option<Quantity>> {
        let (a, b) = (self.evaluate(above)?, self.evaluate(below)?);
        let axes = axes::entrywise("if", [u, c, &a, &b])?;
        let (gap, excess) = (self.builder.subtract(a, b.clone())?, self.builder.subtract(u.clone(), c.clone())?);
        let (shape, members) = (common_shape(gap.shape, "if", excess.shape)?, gap.members.or(excess.members));
        let (gap, excess) = (self.builder.spread(gap, shape, members)?, self.builder.spread(excess, shape, members)?);
        let (gaps, excesses) = (gap.to_rows()?, excess.to_rows()?);
        let slope = |row| match (rows::length(&gaps, row), rows::length(&excesses, row)) {
            (0, _) => Some(0.0).filter(|_| gaps.offset[row] == 0.0),
            (_, 0) => None,
            _ => rows::ratio(&gaps, &excesses, row),
        };
        let Some(slopes) = (0..gaps.rows()).map(slope).collect() else { return Ok(None) };
        let kink = self.builder.entrywise("if", Arc::new(Pos), excess.clone())?;
        let bend = self.builder.multiply(Quantity::constant(shape, members, slopes), kink)?;
        self.builder.add(b, bend)?.labelled(axes).map(Some)
    }

    /// A piece with `value` in place of the compared expression. `turn` tells apart the four such evaluations.
    fn piece(&mut self, piece: &'p Expr, compared: &Expr, value: &Quantity, turn: usize) -> Outcome<Quantity> {
        self.repeats.spend(1)?;
        let (scope, stand_ins, path) = (self.scope.len(), self.stand_ins.len(), self.repeats.path);
        let spelling = self.spelling(compared);
        self.mark(piece, (compared, &spelling), value.is_scalar());
        let varies_with = self.repeats.varies_with;
        self.scope.push(Local { name: &STAND_IN, value: value.clone(), set: None, owners: None, varies_with });
        self.repeats.enter(std::ptr::from_ref(compared).addr() + turn);
        let result = self.evaluate(piece);
        self.scope.truncate(scope);
        self.stand_ins.truncate(stand_ins);
        self.repeats.path = path;
        result
    }

    /// What stands in for an expression, if anything does.
    pub(super) fn stand_in(&mut self, expr: &Expr) -> Option<Outcome<Quantity>> {
        let address = std::ptr::from_ref(expr).addr();
        let &(_, place) = self.stand_ins.iter().rfind(|(marked, _)| *marked == address)?;
        let local = self.scope[place].clone();
        Some(self.keys_of_local(&local).and_then(|keys| keys.value.labelled(local.value.axes)))
    }

    /// Marks where a piece repeats the compared expression. If that has several entries, only those places count
    /// from which each reaches just its own entry of the result. Any other keeps its true value, which is as exact.
    fn mark(&mut self, expr: &Expr, compared: (&Expr, &[String]), is_scalar: bool) {
        if std::mem::discriminant(&expr.kind) == std::mem::discriminant(&compared.0.kind)
            && !compared.1.is_empty()
            && self.spelling(expr) == compared.1
        {
            return self.stand_ins.push((std::ptr::from_ref(expr).addr(), self.scope.len()));
        }
        let is_number = |expr: &Expr| self.is_plainly_scalar(expr);
        let inner: Vec<&Expr> = match &expr.kind {
            ExprKind::Negate(inner) => vec![inner],
            ExprKind::Sum(terms) => terms.iter().map(|term| &term.value).collect(),
            ExprKind::Power { base, exponent, .. } => vec![base, exponent],
            ExprKind::Product(factors) => {
                let is_matrix_product = |at: usize| {
                    factors[at].operator == ProductOperator::Times
                        && !is_number(&factors[at].value)
                        && !factors[..at].iter().all(|factor| is_number(&factor.value))
                };
                let is_entrywise = is_scalar || !(1..factors.len()).any(is_matrix_product);
                factors.iter().filter(|_| is_entrywise).map(|factor| &factor.value).collect()
            }
            ExprKind::Call(call) => {
                let is_entrywise =
                    FUNCTIONS.iter().filter(|function| self.calls_builtin(call, function.name)).any(|function| {
                        matches!(
                            (function.recipe.grouping, call.arguments.len()),
                            (Grouping::Entrywise { .. }, _) | (Grouping::ReductionOrEntrywise, 2..)
                        )
                    });
                call.arguments.iter().filter(|_| is_scalar || is_entrywise).collect()
            }
            ExprKind::Choice(choice) => {
                super::walk::sides(&choice.condition).into_iter().chain([&choice.then, &choice.otherwise]).collect()
            }
            ExprKind::Vector(items) if is_scalar => items.iter().collect(),
            _ => Vec::new(),
        };
        inner.into_iter().for_each(|inner| self.mark(inner, compared, is_scalar));
    }

    /// Whether an expression is a scalar by its form and its names alone.
    pub(super) fn is_plainly_scalar(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Number(_) => true,
            ExprKind::Name(name) => match (self.local(name), self.global(name)) {
                (Some(local), _) => local.value.is_scalar(),
                (None, Some(Meaning::Value(value))) => value.is_scalar(),
                (None, meaning) => meaning.is_none() && matches!(name.as_str(), "pi" | "π"),
            },
            ExprKind::Negate(inner) => self.is_plainly_scalar(inner),
            ExprKind::Sum(terms) => terms.iter().all(|term| self.is_plainly_scalar(&term.value)),
            ExprKind::Product(factors) => factors.iter().all(|factor| self.is_plainly_scalar(&factor.value)),
            ExprKind::Power { base, exponent, .. } => self.is_plainly_scalar(base) && self.is_plainly_scalar(exponent),
            _ => false,
        }
    }

    /// An expression's tokens, without the parentheses round it.
    fn spelling(&self, expr: &Expr) -> Vec<String> {
        let sources = self.program.sources();
        let text = if sources.contains(expr.span.file) { sources.text(expr.span) } else { "" };
        let all: Vec<_> = tokenize(text).into_iter().filter(|token| !token.kind.is_trivia()).collect();
        let mut tokens = &all[..];
        while let [first, inside @ .., _] = tokens
            && first.kind == TokenKind::OpenRound
            && inside
                .iter()
                .try_fold(1, |depth, token| Some(token.kind.depth_after(depth)).filter(|&depth| depth > 0))
                .is_some()
        {
            tokens = inside;
        }
        tokens.iter().map(|token| token.text(text).to_owned()).collect()
    }

    /// Whether two values are the same function of the slots, but for rounding.
    fn are_equal(&mut self, a: &Quantity, b: &Quantity) -> Outcome<bool> {
        let (shape, members) = (common_shape(a.shape, "if", b.shape)?, a.members.or(b.members));
        let (a, b) = (self.builder.spread(a.clone(), shape, members)?, self.builder.spread(b.clone(), shape, members)?);
        let (a, b) = (a.to_rows()?, b.to_rows()?);
        let gap = rows::add(&a, -1.0, &b);
        Ok((0..gap.rows()).all(|row| {
            let size = norm_inf(a.map.parts(row).1);
            // An offset may be what is left of terms of size 1 that cancel, as in `3 * x - 0.3` at 0.1.
            norm_inf(gap.map.parts(row).1) <= ROUNDING * size
                && gap.offset[row].abs() <= ROUNDING * a.offset[row].abs().max(1e-3)
        }))
    }
}
