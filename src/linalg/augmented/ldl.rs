//! A multifrontal LDLᵀ of a symmetric indefinite matrix. A pivot that is not stable is put off to the parent front.

use super::front::Front;
use crate::linalg::Csr;
use crate::linalg::symbolic::{AssemblyTree, Buckets, Symbolic};

/// Columns join a front of at most this order, zeros or not: a pivot then has partners to choose from.
const SMALL_FRONT: usize = 10;

pub struct Ldl {
    /// The column of each unknown, and the first column of each supernode. One more marks the end.
    numbers: Vec<u32>,
    firsts: Vec<usize>,
    /// Each supernode's children, and its rows below its own columns if no pivot is put off.
    children: Buckets<u32>,
    rows: Buckets<u32>,
    /// Its entries of the matrix: their places in the caller's list, their rows and their columns.
    entries: Buckets<(u32, u32, u32)>,
    /// The order and the number of pivots of each front, and their unknowns, columns of L and entries of D⁻¹ in turn.
    fronts: Vec<(usize, usize)>,
    unknowns: Vec<u32>,
    lower: Vec<f64>,
    inverse: Vec<(f64, f64)>,
}

/// What fronts leave to their parents: (order, pivots put off) of each, their unknowns, and their lower triangles.
#[derive(Default)]
struct UpdateStack {
    updates: Vec<(usize, usize)>,
    unknowns: Vec<u32>,
    entries: Vec<f64>,
}

impl Ldl {
    /// `pattern` may lie in either triangle, and repeat. `None` if the factor would have more than `most` entries.
    pub fn analyse(order: usize, pattern: &[(u32, u32)], most: usize) -> Option<Self> {
        let lower: Vec<_> = pattern.iter().map(|&(i, j)| (i.max(j), i.min(j), 1.0)).collect();
        let Csr { starts, indices, .. } = Csr::from_triplets(order, order, &lower);
        let symbolic = Symbolic::new(starts, indices, &[], most)?;
        // Each front is stored whole, and grows by the pivots that are put off.
        let size: usize = symbolic.counts.iter().map(|&count| count as usize).sum();
        crate::memory::has_room(4 * size_of::<f64>() * size).then_some(())?;
        let (numbers, firsts) = (symbolic.numbers(), supernodes(&symbolic));
        let AssemblyTree { owners, children, rows, .. } = symbolic.assembly_tree(&firsts)?;
        let numbered = pattern.iter().map(|&(i, j)| (numbers[i as usize], numbers[j as usize])).zip(0..);
        let owned = numbered.map(|((i, j), place)| (owners[i.min(j) as usize], (place, i.max(j), i.min(j))));
        let entries = Buckets::new(firsts.len() - 1, &owned.collect::<Vec<_>>());
        let (fronts, unknowns, lower, inverse) = Default::default();
        Some(Self { numbers, firsts, children, rows, entries, fronts, unknowns, lower, inverse })
    }

    /// Factorises the matrix with these values of the pattern, and returns its number of negative eigenvalues.
    /// `None` if it is singular, or if `keep_going`, which is asked before each large front, says no.
    pub fn factor(&mut self, values: &[f64], keep_going: &dyn Fn() -> bool) -> Option<usize> {
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || self.factor_fronts(values, keep_going),
        )
    }

    #[inline(always)]
    fn factor_fronts(&mut self, values: &[f64], keep_going: &dyn Fn() -> bool) -> Option<usize> {
        /// The least pivot, as a share of its column. Refinement makes up for the growth that this allows.
        const THRESHOLD: f64 = 1e-4;
        /// Once this many pivots have been put off, almost any will do, so that the fronts stay small.
        const CROWD: usize = 40;
        const LARGE: usize = 200;
        self.fronts.clear();
        self.unknowns.clear();
        self.lower.clear();
        self.inverse.clear();
        let (mut stack, mut places, mut negative) = (UpdateStack::default(), vec![0; self.numbers.len()], 0);
        let (mut entries, mut moved) = (Vec::new(), Vec::new());
        for (node, ends) in self.firsts.windows(2).enumerate() {
            let (columns, below) = (ends[0] as u32..ends[1] as u32, self.rows.of(node));
            let (first, children) = (self.unknowns.len(), stack.updates.len() - self.children.of(node).len());
            let mut end = stack.unknowns.len();
            self.unknowns.extend(columns.clone());
            for &(order, delayed) in stack.updates[children..].iter().rev() {
                end -= order;
                self.unknowns.extend(&stack.unknowns[end..end + delayed]);
            }
            let ready = self.unknowns.len() - first;
            self.unknowns.extend(below);
            let unknowns = &mut self.unknowns[first..];
            let order = unknowns.len();
            (order < LARGE || keep_going()).then_some(())?;
            unknowns.iter().enumerate().for_each(|(place, &unknown)| places[unknown as usize] = place);
            entries.clear();
            entries.resize(order * order, 0.0);
            for &(source, i, j) in self.entries.of(node) {
                entries[places[j as usize] * order + places[i as usize]] += values[source as usize];
            }
            for (size, _) in stack.updates.drain(children..).rev() {
                moved.clear();
                moved.extend(stack.unknowns.drain(stack.unknowns.len() - size..).map(|i| places[i as usize]));
                let mut update = stack.entries.drain(stack.entries.len() - size * (size + 1) / 2..);
                for (k, &j) in moved.iter().enumerate() {
                    for (&i, entry) in moved[k..].iter().zip(update.by_ref()) {
                        entries[i.min(j) * order + i.max(j)] += entry;
                    }
                }
            }
            let is_crowded = ready - columns.len() > CROWD.max(columns.len() + below.len());
            let (first, lower, inverse) = (self.lower.len(), &mut self.lower, &mut self.inverse);
            let mut front = Front { entries: &mut entries, unknowns, lower, first, inverse, negative: &mut negative };
            let done = front.eliminate(ready, if is_crowded { 1e-14 } else { THRESHOLD });
            (done == ready || !below.is_empty() && ready - done <= LARGE.max(2 * below.len())).then_some(())?;
            self.fronts.push((order, done));
            if done < order {
                stack.updates.push((order - done, ready - done));
                stack.unknowns.extend(&unknowns[done..]);
                (done..order).for_each(|j| stack.entries.extend(&entries[j * order + j..(j + 1) * order]));
            }
        }
        Some(negative)
    }

    pub fn solve(&self, rhs: &mut [f64]) {
        let (mut x, mut local) = (vec![0.0; rhs.len()], Vec::new());
        self.numbers.iter().zip(&*rhs).for_each(|(&column, &entry)| x[column as usize] = entry);
        let (mut unknowns, mut lower, mut inverse) = (0, 0, 0);
        for &(order, pivots) in &self.fronts {
            let own = &self.unknowns[unknowns..unknowns + order];
            local.clear();
            local.extend(own.iter().map(|&i| x[i as usize]));
            let (mut carried, columns) = (0.0, self.lower[lower..lower + order * pivots].chunks_exact(order));
            for (k, (column, &(diagonal, off))) in columns.zip(&self.inverse[inverse..]).enumerate() {
                let entry = local[k];
                local[k + 1..].iter_mut().zip(&column[k + 1..]).for_each(|(out, scale)| *out -= scale * entry);
                local[k] = carried + diagonal * entry + if off == 0.0 { 0.0 } else { off * local[k + 1] };
                carried = off * entry;
            }
            own.iter().zip(&local).for_each(|(&i, &entry)| x[i as usize] = entry);
            (unknowns, lower, inverse) = (unknowns + order, lower + order * pivots, inverse + pivots);
        }
        for &(order, pivots) in self.fronts.iter().rev() {
            (unknowns, lower) = (unknowns - order, lower - order * pivots);
            let own = &self.unknowns[unknowns..unknowns + order];
            local.clear();
            local.extend(own.iter().map(|&i| x[i as usize]));
            for (k, column) in self.lower[lower..lower + order * pivots].chunks_exact(order).enumerate().rev() {
                local[k] -= column[k + 1..].iter().zip(&local[k + 1..]).rev().map(|(scale, x)| scale * x).sum::<f64>();
                x[own[k] as usize] = local[k];
            }
        }
        self.numbers.iter().zip(rhs).for_each(|(&column, entry)| *entry = x[column as usize]);
    }

    /// Takes the product of the matrix with `x` off `out`.
    pub fn subtract_product(pattern: &[(u32, u32)], values: &[f64], x: &[f64], out: &mut [f64]) {
        for (&(i, j), value) in pattern.iter().zip(values) {
            out[i as usize] -= value * x[j as usize];
            if i != j {
                out[j as usize] -= value * x[i as usize];
            }
        }
    }
}

/// Where each supernode begins, and the end. A column joins its last child's if the front stays small, or gains few zeros.
fn supernodes(Symbolic { parents, counts, .. }: &Symbolic) -> Vec<usize> {
    let mut firsts = Vec::<usize>::new();
    for j in 0..parents.len() {
        let joins = firsts.last().filter(|_| parents[j - 1] as usize == j).is_some_and(|first| {
            let (width, below, passed) = (j - first, counts[j] as usize, counts[j - 1] as usize);
            width + below < SMALL_FRONT || 8 * (below + 1).saturating_sub(passed) * width <= passed
        });
        firsts.extend((!joins).then_some(j));
    }
    firsts.push(parents.len());
    firsts
}
