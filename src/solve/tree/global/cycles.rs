//! Odd-cycle cuts on the graph whose edges are products (Padberg; Barahona and Mahjoub).
//!
//! With each column scaled to y in [0, 1], an edge has z = yᵢ + yⱼ − 2yᵢyⱼ, which at a corner of the box says whether its
//! ends differ. A cycle has an even number of such edges. So if an odd number of its edges count 1 − z and the others z,
//! the total is at least 1. That is linear in each column, and so holds inside the box too.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::solve::tree::cuts::tidy;
use crate::solve::tree::space::Space;
use crate::solve::tree::sum::SparseSum;
use crate::solve::verify::LinearRow;

/// The cycles that a point fails, from shortest paths between two copies of the graph. An edge has two columns and their product.
pub fn odd_cycles(edges: &[[usize; 3]], space: &Space, point: &[f64]) -> Vec<LinearRow> {
    const LONGEST: f64 = 0.98;
    /// Among cycles that fail equally, the one with fewest edges is taken.
    const EDGE: f64 = 1e-3;
    /// In edges followed.
    const MOST_WORK: usize = 500_000;
    let (lower, length) = (&space.lower, |j: usize| space.upper[j] - space.lower[j]);
    // An edge's z, as terms and a constant. A range that is short for its distance from zero would only give rounding.
    let form = |[i, j, product]: [usize; 3]| {
        let (a, b, both) = (length(i).recip(), length(j).recip(), -2.0 / (length(i) * length(j)));
        let terms = [(i, a - both * lower[j]), (j, b - both * lower[i]), (product, both)];
        (terms, both * lower[i] * lower[j] - a * lower[i] - b * lower[j])
    };
    let is_fit = |j: usize| length(j).is_normal() && lower[j].abs() < 1e2 * length(j);
    let mut arcs = vec![Vec::new(); point.len()];
    for &edge @ [i, j, _] in edges.iter().filter(|edge| is_fit(edge[0]) && is_fit(edge[1])) {
        let (terms, constant) = form(edge);
        let z = (constant + terms.iter().map(|&(j, a)| a * point[j]).sum::<f64>()).clamp(0.0, 1.0);
        arcs[i].push((j, z, edge));
        arcs[j].push((i, z, edge));
    }
    let (mut cuts, mut sum, mut work) = (Vec::<LinearRow>::new(), SparseSum::new(point.len()), 0);
    let is_inside = |&j: &usize| arcs[j].len() > 1 && (1e-3..1.0 - 1e-3).contains(&((point[j] - lower[j]) / length(j)));
    for start in (0..point.len()).filter(is_inside) {
        // Node 2j + 1 is column j after an odd number of edges that count 1 − z.
        let (mut best, mut heap) =
            (vec![(LONGEST, 0, [0; 3]); 2 * point.len()], BinaryHeap::from([(Reverse(0), 2 * start)]));
        (best[2 * start].0, work) = (0.0, work + point.len() / 8);
        while let Some((Reverse(bits), node)) = heap.pop().filter(|next| next.1 != 2 * start + 1 && work < MOST_WORK) {
            let is_current = bits == best[node].0.to_bits();
            for &(to, z, edge) in arcs[node / 2].iter().filter(|_| is_current) {
                for (next, step) in [(2 * to + node % 2, z), (2 * to + 1 - node % 2, 1.0 - z)] {
                    if best[node].0 + step + EDGE < best[next].0 {
                        best[next] = (best[node].0 + step + EDGE, node, edge);
                        heap.push((Reverse(best[next].0.to_bits()), next));
                    }
                }
                work += 1;
            }
        }
        let (mut node, mut upper) = (2 * start + 1, -1.0);
        sum.clear();
        while best[node].0 < LONGEST && node != 2 * start {
            let ((_, before, edge), is_odd) = (best[node], (node + best[node].1) % 2 == 1);
            let ((terms, constant), sign) = (form(edge), if is_odd { -1.0 } else { 1.0 });
            sum.add_all(-sign, terms.into_iter());
            upper += sign * constant + f64::from(is_odd) + 1e-14 * (1.0 + constant.abs());
            node = before;
        }
        let cut = (node == 2 * start).then(|| tidy(space, sum.entries(), upper)).flatten();
        let cut = cut.filter(|cut| cuts.iter().all(|other| other.entries != cut.entries));
        cuts.extend(cut);
        if work >= MOST_WORK {
            break;
        }
    }
    cuts
}
