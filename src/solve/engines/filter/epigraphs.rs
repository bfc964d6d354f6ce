//! A hinge max(l u, h u) that the model only presses down becomes a variable t with l u ≤ t and h u ≤ t.

use std::borrow::Cow;

use crate::atoms::{Form, Interval};
use crate::lower::{Envelope, Evaluation, Fusion, Kind, Problem};
use crate::solve::prepare::Units;
use crate::solve::verify::Proposal;

pub struct Epigraphs<'p> {
    pub problem: Cow<'p, Problem>,
    pub units: Cow<'p, Units>,
    pub start: Vec<f64>,
    whole: &'p Problem,
    hinges: Vec<Hinge>,
}

struct Hinge {
    row: usize,
    output: usize,
    slopes: [f64; 2],
}

/// The hinges whose every reader gains when they fall, in the order of their outputs.
fn pressed(problem: &Problem) -> Vec<Hinge> {
    let mut is_pressed = vec![true; problem.outputs()];
    let mut read = |row: usize, may_rise: bool, may_fall: bool| {
        problem
            .nested
            .row(row)
            .for_each(|(output, weight)| is_pressed[output] &= if weight > 0.0 { may_fall } else { may_rise });
    };
    read(problem.objective_row(), false, true);
    problem.rows_of(|block| !block.is_constraint()).for_each(|row| read(row, false, false));
    problem
        .interval_rows()
        .for_each(|row| read(row, problem.ceiling[row].is_infinite(), problem.floor[row].is_infinite()));
    let mut hinges = Vec::new();
    for block in
        problem.blocks.iter().filter(|block| block.width == 1 && matches!(block.form(), Some(Form::Projection(_))))
    {
        let Kind::Atom { atom, is_limited: false, .. } = &block.kind else { continue };
        let slopes = [-atom.value(&[-1.0]), atom.value(&[1.0])];
        let members = block.rows.clone().zip(block.outputs.clone()).filter(|member| is_pressed[member.1]);
        hinges.extend(members.map(|(row, output)| Hinge { row, output, slopes }));
    }
    hinges
}

impl<'p> Epigraphs<'p> {
    /// Each new variable starts `clearance` above its hinge, in its row's units.
    pub fn of(whole: &'p Problem, units: &'p Units, mut start: Vec<f64>, clearance: f64) -> Option<Self> {
        let hinges = pressed(whole);
        if hinges.is_empty() {
            return Some(Self { problem: Cow::Borrowed(whole), units: Cow::Borrowed(units), start, whole, hinges });
        }
        let (n, extra, mut at) = (whole.variables(), hinges.len(), Evaluation::new(whole, whole.affine(&start)));
        whole.evaluate(&Envelope { penalty: units.penalty.clone(), ..Envelope::exact(whole) }, &mut at);
        let size = |hinge: &Hinge| units.row[hinge.row] * (hinge.slopes[1] - hinge.slopes[0]);
        let height = |hinge: &Hinge| (hinge.slopes[0] * at.input[hinge.row]).max(hinge.slopes[1] * at.input[hinge.row]);
        start.extend(hinges.iter().map(|hinge| height(hinge) + clearance * size(hinge)));
        let side = |k: usize, slope: f64| {
            let mut draft = whole.draft(hinges[k].row, extra);
            for entries in [&mut draft.linear, &mut draft.nested] {
                entries.retain_mut(|entry| {
                    entry.1 *= slope;
                    entry.1 != 0.0
                });
            }
            draft.offset *= slope;
            draft.linear.push(((n + k) as u32, -1.0));
            (draft, Interval::NONPOSITIVE)
        };
        let added = (0..extra).flat_map(|k| hinges[k].slopes.map(|slope| side(k, slope))).collect();
        let rewrite = |row: usize| {
            let mut draft = (whole.nested.row(row).len() > 0).then(|| whole.draft(row, extra))?;
            draft.nested.retain(|&(output, weight)| {
                let found = hinges.binary_search_by_key(&(output as usize), |hinge| hinge.output);
                found.inspect(|k| draft.linear.push(((n + k) as u32, weight))).is_err()
            });
            Some(draft)
        };
        let problem = Cow::Owned(whole.extend(&start[n..], rewrite, added)?);
        let (mut units, last) = (units.clone(), whole.objective_row());
        let sizes = hinges.iter().flat_map(|hinge| [size(hinge); 2]);
        units.variable.extend(hinges.iter().map(size));
        units.penalty.splice(last..last, sizes.clone().map(|size| units.cost / (size * size)));
        units.row.splice(last..last, sizes);
        Some(Self { problem, units: Cow::Owned(units), start, whole, hinges })
    }

    /// The multipliers of this problem's rows, from the slopes of the whole problem's.
    pub fn lift(&self, slopes: &[f64]) -> Vec<f64> {
        let (last, mut prices) = (self.whole.objective_row(), vec![0.0; self.whole.outputs()]);
        self.whole.nested.row(last).for_each(|(output, weight)| prices[output] = weight);
        for row in self.whole.interval_rows() {
            self.whole.nested.row(row).for_each(|(output, weight)| prices[output] += slopes[row] * weight);
        }
        let sides = self.hinges.iter().flat_map(|&Hinge { row, output, slopes: [low, high] }| {
            let above = ((slopes[row] - low) / (high - low)).clamp(0.0, 1.0);
            [1.0 - above, above].map(|share| share * prices[output])
        });
        slopes[..last].iter().copied().chain(sides).chain([0.0]).collect()
    }

    /// The proposal for the whole problem, from an evaluation of the fusion of this one. With `snap`, an inequality that
    /// is not active has no multiplier.
    pub fn undo(&self, mut point: Vec<f64>, (fusion, at): (&Fusion, &Evaluation), snap: bool) -> Proposal {
        let (gradient, active) = (fusion.spread(&at.gradient), fusion.spread(&at.diagonal));
        let (whole, mut slopes) = (self.whole, gradient[..self.whole.rows()].to_vec());
        point.truncate(whole.variables());
        self.add_fused_slopes(fusion, &point, &mut slopes);
        whole.interval_rows().filter(|&row| snap && active[row] == 0.0).for_each(|row| slopes[row] = 0.0);
        slopes[whole.objective_row()] = 0.0;
        for (k, Hinge { row, slopes: [low, high], .. }) in self.hinges.iter().enumerate() {
            let sides = [0, 1].map(|side| whole.objective_row() + 2 * k + side);
            let [below, above] = sides.map(|side| gradient[side]);
            slopes[*row] = (low * below + high * above) / (below + above);
            let is_at_kink = snap && sides.iter().all(|&side| active[side] > 0.0);
            if let Some((j, coefficient)) = whole.single(*row).filter(|_| is_at_kink) {
                point[j] = -whole.offset[*row] / coefficient + 0.0;
            }
        }
        Proposal { point, slopes, tangents: Vec::new() }
    }

    /// A norm that is clear of its kink is fused, but the verifier wants its subgradient as it does any other's.
    fn add_fused_slopes(&self, fusion: &Fusion, point: &[f64], slopes: &mut [f64]) {
        /// A smoothing this much sharper than the natural one changes nothing away from its kink.
        const EXACT: f64 = 1e12;
        let (whole, norms) = (self.whole, self.whole.rows_of(|block| block.name() == "norm2"));
        let fused: Vec<usize> = norms.filter(|row| fusion.rows.binary_search(row).is_err()).collect();
        if !fused.is_empty() {
            let penalty = self.units.penalty.iter().map(|penalty| EXACT * penalty).collect();
            let mut at = Evaluation::new(whole, whole.affine(point));
            whole.evaluate_atoms(&Envelope { penalty, ..Envelope::exact(whole) }, &mut at);
            fused.into_iter().for_each(|row| slopes[row] = at.gradient[row]);
        }
    }
}
