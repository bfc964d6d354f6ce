//! Derivatives in traced parameters, by the implicit function theorem on the optimality conditions.

use super::Source;
use crate::check::{self, Instance, Linearised, Perturbation, Recording};
use crate::lower::{self, Port};
use crate::solve::{self, Response};

/// The optimality conditions, linearised and factorised.
pub(super) struct Implicit {
    at: Linearised,
    /// Each row of the problem with its cell, and whether it is constrained.
    ports: Vec<(usize, usize, bool)>,
    pub response: Response,
}

impl Implicit {
    pub fn new(source: &Source, mut instance: Instance) -> Option<Implicit> {
        check::analyse_as_written(&mut instance.model);
        let (problem, ports) = lower::lower_literally(&instance.model, source.model.kernels(&source.options)).ok()?;
        let answer = source.model.start.as_ref()?.fit(&instance.model).unwrap_or_default();
        let (response, point) = solve::linearise(problem, &answer, source.tolerance)?;
        let mut at = Linearised::new(instance, &point);
        let (mut multipliers, mut cells) = (at.blank(), Vec::with_capacity(ports.len()));
        for Port { row, part, entry, output } in ports {
            let cell = at.cell(part, entry);
            match output {
                Some(output) if response.is_felt(output) => at.slopes[cell] = response.slope(row),
                Some(_) => {}
                None => multipliers[cell] += response.slope(row),
            }
            cells.push((row, cell, output.is_none()));
        }
        at.set_multipliers(multipliers);
        Some(Implicit { at, ports: cells, response })
    }

    /// The change of the objective, then of each variable and report.
    pub fn forward(&mut self, recording: &Recording, changes: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let at = &self.at;
        let Perturbation { shifts: mut moves, mut forces, bounds } = recording.parametric.perturb(at, changes);
        let (mut direct, mut shifts) = (moves.clone(), vec![0.0; self.response.rows()]);
        at.push(&mut direct);
        for &(row, cell, is_constrained) in &self.ports {
            shifts[row] = finite(direct[cell] - if is_constrained { bounds[cell] } else { 0.0 });
        }
        at.add_curvature(&direct, &mut forces);
        at.pull(&mut forces);
        let (step, _) = self.response.respond(at.unknowns().map(|cell| finite(-forces[cell])).collect(), &shifts);
        at.unknowns().zip(step).for_each(|(cell, step)| moves[cell] += step);
        at.push(&mut moves);
        at.results().map(|cells| moves[cells].to_vec()).collect()
    }

    /// The transpose of [`Implicit::forward`]. A weight that is empty is zero.
    pub fn backward(&mut self, recording: &Recording, weights: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let at = &self.at;
        let (mut slopes, mut forces, mut shifts, mut bounds) = (at.blank(), at.blank(), at.blank(), at.blank());
        at.results().zip(weights).for_each(|(cells, own)| slopes[cells.start..][..own.len()].copy_from_slice(own));
        at.pull(&mut slopes);
        let (step, answers) = self.response.respond(at.unknowns().map(|cell| finite(slopes[cell])).collect(), &[]);
        at.unknowns().zip(step).for_each(|(cell, step)| forces[cell] = -step);
        at.push(&mut forces);
        for &(row, cell, is_constrained) in &self.ports {
            shifts[cell] -= answers[row];
            bounds[cell] += if is_constrained { answers[row] } else { 0.0 };
        }
        at.add_curvature(&forces, &mut shifts);
        at.pull(&mut shifts);
        crate::linalg::axpy(1.0, &slopes, &mut shifts);
        recording.parametric.gradient(at, &Perturbation { shifts, forces, bounds })
    }
}

/// An infinite slope, as of a root at zero, is left out of the system, where it would spoil every entry.
fn finite(number: f64) -> f64 {
    if number.is_finite() { number } else { 0.0 }
}
