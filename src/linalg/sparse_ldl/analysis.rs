//! The symbolic factorisation: the thin columns and the supernodes of an ordering, and the maps between them.

use std::ops::Range;

use super::ordering::{NONE, amalgamate, minimum_degree, postorder, thin_first};

use super::thin::Thin;
use crate::{cancel, memory};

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
pub struct Analysis {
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

/// Lists, each under a key.
struct Buckets<T> {
    starts: Vec<usize>,
    items: Vec<T>,
}

impl<T: Copy + Default> Buckets<T> {
    /// From the entries of an analysis, each given its key and its item by `entry`.
    fn of_entries(analysis: &Analysis, keys: usize, entry: impl Fn(u32, u32, u32) -> (u32, T)) -> Self {
        let (mut starts, mut items) = (vec![0; keys + 2], vec![T::default(); analysis.indices.len()]);
        analysis.for_each(|at, row, column| starts[entry(at, row, column).0 as usize + 2] += 1);
        (0..keys).for_each(|key| starts[key + 2] += starts[key + 1]);
        analysis.for_each(|at, row, column| {
            let (key, item) = entry(at, row, column);
            items[starts[key as usize + 1]] = item;
            starts[key as usize + 1] += 1;
        });
        Self { starts, items }
    }

    fn new(keys: usize, pairs: &[(u32, T)]) -> Self {
        let (mut starts, mut items) = (vec![0; keys + 2], vec![T::default(); pairs.len()]);
        pairs.iter().for_each(|pair| starts[pair.0 as usize + 2] += 1);
        (0..keys).for_each(|key| starts[key + 2] += starts[key + 1]);
        for &(key, item) in pairs {
            items[starts[key as usize + 1]] = item;
            starts[key as usize + 1] += 1;
        }
        Self { starts, items }
    }

    fn of(&self, key: usize) -> &[T] {
        &self.items[self.starts[key]..self.starts[key + 1]]
    }
}

impl Analysis {
    /// What the analysis takes for each entry of the matrix.
    pub const ENTRY_BYTES: usize = 48;

    pub(super) fn new(starts: Vec<usize>, indices: Vec<u32>, leading: &[bool]) -> Option<Self> {
        /// With fewer multiplications, no second ordering is worth trying. It is taken if it saves this factor.
        const CHEAP: f64 = 1e7;
        const SAVING: f64 = 3.0;
        (indices.len() <= LARGEST_FACTOR && memory::has_room(Self::ENTRY_BYTES * indices.len())).then_some(())?;
        let mut this = Self { starts, indices, ..Self::default() };
        let cost = |tree: &Option<(Vec<u32>, Vec<u32>)>| {
            tree.as_ref().map_or(f64::INFINITY, |tree| tree.1.iter().map(|&count| f64::from(count).powi(2) / 2.0).sum())
        };
        let mut tree = None;
        if leading.contains(&true) {
            this.order = this.after(leading)?;
            tree = this.tree();
        }
        if cost(&tree) > CHEAP {
            let earlier = std::mem::replace(&mut this.order, minimum_degree(&this.starts, &this.indices)?);
            let other = this.tree();
            if SAVING * cost(&other) < cost(&tree) { tree = other } else { this.order = earlier }
        }
        let (parents, counts) = tree?;
        let (parents, counts) = this.renumber(&postorder(&parents, &counts), &parents, &counts);
        let (numbers, thin) = thin_first(&parents, &counts);
        let (parents, counts) = this.renumber(&numbers, &parents, &counts);
        this.build(thin, &amalgamate(&parents, &counts, thin), &parents)?;
        if let Some(firsts) = this.merged() {
            this = Self { starts: this.starts, indices: this.indices, order: this.order, ..Self::default() };
            this.build(thin, &firsts, &parents)?;
        }
        Some(this)
    }

    /// The leading unknowns, and then the others in the order that suits their Schur complement.
    fn after(&self, leading: &[bool]) -> Option<Vec<u32>> {
        let (n, leads) = (self.starts.len() - 1, |j: u32| leading.get(j as usize) == Some(&true));
        let (mut order, rest): (Vec<u32>, Vec<u32>) = (0..n as u32).partition(|&j| leads(j));
        let row = |i: u32| &self.indices[self.starts[i as usize]..self.starts[i as usize + 1]];
        let (mut numbers, mut pairs) = (vec![NONE; n], Vec::new());
        for (&i, number) in rest.iter().zip(0..) {
            numbers[i as usize] = number;
            pairs.extend(row(i).iter().filter(|&&j| leads(j)).map(|&j| (j, number)));
        }
        let (touched, mut seen, mut starts, mut indices) =
            (Buckets::new(n, &pairs), vec![NONE; rest.len()], vec![0], Vec::new());
        for (&i, number) in rest.iter().zip(0..) {
            cancel::checkpoint();
            let full = indices.len() + number as usize + 1;
            (indices.len() <= LARGEST_FACTOR && memory::grow(&mut indices, number as usize + 1)).then_some(())?;
            for &j in row(i) {
                if indices.len() == full {
                    break;
                }
                let others = if leads(j) { touched.of(j as usize) } else { std::slice::from_ref(&numbers[j as usize]) };
                let earlier = others.iter().take_while(|&&other| other <= number);
                indices
                    .extend(earlier.filter(|&&other| std::mem::replace(&mut seen[other as usize], number) != number));
            }
            indices[starts[number as usize]..].sort_unstable();
            starts.push(indices.len());
        }
        order.extend(minimum_degree(&starts, &indices)?.into_iter().map(|number| rest[number as usize]));
        Some(order)
    }

    /// Calls `visit` with each entry's place in the input, and its row and column in the present order.
    fn for_each(&self, mut visit: impl FnMut(u32, u32, u32)) {
        let mut numbers = vec![0; self.order.len()];
        self.order.iter().zip(0..).for_each(|(&j, number)| numbers[j as usize] = number);
        for (ends, &i) in self.starts.windows(2).zip(&numbers) {
            for at in ends[0]..ends[1] {
                let j: u32 = numbers[self.indices[at] as usize];
                visit(at as u32, i.max(j), i.min(j));
            }
        }
    }

    /// The elimination tree, and the entries below the diagonal in each column of the factor.
    fn tree(&self) -> Option<(Vec<u32>, Vec<u32>)> {
        let (n, mut total) = (self.order.len(), 0);
        let (rows, mut parents, mut counts, mut seen) =
            (Buckets::of_entries(self, n, |_, row, column| (row, column)), vec![NONE; n], vec![0; n], vec![NONE; n]);
        for row in 0..n as u32 {
            cancel::checkpoint();
            seen[row as usize] = row;
            for mut j in rows.of(row as usize).iter().map(|&j| j as usize) {
                while seen[j] != row {
                    parents[j] = parents[j].min(row);
                    (seen[j], counts[j], total) = (row, counts[j] + 1, total + 1);
                    j = parents[j] as usize;
                }
            }
            (total <= LARGEST_FACTOR).then_some(())?;
        }
        Some((parents, counts))
    }

    /// Gives the columns new numbers, and returns the tree and the counts in those.
    fn renumber(&mut self, numbers: &[u32], parents: &[u32], counts: &[u32]) -> (Vec<u32>, Vec<u32>) {
        let n = parents.len();
        let (mut order, mut new_parents, mut new_counts) = (vec![0; n], vec![NONE; n], vec![0; n]);
        for (j, &number) in numbers[..n].iter().enumerate() {
            (order[number as usize], new_counts[number as usize]) = (self.order[j], counts[j]);
            new_parents[number as usize] = if parents[j] == NONE { NONE } else { numbers[parents[j] as usize] };
        }
        self.order = order;
        (new_parents, new_counts)
    }

    /// Works out the rows and the maps of the `thin` first columns and of each supernode, given where each begins.
    fn build(&mut self, thin: usize, firsts: &[usize], parents: &[u32]) -> Option<()> {
        let (n, count) = (self.order.len(), firsts.len() - 1);
        // Here a thin column counts as a node too, and the supernodes are numbered after them.
        let (mut owners, columns) = (Vec::from_iter(0..n as u32), |node: usize| match node.checked_sub(thin) {
            None => node..node + 1,
            Some(node) => firsts[node]..firsts[node + 1],
        });
        (thin..thin + count).for_each(|node| owners[columns(node)].fill(node as u32));
        let parent = |node: usize| owners.get(parents[columns(node).end - 1] as usize).copied();
        let links: Vec<_> = (0..thin + count).filter_map(|node| Some((parent(node)?, node as u32))).collect();
        let entries =
            Buckets::of_entries(self, thin + count, |at, row, column| (owners[column as usize], (at, row, column)));
        let (children, mut places, mut seen) = (Buckets::new(thin + count, &links), vec![0; n], vec![NONE; n]);
        let (mut work, mut begins) = (vec![0.0; count], Vec::from_iter(0..count));
        // Each node's rows, and where they and its values begin.
        let (mut rows, mut starts) = (Vec::<u32>::new(), vec![(0, 0)]);
        self.destinations = vec![0; self.indices.len()];
        for node in 0..thin + count {
            let (own, (start, values)) = (columns(node), starts[node]);
            cancel::checkpoint();
            memory::grow(&mut rows, n - own.end).then_some(())?;
            let rows_of = |child: u32| starts[child as usize].0..starts[child as usize + 1].0;
            let mut note = |rows: &mut Vec<u32>, row: u32| {
                if row as usize >= own.end && std::mem::replace(&mut seen[row as usize], node as u32) != node as u32 {
                    rows.push(row);
                }
            };
            for at in children.of(node).iter().rev().flat_map(|&child| rows_of(child)) {
                let row = rows[at];
                note(&mut rows, row);
            }
            entries.of(node).iter().for_each(|entry| note(&mut rows, entry.1));
            rows[start..].sort_unstable();
            own.clone()
                .chain(rows[start..].iter().map(|&row| row as usize))
                .zip(0..)
                .for_each(|(row, place)| places[row] = place);
            let (width, below) = (own.len(), rows.len() - start);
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
                let (base, children_start) = (starts[thin].0, self.children.len());
                self.nodes.push(Supernode {
                    first: own.start,
                    rows: start - base,
                    values,
                    children: children_start,
                    ..Supernode::default()
                });
                self.places.resize(rows.len() - base, 0);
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
            starts.push((rows.len(), self.entries));
        }
        let rows_of = |node: usize| &rows[starts[node].0..starts[node + 1].0];
        for j in 0..thin {
            self.thin.counts.push(rows_of(j).len() as u8);
            for (a, &column) in rows_of(j).iter().enumerate() {
                let node = owners[column as usize] as usize;
                let (own, below) = (columns(node), rows_of(node));
                let top = starts[node].1 + (column as usize - own.start) * (own.len() + below.len()) - starts[j + 1].1;
                let place = |row: u32| match row as usize {
                    inside if inside < own.end => inside - own.start,
                    _ => own.len() + below.partition_point(|&other| other < row),
                };
                self.thin.targets.extend(rows_of(j)[a..].iter().map(|&row| (top + place(row)) as u32));
            }
        }
        (self.rows, self.thin.rows) = (rows.split_off(starts[thin].0), rows);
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
