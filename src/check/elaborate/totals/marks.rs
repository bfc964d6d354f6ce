//! The calls that `separate` puts in the trees, and their values. No model can spell their names.

use std::sync::Arc;

use super::{Known, Polynomial, StandIn, Summary, Total, Totals};
use crate::atoms::{Pos, Square};
use crate::check::algebra::{Fault, Outcome, Quantity, describe, fail, fail_with, number, rows};
use crate::check::elaborate::Elaborator;
use crate::check::{Affine, Op};
use crate::diagnostic::Span;
use crate::linalg::Shape;
use crate::syntax::ast::{Call, Expr, ExprKind, Name};

#[derive(Clone, Copy, PartialEq)]
pub(in crate::check::elaborate) enum Mark {
    /// The sum of its argument over the shards.
    Total,
    /// Its argument, which is alike in all shards.
    Same,
    /// Its argument, which must have the shard's rows along the axis that the mark's number names.
    Own,
    /// Its argument, which must be a scalar.
    Scalar,
    /// The number of the shard's rows, if its argument is the number of all rows.
    Here,
}

const MARKS: [(&str, Mark); 5] = [
    ("#total", Mark::Total),
    ("#same", Mark::Same),
    ("#own", Mark::Own),
    ("#scalar", Mark::Scalar),
    ("#here", Mark::Here),
];

impl Mark {
    pub fn of(name: &str) -> Option<Mark> {
        MARKS.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
    }

    /// Puts the mark, with a number, round an expression.
    pub(super) fn wrap(self, number: usize, expr: &mut Expr) {
        let (span, text) = (expr.span, MARKS[self as usize].0.to_owned());
        let number = Expr { kind: ExprKind::Number(number as f64), span };
        let arguments = vec![std::mem::replace(expr, number.clone()), number];
        expr.kind = ExprKind::Call(Box::new(Call { name: Name { text, span }, arguments, keywords: Vec::new() }));
    }
}

impl<'p> Elaborator<'p> {
    fn totals(&mut self) -> &mut Totals<'p> {
        self.totals.as_mut().expect("only a separated model has marks")
    }

    pub(in crate::check::elaborate) fn marked(&mut self, mark: Mark, call: &'p Call) -> Outcome<Quantity> {
        let [inner, Expr { kind: ExprKind::Number(tag), .. }] = &call.arguments[..] else {
            return fail("a stray mark");
        };
        let (rows, all_rows) = (self.totals().rows, self.totals().all_rows);
        let rows = match (mark, rows) {
            (Mark::Total | Mark::Same, _) => return self.total(mark, *tag as u32, inner),
            (_, None) => return Ok(0.0.into()),
            (_, Some(rows)) => rows,
        };
        let value = self.evaluate(inner)?;
        let (height, width) = value.shape.dims();
        match mark {
            Mark::Own if rows != if *tag == 1.0 { height } else { width } => fail_with(
                format!("this should have an entry for each row, but on {rows} rows it is {}", describe(value.shape)),
                "keep the rows along the first axis, and add them up with `sum` or `mean`",
            ),
            Mark::Scalar if !value.is_scalar() => fail_with(
                format!("this is {} that is not cut into rows, but it meets one that is", describe(value.shape)),
                "give all that has an entry for each row among the `rows`",
            ),
            Mark::Here => match value.uniform("the number of rows")? {
                count if count == all_rows as f64 => Ok((rows as f64).into()),
                count => fail(format!("this is {}, but there are {all_rows} rows", number(count))),
            },
            _ => Ok(value),
        }
    }

    fn total(&mut self, mark: Mark, tag: u32, inner: &'p Expr) -> Outcome<Quantity> {
        // A total is known by how often its mark was met, so each member of a family must meet it exactly once.
        if self.repeats.families > self.repeats.loops {
            return Err(Fault::Uneven);
        }
        self.repeats.note_use(Some(0));
        let totals = self.totals();
        let mut key = [&totals.path[..], &[tag]].concat();
        let count = totals.counts.entry(key.clone()).or_default();
        key.push(std::mem::replace(count, *count + 1));
        let (known, span) = (totals.known.get(&key), inner.span);
        let mut total = match (known.map(|known| (known.shape(), &known.summary)), totals.rows) {
            (Some((_, Summary::Same(size))), _) => return Ok((*size).into()),
            (Some((shape, Summary::Exact(entries))), _) => return self.polynomials(shape, entries),
            (Some((shape, _)), None) => Total::new(key, span, shape),
            (None, None) => return fail("no worker has added this up"),
            (_, Some(_)) => {
                let outer = std::mem::replace(&mut totals.path, key.clone());
                let (earlier, value) = (self.builder.with_domain.len(), self.evaluate(inner));
                self.totals().path = outer;
                let (shape, mut value) = (value.as_ref().map_or(Shape::Scalar, |value| value.shape), value?);
                let mut total = Total::new(key, span, known.map_or(shape, Known::shape));
                if mark == Mark::Same {
                    total.size = value.scalar();
                    self.totals().found.push(total);
                    return Ok(value);
                }
                value = self.builder.spread(value, total.shape, None)?;
                total.is_awaited = known.is_none() && value.is_constant();
                total.domains = self.builder.with_domain.get(earlier..).unwrap_or_default().to_vec();
                total.rows = value.into_rows()?;
                self.builder.seal(&mut total.rows)?;
                total
            }
        };
        if total.is_awaited {
            // What is made of a constant must wait for its value. It fails in silence, and is tried again.
            self.totals().found.push(total);
            return Err(Fault::Reported);
        }
        let stand_ins = if let Some(Summary::Curved(all)) = known.map(|known| &known.summary) { &all[..] } else { &[] };
        let value = self.stand_ins(&mut total, stand_ins, span);
        self.totals().found.push(total);
        value
    }

    /// A variable for each entry of a total. In a probe, u ± pos(v) for new variables u and v.
    fn stand_ins(&mut self, total: &mut Total, stand_ins: &[StandIn], span: Span) -> Outcome<Quantity> {
        let (len, is_probe) = (total.shape.size(), self.totals().is_probe && !stand_ins.is_empty());
        let side = |sign: f64| -> Vec<f64> {
            let edge = |k: usize| stand_ins.get(k).filter(|entry| entry.sign == sign)?.edge;
            (0..len).map(|k| edge(k).unwrap_or(-sign * f64::INFINITY)).collect()
        };
        self.builder.span = span;
        let variables = self.builder.graph.nodes.iter().filter(|node| matches!(node.op, Op::Variable { .. }));
        let first = variables.map(|node| node.slots.len()).sum();
        total.unknowns = first..first + len;
        let mut entries = rows::slots(self.builder.variable(side(1.0), side(-1.0), None, false));
        if is_probe {
            let free = self.builder.variable(vec![f64::NEG_INFINITY; len], vec![f64::INFINITY; len], None, false);
            let free = Quantity::affine(Shape::Vector(len), None, rows::slots(free));
            let mut bends = self.builder.entrywise("pos", Arc::new(Pos), free)?.into_rows()?;
            rows::scale(&mut bends, |row, weight| stand_ins[row].sign * weight);
            rows::drop_zeros(&mut bends.map);
            entries = rows::add(&entries, 1.0, &bends);
        }
        Ok(Quantity::affine(total.shape, None, entries))
    }

    /// The value of a total that is known in full.
    fn polynomials(&mut self, shape: Shape, entries: &[Polynomial]) -> Outcome<Quantity> {
        if entries.iter().all(|entry| entry.linear.is_empty() && entry.squares.is_empty()) {
            return Ok(Quantity::constant(shape, None, entries.iter().map(|entry| entry.constant).collect()));
        }
        let slots = super::portion::declared_slots(&self.model);
        let push = |out: &mut Affine, terms: &mut dyn Iterator<Item = (u32, f64)>, constant: f64| {
            out.map.push_row(terms.filter(|term| term.1 != 0.0).map(|(j, weight)| (slots[j as usize], weight)));
            out.offset.push(constant);
        };
        let mut parts = Vec::with_capacity(entries.len());
        for entry in entries {
            let [mut linear, mut roots] = [(); 2].map(|()| rows::with_capacity(self.builder.graph.slots(), 0, 0));
            push(&mut linear, &mut entry.linear.iter().copied(), entry.constant);
            for factor in &entry.squares {
                for (k, row) in factor.rows.iter().enumerate() {
                    push(
                        &mut roots,
                        &mut factor.columns[k..].iter().copied().zip(row.iter().copied()),
                        row[row.len() - 1],
                    );
                }
            }
            let mut part = Quantity::affine(Shape::Scalar, None, linear);
            if roots.rows() > 0 {
                let roots = Quantity::affine(Shape::Vector(roots.rows()), None, roots);
                let squares = self.builder.entrywise("square", Arc::new(Square), roots)?;
                let sum = self.builder.sum(squares)?;
                part = self.builder.add(part, sum)?;
            }
            parts.push(part);
        }
        self.builder.join(&parts)?.with_shape(shape)
    }
}
