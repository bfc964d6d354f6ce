//! The open nodes: the least bound first, and depth first once they fill their share of memory.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::Arc;

use super::branching::Step;
use super::domain::Bounds;
use crate::solve::engines::SavedBasis;

/// Past this many bytes, new nodes go on a stack, which holds only one for each level of the tree.
const MOST_BYTES: usize = 256 << 20;

#[derive(Default)]
pub struct Node {
    pub bound: f64,
    pub depth: usize,
    /// How its box differs from the root's: in the whole columns, or under `--global` in all.
    pub changes: Vec<Bounds>,
    /// Its parent's basis, and the step from there.
    pub basis: Option<Arc<SavedBasis>>,
    pub step: Option<Step>,
}

#[derive(Default)]
pub struct Queue {
    heap: BinaryHeap<Node>,
    stack: Vec<Node>,
    bytes: usize,
    /// The least bound of the nodes that other threads have.
    pub lent: Option<f64>,
}

impl Queue {
    pub fn push(&mut self, mut node: Node) {
        if self.is_depth_first() {
            node.basis = None;
            self.stack.push(node);
        } else {
            self.bytes += node.bytes();
            self.heap.push(node);
        }
    }

    pub fn pop(&mut self) -> Option<Node> {
        self.stack.pop().or_else(|| self.heap.pop().inspect(|node| self.bytes -= node.bytes()))
    }

    pub fn is_depth_first(&self) -> bool {
        self.bytes > MOST_BYTES || !self.stack.is_empty()
    }

    pub fn len(&self) -> usize {
        self.heap.len() + self.stack.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The least bound of any node.
    pub fn bound(&self) -> f64 {
        self.stack.iter().chain(self.heap.peek()).map(|node| node.bound).chain(self.lent).fold(f64::INFINITY, f64::min)
    }
}

impl Node {
    fn bytes(&self) -> usize {
        size_of::<Node>()
            + self.changes.capacity() * size_of::<Bounds>()
            + self.basis.as_ref().map_or(0, |it| it.bytes())
    }
}

impl Ord for Node {
    fn cmp(&self, other: &Self) -> Ordering {
        other.bound.total_cmp(&self.bound).then(self.depth.cmp(&other.depth))
    }
}

impl PartialOrd for Node {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Node {}
