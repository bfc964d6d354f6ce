//! The variables' absolute sizes, from the constants of their rows.

use super::{Units, usable};
use crate::linalg::Components;
use crate::lower::{Kind, Problem};

/// For each slot, a representative of the variables that rows tie it to.
fn components(problem: &Problem) -> Vec<u32> {
    let mut components = Components::new(problem.basis.slots());
    for (own, read) in problem.basis.links() {
        components.join(read.iter().copied().chain(own.map(|slot| slot as u32)));
    }
    let rows = (0..problem.objective_row()).map(|row| problem.linear.parts(row).0).filter(|slots| slots.len() > 1);
    for slots in problem.forms.iter().map(|form| &form.columns[..]).chain(rows) {
        components.join(slots.iter().copied());
    }
    (0..problem.basis.slots() as u32).map(|slot| components.root(slot)).collect()
}

/// Scales each set of tied variables so that its rows are about as large as their constants.
/// Returns, for each slot, whether it is loose: no constant gave it a size.
pub fn anchor(problem: &Problem, variable: &mut [f64], row: &mut [f64], former: Option<&Units>) -> Vec<bool> {
    /// A point that was reached in some units is known to about this share of them.
    const ZOOM: f64 = 1e-6;
    let component = components(problem);
    let component_of = |row: usize| problem.linear.parts(row).0.first().map(|&slot| component[slot as usize]);
    // Each hint is (component, rank, factor, constant). Only a component's hints of the lowest rank count.
    let mut hints: Vec<(u32, u8, f64, f64)> = Vec::new();
    for block in problem.blocks.iter().filter(|block| !matches!(block.kind, Kind::Quadratic(_))) {
        /// The median of this many of a block's rows is as good as that of them all.
        const SAMPLE: usize = 500;
        let is_interval = matches!(block.kind, Kind::Interval);
        let mut counts = vec![0u16; if block.rows.len() > SAMPLE { component.len() } else { 0 }];
        for k in block.rows.clone().filter(|&k| problem.nested.row(k).len() == 0 && !(is_interval && problem.is_off(k)))
        {
            let Some(home) = component_of(k) else { continue };
            let ends = if is_interval { [problem.lower[k], problem.upper[k]] } else { [0.0; 2] };
            let least = former.map_or(0.0, |former| ZOOM * former.row[k]);
            let distances = ends.iter().filter_map(|end| usable((end - problem.offset[k]).abs()));
            let constant = distances.filter(|&distance| distance > least).reduce(f64::min);
            // A row that has been met says only that the unit can be smaller.
            let constant = constant.or(former.and(Some(least)));
            let is_met = former.is_some() && constant == Some(least);
            // Bounds are often loose, and without any constant a row is taken to be of size one.
            let is_bound = is_interval && former.is_none() && problem.single(k).is_some();
            let rank = if constant.is_none() {
                3
            } else if is_bound || is_met {
                2
            } else {
                0
            };
            let is_surplus = counts.get_mut(home as usize).filter(|_| rank == 0 && !is_interval).is_some_and(|count| {
                *count = count.saturating_add(1);
                *count as usize > SAMPLE
            });
            if !is_surplus {
                let constant = constant.unwrap_or(1.0);
                hints.extend(usable(constant / row[k]).map(|factor| (home, rank, factor, constant)));
            }
        }
    }
    for block in problem.blocks.iter().filter(|block| matches!(block.kind, Kind::Quadratic(_))) {
        // The second half of a form's rows is Q u, which vanishes at its extreme.
        for k in block.rows.clone().skip(block.width / 2) {
            let (home, constant) = (component_of(k), problem.offset[k].abs());
            hints.extend(home.zip(usable(constant / row[k])).map(|(home, factor)| (home, 2, factor, constant)));
        }
    }
    let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
    for (j, &start) in problem.start.iter().enumerate() {
        // A start that is not merely a bound was meant, however small it is.
        let constant = if lower[j] < start && start < upper[j] { 1.0 } else { start.abs() };
        hints.extend(usable(start.abs() / variable[j]).map(|factor| (component[j], 2, factor, constant)));
    }
    // A constant that is tiny both in itself and beside the others is a zero that rounding has spoilt.
    let mut largest = vec![0.0f64; component.len()];
    hints.iter().for_each(|hint| largest[hint.0 as usize] = largest[hint.0 as usize].max(hint.2));
    hints.retain(|hint| hint.3 > 1e-10 || hint.2 > 1e-9 * largest[hint.0 as usize]);
    let mut lowest = vec![u8::MAX; component.len()];
    hints.iter().for_each(|hint| lowest[hint.0 as usize] = lowest[hint.0 as usize].min(hint.1));
    hints.retain(|hint| hint.1 == lowest[hint.0 as usize]);
    hints.sort_unstable_by_key(|hint| hint.0);
    let mut factors = vec![1.0; component.len()];
    for run in hints.chunk_by_mut(|a, b| a.0 == b.0) {
        let median = *run.select_nth_unstable_by((run.len() - 1) / 2, |a, b| a.2.total_cmp(&b.2)).1;
        factors[median.0 as usize] = median.2;
    }
    variable.iter_mut().zip(&component).for_each(|(unit, &home)| *unit *= factors[home as usize]);
    for (k, size) in row.iter_mut().enumerate() {
        let slots = problem.linear.parts(k).0;
        let homes = if k == problem.objective_row() { &slots[slots.len().saturating_sub(1)..] } else { slots };
        let is_lost = k == problem.objective_row() && !problem.basis.is_dense(&problem.linear, k);
        *size *= homes.first().filter(|_| !is_lost).map_or(0.0, |&slot| factors[component[slot as usize] as usize]);
    }
    component.iter().map(|&home| lowest[home as usize] >= 3).collect()
}
