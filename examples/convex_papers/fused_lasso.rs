//! Zhang, Shanbhag and Fang's constrained fused lasso: their Tables 4 to 6, and their Figure 1.

use optc::{Model, Options, Solution};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::plot::{Curve, Panel};
use crate::published::{Counts, TABLE_4, TABLE_5, TABLE_5_FIXED, TABLE_6};
use crate::{Outcome, method, sparse_normal};

/// The truth has five level stretches, and both budgets are too small for it, so both constraints bind.
const MODEL: &str = "
param X
param truth
param y = X * truth + 0.1 * randn(rows(X), seed=1)

var beta[cols(X)] >= -2, <= 2

minimize sum_squares(y - X * beta)

subject to
    norm1(beta) <= 0.8 * norm1(truth)
    norm1(diff(beta)) <= 0.8 * norm1(diff(truth))
";

/// The paper's two sequences of penalties. With `eta=1`, ηₖ is k^−2.01 and 1/(ρₖ k^2.01).
const PENALTIES: [(&str, &str); 2] = [("0.1", "rho=0.1 growth=1"), ("1.01^k", "rho=1 growth=1.01")];
/// Its smoothing, its inner solver, and the budget that its counts of steps imply.
const PAPER: &str = "smoothing=sqrt eta=1 accuracy=1 restart=off budget=1";
/// The tolerance τ that stands for "= 0" in T1 and T2.
const SLACK: f64 = 1e-6;

struct Instance {
    model: Model,
    optimum: f64,
}

impl Instance {
    fn new(n: usize) -> Outcome<Instance> {
        let (rows, density) = (2 * n, (10.0 / n as f64).min(1.0));
        let scale = (density * rows as f64).sqrt().recip();
        let truth: Vec<f64> = (0..n).map(|j| [0.0, 1.0, 1.0, 0.0, -0.5][5 * j / n]).collect();
        let mut model = Model::compile(MODEL)?;
        model.set("X", sparse_normal(&mut ChaCha8Rng::seed_from_u64(n as u64), (rows, n), density, scale))?;
        let reference = model.set("truth", truth)?.solve_with(&Options::new().tolerance(1e-9).threads(1))?;
        assert!(reference.status().is_solved(), "the reference solve ended as {}", reference.status());
        Ok(Instance { model, optimum: reference.objective() })
    }

    fn solve(&mut self, options: Options) -> Outcome<Solution> {
        Ok(self.model.cold_start().solve_with(&options)?)
    }

    /// Runs until T2 holds, or for a thousand rounds.
    fn tested(&mut self, constants: &str) -> Outcome<Solution> {
        self.solve(method("sm-al", &format!("{PAPER} tests=t1+t2 slack={SLACK} {constants}")).max_rounds(1000))
    }

    /// The cells for the last iterate's error and violation.
    fn errors(&self, solution: &Solution) -> String {
        let last = solution.history().last().copied().unwrap_or_default();
        format!("{:.1e} | {:.1e}", last.objective - self.optimum, last.violation)
    }

    /// The same, after those for the rounds and the inner steps.
    fn counts(&self, solution: &Solution) -> String {
        format!("{} | {:.1e} | {}", solution.rounds(), solution.inner_steps() as f64, self.errors(solution))
    }
}

/// Table 4: fifty rounds of each method, with the same number of steps in each round.
pub fn against_the_baseline() -> Outcome {
    println!("| n | ρₖ | steps | Sm-AL f − f* | violation | paper's | N-AL f − f* | violation | paper's |");
    println!("|---|---|---|---|---|---|---|---|---|");
    for (n, published) in TABLE_4 {
        let mut instance = Instance::new(n)?;
        for ((label, penalty), (first, second)) in PENALTIES.into_iter().zip(published) {
            let smoothed = instance.solve(method("sm-al", &format!("{PAPER} {penalty} tests=none")).max_rounds(50))?;
            let plain = instance.solve(method("n-al", &format!("budget=1 {penalty}")).max_rounds(50))?;
            let (steps, smoothed, plain) =
                (smoothed.inner_steps(), instance.errors(&smoothed), instance.errors(&plain));
            println!("| {n} | {label} | {steps} | {smoothed} | {first:.1e} | {plain} | {second:.1e} |");
        }
    }
    Ok(())
}

/// Table 5: the budgets alone against the tests T1 and T2.
pub fn with_and_without_tests() -> Outcome {
    println!("| n | ρₖ | tests | K | steps | f − f* | violation | paper's K | steps | f − f* |");
    println!("|---|---|---|---|---|---|---|---|---|---|");
    let cells =
        |row: Option<Counts>| row.map_or("| |".into(), |(k, steps, error)| format!("{k} | {steps:.1e} | {error:.1e}"));
    for (n, published) in TABLE_5 {
        let mut instance = Instance::new(n)?;
        for (which, (label, penalty)) in PENALTIES.into_iter().enumerate() {
            let without = instance.solve(method("sm-al", &format!("{PAPER} {penalty} tests=none")).max_rounds(70))?;
            for (tested, (tests, solution)) in
                [("none", without), ("T1, T2", instance.tested(penalty)?)].iter().enumerate()
            {
                let paper = cells(published.map(|rows| rows[which][tested]));
                println!("| {n} | {label} | {tests} | {} | {paper} |", instance.counts(solution));
            }
        }
    }
    let mut instance = Instance::new(5)?;
    for (eta, published) in TABLE_5_FIXED {
        for ((label, penalty), paper) in PENALTIES.into_iter().zip(published) {
            let solution = instance.tested(&format!("{penalty} schedule=fixed eta={eta}"))?;
            println!("| 5 | {label} | T1, T2, η = {eta} | {} | {} |", instance.counts(&solution), cells(Some(paper)));
        }
    }
    Ok(())
}

/// Table 6: the choice of γ in the tests, on five variables with the constant penalty.
pub fn choices_of_gamma() -> Outcome {
    println!("| γ | K | steps | f − f* | violation | paper's K | f − f* |\n|---|---|---|---|---|---|---|");
    let mut instance = Instance::new(5)?;
    for (gamma, rounds, error) in TABLE_6 {
        let solution = instance.tested(&format!("{} gamma={gamma}", PENALTIES[0].1))?;
        println!("| {gamma} | {} | {rounds} | {error:.1e} |", instance.counts(&solution));
    }
    Ok(())
}

/// Figure 1: the errors of each round on five variables, beside the rates of Theorems 2 and 3.
pub fn rates() -> Outcome<[Panel; 2]> {
    const GROWTH: f64 = 1.1;
    let mut instance = Instance::new(5)?;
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
