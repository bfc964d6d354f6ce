//! Takes a linear programme's optimum to a vertex.
//!
//! The rows that have a multiplier mark out the optimal face. If that is more than a point, a sum of the other rows'
//! slacks with seeded weights is minimised on it, which has a single minimiser. The multipliers stay as they are.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::driver::Driver;
use super::plan::{Corners, Opening, Plan};
use crate::lower::{Draft, Problem};
use crate::solve::engines::Kkt;
use crate::solve::prepare::Prepared;
use crate::solve::run::Run;
use crate::solve::verify::Proposal;

pub fn seek(driver: &mut Driver, run: &mut Run) -> Option<()> {
    // A face's own answer needs no vertex sought for it.
    run.constant?;
    let (Prepared { problem, units, .. }, attempt) = (&driver.prepared, driver.best.as_ref()?);
    let (Proposal { point, slopes, .. }, mut face) = (&attempt.proposal, problem.clone().into_owned());
    let (inputs, mut tight, mut weights) = (problem.affine(point), Vec::new(), vec![0.0; problem.rows()]);
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for row in problem.interval_rows().filter(|&row| !problem.is_off(row)) {
        let (below, above) = (inputs[row] - problem.floor[row], problem.ceiling[row] - inputs[row]);
        let (slack, force) = (below.min(above) / units.row[row], slopes[row].abs() * units.row[row] / units.cost);
        let (floor, ceiling) = face.limits_mut();
        if force > slack.max(ROUNDING) && floor[row] < ceiling[row] {
            let side = if slopes[row] > 0.0 { ceiling[row] } else { floor[row] };
            (floor[row], ceiling[row]) = (side, side);
        }
        if floor[row] < ceiling[row] {
            weights[row] = random.random_range(0.5..1.5) / units.row[row] * if below <= above { 1.0 } else { -1.0 };
        }
        tight.extend((slack <= ROUNDING || floor[row] == ceiling[row]).then_some(row));
    }
    let prices = problem.basis.transposed(&problem.linear, &weights);
    let downhill: Vec<f64> = prices.iter().zip(&units.variable).map(|(price, unit)| price * unit * unit).collect();
    let mut kkt = driver.workspace.take(problem);
    let free = units.length(&Kkt::project(&mut kkt, problem, units, &tight, downhill.clone()));
    (free > 1e-6 * units.length(&downhill)).then_some(())?;

    let objective = Draft { linear: (0..).zip(prices).collect(), ..Draft::default() };
    let face: Problem = face.extend(&[], |row| (row == face.objective_row()).then(|| objective.clone()), Vec::new())?;
    let (constant, mut inner) = (run.constant.take(), Driver::new(&face, None, run));
    let mut plan = Plan::opening_with(Opening::InteriorPoint, &face, Corners::Any);
    plan.steps.truncate(2);
    inner.follow(&plan, run);
    run.constant = constant;
    let vertex = inner.findings.best.filter(|best| best.verdict.passes())?.proposal.point;
    let proposal = driver.prepared.undo(Proposal { point: vertex, ..attempt.proposal.clone() }, 1.0);
    driver.findings.prefer(proposal);
    Some(())
}

/// A slack or a force that is below this, in natural units, is none.
const ROUNDING: f64 = 1e-11;
