//! A model whose rows lie on several machines. The Python package carries the messages.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::model::Origin;
use super::{Error, Model};
use crate::check::{Key, Known, Portion, Separated, Summary, Total};
use crate::diagnostic::Diagnostic;
use crate::kernel::{Backend, Kernels};
use crate::lower::{self, Problem, Requirement};
use crate::solve::distributed::{self, Query};

pub(super) type Knowledge = BTreeMap<Key, Known>;

#[derive(Serialize, Deserialize)]
pub(super) enum Request {
    /// For what it can say of the totals that are not yet known.
    Survey(Knowledge),
    /// To analyse and lower these totals.
    Prepare {
        known: Knowledge,
        keys: Vec<Key>,
        is_interpreted: bool,
    },
    /// For a [`Description`] of those.
    Describe,
    /// To start on these of the declared variables.
    Begin {
        columns: Vec<u32>,
        tolerance: f64,
    },
    Solve(Query),
    /// For its part of each curved total at a point, given the values of the others.
    Evaluate {
        known: Knowledge,
        point: Vec<f64>,
        values: BTreeMap<Key, Vec<f64>>,
    },
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Description {
    /// For each entry of a total: its least and greatest values, and whether it is convex and whether concave.
    pub entries: Vec<([f64; 2], bool, bool)>,
    /// The declared variables that they read.
    pub columns: Vec<u32>,
    pub reach: f64,
}

/// A model with some of its rows, which answers the requests of [`Model::solve_shards`].
#[doc(hidden)]
pub struct Shard {
    model: Model,
    separated: Separated,
    rows: usize,
    /// What the last survey was made from, if that is likely to be the last of all.
    surveyed: Option<Portion>,
    prepared: Option<Prepared>,
    begun: Option<distributed::Shard>,
}

struct Prepared {
    problem: Problem,
    count: usize,
    /// The places in its point of the declared variables, and the owners of their bounds.
    declared: Vec<usize>,
    bounds: Vec<Requirement>,
    description: Description,
}

impl Model {
    /// This model as a shard. The `cut` parameters have been given `rows` of their `all_rows` rows.
    #[doc(hidden)]
    pub fn shard(&self, cut: &[String], rows: usize, all_rows: usize) -> Result<Shard, Error> {
        let separated = self.separated(cut, all_rows, false)?;
        Ok(Shard { model: self.clone(), separated, rows, surveyed: None, prepared: None, begun: None })
    }

    /// Refuses a model that the rows of the `cut` parameters enter other than by sums.
    #[doc(hidden)]
    pub fn check_sums(&self, cut: &[String]) -> Result<(), Error> {
        self.separated(cut, 0, true).map(drop)
    }

    pub(super) fn separated(&self, cut: &[String], all_rows: usize, is_head: bool) -> Result<Separated, Error> {
        let Origin::Text(program) = &self.origin else {
            return Err(Error::new("a problem file has no parameters to cut into rows", None));
        };
        Separated::new(program, &self.overrides, cut, all_rows, is_head).map_err(|fault| self.error(fault))
    }
}

pub(super) fn encode(message: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(message).expect("numbers can always be written")
}

impl Shard {
    /// Does what a request asks, and returns the answer.
    pub fn answer(&mut self, request: &[u8]) -> Result<Vec<u8>, Error> {
        let garbled = || Error::unplaced(Diagnostic::from(distributed::Lost));
        Ok(match postcard::from_bytes(request).map_err(|_| garbled())? {
            Request::Survey(known) => {
                let mut portion = self.portion(&known)?;
                let found = lower::summarise(&mut portion, |key| !known.contains_key(key));
                let found = found.map_err(|fault| self.model.error(fault))?.into_iter();
                let answer = encode(&found.map(|(k, known)| (&portion.totals[k].key, known)).collect::<Vec<_>>());
                self.surveyed = Some(portion);
                answer
            }
            Request::Prepare { known, keys, is_interpreted } => {
                let portion = self.surveyed.take().map_or_else(|| self.portion(&known), Ok)?;
                let kernels = Kernels::new(if is_interpreted { Backend::Interpreter } else { Backend::Jit });
                self.prepared = Some(Prepared::new(portion, &keys, &kernels).map_err(|fault| self.model.error(fault))?);
                Vec::new()
            }
            Request::Describe => encode(&self.prepared.as_ref().ok_or_else(garbled)?.description),
            Request::Begin { columns, tolerance } => {
                let Prepared { problem, count, declared, bounds, .. } = self.prepared.take().ok_or_else(garbled)?;
                let columns: Vec<u32> = columns.iter().map(|&j| declared[j as usize] as u32).collect();
                self.begun = Some(distributed::Shard::new(&problem, &columns, count, &bounds, tolerance));
                Vec::new()
            }
            Request::Solve(query) => self.begun.as_mut().ok_or_else(garbled)?.answer(query),
            Request::Evaluate { known, point, values } => {
                self.begun = None;
                let Portion { model, totals } = self.portion(&known)?;
                let declared = Total::declared(&totals, &model);
                let mut whole =
                    vec![f64::NAN; declared.len() + totals.iter().map(|total| total.unknowns.len()).sum::<usize>()];
                declared.into_iter().zip(point).for_each(|(j, x)| whole[j] = x);
                for (total, value) in totals.iter().filter_map(|total| Some((total, values.get(&total.key)?))) {
                    whole[total.unknowns.clone()].copy_from_slice(value);
                }
                let slots = model.graph.evaluate(&whole);
                encode(&totals.iter().map(|total| (&total.key, total.rows.evaluate(&slots))).collect::<Vec<_>>())
            }
        })
    }

    fn portion(&self, known: &Knowledge) -> Result<Portion, Error> {
        self.separated.portion(known, self.rows).map_err(|faults| Error::of_all(faults, self.model.sources()))
    }
}

impl Prepared {
    fn new(portion: Portion, keys: &[Key], kernels: &Kernels) -> Result<Self, Diagnostic> {
        let place = |key: &Key| portion.totals.iter().position(|total| &total.key == key).ok_or(distributed::Lost);
        let chosen: Vec<usize> = keys.iter().map(place).collect::<Result<_, _>>()?;
        let declared = Total::declared(&portion.totals, &portion.model);
        let (model, proved) = portion.into_analysed(&chosen);
        let nodes = model.graph.nodes.iter().enumerate();
        let bounds: Vec<_> =
            nodes.filter(|(_, node)| node.op.input().is_none()).map(|(k, _)| Requirement::Node(k)).collect();
        let problem = lower::lower_unstaged(&model, kernels)?;
        let (read, reach) = distributed::Shard::survey(&problem, &bounds);
        let columns = read.iter().filter_map(|&j| Some(declared.binary_search(&(j as usize)).ok()? as u32)).collect();
        let entries =
            proved.into_iter().map(|(range, is_convex, is_concave)| ([range.lo, range.hi], is_convex, is_concave));
        let description = Description { entries: entries.collect(), columns, reach };
        Ok(Self { problem, count: keys.len(), declared, bounds, description })
    }
}

/// Whether a total can be evaluated only beside the rows.
pub(super) fn is_remote(known: &Known) -> bool {
    matches!(known.summary, Summary::Curved(_) | Summary::Nested)
}
