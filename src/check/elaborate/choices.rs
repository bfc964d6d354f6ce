//! `if c then a else b` where the condition is on constants, and such a condition as a 0/1 indicator.

use super::{Elaborator, conditions, walk};
use crate::check::algebra::{Builder, Fault, Outcome, Quantity, axes, common_shape, fail_with, untraceable};
use crate::linalg::Shape;
use crate::syntax::ast::{Choice, Condition, Expr};

impl<'p> Elaborator<'p> {
    pub(super) fn choice(&mut self, choice: &'p Choice) -> Outcome<Quantity> {
        let Choice { condition, then, otherwise } = choice;
        let mask = match condition {
            Condition::Compare { first, rest } if rest.len() == 1 && !self.compares_labels(condition) => {
                let (comparison, second) = &rest[0];
                let (left, right) = (self.evaluate(first)?, self.evaluate(second)?);
                if !(left.is_constant() && right.is_constant()) {
                    if self.builder.is_known(&left) && self.builder.is_known(&right) {
                        return untraceable();
                    }
                    return self.piecewise(choice, [(first, left), (second, right)], *comparison);
                }
                combine(&left, &right, |a, b| conditions::compares(a, *comparison, b))?
            }
            _ => self.indicator(condition)?,
        };
        let holds: Vec<bool> = mask.entries()?.iter().map(|&entry| entry != 0.0).collect();
        if !mask.is_scalar() || mask.axes.is_some() {
            let branches = [self.evaluate(then)?, self.evaluate(otherwise)?];
            return select(&mut self.builder, mask, branches);
        }
        // A branch is evaluated only for the members that take it, since it may have no value for the others.
        let (yes, no): (Vec<u32>, Vec<u32>) = (0..holds.len() as u32).partition(|&member| holds[member as usize]);
        if yes.is_empty() || no.is_empty() {
            return self.evaluate(if no.is_empty() { then } else { otherwise });
        }
        let parts = [self.evaluate_among(&yes, then)?, self.evaluate_among(&no, otherwise)?];
        if parts[0].shape != parts[1].shape || parts[0].axes != parts[1].axes {
            return Err(Fault::Uneven);
        }
        let (shape, axes) = (parts[0].shape, parts[0].axes.clone());
        let [first, second] = parts.map(|part| {
            let len = part.total();
            part.regroup(Shape::Vector(len), None)
        });
        let joined = self.builder.join(&[first?, second?])?.regroup(shape, Some(holds.len()))?;
        let mut order = vec![0; holds.len()];
        yes.iter().chain(&no).zip(0..).for_each(|(&member, place)| order[member as usize] = place);
        self.builder.pick_members(&joined, &order)?.labelled(axes)
    }

    /// An expression's value for each of some of the present members.
    fn evaluate_among(&mut self, members: &[u32], expr: &'p Expr) -> Outcome<Quantity> {
        let all = (self.scope.clone(), self.members);
        self.refine(members, &mut []);
        let value = self.evaluate(expr);
        (self.scope, self.members) = all;
        let mut value = value?;
        let (shape, axes) = (value.shape, value.axes.take());
        self.builder.spread(value, shape, Some(members.len()))?.labelled(axes)
    }

    /// Whether a comparison has a side that can only be a label.
    fn compares_labels(&mut self, condition: &'p Condition) -> bool {
        let sides: Vec<&Expr> = walk::sides(condition).into_iter().filter(|side| self.has_labels(side)).collect();
        sides.into_iter().any(|side| self.keys(side).is_ok_and(|keys| !keys.is_numeric()))
    }

    /// 1 where a condition on constants holds and 0 where it does not, entry by entry.
    pub(super) fn indicator(&mut self, condition: &'p Condition) -> Outcome<Quantity> {
        match condition {
            Condition::Not(inner) => combine(&self.indicator(inner)?, &0.0.into(), |holds, _| holds == 0.0),
            Condition::And(parts) | Condition::Or(parts) => {
                let decisive = f64::from(matches!(condition, Condition::Or(_)));
                let mut result = self.indicator(&parts[0])?;
                for part in &parts[1..] {
                    if result.is_scalar() && result.entries()?.iter().all(|&holds| holds == decisive) {
                        break;
                    }
                    result = combine(&result, &self.indicator(part)?, |a, b| {
                        (a == decisive || b == decisive) == (decisive == 1.0)
                    })?;
                }
                Ok(result)
            }
            Condition::Compare { first, rest } if !self.compares_labels(condition) => {
                let (mut result, mut left) = (Quantity::from(1.0), self.constant_side(first)?);
                for (comparison, side) in rest {
                    let right = self.constant_side(side)?;
                    let link = combine(&left, &right, |a, b| conditions::compares(a, *comparison, b))?;
                    (result, left) = (combine(&result, &link, |a, b| a * b != 0.0)?, right);
                }
                Ok(result)
            }
            _ => Ok(Quantity::constant(
                Shape::Scalar,
                self.members,
                self.holds(condition)?.into_iter().map(f64::from).collect(),
            )),
        }
    }

    fn constant_side(&mut self, expr: &'p Expr) -> Outcome<Quantity> {
        let value = self.evaluate(expr)?;
        if value.is_constant() {
            return Ok(value);
        }
        let help =
            "a formula may turn on one comparison of variables, as in `if x > 0 then x^2 else 0`; nest them for more";
        fail_with("this condition must be on constants, but it depends on a variable", help)
            .map_err(|f: Fault| f.or_at(expr.span))
    }
}

/// Whether a test holds of each pair of entries of two constants.
fn combine(a: &Quantity, b: &Quantity, test: impl Fn(f64, f64) -> bool) -> Outcome<Quantity> {
    Builder::zip_constants(a, "if", b, |a, b| f64::from(test(a, b)))?.labelled(axes::entrywise("if", [a, b])?)
}

/// The first branch's entries where the mask is not 0, and the second's where it is.
fn select(builder: &mut Builder, mask: Quantity, [then, otherwise]: [Quantity; 2]) -> Outcome<Quantity> {
    let axes = axes::entrywise("if", [&mask, &then, &otherwise])?;
    let shape = common_shape(common_shape(mask.shape, "if", then.shape)?, "if", otherwise.shape)?;
    let members = mask.members.or(then.members).or(otherwise.members);
    let total = shape.size() * members.unwrap_or(1);
    let [mask, then, otherwise] =
        [mask, then, otherwise].map(|value| builder.spread(value, shape, members)?.regroup(Shape::Vector(total), None));
    let (mask, both) = (mask?, builder.join(&[then?, otherwise?])?);
    let mask = mask.entries()?;
    builder
        .rearrange(&both, Shape::Vector(total), |at| if mask[at] != 0.0 { at } else { total + at })?
        .regroup(shape, members)?
        .labelled(axes)
}
