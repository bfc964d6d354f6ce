//! Tables 2 to 10 of Pu, Sun and Zhang, "Smoothed proximal Lagrangian method for nonlinear constrained programs".

use optc::nalgebra::DMatrix;
use optc::{Error, Model, Solution};

use crate::{Random, TRIALS, as_in_the_paper, count, solve};

const MODEL: &str = "
param Q
param r
param A
param B
param c
param n = len(r)
var x[n] >= -10, <= 10
minimize quad_form(x, Q) / 2 + dot(r, x)
subject to quad_form(x, A[(i - 1) * n + 1 : i * n, :]) / 2 + dot(B[i, :], x) + c <= 0 for i in 1:rows(B)
";

const CONSTRAINTS: usize = 20;

/// For each table: n, −λ_min(Q), and the gradient evaluations of the paper's five trials.
const PUBLISHED: [(usize, f64, [f64; TRIALS]); 9] = [
    (50, 0.1, [5710.0, 3984.0, 5904.0, 4180.0, 5734.0]),
    (50, 1.0, [4700.0, 5266.0, 4218.0, 4152.0, 4644.0]),
    (50, 10.0, [5118.0, 6164.0, 7094.0, 6652.0, 5708.0]),
    (100, 0.1, [3008.0, 3518.0, 3432.0, 3270.0, 3368.0]),
    (100, 1.0, [3254.0, 3362.0, 3070.0, 3256.0, 3418.0]),
    (100, 10.0, [3938.0, 4372.0, 4162.0, 4926.0, 8160.0]),
    (200, 0.1, [2430.0, 2510.0, 2556.0, 2546.0, 2372.0]),
    (200, 1.0, [2292.0, 2666.0, 2482.0, 2524.0, 2354.0]),
    (200, 10.0, [3096.0, 3166.0, 3128.0, 2888.0, 3376.0]),
];

/// The paper says that cᵢ is negative and that Aᵢ is Gaussian and semidefinite, but not how. These are three readings.
const READINGS: [(Semidefinite, f64); 3] = [(shifted, -10.0), (shifted, -0.1), (gram, -0.1)];

type Semidefinite = fn(usize, &mut Random) -> DMatrix<f64>;

pub fn tables(least_trials: usize) -> Result<(), Error> {
    println!("`splm`: mean gradient evaluations to a gap of 1e-5.\n");
    println!(
        "| table | n | λ_min(Q) | trials | paper | half of it | shifted, −10 | shifted, −0.1 | Gram, −0.1 | derived |"
    );
    println!("|---|---|---|---|---|---|---|---|---|---|");
    let mut model = Model::compile(MODEL)?;
    for (table, (n, concavity, published)) in (2..).zip(PUBLISHED) {
        let derived = as_in_the_paper("splm", 1e-5);
        let given = derived.clone().with("p", 3.0 * concavity).with("c", 0.01).with("alpha", 0.01);
        let given = given.with("beta", 0.05).with("B", 1e4);
        let (trials, mut cells) = (least_trials.max(if n < 200 { TRIALS } else { 2 }), Vec::new());
        for (reading, options) in READINGS.iter().map(|reading| (reading, &given)).chain([(&READINGS[0], &derived)]) {
            let run = |trial| {
                draw(&mut model, (n, concavity), *reading, &mut Random::new(10 * table + trial))?;
                solve(&mut model, options)
            };
            cells.push(count(&(0..trials).map(run).collect::<Result<Vec<_>, _>>()?, Solution::inner_steps));
        }
        let (paper, cells) = (published.iter().sum::<f64>() / TRIALS as f64, cells.join(" | "));
        println!("| {table} | {n} | −{concavity} | {trials} | {paper:.0} | {:.0} | {cells} |", paper / 2.0);
    }
    Ok(())
}

fn draw(
    model: &mut Model,
    (n, concavity): (usize, f64),
    (semidefinite, constant): (Semidefinite, f64),
    random: &mut Random,
) -> Result<(), Error> {
    let mut stacked = DMatrix::zeros(CONSTRAINTS * n, n);
    for i in 0..CONSTRAINTS {
        stacked.rows_mut(i * n, n).copy_from(&semidefinite(n, random));
    }
    model.set("Q", symmetric(n, -concavity, random))?.set("r", random.vector(n))?;
    model.set("A", stacked)?.set("B", random.matrix(CONSTRAINTS, n))?.set("c", constant)?;
    Ok(())
}

fn shifted(n: usize, random: &mut Random) -> DMatrix<f64> {
    symmetric(n, 1e-6, random)
}

/// GᵀG/n for a square Gaussian G.
fn gram(n: usize, random: &mut Random) -> DMatrix<f64> {
    let factor = random.matrix(n, n);
    (factor.transpose() * factor / n as f64).symmetric_part()
}

/// The symmetric part of a Gaussian matrix, shifted to have this least eigenvalue.
fn symmetric(n: usize, least: f64, random: &mut Random) -> DMatrix<f64> {
    let matrix = random.matrix(n, n).symmetric_part();
    DMatrix::identity(n, n) * (least - matrix.symmetric_eigenvalues().min()) + matrix
}
