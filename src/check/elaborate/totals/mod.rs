//! Models whose rows lie in *shards*, and enter only through *totals*: sums over all the rows.
//!
//! `separate` marks each total in the trees. A shard elaborates them with its own rows, and notes its part of each total.
//! The *head* elaborates them with no rows. In both, a total then stands as what is [`Known`] of it.

mod calls;
mod known;
mod marks;
mod portion;
mod separate;

pub use known::{Factor, Key, Known, Polynomial, StandIn, Summary};
pub(super) use marks::Mark;
pub use portion::{Portion, Total};
pub use separate::Separated;

use std::collections::BTreeMap;

use super::{Elaborated, Elaborator, Stage};
use crate::check::Model;
use crate::diagnostic::{Diagnostic, Severity};

/// What an elaboration with marks keeps.
pub(super) struct Totals<'p> {
    known: &'p BTreeMap<Key, Known>,
    /// The shard's rows, and those of all shards. The head has none of its own.
    rows: Option<usize>,
    all_rows: usize,
    /// Whether a curved total stands as a curved function, and not as a variable.
    is_probe: bool,
    /// The key of the total that is being evaluated, and how often each mark has been met under each key.
    path: Key,
    counts: BTreeMap<Key, u32>,
    found: Vec<Total>,
}

impl Separated {
    /// The model with a variable for each curved total, and those totals.
    ///
    /// With `is_probe` each is a convex or concave function instead, so the class tells whether the whole is convex.
    pub fn head(
        &self,
        known: &BTreeMap<Key, Known>,
        is_probe: bool,
    ) -> Result<(Elaborated, Vec<Total>), Vec<Diagnostic>> {
        let mut elaborator = self.run(known, None, is_probe);
        let totals = elaborator.totals.as_mut().map_or_else(Vec::new, |totals| std::mem::take(&mut totals.found));
        Ok((elaborator.finish()?, totals))
    }

    /// A shard's part of each total that is not yet known in full.
    pub fn portion(&self, known: &BTreeMap<Key, Known>, rows: usize) -> Result<Portion, Vec<Diagnostic>> {
        let mut elaborator = self.run(known, Some(rows), false);
        elaborator.sort_diagnostics();
        let Elaborator { diagnostics, builder, model, totals, .. } = elaborator;
        if diagnostics.iter().any(|diagnostic| diagnostic.severity == Severity::Error) {
            return Err(diagnostics);
        }
        let totals = totals.map_or_else(Vec::new, |totals| totals.found);
        Ok(Portion { model: Model { graph: builder.graph, ..model }, totals })
    }

    fn run<'p>(&'p self, known: &'p BTreeMap<Key, Known>, rows: Option<usize>, is_probe: bool) -> Elaborator<'p> {
        let (path, counts, found) = Default::default();
        let mut elaborator = Elaborator::new(&self.program, &self.overrides, Stage::Frozen);
        elaborator.totals = Some(Totals { known, rows, all_rows: self.all_rows, is_probe, path, counts, found });
        elaborator.run()
    }
}
