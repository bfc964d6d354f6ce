//! The optimality conditions, linearised at a point and its multipliers.
//!
//! With y the slopes of a kinked atom or a constraint and u its inputs, let p be the projection of y + σu. Then p is a
//! subgradient at e = u − (p − y)/σ, and the Jacobian of the projection says what is active. The conditions are that
//! u = e, and that the Lagrangian's gradient vanishes. At an exact solution σ changes nothing. Near one, it weighs a
//! slack against a multiplier, and so it is the ratio of their own sizes.

use super::poles::Pole;
use super::sizes::Sizes;
use super::{kinks, largest, usable};
use crate::atoms::Atom;
use crate::lower::{Block, Envelope, Evaluation, Kind, Problem};

/// σ as a share of that ratio. It is below 1 so that a row whose slack and multiplier are both noise is held.
const PENALTY: f64 = 0.1;

/// An input this far below the size of its terms is zero but for rounding.
const VANISHING: f64 = 1e-13;

/// A point, the slopes of its kinks and constraints, and for each row of a [`Pole`] the tangent and its slope.
#[derive(Clone)]
pub struct PrimalDual {
    pub point: Vec<f64>,
    pub duals: Vec<f64>,
    pub tangents: Vec<f64>,
}

/// What σ is chosen by: the last iterate's sizes and curved kinks, and how much more a slack counts than those say.
#[derive(Clone, Copy)]
pub struct Guide<'a> {
    pub sizes: &'a Sizes,
    pub was_curved: &'a [bool],
    pub boost: f64,
}

pub struct Conditions {
    /// The inputs are e, the slopes p, and the Hessian of a kink is σ times its Jacobian.
    pub at: Evaluation,
    /// The centres are p, and the penalties σ. The centre of a pole is its own slope at its tangent.
    pub envelope: Envelope,
    /// For each row, u − e.
    pub misses: Vec<f64>,
    /// For each row of a kink, the size of its slope.
    pub slope_sizes: Vec<f64>,
    /// For each output, whether it is a kink that bends here, as a norm does away from zero. Other Jacobians are projections.
    pub is_curved: Vec<bool>,
}

impl Conditions {
    /// `outer` is a guess at the Lagrangian's slope in each output. Without a `guide`, the kinks keep the slopes given.
    pub fn new(problem: &Problem, poles: &[Pole], iterate: &PrimalDual, outer: &[f64], guide: Option<Guide>) -> Self {
        let affine = problem.affine(&iterate.point);
        let first = Self::sweep(problem, poles, iterate, affine, outer, guide);
        let found = &first.at.output_adjoint;
        if found.iter().zip(outer).all(|(found, guess)| found.partial_cmp(&0.0) == guess.partial_cmp(&0.0)) {
            return first;
        }
        Self::sweep(problem, poles, iterate, first.at.affine, found, guide)
    }

    fn sweep(
        problem: &Problem,
        poles: &[Pole],
        iterate: &PrimalDual,
        affine: Vec<f64>,
        outer: &[f64],
        guide: Option<Guide>,
    ) -> Self {
        let mut this = Self {
            at: Evaluation::new(problem, affine),
            envelope: Envelope { centre: iterate.duals.clone(), ..Envelope::exact(problem) },
            misses: vec![0.0; problem.rows()],
            slope_sizes: vec![0.0; problem.rows()],
            is_curved: vec![false; problem.outputs()],
        };
        // A pole that repels leaves the bounds of its domain idle, however near it lets its input come.
        for &(row, is_floor) in poles.iter().filter(|pole| pole.repels(outer)).flat_map(|pole| &pole.restated) {
            match is_floor {
                true => this.envelope.lower[row] = f64::NEG_INFINITY,
                false => this.envelope.upper[row] = f64::INFINITY,
            }
        }
        for block in problem.blocks.iter().filter(|block| !block.rows.is_empty()) {
            problem.gather(block.rows.clone(), block.is_nested, &mut this.at);
            let own = [block.rows.start, block.rows.end].map(|row| poles.partition_point(|pole| pole.row < row));
            match guide {
                _ if block.is_smooth() => this.evaluate(problem, block, &poles[own[0]..own[1]], iterate, outer, guide),
                Some(guide) => this.project(problem, block, outer, guide),
                None => this.accept(block, &iterate.duals),
            }
        }
        problem.backward(1.0, &mut this.at);
        this
    }

    /// Evaluates a smooth block, with each pole at its tangent.
    fn evaluate(
        &mut self,
        problem: &Problem,
        block: &Block,
        poles: &[Pole],
        iterate: &PrimalDual,
        outer: &[f64],
        guide: Option<Guide>,
    ) {
        /// The depth that stands in for the edge itself, where the slope is infinite.
        const BESIDE: f64 = 1e-12;
        let (at, misses) = (&mut self.at, &mut self.misses);
        for pole in poles {
            let given = iterate.tangents.get(pole.row).filter(|tangent| tangent.is_finite() && pole.repels(outer));
            let depths = [given, Some(&at.input[pole.row])].into_iter().flatten().map(|&input| pole.depth(input));
            let tangent = pole.at_depth(depths.into_iter().find(|&depth| depth > 0.0).unwrap_or(BESIDE));
            misses[pole.row] = std::mem::replace(&mut at.input[pole.row], tangent) - tangent;
        }
        problem.evaluate_block(block, &self.envelope, at);
        for pole @ &Pole { row, output, .. } in poles {
            let (tangent, miss) = (at.input[row], misses[row]);
            at.output[output] += at.gradient[row] * miss;
            self.envelope.centre[row] = at.gradient[row];
            if !pole.repels(outer) && miss != 0.0 {
                // Only a constraint can keep the input on the edge, and that takes up the slope.
                let value = block.atom().filter(|_| block.width == 1).map(|atom| atom.value(&[pole.edge]));
                let value = value.filter(|value| value.is_finite());
                (at.output[output], at.diagonal[row], misses[row]) = (value.unwrap_or(at.output[output]), 0.0, 0.0);
            } else if pole.repels(outer) && tangent == pole.at_depth(0.0) {
                // No tangent is nearer, so the slope is an unknown of its own, as a bound's multiplier is.
                at.gradient[row] = Some(iterate.duals[row]).filter(|&slope| slope != 0.0).unwrap_or(at.gradient[row]);
                misses[row] = if miss.abs() <= pole.depth(tangent) { 0.0 } else { miss };
            }
            // Where terms cancel, the input cannot follow the tangent below their rounding.
            let terms = guide.filter(|_| problem.linear.row(row).len() + problem.nested.row(row).len() > 1);
            if miss.abs() <= f64::EPSILON * terms.map_or(problem.offset[row].abs(), |guide| guide.sizes.row_terms[row])
            {
                misses[row] = 0.0;
            }
        }
    }

    /// Gives a block of kinks or constraints its exact values, and these slopes.
    fn accept(&mut self, block: &Block, duals: &[f64]) {
        let (at, mut inputs) = (&mut self.at, Vec::new());
        at.gradient[block.rows.clone()].copy_from_slice(&duals[block.rows.clone()]);
        let Some(atom) = block.atom() else { return };
        for (group, output) in block.outputs.clone().enumerate() {
            inputs.clear();
            inputs.extend(block.group(group).map(|row| at.input[row]));
            at.output[output] = Some(atom.value(&inputs)).filter(|value| value.is_finite()).unwrap_or(0.0);
        }
    }

    /// Finds p and e for a block of kinks or constraints, and gives each atom the value of its tangent.
    fn project(&mut self, problem: &Problem, block: &Block, outer: &[f64], guide: Guide) {
        /// Nothing holds an input on a kink that is subtracted or idle, so with this much more σ it follows the input alone.
        const SHARP: f64 = 1e8;
        let Self { at, envelope, misses, slope_sizes, is_curved } = self;
        let groups = || block.outputs.clone().enumerate().map(|(group, output)| (block.group(group), group, output));
        let mut input_sizes = Vec::with_capacity(block.outputs.len());
        for (rows, group, output) in groups() {
            let (mut input, mut slope) = guide.sizes.of_group(block, group, &envelope.centre, outer[output]);
            input_sizes.push(input);
            // A kink bends over the length of its inputs, however large their terms are.
            let length = largest(&at.input, rows.clone());
            if guide.was_curved[output] && length > VANISHING * input {
                input = length.min(input);
                slope = usable(largest(&envelope.centre, rows.clone())).unwrap_or(slope);
            }
            let share = if outer[output] > 0.0 { PENALTY } else { SHARP };
            rows.for_each(|row| {
                (envelope.penalty[row], slope_sizes[row]) = (guide.boost * share * slope / input, slope)
            });
        }
        let known = at.jacobians.len();
        problem.evaluate_block(block, envelope, at);
        let may_bend = block.width > 1 && !block.atom().is_some_and(Atom::is_polyhedral);
        let (is_interval, is_hinge) = (matches!(block.kind, Kind::Interval), block.width == 1 && block.is_kinked());
        for (rows, group, output) in groups() {
            for row in rows.clone() {
                let (input, slope, is_held) = (at.input[row], at.gradient[row], at.diagonal[row] != 0.0);
                let (lower, upper) = (envelope.lower[row], envelope.upper[row]);
                at.input[row] = match () {
                    _ if outer[output] <= 0.0 => input,
                    _ if is_interval && is_held && slope != 0.0 => {
                        if slope < 0.0 {
                            lower
                        } else {
                            upper
                        }
                    }
                    _ if is_hinge && is_held && block.is_compiled() => 0.0,
                    _ => input - (slope - envelope.centre[row]) / envelope.penalty[row],
                };
                misses[row] = input - at.input[row];
                // The rounding of a row that is in its place must not stir its multiplier.
                if block.width == 1
                    && is_held
                    && outer[output] > 0.0
                    && misses[row].abs() <= 16.0 * f64::EPSILON * input_sizes[group]
                {
                    at.gradient[row] = envelope.centre[row];
                }
                envelope.centre[row] = at.gradient[row];
            }
            if !may_bend {
                continue;
            }
            // A curved Jacobian keeps its digits only where σe is about as large as p.
            let (input, slope) = (largest(&at.input, rows.clone()), largest(&at.gradient, rows.clone()));
            if input <= VANISHING * input_sizes[group] {
                rows.for_each(|row| misses[row] += std::mem::take(&mut at.input[row]));
            } else if slope > VANISHING * largest(slope_sizes, rows.clone()) {
                rows.for_each(|row| (envelope.penalty[row], slope_sizes[row]) = (slope / input, slope));
                is_curved[output] = true;
            }
        }
        if may_bend {
            at.jacobians.truncate(known);
            problem.evaluate_block(block, envelope, at);
        }
        for (rows, _, output) in groups() {
            let tangent: f64 = rows.map(|row| at.gradient[row] * (at.input[row] + misses[row])).sum();
            at.output[output] = tangent - at.conjugate[output];
        }
    }

    /// The largest residual, each as a share of the terms of its own equation.
    pub fn error(&self, problem: &Problem, poles: &[Pole], sizes: &Sizes) -> f64 {
        let at = &self.at;
        let stationarity = sizes.gradient.iter().zip(&sizes.gradient_terms).map(|(slope, terms)| slope / terms);
        let complementarity = kinks(problem, at).map(|(block, group, output)| {
            let (miss, size) =
                (largest(&self.misses, block.group(group)), sizes.of_group(block, group, &at.gradient, 1.0).0);
            match self.is_curved[output] {
                true => (miss - VANISHING * size).max(0.0) / largest(&at.input, block.group(group)) + miss / size,
                false => miss / size,
            }
        });
        let tangency =
            poles.iter().map(|pole| self.misses[pole.row] / (sizes.row_terms[pole.row] + at.input[pole.row].abs()));
        let all = stationarity.chain(complementarity).chain(tangency);
        all.map(|share| if share.is_nan() { f64::INFINITY } else { share.abs() }).fold(0.0, f64::max)
    }
}
