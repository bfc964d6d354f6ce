//! The revised simplex method for linear programmes, with bounds.
//!
//! A cold solve takes dual pivots from the basis of slacks, on perturbed costs. Any other start is first crossed over
//! to a basis, and a later solve goes on from the last one's. Primal and dual pivots then take turns until the basis is optimal, or shows a Farkas vector or a ray.

mod crossover;
mod dual;
mod network;
mod phases;
mod primal;
mod standard;
mod tableau;
mod warm;

use super::{Attempt, Callback, Ending, Engine, EngineKind, Estimate, FIRM_LEVEL, Persistence, Task};
use crate::linalg::dot;
use crate::lower::{Change, Kind, Problem};
use crate::solve::run::Run;
use crate::solve::scaling::Units;
use crate::solve::verify::Proposal;
use dual::DualSimplex;
pub use network::NETWORK_SIMPLEX;
use standard::Standard;
use tableau::{BasisStatus, Halt, LEAST_REPLACEMENTS, Tableau};
pub use warm::{Reoptimised, SavedBasis, WarmSimplex};

/// In natural units. After a refusal the pivots go on to the next.
const TOLERANCES: [f64; 3] = [1e-8, 1e-10, 1e-12];

pub const SIMPLEX: EngineKind = EngineKind {
    name: "simplex",
    takes: "linear programmes",
    fits: |problem| fits(problem, true),
    restate: |_| Some(()),
    is_incremental: true,
    new: |persistence| Box::new(Simplex::new(true, persistence)),
};

/// Without the objective, it only settles whether the constraints can hold.
pub const LINEAR_PHASE_ONE: EngineKind = EngineKind {
    takes: "linear constraints",
    fits: |problem| fits(problem, false),
    new: |persistence| Box::new(Simplex::new(false, persistence)),
    ..SIMPLEX
};

struct Simplex {
    has_cost: bool,
    persistence: Persistence,
    /// The last basis with its edge weights, and how the problem has changed since.
    kept: Option<(Tableau, DualSimplex)>,
    change: Change,
}

fn fits(problem: &Problem, has_cost: bool) -> bool {
    /// Dense data is spelt out twice over, in at most this many entries.
    const MOST_ENTRIES: usize = 20_000_000;
    let mut constraints = problem.blocks.iter().filter(|block| has_cost || block.is_constraint());
    let dense = problem.interval_rows().filter(|&row| problem.basis.is_dense(&problem.linear, row));
    constraints.all(|block| matches!(block.kind, Kind::Interval) && !block.is_nested)
        && dense.map(|row| problem.basis.width(&problem.linear, row)).sum::<usize>() <= MOST_ENTRIES
}

impl Simplex {
    fn new(has_cost: bool, persistence: Persistence) -> Self {
        Self { has_cost, persistence, kept: None, change: Change::Vectors }
    }

    fn fresh(lp: Standard) -> (Tableau, DualSimplex) {
        let t = Tableau::new(lp, TOLERANCES[0]);
        let dual = DualSimplex::new(&t);
        (t, dual)
    }

    /// The last basis, in the programme as it now is, or no basis if that has little in common with the last.
    fn resume(&mut self, problem: &Problem, units: &Units) -> Option<(Tableau, DualSimplex)> {
        let ((mut t, mut dual), change) = (self.kept.take()?, std::mem::replace(&mut self.change, Change::Vectors));
        if change != Change::Vectors || !t.lp.reload(problem, self.has_cost) {
            let lp = Standard::of(problem, units, self.has_cost);
            if !lp.resembles(&t.lp) {
                return Some(Self::fresh(lp));
            }
            t = t.carried_to(lp);
            dual = DualSimplex::new(&t);
        }
        t.resume(TOLERANCES[0]);
        dual.resume();
        Some((t, dual))
    }
}

impl Engine for Simplex {
    fn update(&mut self, change: Change) {
        self.change = self.change.max(change);
    }

    fn solve(&mut self, Task { problem, units, from, callback, .. }: Task, run: &mut Run) -> Option<Attempt> {
        /// What another engine's start would cost, in entries.
        const OVERHEAD: usize = 2500;
        let from = from.filter(|_| self.kept.is_none());
        let (mut t, dual) =
            self.resume(problem, units).unwrap_or_else(|| Self::fresh(Standard::of(problem, units, self.has_cost)));
        // In passes over the variables, about the work of an interior-point solve, of a few, or of very many.
        let (passes, is_brief) = match self.persistence {
            Persistence::Brief => (900, true),
            Persistence::Ordinary => (3000, false),
            Persistence::Utmost => (100_000, false),
        };
        let products: usize = t.lp.columns.starts.windows(2).map(|ends| (ends[1] - ends[0]).pow(2)).sum();
        let most_work = passes
            * (t.lp.columns.nnz() / 4 + products.min(t.lp.rows.rows().pow(3)) / 64 + 4 * t.cost.len() + OVERHEAD);
        let mut search =
            Pivoting { problem, dual, most_work, is_brief, mark: (0, 0), accepted: None, is_spent: false, run };
        t.cutoff = t.lp.scaled_objective(problem, callback.cutoff());
        let basis = match &from {
            _ if !t.basic.is_empty() => Some(()),
            None => search.start(&mut t),
            Some(from) => {
                let start = t.lp.read(&from.proposal);
                crossover::cross(&mut t, start, from.error.is_finite(), &mut |t| search.may_go_on(t))
            }
        };
        basis.and_then(|()| search.finish(&mut t, callback));
        let Some(proposal) = search.accepted else {
            let ending = if search.run.is_over() {
                Ending::Stopped
            } else if search.is_spent {
                Ending::TooSlow
            } else {
                Ending::Stalled
            };
            return from
                .is_none()
                .then(|| Attempt { ending, ..Attempt::at(problem, t.lp.point(&t.value), FIRM_LEVEL) });
        };
        self.kept = Some((t, search.dual));
        Some(Attempt::exact(proposal))
    }
}

/// Shows a vertex as a round.
fn show(problem: &Problem, proposal: &Proposal, run: &mut Run) {
    let mut prices = vec![0.0; problem.variables()];
    problem.basis.add_row(&problem.linear, problem.objective_row(), 1.0, &mut prices);
    let objective = dot(&prices, &proposal.point) + problem.offset[problem.objective_row()];
    run.round(&Estimate { objective, ..Estimate::default() }, 0.0, 0.0);
}

struct Pivoting<'a, 'r> {
    problem: &'a Problem,
    dual: DualSimplex,
    most_work: usize,
    is_brief: bool,
    /// The work and the pivots at the last refresh.
    mark: (usize, usize),
    accepted: Option<Proposal>,
    is_spent: bool,
    run: &'a mut Run<'r>,
}

impl Pivoting<'_, '_> {
    /// Counts a factorisation as a step. Each value that is out of bounds will need a pivot, at the price of the last few.
    /// A brief search does better to leave early, and so counts those that the pivots will drive out too.
    fn may_go_on(&mut self, t: &Tableau) -> bool {
        self.run.steps += 1;
        let (work, pivots) = std::mem::replace(&mut self.mark, (t.lu.work, t.pivots));
        let outstanding = t.basic.iter().filter(|&&j| t.excess(j).abs() > t.tolerance).count();
        let price = if t.pivots >= pivots + LEAST_REPLACEMENTS { (t.lu.work - work) / (t.pivots - pivots) } else { 0 };
        let ahead = if self.is_brief { 3 * (outstanding + t.basic.len() / 2) } else { outstanding };
        self.is_spent = t.lu.work + ahead * price >= self.most_work;
        !self.is_spent && !self.run.is_halted() && t.value.iter().chain(&t.reduced).all(|x| x.is_finite())
    }

    /// Runs `pivots` on refreshed tableaux until they end on one that they have not changed.
    fn settle(
        &mut self,
        t: &mut Tableau,
        mut pivots: impl FnMut(&mut DualSimplex, &mut Tableau) -> Halt,
    ) -> Option<Halt> {
        loop {
            t.refresh();
            t.lu.work += t.cost.len();
            self.may_go_on(t).then_some(())?;
            let halt = pivots(&mut self.dual, t);
            if matches!(halt, Halt::Optimal | Halt::Cutoff) || halt != Halt::Stale && t.lu.replacements() == 0 {
                return Some(halt);
            }
        }
    }

    fn settle_dual(&mut self, t: &mut Tableau) -> Option<Halt> {
        let mut is_first = true;
        self.settle(t, |dual, t| {
            if !std::mem::take(&mut is_first) {
                t.break_ties();
            }
            t.make_dual_feasible();
            dual.run(t)
        })
    }

    /// From the basis of slacks to one whose reduced costs have the right signs, and on to the optimum of the perturbed costs.
    fn start(&mut self, t: &mut Tableau) -> Option<()> {
        t.factor(1.0);
        t.perturb();
        t.refine_reduced();
        if !t.rest_all() {
            let cutoff = std::mem::replace(&mut t.cutoff, f64::INFINITY);
            t.box_in();
            t.rest_all();
            let halt = self.settle_dual(t);
            t.cutoff = cutoff;
            t.restore_bounds();
            t.rest_all();
            halt?;
        }
        self.settle_dual(t).map(drop)
    }

    /// Pivots until the callback accepts something.
    fn finish(&mut self, t: &mut Tableau, callback: &mut dyn Callback) -> Option<()> {
        /// Turns of the two methods, which rounding could keep up for ever.
        const MOST_TURNS: usize = 20;
        let mut weights = vec![1.0; t.cost.len()];
        for _ in 0..MOST_TURNS {
            t.restore_cost();
            t.refresh();
            if !t.is_primal_feasible() {
                let halt = self.settle_dual(t)?;
                if let Halt::Infeasible(basis_row) = halt {
                    let proposal = self.farkas(t, basis_row);
                    if self.accepted.is_some() || callback.farkas(proposal.clone()) {
                        self.accepted.get_or_insert(proposal);
                        break;
                    }
                    self.dual.postpone(t.basic[basis_row]);
                } else if halt == Halt::Cutoff {
                    t.restore_cost();
                    t.refine_reduced();
                    let proposal = t.lp.proposal(self.problem, &t.value, &t.reduced);
                    if callback.bound(proposal.clone()) {
                        self.accepted = Some(proposal);
                        break;
                    }
                    t.cutoff = f64::INFINITY;
                }
            } else if !t.is_dual_feasible() {
                if let Halt::Unbounded(j) = self.settle(t, |_, t| primal::run(t, &mut weights))? {
                    let (way, mut ray) = (-t.reduced[j].signum(), vec![0.0; t.cost.len()]);
                    t.column.entries().for_each(|(basis_row, rate)| ray[t.basic[basis_row]] = -way * rate);
                    ray[j] = way;
                    let proposal = self.optimum(t);
                    if callback.point(proposal.clone()).is_ok() | callback.ray(t.lp.point(&ray)) {
                        self.accepted = Some(proposal);
                    }
                    break;
                }
            } else {
                let proposal = self.optimum(t);
                if callback.point(proposal.clone()).is_err() {
                    t.tolerance = TOLERANCES.into_iter().find(|&next| next < t.tolerance)?;
                    continue;
                }
                // A slope that is too slight to have counted may yet lead a long way down, so a little more work follows it.
                (self.accepted, t.tolerance) = (Some(proposal), TOLERANCES[2]);
                self.most_work = self.most_work.min(2 * t.lu.work + 10_000);
                if t.is_dual_feasible() {
                    break;
                }
            }
        }
        Some(())
    }

    /// The vertex, with what is only rounding taken off, and shown as a round.
    fn optimum(&mut self, t: &mut Tableau) -> Proposal {
        let noise = 1e-5 * t.tolerance;
        let snapped = |t: &Tableau| {
            let mut values = t.value.clone();
            for &j in &t.basic {
                let near = [t.lower[j], t.upper[j], 0.0].into_iter().find(|mark| (values[j] - mark).abs() <= noise);
                values[j] = near.unwrap_or(values[j]);
            }
            values
        };
        t.value = snapped(t);
        t.refresh();
        let values = snapped(t);
        let is_real = |j: usize| t.reduced[j].abs() > noise && t.gain(j) <= 0.0;
        let reduced: Vec<f64> = (0..t.cost.len()).map(|j| if is_real(j) { t.reduced[j] } else { 0.0 }).collect();
        let proposal = t.lp.proposal(self.problem, &values, &reduced);
        show(self.problem, &proposal, self.run);
        proposal
    }

    /// The row of the tableau that a basis row cannot be brought within its bounds by. Its rows and bounds are independent
    /// but for that basis row's own, so none can be left out of the conflict (Gleeson and Ryan).
    fn farkas(&mut self, t: &mut Tableau, basis_row: usize) -> Proposal {
        let (leaving, zeros) = (t.basic[basis_row], vec![0.0; t.cost.len()]);
        let kept = (std::mem::replace(&mut t.cost, zeros.clone()), std::mem::replace(&mut t.reduced, zeros));
        t.reduced[leaving] = -t.excess(leaving).signum();
        t.refine_reduced();
        t.refine_reduced();
        // Rounding leaves a slope where terms cancel, which must not bring a bound into the conflict.
        let (n, mut reduced) = (t.lp.width(), std::mem::replace(&mut t.reduced, kept.1));
        for j in (0..n).filter(|&j| t.status[j] != BasisStatus::Basic) {
            let terms: f64 = t.lp.columns.row(j).map(|(row, value)| (value * reduced[n + row]).abs()).sum();
            reduced[j] *= f64::from(reduced[j].abs() > 1e-12 * terms);
        }
        t.cost = kept.0;
        t.lp.proposal(self.problem, &t.value, &reduced)
    }
}
