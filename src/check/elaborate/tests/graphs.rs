//! The nodes that expressions make, on which the solvers' speed depends.

use std::sync::Arc;

use super::{Overrides, model, program, unanalysed};
use crate::check::{Model, Op, Override, Set};
use crate::linalg::{Array, Dense};

/// The nodes other than variables, each with its number of slots.
fn outline(model: &Model) -> String {
    let nodes = model.graph.nodes.iter().filter_map(|node| {
        let kind = match &node.op {
            Op::Variable { .. } => return None,
            Op::Shared { .. } => "shared".into(),
            Op::Product { .. } => "product".into(),
            Op::Quadratic { .. } => "quadratic".into(),
            Op::Atom { atom, width: 1, .. } => atom.name().into(),
            Op::Atom { atom, width, .. } => format!("{}/{width}", atom.name()),
        };
        Some(format!("{kind}:{}", node.slots.len()))
    });
    nodes.collect::<Vec<_>>().join(" ")
}

fn coefficients(model: &Model) -> usize {
    let inputs = model.graph.nodes.iter().filter_map(|node| node.op.input());
    inputs.chain(model.constraints.iter().map(|constraint| &constraint.rows)).map(|rows| rows.map.nnz()).sum()
}

#[test]
fn expressions_make_the_fewest_nodes() {
    let start = "param A = randn(60, 60, seed=1)\nvar x[60]\nvar U[4, 5]\ndef f(a, k) = abs(a - k) + exp(a)\n";
    for (objective, nodes) in [
        ("scad(x, 1, 3)", "abs:60 pos:60 huber:60"),
        ("tv2(U)", "norm2/2:12"),
        ("dot(x - 1, x - 1) + (x - 1)' * (x - 1) + sum(3 * (x - 1) .* (x - 1))", "square:60"),
        ("x[1] * x[2]", "multiply/2:1"),
        ("0.5 * x' * A * x - quad_form(x, A') + quad_form(x, A)", "quadratic:1 quadratic:1"),
        ("x' * A * A' * x", "product:60 square:60"),
        ("x' * eye(60) * x", "square:60"),
        ("norm1(A[1:3, :] * x) + norm1(diag(1:60) * ones(60, 60)[:, 1] .* x)", "abs:3 abs:60"),
        ("trace(2 * A * (x * ones(60)'))", ""),
        ("sum(max(x, 1))", "pos:60"),
        ("variance(x)", "shared:1 square:60"),
        ("sum_squares([1, 0, 0, 1] .* x[1:4])", "square:2"),
        ("sum(f(x[i], i) for i in 1:60)", "abs:60 exp:60"),
        ("sum(norm2(x[10 * g - 9 : 10 * g]) for g in 1:6)", "norm2/10:6"),
        ("sum(abs(dot(A[i, :], x)) for i in 1:60)", "product:60 abs:60"),
        ("sum(max(U[i, j] for j in 1:5) for i in 1:4)", "max/5:4"),
        ("sum(abs(x[i] - sum(x[j] for j in 1:60)) for i in 1:60)", "shared:1 abs:60"),
        ("sum(norm2(x[1:i]) + (A * x)[i] for i in 2:3)", "norm2/2:1 product:60 norm2/3:1"),
        ("sum(x) + 0 * norm2(x) + len(abs(x))", ""),
    ] {
        assert_eq!(outline(&model(&format!("{start}minimize {objective}"))), nodes, "{objective}");
    }
}

#[test]
fn a_large_matrix_is_shared_with_the_graph() {
    let matrix = Arc::new(Dense::new(100, 40, (0..4000).map(|entry| f64::from(entry).sin()).collect()));
    let overrides = Overrides::from([("X".into(), Override::Value(Array::Dense(matrix.clone())))]);
    let matrix_of = |program: &super::Program| {
        let model = unanalysed(program, &overrides, false).unwrap();
        let Op::Product { matrix, .. } = &model.graph.nodes[1].op else { panic!("{}", outline(&model)) };
        matrix.clone()
    };
    for term in
        ["X * w", "-X * w", "2 * X * w", "(X * w) / 3", "X / 3 * w", "w' * X'", "[dot(X[i, :], w) for i in 1:100]"]
    {
        let program = program(&format!("param X\nvar w[40]\nminimize norm1({term})"));
        assert!(Arc::ptr_eq(&matrix_of(&program), &matrix), "{term}");
    }
    let program = program("param X\nvar w[100]\nminimize norm1(X' * w)");
    assert!(Arc::ptr_eq(&matrix_of(&program), &matrix_of(&program)));
}

#[test]
fn long_rows_are_not_copied_for_each_use() {
    for constraint in [
        "x <= mean(x)",
        "cumsum(x) <= 1",
        "x[i] <= mean(x) for i in 1:len(x)",
        "sum(x[i:i + mod(i, 2)]) <= mean(x) for i in 1:len(x) - 1",
        "ones(len(x), 2) * [sum(x), 1] <= x",
    ] {
        let model = model(&format!("var x[3000]\nsubject to {constraint}"));
        assert!(coefficients(&model) < 15 * 3000, "{constraint}: {}", coefficients(&model));
    }
}

#[test]
fn a_domain_outlives_a_zero_weight_but_not_an_unused_name() {
    let model = model("var x[2]\nlet a = log(x - 1)\nlet unused = sqrt(x)\nminimize sum(x + 0 * a)\nreport r = abs(x)");
    assert_eq!(outline(&model), "abs:2");
    let Set::Interval { lower, .. } = &model.constraints[0].set else { panic!() };
    assert_eq!((model.constraints.len(), lower), (1, &vec![0.0; 2]));
    let slots = model.graph.evaluate(&[3.0, -4.0]);
    assert_eq!(model.constraints[0].rows.evaluate(&slots), [2.0, -5.0]);
    assert_eq!(model.reports[0].value.evaluate(&slots), [3.0, 4.0]);

    let model = super::model("var X[2, 2]\nminimize 0 * logdet(X)");
    assert!(matches!(&model.constraints[0].set, Set::Semidefinite { orders } if *orders == [2]));
    assert_eq!(model.constraints[0].rows.evaluate(&[1.0, 2.0, 4.0, 5.0]), [1.0, 3.0, 3.0, 5.0]);
}

#[test]
fn a_row_of_nothing_but_rounding_is_empty() {
    let head = "param Q = randn(4, 4, seed=1)\nvar X[4, 4] symmetric\nvar x\nvar y\nlet M = Q * (Q * X * Q') * Q'\n";
    let count = |constraint: &str| coefficients(&model(&format!("{head}subject to {constraint}")));
    assert_eq!(count("M - M' == 0"), 0);
    assert_eq!(count("trace((Q - Q') * M) == 0"), 0);
    assert_eq!(count("0.1 * x + 0.2 * x == 0.3 * x"), 0);
    assert_eq!(count("1e20 * x + y == 1e20 * x"), 1);
    assert_eq!(count("1.000000000001 * x == x"), 1);
}
