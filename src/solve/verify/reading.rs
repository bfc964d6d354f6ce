//! One pass over the model at a proposal: its exact values, the sizes of their terms, and the linear minorant.

use serde::{Deserialize, Serialize};

use super::{Absent, Proposal, ROUNDING, Verifier, semidefinite};
use crate::atoms::{Atom, Curvature, Interval};
use crate::linalg::{Summed, norm_inf};
use crate::lower::{Block, Kind, Problem};

/// A row or an output at the point.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct SizedValue {
    pub value: f64,
    /// The sum of its terms' magnitudes, and that sum with the inner terms carried through their atoms.
    pub terms: f64,
    pub carried: f64,
    /// How large it would be if nothing in it cancelled, and no variable were below the model's least size.
    pub bulk: f64,
}

impl SizedValue {
    pub fn add(&mut self, weight: f64, other: &SizedValue) {
        self.value += weight * other.value;
        self.terms += weight.abs() * other.terms;
        self.carried += weight.abs() * other.carried;
        self.bulk += weight.abs() * other.bulk;
    }
}

pub struct ExactEvaluation {
    /// The objective's is without its constant.
    pub rows: Vec<SizedValue>,
    pub outputs: Vec<SizedValue>,
    /// For each row, A x + b.
    pub affine: Summed,
    /// Whether the rows that lie elsewhere have a value and a minorant.
    pub is_sound: bool,
}

/// The farthest that a row's constant moves its zero from the origin, or `most` if that is less.
pub fn farthest_constant(problem: &Problem, most: f64) -> f64 {
    let mut reach = 0.0f64;
    for block in &problem.blocks {
        for row in block.rows.clone() {
            let ends = if block.is_constraint() { [problem.lower[row], problem.upper[row]] } else { [0.0; 2] };
            let length = norm_inf(problem.linear.parts(row).1);
            let distances = ends.map(|end| (end - problem.offset[row]).abs() / length);
            reach = distances.into_iter().filter(|distance| distance.is_finite()).fold(reach, f64::max);
            if reach >= most {
                return most;
            }
        }
    }
    reach
}

impl Verifier<'_> {
    /// Evaluates the model, and sets the minorant with this weight on the objective.
    pub(super) fn read(&mut self, proposal: &mut Proposal, objective: f64) -> ExactEvaluation {
        // A total is no variable of the model as written: it has the value and the terms that the shards find.
        let totals = || self.absent.iter().flat_map(Absent::entries);
        totals().for_each(|(j, _)| proposal.point[j] = 0.0);
        let mut reading = self.read_affine(&proposal.point);
        totals().for_each(|(j, total)| proposal.point[j] = total.value);
        reading.add_totals(self.problem, totals().collect());
        self.envelope.centre.clone_from(&proposal.duals);
        self.minorant.jacobians.clear();
        for block in self.problem.blocks.iter().filter(|block| !block.rows.is_empty()) {
            block.rows.clone().filter(|_| block.is_nested).for_each(|row| reading.gather(self.problem, row));
            match block.kind {
                Kind::Interval | Kind::Semidefinite => self.admit_multipliers(block, &proposal.duals),
                _ if block.is_kinked() => self.read_kinks(block, &mut reading),
                _ => self.read_smooth(block, &proposal.tangents, &mut reading),
            }
        }
        reading.gather(self.problem, self.problem.objective_row());
        self.problem.backward(objective, &mut self.minorant);
        proposal.duals.clone_from(&self.minorant.gradient);
        reading
    }

    /// The size below which a variable may be noise: the model's own, or 1 if that is less.
    pub(super) fn least_size(&self, x: &[f64]) -> f64 {
        let reach = || Some(farthest_constant(self.problem, 1.0)).filter(|&reach| reach > 0.0).unwrap_or(1.0);
        Some(norm_inf(x))
            .filter(|&size| size < 1.0)
            .map_or(1.0, |size| self.reach.get_or_init(reach).max(size).min(1.0))
    }

    fn read_affine(&self, x: &[f64]) -> ExactEvaluation {
        let (problem, least) = (self.problem, self.least_size(x));
        let (slots, mut affine) = (problem.basis.expand_summed(x), Summed::zeros(problem.rows()));
        let sizes =
            self.lower.iter().zip(&self.upper).map(|(l, u)| least.min(u.max(-l))).chain(std::iter::repeat(least));
        let sized = slots.values.iter().zip(&slots.magnitudes).zip(sizes);
        let mut sized = Vec::from_iter(sized.map(|((&value, &magnitude), size)| [value, magnitude, size]));
        self.absent.iter().flat_map(Absent::entries).for_each(|(j, _)| sized[j][2] = 0.0);
        let read = |row: usize| {
            let ((indices, weights), mut value, mut terms, mut spare) = (problem.linear.parts(row), 0.0, 0.0, 0.0);
            for (&slot, weight) in indices.iter().zip(weights) {
                let [own, magnitude, size] = sized[slot as usize];
                (value, terms, spare) =
                    (value + weight * own, terms + weight.abs() * magnitude, spare + weight.abs() * size);
            }
            // The rounding of a plain sum of this many terms may be more than is excused.
            const LONG: usize = 256;
            if indices.len() > LONG {
                value = problem.linear.row_dot_closely(row, &slots.values);
            }
            let offset = problem.offset[row];
            (affine.values[row], affine.magnitudes[row]) = (value + offset, terms + offset.abs());
            if row < problem.objective_row() {
                (value, terms) = (value + offset, terms + offset.abs());
            }
            SizedValue { value, terms, carried: terms, bulk: terms + spare }
        };
        let rows = (0..problem.rows()).map(read).collect();
        let is_sound = self.absent.as_ref().is_none_or(Absent::is_sound);
        ExactEvaluation { rows, outputs: vec![SizedValue::default(); problem.outputs()], affine, is_sound }
    }

    /// A multiplier pushes only against a side that its row has.
    fn admit_multipliers(&mut self, block: &Block, slopes: &[f64]) {
        let (problem, rows) = (self.problem, block.rows.clone());
        let admitted = &mut self.minorant.gradient[rows.clone()];
        for (admitted, row) in admitted.iter_mut().zip(rows.clone()) {
            let side = if slopes[row] > 0.0 { problem.upper[row] } else { problem.lower[row] };
            let has_side = if matches!(block.kind, Kind::Interval) { side.is_finite() } else { !problem.is_off(row) };
            *admitted = if has_side && slopes[row].is_finite() { slopes[row] } else { 0.0 };
        }
        if matches!(block.kind, Kind::Semidefinite) {
            semidefinite::make_nonpositive(admitted);
        }
    }

    /// With y in the domain of the conjugate, h(u) ≥ ⟨y, u⟩ − h*(y).
    fn read_kinks(&mut self, block: &Block, reading: &mut ExactEvaluation) {
        let (Some(atom), at) = (block.atom(), &mut self.minorant) else { return };
        at.input[block.rows.clone()].fill(0.0);
        self.problem.evaluate_block(block, &self.envelope, at);
        let mut inputs = Vec::new();
        let may_be_bounded = !block.is_spectral() && self.problem.blocks.last().is_some_and(|last| last.is_nested);
        for (group, output) in block.outputs.clone().enumerate() {
            if atom.needs_positive_definite() {
                // Eigenvalues lose a small row beside a large one, so −logdet's conjugate −n − logdet(−Y) is taken from its value.
                let negated: Vec<f64> = block.group(group).map(|row| -self.envelope.centre[row]).collect();
                let (order, value) = (block.width.isqrt(), atom.value(&negated));
                for (k, row) in block.group(group).enumerate().filter(|_| value.is_finite()) {
                    at.gradient[row] = -0.5 * (negated[k] + negated[k % order * order + k / order]);
                    at.conjugate[output] = value - order as f64;
                }
            }
            inputs.clear();
            inputs.extend(block.group(group).map(|row| reading.rows[row].value));
            let bulk = block.group(group).map(|row| reading.rows[row].bulk).fold(0.0, f64::max);
            reading.set_output(block, group, (atom.value(&inputs), bulk), &at.gradient);
            // At a kink the subgradient may be zero, while the value still feels its inputs' rounding.
            let entries = block.group(group).map(|row| (reading.rows[row], at.gradient[row]));
            let found = &mut reading.outputs[output];
            found.carried = entries.clone().map(|(entry, _)| entry.carried).fold(found.carried, f64::max);
            if may_be_bounded {
                let felt = felt(atom, entries, found.value, &mut inputs);
                found.carried = found.carried.min(found.terms + felt);
            }
            at.output[output] = -at.conjugate[output];
        }
    }

    /// A convex function lies above each of its tangents.
    fn read_smooth(&mut self, block: &Block, tangents: &[f64], reading: &mut ExactEvaluation) {
        let (problem, envelope, at) = (self.problem, &self.envelope, &mut self.minorant);
        block.rows.clone().for_each(|row| at.input[row] = reading.rows[row].value);
        problem.evaluate_block(block, envelope, at);
        let (mut inputs, is_quadratic) = (Vec::new(), block.is_quadratic());
        let is_square = block.is_square() && is_quadratic;
        for (group, output) in block.outputs.clone().enumerate() {
            if is_square {
                let (row, value) = (block.rows.start + group, at.output[output]);
                let (SizedValue { carried, bulk, .. }, slope) = (reading.rows[row], at.gradient[row].abs());
                let carried = value + if slope.is_finite() { slope * carried } else { 0.0 };
                reading.outputs[output] = SizedValue { value, terms: value, carried, bulk: value.max(bulk * bulk) };
                continue;
            }
            let mut value_at = |input: &dyn Fn(&SizedValue) -> f64| {
                inputs.clear();
                inputs.extend(block.group(group).map(|row| input(&reading.rows[row])));
                let (left, right) = inputs.split_at(block.width / 2);
                block.atom().map_or_else(|| crate::linalg::dot(left, right), |atom| atom.value(&inputs))
            };
            let is_inside = |row: usize| (envelope.lower[row]..=envelope.upper[row]).contains(&at.input[row]);
            let is_exact = is_quadratic || block.is_compiled() && block.group(group).all(is_inside);
            let value = if is_exact { at.output[output] } else { value_at(&|row| row.value) };
            let bulk = value_at(&|row| row.bulk).abs();
            reading.set_output(block, group, (value, bulk), &at.gradient);
        }

        let mut has_moved = false;
        for row in block.rows.clone() {
            let (SizedValue { value, carried, .. }, wanted) = (reading.rows[row], tangents.get(row));
            // Where a tangent need not lie below its function, it is taken at the point, give or take rounding.
            let is_free = block.atom().is_some() && (problem.is_convex() || problem.bend[row] != 0.0);
            let room = if is_free { f64::INFINITY } else { ROUNDING * carried };
            let wanted = wanted.filter(|wanted| wanted.is_finite()).copied().unwrap_or(value);
            let near = if (wanted - value).abs() > room { value + room.copysign(wanted - value) } else { wanted };
            at.input[row] = near.max(envelope.lower[row]).min(envelope.upper[row]);
            has_moved |= at.input[row] != value;
        }
        if has_moved {
            problem.evaluate_block(block, envelope, at);
        }
        let Some(atom) = block.atom().filter(|_| block.width == 1 && problem.is_convex()) else { return };
        for (row, output) in block.rows.clone().zip(block.outputs.clone()) {
            if tangents.get(row).is_some_and(|tangent| tangent.is_nan()) {
                let extreme = extreme(atom, &[Interval { lo: problem.lower[row], hi: problem.upper[row] }]);
                if extreme.is_finite() {
                    (at.input[row], at.gradient[row], at.output[output]) = (0.0, 0.0, extreme);
                }
            }
        }
    }
}

/// The terms whose rounding reaches an atom's `value`, given its inputs and their slopes.
/// Those of an input that loses a maximum by far do not.
fn felt(
    atom: &dyn Atom,
    entries: impl Iterator<Item = (SizedValue, f64)> + Clone,
    value: f64,
    inputs: &mut Vec<f64>,
) -> f64 {
    const NUDGE: f64 = 1e3 * ROUNDING;
    let change = |sign: fn(&SizedValue, f64) -> f64| {
        let nudged = |(entry, slope): (SizedValue, f64)| entry.value + sign(&entry, slope) * NUDGE * entry.carried;
        inputs.clear();
        inputs.extend(entries.clone().map(nudged));
        Some((atom.value(inputs) - value).abs() / NUDGE).filter(|change| !change.is_nan()).unwrap_or(f64::INFINITY)
    };
    let signs: [fn(&SizedValue, f64) -> f64; 3] =
        [|_, _| 1.0, |entry, _| entry.value.signum(), |_, slope| slope.signum()];
    signs.map(change).into_iter().fold(0.0, f64::max)
}

/// The least value of a convex atom on some ranges, or the greatest of a concave one.
pub fn extreme(atom: &dyn Atom, ranges: &[Interval]) -> f64 {
    match atom.curvature(ranges) {
        Curvature::Convex => atom.range(ranges).lo,
        Curvature::Concave => atom.range(ranges).hi,
        _ => f64::NAN,
    }
}

impl ExactEvaluation {
    /// Whether the model has a value. An atom that nothing reads may be at a pole.
    pub fn is_defined(&self) -> bool {
        self.is_sound
            && self.rows.iter().all(|row| row.value.is_finite())
            && !self.outputs.iter().any(|output| output.value.is_nan())
    }

    /// Adds the outputs that a row reads.
    fn gather(&mut self, problem: &Problem, row: usize) {
        let mut sum = self.rows[row];
        problem.nested.row(row).for_each(|(output, weight)| sum.add(weight, &self.outputs[output]));
        self.rows[row] = sum;
    }

    /// Adds to each row the totals whose variables it reads, directly or through a panel.
    fn add_totals(&mut self, problem: &Problem, totals: Vec<(usize, &SizedValue)>) {
        for (j, total) in totals {
            let (mut unit, mut weights) = (vec![0.0; problem.variables()], vec![0.0; problem.rows()]);
            unit[j] = 1.0;
            problem.basis.apply(&problem.linear, &unit, &mut weights);
            for (row, weight) in weights.into_iter().enumerate().filter(|entry| entry.1 != 0.0) {
                self.rows[row].add(weight, total);
                self.affine.values[row] += weight * total.value;
                self.affine.magnitudes[row] += weight.abs() * total.terms;
            }
        }
    }

    fn set_output(&mut self, block: &Block, group: usize, (value, bulk): (f64, f64), slopes: &[f64]) {
        let terms = value.abs();
        let mut entry = SizedValue { value, terms, carried: terms, bulk: terms.max(bulk) };
        for row in block.group(group).filter(|&row| slopes[row].is_finite()) {
            entry.carried += slopes[row].abs() * self.rows[row].carried;
        }
        self.outputs[block.outputs.start + group] = entry;
    }
}
