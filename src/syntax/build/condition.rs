//! Builds families and the conditions that filter them.

use super::{Builder, Built, Node, distinct, innermost, parts, required};
use crate::diagnostic::Diagnostic;
use crate::syntax::ast::{Comparison, Condition, Family, Loop};
use crate::syntax::grammar::Rule;

impl Builder<'_> {
    pub(super) fn family(&mut self, node: Node<'_>) -> Built<Family> {
        let mut family = Family { loops: Vec::new(), filter: None, span: self.span(&node) };
        for part in parts(node) {
            if part.as_rule() == Rule::condition {
                family.filter = Some(self.condition(part)?);
            } else {
                let mut sides = parts(part);
                let bound = required(&mut sides);
                let names = match bound.as_rule() {
                    Rule::pattern => parts(bound).map(|name| self.declared_name(&name)).collect(),
                    _ => vec![self.declared_name(&bound)],
                };
                family.loops.push(Loop { names, values: self.expression(required(&mut sides))? });
            }
        }
        distinct(family.loops.iter().flat_map(|each| &each.names).filter(|name| name.text != "_"), "index")?;
        Ok(family)
    }

    pub(super) fn condition(&mut self, node: Node<'_>) -> Built<Condition> {
        let span = self.span(&node);
        let parts: Vec<Node<'_>> = node.into_inner().collect();
        // `or`, `and`, `not` and a comparison are a level each.
        self.deeper(4, span, |builder| {
            joined(&parts, Rule::or, Condition::Or, |alternative| {
                joined(alternative, Rule::and, Condition::And, |test| builder.negated(test))
            })
        })
    }

    fn negated(&mut self, parts: &[Node<'_>]) -> Built<Condition> {
        let negations = parts.iter().take_while(|part| part.as_rule() == Rule::not).count();
        let test = self.test(&parts[negations..])?;
        Ok(if negations % 2 == 1 { Condition::Not(Box::new(test)) } else { test })
    }

    /// A chain of comparisons, or a condition in parentheses.
    fn test(&mut self, parts: &[Node<'_>]) -> Built<Condition> {
        if let Some(stray) = parts.iter().find(|part| part.as_rule() == Rule::not) {
            return Err(Diagnostic::error("`not` cannot stand inside a comparison")
                .at(self.span(stray))
                .help("put it before the whole comparison, as in `not i == j`"));
        }
        if let [only] = parts {
            let only = innermost(only.clone());
            if only.as_rule() == Rule::group && only.clone().into_inner().len() == 1 {
                return self.condition(required(&mut only.into_inner()));
            }
            return Err(Diagnostic::error("a condition must compare two values")
                .at(self.span(&only))
                .help("to keep the members for which this is not zero, add `!= 0`"));
        }
        let first = self.expression(parts[0].clone())?;
        if let Some(within) = parts.iter().find(|part| part.as_rule() == Rule::within) {
            if parts.len() > 3 {
                return Err(Diagnostic::error("`in` cannot be chained with another comparison")
                    .at(self.span(within))
                    .help("join the two with `and`"));
            }
            let test = Condition::In { item: first, values: self.expression(parts[2].clone())? };
            return Ok(if within.as_str().starts_with("not") { Condition::Not(Box::new(test)) } else { test });
        }
        let mut rest = Vec::new();
        for link in parts[1..].chunks_exact(2) {
            rest.push((comparison(link[0].as_str()), self.expression(link[1].clone())?));
        }
        Ok(Condition::Compare { first, rest })
    }
}

/// Builds the runs between the `word`s, and joins them if there are several.
fn joined<'p>(
    parts: &[Node<'p>],
    word: Rule,
    join: fn(Vec<Condition>) -> Condition,
    build: impl FnMut(&[Node<'p>]) -> Built<Condition>,
) -> Built<Condition> {
    let mut conditions = parts.split(|part| part.as_rule() == word).map(build).collect::<Built<Vec<_>>>()?;
    Ok(if conditions.len() == 1 { conditions.remove(0) } else { join(conditions) })
}

fn comparison(symbol: &str) -> Comparison {
    match symbol {
        "==" => Comparison::Equal,
        "!=" => Comparison::NotEqual,
        "<" => Comparison::Less,
        "<=" => Comparison::AtMost,
        ">" => Comparison::Greater,
        _ => Comparison::AtLeast,
    }
}
