//! Compiles a model again, after only numbers have changed, by running a recording of it.
//!
//! A recording is made once the same model has been elaborated a few times, with the parameters that have changed as
//! slots. It is kept only if it gives back the model that was just elaborated. Whatever it gives later is analysed anew,
//! and is used only if that proves it convex, so a change that spoils a proof goes the long way.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use crate::check::{self, Class, Elaborated, Override, Overrides, Program, Recording};
use crate::diagnostic::Diagnostic;
use crate::linalg::Array;

/// With more entries than this in the parameters that change, elaboration is quicker: it shares a matrix, and copies none.
const MOST_ENTRIES: usize = 100_000;
/// Beside the solve of a model with more numbers, its elaboration does not show, and a recording would only take memory.
const MOST_NUMBERS: usize = 2_000_000;

#[derive(Clone, Default)]
pub(super) struct Replayer {
    /// The parameters that have been set since the first elaboration.
    changed: BTreeSet<String>,
    elaborations: usize,
    /// How many there had been at the last attempt to record. Each attempt waits until that has doubled.
    attempted: usize,
    replay: Option<Arc<Replay>>,
}

struct Replay {
    recording: Recording,
    /// The coefficients that were zero. With others, elaboration might have made other nodes.
    zeros: Vec<usize>,
    /// What the recording gave first.
    first: Elaborated,
    is_folded: bool,
}

impl Replayer {
    pub fn note_change(&mut self, name: &str) {
        if self.elaborations > 0 && !self.changed.contains(name) {
            self.changed.insert(name.to_owned());
        }
    }

    /// The model at these overrides, if there is a recording that holds there.
    pub fn replay(&self, overrides: &Overrides) -> Option<Elaborated> {
        self.replay.as_ref()?.run(overrides)
    }

    /// The model that the recording was made from, which has the size of all that it gives.
    pub fn recorded(&self) -> Option<&check::Model> {
        self.replay.as_ref().map(|replay| &replay.first.model)
    }

    /// The model at these overrides, from the recording if it holds there, and otherwise from `elaborate`.
    pub fn compile(
        &mut self,
        program: &Program,
        overrides: &Overrides,
        elaborate: impl FnOnce() -> Result<Elaborated, Vec<Diagnostic>>,
    ) -> Result<Elaborated, Vec<Diagnostic>> {
        if let Some(replayed) = self.replay(overrides) {
            return Ok(replayed);
        }
        let elaborated = elaborate()?;
        self.elaborations += 1;
        if self.elaborations > 2 * self.attempted.max(1) {
            self.attempted = self.elaborations;
            self.replay = self.record(program, overrides, &elaborated).map(Arc::new);
        }
        Ok(elaborated)
    }

    fn record(&self, program: &Program, overrides: &Overrides, fresh: &Elaborated) -> Option<Replay> {
        let size = |name: &String| match overrides.get(name) {
            Some(Override::Value(Array::Sparse(matrix))) => Some(matrix.nnz()),
            Some(Override::Value(array) | Override::Labelled(array, _)) => Some(array.shape().size()),
            _ => None,
        };
        let names = self.changed.iter().filter(|name| size(name).is_some_and(|size| size <= MOST_ENTRIES));
        let names: Vec<&str> = names.map(String::as_str).collect();
        (fresh.model.class == Class::Convex && !names.is_empty() && fresh.model.numbers() < MOST_NUMBERS)
            .then_some(())?;
        let recording = program.record(overrides, &names, 4 * MOST_ENTRIES)?;
        // Whether a matrix inequality earns a warning depends on its numbers.
        (!recording.traced.is_empty() && !recording.parametric.moves_a_cone()).then_some(())?;
        let instance = recording.instantiate(overrides)?;
        let (zeros, mut model) = (instance.zeros.clone(), recording.parametric.tidy(instance));
        if program.is_folded {
            check::drop_rounding(&mut model);
        }
        let nodes = model.graph.nodes.len();
        let analysis = check::analyse(&mut model);
        (model.class == Class::Convex && model.resembles(&fresh.model)).then_some(())?;
        // What is proved of a matrix is carried over node by node, which a rewritten graph does not allow.
        let analysis = if model.graph.nodes.len() == nodes { analysis } else { check::Analysis::default() };
        let (options, warnings) = (fresh.options.clone(), fresh.warnings.clone());
        let first = Elaborated { model, analysis, learner: None, options, warnings, loading: Duration::ZERO };
        Some(Replay { recording, zeros, first, is_folded: program.is_folded })
    }
}

impl Replay {
    fn run(&self, overrides: &Overrides) -> Option<Elaborated> {
        let instance = self.recording.instantiate(overrides).filter(|instance| instance.zeros == self.zeros)?;
        let mut model = self.recording.parametric.tidy(instance);
        if self.is_folded {
            check::drop_rounding(&mut model);
        }
        let analysis = check::analyse_again(&mut model, (&self.first.model, &self.first.analysis));
        let (options, warnings) = (self.first.options.clone(), self.first.warnings.clone());
        let is_convex = model.class == Class::Convex;
        is_convex.then_some(Elaborated { model, analysis, learner: None, options, warnings, loading: Duration::ZERO })
    }
}
