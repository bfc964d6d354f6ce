//! Gaussian elimination that keeps a matrix sparse: singletons first, then Markowitz's rule with a threshold
//! (Suhl and Suhl), and partial pivoting once the rest is dense.

use super::lists::{ByCount, Lists};
use crate::linalg::{Csr, axpy, norm_inf};

/// A pivot is at least this share of the largest entry left in its column.
const THRESHOLD: f64 = 0.1;

/// The pivots in their order, each with its column of L by rows and its row of U by columns, in the numbers given.
#[derive(Clone, Default)]
pub struct Elimination {
    pub pivots: Vec<Pivot>,
    pub lower: Csr,
    pub upper: Csr,
    /// The entries that were read.
    pub work: usize,
}

#[derive(Clone, Copy)]
pub struct Pivot {
    pub row: usize,
    pub column: usize,
    pub value: f64,
}

/// What is not yet eliminated.
struct Active {
    columns: Lists<(u32, f64)>,
    rows: Lists<u32>,
    by_count: [ByCount; 2],
    /// For each column, the magnitude below which it has no pivot.
    floors: Vec<f64>,
    open_rows: usize,
}

impl Elimination {
    /// Eliminates a matrix of any shape, given by columns. No pivot is below the share `least` of its column as given.
    pub fn of(columns: &Csr, least: f64) -> Self {
        let mut this = Self { work: 8 * columns.nnz() + 20 * columns.rows(), ..Self::default() };
        let floors: Vec<f64> = (0..columns.rows()).map(|j| least * norm_inf(columns.parts(j).1)).collect();
        let [row_counts, column_counts] = this.singletons(columns, &floors);
        let open = |counts: &[u32]| Vec::from_iter((0..counts.len()).filter(|&k| counts[k] > 0));
        let (rows, kept) = (open(&row_counts), open(&column_counts));
        let mut numbers = vec![0; row_counts.len()];
        rows.iter().zip(0..).for_each(|(&row, number)| numbers[row] = number);
        let mut active = Active {
            columns: Lists::default(),
            rows: Lists::default(),
            by_count: [ByCount::new(rows.len(), kept.len()), ByCount::new(kept.len(), rows.len())],
            floors: kept.iter().map(|&j| floors[j]).collect(),
            open_rows: rows.len(),
        };
        active.columns.reset(kept.iter().map(|&j| 2 * column_counts[j]));
        active.rows.reset(rows.iter().map(|&i| 2 * row_counts[i]));
        for (column, &j) in kept.iter().enumerate() {
            for (i, value) in columns.row(j).filter(|entry| row_counts[entry.0] > 0) {
                active.columns.push(column, (numbers[i], value));
                active.rows.push(numbers[i] as usize, column as u32);
            }
            active.by_count[1].set(column, active.columns.of(column).len());
        }
        (0..rows.len()).for_each(|row| active.by_count[0].set(row, active.rows.of(row).len()));

        let (done, lower, upper) = (this.pivots.len(), this.lower.nnz(), this.upper.nnz());
        this.nucleus(&mut active, rows.len());
        this.pivots[done..]
            .iter_mut()
            .for_each(|pivot| (pivot.row, pivot.column) = (rows[pivot.row], kept[pivot.column]));
        this.lower.indices[lower..].iter_mut().for_each(|i| *i = rows[*i as usize] as u32);
        this.upper.indices[upper..].iter_mut().for_each(|j| *j = kept[*j as usize] as u32);
        this
    }

    /// Takes the pivots that are alone in their column, then in their row. They change no other entry.
    /// Returns the entries left in each row and in each column.
    fn singletons(&mut self, columns: &Csr, floors: &[f64]) -> [Vec<u32>; 2] {
        let rows = columns.transpose();
        let lines = [&rows, columns];
        let mut counts =
            lines.map(|lines| Vec::from_iter(lines.starts.windows(2).map(|ends| (ends[1] - ends[0]) as u32)));
        for (own, other) in [(1, 0), (0, 1)] {
            let mut queue: Vec<usize> = (0..counts[own].len()).filter(|&line| counts[own][line] == 1).collect();
            let mut next = 0;
            while let Some(&line) = queue.get(next) {
                next += 1;
                let Some((across, value)) = lines[own].row(line).find(|entry| counts[other][entry.0] > 0) else {
                    continue;
                };
                let (row, column) = if own == 1 { (across, line) } else { (line, across) };
                if value.abs() <= floors[column] {
                    continue;
                }
                (counts[0][row], counts[1][column]) = (0, 0);
                let (out, scale) = if own == 1 { (&mut self.upper, 1.0) } else { (&mut self.lower, value.recip()) };
                for (k, entry) in lines[other].row(across) {
                    if counts[own][k] > 0 {
                        out.indices.push(k as u32);
                        out.values.push(scale * entry);
                        counts[own][k] -= 1;
                        queue.extend((counts[own][k] == 1).then_some(k));
                    }
                }
                self.close(Pivot { row, column, value });
            }
        }
        counts
    }

    fn close(&mut self, pivot: Pivot) {
        self.pivots.push(pivot);
        self.lower.push_row([]);
        self.upper.push_row([]);
    }

    fn nucleus(&mut self, active: &mut Active, height: usize) {
        // For each row of the pivot's column its multiplier, and the last column that was seen to have that row.
        let (mut multipliers, mut seen, mut others) = (vec![0.0; height], vec![usize::MAX; height], Vec::new());
        while let Some((pivot, fill)) = active.choose() {
            // Dense loops are so much quicker that they win once a pivot would change a sixteenth of the rest.
            if 16 * fill > active.open_rows.pow(2).max(1000) {
                return self.dense(active, height);
            }
            let (Pivot { row, column, value }, first) = (pivot, self.lower.nnz());
            for &(i, entry) in active.columns.of(column) {
                active.rows.remove(i as usize, |&j| j as usize == column);
                if i as usize != row {
                    multipliers[i as usize] = entry / value;
                    self.lower.indices.push(i);
                    self.lower.values.push(entry / value);
                }
            }
            others.clear();
            others.extend_from_slice(active.rows.of(row));
            for j in others.iter().map(|&j| j as usize) {
                let Some((_, scale)) = active.columns.remove(j, |entry| entry.0 as usize == row) else { continue };
                let stamp = self.upper.nnz();
                self.upper.indices.push(j as u32);
                self.upper.values.push(scale);
                for (i, entry) in active.columns.of_mut(j) {
                    (*entry, seen[*i as usize]) = (*entry - scale * multipliers[*i as usize], stamp);
                }
                for &i in self.lower.indices[first..].iter().filter(|&&i| seen[i as usize] != stamp) {
                    active.columns.push(j, (i, -scale * multipliers[i as usize]));
                    active.rows.push(i as usize, j as u32);
                }
                active.by_count[1].set(j, active.columns.of(j).len());
                self.work += 20 + 2 * active.columns.of(j).len();
            }
            for i in self.lower.indices[first..].iter().map(|&i| i as usize) {
                multipliers[i] = 0.0;
                active.by_count[0].set(i, active.rows.of(i).len());
            }
            active.columns.clear(column);
            active.rows.clear(row);
            active.by_count[0].remove(row);
            active.by_count[1].remove(column);
            (active.open_rows, self.work) = (active.open_rows - 1, self.work + 100);
            self.close(pivot);
        }
    }

    /// Finishes column by column, the sparsest first.
    fn dense(&mut self, active: &Active, height: usize) {
        let mut rows: Vec<usize> = (0..height).filter(|&row| !active.rows.of(row).is_empty()).collect();
        let (len, mut places) = (rows.len(), vec![0; height]);
        rows.iter().enumerate().for_each(|(place, &row)| places[row] = place);
        let (mut factors, mut chosen) = (Vec::new(), Vec::new());
        for column in (1..=len).flat_map(|count| active.by_count[1].with(count)) {
            let rank = chosen.len();
            if rank == len {
                break;
            }
            factors.truncate(rank * len);
            factors.resize((rank + 1) * len, 0.0);
            let (done, own) = factors.split_at_mut(rank * len);
            active.columns.of(column).iter().for_each(|&(row, value)| own[places[row as usize]] = value);
            for (k, earlier) in done.chunks_exact(len).enumerate() {
                if own[k] != 0.0 {
                    axpy(-own[k], &earlier[k + 1..], &mut own[k + 1..]);
                    self.work += (len - k) / 4;
                }
            }
            let best = (rank..len).fold(rank, |best, k| if own[k].abs() > own[best].abs() { k } else { best });
            if own[best].abs() > active.floors[column] {
                factors.chunks_exact_mut(len).for_each(|column| column.swap(rank, best));
                rows.swap(rank, best);
                (places[rows[rank]], places[rows[best]]) = (rank, best);
                let inverse = factors[rank * len + rank].recip();
                factors[rank * len..][rank + 1..].iter_mut().for_each(|entry| *entry *= inverse);
                chosen.push(column);
            }
        }
        let is_entry = |entry: &(u32, f64)| entry.1 != 0.0;
        for (k, &column) in chosen.iter().enumerate() {
            self.pivots.push(Pivot { row: rows[k], column, value: factors[k * len + k] });
            self.lower.push_row((k + 1..len).map(|i| (rows[i] as u32, factors[k * len + i])).filter(is_entry));
            self.upper
                .push_row((k + 1..chosen.len()).map(|j| (chosen[j] as u32, factors[j * len + k])).filter(is_entry));
        }
        self.work += 4 * len * chosen.len();
    }
}

impl Active {
    /// The best pivot in a few of the sparsest lines, and the most entries that it may fill.
    fn choose(&mut self) -> Option<(Pivot, usize)> {
        const LINES: usize = 4;
        let largest = |entries: &[(u32, f64)]| entries.iter().fold(0.0, |most, entry| entry.1.abs().max(most));
        let (mut best, mut lines, mut dependent) = (None::<(Pivot, usize)>, 0, Vec::new());
        'search: for count in 1..=self.open_rows {
            let is_enough = |best: &Option<(Pivot, usize)>, lines: usize| {
                best.is_some_and(|best| lines >= LINES || best.1 <= (count - 1).pow(2))
            };
            for column in self.by_count[1].with(count) {
                let (entries, floor) = (self.columns.of(column), self.floors[column]);
                let most = largest(entries);
                dependent.extend((most <= floor).then_some(column));
                for &(row, value) in entries.iter().filter(|entry| entry.1.abs() > floor.max(THRESHOLD * most)) {
                    let fill = (count - 1) * (self.rows.of(row as usize).len() - 1);
                    if best.is_none_or(|best| fill < best.1) {
                        best = Some((Pivot { row: row as usize, column, value }, fill));
                    }
                }
                lines += 1;
                if is_enough(&best, lines) {
                    break 'search;
                }
            }
            for row in self.by_count[0].with(count) {
                for column in self.rows.of(row).iter().map(|&j| j as usize) {
                    let entries = self.columns.of(column);
                    let fill = (count - 1) * (entries.len() - 1);
                    if best.is_none_or(|best| fill < best.1)
                        && let Some(&(_, value)) = entries.iter().find(|entry| entry.0 as usize == row)
                        && value.abs() > self.floors[column].max(THRESHOLD * largest(entries))
                    {
                        best = Some((Pivot { row, column, value }, fill));
                    }
                }
                lines += 1;
                if is_enough(&best, lines) {
                    break 'search;
                }
            }
        }
        for column in dependent {
            for row in self.columns.of(column).iter().map(|entry| entry.0 as usize) {
                self.rows.remove(row, |&j| j as usize == column);
                self.by_count[0].set(row, self.rows.of(row).len());
            }
            self.columns.clear(column);
            self.by_count[1].remove(column);
        }
        best
    }
}
