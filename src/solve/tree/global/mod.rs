//! What `--global` adds to the tree: a linear relaxation of a nonconvex problem that closes in as the box shrinks.
//!
//! Every plan, with each term at its true value, meets all the rows. The planes on a box are rows that hold only there, so
//! the simplex method's bounds hold only within the box that was last given to [`Search::fit_planes`].

mod blame;
mod factor;
mod moments;
mod planes;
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
use moments::Moments;
use term::{Box, Function, Term};

#[derive(Clone)]
pub struct Global {
    terms: Vec<Term>,
    /// For each column, the term whose output it is.
    definers: Vec<Option<usize>>,
    /// The model's constraints that read terms, and the column of its objective without the constant.
    demands: Vec<LinearRow>,
    objective: usize,
    moments: Moments,
    /// A term and a side, with the simplex method's rows for its planes on a box.
    slots: Vec<(usize, f64, Range<usize>)>,
    /// The bounds that those planes were made for.
    fitted: Vec<Interval>,
    /// Each column's range at the root, or else many units.
    widths: Vec<f64>,
    /// Where the last local solve began.
    last_start: Vec<f64>,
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
        let (moments, (slots, fitted, widths, last_start)) = (Moments::of(&terms, space), Default::default());
        let this = Self {
            terms,
            definers,
            demands,
            objective,
            moments,
            slots,
            fitted,
            widths,
            last_start,
            tightening_work: 0,
            unbounded: None,
        };
        // Units say which bounds are worth keeping, and bounds what the units are.
        for _ in 0..2 {
            let mut domain = Domain::new(space);
            this.tighten(space, &mut domain).then_some(())?;
            (space.lower, space.upper) = (domain.lower, domain.upper);
            for j in 0..problem.variables() {
                space.units[j] = if space.is_whole[j] { 1.0 } else { within_range(space.units[j], space, j) };
            }
            for term in this.terms.iter().filter(|term| !space.is_whole[term.output]) {
                space.units[term.output] = within_range(unit(term, space), space, term.output);
            }
        }
        Some(this)
    }

    /// The relaxation on the space as presolve has left it, with empty rows for the planes.
    pub fn simplex(&mut self, space: &Space) -> WarmSimplex {
        let (bounds, mut programme) = ((&space.lower[..], &space.upper[..]), space.programme.clone());
        let mut pressures = vec![[false; 2]; space.units.len()];
        pressures[self.objective][0] = true;
        for (row, &(j, weight)) in self.demands.iter().flat_map(|row| row.entries.iter().map(move |it| (row, it))) {
            let sides = [row.upper.is_finite(), row.lower.is_finite()];
            press(&mut pressures[j as usize], sides, weight, Monotonicity::Increasing);
        }
        for term in self.terms.iter_mut().rev() {
            let ranges = term.ranges(bounds);
            (term.pressure, term.bend) = (pressures[term.output], term.bend_on(&ranges));
            term.expansion.into_iter().for_each(|j| pressures[j][1] |= term.pressure[1]);
            for (k, input) in term.inputs.iter().enumerate() {
                press(&mut pressures[input.column], term.pressure, input.scale, term.monotonicity(k, &ranges));
            }
        }
        for (at, sign) in (0..self.terms.len()).flat_map(|at| [(at, 1.0), (at, -1.0)]) {
            let rows = programme.lower.len()..programme.lower.len() + self.terms[at].plane_count(sign);
            rows.clone().for_each(|_| programme.push(&no_row()));
            self.slots.extend((!rows.is_empty()).then_some((at, sign, rows)));
        }
        for term in self.terms.iter().filter(|term| matches!(term.function, Function::Curve(..)) && term.bend != 0.0) {
            let samples = planes::samples(term.ranges(bounds)[0], term.size(space));
            let count = if term.pressure[usize::from(term.bend < 0.0)] { 3 } else { 0 };
            let tangents = samples[..count].iter().filter_map(|&at| term.tangent(term.bend, &[at]));
            tangents.filter_map(|it| it.row(term, term.bend, space, bounds)).for_each(|row| programme.push(&row));
        }
        self.measure(space);
        WarmSimplex::new(programme, &space.units)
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
        let now: Vec<Interval> = bounds.0.iter().zip(bounds.1).map(|(&lo, &hi)| Interval { lo, hi }).collect();
        let mut rows = Vec::new();
        for (at, sign, places) in &self.slots {
            let term = &self.terms[*at];
            // The first planes of a product of binary columns are the best on every box.
            let is_lasting = space.is_whole[term.output];
            let is_changed = |j: usize| self.fitted.get(j).is_none_or(|&fitted| fitted != now[j] && !is_lasting);
            if is_changed(term.output) || term.inputs.iter().any(|it| is_changed(it.column)) {
                let bounds = if is_lasting { (&space.lower[..], &space.upper[..]) } else { bounds };
                let mut planes = term.planes(*sign, space, bounds).into_iter();
                let mut next = || planes.next()??.row(term, *sign, space, bounds);
                rows.extend(places.clone().map(|place| (place, next().unwrap_or_else(no_row))));
            }
        }
        self.fitted = now;
        if !rows.is_empty() {
            simplex.replace_rows(&rows);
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
            let slack = SLACK[0] * output.abs() + SLACK[1] * space.units[term.output];
            let is_wanted = if is_exact { term.pressure[usize::from(sign < 0.0)] } else { true };
            (is_wanted && (is_exact || !(sign * (term.value(point) - output) <= slack))).then_some(())?;
            let (at, j) = (term.arguments(point), term.inputs[0].column);
            let middle = Vec::from_iter(term.ranges(bounds).iter().map(|&it| planes::samples(it, term.size(space))[0]));
            let moved = |step: f64| Vec::from_iter(at.iter().zip(&middle).map(|(at, to)| at + step * (to - at)));
            let chord = (at.len() == 1 && space.is_whole[j]).then(|| term.chord(sign, point[j], bounds)).flatten();
            let planes = chord.into_iter().chain(STEPS.into_iter().filter_map(|step| term.tangent(sign, &moved(step))));
            let row = planes.filter_map(|plane| plane.row(term, sign, space, bounds)).next()?;
            let value: f64 = row.entries.iter().map(|&(j, a)| a * point[j as usize]).sum();
            (is_exact || value - row.upper > 0.5 * slack).then_some(row)
        };
        self.terms.iter().filter(|term| term.bend != 0.0 && term.pressure != [false; 2]).filter_map(tangent).collect()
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
    let range = Interval { lo: space.lower[j], hi: space.upper[j] }.abs();
    if range.lo == 0.0 && range.hi * VANISHED < unit || range.hi == 0.0 {
        unit
    } else {
        unit.max(range.lo).min(range.hi)
    }
}
