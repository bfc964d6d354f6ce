//! Constraint statements: their rows, their sets, and the signs of their duals.

use std::sync::Arc;

use super::family::Members;
use super::{Elaborator, loops};
use crate::check::algebra::{Builder, Outcome, Quantity, Side, axes, common_shape, describe, fail_with, limits, rows};
use crate::check::{Affine, Constraint, Indices, Op, Set};
use crate::diagnostic::{Diagnostic, Span};
use crate::labels::{Axes, Axis};
use crate::linalg::{Csr, Shape};
use crate::syntax::ast::{self, Relation};

/// Some of a constraint's members.
pub(super) struct Part {
    rows: Affine,
    set: Set,
    /// The dual is the sum of equal blocks of the rows' multipliers, each with its sign.
    signs: Vec<f64>,
    shape: Shape,
    axes: Option<Axes>,
    count: usize,
    is_asymmetric: bool,
}

impl<'p> Elaborator<'p> {
    pub(super) fn constraint(&mut self, constraint: &'p ast::Constraint, span: Span) -> Outcome<()> {
        if let Some(name) = &constraint.name
            && let Some(first) = self.constraint_names.insert(&name.text, name.span)
        {
            let error = Diagnostic::error(format!("there are two constraints named `{}`", name.text)).at(name.span);
            return Err(error.label(first, "the other").help("give one of them another name").into());
        }
        let (parts, indices) = match &constraint.family {
            None => (vec![self.relate(constraint)?], None),
            Some(family) => self.relate_all(constraint, family).map(|(parts, indices)| (parts, Some(indices)))?,
        };
        if parts.iter().any(|part| part.is_asymmetric) {
            let warning = Diagnostic::warning(
                "this matrix is not symmetric as written, so only its symmetric part is constrained",
            );
            self.report(warning.at(span).help("if it should be symmetric, declare its variables `symmetric`"));
        }
        let domains = self.take_domains();
        self.domains.extend(domains);
        self.add_constraint(constraint.name.as_ref().map(|name| name.text.clone()), span, indices, parts)
    }

    fn relate_all(
        &mut self,
        constraint: &'p ast::Constraint,
        family: &'p ast::Family,
    ) -> Outcome<(Vec<Part>, Indices)> {
        let body = |this: &mut Self| {
            let indices = this.present_indices(family)?;
            Ok((this.relate(constraint)?, indices))
        };
        let (parts, indices) = self.for_members(family, &body)?.unzip();
        let parts = match parts {
            Members::Together { result, .. } => result.into_iter().collect(),
            Members::Apart(parts) => parts,
        };
        Ok((parts, loops::gather_indices(family, indices)?))
    }

    /// Evaluates a constraint for the present members.
    fn relate(&mut self, constraint: &'p ast::Constraint) -> Outcome<Part> {
        let ast::Constraint { left, relation, right, third, .. } = constraint;
        let (span, held) = (left.span.to(third.as_ref().unwrap_or(right).span), self.held);
        let sides = self.evaluate_all([left, right].into_iter().chain(third))?;
        let axes = axes::entrywise(symbol(*relation), &sides).map_err(|fault| fault.or_at(span))?;
        if let (Some(axes), Relation::Succeeds | Relation::Precedes) = (&axes, relation) {
            let (rows, cols) = axes::sides(symbol(*relation), axes).map_err(|fault| fault.or_at(span))?;
            rows.meet(symbol(*relation), &cols).map_err(|fault| fault.at(span))?;
        }
        let mut sides = sides.into_iter();
        let (Some(left), Some(right)) = (sides.next(), sides.next()) else { unreachable!("two sides were evaluated") };
        let (builder, members) = (&mut self.builder, self.members);
        builder.span = span;
        let part = match (relation, sides.next()) {
            (Relation::Succeeds, _) => matrix_inequality(builder, left, ">>", right, members),
            (Relation::Precedes, _) => matrix_inequality(builder, right, "<<", left, members),
            (Relation::AtLeast, Some(third)) => two_sided(builder, third, right, left, members),
            (_, Some(third)) => two_sided(builder, left, right, third, members),
            (_, None) => one_sided(builder, left, *relation, right, members),
        };
        let part = part.map_err(|fault| fault.or_at(span))?;
        self.held = held + 4 * part.rows.rows() + 2 * part.rows.map.nnz();
        Ok(Part { axes: axes.filter(|axes| axes.size() == part.shape.size()), ..part })
    }

    pub(super) fn add_constraint(
        &mut self,
        name: Option<String>,
        span: Span,
        family: Option<Indices>,
        parts: Vec<Part>,
    ) -> Outcome<()> {
        limits::check_rows(parts.iter().map(|part| part.rows.rows()).sum())?;
        let axes = dual_axes(family.as_ref(), &parts)?;
        let (mut dual, mut members, mut whole) = (Csr::new(0), Vec::new(), None::<Part>);
        for part in parts {
            members.extend(std::iter::repeat_n(part.shape, part.count));
            if name.is_some() || family.is_some() || axes.is_some() {
                let block = part.rows.rows() / part.signs.len();
                for entry in dual.cols..dual.cols + block {
                    dual.push_row(part.signs.iter().enumerate().map(|(k, &sign)| ((entry + k * block) as u32, sign)));
                }
            }
            dual.cols += part.rows.rows();
            match &mut whole {
                Some(whole) => whole.append(part),
                None => whole = Some(part),
            }
        }
        let none = || (Affine::default(), Set::Interval { lower: Vec::new(), upper: Vec::new() });
        let (mut rows, set) = whole.map_or_else(none, |whole| (whole.rows, whole.set));
        self.builder.seal(&mut rows)?;
        let family = family.map(Arc::new);
        self.model.constraints.push(Constraint { name, span, rows, set, dual, members, family, axes });
        Ok(())
    }
}

/// The axes of a constraint's dual, if its members are alike and have more than a shape or make a set.
fn dual_axes(family: Option<&Indices>, parts: &[Part]) -> Outcome<Option<Axes>> {
    let Some((first, rest)) = parts.split_first() else { return Ok(None) };
    let Some(family) = family else { return Ok(first.axes.clone()) };
    let labels = loops::labels_of(family)?;
    if labels.is_none() && first.axes.is_none() || rest.iter().any(|part| part.shape != first.shape) {
        return Ok(None);
    }
    let own = first.axes.clone().filter(|_| rest.iter().all(|part| part.axes == first.axes));
    let members = labels.map_or_else(|| Axis::from(parts.iter().map(|part| part.count).sum::<usize>()), Axis::from);
    let own = own.unwrap_or_else(|| first.shape.into());
    Ok([members].into_iter().chain(own.iter().cloned()).collect::<Axes>().unless_plain())
}

fn symbol(relation: Relation) -> &'static str {
    match relation {
        Relation::AtMost => "<=",
        Relation::AtLeast => ">=",
        Relation::Equal => "==",
        Relation::Succeeds => ">>",
        Relation::Precedes => "<<",
    }
}

impl Part {
    /// Adds the rows and the set of another part of the same statement.
    fn append(&mut self, other: Part) {
        rows::append(&mut self.rows, &other.rows);
        match (&mut self.set, other.set) {
            (Set::Interval { lower, upper }, Set::Interval { lower: more_lower, upper: more_upper }) => {
                lower.extend(more_lower);
                upper.extend(more_upper);
            }
            (Set::Semidefinite { orders }, Set::Semidefinite { orders: more }) => orders.extend(more),
            _ => unreachable!("a statement has one relation"),
        }
    }

    fn new(value: Quantity, set: Set, sign: f64) -> Outcome<Part> {
        let (shape, count) = (value.shape, value.count());
        Ok(Part { rows: value.into_rows()?, set, signs: vec![sign], shape, axes: None, count, is_asymmetric: false })
    }
}

/// `left <= right`, `left >= right` or `left == right`.
pub(super) fn one_sided(
    builder: &mut Builder,
    left: Quantity,
    relation: Relation,
    right: Quantity,
    members: Option<usize>,
) -> Outcome<Part> {
    let sign = if relation == Relation::AtLeast { -1.0 } else { 1.0 };
    let shape = common_shape(left.shape, symbol(relation), right.shape)?;
    limits::check_rows(shape.size().saturating_mul(members.unwrap_or(1)))?;
    let is_bound =
        |side: &Quantity| side.is_constant() && side.entries().is_ok_and(|entries| !rows::all_finite(&entries));
    let (value, bound, sign) = match (builder.is_known(&left), builder.is_known(&right)) {
        (false, false) => (builder.subtract(left, right)?, 0.0.into(), sign),
        (true, false) => (right, left, -sign),
        (true, true) if is_bound(&left) => (right, left, -sign),
        (_, true) => (left, right, sign),
    };
    let (value, bound) = (builder.spread(value, shape, members)?, builder.spread(bound, shape, members)?);
    if builder.is_traced(&bound) {
        let (lower, upper) = (vec![f64::NEG_INFINITY; bound.total()], vec![f64::INFINITY; bound.total()]);
        let mut part = Part::new(value, Set::Interval { lower, upper }, sign)?;
        for (side, is_its) in [(Side::Lower, sign < 0.0), (Side::Upper, sign > 0.0)] {
            if is_its || relation == Relation::Equal {
                part.rows = builder.bounded(&part.rows, side, &bound)?;
            }
        }
        return Ok(part);
    }
    let bound = bound.entries()?.into_owned();
    let (lower, upper) = match relation {
        Relation::Equal => (bound.clone(), bound),
        _ if sign > 0.0 => (vec![f64::NEG_INFINITY; bound.len()], bound),
        _ => {
            let upper = vec![f64::INFINITY; bound.len()];
            (bound, upper)
        }
    };
    if lower.contains(&f64::INFINITY) || upper.contains(&f64::NEG_INFINITY) {
        return fail_with("no number meets this infinite bound", "`<= inf` and `>= -inf` mean no bound");
    }
    Part::new(value, Set::Interval { lower, upper }, sign)
}

/// `low <= middle <= high`. Its dual is the upper side's multiplier less the lower's.
fn two_sided(
    builder: &mut Builder,
    low: Quantity,
    middle: Quantity,
    high: Quantity,
    members: Option<usize>,
) -> Outcome<Part> {
    let shape = common_shape(common_shape(low.shape, "<=", middle.shape)?, "<=", high.shape)?;
    let has_constant_ends = builder.is_known(&low) && builder.is_known(&high);
    let traced_ceiling = Some(high.clone()).filter(|high| builder.is_traced(high));
    let middle = builder.spread(middle, shape, members)?;
    let mut below = one_sided(builder, middle.clone(), Relation::AtLeast, low, members)?;
    let above = one_sided(builder, middle, Relation::AtMost, high, members)?;
    if let (Set::Interval { lower, upper }, Set::Interval { upper: ceiling, .. }) = (&mut below.set, &above.set)
        && has_constant_ends
        && lower.iter().zip(ceiling).all(|(lower, ceiling)| lower <= ceiling)
    {
        upper.clone_from(ceiling);
        if let Some(high) = traced_ceiling {
            let high = builder.spread(high, shape, members)?;
            below.rows = builder.bounded(&below.rows, Side::Upper, &high)?;
        }
        return Ok(Part { signs: vec![1.0], ..below });
    }
    let signs = vec![-below.signs[0], above.signs[0]];
    below.append(above);
    Ok(Part { signs, ..below })
}

/// `larger - smaller` is positive semidefinite. The user wrote `symbol`.
fn matrix_inequality(
    builder: &mut Builder,
    larger: Quantity,
    symbol: &str,
    smaller: Quantity,
    members: Option<usize>,
) -> Outcome<Part> {
    let shape = common_shape(larger.shape, symbol, smaller.shape)?;
    let (order, cols) = shape.dims();
    if order != cols || order == 0 {
        return fail_with(
            format!("`{symbol}` compares square matrices, but this is {}", describe(shape)),
            "write `>=` or `<=` to compare entries",
        );
    }
    let is_zero = |side: &Quantity| {
        side.is_constant() && side.entries().is_ok_and(|entries| entries.iter().all(|&entry| entry == 0.0))
    };
    if order > 1 && [&larger, &smaller].into_iter().any(|side| side.is_scalar() && !is_zero(side)) {
        let message = format!("`{symbol}` cannot compare a matrix with a scalar other than 0");
        return fail_with(message, format!("to bound the eigenvalues by t, write `t * eye({order})`"));
    }
    let difference = builder.subtract(larger, smaller)?;
    let difference = builder.spread(difference, shape, members)?;
    let mirrored = builder.transpose(difference.clone())?;
    let is_asymmetric = differ(builder, &*difference.to_rows()?, &*mirrored.to_rows()?);
    let sum = builder.add(difference, mirrored)?;
    Ok(Part { is_asymmetric, ..semidefinite(builder.scale(sum, 0.5)?)? })
}

/// A symmetric matrix is positive semidefinite.
pub(super) fn semidefinite(matrix: Quantity) -> Outcome<Part> {
    let orders = vec![matrix.shape.dims().0; matrix.count()];
    Part::new(matrix, Set::Semidefinite { orders }, 1.0)
}

/// Whether two functions surely differ by more than rounding. Slots of products could be equal unseen.
fn differ(builder: &Builder, a: &Affine, b: &Affine) -> bool {
    const ROUNDING: f64 = 1e-10;
    let (gap, largest) = (rows::add(a, -1.0, b), crate::linalg::norm_inf);
    let is_plain =
        |slot: &u32| matches!(builder.graph.nodes[builder.graph.owner(*slot as usize)].op, Op::Variable { .. });
    let exceeds = |gaps: &[f64], entries: &[f64]| largest(gaps) > ROUNDING * largest(entries);
    gap.map.indices.iter().all(is_plain) && (exceeds(&gap.map.values, &a.map.values) || exceeds(&gap.offset, &a.offset))
}
