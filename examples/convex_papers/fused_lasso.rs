//! Zhang, Shanbhag and Fang's constrained fused lasso: their Tables 4 to 6, and their Figure 1.

use optc::{Model, Options, Solution, Status};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::plot::{Curve, Panel};
use crate::published::{Counts, TABLE_4, TABLE_5, TABLE_5_FIXED, TABLE_6};
use crate::{Outcome, method, sparse_normal};

/// The truth has five level stretches. With a `share` below 1 both budgets are too small for it, so both bind.
const MODEL: &str = "
param X
param truth
param share
param y = X * truth + 0.1 * randn(rows(X), seed=1)

var beta[cols(X)] >= -2, <= 2

minimize sum_squares(y - X * beta)

subject to
    norm1(beta) <= share * norm1(truth)
    norm1(diff(beta)) <= share * norm1(diff(truth))
";

/// The paper's two sequences of penalties. With `eta=1`, ηₖ is k^−2.01 and 1/(ρₖ k^2.01).
const PENALTIES: [(&str, &str); 2] = [("0.1", "rho=0.1 growth=1"), ("1.01^k", "rho=1 growth=1.01")];
/// Its smoothing, its inner solver, and the budget that its counts of steps imply.
const PAPER: &str = "smoothing=sqrt eta=1 accuracy=1 restart=off budget=1";
/// The rounds of Table 4.
const ROUNDS: usize = 50;
/// The tolerance τ that stands for "= 0" in T1 and T2.
const SLACK: f64 = 1e-6;

/// Shares at which the constraints bind, and at which they do not.
const TIGHT: f64 = 0.8;
const LOOSE: f64 = 100.0;

struct Instance {
    model: Model,
    optimum: f64,
}

impl Instance {
    fn new(n: usize, share: f64) -> Outcome<Instance> {
        let (rows, density) = (2 * n, (10.0 / n as f64).min(1.0));
        let scale = (density * rows as f64).sqrt().recip();
        let truth: Vec<f64> = (0..n).map(|j| [0.0, 1.0, 1.0, 0.0, -0.5][5 * j / n]).collect();
        let mut model = Model::compile(MODEL)?;
        model.set("X", sparse_normal(&mut ChaCha8Rng::seed_from_u64(n as u64), (rows, n), density, scale))?;
        model.set("truth", truth)?.set("share", share)?;
        let reference = model.solve_with(&Options::new().tolerance(1e-9).threads(1))?;
        assert!(reference.status().is_solved(), "the reference solve ended as {}", reference.status());
        Ok(Instance { model, optimum: reference.objective() })
    }

    fn solve(&mut self, options: Options) -> Outcome<Solution> {
        Ok(self.model.cold_start().solve_with(&options)?)
    }

    /// The cells for the last iterate's error and violation.
    fn errors(&self, solution: &Solution) -> String {
        let last = solution.history().last().copied().unwrap_or_default();
        format!("{:.1e} | {:.1e}", last.objective - self.optimum, last.violation)
    }

    /// The same, after those for the rounds and the inner steps.
    fn counts(&self, solution: &Solution) -> String {
        format!("{} | {:.1e} | {}", rounds(solution), solution.inner_steps() as f64, self.errors(solution))
    }
}

/// Runs until T2 holds, or for a thousand rounds.
fn tested(constants: &str, slack: f64) -> Options {
    method("sm-al", &format!("{PAPER} tests=t1+t2 slack={slack} {constants}")).max_rounds(1000)
}

/// The rounds, with what ended them if that was not their limit.
fn rounds(solution: &Solution) -> String {
    let ending = match solution.status() {
        Status::IterationLimit => String::new(),
        _ if solution.notes().iter().any(|note| note.contains("T2")) => ", T2".into(),
        status => format!(", {status}"),
    };
    format!("{}{ending}", solution.rounds())
}

/// Table 4: fifty rounds of each method, with the same number of steps in each round.
pub fn against_the_baseline() -> Outcome {
    println!("| n | ρₖ | steps | Sm-AL f − f* | violation | paper's | N-AL f − f* | violation | paper's |");
    println!("|---|---|---|---|---|---|---|---|---|");
    for (n, published) in TABLE_4 {
        let mut instance = Instance::new(n, TIGHT)?;
        for ((label, penalty), (first, second)) in PENALTIES.into_iter().zip(published) {
            let smoothed =
                instance.solve(method("sm-al", &format!("{PAPER} {penalty} tests=none")).max_rounds(ROUNDS))?;
            let plain = instance.solve(method("n-al", &format!("budget=1 {penalty}")).max_rounds(ROUNDS))?;
            let (steps, smoothed, plain) =
                (smoothed.inner_steps(), instance.errors(&smoothed), instance.errors(&plain));
            println!("| {n} | {label} | {steps} | {smoothed} | {first:.1e} | {plain} | {second:.1e} |");
        }
    }
    Ok(())
}

/// Table 5: the budgets alone against the tests T1 and T2, each for at most the paper's rounds without the tests.
pub fn with_and_without_tests() -> Outcome {
    /// From this size on, those would take minutes, and the limit is that of Table 4.
    const LARGE: usize = 500;
    println!("| n | ρₖ | tests | K | steps | f − f* | violation | paper's K | steps | f − f* |");
    println!("|---|---|---|---|---|---|---|---|---|---|");
    let cells =
        |row: Option<Counts>| row.map_or("| |".into(), |(k, steps, error)| format!("{k} | {steps:.1e} | {error:.1e}"));
    for (n, published) in TABLE_5 {
        let mut instance = Instance::new(n, TIGHT)?;
        for (which, (label, penalty)) in PENALTIES.into_iter().enumerate() {
            let most = published.filter(|_| n < LARGE).map_or(ROUNDS, |rows| rows[which][0].0);
            let without = instance.solve(method("sm-al", &format!("{PAPER} {penalty} tests=none")).max_rounds(most))?;
            let with = instance.solve(tested(penalty, SLACK).max_rounds(most))?;
            for (row, (tests, solution)) in [("none", without), ("T1, T2", with)].iter().enumerate() {
                let paper = cells(published.map(|rows| rows[which][row]));
                println!("| {n} | {label} | {tests} | {} | {paper} |", instance.counts(solution));
            }
        }
    }
    let mut instance = Instance::new(5, TIGHT)?;
    for (eta, published) in TABLE_5_FIXED {
        for ((label, penalty), paper) in PENALTIES.into_iter().zip(published) {
            let solution = instance.solve(tested(&format!("{penalty} schedule=fixed eta={eta}"), SLACK))?;
            println!("| 5 | {label} | T1, T2, η = {eta} | {} | {} |", instance.counts(&solution), cells(Some(paper)));
        }
    }
    Ok(())
}

/// The runs of Tables 4 and 5 with the constant penalty, where neither constraint binds.
pub fn with_loose_constraints() -> Outcome {
    println!("| n | Sm-AL f − f* | violation | N-AL f − f* | violation | K with T1, T2 | steps | f − f* | violation |");
    println!("|---|---|---|---|---|---|---|---|---|");
    let penalty = PENALTIES[0].1;
    for n in [5, 100, 1000] {
        let mut instance = Instance::new(n, LOOSE)?;
        let smoothed = instance.solve(method("sm-al", &format!("{PAPER} {penalty} tests=none")).max_rounds(ROUNDS))?;
        let plain = instance.solve(method("n-al", &format!("budget=1 {penalty}")).max_rounds(ROUNDS))?;
        let with = instance.solve(tested(penalty, SLACK))?;
        println!("| {n} | {} | {} | {} |", instance.errors(&smoothed), instance.errors(&plain), instance.counts(&with));
    }
    Ok(())
}

/// Table 6: the choice of γ in the tests, on five variables with the constant penalty, at two tolerances τ.
pub fn choices_of_gamma() -> Outcome {
    const WIDE: f64 = 1e-4;
    println!("| γ | K at τ = {SLACK:e} | steps | f − f* | K at τ = {WIDE:e} | steps | f − f* | paper's K | f − f* |");
    println!("|---|---|---|---|---|---|---|---|---|");
    let mut instance = Instance::new(5, TIGHT)?;
    for (gamma, published, error) in TABLE_6 {
        print!("| {gamma} |");
        for slack in [SLACK, WIDE] {
            let solution = instance.solve(tested(&format!("{} gamma={gamma}", PENALTIES[0].1), slack))?;
            let (steps, error) = (solution.inner_steps() as f64, solution.objective() - instance.optimum);
            print!(" {} | {steps:.1e} | {error:.1e} |", rounds(&solution));
        }
        println!(" {published} | {error:.1e} |");
    }
    Ok(())
}

/// Figure 1: the errors of each round on five variables, beside the rates of Theorems 2 and 3.
pub fn rates() -> Outcome<[Panel; 2]> {
    const GROWTH: f64 = 1.1;
    let mut instance = Instance::new(5, TIGHT)?;
    let mut curves = |constants: &str, rounds: usize| -> Outcome<[Vec<f64>; 2]> {
        let options = method("sm-al", &format!("smoothing=sqrt eta=1 accuracy=1 {constants}"));
        let solution = instance.solve(options.tolerance(1e-9).max_rounds(rounds))?;
        let errors = solution.history().iter().map(|round| (round.objective - instance.optimum).abs()).collect();
        Ok([errors, solution.history().iter().map(|round| round.violation).collect()])
    };
    let [errors, violations] = curves("rho=0.1 growth=1 iterate=average", 300)?;
    let proved = Curve::proved("proved, 1/√K", [&errors, &violations], |k| k.sqrt().recip());
    let constant =
        vec![Curve::new("error of the mean", errors), Curve::new("violation of the mean", violations), proved];

    let [errors, violations] = curves(&format!("rho=1 growth={GROWTH}"), 60)?;
    let [fixed, _] = curves(&format!("rho=1 growth={GROWTH} schedule=fixed eta=1e-3"), 60)?;
    let proved = Curve::proved("proved, 1/ρ", [&errors, &violations], |k| GROWTH.powf(-k));
    let growing = vec![
        Curve::new("error", errors),
        Curve::new("violation", violations),
        Curve::new("error, η fixed at 0.001", fixed),
        proved,
    ];
    Ok([
        Panel { title: "Sm-AL, ρ = 0.1", is_log_log: true, curves: constant },
        Panel { title: "Sm-AL, ρ = 1.1^k", is_log_log: false, curves: growing },
    ])
}
