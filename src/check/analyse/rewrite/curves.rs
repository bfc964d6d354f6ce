//! Finds the terms that are smooth functions of one affine row, and fuses them into one atom.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::expression::{Expression, Head};
use crate::atoms::{Atom, Interval};
use crate::check::analyse::Argument;
use crate::check::analyse::curve::{self, Curve, Elementary, Step, Univariate};
use crate::check::analyse::facts::sign;
use crate::check::analyse::row::Row;

/// The most steps in a fused function, which is well beyond what people write in one variable.
const MOST_STEPS: usize = 96;

/// The most pieces tried for all the proofs of one model: a few tenths of a second's worth.
const PIECES: usize = 500_000;

pub struct Curves {
    /// The outcome of each proof that was tried, by the bits of the program's signature and of the range.
    tried: FxHashMap<Vec<u64>, Option<Arc<Curve>>>,
    /// The proved curves by the bits of their parameters, to look inside the atoms that they have become.
    proved: FxHashMap<Vec<u64>, Arc<Curve>>,
    budget: usize,
}

impl Default for Curves {
    fn default() -> Self {
        Self { tried: FxHashMap::default(), proved: FxHashMap::default(), budget: PIECES }
    }
}

fn bits(numbers: impl IntoIterator<Item = f64>) -> Vec<u64> {
    numbers.into_iter().map(f64::to_bits).collect()
}

impl Curves {
    /// One convex or concave atom for a sum of terms, if they are all functions of the same affine row.
    pub fn fuse(&mut self, builder: &Builder, terms: &[(u32, f64)]) -> Option<Expression> {
        // The weight stays outside, so that multiples of a function share its proof and its node.
        let scale = terms.first()?.1.abs();
        let row = Row::new(terms.iter().map(|&(slot, weight)| (slot, weight / scale)).collect(), 0.0);
        let (program, base) = self.trace(builder, &row)?;
        let range = builder.range(&base);
        let half = sign(range).map(|sign| Interval::NONNEGATIVE.scale(sign));
        let curve =
            [Some(Interval::ALL), half, Some(range)].into_iter().flatten().find_map(|on| self.prove(&program, on))?;
        Some(Expression::call(Head::Atom(curve), [base], Argument::SecondDerivative).scaled(scale))
    }

    /// A row that is convex or concave once the terms in each affine row are fused.
    pub fn mend(&mut self, builder: &Builder, row: &Row) -> Option<Expression> {
        let is_fusible = |term: &(u32, f64)| {
            !builder.facts.kinds[term.0 as usize].is_affine() && builder.atom(term.0).is_some_and(is_traceable)
        };
        let (fusible, mut rest): (Vec<_>, Vec<_>) = row.terms.iter().copied().partition(is_fusible);
        let kind = |terms: &[(u32, f64)]| builder.facts.kind(terms.iter().map(|term| (term.0 as usize, term.1)));
        if fusible.len() < 2 || !kind(&rest).is_known() {
            return None;
        }
        let (mut groups, mut places) = (Vec::<Vec<(u32, f64)>>::new(), FxHashMap::default());
        for term in fusible {
            crate::cancel::checkpoint();
            let Some((_, base)) = self.trace(builder, &Row::slot(term.0)) else {
                rest.push(kind(&[term]).is_known().then_some(term)?);
                continue;
            };
            let place = *places.entry(base.direction()).or_insert(groups.len());
            groups.resize(groups.len().max(place + 1), Vec::new());
            groups[place].push(term);
        }
        let mut parts = Vec::new();
        for group in groups {
            match kind(&group).is_known() {
                true => rest.extend(group),
                false => parts.push(self.fuse(builder, &group)?),
            }
        }
        Some(Expression::sum(parts).plus(Row::new(rest, row.offset))).filter(|sum| builder.is_known(sum))
    }

    fn prove(&mut self, program: &Univariate, range: Interval) -> Option<Arc<Curve>> {
        let Curves { tried, proved, budget } = self;
        let outcome =
            tried.entry(bits(program.signature().into_iter().chain([range.lo, range.hi]))).or_insert_with(|| {
                let curve = Arc::new(curve::prove(program, range, budget)?);
                proved.insert(bits(curve.parameters()), Arc::clone(&curve));
                Some(curve)
            });
        outcome.clone()
    }

    /// A row as a program, and the affine row that is its input.
    fn trace(&self, builder: &Builder, row: &Row) -> Option<(Univariate, Row)> {
        let mut tracer = Tracer { curves: self, builder, program: Univariate::default(), base: None, visits: 0 };
        tracer.row(row)?;
        Some((tracer.program, tracer.base?))
    }
}

fn is_traceable(atom: &dyn Atom) -> bool {
    matches!(atom.name(), "multiply" | "norm2" | curve::NAME) || Elementary::of(atom).is_some()
}

struct Tracer<'a> {
    curves: &'a Curves,
    builder: &'a Builder,
    program: Univariate,
    /// The first affine row met, of which every other must be a line.
    base: Option<Row>,
    visits: usize,
}

impl Tracer<'_> {
    fn row(&mut self, row: &Row) -> Option<usize> {
        let kinds = &self.builder.facts.kinds;
        let (affine, curved): (Vec<_>, Vec<_>) = row.terms.iter().partition(|term| kinds[term.0 as usize].is_affine());
        if curved.is_empty() {
            let (weight, offset) = self.line(row)?;
            return Some(self.program.push(Step::Line { weight, offset }));
        }
        let mut terms = Vec::new();
        for (slot, weight) in curved {
            terms.push((self.slot(slot)?, weight));
        }
        if !affine.is_empty() {
            terms.push((self.row(&Row { terms: affine, offset: 0.0 })?, 1.0));
        }
        match (&terms[..], row.offset) {
            (&[(step, 1.0)], 0.0) => Some(step),
            _ => Some(self.program.push(Step::Sum { terms, offset: row.offset })),
        }
    }

    fn line(&mut self, row: &Row) -> Option<(f64, f64)> {
        if row.terms.is_empty() {
            Some((0.0, row.offset))
        } else {
            row.along(self.base.get_or_insert_with(|| row.clone()))
        }
    }

    fn slot(&mut self, slot: u32) -> Option<usize> {
        self.visits += 1;
        let is_short = self.visits.max(self.program.steps.len()) <= MOST_STEPS;
        let atom = self.builder.atom(slot).filter(|&atom| is_short && is_traceable(atom))?;
        let inputs = Some(self.builder.inputs(slot)).filter(|inputs| inputs.len() <= MOST_STEPS)?;
        let step = match atom.name() {
            "multiply" => Step::Multiply(self.row(&inputs[0])?, self.row(&inputs[1])?),
            "norm2" => {
                let mut terms = Vec::new();
                for input in &inputs {
                    let square = Step::Apply(Elementary::Power(2.0), self.row(input)?);
                    terms.push((self.program.push(square), 1.0));
                }
                Step::Apply(Elementary::Power(0.5), self.program.push(Step::Sum { terms, offset: 0.0 }))
            }
            curve::NAME => {
                let (curve, (scale, shift)) =
                    (self.curves.proved.get(&bits(atom.parameters()))?, self.line(&inputs[0])?);
                return Some(self.program.append(&curve.program, scale, shift));
            }
            _ => Step::Apply(Elementary::of(atom)?, self.row(&inputs[0])?),
        };
        Some(self.program.push(step))
    }
}
