//! The model in an `.nl` file.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use super::calls::Calls;
use super::operators::{Operator, is_finite, sum, tidy, times};
use super::pieces::Condition;
use super::{Imported, between, column_labels, drop_rounding, one_row, with_variable};
use crate::check::analyse::Row;
use crate::check::{Named, Op, Sense};
use crate::data::nl::{Body, Listing, Nl, Opcode, Symbol};
use crate::diagnostic::{Diagnostic, Span};
use crate::linalg::Shape;

/// A defined variable with more terms than this gets a slot, and is not copied into all that use it.
const LONGEST_COPIED: usize = 8;

/// What the answer to an `.nl` file needs besides the solution.
#[derive(Clone, Debug)]
pub struct Reply {
    pub options: Vec<usize>,
    pub bound_tolerance: Option<f64>,
    /// For each row of the file, what turns its dual into the objective's slope in its bound. One with no bound has
    /// no dual.
    pub signs: Vec<Option<f64>>,
    pub is_maximized: bool,
}

/// Spans point into the listing, which is written on the way.
pub fn from_nl(nl: &Nl, listing: &mut Listing) -> Result<Imported, Diagnostic> {
    let size = nl.variable_bounds.len();
    let (lower, upper) =
        nl.variable_bounds.iter().map(|&(lo, hi)| (lo, if lo > hi { f64::INFINITY } else { hi })).unzip();
    let mut model = with_variable(lower, upper, nl.is_whole.clone(), listing.variables());
    if let Op::Variable { start, .. } = &mut model.graph.nodes[0].op {
        start.clone_from(&nl.start);
    }
    if let Some(names) = &nl.variable_names {
        model.variables[0].axes = column_labels(names.iter().map(String::as_str));
    }
    model.sense = if nl.is_maximized { Sense::Maximize } else { Sense::Minimize };
    model.objective_span = nl.objective.as_ref().map(|body| listing.objective(body));
    let spans: Vec<Span> = (0..nl.rows.len()).map(|row| listing.row(row)).collect();

    let mut evaluator = Evaluator { nl, calls: Calls::new(size), defined: Vec::new() };
    let rows = evaluator.rows().map_err(|(origin, fault)| fault.at(listing.term(origin, 1)))?;
    if let Some((_, &span)) =
        rows.iter().zip(spans.iter().chain(&model.objective_span)).find(|(row, _)| !is_finite(row))
    {
        let help = "look for a division by zero, or a function of a constant outside its domain";
        return Err(Diagnostic::error("a constant in this has no finite value").at(span).help(help));
    }
    let mut rows = evaluator.calls.emit(&rows, &mut model.graph, |symbol, count| listing.term(symbol, count));
    model.objective = rows.pop().expect("the objective is the last row");

    // Bounds that cross make the problem infeasible, and a conflict is told in constraints.
    let (mut crossed, mut signs) = (Vec::new(), Vec::with_capacity(rows.len()));
    for (((value, name), &(lower, mut upper)), span) in
        rows.into_iter().zip(&nl.row_names).zip(&nl.row_bounds).zip(spans)
    {
        if lower == f64::NEG_INFINITY && upper == f64::INFINITY {
            model.reports.push(Named { name: name.clone(), shape: Shape::Scalar, axes: None, value });
            signs.push(None);
            continue;
        }
        if lower > upper {
            let upper = std::mem::replace(&mut upper, f64::INFINITY);
            crossed.push(between(format!("upper bound of {name}"), span, value.clone(), f64::NEG_INFINITY, upper));
        }
        let constraint = between(name.clone(), span, value, lower, upper);
        signs.push(Some(constraint.dual.values[0] * if nl.is_maximized { 1.0 } else { -1.0 }));
        model.constraints.push(constraint);
    }
    for (index, &(_, upper)) in nl.variable_bounds.iter().enumerate().filter(|(_, (lower, upper))| lower > upper) {
        let (name, row) = (format!("upper bound of x[{}]", index + 1), one_row(size, [(index, 1.0)], 0.0));
        crossed.push(between(name, listing.bounds(index), row, f64::NEG_INFINITY, upper));
    }
    model.constraints.extend(crossed);
    drop_rounding(&mut model);
    let reply = Reply {
        options: nl.options.clone(),
        bound_tolerance: nl.bound_tolerance,
        signs,
        is_maximized: nl.is_maximized,
    };
    Ok(Imported { model, warnings: Vec::new(), reply: Some(reply) })
}

/// Works expressions out as rows over the variables and the results of calls.
struct Evaluator<'a> {
    nl: &'a Nl,
    calls: Calls,
    defined: Vec<Row>,
}

/// A fault, and the symbol at which it lies.
type Placed = (usize, Diagnostic);

impl Evaluator<'_> {
    /// The constraints' rows, and then the objective's.
    fn rows(&mut self) -> Result<Vec<Row>, Placed> {
        let (nl, size) = (self.nl, self.nl.variable_bounds.len());
        let count = nl.defined.iter().map(|(index, _)| *index as usize + 1 - size).max().unwrap_or(0);
        self.defined.resize(count, Row::default());
        for (index, body) in &nl.defined {
            let row = self.statement(body, None)?;
            let is_shared = row.terms.len() > LONGEST_COPIED && is_finite(&row);
            self.defined[*index as usize - size] =
                if is_shared { self.calls.call(None, vec![row], body.expression.start) } else { row };
        }
        let rows = nl.rows.iter().zip(&nl.row_bounds).map(|(body, &bounds)| self.statement(body, Some(bounds)));
        let mut rows = rows.collect::<Result<Vec<Row>, _>>()?;
        rows.push(nl.objective.as_ref().map_or_else(|| Ok(Row::default()), |body| self.statement(body, None))?);
        Ok(rows)
    }

    fn statement(&mut self, body: &Body, bounds: Option<(f64, f64)>) -> Result<Row, Placed> {
        crate::cancel::checkpoint();
        let (symbols, mut form) = (&self.nl.symbols, FxHasher::default());
        bounds.map(|(lower, upper)| (lower.is_finite(), upper.is_finite())).hash(&mut form);
        // Sums of any length count as alike, so the form is the set of the operators that appear.
        let mut opcodes = Vec::new();
        for symbol in &symbols[body.expression.clone()] {
            opcodes.extend(symbol.opcode().filter(|opcode| !opcodes.contains(opcode)));
        }
        opcodes.hash(&mut form);
        self.calls.statement = form.finish();

        // Read from its end, an expression has each operator after its operands, the first of them on top.
        let (mut stack, mut conditions) = (Vec::<Row>::new(), Vec::<Condition>::new());
        for origin in body.expression.clone().rev() {
            let row = match symbols[origin] {
                Symbol::Number(value) => Row::constant(value),
                Symbol::Variable(index) => self.variable(index),
                Symbol::Apply(Opcode::Compare(relation), _) => {
                    let (left, right) = (top(&mut stack), top(&mut stack));
                    conditions.push(Condition::Compare(Row::combine([(&left, 1.0), (&right, -1.0)]), relation));
                    continue;
                }
                Symbol::Apply(Opcode::Logic(logic), count) => {
                    let parts = conditions.split_off(conditions.len() - count as usize);
                    conditions.push(Condition::join(logic, parts).map_err(|fault| (origin, fault))?);
                    continue;
                }
                Symbol::Apply(Opcode::If, _) => {
                    let (then, otherwise) = (tidy(top(&mut stack)), tidy(top(&mut stack)));
                    let mut operator = Operator { calls: &mut self.calls, origin };
                    operator.choose(&top(&mut conditions), then, otherwise).map_err(|fault| (origin, fault))?
                }
                Symbol::Apply(opcode, count) => {
                    let operands = stack.drain(stack.len() - count as usize..).rev().collect();
                    Operator { calls: &mut self.calls, origin }.apply(opcode, operands)
                }
            };
            stack.push(row);
        }
        stack.extend(
            body.linear.iter().filter(|term| term.1 != 0.0).map(|&(index, weight)| times(self.variable(index), weight)),
        );
        Ok(tidy(sum(stack)))
    }

    fn variable(&self, index: u32) -> Row {
        let defined = (index as usize).checked_sub(self.nl.variable_bounds.len());
        defined.map_or_else(|| Row::slot(index), |defined| self.defined[defined].clone())
    }
}

fn top<T>(stack: &mut Vec<T>) -> T {
    stack.pop().expect("the reader checks each operand")
}
