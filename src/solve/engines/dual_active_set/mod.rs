//! A dual active-set method on a Schur complement (Goldfarb and Idnani; Bartlett and Biegler), for solving again.
//!
//! The smooth terms, the equalities and a slight pull towards the present point make one matrix K. With C the lines that
//! have kinks or bounds, changes Δ of their multipliers move those lines by −MΔ, where M = C K⁻¹ Cᵀ. A *pass* solves once with
//! K from the present residuals, and pivots on M until every breakpoint is on its right side. It is a Newton step, and the next
//! one removes what the pull and rounding have left (Arnström, Bemporad and Axehill).
//!
//! While only the problem's vectors change, the factors of K, the columns of M and the factors of its held part all stay.

mod breakpoints;
mod factor;
mod pivots;
mod regularise;

use std::sync::Arc;

use super::kkt::{Kkt, Rest};
use super::{Attempt, Callback, Engine, EngineKind, Persistence, Task};
use crate::linalg::{LdlPattern, axpy};
use crate::lower::{Change, Envelope, Evaluation, Kind, Problem};
use crate::solve::run::Run;
use crate::solve::scaling::Units;
use crate::solve::verify::Proposal;
use breakpoints::{BreakpointRow, Breakpoints};
use pivots::{Budget, Pivots};
use regularise::regularise;

pub const DUAL_ACTIVE_SET: EngineKind = EngineKind {
    name: "dual-active-set",
    takes: "convex models of smooth entrywise terms, hinges and linear constraints",
    fits: |problem| problem.variables() > 0 && Breakpoints::describe(problem),
    restate: |_| Some(()),
    is_incremental: true,
    new: |persistence| {
        Box::new(DualActiveSet {
            most_passes: 10,
            has_budget: persistence != Persistence::Utmost,
            kept: None,
            change: Change::Vectors,
        })
    },
};

struct DualActiveSet {
    most_passes: usize,
    /// Whether it gives up once an interior-point solve would have been cheaper.
    has_budget: bool,
    kept: Option<Factors>,
    change: Change,
}

/// All that one solve leaves for the next.
struct Factors {
    kkt: Kkt,
    diagonal: Vec<f64>,
    /// The weight of each smooth row, then of each form.
    curvatures: Vec<f64>,
    /// The cost of factorising K, once that has been done.
    factorised: Option<f64>,
    /// Whether the matrices have outlasted a solve, so that work on them is likely to serve later ones too.
    is_lasting: bool,
    breakpoints: Breakpoints,
    pivots: Pivots,
    at: Evaluation,
}

impl Engine for DualActiveSet {
    fn update(&mut self, change: Change) {
        self.change = self.change.max(change);
    }

    fn solve(&mut self, Task { problem, units, from, workspace, callback }: Task, run: &mut Run) -> Option<Attempt> {
        let mut factors = match (self.kept.take(), std::mem::replace(&mut self.change, Change::Vectors)) {
            (Some(kept), Change::Vectors) => Factors { is_lasting: true, ..kept },
            (kept, _) => {
                Factors::new(problem, kept.and_then(|kept| kept.kkt.system.analysis).or(workspace.analysis.clone()))
            }
        };
        let from = from.map_or_else(|| Proposal::at(problem, problem.start.clone()), |from| from.proposal);
        let found = factors.iterate(self, (problem, units), from, callback, run);
        if found.is_none() {
            // Rounding may have spoilt them.
            factors.pivots = Pivots::default();
        }
        self.kept = Some(factors);
        found.map(Attempt::exact)
    }
}

impl Factors {
    fn new(problem: &Problem, analysis: Option<Arc<LdlPattern>>) -> Self {
        Self {
            diagonal: Vec::new(),
            kkt: Kkt::new(problem, analysis),
            curvatures: Vec::new(),
            factorised: None,
            is_lasting: false,
            breakpoints: Breakpoints::default(),
            pivots: Pivots::default(),
            at: Evaluation::new(problem, Vec::new()),
        }
    }

    /// Goes on from a proposal until the callback takes one. `None` if another engine would do better.
    fn iterate(
        &mut self,
        settings: &DualActiveSet,
        (problem, units): (&Problem, &Units),
        Proposal { point: mut x, duals, .. }: Proposal,
        callback: &mut dyn Callback,
        run: &mut Run,
    ) -> Option<Proposal> {
        /// After a pass that moves the point by less than this many units, the next would change nothing.
        const SETTLED: f64 = 1e-4;
        /// A multiplier of this many units may be part of a Farkas vector.
        const HUGE: f64 = 1e7;
        problem.backward(1.0, &mut self.at);
        let breakpoints = Breakpoints::of(problem, units, &duals, &self.at.output_adjoint)?;
        if !breakpoints.has_the_lines_of(&self.breakpoints) || self.pivots.is_crowded() {
            self.pivots = Pivots::default();
        }
        self.factorised = self.factorised.filter(|_| breakpoints.equalities == self.breakpoints.equalities);
        (self.breakpoints, self.at.gradient) = (breakpoints, duals);
        let (mut left, mut found) = (if settings.has_budget { None } else { Some(f64::MAX) }, None);
        for passes in 0..settings.most_passes {
            // A pass that only refines a solution is no step.
            run.steps += usize::from(found.is_none());
            let moved = self.pass((problem, units), &mut x, passes == 0, &mut left, &|| run.is_halted());
            if self
                .breakpoints
                .all
                .iter()
                .any(|it| it.multiplier.abs() * self.breakpoints.units[it.line] > HUGE * units.cost)
                && callback.farkas(self.proposal(&x))
            {
                return Some(self.proposal(&x));
            }
            let Some(moved) = moved.filter(|_| !run.is_halted()) else { break };
            if moved < SETTLED
                && let proposal = self.proposal(&x)
                && let Ok(has_bound) = callback.point(proposal.clone())
                // A bound needs the last digits, which get one more pass.
                && (found.replace(proposal).is_some() || has_bound)
            {
                break;
            }
        }
        found
    }

    /// Returns how far the point has moved, in units. `left` is what may still be spent, once that is known.
    fn pass(
        &mut self,
        (problem, units): (&Problem, &Units),
        x: &mut [f64],
        is_first: bool,
        left: &mut Option<f64>,
        is_halted: &dyn Fn() -> bool,
    ) -> Option<f64> {
        self.evaluate(problem, x);
        let cost = self.factorise(problem, units)?;
        let Self { kkt, at, breakpoints, pivots, .. } = self;
        let (whole, response) = allowance(problem, cost, self.is_lasting);
        let budget = &mut Budget { left: left.get_or_insert(whole), response, is_halted };
        (!is_first || 2.0 * pivots.entry_cost(breakpoints, response) < *budget.left).then_some(())?;
        let descent: Vec<f64> = problem.gradient(at).iter().map(|slope| -slope).collect();
        let mut targets = vec![0.0; kkt.curvature.weights.len()];
        breakpoints.equalities.iter().for_each(|&row| targets[row] = problem.lower[row] - at.affine[row]);
        let rest = Rest { diagonal: &self.diagonal, output_adjoint: &at.output_adjoint, operators: &[] };
        let (lines, equalities) = (breakpoints.lines.clone(), breakpoints.equalities.clone());
        let read = |line: &BreakpointRow, variables: &[f64], rows: &[f64]| match *line {
            BreakpointRow::Variable(j) => variables[j],
            BreakpointRow::Row(row) => rows[row],
        };
        let moves = kkt.with_matrix(problem, &rest, |system, matrix| {
            // The moves of the lines, of the variables and of the equalities' multipliers.
            let mut solve = |multiplier: &[f64], targets: &[f64]| {
                let solved = system.solve(matrix, multiplier, targets, f64::INFINITY, &|| true);
                let mut moves = Vec::with_capacity(lines.len() + x.len() + equalities.len());
                moves.extend(lines.iter().map(|line| read(line, &solved.step, &solved.values)));
                moves.extend_from_slice(&solved.step);
                moves.extend(equalities.iter().map(|&row| solved.forces[row]));
                moves
            };
            let mut values = solve(&descent, &targets);
            let mut moves = values.split_off(lines.len());
            values.iter_mut().zip(&lines).for_each(|(value, line)| *value += read(line, x, &at.affine));
            let mut respond = |line: usize| {
                let mut multiplier = vec![0.0; x.len()];
                match lines[line] {
                    BreakpointRow::Variable(j) => multiplier[j] = 1.0,
                    BreakpointRow::Row(row) => problem.basis.add_row(&problem.linear, row, 1.0, &mut multiplier),
                }
                solve(&multiplier, &[])
            };
            let minimise = |breakpoints: &mut Breakpoints| pivots.minimise(breakpoints, values, budget, &mut respond);
            let changes = if is_first { breakpoints.with_twins_joined(minimise) } else { minimise(breakpoints) }?;
            pivots.apply(&changes, &mut moves);
            moves.iter().all(|entry| entry.is_finite()).then_some(moves)
        })?;
        let (step, multipliers) = moves.split_at(x.len());
        axpy(1.0, step, x);
        equalities.iter().zip(multipliers).for_each(|(&row, multiplier)| at.gradient[row] += multiplier);
        let sizes = units.variable.iter().zip(&*x).map(|(unit, x)| unit.max(x.abs()));
        Some(step.iter().zip(sizes).fold(0.0, |most, (step, size)| (step / size).abs().max(most)))
    }

    /// Brings the smooth terms and the adjoints up to date.
    fn evaluate(&mut self, problem: &Problem, x: &[f64]) {
        let at = &mut self.at;
        at.affine = problem.affine(x);
        for block in problem.blocks.iter().filter(|block| block.is_smooth()) {
            problem.gather(block.rows.clone(), false, at);
            problem.evaluate_block(block, &Envelope::default(), at);
        }
        self.breakpoints.write_slopes(&mut at.gradient);
        problem.backward(1.0, at);
    }

    /// Factorises K unless it is as it was, and returns what that costs.
    fn factorise(&mut self, problem: &Problem, units: &Units) -> Option<f64> {
        let (at, rows) = (&self.at, problem.objective_row());
        let mut curvatures = vec![0.0; rows + problem.forms.len()];
        for block in problem.blocks.iter().filter(|block| block.is_smooth()) {
            let outer = &at.output_adjoint[block.outputs.clone()];
            match block.kind {
                Kind::Quadratic(form) => curvatures[rows + form] = 2.0 * outer[0],
                _ => block.rows.clone().zip(outer).for_each(|(row, outer)| curvatures[row] = outer * at.diagonal[row]),
            }
        }
        if self.factorised.is_none() || curvatures != self.curvatures {
            let weights = &mut self.kkt.curvature.weights;
            weights.copy_from_slice(&curvatures[..rows]);
            self.diagonal = regularise(problem, units, &curvatures[rows..], &self.breakpoints.equalities, weights);
            (self.curvatures, self.pivots) = (curvatures, Pivots::default());
            let rest = Rest { diagonal: &self.diagonal, output_adjoint: &at.output_adjoint, operators: &[] };
            self.factorised = self.kkt.with_matrix(problem, &rest, |system, matrix| system.factor_directly(matrix));
        }
        self.factorised
    }

    /// The present point, with each variable that is held exactly on its breakpoint.
    fn proposal(&self, x: &[f64]) -> Proposal {
        let (mut point, mut duals) = (x.to_vec(), self.at.gradient.clone());
        self.breakpoints.write_slopes(&mut duals);
        for breakpoint in self.pivots.held.iter().map(|&held| &self.breakpoints.all[held]) {
            if let BreakpointRow::Variable(j) = self.breakpoints.lines[breakpoint.line] {
                point[j] = breakpoint.point;
            }
        }
        Proposal { point, duals, tangents: Vec::new() }
    }
}

/// About the cost of an interior-point solve, which is what may be spent, and the price of a line's response.
fn allowance(problem: &Problem, factorisation: f64, is_lasting: bool) -> (f64, f64) {
    /// An interior-point solve's steps, each with a few solves and a few dozen passes over the rows.
    const STEPS: f64 = 20.0;
    /// What it costs to prepare a problem and start an engine, whatever its size.
    const SETTING_UP: f64 = 100_000.0;
    /// A response that is kept has its cost spread over about this many solves.
    const REUSES: f64 = 8.0;
    let (n, rows, entries) = (problem.variables() as f64, problem.rows() as f64, problem.entries() as f64);
    let solve = 200.0 + entries + 3.0 * rows + (factorisation / 6.0).min(n * n / 2.0);
    let left = SETTING_UP + STEPS * (factorisation + 5.0 * solve + 50.0 * rows);
    (left, if is_lasting { solve / REUSES } else { solve })
}
