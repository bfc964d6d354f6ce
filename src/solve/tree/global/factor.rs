//! Takes a problem apart into terms: sums, products of two columns, and atoms of columns. Equal terms share a column.
//!
//! A sum of the k largest entries u is Σ zᵢuᵢ for the best binary z with Σ z = k, so a choice of z is a choice of its piece.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::pressure::{Pressure, pressures};
use super::term::{Term, TermInput, TermKind};
use super::units::unit;
use crate::atoms::{Abs, Atom, Epigraph, Form, Interval, LambdaMax, Sqrt, Square, slope_kernel};
use crate::kernel::Kernel;
use crate::linalg::{Csr, Dense, symmetric_eigen};
use crate::lower::{Block, Kind, Problem};
use crate::solve::tree::space::{Space, domains, spell_out};
use crate::solve::verify::LinearRow;

/// Rising columns with their coefficients.
type Combination = Vec<(u32, f64)>;

pub struct Factored {
    /// Each reads only the outputs of earlier ones.
    pub terms: Vec<Term>,
    /// The model's constraints that read terms.
    pub demands: Vec<LinearRow>,
    /// The column that equals the objective without its constant.
    pub objective: usize,
}

struct Factoriser<'s> {
    space: &'s mut Space,
    terms: Vec<Term>,
    rows: Vec<LinearRow>,
    /// What each of the space's old columns has become.
    images: Vec<TermInput>,
    known: FxHashMap<(&'static str, Vec<u64>), usize>,
    kernels: FxHashMap<(&'static str, Vec<u64>), Kernel>,
    /// For a column, the first input of it that was squared, and that square.
    first_squares: FxHashMap<usize, (TermInput, TermInput)>,
}

/// Replaces the space's columns for the atoms' outputs by those of the terms.
pub fn factor(problem: &Problem, space: &mut Space) -> Factored {
    let (n, old_rows, old_cost) = (problem.variables(), space.programme.drain(), space.programme.cost.clone());
    let (images, (terms, rows, known, kernels)) =
        ((0..old_cost.len()).map(TermInput::plain).collect(), Default::default());
    let units = space.units.split_off(n);
    [&mut space.lower, &mut space.upper].into_iter().for_each(|bounds| bounds.truncate(n));
    space.is_whole.truncate(n);
    let mut this = Factoriser { space, terms, rows, images, known, kernels, first_squares: FxHashMap::default() };
    for at in 0..this.space.indicators.len() {
        if let old = this.space.indicators[at].column
            && old >= n
        {
            this.images[old] = TermInput::plain(this.column(Interval::ALL, units[old - n], false));
            this.space.indicators[at].column = this.images[old].column;
        }
    }
    let (pressures, mut demands) = (pressures(problem), Vec::new());
    for block in &problem.blocks {
        let is_wanted = |&row: &usize| !matches!(block.kind, Kind::Interval) || problem.nested.row(row).len() > 0;
        let rows: Vec<usize> = block.rows.clone().filter(is_wanted).collect();
        let matrix = spell_out(problem, &rows);
        let mut forms = rows.iter().enumerate().map(|(at, &row)| this.moved(matrix.row(at), problem.offset[row]));
        if let Kind::Interval = block.kind {
            demands.extend(rows.iter().zip(&mut forms).map(|(&row, (entries, offset))| LinearRow {
                entries,
                lower: problem.lower[row] - offset,
                upper: problem.upper[row] - offset,
            }));
        } else {
            let forms: Vec<_> = forms.collect();
            crate::cancel::checkpoint();
            demands.extend(this.block(problem, block, &forms, &pressures));
        }
    }
    for row in old_rows {
        let (entries, offset) = this.moved(row.entries.iter().map(|&(j, a)| (j as usize, a)), 0.0);
        this.constrain(LinearRow { entries, lower: row.lower - offset, upper: row.upper - offset });
    }
    let (cost, offset) = this.moved(old_cost.iter().copied().enumerate(), 0.0);
    let objective = this.sum(&cost);
    let Factoriser { space, terms, rows, .. } = this;
    let (width, lp) = (space.units.len(), &mut space.programme);
    (lp.rows, lp.cost, lp.constant) = (Csr::new(width), vec![0.0; width], lp.constant + offset);
    cost.iter().for_each(|&(j, a)| lp.cost[j as usize] = a);
    rows.iter().for_each(|row| lp.push(row));
    space.switches = vec![None; width];
    space.indicators.iter().for_each(|it| space.switches[it.column] = Some(it.binary));
    Factored { terms, demands, objective }
}

impl Factoriser<'_> {
    /// Finds the images of a block's outputs. A matrix inequality gives a constraint.
    fn block(
        &mut self,
        problem: &Problem,
        block: &Block,
        forms: &[(Combination, f64)],
        on: &[Pressure],
    ) -> Option<LinearRow> {
        let first = problem.variables() + block.outputs.start;
        match &block.kind {
            Kind::Atom { atom, .. } => {
                for (group, output) in block.outputs.clone().enumerate() {
                    let inputs = block.group(group).map(|row| self.input(&forms[row - block.rows.start])).collect();
                    let row = block.rows.start + group;
                    let limits = match block.width == 1 && block.is_smooth() && block.is_compiled() {
                        true => vec![Interval::new(problem.lower[row], problem.upper[row]).within(atom.domain(0, 1))],
                        false => domains(block),
                    };
                    self.images[first + group] = self.apply(atom, inputs, limits, on[output][1]);
                }
            }
            &Kind::Quadratic(form) => {
                self.images[first] = self.quadratic(problem, form, forms, on[block.outputs.start])
            }
            _ if problem.is_off(block.rows.start) => {}
            _ => {
                let inputs = forms.iter().map(|form| self.input(form).times(-1.0)).collect();
                let column = self.term(TermKind::Group(Arc::new(LambdaMax)), inputs, Vec::new());
                self.space.upper[column] = 0.0;
                return Some(LinearRow { entries: vec![(column as u32, 1.0)], lower: f64::NEG_INFINITY, upper: 0.0 });
            }
        }
        None
    }

    fn apply(
        &mut self,
        atom: &Arc<dyn Atom>,
        inputs: Vec<TermInput>,
        limits: Vec<Interval>,
        may_rise: bool,
    ) -> TermInput {
        match (&inputs[..], atom.form(inputs.len())) {
            (&[a, b], _) if atom.name() == "multiply" => return self.product(a, b),
            (&[u], _) if atom.name() == "square" || atom.name() == "power" && atom.parameters() == [2.0] => {
                return self.square(u);
            }
            (&[u], Form::Formula(_) | Form::Projection(_)) => return self.curve(atom.clone(), u, limits[0]),
            _ => {}
        }
        let expansion = atom.epigraph().filter(|_| may_rise).and_then(|epigraph| self.expand(epigraph, &inputs));
        // A norm rises with the magnitudes, whose secants then give it a plane that is exact at zero.
        let inputs = match may_rise && ["norm2", "norm_p"].contains(&atom.name()) {
            true => inputs.iter().map(|&u| self.curve(Arc::new(Abs), u, Interval::ALL)).collect(),
            false => inputs,
        };
        let (function, count) = (TermKind::Group(atom.clone()), self.terms.len());
        if expansion.is_some() {
            self.known.remove(&key(&function, &inputs));
        }
        let output = self.term(function, inputs.clone(), limits);
        if self.terms.len() > count && atom.epigraph() == Some(Epigraph::Maximum) {
            inputs.iter().for_each(|&u| self.hold_above(output, u));
        }
        if let Some(expansion) = expansion {
            let (entries, offset) = combine([expansion, TermInput::plain(output).times(-1.0)], 0.0);
            self.rows.push(LinearRow { entries, lower: -offset, upper: -offset });
            self.terms[count].expansion = Some(expansion.column);
        }
        TermInput::plain(output)
    }

    /// A convex atom as simpler terms.
    fn expand(&mut self, epigraph: Epigraph, inputs: &[TermInput]) -> Option<TermInput> {
        let count = match epigraph {
            Epigraph::Maximum => 1.0,
            Epigraph::Largest(count) => count.min(inputs.len() as f64),
            Epigraph::Magnitude => {
                let sizes: Vec<TermInput> =
                    inputs.iter().map(|&u| self.curve(Arc::new(Abs), u, Interval::ALL)).collect();
                return self.expand(Epigraph::Maximum, &sizes);
            }
            Epigraph::Euclidean => {
                let squares = self.squares(inputs);
                let total = self.input(&squares);
                return Some(self.curve(Arc::new(Sqrt), total, Interval::NONNEGATIVE));
            }
            Epigraph::Huber(_) => return None,
        };
        let is_whole = count.fract() == 0.0;
        let picks: Vec<usize> = inputs.iter().map(|_| self.column(Interval::new(0.0, 1.0), 1.0, is_whole)).collect();
        self.rows.push(LinearRow {
            entries: picks.iter().map(|&z| (z as u32, 1.0)).collect(),
            lower: count,
            upper: count,
        });
        let picked = Vec::from_iter(picks.iter().zip(inputs).map(|(&z, &u)| self.product(TermInput::plain(z), u)));
        Some(TermInput::plain(self.sum(&combine(picked, 0.0).0)))
    }

    /// uᵀQu, from the rows of u and of Qu. It is a sum of squares where those need only tangents, and else of products.
    fn quadratic(
        &mut self,
        problem: &Problem,
        form: usize,
        rows: &[(Combination, f64)],
        [falls, rises]: Pressure,
    ) -> TermInput {
        let ((u, image), form) = (rows.split_at(rows.len() / 2), &problem.forms[form]);
        let (mut parts, mut constant, mut lower) = (Vec::new(), 0.0, Vec::new());
        for ((entries, offset), (_, shift)) in u.iter().zip(image) {
            parts.extend(entries.iter().map(|&(j, a)| TermInput::plain(j as usize).times(2.0 * shift * a)));
            constant += offset * shift;
        }
        form.for_each_lower(|i, j, value| lower.extend((value != 0.0).then_some((i, j, value))));
        let is_coupled = lower.iter().any(|entry| entry.0 != entry.1);
        let sign = if falls { 1.0 } else { -1.0 };
        match (falls != rises && is_coupled).then(|| as_squares(&form.columns, &lower, sign)).flatten() {
            Some(squares) => {
                for (weight, entries) in squares {
                    let root = self.input(&(entries, 0.0));
                    parts.push(self.square(root).times(weight));
                }
            }
            None => parts.extend(lower.iter().map(|&(i, j, value)| {
                self.product(TermInput::plain(i), TermInput::plain(j)).times(if i == j { value } else { 2.0 * value })
            })),
        }
        self.input(&combine(parts, constant))
    }

    fn product(&mut self, a: TermInput, b: TermInput) -> TermInput {
        if a.column == b.column {
            let ratio = b.scale / a.scale;
            let parts = [self.square(a).times(ratio), a.times(b.offset - ratio * a.offset)];
            return self.input(&combine(parts, 0.0));
        }
        let ((a, first), (b, second)) = if a.column < b.column { (pure(a), pure(b)) } else { (pure(b), pure(a)) };
        let output = self.term(TermKind::Product, vec![a, b], Vec::new());
        self.space.is_whole[output] = [a, b].iter().all(|it| it.offset == 0.0 && self.is_binary(it.column));
        TermInput::plain(output).times(first * second)
    }

    fn square(&mut self, u: TermInput) -> TermInput {
        /// In units.
        const DISTANT: f64 = 30.0;
        let (u, scale) = pure(u);
        let (u, count) = (u.times(u.scale.signum()), self.terms.len());
        let square = self.curve(Arc::new(Square), u, Interval::ALL);
        if self.terms.len() > count {
            let (v, first) = *self.first_squares.entry(u.column).or_insert((u, square));
            let (ratio, shift) = (u.scale / v.scale, u.offset - u.scale / v.scale * v.offset);
            // u = ratio · v + shift, so one column's squares differ by linear functions. Distant ones would only cancel.
            if v != u && shift.abs() < DISTANT * u.scale * self.space.units[u.column] {
                let parts = [first.times(ratio * ratio), v.times(2.0 * ratio * shift), square.times(-1.0)];
                let (entries, offset) = combine(parts, shift * shift);
                let rounding = 8.0 * f64::EPSILON * (shift * shift + (ratio * shift * v.offset).abs());
                self.rows.push(LinearRow { entries, lower: -offset - rounding, upper: rounding - offset });
                self.terms[count].expansion = Some(first.column);
            }
        }
        square.times(scale * scale)
    }

    fn squares(&mut self, inputs: &[TermInput]) -> (Combination, f64) {
        combine(Vec::from_iter(inputs.iter().map(|&u| self.square(u))), 0.0)
    }

    fn curve(&mut self, atom: Arc<dyn Atom>, u: TermInput, limit: Interval) -> TermInput {
        let [off, on] = [u.offset, u.offset + u.scale].map(|at| atom.value(&[at]));
        if self.is_binary(u.column) && (on - off).is_normal() {
            return TermInput { scale: on - off, offset: off, ..u };
        }
        let slope = matches!(atom.form(1), Form::Formula(_)).then(|| {
            let key = (atom.name(), atom.parameters().iter().map(|it| it.to_bits()).collect());
            self.kernels.entry(key).or_insert_with(|| slope_kernel(atom.as_ref(), 1)).clone()
        });
        let (slopes, count) = ([-atom.value(&[-1.0]), atom.value(&[1.0])], self.terms.len());
        let is_hinge = slope.is_none();
        let output = self.term(TermKind::Curve(atom, slope), vec![u], vec![limit]);
        if is_hinge && self.terms.len() > count {
            slopes.into_iter().filter(|&slope| slope != 0.0).for_each(|slope| self.hold_above(output, u.times(slope)));
        }
        TermInput::plain(output)
    }

    fn is_binary(&self, j: usize) -> bool {
        self.space.is_whole[j] && self.space.lower[j] >= 0.0 && self.space.upper[j] <= 1.0
    }

    fn hold_above(&mut self, column: usize, u: TermInput) {
        let (entries, offset) = combine([TermInput::plain(column), u.times(-1.0)], 0.0);
        self.rows.push(LinearRow { entries, lower: -offset, upper: f64::INFINITY });
    }

    /// Keeps a row of the model. One that is a sum's own becomes that column's bounds.
    fn constrain(&mut self, row: LinearRow) {
        let sign = row.entries.first().map_or(1.0, |entry| entry.1.signum());
        let inputs = Vec::from_iter(row.entries.iter().map(|&(j, a)| TermInput::plain(j as usize).times(sign * a)));
        if let Some(&j) = self.known.get(&key(&TermKind::Sum, &inputs)) {
            let range = Interval { lo: row.lower, hi: row.upper }.scale(sign);
            self.space.lower[j] = self.space.lower[j].max(range.lo);
            self.space.upper[j] = self.space.upper[j].min(range.hi);
            return;
        }
        // A ball is also a limit on squares, which products of the same columns may share.
        if let [(j, weight @ 0.0..)] = row.entries[..]
            && let Some(ball) = self.terms.iter().rfind(|term| term.output == j as usize)
            && ball.atom().is_some_and(|atom| atom.epigraph() == Some(Epigraph::Euclidean))
            && row.upper.is_finite()
        {
            let (entries, offset) = self.squares(&ball.inputs.clone());
            let upper = (row.upper / weight).powi(2) * (1.0 + 8.0 * f64::EPSILON) - offset;
            self.rows.push(LinearRow { entries, lower: f64::NEG_INFINITY, upper });
        }
        self.rows.push(row);
    }

    /// A row of the old columns, over the new.
    fn moved(&self, entries: impl Iterator<Item = (usize, f64)>, offset: f64) -> (Combination, f64) {
        combine(entries.map(|(j, a)| self.images[j].times(a)), offset)
    }

    fn input(&mut self, &(ref entries, offset): &(Combination, f64)) -> TermInput {
        if let [(j, scale)] = entries[..] {
            return TermInput { column: j as usize, scale, offset };
        }
        let scale = entries.first().map_or(1.0, |entry| entry.1.signum());
        TermInput { column: self.sum(&Vec::from_iter(entries.iter().map(|&(j, a)| (j, scale * a)))), scale, offset }
    }

    fn sum(&mut self, entries: &[(u32, f64)]) -> usize {
        let (inputs, count) = (entries.iter().map(|&(j, a)| TermInput::plain(j as usize).times(a)), self.terms.len());
        let output = self.term(TermKind::Sum, inputs.collect(), Vec::new());
        if self.terms.len() > count {
            self.rows.push(LinearRow { entries: [entries, &[(output as u32, -1.0)]].concat(), lower: 0.0, upper: 0.0 });
        }
        output
    }

    fn term(&mut self, function: TermKind, inputs: Vec<TermInput>, mut limits: Vec<Interval>) -> usize {
        /// About what a term and its rows take in the search, which is asked for after each batch of them.
        const BYTES: usize = 2000;
        const BATCH: usize = 4096;
        let key = key(&function, &inputs);
        if let Some(&output) = self.known.get(&key) {
            return output;
        }
        if self.terms.len().is_multiple_of(BATCH) {
            crate::memory::demand(BYTES * self.terms.len());
            crate::cancel::checkpoint();
        }
        limits.resize(inputs.len(), Interval::ALL);
        let mut term = Term { function, inputs, limits, output: 0, expansion: None, pressure: [false; 2], bend: 0.0 };
        let range = if term.is_sum() { Interval::ALL } else { term.range(&term.limits) };
        let is_picked = matches!(term.function, TermKind::Product)
            && term.inputs.iter().all(|it| *it == TermInput::plain(it.column) && self.is_binary(it.column));
        term.output = self.column(if is_picked { Interval::new(0.0, 1.0) } else { range }, 1.0, false);
        self.space.units[term.output] = unit(&term, self.space);
        *self.known.entry(key).or_insert(self.terms.push_mut(term).output)
    }

    fn column(&mut self, range: Interval, unit: f64, is_whole: bool) -> usize {
        self.space.is_whole.push(is_whole);
        self.space.add_column(range, unit)
    }
}

fn key(function: &TermKind, inputs: &[TermInput]) -> (&'static str, Vec<u64>) {
    let (name, parameters) = match function {
        TermKind::Sum => ("+", Vec::new()),
        TermKind::Product => ("*", Vec::new()),
        TermKind::Curve(atom, _) | TermKind::Group(atom) => (atom.name(), atom.parameters()),
    };
    let numbers = inputs.iter().flat_map(|it| [it.column as f64, it.scale, it.offset + 0.0]);
    (name, parameters.into_iter().chain(numbers).map(f64::to_bits).collect())
}

/// An input as a multiple of its plain column, if it has no offset.
fn pure(u: TermInput) -> (TermInput, f64) {
    if u.offset == 0.0 { (TermInput::plain(u.column), u.scale) } else { (u, 1.0) }
}

fn combine(parts: impl IntoIterator<Item = TermInput>, mut offset: f64) -> (Combination, f64) {
    let parts = parts.into_iter().inspect(|part| offset += part.offset);
    let mut all: Combination = parts.map(|part| (part.column as u32, part.scale)).collect();
    all.sort_by_key(|entry| entry.0);
    let sums = all.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|entry| entry.1).sum::<f64>()));
    (sums.filter(|entry| entry.1 != 0.0).collect(), offset)
}

/// A form as squares whose weights all have this sign, if it is that. Its lower triangle is numbered as variables.
fn as_squares(columns: &[u32], lower: &[(usize, usize, f64)], sign: f64) -> Option<Vec<(f64, Combination)>> {
    /// The rows of a larger factor are too long to pivot on.
    const LARGEST: usize = 500;
    let (order, place) = (columns.len(), |j: usize| columns.partition_point(|&column| (column as usize) < j));
    (order <= LARGEST).then_some(())?;
    // With a unit diagonal, the variables' units do not decide what is rounding.
    let (mut matrix, mut sizes) = (Dense::zeros(order, order), vec![1.0; order]);
    lower.iter().filter(|entry| entry.0 == entry.1).for_each(|&(j, _, value)| sizes[place(j)] = value.abs().sqrt());
    for (i, j, value) in lower.iter().map(|&(i, j, value)| (place(i), place(j), sign * value)) {
        matrix.row_mut(i)[j] = value / sizes[i] / sizes[j];
        matrix.row_mut(j)[i] = value / sizes[i] / sizes[j];
    }
    let (values, vectors) = symmetric_eigen(&matrix)?;
    let rounding = 4.0 * order as f64 * f64::EPSILON;
    (values[0] >= -rounding && (0..order).all(|j| matrix.row(j)[j] > 0.0)).then_some(())?;
    let square = |k: usize| {
        let entries = (0..order).filter(|&j| vectors.row(k)[j].abs() > f64::EPSILON);
        (sign * values[k], entries.map(|j| (columns[j], vectors.row(k)[j] * sizes[j])).collect())
    };
    Some((0..order).filter(|&k| values[k] > rounding).map(square).collect())
}
