//! Writes perspectives, p-norms and largest eigenvalues with cones, whose barriers also hold where the atoms are not smooth.
//!
//! Each group becomes a variable t, under constraints that hold just where t is at least its value. The forms are those of
//! the MOSEK Modeling Cookbook.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::{RowMap, Stack, Transform};
use crate::atoms::{Abs, Atom, ConicForm, Interval, NegCobbDouglas, Norm2, RelEntr};
use crate::linalg::norm;
use crate::lower::{Block, Draft, Problem, Rewrite};
use crate::solve::scaling::Units;
use crate::solve::verify::Proposal;

/// A group's constraints, each at most zero. Their slots are its inputs, t, and further variables. Their outputs are the atoms'.
#[derive(Default)]
struct ConicRows {
    /// The units of the further variables, which are at least zero.
    further: Vec<f64>,
    atoms: Vec<(Arc<dyn Atom>, Vec<Draft>)>,
    constraints: Vec<Draft>,
    /// The entries of matrices that are positive semidefinite.
    matrices: Vec<Vec<Draft>>,
}

fn sum(terms: impl IntoIterator<Item = (usize, f64)>) -> Draft {
    Draft { linear: terms.into_iter().map(|(slot, weight)| (slot as u32, weight)).collect(), ..Draft::default() }
}

impl ConicRows {
    /// `units` are those of the inputs, and `size` is that of t. `are_same` compares two inputs.
    fn new(form: ConicForm, units: &[f64], size: f64, are_same: impl Fn(usize, usize) -> bool) -> Self {
        let (t, z, mut cones) = (units.len(), units.len() - 1, Self::default());
        let one = |slot: usize| sum([(slot, 1.0)]);
        // ‖x‖² ≤ s z is ‖(2x, a s − z/a)‖ ≤ a s + z/a, for an a that makes the two alike in size.
        let a = units[z] / norm(&units[..z]);
        let rotated = |cones: &mut Self, x: Vec<Draft>, s: Draft| {
            let [mut difference, mut total] = [a, -a].map(|scale| s.clone().scaled(scale));
            [&mut difference, &mut total].into_iter().for_each(|side| side.add(-a.recip(), &one(z)));
            let inputs = x.into_iter().map(|entry| entry.scaled(2.0)).chain([difference]).collect();
            cones.require(total, [(Arc::new(Norm2) as _, inputs)]);
        };
        let mirrored = |k: usize| k % t.isqrt() * t.isqrt() + k / t.isqrt();
        let below_t = |sign: f64| {
            let entry = |k: usize| match mirrored(k) {
                other if other == k => sum([(t, 1.0), (k, -sign)]),
                other => sum([(k, -0.5 * sign), (other, -0.5 * sign)]),
            };
            (0..t).map(entry).collect()
        };
        match form {
            ConicForm::Eigenvalue => cones.matrices.push(below_t(1.0)),
            ConicForm::SingularValue(rows) if rows * rows == t && (0..t).all(|k| are_same(k, mirrored(k))) => {
                cones.matrices.extend([1.0, -1.0].map(below_t));
            }
            // [t I, X; Xᵀ, t I] ⪰ 0.
            ConicForm::SingularValue(rows) => {
                let (cols, order) = (t / rows, rows + t / rows);
                let entry = |k: usize| match (usize::min(k / order, k % order), usize::max(k / order, k % order)) {
                    (i, j) if i == j => one(t),
                    (i, j) if i < rows && j >= rows => one(i * cols + j - rows),
                    _ => sum([]),
                };
                cones.matrices.push((0..order * order).map(entry).collect());
            }
            ConicForm::Quadratic => rotated(&mut cones, (0..z).map(one).collect(), one(t)),
            // (x − u + v)² ≤ 2z (t − d u − d v), with u, v ≥ 0.
            ConicForm::Huber(d) => {
                let x = sum([(0, 1.0), (t + 1, -1.0), (t + 2, 1.0)]);
                rotated(&mut cones, vec![x], sum([(t, 2.0), (t + 1, -2.0 * d), (t + 2, -2.0 * d)]));
                cones.further = vec![units[0]; 2];
            }
            // xᵢ − t + z ln(z/uᵢ) ≤ 0, with Σ u ≤ z.
            ConicForm::LogSumExp => {
                let entropy: Arc<dyn Atom> = Arc::new(RelEntr);
                for i in 0..z {
                    cones.require(sum([(i, 1.0), (t, -1.0)]), [(entropy.clone(), vec![one(z), one(t + 1 + i)])]);
                }
                cones.share(z, units[z], t + 1..t + 1 + z);
            }
            // |xᵢ| ≤ uᵢ^(1/p) t^(1 − 1/p), with Σ u ≤ t.
            ConicForm::Norm(p) => {
                let [abs, mean]: [Arc<dyn Atom>; 2] = [Arc::new(Abs), Arc::new(NegCobbDouglas(p.recip()))];
                for i in 0..t {
                    cones.require(sum([]), [(abs.clone(), vec![one(i)]), (mean.clone(), vec![one(t + 1 + i), one(t)])]);
                }
                cones.share(t, size, t + 1..2 * t + 1);
            }
        }
        cones.constraints.extend((t + 1..=t + cones.further.len()).map(|slot| sum([(slot, -1.0)])));
        cones
    }

    fn require(&mut self, mut constraint: Draft, atoms: impl IntoIterator<Item = (Arc<dyn Atom>, Vec<Draft>)>) {
        for atom in atoms {
            constraint.nested.push((self.atoms.len() as u32, 1.0));
            self.atoms.push(atom);
        }
        self.constraints.push(constraint);
    }

    fn share(&mut self, whole: usize, unit: f64, parts: Range<usize>) {
        self.further = vec![unit / (parts.len() as f64).sqrt(); parts.len()];
        self.constraints.push(sum(parts.map(|slot| (slot, 1.0)).chain([(whole, -1.0)])));
    }
}

struct ConicGroup {
    form: ConicForm,
    output: usize,
    rows: Range<usize>,
    cones: ConicRows,
    /// The numbers of each atom's inputs and then of each matrix's entries, among those of all the groups.
    inputs: Vec<Range<usize>>,
}

struct ConicLift<'p> {
    before: Cow<'p, Problem>,
    rows: RowMap,
    groups: Vec<ConicGroup>,
    /// After it: the variables, the row of each new atom's input, and the first new constraint.
    variables: usize,
    inputs: Vec<usize>,
    first_constraint: usize,
}

/// About the bytes that a solve needs for a block's cones.
fn footprint((block, form): (&Block, ConicForm)) -> usize {
    const EACH_ROW: usize = 750;
    let rows = match form {
        ConicForm::SingularValue(rows) => (rows + block.width / rows).pow(2),
        ConicForm::Eigenvalue | ConicForm::Quadratic => block.width,
        _ => 5 * block.width,
    };
    EACH_ROW * rows * block.outputs.len()
}

/// For a convex problem in which every atom reads affine rows. Fails if the memory has no room for the cones.
pub(super) fn push(stack: &mut Stack) -> Option<()> {
    let (whole, mut groups, mut sizes) = (&*stack.problem, Vec::new(), stack.units.variable.clone());
    let blocks = whole.blocks.iter().filter_map(|block| Some((block, block.atom()?.conic_form()?)));
    crate::memory::has_room(blocks.clone().map(footprint).sum()).then_some(())?;
    for (block, form) in blocks {
        for (output, first) in block.outputs.clone().zip(block.rows.clone().step_by(block.width)) {
            let rows = first..first + block.width;
            // With one of two inputs constant, x²/z is plainly smooth.
            if form == ConicForm::Quadratic
                && rows.len() == 2
                && rows.clone().any(|row| whole.linear.row(row).len() == 0)
            {
                continue;
            }
            let units = &stack.units.row[rows.clone()];
            let size = block.atom()?.value(units);
            let input = |k: usize| (whole.linear.parts(first + k), whole.offset[first + k]);
            let cones = ConicRows::new(form, units, size, |a, b| input(a) == input(b));
            sizes.extend([size].iter().chain(&cones.further));
            groups.push(ConicGroup { form, output, rows, cones, inputs: Vec::new() });
        }
    }
    if groups.is_empty() {
        return Some(());
    }
    let count = |of: fn(&ConicRows) -> usize| groups.iter().map(|group| of(&group.cones)).sum::<usize>();
    let (extra, constraints) = (count(|cones| 1 + cones.further.len()), count(|cones| cones.constraints.len()));
    let extended =
        whole.extend(&vec![0.0; extra], |_| None, vec![(Draft::default(), Interval::NONPOSITIVE); constraints])?;

    let (mut rewrite, mut values) = (Rewrite::new(&extended), vec![None; whole.outputs()]);
    let (mut t, mut added) = (whole.variables(), whole.objective_row()..);
    for ConicGroup { output, rows, cones, inputs, .. } in &mut groups {
        let own = (t..=t + cones.further.len()).map(|j| sum([(j, 1.0)]));
        let slots = Vec::from_iter(rows.clone().map(|row| extended.draft(row, 0)).chain(own));
        let placed = |local: &Draft| {
            let mut draft = Draft::default();
            local.linear.iter().for_each(|&(slot, weight)| draft.add(weight, &slots[slot as usize]));
            draft
        };
        let outputs: Vec<u32>;
        (outputs, *inputs) = cones.atoms.iter().map(|(atom, own)| rewrite.atom(atom, own.iter().map(placed))).unzip();
        inputs.extend(cones.matrices.iter().map(|entries| rewrite.matrix(entries.iter().map(placed))));
        for (local, row) in cones.constraints.iter().zip(&mut added) {
            let nested = local.nested.iter().map(|&(k, weight)| (outputs[k as usize], weight)).collect();
            rewrite.rows.push((row, Draft { nested, ..placed(local) }));
        }
        rewrite.is_dropped[rows.clone()].fill(true);
        values[*output] = Some(t as u32);
        t += 1 + cones.further.len();
    }
    for row in (0..extended.rows()).filter(|&row| extended.nested.row(row).any(|entry| values[entry.0].is_some())) {
        let mut draft = extended.draft(row, 0);
        let linear = &mut draft.linear;
        draft
            .nested
            .retain(|&(output, weight)| values[output as usize].inspect(|&t| linear.push((t, weight))).is_none());
        rewrite.rows.push((row, draft));
    }
    let lifted = rewrite.apply(&extended)?;
    let pairs = lifted.rows.into_iter().filter(|&(_, row)| row < whole.objective_row()).collect();
    let rows = RowMap { pairs, after: lifted.problem.rows(), before: whole.rows() };
    let first_constraint = lifted.problem.objective_row() - constraints;
    stack.units = Cow::Owned(Units::of_variables(&lifted.problem, sizes, &lifted.problem.start));
    let before = stack.replace(lifted.problem);
    stack.push(ConicLift { before, rows, groups, variables: t, inputs: lifted.inputs, first_constraint });
    Some(())
}

impl Transform for ConicLift<'_> {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![("terms written with cones", self.groups.len())]
    }

    /// A barrier finds its own start.
    fn apply(&self, mut proposal: Proposal) -> Proposal {
        proposal.point.resize(self.variables, 0.0);
        self.rows.apply(proposal)
    }

    /// The constraints' Lagrangian is flat along a tangent of the atom, so its slopes in the inputs and in t give that.
    fn undo(&self, after: Proposal, _: f64) -> Proposal {
        let mut proposal = self.rows.undo(Proposal { point: self.undo_ray(after.point.clone()), ..after.clone() });
        proposal.tangents.resize(self.before.rows(), f64::INFINITY);
        let (mut multipliers, mut slopes) = (after.duals[self.first_constraint..].iter(), Vec::new());
        for ConicGroup { form, rows, cones, inputs, .. } in &self.groups {
            slopes.clear();
            slopes.resize(rows.len() + 1 + cones.further.len(), 0.0);
            let mut add = |scale: f64, draft: &Draft| {
                draft.linear.iter().for_each(|&(slot, weight)| slopes[slot as usize] += scale * weight)
            };
            for (constraint, &multiplier) in cones.constraints.iter().zip(&mut multipliers) {
                add(multiplier, constraint);
                for k in constraint.nested.iter().map(|entry| entry.0 as usize) {
                    let own = cones.atoms[k].1.iter().zip(&self.inputs[inputs[k].clone()]);
                    own.for_each(|(input, &row)| add(multiplier * after.duals[row], input));
                }
            }
            for (entries, own) in cones.matrices.iter().zip(&inputs[cones.atoms.len()..]) {
                entries.iter().zip(&self.inputs[own.clone()]).for_each(|(entry, &row)| add(after.duals[row], entry));
            }
            let weight = -slopes[rows.len()];
            for (row, slope) in rows.clone().zip(&slopes).filter(|_| weight > 0.0) {
                proposal.duals[row] = slope / weight;
                // A perspective that is smooth has this gradient at z = 1.
                proposal.tangents[row] = match form {
                    ConicForm::Huber(_) | ConicForm::LogSumExp if row + 1 == rows.end => 1.0,
                    ConicForm::Huber(_) => slope / weight,
                    ConicForm::LogSumExp => (slope / weight).max(f64::MIN_POSITIVE).ln(),
                    _ => continue,
                };
            }
        }
        proposal
    }

    fn undo_ray(&self, mut ray: Vec<f64>) -> Vec<f64> {
        ray.truncate(self.before.variables());
        ray
    }
}
