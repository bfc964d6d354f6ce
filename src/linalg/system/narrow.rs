//! Dense rows that read few of the variables, as those of `X * W` do. Their products are summed in a small matrix.

use super::NewtonMatrix;
use crate::linalg::{Basis, Csr, LdlPattern, Symmetric};

const WIDE: u32 = u32::MAX;

#[derive(Debug, Default)]
pub(super) struct Narrow {
    /// For each row, the panel that it alone reads. Empty if no panel is narrow.
    homes: Vec<u32>,
    /// For each panel, the variables that its rows read.
    supports: Vec<Vec<u32>>,
    /// For each panel, whether it has so many rows that a sparse factor had better hold their sum than each of them.
    is_clique: Vec<bool>,
}

impl Narrow {
    pub fn new(basis: &Basis, rows: &Csr, dense: &[u32]) -> Self {
        let is_narrow = |support: &[u32]| 2 * support.len() <= basis.variables;
        if !basis.panels.iter().any(|panel| is_narrow(&panel.columns)) {
            return Self::default();
        }
        let mut supports: Vec<_> = basis.panels.iter().map(|panel| panel.columns.clone()).collect();
        let mut homes = vec![WIDE; rows.rows()];
        for &row in dense {
            let slots = rows.parts(row as usize).0;
            let (variables, products) = slots.split_at(slots.partition_point(|&j| (j as usize) < basis.variables));
            // An intercept or two may come along.
            if let (&[slot], 0..=2) = (products, variables.len())
                && (slot as usize) < basis.first_staged()
            {
                let home = basis.panels.partition_point(|panel| panel.first <= slot as usize) - 1;
                supports[home].extend(variables);
                homes[row as usize] = home as u32;
            }
        }
        for support in &mut supports {
            support.sort_unstable();
            support.dedup();
        }
        // Rows that each bring a variable of their own would swell it.
        let is_home = |k: usize| is_narrow(&supports[k]) && supports[k].len() <= 2 * basis.panels[k].columns.len() + 2;
        homes.iter_mut().filter(|home| **home != WIDE && !is_home(**home as usize)).for_each(|home| *home = WIDE);
        let mut counts = vec![0; supports.len()];
        homes.iter().filter(|&&home| home != WIDE).for_each(|&home| counts[home as usize] += 1);
        let is_clique =
            counts.iter().zip(&supports).map(|(count, support)| count * basis.variables > support.len().pow(2));
        Self { homes, is_clique: is_clique.collect(), supports }
    }

    pub fn is_in_clique(&self, row: usize) -> bool {
        self.home(row).is_some_and(|home| self.is_clique[home])
    }

    pub fn cliques(&self) -> impl Iterator<Item = &[u32]> {
        self.supports.iter().zip(&self.is_clique).filter(|entry| *entry.1).map(|entry| &entry.0[..])
    }

    fn home(&self, row: usize) -> Option<usize> {
        self.homes.get(row).filter(|&&home| home != WIDE).map(|&home| home as usize)
    }

    /// The order of the matrix in which a row is multiplied out, if that is a small one.
    pub fn width(&self, row: usize) -> Option<usize> {
        self.home(row).map(|home| self.supports[home].len())
    }

    /// Adds weight · row rowᵀ to `sum` for each (row, weight).
    pub fn add_outers(&self, matrix: &NewtonMatrix, terms: &[(usize, f64)], sum: &mut Symmetric) {
        let mut sorted = terms.to_vec();
        for terms in self.by_home(&mut sorted) {
            let Some((support, part)) = self.part(matrix, terms) else {
                sum.add_outers(terms, &|row, scale, out| matrix.basis.add_row(matrix.rows, row, scale, out));
                continue;
            };
            for (k, &j) in support.iter().enumerate() {
                let column = sum.column_mut(j as usize);
                support[k..].iter().zip(&part.column(k)[k..]).for_each(|(&i, entry)| column[i as usize] += entry);
            }
        }
    }

    pub fn by_home<'a>(&self, terms: &'a mut [(usize, f64)]) -> impl Iterator<Item = &'a [(usize, f64)]> {
        if !self.homes.is_empty() {
            terms.sort_by_key(|term| self.home(term.0));
        }
        terms.chunk_by(|a, b| self.home(a.0) == self.home(b.0))
    }

    /// The same sum for rows of one home, over the variables that they read. `None` for wide rows.
    pub fn part(&self, matrix: &NewtonMatrix, terms: &[(usize, f64)]) -> Option<(&[u32], Symmetric)> {
        let home = self.home(terms.first()?.0)?;
        let (panel, support) = (&matrix.basis.panels[home], &self.supports[home]);
        let place = |j: usize| support.partition_point(|&other| (other as usize) < j);
        let places: Vec<usize> = panel.columns.iter().map(|&j| place(j as usize)).collect();
        let mut part = Symmetric::zeros(support.len());
        part.add_outers(terms, &|row, scale, out| {
            for (slot, value) in matrix.rows.row(row) {
                match slot.checked_sub(panel.first) {
                    Some(i) => places.iter().zip(panel.matrix.row(i)).for_each(|(&k, a)| out[k] += scale * value * a),
                    None => out[place(slot)] += scale * value,
                }
            }
        });
        Some((support, part))
    }
}

/// A lower triangle's pattern, joined with the cliques.
pub(super) fn with_cliques(lower: Csr, cliques: &[&[u32]]) -> Option<Csr> {
    if cliques.is_empty() {
        return Some(lower);
    }
    let members = (0..).zip(cliques).flat_map(|(k, clique)| clique.iter().map(move |&j| (j, k, 1.0)));
    let homes = Csr::from_triplets(lower.rows(), cliques.len(), &members.collect::<Vec<_>>());
    let (mut joined, mut seen, mut row) = (Csr::new(lower.cols), vec![usize::MAX; lower.rows()], Vec::new());
    for i in 0..lower.rows() {
        let earlier = homes.row(i).flat_map(|(k, _)| cliques[k].iter().take_while(|&&j| (j as usize) < i));
        let all = earlier.chain(lower.parts(i).0).copied();
        row.extend(all.filter(|&j| std::mem::replace(&mut seen[j as usize], i) != i));
        row.sort();
        crate::cancel::checkpoint();
        // Each time that it doubles, the whole analysis must still fit.
        let entries = joined.indices.len() + row.len();
        (entries <= joined.indices.capacity() || LdlPattern::has_room(entries)).then_some(())?;
        joined.indices.append(&mut row);
        joined.starts.push(joined.indices.len());
    }
    LdlPattern::has_room(joined.indices.len()).then_some(())?;
    joined.values = vec![0.0; joined.indices.len()];
    Some(joined)
}
