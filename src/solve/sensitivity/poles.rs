//! Smooth atoms whose slope grows without limit at the edge of their domain, such as `log`, `entr` and `sqrt`.
//!
//! The input of one may be far smaller than the error of a solver's point, and a Newton step in it would leave the domain.
//! So the atom is linearised at a *tangent* of its own, which follows the slope that each step asks of it.

use rustc_hash::FxHashMap;

use crate::lower::{Envelope, Evaluation, Problem};

pub struct Pole {
    pub row: usize,
    pub output: usize,
    pub edge: f64,
    /// 1 if the domain is above the edge, and −1 if it is below.
    side: f64,
    /// The second derivative has this sign, and falls as the distance from the edge to this power.
    sign: f64,
    order: f64,
    /// The constrained rows that hold strictly while it is off its edge, each with whether that is by its lower bound.
    pub restated: Vec<(usize, bool)>,
}

impl Pole {
    /// In the order of their rows.
    pub fn all(problem: &Problem) -> Vec<Pole> {
        /// Near enough to the edge for the leading power to be all that shows.
        const NEAR: f64 = 1e-8;
        let is_bent = |&row: &usize| problem.bend[row] != 0.0;
        let edge = |row: usize| {
            if problem.lower[row].is_finite() { (problem.lower[row], 1.0) } else { (problem.upper[row], -1.0) }
        };
        let mut poles = Vec::new();
        for block in problem.blocks.iter().filter(|block| block.rows.clone().any(|row| is_bent(&row))) {
            let (exact, mut at) = (Envelope::exact(problem), Evaluation::new(problem, Vec::new()));
            // Among wider atoms, every input but a perspective's first behaves as the last does.
            let mut probe = |place: usize, depth: f64| {
                for (k, row) in block.rows.clone().enumerate() {
                    let depth = if k % block.width == place { depth } else { 1.0 };
                    at.input[row] = if is_bent(&row) { edge(row).0 + edge(row).1 * depth } else { 1.0 };
                }
                problem.evaluate_block(block, &exact, &mut at);
                let second = |(group, output)| second(&at, block.rows.start + group * block.width + place, output);
                block.outputs.clone().enumerate().map(second).collect::<Vec<f64>>()
            };
            let probes = [0, block.width - 1].map(|place| [NEAR, 2.0 * NEAR].map(|depth| probe(place, depth)));
            for (group, output) in block.outputs.clone().enumerate() {
                for (place, row) in block.group(group).enumerate().filter(|entry| is_bent(&entry.1)) {
                    let ([near, far], (edge, side)) =
                        (probes[place.min(1)].each_ref().map(|own| own[group]), edge(row));
                    let order = ((near / far).log2() * 1e4).round() / 1e4;
                    if order >= 1.0 {
                        poles.push(Pole { row, output, edge, side, sign: near.signum(), order, restated: Vec::new() });
                    }
                }
            }
        }
        if !poles.is_empty() {
            find_restated(problem, &mut poles);
            find_implied(problem, &mut poles);
        }
        poles
    }

    /// Whether it pushes its input away from the edge, given the Lagrangian's slope in each output.
    pub fn repels(&self, outer: &[f64]) -> bool {
        outer[self.output] * self.sign > 0.0
    }

    /// How far inside the domain an input is.
    pub fn depth(&self, input: f64) -> f64 {
        self.side * (input - self.edge)
    }

    /// The input at a depth, or at the least one that has an exact slope.
    pub fn at_depth(&self, depth: f64) -> f64 {
        self.edge + self.side * depth.max(1e-99f64.powf(self.order.recip())).max(f64::EPSILON * self.edge.abs())
    }

    /// The next tangent, if the slope is to change as a `step` from this one would change it to first order.
    pub fn follow(&self, tangent: f64, step: f64) -> f64 {
        /// The slope is trusted to raise the depth by at most this factor.
        const FASTEST: f64 = 1e3;
        /// A step that ends this near the edge was forced on to it by a constraint.
        const FORCED: f64 = 1e-9;
        let (depth, power) = (self.depth(tangent), 1.0 - self.order);
        let rate = self.side * step / depth;
        let by_slope = if power == 0.0 { rate.exp() } else { (1.0 + power * rate).powf(power.recip()) };
        let growth = match 1.0 + rate {
            by_input if by_input.abs() < FORCED => 0.0,
            ..0.0 => by_slope,
            by_input if rate > 0.0 && power * rate > -1.0 => by_slope.min(FASTEST).max(by_input),
            by_input => by_input,
        };
        self.at_depth(depth * growth)
    }
}

/// Each finite end of an inequality or an equality, as (its row, that end, 1 for a lower bound or −1 for an upper).
fn ends(problem: &Problem) -> impl Iterator<Item = (usize, f64, f64)> {
    let both = |row: usize| [(row, problem.lower[row], 1.0), (row, problem.upper[row], -1.0)];
    problem.interval_rows().flat_map(both).filter(|end| end.1.is_finite())
}

/// Finds the inequalities that are a pole's own domain, as x ≥ 0 is beside log(x).
fn find_restated(problem: &Problem, poles: &mut [Pole]) {
    let mut by_edge = FxHashMap::<_, Vec<usize>>::default();
    for (k, pole) in poles.iter().enumerate() {
        by_edge.entry(half_space(problem, pole.row, pole.edge, pole.side)).or_default().push(k);
    }
    for (row, end, side) in ends(problem).filter(|end| problem.lower[end.0] < problem.upper[end.0]) {
        let same = by_edge.get(&half_space(problem, row, end, side));
        same.into_iter().flatten().for_each(|&k| poles[k].restated.push((row, side > 0.0)));
    }
}

/// Finds the bounds that a budget of such variables implies, as Σx = 1 implies x ≤ 1. Rounding may put a share on one.
fn find_implied(problem: &Problem, poles: &mut [Pole]) {
    let mut positive = vec![None; problem.basis.slots()];
    for (k, pole) in poles.iter().enumerate().filter(|(_, pole)| pole.edge == problem.offset[pole.row]) {
        problem
            .single(pole.row)
            .filter(|own| own.1 * pole.side > 0.0)
            .into_iter()
            .for_each(|(j, _)| positive[j] = Some(k));
    }
    // For each variable, the least such bound, and the pole of another variable in that budget.
    let mut caps = vec![(f64::INFINITY, 0); problem.variables()];
    for (row, end, side) in ends(problem).filter(|end| problem.nested.row(end.0).len() == 0) {
        let owner = |(j, price): (usize, f64)| positive[j].filter(|_| price * side < 0.0);
        let owners: Option<Vec<usize>> = problem.linear.row(row).map(owner).collect();
        let Some(&[first, second, ..]) = owners.as_deref() else { continue };
        for (place, (j, price)) in problem.linear.row(row).enumerate() {
            let cap = (end - problem.offset[row]) / price;
            if cap < caps[j].0 {
                caps[j] = (cap, if place == 0 { second } else { first });
            }
        }
    }
    for (row, end, side) in ends(problem).filter(|end| problem.lower[end.0] < problem.upper[end.0]) {
        if let Some((j, weight)) = problem.single(row).filter(|own| own.1 * side < 0.0)
            && (end - problem.offset[row]) / weight >= caps[j].0
        {
            poles[caps[j].1].restated.push((row, side > 0.0));
        }
    }
}

/// A smooth atom's second derivative in one row.
pub fn second(at: &Evaluation, row: usize, output: usize) -> f64 {
    at.diagonal[row] + at.weight[output] * at.vector[row].powi(2)
}

/// A key that is the same for all multiples of the inequality side · (row − end) ≥ 0.
fn half_space(problem: &Problem, row: usize, end: f64, side: f64) -> Vec<(usize, u64)> {
    let nested = problem.nested.row(row).map(|(output, value)| (problem.basis.slots() + output, value));
    let terms = problem.linear.row(row).chain(nested).chain([(usize::MAX, problem.offset[row] - end)]);
    let scale = side * terms.clone().next().map_or(1.0, |first| first.1.abs());
    terms.map(|(column, value)| (column, (value / scale + 0.0).to_bits())).collect()
}
