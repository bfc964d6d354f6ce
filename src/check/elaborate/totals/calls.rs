//! How the result of each kind of call stands to the rows.

use super::marks::Mark;
use super::separate::{Found, Role, Separator};
use crate::atoms::{FUNCTIONS, Grouping};
use crate::check::elaborate::{builtins, library, walk};
use crate::diagnostic::Span;
use crate::syntax::ast::*;

/// The built-in functions that work entry by entry and are no atoms.
const ENTRYWISE: [&str; 5] = ["floor", "ceil", "round", "sign", "mod"];

fn number(value: f64, span: Span) -> Expr {
    Expr { kind: ExprKind::Number(value), span }
}

fn call_of(name: &str, argument: Expr, keywords: Vec<Binding>, span: Span) -> Expr {
    let name = Name { text: name.into(), span };
    Expr { kind: ExprKind::Call(Box::new(Call { name, arguments: vec![argument], keywords })), span }
}

fn product(left: Expr, operator: ProductOperator, right: Expr) -> Expr {
    let span = left.span;
    let factor = |operator, value| Factor { operator, operator_span: span, value };
    Expr { kind: ExprKind::Product(vec![factor(ProductOperator::Times, left), factor(operator, right)]), span }
}

impl Separator {
    pub fn call(&mut self, expr: &mut Expr) -> Found {
        let (span, ExprKind::Call(call)) = (expr.span, &mut expr.kind) else { return Ok(Role::Whole) };
        let name = call.name.text.clone();
        let function = FUNCTIONS.iter().find(|function| function.name == name);
        if let Some(def) = self.defs.get(&name).cloned() {
            if self.library_call.is_some() {
                return self.hidden(&name, span);
            }
            return self.call_def(def, call, span, false);
        }
        if function.is_none() && builtins::find(&name).is_none() {
            return library::find(&name).map_or(Ok(Role::Whole), |def| self.call_def(def.clone(), call, span, true));
        }
        if let ([Expr { kind: ExprKind::Generator(generator), .. }], "sum" | "mean" | "max" | "min", true) =
            (&mut call.arguments[..], name.as_str(), call.keywords.is_empty())
        {
            return match (self.generator(generator)?, name.as_str()) {
                ((false, role), _) => Ok(role),
                (_, "sum") => self.total(Mark::Total, expr),
                (_, "mean") => {
                    let mut count = Generator { body: number(1.0, span), family: generator.family.clone() };
                    let mut generated = |generator: &mut Generator| {
                        let generator = Expr { kind: ExprKind::Generator(Box::new(generator.clone())), span };
                        self.total_of("sum", generator, Vec::new(), span)
                    };
                    *expr = product(generated(generator)?, ProductOperator::Divide, generated(&mut count)?);
                    Ok(Role::Whole)
                }
                _ => self.no_sum(&name, span),
            };
        }
        self.drop_vec(call);
        let count = call.arguments.len();
        let mut parts: Vec<&mut Expr> = call.arguments.iter_mut().collect();
        parts.extend(call.keywords.iter_mut().filter(|it| it.name.text != "dims").map(|it| &mut it.value));
        let roles: Vec<Role> = parts.iter_mut().map(|part| self.expression(part)).collect::<Result<_, _>>()?;
        if let Some(axis) =
            roles.iter().position(|&role| role == Role::Count).filter(|_| name == "ones" || name == "zeros")
        {
            Mark::Here.wrap(0, parts[axis]);
            return Ok(if axis == 0 { Role::Rows } else { Role::Turned });
        }
        let is_entrywise = match function.map(|function| function.recipe.grouping) {
            Some(grouping) => {
                matches!(grouping, Grouping::Entrywise { .. })
                    || grouping == Grouping::ReductionOrEntrywise && count > 1
            }
            None => ENTRYWISE.contains(&name.as_str()),
        };
        let joins = |joining: &str, role: Role| name == joining && roles.contains(&role);
        if is_entrywise
            || joins("hcat", Role::Rows)
            || joins("vcat", Role::Turned)
            || roles.iter().all(|role| role.axis().is_none())
        {
            return self.combine(parts, &roles, span);
        }
        let Some(axis) = roles[0].axis() else { return self.no_sum(&name, span) };
        Mark::Own.wrap(axis, parts[0]);
        if name == "dot" && roles.len() == 2 && roles[1].axis().is_some() {
            return self.total(Mark::Total, expr);
        }
        if !roles[1..].iter().all(|role| role.is_whole()) {
            return self.no_sum(&name, span);
        }
        self.reduction(expr, roles[0], axis)
    }

    /// The entries that a sum adds up need not be listed first.
    fn drop_vec(&mut self, call: &mut Call) {
        let is_total = ["sum", "mean", "norm1", "sum_squares", "norm_fro"].contains(&call.name.text.as_str());
        if let ([Expr { kind: ExprKind::Call(inner), .. }], true) =
            (&call.arguments[..], is_total && call.keywords.is_empty())
            && inner.name.text == "vec"
            && !self.defs.contains_key("vec")
            && matches!((&inner.arguments[..], &inner.keywords[..]), ([only], []) if !matches!(only.kind, ExprKind::Generator(_)))
        {
            call.arguments = inner.arguments.clone();
        }
    }

    /// A call whose first argument alone has the rows, along `axis`.
    fn reduction(&mut self, expr: &mut Expr, role: Role, axis: usize) -> Found {
        let (span, ExprKind::Call(call)) = (expr.span, &mut expr.kind) else { return Ok(Role::Whole) };
        let (name, all_rows) = (call.name.text.clone(), number(self.all_rows as f64, span));
        let is_across = match call.keywords.iter().find(|keyword| keyword.name.text == "dims").map(|dims| &dims.value) {
            None => false,
            Some(Expr { kind: ExprKind::Number(dims), .. }) => *dims != axis as f64,
            Some(other) => {
                return self.refuse(other.span, "on what is cut into rows, `dims` is a number", Some("write 1 or 2"));
            }
        };
        let order = call.arguments.get(1).or(call.keywords.iter().find(|it| it.name.text == "p").map(|it| &it.value));
        let name = match (name.as_str(), order.map(|order| &order.kind)) {
            ("norm", Some(ExprKind::Number(1.0))) => "norm1",
            ("norm", None | Some(ExprKind::Number(2.0))) => "norm2",
            (name, _) => name,
        };
        let mut dims = call.keywords.clone();
        dims.retain(|keyword| keyword.name.text == "dims");
        let (argument, other_side) = (call.arguments[0].clone(), ["cols", "rows"][axis - 1]);
        match name {
            "diff" | "cumsum" if is_across => return Ok(role),
            _ if is_across => return Ok(Role::Rows),
            "sum" | "sum_squares" => return self.total(Mark::Total, expr),
            "norm1" => *expr = self.total_of(name, argument, dims, span)?,
            "mean" => {
                let mut share = all_rows.clone();
                Mark::Here.wrap(0, &mut share);
                *expr =
                    product(expr.clone(), ProductOperator::Times, product(share, ProductOperator::Divide, all_rows));
                return self.total(Mark::Total, expr);
            }
            "norm2" | "norm_fro" if !self.defs.contains_key("sqrt") => {
                *expr = call_of("sqrt", self.total_of("sum_squares", argument, dims, span)?, Vec::new(), span);
            }
            "quad_over_lin" if call.arguments.len() == 2 => {
                let below = call.arguments[1].clone();
                let root = call_of("sqrt", self.total_of("sum_squares", argument, dims, span)?, Vec::new(), span);
                call.arguments = vec![root, below];
            }
            "rows" | "cols" if name == other_side => return self.total(Mark::Same, expr),
            "rows" | "cols" => {
                *expr = all_rows;
                return Ok(Role::Count);
            }
            "len" => {
                let mut width = call_of(other_side, argument, dims, span);
                self.total(Mark::Same, &mut width)?;
                *expr = product(all_rows, ProductOperator::Times, width);
                // Where it is used as the number of rows, it is checked to be that.
                return Ok(Role::Count);
            }
            _ => return self.no_sum(name, span),
        }
        Ok(Role::Whole)
    }

    /// The total of a call of a built-in function.
    fn total_of(
        &mut self,
        name: &str,
        argument: Expr,
        keywords: Vec<Binding>,
        span: Span,
    ) -> Result<Expr, crate::diagnostic::Diagnostic> {
        if self.defs.contains_key(name) {
            self.hidden(name, span)?;
        }
        let mut total = call_of(name, argument, keywords, span);
        self.total(Mark::Total, &mut total).map(|_| total)
    }

    fn hidden(&self, name: &str, span: Span) -> Found {
        self.refuse(span, &format!("this needs the built-in `{name}`, which a `def` hides"), Some("rename that `def`"))
    }

    fn no_sum(&self, name: &str, span: Span) -> Found {
        let help = (name == "sum_largest").then_some(
            "the mean of the worst share p of a loss is the least `t + mean(pos(loss - t)) / p` over a variable t",
        );
        self.refuse(span, &format!("`{name}` needs all the rows at once"), help)
    }

    /// Follows a call into its `def`. If that marks anything, the call gets a copy of the `def` to itself.
    fn call_def(&mut self, mut def: Def, call: &mut Call, span: Span, is_library: bool) -> Found {
        let (mut scope, positional) = (Vec::new(), def.parameters.iter().map(|name| name.text.clone()));
        let named = call.keywords.iter_mut().map(|keyword| (keyword.name.text.clone(), &mut keyword.value));
        for (name, argument) in positional.zip(&mut call.arguments).chain(named) {
            let role = self.subscript(argument)?;
            role.axis().into_iter().for_each(|axis| Mark::Own.wrap(axis, argument));
            scope.push((name, role));
        }
        // The elaborator has the words for a call with the wrong arguments, and for one of a `def` by itself.
        let is_faulty = scope.len() != def.parameters.len() || self.calls.contains(&def.name.text);
        if is_faulty || is_library && scope.iter().all(|local| local.1.is_whole()) {
            return Ok(Role::Whole);
        }
        let outer = (std::mem::replace(&mut self.scope, scope), self.library_call.clone());
        if is_library {
            walk::respan(&mut def.body, span);
            self.library_call.get_or_insert(call.name.clone());
        }
        self.calls.push(def.name.text.clone());
        let before = def.body.clone();
        let role = self.expression(&mut def.body);
        let role = role.map_err(|fault| {
            if is_library { fault } else { fault.label(span, format!("in this call of `{}`", def.name.text)) }
        })?;
        self.calls.pop();
        (self.scope, self.library_call) = outer;
        if def.body != before {
            self.marks += 1;
            call.name.text = format!("{}#{}", def.name.text, self.marks);
            self.added.push(Statement { kind: StatementKind::Def(Def { name: call.name.clone(), ..def }), span });
        }
        Ok(role)
    }
}
