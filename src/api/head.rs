//! Leads a solve whose rows lie in shards: finds what its totals are, proves it convex, and solves it.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::time::Instant;

use serde::de::DeserializeOwned;

use super::model::Checked;
use super::shards::{Description, Knowledge, Request, encode, is_remote};
use super::solving::Recorder;
use super::{Error, Model, Options, Solution, Stated};
use crate::check::{Class, Elaborated, Key, Known, Separated, StandIn, Summary, Total};
use crate::diagnostic::Diagnostic;
use crate::kernel::{Backend, Kernels};
use crate::linalg::axpy;
use crate::lower;
use crate::solve::distributed::{self, Head, Lost, Query, Shards};
use crate::solve::{self, Progress};

/// Carries requests to every [`Shard`](super::Shard). It is given those that change a shard, which one that is lost must
/// be given again in order, and then one that does not. It returns each shard's answer to the last, or `None` if it fails.
pub type Courier<'a> = dyn FnMut(Vec<Vec<u8>>, Vec<u8>) -> Option<Vec<Vec<u8>>> + Send + 'a;

struct Post<'a, 'c> {
    courier: &'a mut Courier<'c>,
    unsent: Vec<Vec<u8>>,
}

impl Post<'_, '_> {
    fn send(&mut self, request: &Request) -> Result<Vec<Vec<u8>>, Lost> {
        (self.courier)(std::mem::take(&mut self.unsent), encode(request)).ok_or(Lost)
    }

    fn answers<T: DeserializeOwned>(&mut self, request: &Request) -> Result<Vec<T>, Lost> {
        self.send(request)?.iter().map(|bytes| postcard::from_bytes(bytes).map_err(|_| Lost)).collect()
    }

    /// Asks until every total is known. One that is made of another can be told only once that is.
    fn survey(&mut self) -> Result<Knowledge, Diagnostic> {
        let mut known = Knowledge::new();
        loop {
            let answers: Vec<Vec<(Key, Known)>> = self.answers(&Request::Survey(known.clone()))?;
            let (count, mut parts) = (answers.len(), BTreeMap::<Key, Vec<Known>>::new());
            let is_awaited = |known: &Known| known.is_constant() && !matches!(known.summary, Summary::Same(_));
            let was_waiting = answers.iter().flatten().any(|part| is_awaited(&part.1));
            answers.into_iter().flatten().for_each(|(key, part)| parts.entry(key).or_default().push(part));
            let mut found = Knowledge::new();
            for (key, mut parts) in parts.into_iter().filter(|entry| entry.1.len() == count) {
                let first = parts.remove(0);
                let unlike = || Diagnostic::error("the parts of the rows differ in their other sizes");
                found.insert(key, parts.into_iter().try_fold(first, Known::plus).ok_or_else(unlike)?);
            }
            let is_nested = |known: &Known| matches!(known.summary, Summary::Nested);
            let has_gained = found.values().any(|known| matches!(known.summary, Summary::Exact(_)));
            if !(was_waiting || has_gained && found.values().any(is_nested)) {
                known.append(&mut found);
                return Ok(known);
            }
            found.retain(|_, known| !is_nested(known));
            if found.is_empty() {
                return Err(Diagnostic::error("the workers do not agree on the sums that the model has"));
            }
            known.append(&mut found);
        }
    }

    /// What all shards prove of these totals.
    fn describe(&mut self, known: &Knowledge, keys: Vec<Key>, backend: Backend) -> Result<Description, Lost> {
        let is_interpreted = backend == Backend::Interpreter;
        self.unsent.push(encode(&Request::Prepare { known: known.clone(), keys, is_interpreted }));
        let merged = self.answers(&Request::Describe)?.into_iter().reduce(|mut sum: Description, part| {
            for ((range, is_convex, is_concave), other) in sum.entries.iter_mut().zip(part.entries) {
                axpy(1.0, &other.0, range);
                (*is_convex, *is_concave) = (*is_convex && other.1, *is_concave && other.2);
            }
            sum.columns.extend(part.columns);
            sum.columns.sort_unstable();
            sum.columns.dedup();
            Description { reach: sum.reach.max(part.reach), ..sum }
        });
        merged.ok_or(Lost)
    }

    /// Puts in a point the values of the totals that only reports read.
    fn complete(
        &mut self,
        known: &Knowledge,
        totals: &[Total],
        declared: &[usize],
        point: &mut [f64],
    ) -> Result<(), Lost> {
        let mut values = BTreeMap::<Key, Vec<f64>>::new();
        for _ in 0..=known.values().filter(|known| matches!(known.summary, Summary::Nested)).count() {
            let point = declared.iter().map(|&j| point[j]).collect();
            let request = Request::Evaluate { known: known.clone(), point, values: std::mem::take(&mut values) };
            for (key, part) in self.answers::<Vec<(Key, Vec<f64>)>>(&request)?.into_iter().flatten() {
                axpy(1.0, &part, values.entry(key).or_insert_with(|| vec![0.0; part.len()]));
            }
        }
        for total in totals {
            point[total.unknowns.clone()].copy_from_slice(values.get(&total.key).ok_or(Lost)?);
        }
        Ok(())
    }
}

impl Shards for Post<'_, '_> {
    fn tell(&mut self, query: Query) {
        self.unsent.push(encode(&Request::Solve(query)));
    }

    fn ask(&mut self, query: Query) -> Result<Vec<Vec<u8>>, Lost> {
        self.send(&Request::Solve(query))
    }
}

impl Model {
    /// Solves the model where the `cut` parameters, of `all_rows` rows, lie in the shards that `courier` reaches.
    #[doc(hidden)]
    pub fn solve_shards(
        &self,
        cut: &[String],
        all_rows: usize,
        options: &Options,
        courier: &mut Courier<'_>,
        mut watch: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<(Solution, Vec<super::Diagnostic>), Error> {
        let (started, mut post) = (Instant::now(), Post { courier, unsent: Vec::new() });
        let (fail, lost) = (|fault| self.error(fault), |lost: Lost| self.error(lost.into()));
        let separated = self.separated(cut, all_rows, true)?;
        let mut known = post.survey().map_err(fail)?;
        let (mut elaborated, totals) = self.head(&separated, &known, false)?;
        let stated = Stated::read(&elaborated.options).map_err(|faults| Error::of_all(faults, self.sources()))?;
        let options = options.or(&stated.options);
        let settings = options.settings(started.elapsed()).map_err(Error::unplaced)?;
        let (read, backend) = (Total::read_by(&totals, &elaborated.model), options.backend.unwrap_or(Backend::Jit));
        let (declared, kernels) = (Total::declared(&totals, &elaborated.model), Kernels::new(backend));

        let mut described = None;
        if !read.is_empty() {
            if settings.method != "auto" || !settings.with.is_empty() {
                return Err(Error::new(
                    "only the default method solves a model on several machines",
                    Some("leave out the method and its constants"),
                ));
            }
            if let Some(total) = read.iter().find(|total| matches!(known[&total.key].summary, Summary::Nested)) {
                let error =
                    Diagnostic::error("the terms of this sum read another sum over the rows, which is not quadratic");
                return Err(fail(error.at(total.span).help("bound the inner sum by a variable, and use that here")));
            }
            let keys = read.iter().map(|total| total.key.clone()).collect();
            let description = post.describe(&known, keys, backend).map_err(lost)?;
            lower::check_width(description.columns.len(), read[0].span).map_err(fail)?;
            let signs;
            (elaborated, signs) = self.convex_head(&separated, &mut known, &read, &description)?;
            post.unsent
                .push(encode(&Request::Begin { columns: description.columns.clone(), tolerance: settings.tolerance }));
            described = Some((description, signs));
        }
        let model = &elaborated.model;
        let (problem, compile) = (lower::lower(model, &kernels).map_err(fail)?, started.elapsed());
        let mut recorder = Recorder::new(&mut watch, options.interrupt.clone());
        let outcome = match described {
            None => solve::solve(&problem, &settings, None, &mut recorder),
            Some((Description { columns, reach, .. }, signs)) => {
                let columns = columns.iter().map(|&j| declared[j as usize]).collect();
                let totals = read.iter().flat_map(|total| total.unknowns.clone()).zip(signs).collect();
                let head = Head { model, problem: &problem, kernels: &kernels, columns, totals, reach, rows: all_rows };
                distributed::solve(&head, &mut post, &settings, &mut recorder)
            }
        };
        let mut outcome = outcome.map_err(fail)?;
        if totals.iter().filter(|total| is_remote(&known[&total.key])).count() > read.len() {
            post.complete(&known, &totals, &declared, &mut outcome.solution.point).map_err(lost)?;
        }
        if !separated.left_out.is_empty() {
            let names = separated.left_out.join("`, `");
            outcome.notes.push(format!("Reports that are not sums over the rows are left out: `{names}`."));
        }

        let mut solution = Solution::new(model, &outcome, settings.tolerance, self.sources());
        let warnings =
            elaborated.warnings.iter().map(|note| super::Diagnostic::new(note.clone(), self.sources())).collect();
        solution.describe(&Checked { elaborated, stated }, &settings, self.sources());
        (solution.history, solution.timings.compile) = (recorder.history, compile);
        solution.timings.solve = started.elapsed() - compile;
        Ok((solution, warnings))
    }

    fn head(
        &self,
        separated: &Separated,
        known: &Knowledge,
        is_probe: bool,
    ) -> Result<(Elaborated, Vec<Total>), Error> {
        separated.head(known, is_probe).map_err(|faults| Error::of_all(faults, self.sources()))
    }

    /// The head, if it is convex in the totals that it reads and moves the right way with each. With it come their signs.
    fn convex_head(
        &self,
        separated: &Separated,
        known: &mut Knowledge,
        read: &[&Total],
        description: &Description,
    ) -> Result<(Elaborated, Vec<f64>), Error> {
        const NEEDS: &str = "a model must be convex to be solved on several machines";
        let spans = read.iter().flat_map(|total| total.unknowns.clone().map(|_| total.span));
        if let Some((span, _)) = spans.zip(&description.entries).find(|(_, entry)| !entry.1 && !entry.2) {
            let error = Diagnostic::error(format!("{NEEDS}, and this sum is not known to be convex or concave"));
            return Err(self.error(error.at(span).help("`check` on some of the rows shows the term at fault")));
        }
        let signs: Vec<f64> = description.entries.iter().map(|entry| f64::from(entry.1) - f64::from(entry.2)).collect();
        let mut error = Diagnostic::error(format!("{NEEDS}, and this one is not known to be"));
        // A bound on a total's variable cuts Newton's steps short, so it is there only if the proof needs it.
        for has_edges in [false, true] {
            let mut stand_ins = description.entries.iter().zip(&signs).map(|(entry, &sign)| StandIn {
                sign,
                edge: Some(entry.0[usize::from(sign < 0.0)]).filter(|edge| has_edges && edge.is_finite()),
            });
            for total in read {
                let summary = Summary::Curved(stand_ins.by_ref().take(total.unknowns.len()).collect());
                known.insert(total.key.clone(), Known::new(total.shape, summary));
            }
            let (probe, head) = (self.head(separated, known, true)?.0, self.head(separated, known, false)?.0);
            let Some(faulty) = [&head, &probe].into_iter().find(|it| it.model.class != Class::Convex) else {
                return Ok((head, signs));
            };
            if let Some(blame) = faulty.analysis.blame(&faulty.model, self.sources()) {
                error = error.at(blame.span).help(blame.reason);
            }
        }
        Err(self.error(error))
    }
}
