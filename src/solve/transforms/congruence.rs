//! Equilibrates matrices: D S D is definite just when S is, and its `logdet` differs by a constant.

use super::{Stack, Transform};
use crate::lower::{Block, Kind, Problem};
use crate::solve::scaling::row_sizes;
use crate::solve::verify::Proposal;

/// Each scaled row, with its factor.
struct Congruence(Vec<(usize, f64)>);

/// Brings the diagonal of each uneven matrix to one size, by powers of two, and says whether there was one.
pub fn push(stack: &mut Stack) -> bool {
    /// A diagonal whose sizes differ by less does no harm.
    const UNEVEN: f64 = 1e3;
    let Stack { problem, units, .. } = stack;
    let is_definite = |block: &Block| {
        !block.is_nested
            && (matches!(block.kind, Kind::Semidefinite)
                || block.atom().is_some_and(|atom| atom.needs_positive_definite()))
    };
    if !problem.is_convex() || !problem.blocks.iter().any(is_definite) {
        return false;
    }
    let (sizes, mut factors, mut constants) =
        (row_sizes(problem, &units.variable), Vec::new(), vec![0.0; problem.outputs()]);
    for block in problem.blocks.iter().filter(|block| is_definite(block)) {
        for (group, output) in block.outputs.clone().enumerate() {
            let order = block.width.isqrt();
            let diagonal: Vec<f64> = block
                .group(group)
                .step_by(order + 1)
                .map(|row| if sizes[row] > 0.0 { sizes[row] } else { problem.offset[row].abs() })
                .collect();
            let (least, most) = diagonal
                .iter()
                .filter(|size| size.is_normal())
                .fold((f64::MAX, 0.0f64), |ends, &size| (ends.0.min(size), ends.1.max(size)));
            if most > UNEVEN * least {
                let root =
                    |size: &f64| if size.is_normal() { (0.5 * (least / size).log2()).round().exp2() } else { 1.0 };
                let roots: Vec<f64> = diagonal.iter().map(root).collect();
                factors
                    .extend(block.group(group).enumerate().map(|(k, row)| (row, roots[k / order] * roots[k % order])));
                constants[output] = 2.0 * roots.iter().map(|root| root.ln()).sum::<f64>();
            }
        }
    }
    if factors.is_empty() {
        return false;
    }
    let Problem { linear, offset, network, .. } = problem.to_mut();
    for &(row, factor) in &factors {
        linear.values[linear.starts[row]..linear.starts[row + 1]].iter_mut().for_each(|value| *value *= factor);
        offset[row] *= factor;
    }
    offset.iter_mut().enumerate().for_each(|(row, offset)| *offset += network.nested.row_dot(row, &constants));
    stack.push(Congruence(factors));
    true
}

impl Transform for Congruence {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![("entries of matrices scaled", self.0.len())]
    }

    fn apply(&self, mut proposal: Proposal) -> Proposal {
        self.0.iter().for_each(|&(row, factor)| proposal.duals[row] /= factor);
        proposal
    }

    fn undo(&self, mut proposal: Proposal, _: f64) -> Proposal {
        self.0.iter().for_each(|&(row, factor)| proposal.duals[row] *= factor);
        proposal
    }
}
