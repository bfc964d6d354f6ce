//! What another program's arithmetic left in the constants that it folded, as 0.3 − (0.1 + 0.2) leaves −2⁻⁵⁴.
//!
//! The terms that cancelled are gone, so the verifier would take what is left at its word. A side is made zero if it is
//! negligible beside the model's other numbers, which is judged by the evidence that there is:
//!
//! - The difference of two nearly equal doubles is a small multiple of their last place. So it has few significant bits,
//!   as a tiny number that was typed or measured does not.
//! - A side without that mark must be within the last place of the model's own sides, in a row of plain linear variables.

use crate::check::algebra::rows;
use crate::check::{Model, Op, Set};

/// A long sum may be off by 2¹² units in its last place.
const BITS: i32 = 12;
/// Writers print twelve digits or more, but for fixed MPS.
const PRINTING: f64 = 1e-11;
/// The last place of terms of a few millions.
const LARGEST_RESIDUE: f64 = 1e-9;
/// The error of a product of a few matrices of ordinary entries. A row that is dropped whole has none larger.
const LARGEST_NOISE: f64 = 256.0 * f64::EPSILON;
const LAST_PLACE: f64 = 4.0 * f64::EPSILON;
/// A variable with a larger coefficient is in units in which a tiny value counts.
const LARGEST_PLAIN_COEFFICIENT: f64 = 1e6;

/// Zeroes the sides and bounds that are rounding, and the rows that hold nothing else. The model is not yet analysed.
pub fn drop_rounding(model: &mut Model) {
    let (mut has_tiny, mut meant, mut largest) = (false, 0, 0.0f64);
    for_rows(model, |row| {
        has_tiny |= row.sides().chain([row.weight()]).any(|size| size != 0.0 && size.abs() <= LARGEST_RESIDUE);
        for side in row.sides().filter(|&side| !is_residue(side, LARGEST_RESIDUE)) {
            (meant, largest) = (meant + 1, largest.max(side.abs() / row.weight()));
        }
    });
    if !has_tiny {
        return;
    }
    // Where all the sides are tiny, so are the variables. One side alone, as large as the rounding of 1, sets no scale.
    let unit = if meant == 0 || meant == 1 && largest >= f64::EPSILON / 16.0 { 1.0 } else { largest.min(1.0) };
    let slots = Slot::of_all(model);
    for_rows(model, |row| {
        let read = || row.slots.iter().map(|&slot| &slots[slot as usize]);
        let is_noise = |number: f64, size: f64| is_residue(number, LARGEST_NOISE * size.min(1.0));
        let is_lost =
            |(&weight, slot): (&f64, &Slot)| is_noise(weight, if slot.is_nonlinear { 1.0 } else { slot.weight });
        if row.weights.iter().zip(read()).all(is_lost) && row.sides().all(|side| is_noise(side, unit)) {
            row.weights.fill(0.0);
        }
        // A bound such as `x >= eps` keeps a logarithm or a quotient from its pole.
        if row.slots.len() == 1 && row.weights[0] != 0.0 && read().all(|slot| slot.has_pole) {
            return;
        }
        let is_plain = read().all(|slot| !slot.is_nonlinear && slot.weight <= LARGEST_PLAIN_COEFFICIENT);
        let scale = unit * row.weight().min(1.0);
        let settled = |bound: f64, leaves_room: bool| {
            let side = bound - row.offset;
            // The room that x² ≤ ε leaves is far more than ε.
            let is_rounding = (is_plain || !leaves_room) && is_residue(side, LARGEST_RESIDUE * scale)
                || is_plain && side.abs() <= LAST_PLACE * scale;
            if is_rounding { row.offset } else { bound }
        };
        let is_range = row.lower < row.upper;
        let lower = settled(*row.lower, is_range && *row.lower < row.offset);
        let upper = settled(*row.upper, is_range && *row.upper > row.offset);
        if lower <= upper {
            (*row.lower, *row.upper) = (lower, upper);
        }
    });
    model.constraints.iter_mut().for_each(|constraint| rows::drop_zeros(&mut constraint.rows.map));
}

/// Whether a number is at most `limit`, and a power of two times a small whole number, to the digits that were printed.
fn is_residue(number: f64, limit: f64) -> bool {
    let whole = number.abs() / number.abs().log2().floor().exp2() * 2f64.powi(BITS - 1);
    number == 0.0 || number.abs() <= limit && (whole - whole.round()).abs() <= PRINTING * whole
}

/// `lower ≤ weights · slots + offset ≤ upper`: a row of a constraint, or the bounds of a variable.
struct Row<'m> {
    slots: &'m [u32],
    weights: &'m mut [f64],
    offset: f64,
    lower: &'m mut f64,
    upper: &'m mut f64,
}

impl Row<'_> {
    /// The finite ones, less the offset. An equality has one.
    fn sides(&self) -> impl Iterator<Item = f64> {
        let bounds = [Some(*self.lower), (self.upper != self.lower).then_some(*self.upper)];
        bounds.into_iter().flatten().filter(|bound| bound.is_finite()).map(|bound| bound - self.offset)
    }

    /// The largest coefficient, or 1 if there is none.
    fn weight(&self) -> f64 {
        let largest = self.weights.iter().fold(0.0, |largest: f64, weight| largest.max(weight.abs()));
        if largest > 0.0 { largest } else { 1.0 }
    }
}

fn for_rows(model: &mut Model, mut visit: impl FnMut(Row<'_>)) {
    for node in &mut model.graph.nodes {
        if let Op::Variable { lower, upper, .. } = &mut node.op {
            for (slot, (lower, upper)) in node.slots.clone().zip(lower.iter_mut().zip(upper)) {
                visit(Row { slots: &[slot as u32], weights: &mut [1.0], offset: 0.0, lower, upper });
            }
        }
    }
    for constraint in &mut model.constraints {
        if let (Set::Interval { lower, upper }, rows) = (&mut constraint.set, &mut constraint.rows) {
            for (at, (lower, upper)) in lower.iter_mut().zip(upper).enumerate() {
                let entries = rows.map.starts[at]..rows.map.starts[at + 1];
                let (slots, weights) = (&rows.map.indices[entries.clone()], &mut rows.map.values[entries]);
                visit(Row { slots, weights, offset: rows.offset[at], lower, upper });
            }
        }
    }
}

/// How the model uses a slot.
#[derive(Clone, Default)]
struct Slot {
    /// Its largest coefficient in the objective and the constraints.
    weight: f64,
    /// Whether it is the result of a node, or is read by one other than a quadratic form.
    is_nonlinear: bool,
    /// Whether a function that is infinite at zero reads it.
    has_pole: bool,
}

impl Slot {
    fn of_all(model: &Model) -> Vec<Slot> {
        let mut slots = vec![Slot::default(); model.graph.slots()];
        for rows in model.constraints.iter().map(|constraint| &constraint.rows).chain([&model.objective]) {
            for (&slot, weight) in rows.map.indices.iter().zip(&rows.map.values) {
                slots[slot as usize].weight = slots[slot as usize].weight.max(weight.abs());
            }
        }
        for node in &model.graph.nodes {
            let Some(input) = node.op.input() else { continue };
            slots[node.slots.clone()].iter_mut().for_each(|slot| slot.is_nonlinear = true);
            let has_pole = matches!(&node.op, Op::Atom { atom, width: 1, .. } if !atom.value(&[0.0]).is_finite());
            for &slot in &input.map.indices {
                slots[slot as usize].is_nonlinear |= !matches!(node.op, Op::Quadratic { .. });
                slots[slot as usize].has_pole |= has_pole;
            }
        }
        slots
    }
}
