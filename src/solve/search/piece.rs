//! The pieces of a model: each subtracted kink is replaced by a linear function below it, and each product that must
//! vanish by one of its factors. A point of a piece is a point of the model, and no worse there.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::atoms::{Interval, slopes};
use crate::check::Class;
use crate::lower::{Block, ConstraintKind, Draft, Envelope, Evaluation, Problem, Split};
use crate::solve::verify::Proposal;

/// A product in a constraint that says that some products add up to zero.
#[derive(Clone, Copy)]
pub struct Pair {
    pub constraint: usize,
    pub weight: f64,
    /// The rows of the two factors.
    pub factors: [usize; 2],
}

/// The complementarity conditions: `a .* b == 0`, or a sum of products that is at most zero.
pub fn pairs(problem: &Problem) -> Vec<Pair> {
    let mut found = Vec::new();
    for constraint in problem.interval_rows().filter(|&row| problem.linear.row(row).len() == 0) {
        let (terms, zero) = (problem.nested.row(constraint), problem.offset[constraint]);
        let is_pressed = |(output, weight): (usize, f64)| {
            let end = if weight > 0.0 { problem.upper[constraint] } else { problem.lower[constraint] };
            end == zero && problem.owner(output).0.name() == "multiply"
        };
        if terms.clone().all(is_pressed) {
            found.extend(terms.map(|(output, weight)| {
                let (block, group) = problem.owner(output);
                let rows = Vec::from_iter(block.group(group));
                Pair { constraint, weight, factors: [rows[0], rows[1]] }
            }));
        }
    }
    found
}

pub fn has_kinks(problem: &Problem) -> bool {
    problem.blocks.iter().any(Block::is_kinked)
}

/// The value of each row, with nothing smoothed.
pub fn inputs(problem: &Problem, x: &[f64]) -> Vec<f64> {
    let mut at = Evaluation::new(problem, problem.affine(x));
    problem.evaluate_exactly(&Envelope::exact(problem), &mut at);
    at.input
}

/// A subgradient of a kinked block's atom.
pub fn subgradient(block: &Block, group: &[f64]) -> Vec<f64> {
    match block.atom() {
        Some(atom) if block.width == 1 && atom.is_polyhedral() => {
            let side = if group[0] == 0.0 { 0.0 } else { group[0].signum() };
            vec![side * atom.value(&[side])]
        }
        Some(atom) => slopes(atom, block.width, group),
        None => Vec::new(),
    }
}

/// A choice of piece.
#[derive(Clone, Default)]
pub struct Linearisation {
    /// Multipliers to start from. The rows of a replaced kink have the slopes of its linear function.
    pub duals: Vec<f64>,
    /// For each replaced output, the constant of that function.
    pub constants: FxHashMap<usize, f64>,
    /// For each pair, the factor that is held at zero. Left empty, the products stay.
    pub sides: Vec<usize>,
}

impl Linearisation {
    /// Replaces the kinks that are subtracted under a proposal's multipliers by their tangents at some rows' `inputs`.
    pub fn tangents(problem: &Problem, proposal: &Proposal, inputs: &[f64]) -> Self {
        let mut at = Evaluation::exact(problem, &proposal.point, &proposal.duals, 1.0);
        let mut constants = FxHashMap::default();
        for block in problem.blocks.iter().rev().filter(|block| block.is_kinked()) {
            let (Some(atom), before) = (block.atom(), constants.len()) else { continue };
            for (group, output) in block.outputs.clone().enumerate().filter(|it| at.output_adjoint[it.1] < 0.0) {
                let input = Vec::from_iter(block.group(group).map(|row| inputs[row]));
                let (slopes, value) = (subgradient(block, &input), atom.value(&input));
                let constant = value - crate::linalg::dot(&slopes, &input);
                if constant.is_finite() {
                    // A support function has none but for rounding.
                    constants.insert(output, if constant.abs() <= 1e-9 * value.abs() { 0.0 } else { constant });
                    block.group(group).zip(slopes).for_each(|(row, slope)| at.gradient[row] = slope);
                }
            }
            // The new slopes decide which of the kinks inside are subtracted.
            if constants.len() > before && block.is_nested {
                problem.backward(1.0, &mut at);
            }
        }
        Self { duals: at.gradient, constants, sides: Vec::new() }
    }

    /// A row with the linear functions, each times a `share`, in place of their kinks.
    pub fn draft(&self, problem: &Problem, row: usize, extra: usize, share: f64) -> Draft {
        let mut draft = problem.draft(row, extra);
        // Outer atoms come last, so each is spelt out once, with its whole weight.
        let mut pending = std::collections::BTreeMap::from_iter(std::mem::take(&mut draft.nested));
        let outermost = pending.clone();
        while let Some((output, mut weight)) = pending.pop_last() {
            let Some(constant) = self.constants.get(&(output as usize)) else {
                draft.nested.push((output, weight));
                continue;
            };
            weight += (share - 1.0) * outermost.get(&output).unwrap_or(&0.0);
            draft.offset += weight * constant;
            let (block, group) = problem.owner(output as usize);
            for inner in block.group(group).filter(|&inner| self.duals[inner] != 0.0) {
                let (factor, part) = (weight * self.duals[inner], problem.draft(inner, extra));
                draft.linear.extend(part.linear.into_iter().map(|(slot, value)| (slot, factor * value)));
                part.nested.into_iter().for_each(|(read, value)| *pending.entry(read).or_default() += factor * value);
                draft.offset += factor * part.offset;
            }
        }
        draft
    }

    /// The draft of a row that the choice changes. A replaced kink is left with nothing to read.
    pub fn rewrite(&self, problem: &Problem, extra: usize) -> impl Fn(usize) -> Option<Draft> {
        let mut is_replaced = vec![false; problem.rows()];
        for (block, group) in self.constants.keys().map(|&output| problem.owner(output)) {
            block.group(group).for_each(|row| is_replaced[row] = true);
        }
        move |row| {
            let is_changed = || problem.nested.row(row).any(|term| self.constants.contains_key(&term.0));
            if is_replaced[row] {
                Some(Draft::default())
            } else {
                is_changed().then(|| self.draft(problem, row, extra, 1.0))
            }
        }
    }

    pub fn piece(self, problem: &Problem, pairs: &[Pair]) -> Option<Piece> {
        let held = Vec::from_iter(pairs.iter().copied().zip(self.sides.iter().copied()));
        let mut is_product = vec![false; problem.rows()];
        held.iter().for_each(|(pair, _)| is_product[pair.constraint] = true);
        let zero =
            |&(pair, side): &(Pair, usize)| (self.draft(problem, pair.factors[side], 0, 1.0), Interval::point(0.0));
        let (added, rewrite) = (held.iter().map(zero).collect(), self.rewrite(problem, 0));
        let mut piece =
            problem.extend(&[], |row| if is_product[row] { Some(Draft::default()) } else { rewrite(row) }, added)?;
        held.iter().for_each(|(pair, _)| piece.switch_off(pair.constraint));
        drop(rewrite);
        let is_branch = self.constants.is_empty() && !held.is_empty();
        Some(Piece { is_branch, held, ..Piece::new(piece, self) })
    }
}

/// The rows keep their numbers, and any further variables and rows come last.
pub struct Piece {
    pub problem: Problem,
    /// Whether it differs from the model only in the factors that it holds at zero.
    pub is_branch: bool,
    held: Vec<(Pair, usize)>,
    choice: Linearisation,
}

impl Piece {
    pub fn new(problem: Problem, choice: Linearisation) -> Self {
        Self { problem, is_branch: false, held: Vec::new(), choice }
    }

    /// Leaves it to the engines for convex models, if it is one.
    pub fn classified(mut self) -> Self {
        let split = Split::of(&self.problem);
        let is_curved =
            split.conditions.iter().any(|condition| matches!(condition.shape, ConstraintKind::Nonconvex(_)));
        if split.nonconvex_term().is_none() && !is_curved {
            Arc::make_mut(&mut self.problem.network).class = Class::Convex;
        }
        self
    }

    /// A start at a point of the model.
    pub fn enter(&self, mut point: Vec<f64>) -> Proposal {
        point.extend(&self.problem.start[point.len()..]);
        let mut duals = self.choice.duals.clone();
        duals.pop();
        duals.resize(self.problem.rows(), 0.0);
        self.held.iter().for_each(|(pair, _)| duals[pair.constraint] = 0.0);
        if !self.held.is_empty() {
            // The multipliers that balanced those of the products may be huge.
            self.problem.interval_rows().for_each(|row| duals[row] = 0.0);
        }
        Proposal { point, duals, tangents: Vec::new() }
    }

    /// The same point of the model, with the multipliers that it has there.
    pub fn leave(&self, model: &Problem, Proposal { mut point, mut duals, .. }: Proposal) -> Proposal {
        point.truncate(model.variables());
        let added = duals.split_off(model.objective_row());
        duals.push(0.0);
        for (block, group) in self.choice.constants.keys().map(|&output| model.owner(output)) {
            block.group(group).for_each(|row| duals[row] = self.choice.duals[row]);
        }
        if !self.held.is_empty() {
            // A lone product's gradient is that of the held factor, times the other.
            let inputs = inputs(model, &point);
            for (&(pair, side), multiplier) in self.held.iter().zip(added) {
                let [held, other] = [side, 1 - side].map(|k| inputs[pair.factors[k]]);
                let is_clear = other.abs() > 1e6 * held.abs().max(1e-12);
                if is_clear && model.nested.row(pair.constraint).len() == 1 {
                    duals[pair.constraint] = multiplier / (pair.weight * other);
                }
            }
        }
        Proposal { point, duals, tangents: Vec::new() }
    }
}
