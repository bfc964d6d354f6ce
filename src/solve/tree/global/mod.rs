//! What `--global` adds to the tree: a linear relaxation of a nonconvex problem that closes in as the box shrinks.
//!
//! Every plan, with each term at its true value, meets all the rows. The planes on a box are rows that hold only there, so
//! the simplex method's bounds hold only within the box that was last given to [`Search::fit_planes`].

mod blame;
mod cycles;
mod factor;
mod planes;
mod products;
mod relax;
mod split;
mod term;

use std::ops::Range;

use super::domain::Domain;
use super::space::Space;
use crate::atoms::{Interval, Monotonicity};
use crate::lower::Problem;
use crate::solve::engines::WarmSimplex;
use crate::solve::verify::LinearRow;
use factor::{Factored, factor, press};
use products::Products;
use term::{Box, Function, Term};

#[derive(Clone)]
pub struct Global {
    terms: Vec<Term>,
    /// For each column, the term whose output it is.
    definers: Vec<Option<usize>>,
    /// The model's constraints that read terms, and the column of its objective without the constant.
    demands: Vec<LinearRow>,
    objective: usize,
    products: Products,
    /// A term and a side, with the simplex method's rows for its planes on a box.
    slots: Vec<(usize, f64, Range<usize>)>,
    /// The bounds that those planes were made for, and the columns' units within them.
    fitted: Vec<Interval>,
    units: Vec<f64>,
    /// Each column's range at the root, or else many units.
    widths: Vec<f64>,
    /// Where the last local solve began.
    last_start: Vec<f64>,
    /// Whether one of them has also searched around its answer.
    has_explored: bool,
    tightening_work: usize,
    /// A variable that needs a bound, if the search has met one.
    pub unbounded: Option<usize>,
}

impl Global {
    /// Restates a space in terms, and narrows it. `None` if it holds no plan.
    pub fn new(problem: &Problem, space: &mut Space) -> Option<Self> {
        let Factored { terms, demands, objective } = factor(problem, space);
        let mut definers = vec![None; space.units.len()];
        terms.iter().enumerate().for_each(|(at, term)| definers[term.output] = Some(at));
        let (products, (slots, fitted, widths, last_start)) = (Products::of(&terms, space), Default::default());
        let this = Self {
            terms,
            definers,
            demands,
            objective,
            products,
            slots,
            fitted,
            units: Vec::new(),
            widths,
            last_start,
            has_explored: false,
            tightening_work: 0,
            unbounded: None,
        };
        // Units say which bounds are worth keeping, and bounds what the units are.
        for _ in 0..2 {
            let mut domain = Domain::new(space);
            this.tighten(space, &mut domain).then_some(())?;
            (space.lower, space.upper) = (domain.lower, domain.upper);
            this.rescale(space, &vec![0.0; problem.variables()]);
        }
        Some(this)
    }

    /// Takes the units from the bounds, and from a point of the variables once the search has begun. Says whether any has changed much.
    fn rescale(&self, space: &mut Space, point: &[f64]) -> bool {
        /// A slight bound, as in x ≥ 10⁻⁶, is no unit: that is at least this share of the other bound, up to 1. Nor is a
        /// loose one: the point, or else 1, is at least this share of the unit.
        const LEAST: f64 = 1e-3;
        const MUCH: f64 = 16.0;
        let (before, mut exact, is_known) = (space.units.clone(), point.to_vec(), !self.widths.is_empty());
        for (j, x) in point.iter().enumerate().filter(|entry| !space.is_whole[entry.0]) {
            let least = Some(LEAST * space.lower[j].abs().max(space.upper[j].abs())).filter(|it| it.is_finite());
            let unit = space.units[j].max(x.abs()).max(least.unwrap_or(0.0).min(1.0));
            space.units[j] = within_range(if is_known { unit.min(x.abs().max(1.0) / LEAST) } else { unit }, space, j);
        }
        exact.resize(before.len(), 0.0);
        let exact = if is_known { self.exact(&exact) } else { exact };
        for term in self.terms.iter().filter(|term| !space.is_whole[term.output]) {
            let value = Some(exact[term.output].abs()).filter(|&value| value < 1e100).unwrap_or(0.0);
            space.units[term.output] = within_range(unit(term, space).max(value), space, term.output);
        }
        before.iter().zip(&space.units).any(|(old, new)| (old / new).max(new / old) > MUCH)
    }

    /// The relaxation on the space as presolve has left it, with empty rows for the planes.
    pub fn simplex(&mut self, space: &Space) -> WarmSimplex {
        let (bounds, mut programme) = ((&space.lower[..], &space.upper[..]), space.programme.clone());
        let mut pressures = vec![[false; 2]; space.units.len()];
        (pressures[self.objective][0], self.slots, self.fitted) = (true, Vec::new(), Vec::new());
        for (row, &(j, weight)) in self.demands.iter().flat_map(|row| row.entries.iter().map(move |it| (row, it))) {
            let sides = [row.upper.is_finite(), row.lower.is_finite()];
            press(&mut pressures[j as usize], sides, weight, Monotonicity::Increasing);
        }
        for term in self.terms.iter_mut().rev() {
            let ranges = term.ranges(bounds);
            (term.pressure, term.bend) = (pressures[term.output], term.bend_on(&ranges));
            let passed = [term.pressure[0] && term.is_expanded(1.0), term.pressure[1]];
            term.expansion.into_iter().for_each(|j| press(&mut pressures[j], passed, 1.0, Monotonicity::Increasing));
            for (k, input) in term.inputs.iter().enumerate() {
                press(&mut pressures[input.column], term.pressure, input.scale, term.monotonicity(k, &ranges));
            }
        }
        for (at, sign) in (0..self.terms.len()).flat_map(|at| [(at, 1.0), (at, -1.0)]) {
            let rows = programme.lower.len()..programme.lower.len() + self.terms[at].plane_count(sign);
            rows.clone().for_each(|_| programme.push(&no_row()));
            self.slots.extend((!rows.is_empty()).then_some((at, sign, rows)));
        }
        for term in self.terms.iter().filter(|term| matches!(term.function, Function::Curve(..)) && term.has_tangents())
        {
            let samples = planes::samples(term.ranges(bounds)[0], term.size(space));
            let count = if term.pressure[usize::from(term.bend < 0.0)] { 3 } else { 0 };
            let tangents = samples[..count].iter().filter_map(|&at| term.tangent(term.bend, &[at]));
            tangents
                .filter_map(|it| it.row(term, term.bend, &space.units, bounds))
                .for_each(|row| programme.push(&row));
        }
        self.measure(space);
        self.units.clone_from(&space.units);
        WarmSimplex::new(programme, &space.units)
    }

    /// What the objective is measured against where it vanishes, at most: a share of the usual size of its terms.
    pub fn least_scale(&self, space: &Space) -> f64 {
        /// The tolerance times this is what the simplex method can still tell apart.
        const SHARE: f64 = 0.05;
        SHARE * space.programme.cost.iter().zip(&space.units).map(|(cost, unit)| cost.abs() * unit).sum::<f64>()
    }

    fn measure(&mut self, space: &Space) {
        /// A range with no end counts as this many units.
        const ENDLESS: f64 = 1e2;
        let width = |j: usize| Some(space.upper[j] - space.lower[j]).filter(|it| it.is_finite());
        self.widths = (0..space.units.len()).map(|j| width(j).unwrap_or(ENDLESS * space.units[j])).collect();
    }

    /// Follows a box through the rows and the terms, and says whether it may still hold a plan.
    pub fn tighten(&self, space: &Space, domain: &mut Domain) -> bool {
        const MOST_ROUNDS: usize = 10;
        let mut is_changed = vec![true; space.units.len()];
        for _ in 0..MOST_ROUNDS {
            let mark = domain.mark();
            // Forwards and then backwards, so that one round carries a bound through any depth.
            for term in self.terms.iter().chain(self.terms.iter().rev()) {
                if is_changed[term.output] || term.inputs.iter().any(|it| is_changed[it.column]) {
                    let before = domain.mark();
                    term.tighten(space, domain);
                    if domain.mark() > before {
                        domain.changes(before).iter().for_each(|change| is_changed[change.0] = true);
                    }
                }
            }
            if !domain.propagate(space) {
                return false;
            } else if domain.mark() == mark {
                break;
            }
            is_changed.fill(false);
            domain.changes(mark).iter().for_each(|change| is_changed[change.0] = true);
        }
        true
    }

    /// Puts the planes on a box into their rows.
    fn fit(&mut self, space: &Space, bounds: Box, simplex: &mut WarmSimplex) {
        /// A unit is at most this many times its column's values, but shrinks only to this share of the root's, or of 1.
        const ROOM: f64 = 1e2;
        const FINEST: f64 = 1e-6;
        let now: Vec<Interval> = bounds.0.iter().zip(bounds.1).map(|(&lo, &hi)| Interval { lo, hi }).collect();
        // The simplex method's tolerance is in units, so they shrink with a range that closes in on zero.
        let local = |(range, &unit): (&Interval, &f64)| match range.lo < range.hi {
            true => unit.min((ROOM * range.abs().hi).max(FINEST * unit.min(1.0))),
            false => unit,
        };
        self.units = now.iter().zip(&space.units).map(local).collect();
        let mut rows = Vec::new();
        for (at, sign, places) in &self.slots {
            let term = &self.terms[*at];
            // The first planes of a product of binary columns are the best on every box.
            let is_lasting = space.is_whole[term.output];
            let is_changed = |j: usize| self.fitted.get(j).is_none_or(|&fitted| fitted != now[j] && !is_lasting);
            if is_changed(term.output) || term.inputs.iter().any(|it| is_changed(it.column)) {
                let bounds = if is_lasting { (&space.lower[..], &space.upper[..]) } else { bounds };
                let mut planes = term.planes(*sign, space, bounds).into_iter();
                let mut next =
                    || planes.next()??.row(term, *sign, if is_lasting { &space.units } else { &self.units }, bounds);
                rows.extend(places.clone().map(|place| (place, next().unwrap_or_else(no_row))));
            }
        }
        self.fitted = now;
        if !rows.is_empty() {
            simplex.replace_rows(&rows, &self.units);
        }
    }

    /// The tangents at a point. Unless `is_exact` says that it has the true values, only those that it is beyond.
    fn tangents(&self, space: &Space, point: &[f64], is_exact: bool) -> Vec<LinearRow> {
        /// An output may miss by this share of itself, and this many units.
        const SLACK: [f64; 2] = [1e-7, 1e-8];
        /// Where a term is too steep, its tangent is taken this share of the way to the middle of its range.
        const STEPS: [f64; 6] = [0.0, 1e-6, 1e-3, 0.1, 0.5, 0.9];
        let bounds = (&space.lower[..], &space.upper[..]);
        let tangent = |term: &Term| {
            let (sign, output) = (term.bend, point[term.output]);
            let slack = SLACK[0] * output.abs() + SLACK[1] * self.units[term.output];
            let is_wanted = if is_exact { term.pressure[usize::from(sign < 0.0)] } else { true };
            (is_wanted && (is_exact || !(sign * (term.value(point) - output) <= slack))).then_some(())?;
            let (ranges, j) = (term.ranges(bounds), term.inputs[0].column);
            let at = Vec::from_iter(
                term.inputs.iter().zip(&ranges).map(|(it, range)| it.at(point).max(range.lo).min(range.hi)),
            );
            let middle = Vec::from_iter(ranges.iter().map(|&it| planes::samples(it, term.size(space))[0]));
            let moved = |step: f64| Vec::from_iter(at.iter().zip(&middle).map(|(at, to)| at + step * (to - at)));
            let chord = (at.len() == 1 && space.is_whole[j]).then(|| term.chord(sign, point[j], bounds)).flatten();
            let planes = chord.into_iter().chain(STEPS.into_iter().filter_map(|step| term.tangent(sign, &moved(step))));
            let row = planes.filter_map(|plane| plane.row(term, sign, &space.units, bounds)).next()?;
            let value: f64 = row.entries.iter().map(|&(j, a)| a * point[j as usize]).sum();
            (is_exact || value - row.upper > 0.5 * slack).then_some(row)
        };
        self.terms.iter().filter(|term| term.has_tangents()).filter_map(tangent).collect()
    }
}

fn no_row() -> LinearRow {
    LinearRow { entries: Vec::new(), lower: f64::NEG_INFINITY, upper: f64::INFINITY }
}

/// The size of a term's values where its inputs have their usual sizes.
fn unit(term: &Term, space: &Space) -> f64 {
    let ranges = term.ranges((&space.lower, &space.upper));
    let sizes = term
        .inputs
        .iter()
        .zip(ranges)
        .map(|(it, range)| (it.scale.abs() * space.units[it.column]).max(range.abs().lo).min(range.abs().hi));
    let unit = match &term.function {
        Function::Product => sizes.product(),
        Function::Curve(atom, Some(_)) if ["square", "power", "sqrt"].contains(&atom.name()) => {
            atom.value(&Vec::from_iter(sizes))
        }
        Function::Curve(_, Some(_)) => 1.0,
        _ => sizes.fold(0.0, f64::max),
    };
    if unit.is_normal() { unit } else { 1.0 }
}

/// The nearest size to a unit that a column can have.
fn within_range(unit: f64, space: &Space, j: usize) -> f64 {
    /// A range that is this many times smaller is the rounding of a zero.
    const VANISHED: f64 = 1e9;
    /// A short range that lies far from zero is measured by its length, down to this share of its distance.
    const FINEST: f64 = 1e-5;
    let (range, length) = (Interval { lo: space.lower[j], hi: space.upper[j] }.abs(), space.upper[j] - space.lower[j]);
    if range.lo == 0.0 && range.hi * VANISHED < unit || length == 0.0 {
        return unit.max(range.lo);
    }
    unit.max(range.lo).min(range.hi).min((1e2 * length).max(FINEST * range.hi))
}
