//! Round trips. What solves the problem on one side of a transform, carried across, must pass the verifier on the other.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::lower::Selection;
use crate::solve::Status;
use crate::solve::testing::{problem, solved};
use crate::solve::verify::Verifier;

fn passes(problem: &Problem, mut proposal: Proposal) -> Option<f64> {
    let mut verifier = Verifier::new(problem, 1e-6);
    verifier.clip(&mut proposal.point);
    Some(verifier.optimum(&mut proposal)).filter(|verdict| verdict.passes()).map(|verdict| verdict.objective)
}

/// Carries an optimum, a Farkas vector or a ray down a stack, and an optimum up again too if `both_ways`.
fn round_trip(source: &str, stack: &Stack, both_ways: bool) -> Status {
    let (original, (status, proposal, ray)) = (stack.original, solved(&stack.problem));
    let mut verifier = Verifier::new(original, 1e-6);
    match status {
        Status::Infeasible => assert!(verifier.farkas(&mut stack.undo(proposal, 0.0)).is_ok(), "{source}"),
        Status::Unbounded => assert!(verifier.recedes(&stack.undo_ray(ray.unwrap())), "{source}"),
        _ => {
            let above = passes(&stack.problem, proposal.clone()).unwrap_or_else(|| panic!("{source}: {status:?}"));
            let undone = stack.undo(proposal, 1.0);
            let below = passes(original, undone.clone()).unwrap_or_else(|| panic!("{source}: undone"));
            assert!((above + stack.constant - below).abs() <= 1e-6 * (1.0 + below.abs()), "{source}");
            assert!(!both_ways || passes(&stack.problem, stack.apply(undone)).is_some(), "{source}: applied");
        }
    }
    status
}

fn assert_round_trips(push: fn(&mut Stack), both_ways: bool, table: &[(&str, Status)]) {
    for &(source, status) in table {
        let problem = problem(source);
        let units = Units::estimate(&problem);
        let mut stack = Stack::over(&problem, &units);
        push(&mut stack);
        assert!(!stack.is_empty(), "{source}");
        assert_eq!(round_trip(source, &stack, both_ways), status, "{source}");
    }
}

#[test]
fn a_cholesky_factor() {
    let source = "var x[2] >= 0.1, start 2; minimize sum(x); s.t. x[1] * x[2] * eye(2) >> 1 - eye(2)";
    assert_round_trips(|stack| cholesky::push(stack).unwrap(), false, &[(source, Status::Stationary)]);
}

#[test]
fn a_shift() {
    let table = [
        ("var x[2] >= 1e3; minimize norm2(x - [990, 1010]) + x[1]; s.t. x[2] - x[1] <= 4", Status::Optimal),
        ("var x[2] >= 1e3; s.t. sum(x) <= 1999", Status::Infeasible),
        ("var x[2] >= 1e3; maximize x[1]; s.t. x[1] <= x[2]", Status::Unbounded),
    ];
    assert_round_trips(|stack| shift::push(stack, None), true, &table);
}

#[test]
fn partial_sums() {
    let source = "var x[600]; minimize sum_squares(x - sin(1:600)); s.t. cumsum(x) <= 0.3";
    assert_round_trips(partial_sums::push, true, &[(source, Status::Optimal)]);
}

#[test]
fn running_sums_as_variables() {
    let head = "var x[203] >= 0, <= 2; let cost = sum_squares(x - sin(1:203))";
    let lanes = "var X[90, 2]; minimize sum_squares(X - 1)";
    let table = [
        (&*format!("{head}; minimize cost + norm1(cumsum(x - 0.5))"), Status::Optimal),
        (&format!("{head}; minimize cost - x[9]; s.t. cumsum((1:203) .* x) >= (1:203) .^ 2 / 2"), Status::Optimal),
        (&format!("{lanes}; s.t. cumsum(X) <= 3"), Status::Optimal),
        (&format!("{lanes}; s.t. cumsum(X', dims=2) <= 3"), Status::Optimal),
        (&format!("{head}; minimize cost; s.t. cumsum(x) >= 3 * (1:203) - 150"), Status::Infeasible),
    ];
    assert_round_trips(|stack| differences::push(stack, false).unwrap(), true, &table);
}

#[test]
fn hinges_that_need_no_kink_of_their_own() {
    let table = [
        ("var x[3]; minimize sum_squares(x - [5, -4, 0]); s.t. abs(x - 1) <= 2", Status::Optimal),
        ("var x[3]; maximize sum(x) - 2 * sum(neg(2 * x - 1)); s.t. 3 - 2 * pos(x - [1, -2, 0]) >= 1", Status::Optimal),
        (
            "var x[3]; minimize sum_squares(x - [5, 1, -4]) + sum(pos(x - 1) + 3 * neg(2 * x - 2)) + norm1(1 - x)",
            Status::Optimal,
        ),
        (
            "var x[3]; minimize norm1(x) - dot([2, 1, -3], x); s.t. sum(pos(-3 * x)) + sum_squares(x) <= 1",
            Status::Optimal,
        ),
        (
            "var x[3]; minimize sum_squares(x - [5, 0.1, -1]) + norm1(x) + max(pos(x)); s.t. abs(x) <= 2",
            Status::Optimal,
        ),
        ("var x[2]; s.t. abs(x) <= 1; sum(x) >= 3", Status::Infeasible),
        ("var x[2]; minimize sum(x); s.t. pos(x) <= 1", Status::Unbounded),
    ];
    assert_round_trips(kinks::push, true, &table);
}

#[test]
fn a_deflation() {
    let head = "var p[3] >= 0; minimize sum_squares(p); s.t. sum(p) == 1; dot(1e5 + [1, 2, 4], p) >=";
    let table = [(&*format!("{head} 1e5 + 3"), Status::Optimal), (&format!("{head} 1e5 + 5"), Status::Infeasible)];
    assert_round_trips(deflate::push, true, &table);
}

#[test]
fn a_shear() {
    let source = "param t = 2000 + (1:20); var a; var b; minimize sum_squares(a + b * t - sin(t))";
    let push = |stack: &mut Stack| assert!(orthogonalise::push(stack, &Scales::of(&stack.problem, None)));
    assert_round_trips(push, true, &[(source, Status::Optimal)]);
}

#[test]
fn a_congruence() {
    let source = "var x; maximize x; s.t. [1e8, x;x, 1] >> 0";
    assert_round_trips(|stack| assert!(congruence::push(stack)), true, &[(source, Status::Optimal)]);
}

#[test]
fn epigraphs_and_hinges() {
    let nested = "var x[3]; minimize norm2(pos(x - 1) + abs(x) + 1) - sum(x) / 4; s.t. x[1] >= 2";
    assert_round_trips(|stack| epigraphs::push(stack).unwrap(), true, &[(nested, Status::Optimal)]);
    // A barrier starts clear of each hinge, so the way up ends beside the solution.
    let pressed = "var x[2]; minimize norm1(x) + sum_squares(x - [0.2, 3]); s.t. pos(x[2] - 1) <= 0.5";
    assert_round_trips(|stack| hinges::push(stack).unwrap(), false, &[(pressed, Status::Optimal)]);
}

#[test]
fn a_maximum_of_nested_terms() {
    let head = "var x[2]; let worst = max([sum_squares(x - 1), norm1(x) + x[1], 2 - x[2]])";
    let table = [
        (&*format!("{head}; minimize worst + x[1] / 2"), Status::Optimal),
        (&format!("{head}; minimize x[1]; s.t. worst <= 2"), Status::Optimal),
        (&format!("{head}; s.t. worst <= 0.5"), Status::Infeasible),
    ];
    assert_round_trips(|stack| maxima::push(stack, |_| true).unwrap(), true, &table);
}

#[test]
fn conic_forms() {
    let head = "var x[3]; var z >= 0; let r = x - [1, 2, 4]";
    let table = [
        (&*format!("{head}; minimize quad_over_lin(r, z) + z + sum_squares(x)"), Status::Optimal),
        (&format!("{head}; minimize z * logsumexp(r / z) + sum_squares(x) + (z - 3)^2"), Status::Optimal),
        (&format!("{head}; maximize sum(x) + z; s.t. z * logsumexp(r / z) <= 1; z >= 1"), Status::Optimal),
        (&format!("{head}; minimize sum(z * huber(r / z, 0.5)) + z / 9 + sum_squares(x)"), Status::Optimal),
        (&format!("{head}; minimize norm(r, 3) + z; s.t. norm(x, 1.5) <= 1"), Status::Optimal),
        (&format!("{head}; s.t. norm(r, 3) + z <= 1; norm(x, 1.5) <= 1"), Status::Infeasible),
    ];
    assert_round_trips(|stack| conic::push(stack).unwrap(), false, &table);

    // A tangent's slope in z is exact only at a solution, and the bound on z takes up the rest.
    let problem = problem(&format!("{head}; s.t. z * logsumexp(r / z) <= -1; x >= 0; z >= 1"));
    let units = Units::estimate(&problem);
    let mut stack = Stack::over(&problem, &units);
    conic::push(&mut stack).unwrap();
    let farkas = stack.undo(solved(&stack.problem).1, 0.0);
    assert!(crate::solve::auto::examine(&mut Verifier::new(&problem, 1e-6), &problem, farkas).is_some());
}

#[test]
fn matrix_inequalities_for_eigenvalues() {
    let head = "var x[3]; param A = [1, 2, 0;-1, 3, 4;2, 0, -2]";
    let table = [
        (&*format!("{head}; minimize lambda_max(A + diag(x)); s.t. sum(x) == 0"), Status::Optimal),
        (&format!("{head}; maximize lambda_min(A + diag(x)) - sum_squares(x)"), Status::Optimal),
        (&format!("{head}; minimize norm_op(A + A' + diag(x))"), Status::Optimal),
        (&format!("{head}; minimize sum(x); s.t. norm_op(hcat(A + diag(x), x)) <= 6"), Status::Optimal),
        (&format!("{head}; minimize lambda_max(A + diag(x))"), Status::Unbounded),
    ];
    assert_round_trips(|stack| conic::push(stack).unwrap(), false, &table);
}

#[test]
fn atoms_come_back() {
    let head = "var x[2]; var t[3]; let r = [1, 2;-1, 1;2, -3] * x - [1, 2, 4]";
    let ridge = "minimize sum_squares(x) + sum(t); s.t.";
    // Each has the atom that it should come to, with nothing left but x. A smooth one's slope is not carried up.
    for (tail, atom, status) in [
        (format!("{ridge} t >= -r; t >= 0"), "pos", Status::Optimal),
        (format!("{ridge} t >= r; t >= 1 - r"), "abs", Status::Optimal),
        (format!("{ridge} t >= r; t >= 0; t >= -2 * r"), "max", Status::Optimal),
        (format!("{ridge} 2 * t >= norm2(hcat(r, ones(3)), dims=2)"), "norm2", Status::Optimal),
        (
            format!("var u[3] >= 0; {ridge} t >= 0; r + t - u == 0").replace("sum(t)", "sum(t + u)"),
            "pos",
            Status::Optimal,
        ),
        (format!("{ridge} 2 * norm2(hcat(r, 1 - t, x[1] * ones(3)), dims=2) <= 4 + 2 * t"), "square", Status::Optimal),
        ("minimize sum_squares(t); s.t. 3 * t == r".into(), "square", Status::Optimal),
        ("maximize sum(t) - sum_squares(x); s.t. t <= r; t <= 1".into(), "pos", Status::Optimal),
        ("minimize x[1]; s.t. t >= r; t >= -r; sum(t) + x[2] / 9 <= 9".into(), "abs", Status::Optimal),
        ("minimize x[1]; s.t. t >= r; t >= -r; sum(t) + x[2] / 9 <= 1".into(), "abs", Status::Infeasible),
        ("minimize sum(t) - 9 * x[1]; s.t. t >= r; t >= 0".into(), "pos", Status::Unbounded),
        (format!("{ridge} rel_entr(2, t) - r <= 0"), "exp", Status::Optimal),
        ("minimize sum_squares(x); s.t. rel_entr(1, t) + r <= 0; sum(t) <= 0.3".into(), "logsumexp", Status::Optimal),
        (format!("var u[3]; {ridge} rel_entr(1, u) - r - t <= 0; u + exp(-t) <= 1"), "softplus", Status::Optimal),
    ] {
        let source = format!("{head}; {tail}");
        let problem = problem(&source);
        let mut stack = Stack::empty(&problem);
        assert!(atoms::push(&mut stack) && stack.problem.variables() == 2, "{source}");
        assert!(stack.problem.blocks.iter().any(|block| block.atom().is_some_and(|it| it.name() == atom)), "{source}");
        assert_eq!(round_trip(&source, &stack, !["exp", "softplus", "logsumexp"].contains(&atom)), status, "{source}");
    }
}

#[test]
fn a_dual() {
    let head = "param C = randn(4, 4, seed=1); var X[4, 4] psd; var t >= 0; minimize sum(C .* X) + t + 3";
    let problem = problem(&format!("{head}; s.t. trace(X) == 2; X[1, 2] - t <= -0.5; 1 <= sum(X) <= 2"));
    let mut stack = Stack::empty(&problem);
    dual::push(&mut stack).unwrap();
    let (_, proposal, _) = solved(&stack.problem);
    let above = passes(&stack.problem, proposal.clone()).unwrap();
    assert!((above + passes(&problem, stack.undo(proposal, 1.0)).unwrap()).abs() < 1e-6);
}

#[test]
fn an_excerpt() {
    let source = "var x[2]; minimize sum_squares(x); s.t. norm2(x) <= 1; sum(x) >= 3";
    assert_round_trips(|stack| excerpt::push(stack, Selection::default()), true, &[(source, Status::Infeasible)]);
}

#[test]
fn cliques() {
    let band = "param n = 150; param B = diag(ones(n - 1)); param L = vcat(zeros(1, n), hcat(B, zeros(n - 1, 1)))";
    let source = format!("{band}; var y[n]; minimize sum(y); s.t. diag(y) - L - L' >> 0");
    assert_round_trips(|stack| cliques::push(stack).unwrap(), false, &[(&source, Status::Optimal)]);
}

#[test]
fn the_elastic_problem_gives_a_feasible_point_or_a_farkas_vector() {
    for (least, is_feasible) in [(1.0, true), (3.0, false)] {
        let problem = problem(&format!("var x[2]; minimize sum(x); s.t. norm1(x) <= 2; sum(x) >= {least}"));
        let units = Units::estimate(&problem);
        let (mut stack, mut verifier) = (Stack::over(&problem, &units), Verifier::new(&problem, 1e-6));
        elastic::push(&mut stack).unwrap();
        let mut undone = stack.undo(solved(&stack.problem).1, 0.0);
        assert_eq!(stack.undo(stack.apply(undone.clone()), 0.0).point, undone.point);
        assert_eq!(verifier.is_feasible(&mut undone.clone()), is_feasible);
        assert_eq!(
            crate::solve::auto::examine(&mut verifier, &problem, std::mem::take(&mut undone)).is_some(),
            !is_feasible
        );
    }
}

#[test]
fn each_reduction_of_presolve_takes_what_it_should() {
    let squares = "var x[3]; var y; var z; minimize sum_squares(x - [1, 2, 3])";
    let linear = "var x[3] >= -5, <= 5; var y; maximize dot([1, 2, 3], x)";
    // Each has the variables, and the rows that are no bounds, that should be left.
    let cases = [
        ("; s.t. x[1] == 2; x[1] + x[2] == 3", (1, 0)),
        ("; s.t. x >= 0; x[1] + x[2] <= 0", (1, 0)),
        ("; s.t. 0 <= x <= 1; sum(x) <= 3", (3, 0)),
        ("; s.t. sum(x) <= 2; -2 * sum(x) >= -2", (3, 1)),
        ("; s.t. y >= 0; sum(x) + y == 1", (3, 1)),
        (" + y; s.t. y >= sum(x)", (3, 0)),
        (" - y; s.t. y <= 1; y == 2 * x[1]; y + x[2] + x[3] <= 2", (3, 1)),
        (" + y + 2 * z; s.t. y >= 0; z >= 0; y + z + x[1] >= 4; y + z - x[2] >= 1", (4, 2)),
    ];
    let aggregated = (format!("{linear}; s.t. y == x[1] + 3 * x[2]; y + x[3] <= 1; y - 2 * x[3] >= -4"), (3, 2));
    for (source, left) in cases.map(|(tail, left)| (format!("{squares}{tail}"), left)).into_iter().chain([aggregated]) {
        let problem = problem(&source);
        let mut stack = Stack::empty(&problem);
        presolve::push(&mut stack, Reductions::All);
        let rows = stack.problem.interval_rows().filter(|&row| stack.problem.single(row).is_none()).count();
        assert_eq!((stack.problem.variables(), rows), left, "{source}");
        assert_eq!(round_trip(&source, &stack, true), Status::Optimal);
    }
}

/// A small programme of whole numbers, so sparse and so repetitive that every reduction occurs.
fn programme(random: &mut ChaCha8Rng, extra: &str) -> String {
    let (n, mut source) = (random.random_range(3..9), String::new());
    let mut pick = |choices: &[i32]| choices[random.random_range(0..choices.len())];
    for j in 0..n {
        let bounds = [">= 0", ">= 0", ">= -1, <= 2", ">= 0, <= 3", "<= 1", ""];
        source += &format!("var x{j} {}; ", bounds[pick(&[0, 1, 2, 3, 4, 5]) as usize]).replace(" ;", ";");
    }
    let sum =
        |weights: &[i32]| Vec::from_iter(weights.iter().enumerate().map(|(j, a)| format!("{a} * x{j}"))).join(" + ");
    source += &format!(
        "minimize {}{extra}; s.t. x0 + x1 <= 9",
        sum(&Vec::from_iter((0..n).map(|_| pick(&[0, 0, 1, 2, -1]))))
    );
    let mut row = vec![1; n];
    for _ in 0..pick(&[2, 3, 5]) {
        row = if pick(&[0, 0, 0, 1]) == 1 {
            row.iter().map(|a| -2 * a).collect()
        } else {
            (0..n).map(|_| pick(&[0, 0, 0, 0, 1, 1, -1, 2])).collect()
        };
        row[0] += i32::from(row.iter().all(|&a| a == 0));
        source +=
            &format!("; {} {} {}", sum(&row), ["<=", ">=", "=="][pick(&[0, 1, 2]) as usize], pick(&[0, 0, 1, 2, 4]));
    }
    source
}

#[test]
fn presolve_keeps_the_verdict_of_random_programmes() {
    let (mut random, mut seen) = (ChaCha8Rng::seed_from_u64(0), Vec::new());
    for extra in ["", "", " + (x0 - 1)^2", " + abs(x1 - x0)"].into_iter().cycle().take(600) {
        let source = programme(&mut random, extra);
        let problem = problem(&source);
        let mut stack = Stack::empty(&problem);
        presolve::push(&mut stack, Reductions::All);
        let status = match stack.contradiction.take() {
            Some(mut farkas) => Verifier::new(&problem, 1e-6).farkas(&mut farkas).expect(&source).status(),
            None if !extra.is_empty() && solved(&stack.problem).0 != Status::Optimal => continue,
            None => round_trip(&source, &stack, true),
        };
        assert_eq!(status, solved(&problem).0, "{source}");
        seen.push(status);
    }
    for status in [Status::Optimal, Status::Infeasible, Status::Unbounded] {
        assert!(seen.iter().filter(|&&other| other == status).count() > 20, "{status:?}");
    }
}
