//! Functions of one sum over a group of any width, f(u) = outer(Σ term(uᵢ)), with their derivatives from the tape.
//!
//! The gradient is g = outer′ · term′, and the Hessian is diag(outer′ · term″) + (outer″ / outer′²) g gᵀ. One kernel runs
//! over all the rows of all the groups, and another over the groups.

use super::{Conjugate, DiagonalPlusRankOne, SmoothGroup};
use crate::kernel::{Arguments, Backend, Kernels, Routine, Tape, Traced};
use crate::linalg::{threads, total, unrolled};

#[derive(Clone, Copy)]
pub struct Reduction {
    /// It tells this one's kernels from all others.
    pub name: &'static str,
    /// What a group's terms are measured from. The value must not move with it to first order, so it is not differentiated.
    pub origin: Option<fn(&[f64]) -> f64>,
    pub term: for<'t> fn(Traced<'t>, Given<'t>) -> Traced<'t>,
    pub outer: for<'t> fn(Traced<'t>, Given<'t>) -> Traced<'t>,
}

/// What both functions may read besides their argument.
#[derive(Clone, Copy)]
pub struct Given<'t> {
    pub origin: Traced<'t>,
    /// The smoothing parameter η.
    pub eta: Traced<'t>,
    pub width: Traced<'t>,
}

/// Room for the results: a value and a weight for each group, and the rest for each input.
pub struct Groups<'a> {
    pub values: &'a mut [f64],
    pub gradient: &'a mut [f64],
    pub diagonal: &'a mut [f64],
    pub vector: &'a mut [f64],
    pub weights: &'a mut [f64],
}

impl Reduction {
    /// The programs over the rows and over the groups.
    pub fn programs(&self) -> [Routine; 2] {
        let tape = Tape::new();
        let (input, given) =
            (tape.input(0), Given { origin: tape.input(1), eta: tape.scalar(0), width: tape.scalar(1) });
        let [rows, [value, slope, curvature]] = [self.term, self.outer].map(|function| {
            let value = function(input, given);
            [value, value.derivative(input), value.derivative(input).derivative(input)]
        });
        [tape.finish(&rows, &[]), tape.finish(&[value, slope, curvature / slope / slope], &[])]
    }

    /// Evaluates some groups, which follow one another in `inputs`.
    pub fn run(&self, kernels: &Kernels, eta: f64, inputs: &[f64], out: Groups) {
        let Groups { values, gradient, diagonal, vector, weights } = out;
        let Some(width) = inputs.len().checked_div(values.len()).filter(|&width| width > 0) else { return };
        let Ok(Some([inner, outer])) = kernels.compile_named((self.name, Vec::new()), || Some(self.programs())) else {
            unreachable!("a named kernel is compiled when it is first run")
        };
        let origins = self.origin.map_or_else(Vec::new, |origin| inputs.chunks(width).map(origin).collect());
        let spread = Vec::from_iter(origins.iter().flat_map(|&origin| std::iter::repeat_n(origin, width)));
        let (scalars, stores) = (&[eta, width as f64], &mut [&mut *vector, gradient, diagonal]);
        inner.run_on(
            threads,
            Arguments { len: inputs.len(), inputs: &[inputs, &spread], scalars, stores, sums: &mut [] },
        );
        let sum = |terms: &[f64]| if width < 16 { terms.iter().sum() } else { total([terms], |[term]| term) };
        let (sums, mut slopes) = (Vec::from_iter(vector.chunks(width).map(sum)), vec![0.0; values.len()]);
        outer.run(sums.len(), &[&sums, &origins], scalars, &mut [values, &mut slopes, weights], &mut []);
        unrolled(
            width,
            #[inline(always)]
            |width| {
                let groups = gradient.chunks_exact_mut(width).zip(diagonal.chunks_exact_mut(width));
                for ((gradient, diagonal), slope) in groups.zip(slopes) {
                    gradient.iter_mut().for_each(|entry| *entry *= slope);
                    diagonal.iter_mut().for_each(|entry| *entry *= slope);
                }
            },
        );
        vector.copy_from_slice(gradient);
    }
}

/// For a caller with a single group, which would not repay machine code.
impl SmoothGroup for Reduction {
    fn evaluate(&self, group: &[f64], gradient: &mut [f64], hessian: DiagonalPlusRankOne<'_>) -> f64 {
        thread_local!(static KERNELS: Kernels = Kernels::new(Backend::Interpreter));
        let (DiagonalPlusRankOne { diagonal, vector, weight }, mut value) = (hessian, [0.0]);
        let out = Groups { values: &mut value, gradient, diagonal, vector, weights: std::slice::from_mut(weight) };
        KERNELS.with(|kernels| self.run(kernels, 1.0, group, out));
        value[0]
    }
}

/// The gradient of a support function's Moreau envelope at η = 1 is the projection on its set.
impl Conjugate for Reduction {
    fn prox(&self, point: &[f64], _eta: f64, y: &mut [f64], jacobian: DiagonalPlusRankOne<'_>) -> f64 {
        self.evaluate(point, y, jacobian);
        0.0
    }
}
