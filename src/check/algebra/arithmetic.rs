//! Entry-by-entry sums, products, quotients and powers.

use std::sync::Arc;

use super::{Builder, Outcome, Quantity, Tag, constants, describe, fail_with, is_column, limits, rows, untraceable};
use crate::atoms::{self, Atom};
use crate::check::Affine;
use crate::linalg::Shape;

/// The shape of an entry-by-entry operation, which users write as `symbol`.
pub fn common_shape(a: Shape, symbol: &str, b: Shape) -> Outcome<Shape> {
    if b == Shape::Scalar || a.dims() == b.dims() && a != Shape::Scalar || b.size() == 1 && a.size() != 1 {
        return Ok(a);
    }
    if a.size() == 1 {
        return Ok(b);
    }
    let ((rows_a, cols_a), (rows_b, cols_b)) = (a.dims(), b.dims());
    let (vector, matrix) = if is_column(a) { (rows_a, b) } else { (rows_b, a) };
    let help = match matrix.dims() {
        _ if (rows_a, cols_a) == (cols_b, rows_b) => {
            "one is the other's shape turned over: transpose it with `'`".into()
        }
        (rows, cols) if is_column(a) != is_column(b) && vector == rows => {
            format!("nothing broadcasts but scalars: `v * ones({cols})'` has the vector v in every column")
        }
        (rows, cols) if is_column(a) != is_column(b) && vector == cols => {
            format!("nothing broadcasts but scalars: `ones({rows}) * v'` has the vector v in every row")
        }
        _ => "the shapes must be the same, or one must be a scalar".to_string(),
    };
    fail_with(format!("`{symbol}` cannot combine {} with {}", describe(a), describe(b)), help)
}

impl Builder {
    pub fn add(&mut self, a: Quantity, b: Quantity) -> Outcome<Quantity> {
        self.add_signed(a, 1.0, b)
    }

    pub fn subtract(&mut self, a: Quantity, b: Quantity) -> Outcome<Quantity> {
        self.add_signed(a, -1.0, b)
    }

    fn add_signed(&mut self, a: Quantity, sign: f64, b: Quantity) -> Outcome<Quantity> {
        let symbol = if sign > 0.0 { "+" } else { "-" };
        let (shape, members) = (common_shape(a.shape, symbol, b.shape)?, a.members.or(b.members));
        let sum = match (a.is_constant(), b.is_constant()) {
            (true, true) => {
                if let Some((a, b)) = a.sparse().zip(b.sparse()).filter(|_| a.shape == b.shape)
                    && rows::all_finite(&a.values)
                {
                    return Ok(rows::add_matrices(a, sign, b).into());
                }
                return constants::zip(&a, symbol, &b, |a, b| a + sign * b);
            }
            (false, true) => self.shift(a, sign, &b, shape, members)?,
            (true, false) => {
                let b = self.scale(b, sign)?;
                self.shift(b, 1.0, &a, shape, members)?
            }
            (false, false) => {
                let (a, b) = (self.spread(a, shape, members)?, self.spread(b, shape, members)?);
                let (a, b) = (a.to_rows()?, b.to_rows()?);
                limits::check_coefficients(a.map.nnz() + b.map.nnz())?;
                rows::add(&a, sign, &b)
            }
        };
        Ok(Quantity::affine(shape, members, sum))
    }

    /// `value + sign · constant`.
    fn shift(
        &mut self,
        value: Quantity,
        sign: f64,
        constant: &Quantity,
        shape: Shape,
        members: Option<usize>,
    ) -> Outcome<Affine> {
        let mut sum = self.spread(value, shape, members)?.into_rows()?;
        let entries = constants::spread(constant, shape, members)?;
        super::value::check_finite(&entries)?;
        sum.offset.iter_mut().zip(entries.iter()).for_each(|(offset, entry)| *offset += sign * entry);
        Ok(sum)
    }

    /// The sum of many terms. They are added in short runs, so that no long partial sum is copied again and again.
    pub fn add_all(&mut self, mut terms: Vec<Quantity>) -> Outcome<Quantity> {
        const RUN: usize = 8;
        while terms.len() > 1 {
            let mut rest = std::mem::take(&mut terms).into_iter();
            while let Some(first) = rest.next() {
                terms.push(rest.by_ref().take(RUN - 1).try_fold(first, |sum, term| self.add(sum, term))?);
            }
        }
        Ok(terms.pop().unwrap_or_else(|| 0.0.into()))
    }

    pub fn scale(&mut self, value: Quantity, factor: f64) -> Outcome<Quantity> {
        if factor == 1.0 { Ok(value) } else { self.multiply(factor.into(), value) }
    }

    pub fn negate(&mut self, value: Quantity) -> Outcome<Quantity> {
        if value.is_constant() { constants::map(&value, "-", |entry| 0.0 - entry) } else { self.scale(value, -1.0) }
    }

    /// The product entry by entry.
    pub fn multiply(&mut self, a: Quantity, b: Quantity) -> Outcome<Quantity> {
        let (shape, members) = (common_shape(a.shape, ".*", b.shape)?, a.members.or(b.members));
        let product = match (a.is_constant(), b.is_constant()) {
            (true, true) => return constants::zip(&a, "*", &b, |a, b| a * b),
            (false, true) => self.rescale(a, &b, shape, members, |value, factor| value * factor)?,
            (true, false) => self.rescale(b, &a, shape, members, |value, factor| value * factor)?,
            (false, false) if self.is_traced(&a) => return self.paired(Tag::Scale, a, b, shape),
            (false, false) if self.is_traced(&b) => return self.paired(Tag::Scale, b, a, shape),
            (false, false) => {
                let (a, b) = (self.spread(a, shape, members)?, self.spread(b, shape, members)?);
                self.multiply_rows(&*a.to_rows()?, &*b.to_rows()?)?
            }
        };
        Ok(Quantity::affine(shape, members, product))
    }

    fn rescale(
        &mut self,
        value: Quantity,
        by: &Quantity,
        shape: Shape,
        members: Option<usize>,
        operator: impl Fn(f64, f64) -> f64,
    ) -> Outcome<Affine> {
        let mut scaled = self.spread(value, shape, members)?.into_rows()?;
        let factors = constants::spread(by, shape, members)?;
        if !rows::all_finite(&factors) && factors.iter().any(|&factor| operator(1.0, factor).is_infinite()) {
            super::value::check_finite(&factors)?;
        }
        rows::scale(&mut scaled, |row, value| operator(value, factors[row]));
        Ok(scaled)
    }

    /// Each row is a scaling where a side is constant, a square where the sides are in proportion, or a product.
    fn multiply_rows(&mut self, a: &Affine, b: &Affine) -> Outcome<Affine> {
        const SCALINGS: usize = 0;
        const SQUARES: usize = 1;
        const PRODUCTS: usize = 2;
        let cols = a.map.cols.max(b.map.cols);
        let mut inputs = [(); 3].map(|()| rows::with_capacity(cols, 0, 0));
        let mut plan = Vec::with_capacity(a.rows());
        for row in 0..a.rows() {
            let (kind, factor, side) = match (rows::length(a, row), rows::length(b, row), rows::ratio(a, b, row)) {
                (0, _, _) => (SCALINGS, a.offset[row], b),
                (_, 0, _) => (SCALINGS, b.offset[row], a),
                (_, _, Some(ratio)) => (SQUARES, ratio, b),
                _ => {
                    rows::push(&mut inputs[PRODUCTS], a, row);
                    (PRODUCTS, 1.0, b)
                }
            };
            rows::push(&mut inputs[kind], side, row);
            plan.push((kind, factor));
        }
        let [scalings, squares, products] = inputs;
        let results = [
            scalings,
            self.atom_of_rows("*", Arc::new(atoms::Square), 1, squares)?,
            self.atom_of_rows("*", Arc::new(atoms::Multiply), 2, products)?,
        ];
        let (mut out, mut next) = (rows::with_capacity(self.graph.slots(), plan.len(), plan.len()), [0; 3]);
        for &(kind, _) in &plan {
            rows::push(&mut out, &results[kind], next[kind]);
            next[kind] += 1;
        }
        rows::scale(&mut out, |row, value| plan[row].1 * value);
        Ok(out)
    }

    /// The quotient entry by entry.
    pub fn divide(&mut self, a: Quantity, b: Quantity) -> Outcome<Quantity> {
        let (shape, members) = (common_shape(a.shape, "./", b.shape)?, a.members.or(b.members));
        if !b.is_constant() {
            let reciprocal = self.power(b, (-1.0).into())?;
            return self.multiply(a, reciprocal);
        }
        if shape.size() > 0 && b.entries()?.contains(&0.0) {
            let subject = if b.is_scalar() { "the divisor" } else { "an entry of the divisor" };
            return fail_with(format!("this divides by zero: {subject} is 0"), "check the constants that go into it");
        }
        if a.is_constant() {
            return constants::zip(&a, "/", &b, |a, b| a / b);
        }
        Ok(Quantity::affine(shape, members, self.rescale(a, &b, shape, members, |value, divisor| value / divisor)?))
    }

    /// The power entry by entry.
    pub fn power(&mut self, base: Quantity, exponent: Quantity) -> Outcome<Quantity> {
        let (shape, members) = (common_shape(base.shape, "^", exponent.shape)?, base.members.or(exponent.members));
        match (self.is_traced(&base), self.is_traced(&exponent)) {
            (true, _) | (_, true) if self.is_known(&base) && self.is_known(&exponent) => {
                return self.paired(Tag::Power, base, exponent, shape);
            }
            (_, true) => return untraceable(),
            _ => {}
        }
        if !exponent.is_constant() {
            if base.is_constant() && base.entries()?.iter().any(|&entry| entry <= 0.0) {
                return fail_with("a base must be positive if its exponent is a variable", "c^x means exp(x * log(c))");
            }
            let logarithm = self.entrywise("log", Arc::new(atoms::Log), base)?;
            let scaled = self.multiply(logarithm, exponent)?;
            return self.entrywise("exp", Arc::new(atoms::Exp), scaled);
        }
        if base.is_constant() {
            return constants::zip(&base, "^", &exponent, |a, p| if p == 2.0 { a * a } else { a.powf(p) });
        }
        exponent.finite_entries()?;
        let base = self.spread(base, shape, members)?;
        if let Some(exponent) = exponent.scalar() {
            return self.fixed_power(base, exponent);
        }
        // One node serves all the entries that have the same exponent.
        let (exponents, base) = (constants::spread(&exponent, shape, members)?, base.into_rows()?);
        let mut order: Vec<u32> = (0..exponents.len() as u32).collect();
        order.sort_by(|&a, &b| exponents[a as usize].total_cmp(&exponents[b as usize]));
        let (mut sorted, mut places) = (Affine::default(), vec![0; order.len()]);
        for run in order.chunk_by(|&a, &b| exponents[a as usize] == exponents[b as usize]) {
            let part = Quantity::affine(Shape::Vector(run.len()), None, rows::gather(&base, run, 0));
            rows::append(&mut sorted, &*self.fixed_power(part, exponents[run[0] as usize])?.to_rows()?);
        }
        (0..).zip(order).for_each(|(place, row)| places[row as usize] = place);
        Ok(Quantity::affine(shape, members, rows::gather(&sorted, &places, sorted.map.nnz())))
    }

    fn fixed_power(&mut self, base: Quantity, exponent: f64) -> Outcome<Quantity> {
        let atom: Arc<dyn Atom> = match exponent {
            0.0 => return Ok(Quantity::constant(base.shape, base.members, vec![1.0; base.total()])),
            1.0 => return Ok(base),
            2.0 => Arc::new(atoms::Square),
            0.5 => Arc::new(atoms::Sqrt),
            _ => Arc::new(atoms::Power(exponent)),
        };
        self.entrywise("^", atom, base)
    }

    /// An atom of width 1, applied to each entry.
    pub fn entrywise(&mut self, name: &str, atom: Arc<dyn Atom>, input: Quantity) -> Outcome<Quantity> {
        let shape = input.shape;
        self.atom(name, atom, 1, input, shape)
    }

    /// Applies a function to each entry of a constant.
    pub fn map_constant(value: &Quantity, name: &str, function: impl Fn(f64) -> f64) -> Outcome<Quantity> {
        value.require_constant(&format!("the argument of `{name}`"))?;
        constants::map(value, name, function)
    }

    /// Applies a function to each pair of entries of two constants.
    pub fn zip_constants(
        a: &Quantity,
        name: &str,
        b: &Quantity,
        function: impl Fn(f64, f64) -> f64,
    ) -> Outcome<Quantity> {
        [a, b].iter().try_for_each(|value| value.require_constant(&format!("each side of `{name}`")))?;
        constants::zip(a, name, b, function)
    }
}
