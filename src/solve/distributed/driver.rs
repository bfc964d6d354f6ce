//! The iteration. With G the head, Fₖ the smoothed totals and tₖ their variables, a step minimises
//!
//!   G(x, t) + ½ dᵀ (Σ λₖ ∇²Fₖ + δ M) d   subject to   Fₖ + ∇Fₖ · d ≤ tₖ,
//!
//! and a search along it lowers G + Σ λₖ (Fₖ − tₖ) + Σ (μₖ − λₖ) pos(Fₖ − tₖ), with Powell's penalties μ ≥ λ. Once a step
//! gains far less than the smoothing hides, the centres move and the smoothing shrinks.

use super::judge::{Finding, Judge};
use super::search::search;
use super::step::{FIRST_FORCING, NewtonPoint};
use super::{Expansion, Head, Lost, Query, Shards, gather, plus};
use crate::diagnostic::Diagnostic;
use crate::linalg::{Dense, axpy, dot, norm_inf};
use crate::solve::engines::Estimate;
use crate::solve::run::{Run, Stop};
use crate::solve::{Observer, Outcome, Residuals, Settings, Status};

const ENGINE: &str = "proximal-newton";
const MOST_ROUNDS: usize = 1000;
/// A solve has stalled after so many points that the verifier refuses, and subproblems that are not solved.
const MOST_SETBACKS: usize = 30;
/// The range of δ, and where it starts.
const LEAST_DAMPING: f64 = 1e-14;
const FIRST_DAMPING: f64 = 0.1;
/// A violation within this many tolerances shows that the constraints can be met.
const NEARLY: f64 = 1e3;

pub fn solve(
    head: &Head,
    shards: &mut dyn Shards,
    settings: &Settings,
    observer: &mut dyn Observer,
) -> Result<Outcome, Diagnostic> {
    let mut run = Run::new(settings, observer);
    let mut driver = ProximalNewton::new(head, shards, &run)?;
    let (Finding { proposal, verdict, certificate, ray }, stop) = match driver.iterate(&mut run)? {
        Ok(finding) => (finding, Stop::Stalled),
        Err(stop) => (driver.judge.optimum(driver.shards, &driver.point, &driver.target)?, stop),
    };
    let mut outcome = run.outcome(head.problem, certificate.ok_or(stop), &proposal, &verdict);
    (outcome.engine, outcome.engines, outcome.ray) = (certificate.map(|_| ENGINE), vec![ENGINE], ray);
    if outcome.status == Status::Infeasible {
        let is_weighted = |rows: &std::ops::Range<usize>| proposal.duals[rows.clone()].iter().any(|&y| y != 0.0);
        outcome.conflict = head.problem.requirements.iter().filter(|it| is_weighted(&it.1)).map(|it| it.0).collect();
    }
    Ok(outcome)
}

struct ProximalNewton<'a> {
    head: &'a Head<'a>,
    shards: &'a mut dyn Shards,
    judge: Judge<'a>,
    tolerance: f64,
    /// The head's variables, which meet its own constraints, and a bound on its objective there.
    point: Vec<f64>,
    objective: f64,
    /// The last subproblem's solution, and what the step towards it was to gain.
    target: NewtonPoint,
    gain: f64,
    /// The shards' gradient that this step aimed at, if it went all the way.
    aimed: Option<Vec<f64>>,
    /// The weights of the totals' Hessians, and Powell's penalties.
    weights: Vec<f64>,
    penalties: Vec<f64>,
    /// M's lower triangle and δ, and the size of the totals that M is made for.
    metric: Vec<f64>,
    damping: f64,
    size: f64,
    /// The share of the natural smoothing that the shards use, and the steps taken with it.
    level: f64,
    steps: usize,
    /// While only a feasible point is sought, the price of passing each total's variable, and by how much it is passed.
    prices: Option<Vec<f64>>,
    excess: Vec<f64>,
}

/// Notices that the violation has stopped falling, or that the multipliers grow without lowering it.
struct Strain {
    least: f64,
    rounds: usize,
    weight: f64,
}

impl Strain {
    fn note(&mut self, violation: f64, weight: f64, tolerance: f64) -> bool {
        self.rounds += 1;
        if violation < 0.9 * self.least || violation <= NEARLY * tolerance {
            *self = Strain { least: violation, rounds: 0, weight };
        }
        self.rounds >= 8 || self.rounds >= 2 && weight > 1e3 * self.weight
    }
}

impl<'a> ProximalNewton<'a> {
    fn new(head: &'a Head<'a>, shards: &'a mut dyn Shards, run: &Run) -> Result<Self, Diagnostic> {
        let (target, count, tolerance) = (head.project(run)?, head.totals.len(), run.settings.tolerance);
        let mut metric = gather(shards, Query::Metric, plus)?;
        let (size, mut judge, mut point) =
            (metric.pop().ok_or(Lost)?, Judge::new(head, tolerance), target.proposal.point.clone());
        judge.verifier.clip(&mut point);
        // A total that the objective reads has its weight there.
        let weight = |&(j, sign): &(usize, f64)| {
            let term = head.problem.linear.row(head.problem.objective_row()).find(|term| term.0 == j);
            sign * term.map_or(1.0, |term| term.1.abs())
        };
        Ok(Self {
            head,
            shards,
            objective: judge.alone(point.clone()).objective,
            judge,
            tolerance,
            point,
            target,
            gain: f64::INFINITY,
            aimed: None,
            weights: head.totals.iter().map(weight).collect(),
            penalties: vec![0.0; count],
            metric,
            damping: FIRST_DAMPING,
            size,
            level: 1.0,
            steps: 0,
            prices: None,
            excess: vec![0.0; count],
        })
    }

    fn iterate(&mut self, run: &mut Run) -> Result<Result<Finding, Stop>, Diagnostic> {
        let (head, tolerance) = (self.head, self.tolerance);
        if self.target.status == Status::Infeasible {
            return Ok(self.judge.farkas(self.shards, &self.point, &self.target)?.ok_or(Stop::Stalled));
        }
        // The share of the objective that smoothing may hide.
        let (mut wanted, mut setbacks) = (0.3 * tolerance, 0);
        let (mut forcing, mut miss) = (FIRST_FORCING, 1.0);
        let mut strain = Some(Strain { least: f64::INFINITY, rounds: 0, weight: 0.0 });
        loop {
            if let Some(stop) = run.limit(MOST_ROUNDS).or((setbacks > MOST_SETBACKS).then_some(Stop::Stalled)) {
                return Ok(Err(stop));
            }
            let query = Query::Expand { point: head.shared(&self.point), weights: self.weights.clone() };
            let at = gather(self.shards, query, Expansion::plus)?;
            if !at.is_finite() {
                run.notes.push("The sums over the rows are not finite here: give the variables a `start`.".into());
                return Ok(Err(Stop::Stalled));
            }
            let estimate @ Estimate { residuals, scale, .. } = self.estimate(&at);
            run.steps += 1;
            run.round(&estimate, self.level, self.damping);

            let (hidden, is_still) = (residuals.gap, self.gain <= 1e-6 * tolerance * scale);
            if self.prices.is_some() {
                if residuals.feasibility <= NEARLY * tolerance {
                    self.seek(None, &at);
                } else if residuals.stationarity <= 1e-11 || is_still {
                    match self.judge.farkas(self.shards, &self.point, &self.target)? {
                        Some(finding) => return Ok(Ok(finding)),
                        None => setbacks += 1,
                    }
                }
            } else if is_still || hidden <= wanted && residuals.worst() <= tolerance {
                let finding = self.judge.optimum(self.shards, &self.point, &self.target)?;
                if finding.certificate.is_some() {
                    return Ok(Ok(finding));
                }
                let verdict = finding.verdict;
                if !verdict.is_defined || verdict.complementarity.max(verdict.residuals.feasibility) > 0.5 * tolerance {
                    wanted = wanted.min(0.1 * hidden);
                }
                setbacks += 1;
            }

            // Full steps that come no nearer are led by the subproblems' errors.
            if residuals.stationarity < 1.0 && residuals.stationarity > 0.5 * miss {
                forcing *= 0.1;
            }
            miss = residuals.stationarity;
            let (hessian, prices) = (self.hessian(&at), self.prices.as_deref());
            let mut target = head.step(&self.point, &at, &self.weights, (&hessian, forcing), prices, run)?;
            if let Some(stop) = run.halt() {
                return Ok(Err(stop));
            }
            let (is_blocked, violation) =
                (target.status == Status::Infeasible, residuals.feasibility.max(estimate.violation));
            let proof = match target.ray.take() {
                Some(ray) => self.judge.ray(self.shards, &self.point, &self.target, ray)?,
                None if is_blocked => self.judge.farkas(self.shards, &self.point, &target)?,
                None => None,
            };
            if let Some(finding) = proof {
                return Ok(Ok(finding));
            }
            let is_strained = strain.take_if(|strain| strain.note(violation, self.weight(), tolerance)).is_some();
            if self.prices.is_none() && (is_blocked || is_strained) {
                // Only a search for a feasible point can tell a hard model from one that has none.
                let heaviest = self.weight();
                self.weights.iter_mut().for_each(|weight| *weight /= heaviest);
                self.seek(Some(self.weights.iter().map(|weight| weight.abs().max(1e-3)).collect()), &at);
                (self.damping, setbacks) = (FIRST_DAMPING, setbacks + 1);
            } else if !target.is_sound {
                // More damping makes the subproblem better conditioned.
                (self.damping, self.gain, setbacks) = ((1e2 * self.damping).max(1e-6), f64::INFINITY, setbacks + 3);
            } else {
                self.target = target;
                if let Some(ending) = self.advance(&at, &hessian, scale)? {
                    return Ok(ending);
                }
                let is_rough =
                    if self.prices.is_some() { hidden * scale > 0.1 * self.objective } else { hidden > wanted };
                if is_rough && self.gain <= 0.1 * hidden.min(1.0) * scale {
                    self.sharpen();
                }
            }
        }
    }

    /// How near the point is, as far as the expansion shows. Its gap is what smoothing hides.
    fn estimate(&mut self, at: &Expansion) -> Estimate {
        let mut exact = self.point.clone();
        self.head.totals.iter().enumerate().for_each(|(k, &(j, sign))| exact[j] = at.values[k] + sign * at.hidden[k]);
        let seen = self.judge.alone(exact);
        let carried: f64 = self.weights.iter().zip(&at.values).map(|(weight, value)| (weight * value).abs()).sum();
        let scale = if self.prices.is_some() { carried } else { seen.scale.max((1e-3 * carried).min(1.0)) };
        let scale = scale.max(f64::MIN_POSITIVE);
        let hidden = self.weights.iter().chain([&1.0]).zip(&at.hidden).map(|(weight, hidden)| weight.abs() * hidden);
        let stationarity = self.aimed.take().map_or(1.0, |aimed| {
            let misses = at.gradient(&self.target.multipliers).into_iter().zip(aimed).zip(&at.magnitudes);
            misses.map(|((found, aimed), terms)| (found - aimed).abs() / terms).fold(0.0, f64::max)
        });
        let residuals = Residuals { stationarity, gap: hidden.sum::<f64>() / scale, ..seen.residuals };
        Estimate { residuals, scale, ..Estimate::from(&seen) }
    }

    /// Turns to seeking only a feasible point at these prices or, with none, back to the model's objective.
    fn seek(&mut self, prices: Option<Vec<f64>>, at: &Expansion) {
        let passed = |(&(j, sign), value): (&(usize, f64), &f64)| (sign * (value - self.point[j])).max(0.0);
        self.excess = self.head.totals.iter().zip(&at.values).map(passed).collect();
        self.objective = match &prices {
            Some(prices) => dot(prices, &self.excess),
            None => {
                self.excess.fill(0.0);
                self.judge.alone(self.point.clone()).objective
            }
        };
        (self.prices, self.gain) = (prices, f64::INFINITY);
        self.penalties.fill(0.0);
    }

    /// Searches along the way to the target, and moves. A very long step may end the solve.
    fn advance(&mut self, at: &Expansion, hessian: &Dense, scale: f64) -> Result<Option<Result<Finding, Stop>>, Lost> {
        /// A step that is cut below this length adds this share of the curvature that it lacked to the damping.
        const SHORT: (f64, f64) = (0.3, 0.005);
        self.judge.verifier.clip(&mut self.target.proposal.point);
        let mut direction = self.target.proposal.point.clone();
        axpy(-1.0, &self.point, &mut direction);
        let (centre, step) = (self.head.shared(&self.point), self.head.shared(&direction));
        let mut bent = vec![0.0; step.len()];
        hessian.apply(&step, &mut bent);
        for (penalty, multiplier) in self.penalties.iter_mut().zip(&self.target.multipliers) {
            *penalty = multiplier.abs().max(0.5 * (*penalty + multiplier.abs()));
        }
        let objective = match &self.prices {
            Some(prices) => dot(prices, &self.target.excess),
            None => self.judge.alone(self.target.proposal.point.clone()).objective,
        };
        let (fall, before, curvature) = (self.objective - objective, self.merit(&at.values, 0.0), dot(&step, &bent));
        let tangents = Vec::from_iter(at.values.iter().zip(&at.gradients).map(|(value, row)| value + dot(row, &step)));
        // Along the tangents an exact step gains its curvature at least. What it lacks of that is the subproblem's error.
        let linear_gain = fall + before - self.merit(&tangents, 1.0);
        let error = (curvature - linear_gain).max(0.0);
        let gain = linear_gain + error - 0.5 * curvature;
        // The totals' rounding grows with their rows, and a gain within it cannot be searched for.
        let noise = 16.0 * f64::EPSILON * (self.head.rows as f64).sqrt() * scale;
        let mut gains = |lengths: &[f64]| {
            let query = Query::Line { point: centre.clone(), direction: step.clone(), lengths: lengths.to_vec() };
            let values = gather(self.shards, query, plus)?;
            let each = lengths.iter().zip(values.chunks(at.values.len()));
            Ok(each.map(|(&length, values)| length * (fall + error) + before - self.merit(values, length)).collect())
        };
        let length = if gain.is_finite() && gain > noise { search(gain, &mut gains)? } else { 1.0 };

        let distance = self.measure(&step);
        if length == 1.0 {
            (self.point, self.objective) = (self.target.proposal.point.clone(), objective);
            self.aimed = Some(plus(at.gradient(&self.target.multipliers), bent));
        } else {
            axpy(length, &direction, &mut self.point);
            self.objective -= length * fall;
        }
        let lacking = (length.max(1e-6).recip() - 1.0) * curvature / (self.weight() * distance);
        self.damping = match length < SHORT.0 && lacking.is_finite() {
            true => self.damping + SHORT.1 * lacking,
            false => (self.damping * if length == 1.0 { 0.1 } else { 0.5 }).max(LEAST_DAMPING),
        };
        self.excess
            .iter_mut()
            .zip(&self.target.excess)
            .for_each(|(excess, target)| *excess += length * (target - *excess));
        // A total whose constraint has gone slack keeps some curvature for a while.
        for (weight, &multiplier) in self.weights.iter_mut().zip(&self.target.multipliers) {
            *weight = if multiplier.abs() > 1e-2 * weight.abs() { multiplier } else { 1e-2 * *weight };
        }
        (self.gain, self.steps) = (gain, self.steps + 1);

        if self.prices.is_some() || length < 1.0 || distance <= 1e6 * self.size {
            return Ok(None);
        }
        let proof = self.judge.ray(self.shards, &self.point, &self.target, direction)?;
        Ok(proof.map(Ok).or((distance > 1e24 * self.size).then_some(Err(Stop::Diverged))))
    }

    /// Moves the shards' centres, and smooths less: much less if the last level took few steps.
    fn sharpen(&mut self) {
        let factor = match std::mem::take(&mut self.steps) {
            ..=2 => 0.1,
            3..=5 => 0.3,
            _ => 0.7,
        };
        (self.level, self.aimed, self.gain) = ((factor * self.level).max(1e-12), None, f64::INFINITY);
        let (point, level, weight) = (self.head.shared(&self.point), self.level, self.weight());
        self.shards.tell(Query::Sharpen { point, level, weight });
    }

    /// The weight on the totals as a whole.
    fn weight(&self) -> f64 {
        Some(norm_inf(&self.weights)).filter(|weight| weight.is_normal()).unwrap_or(1.0)
    }

    /// All of the merit function but the head's objective, for totals of these values at a share of the step.
    fn merit(&self, values: &[f64], length: f64) -> f64 {
        let between = |from: f64, to: f64| from + length * (to - from);
        let terms = self.head.totals.iter().zip(values).enumerate().map(|(k, (&(j, sign), value))| {
            let NewtonPoint { proposal, multipliers, excess, .. } = &self.target;
            let violation =
                value - between(self.point[j], proposal.point[j]) - sign * between(self.excess[k], excess[k]);
            let beyond = if sign == 0.0 { violation.abs() } else { (sign * violation).max(0.0) };
            multipliers[k] * violation + (self.penalties[k] - multipliers[k].abs()) * beyond
        });
        terms.sum::<f64>() + values[self.head.totals.len()]
    }

    fn hessian(&self, at: &Expansion) -> Dense {
        let (n, damping) = (self.head.columns.len(), self.damping * self.weight());
        let mut matrix = Dense::zeros(n, n);
        for ((i, j), (entry, metric)) in lower_triangle(n).zip(at.hessian.iter().zip(&self.metric)) {
            (matrix.data[i * n + j], matrix.data[j * n + i]) = (entry + damping * metric, entry + damping * metric);
        }
        matrix
    }

    /// dᵀ M d.
    fn measure(&self, step: &[f64]) -> f64 {
        let entries = lower_triangle(step.len()).zip(&self.metric);
        entries.map(|((i, j), entry)| if i == j { 1.0 } else { 2.0 } * entry * step[i] * step[j]).sum()
    }
}

fn lower_triangle(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(move |j| (j..order).map(move |i| (i, j)))
}
