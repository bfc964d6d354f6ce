//! Writes a tree out with every grouping explicit and no spans, so that trees can be compared as text.

use crate::diagnostic::FileId;
use crate::syntax::ast::*;
use crate::syntax::parse;

/// The statements of a text, faulty or not, joined by ` | `.
pub fn outline(text: &str) -> String {
    statements(&parse(FileId(0), text).0.statements)
}

fn join<T>(items: &[T], separator: &str, write: impl Fn(&T) -> String) -> String {
    items.iter().map(write).collect::<Vec<_>>().join(separator)
}

fn optional(prefix: &str, value: &Option<Expr>) -> String {
    value.as_ref().map_or(String::new(), |value| format!(" {prefix} {}", expression(value)))
}

fn statements(list: &[Statement]) -> String {
    let names = |names: &[Name]| join(names, ", ", |name| name.text.clone());
    let shape =
        |sizes: &[Expr]| if sizes.is_empty() { String::new() } else { format!("[{}]", join(sizes, ", ", expression)) };
    join(list, " | ", |statement| match &statement.kind {
        StatementKind::Set(set) => {
            format!(
                "set {}{}",
                set.name.text,
                join(set.members.as_slice(), "", |list| format!(" = {}", expression(list)))
            )
        }
        StatementKind::Param(param) => {
            format!("param {}{}{}", param.name.text, shape(&param.shape), optional("=", &param.value))
        }
        StatementKind::Var(var) => {
            let values = optional(">=", &var.lower) + &optional("<=", &var.upper) + &optional("start", &var.start);
            let flags = [var.symmetric.map_or("", |_| " symmetric"), var.psd.map_or("", |_| " psd")].concat();
            format!("var {}{}{values}{flags}", var.name.text, shape(&var.shape))
        }
        StatementKind::Let(named) => format!("let {}", binding(named)),
        StatementKind::Report(named) => format!("report {}", binding(named)),
        StatementKind::Option(named) => format!("option {}", binding(named)),
        StatementKind::Def(def) => {
            format!("def {}({}) = {}", def.name.text, names(&def.parameters), expression(&def.body))
        }
        StatementKind::Import(path) => format!("import {}", path.text),
        StatementKind::Objective(goal) => {
            format!("{} {}", if goal.maximize { "max" } else { "min" }, expression(&goal.value))
        }
        StatementKind::Constraint(constraint) => {
            let name = constraint.name.as_ref().map_or(String::new(), |name| format!("{}: ", name.text));
            let relation = ["<=", ">=", "==", ">>", "<<"][constraint.relation as usize];
            let (left, right) = (expression(&constraint.left), expression(&constraint.right));
            let loops = constraint.family.as_ref().map_or(String::new(), family);
            format!("{name}{left} {relation} {right}{}{loops}", optional(relation, &constraint.third))
        }
        StatementKind::Learn(inner) => format!("learn {{{}}}", statements(inner)),
        StatementKind::Broken { declares } => format!("broken({})", names(declares)),
    })
}

fn binding(binding: &Binding) -> String {
    format!("{} = {}", binding.name.text, expression(&binding.value))
}

fn family(family: &Family) -> String {
    let loops = join(&family.loops, ", ", |each| {
        format!("{} in {}", join(&each.names, " ", |name| name.text.clone()), expression(&each.values))
    });
    format!(
        " for {loops}{}",
        family.filter.as_ref().map_or(String::new(), |filter| format!(" if {}", condition(filter)))
    )
}

fn condition(test: &Condition) -> String {
    match test {
        Condition::Compare { first, rest } => {
            let symbols = ["==", "!=", "<", "<=", ">", ">="];
            expression(first)
                + &join(rest, "", |(how, value)| format!(" {} {}", symbols[*how as usize], expression(value)))
        }
        Condition::In { item, values } => format!("({} in {})", expression(item), expression(values)),
        Condition::Not(inner) => format!("(not {})", condition(inner)),
        Condition::And(all) => format!("({})", join(all, " and ", condition)),
        Condition::Or(any) => format!("({})", join(any, " or ", condition)),
    }
}

pub fn expression(value: &Expr) -> String {
    match &value.kind {
        ExprKind::Number(number) => number.to_string(),
        ExprKind::Text(text) => format!("\"{text}\""),
        ExprKind::Name(name) => name.clone(),
        ExprKind::Negate(inner) => format!("(-{})", expression(inner)),
        ExprKind::Transpose(inner) => format!("{}'", expression(inner)),
        ExprKind::Sum(terms) => {
            let term =
                |term: &Term| format!(" {} {}", if term.subtracted { '-' } else { '+' }, expression(&term.value));
            format!("({}{})", expression(&terms[0].value), join(&terms[1..], "", term))
        }
        ExprKind::Product(factors) => {
            let symbols = ["*", "/", ".*", "./"];
            let factor =
                |factor: &Factor| format!(" {} {}", symbols[factor.operator as usize], expression(&factor.value));
            format!("({}{})", expression(&factors[0].value), join(&factors[1..], "", factor))
        }
        ExprKind::Power { base, exponent, entrywise } => {
            format!("({} {} {})", expression(base), if *entrywise { ".^" } else { "^" }, expression(exponent))
        }
        ExprKind::Range { first, step, last } => format!(
            "({}:{}{})",
            expression(first),
            step.as_ref().map_or(String::new(), |step| expression(step) + ":"),
            expression(last)
        ),
        ExprKind::Call(call) => {
            let arguments: Vec<String> =
                call.arguments.iter().map(expression).chain(call.keywords.iter().map(binding)).collect();
            format!("{}({})", call.name.text, arguments.join(", "))
        }
        ExprKind::Index { base, indices } => {
            let index = |index: &Index| if let Index::At(at) = index { expression(at) } else { ":".to_owned() };
            format!("{}[{}]", expression(base), join(indices, ", ", index))
        }
        ExprKind::Choice(it) => {
            format!("(if {} {} {})", condition(&it.condition), expression(&it.then), expression(&it.otherwise))
        }
        ExprKind::Indicator(test) => condition(test),
        ExprKind::Tuple(parts) => format!("({})", join(parts, ", ", expression)),
        ExprKind::Vector(entries) => format!("[{}]", join(entries, ", ", expression)),
        ExprKind::Matrix(rows) => format!("[{};]", join(rows, "; ", |row| join(row, ", ", expression))),
        ExprKind::Comprehension(inner) => format!("[{}{}]", expression(&inner.body), family(&inner.family)),
        ExprKind::Generator(inner) => expression(&inner.body) + &family(&inner.family),
    }
}
