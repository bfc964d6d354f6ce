//! A model with its data put in: what the checker hands to the rest of the compiler.

use std::borrow::Cow;
use std::sync::Arc;

use super::{Affine, Graph};
use crate::atoms::{Atom, LambdaMax};
use crate::diagnostic::Span;
use crate::labels::{Axes, IndexSet, Label};
use crate::linalg::{Csr, Shape};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sense {
    #[default]
    Minimize,
    Maximize,
}

/// The first class that can be proved of a model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Class {
    /// Every local answer is a global one.
    Convex,
    /// Some part is one convex function minus another.
    DifferenceOfConvex,
    /// Anything else that is made of smooth functions and smoothable atoms.
    #[default]
    Nonconvex,
}

/// A value with a name: a variable or a report.
#[derive(Clone, Debug)]
pub struct Named {
    pub name: String,
    pub shape: Shape,
    /// Its axes, if it has labels or more than two.
    pub axes: Option<Axes>,
    /// The entries, row by row. A symmetric variable reads one slot for both of a pair.
    pub value: Affine,
}

impl Named {
    /// Its axes, labelled or not.
    pub fn all_axes(&self) -> Axes {
        self.axes.clone().unwrap_or_else(|| self.shape.into())
    }
}

/// The set that a constraint's rows must lie in.
#[derive(Clone, Debug)]
pub enum Set {
    /// `lower ≤ row ≤ upper`, where a bound may be infinite. A side that was written as a constant
    /// is a bound, never part of the offset, so that violations are measured as the model reads.
    /// A row's multiplier is that of its upper bound minus that of its lower.
    Interval { lower: Vec<f64>, upper: Vec<f64> },
    /// The rows are symmetric matrices of these orders, each whole and row by row, and each is
    /// positive semidefinite. The multiplier Y is too, and the Lagrangian has −⟨Y, rows⟩.
    Semidefinite { orders: Vec<usize> },
}

/// One constraint statement, with all the members of its family, or a variable's `psd` attribute.
#[derive(Clone, Debug)]
pub struct Constraint {
    pub name: Option<String>,
    pub span: Span,
    pub rows: Affine,
    pub set: Set,
    /// Maps the rows' multipliers to the entries of the dual that users see. Only a constraint with a name, a family or labels has it.
    pub dual: Csr,
    /// The shape of each member's dual, in loop order.
    pub members: Vec<Shape>,
    pub family: Option<Arc<Indices>>,
    /// The axes of the dual, if it has labels or a member has more than two. A family's members make the first.
    pub axes: Option<Axes>,
}

/// The indices of a family, each with its value for every member.
#[derive(Debug)]
pub struct Indices(pub Vec<IndexValues>);

#[derive(Debug)]
pub struct IndexValues {
    pub name: String,
    pub set: Option<IndexSet>,
    /// Numbers or, with a set, places in it.
    pub values: Vec<f64>,
}

impl Indices {
    /// The name of each index, with its value for one member.
    pub fn labels(&self, member: usize) -> impl Iterator<Item = (&str, Label)> {
        self.0.iter().filter_map(move |IndexValues { name, set, values }| {
            let value = *values.get(member)?;
            Some((name.as_str(), set.as_ref().map_or(Label::Number(value), |set| set.label(value as usize))))
        })
    }

    /// One member, as `p = Derby, t = 1`.
    pub fn of(&self, member: usize) -> String {
        self.labels(member).map(|(name, label)| format!("{name} = {label}")).collect::<Vec<_>>().join(", ")
    }
}

impl Constraint {
    /// How far each entry of a named constraint is from its nearest bound, laid out as the dual is.
    ///
    /// It is negative where the constraint is violated. Every entry of a matrix inequality has the least eigenvalue.
    pub fn slack(&self, slots: &[f64]) -> Vec<f64> {
        let mut rows = self.rows.evaluate(slots);
        match &self.set {
            Set::Interval { lower, upper } => {
                for (at, row) in rows.iter_mut().enumerate() {
                    *row = (*row - lower[at]).min(upper[at] - *row);
                }
            }
            Set::Semidefinite { orders } => {
                let mut start = 0;
                for order in orders {
                    let matrix = &mut rows[start..start + order * order];
                    matrix.fill(-LambdaMax.value(&matrix.iter().map(|entry| -entry).collect::<Vec<_>>()));
                    start += order * order;
                }
            }
        }
        let nearest = |entry| self.dual.row(entry).map(|(row, _)| rows[row]).reduce(f64::min).unwrap_or(f64::INFINITY);
        (0..self.dual.rows()).map(nearest).collect()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub graph: Graph,
    pub variables: Vec<Named>,
    pub sense: Sense,
    /// One row, as written: it is not negated for `maximize`.
    pub objective: Affine,
    pub objective_span: Option<Span>,
    pub constraints: Vec<Constraint>,
    pub reports: Vec<Named>,
    pub class: Class,
    /// The model before analysis rewrote it, if it did. Its constraints are the first of these, row for row.
    pub written: Option<Arc<Model>>,
    pub substituted: Substituted,
}

/// The defined variables that analysis has substituted. A point holds how far each is from its definition.
#[derive(Clone, Debug, Default)]
pub struct Substituted {
    /// Their places in a point.
    pub entries: Vec<usize>,
    /// A row for each, with its value.
    pub values: Affine,
    /// The places of those with bounds, which are the first rows after the written constraints.
    pub bounded: Vec<usize>,
}

impl Model {
    pub fn as_written(&self) -> &Model {
        self.written.as_deref().unwrap_or(self)
    }

    /// A point, at which the graph has these slots, in the variables as they were declared.
    pub fn written_point<'p>(&self, point: &'p [f64], slots: &[f64]) -> Cow<'p, [f64]> {
        let mut point = Cow::Borrowed(point);
        for (&entry, value) in self.substituted.entries.iter().zip(self.substituted.values.evaluate(slots)) {
            point.to_mut()[entry] = value;
        }
        point
    }
}
