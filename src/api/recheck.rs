//! Checks an accepted point again, on the graph from before rewriting and lowering, so that a fault there cannot pass.
//!
//! The verifier has judged the lowered problem. Here a row may miss by [`MARGIN`] times an upper bound on what that allows.
//! The bound takes a pass over the data, so it is worked out only for a point that fails without it.

use crate::atoms::{self, Atom, Form};
use crate::check::{Affine, Model, Node, Op, Sense, Set};
use crate::diagnostic::Span;
use crate::linalg::{Array, Symmetric};
use crate::solve::{Outcome, Status};

const MARGIN: f64 = 10.0;
/// The error of one operation, as a share of its terms.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// What underflow may take from a number, with room to be scaled without becoming subnormal, which is slow.
const UNDERFLOW: f64 = 1e-250;
/// The share of [`Size::unit`] that stands in for terms that vanish.
const VANISHING: f64 = 1e-3;

/// The statement that fails at a point which the verifier accepted, if one does. `slots` are the model's at that point.
pub(super) fn failure(model: &Model, slots: &[f64], outcome: &Outcome, tolerance: f64) -> Option<Span> {
    let sign = if model.sense == Sense::Maximize { -1.0 } else { 1.0 };
    let objective = match outcome.status {
        Status::Optimal | Status::Stationary => Some(sign * outcome.objective),
        Status::Unbounded => None,
        _ => return None,
    };
    let point = model.written_point(&outcome.solution.point, slots);
    let own = model.written.as_ref().map(|written| written.graph.evaluate(&point));
    let mut written = Values::plain(model.as_written(), own.as_deref().unwrap_or(slots));
    let mut solved = model.written.as_ref().map(|_| Values::plain(model, slots));
    Recheck { written: &written, solved: solved.as_ref(), objective, tolerance }.failure()?;

    let mut sizes: Vec<Size> = outcome.solution.point.iter().map(|&value| Size::of_variable(value)).collect();
    if let Some(solved) = &mut solved {
        solved.measure(&sizes);
        for (row, &entry) in model.substituted.entries.iter().enumerate() {
            sizes[entry] = Size { value: point[entry], ..solved.row(&model.substituted.values, row) };
        }
    }
    written.measure(&sizes);
    Recheck { written: &written, solved: solved.as_ref(), objective, tolerance }.failure()
}

struct Recheck<'a> {
    written: &'a Values<'a>,
    /// The rewritten model, if there is one. Its constraints and their rows are in the same places.
    solved: Option<&'a Values<'a>>,
    /// What the solver found the objective to be.
    objective: Option<f64>,
    tolerance: f64,
}

impl Recheck<'_> {
    fn failure(&self) -> Option<Span> {
        let model = self.written.model;
        let breaks_bounds = |node: &&Node| {
            let Op::Variable { lower, upper, .. } = &node.op else { return false };
            !node.slots.clone().enumerate().all(|(k, slot)| self.is_within(self.written.slot(slot), lower[k], upper[k]))
        };
        let bounds = model.graph.nodes.iter().find(breaks_bounds).map(|node| node.span);
        let constraint = || (0..model.constraints.len()).find(|&index| !self.holds(index));
        let objective = || (!self.objective_agrees()).then(|| model.objective_span.unwrap_or_default());
        bounds.or_else(|| constraint().map(|index| model.constraints[index].span)).or_else(objective)
    }

    /// A row as written, with the sizes of both its spellings. `None` if only its rewriting has a value.
    fn row(&self, rows: impl Fn(&Model) -> &Affine, row: usize) -> Option<Size> {
        let mut size = self.written.row(rows(self.written.model), row);
        if let Some(other) = self.solved.map(|solved| solved.row(rows(solved.model), row)) {
            (size.value.is_finite() || !other.value.is_finite()).then_some(())?;
            size.add(1.0, Size { value: 0.0, ..other });
        }
        Some(size)
    }

    fn holds(&self, index: usize) -> bool {
        let row = |row: usize| self.row(|model| &model.constraints[index].rows, row);
        match &self.written.model.constraints[index].set {
            Set::Interval { lower, upper } => {
                let Affine { map, offset } = &self.written.model.constraints[index].rows;
                // Most rows miss by less than their own terms excuse, whatever is inside those.
                let is_clear = |k: usize| {
                    let terms = map.row(k).map(|(slot, weight)| weight * self.written.slots[slot]);
                    let (value, terms) =
                        terms.fold((offset[k], offset[k].abs()), |sums, term| (sums.0 + term, sums.1 + term.abs()));
                    self.is_within(Size { value, terms, ..Size::default() }, lower[k], upper[k])
                };
                (0..lower.len())
                    .all(|k| is_clear(k) || row(k).is_none_or(|size| self.is_within(size, lower[k], upper[k])))
            }
            Set::Semidefinite { orders } => {
                let mut rows = (0..).map(row);
                orders.iter().all(|&order| {
                    let entries: Vec<_> = rows.by_ref().take(order * order).flatten().collect();
                    entries.len() < order * order || self.is_semidefinite(&entries, order)
                })
            }
        }
    }

    fn is_within(&self, size: Size, lower: f64, upper: f64) -> bool {
        let bound = if size.value > upper {
            upper
        } else if size.value < lower {
            lower
        } else {
            size.value
        };
        size.value.is_finite() && (size.value == bound || (size.value - bound).abs() <= self.allowance(size, bound))
    }

    /// Whether the matrix has a Cholesky factor once each diagonal entry is raised by what its row could miss by.
    fn is_semidefinite(&self, entries: &[Size], order: usize) -> bool {
        let mut matrix = Symmetric::zeros(order);
        for (j, row) in entries.chunks(order.max(1)).enumerate() {
            let column = matrix.column_mut(j);
            (j..order).for_each(|i| column[i] = 0.5 * (row[i].value + entries[i * order + j].value));
            let (unit, error) = row.iter().fold((0.0, 0.0), |sum, it| (it.unit.max(sum.0), it.error + sum.1));
            column[j] += self.allowance(Size { unit, error, ..row[j] }, 0.0).min(f64::MAX.sqrt());
        }
        matrix.factor(false) == Some(0)
    }

    fn objective_agrees(&self) -> bool {
        let Some(found) = self.objective.filter(|_| self.written.model.objective.rows() > 0) else { return true };
        self.row(|model| &model.objective, 0).is_none_or(|size| {
            let allowance = self.allowance(size, 0.0) + self.tolerance * found.abs();
            size.value.is_finite() && (size.value - found).abs() <= allowance
        })
    }

    /// It is infinite if something on the way has overflowed, so that the row's error is not known.
    fn allowance(&self, size: Size, bound: f64) -> f64 {
        let scale = (size.terms + bound.abs() + VANISHING * size.unit).min(1.0);
        let allowance = MARGIN * (self.tolerance * scale + size.error + ROUNDING * bound.abs());
        if allowance.is_nan() { f64::INFINITY } else { allowance }
    }
}

/// A number, and what it is measured against.
#[derive(Clone, Copy, Default)]
struct Size {
    value: f64,
    /// The sum of its terms' magnitudes, with the inner ones carried through their atoms.
    terms: f64,
    /// That sum if each variable were 1.
    unit: f64,
    /// A bound on its rounding error.
    error: f64,
}

impl Size {
    /// The result of one operation.
    fn of(value: f64) -> Size {
        Size { value, terms: value.abs(), unit: 0.0, error: ROUNDING * value.abs() + UNDERFLOW }
    }

    fn of_variable(value: f64) -> Size {
        Size { unit: 1.0, ..Size::of(value) }
    }

    /// A weighted sum, which rounds once for each term.
    fn sum(offset: f64, terms: impl Iterator<Item = (f64, Size)>) -> Size {
        let (mut sum, mut magnitudes, mut count) = (Size::of(offset), offset.abs(), 0.0);
        for (weight, term) in terms.filter(|term| term.0 != 0.0) {
            sum.add(weight, term);
            (magnitudes, count) = (magnitudes + (weight * term.value).abs(), count + 1.0);
        }
        Size { error: sum.error + count * f64::EPSILON * magnitudes, ..sum }
    }

    fn add(&mut self, weight: f64, other: Size) {
        self.value += weight * other.value;
        self.terms += weight.abs() * other.terms;
        self.unit += weight.abs() * other.unit;
        self.error += weight.abs() * other.error;
    }
}

/// A model at a point.
struct Values<'a> {
    model: &'a Model,
    slots: &'a [f64],
    /// Until it is measured this is empty, and each slot counts as one term.
    sizes: Vec<Size>,
}

impl<'a> Values<'a> {
    fn plain(model: &'a Model, slots: &'a [f64]) -> Self {
        Self { model, slots, sizes: Vec::new() }
    }

    fn slot(&self, slot: usize) -> Size {
        self.sizes.get(slot).copied().unwrap_or_else(|| Size::of(self.slots[slot]))
    }

    fn row(&self, rows: &Affine, row: usize) -> Size {
        Size::sum(rows.offset[row], rows.map.row(row).map(|(slot, weight)| (weight, self.slot(slot))))
    }

    /// Carries the sizes of a point's entries through the graph.
    fn measure(&mut self, mut point: &[Size]) {
        for node in &self.model.graph.nodes {
            let input = node.op.input().into_iter().flat_map(|input| (0..input.rows()).map(|row| self.row(input, row)));
            let input: Vec<Size> = input.collect();
            let times = |row: &[f64]| Size::sum(0.0, row.iter().copied().zip(input.iter().copied()));
            match &node.op {
                Op::Variable { .. } => self.sizes.extend(point.split_off(..node.slots.len()).unwrap_or_default()),
                Op::Shared { .. } => self.sizes.extend(input),
                Op::Product { matrix, .. } => self.sizes.extend((0..matrix.rows).map(|row| times(matrix.row(row)))),
                Op::Quadratic { matrix: Array::Sparse(matrix), .. } => {
                    let times = |row| Size::sum(0.0, matrix.row(row).map(|(j, weight)| (weight, input[j])));
                    self.sizes.push(form(&input, (0..input.len()).map(times)));
                }
                Op::Quadratic { matrix, .. } => {
                    self.sizes.push(form(&input, matrix.entries().chunks(input.len().max(1)).map(times)));
                }
                Op::Atom { atom, width, .. } => self.sizes.extend(through(atom.as_ref(), *width, input)),
            }
        }
    }
}

/// The size of uᵀQu, from those of u and of Qu.
fn form(input: &[Size], product: impl Iterator<Item = Size>) -> Size {
    let (mut size, rounding) = (Size::of(0.0), ROUNDING * input.len() as f64);
    for (left, right) in input.iter().zip(product) {
        size.value += left.value * right.value;
        size.terms += 2.0 * left.terms * right.terms;
        size.unit += 2.0 * left.unit * right.terms;
        size.error += 2.0 * (left.value.abs() + left.error) * (right.error + rounding * right.terms);
    }
    size
}

/// The size of an atom of each group. Slopes are taken a rounding error to either side, so a kink or an edge hides none.
fn through(atom: &dyn Atom, width: usize, mut input: Vec<Size>) -> Vec<Size> {
    if input.is_empty() {
        return Vec::new();
    }
    let inside = |row: usize, value: f64| {
        let domain = atom.domain(row % width, width);
        value.clamp(domain.lo, domain.hi)
    };
    for (row, size) in input.iter_mut().enumerate() {
        if (inside(row, size.value) - size.value).abs() <= MARGIN * size.error {
            size.value = inside(row, size.value);
        }
    }
    let [below, above] = [-1.0, 1.0].map(|side| {
        let moved = input.iter().enumerate().map(|(row, size)| inside(row, size.value + side * size.error));
        atoms::slopes(atom, width, &moved.map(|value| if value.is_finite() { value } else { 1.0 }).collect::<Vec<_>>())
    });
    // A kink may be lowered as a difference of its inputs, so it feels even those that it does not pass on.
    let least = if matches!(atom.form(width), Form::Formula(_) | Form::Smooth(_)) { 0.0 } else { 1.0 };
    let mut slopes = below.into_iter().zip(above).map(|(below, above)| {
        let finite = [below.abs(), above.abs()].into_iter().filter(|slope| slope.is_finite());
        finite.reduce(f64::max).map_or(f64::INFINITY, |slope| slope.max(least))
    });
    let mut values = Vec::with_capacity(width);
    let of_group = |group: &[Size]| {
        values.clear();
        values.extend(group.iter().map(|size| size.value));
        let value = atom.value(&values);
        let mut size = Size::of(value);
        group.iter().zip(&mut slopes).for_each(|(&input, slope)| size.add(slope, input));
        Size { value, ..size }
    };
    input.chunks(width).map(of_group).collect()
}

#[cfg(test)]
mod tests {
    use std::ops::ControlFlow;

    use super::*;
    use crate::api::Solution;
    use crate::api::solving::Recorder;
    use crate::check::{FileAccess, Overrides, Program};
    use crate::kernel::{Backend, Kernels};
    use crate::solve::Settings;

    /// Solves `solved`, as if rewriting had made it of `written`.
    fn solve_as(written: &str, solved: &str, spoil: impl Fn(&mut Outcome)) -> Solution {
        let parse = |text: &str| Program::parse("model.opt", text, FileAccess::Refused);
        let elaborate = |text: &str| parse(text).elaborate(&Overrides::new()).unwrap().model;
        let (mut model, settings) = (elaborate(solved), Settings::default());
        if written != solved {
            model.written = Some(elaborate(written).as_written().clone().into());
        }
        let problem = crate::lower::lower(&model, &Kernels::new(Backend::Interpreter)).unwrap();
        let mut watch = |_: &_| ControlFlow::Continue(());
        let mut outcome = crate::solve::solve(&problem, &settings, None, &mut Recorder::new(&mut watch, None)).unwrap();
        spoil(&mut outcome);
        Solution::new(&model, &outcome, settings.tolerance, parse(written).sources())
    }

    fn assert_refused(solution: &Solution, line: usize) {
        assert_eq!((solution.status(), solution.bound(), solution.engine()), (Status::Stalled, None, None));
        assert!(solution.objective().is_finite() && solution.runaway().is_empty());
        let note = &solution.notes()[0];
        assert!(note.contains(&format!("line {line} ")) && note.contains("report"), "{note}");
    }

    #[test]
    fn a_wrong_rewriting_is_refused() {
        for (text, right, wrong, line) in [
            ("var x >= ?\nminimize x", "1", "0.999", 1),
            ("var x\nminimize x\nsubject to exp(x) >= ?", "2", "1.999", 3),
            ("var x\nminimize x\nsubject to 1e-9 * x >= ?", "2e-9", "1.999e-9", 3),
            ("var x\nminimize x - 1e9\nsubject to abs(x - 1e9) <= ?", "1", "1.01", 3),
            ("var x\nminimize x\nsubject to [x, ?; ?, 1] >> 0", "2", "1.999", 3),
            ("var x\nmaximize ? - (x - 1)^2", "3", "3.001", 2),
            ("var x\nvar y\nminimize x\nsubject to y == ?", "1", "2", 4),
        ] {
            let right = text.replace('?', right);
            assert_ne!(solve_as(&right, &format!("{right}\n"), |_| {}).status(), Status::Stalled, "{right}");
            assert_refused(&solve_as(&right, &text.replace('?', wrong), |_| {}), line);
        }
    }

    #[test]
    fn a_wrong_lowering_is_refused() {
        let text = "var x[2]\nminimize sum(x)\nsubject to norm2(x) <= 1";
        assert_eq!(solve_as(text, text, |_| {}).status(), Status::Optimal);
        assert_refused(&solve_as(text, text, |outcome| outcome.objective += 1e-3), 2);
        assert_refused(&solve_as(text, text, |outcome| outcome.solution.point[0] -= 1e-3), 3);
        let text = "var x\nvar y\nminimize x^2\nsubject to sqrt(y + 1) >= 0";
        assert_refused(&solve_as(text, text, |outcome| outcome.solution.point[1] = -1.001), 4);
    }

    #[test]
    fn a_row_that_has_a_value_only_once_rewritten_is_not_compared() {
        for text in [
            "var x >= 0\nminimize x * log(x) + 1000 * x",
            "var x[2] >= 800\nminimize log(sum(exp(x)))",
            "var x[2] >= -744\nminimize log(sum(exp(x)))",
        ] {
            assert_eq!(solve_as(text, text, |_| {}).status(), Status::Optimal, "{text}");
        }
    }

    #[test]
    fn the_rounding_of_large_terms_is_excused_through_atoms() {
        let text = "var x >= 1e12\nvar y\nminimize y\nsubject to exp(x - 1e12) <= y";
        let moved = |by: f64| solve_as(text, text, |outcome| outcome.solution.point[0] = 1e12 + by);
        assert_eq!(moved(2e-4).status(), Status::Optimal);
        assert_refused(&moved(1.0), 4);
    }
}
