//! The typed graph: every expression is an affine function of numbered *slots*.
//!
//! A slot holds one number: an entry of a variable, or an entry of a node's result. A node reads
//! only the slots of nodes before it.

use std::ops::Range;
use std::sync::Arc;

use crate::atoms::{Atom, Interval};
use crate::diagnostic::Span;
use crate::linalg::{Array, Csr, Dense};

/// The vector `map · slots + offset`. The graph grows, so `map.cols` is only a bound on the slots read.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Affine {
    pub map: Csr,
    pub offset: Vec<f64>,
}

impl Affine {
    pub fn rows(&self) -> usize {
        self.offset.len()
    }

    pub fn evaluate(&self, slots: &[f64]) -> Vec<f64> {
        self.offset.iter().enumerate().map(|(row, offset)| offset + self.map.row_dot(row, slots)).collect()
    }
}

/// What a variable node must be besides within its bounds. Analysis and lowering set this aside.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Discrete {
    /// Whether each entry takes whole values. It is empty if none does.
    pub is_whole: Vec<bool>,
    /// For the binary variables of a `card`, the constraint whose rows must be zero where they are.
    pub indicates: Option<usize>,
}

#[derive(Clone, Debug)]
pub enum Op {
    /// Unknowns, with a bound on each side (infinite for none) and a start where one was given.
    Variable { lower: Vec<f64>, upper: Vec<f64>, start: Option<Vec<f64>>, discrete: Discrete },
    /// The input itself. It keeps a long row that many rows read, as in `x - mean(x)`, from being copied.
    Shared { input: Affine },
    /// `matrix · input`, for a dense matrix too large to spell out as sparse rows.
    Product { matrix: Arc<Dense>, input: Affine },
    /// One slot, `inputᵀ · matrix · input`, for a symmetric matrix and an input affine in the variables.
    Quadratic { matrix: Array, input: Affine },
    /// Slot `g` is the atom of the input's rows `g · width..(g + 1) · width`.
    Atom { atom: Arc<dyn Atom>, width: usize, input: Affine },
}

impl Op {
    pub fn input(&self) -> Option<&Affine> {
        match self {
            Op::Variable { .. } => None,
            Op::Shared { input } | Op::Product { input, .. } | Op::Quadratic { input, .. } | Op::Atom { input, .. } => {
                Some(input)
            }
        }
    }

    pub fn input_mut(&mut self) -> Option<&mut Affine> {
        match self {
            Op::Variable { .. } => None,
            Op::Shared { input } | Op::Product { input, .. } | Op::Quadratic { input, .. } | Op::Atom { input, .. } => {
                Some(input)
            }
        }
    }
}

#[derive(Clone, Debug)]
pub struct Node {
    pub op: Op,
    pub slots: Range<usize>,
    /// The expression in the user's own file that made it: for a library function, the call.
    pub span: Span,
    /// For an atom, the range of each input row on which its curvature and monotonicity were proved.
    /// It is empty until the model is analysed, and may stay so where no range is known.
    pub ranges: Vec<Interval>,
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
}

impl Graph {
    pub fn slots(&self) -> usize {
        self.nodes.last().map_or(0, |node| node.slots.end)
    }

    /// Appends a node with `len` results, and returns their slots.
    pub fn push(&mut self, op: Op, len: usize, span: Span) -> Range<usize> {
        let slots = self.slots()..self.slots() + len;
        self.nodes.push(Node { op, slots: slots.clone(), span, ranges: Vec::new() });
        slots
    }

    /// The variable nodes that are not continuous.
    pub fn discrete(&self) -> impl Iterator<Item = (&Node, &Discrete)> {
        self.nodes.iter().filter_map(|node| match &node.op {
            Op::Variable { discrete, .. } if discrete.is_whole.contains(&true) => Some((node, discrete)),
            _ => None,
        })
    }

    pub fn has_counts(&self) -> bool {
        self.discrete().any(|(_, discrete)| discrete.indicates.is_some())
    }

    pub fn is_whole(&self, slot: usize) -> bool {
        let Node { op, slots, .. } = &self.nodes[self.owner(slot)];
        matches!(op, Op::Variable { discrete, .. } if discrete.is_whole.get(slot - slots.start) == Some(&true))
    }

    /// Holds each whole variable at its value in a point.
    pub fn fix_choices(&mut self, mut point: &[f64]) {
        for node in &mut self.nodes {
            let Op::Variable { lower, upper, discrete, .. } = &mut node.op else { continue };
            let values = point.split_off(..lower.len()).unwrap_or_default();
            for (k, &value) in values.iter().enumerate().filter(|entry| discrete.is_whole.get(entry.0) == Some(&true)) {
                (lower[k], upper[k]) = (value, value);
            }
        }
    }

    /// The index of the node that fills a slot.
    pub fn owner(&self, slot: usize) -> usize {
        self.nodes.partition_point(|node| node.slots.end <= slot)
    }

    /// The exact value of every slot. A *point* lists the variable nodes' slots in the graph's order.
    pub fn evaluate(&self, point: &[f64]) -> Vec<f64> {
        let (mut slots, mut point) = (vec![0.0; self.slots()], point);
        for node in &self.nodes {
            let input = node.op.input().map_or_else(Vec::new, |input| input.evaluate(&slots));
            let out = &mut slots[node.slots.clone()];
            match &node.op {
                Op::Variable { .. } => {
                    out.copy_from_slice(&point[..out.len()]);
                    point = &point[out.len()..];
                }
                Op::Shared { .. } => out.copy_from_slice(&input),
                Op::Product { matrix, .. } => matrix.apply(&input, out),
                Op::Quadratic { matrix, .. } => {
                    let mut product = vec![0.0; input.len()];
                    matrix.apply(&input, &mut product);
                    out[0] = crate::linalg::dot(&input, &product);
                }
                Op::Atom { atom, width, .. } => {
                    out.iter_mut().zip(input.chunks(*width)).for_each(|(out, group)| *out = atom.value(group));
                }
            }
        }
        slots
    }
}
