//! Clique trees of sparse symmetric patterns, and the completion of a matrix that is known on one (Vandenberghe and Andersen).

use super::symbolic::minimum_degree;
use super::{Csr, Dense, Symmetric};

#[derive(Clone, Debug, Default)]
pub struct Clique {
    /// The indices that no clique nearer the root has, and those that its parent has too.
    pub own: Vec<usize>,
    pub shared: Vec<usize>,
    /// A parent comes after its children.
    pub parent: Option<usize>,
    /// The entries, in one triangle, that it shares with its parent and with each child.
    pub overlaps: usize,
}

impl Clique {
    pub fn members(&self) -> Vec<usize> {
        [&self.own[..], &self.shared[..]].concat()
    }

    pub fn len(&self) -> usize {
        self.own.len() + self.shared.len()
    }

    fn triangle(&self) -> usize {
        self.shared.len() * (self.shared.len() + 1) / 2
    }
}

/// Cliques that cover a `lower` triangle's pattern. A child joins its parent if that lowers their `cost`, given a
/// clique's size and overlaps. But a dear one, as in a chain, grows only while its cost for each index falls.
pub fn clique_tree(lower: &Csr, cost: impl Fn(usize, usize) -> f64) -> Option<Vec<Clique>> {
    let (order, upper) = (minimum_degree(&lower.starts, &lower.indices)?, lower.transpose());
    let (mut ranks, mut tree) = (vec![0; order.len()], Vec::<Clique>::new());
    order.iter().enumerate().for_each(|(rank, &j)| ranks[j as usize] = rank);
    let mut children = vec![Vec::<usize>::new(); order.len()];
    for (rank, j) in order.iter().map(|&j| j as usize).enumerate() {
        let mut waiting = std::mem::take(&mut children[rank]);
        let inherited = waiting.iter().flat_map(|&child| tree[child].shared.iter().copied());
        let all = lower.row(j).chain(upper.row(j)).map(|entry| entry.0).chain(inherited);
        let mut clique =
            Clique { own: vec![j], shared: all.filter(|&i| ranks[i] > rank).collect(), ..Clique::default() };
        clique.shared.sort_unstable_by_key(|&i| ranks[i]);
        clique.shared.dedup();
        clique.overlaps = clique.triangle() + waiting.iter().map(|&child| tree[child].triangle()).sum::<usize>();
        waiting.sort_by_key(|&child| std::cmp::Reverse(tree[child].shared.len()));
        for number in waiting {
            let child = &mut tree[number];
            let overlaps = clique.overlaps + child.overlaps - 2 * child.triangle();
            let (joined, alone) = (cost(clique.len() + child.own.len(), overlaps), cost(child.len(), child.overlaps));
            let is_inside = child.shared.len() == clique.len();
            let before = cost(clique.len(), clique.overlaps);
            let is_full =
                alone > before && joined * child.own.len() as f64 > alone * (child.own.len() + clique.own.len()) as f64;
            if is_inside || !is_full && joined <= alone + before {
                clique.own.append(&mut child.own);
                clique.overlaps = overlaps;
            }
        }
        clique.shared.first().inspect(|&&next| children[ranks[next]].push(rank));
        tree.push(clique);
    }
    tree.retain(|clique| !clique.own.is_empty());
    let mut owners = vec![0; order.len()];
    tree.iter().enumerate().for_each(|(k, clique)| clique.own.iter().for_each(|&j| owners[j] = k));
    tree.iter_mut().for_each(|clique| clique.parent = clique.shared.first().map(|&j| owners[j]));
    Some(tree)
}

/// Fills a matrix of zeros with the completion of greatest determinant, given a definite `block` for each clique.
pub fn complete(tree: &[Clique], block: impl Fn(usize) -> Dense, whole: &mut [f64]) {
    let (order, mut roots) = (whole.len().isqrt(), vec![0; tree.len()]);
    let mut known = vec![Vec::<usize>::new(); tree.len()];
    for (k, clique) in tree.iter().enumerate().rev() {
        roots[k] = clique.parent.map_or(k, |parent| roots[parent]);
        let (block, own, known) = (block(k), clique.own.len(), &mut known[roots[k]]);
        let mut overlap = Symmetric::zeros(clique.shared.len());
        (0..overlap.order).for_each(|j| overlap.column_mut(j).copy_from_slice(&block.row(own + j)[own..]));
        let set = |whole: &mut [f64], columns: &[usize], rows: &Dense| {
            for (a, &i) in clique.own.iter().enumerate() {
                columns
                    .iter()
                    .zip(rows.row(a))
                    .for_each(|(&j, &entry)| (whole[i * order + j], whole[j * order + i]) = (entry, entry));
            }
        };
        // Each of its own rows is, outside the clique, the combination of the shared rows that it is inside.
        if overlap.order > 0 && overlap.factor(true).is_some() {
            let mut weights = block.submatrix(&Vec::from_iter(0..own), &Vec::from_iter(own..block.cols));
            (0..own).for_each(|a| overlap.solve(weights.row_mut(a)));
            let shared = clique.shared.iter().flat_map(|&i| known.iter().map(move |&j| i * order + j));
            let rest = weights.matmul(&Dense::new(overlap.order, known.len(), shared.map(|at| whole[at]).collect()));
            set(whole, known, &rest);
        }
        set(whole, &clique.members(), &block);
        known.extend(&clique.own);
    }
}
