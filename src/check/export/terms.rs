//! Each atom that a linear or quadratic programme can hold.
//!
//! | term | becomes |
//! |---|---|
//! | max uᵢ, max ±uᵢ, max(u, 0) | a column t, with a row t ≥ u for each piece |
//! | the sum of the k largest uᵢ | k τ + Σ max(uᵢ − τ, 0), with τ free |
//! | huber(u, d) | w²/2 + d \|u − w\|, with w free |
//! | a product | that of two columns. A factor that is not one gets its own, so nothing fills in and no digits cancel. |

use super::Exporter;
use super::programme::Quadric;
use crate::atoms::{Abs, Atom, Epigraph, Multiply, Pos, QuadOverLin, Square};
use crate::diagnostic::{Diagnostic, Span};
use crate::linalg::Array;

pub const HELD: &str = "MPS and LP files hold linear and quadratic terms, `abs`, `pos`, `max`, `min`, `norm1`, \
    `norm_inf`, `sum_largest`, `huber` and `card`, and what is made of those";

impl Exporter<'_> {
    /// The value of one of an atom's slots.
    pub(super) fn atom(
        &mut self,
        atom: &dyn Atom,
        inputs: Vec<Quadric>,
        slot: usize,
        span: Span,
    ) -> Result<Quadric, Diagnostic> {
        let (name, [is_down, is_up]) = (atom.name(), self.pressures[slot]);
        let divisor =
            inputs.last().filter(|last| name == QuadOverLin.name() && last.is_constant() && last.constant > 0.0);
        let is_product = name == Square.name() || name == Multiply.name();
        let (epigraph, divisor) = (atom.epigraph(), divisor.map(|divisor| divisor.constant));
        match epigraph {
            _ if is_product || divisor.is_some() || self.is_squared[slot] => {}
            Some(Epigraph::Euclidean) if inputs.len() > 1 => {
                let help =
                    "only its square is quadratic: write `norm2(x) <= r`, for a constant r, as `sum_squares(x) <= r^2`";
                return Err(Diagnostic::error("a Euclidean norm cannot be exported").at(span).help(help));
            }
            None if !atom.is_polyhedral() => {
                let message = "this term cannot be exported: it is not linear, quadratic or polyhedral";
                return Err(Diagnostic::error(message).at(span).help(HELD));
            }
            _ if is_up => {
                let help = "minimise a convex term or limit it from above, and the reverse for a concave one; \
                    otherwise choose among its pieces with `binary` variables";
                return Err(Diagnostic::error("this term cannot be exported: the model is not convex in it")
                    .at(span)
                    .help(help));
            }
            _ => {}
        }
        Ok(match (epigraph, divisor) {
            _ if !is_down && !is_up => Quadric::default(),
            _ if name == Multiply.name() => self.product(&inputs[0], &inputs[1], span)?,
            _ if is_product || self.is_squared[slot] => self.squares(&inputs, 1.0, span)?,
            (_, Some(divisor)) => self.squares(&inputs[..inputs.len() - 1], divisor.recip(), span)?,
            (Some(Epigraph::Maximum), _) => self.above("max", span, f64::NEG_INFINITY, &inputs, &[1.0]),
            (Some(Epigraph::Magnitude | Epigraph::Euclidean), _) => {
                self.above("norm", span, 0.0, &inputs, &[1.0, -1.0])
            }
            (Some(Epigraph::Largest(count)), _) => {
                let level = self.free("level", span);
                let excess =
                    |input| self.above("excess", span, 0.0, &[Quadric::sum([(1.0, input), (-1.0, &level)])], &[1.0]);
                let excesses = Vec::from_iter(inputs.iter().map(excess));
                Quadric::sum(
                    excesses.iter().map(|excess| (1.0, excess)).chain([(count.min(inputs.len() as f64), &level)]),
                )
            }
            (Some(Epigraph::Huber(threshold)), _) => {
                let near = self.free("near", span);
                let far =
                    self.above("far", span, 0.0, &[Quadric::sum([(1.0, &inputs[0]), (-1.0, &near)])], &[1.0, -1.0]);
                Quadric::sum([(1.0, &self.squares(&[near], 0.5, span)?), (threshold, &far)])
            }
            _ if name == Pos.name() => self.above("pos", span, 0.0, &inputs, &[1.0]),
            _ if name == Abs.name() => self.above("abs", span, 0.0, &inputs, &[1.0, -1.0]),
            _ => unreachable!("a polyhedral atom of several inputs has an epigraph"),
        })
    }

    /// `inputsᵀ · matrix · inputs`.
    pub(super) fn form(&mut self, matrix: &Array, inputs: Vec<Quadric>, span: Span) -> Result<Quadric, Diagnostic> {
        let factors = inputs.iter().map(|input| self.factor(input, span)).collect::<Result<Vec<_>, _>>()?;
        let mut form = Quadric::default();
        let mut add = |row: usize, column: usize, value: f64| {
            if let (Some((i, a)), Some((j, b)), true) = (factors[row], factors[column], value != 0.0) {
                form.products.push((i, j, a * b * value));
            }
        };
        match matrix {
            Array::Sparse(sparse) => {
                (0..sparse.rows()).for_each(|row| sparse.row(row).for_each(|it| add(row, it.0, it.1)))
            }
            dense => {
                crate::memory::demand(size_of::<[f64; 8]>() * dense.shape().size());
                dense
                    .entries()
                    .iter()
                    .enumerate()
                    .for_each(|(at, &value)| add(at / inputs.len(), at % inputs.len(), value))
            }
        }
        Ok(form)
    }

    /// A column that is at least `least`, and at least each input times each sign.
    fn above(&mut self, kind: &'static str, span: Span, least: f64, inputs: &[Quadric], signs: &[f64]) -> Quadric {
        let name = self.name(kind, span);
        let column = self.programme.add_column(name.clone(), span, least, f64::INFINITY, false);
        for (at, (input, sign)) in
            (1..).zip(inputs.iter().flat_map(|input| signs.iter().map(move |sign| (input, sign))))
        {
            let excess = Quadric::sum([(*sign, input), (-1.0, &column)]);
            self.programme.add_row(format!("{name}.{at}"), span, excess, f64::NEG_INFINITY, 0.0);
        }
        column
    }

    fn free(&mut self, kind: &'static str, span: Span) -> Quadric {
        let name = self.name(kind, span);
        self.programme.add_column(name, span, f64::NEG_INFINITY, f64::INFINITY, false)
    }

    fn squares(&mut self, inputs: &[Quadric], weight: f64, span: Span) -> Result<Quadric, Diagnostic> {
        let mut sum = Quadric::default();
        for input in inputs {
            match input.is_constant() {
                true => sum.constant += weight * input.constant * input.constant,
                false => sum.products.extend(self.factor(input, span)?.map(|(j, a)| (j, j, weight * a * a))),
            }
        }
        Ok(sum)
    }

    fn product(&mut self, left: &Quadric, right: &Quadric, span: Span) -> Result<Quadric, Diagnostic> {
        if let Some((factor, other)) = [(left, right), (right, left)].into_iter().find(|pair| pair.0.is_constant()) {
            return Ok(Quadric::sum([(factor.constant, other)]));
        }
        let product = self.factor(left, span)?.zip(self.factor(right, span)?).map(|((i, a), (j, b))| (i, j, a * b));
        Ok(Quadric { products: Vec::from_iter(product), ..Quadric::default() })
    }

    /// A linear value as a multiple of one column, unless it is zero.
    fn factor(&mut self, value: &Quadric, span: Span) -> Result<Option<(u32, f64)>, Diagnostic> {
        if !value.products.is_empty() {
            let help = "give the inner product a variable of its own";
            return Err(Diagnostic::error("this term cannot be exported: its degree is above two").at(span).help(help));
        }
        let is_bare = value.linear.len() <= 1 && value.constant == 0.0;
        Ok(if is_bare {
            value.linear.first().copied()
        } else {
            Some(self.define("factor", span, value.clone()).linear[0])
        })
    }
}
