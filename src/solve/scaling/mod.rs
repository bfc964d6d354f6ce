//! Equilibration: the natural size of each variable, each row and the objective.
//!
//! The data is not rescaled. Newton's method does not mind units, so they only have to enter where it does not reach:
//! the smoothing parameters, the proximal term and an engine's measure of its progress.

mod anchor;
mod balance;

use std::sync::{Arc, Weak};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::linalg::{Dense, dot, largest};
use crate::lower::{Block, Envelope, Evaluation, Fusion, Kind, Problem};
use anchor::anchor;
use balance::{balance, couplings};

#[derive(Clone, Debug, Default)]
pub struct Units {
    pub variable: Vec<f64>,
    /// How far a row moves when each variable moves by its unit, with independent signs.
    pub row: Vec<f64>,
    /// How far the objective moves, for each variable.
    pub cost: f64,
    /// For each smoothed row, the 1/η or ρ at which a move of one unit moves its multiplier by one unit.
    pub penalty: Vec<f64>,
}

/// The relative sizes of the variables and of the rows' affine parts. Finding them takes a pass over the data.
#[derive(Clone, Debug)]
pub struct Scales {
    variable: Vec<f64>,
    pub row: Vec<f64>,
    /// What they were found from: the panels themselves, and a digest of the rest.
    panels: Vec<Weak<Dense>>,
    digest: u64,
}

impl Scales {
    /// Takes over the `earlier` scales if A has not changed since.
    pub fn of(problem: &Problem, earlier: Option<&Self>) -> Self {
        let panels: Vec<_> = problem.basis.panels.iter().map(|panel| Arc::downgrade(&panel.matrix)).collect();
        let digest = problem.matrix_digest();
        let is_same = |earlier: &&Self| {
            (earlier.digest, earlier.variable.len(), earlier.row.len()) == (digest, problem.variables(), problem.rows())
                && earlier.panels.iter().map(Weak::as_ptr).eq(panels.iter().map(Weak::as_ptr))
        };
        if let Some(earlier) =
            earlier.filter(is_same).filter(|_| problem.forms.is_empty() && problem.basis.stages.is_empty())
        {
            return earlier.clone();
        }
        let variable = balance(&couplings(problem));
        Self { row: row_sizes(problem, &variable), variable, panels, digest }
    }
}

impl Units {
    pub fn estimate(problem: &Problem) -> Self {
        Self::new(problem, Scales::of(problem, None), None)
    }

    /// A mild smoothing. `tolerance` sets how far strict rows keep from their edge.
    pub fn envelope(&self, problem: &Problem, tolerance: f64) -> Envelope {
        Envelope::natural(problem, &self.row, self.penalty.clone(), tolerance)
    }

    /// The largest entry of a vector, in the variables' units.
    pub fn length(&self, x: &[f64]) -> f64 {
        largest(x, &self.variable, |x, unit| (x / unit).abs().max(0.0))
    }

    /// The typical entry of a vector, in the variables' units.
    pub fn growth(&self, x: &[f64]) -> f64 {
        root_mean_square(x.iter().zip(&self.variable).map(|(x, unit)| x / unit))
    }

    /// A share of each variable's natural curvature. One that has grown past its unit is held less tightly.
    pub fn proximal(&self, x: &[f64], share: f64) -> Vec<f64> {
        self.variable.iter().zip(x).map(|(unit, x)| share * self.cost / (unit * unit.max(x.abs()))).collect()
    }

    /// A seeded point within `radius` units of `x`. An odd seed mirrors the even one before it.
    pub fn scatter(&self, x: &[f64], radius: f64, seed: u64) -> Vec<f64> {
        let mut random = ChaCha8Rng::seed_from_u64(seed / 2);
        let radius = if seed.is_multiple_of(2) { radius } else { -radius };
        let mut draw = || random.random_range(0.3..1.0) * if random.random_bool(0.5) { 1.0 } else { -1.0 };
        x.iter().zip(&self.variable).map(|(x, unit)| x + radius * unit * draw()).collect()
    }

    /// The units of a restriction to these variables.
    pub fn restrict(&self, free: &[u32]) -> Self {
        let variable = free.iter().map(|&j| self.variable[j as usize]).collect();
        Self { variable, row: self.row.clone(), cost: self.cost, penalty: self.penalty.clone() }
    }

    /// Adds the units of more variables, and of more constraints just before the objective.
    pub fn extend(&mut self, variables: &[f64], rows: &[f64]) {
        let last = self.row.len() - 1;
        self.variable.extend(variables);
        self.penalty.splice(last..last, rows.iter().map(|size| self.cost / (size * size)));
        self.row.splice(last..last, rows.iter().copied());
    }

    /// The units of a fusion's outer problem.
    pub fn outer(&self, fusion: &Fusion) -> Self {
        let (row, penalty) = (fusion.select(&self.row), fusion.select(&self.penalty));
        Self { variable: self.variable.clone(), row, cost: self.cost, penalty }
    }

    /// With `former` units, the origin is a point that a solve in those units has reached.
    pub fn new(problem: &Problem, Scales { mut variable, mut row, .. }: Scales, former: Option<&Units>) -> Self {
        let is_loose = anchor(problem, &mut variable, &mut row, former);
        if let Some(factor) = squeeze(problem, (&variable, &row), &is_loose) {
            variable.iter_mut().zip(&is_loose).filter(|pair| *pair.1).for_each(|(unit, _)| *unit *= factor);
            row = row_sizes(problem, &variable);
        }
        let caps = caps(problem, is_loose);
        if !caps.is_empty() {
            caps.iter().for_each(|&(k, j, _)| (row[k], variable[j]) = (0.0, 0.0));
            let capped = Self::at(problem, variable.clone(), row.clone(), &problem.start).row;
            for &(k, j, weight) in caps.iter().filter(|cap| problem.nested.row(cap.0).len() > 0) {
                variable[j] = variable[j].max(capped[k] / weight);
            }
            caps.iter().for_each(|&(k, j, weight)| row[k] = weight * variable[j]);
        }
        Self::at(problem, variable, row, &problem.start)
    }

    /// The same, enlarged alike if a solution `x` is far larger, as it is when most of a model's constants are nearly zero.
    pub fn stretched_to(self, problem: &Problem, x: &[f64]) -> Self {
        let Some(growth) = usable(self.growth(x)).filter(|&growth| growth > 1.0) else { return self };
        Self::of_variables(problem, self.variable.iter().map(|unit| growth * unit).collect(), x)
    }

    /// Those that follow at `x` from the variables' units.
    pub fn of_variables(problem: &Problem, variable: Vec<f64>, x: &[f64]) -> Self {
        let row = row_sizes(problem, &variable);
        Self::at(problem, variable, row, x)
    }

    /// The units that suit `x`, if they are far from these. A steep function changes its scale as the point moves.
    ///
    /// No variable's unit shrinks, as that would excuse its slope from the test of stationarity.
    pub fn around(&self, problem: &Problem, x: &[f64]) -> Option<Self> {
        const FAR: f64 = 30.0;
        let mut variable: Vec<f64> = self.variable.iter().zip(x).map(|(unit, x)| unit.max(x.abs())).collect();
        for block in problem.blocks.iter().filter(|block| block.is_spectral()) {
            // An entry that is still zero may have as far to go as the rest of its matrix has gone.
            let entries = || block.rows.clone().filter_map(|k| problem.single(k)).map(|single| single.0);
            let growth = entries().map(|j| variable[j] / self.variable[j]).fold(1.0, f64::max);
            entries().for_each(|j| variable[j] = growth * self.variable[j]);
        }
        let (mut row, affine) = (row_sizes(problem, &variable), problem.affine(x));
        for block in problem.blocks.iter().filter(|block| block.width == 1 && !block.is_nested) {
            // Beside a pole, a Taylor series reaches only as far as the pole.
            if block.atom().is_some_and(|atom| !atom.value(&[0.0]).is_finite()) {
                block.rows.clone().for_each(|k| row[k] = usable(affine[k].abs()).map_or(row[k], |gap| gap.min(row[k])));
            }
        }
        let near = Self::at(problem, variable, row, x);
        let sizes = |units: &Self| {
            let rows = problem.interval_rows().map(|k| units.row[k]);
            units.variable.iter().copied().chain(rows).chain([units.cost]).collect::<Vec<_>>()
        };
        sizes(self).into_iter().zip(sizes(&near)).any(|(old, new)| old > FAR * new || new > FAR * old).then_some(near)
    }

    /// Carries the sizes of the rows' affine parts through the blocks, as these are at `x`.
    fn at(problem: &Problem, variable: Vec<f64>, mut row: Vec<f64>, x: &[f64]) -> Self {
        let mut envelope = Envelope::uniform(problem, 1.0, 0.0);
        let mut at = Evaluation::new(problem, problem.affine(x));
        let mut outputs = vec![0.0; problem.outputs()];
        let objective = problem.objective_row();

        for block in &problem.blocks {
            for k in block.rows.clone() {
                let inner: f64 = problem.nested.row(k).map(|(output, weight)| (weight * outputs[output]).powi(2)).sum();
                row[k] = usable((row[k] * row[k] + inner).sqrt()).or(usable(problem.offset[k].abs())).unwrap_or(1.0);
            }
            if block.is_constraint() {
                continue;
            }
            problem.gather(block.rows.clone(), block.is_nested, &mut at);
            if block.is_kinked() {
                kink_units(block, &row, &mut at, &mut outputs, &mut envelope.penalty);
            } else {
                let bent = block.rows.clone().filter(|&k| problem.bend[k] != 0.0);
                bent.for_each(|k| envelope.set_margin(problem, k, row[k]));
                problem.evaluate_block(block, &envelope, &mut at);
                smooth_units(problem, block, (&variable, &row), &at, &mut outputs);
            }
        }
        let cost = cost(problem, &variable, &outputs, row[objective], x);
        let mut penalty = envelope.penalty;
        for block in problem.blocks.iter().filter(|block| block.is_constraint()) {
            if matches!(block.kind, Kind::Semidefinite) {
                let read =
                    block.rows.clone().filter(|&k| problem.linear.row(k).len() + problem.nested.row(k).len() > 0);
                let size = usable(root_mean_square(read.map(|k| row[k]))).unwrap_or(1.0);
                row[block.rows.clone()].fill(size);
            }
            block.rows.clone().for_each(|k| penalty[k] = cost / (row[k] * row[k]));
        }
        Self { variable, row, cost, penalty }
    }
}

/// How far the objective moves, for each variable.
fn cost(problem: &Problem, variable: &[f64], outputs: &[f64], dense: f64, x: &[f64]) -> f64 {
    /// A price that holds its variable at a bound may never be paid, so it counts as at most this many typical terms.
    const HEAVY: f64 = 100.0;
    let objective = problem.objective_row();
    let prices = || problem.linear.row(objective).filter(|entry| entry.0 < variable.len());
    let nested = || problem.nested.row(objective).map(|(output, weight)| weight.abs() * outputs[output]);
    let mut terms: Vec<f64> = prices().map(|(j, price)| price.abs() * variable[j]).collect();
    let mut linear: f64 = terms.iter().sum();
    if !terms.is_empty() {
        terms.extend(usable(nested().sum()));
        let middle = (terms.len() - 1) / 2;
        let most = HEAVY * *terms.select_nth_unstable_by(middle, f64::total_cmp).1;
        let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
        let rests = prices().filter(|&(j, price)| if price > 0.0 { x[j] <= lower[j] } else { x[j] >= upper[j] });
        let excess: f64 = rests.map(|(j, price)| (price.abs() * variable[j] - most).max(0.0)).sum();
        linear = (linear - excess).max(most / HEAVY);
    }
    usable((linear.max(dense) + nested().sum::<f64>()) / variable.len().max(1) as f64).unwrap_or(1.0)
}

/// The factor by which the loose variables must shrink for each limit on atoms to be as large as they, if that is by far.
/// A limit that is larger may be idle, and says nothing.
fn squeeze(problem: &Problem, (variable, row): (&[f64], &[f64]), is_loose: &[bool]) -> Option<f64> {
    const FAR: f64 = 30.0;
    let nested = problem.interval_rows().filter(|&k| problem.nested.row(k).len() > 0);
    let limits = Vec::from_iter(nested.filter_map(|k| Some((k, usable(problem.upper[k] - problem.offset[k])?))));
    (!limits.is_empty() && is_loose.contains(&true)).then_some(())?;
    let whole = Units::at(problem, variable.to_vec(), row.to_vec(), &problem.start).row;
    limits.iter().any(|&(k, limit)| whole[k] > FAR * limit).then_some(())?;
    let halves = variable.iter().zip(is_loose).map(|(unit, &is_loose)| if is_loose { 0.5 * unit } else { *unit });
    let halved = Units::of_variables(problem, halves.collect(), &problem.start).row;
    let degree = |k: usize| Some((whole[k] / halved[k]).log2()).filter(|&degree| degree > 0.9);
    let factors = limits.iter().filter_map(|&(k, limit)| Some((limit / whole[k]).powf(degree(k)?.recip())));
    factors.reduce(f64::min).filter(|&factor| FAR * factor < 1.0)
}

/// The rows of the loose variables that stand only as bounds on atoms, as t does in `norm2(x) <= t`. Such a variable
/// takes its size from those atoms. Each entry is a row, its variable and the magnitude of its weight.
fn caps(problem: &Problem, mut is_loose: Vec<bool>) -> Vec<(usize, usize, f64)> {
    let alone = |k: usize| match problem.linear.parts(k) {
        (&[j], &[weight]) if (j as usize) < problem.variables() => Some((k, j as usize, weight.abs())),
        _ => None,
    };
    let mut bounds_an_atom = vec![false; problem.variables()];
    let nested = problem.interval_rows().filter(|&k| problem.nested.row(k).len() > 0);
    nested.filter_map(alone).for_each(|(_, j, _)| bounds_an_atom[j] = is_loose[j]);
    if !bounds_an_atom.contains(&true) {
        return Vec::new();
    }
    for block in &problem.blocks {
        let ties = block.rows.clone().filter(|&k| !matches!(block.kind, Kind::Interval) || alone(k).is_none());
        ties.flat_map(|k| problem.linear.parts(k).0).for_each(|&slot| is_loose[slot as usize] = false);
    }
    problem.basis.links().flat_map(|link| link.1).for_each(|&j| is_loose[j as usize] = false);
    problem.interval_rows().filter_map(alone).filter(|cap| bounds_an_atom[cap.1] && is_loose[cap.1]).collect()
}

fn usable(size: f64) -> Option<f64> {
    (size > 1e-150 && size < 1e150).then_some(size)
}

fn root_mean_square(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value * value, count + 1.0));
    (sum / count).sqrt()
}

/// With η = ‖u‖²/h(u) for a typical u, the smoothing is about as large as the atom itself.
fn kink_units(block: &Block, row: &[f64], at: &mut Evaluation, outputs: &mut [f64], penalty: &mut [f64]) {
    let Some(atom) = block.atom() else { return };
    let (mut group, width) = (Vec::new(), block.width as f64);
    for (k, output) in block.outputs.clone().enumerate() {
        let size = root_mean_square(block.group(k).map(|k| row[k]));
        group.clear();
        group.extend(block.group(k).map(|k| row[k]));
        let (height, eta) = if block.is_spectral() {
            (size * width.sqrt(), size * width.powf(0.25))
        } else {
            let height = usable(atom.value(&group).abs()).map_or(size, |height| height.max(size));
            group.clear();
            group.extend(block.group(k).map(|k| at.input[k]));
            at.output[output] = Some(atom.value(&group)).filter(|value| value.is_finite()).unwrap_or(height);
            (height, width * size * size / height)
        };
        outputs[output] = height;
        block.group(k).for_each(|k| penalty[k] = eta.recip());
    }
}

/// A smooth output moves as its Taylor series at the start says.
fn smooth_units(
    problem: &Problem,
    block: &Block,
    (variable, row): (&[f64], &[f64]),
    at: &Evaluation,
    outputs: &mut [f64],
) {
    for (group, output) in block.outputs.clone().enumerate() {
        let first = block.group(group).map(|k| (at.gradient[k] * row[k]).powi(2)).sum::<f64>().sqrt();
        let second = match block.kind {
            Kind::Quadratic(form) => {
                let form = &problem.forms[form];
                let mut sum = 0.0;
                form.columns
                    .iter()
                    .enumerate()
                    .for_each(|(k, &j)| sum += form.diagonal(k).abs() * variable[j as usize].powi(2));
                usable(sum).unwrap_or_else(|| {
                    dot(&row[block.rows.clone()][..block.width / 2], &row[block.rows.clone()][block.width / 2..])
                })
            }
            _ if block.width == 2 && block.is_compiled() => {
                at.weight[output].abs() * block.group(group).map(|k| row[k]).product::<f64>()
            }
            _ => block.group(group).map(|k| 0.5 * at.diagonal[k].abs() * row[k] * row[k]).sum(),
        };
        let secant = || {
            let moved: Vec<f64> = block.group(group).map(|k| at.input[k] + row[k]).collect();
            usable((block.atom()?.value(&moved) - at.output[output]).abs())
        };
        outputs[output] = usable(first + second).or_else(secant).unwrap_or(1.0);
    }
}

/// The length of each row's affine part, with the variables in these units.
pub fn row_sizes(problem: &Problem, variable: &[f64]) -> Vec<f64> {
    let mut squares: Vec<f64> = variable.iter().map(|unit| unit * unit).collect();
    for panel in &problem.basis.panels {
        let weights: Vec<f64> = panel.columns.iter().map(|&j| squares[j as usize]).collect();
        squares.extend(panel.matrix.weighted_row_squares(&weights));
    }
    problem.basis.extend_squares(&mut squares);
    let size = |row| problem.linear.row(row).map(|(slot, value)| value * value * squares[slot]).sum::<f64>().sqrt();
    (0..problem.rows()).map(size).collect()
}
