//! What people are told.

use super::{analysed, program, statements};
use crate::atoms::{Curvature, Interval, Smoothness};
use crate::check::analyse::Argument;
use crate::check::{Overrides, Sign, Split, describe};

#[test]
fn terms_come_in_the_models_words_with_their_signs() {
    let (objective, _) =
        statements("var x[2]\nminimize 3 * norm1(x) - geo_mean(x) + dot([1, -1], exp(x)) + min(x) + sum(x)");
    let terms: Vec<_> = objective.terms.iter().map(|t| (t.text.as_str(), t.sign, t.description.curvature)).collect();
    assert_eq!(
        terms,
        [
            ("geo_mean(x)", Sign::Negative, Curvature::Convex),
            ("exp(x)", Sign::Mixed, Curvature::Unknown),
            ("min(x)", Sign::Positive, Curvature::Concave),
        ]
    );
}

#[test]
fn a_split_names_both_convex_sides() {
    let split = |text: &str| statements(text).0.split.unwrap();
    let pieces = |convex: &[&str], subtracted: &[&str]| Split {
        convex: convex.iter().map(|&piece| piece.into()).collect(),
        subtracted: subtracted.iter().map(|&piece| piece.into()).collect(),
    };
    assert_eq!(
        split("var x[2]\nminimize sum_squares(x - 1) + 0.1 * (norm1(x) - norm2(x))"),
        pieces(&["sum_squares(x - 1)", "0.1 * norm1(x)"], &["0.1 * norm2(x)"])
    );
    assert_eq!(
        split("var x[2]\nminimize mcp(x, 2, 4)"),
        pieces(&["2 * abs in mcp(x, 2, 4)"], &["0.25 * huber in mcp(x, 2, 4)"])
    );
    assert_eq!(split("var x\nminimize x^2 - 3 * sqrt(1 + x^2)"), pieces(&["x^2"], &["3 * sqrt(1 + x^2)"]));
    assert_eq!(split("var x\nminimize log(x)"), pieces(&[], &["-log(x)"]));
}

#[test]
fn the_argument_used_is_recorded() {
    let cases = [
        ("abs(x) + exp(y)", vec![]),
        ("1 / p", vec![Argument::Range]),
        ("-abs(p)", vec![Argument::KnownSign]),
        ("x^2 + x * y + y^2", vec![Argument::Semidefinite]),
        ("sqrt(1 + x^2) + log(1 + exp(y))", vec![Argument::Norm, Argument::LogSumExp]),
        ("p * log(p) + x^2 / p", vec![Argument::Entropy, Argument::QuadOverLin]),
        ("x^2 + sin(x)", vec![Argument::SecondDerivative]),
    ];
    for (objective, expected) in cases {
        let (objective, _) = statements(&format!("var x\nvar y\nvar p >= 0\nminimize {objective}"));
        assert_eq!(objective.description.arguments, expected);
    }
}

#[test]
fn the_innermost_term_is_blamed() {
    let cases = [
        (
            "minimize exp(1 + abs(x^3)) + y^2",
            "`x^3` is neither convex nor concave while its argument ranges over [-inf, inf]",
        ),
        ("minimize abs(x) - 2 * abs(y)", "`abs(y)` is convex, but is minimised with a negative weight"),
        (
            "minimize -1 / sqrt(x)",
            "the reciprocal in `-1 / sqrt(x)` is convex, but is minimised with a negative weight",
        ),
        (
            "minimize [x, y]' * [1, 0; 0, -1] * [x, y]",
            "the square in `[x, y]' * [1, 0; 0, -1] * [x, y]` is convex, but is minimised with a negative weight",
        ),
        ("maximize x^2 + x * y + y^2", "the sum of the quadratic terms is convex, but is maximised"),
        ("maximize max(x, y)", "`max(x, y)` is convex, but is maximised"),
        ("minimize min(x, y)", "`min(x, y)` is concave, but is minimised"),
        ("subject to norm2([x, y]) >= 1", "`norm2([x, y])` is convex, but is bounded from below"),
        ("subject to y <= exp(x)", "`exp(x)` is convex, but is bounded from below"),
        ("subject to geo_mean([x, y]) <= 1", "`geo_mean([x, y])` is concave, but is bounded from above"),
        ("subject to exp(x) == y", "`exp(x)` is convex, but stands in an equality"),
        ("minimize 1 + x * y", "`x * y` is a product or a ratio of terms that both vary"),
        ("minimize sqrt(abs(x))", "`sqrt(abs(x))` is concave in its argument, but the argument is convex"),
        ("minimize quad_form([x, y], [1, 2; 2, 1])", "`quad_form([x, y], [1, 2; 2, 1])` has an indefinite matrix"),
    ];
    for (model, reason) in cases {
        let text = format!("var x\nvar y\n{model}");
        let result = analysed(&text);
        assert_eq!(result.analysis.blame(&result.model, program(&text).sources()).unwrap().reason, reason);
    }
    let text = "var x[2]\nminimize (norm2(x) - 1)^2";
    assert!(statements(text).0.blame.unwrap().help.unwrap().contains("pos("));
}

#[test]
fn alpha_follows_the_operator_norm() {
    // The matrix has singular values 3 and 1.
    let smoothness = |objective: &str| {
        statements(&format!("param A = [2, 1; 1, 2]\nvar x[2]\nminimize {objective}")).0.description.smoothness
    };
    let Smoothness::Smoothable { alpha, beta } = smoothness("2 * norm1(A * x - 1)") else { panic!("it has kinks") };
    assert!((alpha - 18.0).abs() < 1e-12 && beta == 2.0);
    let Smoothness::Smooth { lipschitz } = smoothness("sum_squares(A * x)") else { panic!("it has no kink") };
    assert!((lipschitz - 18.0).abs() < 1e-12);
}

#[test]
fn any_subexpression_can_be_described() {
    let text = "var x\nminimize sin(x)\nreport r = 2 * sqrt(1 + x^2)";
    let program = program(text);
    let inspection = program.inspect(&Overrides::new());
    let root =
        inspection.expressions.iter().find(|found| program.sources().text(found.span) == "sqrt(1 + x^2)").unwrap();
    let description = describe(&inspection.model, &[], root.value.as_ref().unwrap());
    assert_eq!((description.curvature, description.range), (Curvature::Convex, Interval::new(1.0, f64::INFINITY)));
}
