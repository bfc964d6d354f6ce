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

use std::sync::Arc;

use super::kkt::{Kkt, Rest};
use crate::linalg::system::QuadraticForm;
use crate::linalg::{Basis, axpy};
use crate::lower::{Envelope, Evaluation, Kind, Problem};
use crate::solve::prepare::Units;
use crate::solve::run::Run;
use crate::solve::verify::Proposal;
use corners::{Corners, Line};
use pivots::{Budget, Pivots};

/// An equality gives way, and a variable is pulled to where it is, by these shares of the natural amount. Each pass leaves
/// about that share of the error, and their product stays well above the rounding of K.
const GIVE: f64 = 1e-7;
const PULL: f64 = 1e-6;

/// The engine, with all that it keeps from one solve to the next.
pub struct DualActiveSet {
    units: Units,
    kkt: Kkt,
    diagonal: Vec<f64>,
    /// What K was made of, besides the rows and weights that `kkt` has.
    basis: Basis,
    forms: Vec<QuadraticForm>,
    form_weights: Vec<f64>,
    /// The cost of factorising K, once that has been done.
    factorised: Option<f64>,
    corners: Corners,
    pivots: Pivots,
    at: Evaluation,
}

impl DualActiveSet {
    pub const NAME: &str = "dual-active-set";

    pub fn fits(problem: &Problem) -> bool {
        problem.variables() > 0 && Corners::describe(problem)
    }

    /// The engine for a problem, with whatever of an `earlier` one still holds.
    pub fn new(problem: &Problem, earlier: Option<Box<Self>>) -> Box<Self> {
        let sizes = (problem.variables(), problem.rows(), problem.outputs());
        let fits = |own: &Self| (own.diagonal.len(), own.at.input.len(), own.at.output.len()) == sizes;
        let (units, analysis) = match earlier.filter(|earlier| fits(earlier)) {
            Some(earlier) if earlier.has_the_matrices_of(problem) => return earlier,
            // Units need only be roughly right, and cost more to find than a pass does.
            Some(earlier) => (earlier.units, earlier.kkt.system.analysis),
            None => (Units::estimate(problem), None),
        };
        Box::new(Self {
            diagonal: units.proximal(&vec![0.0; sizes.0], PULL),
            units,
            kkt: Kkt::new(problem, analysis),
            basis: problem.basis.clone(),
            forms: problem.forms.clone(),
            form_weights: Vec::new(),
            factorised: None,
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
        run: &mut Run,
        judge: &mut dyn FnMut(Proposal) -> Option<T>,
    ) -> Option<T> {
        const MOST_PASSES: usize = 10;
        /// After a pass that moves the point by less than this many units, the next would change nothing.
        const SETTLED: f64 = 1e-4;
        problem.backward(1.0, &mut self.at);
        let corners = Corners::of(problem, &self.units, &slopes, &self.at.output_adjoint)?;
        if !corners.has_the_lines_of(&self.corners) || self.pivots.size() > MOST_KEPT {
            self.pivots = Pivots::default();
        }
        (self.corners, self.at.gradient) = (corners, slopes);
        let mut budget = None;
        for _ in 0..MOST_PASSES {
            (!run.is_halted()).then_some(())?;
            run.steps += 1;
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

    /// Returns how far the point has moved, in units.
    fn pass(&mut self, problem: &Problem, x: &mut [f64], budget: &mut Option<Budget>) -> Option<f64> {
        self.evaluate(problem, x);
        let cost = self.factorise(problem)?;
        let Self { kkt, at, corners, pivots, .. } = self;
        let budget = match budget {
            Some(budget) => budget,
            None => budget.insert(allowance(problem, cost, corners, pivots)?),
        };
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
            let changes = pivots.minimise(corners, values, budget, &mut |line| {
                let mut force = vec![0.0; x.len()];
                match lines[line] {
                    Line::Variable(j) => force[j] = 1.0,
                    Line::Row(row) => problem.basis.add_row(&problem.linear, row, 1.0, &mut force),
                }
                solve(&force, &[])
            })?;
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
        let (at, units) = (&self.at, &self.units);
        let (mut weights, mut form_weights) = (vec![0.0; self.kkt.curvature.weights.len()], Vec::new());
        for block in problem.blocks.iter().filter(|block| block.is_smooth()) {
            let outer = &at.output_adjoint[block.outputs.clone()];
            match block.kind {
                Kind::Quadratic(_) => form_weights.extend(outer),
                _ => block.rows.clone().zip(outer).for_each(|(row, outer)| weights[row] = outer * at.diagonal[row]),
            }
        }
        self.corners.equalities.iter().for_each(|&row| weights[row] = units.penalty[row] / GIVE);
        if self.factorised.is_none() || (&weights, &form_weights) != (&self.kkt.curvature.weights, &self.form_weights) {
            (self.kkt.curvature.weights, self.form_weights, self.pivots) = (weights, form_weights, Pivots::default());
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

/// The responses that are kept between solves take at most 64 MB.
const MOST_KEPT: usize = 8 << 20;

/// About the cost of an interior-point solve. `None` if just to hold the last answer's corners would take half of it.
fn allowance(problem: &Problem, factorisation: f64, corners: &Corners, pivots: &Pivots) -> Option<Budget> {
    /// An interior-point solve's steps, each with a few solves and a few dozen passes over the rows.
    const STEPS: f64 = 20.0;
    /// What it costs to prepare a problem and start an engine, whatever its size.
    const SETTING_UP: f64 = 100_000.0;
    let (n, rows, entries) = (problem.variables() as f64, problem.rows() as f64, problem.entries() as f64);
    let response = 200.0 + entries + 3.0 * rows + (factorisation / 6.0).min(n * n / 2.0);
    let left = SETTING_UP + STEPS * (factorisation + 5.0 * response + 50.0 * rows);
    (2.0 * pivots.entry_cost(corners, response) < left).then_some(Budget { left, response })
}
