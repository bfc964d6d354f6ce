//! Visits every expression inside another, without recursion.

use crate::diagnostic::Span;
use crate::syntax::ast::{Condition, Expr, ExprKind, Family, Index};

/// An expression and all those inside it, in no particular order.
pub(super) fn descendants(root: &Expr) -> impl Iterator<Item = &Expr> {
    let mut pending = vec![root];
    std::iter::from_fn(move || {
        let next = pending.pop()?;
        push_children(next, &mut pending);
        Some(next)
    })
}

/// Whether a name from outside a family occurs in its loops, its filter or its body.
pub(super) fn mentions(family: &Family, body: &Expr, name: &str) -> bool {
    let mut roots = vec![body];
    match family.loops.iter().position(|each| each.names.iter().any(|bound| bound.text == name)) {
        Some(hiding) => roots = family.loops[..=hiding].iter().map(|each| &each.values).collect(),
        None => push_family(family, &mut roots),
    }
    roots.into_iter().flat_map(descendants).any(|expr| matches!(&expr.kind, ExprKind::Name(used) if used == name))
}

fn push_children<'a>(expr: &'a Expr, out: &mut Vec<&'a Expr>) {
    match &expr.kind {
        ExprKind::Number(_) | ExprKind::Text(_) | ExprKind::Name(_) => {}
        ExprKind::Negate(inner) | ExprKind::Transpose(inner) => out.push(inner),
        ExprKind::Sum(terms) => out.extend(terms.iter().map(|term| &term.value)),
        ExprKind::Product(factors) => out.extend(factors.iter().map(|factor| &factor.value)),
        ExprKind::Power { base, exponent, .. } => out.extend([&**base, exponent]),
        ExprKind::Range { first, step, last } => out.extend([&**first, last].into_iter().chain(step.as_deref())),
        ExprKind::Call(call) => {
            out.extend(call.arguments.iter().chain(call.keywords.iter().map(|keyword| &keyword.value)))
        }
        ExprKind::Index { base, indices } => {
            out.push(base);
            out.extend(indices.iter().filter_map(|index| if let Index::At(at) = index { Some(at) } else { None }));
        }
        ExprKind::Vector(items) | ExprKind::Tuple(items) => out.extend(items),
        ExprKind::Choice(choice) => {
            out.extend(sides(&choice.condition).into_iter().chain([&choice.then, &choice.otherwise]))
        }
        ExprKind::Indicator(condition) => out.extend(sides(condition)),
        ExprKind::Matrix(rows) => out.extend(rows.iter().flatten()),
        ExprKind::Comprehension(generator) | ExprKind::Generator(generator) => {
            out.push(&generator.body);
            push_family(&generator.family, out);
        }
    }
}

fn push_family<'a>(family: &'a Family, out: &mut Vec<&'a Expr>) {
    out.extend(family.loops.iter().map(|each| &each.values));
    out.extend(family.filter.iter().flat_map(sides));
}

/// The expressions that a condition compares.
pub(super) fn sides(condition: &Condition) -> Vec<&Expr> {
    let (mut conditions, mut out) = (vec![condition], Vec::new());
    while let Some(condition) = conditions.pop() {
        match condition {
            Condition::Compare { first, rest } => out.extend(rest.iter().map(|(_, side)| side).chain([first])),
            Condition::In { item, values } => out.extend([item, values]),
            Condition::Not(inner) => conditions.push(inner),
            Condition::And(parts) | Condition::Or(parts) => conditions.extend(parts),
        }
    }
    out
}

/// As [`sides`], to be changed.
pub(super) fn sides_mut(condition: &mut Condition) -> Vec<&mut Expr> {
    match condition {
        Condition::Compare { first, rest } => {
            [first].into_iter().chain(rest.iter_mut().map(|part| &mut part.1)).collect()
        }
        Condition::In { item, values } => vec![item, values],
        Condition::Not(inner) => sides_mut(inner),
        Condition::And(parts) | Condition::Or(parts) => parts.iter_mut().flat_map(sides_mut).collect(),
    }
}

/// The expressions directly inside one, to be changed.
pub(super) fn children_mut(expr: &mut Expr) -> Vec<&mut Expr> {
    match &mut expr.kind {
        ExprKind::Number(_) | ExprKind::Text(_) | ExprKind::Name(_) => Vec::new(),
        ExprKind::Negate(inner) | ExprKind::Transpose(inner) => vec![inner],
        ExprKind::Sum(terms) => terms.iter_mut().map(|term| &mut term.value).collect(),
        ExprKind::Product(factors) => factors.iter_mut().map(|factor| &mut factor.value).collect(),
        ExprKind::Power { base, exponent, .. } => vec![base, exponent],
        ExprKind::Range { first, step, last } => [&mut **first, last].into_iter().chain(step.as_deref_mut()).collect(),
        ExprKind::Call(call) => {
            call.arguments.iter_mut().chain(call.keywords.iter_mut().map(|it| &mut it.value)).collect()
        }
        ExprKind::Index { base, indices } => {
            let picks = indices.iter_mut().filter_map(|index| if let Index::At(at) = index { Some(at) } else { None });
            picks.chain([&mut **base]).collect()
        }
        ExprKind::Vector(items) | ExprKind::Tuple(items) => items.iter_mut().collect(),
        ExprKind::Choice(choice) => {
            sides_mut(&mut choice.condition).into_iter().chain([&mut choice.then, &mut choice.otherwise]).collect()
        }
        ExprKind::Indicator(condition) => sides_mut(condition),
        ExprKind::Matrix(rows) => rows.iter_mut().flatten().collect(),
        ExprKind::Comprehension(generator) | ExprKind::Generator(generator) => {
            let Family { loops, filter, .. } = &mut generator.family;
            let ranges = loops.iter_mut().map(|each| &mut each.values);
            ranges.chain(filter.iter_mut().flat_map(sides_mut)).chain([&mut generator.body]).collect()
        }
    }
}

/// Puts an expression, and all those inside it, at one place.
pub(super) fn respan(root: &mut Expr, span: Span) {
    let mut pending = vec![root];
    while let Some(expr) = pending.pop() {
        expr.span = span;
        match &mut expr.kind {
            ExprKind::Call(call) => call.name.span = span,
            ExprKind::Product(factors) => factors.iter_mut().for_each(|factor| factor.operator_span = span),
            ExprKind::Comprehension(generator) | ExprKind::Generator(generator) => generator.family.span = span,
            _ => {}
        }
        pending.extend(children_mut(expr));
    }
}
