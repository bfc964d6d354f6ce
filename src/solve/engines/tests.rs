//! Each engine as an object: set up once, and then updated and solved as a search tree would.

use super::*;
use crate::lower::Change;
use crate::solve::Unwatched;
use crate::solve::testing::{problem, solved};
use crate::solve::verify::Verifier;
use crate::solve::{Residuals, Settings};

#[derive(Debug, PartialEq)]
enum Proved {
    Optimum(f64),
    Infeasible,
    Above(f64),
}

struct Subproblem<'p> {
    problem: &'p Problem,
    cutoff: f64,
    proved: Option<Proved>,
}

impl Callback for Subproblem<'_> {
    fn point(&mut self, mut proposal: Proposal) -> Result<bool, Residuals> {
        let verdict = Verifier::new(self.problem, 1e-6).optimum(&mut proposal);
        self.proved = verdict.passes().then_some(Proved::Optimum(verdict.objective));
        self.proved.as_ref().map(|_| true).ok_or(verdict.residuals)
    }

    fn farkas(&mut self, proposal: Proposal) -> bool {
        let units = Units::estimate(self.problem);
        let (stack, mut verifier) = (Stack::over(self.problem, &units), Verifier::new(self.problem, 1e-6));
        self.proved = crate::solve::auto::farkas(&stack, &mut verifier, &proposal).map(|_| Proved::Infeasible);
        self.proved.is_some()
    }

    fn cutoff(&self) -> f64 {
        self.cutoff
    }

    fn bound(&mut self, mut proposal: Proposal) -> bool {
        let bound = Verifier::new(self.problem, 1e-6).optimum(&mut proposal).bound;
        self.proved = bound.filter(|&bound| bound >= self.cutoff).map(Proved::Above);
        self.proved.is_some()
    }

    fn is_feasibility_settled(&self) -> bool {
        false
    }
}

/// An engine, the problem that it last solved, and its answer there.
struct Tree {
    kind: &'static EngineKind,
    engine: Box<dyn Engine>,
    last: Option<(Problem, Attempt)>,
}

impl Tree {
    /// What is proved, and how the engine was told that the problem had changed.
    fn solve(&mut self, source: &str, cutoff: f64) -> (Option<Proved>, Option<Change>) {
        let (problem, settings) = (problem(source), Settings::default());
        let change = self.last.as_ref().map(|last| Change::between(&last.0, &problem).unwrap());
        change.into_iter().for_each(|change| self.engine.update(change));
        let from = self.last.take().map(|last| Attempt::from(last.1.proposal, FIRM_LEVEL));
        let from = from.filter(|_| change != Some(Change::Rows));
        let (units, callback) =
            (&Units::estimate(&problem), &mut Subproblem { problem: &problem, cutoff, proved: None });
        let task = Task { problem: &problem, units, from, workspace: &mut Workspace::default(), callback };
        let attempt = self.kind.solve(&mut *self.engine, task, &mut Run::new(&settings, &mut Unwatched));
        let proved = callback.proved.take();
        self.last = attempt.map(|attempt| (problem, attempt));
        (proved, change)
    }
}

fn model(square: f64, [top, price, weight]: [f64; 3], rows: &str) -> String {
    let head = format!("var x[8] >= 0, <= {top}; param A = rand(5, 8, seed=1) + {weight} * rand(5, 8, seed=2)");
    let square = if square > 0.0 { format!(" + {square} * sum_squares(x)") } else { String::new() };
    format!("{head}; minimize dot(1 + {price} * rand(8, seed=3), x){square}; s.t. A * x >= 3{rows}")
}

fn optimum(source: &str) -> f64 {
    let problem = problem(source);
    Verifier::new(&problem, 1e-6).optimum(&mut solved(&problem).1).objective
}

fn trees() -> impl Iterator<Item = (Tree, f64)> {
    let engines = [(&SIMPLEX, 0.0), (&DUAL_ACTIVE_SET, 0.5), (&INTERIOR_POINT, 0.5), (&AUGMENTED_LAGRANGIAN, 0.5)];
    engines
        .into_iter()
        .map(|(kind, square)| (Tree { kind, engine: (kind.new)(Persistence::Utmost), last: None }, square))
}

#[test]
fn an_engine_follows_changes_of_bounds_costs_data_and_rows() {
    for (mut tree, square) in trees() {
        for (numbers, rows, wanted) in [
            ([2.0, 1.0, 0.1], "", None),
            ([1.2, 1.0, 0.1], "", Some(Change::Vectors)),
            ([1.2, 5.0, 0.1], "", Some(Change::Vectors)),
            ([1.2, 5.0, 0.4], "", Some(Change::Data)),
            ([1.2, 5.0, 0.4], "; x[1] - x[2] == 0.3; sum(x[3:6]) >= 3", Some(Change::Rows)),
        ] {
            let source = model(square, numbers, rows);
            let (Some(Proved::Optimum(found)), change) = tree.solve(&source, f64::INFINITY) else {
                panic!("{}: {source}", tree.kind.name)
            };
            assert!((found / optimum(&source) - 1.0).abs() < 2e-6 && change == wanted, "{}: {source}", tree.kind.name);
        }
    }
}

#[test]
fn an_engine_proves_a_node_infeasible_and_goes_on() {
    for (mut tree, square) in trees().filter(|tree| tree.0.kind.name != AUGMENTED_LAGRANGIAN.name) {
        let mut solve = |top: f64| tree.solve(&model(square, [top, 1.0, 0.1], ""), f64::INFINITY).0;
        let found = [2.0, 0.2, 1.5].map(&mut solve);
        let is_right = matches!(found, [Some(Proved::Optimum(_)), Some(Proved::Infeasible), Some(Proved::Optimum(_))]);
        assert!(is_right, "{}: {found:?}", tree.kind.name);
    }
}

#[test]
fn an_engine_stops_at_a_cutoff_with_a_true_bound() {
    for (mut tree, square) in trees().filter(|tree| tree.0.kind.name != DUAL_ACTIVE_SET.name) {
        let source = model(square, [2.0, 1.0, 0.1], "");
        let (best, name) = (optimum(&source), tree.kind.name);
        let (Some(Proved::Above(bound)), _) = tree.solve(&source, 0.3 * best) else { panic!("{name}") };
        assert!((0.3 * best..=best).contains(&bound), "{name}: {bound}");
        assert!(matches!(tree.solve(&source, 1.001 * best).0, Some(Proved::Optimum(_))), "{name}");
    }
}

/// The counted cost of a factorisation, for each scenario, is alike at every size and in every spelling of one risk.
#[test]
fn a_newton_system_has_no_cliff() {
    let spellings = [
        "minimize t + sum(pos(r - t)) / 9 + t^2",
        "var e[m] >= 0; minimize t + sum_squares(e); s.t. e >= r - t",
        "var e[m] >= 0; var y[m]; minimize t + sum_squares(e); s.t. y == r; e >= y - t",
        "var e[m] >= 0; minimize t + sum_squares(e); s.t. diff(e) >= r[2:m] - t",
        "var u[m]; var z; minimize t + z; s.t. rel_entr(z, u) + r - t <= 0; sum(u) <= z",
    ];
    for spelling in spellings {
        let costs = [200, 400, 700, 1100, 1500, 3000, 5500, 9000].map(|count| {
            let head = format!("param m = {count}; var w[20] >= 0; var t; let r = randn(m, 20, seed=1) * w");
            let problem = problem(&format!("{head}; {spelling}"));
            factorisation_cost(&problem, &Units::estimate(&problem), &mut Workspace::default()) / f64::from(count)
        });
        assert!(costs.iter().all(|&cost| cost < 400.0), "{spelling}: {costs:?}");
    }
}
