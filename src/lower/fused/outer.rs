//! The problem that is left once the elements are taken out.

use std::borrow::Cow;
use std::sync::Arc;

use crate::linalg::{Basis, Csr};
use crate::lower::problem::Network;
use crate::lower::{Block, Kind, Problem};

/// The same problem with its panels written into its rows, unless that would make it much larger.
pub fn without_small_panels(problem: &Problem) -> Cow<'_, Problem> {
    const FEW_ENTRIES: usize = 50_000;
    const MOST_GROWTH: usize = 8;
    let (basis, n) = (&problem.basis, problem.variables());
    let width = |&slot: &u32| if (slot as usize) < n { 1 } else { basis.panel(slot as usize).columns.len() };
    if basis.panels.is_empty()
        || !basis.stages.is_empty()
        || problem.linear.indices.iter().map(width).sum::<usize>() > FEW_ENTRIES.max(MOST_GROWTH * problem.linear.nnz())
    {
        return Cow::Borrowed(problem);
    }
    let (mut linear, mut entries) = (Csr::new(n), Vec::new());
    for row in 0..problem.rows() {
        entries.clear();
        for (slot, value) in problem.linear.row(row) {
            match (slot >= n).then(|| basis.panel(slot)) {
                Some(panel) => {
                    let scaled = panel.matrix.row(slot - panel.first).iter().map(|entry| value * entry);
                    entries.extend(panel.columns.iter().copied().zip(scaled));
                }
                None => entries.push((slot as u32, value)),
            }
        }
        linear.push_unsorted(&mut entries);
    }
    Cow::Owned(Problem { basis: Basis::new(n), linear, ..problem.clone() })
}

/// The kept groups after a block of so many `elements`, whose new `numbers` are given, and the rows that these have.
pub fn cut(problem: &Problem, is_kept: &[bool], elements: usize, mut numbers: Vec<u32>) -> (Problem, Vec<usize>) {
    let (kind, origins) = (Kind::Fused, Vec::new());
    let fused = Block { kind, rows: 0..0, outputs: 0..elements, width: 0, is_nested: false, origins, compiled: None };
    let (mut blocks, mut rows, mut outputs) = (vec![fused], Vec::new(), elements);
    for block in &problem.blocks {
        let (first_row, first_output) = (rows.len(), outputs);
        for (group, output) in block.outputs.clone().enumerate().filter(|group| is_kept[group.1]) {
            rows.extend(block.group(group));
            numbers[output] = outputs as u32;
            outputs += 1;
        }
        if outputs > first_output {
            rows[first_row..].sort_unstable();
            let (rows, outputs) = (first_row..rows.len(), first_output..outputs);
            blocks.push(Block { rows, outputs, origins: Vec::new(), ..block.clone() });
        }
    }
    rows.push(problem.objective_row());
    let (mut linear, mut nested, mut entries) = (Csr::new(problem.linear.cols), Csr::new(outputs), Vec::new());
    for &row in &rows {
        linear.push_row(problem.linear.row(row).map(|(slot, value)| (slot as u32, value)));
        entries.clear();
        entries.extend(problem.nested.row(row).map(|(output, weight)| (numbers[output], weight)));
        nested.push_unsorted(&mut entries);
    }
    let select = |entries: &[f64]| rows.iter().map(|&row| entries[row]).collect::<Vec<f64>>();
    let network = Network {
        nested,
        blocks,
        lower: select(&problem.lower),
        upper: select(&problem.upper),
        bend: select(&problem.bend),
        requirements: Vec::new(),
        strict: problem.strict.iter().filter_map(|row| rows.binary_search(row).ok()).collect(),
        kernels: problem.kernels.clone(),
        ..*problem.network
    };
    let (basis, forms, start) = (problem.basis.clone(), problem.forms.clone(), problem.start.clone());
    (Problem { basis, linear, offset: select(&problem.offset), forms, start, network: Arc::new(network) }, rows)
}
