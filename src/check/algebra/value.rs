//! What an expression evaluates to.

use std::borrow::Cow;
use std::rc::Rc;
use std::sync::Arc;

use super::{Fault, Outcome, fail, fail_with, limits, number, rows};
use crate::check::Affine;
use crate::labels::Axes;
use crate::linalg::{Array, Csr, Shape};

/// A scalar, a vector or a matrix, or one of them for each member of a family. Cloning shares the entries.
#[derive(Clone, Debug)]
pub struct Quantity {
    pub shape: Shape,
    /// How many values of that shape follow one another in `data`. `None` is one that all members share.
    pub members: Option<usize>,
    pub data: Data,
    /// Its axes, if it has labels or more than two. Operations go by the shape alone, and `axes` has their rules.
    pub axes: Option<Axes>,
}

#[derive(Clone, Debug)]
pub enum Data {
    /// With `members`, only the order of the array's entries counts, and a sparse array has a row for each.
    Constant(Array),
    Rows(Rc<Affine>),
}

impl From<Array> for Quantity {
    fn from(array: Array) -> Self {
        Quantity { shape: array.shape(), members: None, data: Data::Constant(array), axes: None }
    }
}

impl From<f64> for Quantity {
    fn from(value: f64) -> Self {
        Array::Scalar(value).into()
    }
}

impl From<Csr> for Quantity {
    fn from(matrix: Csr) -> Self {
        Array::Sparse(Arc::new(matrix)).into()
    }
}

impl Quantity {
    pub fn constant(shape: Shape, members: Option<usize>, entries: Vec<f64>) -> Quantity {
        let stored = if members.is_some() { Shape::Vector(entries.len()) } else { shape };
        Quantity { shape, members, data: Data::Constant(Array::new(stored, entries)), axes: None }
    }

    pub fn affine(shape: Shape, members: Option<usize>, rows: Affine) -> Quantity {
        if rows.rows() == 0 {
            return Quantity::constant(shape, members, Vec::new());
        }
        Quantity { shape, members, data: Data::Rows(Rc::new(rows)), axes: None }
    }

    /// The entries of one member.
    pub fn size(&self) -> usize {
        self.shape.size()
    }

    /// The number of members, where a plain value is one.
    pub fn count(&self) -> usize {
        self.members.unwrap_or(1)
    }

    /// The entries of all members.
    pub fn total(&self) -> usize {
        self.size().saturating_mul(self.count())
    }

    /// The numbers that it holds in memory.
    pub fn stored(&self) -> usize {
        match &self.data {
            Data::Constant(Array::Sparse(matrix)) => matrix.rows() + matrix.nnz(),
            Data::Constant(_) => self.total(),
            Data::Rows(rows) => rows.rows() + rows.map.nnz(),
        }
    }

    /// The numbers that it holds in memory, unless another value, or a loaded file, holds them too.
    pub fn unshared(&self) -> usize {
        let holders = match &self.data {
            Data::Constant(Array::Scalar(_)) => 1,
            Data::Constant(Array::Vector(entries)) => Arc::strong_count(entries),
            Data::Constant(Array::Dense(matrix)) => Arc::strong_count(matrix),
            Data::Constant(Array::Sparse(matrix)) => Arc::strong_count(matrix),
            Data::Rows(rows) => Rc::strong_count(rows),
        };
        if holders == 1 { self.stored() * if self.is_constant() { 1 } else { 2 } } else { 0 }
    }

    pub fn is_scalar(&self) -> bool {
        self.size() == 1
    }

    /// Whether it has several rows and several columns.
    pub fn is_wide_and_tall(&self) -> bool {
        let (rows, cols) = self.shape.dims();
        rows > 1 && cols > 1
    }

    pub fn is_constant(&self) -> bool {
        matches!(self.data, Data::Constant(_))
    }

    /// The array of a constant that all members share.
    pub fn array(&self) -> Option<&Array> {
        match &self.data {
            Data::Constant(array) if self.members.is_none() => Some(array),
            _ => None,
        }
    }

    /// The matrix of a sparse constant that all members share.
    pub fn sparse(&self) -> Option<&Csr> {
        match self.array() {
            Some(Array::Sparse(matrix)) => Some(matrix),
            _ => None,
        }
    }

    /// The value of a constant scalar that all members share.
    pub fn scalar(&self) -> Option<f64> {
        self.array().filter(|_| self.is_scalar()).map(|array| array.entries()[0])
    }

    pub fn rows(&self) -> Option<&Affine> {
        match &self.data {
            Data::Rows(rows) => Some(rows),
            Data::Constant(_) => None,
        }
    }

    /// Every entry of a constant.
    pub fn entries(&self) -> Outcome<Cow<'_, [f64]>> {
        let Data::Constant(array) = &self.data else { return fail("this must be a constant") };
        if matches!(array, Array::Sparse(_)) {
            limits::check_entries(self.size(), self.members)?;
        }
        Ok(array.entries())
    }

    /// Every entry of a constant that is about to meet a variable.
    pub fn finite_entries(&self) -> Outcome<Cow<'_, [f64]>> {
        let entries = self.entries()?;
        check_finite(&entries)?;
        Ok(entries)
    }

    /// The entries as functions of the slots.
    pub fn into_rows(self) -> Outcome<Affine> {
        match self.data {
            Data::Rows(rows) => Ok(Rc::unwrap_or_clone(rows)),
            Data::Constant(_) => Ok(self.to_rows()?.into_owned()),
        }
    }

    pub fn to_rows(&self) -> Outcome<Cow<'_, Affine>> {
        if let Some(rows) = self.rows() {
            return Ok(Cow::Borrowed(rows));
        }
        limits::check_rows(self.total())?;
        Ok(Cow::Owned(rows::constant(self.finite_entries()?.into_owned())))
    }

    /// The same entries in the same order, under a shape and a number of members that hold as many.
    pub fn regroup(self, shape: Shape, members: Option<usize>) -> Outcome<Quantity> {
        let keeps_storage = match &self.data {
            Data::Rows(_) => true,
            Data::Constant(Array::Sparse(matrix)) if members.is_some() => members == Some(matrix.rows()),
            Data::Constant(array) => members.is_some() || array.shape() == shape,
        };
        if keeps_storage {
            return Ok(Quantity { shape, members, data: self.data, axes: None });
        }
        Ok(Quantity::constant(shape, members, self.entries()?.into_owned()))
    }

    pub fn with_shape(self, shape: Shape) -> Outcome<Quantity> {
        let members = self.members;
        self.regroup(shape, members)
    }

    /// Its axes, labelled or not.
    pub fn all_axes(&self) -> Axes {
        self.axes.clone().unwrap_or_else(|| self.shape.into())
    }

    /// The same entries under axes that hold as many.
    pub fn over(self, axes: Axes) -> Outcome<Quantity> {
        let value = if self.shape == axes.shape() { self } else { self.with_shape(axes.shape())? };
        Ok(Quantity { axes: axes.unless_plain(), ..value })
    }

    /// The same entries under the axes that a rule gave, or else under their shape alone.
    pub fn labelled(self, axes: Option<Axes>) -> Outcome<Quantity> {
        match axes.filter(|axes| !axes.is_plain() && axes.size() == self.size()) {
            Some(axes) => self.over(axes),
            None => Ok(Quantity { axes: None, ..self }),
        }
    }

    /// Refuses a value that depends on a variable. `what` names its part, as in "an index".
    pub fn require_constant(&self, what: &str) -> Outcome<()> {
        if self.is_constant() {
            return Ok(());
        }
        fail_with(format!("{what} must be a constant, but this depends on a variable"), "use numbers and `param`s here")
    }

    /// One number, the same for every member.
    pub fn uniform(&self, what: &str) -> Outcome<f64> {
        self.require_constant(what)?;
        if !self.is_scalar() {
            return fail(format!("{what} must be a scalar, but this is {}", describe(self.shape)));
        }
        match *self.entries()? {
            [first, ref rest @ ..] if rest.iter().all(|&other| other == first) => Ok(first),
            _ => Err(Fault::Uneven),
        }
    }

    /// A whole number that is not negative, the same for every member.
    pub fn natural(&self, what: &str) -> Outcome<usize> {
        let value = self.uniform(what)?;
        match whole(value) {
            Some(count) if count >= 0.0 => Ok(count as usize),
            Some(_) => fail(format!("{what} cannot be negative, but this is {}", number(value))),
            None => fail_with(
                format!("{what} must be a whole number, but this is {}", number(value)),
                "`floor`, `ceil` and `round` make one",
            ),
        }
    }
}

/// The whole number that a value is, but for rounding.
#[inline]
pub fn whole(value: f64) -> Option<f64> {
    /// Far above the error of a few operations, as in `0.1 * 30`, and far below any fraction that is meant.
    const ROUNDING: f64 = 1e-12;
    if value as i64 as f64 == value {
        return Some(value);
    }
    let nearest = value.round();
    ((value - nearest).abs() <= ROUNDING * nearest.abs().max(1e3)).then_some(nearest)
}

pub fn check_finite(entries: &[f64]) -> Outcome<()> {
    if rows::all_finite(entries) {
        return Ok(());
    }
    fail_with(
        "an infinite number is combined with a variable here",
        "`inf` can only be a bound: keep it alone on one side of a constraint",
    )
}

/// Whether a shape is a vector or acts as one.
pub fn is_column(shape: Shape) -> bool {
    shape.dims().1 == 1
}

/// A shape in words, with its article.
pub fn describe(shape: Shape) -> String {
    match shape {
        Shape::Scalar => "a scalar".into(),
        Shape::Vector(len) => format!("a vector of length {len}"),
        Shape::Matrix(rows, cols) => format!("a {rows}×{cols} matrix"),
    }
}
