//! The pieces and points next to a minimum: a member of a support exchanged, a branch changed, or a variable mirrored.

use rand::seq::SliceRandom;

use super::piece::{self, Linearisation};
use super::side::Purpose;
use super::{LocalSearch, LocalSolve, SHARP_LEVEL};
use crate::atoms::Epigraph;
use crate::lower::Evaluation;

pub enum Neighbour {
    /// The first of two rows of a subtracted maximum or sum of largest entries gives its place to the second.
    Exchange(usize, usize),
    /// A pair holds its other factor at zero.
    Branch(usize),
    /// A variable goes to the other side of its range, or of zero.
    Mirror(usize),
}

impl LocalSearch<'_> {
    /// The neighbours of a minimum, the most promising last.
    pub(super) fn neighbours(&mut self, best: &LocalSolve) -> Vec<Neighbour> {
        /// The members and the outsiders of one group that take part in exchanges.
        const MOST_MEMBERS: usize = 16;
        let (problem, proposal) = (self.problem, &best.candidate.proposal);
        let mut ranked = Vec::new();
        if !self.pairs.is_empty() {
            let factors = self.factors(best.point()).into_iter().enumerate();
            ranked.extend(factors.map(|(k, [first, second])| (first.max(second), Neighbour::Branch(k))));
        }
        let at = Evaluation::exact(problem, &proposal.point, &proposal.duals, 1.0);
        let is_subtracted = |output: &usize| at.output_adjoint[*output] < 0.0;
        let kinked = || problem.blocks.iter().filter(|block| block.is_kinked());
        let choosers =
            kinked().filter(|block| block.width > 1 && block.atom().is_some_and(|atom| atom.is_polyhedral()));
        let groups = Vec::from_iter(choosers.flat_map(|block| block.outputs.clone()).filter(is_subtracted));
        // Where each datum has a choice of its own, as in clustering, one exchange moves nothing.
        if !groups.is_empty() && groups.len() <= problem.variables() {
            let inputs = piece::inputs(problem, &self.ahead(best.point(), &self.pressure(proposal)));
            for (block, group) in groups.into_iter().map(|output| problem.owner(output)) {
                let is_magnitude = block.atom().and_then(|atom| atom.epigraph()) == Some(Epigraph::Magnitude);
                let size = |row: usize| if is_magnitude { inputs[row].abs() } else { inputs[row] };
                let mut rows = Vec::from_iter(block.group(group));
                rows.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
                let members = rows.iter().map(|&row| at.gradient[row].abs()).sum::<f64>().round() as usize;
                let (inside, outside) = rows.split_at(members.min(rows.len()));
                for (weak, &leaving) in inside.iter().rev().take(MOST_MEMBERS).enumerate() {
                    let entering = outside.iter().take(MOST_MEMBERS).enumerate();
                    let rank = |strong: usize| ((weak + 1) * (strong + 1)) as f64;
                    ranked.extend(entering.map(|(strong, &row)| (rank(strong), Neighbour::Exchange(leaving, row))));
                }
            }
        }
        let has_hinges =
            kinked().filter(|block| block.width == 1).any(|block| block.outputs.clone().any(|k| is_subtracted(&k)));
        if ranked.is_empty() {
            let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
            let (x, is_boxed) = (best.point(), |j: usize| (upper[j] - lower[j]).is_finite() && lower[j] < upper[j]);
            let is_at_an_end = |j: usize| (x[j] - lower[j]).min(upper[j] - x[j]) <= 1e-6 * (upper[j] - lower[j]);
            let is_signed = |j: usize| has_hinges && x[j] != 0.0 && (lower[j]..=upper[j]).contains(&-x[j]);
            let mut mirrored = Vec::from_iter((0..x.len()).filter(|&j| is_signed(j) || is_boxed(j) && is_at_an_end(j)));
            mirrored.shuffle(&mut self.random);
            mirrored.truncate(MOST_MEMBERS);
            return mirrored.into_iter().map(Neighbour::Mirror).collect();
        }
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranked.into_iter().map(|entry| entry.1).collect()
    }

    /// Where a neighbour leads, if that may be better.
    pub(super) fn visit(&mut self, neighbour: Neighbour, best: &LocalSolve) -> Option<LocalSolve> {
        let (problem, proposal, mut x) = (self.problem, &best.candidate.proposal, best.point().to_vec());
        let choice = match neighbour {
            Neighbour::Exchange(leaving, entering) => {
                let mut inputs = piece::inputs(problem, &self.ahead(&x, &self.pressure(proposal)));
                inputs.swap(leaving, entering);
                Linearisation::tangents(problem, proposal, &inputs)
            }
            Neighbour::Branch(k) => {
                let mut choice = self.nearest_branch(best);
                choice.sides[k] ^= 1;
                choice
            }
            Neighbour::Mirror(j) => {
                let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
                let is_inside = x[j] != 0.0 && (lower[j]..=upper[j]).contains(&-x[j]);
                x[j] = if is_inside { -x[j] } else { lower[j] + upper[j] - x[j] };
                return Some(self.solve_afresh(x, SHARP_LEVEL));
            }
        };
        self.steps += 1;
        let better = self.try_piece(choice, x, best, Purpose::Scouting)?;
        Some(self.release(better, Purpose::Scouting))
    }
}
