//! A vector that is held whole, and passed over in about the time of its entries that are not zero.

/// A smaller entry is the rounding of terms of order one.
pub const NEGLIGIBLE: f64 = 1e-14;

/// Each run of eight entries has a mark once it is written to, and eight marks are tested at once.
#[derive(Clone, Default)]
pub struct Scattered {
    pub values: Vec<f64>,
    marks: Vec<u8>,
    /// Where the entries were at the last [`Scattered::gather`], in its first `count` places.
    pattern: Vec<u32>,
    count: usize,
}

impl Scattered {
    pub fn new(len: usize) -> Self {
        let len = len.next_multiple_of(64);
        Self { values: vec![0.0; len], marks: vec![0; len / 8], pattern: vec![0; len + 1], count: 0 }
    }

    #[inline(always)]
    pub fn add(&mut self, index: usize, value: f64) {
        self.values[index] += value;
        self.marks[index / 8] = 1;
    }

    /// Adds a multiple of a sparse vector.
    #[inline(always)]
    pub fn add_all(&mut self, scale: f64, entries: impl IntoIterator<Item = (usize, f64)>) {
        let (values, marks) = (&mut self.values[..], &mut self.marks[..]);
        for (index, value) in entries {
            values[index] += scale * value;
            marks[index / 8] = 1;
        }
    }

    pub fn clear(&mut self) {
        self.each_run(false, |this, run| {
            this.values[8 * run..][..8].fill(0.0);
            this.marks[run] = 0;
        });
        self.count = 0;
    }

    #[inline(always)]
    fn each_run(&mut self, is_backward: bool, mut visit: impl FnMut(&mut Self, usize)) {
        let words = self.marks.len() / 8;
        for word in (0..words).map(|word| if is_backward { words - 1 - word } else { word }) {
            if self.marks.as_chunks::<8>().0[word] != [0; 8] {
                for run in (0..8).map(|k| 8 * word + if is_backward { 7 - k } else { k }) {
                    if self.marks[run] != 0 {
                        visit(self, run);
                    }
                }
            }
        }
    }

    /// Visits the entries in order. A visit may write to those that are still to come.
    #[inline(always)]
    pub fn sweep(&mut self, is_backward: bool, mut visit: impl FnMut(&mut Self, usize)) {
        self.each_run(is_backward, |this, run| {
            for index in (0..8).map(|k| 8 * run + if is_backward { 7 - k } else { k }) {
                if this.values[index].abs() > NEGLIGIBLE {
                    visit(this, index);
                }
            }
        });
    }

    /// Drops the negligible entries and lists the rest.
    pub fn gather(&mut self) {
        let mut count = 0;
        self.each_run(false, |this, run| {
            for (value, index) in this.values[8 * run..][..8].iter_mut().zip(8 * run as u32..) {
                let is_kept = value.abs() > NEGLIGIBLE;
                *value = f64::from_bits(value.to_bits() * u64::from(is_kept));
                this.pattern[count] = index;
                count += usize::from(is_kept);
            }
        });
        self.count = count;
    }

    /// The entries that were last gathered.
    #[inline]
    pub fn entries(&self) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        self.pattern[..self.count].iter().map(|&index| (index as usize, self.values[index as usize]))
    }
}
