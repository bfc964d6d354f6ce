//! Linear programmes that are flows in a network: transport, assignment, shortest paths and the like.
//!
//! Each variable is in at most two rows, and the rows can be scaled so that its two entries cancel. A row is then a node
//! and a variable an arc. Slacks, and variables in one row, are arcs to one more node, the root.

mod tree;

use super::standard::Standard;
use crate::linalg::Csr;
use crate::lower::Problem;
use crate::solve::engines::{Attempt, Ending, Engine, EngineKind, FIRM_LEVEL, Task};
use crate::solve::run::Run;
use tree::Flow;

pub const NETWORK_SIMPLEX: EngineKind = EngineKind {
    name: "network-simplex",
    takes: "linear programmes in which each variable is a flow between at most two rows",
    fits,
    restate: |_| Some(()),
    is_incremental: false,
    new: |_| Box::new(NetworkSimplex),
};

struct NetworkSimplex;

/// The factor on each of the `live` rows that makes them nodes.
fn orient(rows: &Csr, live: &[usize]) -> Option<Vec<f64>> {
    const NONE: u32 = u32::MAX;
    let mut ends = vec![[(NONE, 0.0); 2]; rows.cols];
    for (node, &row) in (0..).zip(live) {
        for (j, value) in rows.row(row) {
            *ends[j].iter_mut().find(|end| end.0 == NONE)? = (node, value);
        }
    }
    ends.iter().any(|ends| ends[1].0 != NONE).then_some(())?;
    let (mut factors, mut waiting) = (vec![0.0; live.len()], Vec::new());
    for first in 0..live.len() {
        if factors[first] == 0.0 {
            factors[first] = 1.0;
            waiting.push(first);
        }
        while let Some(node) = waiting.pop() {
            for (j, value) in rows.row(live[node]) {
                let (other, entry) = ends[j][usize::from(ends[j][0].0 as usize == node)];
                let needed = -factors[node] * value / entry;
                let Some(factor) = factors.get_mut(other as usize) else { continue };
                if *factor == 0.0 {
                    *factor = needed;
                    waiting.push(other as usize);
                }
                (needed.is_normal() && (*factor - needed).abs() <= 1e-13 * needed.abs()).then_some(())?;
            }
        }
    }
    Some(factors)
}

/// A far bound would take digits from the flows, so a variable between two such rests at zero.
fn rest(lower: f64, upper: f64) -> f64 {
    const FAR: f64 = 1e3;
    let nearer = if lower.abs() <= upper.abs() { lower } else { upper };
    if nearer.abs() <= FAR { nearer } else { 0f64.max(lower).min(upper) }
}

fn fits(problem: &Problem) -> bool {
    let live = || problem.interval_rows().filter(|&row| !problem.is_off(row) && problem.single(row).is_none());
    problem.is_linear() && problem.basis.is_plain() && orient(&problem.linear, &Vec::from_iter(live())).is_some()
}

impl Engine for NetworkSimplex {
    /// It seeks only an optimum. The engines that follow it find a conflict or a ray.
    fn solve(&mut self, Task { problem, units, callback, .. }: Task, run: &mut Run) -> Option<Attempt> {
        let lp = Standard::of(problem, units, true);
        let factors = orient(&lp.rows, &Vec::from_iter(0..lp.rows.rows()))?;
        let root = factors.len();
        // A column's tail, head, and flow for each unit of its variable.
        let arc = |j: usize| match lp.columns.parts(j) {
            ([], _) => (root, root, 1.0),
            (nodes, entries) => {
                let (own, other) = (nodes[0] as usize, nodes.get(1).map_or(root, |&node| node as usize));
                let rate = factors[own] * entries[0];
                if rate > 0.0 { (own, other, rate) } else { (other, own, -rate) }
            }
        };
        // Each variable rests at the bound nearer zero, and has an arc for each way that it can go from there.
        let mut values: Vec<f64> = lp.lower.iter().zip(&lp.upper).map(|(&lower, &upper)| rest(lower, upper)).collect();
        let rooms = |j: usize, rest: f64| [(1.0, lp.upper[j] - rest), (-1.0, rest - lp.lower[j])];
        let mut flow = Flow::new(root + 1, values.len());
        for (j, &rest) in values.iter().enumerate() {
            let (tail, head, rate) = arc(j);
            flow.supply[tail] -= rate * rest;
            flow.supply[head] += rate * rest;
            for (way, room) in rooms(j, rest).into_iter().filter(|room| room.1 > 0.0) {
                flow.push(if way > 0.0 { (tail, head) } else { (head, tail) }, way * lp.cost[j] / rate, rate * room);
            }
        }
        let solved = flow.solve(&mut || {
            run.steps += 1;
            !run.is_halted()
        });
        if solved.is_none() {
            let ending = if run.is_over() { Ending::Stopped } else { Ending::TooSlow };
            return Some(Attempt { ending, ..Attempt::at(problem, lp.point(&values), FIRM_LEVEL) });
        }
        let (mut reduced, mut next) = (Vec::with_capacity(values.len()), 0);
        for (j, value) in values.iter_mut().enumerate() {
            let ((tail, head, rate), rest) = (arc(j), *value);
            for (way, room) in rooms(j, rest).into_iter().filter(|room| room.1 > 0.0) {
                *value += way * if flow.amount[next] == rate * room { room } else { flow.amount[next] / rate };
                next += 1;
            }
            let slope = flow.reduced(tail, head, lp.cost[j] / rate);
            let bound = if slope > 0.0 { lp.lower[j] } else { lp.upper[j] };
            reduced.push(if bound.is_finite() { rate * slope } else { 0.0 });
        }
        let proposal = lp.proposal(problem, &values, &reduced);
        super::show(problem, &proposal, run);
        Some(match callback.point(proposal.clone()) {
            Ok(_) => Attempt::exact(proposal),
            Err(found) => Attempt { error: found.worst(), ..Attempt::from(proposal, FIRM_LEVEL) },
        })
    }
}
