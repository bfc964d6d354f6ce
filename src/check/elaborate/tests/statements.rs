//! Declarations, constraints and their duals, overrides, and `learn`.

use super::{Overrides, Program, assert_close, model, program, reports, slots_at_start, unanalysed};
use crate::check::{Class, Op, Override, Sense, Set, SettingValue};
use crate::linalg::{Array, Shape};

fn set(name: &str, text: &str) -> Overrides {
    Overrides::from([(name.into(), Override::expression(text).unwrap())])
}

#[test]
fn a_dual_weighs_the_difference_of_the_sides_as_written() {
    // With multipliers m on the rows, the Lagrangian's slope in x is m·∂rows, and it must equal y·∂(left - right).
    for (constraint, slope) in [
        ("2 * x <= 1", 2.0),
        ("2 * x >= 1", -2.0),
        ("1 <= 2 * x", -2.0),
        ("1 >= 2 * x", 2.0),
        ("2 * x == 1", 2.0),
        ("1 == 2 * x", -2.0),
        ("x >= 3 * x", 2.0),
        ("x == 3 * x", -2.0),
        ("0 <= 2 * x <= 1", 2.0),
        ("1 >= 2 * x >= 0", 2.0),
    ] {
        let constraint = model(&format!("var x\nsubject to c: {constraint}")).constraints.remove(0);
        assert_eq!(constraint.rows.map.row_dot(0, &[1.0]), constraint.dual.row_dot(0, &[1.0]) * slope);
    }
}

#[test]
fn a_two_sided_family_with_varying_ends_has_one_dual_for_each_entry() {
    let model = model("var x[2] start [1, 5]\nvar t start 3\nsubject to c: -t <= x[i] <= 6 for i in 1:2");
    let constraint = &model.constraints[0];
    assert_eq!((constraint.family.is_some(), &constraint.members[..]), (true, &[Shape::Scalar; 2][..]));
    assert_eq!(constraint.slack(&slots_at_start(&model)), [4.0, 1.0]);
    let mut dual = [0.0; 2];
    // A lower bound's row has minus its multiplier.
    constraint.dual.apply(&[-1.0, -2.0, 10.0, 20.0], &mut dual);
    assert_eq!(dual, [9.0, 18.0]);
}

#[test]
fn a_constant_side_is_a_bound_and_may_be_infinite() {
    let constraint = model("var x[2]\nsubject to x + 5 <= [1, inf]").constraints.remove(0);
    let Set::Interval { lower, upper } = constraint.set else { panic!() };
    assert_eq!((lower, upper), (vec![f64::NEG_INFINITY; 2], vec![1.0, f64::INFINITY]));
    assert_eq!(constraint.rows.offset, [5.0, 5.0]);
}

#[test]
fn a_symmetric_variable_has_one_slot_for_each_pair() {
    let model = model("var X[3, 3] psd, <= reshape(1:9, 3, 3)");
    let Op::Variable { upper, .. } = &model.graph.nodes[0].op else { panic!() };
    assert_eq!(upper, &[1.0, 2.0, 3.0, 5.0, 6.0, 9.0]);
    assert_eq!(model.variables[0].value.evaluate(upper), [1.0, 2.0, 3.0, 2.0, 5.0, 6.0, 3.0, 6.0, 9.0]);
    assert!(matches!(&model.constraints[0].set, Set::Semidefinite { orders } if *orders == [3]));
}

#[test]
fn a_matrix_inequality_is_symmetrised_with_a_warning_only_if_that_changes_it() {
    let text =
        |attribute| format!("param A = [-1, 2; 0, -3]\nvar P[2, 2] {attribute}\nsubject to c: A' * P + P * A << 0");
    let warnings = |attribute| program(&text(attribute)).elaborate(&Overrides::new()).unwrap().warnings.len();
    assert_eq!((warnings("symmetric"), warnings("")), (0, 1));
    let model = model("var X[2, 2] start [1, 4; 0, 1]\nsubject to c: eye(2) << X");
    let slots = slots_at_start(&model);
    assert_eq!(model.constraints[0].rows.evaluate(&slots), [0.0, 2.0, 2.0, 0.0]);
    assert_close(&model.constraints[0].slack(&slots), &[-2.0; 4], "the least eigenvalue");
}

#[test]
fn own_names_shadow_built_ins_but_not_inside_the_standard_library() {
    let text = "param mean = 2\ndef pos(z) = 100\nparam len = len([1, 2, 3])\nvar norm
        report a = [pos(1), hinge(-mean), variance([1, 3]), len, later(1)]\nreport b = a[1] + norm\ndef later(v) = v + mean";
    assert_eq!(reports(&model(text)), [vec![100.0, 3.0, 1.0, 3.0, 3.0], vec![100.0]]);
}

#[test]
fn what_depends_on_a_parameter_follows_it_and_its_default_is_not_evaluated() {
    let program = program("param k = 2\nparam n = log(-1)\nparam ramp[n] = 1:n\nvar x[n]\nmaximize dot(ramp, x)");
    let model = unanalysed(&program, &set("n", "k + 1"), false).unwrap();
    assert_eq!((model.sense, &model.objective.map.values[..]), (Sense::Maximize, &[1.0, 2.0, 3.0][..]));
}

#[test]
fn faulty_overrides_are_refused_at_a_place_in_the_model() {
    let program = program("param rate = 1\nparam w[2] = [1, 2]\nvar x");
    let nan = Overrides::from([("rate".into(), Override::Value(Array::Scalar(f64::NAN)))]);
    for (overrides, words) in [
        (set("rtae", "2"), "did you mean `rate`"),
        (set("x", "2"), "only a `param`"),
        (set("rate", "high + low"), "in the value given for `rate`, unknown name `high`"),
        (set("w", "[1, 2, 3]"), "declared as a vector of length 2"),
        (nan, "NaN"),
    ] {
        let errors = program.elaborate(&overrides).unwrap_err();
        assert!(errors.len() == 1 && format!("{errors:?}").contains(words), "{errors:?}");
        assert!(errors[0].span.is_none_or(|span| span.file == Program::MAIN));
    }
}

#[test]
fn options_are_numbers_or_words() {
    let options =
        program("param k = 8\noption tol = 10^-k\noption method = splm").elaborate(&Overrides::new()).unwrap().options;
    let values: Vec<_> = options.into_iter().map(|option| option.value).collect();
    assert_eq!(values, [SettingValue::Number(1e-8), SettingValue::Text("splm".into())]);
}

#[test]
fn learnt_variables_are_constants_to_the_outer_model() {
    let program = program(
        "var w[2]\nlet size = norm1(w)\nlearn\nvar mu[2] >= 0\nlet total = sum(mu)\nminimize sum_squares(mu - 1)\nend
        var cap <= total\nminimize dot(mu, abs(w)) + size\nreport r = total",
    );
    let first = program.elaborate(&Overrides::new()).unwrap();
    let learner = &first.learner.as_ref().unwrap().model;
    assert_eq!((learner.variables.len(), learner.variables[0].name.as_str()), (1, "mu"));
    let estimate = crate::check::Override::Value(Array::new(Shape::Vector(2), vec![2.0, 3.0]));
    let model = program.elaborate_learnt(&Overrides::from_iter([("mu".to_owned(), estimate)])).unwrap().model;
    assert_eq!((model.class, model.variables.len()), (Class::Convex, 2));
    assert_eq!(model.objective.evaluate(&model.graph.evaluate(&[-1.0, 10.0, 0.0])), [43.0]);
    assert!(model.graph.nodes.iter().any(|node| matches!(&node.op, Op::Variable { upper, .. } if *upper == [5.0])));
}

#[test]
fn the_outer_class_holds_for_every_learnt_value() {
    for (attribute, objective, is_convex) in [
        (">= 0", "S[1, 1] * norm1(w)", true),
        ("", "S[1, 1] * norm1(w)", false),
        ("psd", "quad_form(w, S)", true),
        ("psd", "w' * (2 * S + eye(2)) * w", true),
        ("psd", "sqrt(w' * S * w)", true),
        ("symmetric", "quad_form(w, S)", false),
        ("psd", "quad_form(w, -S)", false),
        ("psd", "quad_form(w, S) - 0.01 * sum_squares(w)", false),
    ] {
        let text = format!(
            "learn\nvar S[2, 2] {attribute}\nminimize sum_squares(S - eye(2))\nend\nvar w[2]\nminimize {objective}"
        );
        let class = program(&text).elaborate(&Overrides::new()).unwrap().model.class;
        assert_eq!(class == Class::Convex, is_convex, "{text}");
    }
}

#[test]
fn an_inspection_goes_on_past_errors() {
    let program = program("var x[3]\nlet bad = x[9]\nminimize sum(hinge(x[1:i]) for i in 1:1) + 2 * 3");
    let inspection = program.inspect(&Overrides::new());
    let find = |text| inspection.expressions.iter().find(|found| program.sources().text(found.span) == text).unwrap();
    assert_eq!((find("hinge(x[1:i])").shape, find("2 * 3").number), (Shape::Vector(1), Some(6.0)));
}

#[test]
fn the_manual_has_sound_models_and_the_true_limits() {
    use crate::check::algebra::limits::*;
    let manual = include_str!("../../../../docs/language.md").replace('\r', "");
    let examples: Vec<&str> = manual.split("```opt\n").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    assert!(!examples.is_empty());
    for example in examples {
        assert_eq!(program(example).elaborate(&Overrides::new()).unwrap().model.class, Class::Convex, "{example}");
    }
    let manual = include_str!("../../../../docs/limits.md");
    for limit in [ROWS, ENTRIES, COEFFICIENTS, KEPT, MEMBERS, INNER_MEMBERS, STEPS, EXPANSION, DEPTH, IMPORT_DEPTH] {
        assert!(manual.contains(&format!("| {} |", grouped(limit))), "{limit}");
    }
}
