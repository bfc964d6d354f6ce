//! What a solution keeps of its model, and what is recorded and factorised when derivatives are first asked for.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex, PoisonError};

use super::implicit::Implicit;
use crate::api::model::{Origin, SMALL};
use crate::api::{Error, Model, Options, Solution};
use crate::check::{self, Instance, Override, Recording};
use crate::labels::Axes;
use crate::linalg::Array;

/// A value with more entries than this is not traced. A slot costs ten times the memory of a number.
const MOST_TRACED: usize = 4_000_000;

/// The recordings that a model, its clones and their solutions share, each with the parameters that were asked for.
pub type Recordings = Arc<Mutex<Vec<(Vec<String>, Arc<Recording>)>>>;

/// What a solution keeps of its model, to be differentiated.
pub struct Source {
    /// With its parameters and its answer as a start, and nothing that was compiled from them.
    pub(super) model: Model,
    pub(super) options: Options,
    pub(super) tolerance: f64,
    /// Whether the model has `card`, whose zeros no recording holds. Its parameters are then not traced.
    pub(super) has_counts: bool,
    /// What was last prepared, and for which parameters.
    conditions: Mutex<Option<Conditions>>,
}

type Conditions = (Vec<String>, Arc<Recording>, Option<Implicit>);

impl Source {
    pub fn new(
        model: Model,
        solved: &check::Model,
        options: &Options,
        tolerance: f64,
    ) -> Arc<AssertUnwindSafe<Source>> {
        let options = Options::new().backend(options.backend.unwrap_or_default());
        Arc::new(AssertUnwindSafe(Source {
            model,
            options,
            tolerance,
            has_counts: solved.graph.has_counts(),
            conditions: Mutex::default(),
        }))
    }

    /// Does some work with a recording of these parameters and, if any is traced, the conditions linearised in them.
    pub(super) fn with_conditions(
        &self,
        solution: &Solution,
        names: &[&str],
        work: impl FnOnce(&Recording, Option<&mut Implicit>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut names = names.to_vec();
        names.sort_unstable();
        names.dedup();
        // It is taken out, so that no lock is held while threads work.
        let conditions = || self.conditions.lock().unwrap_or_else(PoisonError::into_inner);
        let known = conditions().take().filter(|known| known.0 == names);
        let (names, recording, mut implicit) = match known {
            Some(known) => known,
            None => {
                let (recording, instance) = self.record(solution, &names)?;
                let failure = || {
                    let help = "the optimum may be degenerate or not attained; a small quadratic term in the objective often cures that";
                    Error::new(
                        "there are no derivatives: no exact solution of the optimality conditions is found near this point",
                        Some(help),
                    )
                };
                let implicit =
                    instance.map(|instance| Implicit::new(self, instance).ok_or_else(failure)).transpose()?;
                (names.into_iter().map(str::to_owned).collect(), recording, implicit)
            }
        };
        let outcome = work(&recording, implicit.as_mut());
        *conditions() = Some((names, recording, implicit));
        outcome
    }

    /// Whether derivatives in these parameters need only a small recording that is already made.
    pub(super) fn is_ready_and_small(&self, names: &[&str]) -> bool {
        let is_for_them =
            |known: &[String]| known.len() == names.len() && known.iter().all(|it| names.contains(&&**it));
        let recordings = self.model.recordings.lock().unwrap_or_else(PoisonError::into_inner);
        recordings.iter().find(|known| is_for_them(&known.0)).is_some_and(|(_, recording)| {
            recording.others.iter().all(|other| !names.contains(&&*other.0))
                && recording.parametric.numbers() < SMALL
                && recording.entries(&self.model.overrides).is_some()
        })
    }

    /// A recording for these parameters and, if any of them is traced, the model that it gives.
    pub(super) fn record(
        &self,
        solution: &Solution,
        names: &[&str],
    ) -> Result<(Arc<Recording>, Option<Instance>), Error> {
        /// Few programs ask for derivatives in more sets of parameters than this.
        const MOST_KEPT: usize = 4;
        let Model { overrides, recordings, .. } = &self.model;
        let Origin::Text(program) = &self.model.origin else {
            return Err(Error::new("a problem file has no parameters", Some("only a .opt model has them")));
        };
        names.iter().try_for_each(|name| program.check_parameter(name)).map_err(|fault| self.model.error(fault))?;
        let untraced = |overrides| {
            let recording = program.record(overrides, &[], MOST_TRACED);
            recording.map(|recording| (Arc::new(recording), None)).ok_or_else(|| {
                Error::new(
                    "the model cannot be differentiated: it is too large, or a file of its data has changed",
                    None,
                )
            })
        };
        if self.has_counts {
            return untraced(overrides);
        }
        if program.has_learner() {
            let estimates = solution.variables().map(|(name, value)| (name.into(), Override::Value(value.0.clone())));
            return untraced(&overrides.clone().into_iter().chain(estimates).collect());
        }
        let kept = || recordings.lock().unwrap_or_else(PoisonError::into_inner);
        let instantiated = |recording: Arc<Recording>| {
            let instance = recording.instantiate(overrides)?;
            Some((recording.clone(), Some(instance).filter(|_| !recording.traced.is_empty())))
        };
        let known = kept().iter().find(|known| known.0 == names).map(|known| known.1.clone());
        if let Some(found) = known.and_then(instantiated) {
            return Ok(found);
        }
        let Some(found) = program.record(overrides, names, MOST_TRACED).map(Arc::new).and_then(instantiated) else {
            return untraced(overrides);
        };
        let mut kept = kept();
        kept.retain(|known| known.0 != names);
        kept.truncate(MOST_KEPT - 1);
        kept.insert(0, (names.iter().map(|&name| name.to_owned()).collect(), found.0.clone()));
        Ok(found)
    }

    /// The axes and the value of a parameter that a recording has not traced, if it holds numbers.
    pub(super) fn untraced(
        &self,
        solution: &Solution,
        recording: &Recording,
        name: &str,
    ) -> Result<Option<(Axes, Array)>, Error> {
        match recording.others.iter().find(|other| other.0 == name) {
            None => Ok(None),
            Some((_, axes, Some(array))) => Ok(Some((axes.clone(), array.clone()))),
            Some(_) if recording.traced.is_empty() => Ok(None),
            Some(_) => self.untraced(solution, &self.record(solution, &[])?.0, name),
        }
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Source").finish_non_exhaustive()
    }
}
