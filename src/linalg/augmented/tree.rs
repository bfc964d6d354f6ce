//! The order of elimination and the tree of fronts, from the pattern alone.

use std::ops::Range;

use crate::linalg::Csr;
use crate::linalg::sparse_ldl::minimum_degree;

/// Columns join a front of at most this order, zeros or not: a pivot then has partners to choose from.
const SMALL_FRONT: usize = 10;

const NONE: u32 = u32::MAX;

/// A front, if no pivot is put off. Unknowns are numbered by their rank in the order.
pub struct Supernode {
    pub columns: Range<u32>,
    pub below: Vec<u32>,
    /// How many updates it takes from the stack.
    pub children: usize,
}

pub struct Tree {
    /// Each unknown's rank.
    pub ranks: Vec<u32>,
    /// Children come before their parents.
    pub supernodes: Vec<Supernode>,
}

impl Tree {
    /// `entries` may lie in either triangle, and repeat. `None` if the factor would have more than `most` entries.
    pub fn new(order: usize, entries: &[(u32, u32)], most: usize) -> Option<Self> {
        let off = entries.iter().filter(|(i, j)| i != j).flat_map(|&(i, j)| [(i, j, 1.0), (j, i, 1.0)]);
        let graph = Csr::from_triplets(order, order, &off.collect::<Vec<_>>());
        let sequence = postorder(&graph, &minimum_degree(&graph.starts, &graph.indices)?);
        let ranks = inverse(&sequence);
        // `open` has the fronts whose parent is still to come, and `marks` the column that last listed each unknown.
        let (mut supernodes, mut open, mut marks) = (Vec::<Supernode>::new(), Vec::<usize>::new(), vec![NONE; order]);
        let mut size = 0;
        for (j, &unknown) in (0..).zip(&sequence) {
            crate::cancel::checkpoint();
            let first = open.iter().rposition(|&child| supernodes[child].below[0] != j).map_or(0, |k| k + 1);
            let passed = open[first..].iter().flat_map(|&child| supernodes[child].below.iter().copied());
            let own = graph.row(unknown as usize).map(|(other, _)| ranks[other]);
            let mut below: Vec<u32> =
                passed.chain(own).filter(|&i| i > j && std::mem::replace(&mut marks[i as usize], j) != j).collect();
            below.sort_unstable();
            size += below.len();
            (size <= most).then_some(())?;
            let mut front = Supernode { columns: j..j + 1, below, children: open.len() - first };
            let joins = |last: &mut Supernode| {
                let (width, zeros) = (last.columns.len(), (front.below.len() + 1).saturating_sub(last.below.len()));
                front.children > 0 && (width + front.below.len() < SMALL_FRONT || 8 * zeros * width <= last.below.len())
            };
            if let Some(last) = supernodes.pop_if(joins) {
                (front.columns.start, front.children) = (last.columns.start, front.children - 1 + last.children);
            }
            open.truncate(first);
            open.extend((!front.below.is_empty()).then_some(supernodes.len()));
            supernodes.push(front);
        }
        // Each front is stored whole, and grows by the pivots that are put off.
        crate::memory::has_room(4 * size_of::<f64>() * size).then_some(Self { ranks, supernodes })
    }
}

fn inverse(sequence: &[u32]) -> Vec<u32> {
    let mut ranks = vec![0; sequence.len()];
    (0..).zip(sequence).for_each(|(rank, &unknown)| ranks[unknown as usize] = rank);
    ranks
}

/// An order with the same fill, in which each subtree of the elimination tree is a run (Liu).
fn postorder(graph: &Csr, sequence: &[u32]) -> Vec<u32> {
    let (n, ranks) = (sequence.len(), inverse(sequence));
    let (mut parents, mut ancestors) = (vec![NONE; n], vec![NONE; n]);
    for (j, &unknown) in (0..).zip(sequence) {
        for (other, _) in graph.row(unknown as usize) {
            let mut i = ranks[other];
            while i < j {
                let next = std::mem::replace(&mut ancestors[i as usize], j);
                parents[i as usize] = if next == NONE { j } else { parents[i as usize] };
                i = next;
            }
        }
    }
    let (mut sizes, parent) = (vec![1; n + 1], |j: usize| (parents[j] as usize).min(n));
    (0..n).for_each(|j| sizes[parent(j)] += sizes[j]);
    // Each subtree takes the end of what its parent has left.
    let (mut ends, mut ordered) = (vec![n; n + 1], vec![0; n]);
    for j in (0..n).rev() {
        ends[j] = ends[parent(j)] - 1;
        ends[parent(j)] -= sizes[j];
        ordered[ends[j]] = sequence[j];
    }
    ordered
}
