//! A vector that is held whole, and passed over in about the time of its entries that are not zero.

/// A smaller entry is the rounding of terms of order one.
pub const NEGLIGIBLE: f64 = 1e-14;

/// Each entry has a bit that is set once it is written to.
#[derive(Clone, Default)]
pub struct Scattered {
    pub values: Vec<f64>,
    marks: Vec<u64>,
    /// Where the entries were at the last [`Scattered::gather`], in its first `count` places.
    pattern: Vec<u32>,
    count: usize,
}

impl Scattered {
    pub fn new(len: usize) -> Self {
        let len = len.next_multiple_of(64);
        Self { values: vec![0.0; len], marks: vec![0; len / 64], pattern: vec![0; len + 1], count: 0 }
    }

    #[inline(always)]
    pub fn add(&mut self, index: usize, value: f64) {
        self.values[index] += value;
        self.marks[index / 64] |= 1 << (index % 64);
    }

    /// Adds a multiple of a sparse vector.
    #[inline(always)]
    pub fn add_all(&mut self, scale: f64, entries: impl IntoIterator<Item = (usize, f64)>) {
        let (values, marks) = (&mut self.values[..], &mut self.marks[..]);
        for (index, value) in entries {
            values[index] += scale * value;
            marks[index / 64] |= 1 << (index % 64);
        }
    }

    pub fn clear(&mut self) {
        for (values, marks) in self.values.as_chunks_mut::<64>().0.iter_mut().zip(&mut self.marks) {
            if std::mem::take(marks) != 0 {
                *values = [0.0; 64];
            }
        }
        self.count = 0;
    }

    /// Visits the entries in order. A visit may write to those that are still to come.
    #[inline(always)]
    pub fn sweep(&mut self, is_backward: bool, mut visit: impl FnMut(&mut Self, usize)) {
        let words = self.marks.len();
        for word in (0..words).map(|word| if is_backward { words - 1 - word } else { word }) {
            let mut to_come = u64::MAX;
            while let marks @ 1.. = self.marks[word] & to_come {
                let bit = if is_backward { marks.ilog2() } else { marks.trailing_zeros() };
                to_come = if is_backward { (1 << bit) - 1 } else { !1 << bit };
                if self.values[64 * word + bit as usize].abs() > NEGLIGIBLE {
                    visit(self, 64 * word + bit as usize);
                }
            }
        }
    }

    /// Drops the negligible entries and lists the rest.
    pub fn gather(&mut self) {
        let mut count = 0;
        for ((values, &(mut marks)), first) in
            self.values.as_chunks_mut::<64>().0.iter_mut().zip(&self.marks).zip((0..).step_by(64))
        {
            while marks != 0 {
                let bit = marks.trailing_zeros() % 64;
                let value = &mut values[bit as usize];
                let is_kept = value.abs() > NEGLIGIBLE;
                *value = f64::from_bits(value.to_bits() * u64::from(is_kept));
                self.pattern[count] = first + bit;
                (count, marks) = (count + usize::from(is_kept), marks & (marks - 1));
            }
        }
        self.count = count;
    }

    /// The entries that were last gathered.
    #[inline]
    pub fn entries(&self) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        self.pattern[..self.count].iter().map(|&index| (index as usize, self.values[index as usize]))
    }
}
