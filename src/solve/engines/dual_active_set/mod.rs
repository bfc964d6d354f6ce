//! A dual active-set method on a Schur complement (Goldfarb and Idnani; Bartlett and Biegler), for solving again.
//!
//! The smooth terms, the equalities and a slight pull towards the present point make one matrix K. With C the lines that
//! have kinks or bounds, changes Δ of their forces move those lines by −MΔ, where M = C K⁻¹ Cᵀ. A *pass* solves once with
//! K from the present residuals, and pivots on M until every corner is on its right side. It is a Newton step, and the next
//! one removes what the pull and rounding have left (Arnström, Bemporad and Axehill).
//!
//! While only the problem's vectors change, the factors of K, the columns of M and the factors of its held part all stay.

mod corners;
mod factor;
mod pivots;
mod regularise;

use std::sync::Arc;

use super::kkt::{Kkt, Rest};
use crate::linalg::system::QuadraticForm;
use crate::linalg::{Basis, axpy};
use crate::lower::{Envelope, Evaluation, Kind, Problem};
use crate::solve::prepare::Units;
use crate::solve::verify::Proposal;
use corners::{Corners, Line};
use pivots::{Budget, Pivots};
use regularise::regularise;

/// The engine, with all that it keeps from one solve to the next.
pub struct DualActiveSet {
    units: Units,
    kkt: Kkt,
    diagonal: Vec<f64>,
    /// What K was made of, besides the rows that `kkt` has.
    basis: Basis,
    forms: Vec<QuadraticForm>,
    /// The weight of each smooth row, then of each form.
    curvatures: Vec<f64>,
    /// The cost of factorising K, once that has been done.
    factorised: Option<f64>,
    /// Whether the matrices have outlasted a solve, so that work on them is likely to serve later ones too.
    is_lasting: bool,
    corners: Corners,
    pivots: Pivots,
    at: Evaluation,
    /// How many the last solve took.
    pub passes: usize,
}

impl DualActiveSet {
    pub const NAME: &str = "dual-active-set";

    pub fn fits(problem: &Problem) -> bool {
        problem.variables() > 0 && Corners::describe(problem)
    }

    /// The engine for a problem whose answer is `near` a point, with whatever of an `earlier` one still holds.
    pub fn new(problem: &Problem, near: &[f64], earlier: Option<Box<Self>>) -> Box<Self> {
        let sizes = (problem.variables(), problem.rows(), problem.outputs());
        let fits = |own: &Self| (own.units.variable.len(), own.at.input.len(), own.at.output.len()) == sizes;
        let (units, analysis) = match earlier.filter(|earlier| fits(earlier)) {
            Some(mut earlier) if earlier.has_the_matrices_of(problem) => {
                earlier.is_lasting = true;
                return earlier;
            }
            // Units need only be roughly right, and cost more to find than a pass does.
            Some(earlier) => (earlier.units, earlier.kkt.system.analysis),
            None => (Units::estimate(problem).stretched_to(problem, near), None),
        };
        Box::new(Self {
            diagonal: Vec::new(),
            units,
            kkt: Kkt::new(problem, analysis),
            basis: problem.basis.clone(),
            forms: problem.forms.clone(),
            curvatures: Vec::new(),
            factorised: None,
            is_lasting: false,
            passes: 0,
            corners: Corners::default(),
            pivots: Pivots::default(),
            at: Evaluation::new(problem, Vec::new()),
        })
    }

    fn has_the_matrices_of(&self, problem: &Problem) -> bool {
        let (own, rows) = (&self.kkt.curvature.rows, &problem.linear);
        let is_same_form = |(a, b): (&QuadraticForm, &QuadraticForm)| {
            a.columns == b.columns && (a.matrix.shares_entries_with(&b.matrix) || a.matrix == b.matrix)
        };
        // The objective's row is last, and no part of K.
        rows.starts.starts_with(&own.starts)
            && rows.indices.starts_with(&own.indices)
            && bytemuck::cast_slice::<_, u64>(&rows.values).starts_with(bytemuck::cast_slice(&own.values))
            && self.basis.panels.len() == problem.basis.panels.len()
            && self
                .basis
                .panels
                .iter()
                .zip(&problem.basis.panels)
                .all(|(a, b)| a.columns == b.columns && (Arc::ptr_eq(&a.matrix, &b.matrix) || a.matrix == b.matrix))
            && self.forms.len() == problem.forms.len()
            && self.forms.iter().zip(&problem.forms).all(is_same_form)
    }

    /// Goes on from a proposal for earlier data until `judge` takes one. `None` if another engine would do better.
    pub fn solve<T>(
        &mut self,
        problem: &Problem,
        Proposal { point: mut x, slopes, .. }: Proposal,
        is_halted: &dyn Fn() -> bool,
        judge: &mut dyn FnMut(Proposal) -> Option<T>,
    ) -> Option<T> {
        const MOST_PASSES: usize = 10;
        /// After a pass that moves the point by less than this many units, the next would change nothing.
        const SETTLED: f64 = 1e-4;
        problem.backward(1.0, &mut self.at);
        let corners = Corners::of(problem, &self.units, &slopes, &self.at.output_adjoint)?;
        if !corners.has_the_lines_of(&self.corners) || self.pivots.is_crowded() {
            self.pivots = Pivots::default();
        }
        self.factorised = self.factorised.filter(|_| corners.equalities == self.corners.equalities);
        (self.corners, self.at.gradient) = (corners, slopes);
        let mut budget = Budget { left: 0.0, response: 0.0, is_halted };
        self.passes = 0;
        while self.passes < MOST_PASSES && !is_halted() {
            self.passes += 1;
            if self.pass(problem, &mut x, &mut budget)? < SETTLED {
                // A linear programme should end on a vertex.
                let held = self.pivots.held.len() + self.corners.equalities.len();
                (held >= x.len() || !problem.is_linear()).then_some(())?;
                if let Some(found) = judge(self.proposal(&x)) {
                    return Some(found);
                }
            }
        }
        None
    }

    /// Drops what rounding may have spoilt.
    pub fn forget_pivots(&mut self) {
        self.pivots = Pivots::default();
    }

    /// Returns how far the point has moved, in units.
    fn pass(&mut self, problem: &Problem, x: &mut [f64], budget: &mut Budget) -> Option<f64> {
        self.evaluate(problem, x);
        let cost = self.factorise(problem)?;
        let Self { kkt, at, corners, pivots, .. } = self;
        let is_first = self.passes == 1;
        if is_first {
            (budget.left, budget.response) = allowance(problem, cost, self.is_lasting);
            (2.0 * pivots.entry_cost(corners, budget.response) < budget.left).then_some(())?;
        }
        let descent: Vec<f64> = problem.gradient(at).iter().map(|slope| -slope).collect();
        let mut targets = vec![0.0; kkt.curvature.weights.len()];
        corners.equalities.iter().for_each(|&row| targets[row] = problem.floor[row] - at.affine[row]);
        let rest = Rest { diagonal: &self.diagonal, output_adjoint: &at.output_adjoint, operators: &[] };
        let (lines, equalities) = (corners.lines.clone(), corners.equalities.clone());
        let read = |line: &Line, variables: &[f64], rows: &[f64]| match *line {
            Line::Variable(j) => variables[j],
            Line::Row(row) => rows[row],
        };
        let moves = kkt.with_matrix(problem, &rest, |system, matrix| {
            // The moves of the lines, of the variables and of the equalities' multipliers.
            let mut solve = |force: &[f64], targets: &[f64]| {
                let solved = system.solve(matrix, force, targets, f64::INFINITY, &|| true);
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
                let mut force = vec![0.0; x.len()];
                match lines[line] {
                    Line::Variable(j) => force[j] = 1.0,
                    Line::Row(row) => problem.basis.add_row(&problem.linear, row, 1.0, &mut force),
                }
                solve(&force, &[])
            };
            let minimise = |corners: &mut Corners| pivots.minimise(corners, values, budget, &mut respond);
            let changes = if is_first { corners.with_twins_joined(minimise) } else { minimise(corners) }?;
            pivots.apply(&changes, &mut moves);
            moves.iter().all(|entry| entry.is_finite()).then_some(moves)
        })?;
        let (step, forces) = moves.split_at(x.len());
        axpy(1.0, step, x);
        equalities.iter().zip(forces).for_each(|(&row, force)| at.gradient[row] += force);
        let sizes = self.units.variable.iter().zip(&*x).map(|(unit, x)| unit.max(x.abs()));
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
        self.corners.write_slopes(&mut at.gradient);
        problem.backward(1.0, at);
    }

    /// Factorises K unless it is as it was, and returns what that costs.
    fn factorise(&mut self, problem: &Problem) -> Option<f64> {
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
            self.diagonal = regularise(problem, &self.units, &curvatures[rows..], &self.corners.equalities, weights);
            (self.curvatures, self.pivots) = (curvatures, Pivots::default());
            let rest = Rest { diagonal: &self.diagonal, output_adjoint: &at.output_adjoint, operators: &[] };
            self.factorised = self.kkt.with_matrix(problem, &rest, |system, matrix| system.factor_directly(matrix));
        }
        self.factorised
    }

    /// The present point, with each variable that is held exactly on its corner.
    fn proposal(&self, x: &[f64]) -> Proposal {
        let (mut point, mut slopes) = (x.to_vec(), self.at.gradient.clone());
        self.corners.write_slopes(&mut slopes);
        for corner in self.pivots.held.iter().map(|&held| &self.corners.all[held]) {
            if let Line::Variable(j) = self.corners.lines[corner.line] {
                point[j] = corner.point;
            }
        }
        Proposal { point, slopes, tangents: Vec::new() }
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
