//! z · f(x/z) for z ≥ 0, where z is the last input. It is convex if f is, and at z = 0 it is f's recession function.
//!
//! No function of the language is this atom: the analysis finds it in products such as `z * logsumexp(x / z)`.

use std::sync::Arc;

use crate::atoms::{
    Atom, ConicForm, Curvature, DiagonalPlusRankOne, Epigraph, Form, Interval, Monotonicity, SmoothGroup, Smoothness,
};
use crate::kernel::{Backend, Kernel, Kernels, Tape};
use crate::linalg::dot;

#[derive(Debug)]
pub struct Perspective {
    inner: Arc<dyn Atom>,
    /// For a formula of one input: its value, slope and curvature.
    kernel: Option<Kernel>,
}

impl Perspective {
    /// `None` unless f is smooth and convex on all numbers.
    pub fn of(inner: Arc<dyn Atom>, width: usize) -> Option<Self> {
        let is_whole = (0..width).all(|k| inner.domain(k, width) == Interval::ALL);
        (is_whole && inner.curvature(&vec![Interval::ALL; width]) == Curvature::Convex).then_some(())?;
        let kernel = match inner.form(width) {
            Form::Formula(formula) if width == 1 => {
                let tape = Tape::new();
                let parameters: Vec<_> = inner.parameters().into_iter().map(|number| tape.constant(number)).collect();
                let (input, value) = (tape.input(0), formula.formula(&[tape.input(0)], &parameters));
                let program =
                    tape.finish(&[value, value.derivative(input), value.derivative(input).derivative(input)], &[]);
                Some(Kernels::new(Backend::Interpreter).compile(&program).ok()?)
            }
            Form::Smooth(_) if !inner.is_perspective() && width > 1 => None,
            _ => return None,
        };
        Some(Self { inner, kernel })
    }
}

impl Atom for Perspective {
    fn name(&self) -> &'static str {
        "perspective"
    }

    fn parameters(&self) -> Vec<f64> {
        self.inner.name().bytes().map(f64::from).chain(self.inner.parameters()).collect()
    }

    fn domain(&self, index: usize, width: usize) -> Interval {
        if index + 1 == width { Interval::NONNEGATIVE } else { Interval::ALL }
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        let least = self.inner.range(&vec![Interval::ALL; inputs.len() - 1]).lo;
        if least >= 0.0 { Interval::NONNEGATIVE } else { Interval::ALL }
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    /// x/z has the sign of x, and nothing else is known of it.
    fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity {
        let signs: Vec<_> = inputs[..inputs.len() - 1].iter().map(|&input| input * Interval::NONNEGATIVE).collect();
        if index < signs.len() { self.inner.monotonicity(index, &signs) } else { Monotonicity::Unknown }
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: f64::INFINITY }
    }

    fn value(&self, group: &[f64]) -> f64 {
        let (x, z) = (&group[..group.len() - 1], group[group.len() - 1]);
        let ratios: Vec<f64> = x.iter().map(|x| x / z).collect();
        match z {
            0.0.. if ratios.iter().all(|ratio| ratio.is_finite()) => z * self.inner.value(&ratios),
            0.0.. => Some(self.inner.recession(x)).filter(|limit| !limit.is_nan()).unwrap_or(f64::INFINITY),
            _ => f64::NAN,
        }
    }

    fn recession(&self, rates: &[f64]) -> f64 {
        self.value(rates)
    }

    fn is_perspective(&self) -> bool {
        true
    }

    fn conic_form(&self) -> Option<ConicForm> {
        match self.inner.epigraph() {
            Some(Epigraph::Huber(threshold)) => Some(ConicForm::Huber(threshold)),
            _ => self.kernel.is_none().then_some(ConicForm::LogSumExp),
        }
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Smooth(self)
    }
}

impl SmoothGroup for Perspective {
    fn evaluate(&self, group: &[f64], gradient: &mut [f64], hessian: DiagonalPlusRankOne<'_>) -> f64 {
        let (last, DiagonalPlusRankOne { diagonal, vector, weight }) = (group.len() - 1, hessian);
        let z = if group[last] > 0.0 { group[last] } else { f64::NAN };
        let ratios: Vec<f64> = group[..last].iter().map(|x| x / z).collect();
        let mut value = [0.0];
        (diagonal[last], vector[last]) = (0.0, 0.0);
        if let Some(kernel) = &self.kernel {
            kernel.run(1, &[&ratios], &[], &mut [&mut value, &mut gradient[..1], &mut diagonal[..1]], &mut []);
            (*weight, diagonal[0], vector[0], vector[1]) = (diagonal[0], 0.0, 1.0, -ratios[0]);
        } else if let Form::Smooth(inner) = self.inner.form(last) {
            let hessian = DiagonalPlusRankOne { diagonal: &mut diagonal[..last], vector: &mut vector[..last], weight };
            value[0] = inner.evaluate(&ratios, &mut gradient[..last], hessian);
        }
        diagonal.iter_mut().chain([weight]).for_each(|entry| *entry /= z);
        gradient[last] = value[0] - dot(&gradient[..last], &ratios);
        z * value[0]
    }
}
