//! `set`, and the functions of a set's order.

use super::builtins::wrong_count;
use super::keys::Keys;
use super::names::Meaning;
use super::{Elaborator, Override};
use crate::check::algebra::{Outcome, Quantity, describe, fail_with, limits};
use crate::diagnostic::Diagnostic;
use crate::labels::{IndexSet, Label};
use crate::linalg::Shape;
use crate::syntax::ast::{Call, Expr, ExprKind, SetDeclaration, StatementKind};

impl<'p> Elaborator<'p> {
    pub(super) fn set(&mut self, declaration: &'p SetDeclaration) -> Outcome<Meaning> {
        let SetDeclaration { name, members } = declaration;
        let set = match (self.overrides.get(&name.text), members) {
            (Some(Override::Members(set)), _) => set.clone(),
            (Some(Override::File(path)), _) => self.load_members_instead(path, members.as_ref(), name)?,
            (Some(Override::Value(array) | Override::Labelled(array, _)), _) => {
                IndexSet::distinct(array.entries().iter().map(|&number| Label::Number(number)))?
            }
            (Some(Override::Expression(expr)), _) => self.given_for(name, |this| this.members_of(expr))?,
            (None, Some(members)) => self.members_of(members)?,
            (None, None) => self.implied_members(&name.text).ok_or_else(|| {
                let help = format!("supply them with `--set '{0}=[...]'`, or write `set {0} = ...`", name.text);
                Diagnostic::error(format!("the set `{}` has no members", name.text)).at(name.span).help(help)
            })?,
        };
        self.builder.keep(set.len() * (1 + set.arity()))?;
        Ok(Meaning::Labels(Keys::all(set.named(&name.text))))
    }

    fn members_of(&mut self, expr: &'p Expr) -> Outcome<IndexSet> {
        if let ExprKind::Call(call) = &expr.kind
            && self.calls_builtin(call, "load")
        {
            return self.load_members(call, expr.span).map_err(|fault| fault.or_at(expr.span));
        }
        let keys = self.constant_keys(expr, "a set")?;
        if let Some(set) = keys.whole() {
            return Ok(set.clone());
        }
        if keys.value.is_wide_and_tall() {
            let message = format!("the members of a set make a list, but this is {}", describe(keys.value.shape));
            return Err(Diagnostic::error(message).at(expr.span).help("write pairs as `[(1, 2), (2, 3)]`").into());
        }
        limits::check(keys.value.size(), limits::MEMBERS, "members")?;
        let (set, places) = Keys::rows(vec![keys]).map_err(|fault| fault.or_at(expr.span))?;
        // A family may well come to a member more than once, as in `[a for (a, b) in roads]`.
        if !matches!(expr.kind, ExprKind::Comprehension(_)) {
            set.refuse_repeats(&places).map_err(|fault| fault.at(expr.span))?;
        }
        Ok(set)
    }

    /// The labels of the first parameter over this set that a program has given a labelled value.
    fn implied_members(&self, name: &str) -> Option<IndexSet> {
        self.program.all_statements().find_map(|statement| {
            let StatementKind::Param(param) = &statement.kind else { return None };
            let Override::Labelled(_, axes) = self.overrides.get(&param.name.text)? else { return None };
            let at = param.shape.iter().position(|size| matches!(&size.kind, ExprKind::Name(used) if used == name))?;
            match &axes[..] {
                all if all.len() == param.shape.len() => all[at].labels().cloned(),
                [only] => only.labels().filter(|set| set.arity() == param.shape.len()).map(|set| set.part(at).clone()),
                _ => None,
            }
        })
    }

    /// The set that an expression names.
    pub(super) fn named_set(&self, expr: &Expr) -> Option<IndexSet> {
        let ExprKind::Name(name) = &expr.kind else { return None };
        match (self.local(name), self.global(name)) {
            (Some(local), _) => local.set.clone().filter(|_| local.value.axes.is_some()),
            (None, Some(Meaning::Labels(keys))) => keys.whole().cloned(),
            _ => None,
        }
    }

    /// `first`, `last`, `prev`, `next` and `ord`.
    pub(super) fn call_on_set(&mut self, call: &'p Call) -> Outcome<Keys> {
        let name = call.name.text.as_str();
        let is_end = matches!(name, "first" | "last");
        let usage = if is_end { format!("write `{name}(months)`") } else { format!("write `{name}(m, months)`") };
        let (member, set) = match (&call.arguments[..], is_end) {
            ([set], true) if call.keywords.is_empty() => (None, Some(set)),
            ([member, rest @ ..], false) if rest.len() < 2 && call.keywords.is_empty() => (Some(member), rest.first()),
            (given, _) => {
                let count = wrong_count(name, 1..=if is_end { 1 } else { 2 }, given.len() + call.keywords.len());
                return fail_with(count, usage);
            }
        };
        let member = member.map(|member| self.constant_keys(member, "a member")).transpose()?;
        let set = match set {
            Some(set) => self.require_known(set).map(|()| self.named_set(set))?,
            None => member.as_ref().and_then(|member| member.set.clone()).filter(|set| set.name().is_some()),
        };
        let Some(set) = set else { return fail_with(format!("`{name}` needs the name of a set"), usage) };
        let Some(member) = member else {
            let Some(last) = (set.len() as u32).checked_sub(1) else {
                return fail_with(format!("{} is empty, so it has no {name} member", set.title()), "check its data");
            };
            return Ok(Keys::of(set, Shape::Scalar, None, [if name == "first" { 0 } else { last }]));
        };
        let places = member.members_of(&set)?;
        if name == "ord" {
            let positions = places.into_iter().map(|place| f64::from(place + 1)).collect();
            let positions = Quantity::constant(member.value.shape, member.value.members, positions);
            return Ok(Quantity { axes: member.value.axes, ..positions }.into());
        }
        let (step, end, side) = if name == "prev" { (-1, "first", "before") } else { (1, "last", "after") };
        let neighbour = |place: u32| match place.checked_add_signed(step).filter(|&next| (next as usize) < set.len()) {
            Some(next) => Ok(next),
            None => fail_with(
                format!("no member of {} comes {side} {}", set.title(), set.label(place as usize).written()),
                format!("leave that one out of the family, as in `if m != {end}({})`", set.heading()),
            ),
        };
        let places = places.into_iter().map(neighbour).collect::<Outcome<Vec<_>>>()?;
        Ok(member.moved(set, places))
    }
}
