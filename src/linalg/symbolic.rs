//! The symbolic analysis of a sparse symmetric matrix: a fill-reducing order, its elimination tree, and the rows of any
//! division of that into supernodes. Both LDLᵀ factorisations start from it, and each chooses its own supernodes.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use crate::{cancel, memory};

pub const NONE: u32 = u32::MAX;

pub struct Symbolic {
    /// The lower triangle, row by row.
    pub starts: Vec<usize>,
    pub indices: Vec<u32>,
    /// The unknowns in the order of their elimination. A column's number is its place here.
    pub order: Vec<u32>,
    /// Each column's parent in the elimination tree, and its entries below the diagonal in the factor.
    pub parents: Vec<u32>,
    pub counts: Vec<u32>,
}

/// The tree of some supernodes, and their patterns.
pub struct AssemblyTree {
    /// The supernode of each column.
    pub owners: Vec<u32>,
    pub children: Buckets<u32>,
    /// Each supernode's entries of the matrix: their places in the input, their rows and their columns.
    pub entries: Buckets<(u32, u32, u32)>,
    /// Its rows below its own columns, rising.
    pub rows: Buckets<u32>,
}

/// Lists, each under a key.
pub struct Buckets<T> {
    pub starts: Vec<usize>,
    pub items: Vec<T>,
}

impl<T: Copy + Default> Buckets<T> {
    /// From the entries of a pattern, each given its key and its item by `entry`.
    fn of_entries(symbolic: &Symbolic, keys: usize, entry: impl Fn(u32, u32, u32) -> (u32, T)) -> Self {
        let (mut starts, mut items) = (vec![0; keys + 2], vec![T::default(); symbolic.indices.len()]);
        symbolic.for_each(|at, row, column| starts[entry(at, row, column).0 as usize + 2] += 1);
        (0..keys).for_each(|key| starts[key + 2] += starts[key + 1]);
        symbolic.for_each(|at, row, column| {
            let (key, item) = entry(at, row, column);
            items[starts[key as usize + 1]] = item;
            starts[key as usize + 1] += 1;
        });
        Self { starts, items }
    }

    pub fn new(keys: usize, pairs: &[(u32, T)]) -> Self {
        let (mut starts, mut items) = (vec![0; keys + 2], vec![T::default(); pairs.len()]);
        pairs.iter().for_each(|pair| starts[pair.0 as usize + 2] += 1);
        (0..keys).for_each(|key| starts[key + 2] += starts[key + 1]);
        for &(key, item) in pairs {
            items[starts[key as usize + 1]] = item;
            starts[key as usize + 1] += 1;
        }
        Self { starts, items }
    }

    pub fn of(&self, key: usize) -> &[T] {
        &self.items[self.starts[key]..self.starts[key + 1]]
    }
}

impl Symbolic {
    /// What the analysis takes for each entry of the matrix.
    pub const ENTRY_BYTES: usize = 48;

    /// The columns come in postorder. The `leading` unknowns are eliminated first if that is not dear. `None` if the factor
    /// would have more than `most` entries.
    pub fn new(starts: Vec<usize>, indices: Vec<u32>, leading: &[bool], most: usize) -> Option<Self> {
        /// With fewer multiplications, no second ordering is worth trying. It is taken if it saves this factor.
        const CHEAP: f64 = 1e7;
        const SAVING: f64 = 3.0;
        (indices.len() <= most && memory::has_room(Self::ENTRY_BYTES * indices.len())).then_some(())?;
        let mut this = Self { starts, indices, order: Vec::new(), parents: Vec::new(), counts: Vec::new() };
        let cost = |tree: &Option<(Vec<u32>, Vec<u32>)>| {
            tree.as_ref().map_or(f64::INFINITY, |tree| tree.1.iter().map(|&count| f64::from(count).powi(2) / 2.0).sum())
        };
        let mut tree = None;
        if leading.contains(&true) {
            this.order = this.after(leading, most)?;
            tree = this.tree(most);
        }
        if cost(&tree) > CHEAP {
            let earlier = std::mem::replace(&mut this.order, minimum_degree(&this.starts, &this.indices)?);
            let other = this.tree(most);
            if SAVING * cost(&other) < cost(&tree) { tree = other } else { this.order = earlier }
        }
        (this.parents, this.counts) = tree?;
        this.renumber(&postorder(&this.parents, &this.counts));
        Some(this)
    }

    /// The leading unknowns, and then the others in the order that suits their Schur complement.
    fn after(&self, leading: &[bool], most: usize) -> Option<Vec<u32>> {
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
            (indices.len() <= most && memory::grow(&mut indices, number as usize + 1)).then_some(())?;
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
        let numbers = self.numbers();
        for (ends, &i) in self.starts.windows(2).zip(&numbers) {
            for at in ends[0]..ends[1] {
                let j: u32 = numbers[self.indices[at] as usize];
                visit(at as u32, i.max(j), i.min(j));
            }
        }
    }

    /// The column of each unknown.
    pub fn numbers(&self) -> Vec<u32> {
        let mut numbers = vec![0; self.order.len()];
        self.order.iter().zip(0..).for_each(|(&j, number)| numbers[j as usize] = number);
        numbers
    }

    /// The elimination tree, and the entries below the diagonal in each column of the factor.
    fn tree(&self, most: usize) -> Option<(Vec<u32>, Vec<u32>)> {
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
            (total <= most).then_some(())?;
        }
        Some((parents, counts))
    }

    /// Gives the columns new numbers, in which children still come before their parents.
    pub fn renumber(&mut self, numbers: &[u32]) {
        let n = self.order.len();
        let (mut order, mut parents, mut counts) = (vec![0; n], vec![NONE; n], vec![0; n]);
        for (j, &number) in numbers[..n].iter().enumerate() {
            (order[number as usize], counts[number as usize]) = (self.order[j], self.counts[j]);
            parents[number as usize] = if self.parents[j] == NONE { NONE } else { numbers[self.parents[j] as usize] };
        }
        (self.order, self.parents, self.counts) = (order, parents, counts);
    }

    /// The supernodes that begin at these columns. One more marks the end.
    pub fn assembly_tree(&self, firsts: &[usize]) -> Option<AssemblyTree> {
        let (count, mut owners) = (firsts.len() - 1, vec![0; self.order.len()]);
        firsts.windows(2).zip(0..).for_each(|(ends, node)| owners[ends[0]..ends[1]].fill(node));
        let link = |node: usize| Some((*owners.get(self.parents[firsts[node + 1] - 1] as usize)?, node as u32));
        let children = Buckets::new(count, &(0..count).filter_map(link).collect::<Vec<_>>());
        let entries = Buckets::of_entries(self, count, |at, row, column| (owners[column as usize], (at, row, column)));
        let (mut starts, mut rows, mut seen) = (vec![0], Vec::<u32>::new(), vec![NONE; owners.len()]);
        for (node, &end) in firsts[1..].iter().enumerate() {
            cancel::checkpoint();
            memory::grow(&mut rows, owners.len() - end).then_some(())?;
            let mut note = |rows: &mut Vec<u32>, row: u32| {
                if row as usize >= end && std::mem::replace(&mut seen[row as usize], node as u32) != node as u32 {
                    rows.push(row);
                }
            };
            for at in
                children.of(node).iter().rev().flat_map(|&child| starts[child as usize]..starts[child as usize + 1])
            {
                let row = rows[at];
                note(&mut rows, row);
            }
            entries.of(node).iter().for_each(|entry| note(&mut rows, entry.1));
            rows[starts[node]..].sort_unstable();
            starts.push(rows.len());
        }
        Some(AssemblyTree { owners, children, entries, rows: Buckets { starts, items: rows } })
    }
}

pub fn minimum_degree(starts: &[usize], indices: &[u32]) -> Option<Vec<u32>> {
    const DENSE: f64 = 300.0;
    let (n, starts) = (starts.len() - 1, starts.iter().map(|&at| at as u32).collect::<Vec<_>>());
    let (mut order, mut inverse) = (vec![0u32; n], vec![0u32; n]);
    let mut memory = MemBuffer::try_new(amd::order_scratch::<u32>(n, indices.len())).ok()?;
    let pattern = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, indices);
    // A row with more than this many times √n entries is put last unread. Keeping such rows up to date is most of the work.
    let dense = (DENSE / (n as f64).sqrt()).clamp(3.0, 10.0);
    amd::order(&mut order, &mut inverse, pattern, amd::Control { dense, aggressive: true }, MemStack::new(&mut memory))
        .ok()?;
    Some(order)
}

/// Numbers in which each subtree is a run, with a parent's fullest child just before it.
fn postorder(parents: &[u32], counts: &[u32]) -> Vec<u32> {
    let n = parents.len();
    let (mut sizes, mut fullest) = (vec![1u32; n + 1], vec![NONE; n + 1]);
    let parent = |j: usize| (parents[j] as usize).min(n);
    for j in 0..n {
        sizes[parent(j)] += sizes[j];
        if fullest[parent(j)] == NONE || counts[j] >= counts[fullest[parent(j)] as usize] {
            fullest[parent(j)] = j as u32;
        }
    }
    // Each node hands out the numbers below its own, from the top.
    let (mut numbers, mut free) = (vec![n as u32; n + 1], vec![0; n + 1]);
    let reserved = |j: usize| if fullest[j] == NONE { 0 } else { sizes[fullest[j] as usize] };
    free[n] = n as u32 - reserved(n);
    for j in (0..n).rev() {
        if fullest[parent(j)] == j as u32 {
            numbers[j] = numbers[parent(j)] - 1;
        } else {
            numbers[j] = free[parent(j)] - 1;
            free[parent(j)] -= sizes[j];
        }
        free[j] = numbers[j] - reserved(j);
    }
    numbers
}
