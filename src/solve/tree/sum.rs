//! A sparse sum of rows that drops nothing, since a slight coefficient may belong to a column with large values.

pub struct SparseSum {
    /// For each column, its place among the entries.
    places: Vec<Option<u32>>,
    /// A column, its coefficient, and the magnitudes that went into that.
    entries: Vec<(usize, f64, f64)>,
}

impl SparseSum {
    pub fn new(columns: usize) -> Self {
        Self { places: vec![None; columns], entries: Vec::new() }
    }

    pub fn clear(&mut self) {
        self.entries.drain(..).for_each(|entry| self.places[entry.0] = None);
    }

    pub fn add(&mut self, column: usize, value: f64) {
        let place = *self.places[column].get_or_insert_with(|| {
            self.entries.push((column, 0.0, 0.0));
            self.entries.len() as u32 - 1
        });
        let entry = &mut self.entries[place as usize];
        (entry.1, entry.2) = (entry.1 + value, entry.2 + value.abs());
    }

    pub fn add_all(&mut self, scale: f64, entries: impl Iterator<Item = (usize, f64)>) {
        entries.for_each(|(column, value)| self.add(column, scale * value));
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, f64)> + Clone + '_ {
        self.entries.iter().map(|entry| (entry.0, entry.1))
    }

    pub fn terms(&self, column: usize) -> f64 {
        self.places[column].map_or(0.0, |place| self.entries[place as usize].2)
    }
}
