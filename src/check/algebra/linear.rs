//! Sums of entries and other fixed linear maps.

use super::{Builder, Data, Operand, Outcome, Quantity, fail_with, limits, rows};
use crate::linalg::{Array, Csr, Shape, axpy};

/// A running sum spells out at most this many terms in a row, and reads the rest from a slot.
const BLOCK: usize = 4;

/// A running sum of at most this many entries is spelt out whole.
const SHORT_SUM: usize = 64;

/// A kernel with at least this many entries is applied to windows of its signal, each giving so many results.
const LONG_KERNEL: usize = 48;
const WINDOW_RESULTS: usize = 128;

impl Builder {
    /// The sum of all entries.
    pub fn sum(&mut self, value: Quantity) -> Outcome<Quantity> {
        let size = value.size();
        self.sum_runs(value, size, Shape::Scalar)
    }

    /// The sum of each run of `width` entries, with the shape of one member's results.
    pub fn sum_runs(&mut self, value: Quantity, width: usize, shape: Shape) -> Outcome<Quantity> {
        let members = value.members;
        if width == 1 {
            return value.with_shape(shape);
        }
        Self::check_size(true, shape, members)?;
        let runs = shape.size() * value.count();
        match &value.data {
            Data::Constant(Array::Sparse(matrix)) if runs == 1 => {
                sums(shape, members, vec![matrix.values.iter().sum()])
            }
            Data::Constant(Array::Sparse(matrix)) if width == matrix.cols => {
                sums(shape, members, (0..runs).map(|row| matrix.parts(row).1.iter().sum()).collect())
            }
            Data::Constant(_) => {
                let entries = value.entries()?;
                sums(shape, members, (0..runs).map(|run| entries[run * width..][..width].iter().sum()).collect())
            }
            Data::Rows(source) => {
                let (mut out, mut scratch) = (rows::with_capacity(source.map.cols, runs, 0), Vec::new());
                for run in 0..runs {
                    let terms = (run * width..(run + 1) * width).map(|row| (row, 1.0));
                    rows::push_combination(&mut out, source, terms, &mut scratch);
                }
                Ok(Quantity::affine(shape, members, out))
            }
        }
    }

    /// The sum of each column.
    pub fn sum_columns(&mut self, value: Quantity) -> Outcome<Quantity> {
        let (rows, cols) = value.shape.dims();
        if let Some(Array::Dense(matrix)) = value.array() {
            let mut totals = vec![0.0; cols];
            matrix.add_transposed(&vec![1.0; rows], &mut totals);
            return sums(Shape::Vector(cols), None, totals);
        }
        let turned = self.transpose(value)?;
        self.sum_runs(turned, rows, Shape::Vector(cols))
    }

    /// For each run `starts[k]..starts[k + 1]` of members, their sum. The results are `members` of a family.
    pub fn sum_members(&mut self, value: &Quantity, starts: &[usize], members: Option<usize>) -> Outcome<Quantity> {
        let (size, runs) = (value.size(), starts.windows(2).map(|run| run[0]..run[1]));
        Self::check_size(value.is_constant(), value.shape, members)?;
        let Some(source) = value.rows() else {
            let (entries, mut totals) = (value.entries()?, vec![0.0; size * runs.len()]);
            for (run, total) in runs.zip(totals.chunks_mut(size.max(1))) {
                match size {
                    1 => total[0] = entries[run].iter().sum(),
                    _ => run.for_each(|member| axpy(1.0, &entries[member * size..][..size], total)),
                }
            }
            return sums(value.shape, members, totals);
        };
        let (mut out, mut scratch) = (rows::with_capacity(source.map.cols, size * runs.len(), 0), Vec::new());
        for run in runs {
            for entry in 0..size {
                rows::push_combination(
                    &mut out,
                    source,
                    run.clone().map(|member| (member * size + entry, 1.0)),
                    &mut scratch,
                );
            }
        }
        Ok(Quantity::affine(value.shape, members, out))
    }

    /// Applies `weights` to each member's entries, taken as a matrix with `lanes` columns.
    pub(super) fn combine(&mut self, weights: &Csr, value: &Quantity, lanes: usize, shape: Shape) -> Outcome<Quantity> {
        Self::check_size(value.is_constant(), shape, value.members)?;
        let size = value.size();
        let outputs = (0..value.count()).flat_map(|member| {
            (0..weights.rows()).flat_map(move |row| {
                (0..lanes).map(move |lane| {
                    weights.row(row).map(move |(col, weight)| (member * size + col * lanes + lane, weight))
                })
            })
        });
        let work = weights.nnz().saturating_mul(lanes).saturating_mul(value.count());
        let Some(source) = value.rows() else {
            limits::check(work, limits::MULTIPLICATIONS / 100, "multiplications")?;
            let entries = value.entries()?;
            return sums(
                shape,
                value.members,
                outputs.map(|terms| terms.map(|(at, w)| w * entries[at]).sum()).collect(),
            );
        };
        super::value::check_finite(&weights.values)?;
        limits::check_coefficients(work)?;
        if let Some(out) = shifted(weights, source).filter(|_| lanes == 1 && value.members.is_none()) {
            return Ok(Quantity::affine(shape, None, out));
        }
        let (shared, coefficients) = self.share_for(source, outputs.clone().flatten().map(|term| term.0))?;
        let source = shared.as_ref().unwrap_or(source);
        let mut out = rows::with_capacity(source.map.cols, shape.size() * value.count(), coefficients);
        let mut scratch = Vec::new();
        outputs.for_each(|terms| rows::push_combination(&mut out, source, terms, &mut scratch));
        Ok(Quantity::affine(shape, value.members, out))
    }

    /// Each row, but the first, less the row before it.
    pub fn differences(&mut self, value: Quantity) -> Outcome<Quantity> {
        let (rows, cols) = value.shape.dims();
        let mut weights = Csr::new(rows);
        (1..rows as u32).for_each(|row| weights.push_row([(row - 1, -1.0), (row, 1.0)]));
        if value.sparse().is_some() {
            return self.matmul(Operand::from(Quantity::from(weights)), value.into());
        }
        let shape = with_rows(value.shape, weights.rows());
        self.combine(&weights, &value, cols, shape)
    }

    /// The full convolution of a constant kernel with a vector.
    pub fn convolve(&mut self, kernel: &[f64], signal: &Quantity) -> Outcome<Quantity> {
        let len = signal.size();
        if kernel.len() >= LONG_KERNEL && 2 * len >= kernel.len().max(4 * WINDOW_RESULTS) {
            return self.convolve_windows(kernel, signal);
        }
        limits::check_coefficients(kernel.len().saturating_mul(len))?;
        let mut weights = Csr::new(len);
        for row in 0..len + kernel.len() - 1 {
            let cols = (row + 1).saturating_sub(kernel.len())..len.min(row + 1);
            weights.push_row(cols.map(|col| (col as u32, kernel[row - col])).filter(|entry| entry.1 != 0.0));
        }
        self.combine(&weights, signal, 1, Shape::Vector(weights.rows()))
    }

    /// The same by the overlap-save method: one small Toeplitz matrix times each of some overlapping windows.
    fn convolve_windows(&mut self, kernel: &[f64], signal: &Quantity) -> Outcome<Quantity> {
        let (len, lag) = (signal.size(), kernel.len() - 1);
        let (width, count) = (WINDOW_RESULTS + lag, (len + lag).div_ceil(WINDOW_RESULTS));
        let tap =
            |at: usize| (at / width + lag).checked_sub(at % width).and_then(|k| kernel.get(k)).map_or(0.0, |&k| k);
        let shape = Shape::Matrix(WINDOW_RESULTS, width);
        Self::check_size(true, shape, None)?;
        let toeplitz = Quantity::constant(shape, None, (0..shape.size()).map(tap).collect());
        let padded = self.interleave(&[signal.clone(), Quantity::from(0.0)], 1, Shape::Vector(len + 1))?;
        let sample =
            |at: usize| (at % count * WINDOW_RESULTS + at / count).checked_sub(lag).map_or(len, |k| k.min(len));
        let windows = self.rearrange(&padded, Shape::Matrix(width, count), sample)?;
        let results = self.apply(&toeplitz, windows, count, Shape::Matrix(WINDOW_RESULTS, count))?;
        self.rearrange(&results, Shape::Vector(len + lag), |k| k % WINDOW_RESULTS * count + k / WINDOW_RESULTS)
    }

    /// The running sum down each column.
    pub fn running_sum(&mut self, value: Quantity) -> Outcome<Quantity> {
        self.sum_in_blocks(value, SHORT_SUM)
    }

    fn sum_in_blocks(&mut self, value: Quantity, short: usize) -> Outcome<Quantity> {
        let (len, lanes) = value.shape.dims();
        if value.is_constant() {
            let mut entries = value.entries()?.into_owned();
            for member in entries.chunks_mut(value.size().max(1)) {
                (lanes..member.len()).for_each(|at| member[at] += member[at - lanes]);
            }
            return sums(value.shape, value.members, entries);
        }
        let block = if len <= short { len } else { BLOCK };
        let blocks = (len - 1) / block;
        let mut parts = vec![value];
        if blocks > 0 {
            // The totals of whole blocks have a running sum of their own, which each later row reads from one slot.
            let mut weights = Csr::new(len);
            (0..blocks).for_each(|k| weights.push_row((k * block..(k + 1) * block).map(|row| (row as u32, 1.0))));
            let totals = self.combine(&weights, &parts[0], lanes, Shape::Matrix(blocks, lanes))?;
            let totals = self.share_all(totals)?;
            let before = self.sum_in_blocks(totals, 2 * BLOCK)?;
            parts.push(self.share_all(before)?);
        }
        let mut weights = Csr::new(len + blocks);
        for row in 0..len {
            let before = (row / block).checked_sub(1).map(|k| len + k);
            weights.push_row((row - row % block..=row).chain(before).map(|col| (col as u32, 1.0)));
        }
        let stacked = self.interleave(&parts, 1, Shape::Matrix(len + blocks, lanes))?;
        self.combine(&weights, &stacked, lanes, parts[0].shape)
    }

    fn share_all(&mut self, value: Quantity) -> Outcome<Quantity> {
        Ok(Quantity::affine(value.shape, value.members, self.share(&*value.to_rows()?, |_| true)?))
    }
}

/// `weights · source` where the source is a plain run of slots, as a variable is: only the columns move.
fn shifted(weights: &Csr, source: &crate::check::Affine) -> Option<crate::check::Affine> {
    let first = *source.map.indices.first()?;
    let is_plain =
        |row: usize| source.map.parts(row) == (&[first + row as u32][..], &[1.0][..]) && source.offset[row] == 0.0;
    if !(0..source.rows()).all(is_plain) {
        return None;
    }
    let mut map = Csr::new(0);
    rows::append_matrix(&mut map, weights, first as usize);
    rows::drop_zeros(&mut map);
    Some(crate::check::Affine { map, offset: vec![0.0; weights.rows()] })
}

/// A shape with another number of rows.
fn with_rows(shape: Shape, rows: usize) -> Shape {
    if let Shape::Matrix(_, cols) = shape { Shape::Matrix(rows, cols) } else { Shape::Vector(rows) }
}

/// A constant made of sums, in which opposite infinities may have met.
pub(super) fn sums(shape: Shape, members: Option<usize>, mut entries: Vec<f64>) -> Outcome<Quantity> {
    if entries.iter().any(|entry| entry.is_nan()) {
        return fail_with("the result is not a number, because an entry is infinite", "`inf` can only be a bound");
    }
    // An empty sum of floats is -0.
    entries.iter_mut().for_each(|entry| *entry += 0.0);
    Ok(Quantity::constant(shape, members, entries))
}
