//! The layout of the factors: the thin columns and the supernodes of an ordering, and the maps between them.

use std::ops::Range;

use super::supernodes::{amalgamate, thin_first};
use super::thin::Thin;
use crate::linalg::symbolic::{AssemblyTree, Buckets, Symbolic};

/// The most entries that a factor may have: 2 GB.
const LARGEST_FACTOR: usize = 250_000_000;

/// Consecutive columns that share a pattern. Each field is where its part of an array begins, up to the next node's.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Supernode {
    pub first: usize,
    pub rows: usize,
    pub values: usize,
    pub children: usize,
    /// Whether its depth in the tree is odd.
    pub is_odd: bool,
    /// Its parent, if its update falls in that one's own columns. It is then added at once, and is not listed as a child.
    pub absorber: Option<u32>,
}

/// A pattern, with its ordering and the pattern of its factors.
#[derive(Debug, Default)]
pub struct LdlPattern {
    /// The lower triangle, row by row.
    pub(super) starts: Vec<usize>,
    pub(super) indices: Vec<u32>,
    /// The unknowns in the order of their elimination.
    pub(super) order: Vec<u32>,
    pub(super) thin: Thin,
    /// The other columns. Children come before their parent, and one more marks the end.
    pub(super) nodes: Vec<Supernode>,
    pub(super) children: Vec<u32>,
    /// Each node's rows below its own columns, and their places in its parent's front.
    pub(super) rows: Vec<u32>,
    pub(super) places: Vec<u32>,
    /// Each entry of the matrix's place in the factor.
    pub(super) destinations: Vec<u32>,
    /// Runs of nodes that are worth a thread each.
    pub(super) subtrees: Vec<Range<usize>>,
    pub(super) entries: usize,
    /// The multiplications in one factorisation.
    pub multiplications: f64,
}

impl LdlPattern {
    /// Whether a matrix of so many entries can be analysed.
    pub fn has_room(entries: usize) -> bool {
        entries <= LARGEST_FACTOR && crate::memory::has_room(Symbolic::ENTRY_BYTES * entries)
    }

    pub(super) fn new(starts: Vec<usize>, indices: Vec<u32>, leading: &[bool]) -> Option<Self> {
        let mut symbolic = Symbolic::new(starts, indices, leading, LARGEST_FACTOR)?;
        let (numbers, thin) = thin_first(&symbolic.parents, &symbolic.counts);
        symbolic.renumber(&numbers);
        let mut this = Self::default();
        this.build(&symbolic, thin, &amalgamate(&symbolic.parents, &symbolic.counts, thin))?;
        if let Some(firsts) = this.merged() {
            this = Self::default();
            this.build(&symbolic, thin, &firsts)?;
        }
        Some(Self { starts: symbolic.starts, indices: symbolic.indices, order: symbolic.order, ..this })
    }

    /// Works out the rows and the maps of the `thin` first columns and of each supernode, given where each begins.
    fn build(&mut self, symbolic: &Symbolic, thin: usize, firsts: &[usize]) -> Option<()> {
        let (n, count) = (symbolic.order.len(), firsts.len() - 1);
        // Here a thin column counts as a node too, and the supernodes are numbered after them.
        let firsts: Vec<usize> = (0..thin).chain(firsts.iter().copied()).collect();
        let AssemblyTree { owners, children, entries, rows } = symbolic.assembly_tree(&firsts)?;
        let (Buckets { starts, items: mut rows }, columns) = (rows, |node: usize| firsts[node]..firsts[node + 1]);
        let parent = |node: usize| owners.get(symbolic.parents[columns(node).end - 1] as usize).copied();
        let (mut work, mut begins, mut places) = (vec![0.0; count], Vec::from_iter(0..count), vec![0; n]);
        // Where each node's values begin.
        let mut offsets = vec![0];
        self.destinations = vec![0; symbolic.indices.len()];
        for node in 0..thin + count {
            crate::cancel::checkpoint();
            let (own, start, end, values) = (columns(node), starts[node], starts[node + 1], offsets[node]);
            let rows_of = |child: u32| starts[child as usize]..starts[child as usize + 1];
            own.clone()
                .chain(rows[start..end].iter().map(|&row| row as usize))
                .zip(0..)
                .for_each(|(row, place)| places[row] = place);
            let (width, below) = (own.len(), end - start);
            self.entries += width * (width + below);
            (self.entries <= LARGEST_FACTOR).then_some(())?;
            for &(at, row, column) in entries.of(node) {
                self.destinations[at as usize] =
                    values as u32 + places[row as usize] + places[column as usize] * (width + below) as u32;
            }
            let (width, below) = (width as f64, below as f64);
            let multiplications = width * (width * width / 6.0 + below * (width + below) / 2.0);
            self.multiplications += multiplications;
            if let Some(number) = node.checked_sub(thin) {
                let (base, children_start) = (starts[thin], self.children.len());
                self.nodes.push(Supernode {
                    first: own.start,
                    rows: start - base,
                    values,
                    children: children_start,
                    ..Supernode::default()
                });
                self.places.resize(end - base, 0);
                for &child in children.of(node).iter().filter(|&&child| child as usize >= thin) {
                    rows_of(child).for_each(|at| self.places[at - base] = places[rows[at] as usize]);
                    let is_absorbed = rows[rows_of(child)].last().is_some_and(|&row| (row as usize) < own.end);
                    let child = child as usize - thin;
                    (work[number], begins[number]) = (work[number] + work[child], begins[number].min(begins[child]));
                    if is_absorbed {
                        self.nodes[child].absorber = Some(number as u32)
                    } else {
                        self.children.push(child as u32)
                    }
                }
                // Moving an entry costs about as much as ten multiplications in a large product.
                work[number] += multiplications + 10.0 * (width + below + 4.0).powi(2);
            }
            offsets.push(self.entries);
        }
        let rows_of = |node: usize| &rows[starts[node]..starts[node + 1]];
        for j in 0..thin {
            self.thin.counts.push(rows_of(j).len() as u8);
            for (a, &column) in rows_of(j).iter().enumerate() {
                let node = owners[column as usize] as usize;
                let (own, below) = (columns(node), rows_of(node));
                let top = offsets[node] + (column as usize - own.start) * (own.len() + below.len()) - offsets[j + 1];
                let place = |row: u32| match row as usize {
                    inside if inside < own.end => inside - own.start,
                    _ => own.len() + below.partition_point(|&other| other < row),
                };
                self.thin.targets.extend(rows_of(j)[a..].iter().map(|&row| (top + place(row)) as u32));
            }
        }
        (self.rows, self.thin.rows) = (rows.split_off(starts[thin]), rows);
        let (rows, values, children) = (self.rows.len(), self.entries, self.children.len());
        self.nodes.push(Supernode { first: n, rows, values, children, ..Supernode::default() });
        let parent = |number: usize| parent(thin + number).map(|node| node - thin as u32);
        for node in (0..count).rev() {
            self.nodes[node].is_odd = parent(node).is_some_and(|parent| !self.nodes[parent as usize].is_odd);
        }
        self.subtrees = share_out(&work, &begins, (0..count).map(parent));
        // A thread's last update has to wait for the others, which only much work repays.
        let passed = |node: usize| (self.nodes[node + 1].rows - self.nodes[node].rows).pow(2) as f64;
        self.subtrees.retain(|nodes| work[nodes.end - 1] > 50.0 * passed(nodes.end - 1));
        Some(())
    }
}

/// The largest subtrees that are each a small share of the work, if they are worth a thread.
fn share_out(work: &[f64], begins: &[usize], parents: impl Iterator<Item = Option<u32>> + Clone) -> Vec<Range<usize>> {
    /// The work, in multiplications, that repays waking a thread.
    const LEAST: f64 = 4e5;
    let total: f64 = parents.clone().zip(work).filter(|entry| entry.0.is_none()).map(|entry| entry.1).sum();
    let most = total / 6.0;
    let is_root = |&(node, parent): &(usize, Option<u32>)| {
        (LEAST..=most).contains(&work[node]) && parent.is_none_or(|parent| work[parent as usize] > most)
    };
    let subtrees: Vec<_> = parents.enumerate().filter(is_root).map(|(node, _)| begins[node]..node + 1).collect();
    if subtrees.len() > 1 { subtrees } else { Vec::new() }
}
