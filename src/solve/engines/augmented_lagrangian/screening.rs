//! A working set of rows, for tall data: once the point moves little, Newton's steps read only the rows near a kink.
//!
//! The others are checked when a subproblem is solved. If all have kept their slopes, it is the whole problem's
//! solution too (Portnoy and Koenker's preprocessing, for any hinge, maximum or inequality).

use super::newton::{InnerEnding, InnerProblem, SemismoothNewton};
use crate::atoms::Epigraph;
use crate::lower::{Block, Envelope, Evaluation, Kind, Problem};
use crate::solve::run::Run;
use crate::solve::scaling::Units;

pub struct Screening {
    rows: Vec<usize>,
    problem: Problem,
    pub newton: SemismoothNewton,
}

/// The entries that a pass over a row reads.
fn length(problem: &Problem, row: usize) -> usize {
    problem.linear.row(row).len() + if problem.basis.is_dense(&problem.linear, row) { problem.variables() } else { 0 }
}

/// Whether a convex problem's entries are mostly in many more rows than variables, of kinds that can be left out.
pub fn suits(problem: &Problem) -> bool {
    const TALL: usize = 6;
    /// With fewer, a step costs too little to matter.
    const LEAST_ENTRIES: usize = 50_000;
    if !problem.is_convex() || problem.basis.dense_entries() + problem.linear.nnz() < LEAST_ENTRIES {
        return false;
    }
    let optional = || problem.blocks.iter().filter(|block| block.can_shorten()).flat_map(|block| block.rows.clone());
    let entries = |rows: &mut dyn Iterator<Item = usize>| rows.map(|row| length(problem, row)).sum::<usize>();
    optional().filter(|&row| problem.single(row).is_none()).count() > TALL * problem.variables()
        && 4 * entries(&mut optional()) > 3 * entries(&mut (0..problem.rows()))
}

/// For each of a block's rows, how far its input may move before its slope leaves its centre.
fn margins(block: &Block, envelope: &Envelope, affine: &[f64], out: &mut [f64]) {
    let (rows, centre) = (block.rows.clone(), &envelope.centre);
    if let Some((low, high)) = block.hinge() {
        let side = |row: usize| f64::from(i8::from(centre[row] == high) - i8::from(centre[row] == low));
        rows.for_each(|row| out[row] = side(row) * affine[row]);
    } else if matches!(block.kind, Kind::Interval) {
        let room = |row: usize| (affine[row] - envelope.lower[row]).min(envelope.upper[row] - affine[row]);
        rows.filter(|&row| centre[row] == 0.0).for_each(|row| out[row] = room(row));
    } else {
        let is_magnitude = block.atom().and_then(|atom| atom.epigraph()) == Some(Epigraph::Magnitude);
        let height = |row: usize| if is_magnitude { affine[row].abs() } else { affine[row] };
        let heights = rows.clone().filter(|&row| centre[row] != 0.0).map(height);
        if let Some(lowest) = heights.reduce(f64::min) {
            rows.filter(|&row| centre[row] == 0.0).for_each(|row| out[row] = lowest - height(row));
        }
    }
}

/// The rows that might reach a kink in the next round, judged by how far the rows moved in the last.
pub fn near_rows(problem: &Problem, units: &Units, envelope: &Envelope, affine: &[f64], before: &[f64]) -> Vec<usize> {
    /// A row is near within this many typical moves. Each round moves less than the one before.
    const REACH: f64 = 2.0;
    /// At least this many rows for each variable are kept beside those at a kink, so that they can hold the point.
    const SPARE: usize = 2;
    /// An atom of fewer entries has another form.
    const LEAST_WIDTH: usize = 3;
    let mut margin = vec![0.0; problem.rows()];
    for block in problem.blocks.iter().filter(|block| block.can_shorten()) {
        margins(block, envelope, affine, &mut margin);
        let moves = block.rows.clone().map(|row| ((affine[row] - before[row]) / units.row[row]).powi(2));
        let typical = (moves.sum::<f64>() / block.rows.len() as f64).sqrt().max(f64::MIN_POSITIVE);
        let reach = REACH * typical;
        block.rows.clone().for_each(|row| margin[row] /= reach * units.row[row]);
        block.rows.clone().filter(|&row| problem.single(row).is_some()).for_each(|row| margin[row] = 0.0);
        margin[block.rows.clone()].iter_mut().take(LEAST_WIDTH).for_each(|margin| *margin = 0.0);
    }
    let mut positive: Vec<f64> = margin.iter().copied().filter(|&margin| margin > 0.0).collect();
    let spare = SPARE * problem.variables();
    let limit =
        if spare < positive.len() { *positive.select_nth_unstable_by(spare, f64::total_cmp).1 } else { f64::INFINITY };
    (0..problem.rows()).filter(|&row| margin[row].is_nan() || margin[row] <= limit.max(1.0)).collect()
}

impl Screening {
    /// A list of the `near` rows, unless the `present` one will do or they are too many to pay.
    pub fn revise(present: Option<Self>, problem: &Problem, envelope: &Envelope, near: Vec<usize>) -> Option<Self> {
        /// The largest share of the rows, in tenths, that is worth copying.
        const MOST_TENTHS: usize = 4;
        match present {
            Some(list) if 2 * near.len() > list.rows.len() => Some(list),
            _ if 10 * near.len() > MOST_TENTHS * problem.rows() => None,
            _ => Self::of(problem, envelope, near),
        }
    }

    fn of(problem: &Problem, envelope: &Envelope, rows: Vec<usize>) -> Option<Self> {
        let problem = problem.shorten(&rows, &envelope.centre)?;
        Some(Self { rows, newton: SemismoothNewton::new(&problem), problem })
    }

    /// Solves the subproblem and evaluates `at` there. Gives `None`, at the better of the points, if the list fails.
    pub fn minimise(
        mut self,
        sub: &InnerProblem,
        x: &mut [f64],
        at: &mut Evaluation,
        run: &mut Run,
    ) -> Option<(Self, InnerEnding)> {
        const MOST_ATTEMPTS: usize = 4;
        let (whole, centre, start) = (sub.problem, &sub.envelope.centre, (x.to_vec(), at.affine.clone()));
        for _ in 0..MOST_ATTEMPTS {
            let mut own = Evaluation::new(&self.problem, self.problem.affine(x));
            let short = InnerProblem { problem: &self.problem, envelope: &sub.envelope.select(&self.rows), ..*sub };
            let exit = self.newton.minimise(&short, x, &mut own, run);
            // The listed rows keep their inputs, as a sharp smoothing would magnify the rounding of fresh ones.
            at.affine = whole.affine(x);
            let unnested = self.rows.iter().zip(own.affine).filter(|entry| whole.nested.row(*entry.0).len() == 0);
            unnested.for_each(|(&row, input)| at.affine[row] = input);
            whole.evaluate(sub.envelope, at);
            let mut is_listed = vec![false; whole.rows()];
            self.rows.iter().for_each(|&row| is_listed[row] = true);
            let is_stray = |row: &usize| !is_listed[*row] && at.gradient[*row] != centre[*row];
            let strays: Vec<usize> = (0..whole.rows()).filter(is_stray).collect();
            if exit == InnerEnding::Lost || 4 * strays.len() > self.rows.len() {
                x.copy_from_slice(&start.0);
                at.affine = start.1;
                return None;
            }
            if strays.is_empty() {
                return Some((self, exit));
            }
            self.rows.extend(strays);
            self.rows.sort_unstable();
            self = Self::of(whole, sub.envelope, self.rows)?;
        }
        None
    }
}
