//! Keeps the work before a solve's first round within its limits, and says what became of work that was cut short.

use std::time::{Duration, Instant};

use super::model::{Checked, Origin};
use super::start::unknowns;
use super::{Error, Model, Options, Solution, Timings};
use crate::cancel::{Cancelled, Limit};
use crate::check::{self, Class};
use crate::diagnostic::Sources;
use crate::solve::{Outcome, Status, Warm};

/// What some work gave, or else the result of a solve that a limit stopped before its model was compiled.
type Limited<T, E = Error> = Result<Result<T, Box<Solution>>, E>;

impl Options {
    /// Does work that has no model yet within these options' time limit, and until their flag is raised.
    ///
    /// The thread's pool must be one from [`crate::pool`].
    #[doc(hidden)]
    pub fn within_limit<T, E: From<Error>>(&self, work: impl FnOnce() -> Result<T, E>) -> Limited<T, E> {
        let started = Instant::now();
        match self.limit(Duration::ZERO).run(work) {
            Ok(result) => result.map(Ok),
            Err(reason) => Ok(Err(self.stopped(reason, Timings { load: started.elapsed(), ..Timings::default() })?)),
        }
    }

    fn stopped(&self, reason: Cancelled, timings: Timings) -> Result<Box<Solution>, Error> {
        let (outcome, nothing) = (Outcome::unstarted(status_of(reason)?, Warm::default()), check::Model::default());
        Ok(Box::new(Solution {
            class: Class::Nonconvex,
            method: self.settings(Duration::ZERO).map_err(Error::unplaced)?.method,
            objective: f64::NAN,
            notes: vec!["The model was still being compiled, so there is no point, and its class is not known.".into()],
            timings,
            ..Solution::new(&nothing, &outcome, 0.0, &Sources::default())
        }))
    }
}

impl Model {
    /// As [`Options::within_limit`], for work on this model. Its own `option time_limit` counts, as does its time so far.
    #[doc(hidden)]
    pub fn within_limit<T>(
        &mut self,
        options: &Options,
        work: impl FnOnce(&mut Model) -> Result<T, Error>,
    ) -> Limited<T> {
        let (started, before) = (Instant::now(), self.spent);
        match self.limit(options).run(|| work(self)) {
            Ok(result) => result.map(Ok),
            Err(reason) => {
                self.spent = Timings::default();
                options.stopped(reason, Timings { compile: before.compile + started.elapsed(), ..before }).map(Err)
            }
        }
    }

    /// The limit on compiling it for a solve with these options.
    pub(super) fn limit(&self, options: &Options) -> Limit {
        let stated = match &self.origin {
            Origin::Text(program) if options.time_limit.is_none() => program.plain_option("time_limit"),
            _ => None,
        };
        match stated.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()) {
            Some(limit) => options.clone().time_limit(limit).limit(self.spent.total()),
            None => options.limit(self.spent.total()),
        }
    }

    /// The result of a solve that never left its start.
    pub(super) fn at_start(&self, checked: &Checked, status: Status) -> Solution {
        let model = &checked.elaborated.model;
        Solution::new(model, &Outcome::unstarted(status, self.start_of(model)), 0.0, self.sources())
    }

    /// Where the next solve would begin.
    pub(super) fn start_of(&self, model: &check::Model) -> Warm {
        let own = || Warm { point: unknowns(&model.graph).map(|unknown| unknown.start).collect(), ..Warm::default() };
        self.start.as_ref().and_then(|start| start.fit(model)).map_or_else(own, |warm| warm.into_owned())
    }
}

/// A limit is a status, and a lack of memory is an error.
pub(super) fn status_of(reason: Cancelled) -> Result<Status, Error> {
    match reason {
        Cancelled::TimeLimit => Ok(Status::TimeLimit),
        Cancelled::Interrupted => Ok(Status::Interrupted),
        Cancelled::OutOfMemory(message) => {
            Err(Error::new(message, Some("check the sizes, or give the process more memory")))
        }
    }
}
