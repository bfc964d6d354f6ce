//! Proxes in closed form.
//!
//! The function is a sum of pieces on disjoint variables: for one variable a parabola, one kink and bounds; for a
//! group of variables, an atom that is known by the prox of its conjugate. One further constraint may sum such
//! pieces, as a ball or a simplex does. Its multiplier t only changes their weights, and is the root of a
//! monotone function. A 2-norm may share its variables with kinks and bounds at zero, since its prox then
//! follows theirs.

use crate::atoms::{DiagonalPlusRankOne, Form};
use crate::linalg::norm;
use crate::lower::{Block, Kind, Problem};

/// ½ `curvature` x² + `linear` x + (`left` or `right`) · (x − kink).
#[derive(Clone, Copy, Default, PartialEq)]
struct ProxPiece {
    curvature: f64,
    linear: f64,
    left: f64,
    right: f64,
}

/// Of each pair, the first is the objective's and the second is the coupling constraint's.
#[derive(Clone, Copy)]
struct ProxCoordinate {
    lower: f64,
    upper: f64,
    kink: Option<f64>,
    pieces: [ProxPiece; 2],
}

impl ProxCoordinate {
    fn piece(&self, multiplier: f64) -> ProxPiece {
        let [own, coupled] = self.pieces;
        ProxPiece {
            curvature: own.curvature + multiplier * coupled.curvature,
            linear: own.linear + multiplier * coupled.linear,
            left: own.left + multiplier * coupled.left,
            right: own.right + multiplier * coupled.right,
        }
    }

    fn prox(&self, centre: f64, step: f64, multiplier: f64) -> f64 {
        let piece = self.piece(multiplier);
        let along = |slope: f64| (centre - step * (piece.linear + slope)) / (1.0 + step * piece.curvature);
        self.kink.unwrap_or(0.0).max(along(piece.right)).min(along(piece.left)).max(self.lower).min(self.upper)
    }

    fn coupled_value(&self, x: f64) -> f64 {
        let (piece, beyond) = (self.pieces[1], x - self.kink.unwrap_or(0.0));
        x * (0.5 * piece.curvature * x + piece.linear) + beyond * if beyond > 0.0 { piece.right } else { piece.left }
    }
}

/// An atom of the rows `coefficient · x[variable] + offset`, whose coefficients have one magnitude.
struct ScaledAtom {
    block: usize,
    /// (row, variable, coefficient, offset).
    inputs: Vec<(usize, usize, f64, f64)>,
    weights: [f64; 2],
}

#[derive(Clone, Copy)]
struct Coupling {
    row: usize,
    constant: f64,
    lower: f64,
    upper: f64,
}

pub struct Closed {
    coordinates: Vec<ProxCoordinate>,
    /// The blocks that the groups refer to.
    blocks: Vec<Block>,
    groups: Vec<ScaledAtom>,
    coupling: Option<Coupling>,
    /// The centre, the step and the multiplier of the last prox.
    centre: Vec<f64>,
    step: f64,
    multiplier: f64,
}

impl Closed {
    pub fn of(problem: &Problem) -> Option<Closed> {
        let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
        let coordinate = |(lower, upper)| ProxCoordinate { lower, upper, kink: None, pieces: Default::default() };
        let mut coupled = problem.interval_rows().filter(|&row| problem.single(row).is_none());
        let coupling = coupled.next().map(|row| Coupling {
            row,
            constant: problem.offset[row],
            lower: problem.lower[row],
            upper: problem.upper[row],
        });
        if coupled.next().is_some() || problem.blocks.iter().any(|block| matches!(block.kind, Kind::Semidefinite)) {
            return None;
        }
        let mut closed = Closed {
            coordinates: lower.into_iter().zip(upper).map(coordinate).collect(),
            blocks: problem.blocks.clone(),
            groups: Vec::new(),
            coupling,
            centre: Vec::new(),
            step: 1.0,
            multiplier: 0.0,
        };
        let mut weights = vec![[0.0; 2]; problem.outputs()];
        for (side, row) in [problem.objective_row()].into_iter().chain(coupling.map(|c| c.row)).enumerate() {
            let mut linear = vec![0.0; problem.variables()];
            problem.basis.add_row(&problem.linear, row, 1.0, &mut linear);
            closed.coordinates.iter_mut().zip(linear).for_each(|(entry, linear)| entry.pieces[side].linear = linear);
            problem.nested.row(row).for_each(|(output, weight)| weights[output][side] = weight);
        }
        // Whichever sign the multiplier takes, it must leave every weight nonnegative.
        let (may_rise, may_fall) = coupling.map_or((false, false), |c| (c.upper.is_finite(), c.lower.is_finite()));
        if weights.iter().any(|&[own, coupled]| own < 0.0 || may_rise && coupled < 0.0 || may_fall && coupled > 0.0) {
            return None;
        }
        for (index, block) in problem.blocks.iter().enumerate().filter(|entry| !entry.1.is_constraint()) {
            for (group, output) in block.outputs.clone().enumerate() {
                let input = |row: usize| problem.single(row).map(|(j, value)| (row, j, value, problem.offset[row]));
                let inputs = block.group(group).map(input).collect::<Option<_>>()?;
                closed.add(ScaledAtom { block: index, inputs, weights: weights[output] })?;
            }
        }
        closed.has_disjoint_groups().then_some(closed)
    }

    fn add(&mut self, group: ScaledAtom) -> Option<()> {
        let (block, &(_, variable, coefficient, offset)) = (&self.blocks[group.block], group.inputs.first()?);
        let entry = &mut self.coordinates[variable];
        if let Some((low, high)) = block.hinge() {
            let kink = -offset / coefficient + 0.0;
            (*entry.kink.get_or_insert(kink) == kink).then_some(())?;
            for (piece, weight) in entry.pieces.iter_mut().zip(group.weights) {
                piece.left += weight * (low * coefficient).min(high * coefficient);
                piece.right += weight * (low * coefficient).max(high * coefficient);
            }
        } else if block.name() == "square" {
            for (piece, weight) in entry.pieces.iter_mut().zip(group.weights) {
                piece.curvature += 2.0 * weight * coefficient * coefficient;
                piece.linear += 2.0 * weight * coefficient * offset;
            }
            self.coupling.iter_mut().for_each(|coupling| coupling.constant += group.weights[1] * offset * offset);
        } else {
            let has_prox =
                block.name() == "norm2" || matches!(block.form(), Some(Form::Conjugate(_) | Form::Spectral(_)));
            (has_prox && group.inputs.iter().all(|input| input.2.abs() == coefficient.abs())).then_some(())?;
            self.groups.push(group);
        }
        Some(())
    }

    fn has_disjoint_groups(&self) -> bool {
        let mut is_taken = vec![false; self.coordinates.len()];
        self.groups.iter().all(|group| {
            let is_length = self.blocks[group.block].name() == "norm2" && group.inputs.iter().all(|i| i.3 == 0.0);
            group.inputs.iter().all(|&(_, j, _, _)| {
                let entry = &self.coordinates[j];
                let mut corners = [entry.lower, entry.upper].into_iter().filter(|x| x.is_finite()).chain(entry.kink);
                corners.all(|corner| is_length && corner == 0.0)
                    && entry.pieces.iter().all(|piece| piece.curvature == 0.0)
                    && !std::mem::replace(&mut is_taken[j], true)
            })
        })
    }

    pub fn is_coupled(&self) -> bool {
        self.coupling.is_some()
    }

    pub fn apply(&mut self, centre: &[f64], step: f64) -> Vec<f64> {
        centre.clone_into(&mut self.centre);
        self.step = step;
        let mut x = vec![0.0; centre.len()];
        self.at(0.0, &mut x, &mut []);
        let Some(coupling) = self.coupling else { return x };
        let value = self.coupled_value(&x);
        let (sign, bound) = if value > coupling.upper { (1.0, coupling.upper) } else { (-1.0, coupling.lower) };
        if sign * (value - bound) > 0.0 {
            let guess = if sign * self.multiplier > 0.0 { sign * self.multiplier } else { step.recip() };
            let excess = |size: f64| {
                self.at(sign * size, &mut x, &mut []);
                sign * (self.coupled_value(&x) - bound)
            };
            let noise = 4.0 * f64::EPSILON * (bound.abs() + coupling.constant.abs());
            self.multiplier = sign * falling_root(excess, sign * (value - bound), guess, noise);
            self.at(self.multiplier, &mut x, &mut []);
        } else {
            self.multiplier = 0.0;
        }
        x
    }

    /// The prox with the coupling constraint priced at `multiplier`. The groups' slopes go to `slopes`, unless it is empty.
    fn at(&self, multiplier: f64, x: &mut [f64], slopes: &mut [f64]) {
        for ((x, entry), &centre) in x.iter_mut().zip(&self.coordinates).zip(&self.centre) {
            *x = entry.prox(centre, self.step, multiplier);
        }
        let (mut point, mut y) = (Vec::new(), Vec::new());
        for group in &self.groups {
            let weight = self.step * (group.weights[0] + multiplier * group.weights[1]);
            if weight <= 0.0 {
                continue;
            }
            // By Moreau's identity the input becomes u − η y, where y is the prox of h*/η at u/η.
            let eta = weight * group.inputs[0].2.powi(2);
            point.clear();
            point.extend(group.inputs.iter().map(|&(_, j, coefficient, offset)| (coefficient * x[j] + offset) / eta));
            conjugate_prox(&self.blocks[group.block], &point, eta, &mut y);
            for (&(row, j, coefficient, offset), (y, point)) in group.inputs.iter().zip(y.iter().zip(&point)) {
                x[j] = if y == point { -offset / coefficient + 0.0 } else { x[j] - weight * coefficient * y };
                slopes.get_mut(row).into_iter().for_each(|slope| *slope = *y);
            }
        }
    }

    fn coupled_value(&self, x: &[f64]) -> f64 {
        let grouped = self.groups.iter().filter(|group| group.weights[1] != 0.0).map(|group| {
            let inputs: Vec<f64> = group.inputs.iter().map(|&(_, j, value, offset)| value * x[j] + offset).collect();
            group.weights[1] * self.blocks[group.block].atom().map_or(0.0, |atom| atom.value(&inputs))
        });
        let single = self.coordinates.iter().zip(x).map(|(entry, &x)| entry.coupled_value(x));
        single.chain(grouped).sum::<f64>() + self.coupling.map_or(0.0, |coupling| coupling.constant)
    }

    /// The subgradient or multiplier of each row of the problem that this was made from, at the last prox.
    pub fn slopes(&self, problem: &Problem) -> Vec<f64> {
        let mut slopes = vec![0.0; problem.rows()];
        if self.centre.is_empty() {
            return slopes;
        }
        self.at(self.multiplier, &mut self.centre.clone(), &mut slopes);
        self.coupling.iter().for_each(|coupling| slopes[coupling.row] = self.multiplier);
        // For each variable: its value, how far its slope lies from left to right, and the force left for its bounds.
        let balance = |(entry, &centre): (&ProxCoordinate, &f64)| {
            let (x, piece) = (entry.prox(centre, self.step, self.multiplier), entry.piece(self.multiplier));
            let force = (centre - x) / self.step - piece.curvature * x - piece.linear;
            let share = match x - entry.kink.unwrap_or(0.0) {
                0.0 if piece.right > piece.left => ((force - piece.left) / (piece.right - piece.left)).clamp(0.0, 1.0),
                beyond => f64::from(u8::from(beyond > 0.0)),
            };
            (x, share, force - piece.left - share * (piece.right - piece.left))
        };
        let mut balances: Vec<_> = self.coordinates.iter().zip(&self.centre).map(balance).collect();
        for block in &problem.blocks {
            let hinge = block.hinge();
            for (row, (j, coefficient)) in block.rows.clone().filter_map(|row| Some((row, problem.single(row)?))) {
                let (x, share, force) = &mut balances[j];
                if let Some((low, high)) = hinge {
                    slopes[row] = low + (high - low) * if coefficient > 0.0 { *share } else { 1.0 - *share };
                } else if block.is_constraint() {
                    let bound = if *force / coefficient > 0.0 { problem.upper[row] } else { problem.lower[row] };
                    if *x == (bound - problem.offset[row]) / coefficient {
                        slopes[row] = std::mem::take(force) / coefficient;
                    }
                }
            }
        }
        slopes
    }
}

fn conjugate_prox(block: &Block, point: &[f64], eta: f64, y: &mut Vec<f64>) {
    y.resize(point.len(), 0.0);
    match block.form().filter(|_| block.name() != "norm2") {
        Some(Form::Spectral(atom)) => drop(atom.prox(point, eta, y)),
        Some(Form::Conjugate(atom)) => {
            let (diagonal, vector) = (&mut vec![0.0; point.len()], &mut vec![0.0; point.len()]);
            atom.prox(point, eta, y, DiagonalPlusRankOne { diagonal, vector, weight: &mut 0.0 });
        }
        // The 2-norm's projection is on the tape, which one group at a time would not repay.
        _ => {
            let length = norm(point).max(1.0);
            y.iter_mut().zip(point).for_each(|(y, entry)| *y = entry / length);
        }
    }
}

/// Where a falling function, which is `at_zero` > 0 at zero, comes within `noise` of zero. Without a root, it is
/// the farthest point tried. The search brackets outwards from `guess`, then takes Illinois steps.
fn falling_root(mut function: impl FnMut(f64) -> f64, at_zero: f64, guess: f64, noise: f64) -> f64 {
    const MOST_TRIALS: usize = 200;
    /// Successive proxes have multipliers about this near to each other.
    const FIRST_STRIDE: f64 = 1e-3;
    const FARTHEST_STRIDE: f64 = 1e9;
    let (mut low, mut high) = ((0.0, at_zero), (f64::INFINITY, 0.0));
    let (mut trial, mut stride, mut was_low) = (guess, FIRST_STRIDE, None);
    for _ in 0..MOST_TRIALS {
        let value = function(trial);
        let is_low = value > 0.0;
        let (moved, kept) = if is_low { (&mut low, &mut high) } else { (&mut high, &mut low) };
        *moved = (trial, value);
        if was_low.replace(is_low) == Some(is_low) {
            kept.1 *= 0.5;
        }
        let is_tight = low.0 >= (1.0 - 4.0 * f64::EPSILON) * high.0;
        if value.abs() <= noise || !value.is_finite() || is_tight || high.0.is_infinite() && stride > FARTHEST_STRIDE {
            break;
        }
        let secant = low.0 + (high.0 - low.0) * low.1 / (low.1 - high.1);
        trial = match () {
            _ if high.0.is_infinite() => trial * (1.0 + stride),
            _ if low.0 == 0.0 => trial / (1.0 + stride),
            _ if low.0 < secant && secant < high.0 => secant,
            _ => 0.5 * (low.0 + high.0),
        };
        stride *= 16.0;
    }
    trial
}
