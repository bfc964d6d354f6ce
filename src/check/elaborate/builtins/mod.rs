//! The built-in functions that are constant or linear, each with its page of the manual.

mod constants;
mod decompositions;
mod labelling;
mod linear;
mod sets;

use std::ops::RangeInclusive;

pub(super) use labelling::{Rule, of_grouping};
pub(super) use sets::GIVE_LABELS;

use super::labelled_calls;
use crate::check::algebra::{Builder, Outcome, Quantity, fail_with, limits};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast::Name;

/// The tables, each under its heading.
pub(super) const BUILTINS: [(&str, &[Builtin]); 4] = [
    ("constants", constants::TABLE),
    ("constants", decompositions::TABLE),
    ("sets", sets::TABLE),
    ("linear", linear::TABLE),
];

pub(super) struct Builtin {
    pub name: &'static str,
    pub signature: &'static str,
    pub formula: &'static str,
    pub manual: &'static str,
    pub example: &'static str,
    arguments: RangeInclusive<usize>,
    keywords: &'static [&'static str],
    axes: Rule,
    evaluate: fn(&mut Builder, Arguments<'_>) -> Outcome<Quantity>,
}

pub(super) fn find(name: &str) -> Option<&'static Builtin> {
    BUILTINS.iter().flat_map(|(_, table)| *table).find(|builtin| builtin.name == name)
}

impl Builtin {
    pub(super) fn call(&self, builder: &mut Builder, arguments: Arguments<'_>) -> Outcome<Quantity> {
        arguments.check(self.arguments.clone(), self.keywords)?;
        labelled_calls::call(builder, self.axes, arguments, &self.evaluate)
    }
}

/// The evaluated arguments of a call.
pub(super) struct Arguments<'p> {
    pub name: &'p str,
    pub signature: &'static str,
    pub values: Vec<Quantity>,
    pub spans: Vec<Span>,
    pub keywords: Vec<(&'p Name, Quantity)>,
}

impl Arguments<'_> {
    /// Refuses the wrong number of arguments, and unknown keywords.
    pub(super) fn check(&self, count: RangeInclusive<usize>, keywords: &[&str]) -> Outcome<()> {
        const DIMS: &str = "write `dims=1` for one result for each column, or `dims=2` for one for each row";
        let (name, usage) = (self.name, || format!("write `{}`", self.signature));
        if let Some((keyword, _)) = self.keywords.iter().find(|(keyword, _)| !keywords.contains(&keyword.text.as_str()))
        {
            let help = if keywords.contains(&"dims") { DIMS.into() } else { usage() };
            let message = format!("`{name}` does not take `{}=` here", keyword.text);
            return Err(Diagnostic::error(message).at(keyword.span).help(help).into());
        }
        match self.values.len() {
            given if count.contains(&given) => Ok(()),
            given if given > *count.end() && keywords.contains(&"dims") => {
                fail_with(wrong_count(name, count, given), format!("to work along one side of a matrix, {DIMS}"))
            }
            given => fail_with(wrong_count(name, count, given), usage()),
        }
    }

    /// The side that `dims=` names: 1 to work down each column, or 2 to work along each row.
    pub(super) fn dims(&self) -> Outcome<Option<usize>> {
        match self.keyword("dims").map(|dims| dims.uniform("`dims`")).transpose()? {
            None => Ok(None),
            Some(side @ (1.0 | 2.0)) => Ok(Some(side as usize)),
            Some(_) => {
                fail_with("`dims` must be 1 or 2", "`dims=1` works down each column, and `dims=2` along each row")
            }
        }
    }

    fn keyword(&self, name: &str) -> Option<&Quantity> {
        self.keywords.iter().find(|(keyword, _)| keyword.text == name).map(|(_, value)| value)
    }

    /// The first argument, for a function that needs no other any more.
    fn first(mut self) -> Quantity {
        self.values.swap_remove(0)
    }

    fn size(&self, at: usize) -> Outcome<usize> {
        let size = self.values[at].natural("a size").map_err(|fault| fault.or_at(self.spans[at]))?;
        limits::check(size, limits::ENTRIES, "rows or columns")?;
        Ok(size)
    }
}

pub(super) fn wrong_count(name: &str, wanted: RangeInclusive<usize>, given: usize) -> String {
    let wanted = match (*wanted.start(), *wanted.end()) {
        (1, 1) => "1 argument".to_string(),
        (least, usize::MAX) => format!("{least} or more arguments"),
        (least, most) if least == most => format!("{least} arguments"),
        (least, most) => format!("{least} or {most} arguments"),
    };
    format!("`{name}` takes {wanted}, but this call has {given}")
}
