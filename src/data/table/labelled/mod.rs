//! Tables that are read for their labels: the members of a set, or numbers that are matched to sets.

mod cells;
mod entries;
mod frame;
mod members;
mod roles;

use super::Grid;
use super::outline::Promise;
use crate::data::{Contents, Request};
use crate::diagnostic::Diagnostic;
use crate::labels::Axes;

pub use cells::guarded;

/// What is wanted of a table's labels.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Wanted {
    /// The distinct rows of the columns asked for.
    Members,
    Entries(Matching),
}

/// How a table's numbers are to become the entries of a value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Matching {
    pub axes: Axes,
    /// The columns of labels, in the order of the axes. If there are none, they are looked for.
    pub by: Vec<String>,
    /// The bits of the number for a member that the table lacks.
    pub missing: Option<u64>,
    /// Whether the columns asked for are a list, which makes an axis even if it has one name.
    pub is_listed: bool,
}

impl Request {
    pub fn wanting(mut self, wanted: Wanted) -> Request {
        self.wanted = Some(wanted);
        self
    }

    /// The names that the header must have.
    pub(in crate::data) fn names(&self) -> Vec<&str> {
        let by = if let Some(Wanted::Entries(matching)) = &self.wanted { &matching.by[..] } else { &[] };
        by.iter().chain(&self.columns).map(String::as_str).collect()
    }
}

/// What is wanted, or `None` if the table has no labels to match, so that its numbers go by position.
pub fn read(grid: &Grid, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Option<Contents>, Diagnostic> {
    let mut told = Vec::new();
    let contents = match &request.wanted {
        None => return Ok(None),
        Some(Wanted::Entries(_)) if request.option("order").is_some() => return Ok(None),
        Some(Wanted::Members) => Contents::Members(members::read(grid, request, &mut told)?),
        Some(Wanted::Entries(matching)) => {
            let Some(outline) = frame::find(grid, request, &mut told)? else { return Ok(None) };
            outline.header.map_or(Ok(()), |_| request.allow_names())?;
            let Some(roles) = roles::assign(grid, &outline, request, matching)? else { return Ok(None) };
            Contents::Matched(entries::read(grid, outline, &roles, request, matching, &mut told)?)
        }
    };
    warnings.extend(told);
    Ok(Some(contents))
}

/// How likely a sheet is to be the one that is meant, if labels are wanted and its header tells.
pub fn promise(grid: &Grid, request: &Request) -> Option<Promise> {
    request.wanted.as_ref()?;
    match (frame::has_header(grid, request), request.names().is_empty()) {
        (true, _) => Some(Promise::AllAskedFor),
        (false, true) => Some(Promise::Numbers),
        (false, false) => None,
    }
}
