//! A variable that an equality defines, as `r == A x − b` does, and that few other rows read.

use super::{Multipliers, NewRows, Readers, Usage, gradient};
use crate::lower::{Problem, Rewrite};
use crate::solve::verify::Proposal;

/// Each as its row, its variable and their coefficient.
struct Copies(Vec<(usize, usize, f64)>);

pub(super) fn find(readers: &Readers, rewrite: &mut Rewrite) -> Box<dyn Multipliers> {
    /// A row with more variables that it could define is a budget on them all.
    const MOST_CHOICES: usize = 2;
    const MOST_READERS: usize = 8;
    /// The least coefficient other than 1, as a share of the largest in its row. A smaller one is a step of a dynamics,
    /// whose rates would become differences over it.
    const LEAST_PIVOT: f64 = 0.1;
    let (problem, mut found) = (readers.problem, Vec::new());
    let is_equality = |row: usize| readers.roles[row] == Usage::Constraint && problem.lower[row] == problem.upper[row];
    // The variables that are replaced, and those that their values read.
    let (mut is_gone, mut is_needed) = (vec![false; problem.basis.slots()], vec![false; problem.basis.slots()]);
    for row in problem.interval_rows().filter(|&row| is_equality(row) && problem.nested.row(row).len() == 0) {
        let (entries, len) = (problem.linear.row(row), readers.len(row));
        let is_short = len <= 3 && !problem.basis.is_dense(&problem.linear, row);
        // How many rows would get a copy of this one. A longer one may go to no other equality, which would fill a band.
        let copies = |j: usize| {
            let others = readers.columns.row(j).map(|entry| entry.0).filter(|&other| other != row);
            let mut count = (readers.columns.row(j).len() <= MOST_READERS).then_some(0)?;
            for other in others.filter(|&other| readers.roles[other] != Usage::Domain) {
                count +=
                    usize::from(is_short || readers.len(other) <= len.max(8) || readers.roles[other] == Usage::Input);
                (count <= if is_short { 4 } else { 1 } && !is_equality(other)).then_some(())?;
            }
            Some(count)
        };
        let largest = crate::linalg::norm_inf(problem.linear.parts(row).1);
        let is_pivot = |size: f64| size == 1.0 || size >= LEAST_PIVOT * largest;
        let free = entries.clone().filter(|&(j, _)| j < problem.variables() && !readers.is_pinned[j]);
        let choices = Vec::from_iter(free.filter_map(|(j, value)| Some((copies(j)?, j, value))));
        let usable = choices.iter().filter(|&&(_, j, value)| !is_needed[j] && is_pivot(value.abs()));
        let Some(&(_, j, value)) = usable.min_by_key(|choice| (choice.0, std::cmp::Reverse(choice.1))) else {
            continue;
        };
        if choices.len() <= MOST_CHOICES && len > 1 && entries.clone().all(|entry| !is_gone[entry.0]) {
            entries.for_each(|entry| is_needed[entry.0] = true);
            (is_gone[j], rewrite.is_dropped[row]) = (true, true);
            rewrite.values.push((j, readers.solved(row, (j, value), problem.lower[row])));
            found.push((row, j, value));
        }
    }
    Box::new(Copies(found))
}

impl Multipliers for Copies {
    fn restore(&self, before: &Problem, _: &NewRows, proposal: &mut Proposal, objective: f64) {
        let slopes = gradient(before, proposal, objective);
        self.0.iter().for_each(|&(row, j, coefficient)| proposal.duals[row] = -slopes[j] / coefficient);
    }
}
