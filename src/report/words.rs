//! Numbers, counts and tables as people read them.

use std::fmt;
use std::time::Duration;

/// A number to six significant digits.
pub fn number(value: f64) -> String {
    rounded(value, 6)
}

/// A number to so many significant digits, without trailing zeros.
pub fn rounded(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        return format!("{}", value + 0.0);
    }
    let scientific = format!("{value:.*e}", digits - 1);
    let nearest: f64 = scientific.parse().unwrap_or(value);
    match nearest.abs() {
        size if !(1e-4..1e9).contains(&size) => format!("{nearest:e}"),
        // Rounding a whole number would save no room.
        size if size >= 10f64.powi(digits as i32) => format!("{value:.0}"),
        _ => format!("{nearest}"),
    }
}

pub fn duration(duration: Duration) -> String {
    match duration.as_secs_f64() {
        seconds if seconds < 1.0 => format!("{:.1} ms", seconds * 1e3),
        seconds => format!("{seconds:.2} s"),
    }
}

/// `1 round`, `2 rounds`, `3 entries`.
pub fn count(count: usize, noun: &str) -> String {
    match (count, noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{count} {stem}ies"),
        (_, None) => format!("{count} {noun}s"),
    }
}

/// The least and the greatest finite entry.
pub fn extent(entries: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let finite = entries.into_iter().filter(|entry| entry.is_finite());
    finite.map(|entry| (entry, entry)).reduce(|(least, most), (entry, _)| (least.min(entry), most.max(entry)))
}

/// Writes indented rows with their columns lined up. A row's last cell does not widen its column.
pub fn table(out: &mut fmt::Formatter<'_>, rows: &[Vec<String>]) -> fmt::Result {
    let width = |column: usize| {
        let cells = rows.iter().filter(|row| column + 1 < row.len()).map(|row| row[column].chars().count());
        cells.max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    for row in rows {
        let cells: Vec<String> = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}")).collect();
        writeln!(out, "  {}", cells.join("  ").trim_end())?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_their_significant_digits_and_no_more() {
        let cases = [(0.1 + 0.2, "0.3"), (-0.0, "0"), (0.99999999, "1"), (-1234.5678, "-1234.57"), (2.5e-7, "2.5e-7")];
        cases.into_iter().for_each(|(value, text)| assert_eq!(number(value), text));
        assert_eq!([rounded(1.234e12, 2), rounded(12345.6, 2)], ["1.2e12", "12346"]);
        assert_eq!(number(f64::NEG_INFINITY), "-inf");
    }
}
