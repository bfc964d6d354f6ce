//! The tree on several threads, in a run that repeats.
//!
//! Each worker has its own copy of the relaxation. In an epoch it gets some open nodes and a count of work. What it has
//! found, and what it has left open, come back in a fixed order when all have finished.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};

use super::Refusal;
use super::branching::Pseudocosts;
use super::domain::Domain;
use super::global::SpatialRelaxation;
use super::heuristics::FeasiblePoint;
use super::queue::OpenNode;
use super::search::BranchAndCut;
use super::space::Space;
use crate::diagnostic::Diagnostic;
use crate::lower::Problem;
use crate::pool;
use crate::solve::engines::WarmSimplex;
use crate::solve::run::{Run, Stop};
use crate::solve::{Observer, Outcome, Progress, Settings};

/// In pivots. It is long beside waking a thread, and short enough for news of a feasible point to spread.
const EPOCH: usize = 1000;

/// The search as the root has left it.
struct Root {
    space: Space,
    domain: Domain,
    simplex: Option<WarmSimplex>,
    global: Option<SpatialRelaxation>,
    rows: (usize, usize),
    counts: (usize, usize, usize, usize),
}

struct Assignment {
    nodes: Vec<OpenNode>,
    best: Option<FeasiblePoint>,
    cutoff: f64,
    pseudocosts: Pseudocosts,
}

struct Findings {
    rest: Assignment,
    closed: f64,
    unresolved: f64,
    has_guessed: bool,
    unbounded: Option<Outcome>,
    fault: Option<Diagnostic>,
    refusal: Option<Refusal>,
    stop: Option<Stop>,
    rounds: usize,
    steps: usize,
}

struct Flag<'a>(&'a AtomicBool);

impl Observer for Flag<'_> {
    fn round(&mut self, _: &Progress) -> bool {
        true
    }

    fn is_interrupted(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

impl BranchAndCut<'_, '_> {
    /// Searches the open nodes to the end, with workers if that takes long.
    pub fn search_in_parallel(&mut self) -> Option<Stop> {
        const MOST_THREADS: usize = 8;
        // A limit on the nodes is exact only on one thread, and a pool that is shared has other work for the rest.
        let is_alone = pool::is_shared() || self.run.settings.max_rounds.is_some();
        let workers = if is_alone { 0 } else { rayon::current_num_threads().min(MOST_THREADS) - 1 };
        let mut stop = self.search_for(EPOCH);
        while stop.is_none() && !self.queue.is_empty() && (workers == 0 || self.queue.len() < 4) {
            stop = self.search_for(EPOCH);
        }
        if stop.is_some() || self.queue.is_empty() {
            return stop;
        }
        self.domain.undo(0);
        let (problem, settings, flag) = (self.problem, self.run.settings, &AtomicBool::new(false));
        std::thread::scope(|scope| {
            let hire = |number: usize| {
                // With a pool of its own, a worker's linear algebra stays on its thread.
                let (root, pool) = (self.root(number), pool::builder(Some(1)).build().ok()?);
                let ((assign, assignments), (report, findings)) = (channel(), channel());
                let serve = move || pool.install(move || serve((problem, settings), root, flag, assignments, report));
                std::thread::Builder::new().spawn_scoped(scope, serve).ok().map(|_| (assign, findings))
            };
            let workers: Vec<_> = (1..=workers).map_while(hire).collect();
            while stop.is_none() && !self.queue.is_empty() {
                stop = self.epoch(&workers, flag);
            }
        });
        stop
    }

    fn root(&self, worker: usize) -> Root {
        Root {
            space: self.space.clone(),
            domain: self.domain.clone(),
            simplex: self.simplex.as_ref().map(|simplex| simplex.fork(worker)),
            global: self.global.clone(),
            rows: (self.lasting_rows, self.most_rows),
            counts: (self.solves, self.dives, self.dive_work, self.trial_work),
        }
    }

    fn epoch(&mut self, workers: &[(Sender<Assignment>, Receiver<Findings>)], flag: &AtomicBool) -> Option<Stop> {
        /// The nodes that each thread is dealt, the best first.
        const HAND: usize = 32;
        let mut hands: Vec<Vec<OpenNode>> = (0..=workers.len()).map(|_| Vec::new()).collect();
        // A search that is short of memory goes depth first, which it can do only alone.
        for turn in 0..HAND * hands.len() * usize::from(!self.queue.is_depth_first()) {
            hands[turn % (workers.len() + 1)].extend(self.queue.pop());
        }
        hands.remove(0).into_iter().for_each(|node| self.queue.push(node));
        self.queue.lent = hands.iter().flatten().map(|node| node.bound).reduce(f64::min);
        let (sent, mut busy) = (self.pseudocosts.clone(), Vec::new());
        for (nodes, (assign, findings)) in hands.into_iter().zip(workers).filter(|hand| !hand.0.is_empty()) {
            let best =
                self.best.as_ref().map(|best| FeasiblePoint { point: best.point.clone(), outcome: None, ..*best });
            // A worker is gone only if it has panicked, which the scope passes on.
            drop(assign.send(Assignment { nodes, best, cutoff: self.cutoff, pseudocosts: sent.clone() }));
            busy.push(findings);
        }
        let mut stop = self.search_for(EPOCH);
        flag.store(self.run.halt().is_some(), Ordering::Relaxed);
        for findings in busy {
            let Ok(found) = findings.recv() else { return Some(Stop::Stalled) };
            self.pseudocosts.add_change(&sent, &found.rest.pseudocosts);
            self.take_over(found.rest);
            (self.closed, self.unresolved) = (self.closed.min(found.closed), self.unresolved.min(found.unresolved));
            (self.run.rounds, self.others_steps) = (self.run.rounds + found.rounds, self.others_steps + found.steps);
            self.has_guessed |= found.has_guessed;
            (self.unbounded, self.fault) =
                (self.unbounded.take().or(found.unbounded), self.fault.take().or(found.fault));
            if let Some(global) = self.global.as_mut().filter(|global| global.refusal.is_none()) {
                global.refusal = found.refusal;
            }
            stop = stop.or(found.stop.map(|stop| self.run.halt().unwrap_or(stop)));
        }
        self.queue.lent = None;
        self.show(f64::INFINITY);
        stop
    }

    /// Takes another thread's nodes, and its incumbent if that is better.
    fn take_over(&mut self, Assignment { nodes, best, cutoff, .. }: Assignment) {
        nodes.into_iter().for_each(|node| self.queue.push(node));
        self.cutoff = self.cutoff.min(cutoff);
        let incumbents = || self.best.iter().chain(&best);
        let least =
            incumbents().map(|incumbent| incumbent.objective - incumbent.allowance).fold(f64::INFINITY, f64::min);
        let better = self.best.take().into_iter().chain(best).min_by(|a, b| a.objective.total_cmp(&b.objective));
        self.best = better.map(|incumbent| FeasiblePoint { allowance: incumbent.objective - least, ..incumbent });
    }
}

fn serve(
    (problem, settings): (&Problem, &Settings),
    root: Root,
    flag: &AtomicBool,
    assignments: Receiver<Assignment>,
    report: Sender<Findings>,
) {
    let mut observer = Flag(flag);
    let run = &mut Run::new(settings, &mut observer);
    let mut search = BranchAndCut::new(problem, root.space, root.domain, root.global.clone(), run)
        .expect("the first thread has set up the same search");
    (search.simplex, search.global, (search.lasting_rows, search.most_rows)) = (root.simplex, root.global, root.rows);
    (search.solves, search.dives, search.dive_work, search.trial_work) = root.counts;
    for assignment in assignments {
        search.pseudocosts.clone_from(&assignment.pseudocosts);
        search.take_over(assignment);
        let (steps, stop) = (search.steps(), search.search_for(EPOCH));
        let (nodes, pseudocosts) = (std::iter::from_fn(|| search.queue.pop()).collect(), search.pseudocosts.clone());
        drop(report.send(Findings {
            rest: Assignment { nodes, best: search.best.take(), cutoff: search.cutoff, pseudocosts },
            closed: search.closed,
            unresolved: search.unresolved,
            has_guessed: search.has_guessed,
            unbounded: search.unbounded.take(),
            fault: search.fault.take(),
            refusal: search.global.as_mut().and_then(|global| global.refusal.take()),
            stop: stop.or(search.run.halt()),
            rounds: std::mem::take(&mut search.run.rounds),
            steps: search.steps() - steps,
        }));
    }
}
