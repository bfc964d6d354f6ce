//! Writes one member's values, gradients and Hessian on a tape.
//!
//! Each atom's own derivatives come from its formula. Sparse gradients g go outwards and adjoints λ inwards, and the
//! Hessian is Σ λ Σᵢⱼ hᵢⱼ gᵢ gⱼᵀ over the atoms and their pairs of inputs. An entry that is always zero never appears.

use std::collections::BTreeMap;

use super::members::Pattern;
use crate::kernel::{Tape, Traced};
use crate::lower::Problem;
use crate::lower::programs::second_order;

/// How far a loop differentiates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Value,
    Gradient,
    Hessian,
}

/// Slopes by the member's own numbers of its variables.
type Gradient<'t> = BTreeMap<usize, Traced<'t>>;

pub struct Recorded<'t> {
    /// For each element.
    pub values: Vec<Traced<'t>>,
    pub gradients: Vec<Gradient<'t>>,
    /// The lower triangle of the sum of the elements' Hessians, each times its adjoint.
    pub hessian: BTreeMap<(usize, usize), Traced<'t>>,
}

struct TracedRow<'t> {
    value: Traced<'t>,
    gradient: Gradient<'t>,
    /// The atoms that it reads, with their weights.
    reads: Vec<(usize, Traced<'t>)>,
}

struct TracedNode<'t> {
    rows: Vec<TracedRow<'t>>,
    /// The atom's value, its slope in each row, and its square Hessian.
    local: Vec<Traced<'t>>,
    gradient: Gradient<'t>,
}

fn add<'t, K: Ord>(sums: &mut BTreeMap<K, Traced<'t>>, key: K, term: Traced<'t>) {
    if !term.is_zero() {
        sums.entry(key).and_modify(|sum| *sum = *sum + term).or_insert(term);
    }
}

fn add_scaled<'t>(sum: &mut Gradient<'t>, scale: Traced<'t>, gradient: &Gradient<'t>) {
    gradient.iter().for_each(|(&j, &slope)| add(sum, j, scale * slope));
}

/// `variables`, `numbers` and `adjoints` stand for one member's entries of the shape's lists.
pub fn record<'t>(
    tape: &'t Tape,
    (problem, shape): (&Problem, &Pattern),
    variables: &[Traced<'t>],
    numbers: &[Traced<'t>],
    adjoints: &[Traced<'t>],
) -> Recorded<'t> {
    let (mut words, mut numbers) = (shape.signature.iter(), numbers.iter());
    let mut word = || *words.next().expect("a signature is whole") as usize;
    let mut number = || *numbers.next().expect("a member has its signature's numbers");
    let (mut nodes, mut programs) = (Vec::<TracedNode>::new(), BTreeMap::new());
    for _ in 0..shape.atoms {
        let (owner, is_continued, mut rows) = (word(), word() == 1, Vec::new());
        let block = &problem.blocks[owner];
        for _ in 0..block.width {
            let mut row = TracedRow { value: number(), gradient: Gradient::new(), reads: Vec::new() };
            for _ in 0..word() {
                let (j, coefficient) = (word(), number());
                row.value = row.value + coefficient * variables[j];
                add(&mut row.gradient, j, coefficient);
            }
            for _ in 0..word() {
                let (inner, weight) = (word(), number());
                row.value = row.value + weight * nodes[inner].local[0];
                add_scaled(&mut row.gradient, weight, &nodes[inner].gradient);
                row.reads.push((inner, weight));
            }
            rows.push(row);
        }
        let parameters: Vec<_> = crate::lower::evaluate::parameters(block).iter().map(|_| number()).collect();
        let limits = (0..if is_continued { 3 } else { 0 }).map(|_| number());
        let inputs: Vec<_> = rows.iter().map(|row| row.value).chain(limits).collect();
        let program = programs.entry((owner, is_continued)).or_insert_with(|| second_order(block, is_continued));
        let (local, mut gradient) = (tape.inline(program, &inputs, &parameters), Gradient::new());
        rows.iter().zip(&local[1..]).for_each(|(row, &slope)| add_scaled(&mut gradient, slope, &row.gradient));
        nodes.push(TracedNode { rows, local, gradient });
    }
    let elements: Vec<usize> = adjoints.iter().map(|_| word()).collect();
    Recorded {
        values: elements.iter().map(|&k| nodes[k].local[0]).collect(),
        gradients: elements.iter().map(|&k| nodes[k].gradient.clone()).collect(),
        hessian: hessian(&nodes, elements.into_iter().zip(adjoints.iter().copied()).collect()),
    }
}

fn hessian<'t>(
    nodes: &[TracedNode<'t>],
    mut adjoints: BTreeMap<usize, Traced<'t>>,
) -> BTreeMap<(usize, usize), Traced<'t>> {
    let mut hessian = BTreeMap::new();
    while let Some((k, adjoint)) = adjoints.pop_last() {
        let TracedNode { rows, local, .. } = &nodes[k];
        let (slopes, curvatures) = local[1..].split_at(rows.len());
        for ((row, &slope), curvatures) in rows.iter().zip(slopes).zip(curvatures.chunks(rows.len())) {
            row.reads.iter().for_each(|&(inner, weight)| add(&mut adjoints, inner, adjoint * slope * weight));
            let mut partner = Gradient::new();
            rows.iter().zip(curvatures).for_each(|(other, &h)| add_scaled(&mut partner, adjoint * h, &other.gradient));
            for (&i, &left) in &row.gradient {
                partner.range(..=i).for_each(|(&j, &right)| add(&mut hessian, (i, j), left * right));
            }
        }
    }
    hessian
}
