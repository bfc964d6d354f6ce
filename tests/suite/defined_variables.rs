//! Variables that a nonlinear equality defines, against answers worked out by hand.

use optc::{Class, Model, Solution, Status};

use crate::support::assert_near;

fn compile(text: &str) -> Model {
    Model::compile(&text.replace("; ", "\n").replace("subject to ", "subject to\n")).unwrap()
}

fn solve(text: &str) -> Solution {
    compile(text).solve().unwrap()
}

#[test]
fn a_model_is_convex_if_it_is_so_with_its_definitions_put_in() {
    let e = std::f64::consts::E;
    for (text, optimum) in [
        ("var t; var x >= 2; minimize t; subject to t == x^2", 4.0),
        ("var t >= 0; var x; minimize t + 1; subject to t == (x - 3)^2", 1.0),
        ("var t; var x <= 4; maximize t; subject to 3 * sqrt(x) - 2 * t == 1", 2.5),
        ("var y; var x >= 1; minimize y^2; subject to y == exp(x)", e * e),
        ("var y <= 4; var x; minimize x; subject to y == x^2", -2.0),
        ("var t; var u; var v; var x >= 1; minimize t; subject to t == u + v; u == x^2; v == exp(u)", 1.0 + e),
        ("var y[3]; minimize y[3]; subject to y[2:3] == exp(y[1:2]); y[1] >= 0", e),
        ("var t; var z >= 1, <= 2; var x; minimize t; subject to t == x^2 - z", -2.0),
        ("var t; var x; var y; minimize t; subject to t == x^2 + x * y + y^2; x + y == 2", 3.0),
        ("var y >= -1; var x; minimize (x - 1)^2 + 2; subject to y == sin(x)", 2.0),
        ("var y >= 0; var x; minimize x; subject to y == sqrt(x - 1)", 1.0),
    ] {
        let solution = solve(text);
        assert_eq!((solution.class(), solution.status()), (Class::Convex, Status::Optimal), "{text}\n{solution}");
        assert_near(&[solution.objective()], &[optimum], 1e-5);
    }
}

#[test]
fn no_other_model_becomes_convex() {
    for text in [
        "var t; var x >= -1, <= 2; maximize t; subject to t == x^2",
        "var t >= 1; var x; minimize t + x; subject to t == x^2",
        "var t; var x; minimize t + x; subject to t == x^2; t >= 1",
        "var t >= 1, <= 1; var x; minimize x; subject to t == x^2",
        "var y; var x; minimize (y - 1)^2; subject to y == x^2",
        "var y; var x; minimize y; subject to y == x^2; x == y^2",
        "var y; var x; minimize y; subject to y == x^2; y + x == 2",
        "var y; var x; minimize y; subject to y == x^2 + y^2",
        "var y >= 0; var x; minimize x^2; subject to y == sqrt(x^2 - 1)",
        "var y; var z >= 0; var x; minimize x^2; subject to y == x^2 - 1; z == sqrt(y)",
        "var y[2]; var x; minimize quad_form(y, [2, -1;-1, 2]); subject to y[1] == x^2; y[2] == 1",
    ] {
        assert_ne!(compile(text).check().unwrap().class(), Class::Convex, "{text}");
    }
}

#[test]
fn values_duals_and_derivatives_are_those_of_the_model_as_written() {
    let text = "param a = 2; var t start 7; var x; minimize 3 * t; subject to def_t: 2 * t == x^2 + 4; low: x >= a; report r = t^2";
    let mut model = compile(text);
    for a in [2.0, 3.0, 4.0, 5.0, 6.0, 1.0] {
        let (solution, t) = (model.set("a", a).unwrap().solve().unwrap(), a * a / 2.0 + 2.0);
        let [def_t, low] = ["def_t", "low"].map(|name| solution.dual(name).unwrap().value.entries()[0]);
        assert_eq!(solution.status(), Status::Optimal);
        assert_near(&["t", "r"].map(|name| solution.scalar(name).unwrap()), &[t, t * t], 1e-6);
        assert_near(&[def_t, low], &[-1.5, 3.0 * a], 1e-5);
        let change = solution.forward([("a", 1.0)]).unwrap();
        assert_near(&change.value("t").unwrap().entries(), &[a], 1e-5);
    }
    let warm = model.warm_start([("t", 100.0), ("x", 9.0)]).unwrap().solve().unwrap();
    assert_near(&[warm.objective()], &[7.5], 1e-6);
    assert_eq!(model.oracle().unwrap().evaluate(&[5.0, 1.0], 1.0).unwrap().objective, 15.0);
}

#[test]
fn the_objective_variable_of_a_nonconvex_model_is_substituted_too() {
    let solution = solve("var t; var x start 1; minimize t; subject to t == (x^2 - 4)^2 + 1");
    assert_eq!(solution.status(), Status::Stationary);
    assert_near(&["t", "x"].map(|name| solution.scalar(name).unwrap()), &[1.0, 2.0], 1e-4);
}

#[test]
fn conflicts_and_rays_name_the_defined_variable() {
    let solution = solve("var t <= 1; var x; minimize t; subject to def_t: t == x^2; low: x >= 2");
    let conflict: Vec<_> = solution.conflict().iter().map(|clash| clash.text.as_str()).collect();
    assert_eq!((solution.status(), conflict.len()), (Status::Infeasible, 3), "{solution}");
    assert!(conflict[0].starts_with("the bounds of"), "{conflict:?}");

    let solution = solve("var t; var x; minimize t; subject to t == abs(x) - 2 * x");
    assert_eq!((solution.status(), solution.runaway()), (Status::Unbounded, &["t".to_owned(), "x".to_owned()][..]));
    assert!(solution.notes()[0].contains("t → −∞"), "{solution}");
}
