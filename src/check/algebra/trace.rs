//! Operations on *traced* parameters, which are slots and not numbers while a model is being recorded.
//!
//! Sums, indexing and atoms treat such slots as they treat any other. What is not linear in both sides together becomes
//! a tagged node, which only `check::parametric` can read. Whatever needs a true constant fails, as it does on a variable.

use super::{Builder, Outcome, Quantity, common_shape, fail, limits, rows};
use crate::check::Affine;
use crate::linalg::Shape;

/// What a `Shared` node of a recorded graph stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Tag {
    /// The entries of the traced parameter with this number. It has no input.
    Parameter(usize),
    /// Its input's first half, which is known, times the second, entry by entry.
    Scale,
    /// Its input's first half to the power of the second. Both are known.
    Power,
    /// A staircase of each entry of its input, which is known.
    Stairs(Staircase),
    /// What is left of its input's first half on division by the second. Both are known.
    Remainder,
    /// A known matrix of this size, row by row, times each of the vectors that follow it.
    Product { height: usize, inner: usize },
    /// The quadratic form of a known matrix of this order, in the vector that follows it.
    Form { order: usize },
    /// Known numbers that are no part of the constraint's rows that read them, but a bound on those rows.
    Bound(Side),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    Lower,
    Upper,
}

/// A function that is constant between its jumps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Staircase {
    Floor,
    Ceil,
    Round,
    Sign,
}

impl Staircase {
    pub fn value(self, number: f64) -> f64 {
        match self {
            Self::Floor => number.floor(),
            Self::Ceil => number.ceil(),
            Self::Round => number.round(),
            Self::Sign if number == 0.0 => 0.0,
            Self::Sign => number.signum(),
        }
    }
}

/// What is left of `a` on division by `b`, with the sign of `b`.
pub fn remainder(a: f64, b: f64) -> f64 {
    if a % b * b < 0.0 { a % b + b } else { a % b + 0.0 }
}

impl Builder {
    /// A staircase of a constant or of a traced value. `name` is the user's word.
    pub fn staircase(&mut self, name: &str, staircase: Staircase, value: Quantity) -> Outcome<Quantity> {
        if !self.is_traced(&value) {
            return Self::map_constant(&value, name, |entry| staircase.value(entry));
        }
        Ok(Quantity::affine(value.shape, value.members, self.tagged(Tag::Stairs(staircase), &[&value], value.total())?))
    }

    /// The remainder of constants or of traced values, entry by entry.
    pub fn remainder(&mut self, a: Quantity, b: Quantity) -> Outcome<Quantity> {
        if a.is_constant() && b.is_constant() || !(self.is_known(&a) && self.is_known(&b)) {
            return Self::zip_constants(&a, "mod", &b, remainder);
        }
        let shape = common_shape(a.shape, "mod", b.shape)?;
        self.paired(Tag::Remainder, a, b, shape)
    }

    /// Whether a value depends on traced parameters, and on no variable.
    pub fn is_traced(&self, value: &Quantity) -> bool {
        self.is_tracing && !value.is_constant() && self.is_frozen(value)
    }

    /// Whether a value is a constant once the parameters are given.
    pub fn is_known(&self, value: &Quantity) -> bool {
        value.is_constant() || self.is_traced(value)
    }

    /// A node with `len` results, whose input is some values one after another.
    pub fn tagged(&mut self, tag: Tag, parts: &[&Quantity], len: usize) -> Outcome<Affine> {
        limits::check_rows(len)?;
        let mut input = Affine::default();
        for part in parts {
            rows::append(&mut input, &*part.to_rows()?);
        }
        if len == 0 { Ok(Affine::default()) } else { self.tagged_node(tag, input, len) }
    }

    /// A tag that joins two values entry by entry.
    pub(super) fn paired(&mut self, tag: Tag, a: Quantity, b: Quantity, shape: Shape) -> Outcome<Quantity> {
        let members = a.members.or(b.members);
        limits::check(shape.size().saturating_mul(members.unwrap_or(1)), self.most_traced, "traced entries")?;
        let (a, b) = (self.spread(a, shape, members)?, self.spread(b, shape, members)?);
        Ok(Quantity::affine(shape, members, self.tagged(tag, &[&a, &b], a.total())?))
    }

    /// A traced matrix times each member of `value`, taken as a matrix with `lanes` columns.
    pub(super) fn apply_traced(
        &mut self,
        matrix: &Quantity,
        value: Quantity,
        lanes: usize,
        shape: Shape,
    ) -> Outcome<Quantity> {
        let ((height, inner), members) = (matrix.shape.dims(), value.members);
        limits::check(matrix.size(), self.most_traced, "traced entries")?;
        let len = height.saturating_mul(lanes).saturating_mul(value.count());
        let vectors = self.transpose(value.with_shape(Shape::Matrix(inner, lanes))?)?;
        let products = self.tagged(Tag::Product { height, inner }, &[matrix, &vectors], len)?;
        self.transpose(Quantity::affine(Shape::Matrix(lanes, height), members, products))?.with_shape(shape)
    }

    /// Marks a traced value as one side's bound on some rows.
    pub fn bounded(&mut self, rows: &Affine, side: Side, bound: &Quantity) -> Outcome<Affine> {
        Ok(rows::add(rows, 1.0, &self.tagged(Tag::Bound(side), &[bound], bound.total())?))
    }
}

/// Stops a recording at a place where a parameter decides the model's form.
pub fn untraceable<T>() -> Outcome<T> {
    fail("this must be a constant")
}
