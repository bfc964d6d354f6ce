//! Chains of `*`, `/`, `.*` and `./`, in which quadratic forms are recognised and large matrices are not copied.

use std::sync::Arc;

use super::Elaborator;
use crate::check::algebra::{Builder, Operand, Outcome, Quantity, axes, describe, fail_with, is_column};
use crate::labels::Axes;
use crate::linalg::Array;
use crate::syntax::ast::{Expr, ExprKind, Factor, ProductOperator};

impl<'p> Elaborator<'p> {
    pub(super) fn product(&mut self, factors: &'p [Factor]) -> Outcome<Quantity> {
        let (mut operands, mut first_fault) = (Vec::with_capacity(factors.len()), None);
        for factor in factors {
            match self.operand(&factor.value) {
                Ok(operand) => operands.push(operand),
                Err(fault) => self.set_aside(fault, &mut first_fault)?,
            }
        }
        first_fault.map_or(Ok(()), Err)?;
        let axes = axes_of_product(factors, &operands)?;
        self.multiply_out(factors, operands)?.labelled(axes)
    }

    /// A value with the trace of `left * last`. Of two matrices it is `dot(left', last)`, with no entry off the diagonal.
    pub(super) fn product_for_trace(&mut self, left: &'p [Factor], last: &'p Expr) -> Outcome<Quantity> {
        let span = self.builder.span;
        let (left, last) = (self.product(left)?, self.evaluate(last)?);
        self.builder.span = span;
        if left.axes.is_some() || last.axes.is_some() {
            axes::sides("trace", &axes::product(&left.all_axes(), &last.all_axes())?)?;
        }
        let (left, last) = (Quantity { axes: None, ..left }, Quantity { axes: None, ..last });
        let (rows, cols) = left.shape.dims();
        if !left.is_wide_and_tall() || last.shape.dims() != (cols, rows) {
            let product = self.builder.times(left.into(), last.into())?;
            return self.builder.settle(product);
        }
        let turned = self.builder.transpose(left)?;
        self.builder.dot(turned, last)
    }

    /// Evaluates a factor. Negating or transposing a large matrix is put off.
    fn operand(&mut self, expr: &'p Expr) -> Outcome<Operand> {
        let (ExprKind::Negate(inner) | ExprKind::Transpose(inner)) = &expr.kind else {
            return Ok(self.evaluate(expr)?.into());
        };
        if self.recorder.is_some() || !self.stand_ins.is_empty() {
            return Ok(self.evaluate(expr)?.into());
        }
        let outer = self.enter(expr.span)?;
        let operand = self.operand(inner);
        self.leave(outer);
        let operand = operand?;
        match (&expr.kind, operand.is_large() && operand.value.axes.as_ref().is_none_or(|axes| axes.len() <= 2)) {
            (ExprKind::Negate(_), true) => Ok(Operand { scale: -operand.scale, ..operand }),
            (ExprKind::Negate(_), false) => Ok(self.negate(operand.value)?.into()),
            (_, true) => Ok(Operand { transposed: !operand.transposed, ..operand }),
            (_, false) => Ok(self.transpose(operand.value)?.into()),
        }
    }

    fn multiply_out(&mut self, factors: &[Factor], operands: Vec<Operand>) -> Outcome<Quantity> {
        let (mut product, mut rest) = (None::<Operand>, operands.into_iter());
        while rest.len() > 0 {
            let at = factors.len() - rest.len();
            let may_begin_form = product.as_ref().is_none_or(|left| left.value.is_scalar())
                && (at == 0 || factors[at].operator == ProductOperator::Times);
            let len = if may_begin_form { quadratic_form_length(&factors[at..], rest.as_slice()) } else { None };
            let last = factors[at + len.unwrap_or(1) - 1].value.span;
            let (part, so_far) = (factors[at].value.span.to(last), factors[0].value.span.to(last));
            let next = match len {
                Some(len) => {
                    self.builder.span = self.library_call.unwrap_or(part);
                    self.quadratic_form(rest.by_ref().take(len).collect()).map_err(|fault| fault.or_at(part))?.into()
                }
                None => rest.next().expect("an operand is left"),
            };
            self.builder.span = self.library_call.unwrap_or(so_far);
            product = Some(match product {
                Some(left) => self.operate(left, factors[at].operator, next).map_err(|fault| fault.or_at(so_far))?,
                None => next,
            });
        }
        self.builder.settle(product.expect("a product has factors"))
    }

    fn operate(&mut self, left: Operand, operator: ProductOperator, right: Operand) -> Outcome<Operand> {
        use ProductOperator::{Divide, EntrywiseDivide, EntrywiseTimes, Times};
        let has_scalar = left.value.is_scalar() || right.value.is_scalar();
        if operator == Times || operator == EntrywiseTimes && has_scalar {
            return self.builder.times(left, right);
        }
        if operator == Divide && (!has_scalar || right.value.is_wide_and_tall()) {
            let message = format!("`/` cannot divide {} by {}", describe(left.shape()), describe(right.shape()));
            return fail_with(message, "write `./` to divide entry by entry");
        }
        let divisor =
            right.value.scalar().filter(|divisor| matches!(operator, Divide | EntrywiseDivide) && divisor.is_normal());
        if let Some(divisor) = divisor.filter(|_| left.is_large()) {
            return Ok(Operand { scale: left.scale / divisor, ..left });
        }
        let (left, right) = (self.builder.settle(left)?, self.builder.settle(right)?);
        Ok(if operator == EntrywiseTimes {
            self.builder.multiply(left, right)
        } else {
            self.builder.divide(left, right)
        }?
        .into())
    }

    /// `e' * A * ... * e`, from its factors.
    fn quadratic_form(&mut self, mut operands: Vec<Operand>) -> Outcome<Quantity> {
        let (vector, row) = (operands.pop().expect("a form has a last factor").value, operands.remove(0).value);
        let mut scale = Builder::proportion(&row, &vector).expect("the ends of a form are in proportion");
        scale *= operands.iter_mut().map(|operand| std::mem::replace(&mut operand.scale, 1.0)).product::<f64>();
        let form = match operands.as_slice() {
            [left, right] if left.transposed != right.transposed && is_same_matrix(&left.value, &right.value) => {
                let image = self.builder.times(right.clone(), vector.into())?.value;
                self.builder.dot(image.clone(), image)?
            }
            // The transpose of a matrix gives the same form.
            [matrix] => self.builder.quad_form(vector, matrix.value.clone())?,
            _ => {
                let first = operands.remove(0);
                let matrix = operands.into_iter().try_fold(first, |left, right| self.builder.times(left, right))?;
                let matrix = self.builder.settle(matrix)?;
                self.builder.quad_form(vector, matrix)?
            }
        };
        self.builder.scale(form, scale)
    }
}

/// The axes of a chain of factors, if any has more than a shape.
fn axes_of_product(factors: &[Factor], operands: &[Operand]) -> Outcome<Option<Axes>> {
    if operands.iter().all(|operand| operand.value.axes.is_none()) {
        return Ok(None);
    }
    let own = |Operand { value, transposed, .. }: &Operand| match transposed {
        true => axes::transposed(&value.all_axes()),
        false => Ok(value.all_axes()),
    };
    let mut product = own(&operands[0])?;
    for (factor, operand) in factors.iter().zip(operands).skip(1) {
        let next = match factor.operator {
            ProductOperator::Times => axes::product(&product, &own(operand)?),
            ProductOperator::Divide => axes::common(&product, "/", &own(operand)?),
            ProductOperator::EntrywiseTimes => axes::common(&product, ".*", &own(operand)?),
            ProductOperator::EntrywiseDivide => axes::common(&product, "./", &own(operand)?),
        };
        product = next.map_err(|fault| fault.or_at(factors[0].value.span.to(factor.value.span)))?;
    }
    Ok(Some(product))
}

/// How many of the leading factors are a row of unknowns, matrices, and a multiple of that row as a column.
fn quadratic_form_length(factors: &[Factor], operands: &[Operand]) -> Option<usize> {
    let row = &operands[0].value;
    let (1, len @ 2..) = row.shape.dims() else { return None };
    row.rows()?;
    let mut inner = len;
    for (at, operand) in operands.iter().enumerate().skip(1) {
        let (rows, cols) = operand.shape().dims();
        if factors[at].operator != ProductOperator::Times || rows != inner {
            return None;
        }
        if is_column(operand.shape()) {
            return Builder::proportion(row, &operand.value).filter(|_| at > 1).map(|_| at + 1);
        }
        inner = cols;
    }
    None
}

fn is_same_matrix(a: &Quantity, b: &Quantity) -> bool {
    match (a.array(), b.array()) {
        (Some(Array::Dense(a)), Some(Array::Dense(b))) => Arc::ptr_eq(a, b),
        (Some(Array::Sparse(a)), Some(Array::Sparse(b))) => Arc::ptr_eq(a, b),
        _ => false,
    }
}
