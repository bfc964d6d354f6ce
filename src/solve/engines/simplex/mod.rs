//! The revised simplex method for linear programmes, with bounds.
//!
//! A cold solve takes dual pivots from the basis of slacks, on perturbed costs. Any other start is first crossed over
//! to a basis. Primal and dual pivots then take turns until the basis is optimal, or shows a Farkas vector or a ray.

mod crossover;
mod dual;
mod network;
mod phases;
mod primal;
mod standard;
mod tableau;

use super::{Attempt, Ending, Engine, Estimate, FIRM_LEVEL, Referee, Task};
use crate::linalg::dot;
use crate::lower::{Kind, Problem};
use crate::solve::run::Run;
use crate::solve::verify::Proposal;
use dual::Dual;
pub use network::NetworkSimplex;
use standard::Standard;
use tableau::{Halt, LEAST_REPLACEMENTS, Standing, Tableau};

/// In natural units. After a refusal the pivots go on to the next.
const TOLERANCES: [f64; 3] = [1e-8, 1e-10, 1e-12];

pub struct Simplex {
    /// Without the objective, it only settles whether the constraints can hold.
    pub has_cost: bool,
    /// The work at which it gives up, in passes over the variables.
    pub passes: usize,
}

impl Simplex {
    fn fits(&self, problem: &Problem) -> bool {
        /// Dense data is spelt out twice over, in at most this many entries.
        const MOST_ENTRIES: usize = 20_000_000;
        let mut constraints = problem.blocks.iter().filter(|block| self.has_cost || block.is_constraint());
        let dense = problem.interval_rows().filter(|&row| problem.basis.is_dense(&problem.linear, row));
        constraints.all(|block| matches!(block.kind, Kind::Interval) && !block.is_nested)
            && dense.map(|row| problem.basis.span(&problem.linear, row).len()).sum::<usize>() <= MOST_ENTRIES
    }
}

impl Engine for Simplex {
    fn name(&self) -> &'static str {
        "simplex"
    }

    fn solve(&self, Task { problem, units, from, referee, .. }: Task, run: &mut Run) -> Option<Attempt> {
        /// What another engine's start would cost, in entries.
        const OVERHEAD: usize = 2500;
        let lp = self.fits(problem).then(|| Standard::of(problem, units, self.has_cost))?;
        let mut t = Tableau::new(&lp, TOLERANCES[0]);
        let most_work = self.passes * (lp.columns.nnz() / 4 + 4 * lp.cost.len() + OVERHEAD);
        let mut search = Search { problem, dual: Dual::new(&t), most_work, mark: (0, 0), accepted: None, run };
        let basis = match &from {
            None => search.start(&mut t),
            Some(from) => {
                crossover::cross(&mut t, lp.read(&from.proposal), from.error.is_finite(), &mut |t| search.may_go_on(t))
            }
        };
        basis.and_then(|()| search.finish(&mut t, referee));
        let ending = if search.run.is_over() { Ending::Stopped } else { Ending::Spent };
        Some(match (search.accepted, from) {
            (Some(proposal), _) => Attempt { proposal, error: 0.0, level: FIRM_LEVEL, ending: Ending::Accepted },
            (None, Some(from)) => Attempt { ending: Ending::Spent, ..from },
            (None, None) => Attempt { ending, ..Attempt::at(problem, lp.point(&t.value), FIRM_LEVEL) },
        })
    }
}

/// Shows a vertex as a round.
fn show(problem: &Problem, proposal: &Proposal, run: &mut Run) {
    let mut prices = vec![0.0; problem.variables()];
    problem.basis.add_row(&problem.linear, problem.objective_row(), 1.0, &mut prices);
    let objective = dot(&prices, &proposal.point) + problem.offset[problem.objective_row()];
    run.round(problem, &Estimate { objective, ..Estimate::default() }, 0.0, 0.0);
}

struct Search<'a, 'r> {
    problem: &'a Problem,
    dual: Dual,
    most_work: usize,
    /// The work and the pivots at the last refresh.
    mark: (usize, usize),
    accepted: Option<Proposal>,
    run: &'a mut Run<'r>,
}

impl Search<'_, '_> {
    /// Counts a factorisation as a step. Each value that is out of bounds will need a pivot, at the price of the last few.
    fn may_go_on(&mut self, t: &Tableau) -> bool {
        self.run.steps += 1;
        let (work, pivots) = std::mem::replace(&mut self.mark, (t.lu.work, t.pivots));
        let outstanding = t.basic.iter().filter(|&&j| t.excess(j).abs() > t.tolerance).count();
        let price = if t.pivots >= pivots + LEAST_REPLACEMENTS { (t.lu.work - work) / (t.pivots - pivots) } else { 0 };
        t.lu.work + outstanding * price < self.most_work
            && !self.run.is_halted()
            && t.value.iter().chain(&t.reduced).all(|x| x.is_finite())
    }

    /// Runs `pivots` on refreshed tableaux until they end on one that they have not changed.
    fn settle(&mut self, t: &mut Tableau, mut pivots: impl FnMut(&mut Dual, &mut Tableau) -> Halt) -> Option<Halt> {
        loop {
            t.refresh();
            t.lu.work += t.cost.len();
            self.may_go_on(t).then_some(())?;
            let halt = pivots(&mut self.dual, t);
            if halt == Halt::Optimal || halt != Halt::Stale && t.lu.replacements() == 0 {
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
            t.box_in();
            t.rest_all();
            let halt = self.settle_dual(t);
            t.restore_bounds();
            t.rest_all();
            halt?;
        }
        self.settle_dual(t).map(drop)
    }

    /// Pivots until the referee accepts something.
    fn finish(&mut self, t: &mut Tableau, referee: &mut dyn Referee) -> Option<()> {
        /// Turns of the two methods, which rounding could keep up for ever.
        const MOST_TURNS: usize = 20;
        let mut weights = vec![1.0; t.cost.len()];
        for _ in 0..MOST_TURNS {
            t.restore_cost();
            t.refresh();
            if !t.is_primal_feasible() {
                if let Halt::Infeasible(place) = self.settle_dual(t)? {
                    let proposal = self.farkas(t, place);
                    if self.accepted.is_some() || referee.farkas(&proposal) {
                        self.accepted.get_or_insert(proposal);
                        break;
                    }
                    self.dual.postpone(t.basic[place]);
                }
            } else if !t.is_dual_feasible() {
                if let Halt::Unbounded(j) = self.settle(t, |_, t| primal::run(t, &mut weights))? {
                    let (way, mut ray) = (-t.reduced[j].signum(), vec![0.0; t.cost.len()]);
                    t.column.entries().for_each(|(place, rate)| ray[t.basic[place]] = -way * rate);
                    ray[j] = way;
                    let proposal = self.optimum(t);
                    if referee.point(&proposal).is_ok() | referee.ray(&t.lp.point(&ray)) {
                        self.accepted = Some(proposal);
                    }
                    break;
                }
            } else {
                let proposal = self.optimum(t);
                if referee.point(&proposal).is_err() {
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

    /// The row of the tableau that a place cannot be brought within its bounds by. Its rows and bounds are independent
    /// but for that place's own, so none can be left out of the clash (Gleeson and Ryan).
    fn farkas(&mut self, t: &mut Tableau, place: usize) -> Proposal {
        let (leaving, zeros) = (t.basic[place], vec![0.0; t.cost.len()]);
        let kept = (std::mem::replace(&mut t.cost, zeros.clone()), std::mem::replace(&mut t.reduced, zeros));
        t.reduced[leaving] = -t.excess(leaving).signum();
        t.refine_reduced();
        t.refine_reduced();
        // Rounding leaves a slope where terms cancel, which must not bring a bound into the clash.
        let (n, mut reduced) = (t.lp.width(), std::mem::replace(&mut t.reduced, kept.1));
        for j in (0..n).filter(|&j| t.standing[j] != Standing::Basic) {
            let terms: f64 = t.lp.columns.row(j).map(|(row, value)| (value * reduced[n + row]).abs()).sum();
            reduced[j] *= f64::from(reduced[j].abs() > 1e-12 * terms);
        }
        t.cost = kept.0;
        t.lp.proposal(self.problem, &t.value, &reduced)
    }
}
