//! What the shards' parts of a total add up to.

use serde::{Deserialize, Serialize};

use crate::linalg::Shape;

/// Names a total: for it and each total around it, the number of its mark and how often that had been met.
pub type Key = Vec<u32>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Known {
    /// Its sizes: none, one or two.
    sizes: Vec<usize>,
    pub summary: Summary,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Summary {
    /// No sum, but a size that every shard finds alike.
    Same(f64),
    /// Each entry in full.
    Exact(Vec<Polynomial>),
    /// It can only be evaluated beside the rows. The list is empty until its curvature is known.
    Curved(Vec<StandIn>),
    /// Its terms read a curved total.
    Nested,
}

/// An affine function of the variables, plus sums of squares of others.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Polynomial {
    pub constant: f64,
    pub linear: Vec<(u32, f64)>,
    pub squares: Vec<Factor>,
}

/// ‖R (x, 1)‖², for an upper triangular R on some of the variables.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Factor {
    pub columns: Vec<u32>,
    /// R's rows, each from its diagonal on.
    pub rows: Vec<Vec<f64>>,
}

/// What is proved of one entry of a curved total.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct StandIn {
    /// 1 if it is convex, −1 if it is concave, and 0 if it is both.
    pub sign: f64,
    /// The least value of a convex entry or the greatest of a concave one, if it is to be a bound.
    pub edge: Option<f64>,
}

impl Known {
    pub fn new(shape: Shape, summary: Summary) -> Self {
        let sizes = match shape {
            Shape::Scalar => Vec::new(),
            Shape::Vector(len) => vec![len],
            Shape::Matrix(rows, cols) => vec![rows, cols],
        };
        Self { sizes, summary }
    }

    pub fn shape(&self) -> Shape {
        match self.sizes[..] {
            [] => Shape::Scalar,
            [len] => Shape::Vector(len),
            [rows, cols, ..] => Shape::Matrix(rows, cols),
        }
    }

    /// Whether it is a number or numbers.
    pub fn is_constant(&self) -> bool {
        match &self.summary {
            Summary::Same(_) => true,
            Summary::Exact(entries) => entries.iter().all(|entry| entry.linear.is_empty() && entry.squares.is_empty()),
            _ => false,
        }
    }

    /// Whether it is the sum of a family that has no member in its shard, which fits any shape.
    fn is_empty(&self) -> bool {
        self.is_constant()
            && matches!(&self.summary, Summary::Exact(entries) if matches!(entries[..], [Polynomial { constant: 0.0, .. }]))
    }

    /// The sum of two parts, unless they differ in shape.
    pub fn plus(self, other: Known) -> Option<Known> {
        if self.shape().dims() != other.shape().dims() {
            return if self.is_empty() { Some(other) } else { other.is_empty().then_some(self) };
        }
        let summary = match (self.summary, other.summary) {
            (Summary::Same(one), Summary::Same(two)) => Summary::Same(Some(one).filter(|_| one == two)?),
            (Summary::Nested, _) | (_, Summary::Nested) => Summary::Nested,
            (Summary::Exact(mut sums), Summary::Exact(parts)) => {
                sums.iter_mut().zip(parts).for_each(|(sum, part)| sum.add(part));
                Summary::Exact(sums)
            }
            _ => Summary::Curved(Vec::new()),
        };
        Some(Known { sizes: self.sizes, summary })
    }
}

impl Polynomial {
    fn add(&mut self, other: Polynomial) {
        self.constant += other.constant;
        self.linear.extend(other.linear);
        self.linear.sort_by_key(|term| term.0);
        self.linear.dedup_by(|next, kept| {
            kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
            next.0 == kept.0
        });
        for factor in other.squares {
            match self.squares.iter_mut().find(|own| own.columns == factor.columns) {
                Some(own) => {
                    let whole = |(k, row): (usize, &Vec<f64>)| [&vec![0.0; k][..], row].concat();
                    own.absorb(&factor.rows.iter().enumerate().flat_map(whole).collect::<Vec<_>>());
                }
                None => self.squares.push(factor),
            }
        }
    }
}

impl Factor {
    /// Adds the squares of some rows, each with an entry for every column and then its constant.
    /// A QR factorisation does not square the condition number, as adding up products would.
    pub fn absorb(&mut self, entries: &[f64]) {
        let (width, held) = (self.columns.len() + 1, self.rows.len());
        let stacked = faer::Mat::from_fn(held + entries.len() / width, width, |i, j| match self.rows.get(i) {
            Some(row) => j.checked_sub(i).map_or(0.0, |k| row[k]),
            None => entries[(i - held) * width + j],
        });
        let upper = crate::linalg::upper_factor(stacked);
        self.rows = (0..upper.nrows().min(width)).map(|i| (i..width).map(|j| upper[(i, j)]).collect()).collect();
    }
}
