//! Gives a convex model back the atoms that it spells with variables of its own.
//!
//! `copies` puts an affine expression in the place of the variable that an equality defines, `slacks` a maximum in the
//! place of one that is pressed against its rows, and `squares` and `exponentials` make smooth atoms of cones.
//! They take turns until none finds more, and each turn is a transform of its own.

mod copies;
mod exponentials;
mod slacks;
mod squares;

use std::borrow::Cow;
use std::ops::Range;

use super::{RowMap, Stack, Transform};
use crate::atoms::Atom;
use crate::linalg::Csr;
use crate::lower::{Block, Draft, Evaluation, Kind, Problem, Rewrite, Rewritten};
use crate::solve::verify::Proposal;

/// What carries the multipliers across one turn.
trait Multipliers {
    /// Sets those of the rows that were dropped, in a proposal that has the point and all the others.
    fn restore(&self, before: &Problem, new: &NewRows, proposal: &mut Proposal, objective: f64);

    /// Sets the slopes of the new atoms, and the multipliers of the rows that were written anew.
    fn carry(&self, _before: &Problem, _proposal: &mut Proposal, _slopes: &mut [f64]) {}
}

/// For each input of a new atom: its value, where its tangent is taken, and its subgradient if it has a kink.
struct NewRows {
    values: Vec<f64>,
    tangents: Vec<f64>,
    slopes: Vec<f64>,
}

type Finder = fn(&Readers, &mut Rewrite) -> Box<dyn Multipliers>;

struct Turn<'p> {
    before: Cow<'p, Problem>,
    what: &'static str,
    rewrite: Rewrite,
    multipliers: Box<dyn Multipliers>,
    variables: Vec<u32>,
    rows: RowMap,
    inputs: Vec<usize>,
}

/// Says whether it found any.
pub fn push(stack: &mut Stack) -> bool {
    /// A softplus that is spelt with copies takes three rounds.
    const MOST_ROUNDS: usize = 4;
    /// A turn that changes a smaller share of the constraints gains less than it costs.
    const SHARE: usize = 16;
    let finders: [(&str, Finder); 5] = [
        ("copies replaced", copies::find),
        ("rotated cones made squares", squares::find),
        ("slacks made atoms", slacks::find),
        ("exponential cones made atoms", exponentials::cones),
        ("sums of exponentials made atoms", exponentials::sums),
    ];
    let (depth, mut next) = (stack.transforms.len(), finders.iter().cycle().take(MOST_ROUNDS * finders.len()));
    while let Some(readers) = Readers::of(&stack.problem) {
        let found = next.by_ref().take(finders.len()).find_map(|&(what, find)| {
            let mut rewrite = Rewrite::new(readers.problem);
            let multipliers = find(&readers, &mut rewrite);
            let changed = rewrite.is_dropped.iter().filter(|&&is_dropped| is_dropped).count();
            (SHARE * changed >= readers.constraints)
                .then(|| Some((what, rewrite.apply(readers.problem)?, rewrite, multipliers)))?
        });
        let Some((what, Rewritten { problem, variables, rows, inputs }, rewrite, multipliers)) = found else { break };
        let rows = RowMap { pairs: rows, after: problem.rows(), before: stack.problem.rows() };
        let before = stack.replace(problem);
        stack.push(Turn { before, what, rewrite, multipliers, variables, rows, inputs });
    }
    stack.transforms.len() > depth
}

/// Who reads each variable.
struct Readers<'a> {
    problem: &'a Problem,
    /// For each variable, its rows but the objective.
    columns: Csr,
    costs: Vec<f64>,
    /// The variables that a dense matrix, a quadratic form or a matrix function reads.
    is_pinned: Vec<bool>,
    roles: Vec<Usage>,
    /// The number of constraints that are neither bounds nor domains.
    constraints: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Usage {
    Input,
    Domain,
    Constraint,
}

impl<'a> Readers<'a> {
    /// `None` if no variable could be replaced.
    fn of(problem: &'a Problem) -> Option<Self> {
        let (n, last) = (problem.variables(), problem.objective_row());
        let general = problem.interval_rows().filter(|&row| problem.single(row).is_none()).count();
        (general > 0 && problem.is_convex()).then_some(())?;
        let (mut is_pinned, mut roles) = (vec![false; problem.basis.slots()], vec![Usage::Input; last]);
        let whole = problem.rows_of(|block| block.is_spectral() || matches!(block.kind, Kind::Quadratic(_)));
        let dense = problem.basis.links().flat_map(|link| link.1);
        dense.chain(whole.flat_map(|row| problem.linear.parts(row).0)).for_each(|&j| is_pinned[j as usize] = true);
        is_pinned[..n].contains(&false).then_some(())?;
        problem.interval_rows().for_each(|row| roles[row] = Usage::Constraint);
        problem.strict.iter().for_each(|&row| roles[row] = Usage::Domain);
        let (mut free, mut costs) = (Csr::new(n), vec![0.0; n]);
        for row in 0..last {
            free.push_row(
                problem.linear.row(row).filter(|it| it.0 < n && !is_pinned[it.0]).map(|it| (it.0 as u32, it.1)),
            );
        }
        problem.linear.row(last).filter(|entry| entry.0 < n).for_each(|(j, cost)| costs[j] = cost);
        let domains = problem.strict.iter().filter(|&&row| problem.single(row).is_none()).count();
        Some(Self {
            problem,
            columns: free.transpose(),
            costs,
            is_pinned,
            roles,
            constraints: (general - domains).max(1),
        })
    }

    fn len(&self, row: usize) -> usize {
        self.problem.linear.row(row).len() + self.problem.nested.row(row).len()
    }

    /// The one bound of a constraint's row, and 1 if that is an upper bound or else −1.
    fn side(&self, row: usize) -> Option<(f64, f64)> {
        match (self.problem.lower[row], self.problem.upper[row]) {
            _ if self.roles[row] == Usage::Input => None,
            (f64::NEG_INFINITY, upper) if upper.is_finite() => Some((upper, 1.0)),
            (lower, f64::INFINITY) if lower.is_finite() => Some((lower, -1.0)),
            _ => None,
        }
    }

    /// The value of a variable, which a row reads with this coefficient, at which that row is at `bound`.
    fn solved(&self, row: usize, (j, coefficient): (usize, f64), bound: f64) -> Draft {
        let mut draft = self.problem.draft(row, 0);
        draft.linear.retain(|entry| entry.0 as usize != j);
        Draft { offset: draft.offset - bound, ..draft }.scaled(-coefficient.recip())
    }
}

/// For each output of an atom that reads no other and has one reader, the first row of its group.
fn lone_outputs(problem: &Problem, atom: &dyn Atom) -> Vec<Option<usize>> {
    let is_wanted = |block: &&Block| !block.is_nested && block.atom().is_some_and(|it| it.name() == atom.name());
    let (mut rows, mut is_read) = (vec![None; problem.outputs()], vec![false; problem.outputs()]);
    for block in problem.blocks.iter().filter(is_wanted) {
        block.outputs.clone().enumerate().for_each(|(group, output)| rows[output] = block.group(group).next());
    }
    for &output in &problem.nested.indices {
        rows[output as usize].take_if(|_| std::mem::replace(&mut is_read[output as usize], true));
    }
    rows
}

/// The Lagrangian's gradient.
fn gradient(problem: &Problem, Proposal { point, duals, tangents }: &Proposal, objective: f64) -> Vec<f64> {
    let mut at = match tangents.is_empty() && problem.blocks.iter().any(|block| block.is_smooth()) {
        true => Evaluation::exact(problem, point, duals, objective),
        false => Evaluation { gradient: duals.clone(), ..Evaluation::new(problem, Vec::new()) },
    };
    problem.backward(objective, &mut at);
    problem.gradient(&at)
}

fn output(number: u32, weight: f64) -> Draft {
    Draft { nested: vec![(number, weight)], ..Draft::default() }
}

/// The numbers of a new group's inputs.
type Inputs = Range<usize>;

impl Turn<'_> {
    fn completed(&self, kept: Vec<f64>, is_ray: bool) -> (Vec<f64>, Vec<f64>) {
        let mut x = vec![0.0; self.before.variables()];
        self.variables.iter().zip(kept).for_each(|(&j, value)| x[j as usize] = value);
        let inputs = self.rewrite.complete(&self.before, &mut x, is_ray);
        (x, inputs)
    }
}

impl Transform for Turn<'_> {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![(self.what, self.rewrite.values.len() + self.rewrite.rows.len())]
    }

    fn apply(&self, mut proposal: Proposal) -> Proposal {
        let mut slopes = vec![0.0; self.inputs.len()];
        self.multipliers.carry(&self.before, &mut proposal, &mut slopes);
        proposal.point = self.variables.iter().map(|&j| proposal.point[j as usize]).collect();
        let mut proposal = self.rows.apply(proposal);
        self.inputs.iter().zip(slopes).for_each(|(&row, slope)| proposal.duals[row] = slope);
        proposal
    }

    fn undo(&self, proposal: Proposal, objective: f64) -> Proposal {
        let (point, values) = self.completed(proposal.point, false);
        let tangent = |(&row, &value): (&usize, &f64)| {
            proposal.tangents.get(row).copied().filter(|it| !it.is_infinite()).unwrap_or(value)
        };
        let tangents = self.inputs.iter().zip(&values).map(tangent).collect();
        let new = NewRows { values, tangents, slopes: self.inputs.iter().map(|&row| proposal.duals[row]).collect() };
        let mut proposal = self.rows.undo(Proposal { point, ..proposal });
        self.multipliers.restore(&self.before, &new, &mut proposal, objective);
        proposal
    }

    fn undo_ray(&self, ray: Vec<f64>) -> Vec<f64> {
        self.completed(ray, true).0
    }
}
