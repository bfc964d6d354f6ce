//! The variables' relative sizes, from the coefficients of the rows that tie them together.

use super::{root_mean_square, usable};
use crate::linalg::{Csr, dot};
use crate::lower::{Kind, Problem};

/// The magnitudes of the rows that tie variables together, with a sample standing for those that read panels.
pub fn couplings(problem: &Problem) -> Csr {
    /// Enough rows to size a dense column within a quarter, which is all that a unit needs.
    const SAMPLE: usize = 12;
    let (n, rows) = (problem.variables(), &problem.linear);
    let (mut result, mut dense) = (Csr::new(n), vec![Vec::new(); problem.basis.panels.len() + 1]);
    result.reserve(rows.nnz());
    for block in problem.blocks.iter().filter(|block| !matches!(block.kind, Kind::Quadratic(_))) {
        for row in block.rows.clone() {
            match rows.parts(row).0 {
                [.., last] if *last as usize >= n => {
                    dense[problem.basis.panels.partition_point(|panel| panel.slots().end <= *last as usize)].push(row);
                }
                slots @ [_, _, ..] => {
                    result.indices.extend_from_slice(slots);
                    result.values.extend(rows.parts(row).1.iter().map(|value| value.abs()));
                    result.push_row([]);
                }
                _ => {}
            }
        }
    }
    let mut entries = vec![0.0; if problem.basis.is_plain() { 0 } else { n }];
    dense.retain(|rows| !rows.is_empty());
    // Balancing the windows of a band one by one would follow its kernel's decay from end to end, so they make one row.
    let is_banded = problem.basis.is_banded();
    for panels in dense.chunks(if is_banded { dense.len().max(1) } else { 1 }) {
        // The sample is merged into one row, each member at unit length so that no one row dominates.
        let sample = panels
            .iter()
            .flat_map(|rows| rows.iter().step_by(rows.len().div_ceil(SAMPLE)).chain(rows.last().filter(|_| is_banded)));
        let spans = sample.map(|&row| (row, problem.basis.span(rows, row)));
        let whole =
            spans.clone().map(|entry| entry.1).reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0);
        let mut squares = vec![0.0; whole.len()];
        for (row, span) in spans {
            problem.basis.add_row(rows, row, 1.0, &mut entries);
            let (squares, entries) = (&mut squares[span.start - whole.start..], &mut entries[span]);
            let scale = usable(dot(entries, entries)).map_or(0.0, f64::recip);
            squares.iter_mut().zip(&*entries).for_each(|(sum, entry)| *sum += scale * entry * entry);
            entries.fill(0.0);
        }
        let squares = (whole.start as u32..).zip(squares).filter(|entry| entry.1 > 0.0);
        result.push_row(squares.map(|(j, sum)| (j, sum.sqrt())));
    }
    for form in &problem.forms {
        let roots = form.columns.iter().enumerate().map(|(k, &j)| (j, form.diagonal(k).abs().sqrt()));
        result.push_row(roots.filter(|entry| entry.1 > 0.0));
    }
    result
}

/// log₂ to within 0.05, from the bits.
fn rough_log(value: f64) -> f32 {
    (value.to_bits() >> 32) as f32 / (1 << 20) as f32 - 1022.955
}

/// Relative units that bring the entries of each row to one size: geometric means (Curtis and Reid), which
/// do not depend on the units given, then Euclidean lengths, which ignore tiny entries.
pub fn balance(couplings: &Csr) -> Vec<f64> {
    /// The geometric passes read at most about this many entries in all.
    const BUDGET: usize = 600_000;
    /// Entries that still differ from their row's mean by this many bits are not a matter of units. They fade, as high
    /// powers and Gaussian kernels do, and the tiniest would rule the geometric means.
    const UNEXPLAINED: f32 = 16.0;
    let (n, mut misfit) = (couplings.cols, 0.0);
    let logs: Vec<f32> = couplings.values.iter().map(|&value| rough_log(value)).collect();
    let (mut counts, mut shifts) = (vec![0.0f32; n], vec![0.0f32; n]);
    couplings.indices.iter().for_each(|&j| counts[j as usize] += 1.0);
    for _ in 0..(BUDGET / (logs.len() + 1)).clamp(1, 12) {
        let mut sums = vec![0.0f32; n];
        for ends in couplings.starts.windows(2) {
            let entries = || couplings.indices[ends[0]..ends[1]].iter().zip(&logs[ends[0]..ends[1]]);
            let mean = entries().map(|(&j, log)| log + shifts[j as usize]).sum::<f32>() / (ends[1] - ends[0]) as f32;
            entries().for_each(|(&j, log)| sums[j as usize] += mean - log);
        }
        shifts = sums.iter().zip(&counts).map(|(sum, count)| sum / count.max(1.0)).collect();
    }
    if shifts.iter().any(|shift| shift.abs() > UNEXPLAINED) {
        for ends in couplings.starts.windows(2) {
            let scaled = (ends[0]..ends[1]).map(|at| logs[at] + shifts[couplings.indices[at] as usize]);
            let mean = scaled.clone().sum::<f32>() / (ends[1] - ends[0]) as f32;
            misfit += scaled.map(|log| (log - mean).abs()).sum::<f32>() / logs.len() as f32;
        }
    }
    if misfit > UNEXPLAINED {
        shifts.fill(0.0);
    }
    let mut units: Vec<f64> = shifts.iter().map(|&shift| f64::from(shift).exp2()).collect();
    let mut squares = vec![0.0; n];
    for row in 0..couplings.rows() {
        let size = root_mean_square(couplings.row(row).map(|(j, value)| value * units[j]));
        couplings.row(row).for_each(|(j, value)| squares[j] += (value * units[j] / size).powi(2));
    }
    for j in 0..n {
        units[j] /= usable((squares[j] / f64::from(counts[j])).sqrt()).unwrap_or(1.0);
    }
    units
}
