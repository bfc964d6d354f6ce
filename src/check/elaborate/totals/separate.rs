//! Finds how each expression stands to the rows, marks the totals, and refuses any other way in.

use rustc_hash::FxHashMap;

use super::marks::Mark;
use crate::check::algebra::limits;
use crate::check::elaborate::{Override, Overrides, Program, walk};
use crate::diagnostic::{Diagnostic, Span};
use crate::linalg::Array;
use crate::syntax::ast::*;

pub(super) type Found = Result<Role, Diagnostic>;

/// How a value stands to the rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// It is the same in every shard.
    Whole,
    /// The same, and it is the number of rows.
    Count,
    /// It has the rows along its first axis, or along its second.
    Rows,
    Turned,
    /// The index of a family over the rows, and any other value that belongs to one row.
    Index,
    Member,
}

impl Role {
    /// The axis, as `dims` counts, along which the rows lie.
    pub fn axis(self) -> Option<usize> {
        [Role::Rows, Role::Turned].iter().position(|&role| role == self).map(|place| place + 1)
    }

    pub fn is_whole(self) -> bool {
        matches!(self, Role::Whole | Role::Count)
    }
}

/// A model with its totals marked.
pub struct Separated {
    pub(super) program: Program,
    pub(super) overrides: Overrides,
    pub(super) all_rows: usize,
    /// The reports that are not made of totals.
    pub left_out: Vec<String>,
}

impl Separated {
    /// Separates a model whose `cut` parameters have `all_rows` rows. Only a shard has their values in `overrides`.
    pub fn new(
        program: &Program,
        overrides: &Overrides,
        cut: &[String],
        all_rows: usize,
        is_head: bool,
    ) -> Result<Self, Diagnostic> {
        cut.iter().try_for_each(|name| program.check_parameter(name))?;
        if let Some(span) = program.learn_span() {
            return Err(Diagnostic::error("a model with a `learn` block cannot be solved on several machines").at(span));
        }
        let mut separator = Separator { all_rows, ..Separator::default() };
        let (mut overrides, mut statements, mut left_out) = (overrides.clone(), Vec::new(), Vec::new());
        for statement in program.statements() {
            match &statement.kind {
                StatementKind::Def(def) => drop(separator.defs.insert(def.name.text.clone(), def.clone())),
                StatementKind::Param(Param { name, shape, .. }) if cut.contains(&name.text) => {
                    separator.counts.extend(shape.first().and_then(name_of).map(str::to_owned));
                }
                _ => {}
            }
        }
        for mut statement in program.statements().iter().cloned() {
            let is_kept = match &mut statement.kind {
                StatementKind::Param(param) if cut.contains(&param.name.text) => {
                    if is_head {
                        overrides.insert(param.name.text.clone(), Override::Value(Array::Scalar(0.0)));
                    }
                    separator.declare_rows(param, is_head)?
                }
                StatementKind::Param(param) => separator.parameter(param, &mut overrides, is_head)?,
                StatementKind::Let(Binding { name, value }) => separator.bind(name, value),
                StatementKind::Report(Binding { name, value }) => {
                    let is_new = !separator.globals.contains_key(&name.text);
                    let role = separator.attempt(value);
                    let is_kept = role.as_ref().is_ok_and(|role| role.is_whole());
                    if let Some(axis) = role.as_ref().ok().and_then(|role| role.axis()).filter(|_| is_new) {
                        // Later statements may use it by its name.
                        Mark::Own.wrap(axis, value);
                        let kind = StatementKind::Let(Binding { name: name.clone(), value: value.clone() });
                        separator.added.push(Statement { kind, span: statement.span });
                    }
                    left_out.extend((!is_kept).then(|| name.text.clone()));
                    separator.globals.entry(name.text.clone()).or_insert(role);
                    is_kept
                }
                other => separator.statement(other).map(|()| true)?,
            };
            statements.append(&mut separator.added);
            statements.extend(is_kept.then_some(statement));
        }
        Ok(Self { program: program.with_statements(statements), overrides, all_rows, left_out })
    }
}

#[derive(Default)]
pub(super) struct Separator {
    pub all_rows: usize,
    pub defs: FxHashMap<String, Def>,
    /// A name that the rows enter in another way is at fault only where it is used.
    globals: FxHashMap<String, Found>,
    /// The names that are declared to be the number of rows.
    counts: Vec<String>,
    pub scope: Vec<(String, Role)>,
    /// The statements that must come before the present one.
    pub added: Vec<Statement>,
    pub marks: usize,
    /// How many families enclose the present expression, and whether one runs over the rows.
    families: usize,
    is_in_rows: bool,
    /// The `def`s that are being followed, and the user's call of the standard library among them.
    pub calls: Vec<String>,
    pub library_call: Option<Name>,
    depth: usize,
    steps: usize,
}

const ONLY_SUMS: &str = "rows on several machines may enter only through `sum`, `mean` and products such as `X' * r`";

pub(super) fn name_of(expr: &Expr) -> Option<&str> {
    if let ExprKind::Name(name) = &expr.kind { Some(name) } else { None }
}

impl Separator {
    pub fn refuse<T>(&self, span: Span, message: &str, help: Option<&str>) -> Result<T, Diagnostic> {
        let message = match &self.library_call {
            Some(call) => format!("in `{}`, {message}", call.text),
            None => message.to_owned(),
        };
        Err(Diagnostic::error(message).at(span).help(help.unwrap_or(ONLY_SUMS)))
    }

    fn declare_rows(&mut self, param: &mut Param, is_head: bool) -> Result<bool, Diagnostic> {
        param.shape.iter_mut().try_for_each(|size| self.whole(size).map(drop))?;
        param.shape.first_mut().into_iter().for_each(|size| Mark::Here.wrap(0, size));
        if is_head {
            param.shape.clear();
        }
        self.globals.insert(param.name.text.clone(), Ok(Role::Rows));
        Ok(true)
    }

    fn parameter(&mut self, param: &mut Param, overrides: &mut Overrides, is_head: bool) -> Result<bool, Diagnostic> {
        let name = param.name.text.clone();
        match overrides.get(&name) {
            Some(Override::Expression(given)) if walk::descendants(given).any(|part| self.names_rows(part)) => {
                walk::respan(param.value.insert(Expr::clone(given)), param.name.span);
                overrides.remove(&name);
            }
            Some(Override::Value(_) | Override::Labelled(..)) => param.value = None,
            _ => {}
        }
        let value = param.value.as_mut().filter(|_| !overrides.contains_key(&name));
        if value.is_some_and(|value| !self.bind(&param.name, value)) {
            return Ok(false);
        }
        if matches!(self.globals.get(&name), Some(Ok(Role::Rows))) {
            return self.declare_rows(param, is_head);
        }
        param.shape.iter_mut().try_for_each(|size| self.whole(size).map(drop))?;
        let role = self.globals.entry(name.clone()).or_insert(Ok(Role::Whole));
        if self.counts.contains(&name) {
            *role = Ok(Role::Count);
        }
        Ok(true)
    }

    fn names_rows(&self, expr: &Expr) -> bool {
        name_of(expr).and_then(|name| self.globals.get(name)).is_some_and(|role| role != &Ok(Role::Whole))
    }

    /// Gives a name the role of its value, and says whether that has one.
    fn bind(&mut self, name: &Name, value: &mut Expr) -> bool {
        let role = self.attempt(value);
        role.iter().filter_map(|role| role.axis()).for_each(|axis| Mark::Own.wrap(axis, value));
        let has_role = role.is_ok();
        self.globals.insert(name.text.clone(), role);
        has_role
    }

    /// The role of a value that may never be used. After a fault, nothing of it is left.
    fn attempt(&mut self, value: &mut Expr) -> Found {
        self.expression(value).inspect_err(|_| {
            (self.added, self.scope, self.calls, self.library_call) = Default::default();
            (self.families, self.is_in_rows, self.depth) = (0, false, 0);
        })
    }

    fn statement(&mut self, statement: &mut StatementKind) -> Result<(), Diagnostic> {
        match statement {
            StatementKind::Var(Var { name, shape, lower, upper, start, .. }) => {
                for size in shape {
                    if self.whole(size)? == Role::Count {
                        let help = "write what it bounds as a function: a slack `s >= 0, s >= r` is `pos(r)`";
                        return self.refuse(
                            size.span,
                            &format!("`{}` has an entry for each row", name.text),
                            Some(help),
                        );
                    }
                }
                self.globals.insert(name.text.clone(), Ok(Role::Whole));
                [lower, upper, start].into_iter().flatten().try_for_each(|side| self.whole(side).map(drop))
            }
            StatementKind::Constraint(Constraint { left, right, third, family, .. }) => {
                const HELP: &str = "bound a sum of the violations, such as `mean(pos(a - b))`, or penalise it";
                let refuse = |this: &Self, span| this.refuse(span, "this constraint holds row by row", Some(HELP));
                let mut sides = |this: &mut Self| {
                    for side in [&mut *left, &mut *right].into_iter().chain(third.as_mut()) {
                        if !this.expression(side)?.is_whole() {
                            return refuse(this, side.span);
                        }
                    }
                    Ok(Role::Whole)
                };
                let Some(family) = family else { return sides(self).map(drop) };
                let (is_over_rows, _) = self.family(family, sides)?;
                if is_over_rows { refuse(self, family.span).map(drop) } else { Ok(()) }
            }
            StatementKind::Objective(Objective { value, .. })
            | StatementKind::Option(Binding { value, .. })
            | StatementKind::Set(SetDeclaration { members: Some(value), .. }) => self.whole(value).map(drop),
            _ => Ok(()),
        }
    }

    pub fn whole(&mut self, expr: &mut Expr) -> Found {
        match self.expression(expr)? {
            role if role.is_whole() => Ok(role),
            _ => self.refuse(expr.span, "this has an entry for each row, and is not added up", None),
        }
    }

    /// The role of an expression, in which the totals are marked.
    pub fn expression(&mut self, expr: &mut Expr) -> Found {
        (self.depth, self.steps) = (self.depth + 1, self.steps + usize::from(!self.calls.is_empty()));
        if self.depth > limits::DEPTH || self.steps > limits::STEPS {
            let help = Some("name some of the inner values with `let`");
            return self.refuse(expr.span, "this is too large once its calls are written out", help);
        }
        let role = self.form(expr)?;
        self.depth -= 1;
        if role != Role::Index {
            return Ok(role);
        }
        let help = "use it only to pick a row of what is cut into rows, as in `y[i]` and `X[i, :]`";
        self.refuse(expr.span, "a row's number is not known where the row is", Some(help))
    }

    /// As [`Self::expression`], where the index of a family over the rows may stand.
    pub fn subscript(&mut self, expr: &mut Expr) -> Found {
        match name_of(expr).map(|name| self.role_of(name)) {
            Some(role) => role,
            None => self.expression(expr),
        }
    }

    fn role_of(&self, name: &str) -> Found {
        let local = self.scope.iter().rev().find(|local| local.0 == name).map(|local| Ok(local.1));
        local.or_else(|| self.globals.get(name).cloned()).unwrap_or(Ok(Role::Whole))
    }

    fn form(&mut self, expr: &mut Expr) -> Found {
        let span = expr.span;
        match &mut expr.kind {
            ExprKind::Name(name) => self.role_of(name),
            ExprKind::Transpose(inner) => Ok(match self.expression(inner)? {
                Role::Rows => Role::Turned,
                Role::Turned => Role::Rows,
                other => other,
            }),
            ExprKind::Product(_) => self.product(expr),
            ExprKind::Call(_) => self.call(expr),
            ExprKind::Index { base, indices } => self.index(base, indices, span),
            ExprKind::Comprehension(generator) | ExprKind::Generator(generator) => {
                let is_plain = generator.family.loops.len() == 1 && generator.family.filter.is_none();
                match self.generator(generator)? {
                    (true, _) if is_plain => Ok(Role::Rows),
                    (false, role) if role.axis().is_none() => Ok(role),
                    _ => self.refuse(span, "this list does not have one entry for each row", None),
                }
            }
            ExprKind::Range { .. } | ExprKind::Tuple(_) | ExprKind::Vector(_) | ExprKind::Matrix(_) => {
                match self.entrywise(walk::children_mut(expr), span)? {
                    role if role.axis().is_none() => Ok(role),
                    _ => self.refuse(span, "this lists rows with other entries", None),
                }
            }
            _ => self.entrywise(walk::children_mut(expr), span),
        }
    }

    pub fn entrywise(&mut self, mut parts: Vec<&mut Expr>, span: Span) -> Found {
        let roles: Vec<Role> = parts.iter_mut().map(|part| self.expression(part)).collect::<Result<_, _>>()?;
        self.combine(parts, &roles, span)
    }

    /// The role of what is made entry by entry of these parts.
    pub fn combine(&mut self, parts: Vec<&mut Expr>, roles: &[Role], span: Span) -> Found {
        let role = roles.iter().copied().find(|role| !role.is_whole()).unwrap_or(Role::Whole);
        if roles.iter().any(|&other| !other.is_whole() && other != role) {
            return self.refuse(span, "this combines each row with the others", None);
        }
        let wholes = parts.into_iter().zip(roles).filter(|part| part.1.is_whole() && role.axis().is_some());
        wholes.filter(|part| !matches!(part.0.kind, ExprKind::Number(_))).for_each(|part| Mark::Scalar.wrap(0, part.0));
        Ok(role)
    }

    fn product(&mut self, expr: &mut Expr) -> Found {
        let ExprKind::Product(factors) = &mut expr.kind else { return Ok(Role::Whole) };
        let (mut done, mut left): (Vec<Factor>, Role) = (Vec::new(), Role::Whole);
        let joined = |mut factors: Vec<Factor>| match factors.len() {
            1 => factors.remove(0).value,
            len => {
                Expr { span: factors[0].value.span.to(factors[len - 1].value.span), kind: ExprKind::Product(factors) }
            }
        };
        for mut factor in std::mem::take(factors) {
            let right = self.expression(&mut factor.value)?;
            let is_times = factor.operator == ProductOperator::Times;
            let operator_span = factor.operator_span;
            let first = |value| Factor { operator: ProductOperator::Times, operator_span, value };
            let span = done.first().unwrap_or(&factor).value.span.to(factor.value.span);
            left = match (left, right) {
                _ if done.is_empty() => right,
                _ if left.is_whole() && right.is_whole() => Role::Whole,
                (Role::Rows, _) if is_times && right.is_whole() => left,
                (_, Role::Turned) if is_times && left.is_whole() => right,
                (Role::Turned, Role::Rows) if is_times => {
                    let mut turned = joined(std::mem::take(&mut done));
                    Mark::Own.wrap(2, &mut turned);
                    let mut total = joined(vec![first(turned), factor]);
                    self.total(Mark::Total, &mut total)?;
                    (done, left) = (vec![first(total)], Role::Whole);
                    continue;
                }
                (Role::Rows, Role::Rows) if is_times => {
                    return self.refuse(span, "`*` cannot multiply these", Some("write `.*` for each row's product"));
                }
                _ => {
                    let mut earlier = joined(std::mem::take(&mut done));
                    let role = self.combine(vec![&mut earlier, &mut factor.value], &[left, right], span)?;
                    done.push(first(earlier));
                    role
                }
            };
            done.push(factor);
        }
        expr.kind = joined(done).kind;
        Ok(left)
    }

    fn index(&mut self, base: &mut Expr, indices: &mut [Index], span: Span) -> Found {
        let base = self.expression(base)?;
        let role = |index: &mut Index| if let Index::At(at) = index { self.subscript(at).map(Some) } else { Ok(None) };
        let mut roles: Vec<Option<Role>> = indices.iter_mut().map(role).collect::<Result<_, _>>()?;
        let along = base.axis().map(|axis| roles.remove((axis - 1).min(roles.len() - 1)));
        let mut others =
            roles.iter().enumerate().filter_map(|(k, role)| Some((k, role.filter(|role| !role.is_whole())?)));
        let is_of_one_row = others.clone().all(|other| other.1 == Role::Member);
        match (along, others.next(), others.next()) {
            (None | Some(None), None, _) => Ok(base),
            (None | Some(Some(Role::Index)), ..) if is_of_one_row => Ok(Role::Member),
            (None, Some((0, Role::Rows)), None) if base.is_whole() => Ok(Role::Rows),
            (None, Some((_, Role::Index)), _) => {
                let help = Some("give all that has an entry for each row among the `rows`");
                self.refuse(span, "this is picked by a row's number, but is not cut into rows", help)
            }
            _ => self.refuse(span, "this picks rows by their places", None),
        }
    }

    /// Whether a generator runs over the rows, and the role of what it gives.
    pub fn generator(&mut self, Generator { body, family }: &mut Generator) -> Result<(bool, Role), Diagnostic> {
        match self.family(family, |this| this.expression(body))? {
            (true, role) if role.axis().is_some() => {
                self.refuse(body.span, "this combines each row with the others", None)
            }
            found => Ok(found),
        }
    }

    fn family(
        &mut self,
        family: &mut Family,
        body: impl FnOnce(&mut Self) -> Found,
    ) -> Result<(bool, Role), Diagnostic> {
        let (outside, was_in_rows, mut is_member) = (self.scope.len(), self.is_in_rows, false);
        self.families += 1;
        for Loop { names, values } in &mut family.loops {
            let role = match &mut values.kind {
                ExprKind::Range { first, step: None, last } if first.kind == ExprKind::Number(1.0) => {
                    match self.expression(last)? {
                        Role::Count => {
                            Mark::Here.wrap(0, last);
                            Role::Index
                        }
                        role => role,
                    }
                }
                _ => self.expression(values)?,
            };
            let is_over_rows = role == Role::Index || role.axis().is_some();
            if is_over_rows && std::mem::replace(&mut self.is_in_rows, true) {
                return self.refuse(values.span, "this combines each row with the others", None);
            }
            is_member |= role == Role::Member;
            let role = if role.is_whole() {
                Role::Whole
            } else if role == Role::Index {
                role
            } else {
                Role::Member
            };
            self.scope.extend(names.iter().map(|name| (name.text.clone(), role)));
        }
        for side in family.filter.iter_mut().flat_map(walk::sides_mut) {
            match self.expression(side)? {
                role if role.axis().is_some() => {
                    return self.refuse(side.span, "this condition reads all the rows", None);
                }
                role => is_member |= role == Role::Member,
            }
        }
        let role = match (body(self)?, is_member) {
            (Role::Rows | Role::Turned, true) => {
                return self.refuse(family.span, "this combines each row with the others", None);
            }
            (_, true) => Role::Member,
            (Role::Count, _) => Role::Whole,
            (role, _) => role,
        };
        self.scope.truncate(outside);
        self.families -= 1;
        Ok((std::mem::replace(&mut self.is_in_rows, was_in_rows) != was_in_rows, role))
    }

    /// Marks a total. One inside a family that uses none of its indices is named before the statement instead.
    pub fn total(&mut self, mark: Mark, expr: &mut Expr) -> Found {
        let is_local = |name: &str| self.scope.iter().any(|local| local.0 == name);
        let is_free = !walk::descendants(expr).filter_map(name_of).any(is_local);
        if self.is_in_rows && !is_free {
            let help = Some("name it with `let`, before the family");
            return self.refuse(expr.span, "this adds up all the rows again for each row", help);
        }
        self.marks += 1;
        mark.wrap(self.marks, expr);
        if self.families > 0 && is_free {
            let (text, span) = (format!("#{}", self.marks), expr.span);
            let value = std::mem::replace(expr, Expr { kind: ExprKind::Name(text.clone()), span });
            self.added.push(Statement { kind: StatementKind::Let(Binding { name: Name { text, span }, value }), span });
        }
        Ok(Role::Whole)
    }
}
