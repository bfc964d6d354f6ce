//! Section 6 of Sun and Sun, "Algorithms for difference-of-convex programs based on difference-of-Moreau-envelopes
//! smoothing".

use optc::nalgebra::{DMatrix, DVector};
use optc::{Error, Model, Options, Solution};

use crate::{Random, as_in_the_paper, count, mean, solve};

const RECOVERY: &str = "
param C
param d
param weight
var x[cols(C)]
minimize sum_squares(C * x - d) / 2 + weight * (norm1(x) - norm2(x))
";

const CONSTRAINED: &str = "
param C
param d
param A
param b
var x[cols(C)]
minimize sum_squares(C * x - d) / 2 - norm2(x)
subject to
    norm1(x) <= 2
    A * x == b
";

const QUADRATIC: &str = "
param Q
param G
param q
param A
param b
var x[len(q)]
minimize quad_form(x, Q) / 2 + dot(q, x) - quad_form(x, G) / 2
subject to A * x == b
";

/// Table 2.
pub fn recovery(least_trials: usize) -> Result<(), Error> {
    const WEIGHTS: [f64; 3] = [1.0, 0.1, 0.01];
    /// For each size, the trials to run and the paper's mean of five at each weight. The largest matrix is 130 MB.
    const SIZES: [(usize, [f64; 3]); 3] =
        [(5, [124.0, 174.0, 1079.0]), (2, [107.0, 194.0, 1077.0]), (1, [104.0, 196.0, 1052.0])];
    println!("`dme-igd`: iterations to ‖x − y‖/max(1, ‖x‖) ≤ 1e-5.\n");
    println!("| m × n | ϱ | trials | paper | optc |\n|---|---|---|---|---|");
    let (mut model, options) =
        (Model::compile(RECOVERY)?, as_in_the_paper("dme-igd", 1e-5).with("measure", "experiment"));
    for (i, (trials, published)) in (1..).zip(SIZES) {
        let (m, n, trials, mut runs) = (720 * i, 2560 * i, trials.max(least_trials), WEIGHTS.map(|_| Vec::new()));
        for trial in 0..trials {
            let (matrix, observed) = sensing(m, n, 80 * i, &mut Random::new(10 * i + trial));
            model.set("C", matrix)?.set("d", observed)?;
            for (runs, weight) in runs.iter_mut().zip(WEIGHTS) {
                runs.push(solve(model.set("weight", weight)?, &options)?);
            }
        }
        for ((weight, paper), runs) in WEIGHTS.iter().zip(published).zip(runs) {
            println!("| {m} × {n} | {weight} | {trials} | {paper} | {} |", count(&runs, Solution::rounds));
        }
    }
    Ok(())
}

/// Table 3. The paper does not give its ρ. As there, `dme-gd` gets as many iterations as the other method took.
pub fn constrained(least_trials: usize) -> Result<(), Error> {
    /// For each size, the trials to run, the paper's mean iterations, and its mean objectives by the two methods.
    const SIZES: [(usize, usize, [f64; 2]); 5] = [
        (5, 104, [2.7564, 2.7574]),
        (5, 113, [8.8506, 8.8514]),
        (2, 115, [10.4611, 10.4612]),
        (1, 94, [17.4131, 17.4134]),
        (1, 89, [24.1486, 24.1489]),
    ];
    println!("`lcdc-alm-composite`: mean iterations to ‖A x − b‖ ≤ 1e-5 and a change in F of 0.1%.\n");
    println!(
        "| m × n | trials | paper | ρ = 100 | ρ = 1000 | derived ρ | F, paper | by its GD | F, optc | by `dme-gd` |"
    );
    println!("|---|---|---|---|---|---|---|---|---|---|");
    let mut model = Model::compile(CONSTRAINED)?;
    for (i, (trials, paper, [by_alm, by_descent])) in (1..).zip(SIZES) {
        let (m, n, trials) = (50 * i, 200 * i, trials.max(least_trials));
        let (mut runs, mut descents) = ([Vec::new(), Vec::new(), Vec::new()], Vec::new());
        for trial in 0..trials {
            let mut random = Random::new(10 * i + trial);
            let ((matrix, observed), rows) = (sensing(m, n, 10 * i, &mut random), random.matrix(m, n));
            let inside = DVector::from_fn(n, |_, _| random.uniform(-1.0, 1.0) / n as f64);
            let step = (&matrix * matrix.transpose()).symmetric_eigenvalues().max().recip();
            model.set("C", matrix)?.set("d", observed)?.set("b", &rows * inside)?.set("A", rows)?;
            let derived = as_in_the_paper("lcdc-alm-composite", 1e-5).with("measure", "experiment");
            let derived = derived.with("beta", 0.1).with("mu", step);
            let options = [derived.clone().with("rho", 100), derived.clone().with("rho", 1000), derived];
            for (runs, options) in runs.iter_mut().zip(&options) {
                runs.push(solve(&mut model, options)?);
            }
            let descent = Options::new().method("dme-gd").with("mu", step).threads(1);
            descents.push(solve(&mut model, &descent.max_rounds(runs[2][trial].rounds()))?);
        }
        let counts = runs.each_ref().map(|runs| count(runs, Solution::rounds)).join(" | ");
        let ours = [&runs[2], &descents].map(|runs| format!("{:.4}", mean(runs, Solution::objective))).join(" | ");
        println!("| {m} × {n} | {trials} | {paper} | {counts} | {by_alm} | {by_descent} | {ours} |");
    }
    Ok(())
}

/// Section 6.3, where the paper draws curves and gives no counts.
pub fn quadratic(_: usize) -> Result<(), Error> {
    const ITERATIONS: usize = 2000;
    let mut model = indefinite_quadratic(200, 500, &mut Random::new(0))?;
    let reference = solve(&mut model, &Options::new().tolerance(1e-9).threads(1))?;
    if !reference.status().is_solved() {
        return Err(Error::new(format!("the reference solve ended as {}", reference.status()), None));
    }
    let least = reference.objective();
    println!("`lcdc-alm` on one 200 × 500 instance, with the paper's ρ. Its least objective F* is {least:.4}.\n");
    println!("| β | ρ | violation after 1 iteration | after 10 | F − F* after 10 | after 100 | after {ITERATIONS} |");
    println!("|---|---|---|---|---|---|---|");
    for beta in [1.0 / 30.0, 0.1, 0.5, 1.0, 1.5, 1.9] {
        let options = Options::new().method("lcdc-alm").with("beta", beta).threads(1);
        let mut after = |rounds| {
            let solution = solve(&mut model, &options.clone().max_rounds(rounds))?;
            Ok::<_, Error>((solution.objective() - least, solution.history().to_vec()))
        };
        let ((early, history), (middle, _), (late, _)) = (after(10)?, after(100)?, after(ITERATIONS)?);
        let (first, tenth) = (history[0], history[history.len() - 1]);
        let (penalty, violations) = (first.penalty, format!("{:.1e} | {:.1e}", first.violation, tenth.violation));
        println!("| {beta:.2} | {penalty:.0} | {violations} | {early:.1e} | {middle:.1e} | {late:.1e} |");
    }
    Ok(())
}

/// A Gaussian matrix with columns of length one, and noisy observations of a sparse vector through it.
fn sensing(m: usize, n: usize, nonzeros: usize, random: &mut Random) -> (DMatrix<f64>, DVector<f64>) {
    let mut matrix = random.matrix(m, n);
    matrix.column_iter_mut().for_each(|mut column| column /= column.norm());
    // The columns are exchangeable, so the first few are as good as a random support.
    let observed = matrix.columns(0, nonzeros) * random.vector(nonzeros) + 0.01 * random.vector(m);
    (matrix, observed)
}

/// Q is positive on the null space of A and on half of its row space, and G on the other half.
fn indefinite_quadratic(m: usize, n: usize, random: &mut Random) -> Result<Model, Error> {
    let rows = random.matrix(m, n);
    let eigen = (rows.transpose() * &rows).symmetric_eigen();
    let mut order: Vec<usize> = (0..n).collect();
    order.sort_by(|&i, &j| eigen.eigenvalues[i].total_cmp(&eigen.eigenvalues[j]));
    let mut on = |directions: &[usize], largest: f64| {
        let basis = eigen.eigenvectors.select_columns(directions);
        let weights = DVector::from_fn(directions.len(), |_, _| random.uniform(0.0, largest));
        (&basis * DMatrix::from_diagonal(&weights) * basis.transpose()).symmetric_part()
    };
    let mut model = Model::compile(QUADRATIC)?;
    model.set("Q", on(&order[..n - m / 2], 10.0))?.set("G", on(&order[n - m / 2..], 50.0))?;
    model.set("q", random.vector(n))?.set("b", &rows * random.vector(n))?.set("A", rows)?;
    Ok(model)
}
