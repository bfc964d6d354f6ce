//! Some of the rows, as a problem whose first constraints are its parts of the totals.

use serde::Serialize;

use super::{Expansion, Query};
use crate::linalg::system::{NewtonMatrix, Role, System};
use crate::linalg::{Summed, axpy};
use crate::lower::{Block, Curvature, Envelope, Evaluation, Kind, Problem, Requirement};
use crate::solve::engines::SecantCurvature;
use crate::solve::scaling::Units;
use crate::solve::verify::{self, Proposal, Verifier};

pub struct Shard {
    problem: Problem,
    /// The row of each entry of a total, and those that keep atoms in their domains.
    totals: Vec<usize>,
    domains: Vec<usize>,
    units: Units,
    tolerance: f64,
    envelope: Envelope,
    /// The last point and the evaluation there, unless that is out of date.
    point: Vec<f64>,
    at: Evaluation,
    is_evaluated: bool,
    /// The last direction from that point, and the rows' slopes along it.
    line: Option<(Vec<f64>, Vec<f64>)>,
    /// The step that led here, if it was along such a line, with those slopes.
    arrival: Option<(f64, Vec<f64>)>,
    secant: SecantCurvature,
    trial: Evaluation,
    curvature: Curvature,
    system: System,
}

impl Shard {
    /// The variables that a problem's rows read, but for their own bounds, and the verifier's reach there.
    pub fn survey(problem: &Problem, bounds: &[Requirement]) -> (Vec<u32>, f64) {
        let mut is_bound = vec![false; problem.rows()];
        problem
            .requirements
            .iter()
            .filter(|entry| bounds.contains(&entry.0))
            .for_each(|entry| is_bound[entry.1.clone()].fill(true));
        (
            problem.variables_read((0..problem.rows()).filter(|&row| !is_bound[row])),
            verify::farthest_constant(problem, 1.0),
        )
    }

    /// Keeps the variables in `columns` of a problem whose first `count` constraints are totals.
    /// The head sees to the `bounds` of the variables.
    pub fn new(whole: &Problem, columns: &[u32], count: usize, bounds: &[Requirement], tolerance: f64) -> Self {
        let problem = whole.restrict(columns, &whole.start);
        let totals: Vec<usize> = problem.constraint_rows().take(count).flatten().collect();
        let rows_of = |is_bound: bool| {
            let owned = problem.requirements.iter().filter(move |entry| bounds.contains(&entry.0) == is_bound);
            owned.flat_map(|entry| entry.1.clone()).filter(|&row| !problem.is_off(row))
        };
        let (units, domains) = (Units::estimate(&problem), rows_of(false).collect());
        let mut envelope = units.envelope(&problem, tolerance);
        rows_of(true).for_each(|row| (envelope.lower[row], envelope.upper[row]) = (f64::NEG_INFINITY, f64::INFINITY));
        let (curvature, mut roles) = Curvature::new(&problem);
        totals.iter().for_each(|&row| roles[row] = Role::Unweighted);
        let system = System::new(&problem.basis, &curvature.rows, roles);
        let (point, at) = (vec![0.0; columns.len()], Evaluation::new(&problem, problem.offset.clone()));
        let (is_evaluated, line, arrival, secant) = Default::default();
        let mut shard = Self {
            problem,
            totals,
            domains,
            units,
            tolerance,
            envelope,
            point,
            trial: at.clone(),
            at,
            is_evaluated,
            line,
            arrival,
            secant,
            curvature,
            system,
        };
        shard.set_penalties(1.0, 1.0);
        shard
    }

    pub fn answer(&mut self, query: Query) -> Vec<u8> {
        fn bytes(answer: impl Serialize) -> Vec<u8> {
            postcard::to_allocvec(&answer).expect("numbers can always be written")
        }
        match query {
            Query::Metric => bytes(self.metric()),
            Query::Expand { point, weights } => bytes(self.expand(&point, &weights)),
            Query::Line { point, direction, lengths } => bytes(self.along(&point, direction, &lengths)),
            Query::Sharpen { point, level, weight } => {
                self.sharpen(&point, level, weight);
                Vec::new()
            }
            Query::PartialSums { point, weights, reach } => {
                self.evaluate(&point);
                let tangents = self.envelope.find_tangents(&self.problem, &self.at);
                let mut proposal = Proposal { point, duals: self.at.gradient.clone(), tangents };
                let verifier = Verifier::new(&self.problem, self.tolerance).with_reach(reach);
                bytes(verifier.partial_sums(&mut proposal, &self.totals, &weights))
            }
            Query::Recede(direction) => {
                let rates = Verifier::new(&self.problem, self.tolerance).rates(&direction, &self.totals);
                bytes(rates.unwrap_or_else(|| vec![f64::NAN; self.totals.len()]))
            }
        }
    }

    /// What the totals change by when each row moves by its unit.
    fn size(&self) -> f64 {
        let size = |&row: &usize| {
            self.problem.nested.row(row).map(|(output, weight)| weight.abs() * self.unit_of(output)).sum::<f64>()
        };
        self.totals.iter().map(size).sum::<f64>().max(f64::MIN_POSITIVE)
    }

    /// What an output changes by when its rows move by their units.
    fn unit_of(&self, output: usize) -> f64 {
        let (block, group) = self.problem.owner(output);
        block.group(group).map(|row| self.units.row[row]).sum::<f64>().powi(if block.is_quadratic() { 2 } else { 1 })
    }

    /// Smooths by `level` times the natural amount. A domain's penalty goes with the `weight` on the totals.
    fn set_penalties(&mut self, level: f64, weight: f64) {
        self.envelope
            .penalty
            .iter_mut()
            .zip(&self.units.penalty)
            .for_each(|(penalty, natural)| *penalty = natural / level);
        if !self.domains.is_empty() {
            let share = weight * self.size() / self.domains.len() as f64 / level;
            self.domains.iter().for_each(|&row| self.envelope.penalty[row] = share / self.units.row[row].powi(2));
        }
        self.is_evaluated = false;
    }

    fn sharpen(&mut self, point: &[f64], level: f64, weight: f64) {
        self.evaluate(point);
        self.envelope.centre.clone_from(&self.at.gradient);
        self.envelope.follow(&self.problem, &self.units.row, &self.at.input, self.tolerance);
        self.set_penalties(level, weight);
    }

    /// Moves to a point. One on the last line costs no pass over the data.
    fn go_to(&mut self, point: &[f64]) {
        if point == self.point {
            return;
        }
        let on_line = self.line.take().and_then(|(direction, slopes)| {
            let j = (0..point.len()).max_by(|&a, &b| direction[a].abs().total_cmp(&direction[b].abs()))?;
            let length = (point[j] - self.point[j]) / direction[j];
            let is_reached = |k: usize| {
                let miss = self.point[k] + length * direction[k] - point[k];
                miss.abs()
                    <= 8.0
                        * f64::EPSILON
                        * (point[k].abs() + self.point[k].abs() + point[j].abs() * (direction[k] / direction[j]).abs())
            };
            (0..point.len()).all(is_reached).then_some((length, slopes))
        });
        self.arrival = on_line;
        match &self.arrival {
            Some((length, slopes)) => axpy(*length, slopes, &mut self.at.affine),
            None => self.at.affine = self.problem.affine(point),
        }
        (self.point, self.is_evaluated) = (point.to_vec(), false);
    }

    fn evaluate(&mut self, point: &[f64]) {
        self.go_to(point);
        if !std::mem::replace(&mut self.is_evaluated, true) {
            smoothed(&self.problem, &self.envelope, &self.totals, &mut self.at);
        }
    }

    fn along(&mut self, point: &[f64], direction: Vec<f64>, lengths: &[f64]) -> Vec<f64> {
        self.go_to(point);
        let slopes = self.line.take().filter(|line| line.0 == direction).map_or_else(
            || {
                let mut slopes = vec![0.0; self.problem.rows()];
                self.problem.basis.apply(&self.problem.linear, &direction, &mut slopes);
                slopes
            },
            |line| line.1,
        );
        let mut values = Vec::new();
        for &length in lengths {
            let moved = self.at.affine.iter().zip(&slopes).map(|(value, slope)| value + length * slope);
            self.trial.affine.iter_mut().zip(moved).for_each(|(out, value)| *out = value);
            values.extend(smoothed(&self.problem, &self.envelope, &self.totals, &mut self.trial));
        }
        self.line = Some((direction, slopes));
        values
    }

    fn expand(&mut self, point: &[f64], weights: &[f64]) -> Expansion {
        self.go_to(point);
        let values = smoothed(&self.problem, &self.envelope, &self.totals, &mut self.at);
        self.is_evaluated = true;
        let hidden = self.hidden();
        let (n, pulls) = (point.len(), Vec::from_iter(self.domains.iter().map(|&row| self.at.gradient[row])));
        let mut expansion =
            Expansion { values, gradients: Vec::new(), hidden, magnitudes: vec![0.0; n], hessian: Vec::new() };
        self.domains.iter().for_each(|&row| self.at.gradient[row] = 0.0);
        for (k, &weight) in weights.iter().enumerate() {
            self.at.gradient[self.totals[k]] = 1.0;
            expansion.push(weight, self.gradient());
            self.at.gradient[self.totals[k]] = 0.0;
        }
        self.domains.iter().zip(&pulls).for_each(|(&row, &pull)| self.at.gradient[row] = pull);
        expansion.push(1.0, if pulls.iter().any(|&pull| pull != 0.0) { self.gradient() } else { Summed::zeros(n) });

        self.totals.iter().zip(weights).for_each(|(&row, &weight)| self.at.gradient[row] = weight);
        self.problem.backward(0.0, &mut self.at);
        self.curvature.refresh(&self.problem, &self.envelope, &self.at, false);
        let (length, slopes) = self.arrival.take().unwrap_or((1.0, Vec::new()));
        self.secant.learn(&self.problem, &self.envelope, &self.at, length, |further, ahead| {
            ahead.affine.clone_from(&self.at.affine);
            axpy(further, &slopes, &mut ahead.affine);
            smoothed(&self.problem, &self.envelope, &self.totals, ahead);
        });
        self.secant.add_to(&mut self.curvature.weights);
        expansion.hessian = self.assemble(&vec![0.0; n], true);
        expansion
    }

    fn gradient(&mut self) -> Summed {
        self.problem.backward(0.0, &mut self.at);
        self.problem.basis.transposed_summed(&self.problem.linear, &self.at.adjoint)
    }

    /// What smoothing hides of each total, and then the work of the domains' multipliers.
    fn hidden(&mut self) -> Vec<f64> {
        let (at, exact) = (&self.at, &mut self.trial);
        exact.affine.clone_from(&at.affine);
        exact.gradient.clone_from(&at.gradient);
        exact.conjugate.clone_from(&at.conjugate);
        exact.output.clone_from(&at.output);
        let is_defined = !self.problem.evaluate_exactly(&self.envelope, exact).iter().any(|hidden| hidden.is_nan());
        let work = self.domains.iter().filter(|&&row| at.gradient[row] != 0.0).map(|&row| {
            let side = if at.gradient[row] > 0.0 { self.envelope.upper[row] } else { self.envelope.lower[row] };
            (at.gradient[row] * (at.input[row] - side)).abs()
        });
        let work = if is_defined { work.sum() } else { f64::INFINITY };
        self.totals.iter().map(|&row| (exact.input[row] - at.input[row]).abs()).chain([work]).collect()
    }

    /// The lower triangle of the matrix that the curvature's weights make.
    fn assemble(&mut self, diagonal: &[f64], has_all_atoms: bool) -> Vec<f64> {
        let (problem, at) = (&self.problem, &self.at);
        let matrix = NewtonMatrix {
            basis: &problem.basis,
            rows: &self.curvature.rows,
            weights: &self.curvature.weights,
            diagonal,
            forms: &if has_all_atoms { problem.scaled_forms(&at.output_adjoint) } else { Vec::new() },
            operators: &if has_all_atoms { problem.operators(&self.envelope, at) } else { Vec::new() },
            is_convex: true,
            drops_pivots: true,
            slack: 0.0,
        };
        let sum = self.system.assemble(&matrix);
        (0..sum.order).flat_map(|j| &sum.column(j)[j..sum.order]).copied().collect()
    }

    /// A Hessian by which moving every row by its unit costs the totals' size, and then that size.
    fn metric(&mut self) -> Vec<f64> {
        /// So many rows for each variable show how the columns are related.
        const SAMPLE: usize = 200;
        /// The share of each variable's natural curvature that is added: with all rows, and with a sample of them.
        const DIAGONAL: [f64; 2] = [1e-8, 1e-2];
        let (problem, size) = (&self.problem, self.size());
        let is_function = |block: &Block| matches!(block.kind, Kind::Atom { .. });
        let rows = problem.rows_of(is_function).filter(|&row| problem.nested.row(row).len() == 0);
        let (count, n) = (rows.clone().count(), problem.variables());
        // An odd stride is less likely to fall in step with the columns of a matrix of rows.
        let stride = (count / (SAMPLE * n).max(1)) | 1;
        self.curvature.weights.fill(0.0);
        let share = size * stride as f64 / count as f64;
        rows.step_by(stride).for_each(|row| self.curvature.weights[row] = share / self.units.row[row].powi(2));
        let natural =
            self.units.variable.iter().map(|unit| DIAGONAL[usize::from(stride > 1)] * size / (n as f64 * unit * unit));
        let mut answer = self.assemble(&natural.collect::<Vec<_>>(), false);
        answer.push(size);
        answer
    }
}

/// Evaluates a shard at `at.affine`. Returns the totals, and then the domains' penalty.
fn smoothed(problem: &Problem, envelope: &Envelope, totals: &[usize], at: &mut Evaluation) -> Vec<f64> {
    at.jacobians.clear();
    let mut penalty = 0.0;
    for block in &problem.blocks {
        problem.gather(block.rows.clone(), block.is_nested, at);
        problem.evaluate_block(block, envelope, at);
        penalty += if block.is_constraint() { at.output[block.outputs.clone()].iter().sum() } else { 0.0 };
    }
    totals.iter().map(|&row| at.input[row]).chain([penalty]).collect()
}
