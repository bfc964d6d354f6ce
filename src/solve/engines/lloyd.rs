//! Lloyd's algorithm, for a sum of the least of some squared distances, as in k-means.
//!
//! With no start it seeds as k-means++ does (Arthur and Vassilvitskii), and then moves the centre that is least missed
//! to a datum that is badly served, for as long as that pays (Fritzke).

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Attempt, Ending, Engine, EngineKind, Estimate, FIRM_LEVEL, Task};
use crate::atoms::Epigraph;
use crate::linalg::{Dense, vectorised};
use crate::lower::{Block, Problem};
use crate::solve::run::Run;
use crate::solve::verify::Proposal;

pub const LLOYD: EngineKind = EngineKind {
    name: "lloyd",
    takes: "a sum of the least of three or more squared distances to centres, with no constraints but bounds",
    fits: |problem| choice(problem).is_some(),
    restate: |_| Some(()),
    is_incremental: false,
    new: |_| Box::new(Lloyd { most_failures: 8 }),
};

struct Lloyd {
    /// Moves of a centre in a row that may gain nothing.
    most_failures: usize,
}

/// The block of maxima, and the variables of each centre, if every datum chooses among the same centres.
fn choice(problem: &Problem) -> Option<(&Block, Vec<Vec<usize>>)> {
    let is_bound = |block: &Block| !block.is_spectral() && block.rows.clone().all(|row| problem.single(row).is_some());
    let mut rest =
        problem.blocks.iter().filter(|block| !((block.is_constraint() || block.is_square()) && is_bound(block)));
    let block = rest.next().filter(|block| block.is_nested && !block.rows.is_empty() && rest.next().is_none())?;
    let last = problem.objective_row();
    let is_least = |(output, weight): (usize, f64)| weight < 0.0 && block.outputs.contains(&output);
    (block.atom()?.epigraph() == Some(Epigraph::Maximum) && problem.linear.row(last).len() == 0).then_some(())?;
    problem.nested.row(last).all(is_least).then_some(())?;
    let read = |row: usize| distance(problem, row).map(|term| term.filter(|term| term.1 > 0.0).map(|term| term.0));
    let centres: Vec<Vec<usize>> = block.group(0).map(|row| read(row).collect()).collect::<Option<_>>()?;
    let mut is_taken = vec![false; problem.variables()];
    centres.iter().flatten().all(|&j| !std::mem::replace(&mut is_taken[j], true)).then_some(())?;
    let is_alike = |(row, centre): (usize, &Vec<usize>)| {
        problem.linear.row(row).len() == 0 && read(row).eq(centre.iter().copied().map(Some))
    };
    (0..block.outputs.len()).all(|datum| block.group(datum).zip(&centres).all(is_alike)).then_some((block, centres))
}

/// A row's squares, each as its variable, its weight when negated, and the value at which it vanishes.
fn distance(problem: &Problem, row: usize) -> impl Iterator<Item = Option<(usize, f64, f64)>> {
    problem.nested.row(row).map(|(output, weight)| {
        let (block, group) = problem.owner(output);
        let (j, a) = problem.single(block.rows.start + group)?;
        Some((j, -weight * a * a, -problem.offset[block.rows.start + group] / a))
    })
}

/// For each variable and datum, a weight and a target. For each centre and datum, a constant.
struct Distances {
    centres: Vec<Vec<usize>>,
    weights: Dense,
    targets: Dense,
    constants: Dense,
    bounds: (Vec<f64>, Vec<f64>),
}

#[derive(Clone)]
struct Clustering {
    x: Vec<f64>,
    /// From each centre to each datum.
    distances: Dense,
    nearest: Vec<u32>,
    least: Vec<f64>,
}

impl Engine for Lloyd {
    fn solve(&mut self, Task { problem, from, callback, .. }: Task, run: &mut Run) -> Option<Attempt> {
        let (block, centres) = choice(problem)?;
        let (data, mut random) =
            (Distances::of(problem, block, centres)?, ChaCha8Rng::seed_from_u64(run.settings.seed));
        let is_free = from.is_none() && !problem.has_start;
        let mut best = data.clustering(from.map_or_else(|| problem.start.clone(), |from| from.proposal.point));
        if is_free {
            best.distances.data.fill(f64::INFINITY);
            best.assign();
            (0..data.centres.len()).for_each(|centre| data.seed(&mut best, centre, &mut random));
        }
        let constant = problem.offset[problem.objective_row()];
        data.settle(&mut best, Some(constant), run);
        let mut failures = if is_free { 0 } else { self.most_failures };
        while failures < self.most_failures && !run.is_over() {
            let (mut other, idlest) = (best.clone(), best.least_missed());
            // The idlest may be the wrong one to move, so others get a turn.
            let centre = if failures % 2 == 0 { idlest } else { random.random_range(0..data.centres.len()) };
            data.seed(&mut other, centre, &mut random);
            failures += 1;
            if data.settle(&mut other, None, run) && other.cost() < best.cost() - 1e-9 * best.cost().abs() {
                (best, failures) = (other, 0);
                data.settle(&mut best, Some(constant), run);
            }
        }
        let mut proposal = Proposal::at(problem, best.x);
        for (datum, &centre) in best.nearest.iter().enumerate() {
            proposal.duals[block.group(datum).nth(centre as usize)?] = 1.0;
        }
        let ending = match callback.point(proposal.clone()) {
            Ok(_) => Ending::Accepted,
            Err(_) if run.is_over() => Ending::Stopped,
            Err(_) => Ending::Stalled,
        };
        Some(Attempt { proposal, error: 0.0, level: FIRM_LEVEL, ending })
    }
}

impl Distances {
    fn of(problem: &Problem, block: &Block, centres: Vec<Vec<usize>>) -> Option<Self> {
        let [mut weights, mut targets, mut constants] = [problem.variables(), problem.variables(), centres.len()]
            .map(|rows| Dense::zeros(rows, block.outputs.len()));
        for (output, share) in problem.nested.row(problem.objective_row()) {
            let datum = output - block.outputs.start;
            for (centre, row) in block.group(datum).enumerate() {
                constants.row_mut(centre)[datum] = share * problem.offset[row];
                for term in distance(problem, row) {
                    let (j, weight, target) = term?;
                    (weights.row_mut(j)[datum], targets.row_mut(j)[datum]) = (-share * weight, target);
                }
            }
        }
        Some(Self { centres, weights, targets, constants, bounds: problem.bounds(&problem.lower, &problem.upper) })
    }

    fn clustering(&self, x: Vec<f64>) -> Clustering {
        let (distances, count) = (self.constants.clone(), self.constants.cols);
        let mut clustering = Clustering { x, distances, nearest: vec![0; count], least: vec![0.0; count] };
        (0..self.centres.len()).for_each(|centre| self.measure(&mut clustering, centre));
        clustering.assign();
        clustering
    }

    /// Brings a centre within its bounds, and its distances up to date.
    fn measure(&self, Clustering { x, distances, .. }: &mut Clustering, centre: usize) {
        let distances = distances.row_mut(centre);
        distances.copy_from_slice(self.constants.row(centre));
        for &j in &self.centres[centre] {
            x[j] = x[j].max(self.bounds.0[j]).min(self.bounds.1[j]);
            let (x, terms) = (x[j], self.weights.row(j).iter().zip(self.targets.row(j)));
            vectorised(
                #[inline(always)]
                || {
                    distances
                        .iter_mut()
                        .zip(terms)
                        .for_each(|(sum, (weight, target))| *sum += weight * (x - target).powi(2))
                },
            );
        }
    }

    /// Moves a centre to the best of a few data, which are drawn by their distances.
    fn seed(&self, clustering: &mut Clustering, centre: usize, random: &mut ChaCha8Rng) {
        let (data, draws) = (Vec::from_iter(0..self.constants.cols), 2 + (self.centres.len() as f64).ln() as usize);
        let place = |clustering: &mut Clustering, datum: usize| {
            self.centres[centre].iter().for_each(|&j| clustering.x[j] = self.targets.row(j)[datum]);
            self.measure(clustering, centre);
            clustering.distances.row(centre).iter().zip(&clustering.least).map(|(new, old)| new.min(*old)).sum::<f64>()
        };
        let mut best = (f64::INFINITY, 0);
        for _ in 0..draws {
            let drawn = data.choose_weighted(random, |&datum| clustering.least[datum].clamp(0.0, 1e200)).ok().copied();
            let datum = drawn.unwrap_or_else(|| random.random_range(0..data.len()));
            let cost = place(clustering, datum);
            best = if cost < best.0 { (cost, datum) } else { best };
        }
        place(clustering, best.1);
        clustering.assign();
    }

    /// Moves each centre to the mean of its data until none changes sides, and says whether it got there. With the
    /// objective's `constant`, the rounds are shown.
    fn settle(&self, clustering: &mut Clustering, constant: Option<f64>, run: &mut Run) -> bool {
        let mut cost = f64::INFINITY;
        while !run.is_over() {
            let mut members = vec![Vec::new(); self.centres.len()];
            clustering.nearest.iter().enumerate().for_each(|(datum, &centre)| members[centre as usize].push(datum));
            for (centre, members) in members.iter().enumerate() {
                let mut has_moved = false;
                for &j in &self.centres[centre] {
                    let (weights, targets) = (self.weights.row(j), self.targets.row(j));
                    let add = |(mass, sum): (f64, f64), &i: &usize| (mass + weights[i], sum + weights[i] * targets[i]);
                    let (mass, sum) = members.iter().fold((0.0, 0.0), add);
                    if mass > 0.0 {
                        has_moved |= std::mem::replace(&mut clustering.x[j], sum / mass) != sum / mass;
                    }
                }
                if has_moved {
                    self.measure(clustering, centre);
                }
            }
            let before = clustering.nearest.clone();
            clustering.assign();
            run.steps += 1;
            let earlier = std::mem::replace(&mut cost, clustering.cost());
            if let Some(constant) = constant {
                run.round(&Estimate { objective: cost + constant, is_defined: true, ..Estimate::default() }, 0.0, 0.0);
            }
            // Rounding could pass a tied datum to and fro for ever.
            if before == clustering.nearest || cost >= earlier || cost.is_nan() {
                return true;
            }
        }
        false
    }
}

impl Clustering {
    fn assign(&mut self) {
        self.least.fill(f64::INFINITY);
        for centre in 0..self.distances.rows {
            for ((least, nearest), &distance) in
                self.least.iter_mut().zip(&mut self.nearest).zip(self.distances.row(centre))
            {
                (*least, *nearest) = if distance < *least { (distance, centre as u32) } else { (*least, *nearest) };
            }
        }
    }

    fn cost(&self) -> f64 {
        self.least.iter().sum()
    }

    /// The centre whose data would lose least by going to their second nearest.
    fn least_missed(&self) -> usize {
        let mut losses = vec![0.0; self.distances.rows];
        for (datum, (&own, least)) in self.nearest.iter().zip(&self.least).enumerate() {
            let others = (0..losses.len()).filter(|&centre| centre != own as usize);
            let second = others.map(|centre| self.distances.row(centre)[datum]).fold(f64::INFINITY, f64::min);
            losses[own as usize] += second - least;
        }
        (0..losses.len()).min_by(|&a, &b| losses[a].total_cmp(&losses[b])).unwrap_or(0)
    }
}
