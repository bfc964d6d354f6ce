//! A sparse matrix that is read by rows and by columns while its entries change.

use std::cell::Cell;

const END: u32 = u32::MAX;

/// An entry is in two lists, its row's and its column's. One that has become zero stays there, and is passed over.
struct Nonzero {
    at: [u32; 2],
    next: [u32; 2],
    value: f64,
}

pub struct LinkedMatrix {
    links: Vec<Nonzero>,
    /// For each row, and for each column, its first link and the number of its entries.
    lists: [Vec<(u32, u32)>; 2],
    /// The links visited so far.
    pub work: Cell<usize>,
}

impl LinkedMatrix {
    pub fn new(columns: usize, entries: usize) -> Self {
        Self { links: Vec::with_capacity(entries), lists: [Vec::new(), vec![(END, 0); columns]], work: Cell::new(0) }
    }

    pub fn push_row(&mut self, (columns, values): (&[u32], &[f64])) {
        let row = self.lists[0].len();
        self.lists[0].push((END, 0));
        let entries = columns.iter().zip(values).rev().filter(|entry| *entry.1 != 0.0);
        entries.for_each(|(&j, &value)| self.insert(row, j as usize, value));
    }

    /// Adds an entry where there is none.
    fn insert(&mut self, row: usize, column: usize, value: f64) {
        let (at, mut next) = ([row as u32, column as u32], [END; 2]);
        for axis in 0..2 {
            let list = &mut self.lists[axis][at[axis] as usize];
            (next[axis], *list) = (list.0, (self.links.len() as u32, list.1 + 1));
        }
        self.links.push(Nonzero { at, next, value });
    }

    fn walk(&self, axis: usize, list: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        let link = |at: u32| (at != END).then_some(at as usize);
        let next = move |&at: &usize| {
            self.work.update(|work| work + 1);
            link(self.links[at].next[axis])
        };
        std::iter::successors(link(self.lists[axis][list].0), next).filter(|&at| self.links[at].value != 0.0)
    }

    /// Each entry's column and value, in no order.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone + '_ {
        self.walk(0, row).map(|at| (self.links[at].at[1] as usize, self.links[at].value))
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = (usize, f64)> + Clone + '_ {
        self.walk(1, column).map(|at| (self.links[at].at[0] as usize, self.links[at].value))
    }

    /// Every entry's row, column and value.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        let live = self.links.iter().filter(|link| link.value != 0.0);
        live.map(|link| (link.at[0] as usize, link.at[1] as usize, link.value))
    }

    pub fn row_len(&self, row: usize) -> usize {
        self.lists[0][row].1 as usize
    }

    pub fn column_len(&self, column: usize) -> usize {
        self.lists[1][column].1 as usize
    }

    /// Replaces an entry, which may be absent, by a function of it.
    pub fn update(&mut self, row: usize, column: usize, change: impl FnOnce(f64) -> f64) {
        let (at, axis) = ([row, column], usize::from(self.column_len(column) < self.row_len(row)));
        let found = self.walk(axis, at[axis]).find(|&link| self.links[link].at[1 - axis] as usize == at[1 - axis]);
        match (found, change(found.map_or(0.0, |link| self.links[link].value))) {
            (Some(link), 0.0) => self.erase(link),
            (Some(link), value) => self.links[link].value = value,
            (None, 0.0) => {}
            (None, value) => self.insert(row, column, value),
        }
    }

    fn erase(&mut self, link: usize) {
        self.links[link].value = 0.0;
        (0..2).for_each(|axis| self.lists[axis][self.links[link].at[axis] as usize].1 -= 1);
    }

    fn take(&mut self, axis: usize, list: usize) -> Vec<(usize, f64)> {
        let (mut taken, mut at) = (Vec::with_capacity(self.lists[axis][list].1 as usize), self.lists[axis][list].0);
        while let Some(&Nonzero { at: place, next, value }) = self.links.get(at as usize) {
            if value != 0.0 {
                taken.push((place[1 - axis] as usize, value));
                self.erase(at as usize);
            }
            at = next[axis];
        }
        taken
    }

    /// Removes a row's entries, and returns them.
    pub fn take_row(&mut self, row: usize) -> Vec<(usize, f64)> {
        self.take(0, row)
    }

    pub fn take_column(&mut self, column: usize) -> Vec<(usize, f64)> {
        self.take(1, column)
    }
}
