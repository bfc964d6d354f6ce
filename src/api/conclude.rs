//! From a solver's outcome, in slots and rows, to a [`Solution`] in the model's names.

use super::model::Checked;
use super::start::unknowns;
use super::{Clash, Dual, Location, Solution, Timings, Value, recheck};
use crate::check::{Constraint, Model, Named, Node, Op, Sense};
use crate::diagnostic::Sources;
use crate::labels::Axes;
use crate::linalg::{Shape, norm_inf};
use crate::solve::{self, Outcome, Settings, Status};

/// An entry of a ray that is smaller than this share of the largest is rounding, and does not run away.
const RUNAWAY_SHARE: f64 = 1e-4;
/// How many runaway entries, or members of a family, a sentence names.
const MOST_NAMED: usize = 6;

impl Solution {
    pub(super) fn new(model: &Model, outcome: &Outcome, tolerance: f64, sources: &Sources) -> Solution {
        let slots = model.graph.evaluate(&outcome.solution.point);
        if let Some(span) = recheck::failure(model, &slots, outcome, tolerance) {
            let notes = vec![format!(
                "The solver accepted this point, but line {} as written does not bear it out. That is a bug in optc: \
                 please report it, with the model.",
                sources.position(span).0
            )];
            let refused =
                Outcome { status: Status::Stalled, bound: None, engine: None, ray: None, notes, ..outcome.clone() };
            return Solution::new(model, &refused, tolerance, sources);
        }
        let values = |all: &[Named]| {
            all.iter()
                .map(|named| (named.name.clone(), Value::over(named.all_axes(), named.value.evaluate(&slots))))
                .collect()
        };
        let worst = if model.sense == Sense::Maximize { f64::NEG_INFINITY } else { f64::INFINITY };
        let duals = model.constraints.iter().enumerate().filter_map(|(index, constraint)| {
            // With a conflict, the multipliers are the weights of its proof.
            let multipliers = outcome.solution.multipliers.get(index).filter(|_| outcome.conflict.is_empty());
            dual(constraint, multipliers.map_or(&[], Vec::as_slice), &slots)
        });
        let bounds = outcome.bound_multipliers.iter().filter(|entry| model.graph.nodes[entry.0].op.input().is_none());
        let bounds = bounds.map(|&(_, unknown, multiplier)| (unknown, multiplier));
        let added = outcome.solution.multipliers.iter().skip(model.as_written().constraints.len()).flatten();
        let bounds = bounds.chain(model.substituted.bounded.iter().copied().zip(added.copied()));
        let (runaway, directions) = outcome.ray.as_ref().map_or_else(Default::default, |ray| {
            runaway(model.as_written(), &written_ray(model, &outcome.solution.point, ray))
        });
        Solution {
            status: outcome.status,
            class: model.class,
            method: String::new(),
            objective: match outcome.status {
                Status::Infeasible => worst,
                Status::Unbounded => -worst,
                _ => model.objective.evaluate(&slots).first().copied().unwrap_or(0.0),
            },
            bound: outcome.bound,
            engine: outcome.engine,
            engines: outcome.engines.clone(),
            variables: values(&model.variables),
            duals: duals.collect(),
            bound_duals: bounds.collect(),
            reports: values(&model.reports),
            residuals: outcome.residuals,
            rounds: outcome.rounds,
            inner_steps: outcome.inner_steps,
            timings: Timings::default(),
            history: Vec::new(),
            conflict: conflict(model, outcome, sources),
            runaway,
            notes: directions.into_iter().chain(outcome.notes.iter().cloned()).collect(),
            tolerance: 0.0,
            starts: outcome.starts_at_best.map(|at_best| (at_best, at_best)),
            minima: outcome.minima.clone(),
            source: None,
            sensitivity: None,
        }
    }

    /// Adds what was asked for, why the answer is local if it is, and what to try if the solver has not said.
    pub(super) fn describe(&mut self, checked: &Checked, settings: &Settings, sources: &Sources) {
        (self.method, self.tolerance) = (settings.method.clone(), settings.tolerance);
        self.starts = self.starts.filter(|_| settings.starts > 1).map(|(_, at_best)| (settings.starts, at_best));
        let advice = match self.status {
            Status::Stalled => Some("Try a looser `--tol`, or units that bring the data and variables nearer to 1."),
            Status::LocallyInfeasible => {
                Some("A feasible point may lie elsewhere: give a `start`, or try `--starts 20`.")
            }
            _ => None,
        };
        self.notes.extend(advice.filter(|_| self.notes.is_empty()).map(str::to_owned));
        let is_proved = self.status == Status::Optimal || settings.is_global && self.status != Status::Stationary;
        if let Some(reason) = super::check::why_not_convex(&checked.elaborated, sources).filter(|_| !is_proved) {
            self.notes.insert(0, format!("The answer is local, as the model is not known to be convex: {reason}."));
        }
    }
}

fn dual(constraint: &Constraint, multipliers: &[f64], slots: &[f64]) -> Option<Dual> {
    let name = constraint.name.clone()?;
    let mut entries = vec![0.0; constraint.dual.rows()];
    if multipliers.len() == constraint.rows.rows() {
        // Adding zero turns −0 into 0.
        entries
            .iter_mut()
            .enumerate()
            .for_each(|(row, entry)| *entry = constraint.dual.row_dot(row, multipliers) + 0.0);
    }
    let (axes, indices) = (dual_axes(constraint), constraint.family.clone());
    let (value, slack) = (Value::over(axes.clone(), entries), Value::over(axes, constraint.slack(slots)));
    Some(Dual { name, value, slack, members: indices.as_ref().map(|_| constraint.members.clone()), indices })
}

pub(super) fn dual_axes(constraint: &Constraint) -> Axes {
    constraint.axes.clone().unwrap_or_else(|| dual_shape(constraint).into())
}

fn dual_shape(constraint: &Constraint) -> Shape {
    let members = &constraint.members;
    match members.first() {
        Some(&only) if constraint.family.is_none() => only,
        Some(&first @ Shape::Vector(len)) if members.iter().all(|&member| member == first) => {
            Shape::Matrix(members.len(), len)
        }
        _ => Shape::Vector(constraint.dual.rows()),
    }
}

/// Names the members of a family, or the labelled entries, that have a weight in the proof of a conflict, unless all do.
fn clashing_members(constraint: &Constraint, weights: Option<&Vec<f64>>) -> Option<String> {
    /// A weight below this share of the largest is rounding.
    const LEAST_SHARE: f64 = 1e-6;
    let weights = weights.filter(|all| all.len() == constraint.rows.rows())?;
    let (least, mut entries) = (LEAST_SHARE * norm_inf(weights), 0..constraint.dual.rows());
    let counts = |entry: &usize| constraint.dual.row(*entry).any(|(row, _)| weights[row].abs() > least);
    let list = |found: Vec<usize>, all: usize, name: &dyn Fn(usize) -> String| {
        let mut named: Vec<_> = found.iter().take(MOST_NAMED).map(|&at| name(at)).collect();
        named.extend(found.len().checked_sub(MOST_NAMED + 1).map(|more| format!("and {} more", more + 1)));
        (1..all).contains(&found.len()).then(|| named.join("; "))
    };
    let Some(indices) = &constraint.family else {
        let axes = constraint.axes.as_ref()?;
        let named = list(entries.filter(counts).collect(), axes.size(), &|entry| axes.place_name(entry))?;
        return Some(format!("  (at {named})"));
    };
    let has_part =
        |&member: &usize| entries.by_ref().take(constraint.members[member].size()).filter(counts).count() > 0;
    let members = (0..constraint.members.len()).filter(has_part).collect();
    let named = list(members, constraint.members.len(), &|member| indices.of(member))?;
    Some(match constraint.name.as_ref().filter(|_| constraint.axes.is_some()) {
        Some(name) => format!("  ({name} for {named})"),
        None => format!("  (at {named})"),
    })
}

fn conflict(model: &Model, outcome: &Outcome, sources: &Sources) -> Vec<Clash> {
    let places = outcome.conflict.iter().map(|clash| match *clash {
        solve::Requirement::Constraint(index) => {
            let constraint = &model.constraints[index];
            let members = clashing_members(constraint, outcome.solution.multipliers.get(index));
            let opening = if index < model.as_written().constraints.len() { "" } else { "the bounds of " };
            (constraint.span, constraint.name.clone(), opening, members)
        }
        solve::Requirement::Node(index) => match &model.graph.nodes[index] {
            Node { op: Op::Variable { .. }, span, .. } => (*span, None, "the bounds of ", None),
            Node { span, .. } => (*span, None, "the domain of ", None),
        },
    });
    let mut places: Vec<_> = places.collect();
    places.sort_by_key(|(span, ..)| (span.file.0, span.start, span.end));
    places.dedup();
    let clashes = places.into_iter().map(|(span, name, opening, members)| {
        let location = Location::new(span, sources);
        let name = name.unwrap_or_else(|| format!("line {}", location.line));
        Clash { name, text: format!("{opening}{}{}", location.text, members.unwrap_or_default()), location }
    });
    clashes.collect()
}

/// A ray in the variables as they were declared. One that was substituted has its mean rate over a distant stretch.
fn written_ray(model: &Model, point: &[f64], ray: &[f64]) -> Vec<f64> {
    /// How many times the point's size away the stretch begins.
    const DISTANT: f64 = 1e3;
    let (mut rates, length) = (ray.to_vec(), DISTANT * norm_inf(point).max(1.0) / norm_inf(ray));
    if !model.substituted.entries.is_empty() {
        let [near, far] = [length, 2.0 * length].map(|step| {
            let moved: Vec<f64> = point.iter().zip(ray).map(|(x, rate)| x + step * rate).collect();
            model.substituted.values.evaluate(&model.graph.evaluate(&moved))
        });
        for ((&entry, near), far) in model.substituted.entries.iter().zip(near).zip(far) {
            // One that outruns the others must not hide them.
            let rate = if far.is_infinite() { far } else { (far - near) / length };
            rates[entry] = if rate.is_nan() { 0.0 } else { rate.abs().min(norm_inf(ray)).copysign(rate) };
        }
    }
    rates
}

/// The variables that move along a ray, and a sentence on which way their fastest entries go.
fn runaway(model: &Model, ray: &[f64]) -> (Vec<String>, Option<String>) {
    let mut slots = vec![0.0; model.graph.slots()];
    unknowns(&model.graph).zip(ray).for_each(|(unknown, &entry)| slots[unknown.slot] = entry);
    let threshold = RUNAWAY_SHARE * norm_inf(ray);
    let mut moving: Vec<(&Named, usize, f64)> = Vec::new();
    for variable in &model.variables {
        let speeds = (0..variable.value.rows()).map(|row| (variable, row, variable.value.map.row_dot(row, &slots)));
        moving.extend(speeds.filter(|(_, _, speed)| speed.abs() > threshold));
    }
    let mut names: Vec<&String> = moving.iter().map(|(variable, ..)| &variable.name).collect();
    names.dedup();
    moving.sort_by(|left, right| right.2.abs().total_cmp(&left.2.abs()));
    let named = moving.iter().take(MOST_NAMED).map(|&(variable, row, speed)| {
        format!("{} → {}∞", variable.all_axes().entry_name(&variable.name, row), if speed > 0.0 { '+' } else { '−' })
    });
    let mut list = named.collect::<Vec<_>>().join(", ");
    if moving.len() > MOST_NAMED {
        list += &format!(" and {} more entries", moving.len() - MOST_NAMED);
    }
    let sentence =
        (!moving.is_empty()).then(|| format!("These run away: {list}. A bound or a constraint may be missing."));
    (names.into_iter().cloned().collect(), sentence)
}
