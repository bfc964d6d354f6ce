//! Builds expressions.

use super::{Builder, Built, Node, distinct, innermost, parts, required};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast::{Binding, Call, Choice, Expr, ExprKind, Factor, Generator, Index, ProductOperator, Term};
use crate::syntax::grammar::Rule;

impl Builder<'_> {
    pub fn expression(&mut self, node: Node<'_>) -> Built<Expr> {
        let node = innermost(node);
        let span = self.span(&node);
        let kind = match node.as_rule() {
            Rule::number => number(node.as_str(), span),
            Rule::text => Ok(ExprKind::Text(node.as_str().trim_matches('"').to_owned())),
            Rule::name => Ok(ExprKind::Name(node.as_str().to_owned())),
            Rule::group => self.group(node),
            Rule::choice => self.deeper(1, span, |builder| builder.choice(node)),
            Rule::power => return self.power(node, span),
            Rule::range => self.deeper(1, span, |builder| builder.range(node)),
            Rule::sum => self.deeper(1, span, |builder| builder.sum(node)),
            Rule::product => self.deeper(1, span, |builder| builder.product(node)),
            _ => self.deeper(1, span, |builder| builder.literal(node, span)),
        };
        Ok(Expr { kind: kind?, span })
    }

    fn group(&mut self, node: Node<'_>) -> Built<ExprKind> {
        let (whole, mut others) = (self.span(&node), parts(node));
        let contents = required(&mut others);
        let span = self.span(&contents);
        let (inner, others): (_, Vec<Node<'_>>) = (contents.clone().into_inner(), others.collect());
        if inner.len() > 1 && others.is_empty() {
            return Ok(ExprKind::Indicator(Box::new(self.condition(contents)?)));
        }
        if inner.len() > 1 {
            return Err(Diagnostic::error("a comparison cannot be part of a tuple")
                .at(span)
                .help("remove it, or the comma"));
        }
        let items: Vec<Node<'_>> = inner.chain(others).collect();
        if let [only] = &items[..] {
            return Ok(self.expression(only.clone())?.kind);
        }
        let tuple = |builder: &mut Self| items.into_iter().map(|item| builder.expression(item)).collect();
        self.deeper(1, whole, tuple).map(ExprKind::Tuple)
    }

    fn choice(&mut self, node: Node<'_>) -> Built<ExprKind> {
        let mut parts = parts(node);
        let condition = self.condition(required(&mut parts))?;
        let (then, otherwise) = (self.expression(required(&mut parts))?, self.expression(required(&mut parts))?);
        Ok(ExprKind::Choice(Box::new(Choice { condition, then, otherwise })))
    }

    fn range(&mut self, node: Node<'_>) -> Built<ExprKind> {
        let mut parts = node.into_inner();
        let first = Box::new(self.expression(required(&mut parts))?);
        let second = Box::new(self.expression(required(&mut parts))?);
        let Some(third) = parts.next() else {
            return Ok(ExprKind::Range { first, step: None, last: second });
        };
        if let Some(fourth) = parts.next() {
            return Err(Diagnostic::error("a range has at most three parts")
                .at(self.span(&fourth))
                .help("write `first:last` or `first:step:last`"));
        }
        Ok(ExprKind::Range { first, step: Some(second), last: Box::new(self.expression(third)?) })
    }

    fn sum(&mut self, node: Node<'_>) -> Built<ExprKind> {
        let parts = node.into_inner();
        let mut terms = Vec::with_capacity(parts.len().div_ceil(2));
        let mut subtracted = false;
        for part in parts {
            match part.as_rule() {
                Rule::plus => subtracted = false,
                Rule::minus => subtracted = true,
                _ => terms.push(Term { subtracted, value: self.expression(part)? }),
            }
        }
        Ok(ExprKind::Sum(terms))
    }

    fn product(&mut self, node: Node<'_>) -> Built<ExprKind> {
        let (mut operator, mut operator_span) = (ProductOperator::Times, self.span(&node));
        let parts = node.into_inner();
        let mut factors = Vec::with_capacity(parts.len().div_ceil(2));
        for part in parts {
            if part.as_rule() != Rule::times {
                factors.push(Factor { operator, operator_span, value: self.expression(part)? });
                continue;
            }
            operator_span = self.span(&part);
            operator = match part.as_str() {
                "*" => ProductOperator::Times,
                "/" => ProductOperator::Divide,
                ".*" => ProductOperator::EntrywiseTimes,
                _ => ProductOperator::EntrywiseDivide,
            };
        }
        Ok(ExprKind::Product(factors))
    }

    /// A run of signs, values, suffixes and `^`.
    fn power(&mut self, node: Node<'_>, span: Span) -> Built<Expr> {
        let parts: Vec<Node<'_>> = node.into_inner().collect();
        // Each part but the first adds at most one level to the tree.
        self.deeper(parts.len() - 1, span, |builder| builder.signed(&parts, span))
    }

    /// The expression that `parts` make up. They reach to the end of `whole`.
    fn signed(&mut self, parts: &[Node<'_>], whole: Span) -> Built<Expr> {
        let span = self.span(&parts[0]).to(whole);
        let kind = match parts[0].as_rule() {
            Rule::plus => self.signed(&parts[1..], whole)?.kind,
            Rule::minus => ExprKind::Negate(Box::new(self.signed(&parts[1..], whole)?)),
            _ => {
                let Some(at) = parts.iter().position(|part| part.as_rule() == Rule::raise) else {
                    return self.suffixed(parts);
                };
                let base = Box::new(self.suffixed(&parts[..at])?);
                let exponent = Box::new(self.signed(&parts[at + 1..], whole)?);
                ExprKind::Power { base, exponent, entrywise: parts[at].as_str() == ".^" }
            }
        };
        Ok(Expr { kind, span })
    }

    /// A value with its arguments, indices and transposes.
    fn suffixed(&mut self, parts: &[Node<'_>]) -> Built<Expr> {
        let mut value = self.expression(parts[0].clone())?;
        for suffix in &parts[1..] {
            let span = value.span.to(self.span(suffix));
            let kind = match suffix.as_rule() {
                Rule::transpose => ExprKind::Transpose(Box::new(value)),
                Rule::arguments => ExprKind::Call(self.call(&parts[0], suffix.clone())?),
                _ => ExprKind::Index { base: Box::new(value), indices: self.indices(suffix.clone())? },
            };
            value = Expr { kind, span };
        }
        Ok(value)
    }

    fn call(&mut self, name: &Node<'_>, arguments: Node<'_>) -> Built<Box<Call>> {
        let mut call = Box::new(Call { name: self.name(name), arguments: Vec::new(), keywords: Vec::new() });
        let mut arguments = parts(arguments).peekable();
        while let Some(argument) = arguments.next() {
            if argument.as_rule() == Rule::keyword {
                let mut sides = parts(argument);
                let name = self.name(&required(&mut sides));
                call.keywords.push(Binding { name, value: self.expression(required(&mut sides))? });
            } else if let Some(family) = arguments.next_if(|next| next.as_rule() == Rule::family) {
                let span = self.span(&argument).to(self.span(&family));
                let generator = self.deeper(1, span, |builder| builder.generator(argument, family))?;
                call.arguments.push(Expr { kind: ExprKind::Generator(generator), span });
            } else {
                call.arguments.push(self.expression(argument)?);
            }
        }
        check_arguments(&call)?;
        Ok(call)
    }

    fn generator(&mut self, body: Node<'_>, family: Node<'_>) -> Built<Box<Generator>> {
        let family = self.family(family)?;
        Ok(Box::new(Generator { body: self.expression(body)?, family }))
    }

    fn indices(&mut self, node: Node<'_>) -> Built<Vec<Index>> {
        let mut indices = Vec::new();
        for part in parts(node) {
            let span = self.span(&part);
            if part.as_rule() == Rule::all {
                indices.push(Index::All(span));
            } else {
                let index = self.expression(part)?;
                self.check_index(&index)?;
                indices.push(Index::At(index));
            }
        }
        Ok(indices)
    }

    /// Refuses the ways in which other languages count from the end.
    fn check_index(&self, index: &Expr) -> Built<()> {
        let message = match &index.kind {
            ExprKind::Range { first, last, .. } => return self.check_index(first).and(self.check_index(last)),
            ExprKind::Sum(terms) if matches!(terms[0].value.kind, ExprKind::Name(_)) => {
                return self.check_index(&terms[0].value);
            }
            ExprKind::Name(name) if name == "end" && !self.declares_end => "`end` has no meaning in an index",
            ExprKind::Negate(value) if matches!(value.kind, ExprKind::Number(_)) => {
                "an index cannot be negative: indices start at 1"
            }
            _ => return Ok(()),
        };
        let help = "the last entry is `x[len(x)]`, and the last row of a matrix is `X[rows(X), :]`";
        Err(Diagnostic::error(message).at(index.span).help(help))
    }

    fn literal(&mut self, node: Node<'_>, span: Span) -> Built<ExprKind> {
        let mut parts = node.into_inner().peekable();
        let (mut rows, mut row) = (Vec::new(), Vec::new());
        while let Some(part) = parts.next() {
            if part.as_rule() == Rule::row_end {
                let length = row.len();
                rows.push(std::mem::replace(&mut row, Vec::with_capacity(length)));
            } else if let Some(family) = parts.next_if(|next| next.as_rule() == Rule::family) {
                return Ok(ExprKind::Comprehension(self.generator(part, family)?));
            } else {
                row.push(self.expression(part)?);
            }
        }
        if rows.is_empty() {
            return nested_lists(&row, span).map_or(Ok(ExprKind::Vector(row)), Err);
        }
        rows.extend((!row.is_empty()).then_some(row));
        Ok(ExprKind::Matrix(rows))
    }
}

fn number(text: &str, span: Span) -> Built<ExprKind> {
    let value = if text.contains('_') { text.replace('_', "").parse() } else { text.parse::<f64>() };
    value.ok().filter(|value| value.is_finite()).map(ExprKind::Number).ok_or_else(|| {
        Diagnostic::error("this number is too large")
            .at(span)
            .help("the largest is about 1.8e308; for infinity write `inf`")
    })
}

fn check_arguments(call: &Call) -> Built<()> {
    let generator = call.arguments.iter().find(|argument| matches!(argument.kind, ExprKind::Generator(_)));
    if let Some(generator) = generator.filter(|_| call.arguments.len() > 1) {
        return Err(Diagnostic::error("a family cannot stand beside other arguments")
            .at(generator.span)
            .help("put it in square brackets to make a vector of it: `[f(i) for i in 1:n]`"));
    }
    distinct(call.keywords.iter().map(|keyword| &keyword.name), "argument")
}

/// Refuses `[[1, 2], [3, 4]]`, which is a matrix in Python and would be a vector here.
fn nested_lists(entries: &[Expr], span: Span) -> Option<Diagnostic> {
    let length = |entry: &Expr| if let ExprKind::Vector(inner) = &entry.kind { Some(inner.len()) } else { None };
    let first = length(entries.first()?)?;
    entries.iter().all(|entry| length(entry) == Some(first)).then(|| {
        Diagnostic::error("these lists would be joined into one vector, and do not make a matrix")
            .at(span)
            .help("write a matrix as `[1, 2; 3, 4]`; if a vector is meant, drop the inner brackets")
    })
}
