//! From a relaxation to the model: the penalty convex-concave procedure (Lipp and Boyd), with a rising weight on the
//! subtracted kinks of the objective too.

use rand::RngExt;
use rustc_hash::{FxHashMap, FxHashSet};

use super::piece::{self, Linearisation, Piece};
use super::side::Purpose;
use super::{LocalSearch, LocalSolve, SHARP_LEVEL};
use crate::atoms::Interval;
use crate::lower::{ConstraintKind, Draft, Problem, Split};
use crate::solve::verify::Proposal;

/// A stage only has to lead to the next.
const ROUGH: f64 = 1e-3;

/// A move of this many units breaks a symmetry, and little else.
pub(super) const NEAR: f64 = 1e-3;

/// The constraints that are not convex and have a kink. Smoothing it may hide the side on which they hold.
pub(super) fn kinked_rows(problem: &Problem) -> Vec<usize> {
    let reads_a_kink = |row: usize| problem.nested.row(row).any(|term| problem.owner(term.0).0.is_kinked());
    if !problem.interval_rows().any(reads_a_kink) {
        return Vec::new();
    }
    let is_nonconvex =
        FxHashSet::from_iter(Split::of(problem).rows(|shape| matches!(shape, ConstraintKind::Nonconvex(_))));
    problem.interval_rows().filter(|&row| is_nonconvex.contains(&row) && reads_a_kink(row)).collect()
}

impl LocalSearch<'_> {
    /// Where the continuation from near a point leads, if the model has anything to relax.
    pub(super) fn follow_continuation(&mut self, near: &[f64]) -> Option<LocalSolve> {
        piece::has_kinks(self.problem).then_some(())?;
        let x = self.beside(near);
        if self.tangents(&x, &self.kinked).constants.is_empty() {
            return self.without_penalties(x);
        }
        let last = self.continuation(x, Some(NEAR))?;
        Some(self.release(last, Purpose::Scouting))
    }

    /// A point a little off one at which all may be symmetric.
    pub(super) fn beside(&mut self, near: &[f64]) -> Vec<f64> {
        let near = if self.units.length(near) < 1e3 { near } else { &self.problem.start };
        let mut x = self.units.scatter(near, 0.1, self.random.random());
        self.verifier.clip(&mut x);
        x
    }

    /// The last stage's point. With a `spread`, the first stage leaves out all that is not convex, and the second takes
    /// its tangents within so many units of where that ends.
    pub(super) fn continuation(&mut self, mut x: Vec<f64>, spread: Option<f64>) -> Option<LocalSolve> {
        const MOST_STAGES: usize = 30;
        /// The weights on the subtracted kinks of the objective.
        const SHARES: [f64; 4] = [0.0, 0.4, 0.7, 0.9];
        /// At first the violations cost this share of the relaxation's objective.
        const FIRST_COST: f64 = 0.05;
        /// The price's rise once it has lowered the violation, and until then.
        const RISES: [f64; 2] = [2.5, 8.0];
        /// The stages in a row that may leave the violation as it was.
        const MOST_STUCK: i32 = 6;
        /// How many units the tangents of a stuck constraint move at first.
        const KICK: f64 = 0.2;
        /// Feasible stages go on while they gain this share of the objective.
        const GAIN: f64 = 3e-3;
        let (rows, mut last, mut has_fallen) = (self.kinked.clone(), None::<LocalSolve>, false);
        let mut kinks = self.problem.blocks.iter().filter(|block| block.is_kinked()).filter_map(|block| block.atom());
        let is_polyhedral = kinks.all(|atom| atom.is_polyhedral());
        let (mut price, mut stuck, mut earlier) = (if spread.is_some() { 0.0 } else { 1.0 }, 0, f64::INFINITY);
        for stage in 0..MOST_STAGES {
            if self.is_over() || stuck > MOST_STUCK {
                break;
            }
            let share = SHARES.get(stage).copied().filter(|_| spread.is_some()).unwrap_or(1.0);
            let piece = self.stage(&x, &rows, price, share)?;
            // Among flat pieces the stages end exactly, where smoothing might lose the way.
            let is_exact = is_polyhedral && earlier == 0.0 && share == 1.0;
            let tolerance = if is_exact { self.settings.tolerance } else { ROUGH };
            let found = self.solve_piece(&piece, x.clone(), tolerance, Purpose::Scouting);
            if is_exact && found.is_solved() {
                return Some(found);
            }
            let verdict = found.candidate.verdict;
            let is_usable = self.units.length(found.point()) < 1e6 && verdict.is_defined;
            if is_usable {
                x = found.point().to_vec();
            }
            let (broken, violation) = self.violations(&x, &rows);
            let least = verdict.scale * if is_polyhedral { self.settings.tolerance } else { GAIN };
            let is_level = last.as_ref().is_some_and(|last| (last.objective() - verdict.objective).abs() <= least);
            last = Some(found).filter(|_| is_usable).or(last);
            if broken.is_empty() && share == 1.0 && (is_level || rows.is_empty() && spread.is_some() || !is_usable) {
                break;
            }
            stuck = if !broken.is_empty() && violation > 0.99 * earlier { stuck + 1 } else { 0 };
            has_fallen |= stage > 0 && stuck == 0;
            earlier = violation;
            if let Some(spread) = spread.filter(|_| stage == 0) {
                let fair = FIRST_COST * verdict.scale / (self.units.cost * violation);
                price = if fair.is_nan() { 1.0 } else { fair.clamp(1e-6, 1e3) };
                x = self.units.scatter(&x, spread, self.random.random());
            } else if !broken.is_empty() {
                price *= RISES[usize::from(!has_fallen)];
            }
            if stuck > i32::from(!has_fallen) {
                // The tangents may contradict one another, so those of the broken constraints are taken elsewhere.
                let moved = self.units.scatter(&x, KICK * 1.5f64.powi(stuck), self.random.random());
                let feeds = self.problem.variables_feeding(&broken);
                (0..x.len()).filter(|&j| feeds[j]).for_each(|j| x[j] = moved[j]);
            }
            self.verifier.clip(&mut x);
        }
        last
    }

    /// Those of some constraints that do not hold, and the sum of their violations in their units.
    fn violations(&self, x: &[f64], rows: &[usize]) -> (Vec<usize>, f64) {
        let (problem, inputs) = (self.problem, piece::inputs(self.problem, x));
        let miss =
            |row: usize| (inputs[row] - problem.upper[row]).max(problem.lower[row] - inputs[row]) / self.units.row[row];
        let broken = Vec::from_iter(rows.iter().copied().filter(|&row| miss(row) > ROUGH * ROUGH));
        let sum = broken.iter().map(|&row| miss(row)).sum();
        (broken, sum)
    }

    /// With nothing subtracted, it is a kinked penalty that makes a minimum of zero. The model without it has none there.
    fn without_penalties(&mut self, x: Vec<f64>) -> Option<LocalSolve> {
        let (problem, objective) = (self.problem, self.problem.objective_row());
        let mut smooth = problem.draft(objective, 0);
        smooth.nested.retain(|term| !problem.owner(term.0 as usize).0.is_kinked());
        (1..problem.nested.row(objective).len()).contains(&smooth.nested.len()).then_some(())?;
        let relaxed = problem.extend(&[], |row| (row == objective).then(|| smooth.clone()), Vec::new())?;
        let piece = Piece::new(relaxed, Linearisation { duals: vec![0.0; problem.rows()], ..Linearisation::default() });
        let x = self.solve_piece(&piece, x, ROUGH, Purpose::Scouting).candidate.proposal.point;
        Some(self.solve_afresh(x, SHARP_LEVEL))
    }

    /// The tangents at a point of all that is subtracted, when each of these constraints presses on its nearer side.
    fn tangents(&self, x: &[f64], rows: &[usize]) -> Linearisation {
        let (problem, inputs) = (self.problem, piece::inputs(self.problem, x));
        let mut proposal = Proposal::at(problem, x.to_vec());
        for block in problem.blocks.iter().filter(|block| block.is_kinked()) {
            for group in 0..block.outputs.len() {
                let slopes = piece::subgradient(block, &Vec::from_iter(block.group(group).map(|row| inputs[row])));
                block.group(group).zip(slopes).for_each(|(row, slope)| proposal.duals[row] = slope);
            }
        }
        for &row in rows {
            let is_high = inputs[row] - problem.upper[row] > problem.lower[row] - inputs[row];
            proposal.duals[row] = if is_high { 1.0 } else { -1.0 } * self.units.cost / self.units.row[row];
        }
        Linearisation::tangents(problem, &proposal, &inputs)
    }

    /// The piece at a point, in which a slack at a `price` eases each of some constraints.
    fn stage(&self, x: &[f64], rows: &[usize], price: f64, share: f64) -> Option<Piece> {
        let (problem, mut choice, n) = (self.problem, self.tangents(x, rows), x.len());
        let eased = if price > 0.0 { rows } else { &[] };
        let (inputs, extra) = (piece::inputs(problem, x), eased.len());
        let mut objective = choice.draft(problem, problem.objective_row(), extra, share);
        let (mut drafts, mut starts, mut added) = (FxHashMap::default(), Vec::new(), Vec::new());
        for (slack, &row) in (n as u32..).zip(eased) {
            let mut draft = choice.draft(problem, row, extra, 1.0);
            draft.linear.push((slack, -choice.duals[row].signum()));
            drafts.insert(row, draft);
            objective.linear.push((slack, price * choice.duals[row].abs()));
            starts.push((inputs[row] - problem.upper[row]).max(problem.lower[row] - inputs[row]).max(0.0));
            added.push((Draft { linear: vec![(slack, 1.0)], ..Draft::default() }, Interval::NONNEGATIVE));
        }
        drafts.insert(problem.objective_row(), objective);
        let rewrite = choice.rewrite(problem, extra);
        let mut stage = problem.extend(&starts, |row| drafts.remove(&row).or_else(|| rewrite(row)), added)?;
        drop(rewrite);
        rows.iter().filter(|_| eased.is_empty()).for_each(|&row| stage.switch_off(row));
        rows.iter().for_each(|&row| choice.duals[row] = 0.0);
        Some(Piece::new(stage, choice).classified())
    }
}
