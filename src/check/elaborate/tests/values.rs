//! Each form and function against values worked out by hand, on constants and on variables.

use super::{Overrides, assert_close, model, program, reports, unanalysed};
use crate::check::functions;
use crate::linalg::Shape::{self, Matrix, Scalar, Vector};

const NAMES: [(&str, &str, &str); 4] = [
    ("t", "", "2"),
    ("x", "[3]", "[1, -2, 4]"),
    ("M", "[2, 3]", "[1, 2, 3; 4, 5, 6]"),
    ("S", "[2, 2]", "[2, 1; 1, 2]"),
];

const CASES: &[(&str, Shape, &[f64])] = &[
    ("-t^2 + t^3^2 / 64 - t^-1", Scalar, &[3.5]),
    ("[t, x, 7]", Vector(5), &[2.0, 1.0, -2.0, 4.0, 7.0]),
    ("[t, 1; 3, x[2]]", Matrix(2, 2), &[2.0, 1.0, 3.0, -2.0]),
    ("x[3:-1:1] + (0:0.1:0.2)", Vector(3), &[4.0, -1.9, 1.2]),
    ("x[3:2]", Vector(0), &[]),
    ("M[2, :]", Vector(3), &[4.0, 5.0, 6.0]),
    ("M[:, [3, 1]]", Matrix(2, 2), &[3.0, 1.0, 6.0, 4.0]),
    ("M'", Matrix(3, 2), &[1.0, 4.0, 2.0, 5.0, 3.0, 6.0]),
    ("x'", Matrix(1, 3), &[1.0, -2.0, 4.0]),
    ("M * x", Vector(2), &[9.0, 18.0]),
    ("[1, 1]' * M", Matrix(1, 3), &[5.0, 7.0, 9.0]),
    ("M * [1, 0; 0, 1; 1, 1]", Matrix(2, 2), &[4.0, 5.0, 10.0, 11.0]),
    ("S * M", Matrix(2, 3), &[6.0, 9.0, 12.0, 9.0, 12.0, 15.0]),
    ("x[1:2] * x'", Matrix(2, 3), &[1.0, -2.0, 4.0, -2.0, 4.0, -8.0]),
    ("x' * x", Scalar, &[21.0]),
    ("-0.5 * x' * [1, 2, 0; 0, 1, 0; 0, 0, 3] * (2 * x)", Scalar, &[-49.0]),
    ("x' * M' * M * x", Scalar, &[405.0]),
    ("quad_form(x[1:2], S)", Scalar, &[6.0]),
    ("t / x", Vector(3), &[2.0, -1.0, 0.5]),
    ("x .^ [2, 0, 0.5]", Vector(3), &[1.0, 1.0, 2.0]),
    ("3 ^ t + t ^ t", Scalar, &[13.0]),
    ("[x[1], 3] .* [5, t]", Vector(2), &[5.0, 6.0]),
    ("sum(M, dims=1)", Vector(3), &[5.0, 7.0, 9.0]),
    ("mean(M, dims=2)", Vector(2), &[2.0, 5.0]),
    ("dot(M, M)", Scalar, &[91.0]),
    ("diff(x)", Vector(2), &[-3.0, 6.0]),
    ("diff(M)", Matrix(1, 3), &[3.0, 3.0, 3.0]),
    ("diff(M .^ 2, dims=2)", Matrix(2, 2), &[3.0, 5.0, 9.0, 11.0]),
    ("cumsum(M, dims=2)", Matrix(2, 3), &[1.0, 3.0, 6.0, 4.0, 9.0, 15.0]),
    ("cumsum(t * (1:2000))[[1, 16, 17, 1025, 2000]]", Vector(5), &[2.0, 272.0, 306.0, 1_051_650.0, 4_002_000.0]),
    ("trace(S) + diag(M)", Vector(2), &[5.0, 9.0]),
    ("[trace(M * M'), trace(S * t), trace(x' * x), trace(S * S * [0, 1; 0, 0])]", Vector(4), &[91.0, 8.0, 21.0, 4.0]),
    ("t * norm2(vcat(3 * eye(2), [4, 0]), dims=1) + norm_inf(eye(1e5))", Vector(2), &[11.0, 7.0]),
    ("diag(x[1:2])", Matrix(2, 2), &[1.0, 0.0, 0.0, -2.0]),
    ("vec(M)", Vector(6), &[1.0, 4.0, 2.0, 5.0, 3.0, 6.0]),
    ("reshape(M, 3, 2)", Matrix(3, 2), &[1.0, 5.0, 4.0, 3.0, 2.0, 6.0]),
    ("hcat(S, [7, 8])", Matrix(2, 3), &[2.0, 1.0, 7.0, 1.0, 2.0, 8.0]),
    ("vcat(S, [7, 8])", Matrix(3, 2), &[2.0, 1.0, 1.0, 2.0, 7.0, 8.0]),
    ("vcat(x, t)", Vector(4), &[1.0, -2.0, 4.0, 2.0]),
    ("conv([1, 2], x)", Vector(4), &[1.0, 0.0, 0.0, 8.0]),
    ("hcat(eye(2), [1, 2]) * x", Vector(2), &[5.0, 6.0]),
    ("vcat(diff(eye(3)), zeros(1, 3)) * x", Vector(3), &[-3.0, 6.0, 0.0]),
    ("(2 * eye(3) - eye(3)[[2, 3, 1], :])' * x", Vector(3), &[-2.0, -5.0, 10.0]),
    ("eye(2) .* S + 1", Matrix(2, 2), &[3.0, 1.0, 1.0, 3.0]),
    ("max(x, 0, -1)", Vector(3), &[1.0, 0.0, 4.0]),
    ("min(x, t, [0, 9, 9])", Vector(3), &[0.0, -2.0, 2.0]),
    ("min(x, 3) + min(x, inf)", Vector(3), &[2.0, -4.0, 7.0]),
    ("min(M, dims=1)", Vector(3), &[1.0, 2.0, 3.0]),
    ("[norm1(x), norm(x, inf), norm(x[1:0]), sum_squares(x), prod(x)]", Vector(5), &[7.0, 4.0, 0.0, 21.0, -8.0]),
    ("norm([3, 4] * t, p=1) + quad_over_lin(x, t)", Scalar, &[24.5]),
    ("[lambda_max(S), lambda_min(S), exp(logdet(S)), norm_nuc(S)]", Vector(4), &[3.0, 1.0, 3.0, 4.0]),
    ("[x[i] * j for i in 1:3, j in i:3 if i != 2]", Vector(4), &[1.0, 2.0, 3.0, 12.0]),
    ("[sum(x[j] for j in 1:i - 1) for i in 1:3]", Vector(3), &[0.0, 1.0, -1.0]),
    ("[sum(x[i] for i in 1:i) + sum(x[i] for i in 2:3) for i in 1:2]", Vector(2), &[3.0, 1.0]),
    ("[sum(sum(sum(j for j in 1:2) for k in 1:2) for j in 1:i) + sum(x[1:i]) for i in 1:2]", Vector(2), &[7.0, 11.0]),
    ("[sum(x[1:i]) for i in 1:3]", Vector(3), &[1.0, -1.0, 3.0]),
    ("sum(M[:, j] * j for j in [1, 3])", Vector(2), &[10.0, 22.0]),
    ("max(M[:, j] * (-1)^j for j in 1:3)", Vector(2), &[2.0, 5.0]),
    ("mean(x[i] for i in 1:3 if i == 1 or (1:3)[i - 1] == 2)", Scalar, &[2.5]),
    ("norm2(x[i] + 2 for i in 1:2)", Scalar, &[3.0]),
    (
        "[mod(-1, 3), floor(-0.5), ceil(0.2), round(2.5), sign(-3), linspace(1, 2, 3)[2]]",
        Vector(6),
        &[2.0, -1.0, 1.0, 3.0, -1.0, 1.5],
    ),
    ("hinge(x)", Vector(3), &[0.0, 3.0, 0.0]),
    ("pinball(x, tau=0.9)", Vector(3), &[0.9, 0.2, 3.6]),
    ("kl_div(t, t)", Scalar, &[0.0]),
    ("[cvar(x, 0.5), sum_smallest(x, 2), variance(x), tv(x)]", Vector(4), &[3.0, -1.0, 6.0, 9.0]),
    ("tv2(M)^2", Scalar, &[40.0]),
    ("[elastic_net([3, 2 * t], 0.25), l1_minus_l2([3, 2 * t]), capped_l1(x, 2)]", Vector(3), &[6.5, 2.0, 5.0]),
    ("[mcp(x, 1, 3), scad(x, 1, 3)]", Vector(2), &[11.0 / 3.0, 4.75]),
];

#[test]
fn expressions_have_their_values_as_constants_and_on_the_graph() {
    let constants = NAMES.map(|(name, _, value)| format!("param {name} = {value}\n")).concat();
    let variables = NAMES.map(|(name, sizes, value)| format!("var {name}{sizes} start {value}\n")).concat();
    for (expression, shape, entries) in CASES {
        for declarations in [&constants, &variables] {
            let model = model(&format!("{declarations}report r = {expression}"));
            assert_eq!(model.reports[0].shape, *shape, "{expression}");
            assert_close(&reports(&model)[0], entries, expression);
        }
    }
}

#[test]
fn products_with_large_matrices_agree_with_sums_of_entries() {
    for kind in ["param X = ", "var X[50, 3] start "] {
        for matrix in ["randn(50, 50, seed=1)", "diag(1:50) + eye(50)[50:-1:1, :]", "floor(1.1 * rand(50, 50, seed=1))"]
        {
            let text = format!(
                "param A = {matrix}\n{kind}randn(50, 3, seed=2)\nlet x = X[:, 1]
                report a = -2 * A' * x / 4
                report b = [-sum(A[k, i] * x[k] for k in 1:50) / 2 for i in 1:50]
                report c = vec(X' * -A)
                report d = [-dot(X[:, i], A[:, j]) for j in 1:50, i in 1:3]
                report e = x' * A * A' * x + x' * A * x
                report f = sum(dot(A[:, j], x)^2 + x[j] * (A[j, :]' * x) for j in 1:50)
                report g = vec(A * X)
                report h = [A * X[:, j] for j in 1:3]"
            );
            for pair in reports(&model(&text)).chunks(2) {
                assert_close(&pair[0], &pair[1], &text);
            }
        }
    }
}

#[test]
fn random_numbers_follow_their_seed_and_their_distribution() {
    let text = "param u = rand(20000, seed=1)\nparam z = randn(20000, seed=1)
        report moments = [mean(u), variance(u), mean(z), variance(z)]
        report gaps = [norm1(u - rand(20000, seed=1)), norm1(u - rand(20000, seed=2))]";
    let found = reports(&model(text));
    assert!(found[0].iter().zip([0.5, 1.0 / 12.0, 0.0, 1.0]).all(|(got, wanted)| (got - wanted).abs() < 0.03));
    assert!(found[1][0] == 0.0 && found[1][1] > 1000.0);
}

/// A model's data must not change with a new version of the generator's crates.
#[test]
fn a_seed_always_gives_the_same_draws() {
    let text = "report u = rand(3, seed=1)\nreport z = randn(2, 2, seed=7)
        report late = randn(2000, seed=0)[2000]\nreport large = rand(2, 2, seed=4000000000)[2, 1]";
    let pinned = [
        vec![0.40248566366484806, 0.08038370892978197, 0.5965601809348549],
        vec![-0.7753719332177971, -1.3834217200084091, 0.8897130187430372, 0.3597790583440233],
        vec![1.2117288160752457],
        vec![0.7740417826081066],
    ];
    assert_eq!(reports(&model(text)), pinned);
}

#[test]
fn every_function_has_a_page_whose_example_uses_it() {
    for function in functions() {
        assert_eq!(functions().iter().filter(|other| other.name == function.name).count(), 1);
        assert!(!function.formula.is_empty() && !function.text.is_empty(), "{}", function.name);
        assert!(function.example.contains(&format!("{}(", function.name)), "{}", function.name);
        let program = program(&function.example);
        if let Some(span) = function.definition {
            assert_eq!(program.sources().text(span), function.name);
        }
        let model = unanalysed(&program, &Overrides::new(), false);
        assert_eq!(model.is_ok(), function.name != "load", "{}: {:?}", function.name, model.err());
    }
}
