//! The class of models whose curvature is known from the textbooks.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{analysed, as_written, values};
use crate::atoms::Interval;
use crate::check::{Class, Op};

/// Free scalars `x` and `y`, nonnegative `p` and `q`, a free vector `v` and a nonnegative one `w`.
const VARIABLES: &str = "var x\nvar y\nvar p >= 0\nvar q >= 0\nvar v[3]\nvar w[3] >= 0\n";

/// Checks each model's class, and that rewriting kept its values. A bar stands for a line break.
fn expect(class: Class, models: &[&str]) {
    let (mut random, mut wrong) = (ChaCha8Rng::seed_from_u64(1), Vec::new());
    for model in models {
        let text = format!("{VARIABLES}{}", model.replace('|', "\n"));
        let (before, after) = (as_written(&text), analysed(&text).model);
        wrong.extend((after.class != class).then_some((model, after.class)));
        let bounds = after.graph.nodes.iter().filter_map(|node| match &node.op {
            Op::Variable { lower, upper, .. } => Some(lower.iter().zip(upper)),
            _ => None,
        });
        let inside = |(&lo, &hi): (&f64, &f64)| (lo.max(0.0) + random.random_range(0.1..0.9)).min(hi);
        let point: Vec<f64> = bounds.flatten().map(inside).collect();
        let (old, new) = (values(&before, &point).0, values(&after, &point).0);
        for (old, new) in old.iter().zip(&new).filter(|pair| !pair.0.is_nan()) {
            assert!((old - new).abs() <= 1e-10 * (1.0 + old.abs()), "{model}: {old} became {new}");
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn composition_proves_convexity() {
    expect(
        Class::Convex,
        &[
            "minimize sum_squares(v - 1) + norm1(v) | subject to | sum(v) == 1 | norm2(v) <= p",
            "maximize geo_mean(v) + sum(log(v)) + min(x, sqrt(y))",
            "minimize exp(abs(x)) + square(pos(x^2 - 1)) + huber(norm2(v), 1) + abs(x)^1.5",
            "minimize norm_inf([abs(x), y, -exp(x)]) + norm1(square(v)) + norm2(pos(v))",
            "minimize dot([2, 0, 1], abs(v)) + variance(v) + cvar(v, 0.5) + sum(kl_div(v, w))",
            "minimize 1 / sqrt(x) | report r = sin(x) * y + log(x^2 - 1)",
            "subject to | sin(x) <= inf | [x^2, -y^2] <= [1, inf] | [x^2, -y^2] >= [-inf, -1]",
            "var X[2, 2] psd | minimize 1 / X[1, 1] + lambda_max(X) - logdet(X)",
        ],
    );
}

#[test]
fn ranges_come_from_bounds_constraints_domains_and_data() {
    expect(
        Class::Convex,
        &[
            "minimize 1 / p + q^3",
            "minimize x^3 - 3 * x | subject to 2 * x + 1 >= 1",
            "minimize x^3 - log(x)",
            "minimize 1 / (x + y) + v[1]^2 / (2 * x + 2 * y - 1) | subject to x + y >= 1",
            "minimize exp(p) | subject to | (x - y)^3 <= 1 | y <= x",
            "var z[150] | param A = randn(120, 150, seed=1) | minimize exp(x) + sum((A * z) .^ 3) | subject to A * z >= 0",
            "maximize x^3 + 1 / y | subject to [x, y] <= -1",
            "maximize abs(p) + norm1(w) - pos(-x)",
            "var t >= 0, <= 3 | maximize sin(t) + tanh(t) + sigmoid(t)",
            "var z[150] >= 0 | minimize sum(1 ./ (rand(120, 150, seed=1) * z + 1))",
        ],
    );
}

#[test]
fn quadratics_are_seen_however_they_are_written() {
    expect(
        Class::Convex,
        &[
            "minimize v' * v + dot(v - 1, v + 2) + x * (2 * x - 3)",
            "minimize x^2 + x * y + y^2 - 3 * x + abs(y)",
            "minimize (x - y)^2 + 2 * x * y",
            "minimize (x + 1) * (y - 2) - x * y + x^2",
            "minimize (0.1 * x + y)^2 - 0.01 * x^2 - 0.2 * x * y",
            "minimize 1e-12 * x^2 + 2 * x * y + 1e12 * y^2",
            "maximize x * y - x^2 - y^2",
            "minimize mean(v .^ 2) - mean(v)^2",
            "minimize quad_form(v, [2, 1, 0; 1, 2, 1; 0, 1, 2]) - 0.5 * sum_squares(v)",
            "minimize max(x^2 - x * y + y^2, 1) + exp(x^2 + x * y + y^2) + (x^2 + x * y + y^2)^2",
            "param G = [1, 2, 3; 0.1, 0.7, 0.3] / 3 | minimize v' * (G' * G) * v",
            "var z[40] | subject to z[i]^2 + z[i] * z[i + 1] + z[i + 1]^2 <= 1 for i in 1:39",
            "var z[300] | minimize sum_squares(z) + dot(z[1:299], z[2:300])",
            "var z[90] | param A = randn(200, 90, seed=1) | minimize sum_squares(A * z - 1) - sum_squares(z)",
            "var z[90] | param A = randn(60, 90, seed=1) | minimize dot(z, (A' * A) * z)",
        ],
    );
}

#[test]
fn roots_of_squares_are_norms() {
    expect(
        Class::Convex,
        &[
            "minimize sqrt(1 + x^2) + sqrt(sum_squares(v)) + (x^2 + 2 * y^2)^0.5 + (1 + x^2)^0.75 + sqrt(x^2)",
            "minimize sqrt(x^2 - 2 * x + 2) + sqrt(x^2 + x * y + y^2) + sqrt(x^2 + 2 * x * y + y^2)",
            "minimize sqrt(v' * [4, 1, 0; 1, 2, 0; 0, 0, 0] * v + 1) + sqrt(pos(x)^2 + y^2)",
            "minimize sum(sqrt(v .^ 2 + w .^ 2 + 1e-6))",
            "minimize dot([-1, 1], sqrt([x, 1 + y^2]))",
            "minimize sum(abs(v) .^ 3)^(1 / 3) + (x^4 + y^4)^0.25",
            "var z[120] | param A = randn(100, 120, seed=1) | minimize sqrt(z' * (A' * A) * z)",
            "var z[300] | minimize sqrt(sum_squares(z) + dot(z[1:299], z[2:300]))",
        ],
    );
}

#[test]
fn logarithms_entropies_and_ratios_are_recognised() {
    expect(
        Class::Convex,
        &[
            "minimize log(1 + exp(x)) + log(3 + 2 * exp(abs(y))) + log(sum(exp(v))) + log(1 + exp(x) + 2 * exp(y))",
            "maximize log(sigmoid(x)) + log(1 - sigmoid(x + y)) + log(1 / (1 + exp(-y))) + log(1 - 1 / (1 + exp(x - y)))",
            "maximize log(exp(v[1]) / sum(exp(v))) + log(exp(x) / (1 + exp(x)))",
            "minimize sum(w .* log(w)) + x * log(2 * x) + y * (log(y) - 1) + sum(v .* log(v ./ [1, 2, 3]))",
            "minimize p * log(p / q) + x * (log(x) - log(y)) - q * log(p / q)",
            "maximize -(1 - x) * log(1 - x) - x * log(x)",
            "minimize (x - 2)^2 / p + sum_squares(v) / (1 + q) + x * x / sqrt(p) + (x^2 + x * y + y^2) / q",
            "minimize sum(v .^ 2 ./ w) + (1 + x^2) / min(p, q)",
            "maximize sqrt(p * q) + sqrt(p) * sqrt(q) + p^0.3 * q^0.6 + prod(w)^(1 / 3) + log(prod(w))",
            "minimize 1 / (p * q) + 1 / p / sqrt(q) + p * sqrt(p) + p * p * p",
            "minimize exp(x) * exp(abs(y)) + exp(x) / exp(2 * y) + 1 / exp(x)",
            "maximize p / (1 + p) + (2 * q - 1) / (q + 3)",
        ],
    );
}

#[test]
fn one_variable_functions_are_proved_by_their_second_derivative() {
    expect(
        Class::Convex,
        &[
            "minimize x^2 + sin(x) + y^2 + 2 * cos(y)",
            "minimize sum(square(v - w) + sin(v - w))",
            "minimize p * exp(p) + x^4 - x^3 + x^2",
            "minimize (x^2 - 2 * x + 2)^2",
            "var t >= 2 | minimize t * exp(-t)",
            "var t >= -1, <= 1 | minimize log(1 + t^2)",
            "var t >= -0.7, <= 0.7 | maximize exp(-t^2)",
            "var t >= 1 | minimize t^4 - 2 * t^2 + max(exp(t) / t, 1)",
            "minimize x * atan(x) + x^2",
        ],
    );
}

#[test]
fn differences_of_convex_terms_are_split() {
    expect(
        Class::DifferenceOfConvex,
        &[
            "minimize sum_squares(v) + l1_minus_l2(v) + scad(v, 1, 3.7) + mcp(v, 1, 3) + capped_l1(v, 1)",
            "minimize dot([1, -1, 0], abs(v))",
            "minimize abs(x^2 - 1) + min(abs(x), abs(y)) + max(x * y, 0)",
            "minimize v' * [1, 0.1, 0; 0.1, -0.001, 0; 0, 0, 1] * v",
            "minimize x^2 + 2.000001 * x * y + y^2",
            "minimize 1e-12 * x^2 + 2.000001 * x * y + 1e12 * y^2",
            "minimize x^4 - 2 * x^2",
            "minimize x^2 - 1.001 * x^2",
            "maximize sum_squares(v)",
            "subject to norm2(v) >= 1",
            "subject to sum_squares(v) == 2",
            "subject to 1 <= x^2 <= 2",
            "subject to [x^2, 0; 0, 1] >> 0",
            "minimize log(p / q)",
        ],
    );
}

#[test]
fn nothing_else_is_called_convex() {
    expect(
        Class::Nonconvex,
        &[
            "minimize x^3",
            "minimize 1 / x",
            "minimize 1 / x^2",
            "minimize 1 / (x + y) | subject to | x + 2 * y >= 1 | x + y <= 1",
            "minimize x^2 + 1 / (x - 0.5)^2",
            "minimize x^2 / y",
            "maximize sqrt(x * y)",
            "maximize log(x * y)",
            "maximize log(x^2)",
            "maximize p^0.6 * q^0.6",
            "minimize sqrt(x^2 - 1)",
            "minimize sqrt(x^2 + 3 * x * y + y^2)",
            "minimize log(exp(x) - 1 + exp(y))",
            "minimize (norm2(v) - 1)^2",
            "minimize (x^2 - 1)^1.5",
            "minimize x^2 + 2.001 * sin(x)",
            "minimize x^2 + tan(x)^2",
            "minimize y * log(x)",
            "var t >= -1, <= 1.001 | minimize log(1 + t^2)",
            "var t >= 1.999 | minimize t * exp(-t)",
            "minimize norm1(x * exp(-y * [1, 2]) - 1)",
            "minimize prod(w)",
            "subject to sqrt(x^2 - 1) <= inf",
        ],
    );
}

#[test]
fn learnt_variables_are_constants_of_unknown_value() {
    let learner = "learn\nvar theta >= 0\nvar mu[2]\nvar S[2, 2] psd\n\
        minimize (theta - 1)^2 + sum_squares(mu - 1) + sum_squares(S - eye(2))\nend\nvar w[2]\nminimize ";
    let class = |objective: &str| analysed(&format!("{learner}{objective}")).model.class;
    for convex in [
        "theta * norm1(w) - dot(mu, w)",
        "w' * S * w",
        "quad_form(w - 1, 2 * S + eye(2))",
        "theta * sum_squares(w)",
        "sqrt(w' * S * w)",
        "sum_squares(mu .* w - sin(mu))",
    ] {
        assert_eq!(class(convex), Class::Convex, "{convex}");
    }
    for other in ["dot(mu, abs(w))", "(theta - 1) * norm1(w)", "-w' * S * w", "S[1, 2] * sum_squares(w)"] {
        assert_ne!(class(other), Class::Convex, "{other}");
    }
}

#[test]
fn atoms_carry_the_ranges_of_their_inputs_only_where_there_are_some() {
    let model = analysed("var x[2] >= [1, -inf]\nvar y\nminimize sum(exp(2 * x)) + abs(y)").model;
    let ranges: Vec<_> = model.graph.nodes.iter().skip(2).map(|node| node.ranges.clone()).collect();
    assert_eq!(ranges, [vec![Interval::new(2.0, f64::INFINITY), Interval::ALL], vec![]]);
}
