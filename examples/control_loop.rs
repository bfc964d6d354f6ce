//! Model-predictive control: one model, compiled once, and solved again from each new state.
//!
//! `cargo run --release --example control_loop` steers a cart to rest, and compares each step with a cold solve.

use std::time::Duration;

use optc::nalgebra::{Matrix2, Vector2};
use optc::{Error, Model};

const CONTROLLER: &str = "
param A[2, 2]
param B[2]
param state[2]
param horizon = 40

var X[2, horizon + 1]
var u[horizon] >= -1, <= 1

minimize sum_squares(X) + 0.1 * sum_squares(u) + 0.5 * norm1(u)

subject to
    X[:, 1] == state
    X[:, 2:horizon + 1] == A * X[:, 1:horizon] + B * u'
    -2 <= X[2, 2:horizon + 1] <= 2
";

const STEPS: u32 = 100;

fn main() -> Result<(), Error> {
    let (dynamics, push) = (Matrix2::new(1.0, 0.1, 0.0, 1.0), Vector2::new(0.005, 0.1));
    let compile = || {
        let mut model = Model::compile(CONTROLLER)?;
        model.set("A", dynamics)?.set("B", push)?;
        Ok::<Model, Error>(model)
    };

    let (mut controller, mut state) = (compile()?, Vector2::new(4.0, 0.0));
    let (mut warm, mut cold) = (Duration::ZERO, Duration::ZERO);
    println!("step  position   speed   force  rounds");
    for step in 0..STEPS {
        let plan = controller.set("state", state)?.solve()?;
        if !plan.status().is_solved() {
            return Err(Error::new(format!("step {step} ended as {}", plan.status()), None));
        }
        warm += plan.timings().total();
        cold += compile()?.set("state", state)?.solve()?.timings().total();

        let force = plan.vector("u")?[0];
        if step % 10 == 0 {
            println!("{step:4}  {:8.3}  {:6.3}  {force:6.3}  {:6}", state[0], state[1], plan.rounds());
        }
        state = dynamics * state + push * force;
    }
    let ratio = cold.div_duration_f64(warm);
    println!("A step took {:.2?}, and a cold solve {:.2?}: {ratio:.1} times as long.", warm / STEPS, cold / STEPS);
    Ok(())
}
