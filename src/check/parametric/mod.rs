//! A model whose numbers are a recorded function of its parameters.
//!
//! The model is elaborated once with some parameters as slots. `specialise` then splits that graph in two: a `Tape`,
//! which computes all that depends on parameters alone, and a template, in which each number that varies is a linear
//! combination of the tape's places. Nothing is learnt from the parameters' values, so the result holds for all of them.

mod linearise;
mod specialise;
mod tape;

use std::ops::Range;
use std::sync::Arc;

pub use linearise::{Linearised, Perturbation};
pub(super) use specialise::specialise;

use super::algebra::{Side, rows};
use super::{Affine, Model, Op, Set};
use crate::linalg::{Array, Csr, Dense};
use tape::Tape;

#[derive(Clone, Debug)]
pub struct Parametric {
    template: Model,
    tape: Tape,
    /// Where each parameter is on the tape.
    parameters: Vec<Range<usize>>,
    /// A row over the tape for each site, in the same order.
    numbers: Csr,
    sites: Vec<Site>,
    matrices: Vec<Matrix>,
}

/// A number of the template that varies, by its row in one of the model's [`Model::parts`].
#[derive(Clone, Copy, Debug)]
struct Site {
    part: u32,
    row: u32,
    field: Field,
}

#[derive(Clone, Copy, Debug)]
enum Field {
    /// By its place among all the coefficients of the part.
    Coefficient(u32),
    Offset,
    /// Of a constraint's row, or of a variable's entry.
    Bound(Side),
}

/// The dense matrix of some products or of a quadratic form.
#[derive(Clone, Debug)]
struct Matrix {
    rows: usize,
    cols: usize,
    /// A row over the tape for each entry.
    entries: Csr,
    nodes: Vec<usize>,
}

/// A parametric model at some values of its parameters. It has not been analysed, and may store zeros.
pub struct Instance {
    pub model: Model,
    /// The value of each place on the tape.
    values: Vec<f64>,
    /// The sites of the coefficients that are zero.
    pub zeros: Vec<usize>,
}

impl Parametric {
    /// The model where the parameters have these entries. `None` if it has a number that elaboration would refuse.
    pub fn instantiate<E: AsRef<[f64]>>(&self, parameters: &[E]) -> Option<Instance> {
        let (mut values, mut model, mut zeros) = (self.tape.blank(), self.template.clone(), Vec::new());
        for (places, entries) in self.parameters.iter().zip(parameters) {
            values[places.clone()].copy_from_slice(entries.as_ref());
        }
        self.tape.evaluate(&mut values)?;
        let mut first = 0;
        for run in self.sites.chunk_by(|a, b| a.part == b.part) {
            let (mut rows, mut bounds) = model.part_mut(run[0].part as usize);
            for (at, site) in (first..).zip(run) {
                let (number, row) = (number(&self.numbers, at, &values), site.row as usize);
                (number.is_finite() || matches!(site.field, Field::Bound(_))).then_some(())?;
                match site.field {
                    Field::Coefficient(place) => {
                        rows.as_mut()?.map.values[place as usize] = number;
                        zeros.extend((number == 0.0).then_some(at));
                    }
                    Field::Offset => rows.as_mut()?.offset[row] = number,
                    Field::Bound(side) => bounds.as_mut()?[side as usize][row] = number,
                }
            }
            first += run.len();
        }
        self.has_room(&mut model).then_some(())?;
        for Matrix { rows, cols, entries, nodes } in &self.matrices {
            let entries: Vec<f64> = (0..entries.rows()).map(|entry| entries.row_dot(entry, &values)).collect();
            rows::all_finite(&entries).then_some(())?;
            let dense = Arc::new(Dense::new(*rows, *cols, entries));
            for &node in nodes {
                match &mut model.graph.nodes[node].op {
                    Op::Product { matrix, .. } => *matrix = dense.clone(),
                    Op::Quadratic { matrix, .. } => *matrix = Array::Dense(dense.clone()),
                    _ => unreachable!("no other node has a matrix"),
                }
            }
        }
        Some(Instance { model, values, zeros })
    }

    /// Whether some number lies between each pair of bounds that vary.
    fn has_room(&self, model: &mut Model) -> bool {
        self.sites.iter().filter(|site| matches!(site.field, Field::Bound(_))).all(|site| {
            model.part_mut(site.part as usize).1.is_some_and(|[lower, upper]| {
                let (lower, upper) = (lower[site.row as usize], upper[site.row as usize]);
                lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY
            })
        })
    }

    /// An instance as elaboration would leave it, which stores no zeros.
    pub fn tidy(&self, Instance { mut model, zeros, .. }: Instance) -> Model {
        for run in zeros.chunk_by(|&a, &b| self.sites[a].part == self.sites[b].part) {
            let (part, _) = model.part_mut(self.sites[run[0]].part as usize);
            part.into_iter().for_each(|part| rows::drop_zeros(&mut part.map));
        }
        model
    }

    /// About how many numbers an instance holds.
    pub fn numbers(&self) -> usize {
        self.template.numbers() + self.matrices.iter().map(|matrix| matrix.entries.rows()).sum::<usize>()
    }

    /// Whether a parameter enters a matrix inequality.
    pub fn moves_a_cone(&self) -> bool {
        let constraint = |site: &Site| {
            self.template.constraints.get((site.part as usize).checked_sub(self.template.graph.nodes.len())?)
        };
        self.sites.iter().filter_map(constraint).any(|constraint| matches!(constraint.set, Set::Semidefinite { .. }))
    }
}

/// One of the numbers. What rounding leaves of terms that cancel is zero, as it is in elaboration.
#[inline]
fn number(numbers: &Csr, row: usize, values: &[f64]) -> f64 {
    const ROUNDING: f64 = 4.0 * f64::EPSILON;
    let terms = numbers.row(row).map(|(place, weight)| weight * values[place]);
    let (sum, size) = terms.fold((0.0f64, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
    if sum.abs() < ROUNDING * size { 0.0 } else { sum }
}

impl Model {
    /// The rows of each node's input, then of each constraint, of the objective, and of each variable and report.
    pub fn parts(&self) -> impl Iterator<Item = Option<&Affine>> {
        let constraints = self.constraints.iter().map(|constraint| &constraint.rows);
        let named = self.variables.iter().chain(&self.reports).map(|named| &named.value);
        let inputs = self.graph.nodes.iter().map(|node| node.op.input());
        inputs.chain(constraints.chain([&self.objective]).chain(named).map(Some))
    }

    /// About how many numbers it holds.
    pub fn numbers(&self) -> usize {
        let matrices = self.graph.nodes.iter().map(|node| match &node.op {
            Op::Product { matrix, .. } => matrix.data.len(),
            Op::Quadratic { matrix: Array::Sparse(matrix), .. } => matrix.nnz(),
            Op::Quadratic { matrix, .. } => matrix.shape().size(),
            _ => node.slots.len(),
        });
        self.parts().flatten().map(|rows| rows.rows() + rows.map.nnz()).chain(matrices).sum()
    }

    /// The rows of one part, and its lower and upper bounds.
    fn part_mut(&mut self, part: usize) -> (Option<&mut Affine>, Option<[&mut [f64]; 2]>) {
        let (nodes, constraints, variables) = (self.graph.nodes.len(), self.constraints.len(), self.variables.len());
        if part < nodes {
            return match &mut self.graph.nodes[part].op {
                Op::Variable { lower, upper, .. } => (None, Some([lower, upper])),
                op => (op.input_mut(), None),
            };
        }
        let rows = match (part - nodes).checked_sub(constraints) {
            None => {
                let constraint = &mut self.constraints[part - nodes];
                let Set::Interval { lower, upper } = &mut constraint.set else {
                    return (Some(&mut constraint.rows), None);
                };
                return (Some(&mut constraint.rows), Some([lower, upper]));
            }
            Some(0) => &mut self.objective,
            Some(named) if named <= variables => &mut self.variables[named - 1].value,
            Some(named) => &mut self.reports[named - 1 - variables].value,
        };
        (Some(rows), None)
    }

    /// Whether two models have the same nodes and patterns, and the same numbers but for rounding.
    pub fn resembles(&self, other: &Model) -> bool {
        let close = |a: &[f64], b: &[f64]| {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a == b || (a - b).abs() <= 1e-9 * a.abs().min(b.abs()))
        };
        let same_rows = |pair: (Option<&Affine>, Option<&Affine>)| match pair {
            (Some(a), Some(b)) => {
                (&a.map.starts, &a.map.indices) == (&b.map.starts, &b.map.indices)
                    && close(&a.map.values, &b.map.values)
                    && close(&a.offset, &b.offset)
            }
            (a, b) => a.is_none() && b.is_none(),
        };
        let same_op = |a: &Op, b: &Op| match (a, b) {
            (
                Op::Variable { lower, upper, start, .. },
                Op::Variable { lower: floor, upper: ceiling, start: other, .. },
            ) => close(lower, floor) && close(upper, ceiling) && start == other,
            (Op::Shared { .. }, Op::Shared { .. }) => true,
            (Op::Product { matrix: a, .. }, Op::Product { matrix: b, .. }) => close(&a.data, &b.data),
            (Op::Quadratic { matrix: a @ Array::Dense(_), .. }, Op::Quadratic { matrix: b, .. }) => {
                a.shape() == b.shape() && close(&a.entries(), &b.entries())
            }
            (Op::Quadratic { matrix: a, .. }, Op::Quadratic { matrix: b, .. }) => a == b,
            (Op::Atom { atom: a, width, .. }, Op::Atom { atom: b, width: other, .. }) => {
                (a.name(), a.parameters(), width) == (b.name(), b.parameters(), other)
            }
            _ => false,
        };
        let same_set = |a: &Set, b: &Set| match (a, b) {
            (Set::Interval { lower, upper }, Set::Interval { lower: floor, upper: ceiling }) => {
                close(lower, floor) && close(upper, ceiling)
            }
            (Set::Semidefinite { orders: a }, Set::Semidefinite { orders: b }) => a == b,
            _ => false,
        };
        let counts = |model: &Model| (model.graph.nodes.len(), model.constraints.len(), model.reports.len());
        counts(self) == counts(other)
            && self.parts().zip(other.parts()).all(same_rows)
            && self.graph.nodes.iter().zip(&other.graph.nodes).all(|(a, b)| same_op(&a.op, &b.op))
            && self
                .constraints
                .iter()
                .zip(&other.constraints)
                .all(|(a, b)| same_set(&a.set, &b.set) && a.dual == b.dual)
    }
}
