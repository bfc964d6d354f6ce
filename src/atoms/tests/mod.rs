//! Every atom is held to the same mathematics. A new one needs only a row in [`table`].

mod derivatives;
mod properties;
mod proxes;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::kernel::{Backend, Kernel, Kernels, Tape, Traced};
use crate::linalg::Dense;

/// Each atom with the widths at which it is tried.
fn table() -> Vec<(Box<dyn Atom>, usize)> {
    fn row(atom: impl Atom + Copy + 'static, widths: &[usize]) -> Vec<(Box<dyn Atom>, usize)> {
        widths.iter().map(|&width| (Box::new(atom) as Box<dyn Atom>, width)).collect()
    }
    const ANY: &[usize] = &[1, 2, 3, 9];
    let powers = [-3.0, -2.0, -1.0, -0.5, 0.0, 0.3, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0];
    let shapes = [(1, 1), (1, 3), (3, 3), (3, 5), (4, 2)];
    let rows = [
        row(Abs, &[1]),
        row(Pos, &[1]),
        row(Square, &[1]),
        row(Sqrt, &[1]),
        row(Exp, &[1]),
        row(Log, &[1]),
        row(Softplus, &[1]),
        row(Sigmoid, &[1]),
        row(Entr, &[1]),
        [0.0, 0.7].into_iter().flat_map(|d| row(Huber(d), &[1])).collect(),
        powers.into_iter().flat_map(|p| row(Power(p), &[1])).collect(),
        row(Sin, &[1]),
        row(Cos, &[1]),
        row(Tan, &[1]),
        row(Tanh, &[1]),
        row(Atan, &[1]),
        row(Atan2, &[2]),
        row(Asin, &[1]),
        row(Acos, &[1]),
        row(Sinh, &[1]),
        row(Cosh, &[1]),
        row(Asinh, &[1]),
        row(Acosh, &[1]),
        row(Atanh, &[1]),
        row(Log1p, &[1]),
        row(Erf, &[1]),
        row(NormalCdf, &[1]),
        row(LogNormalCdf, &[1]),
        row(Multiply, &[2]),
        row(RelEntr, &[2]),
        row(Max, ANY),
        row(Norm2, ANY),
        row(NormInf, ANY),
        [1.01, 1.5, 2.0, 3.0, 100.0].into_iter().flat_map(|p| row(NormP(p), ANY)).collect(),
        [0.0, 0.4, 1.0, 2.0, 2.5, 3.0].into_iter().flat_map(|k| row(SumLargest(k), &[3, 9])).collect(),
        row(LogSumExp, ANY),
        row(NegGeoMean, ANY),
        [0.1, 0.7].into_iter().flat_map(|a| row(NegCobbDouglas(a), &[2])).collect(),
        row(QuadOverLin, &[2, 3, 9]),
        shapes.into_iter().flat_map(|(rows, cols)| row(NormNuc { rows, cols }, &[rows * cols])).collect(),
        shapes.into_iter().flat_map(|(rows, cols)| row(NormOp { rows, cols }, &[rows * cols])).collect(),
        row(NormKyFan { rows: 3, cols: 4, count: 2.0 }, &[12]),
        row(LambdaMax, &[1, 4, 25]),
        row(LambdaSumLargest(2.0), &[4, 25]),
        row(NegLogDet, &[1, 4, 9]),
    ];
    rows.into_iter().flatten().collect()
}

struct Random(ChaCha8Rng);

impl Random {
    fn new() -> Random {
        Random(ChaCha8Rng::seed_from_u64(1))
    }

    fn between(&mut self, lo: f64, hi: f64) -> f64 {
        lo + (hi - lo) * self.0.random::<f64>()
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.random_range(0..choices.len())]
    }

    fn vector(&mut self, width: usize, size: f64) -> Vec<f64> {
        (0..width).map(|_| self.between(-size, size)).collect()
    }

    /// A point well inside the atom's domain.
    fn inside(&mut self, atom: &dyn Atom, width: usize) -> Vec<f64> {
        let margin = if atom.needs_positive_definite() { 2.0 * width.isqrt() as f64 } else { 0.1 };
        let place = |(at, x): (usize, f64)| match atom.domain(at, width) {
            Interval::ALL => x,
            Interval { lo, hi: f64::INFINITY } => lo + x.abs() + margin,
            Interval { lo, hi } => lo.midpoint(hi) + 0.225 * x * (hi - lo),
        };
        self.vector(width, 2.0).into_iter().enumerate().map(place).collect()
    }
}

/// `point + step · direction`.
fn moved(point: &[f64], step: f64, direction: &[f64]) -> Vec<f64> {
    point.iter().zip(direction).map(|(x, d)| x + step * d).collect()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    crate::linalg::norm(&moved(a, -1.0, b))
}

fn central_difference(function: impl Fn(&[f64]) -> Vec<f64>, point: &[f64], direction: &[f64]) -> Vec<f64> {
    const STEP: f64 = 1e-6;
    let (ahead, behind) = (function(&moved(point, STEP, direction)), function(&moved(point, -STEP, direction)));
    ahead.iter().zip(behind).map(|(ahead, behind)| (ahead - behind) / (2.0 * STEP)).collect()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64, context: impl std::fmt::Debug) {
    let size = 1.0 + crate::linalg::norm(expected);
    assert!(distance(found, expected) <= tolerance * size, "{found:?} is not {expected:?} for {context:?}");
}

/// Calls a routine that writes a diagonal plus a rank-one matrix, and spells that matrix out.
fn spelled_out(width: usize, routine: impl FnOnce(DiagonalPlusRankOne<'_>)) -> Dense {
    let (mut diagonal, mut vector, mut weight) = (vec![f64::NAN; width], vec![f64::NAN; width], f64::NAN);
    routine(DiagonalPlusRankOne { diagonal: &mut diagonal, vector: &mut vector, weight: &mut weight });
    let entry = |i: usize, j: usize| weight * vector[i] * vector[j] + if i == j { diagonal[i] } else { 0.0 };
    Dense::new(width, width, (0..width * width).map(|at| entry(at / width, at % width)).collect())
}

fn times(matrix: &Dense, direction: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; matrix.rows];
    matrix.apply(direction, &mut out);
    out
}

/// A map written on the tape, with its Jacobian.
struct Taped {
    kernel: Kernel,
    parameters: Vec<f64>,
    outputs: usize,
}

impl Taped {
    fn new(
        atom: &dyn Atom,
        width: usize,
        map: impl for<'t> Fn(&[Traced<'t>], &[Traced<'t>]) -> Vec<Traced<'t>>,
    ) -> Taped {
        let (tape, parameters) = (Tape::new(), atom.parameters());
        let inputs: Vec<_> = (0..width).map(|k| tape.input(k)).collect();
        let mut stores = map(&inputs, &(0..parameters.len()).map(|k| tape.scalar(k)).collect::<Vec<_>>());
        let outputs = stores.len();
        stores.extend(stores.clone().iter().flat_map(|value| inputs.iter().map(|&input| value.derivative(input))));
        let kernel = Kernels::new(Backend::Interpreter).compile(&tape.finish(&stores, &[])).unwrap();
        Taped { kernel, parameters, outputs }
    }

    fn run(&self, point: &[f64]) -> (Vec<f64>, Dense) {
        let mut values = vec![0.0; self.outputs * (1 + point.len())];
        let (inputs, mut stores): (Vec<_>, Vec<_>) = (point.chunks(1).collect(), values.chunks_mut(1).collect());
        self.kernel.run(1, &inputs, &self.parameters, &mut stores, &mut []);
        let jacobian = Dense::new(self.outputs, point.len(), values.split_off(self.outputs));
        (values, jacobian)
    }
}

#[test]
fn every_function_makes_an_atom_that_has_a_row() {
    // `card` jumps, and no method evaluates it.
    let tested: Vec<_> = table().iter().map(|(atom, _)| atom.name()).chain([Nonzero.name()]).collect();
    for function in FUNCTIONS {
        let Recipe { atom, parameters, special_cases, .. } = function.recipe;
        assert!(tested.contains(&atom(&vec![1.5; parameters.len()], 2, 2).name()), "{}", function.name);
        for accepts in parameters.iter().map(|parameter| parameter.accepts) {
            assert!((accepts(1.5, 4) || accepts(0.5, 4)) && !accepts(f64::NAN, 4), "{}", function.name);
        }
        assert!(function.example.contains(&format!("{}(", function.name)), "{}", function.name);
        for name in special_cases.iter().map(|case| case.1).chain([function.name]) {
            assert_eq!(FUNCTIONS.iter().filter(|other| other.name == name).count(), 1, "{name}");
        }
    }
}
