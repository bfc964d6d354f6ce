//! The programme under construction, and the polynomials that its rows are made of.

use crate::data::{Mps, MpsColumn, MpsRow};
use crate::diagnostic::Span;
use crate::linalg::Csr;

/// A polynomial in the columns, of degree two at most.
#[derive(Clone, Debug, Default)]
pub struct Quadric {
    pub constant: f64,
    /// The columns rise, and no coefficient is zero.
    pub linear: Vec<(u32, f64)>,
    /// Two columns and the coefficient of their product. Repeats add up.
    pub products: Vec<(u32, u32, f64)>,
}

impl Quadric {
    pub fn sum<'q>(terms: impl IntoIterator<Item = (f64, &'q Quadric)>) -> Quadric {
        let mut sum = Quadric::default();
        for (weight, term) in terms.into_iter().filter(|term| term.0 != 0.0) {
            if term.products.len() > sum.products.capacity() - sum.products.len() {
                crate::memory::demand(2 * size_of::<(u32, u32, f64)>() * (term.products.len() + sum.products.len()));
            }
            sum.constant += weight * term.constant;
            sum.linear.extend(term.linear.iter().map(|&(column, value)| (column, weight * value)));
            sum.products.extend(term.products.iter().map(|&(first, second, value)| (first, second, weight * value)));
        }
        sum.linear.sort_by_key(|entry| entry.0);
        sum.linear.dedup_by(|next, kept| (next.0 == kept.0).then(|| kept.1 += next.1).is_some());
        sum.linear.retain(|entry| entry.1 != 0.0);
        sum
    }

    pub fn is_constant(&self) -> bool {
        self.linear.is_empty() && self.products.is_empty()
    }
}

#[derive(Default)]
pub struct Programme(pub Mps);

impl Programme {
    /// Returns the new column as a polynomial.
    pub fn add_column(&mut self, name: String, span: Span, lower: f64, upper: f64, is_whole: bool) -> Quadric {
        make_room(&self.0.columns);
        self.0.columns.push(MpsColumn { name, span, lower, upper, is_whole });
        Quadric { linear: vec![(self.0.columns.len() as u32 - 1, 1.0)], ..Quadric::default() }
    }

    pub fn add_row(&mut self, name: String, span: Span, value: Quadric, lower: f64, upper: f64) {
        let (lower, upper, quadratic) = (lower - value.constant, upper - value.constant, symmetric(&value.products));
        make_room(&self.0.rows);
        self.0.matrix.push_row(value.linear);
        self.0.rows.push(MpsRow { name, span, lower, upper, free_constant: None, quadratic });
    }

    pub fn finish(self, objective: Quadric, span: Option<Span>, is_maximized: bool) -> Mps {
        let (size, Programme(mut mps)) = (self.0.columns.len(), self);
        (mps.cost, mps.matrix.cols) = (vec![0.0; size], size);
        objective.linear.iter().for_each(|&(column, value)| mps.cost[column as usize] = value);
        mps.quadratic = Csr::from_triplets(size, size, &symmetric(&objective.products));
        mps.quadratic.values.iter_mut().for_each(|value| *value *= 2.0);
        Mps { is_maximized, objective_span: span, quadratic_span: span, constant: objective.constant, ..mps }
    }
}

/// Before a list of rows or columns doubles, asks for what as many again take, with their names and values.
fn make_room<T>(list: &Vec<T>) {
    const BYTES_EACH: usize = 400;
    if list.len() == list.capacity() {
        crate::memory::demand(BYTES_EACH * list.len());
    }
}

/// Both triangles, in order and without repeats, of the Q for which some products sum to xᵀQx.
fn symmetric(products: &[(u32, u32, f64)]) -> Vec<(u32, u32, f64)> {
    let mut entries = Vec::from_iter(products.iter().map(|&(i, j, value)| (i.min(j), i.max(j), value)));
    entries.sort_by_key(|&(i, j, _)| (i, j));
    entries.dedup_by(|next, kept| ((next.0, next.1) == (kept.0, kept.1)).then(|| kept.2 += next.2).is_some());
    entries.retain(|entry| entry.2 != 0.0);
    for at in 0..entries.len() {
        if let (i, j, value) = entries[at]
            && i != j
        {
            entries[at].2 = 0.5 * value;
            entries.push((j, i, 0.5 * value));
        }
    }
    entries.sort_unstable_by_key(|&(i, j, _)| (i, j));
    entries
}
