//! Fused values are those of the atoms one by one, and fused derivatives are their finite differences.

use super::{Fusion, Order};
use crate::check::{FileAccess, Program};
use crate::kernel::{Backend, Kernels};
use crate::linalg::{axpy, norm_inf};
use crate::lower::{Envelope, Evaluation, Problem, lower};

const DYNAMICS: &str = "var h[n + 1] >= 0.1; var v[n + 1]; var m[n + 1] >= 0.1; var step
    let a = (1 - v .^ 2 .* exp(-h)) ./ m - 1 / h .^ 2
    minimize sum(sqrt(1 + v .^ 2)) * step
    s.t. v[i + 1] == v[i] + step / 2 * (a[i] + a[i + 1]) for i in 1:n; sin(h[i] * h[i]) <= m[i] for i in 1:n";

const MODELS: [&str; 6] = [
    DYNAMICS,
    "var b[3]; param t = (1:n) / n; minimize sum_squares(b[1] * exp(-b[2] * t) + atan2(b[3], t) - t)",
    "var x[n]; var y[n]; minimize logsumexp(x .* y) + sum(cos(x))^2; s.t. log(x + y) .* x >= 0",
    "var x[n]; minimize quad_form(x, eye(n) - 0.3) + sum(tanh(x) .^ 3); s.t. sum(x)^3 == 1",
    "var x[n]; param A = randn(2 * n, n, seed=1) / n; minimize sum(sin(A * x) .* exp(x[1])); s.t. x[1] * x[2] == 1",
    "var x[n]; minimize sum(x[i] * x[n + 1 - i] * x[1] for i in 1:n)",
];

fn problem(source: &str, n: usize, backend: Backend) -> Problem {
    let source = format!("param n = {n}\n{}", source.replace("; ", "\n"));
    let elaborated = Program::parse("model.opt", &source, FileAccess::Refused).elaborate(&Default::default());
    lower(&elaborated.unwrap_or_else(|faults| panic!("{faults:?}")).model, &Kernels::new(backend)).unwrap()
}

fn wavy(len: usize, middle: f64, phase: f64) -> Vec<f64> {
    (0..len).map(|k| middle + 0.3 * (phase + 1.7 * k as f64).sin()).collect()
}

fn assert_near(found: &[f64], wanted: &[f64], share: f64, source: &str) {
    let mut difference = found.to_vec();
    axpy(-1.0, wanted, &mut difference);
    assert!(norm_inf(&difference) <= share * (1.0 + norm_inf(wanted)), "{source}\n{found:?}\n{wanted:?}");
}

/// The rows and the Lagrangian's gradient, with nothing fused.
fn unfused(problem: &Problem, x: &[f64], multipliers: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let mut at = Evaluation::new(problem, problem.affine(x));
    assert!(problem.evaluate_atoms(&sharp(problem), &mut at));
    problem.interval_rows().for_each(|row| at.gradient[row] = multipliers[row]);
    problem.backward(1.0, &mut at);
    (at.input.clone(), problem.gradient(&at))
}

fn sharp(problem: &Problem) -> Envelope {
    Envelope { penalty: vec![1e12; problem.rows()], ..Envelope::exact(problem) }
}

#[test]
fn values_gradients_and_hessians_agree_with_the_atoms() {
    const STEP: f64 = 1e-5;
    let settings = [(3, Backend::Jit), (201, Backend::Jit), (131, Backend::Interpreter)];
    for (source, (n, backend)) in MODELS.into_iter().flat_map(|source| settings.map(|setting| (source, setting))) {
        let whole = &problem(source, n, backend);
        let (x, direction) = (wavy(whole.variables(), 1.0, 0.0), wavy(whole.variables(), 0.0, 1.0));
        let (multipliers, fusion) = (wavy(whole.rows(), 0.5, 2.0), Fusion::of(whole));
        let (outer, (rows, gradient)) = (&fusion.outer, unfused(whole, &x, &multipliers));
        let (mut at, mut derivatives) = (Evaluation::new(outer, Vec::new()), fusion.derivatives(outer).0);
        assert!(fusion.evaluate(outer, &sharp(outer), &x, &mut at));
        assert_near(&at.input, &fusion.select(&rows), 1e-10, source);
        outer.interval_rows().for_each(|row| at.gradient[row] = multipliers[fusion.rows[row]]);
        for order in [Order::Gradient, Order::Hessian] {
            assert_near(&fusion.differentiate(outer, order, (&x, &mut at), &mut derivatives), &gradient, 1e-10, source);
        }

        derivatives.curvature.refresh(outer, &sharp(outer), &at, false);
        let product = derivatives.with_matrix(outer, &[], Some(&at), |matrix| {
            let mut forces = vec![0.0; matrix.weights.len()];
            matrix.basis.apply(matrix.rows, &direction, &mut forces);
            forces.iter_mut().zip(matrix.weights).for_each(|(force, weight)| *force *= weight);
            let mut product = matrix.basis.transposed(matrix.rows, &forces);
            for (scale, form) in matrix.forms {
                form.for_each_lower(|i, j, value| {
                    product[i] += scale * value * direction[j];
                    product[j] += if i == j { 0.0 } else { scale * value * direction[i] };
                });
            }
            product
        });
        let mut difference = vec![0.0; x.len()];
        for step in [STEP, -STEP] {
            let mut moved = x.clone();
            axpy(step, &direction, &mut moved);
            axpy(0.5 / step, &unfused(whole, &moved, &multipliers).1, &mut difference);
        }
        assert_near(&product, &difference, 1e-6, source);
    }
}

#[test]
fn the_loops_do_not_grow_with_the_members() {
    let listing = |n| {
        let fusion = Fusion::of(&problem(DYNAMICS, n, Backend::Interpreter));
        fusion.programs(Order::Hessian).map(|(_, program)| program).collect::<Vec<_>>()
    };
    assert!(listing(500) == listing(1000) && (1..=4).contains(&listing(500).len()));
}
