//! The models in `examples/`, against answers that were found without optc.

use std::fs;
use std::path::{Path, PathBuf};

use optc::{Backend, Model, Options, Status};

use crate::support::assert_near;

/// Each example's status and objective. The data was exported from optc, since `randn` makes most of it.
const ANSWERS: [(&str, Status, f64); 19] = [
    // CVXPY with Clarabel at a tolerance of 1e-11. The learner was solved first, and then the portfolio.
    ("cvar_portfolio", Status::Optimal, 0.011530491311),
    ("elastic_net", Status::Optimal, 9.474227836),
    ("fused_lasso", Status::Optimal, 6.707553755),
    ("kernel_learning", Status::Optimal, 10.70984559),
    ("learning_portfolio", Status::Optimal, 0.329908118),
    ("neyman_pearson", Status::Optimal, 0.3732056055),
    ("tv_denoising", Status::Optimal, 29.18650217),
    // SciPy's HiGHS.
    ("production_plan", Status::Optimal, 491162.0),
    ("unit_commitment", Status::Optimal, 64210.0),
    // Clarabel on each set of three assets.
    ("few_assets", Status::Optimal, 0.01009535495),
    // Least squares on each set of seven points.
    ("trimmed_line", Status::Optimal, 0.1539285714),
    // The convex-concave procedure on CVXPY, which reached the same value from each of 8 starts.
    ("constrained_dc", Status::Stationary, 5.250693674),
    ("l1_minus_l2", Status::Stationary, 0.090548098),
    // The best of 30 starts of SciPy's SLSQP.
    ("nonconvex_qcqp", Status::Stationary, -37.8282559),
    // Ipopt through CasADi, with a variable for each magnitude.
    ("least_fuel", Status::Stationary, 12.00953263),
    // SciPy's Levenberg–Marquardt.
    ("curve_fit", Status::Stationary, 0.001962305393),
    // The solution of the KKT equations.
    ("indefinite_qp", Status::Stationary, -4.373679955),
    // Least squares on the three true features, each of which pays the flat penalty (a + 1) λ² / 2.
    ("scad_regression", Status::Stationary, 0.4294062321),
    // A circle in each corner and one in the middle.
    ("circle_packing", Status::Stationary, (std::f64::consts::SQRT_2 - 1.0) / 2.0),
];

fn models_in(folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "opt")).collect()
}

#[test]
fn every_example_reaches_its_answer_on_both_back_ends() {
    let examples = models_in("examples");
    assert_eq!(examples.len(), ANSWERS.len());
    for path in examples {
        let name = path.file_stem().unwrap();
        let (_, status, objective) = ANSWERS.into_iter().find(|answer| name == answer.0).expect("a known answer");
        for backend in [Backend::Jit, Backend::Interpreter] {
            println!("{} on {backend:?}", path.display());
            let mut model = Model::from_file(&path).unwrap();
            let solution = model.solve_with(&Options::new().backend(backend)).unwrap();
            assert_eq!(solution.status(), status, "{solution}");
            assert_near(&[solution.objective()], &[objective], 1e-6);
            assert!(model.warnings().unwrap().is_empty());
        }
    }
}

#[test]
fn every_shipped_model_is_formatted() {
    for path in ["examples", "src/cli/templates", "benches/models"].into_iter().flat_map(models_in) {
        let text = fs::read_to_string(&path).unwrap();
        assert_eq!(optc::editor::format("model.opt", &text).unwrap(), text, "{}", path.display());
    }
}
