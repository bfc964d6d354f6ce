//! Indexing by constants.

use std::sync::Arc;

use super::{Builder, Data, Outcome, Quantity, constants, describe, fail_with, limits, number, whole};
use crate::linalg::{Array, Csr, Shape};

/// The places that one index chooses along one side, counted from 0.
pub struct Pick {
    places: Vec<u32>,
    /// How many places each member has.
    len: usize,
    members: Option<usize>,
    /// A scalar index drops its side from the shape.
    is_scalar: bool,
}

impl Pick {
    /// `:`, along a side of this length.
    pub fn all(len: usize) -> Pick {
        Pick { places: (0..len as u32).collect(), len, members: None, is_scalar: false }
    }

    /// Checks an index against a side of `len` `things` (entries, rows or columns) of `owner`.
    pub fn new(index: &Quantity, len: usize, things: &str, owner: impl Fn() -> String) -> Outcome<Pick> {
        index.require_constant("an index")?;
        let place = |&entry: &f64| match whole(entry) {
            Some(place) if place >= 1.0 && place <= len as f64 => Ok(place as u32 - 1),
            None => fail_with(
                format!("an index must be a whole number, but this is {}", number(entry)),
                "`floor`, `ceil` and `round` make one",
            ),
            Some(place) => fail_with(
                format!("index {} is out of range: the number of {things} of {} is {len}", number(place), owner()),
                match place {
                    0.0 => format!("indices start at 1, and run to {len} here"),
                    ..0.0 => format!("indices start at 1 and do not count from the end: the last is {len}"),
                    _ => format!("indices run from 1 to {len} here"),
                },
            ),
        };
        let entries = index.entries()?;
        let mut places: Vec<u32> = entries.iter().map(|&entry| (entry as u32).wrapping_sub(1)).collect();
        // Only an index that is not plainly valid takes the slower way, which allows for rounding and words the error.
        if !places.iter().zip(entries.iter()).all(|(&at, &entry)| (at as usize) < len && f64::from(at) + 1.0 == entry) {
            places = entries.iter().map(place).collect::<Outcome<_>>()?;
        }
        Pick::of(places, index)
    }

    /// Valid places, one for each entry of an index.
    pub fn of(places: Vec<u32>, index: &Quantity) -> Outcome<Pick> {
        if index.is_wide_and_tall() {
            let message = format!("an index must be a scalar or a vector, but this is {}", describe(index.shape));
            return fail_with(message, "`vec` lists a matrix's entries");
        }
        Ok(Pick::listed(places, (index.shape != Shape::Scalar).then_some(index.size()), index.members))
    }

    /// Valid places: `len` for each member, or one that drops its side.
    pub fn listed(places: Vec<u32>, len: Option<usize>, members: Option<usize>) -> Pick {
        Pick { places, len: len.unwrap_or(1), members, is_scalar: len.is_none() }
    }

    /// The length of the side that it leaves, if it leaves one.
    pub fn kept(&self) -> Option<usize> {
        (!self.is_scalar).then_some(self.len)
    }

    /// The rows that picks along the leading axes choose, where the axes have these sizes.
    pub fn nested(picks: Vec<Pick>, sizes: impl Iterator<Item = usize>) -> Outcome<Pick> {
        let mut picks = picks.into_iter().zip(sizes);
        let (first, _) = picks.next().expect("there is a leading axis");
        picks.try_fold(first, |outer, (inner, size)| {
            let (len, members) = (outer.len.saturating_mul(inner.len), outer.members.or(inner.members));
            limits::check_entries(len, members)?;
            let mut places = Vec::with_capacity(len * members.unwrap_or(1));
            for member in 0..members.unwrap_or(1) {
                for &place in outer.for_member(member) {
                    places.extend(inner.for_member(member).iter().map(|&next| place * size as u32 + next));
                }
            }
            Ok(Pick { places, len, members, is_scalar: outer.is_scalar && inner.is_scalar })
        })
    }

    #[inline]
    fn for_member(&self, member: usize) -> &[u32] {
        &self.places[self.members.map_or(0, |_| member * self.len)..][..self.len]
    }

    fn is_all(&self, len: usize) -> bool {
        self.places.len() == len && (0..).zip(&self.places).all(|(at, &place)| at == place)
    }
}

impl Builder {
    /// `base[rows, cols]`, or `base[rows]` for one that has a single row or column.
    ///
    /// With `owners`, member `k` of the result reads member `owners[k]` of the base.
    pub fn index(
        &mut self,
        base: &Quantity,
        owners: Option<&[u32]>,
        rows: Pick,
        cols: Option<Pick>,
    ) -> Outcome<Quantity> {
        let only = || Pick { is_scalar: true, ..Pick::all(1) };
        let (height, width) = base.shape.dims();
        let (rows, cols) = match cols {
            Some(cols) => (rows, cols),
            None if width == 1 => (rows, only()),
            None => (only(), rows),
        };
        let shape = match (rows.is_scalar, cols.is_scalar) {
            (true, true) => Shape::Scalar,
            (true, false) => Shape::Vector(cols.len),
            (false, true) => Shape::Vector(rows.len),
            (false, false) => Shape::Matrix(rows.len, cols.len),
        };
        let members = owners.map(<[u32]>::len).or(base.members).or(rows.members).or(cols.members);
        let count = members.unwrap_or(1);
        if let (Some(array @ (Array::Dense(_) | Array::Sparse(_))), true) = (base.array(), cols.members.is_none())
            && (rows.members.is_some() && rows.len == 1
                || members.is_none() && shape == Shape::Matrix(rows.len, cols.len))
        {
            // Whole rows in their own order are the matrix itself, which is then never copied.
            if rows.is_all(height) && cols.is_all(width) {
                return Ok(Quantity { shape, members, data: base.data.clone(), axes: None });
            }
            if let (Array::Sparse(matrix), false) = (array, cols.is_scalar) {
                let data = Data::Constant(Array::Sparse(Arc::new(select(matrix, &rows, &cols)?)));
                return Ok(Quantity { shape, members, data, axes: None });
            }
        }
        Self::check_size(base.is_constant(), shape, members)?;
        let owner = |member: usize| owners.map_or(base.members.map_or(0, |_| member), |owners| owners[member] as usize);
        let places = (0..count).flat_map(|member| {
            let (start, cols) = (owner(member) * base.size(), cols.for_member(member));
            rows.for_member(member)
                .iter()
                .flat_map(move |&row| cols.iter().map(move |&col| start + row as usize * width + col as usize))
        });
        if let Data::Constant(Array::Sparse(matrix)) = &base.data {
            let entries = places.map(|place| constants::entry(matrix, place / matrix.cols, place % matrix.cols));
            return Ok(Quantity::constant(shape, members, entries.collect()));
        }
        let mut picks = Vec::with_capacity(count * shape.size());
        if shape.size() == 1 {
            let place = |member| {
                owner(member) * base.size()
                    + rows.for_member(member)[0] as usize * width
                    + cols.for_member(member)[0] as usize
            };
            picks.extend((0..count).map(|member| place(member) as u32));
        } else {
            places.for_each(|place| picks.push(place as u32));
        }
        self.gather(base, &picks, shape, members)
    }
}

/// The chosen rows and columns of a sparse matrix.
fn select(matrix: &Csr, rows: &Pick, cols: &Pick) -> Outcome<Csr> {
    let mut targets: Vec<(u32, u32)> = cols.places.iter().copied().zip(0..).collect();
    targets.sort_unstable();
    let repeats = targets.chunk_by(|a, b| a.0 == b.0).map(<[_]>::len).max().unwrap_or(0);
    let stored: usize = rows.places.iter().map(|&row| matrix.row(row as usize).len()).sum();
    limits::check_entries(stored.saturating_mul(repeats), None)?;
    let (mut out, mut entries) = (Csr::new(cols.len), Vec::new());
    for &row in &rows.places {
        entries.clear();
        for (col, value) in matrix.row(row as usize) {
            let from = &targets[targets.partition_point(|target| (target.0 as usize) < col)..];
            entries.extend(from.iter().take_while(|target| target.0 as usize == col).map(|target| (target.1, value)));
        }
        out.push_unsorted(&mut entries);
    }
    Ok(out)
}
