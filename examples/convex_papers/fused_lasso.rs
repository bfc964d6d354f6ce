//! Zhang, Shanbhag and Fang's constrained fused lasso: their Tables 4 and 5, and their Figure 1.

use optc::{Model, Options, Solution};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::plot::{Curve, Panel};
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

    /// The cells for the last iterate's error and violation, and for the inner steps.
    fn cells(&self, solution: &Solution) -> String {
        let last = solution.history().last().copied().unwrap_or_default();
        format!("{:.1e} | {:.1e} | {}", last.objective - self.optimum, last.violation, solution.inner_steps())
    }
}

/// Table 4: fifty rounds of each method, with the same number of steps in each round.
pub fn against_the_baseline() -> Outcome {
    println!("| n | f* | ρₖ | Sm-AL f − f* | violation | steps | N-AL f − f* | violation | steps |");
    println!("|---|---|---|---|---|---|---|---|---|");
    for n in [5, 10, 20, 100, 200, 1000] {
        let mut instance = Instance::new(n)?;
        for (label, penalty) in PENALTIES {
            let smoothed = instance.solve(method("sm-al", &format!("{PAPER} {penalty} tests=none")).max_rounds(50))?;
            let plain = instance.solve(method("n-al", &format!("budget=1 {penalty}")).max_rounds(50))?;
            let (smoothed, plain) = (instance.cells(&smoothed), instance.cells(&plain));
            println!("| {n} | {:.3} | {label} | {smoothed} | {plain} |", instance.optimum);
        }
    }
    Ok(())
}

/// Table 5: the budgets alone against the tests T1 and T2, and then the method's own defaults.
pub fn with_and_without_tests() -> Outcome {
    println!("| n | ρₖ | without: K | f − f* | violation | steps | with T1, T2: K | f − f* | violation | steps |");
    println!("|---|---|---|---|---|---|---|---|---|---|");
    let row = |instance: &mut Instance, n: usize, label: &str, constants: &str| -> Outcome {
        let without = instance.solve(method("sm-al", &format!("{PAPER} {constants} tests=none")).max_rounds(70))?;
        let tested = method("sm-al", &format!("{PAPER} {constants} tests=t1+t2 slack={}", slack()));
        let with = instance.solve(tested.max_rounds(1000))?;
        let [without, with] = [without, with].map(|it| format!("{} | {}", it.rounds(), instance.cells(&it)));
        println!("| {n} | {label} | {without} | {with} |");
        Ok(())
    };
    for n in [5, 10, 100, 200, 500, 1000] {
        let mut instance = Instance::new(n)?;
        for (label, penalty) in PENALTIES {
            row(&mut instance, n, label, penalty)?;
        }
    }
    for eta in ["1e-3", "1e-5", "2.5e-7"] {
        for (label, penalty) in PENALTIES {
            let constants = format!("{penalty} schedule=fixed eta={eta}");
            row(&mut Instance::new(5)?, 5, &format!("{label}, fixed η = {eta}"), &constants)?;
        }
    }
    Ok(())
}

fn slack() -> String {
    std::env::var("TAU").unwrap_or("1e-6".into())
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
