//! The open nodes: the least bound first, and depth first once they fill their share of memory.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::Arc;

use super::branching::Branch;
use super::domain::BoundChange;
use crate::solve::engines::SavedBasis;

/// Past this many bytes, new nodes go on a stack, which holds only one for each level of the tree.
const MOST_BYTES: usize = 256 << 20;

#[derive(Default)]
pub struct OpenNode {
    pub bound: f64,
    pub depth: usize,
    /// How its box differs from the root's: in the whole columns, or under `--global` in all.
    pub changes: Vec<BoundChange>,
    /// Its parent's basis, and the step from there.
    pub basis: Option<Arc<SavedBasis>>,
    pub step: Option<Branch>,
}

#[derive(Default)]
pub struct Queue {
    heap: BinaryHeap<OpenNode>,
    stack: Vec<OpenNode>,
    bytes: usize,
    /// The least bound of the nodes that other threads have.
    pub lent: Option<f64>,
}

impl Queue {
    pub fn push(&mut self, mut node: OpenNode) {
        if self.is_depth_first() {
            node.basis = None;
            self.stack.push(node);
        } else {
            self.bytes += node.bytes();
            self.heap.push(node);
        }
    }

    pub fn pop(&mut self) -> Option<OpenNode> {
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

impl OpenNode {
    fn bytes(&self) -> usize {
        size_of::<OpenNode>()
            + self.changes.capacity() * size_of::<BoundChange>()
            + self.basis.as_ref().map_or(0, |it| it.bytes())
    }
}

impl Ord for OpenNode {
    fn cmp(&self, other: &Self) -> Ordering {
        other.bound.total_cmp(&self.bound).then(self.depth.cmp(&other.depth))
    }
}

impl PartialOrd for OpenNode {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for OpenNode {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for OpenNode {}
