//! Matrix products. A large dense matrix is shared with the graph, never copied.

use std::borrow::Cow;

use super::linear::sums;
use super::{Builder, Data, Outcome, Quantity, describe, fail_with, is_column, limits, rows};
use crate::check::Op;
use crate::linalg::{Array, Csr, Dense, Shape};

/// A dense matrix with more entries than this is multiplied by the tuned routines, and a smaller one is spelt out.
pub const LARGE: usize = 2_000;

/// A sparse row costs about this many times more for each entry than a dense one.
const SPARSE_COST: usize = 6;

/// A factor of a product. A large constant matrix puts off being scaled and transposed, which may then be free.
#[derive(Clone)]
pub struct Operand {
    pub value: Quantity,
    pub scale: f64,
    pub transposed: bool,
}

impl From<Quantity> for Operand {
    fn from(value: Quantity) -> Self {
        Operand { value, scale: 1.0, transposed: false }
    }
}

impl Operand {
    /// Whether it is worth putting off work on this value.
    pub fn is_large(&self) -> bool {
        self.value.array().is_some() && self.value.is_wide_and_tall() && self.value.size() > LARGE
    }

    pub fn shape(&self) -> Shape {
        let (rows, cols) = self.value.shape.dims();
        if self.transposed { Shape::Matrix(cols, rows) } else { self.value.shape }
    }
}

impl Builder {
    /// Does the work that an operand has put off.
    pub fn settle(&mut self, operand: Operand) -> Outcome<Quantity> {
        let value = if operand.transposed { self.transpose(operand.value)? } else { operand.value };
        self.scale(value, operand.scale)
    }

    /// `left * right`, as the language means it.
    pub fn times(&mut self, left: Operand, right: Operand) -> Outcome<Operand> {
        for (matrix, other) in [(&left, &right), (&right, &left)] {
            if let Some(factor) = other.value.scalar().filter(|factor| matrix.is_large() && factor.is_normal()) {
                return Ok(Operand { scale: matrix.scale * other.scale * factor, ..matrix.clone() });
            }
        }
        if left.value.is_scalar() || right.value.is_scalar() {
            let (left, right) = (self.settle(left)?, self.settle(right)?);
            return Ok(self.multiply(left, right)?.into());
        }
        Ok(self.matmul(left, right)?.into())
    }

    pub(super) fn matmul(&mut self, left: Operand, right: Operand) -> Outcome<Quantity> {
        let shape = product_shape(left.shape(), right.shape())?;
        let (scale, (height, inner), width) = (left.scale * right.scale, left.shape().dims(), right.shape().dims().1);
        let (left, right) = (Operand { scale: 1.0, ..left }, Operand { scale: 1.0, ..right });
        let product = if inner == 0 || shape.size() == 0 {
            Self::check_size(true, shape, None)?;
            Quantity::constant(shape, None, vec![0.0; shape.size()])
        } else if height == 1 && width == 1 {
            self.dot(left.value.with_shape(Shape::Vector(inner))?, right.value.with_shape(Shape::Vector(inner))?)?
        } else if left.value.array().is_some() && right.value.array().is_some() {
            self.constant_product(left, right, shape)?
        } else if left.value.array().is_some() {
            let matrix = self.settle(left)?;
            self.apply(&matrix, right.value, width, shape)?
        } else if right.value.array().is_some() {
            let matrix = self.settle(Operand { transposed: !right.transposed, ..right })?;
            let turned = self.transpose(left.value)?;
            let product = self.apply(&matrix, turned, height, Shape::Matrix(width, height))?;
            self.transpose(product)?.with_shape(shape)?
        } else if self.is_traced(&left.value) && left.value.members.is_none() {
            self.apply_traced(&left.value, right.value, width, shape)?
        } else if self.is_traced(&right.value) && right.value.members.is_none() {
            let (matrix, turned) = (self.transpose(right.value)?, self.transpose(left.value)?);
            let product = self.apply_traced(&matrix, turned, height, Shape::Matrix(width, height))?;
            self.transpose(product)?.with_shape(shape)?
        } else {
            // Neither side is one fixed matrix, so every term is written out.
            let terms = Shape::Matrix(height.saturating_mul(width), inner);
            let a = self.rearrange(&left.value, terms, |term| term / inner / width * inner + term % inner)?;
            let b = self.rearrange(&right.value, terms, |term| term % inner * width + term / inner % width)?;
            let products = self.multiply(a, b)?;
            self.sum_runs(products, inner, shape)?
        };
        self.scale(product, scale)
    }

    /// The sum of the entry-by-entry product of two values of one shape.
    pub fn dot(&mut self, a: Quantity, b: Quantity) -> Outcome<Quantity> {
        for (weights, other) in [(&a, &b), (&b, &a)] {
            // A constant for each member, against one value for all, is a matrix with a row for each member.
            if let (Data::Constant(array), Some(count), None) = (&weights.data, weights.members, other.members)
                && weights.size() > 1
                && count > 1
            {
                let shape = Shape::Matrix(count, weights.size());
                let matrix =
                    if array.shape() == shape { array.clone().into() } else { weights.clone().regroup(shape, None)? };
                let column = other.clone().with_shape(Shape::Vector(other.size()))?;
                return self.matmul(matrix.into(), column.into())?.regroup(Shape::Scalar, Some(count));
            }
        }
        let products = self.multiply(a, b)?;
        self.sum(products)
    }

    /// A constant matrix times each member of `value`, taken as a matrix with `lanes` columns.
    pub(super) fn apply(
        &mut self,
        matrix: &Quantity,
        value: Quantity,
        lanes: usize,
        shape: Shape,
    ) -> Outcome<Quantity> {
        let Data::Constant(array) = &matrix.data else { unreachable!("the caller has a constant") };
        let dense = match array {
            Array::Dense(dense) if matrix.is_wide_and_tall() && dense.data.len() > LARGE && !is_mostly_zero(dense) => {
                dense
            }
            _ => return self.combine(&to_sparse(array), &value, lanes, shape),
        };
        Self::check_size(value.is_constant(), shape, value.members)?;
        let (members, vectors) = (value.members, lanes * value.count());
        let columns = self.transpose(value.with_shape(Shape::Matrix(dense.cols, lanes))?)?;
        let turned = Shape::Matrix(lanes, dense.rows);
        let products = if let Some(source) = columns.rows() {
            self.matrices.check_finite(dense)?;
            let mut out = rows::with_capacity(0, vectors * dense.rows, vectors * dense.rows);
            for vector in 0..vectors {
                let picks: Vec<u32> = (vector * dense.cols..(vector + 1) * dense.cols).map(|row| row as u32).collect();
                let op = Op::Product { matrix: dense.clone(), input: rows::gather(source, &picks, picks.len()) };
                rows::append(&mut out, &self.node(op, dense.rows)?);
            }
            Quantity::affine(turned, members, out)
        } else {
            limits::check(vectors.saturating_mul(dense.data.len()), limits::MULTIPLICATIONS, "multiplications")?;
            let stacked = Dense::new(vectors, dense.cols, columns.entries()?.into_owned());
            sums(turned, members, stacked.matmul(&self.matrices.transpose(dense)).data)?
        };
        self.transpose(products)?.with_shape(shape)
    }

    fn constant_product(&mut self, left: Operand, right: Operand, shape: Shape) -> Outcome<Quantity> {
        let ((height, inner), width) = (left.shape().dims(), right.shape().dims().1);
        if width == 1 {
            return sums(shape, None, matrix_times_vector(&left.value, left.transposed, &right.value, height)?);
        }
        if height == 1 {
            return sums(shape, None, matrix_times_vector(&right.value, !right.transposed, &left.value, width)?);
        }
        let (left, right) = (self.settle(left)?, self.settle(right)?);
        if let Some((a, b)) = left.sparse().zip(right.sparse()) {
            let work = a.indices.iter().map(|&middle| b.row(middle as usize).len()).sum::<usize>();
            limits::check_entries(work.min(shape.size()), None)?;
            limits::check(work, limits::MULTIPLICATIONS / 100, "multiplications")?;
            let product = a.matmul(b);
            sums(Shape::Vector(product.nnz()), None, product.values.clone())?;
            return Ok(product.into());
        }
        Self::check_size(true, shape, None)?;
        if left.sparse().is_some() {
            return self.apply(&left, right, width, shape);
        }
        if right.sparse().is_some() {
            let (matrix, turned) = (self.transpose(right)?, self.transpose(left)?);
            let product = self.apply(&matrix, turned, height, Shape::Matrix(width, height))?;
            return self.transpose(product);
        }
        limits::check(shape.size().saturating_mul(inner), limits::MULTIPLICATIONS, "multiplications")?;
        let (Some(a), Some(b)) = (left.array(), right.array()) else { unreachable!("the caller has constants") };
        sums(shape, None, to_dense(a).matmul(&to_dense(b)).data)
    }
}

/// The shape of a matrix product.
pub(super) fn product_shape(left: Shape, right: Shape) -> Outcome<Shape> {
    let ((height, inner), (other, width)) = (left.dims(), right.dims());
    if inner == other {
        return Ok(match right {
            _ if (height, width) == (1, 1) => Shape::Scalar,
            Shape::Matrix(..) => Shape::Matrix(height, width),
            _ => Shape::Vector(height),
        });
    }
    let sides = format!("`*` cannot multiply {} by {}", describe(left), describe(right));
    if is_column(left) && is_column(right) {
        return fail_with(sides, "write `dot(a, b)` or `a' * b` for the inner product, or `a .* b` for entry by entry");
    }
    let help = if left.dims() == right.dims() {
        "`*` is the matrix product: write `.*` for entry by entry, or transpose one side with `'`"
    } else if height == other {
        "transpose the left side with `'`"
    } else if inner == width {
        "transpose the right side with `'`"
    } else {
        "the left side needs as many columns as the right has rows"
    };
    fail_with(format!("{sides}: the inner sizes are {inner} and {other}"), help)
}

/// A constant matrix, or its transpose, times a constant vector. The result has `len` entries.
fn matrix_times_vector(matrix: &Quantity, transposed: bool, vector: &Quantity, len: usize) -> Outcome<Vec<f64>> {
    let (vector, mut out) = (vector.entries()?, vec![0.0; len]);
    match (matrix.array(), transposed) {
        (Some(Array::Sparse(matrix)), true) => matrix.add_transposed(&vector, &mut out),
        (Some(array), true) => to_dense(array).add_transposed(&vector, &mut out),
        (Some(array), false) => array.apply(&vector, &mut out),
        (None, _) => unreachable!("the caller has a constant"),
    }
    Ok(out)
}

/// Whether sparse rows would be cheaper. A sample settles it for most dense data, which is then not read.
fn is_mostly_zero(matrix: &Dense) -> bool {
    const SAMPLES: usize = 256;
    /// A prime, so that the samples do not fall in step with the columns.
    const STRIDE: usize = 1_000_003;
    let entries = &matrix.data;
    let sampled = (0..SAMPLES).filter(|sample| entries[sample * STRIDE % entries.len()] != 0.0).count();
    sampled < SAMPLES / 2 && entries.iter().filter(|entry| **entry != 0.0).count() * SPARSE_COST < entries.len()
}

fn to_dense(array: &Array) -> Cow<'_, Dense> {
    let (rows, cols) = array.shape().dims();
    match array {
        Array::Dense(matrix) => Cow::Borrowed(matrix),
        _ => Cow::Owned(Dense::new(rows, cols, array.entries().into_owned())),
    }
}

pub(super) fn to_sparse(array: &Array) -> Cow<'_, Csr> {
    match array {
        Array::Sparse(matrix) => Cow::Borrowed(matrix),
        _ => Cow::Owned(Csr::from_dense(&to_dense(array))),
    }
}
