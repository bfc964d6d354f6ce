//! Chooses how a cold solve opens, by the model's structure and the estimated cost of its Newton matrix.

use super::alternating::Alternating;
use super::newton::Newton;
use super::rounded::Rounded;
use super::working_set::WorkingSet;
use crate::diagnostic::Diagnostic;
use crate::linalg::system::{NewtonMatrix, Operator};
use crate::lower::{Block, Problem};
use crate::solve::Settings;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opening {
    /// Semismooth Newton on sharp corners, which also finishes whatever the others leave.
    Sharp,
    /// The same, but rounded corners take over if its subproblems prove hard.
    SharpFirst,
    Rounded,
    Alternating,
}

pub struct Plan {
    pub opening: Opening,
    pub reason: &'static str,
    /// The analysis of the Newton matrix, if the choice needed it.
    pub newton: Option<Newton>,
}

impl Plan {
    pub fn new(problem: &Problem, settings: &Settings) -> Result<Self, Diagnostic> {
        /// A factorisation dearer than this many passes over the data loses to conjugate gradients on sharp corners.
        const DEAREST: f64 = 1200.0;
        /// On a penalised least-squares fit they need far fewer.
        const DEAREST_FIT: f64 = 60.0;
        /// A factorisation this cheap is not worth avoiding.
        const CHEAP: f64 = 1e6;
        /// Multiplying out all the rows dominates a step when there are this many for each of at least so many variables.
        const TALL: usize = 8;
        const TALL_WIDTH: usize = 80;
        let plan = |opening, reason| Plan { opening, reason, newton: None };
        let words = [("sharp", Opening::Sharp), ("rounded", Opening::Rounded)];
        let (asked, fits) = (settings.choice("corners", &words)?, Rounded::fits(problem));
        if asked == Some(Opening::Rounded) && !fits {
            let refusal = "rounded corners need a convex model of quadratics, norms and maxima, none inside another";
            return Err(Diagnostic::error(refusal).help("leave `corners` out, or set it to `sharp`"));
        }
        if let Some(opening) = asked {
            return Ok(plan(opening, "you asked for them"));
        }
        let alternating =
            plan(Opening::Alternating, "a Newton step on a large matrix atom costs many eigendecompositions");
        let is_large = problem.variables() > 100;
        if !fits {
            let general =
                plan(Opening::Sharp, "they suit every atom, and only the rows at a kink enter the Newton matrix");
            return Ok(if is_large && Alternating::fits(problem) { alternating } else { general });
        }
        if suits_working_set(problem) {
            return Ok(plan(
                Opening::Sharp,
                "most variables start at a kink or a bound, so a working set keeps the steps small",
            ));
        }
        let (n, dense_rows) = (problem.variables(), problem.basis.slots() - problem.variables());
        if n >= TALL_WIDTH && dense_rows > TALL * n && problem.interval_rows().count() <= 2 * n {
            return Ok(plan(
                Opening::SharpFirst,
                "the data is tall and dense, and only the rows at a kink enter the Newton matrix",
            ));
        }
        if is_large && Alternating::fits(problem) && 4 * problem.variables() > spectral_entries(problem) {
            return Ok(alternating);
        }
        let mut newton = Newton::new(problem);
        let cost = full_cost(problem, &mut newton);
        let pass = (4 * problem.linear.nnz() + problem.basis.dense_entries() + 1000 * spectral_entries(problem)) as f64;
        let dearest = if is_fit(problem) && is_penalised(problem) { DEAREST_FIT } else { DEAREST };
        let chosen = match () {
            _ if cost < CHEAP + dearest * pass => plan(
                Opening::Rounded,
                "a matrix with every row in it is cheap to factorise, and few such steps are needed",
            ),
            _ if Alternating::fits(problem) => alternating,
            _ => plan(Opening::Sharp, "a matrix with every row in it would be dear to factorise"),
        };
        Ok(Plan { newton: Some(newton), ..chosen })
    }
}

fn rows_of(problem: &Problem, is_wanted: fn(&Block) -> bool) -> impl Iterator<Item = usize> {
    problem.blocks.iter().filter(move |block| is_wanted(block)).flat_map(|block| block.rows.clone())
}

/// Whether some squares tie variables together.
fn is_fit(problem: &Problem) -> bool {
    rows_of(problem, Block::is_quadratic).any(|row| problem.single(row).is_none())
}

/// Whether most variables have a kink of their own.
fn is_penalised(problem: &Problem) -> bool {
    let is_narrow = |block: &Block| block.is_kinked() && block.outputs.len() > 1;
    2 * rows_of(problem, is_narrow).filter(|&row| problem.single(row).is_some()).count() > problem.variables()
}

fn suits_working_set(problem: &Problem) -> bool {
    let n = problem.variables();
    let is_dense = 4 * problem.basis.dense_entries() > problem.linear.nnz();
    // Sparse rows that each reach far across the variables fill a factor in. Banded ones do not.
    let is_scattered = || {
        let reach = |row| match problem.linear.parts(row).0 {
            [first, .., last] => (last - first) as usize * problem.linear.row(row).len(),
            _ => 0,
        };
        let is_free = problem.interval_rows().all(|row| problem.linear.row(row).len() <= 1);
        is_free && 4 * (0..problem.objective_row()).map(reach).sum::<usize>() > n * problem.linear.nnz()
    };
    // A fit or a 1-norm wants few variables. Under a linear objective, pricing has too little to go on.
    (is_fit(problem) || is_penalised(problem))
        && (is_dense || is_scattered())
        && WorkingSet::suits(problem, &problem.start)
}

fn spectral_entries(problem: &Problem) -> usize {
    problem.blocks.iter().filter(|block| block.is_spectral()).map(|block| block.rows.len()).sum()
}

fn full_cost(problem: &Problem, newton: &mut Newton) -> f64 {
    let operator =
        |block: &Block| Operator { rows: block.rows.clone(), apply: Box::new(|_, _| {}), diagonal: Vec::new() };
    let matrix = NewtonMatrix {
        basis: &problem.basis,
        rows: &newton.curvature.rows,
        weights: &vec![1.0; newton.curvature.weights.len()],
        diagonal: &vec![1.0; problem.variables()],
        forms: &problem.forms.iter().map(|form| (1.0, form)).collect::<Vec<_>>(),
        operators: &problem.blocks.iter().filter(|block| block.is_spectral()).map(operator).collect::<Vec<_>>(),
        is_convex: true,
        drops_pivots: true,
        slack: 0.0,
    };
    newton.system.direct_cost(&matrix)
}
