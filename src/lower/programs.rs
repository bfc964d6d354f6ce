//! The kernels of the entrywise blocks: each atom's formula, smoothed and differentiated on the tape.
//!
//! A kernel's arrays are the block's inputs, then its settings: the centres and the penalty 1/η if it is
//! smoothed, the lower and upper bounds if it is limited, and the bends if it is a limited smooth atom.

use super::problem::{Block, Kind};
use crate::atoms::{Form, Formula, Projection};
use crate::diagnostic::Diagnostic;
use crate::kernel::{Kernel, Kernels, Routine, Tape, Traced};

#[derive(Clone)]
pub(super) struct Compiled {
    /// Stores the value, the gradient, and the Hessian as a diagonal plus a multiple of (1, 1)(1, 1)ᵀ.
    pub full: Kernel,
    /// At input + step · direction, stores the value and its slope; for a constraint it only sums them.
    /// The directions are the last arrays, and the step is the last scalar.
    pub slope: Kernel,
}

impl Compiled {
    pub fn of(kind: &Kind, width: usize, kernels: &Kernels) -> Result<Option<Self>, Diagnostic> {
        let (name, parameters, is_limited) = match kind {
            Kind::Atom { atom, parameters, is_limited } => (atom.name(), &parameters[..], *is_limited),
            Kind::Interval => ("", &[][..], false),
            _ => return Ok(None),
        };
        let numbers = [width as u64, is_limited.into()].into_iter().chain(parameters.iter().map(|it| it.to_bits()));
        let pair = kernels.compile_named((name, numbers.collect()), || programs(kind, width))?;
        Ok(pair.map(|[full, slope]| Self { full, slope }))
    }
}

/// A function's value and derivatives at one group.
struct Local<'t> {
    value: Traced<'t>,
    gradient: Vec<Traced<'t>>,
    /// The diagonal, then for two inputs the mixed derivative.
    hessian: Vec<Traced<'t>>,
}

/// Hands out a tape's arrays in order.
struct Arrays<'t>(&'t Tape, usize);

impl<'t> Arrays<'t> {
    fn next(&mut self) -> Traced<'t> {
        self.1 += 1;
        self.0.input(self.1 - 1)
    }

    fn take(&mut self, count: usize) -> Vec<Traced<'t>> {
        (0..count).map(|_| self.next()).collect()
    }
}

/// The full program and the slope program of a block, if it runs on the tape.
pub(super) fn programs(kind: &Kind, width: usize) -> Option<[Routine; 2]> {
    let tape = Tape::new();
    let mut arrays = Arrays(&tape, 0);
    let base = arrays.take(width.min(2));
    let Local { value, gradient, mut hessian } = local(kind, width, &base, &mut arrays)?;
    if let [first, second, mixed] = &mut hessian[..] {
        (*first, *second) = (*first - *mixed, *second - *mixed);
    }
    let full = tape.finish(&[vec![value], gradient, hessian].concat(), &[]);

    let step = tape.scalar(if let Kind::Atom { parameters, .. } = kind { parameters.len() } else { 0 });
    let directions = arrays.take(width);
    let moved: Vec<_> = base.iter().zip(&directions).map(|(&base, &direction)| base + step * direction).collect();
    let Local { value, gradient, .. } = local(kind, width, &moved, &mut Arrays(&tape, width))?;
    let results = [value, inner_product(&gradient, &directions)];
    Some([full, if matches!(kind, Kind::Interval) { tape.finish(&[], &results) } else { tape.finish(&results, &[]) }])
}

/// Stores a smooth atom's value, gradient and square Hessian. If it is not a formula, it is a 2-norm clear of its kink.
pub(super) fn second_order(block: &Block, is_continued: bool) -> Routine {
    let tape = Tape::new();
    let mut arrays = Arrays(&tape, 0);
    let inputs = arrays.take(block.width);
    let parameters: Vec<_> = (0..super::evaluate::parameters(block).len()).map(|k| tape.scalar(k)).collect();
    let value = match block.form() {
        Some(Form::Formula(formula)) if is_continued => {
            let Local { value, gradient, hessian } = continued(formula, inputs[0], &parameters, &mut arrays);
            return tape.finish(&[value, gradient[0], hessian[0]], &[]);
        }
        Some(Form::Formula(formula)) => formula.formula(&inputs, &parameters),
        _ => inner_product(&inputs, &inputs).sqrt(),
    };
    let mut stores = vec![value];
    stores.extend(inputs.iter().map(|&input| value.derivative(input)));
    for (i, j) in (0..block.width).flat_map(|i| (0..block.width).map(move |j| (i, j))) {
        stores.push(stores[1 + i.min(j)].derivative(inputs[i.max(j)]));
    }
    tape.finish(&stores, &[])
}

fn inner_product<'t>(a: &[Traced<'t>], b: &[Traced<'t>]) -> Traced<'t> {
    a.iter().zip(b).skip(1).fold(a[0] * b[0], |sum, (&a, &b)| sum + a * b)
}

fn local<'t>(kind: &Kind, width: usize, inputs: &[Traced<'t>], arrays: &mut Arrays<'t>) -> Option<Local<'t>> {
    let (atom, parameters, is_limited) = match kind {
        Kind::Interval => return Some(interval(inputs[0], arrays)),
        Kind::Atom { atom, parameters, is_limited } => (atom, parameters, *is_limited),
        _ => return None,
    };
    let parameters: Vec<_> = (0..parameters.len()).map(|k| arrays.0.scalar(k)).collect();
    match atom.form(width) {
        Form::Formula(formula) if is_limited => Some(continued(formula, inputs[0], &parameters, arrays)),
        Form::Formula(formula) => Some(smooth(formula, inputs, &parameters)),
        Form::Projection(projection) => Some(envelope(projection, inputs, &parameters, is_limited, arrays)),
        _ => None,
    }
}

fn hessian<'t>(gradient: &[Traced<'t>], inputs: &[Traced<'t>]) -> Vec<Traced<'t>> {
    let diagonal = gradient.iter().zip(inputs).map(|(slope, &input)| slope.derivative(input));
    diagonal.chain(inputs.get(1).map(|&second| gradient[0].derivative(second))).collect()
}

fn smooth<'t>(formula: &dyn Formula, inputs: &[Traced<'t>], parameters: &[Traced<'t>]) -> Local<'t> {
    let value = formula.formula(inputs, parameters);
    let gradient: Vec<_> = inputs.iter().map(|&input| value.derivative(input)).collect();
    Local { value, hessian: hessian(&gradient, inputs), gradient }
}

/// A smooth function between its lower and upper bound, continued by its tangent or, where it bends, by its
/// parabola. The parabola stops at its vertex, so that a monotone function stays so.
fn continued<'t>(
    formula: &dyn Formula,
    input: Traced<'t>,
    parameters: &[Traced<'t>],
    arrays: &mut Arrays<'t>,
) -> Local<'t> {
    let (lower, upper, bend) = (arrays.next(), arrays.next(), arrays.next());
    let inside = input.max(lower).min(upper);
    let edge = smooth(formula, &[inside], parameters);
    let (slope, zero, beyond) = (edge.gradient[0], input.constant(0.0), input - inside);
    let outer = zero.if_less(bend, edge.hessian[0], zero);
    let moved = slope + outer * beyond;
    let past_vertex = |then, otherwise| (moved * slope).if_less(0.0, then, otherwise);
    let reach = past_vertex(-slope / outer, beyond);
    Local {
        value: edge.value + reach * (slope + 0.5 * outer * reach),
        gradient: vec![past_vertex(zero, moved)],
        hessian: vec![zero.if_less(beyond.abs(), past_vertex(zero, outer), edge.hessian[0])],
    }
}

/// max over y in the atom's set of ⟨y, u⟩ − (η/2)‖y − c‖², at y = the projection of c + u/η.
fn envelope<'t>(
    projection: &dyn Projection,
    inputs: &[Traced<'t>],
    parameters: &[Traced<'t>],
    is_limited: bool,
    arrays: &mut Arrays<'t>,
) -> Local<'t> {
    let (centres, penalty) = (arrays.take(inputs.len()), arrays.next());
    let mut point: Vec<_> = centres.iter().zip(inputs).map(|(&centre, &input)| centre + penalty * input).collect();
    if is_limited {
        let (lower, upper) = (arrays.take(inputs.len()), arrays.take(inputs.len()));
        point = (0..inputs.len()).map(|k| point[k].max(lower[k]).min(upper[k])).collect();
    }
    let gradient = projection.project(&point, parameters);
    let moves: Vec<_> = gradient.iter().zip(&centres).map(|(&y, &centre)| y - centre).collect();
    let value = inner_product(&gradient, inputs) - 0.5 * inner_product(&moves, &moves) / penalty;
    Local { value, hessian: hessian(&gradient, inputs), gradient }
}

/// The augmented Lagrangian of lower ≤ u ≤ upper, with the multiplier as its centre.
fn interval<'t>(input: Traced<'t>, arrays: &mut Arrays<'t>) -> Local<'t> {
    let (centre, penalty, lower, upper) = (arrays.next(), arrays.next(), arrays.next(), arrays.next());
    let (above, below) = (centre + penalty * (input - upper), centre + penalty * (input - lower));
    let (multiplier, zero) = (above.max(0.0) + below.min(0.0), input.constant(0.0));
    Local {
        value: 0.5 * (multiplier - centre) * (multiplier + centre) / penalty,
        gradient: vec![multiplier],
        hessian: vec![above.if_less(0.0, zero.if_less(below, zero, penalty), penalty)],
    }
}
