//! Each prox against the default method on the same function, and the split against the model's own values.

use super::{PenalisedProx, Prox};
use crate::check::{FileAccess, Overrides, Program};
use crate::kernel::{Backend, Kernels};
use crate::lower::{ConstraintKind, Penalised, Problem, Selection, Split, lower};
use crate::solve::published::descent::distance;
use crate::solve::published::spectrum::probe;
use crate::solve::{Settings, Unwatched};

pub fn lowered(source: &str) -> Problem {
    let program = Program::parse("model.opt", source, FileAccess::Refused);
    let model = program.elaborate(&Overrides::new()).unwrap_or_else(|faults| panic!("{source}: {faults:?}")).model;
    lower(&model, &Kernels::new(Backend::Interpreter)).unwrap()
}

#[test]
fn a_prox_minimises_its_function_plus_the_squared_distance() {
    const CLOSED: &str = "a closed form";
    const SEARCH: &str = "a closed form, with a scalar search for one multiplier";
    const LINEAR: &str = "a linear solve with one factorisation";
    const INNER: &str = "an inner solve by the default method";
    let functions = [
        ("norm1(x)", "", CLOSED),
        ("sum(pos(1 - 2 * x)) + sum_squares(x - 1) + x[2]", "-0.2 <= x <= 0.9", CLOSED),
        ("norm1(x) + 2 * norm2(x)", "x[1] >= 0", CLOSED),
        ("norm2(x[1:2] - 1) + max(3 - 2 * x[3:6])", "", CLOSED),
        ("norm_nuc(reshape(x, 2, 3))", "", CLOSED),
        ("x[1]", "norm1(x - 0.1) <= 2", SEARCH),
        ("norm1(x)", "norm2(x) <= 0.5", SEARCH),
        ("x[3]", "1 >= sum_squares(x + 1)", SEARCH),
        ("x[1]", "x >= 0\nsum(x) == 1", SEARCH),
        ("norm1(x)", "sum(x) >= 9", SEARCH),
        ("sum_squares(diff(x) - 1) + x[1]", "", LINEAR),
        ("norm1(diff(x))", "", INNER),
        ("norm1(x - 1) + norm2(x)", "", INNER),
        ("norm1(x) + norm1(x - 1)", "", INNER),
        ("x[1]", "norm1(x) <= 2\nsum(x) == 1", INNER),
    ];
    let settings = Settings { tolerance: 1e-9, ..Settings::default() };
    let exact = Settings { tolerance: 1e-14, ..Settings::default() };
    for (objective, constraints, way) in functions {
        let model = |extra: &str| {
            let opening = if constraints.is_empty() { "" } else { "subject to\n" };
            lowered(&format!("var x[6]\nminimize {objective}{extra}\n{opening}{constraints}"))
        };
        let (problem, split) = (model(""), Split::of(&model("")));
        let selection = Selection { constraints: split.rows(|_| true), ..split.smooth.plus(&split.rough) };
        let mut prox = Prox::new(&problem, &selection, &settings).unwrap();
        assert_eq!(prox.description(), way, "{objective}, {constraints}");
        for (draws, step) in probe(18).chunks(6).zip([0.7, 0.05, 3.0]) {
            let centre: Vec<f64> = draws.iter().map(|draw| 3.0 * draw).collect();
            let whole = model(&format!(" + sum_squares(x - {centre:?}) / (2 * {step})"));
            let wanted = crate::solve::solve(&whole, &exact, None, &mut Unwatched).unwrap().solution.point;
            let found = prox.apply(&centre, step);
            assert!(distance(&found, &wanted) < 1e-6, "{objective}, {constraints}: {found:?} is not {wanted:?}");
        }
    }
}

#[test]
fn a_penalised_prox_minimises_the_augmented_lagrangian_plus_the_squared_distance() {
    let problem = lowered("var x[3]\nminimize norm1(x)\nsubject to\nx[1] + 2 * x[2] == 1\nx[2] - x[3] == -2");
    let (split, settings) = (Split::of(&problem), Settings { tolerance: 1e-9, ..Settings::default() });
    let penalised = Penalised { rows: &split.rows(|shape| shape == ConstraintKind::Equality), penalty: 6.0 };
    let mut prox = PenalisedProx::new(&problem, &split.rough, penalised, &settings).unwrap();
    for (centre, multipliers) in [([1.0, -2.0, 0.5], [0.0, 0.0]), ([0.1, 3.0, -1.0], [2.0, -5.0])] {
        let whole = lowered(&format!(
            "var x[3]\nminimize norm1(x) + sum_squares(x - {centre:?}) + dot({multipliers:?}, MISS) + 3 * sum_squares(MISS)"
        )
        .replace("MISS", "[1, 2, 0; 0, 1, -1] * x - [1, -2]"));
        let wanted = crate::solve::solve(&whole, &settings, None, &mut Unwatched).unwrap().solution.point;
        let (found, _) = prox.apply(&centre, 0.5, &multipliers);
        assert!(distance(&found, &wanted) < 1e-6, "{found:?} is not {wanted:?}");
    }
}

#[test]
fn the_parts_add_up_to_the_objective_and_two_of_them_are_convex() {
    let objectives = [
        "sum_squares(x - 1) + l1_minus_l2(x) + x[1] + 3",
        "scad(x, 0.3, 3.7) + sin(x[1] * x[2])",
        "mcp(x, 1, 0.5) + max(x[1]^2, exp(x[2]))",
        "abs(x[1]^2 - abs(x[2])) - sum_largest(abs(x), 2)",
        "max(x[1]^2 - x[2]^2, x[3], -norm2(x)) - min(x[1]^2, 0.3)",
    ];
    for objective in objectives {
        let problem = lowered(&format!("var x[3]\nminimize {objective}"));
        let split = Split::of(&problem);
        assert_eq!(split.misfit, None, "{objective}");
        let [f, h, g] =
            [&split.smooth, &split.rough, &split.subtracted].map(|selection| problem.part(selection).problem);
        let value = |problem: &Problem, x: &[f64]| problem.smoothed(x, 1e-12).objective;
        for pair in probe(600).chunks(6) {
            let (a, b) = pair.split_at(3);
            assert!((value(&f, a) + value(&h, a) - value(&g, a) - value(&problem, a)).abs() < 1e-9, "{objective}");
            let middle: Vec<f64> = a.iter().zip(b).map(|(a, b)| 0.5 * (a + b)).collect();
            for part in [&h, &g] {
                assert!(2.0 * value(part, &middle) <= value(part, a) + value(part, b) + 1e-9, "{objective}");
            }
        }
    }
}
