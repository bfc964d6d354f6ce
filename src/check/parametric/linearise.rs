//! How a change of the parameters disturbs the optimality conditions, at a point and multipliers that stay as they are.
//!
//! A *cell* is a slot, or a row of one of the model's parts. With each atom's slopes frozen, a cell is a linear function of
//! earlier ones. `push` runs that map and `pull` its transpose. A number ν that adds ν · (cell s) to cell d moves d by
//! dν · value(s), and adds dν · adjoint(d) to the Lagrangian's slope in s.

use super::tape::chain;
use super::{Field, Instance, Parametric, Site};
use crate::atoms;
use crate::check::algebra::Side;
use crate::check::{Model, Op, Sense};
use crate::linalg::{axpy, dot};

pub struct Linearised {
    model: Model,
    /// The first cell of each part, and the number of cells.
    firsts: Vec<usize>,
    /// The value of each place on the tape, and of each cell.
    constants: Vec<f64>,
    values: Vec<f64>,
    /// For each row of a nonlinear node, the slope of its result.
    slopes: Vec<f64>,
    /// For each cell, whether its slope is the solution's own. Any other has been found from the inputs alone.
    is_given: Vec<bool>,
    /// The nodes with one of those others at a corner.
    corners: Vec<usize>,
    /// The multiplier of each cell that is constrained, and the Lagrangian's slope in each cell.
    multipliers: Vec<f64>,
    adjoints: Vec<f64>,
}

/// What a change of the parameters does directly, or the gradient in that.
pub struct Perturbation {
    /// To each cell's value.
    pub shifts: Vec<f64>,
    /// To the Lagrangian's slope in each cell.
    pub forces: Vec<f64>,
    /// To the bound on each cell that is active, or else nearest its value.
    pub bounds: Vec<f64>,
}

impl Linearised {
    pub fn new(Instance { model, values: constants, .. }: Instance, point: &[f64]) -> Self {
        let (slots, mut firsts) = (model.graph.evaluate(point), Vec::new());
        let mut values = slots.clone();
        for rows in model.parts() {
            firsts.push(values.len());
            values.extend(rows.map(|rows| rows.evaluate(&slots)).unwrap_or_default());
        }
        firsts.push(values.len());
        let mut slopes = vec![0.0; values.len()];
        for (node, ends) in model.graph.nodes.iter().zip(firsts.windows(2)) {
            let (inputs, out) = (&values[ends[0]..ends[1]], &mut slopes[ends[0]..ends[1]]);
            match &node.op {
                Op::Atom { atom, width, .. } => out.copy_from_slice(&atoms::slopes(atom.as_ref(), *width, inputs)),
                Op::Quadratic { matrix, .. } => {
                    matrix.apply(inputs, out);
                    out.iter_mut().for_each(|slope| *slope *= 2.0);
                }
                _ => {}
            }
        }
        let (is_given, (corners, multipliers, adjoints)) = (vec![false; values.len()], Default::default());
        Self { model, firsts, constants, values, slopes, is_given, corners, multipliers, adjoints }
    }

    /// The cells of a part's rows.
    fn cells(&self, part: usize) -> std::ops::Range<usize> {
        self.firsts[part]..self.firsts[part + 1]
    }

    /// The cell of a part's row, or of a variable node's entry.
    pub fn cell(&self, part: usize, row: usize) -> usize {
        let variable = self.model.graph.nodes.get(part).filter(|node| node.op.input().is_none());
        row + variable.map_or(self.firsts[part], |node| node.slots.start)
    }

    /// The cells of the objective, then of each variable and report.
    pub fn results(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        (self.objective_part()..self.firsts.len() - 1).map(|part| self.cells(part))
    }

    fn objective_part(&self) -> usize {
        self.model.graph.nodes.len() + self.model.constraints.len()
    }

    /// The cells of a point's entries.
    pub fn unknowns(&self) -> impl Iterator<Item = usize> {
        self.model.graph.nodes.iter().filter(|node| node.op.input().is_none()).flat_map(|node| node.slots.clone())
    }

    pub fn blank(&self) -> Vec<f64> {
        vec![0.0; self.values.len()]
    }

    /// The value of each cell.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Takes the slope that the solution has in a row of an atom.
    pub fn set_slope(&mut self, cell: usize, slope: f64) {
        (self.slopes[cell], self.is_given[cell]) = (slope, true);
    }

    /// Takes the multiplier of each cell that is constrained, once the slopes are final.
    pub fn set_multipliers(&mut self, multipliers: Vec<f64>) {
        let mut adjoints = multipliers.clone();
        adjoints[self.cells(self.objective_part())].fill(self.sign());
        self.pull(&mut adjoints);
        (self.multipliers, self.adjoints) = (multipliers, adjoints);
        let is_at_corner = |&part: &usize| {
            let (Op::Atom { atom, width, .. }, cells) = (&self.model.graph.nodes[part].op, self.cells(part)) else {
                return false;
            };
            let is_given = &self.is_given[cells.clone()];
            let corners = || atoms::corners(atom.as_ref(), *width, [&self.values[cells], &self.sizes(part)]);
            is_given.contains(&false)
                && corners().into_iter().zip(is_given).any(|(is_corner, is_given)| is_corner && !is_given)
        };
        self.corners = (0..self.model.graph.nodes.len()).filter(is_at_corner).collect();
    }

    fn sign(&self) -> f64 {
        if self.model.sense == Sense::Maximize { -1.0 } else { 1.0 }
    }

    /// The size of the terms of each input of a node.
    fn sizes(&self, part: usize) -> Vec<f64> {
        let Some(rows) = self.model.graph.nodes[part].op.input() else { return Vec::new() };
        (0..rows.rows()).map(|row| rows.offset[row].abs() + rows.map.row_terms(row, &self.values)).collect()
    }

    /// The optimal value's slope in each cell's shift and in its bound. By the envelope theorem, those are the Lagrangian's.
    pub fn envelope(&self) -> impl Iterator<Item = (f64, f64)> {
        let sign = self.sign();
        self.adjoints
            .iter()
            .zip(&self.multipliers)
            .map(move |(adjoint, multiplier)| (sign * adjoint, -sign * multiplier))
    }

    /// Adds to each cell's change what follows from those of the cells that it reads. At a corner, it takes the
    /// side that they move to.
    pub fn push(&self, changes: &mut [f64]) {
        let (slots, all_rows) = changes.split_at_mut(self.firsts[0]);
        for (part, rows) in self.model.parts().enumerate().filter_map(|(part, rows)| Some((part, rows?))) {
            let cells = self.cells(part);
            let moves = &mut all_rows[cells.start - slots.len()..][..cells.len()];
            moves.iter_mut().enumerate().for_each(|(row, change)| *change += rows.map.row_dot(row, slots));
            let Some(node) = self.model.graph.nodes.get(part) else { continue };
            let out = &mut slots[node.slots.clone()];
            match &node.op {
                Op::Shared { .. } => axpy(1.0, moves, out),
                Op::Product { matrix, .. } => {
                    out.iter_mut().enumerate().for_each(|(row, out)| *out += dot(matrix.row(row), moves));
                }
                Op::Atom { atom, width, .. } if self.corners.contains(&part) => {
                    let ahead = atoms::slopes_ahead(
                        atom.as_ref(),
                        *width,
                        [&self.values[cells.clone()], &self.sizes(part), moves],
                    );
                    for (row, cell) in cells.enumerate() {
                        out[row / width] +=
                            chain(moves[row], if self.is_given[cell] { self.slopes[cell] } else { ahead[row] });
                    }
                }
                _ => {
                    let width = moves.len() / out.len();
                    for (row, (&change, &slope)) in moves.iter().zip(&self.slopes[cells]).enumerate() {
                        out[row / width] += chain(change, slope);
                    }
                }
            }
        }
    }

    /// The transpose of [`Linearised::push`].
    pub fn pull(&self, slopes: &mut [f64]) {
        let (slots, all_rows) = slopes.split_at_mut(self.firsts[0]);
        let parts: Vec<_> = self.model.parts().enumerate().filter_map(|(part, rows)| Some((part, rows?))).collect();
        for (part, rows) in parts.into_iter().rev() {
            let cells = self.cells(part);
            let pulls = &mut all_rows[cells.start - slots.len()..][..cells.len()];
            match self.model.graph.nodes.get(part).map(|node| (&node.op, &slots[node.slots.clone()])) {
                None => {}
                Some((Op::Shared { .. }, out)) => axpy(1.0, out, pulls),
                Some((Op::Product { matrix, .. }, out)) => matrix.add_transposed(out, pulls),
                Some((_, out)) => {
                    let width = pulls.len() / out.len();
                    for (row, (pull, &slope)) in pulls.iter_mut().zip(&self.slopes[cells]).enumerate() {
                        *pull += chain(out[row / width], slope);
                    }
                }
            }
            rows.map.add_transposed(pulls, slots);
        }
    }

    /// Adds the forces with which the quadratic forms answer changes of their inputs.
    pub fn add_curvature(&self, changes: &[f64], forces: &mut [f64]) {
        for (part, node) in self.model.graph.nodes.iter().enumerate() {
            if let Op::Quadratic { matrix, input } = &node.op {
                let mut product = vec![0.0; input.rows()];
                matrix.apply(&changes[self.cells(part)], &mut product);
                axpy(2.0 * self.adjoints[node.slots.start], &product, &mut forces[self.cells(part)]);
            }
        }
    }

    /// Visits each site with its cell, and with the slot that it multiplies. Of two bounds, one is passed over.
    fn visit(&self, sites: &[Site], mut visit: impl FnMut(usize, Field, usize, usize)) {
        let parts: Vec<_> = self.model.parts().collect();
        for (at, &Site { part, row, field }) in sites.iter().enumerate() {
            let (part, row) = (part as usize, row as usize);
            let cell = self.cell(part, row);
            match (field, parts[part]) {
                (Field::Coefficient(place), Some(rows)) => {
                    visit(at, field, cell, rows.map.indices[place as usize] as usize);
                }
                (Field::Bound(side), _) if side != self.active_side(part, row, cell) => {}
                _ => visit(at, field, cell, 0),
            }
        }
    }

    /// The side that a cell's multiplier presses on, or else the nearer.
    fn active_side(&self, part: usize, row: usize, cell: usize) -> Side {
        let nodes = &self.model.graph.nodes;
        let (lower, upper) = match nodes.get(part).map(|node| &node.op) {
            Some(Op::Variable { lower, upper, .. }) => (lower[row], upper[row]),
            _ => match &self.model.constraints[part - nodes.len()].set {
                crate::check::Set::Interval { lower, upper } => (lower[row], upper[row]),
                _ => unreachable!("a matrix inequality has no bounds"),
            },
        };
        let (value, multiplier) = (self.values[cell], self.multipliers[cell]);
        if multiplier < 0.0 || multiplier == 0.0 && value - lower <= upper - value { Side::Lower } else { Side::Upper }
    }
}

impl Parametric {
    /// Whether a function of the parameters, or one of the variables that the solution gives no slope, is at a corner.
    pub fn has_corner(&self, at: &Linearised) -> bool {
        !at.corners.is_empty() || self.tape.has_corner(&at.constants)
    }

    /// What changes of the parameters do. One whose change is empty stays as it is.
    pub fn perturb(&self, at: &Linearised, changes: &[Vec<f64>]) -> Perturbation {
        let mut moves = self.tape.blank();
        for (places, change) in self.parameters.iter().zip(changes) {
            moves[places.start..][..change.len()].copy_from_slice(change);
        }
        self.tape.forward(&at.constants, &mut moves);
        let (mut shifts, mut forces, mut bounds) = (at.blank(), at.blank(), at.blank());
        at.visit(&self.sites, |site, field, cell, slot| {
            let change = self.numbers.row_dot(site, &moves);
            match field {
                Field::Coefficient(_) => {
                    shifts[cell] += chain(change, at.values[slot]);
                    forces[slot] += chain(at.adjoints[cell], change);
                }
                Field::Offset => shifts[cell] += change,
                Field::Bound(_) => bounds[cell] += change,
            }
        });
        for matrix in &self.matrices {
            let change: Vec<f64> =
                (0..matrix.entries.rows()).map(|entry| matrix.entries.row_dot(entry, &moves)).collect();
            for &node in &matrix.nodes {
                let inputs = &at.values[at.cells(node)];
                for (row, change) in change.chunks(matrix.cols).enumerate() {
                    let (slot, share, pull) = at.matrix_row(node, row);
                    shifts[slot] += share * dot(change, inputs);
                    axpy(pull, change, &mut forces[at.cells(node)]);
                }
            }
        }
        Perturbation { shifts, forces, bounds }
    }

    /// The transpose of [`Parametric::perturb`]: the gradient in each parameter.
    pub fn gradient(&self, at: &Linearised, Perturbation { shifts, forces, bounds }: &Perturbation) -> Vec<Vec<f64>> {
        let mut gradient = self.tape.blank();
        at.visit(&self.sites, |site, field, cell, slot| {
            let slope = match field {
                Field::Coefficient(_) => chain(shifts[cell], at.values[slot]) + forces[slot] * at.adjoints[cell],
                Field::Offset => shifts[cell],
                Field::Bound(_) => bounds[cell],
            };
            self.numbers.row(site).for_each(|(place, weight)| gradient[place] += weight * slope);
        });
        for matrix in &self.matrices {
            let mut slopes = vec![0.0; matrix.entries.rows()];
            for &node in &matrix.nodes {
                for (row, slopes) in slopes.chunks_mut(matrix.cols).enumerate() {
                    let (slot, share, pull) = at.matrix_row(node, row);
                    axpy(share * shifts[slot], &at.values[at.cells(node)], slopes);
                    axpy(pull, &forces[at.cells(node)], slopes);
                }
            }
            matrix.entries.add_transposed(&slopes, &mut gradient);
        }
        self.tape.backward(&at.constants, &mut gradient);
        self.parameters.iter().map(|places| gradient[places.clone()].to_vec()).collect()
    }
}

impl Linearised {
    /// For a row of a node's matrix: the slot that its product with the input goes to, its weight there, and its weight
    /// in the Lagrangian's slope in the input.
    fn matrix_row(&self, node: usize, row: usize) -> (usize, f64, f64) {
        let first = self.model.graph.nodes[node].slots.start;
        match self.model.graph.nodes[node].op {
            Op::Quadratic { .. } => {
                let input = self.values[self.firsts[node] + row];
                (first, input, 2.0 * input * self.adjoints[first])
            }
            _ => (first + row, 1.0, self.adjoints[first + row]),
        }
    }
}
