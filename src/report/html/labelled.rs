//! A value with labels, or with more than two axes: a picture with its labels along the sides, and a table.

use std::fmt;

use super::chart::{Chart, Series, WIDTH};
use super::{Text, heat_map};
use crate::labels::{Axes, Label};
use crate::report::tabulate::{Table, clipped};
use crate::report::words::{extent, number};

/// How many bars are drawn, and how many rows are tabulated.
const MOST_BARS: usize = 30;
const MOST_ROWS: usize = 60;
/// The room for a label beside a picture, in characters and in the picture's units.
pub const LABEL_LENGTH: usize = 22;
pub const LETTER_WIDTH: f64 = 6.4;

pub fn write(out: &mut fmt::Formatter<'_>, name: &str, axes: &Axes, entries: &[f64]) -> fmt::Result {
    let (rows, cols) = axes.shape().dims();
    let numbers = axes[0].labels().filter(|set| axes.len() == 1 && set.is_numeric() && set.len() > MOST_BARS);
    if let Some(set) = numbers {
        let point = |(label, &entry)| if let Label::Number(at) = label { Some((at, entry)) } else { None };
        let mut points: Vec<(f64, f64)> = set.iter().zip(entries).filter_map(point).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        return write!(out, "{}", Chart::lines(set.heading(), vec![Series::thinned(name, &points)]));
    }
    if rows.min(cols) == 1 {
        return write_bars(out, axes, entries);
    }
    let (leading, last) = axes.split_at(axes.len() - 1);
    let sides: [Axes; 2] = [leading, last].map(|side| side.iter().cloned().collect());
    heat_map::write(out, rows, cols, entries, Some(&sides))?;
    write_table(out, &Table::new(axes, entries, MOST_ROWS))
}

/// A bar for each entry or, if there are many, for the largest.
fn write_bars(out: &mut fmt::Formatter<'_>, axes: &Axes, entries: &[f64]) -> fmt::Result {
    const PITCH: f64 = 18.0;
    /// The room for the number at the end of a row.
    const MARGIN: f64 = 80.0;
    let mut shown: Vec<usize> =
        (0..entries.len()).filter(|&at| entries.len() <= MOST_BARS || entries[at] != 0.0).collect();
    let nonzero = shown.len();
    shown.sort_by(|&a, &b| entries[b].abs().total_cmp(&entries[a].abs()));
    shown.truncate(MOST_BARS);
    shown.sort_unstable();
    let labels: Vec<String> = shown.iter().map(|&at| axes.place_name(at)).collect();
    let left = 8.0
        + LETTER_WIDTH * labels.iter().map(|label| label.chars().count().min(LABEL_LENGTH)).max().unwrap_or(0) as f64;
    let (least, most) = extent(shown.iter().map(|&at| entries[at]).chain([0.0])).unwrap_or_default();
    let place = |value: f64| {
        let share = (value / 2.0 - least / 2.0) / (most / 2.0 - least / 2.0);
        left + if share.is_finite() { share * (WIDTH - MARGIN - left) } else { 0.0 }
    };
    writeln!(
        out,
        "<svg viewBox=\"0 0 {WIDTH} {}\" role=\"img\" aria-label=\"a bar for each label\">",
        PITCH * shown.len() as f64
    )?;
    for (row, (&at, label)) in shown.iter().zip(&labels).enumerate() {
        let (top, ends) = (PITCH * row as f64, (place(0.0), place(entries[at])));
        let (from, length, line) = (ends.0.min(ends.1), (ends.1 - ends.0).abs(), top + 13.0);
        write!(out, "<g><title>{}</title>", Text(label))?;
        write!(
            out,
            "<text x=\"{:.1}\" y=\"{line}\" text-anchor=\"end\">{}</text>",
            left - 6.0,
            Text(&clipped(label, LABEL_LENGTH))
        )?;
        write!(out, "<rect class=\"bar\" x=\"{from:.1}\" y=\"{}\" width=\"{length:.1}\" height=\"12\"/>", top + 3.0)?;
        writeln!(out, "<text x=\"{WIDTH}\" y=\"{line}\" text-anchor=\"end\">{}</text></g>", number(entries[at]))?;
    }
    write!(out, "</svg>")?;
    match (nonzero > shown.len(), entries.len() > shown.len()) {
        (true, _) => write!(out, "<p class=\"aside\">The {} largest entries.</p>", shown.len()),
        (false, true) => write!(out, "<p class=\"aside\">Zeros are left out.</p>"),
        (false, false) => Ok(()),
    }
}

fn write_table(out: &mut fmt::Formatter<'_>, table: &Table) -> fmt::Result {
    let row = |out: &mut fmt::Formatter<'_>, labels: &[String], numbers: &[String]| {
        write!(out, "<tr>")?;
        labels.iter().try_for_each(|label| write!(out, "<th>{}</th>", Text(label)))?;
        numbers.iter().try_for_each(|cell| write!(out, "<td>{}</td>", Text(cell)))?;
        writeln!(out, "</tr>")
    };
    write!(out, "<div class=\"scrolled\"><table>")?;
    if let Some((header, (labels, _))) = table.header.as_ref().zip(table.rows.first()) {
        row(out, &vec![String::new(); labels.len()], header)?;
    }
    table.rows.iter().try_for_each(|(labels, numbers)| row(out, labels, numbers))?;
    write!(out, "</table></div>")?;
    table.remark.iter().try_for_each(|remark| write!(out, "<p class=\"aside\">{}</p>", Text(remark)))
}
