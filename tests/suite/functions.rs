//! The inverse, hyperbolic and normal functions, in models whose answers are known.

use std::f64::consts::PI;

use optc::{Backend, Class, Model, Options, Status};

use crate::support::assert_near;

#[test]
fn each_is_solved_on_both_back_ends() {
    let cases = [
        ("var x >= 0\nminimize asin(x) - 2 * x", Class::Convex, 0.75f64.sqrt()),
        ("var x >= 0\nminimize asin(x) - 100 * x", Class::Convex, 0.9999f64.sqrt()),
        ("var x <= 0\nminimize acos(x) + 2 * x", Class::Convex, -(0.75f64.sqrt())),
        ("var x >= 0\nmaximize acos(x) + 10 * x", Class::Convex, 0.99f64.sqrt()),
        ("var x\nminimize (asin(x) - 1.5)^2", Class::Nonconvex, 1.5f64.sin()),
        ("var x\nminimize (acos(x) - 3)^2", Class::Nonconvex, 3f64.cos()),
        ("var x >= 0\nminimize sinh(x) - 2 * x", Class::Convex, 2f64.acosh()),
        ("var x\nminimize cosh(x) - 2 * x", Class::Convex, 2f64.asinh()),
        ("var x >= 0\nmaximize asinh(x) - x / 2", Class::Convex, 3f64.sqrt()),
        ("var x\nmaximize acosh(x) - x", Class::Convex, 2f64.sqrt()),
        ("var x >= 0\nminimize atanh(x) - 50 * x", Class::Convex, 0.98f64.sqrt()),
        ("var x\nmaximize log1p(x) - 4 * x", Class::Convex, -0.75),
        ("var x >= 0\nmaximize erf(x) - x / 2", Class::Convex, (4.0 / PI.sqrt()).ln().sqrt()),
        ("var x >= 0\nminimize x\nsubject to normcdf(x) >= 0.975", Class::Convex, 1.959_963_984_540_054),
        ("var x\nminimize x\nsubject to log_normcdf(x) >= -45156.74939736104", Class::Convex, -300.5),
        ("var x\nvar y\nminimize (atan2(y, x) - 1)^2 + (y - 1)^2", Class::Nonconvex, 1.0 / 1f64.tan()),
    ];
    for (text, class, x) in cases {
        for backend in [Backend::Jit, Backend::Interpreter] {
            let solution = Model::compile(text).unwrap().solve_with(&Options::new().backend(backend)).unwrap();
            assert!(solution.status().is_solved() && solution.class() == class, "{text}\n{solution}");
            assert_near(&[solution.scalar("x").unwrap()], &[x], 1e-4);
        }
    }
}

#[test]
fn none_is_called_convex_across_its_inflection() {
    for call in ["asin(x)", "acos(x)", "sinh(x)", "asinh(x)", "atanh(x)", "erf(x)", "normcdf(x)", "atan2(x, 1)"] {
        for sense in ["minimize", "maximize"] {
            let mut model = Model::compile(&format!("var x >= -0.5, <= 0.5\n{sense} {call}")).unwrap();
            assert_ne!(model.check().unwrap().class(), Class::Convex, "{sense} {call}");
        }
    }
}

#[test]
fn a_ray_passes_through_those_that_level_out_and_stops_at_a_domain() {
    let status = |text: &str| Model::compile(&format!("var x >= 0\n{text}")).unwrap().solve().unwrap().status();
    for call in ["log1p(x)", "asinh(x)", "acosh(x + 2)", "erf(x)", "log_normcdf(x)"] {
        assert_eq!(status(&format!("maximize x + {call}")), Status::Unbounded, "{call}");
    }
    for call in ["acos(x)", "-asin(x)"] {
        assert_eq!(status(&format!("maximize 3 * x + {call}")), Status::Optimal, "{call}");
    }
}

#[test]
fn their_names_are_still_free_for_a_model() {
    let text = "param erf = 3\nvar cosh\ndef asin(z) = 2 * z\nlet log1p = cosh - erf\nminimize (log1p - asin(4))^2";
    assert_near(&[Model::compile(text).unwrap().solve().unwrap().scalar("cosh").unwrap()], &[11.0], 1e-5);
}
