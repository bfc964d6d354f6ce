//! A problem as min f + h − g subject to A x = b and convex constraints, which is what the published methods ask for.

use super::convexity::{Convexity, Sorted};
use super::{Kind, Problem, Requirement, Selection, Terms};

/// One constraint row, or one semidefinite constraint by its first row.
#[derive(Clone, Copy, Debug)]
pub struct Condition {
    pub row: usize,
    pub shape: ConstraintKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ConstraintKind {
    /// An affine row with equal bounds.
    Equality,
    /// Bounds on one variable.
    Bound,
    /// Bounds on any other affine row, or a smooth convex inequality.
    Smooth,
    /// A convex inequality in which this output has no Lipschitz gradient.
    Rough(usize),
    Semidefinite,
    /// A constraint that is not proved convex, because of this output.
    Nonconvex(usize),
}

pub struct Split {
    /// f: the affine part and the smooth terms, which need not be convex.
    pub smooth: Selection,
    pub is_smooth_convex: bool,
    /// h: the convex terms that have no Lipschitz gradient. It has no constraints.
    pub rough: Selection,
    /// g: convex terms that are finite everywhere. These are the subtracted terms with a kink, or if there is
    /// none, the smooth subtracted terms. The weights are those of g, not of −g.
    pub subtracted: Selection,
    /// A term that fits none of the three, and the output in it that is not smooth. With one, the split is not whole.
    pub misfit: Option<(usize, usize)>,
    /// Every constraint that depends on the variables, with their bounds and the functions' domains.
    pub conditions: Vec<Condition>,
    convexity: Convexity,
}

impl Split {
    pub fn of(problem: &Problem) -> Split {
        let convexity = Convexity::of(problem);
        let mut split = Split {
            smooth: Selection { has_affine: true, ..Selection::default() },
            is_smooth_convex: true,
            rough: Selection::default(),
            subtracted: Selection::default(),
            misfit: None,
            conditions: conditions(problem, &convexity),
            convexity,
        };
        let terms: Terms = problem.nested.row(problem.objective_row()).collect();
        let sorted = split.convexity.sort(terms.iter().copied());
        match (problem.is_convex() && !sorted.is_convex(), split.convexity.roughness(terms.iter().copied())) {
            // The analysis has proved the sum convex by an argument that does not hold term by term.
            (true, None) => split.smooth.smooth = terms,
            (true, Some(_)) => split.rough.rough = terms,
            _ => split.distribute(problem, sorted),
        }
        split
    }

    fn distribute(&mut self, problem: &Problem, Sorted { convex, subtracted, unknown }: Sorted) {
        let roughness = |terms: &[(usize, f64)]| self.convexity.roughness(terms.iter().copied());
        for terms in convex {
            if roughness(&terms).is_some() { &mut self.rough.rough } else { &mut self.smooth.smooth }.extend(terms);
        }
        let has_kink = subtracted.iter().any(|terms| roughness(terms).is_some());
        for terms in subtracted {
            match (roughness(&terms), terms.iter().find_map(|term| edge(problem, term.0))) {
                (Some(_), Some(edge)) => self.misfit = Some((terms[0].0, edge)),
                (Some(_), None) => self.subtracted.rough.extend(terms),
                (None, None) if !has_kink => self.subtracted.smooth.extend(terms),
                (None, _) => {
                    self.smooth.smooth.extend(terms.into_iter().map(|(output, weight)| (output, -weight)));
                    self.is_smooth_convex = false;
                }
            }
        }
        for term in unknown {
            self.is_smooth_convex = false;
            match roughness(&[term]) {
                Some(inner) => self.misfit = Some((term.0, inner)),
                None => self.smooth.smooth.push(term),
            }
        }
    }

    /// The rows of the constraints that have a wanted shape.
    pub fn rows(&self, is_wanted: impl Fn(ConstraintKind) -> bool) -> Vec<usize> {
        self.conditions.iter().filter(|condition| is_wanted(condition.shape)).map(|condition| condition.row).collect()
    }

    /// A term of the objective that is not proved convex, if there is one.
    pub fn nonconvex_term(&self) -> Option<usize> {
        let sorted = self.convexity.sort(self.smooth.smooth.iter().copied());
        let subtracted = self.subtracted.rough.iter().chain(&self.subtracted.smooth);
        let mut terms = subtracted.chain(sorted.subtracted.iter().flatten()).chain(&sorted.unknown);
        self.misfit.map(|misfit| misfit.0).or(terms.next().map(|term| term.0))
    }

    /// An output that keeps the objective from having a Lipschitz gradient on bounded sets, if there is one.
    pub fn roughness(&self) -> Option<usize> {
        let terms = self.rough.rough.iter().chain(&self.subtracted.rough).copied();
        self.convexity.roughness(terms).or(self.misfit.map(|misfit| misfit.1))
    }
}

/// An output that this one is made of and that is not finite everywhere.
fn edge(problem: &Problem, output: usize) -> Option<usize> {
    let (mut pending, mut seen) = (vec![output], rustc_hash::FxHashSet::default());
    while let Some(output) = pending.pop() {
        let (block, group) = problem.owner(output);
        let has_domain = block.atom().is_some_and(|atom| {
            atom.needs_positive_definite()
                || (0..block.width).any(|k| atom.domain(k, block.width) != crate::atoms::Interval::ALL)
        });
        if has_domain || block.group(group).any(|row| problem.bend[row] != 0.0) {
            return Some(output);
        }
        let inner = block.group(group).flat_map(|row| problem.nested.row(row));
        pending.extend(inner.map(|term| term.0).filter(|&inner| seen.insert(inner)));
    }
    None
}

fn conditions(problem: &Problem, convexity: &Convexity) -> Vec<Condition> {
    let mut found = Vec::new();
    for block in problem.blocks.iter().filter(|block| matches!(block.kind, Kind::Semidefinite)) {
        let term = block.rows.clone().find_map(|row| problem.nested.row(row).next()).filter(|_| !problem.is_convex());
        let shape = term.map_or(ConstraintKind::Semidefinite, |term| ConstraintKind::Nonconvex(term.0));
        found.push(Condition { row: block.rows.start, shape });
    }
    for row in problem.interval_rows() {
        let (has_floor, has_ceiling) = (problem.lower[row].is_finite(), problem.upper[row].is_finite());
        let terms = problem.nested.row(row);
        let shape = match (terms.len(), problem.linear.row(row).len()) {
            _ if !has_floor && !has_ceiling => continue,
            (0, 0) => continue,
            (0, _) if problem.lower[row] == problem.upper[row] => ConstraintKind::Equality,
            (0, _) if problem.single(row).is_some() => ConstraintKind::Bound,
            _ => {
                let sorted = convexity.sort(terms.clone());
                let outermost = |functions: &[Terms], matters: bool| Some(functions.first().filter(|_| matters)?[0].0);
                let wrong = outermost(&sorted.subtracted, has_ceiling).or(outermost(&sorted.convex, has_floor));
                match wrong.or(sorted.unknown.first().map(|term| term.0)).filter(|_| !problem.is_convex()) {
                    Some(output) => ConstraintKind::Nonconvex(output),
                    None => convexity.roughness(terms).map_or(ConstraintKind::Smooth, ConstraintKind::Rough),
                }
            }
        };
        found.push(Condition { row, shape });
    }
    found
}

impl Problem {
    /// The constraint, the variable's bounds or the function's domain that a row states.
    pub fn requirement(&self, row: usize) -> Option<Requirement> {
        self.requirements.iter().find(|entry| entry.1.contains(&row)).map(|entry| entry.0)
    }
}
