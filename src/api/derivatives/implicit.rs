//! Derivatives in traced parameters, by the implicit function theorem on the optimality conditions.

use super::{Refusal, Source};
use crate::check::{self, Instance, Linearised, Perturbation, Recording};
use crate::linalg::{axpy, uneven};
use crate::lower::{self, Port};
use crate::solve::{self, Failure, Response};

/// Two numbers that should be equal may differ by this share of their terms.
const AGREEMENT: f64 = 1e-6;

/// The optimality conditions, linearised and factorised.
pub(super) struct Implicit {
    at: Linearised,
    /// Each row of the problem with its cell, and whether it is constrained.
    ports: Vec<(usize, usize, bool)>,
    pub response: Response,
}

/// The change of each cell as the parameters begin to move one way, and how far each may be off.
struct OneSided {
    moves: Vec<f64>,
    errors: Vec<f64>,
}

impl Implicit {
    pub fn new(source: &Source, mut instance: Instance) -> Option<Implicit> {
        let answer =
            source.model.start.as_ref().filter(|_| !source.has_counts)?.fit(&instance.model).unwrap_or_default();
        instance.model.graph.fix_choices(&answer.point);
        check::analyse_as_written(&mut instance.model);
        let (problem, ports) = lower::lower_literally(&instance.model, source.model.kernels(&source.options)).ok()?;
        let response = solve::linearise(&problem, &answer, source.tolerance)?;
        let mut at = Linearised::new(instance, response.point());
        let (mut multipliers, mut cells) = (at.blank(), Vec::with_capacity(ports.len()));
        for Port { row, part, entry, output } in ports {
            let cell = at.cell(part, entry);
            match output {
                Some(output) if response.is_felt(output) => at.set_slope(cell, response.slope(row)),
                Some(_) => {}
                None => multipliers[cell] += response.slope(row),
            }
            cells.push((row, cell, output.is_none()));
        }
        at.set_multipliers(multipliers);
        Some(Implicit { at, ports: cells, response })
    }

    /// The objective, then each variable and report, at the exact solution.
    pub fn results(&self) -> Vec<Vec<f64>> {
        self.at.results().map(|cells| self.at.values()[cells].to_vec()).collect()
    }

    /// Whether the one-sided derivatives that there are, are linear in the direction.
    fn is_linear(&self, recording: &Recording) -> bool {
        self.response.is_linear() && !recording.parametric.has_corner(&self.at)
    }

    /// The change of the objective, then of each variable and report.
    pub fn forward(&mut self, recording: &Recording, changes: &[Vec<f64>]) -> Result<Vec<Vec<f64>>, Refusal> {
        let is_linear = self.is_linear(recording);
        let up = self.one_sided(recording, changes, !is_linear)?;
        self.at.results().flatten().all(|cell| up.moves[cell].is_finite()).then_some(()).ok_or(Refusal::Steep)?;
        if !is_linear {
            let opposite: Vec<Vec<f64>> =
                changes.iter().map(|own| own.iter().map(|change| -change).collect()).collect();
            let down = self.one_sided(recording, &opposite, true)?;
            let agrees = |cell: usize| (up.moves[cell] + down.moves[cell]).abs() <= up.errors[cell] + down.errors[cell];
            self.at.results().flatten().all(agrees).then_some(()).ok_or(Refusal::Corner)?;
        }
        Ok(self.at.results().map(|cells| up.moves[cells].to_vec()).collect())
    }

    fn one_sided(
        &mut self,
        recording: &Recording,
        changes: &[Vec<f64>],
        with_errors: bool,
    ) -> Result<OneSided, Refusal> {
        let at = &self.at;
        let Perturbation { shifts: mut moves, mut forces, bounds } = recording.parametric.perturb(at, changes);
        let terms =
            at.envelope().zip(moves.iter().zip(&bounds)).flat_map(|((a, b), (shift, bound))| [(a, shift), (b, bound)]);
        let terms = terms.filter(|term| term.0 != 0.0).map(|(slope, change)| slope * change);
        let (objective, its_terms) = terms.fold((0.0, 0.0), |(sum, size), term: f64| (sum + term, size + term.abs()));
        let (mut direct, mut shifts) = (moves.clone(), vec![0.0; self.response.rows()]);
        at.push(&mut direct);
        for &(row, cell, is_constrained) in &self.ports {
            shifts[row] = direct[cell] - if is_constrained { bounds[cell] } else { 0.0 };
        }
        at.add_curvature(&direct, &mut forces);
        at.pull(&mut forces);
        let force: Vec<f64> = at.unknowns().map(|cell| -forces[cell]).collect();
        force.iter().chain(&shifts).all(|entry| entry.is_finite()).then_some(()).ok_or(Refusal::Steep)?;
        let (step, step_errors) = self.response.respond(&force, &shifts).map_err(Refusal::Solve)?;
        at.unknowns().zip(step).for_each(|(cell, step)| moves[cell] += step);
        at.push(&mut moves);
        let mut errors = at.blank();
        if with_errors {
            at.unknowns().zip(step_errors).for_each(|(cell, error)| errors[cell] = error * uneven(cell));
            at.push(&mut errors);
            let own = |error: f64| if error.is_finite() { error.abs() } else { 0.0 };
            errors.iter_mut().zip(&moves).for_each(|(error, change)| *error = own(*error) + AGREEMENT * change.abs());
        }
        for cell in at.results().take(1).flatten() {
            (moves[cell], errors[cell]) = (objective, AGREEMENT * its_terms);
        }
        Ok(OneSided { moves, errors })
    }

    /// The transpose of [`Implicit::forward`]. A weight that is empty is zero. A refusal names a traced parameter.
    pub fn backward(&mut self, recording: &Recording, weights: &[Vec<f64>]) -> Result<Vec<Vec<f64>>, (usize, Refusal)> {
        let at = &self.at;
        let (mut slopes, mut forces, mut shifts, mut bounds) = (at.blank(), at.blank(), at.blank(), at.blank());
        at.results()
            .zip(weights)
            .skip(1)
            .for_each(|(cells, own)| slopes[cells.start..][..own.len()].copy_from_slice(own));
        at.pull(&mut slopes);
        let force: Vec<f64> = at.unknowns().map(|cell| slopes[cell]).collect();
        force.iter().all(|entry| entry.is_finite()).then_some(()).ok_or((0, Refusal::Steep))?;
        let (step, answers) = self.response.adjoint(force).ok_or((0, Refusal::Solve(Failure::Inexact)))?;
        at.unknowns().zip(step).for_each(|(cell, step)| forces[cell] = -step);
        at.push(&mut forces);
        for &(row, cell, is_constrained) in &self.ports {
            shifts[cell] -= answers[row];
            bounds[cell] += if is_constrained { answers[row] } else { 0.0 };
        }
        at.add_curvature(&forces, &mut shifts);
        at.pull(&mut shifts);
        axpy(1.0, &slopes, &mut shifts);
        if let Some(&weight) = weights[0].first() {
            for (cell, (shift, bound)) in at.envelope().enumerate() {
                shifts[cell] += weight * shift;
                bounds[cell] += weight * bound;
            }
        }
        let gradients = recording.parametric.gradient(at, &Perturbation { shifts, forces, bounds });
        // A function that is linear in pieces may be odd, as a median is, so one direction and its opposite do not tell.
        let probes = if !self.is_linear(recording) { 6 } else { usize::from(!self.response.is_smooth()) };
        for (parameter, gradient) in gradients.iter().enumerate() {
            gradient.iter().all(|slope| slope.is_finite()).then_some(()).ok_or((parameter, Refusal::Steep))?;
            for probe in 0..probes.min(2 * gradient.len()) {
                self.confirm(recording, weights, (parameter, gradient), probe)
                    .map_err(|refusal| (parameter, refusal))?;
            }
        }
        Ok(gradients)
    }

    /// Checks a gradient in one parameter against the one-sided derivative along a direction that follows no pattern.
    /// An odd probe is the opposite of the even one before it.
    fn confirm(
        &mut self,
        recording: &Recording,
        weights: &[Vec<f64>],
        (parameter, gradient): (usize, &[f64]),
        probe: usize,
    ) -> Result<(), Refusal> {
        let (mut changes, sign) = (vec![Vec::new(); parameter + 1], if probe.is_multiple_of(2) { 1.0 } else { -1.0 });
        changes[parameter] = (0..gradient.len()).map(|k| sign * uneven(probe / 2 * gradient.len() + k)).collect();
        let OneSided { moves, errors } = self.one_sided(recording, &changes, true)?;
        let claimed = gradient.iter().zip(&changes[parameter]).map(|(slope, change)| slope * change);
        let weighted = self.at.results().zip(weights).flat_map(|(cells, own)| cells.zip(own)).filter(|it| *it.1 != 0.0);
        let found = weighted.map(|(cell, weight)| (-weight * moves[cell], weight.abs() * errors[cell]));
        let terms = claimed.map(|term| (term, AGREEMENT * term.abs())).chain(found);
        let (gap, allowed) = terms.fold((0.0, 0.0), |(gap, allowed), (term, error)| (gap + term, allowed + error));
        (f64::abs(gap) <= allowed).then_some(()).ok_or(Refusal::Corner)
    }
}
