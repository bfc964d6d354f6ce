//! Finds the variables that a convex problem's linear rows fix, and the rows that then say nothing (Andersen and
//! Andersen). Undoing it gives those rows their multipliers, the last found first.

use crate::lower::{Evaluation, Problem};

#[derive(Clone)]
pub struct Presolve {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub is_fixed: Vec<bool>,
    /// The rows that the others imply.
    pub idle: Vec<usize>,
    /// For each variable, the row and the coefficient that give its lower bound, and its upper.
    sources: Vec<[Option<(usize, f64)>; 2]>,
    reductions: Vec<Reduction>,
}

#[derive(Clone)]
enum Reduction {
    Fixed(usize),
    /// A row that holds only with these variables all at their bounds. The sign is that of its multiplier.
    Forcing {
        row: usize,
        sign: f64,
        entries: Vec<(usize, f64)>,
    },
}

/// What a row comes to within the variables' bounds.
#[derive(Default)]
struct Activity {
    least: f64,
    most: f64,
    /// The fixed variables' part with the offset, and the sum of its terms' magnitudes.
    constant: f64,
    terms: f64,
    /// How many variables are not fixed, and the last of them.
    free: usize,
    last: (usize, f64),
}

impl Presolve {
    pub fn of(problem: &Problem) -> Self {
        /// Passes go down and up the rows in turn, so each follows a chain of any length in its own direction.
        const MOST_PASSES: usize = 8;
        let n = problem.variables();
        let (lower, upper, sources) = (vec![f64::NEG_INFINITY; n], vec![f64::INFINITY; n], vec![[None; 2]; n]);
        let mut this =
            Self { lower, upper, is_fixed: vec![false; n], idle: Vec::new(), sources, reductions: Vec::new() };
        if !problem.is_convex() {
            (this.lower, this.upper) = problem.bounds(&problem.floor, &problem.ceiling);
            return this;
        }
        let is_linear =
            |&row: &usize| problem.nested.row(row).len() == 0 && !problem.basis.is_dense(&problem.linear, row);
        let mut open: Vec<usize> =
            problem.interval_rows().filter(is_linear).filter(|&row| !problem.is_off(row)).collect();
        open.sort_by_key(|&row| problem.linear.row(row).len() > 1);
        // The domain of a function keeps its row, which engines hold a little inside the edge.
        let mut is_strict = vec![false; if problem.strict.is_empty() { 0 } else { problem.rows() }];
        problem.strict.iter().for_each(|&row| is_strict[row] = true);
        let mut settled = Vec::new();
        for _ in 0..MOST_PASSES {
            let known = this.reductions.len();
            open.retain(|&row| {
                let is_settled = this.settle(problem, row, is_strict.get(row) == Some(&true));
                settled.extend(is_settled.then_some(row));
                !is_settled
            });
            if this.reductions.len() == known {
                break;
            }
            open.reverse();
        }
        let mut is_needed = vec![false; problem.rows()];
        let live = this.sources.iter().zip(&this.is_fixed).filter(|entry| !entry.1);
        live.flat_map(|entry| entry.0).flatten().for_each(|source| is_needed[source.0] = true);
        this.idle = settled.into_iter().filter(|&row| !is_needed[row]).collect();
        this
    }

    fn activity(&self, problem: &Problem, row: usize) -> Activity {
        let offset = problem.offset[row];
        let mut sum = Activity { constant: offset, terms: offset.abs(), ..Activity::default() };
        for (j, value) in problem.linear.row(row).filter(|entry| entry.1 != 0.0) {
            let (a, b) = (value * self.lower[j], value * self.upper[j]);
            if self.is_fixed[j] {
                (sum.constant, sum.terms) = (sum.constant + a, sum.terms + a.abs());
            } else {
                (sum.least, sum.most, sum.free, sum.last) =
                    (sum.least + a.min(b), sum.most + a.max(b), sum.free + 1, (j, value));
            }
        }
        sum
    }

    /// Draws what follows from a row, and says whether the variables' bounds now imply it.
    fn settle(&mut self, problem: &Problem, row: usize, is_strict: bool) -> bool {
        let Activity { least, most, constant, terms, free, last: (j, value) } = self.activity(problem, row);
        let (floor, ceiling) = (problem.floor[row] - constant, problem.ceiling[row] - constant);
        let rounding = 8.0 * f64::EPSILON * terms;
        match free {
            0 => floor <= rounding && ceiling >= -rounding,
            _ if is_strict => false,
            1 => {
                let ends = if value > 0.0 { [floor, ceiling] } else { [ceiling, floor] }.map(|end| end / value + 0.0);
                if ends[0] > self.lower[j] {
                    (self.lower[j], self.sources[j][0]) = (ends[0], Some((row, value)));
                }
                if ends[1] < self.upper[j] {
                    (self.upper[j], self.sources[j][1]) = (ends[1], Some((row, value)));
                }
                if self.lower[j] == self.upper[j] && self.lower[j].is_finite() {
                    self.fix(j, self.lower[j]);
                }
                true
            }
            _ if problem.linear.row(row).any(|(j, _)| self.lower[j] > self.upper[j]) => false,
            _ if least >= floor && most <= ceiling => true,
            _ if least == ceiling && least.is_finite() || most == floor && most.is_finite() => {
                let sign = if least == ceiling { 1.0 } else { -1.0 };
                let entries: Vec<_> = problem.linear.row(row).filter(|e| e.1 != 0.0 && !self.is_fixed[e.0]).collect();
                for &(j, value) in &entries {
                    self.fix(j, if sign * value > 0.0 { self.lower[j] } else { self.upper[j] });
                }
                self.reductions.push(Reduction::Forcing { row, sign, entries });
                true
            }
            _ => false,
        }
    }

    fn fix(&mut self, j: usize, value: f64) {
        (self.lower[j], self.upper[j], self.is_fixed[j]) = (value, value, true);
        self.reductions.push(Reduction::Fixed(j));
    }

    /// Gives the rows that fixed variables the multipliers that cancel the Lagrangian's slope in those variables.
    pub fn restore_multipliers(&self, problem: &Problem, slopes: &mut Vec<f64>, objective: f64) {
        if self.reductions.is_empty() {
            return;
        }
        let (adjoint, output_adjoint) = (vec![0.0; problem.rows()], vec![0.0; problem.outputs()]);
        let mut at = Evaluation { gradient: std::mem::take(slopes), adjoint, output_adjoint, ..Evaluation::default() };
        problem.backward(objective, &mut at);
        let mut gradient = problem.gradient(&at);
        for reduction in self.reductions.iter().rev() {
            let (row, change) = match reduction {
                &Reduction::Fixed(j) => match self.sources[j][usize::from(gradient[j] < 0.0)] {
                    Some((row, value)) => (row, -gradient[j] / value),
                    None => continue,
                },
                Reduction::Forcing { row, sign, entries } => {
                    (*row, sign * entries.iter().map(|&(j, value)| -sign * gradient[j] / value).fold(0.0, f64::max))
                }
            };
            at.gradient[row] += change;
            problem.linear.row(row).for_each(|(j, value)| gradient[j] += change * value);
        }
        *slopes = at.gradient;
    }
}
