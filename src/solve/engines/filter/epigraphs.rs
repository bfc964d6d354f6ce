//! A hinge max(l u, h u) that the model only presses down becomes a variable t with l u ≤ t and h u ≤ t.

use std::borrow::Cow;

use crate::atoms::{Form, Interval};
use crate::lower::{Envelope, Evaluation, Kind, Problem};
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
    pub fn of(whole: &'p Problem, units: &'p Units, mut start: Vec<f64>) -> Option<Self> {
        /// How far above its hinge a variable starts, in its row's units.
        const CLEARANCE: f64 = 0.1;
        let hinges = pressed(whole);
        if hinges.is_empty() {
            return Some(Self { problem: Cow::Borrowed(whole), units: Cow::Borrowed(units), start, whole, hinges });
        }
        let (n, extra, mut at) = (whole.variables(), hinges.len(), Evaluation::new(whole, whole.affine(&start)));
        whole.evaluate(&Envelope { penalty: units.penalty.clone(), ..Envelope::exact(whole) }, &mut at);
        let size = |hinge: &Hinge| units.row[hinge.row] * (hinge.slopes[1] - hinge.slopes[0]);
        let height = |hinge: &Hinge| (hinge.slopes[0] * at.input[hinge.row]).max(hinge.slopes[1] * at.input[hinge.row]);
        start.extend(hinges.iter().map(|hinge| height(hinge) + CLEARANCE * size(hinge)));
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

    /// The proposal for the whole problem. With `snap`, an inequality that is not active has no multiplier.
    pub fn undo(&self, mut point: Vec<f64>, at: &Evaluation, snap: bool) -> Proposal {
        let (whole, mut slopes) = (self.whole, at.gradient[..self.whole.rows()].to_vec());
        point.truncate(whole.variables());
        whole.interval_rows().filter(|&row| snap && at.diagonal[row] == 0.0).for_each(|row| slopes[row] = 0.0);
        slopes[whole.objective_row()] = 0.0;
        for (k, Hinge { row, slopes: [low, high], .. }) in self.hinges.iter().enumerate() {
            let sides = [0, 1].map(|side| whole.objective_row() + 2 * k + side);
            let [below, above] = sides.map(|side| at.gradient[side]);
            slopes[*row] = (low * below + high * above) / (below + above);
            let is_at_kink = snap && sides.iter().all(|&side| at.diagonal[side] > 0.0);
            if let Some((j, coefficient)) = whole.single(*row).filter(|_| is_at_kink) {
                point[j] = -whole.offset[*row] / coefficient + 0.0;
            }
        }
        Proposal { point, slopes, tangents: Vec::new() }
    }
}
