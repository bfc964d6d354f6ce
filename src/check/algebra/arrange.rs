//! Operations that move entries about and change none.

use super::{Builder, Data, Outcome, Quantity, constants, limits, rows};
use crate::check::Affine;
use crate::linalg::{Array, Csr, Shape};

impl Builder {
    /// Refuses a result of this shape for each member, before any of it is made.
    pub(super) fn check_size(is_constant: bool, shape: Shape, members: Option<usize>) -> Outcome<()> {
        if is_constant {
            limits::check_entries(shape.size(), members)
        } else {
            limits::check_rows(shape.size().saturating_mul(members.unwrap_or(1)))
        }
    }

    /// The entries at `picks`, which count through all the members of `value`.
    pub(super) fn gather(
        &mut self,
        value: &Quantity,
        picks: &[u32],
        shape: Shape,
        members: Option<usize>,
    ) -> Outcome<Quantity> {
        if picks.len() == value.total() && (0..).zip(picks).all(|(at, &pick)| at == pick) {
            return value.clone().regroup(shape, members);
        }
        if let Some(source) = value.rows() {
            let (shared, coefficients) = self.share_for(source, picks.iter().map(|&pick| pick as usize))?;
            return Ok(Quantity::affine(
                shape,
                members,
                rows::gather(shared.as_ref().unwrap_or(source), picks, coefficients),
            ));
        }
        let entries = value.entries()?;
        Ok(Quantity::constant(shape, members, picks.iter().map(|&pick| entries[pick as usize]).collect()))
    }

    /// A value whose entry `k`, in each member, is that member's entry `from(k)`.
    pub fn rearrange(&mut self, value: &Quantity, shape: Shape, from: impl Fn(usize) -> usize) -> Outcome<Quantity> {
        Self::check_size(value.is_constant(), shape, value.members)?;
        let mut picks: Vec<u32> = (0..shape.size()).map(|entry| from(entry) as u32).collect();
        for member in 1..value.count() {
            picks.extend_from_within(..shape.size());
            picks[member * shape.size()..].iter_mut().for_each(|pick| *pick += (member * value.size()) as u32);
        }
        self.gather(value, &picks, shape, value.members)
    }

    /// Repeats a scalar to fill a shape, and a value that members share for each of them.
    pub fn spread(&mut self, value: Quantity, shape: Shape, members: Option<usize>) -> Outcome<Quantity> {
        let (size, count) = (shape.size(), members.unwrap_or(1));
        if value.size() == size && value.count() == count {
            return value.regroup(shape, members);
        }
        if value.is_constant() {
            return Ok(Quantity::constant(shape, members, constants::spread(&value, shape, members)?.into_owned()));
        }
        Self::check_size(false, shape, members)?;
        let (stride, step) = (value.members.map_or(0, |_| value.size()), usize::from(!value.is_scalar()));
        let picks = (0..count).flat_map(|member| (0..size).map(move |entry| (member * stride + entry * step) as u32));
        self.gather(&value, &picks.collect::<Vec<_>>(), shape, members)
    }

    /// The members that `owners` names, in that order.
    pub fn pick_members(&mut self, value: &Quantity, owners: &[u32]) -> Outcome<Quantity> {
        let (size, members) = (value.size() as u32, Some(owners.len()));
        Self::check_size(value.is_constant(), value.shape, members)?;
        if size == 1 {
            return self.gather(value, owners, value.shape, members);
        }
        let picks: Vec<u32> = owners.iter().flat_map(|owner| owner * size..(owner + 1) * size).collect();
        self.gather(value, &picks, value.shape, members)
    }

    pub fn transpose(&mut self, value: Quantity) -> Outcome<Quantity> {
        let (rows, cols) = value.shape.dims();
        let shape = Shape::Matrix(cols, rows);
        match value.array() {
            _ if value.is_scalar() => Ok(value),
            Some(Array::Sparse(matrix)) => Ok(matrix.transpose().into()),
            _ if !value.is_wide_and_tall() => value.with_shape(shape),
            Some(Array::Dense(matrix)) => Ok(Array::Dense(self.matrices.transpose(matrix)).into()),
            _ => self.rearrange(&value, shape, |entry| entry % rows * cols + entry / rows),
        }
    }

    /// The entries column by column, put column by column into a shape of the same size.
    pub fn reshape(&mut self, value: Quantity, shape: Shape) -> Outcome<Quantity> {
        let (rows, cols) = shape.dims();
        let listed = self.transpose(value)?;
        if rows <= 1 || cols <= 1 {
            return listed.with_shape(shape);
        }
        self.transpose(listed.with_shape(Shape::Matrix(cols, rows))?)
    }

    /// Deals out the parts' entries in turn, `runs` times for each member: each part gives an equal share each time.
    ///
    /// One run joins the parts end to end, and a run for each row joins matrices side by side.
    pub fn interleave(&mut self, parts: &[Quantity], runs: usize, shape: Shape) -> Outcome<Quantity> {
        let members = parts.iter().find_map(|part| part.members);
        let is_constant = parts.iter().all(Quantity::is_constant);
        if is_constant
            && members.is_none()
            && parts.iter().any(|part| part.sparse().is_some())
            && let Some(joined) = join_sparse(parts, runs, shape)?
        {
            return Ok(joined.into());
        }
        Self::check_size(is_constant, shape, members)?;
        let spread = parts.iter().map(|part| self.spread(part.clone(), part.shape, members));
        let parts = spread.collect::<Outcome<Vec<_>>>()?;
        let total = shape.size() * members.unwrap_or(1);
        let turns = if total == 0 { 0 } else { runs * members.unwrap_or(1) };
        let shares: Vec<usize> = parts.iter().map(|part| part.size() / runs.max(1)).collect();
        if is_constant {
            let sources = parts.iter().map(Quantity::entries).collect::<Outcome<Vec<_>>>()?;
            let mut entries = Vec::with_capacity(total);
            for turn in 0..turns {
                for (source, share) in sources.iter().zip(&shares) {
                    entries.extend_from_slice(&source[turn * share..][..*share]);
                }
            }
            return Ok(Quantity::constant(shape, members, entries));
        }
        let sources = parts.iter().map(Quantity::to_rows).collect::<Outcome<Vec<_>>>()?;
        let coefficients = sources.iter().map(|source| source.map.nnz()).sum();
        limits::check_coefficients(coefficients)?;
        let mut out: Affine = rows::with_capacity(self.graph.slots(), total, coefficients);
        for turn in 0..turns {
            for (source, share) in sources.iter().zip(&shares) {
                (turn * share..(turn + 1) * share).for_each(|row| rows::push(&mut out, source, row));
            }
        }
        Ok(Quantity::affine(shape, members, out))
    }

    /// The entries of all the parts, end to end, as a vector.
    pub fn join(&mut self, parts: &[Quantity]) -> Outcome<Quantity> {
        let len = parts.iter().fold(0usize, |len, part| len.saturating_add(part.size()));
        self.interleave(parts, 1, Shape::Vector(len))
    }

    /// The square matrix with a vector on its diagonal.
    pub fn diagonal_matrix(&mut self, vector: Quantity) -> Outcome<Quantity> {
        let len = vector.size();
        if vector.array().is_some() {
            let mut matrix = rows::slots(0..len).map;
            matrix.values.copy_from_slice(&vector.entries()?);
            rows::drop_zeros(&mut matrix);
            return Ok(matrix.into());
        }
        let padded = self.join(&[vector, 0.0.into()])?;
        self.rearrange(
            &padded,
            Shape::Matrix(len, len),
            |entry| if entry % (len + 1) == 0 { entry / (len + 1) } else { len },
        )
    }

    /// The diagonal of a matrix.
    pub fn diagonal(&mut self, matrix: &Quantity) -> Outcome<Quantity> {
        let (rows, cols) = matrix.shape.dims();
        let shape = Shape::Vector(rows.min(cols));
        match matrix.sparse() {
            Some(sparse) => {
                Ok(Quantity::constant(shape, None, (0..shape.size()).map(|k| constants::entry(sparse, k, k)).collect()))
            }
            None => self.rearrange(matrix, shape, |entry| entry * (cols + 1)),
        }
    }
}

/// Constants one above another (one run) or side by side, kept sparse, if the parts are blocks of the shape.
fn join_sparse(parts: &[Quantity], runs: usize, shape: Shape) -> Outcome<Option<Csr>> {
    let Shape::Matrix(rows, cols) = shape else { return Ok(None) };
    let is_stack = runs == 1 && parts.iter().all(|part| part.shape.dims().1 == cols);
    if !is_stack && (runs != rows || parts.iter().any(|part| part.shape.dims().0 != rows)) {
        return Ok(None);
    }
    let stored = |part: &Quantity| part.sparse().map_or(part.size(), Csr::nnz);
    limits::check_entries(parts.iter().map(stored).sum::<usize>().max(rows).max(cols), None)?;
    let mut joined = Csr::new(if is_stack { cols } else { rows });
    for part in parts {
        let Data::Constant(array) = &part.data else { return Ok(None) };
        let block = super::matmul::to_sparse(array);
        rows::append_matrix(
            &mut joined,
            &*if is_stack { block } else { std::borrow::Cow::Owned(block.transpose()) },
            0,
        );
    }
    Ok(Some(if is_stack { joined } else { joined.transpose() }))
}
