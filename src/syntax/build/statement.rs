//! Builds statements.

use super::{Builder, Built, Node, distinct, parts, required};
use crate::diagnostic::Diagnostic;
use crate::syntax::ast::{
    Binding, Constraint, Def, Expr, ExprKind, Name, Objective, Param, Relation, SetDeclaration, StatementKind, Var,
};
use crate::syntax::grammar::Rule;

/// What one statement of the grammar comes to.
pub enum Item {
    Statement(Box<StatementKind>),
    SubjectTo,
    Learn,
    End,
}

impl Builder<'_> {
    pub fn item(&mut self, node: Node<'_>) -> Built<Item> {
        let statement = match node.as_rule() {
            Rule::subject_to => return Ok(Item::SubjectTo),
            Rule::learn => return Ok(Item::Learn),
            Rule::end => return Ok(Item::End),
            Rule::set => {
                let mut parts = parts(node);
                let name = self.declared_name(&required(&mut parts));
                let members = parts.next().map(|members| self.expression(members)).transpose()?;
                StatementKind::Set(SetDeclaration { name, members })
            }
            Rule::param => StatementKind::Param(self.param(node)?),
            Rule::var => StatementKind::Var(self.var(node)?),
            Rule::let_binding => StatementKind::Let(self.binding(node)?),
            Rule::report => StatementKind::Report(self.binding(node)?),
            Rule::def => StatementKind::Def(self.def(node)?),
            Rule::option => {
                let mut option = self.binding(node)?;
                option.name.text = option.name.text.replace('-', "_");
                StatementKind::Option(option)
            }
            Rule::import => {
                let path = required(&mut parts(node));
                StatementKind::Import(Name { text: path.as_str().trim_matches('"').to_owned(), span: self.span(&path) })
            }
            Rule::objective => {
                let mut parts = parts(node);
                let maximize = required(&mut parts).as_rule() == Rule::maximize;
                StatementKind::Objective(Objective { maximize, value: self.expression(required(&mut parts))? })
            }
            _ => StatementKind::Constraint(self.constraint(node)?),
        };
        Ok(Item::Statement(Box::new(statement)))
    }

    fn binding(&mut self, node: Node<'_>) -> Built<Binding> {
        let mut parts = parts(node);
        Ok(Binding { name: self.declared_name(&required(&mut parts)), value: self.expression(required(&mut parts))? })
    }

    fn param(&mut self, node: Node<'_>) -> Built<Param> {
        let mut parts = parts(node);
        let mut param = Param { name: self.declared_name(&required(&mut parts)), shape: Vec::new(), value: None };
        for part in parts {
            match part.as_rule() {
                Rule::shape => param.shape = self.shape(part)?,
                _ => param.value = Some(self.expression(part)?),
            }
        }
        Ok(param)
    }

    fn var(&mut self, node: Node<'_>) -> Built<Var> {
        let mut attributes = parts(node);
        let name = self.declared_name(&required(&mut attributes));
        let mut var = Var {
            name,
            shape: Vec::new(),
            lower: None,
            upper: None,
            start: None,
            symmetric: None,
            psd: None,
            binary: None,
            integer: None,
        };
        for attribute in attributes {
            let (rule, span) = (attribute.as_rule(), self.span(&attribute));
            let mut set = |slot: &mut Option<Expr>| -> Built<_> {
                let value = self.expression(required(&mut parts(attribute.clone())))?;
                Ok(slot.replace(value).map(|earlier| earlier.span))
            };
            let (earlier, what, help) = match rule {
                Rule::lower => (set(&mut var.lower)?, "a lower bound", "join the two, as in `>= max(a, b)`"),
                Rule::upper => (set(&mut var.upper)?, "an upper bound", "join the two, as in `<= min(a, b)`"),
                Rule::start => (set(&mut var.start)?, "a start", "remove one of them"),
                Rule::symmetric => (var.symmetric.replace(span), "`symmetric`", "remove one of them"),
                Rule::binary => (var.binary.replace(span), "`binary`", "remove one of them"),
                Rule::integer => (var.integer.replace(span), "`integer`", "remove one of them"),
                Rule::psd => (var.psd.replace(span), "`psd`", "remove one of them"),
                _ => {
                    var.shape = self.shape(attribute)?;
                    continue;
                }
            };
            if let Some(earlier) = earlier {
                let message = format!("`{}` is given {what} twice", var.name.text);
                return Err(Diagnostic::error(message).at(span).label(earlier, "first here").help(help));
            }
        }
        Ok(var)
    }

    fn shape(&mut self, node: Node<'_>) -> Built<Vec<Expr>> {
        let sizes = parts(node).map(|size| self.expression(size)).collect::<Built<Vec<_>>>()?;
        if let Some(range) = sizes.iter().find(|size| matches!(size.kind, ExprKind::Range { .. })) {
            return Err(Diagnostic::error("a shape is given by sizes, not by ranges").at(range.span).help(
                "write `x[n]` for the entries `x[1]` to `x[n]`; for other indices, name them: `set days = 0:6`",
            ));
        }
        Ok(sizes)
    }

    fn def(&mut self, node: Node<'_>) -> Built<Def> {
        let mut pieces = parts(node);
        let name = self.name(&required(&mut pieces));
        let outside = self.declares_end;
        let parameters: Vec<Name> = parts(required(&mut pieces)).map(|name| self.declared_name(&name)).collect();
        let body = self.expression(required(&mut pieces));
        self.declares_end = outside;
        distinct(parameters.iter(), "parameter")?;
        Ok(Def { name, parameters, body: body?, doc: comment_above(self.source, self.offset) })
    }

    fn constraint(&mut self, node: Node<'_>) -> Built<Constraint> {
        let (mut name, mut family) = (None, None);
        let (mut sides, mut relations) = (Vec::new(), Vec::new());
        for part in parts(node) {
            match part.as_rule() {
                Rule::label => name = Some(self.name(&required(&mut parts(part)))),
                Rule::relation => relations.push((relation(part.as_str()), self.span(&part))),
                Rule::family => family = Some(self.family(part)?),
                _ => sides.push(part),
            }
        }
        let (relation, first_span) = relations[0];
        if let Some(&(_, span)) = relations.get(2) {
            return Err(Diagnostic::error("a constraint has at most two comparisons")
                .at(span)
                .help("split the chain into several constraints, one on each line"));
        }
        if let Some(&(second, span)) = relations.get(1)
            && (second != relation || !matches!(relation, Relation::AtMost | Relation::AtLeast))
        {
            return Err(Diagnostic::error("these two comparisons cannot be chained")
                .at(span)
                .label(first_span, "the first comparison")
                .help("a chain is `lo <= e <= hi` or `hi >= e >= lo`; write anything else as two constraints"));
        }
        let mut sides = sides.into_iter();
        let left = self.expression(required(&mut sides))?;
        let right = self.expression(required(&mut sides))?;
        let third = sides.next().map(|side| self.expression(side)).transpose()?;
        Ok(Constraint { name, left, relation, right, third, family })
    }
}

fn relation(symbol: &str) -> Relation {
    match symbol {
        "<=" => Relation::AtMost,
        ">=" => Relation::AtLeast,
        ">>" => Relation::Succeeds,
        "<<" => Relation::Precedes,
        _ => Relation::Equal,
    }
}

/// The text of the comment lines directly above the statement that starts at `offset`.
pub fn comment_above(source: &str, offset: usize) -> String {
    let Some(above) = source[..offset].trim_end_matches([' ', '\t']).strip_suffix('\n') else {
        return String::new();
    };
    let comments =
        above.rsplit('\n').map_while(|line| line.trim_start_matches([' ', '\t', '\u{feff}']).strip_prefix('#'));
    let mut lines: Vec<&str> = comments.map(|line| line.strip_prefix(' ').unwrap_or(line).trim_end()).collect();
    lines.reverse();
    lines.join("\n")
}
