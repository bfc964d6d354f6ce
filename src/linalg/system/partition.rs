//! Which unknowns border a sparse factor.
//!
//! A dense matrix enters either by the rows that read it or by its columns, and so does a scalar that very many rows share.
//! What is left of each row is then sparse. Each way is a candidate, and the counted cost chooses among them.

use super::{BLOCKED, Layout, NewtonMatrix, weighted};
use crate::linalg::Csr;

pub const INTERIOR: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Partition {
    /// The variables of the border, and for each variable its place among them. That is empty if there is none.
    pub columns: Vec<u32>,
    places: Vec<u32>,
    /// The rows of the border, the rows that are summed into cliques, and the other rows that read several variables.
    pub wide: Vec<u32>,
    pub in_cliques: Vec<u32>,
    pub spelt: Vec<u32>,
    /// At most the entries of those others outside the border.
    pub entries: usize,
    /// Whether some of them, or a clique, bring a panel into the sparse factor.
    pub has_blocks: bool,
}

/// For each variable, whether so many of the sparse rows read it that its column is as good as dense.
fn shared(layout: &Layout, matrix: &NewtonMatrix) -> Vec<bool> {
    /// Fewer such columns cost no more in the sparse factor.
    const FEWEST: usize = 6;
    let (n, rows) = (matrix.basis.variables, layout.sparse.len());
    let mut counts = vec![0; n];
    layout.sparse.iter().flat_map(|&row| matrix.rows.parts(row as usize).0).for_each(|&j| counts[j as usize] += 1);
    let least = (rows + n).div_ceil(12).max(4 * FEWEST);
    let count = counts.iter().filter(|&&count| count >= least).count();
    counts.into_iter().map(|own| own >= least && (FEWEST..=least).contains(&count)).collect()
}

impl Partition {
    /// The one that takes no panel by its columns and, if some are tall, one that takes those so.
    pub fn candidates(layout: &Layout, matrix: &NewtonMatrix) -> Vec<Self> {
        let (all, mut is_border) = (&matrix.basis.panels, shared(layout, matrix));
        let mut readers = vec![0; all.len()];
        let homeless = layout.dense.iter().filter(|&&row| layout.narrow.width(row as usize).is_none());
        homeless
            .flat_map(|&row| matrix.basis.panels_read(matrix.rows, row as usize))
            .for_each(|panel| readers[panel] += 1);
        let is_tall = Vec::from_iter(all.iter().zip(&readers).map(|(panel, &count)| count >= panel.columns.len()));
        let mut found = vec![Self::new(layout, matrix, is_border.clone(), &vec![false; all.len()])];
        if is_tall.contains(&true) {
            // Many small panels that share no columns are blocks of the sparse factor.
            let blocks = is_border.clone();
            let tall = || all.iter().zip(&readers).zip(&is_tall).filter(|entry| *entry.1).map(|entry| entry.0);
            tall().flat_map(|(panel, _)| &panel.columns).for_each(|&j| is_border[j as usize] = true);
            let cost = |width: usize, each: f64| width as f64 * (each + BLOCKED * width as f64);
            let width = is_border.iter().filter(|&&is_border| is_border).count();
            let gain =
                tall().map(|(panel, &count)| count as f64 * (cost(panel.columns.len(), 20.0) - cost(width, 2.0)));
            found.push(Self::new(layout, matrix, if gain.sum::<f64>() > 0.0 { is_border } else { blocks }, &is_tall));
        }
        found
    }

    fn new(layout: &Layout, matrix: &NewtonMatrix, mut is_border: Vec<bool>, is_tall: &[bool]) -> Self {
        let (basis, members) = (matrix.basis, || layout.narrow.cliques().flatten().map(|&j| j as usize));
        let has_cliques = !members().any(|j| is_border[j]);
        members().for_each(|j| is_border[j] = !has_cliques);
        let columns = Vec::from_iter((0..basis.variables as u32).filter(|&j| is_border[j as usize]));
        let mut places = vec![INTERIOR; if columns.is_empty() { 0 } else { basis.variables }];
        columns.iter().zip(0..).for_each(|(&j, place)| places[j as usize] = place);
        let inside = |slots: &[u32]| slots.iter().filter(|&&j| is_border.get(j as usize) == Some(&false)).count();
        let widths = Vec::from_iter(basis.panels.iter().map(|panel| inside(&panel.columns)));
        let mut this = Self { columns, places, spelt: layout.sparse.clone(), ..Self::default() };
        this.entries = layout.sparse.iter().map(|&row| inside(matrix.rows.parts(row as usize).0)).sum();
        for &row in &layout.dense {
            let slots = matrix.rows.parts(row as usize).0;
            let is_staged = slots.last().is_some_and(|&slot| slot as usize >= basis.first_staged());
            let is_narrow = layout.narrow.width(row as usize).is_some();
            if has_cliques && layout.narrow.is_in_clique(row as usize) {
                this.in_cliques.push(row);
                this.has_blocks = true;
            } else if is_narrow
                || !is_staged
                    && matrix
                        .basis
                        .panels_read(matrix.rows, row as usize)
                        .all(|panel| is_tall[panel] || widths[panel] == 0)
            {
                let width: usize = matrix.basis.panels_read(matrix.rows, row as usize).map(|panel| widths[panel]).sum();
                this.spelt.push(row);
                (this.entries, this.has_blocks) = (this.entries + width + inside(slots), this.has_blocks || width > 0);
            } else {
                this.wide.push(row);
            }
        }
        this
    }

    #[inline]
    pub fn place(&self, variable: usize) -> u32 {
        self.places.get(variable).copied().unwrap_or(INTERIOR)
    }

    /// The order of the dense matrix that is left once the sparse part is eliminated.
    pub fn width(&self, matrix: &NewtonMatrix) -> usize {
        self.columns.len() + weighted(&self.wide, matrix).count()
    }

    /// The patterns of the spelt rows outside the border.
    pub fn interior(&self, matrix: &NewtonMatrix) -> Csr {
        let is_inside = |j: &&u32| (**j as usize) < matrix.basis.variables && self.place(**j as usize) == INTERIOR;
        let own = matrix.basis.panels.iter().map(|panel| Vec::from_iter(panel.columns.iter().filter(is_inside)));
        let (own, mut interior, mut pattern) = (Vec::from_iter(own), Csr::new(matrix.basis.variables), Vec::new());
        for &row in &self.spelt {
            pattern.extend(matrix.rows.parts(row as usize).0.iter().filter(is_inside));
            pattern.extend(matrix.basis.panels_read(matrix.rows, row as usize).flat_map(|panel| &own[panel]));
            pattern.sort();
            pattern.dedup();
            interior.push_row(pattern.drain(..).map(|&j| (j, 0.0)));
        }
        interior
    }
}
