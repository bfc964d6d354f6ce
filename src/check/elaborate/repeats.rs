//! While a family is taken one member at a time: counts the work, and evaluates once what no member changes.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Elaborator;
use crate::check::algebra::{Fault, Outcome, Quantity, limits};
use crate::diagnostic::Diagnostic;
use crate::syntax::ast::{Expr, ExprKind};

/// Working through this many entries takes about as long as evaluating a small expression.
const ENTRIES_PER_STEP: usize = 64;

#[derive(Default)]
pub(super) struct Repeats {
    /// How many families enclose the present expression, and how many of them are being looped over.
    pub families: usize,
    pub loops: usize,
    /// The depth of the outermost family whose indices the present expression has used.
    pub varies_with: Option<usize>,
    pub steps: usize,
    /// Names the chain of calls that led here from the outermost loop.
    pub path: usize,
    paths: FxHashMap<(usize, usize), usize>,
    /// Values that use no index, by path and the expression's address.
    unchanging: FxHashMap<(usize, usize), Quantity>,
    /// The addresses of the families inside a loop that could not be evaluated at once.
    pub uneven: FxHashSet<usize>,
}

impl Repeats {
    pub fn note_use(&mut self, varies_with: Option<usize>) {
        self.varies_with = self.varies_with.into_iter().chain(varies_with).min();
    }

    /// Extends the path by a call.
    pub fn enter(&mut self, call: usize) {
        if self.loops > 0 {
            let next = self.paths.len() + 1;
            self.path = *self.paths.entry((self.path, call)).or_insert(next);
        }
    }

    pub fn forget_values(&mut self) {
        self.unchanging.clear();
    }

    /// Counts the work on so many entries, if it is done in a loop.
    pub fn spend_on_entries(&mut self, entries: usize) -> Outcome<()> {
        self.spend(if self.loops > 0 { entries / ENTRIES_PER_STEP } else { 0 })
    }

    pub fn spend(&mut self, steps: usize) -> Outcome<()> {
        self.steps = self.steps.saturating_add(steps);
        if self.steps <= limits::STEPS {
            return Ok(());
        }
        let message = format!("this statement takes over {} steps to write out", limits::grouped(limits::STEPS));
        let help = "a family whose members all have one shape is evaluated in one step, and so are vector operations";
        Err(Fault::Limit(Box::new(Diagnostic::error(message).help(help))))
    }
}

impl<'p> Elaborator<'p> {
    /// Evaluates an expression inside a loop.
    pub(super) fn evaluate_repeated(&mut self, expr: &'p Expr) -> Outcome<Quantity> {
        if let ExprKind::Number(value) = expr.kind {
            return Ok(value.into());
        }
        let key = (self.repeats.path, std::ptr::from_ref(expr).addr());
        if let Some(value) = self.repeats.unchanging.get(&key) {
            return Ok(value.clone());
        }
        let (mut value, varies_with) = self.watching_indices(|this| this.evaluate_form(expr))?;
        self.repeats.spend_on_entries(if matches!(expr.kind, ExprKind::Name(_)) { 0 } else { value.stored() })?;
        if varies_with.is_none() && value.members.is_none() {
            if value.is_scalar() {
                value = self.builder.share_long_row(value)?;
            }
            self.repeats.unchanging.insert(key, value.clone());
        }
        Ok(value)
    }

    /// Does some work, and tells the outermost family whose indices it used.
    pub(super) fn watching_indices<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<(T, Option<usize>)> {
        let before = self.repeats.varies_with.take();
        let (result, varies_with) = (work(self), self.repeats.varies_with);
        self.repeats.note_use(before);
        Ok((result?, varies_with))
    }
}
