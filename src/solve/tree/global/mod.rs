//! What `--global` adds to the tree: a linear relaxation of a nonconvex problem that closes in as the box shrinks.
//!
//! Every feasible point, with each term at its true value, meets all the rows. The planes on a box hold only there, so
//! the simplex method's bounds hold only within the box that was last given to `BranchAndCut::fit_planes`.

mod blame;
mod cycles;
mod factor;
mod planes;
mod pressure;
mod products;
mod relax;
mod split;
mod term;
mod units;

use std::ops::Range;

use super::Refusal;
use super::domain::Domain;
use super::space::Space;
use crate::atoms::Interval;
use crate::lower::Problem;
use crate::solve::engines::WarmSimplex;
use crate::solve::verify::LinearRow;
use factor::{Factored, factor};
use products::Products;
use term::{Extent, Term, TermKind};

#[derive(Clone)]
pub struct SpatialRelaxation {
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
    /// Why the search can reach no bound, if it has found that.
    pub refusal: Option<Refusal>,
}

impl SpatialRelaxation {
    /// Restates a space in terms, and narrows it. `None` if it holds no feasible point.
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
            refusal: None,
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

    /// The relaxation on the space as presolve has left it, with empty rows for the planes.
    pub fn simplex(&mut self, space: &Space) -> WarmSimplex {
        let (bounds, mut programme) = ((&space.lower[..], &space.upper[..]), space.programme.clone());
        self.press_terms(bounds);
        (self.slots, self.fitted) = (Vec::new(), Vec::new());
        for (at, sign) in (0..self.terms.len()).flat_map(|at| [(at, 1.0), (at, -1.0)]) {
            let rows = programme.lower.len()..programme.lower.len() + self.terms[at].plane_count(sign);
            rows.clone().for_each(|_| programme.push(&no_row()));
            self.slots.extend((!rows.is_empty()).then_some((at, sign, rows)));
        }
        for term in self.terms.iter().filter(|term| matches!(term.function, TermKind::Curve(..)) && term.has_tangents())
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

    /// Follows a box through the rows and the terms, and says whether it may still hold a feasible point.
    pub fn tighten(&self, space: &Space, domain: &mut Domain) -> bool {
        const MOST_ROUNDS: usize = 10;
        let mut is_changed = vec![true; space.units.len()];
        for _ in 0..MOST_ROUNDS {
            let mark = domain.mark();
            // Forwards and then backwards, so that one round carries a bound through any depth.
            for term in self.terms.iter().chain(self.terms.iter().rev().filter(|term| !term.is_sum())) {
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
    fn fit(&mut self, space: &Space, bounds: Extent, simplex: &mut WarmSimplex) {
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
            let is_binary = |j: usize| space.is_whole[j] && space.upper[j] - space.lower[j] <= 1.0;
            let is_lasting =
                matches!(term.function, TermKind::Product) && term.inputs.iter().all(|it| is_binary(it.column));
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
            let is_near = sign * (term.value(point) - output) <= slack;
            (if is_exact { term.pressure[usize::from(sign < 0.0)] } else { !is_near }).then_some(())?;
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
