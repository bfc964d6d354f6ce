//! A value with labels, or with more than two axes, as a table that a person can take in.

use unicode_width::UnicodeWidthStr;

use super::words::{count, number};
use crate::labels::Axes;

/// A value with more entries than this has its zeros left out.
const LONG: usize = 24;
/// The last axis runs across the page only if the table is then no wider than this many characters.
const WIDEST: usize = 96;
/// A label is cut short after this many characters.
const LONGEST_LABEL: usize = 40;

pub struct Table {
    /// The labels of the last axis, if it runs across.
    pub header: Option<Vec<String>>,
    /// The labels of each row, and its numbers.
    pub rows: Vec<(Vec<String>, Vec<String>)>,
    /// What is left out, if anything is.
    pub remark: Option<String>,
}

impl Table {
    /// A grid where that fits and is not mostly zeros, and otherwise a row for each entry. It has at most `most` rows.
    pub fn new(axes: &Axes, entries: &[f64], most: usize) -> Table {
        let axes = &axes.factored();
        let nonzero = entries.iter().filter(|&&entry| entry != 0.0).count();
        let is_sparse = entries.len() > LONG && 4 * nonzero < entries.len();
        let across =
            axes.last().filter(|last| axes.len() > 1 && last.arity() == 1 && (1..WIDEST / 3).contains(&last.size()));
        let grid = across.filter(|_| !is_sparse).map(|last| {
            let header = (0..last.size()).map(|place| shortened(&last.label(place).to_string())).collect();
            Table {
                header: Some(header),
                ..Table::of_rows(&axes[..axes.len() - 1].iter().cloned().collect(), entries, last.size(), most)
            }
        });
        grid.filter(|grid| grid.widths().iter().map(|width| width + 2).sum::<usize>() <= WIDEST)
            .unwrap_or_else(|| Table::of_rows(axes, entries, 1, most))
    }

    /// A row of `width` numbers for each entry over `axes`.
    fn of_rows(axes: &Axes, entries: &[f64], width: usize, most: usize) -> Table {
        let is_shown = |(_, row): &(usize, &[f64])| entries.len() <= LONG || row.iter().any(|&entry| entry != 0.0);
        let mut shown = entries.chunks(width).enumerate().filter(is_shown);
        let row = |(at, row): (usize, &[f64])| {
            let labels = axes.labels_at(at).iter().map(|label| shortened(&label.to_string())).collect();
            (labels, row.iter().map(|&entry| number(entry)).collect())
        };
        let rows: Vec<_> = shown.by_ref().take(most).map(row).collect();
        let more = shown.count();
        let zeros = entries.len() / width - rows.len() - more;
        let nothing = if width == 1 { count(zeros, "zero") } else { count(zeros, "row") + " of zeros" };
        let remark = match (rows.len(), more, zeros) {
            (0, _, 0) => Some("no entries".to_owned()),
            (0, ..) => Some(format!("all {} are 0", count(entries.len(), "entry"))),
            (_, 0, 0) => None,
            (_, 0, _) => Some(format!("and {nothing}")),
            (_, _, 0) => Some(format!("and {more} more: see --out")),
            _ => Some(format!("and {more} more, and {nothing}: see --out")),
        };
        Table { header: None, rows, remark }
    }

    /// The width of each column of labels, and then of each column of numbers.
    fn widths(&self) -> Vec<usize> {
        let Some((labels, numbers)) = self.rows.first() else { return Vec::new() };
        let mut widths = vec![0; labels.len() + numbers.len()];
        let header = self.header.iter().flatten().zip(labels.len()..);
        let cells = self.rows.iter().flat_map(|(labels, numbers)| labels.iter().chain(numbers).zip(0..));
        cells.chain(header).for_each(|(cell, column)| widths[column] = widths[column].max(cell.width()));
        widths
    }

    /// The table as text, with labels set to the left and numbers to the right.
    pub fn lines(&self) -> Vec<String> {
        let widths = self.widths();
        let line = |labels: &[String], numbers: &[String]| {
            let padding = |cell: &String, column: usize| " ".repeat(widths[column] - cell.width());
            let left = labels.iter().zip(0..).map(|(cell, column)| cell.clone() + &padding(cell, column));
            let right = numbers.iter().zip(labels.len()..).map(|(cell, column)| padding(cell, column) + cell);
            left.chain(right).collect::<Vec<_>>().join("  ")
        };
        let header = self
            .header
            .iter()
            .zip(&self.rows)
            .map(|(names, (labels, _))| line(&vec![String::new(); labels.len()], names));
        header
            .chain(self.rows.iter().map(|(labels, numbers)| line(labels, numbers)))
            .chain(self.remark.clone())
            .collect()
    }
}

fn shortened(label: &str) -> String {
    clipped(label, LONGEST_LABEL)
}

/// A text of at most so many characters. Labels often differ only at their ends, so it is the middle that goes.
pub fn clipped(text: &str, most: usize) -> String {
    let letters: Vec<char> = text.chars().collect();
    if letters.len() <= most {
        return text.to_owned();
    }
    let tail = most / 3;
    letters[..most - tail - 1].iter().chain(&['…']).chain(&letters[letters.len() - tail..]).collect()
}
