//! Whether a stationary point is a minimum: the pieces that meet there are solved, and negative curvature is followed.
//!
//! A point is critical if some subgradient of each subtracted kink fits, and a minimum only if every one does (Pang,
//! Razaviyayn and Alvarado).

use rand::RngExt;
use rustc_hash::FxHashSet;

use super::piece::{self, Linearisation};
use super::side::Purpose;
use super::{LocalSearch, LocalSolve, SHARP_LEVEL, curvature};
use crate::lower::{Evaluation, Problem};
use crate::solve::Status;
use crate::solve::engines::{FILTER, LEVENBERG_MARQUARDT};
use crate::solve::verify::Proposal;

/// Pieces meet at a point if they do within this many units of it.
const TIE: f64 = 1e-4;

/// Whether the engine that proved a point has looked at the curvature there itself.
fn is_curvature_known(found: &LocalSolve) -> bool {
    found.outcome.engine.is_some_and(|name| name == FILTER.name || name == LEVENBERG_MARQUARDT.name)
}

/// Whether there is anything to test.
pub(super) fn is_needed(problem: &Problem, found: &LocalSolve) -> bool {
    piece::has_kinks(problem)
        || !is_curvature_known(found) && curvature::is_affordable(problem)
        || !piece::pairs(problem).is_empty()
}

impl LocalSearch<'_> {
    /// Takes each way down that the test finds. A point that still has one is not stationary.
    pub(super) fn descend(&mut self, mut best: LocalSolve) -> LocalSolve {
        const MOST_DESCENTS: usize = 200;
        if !best.is_solved() && best.outcome.status != Status::Diverged {
            best = self.on_nearest_branch(best);
        }
        for descents in 1.. {
            let Some(better) = best.is_solved().then(|| self.way_down(&best)).flatten() else { break };
            best = if better.outcome.status == Status::Diverged { better } else { self.release(better, Purpose::Full) };
            if best.outcome.status == Status::Stalled || descents == MOST_DESCENTS {
                (best.outcome.status, best.outcome.engine) = (Status::Stalled, None);
                best.outcome.notes =
                    vec!["A stationary point was no minimum, and the way down from it has reached none.".into()];
            }
        }
        best
    }

    /// A feasible point that is better than a stationary one.
    pub(super) fn way_down(&mut self, found: &LocalSolve) -> Option<LocalSolve> {
        self.down_a_branch(found).or_else(|| self.down_a_kink(found)).or_else(|| self.down_a_saddle(found))
    }

    pub(super) fn is_below(&self, other: &LocalSolve, found: &LocalSolve) -> bool {
        self.is_feasible(other) && other.objective() < found.objective() - self.margin(found)
    }

    /// Solves a piece, and says where it ends if that is better.
    pub(super) fn try_piece(
        &mut self,
        choice: Linearisation,
        from: Vec<f64>,
        found: &LocalSolve,
        effort: Purpose,
    ) -> Option<LocalSolve> {
        let piece = choice.piece(self.problem, &self.pairs)?;
        Some(self.solve_piece(&piece, from, self.settings.tolerance, effort))
            .filter(|other| self.is_below(other, found))
    }

    /// The size of each pair's factors, in their units.
    pub(super) fn factors(&self, x: &[f64]) -> Vec<[f64; 2]> {
        let inputs = if self.pairs.is_empty() { Vec::new() } else { piece::inputs(self.problem, x) };
        self.pairs.iter().map(|pair| pair.factors.map(|row| inputs[row].abs() / self.units.row[row])).collect()
    }

    /// The branch that holds the smaller factor of each pair at zero.
    pub(super) fn nearest_branch(&self, found: &LocalSolve) -> Linearisation {
        let sides =
            self.factors(found.point()).into_iter().map(|[first, second]| usize::from(second < first)).collect();
        Linearisation { duals: found.candidate.proposal.duals.clone(), sides, ..Linearisation::default() }
    }

    /// Where the constraint qualifications fail an engine may stall, though a branch has no such trouble.
    pub(super) fn on_nearest_branch(&mut self, found: LocalSolve) -> LocalSolve {
        let choice = Some(self.nearest_branch(&found)).filter(|choice| !choice.sides.is_empty());
        let Some(piece) = choice.and_then(|choice| choice.piece(self.problem, &self.pairs)) else { return found };
        let other = self.solve_piece(&piece, found.point().to_vec(), self.settings.tolerance, Purpose::Scouting);
        if other.is_solved() { other } else { found }
    }

    /// Huge multipliers can hide any slope, so the point's own branch is solved too (B-stationarity).
    fn down_a_branch(&mut self, found: &LocalSolve) -> Option<LocalSolve> {
        let (factors, near) = (self.factors(found.point()), self.settings.tolerance.sqrt().max(TIE) * 10.0);
        // A sum of products may vanish while they do not, and then no branch passes through the point.
        let is_apart = |k: usize| factors[k][0].min(factors[k][1]) > near;
        if factors.is_empty() {
            return None;
        }
        let apart = FxHashSet::from_iter((0..factors.len()).filter(|&k| is_apart(k)).map(|k| self.pairs[k].constraint));
        if !apart.is_empty() {
            let all = self.pairs.clone();
            self.pairs.retain(|pair| !apart.contains(&pair.constraint));
            let better = self.down_a_branch(found);
            self.pairs = all;
            return better;
        }
        let tied = Vec::from_iter((0..factors.len()).filter(|&k| factors[k][0].max(factors[k][1]) <= near));
        let (own, end) = (self.nearest_branch(found), self.steps + self.free_steps());
        let count = 1usize << tied.len().min(16);
        for turn in 0..count {
            if turn >= self.fewest_pieces() && self.steps > end || self.is_over() {
                break;
            }
            let mut choice = own.clone();
            for (place, &k) in tied.iter().enumerate() {
                // Few are enumerated. Of many, all are changed, then each alone, then seeded sets.
                choice.sides[k] ^= match turn {
                    _ if tied.len() <= 4 => turn >> place & 1,
                    0 | 1 => turn,
                    _ if turn < 2 + tied.len() => usize::from(turn == 2 + place),
                    _ => self.random.random_range(0..2),
                };
            }
            if let Some(better) = self.try_piece(choice, found.point().to_vec(), found, Purpose::Full) {
                return Some(better);
            }
        }
        None
    }

    /// The pieces that are solved whatever they cost.
    fn fewest_pieces(&self) -> usize {
        if curvature::is_affordable(self.problem) { 16 } else { 4 }
    }

    /// The direction in which the kinks at zero, the bounds and the curved constraints hold the point back, in units.
    pub(super) fn pressure(&self, Proposal { point, duals, .. }: &Proposal) -> Vec<f64> {
        let (problem, inputs, mut duals) = (self.problem, piece::inputs(self.problem, point), duals.clone());
        for row in problem.interval_rows() {
            if problem.single(row).is_some() || problem.nested.row(row).len() > 0 {
                duals[row] = 0.0;
            }
        }
        let at_zero = problem.rows_of(|block| block.is_kinked());
        at_zero.filter(|&row| inputs[row].abs() <= TIE * self.units.row[row]).for_each(|row| duals[row] = 0.0);
        let gradient = problem.gradient(&Evaluation::exact(problem, point, &duals, 1.0));
        let scaled = Vec::from_iter(gradient.iter().zip(&self.units.variable).map(|(slope, unit)| -slope * unit));
        let largest = crate::linalg::norm_inf(&scaled);
        scaled.iter().map(|entry| Some(entry / largest).filter(|share| share.is_finite()).unwrap_or(0.0)).collect()
    }

    /// The point just past any kink in a direction, which is in units.
    pub(super) fn ahead(&self, x: &[f64], direction: &[f64]) -> Vec<f64> {
        let moves = direction.iter().zip(&self.units.variable);
        let mut ahead = Vec::from_iter(x.iter().zip(moves).map(|(x, (share, unit))| x + TIE * share * unit));
        self.verifier.clip(&mut ahead);
        ahead
    }

    /// Each direction picks the piece that it leads into: that of the pressure, seeded ones, and then each variable's.
    fn down_a_kink(&mut self, found: &LocalSolve) -> Option<LocalSolve> {
        /// Slopes of about unit size that differ by this much are those of another piece.
        const JUMP: f64 = 0.05;
        /// The directions that move every variable. If none leads into another piece, there is no tie.
        const WHOLE: usize = 7;
        let (problem, proposal, n) = (self.problem, &found.candidate.proposal, self.problem.variables());
        piece::has_kinks(problem).then_some(())?;
        let at = Evaluation::exact(problem, &proposal.point, &proposal.duals, 1.0);
        let least = 1e-2 * self.settings.tolerance * found.candidate.verdict.scale;
        let subtracted = problem.blocks.iter().filter(|block| block.is_kinked()).flat_map(|block| {
            let weights = block.outputs.clone().map(|output| -at.output_adjoint[output]).enumerate();
            weights.flat_map(move |(group, weight)| block.group(group).map(move |row| (row, weight)))
        });
        let rows =
            Vec::from_iter(subtracted.filter(|&(row, weight)| weight * self.units.row[row] > least).map(|it| it.0));
        (!rows.is_empty()).then_some(())?;
        let (pressure, mut order) = (self.pressure(proposal), Vec::from_iter(0..n));
        order.sort_by(|&a, &b| pressure[b].abs().total_cmp(&pressure[a].abs()));
        let (mut seen, mut direction) = (FxHashSet::default(), pressure.clone());
        let (end, fewest) = (self.steps + self.free_steps(), self.fewest_pieces());
        for turn in 0..WHOLE + 2 * n {
            let is_spent = self.steps > end && (seen.len() >= fewest || turn >= WHOLE + 2 * fewest);
            if turn == WHOLE && seen.is_empty() || is_spent && turn > WHOLE || self.is_over() {
                break;
            }
            match turn {
                0 => {}
                1..WHOLE if turn % 2 == 1 => direction.fill_with(|| self.random.random_range(-1.0..1.0)),
                1..WHOLE => direction.iter_mut().for_each(|share| *share = -*share),
                _ => {
                    let (j, sign) = (order[(turn - WHOLE) % n], if turn < WHOLE + n { 1.0 } else { -1.0 });
                    direction.fill(0.0);
                    direction[j] = sign * pressure[j].signum();
                }
            }
            if is_spent && turn < WHOLE {
                continue;
            }
            let ahead = self.ahead(&proposal.point, &direction);
            let choice = Linearisation::tangents(problem, proposal, &piece::inputs(problem, &ahead));
            self.steps += 1;
            let is_other = rows.iter().any(|&row| (choice.duals[row] - at.gradient[row]).abs() > JUMP);
            let key =
                || Vec::from_iter(problem.rows_of(|b| b.is_kinked()).map(|row| (choice.duals[row] / JUMP) as i32));
            if is_other
                && seen.insert(key())
                && let Some(better) = self.try_piece(choice, ahead, found, Purpose::Full)
            {
                return Some(better);
            }
        }
        None
    }

    fn down_a_saddle(&mut self, found: &LocalSolve) -> Option<LocalSolve> {
        let is_open = !is_curvature_known(found) && found.candidate.verdict.passes();
        (is_open && curvature::is_affordable(self.problem)).then_some(())?;
        let proposal = &found.candidate.proposal;
        self.steps += self.problem.variables() / 2;
        curvature::escapes(self.problem, self.units, proposal).into_iter().find_map(|point| {
            let other =
                self.solve(Proposal { point, tangents: Vec::new(), ..proposal.clone() }, SHARP_LEVEL, Purpose::Full);
            self.is_below(&other, found).then_some(other)
        })
    }
}
