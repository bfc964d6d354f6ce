//! Curvature for the rows that are about to reach a kink.
//!
//! Newton's matrix knows only the rows at a kink, so a step that runs into others is cut short and adds just a
//! few of them. After such a step, the rows that a longer one would have met get their secant curvature, which
//! fades as steps lengthen. The gradient is untouched, so the direction still leads down.

use crate::lower::{Envelope, Evaluation, Problem};

/// A step shorter than this was cut short, and one longer than the next needs no help.
const SHORT: f64 = 0.3;
const FULL: f64 = 0.9;
/// How many times as far as the step went the rows are looked for.
const FARTHER: f64 = 10.0;
/// The share of the secant that is added, which slows a row without pinning it, and the share kept after each step.
const SHARE: f64 = 0.3;
const FADE: f64 = 0.5;

#[derive(Default)]
pub struct SecantCurvature {
    /// For each row, or empty when there is none.
    weights: Vec<f64>,
    ahead: Option<Evaluation>,
}

impl SecantCurvature {
    pub fn clear(&mut self) {
        self.weights.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.weights.is_empty()
    }

    pub fn add_to(&self, weights: &mut [f64]) {
        weights
            .iter_mut()
            .zip(&self.weights)
            .filter(|pair| *pair.0 == 0.0)
            .for_each(|(weight, foreseen)| *weight = *foreseen);
    }

    /// Takes note of a `step` along the line that has just led to `at`. `look_ahead` evaluates that much further on.
    pub fn learn(
        &mut self,
        problem: &Problem,
        envelope: &Envelope,
        at: &Evaluation,
        step: f64,
        look_ahead: impl FnOnce(f64, &mut Evaluation),
    ) {
        if step >= FULL || !problem.is_convex() || problem.blocks.iter().any(|block| block.is_spectral()) {
            return self.clear();
        }

        self.weights.iter_mut().for_each(|weight| *weight *= FADE);
        if step >= SHORT {
            return;
        }
        let ahead = self.ahead.get_or_insert_with(|| Evaluation::new(problem, Vec::new()));
        look_ahead((FARTHER * step).min(1.0 - step), ahead);
        self.weights.resize(problem.rows(), 0.0);
        for block in problem.blocks.iter().filter(|block| block.is_kinked() || block.is_constraint()) {
            for (group, output) in block.outputs.clone().enumerate() {
                for row in
                    block.group(group).filter(|&row| at.diagonal[row] == 0.0 && ahead.gradient[row] != at.gradient[row])
                {
                    let secant = ((ahead.gradient[row] - at.gradient[row]) / (ahead.input[row] - at.input[row])).abs();
                    let weight = SHARE * at.output_adjoint[output] * secant.min(envelope.penalty[row]);
                    self.weights[row] = self.weights[row].max(weight);
                }
            }
        }
    }
}
