//! Totals over a shard's rows: those that a few numbers stand for exactly, and the head's model of the others.

use std::collections::BTreeMap;

use super::{Draft, Kind, Problem, lower, lower_unstaged};
use crate::atoms::Interval;
use crate::check::{Affine, Factor, Known, Model, Op, Polynomial, Portion, Sense, Summary};
use crate::diagnostic::{Diagnostic, Span};
use crate::kernel::{Backend, Kernels};
use crate::linalg::{Array, Csr};

/// What a shard can say of each of its totals. While the model awaits a constant, only constants follow that one.
pub fn summarise(portion: &mut Portion, is_new: impl Fn(&[u32]) -> bool) -> Result<Vec<(usize, Known)>, Diagnostic> {
    let (is_nested, is_polynomial, totals) = (portion.nested(), portion.polynomial(), &portion.totals);
    let awaited = totals.iter().position(|total| total.is_awaited).unwrap_or(totals.len());
    let is_due =
        |&k: &usize| is_new(&totals[k].key) && (k < awaited || totals[k].is_awaited || totals[k].size.is_some());
    let (mut found, mut exact) = (Vec::new(), Vec::new());
    for k in (0..totals.len()).filter(is_due) {
        let constant = |&constant: &f64| Polynomial { constant, ..Polynomial::default() };
        let summary = match totals[k].size {
            Some(size) => Summary::Same(size),
            None if totals[k].rows.map.nnz() == 0 => {
                Summary::Exact(totals[k].rows.offset.iter().map(constant).collect())
            }
            None if is_nested[k] => Summary::Nested,
            None if !is_polynomial[k] => Summary::Curved(Vec::new()),
            None => {
                exact.push(k);
                continue;
            }
        };
        found.push((k, Known::new(totals[k].shape, summary)));
    }
    if !exact.is_empty() {
        let constraints = std::mem::take(&mut portion.model.constraints);
        portion.select(&exact, false);
        let problem = lower_unstaged(&portion.model, &Kernels::new(Backend::Interpreter))?;
        portion.model.constraints = constraints;
        let mut numbers = vec![0; problem.variables()];
        crate::check::Total::declared(&portion.totals, &portion.model)
            .into_iter()
            .zip(0..)
            .for_each(|(j, k)| numbers[j] = k);
        for (&k, rows) in exact.iter().zip(problem.constraint_rows()) {
            let entries =
                rows.map(|row| problem.polynomial(row, &numbers, portion.totals[k].span)).collect::<Result<_, _>>()?;
            found.push((k, Known::new(portion.totals[k].shape, Summary::Exact(entries))));
        }
    }
    Ok(found)
}

impl Problem {
    /// A row that reads only squares of affine rows, with the variables under other `numbers`.
    fn polynomial(&self, row: usize, numbers: &[u32], span: Span) -> Result<Polynomial, Diagnostic> {
        /// Rows factorised at a time: no fewer than a factor has, and otherwise few enough to stay in cache.
        const BATCH: usize = 2048;
        let mut spelt = vec![0.0; self.variables()];
        self.basis.add_row(&self.linear, row, 1.0, &mut spelt);
        let linear = spelt
            .iter_mut()
            .zip(numbers)
            .map(|(entry, &j)| (j, std::mem::take(entry)))
            .filter(|term| term.1 != 0.0)
            .collect();

        // Rows that read different panels are likely to read different variables, so each panel has its own factor.
        let mut groups: BTreeMap<usize, Vec<(usize, f64)>> = BTreeMap::new();
        for (output, weight) in self.nested.row(row) {
            let (block, group) = self.owner(output);
            let inner = block.rows.start + group;
            let last = self.linear.parts(inner).0.last().map_or(0, |&slot| slot as usize);
            groups
                .entry(self.basis.panels.partition_point(|panel| panel.first <= last))
                .or_default()
                .push((inner, weight.sqrt()));
        }
        let factor = |rows: Vec<(usize, f64)>| {
            let columns = self.variables_read(rows.iter().map(|row| row.0));
            check_width(columns.len(), span)?;
            let mut factor =
                Factor { columns: columns.iter().map(|&j| numbers[j as usize]).collect(), rows: Vec::new() };
            let mut entries = Vec::new();
            for batch in rows.chunks(BATCH.max(columns.len())) {
                entries.clear();
                for &(inner, scale) in batch {
                    self.basis.add_row(&self.linear, inner, scale, &mut spelt);
                    entries.extend(columns.iter().map(|&j| std::mem::take(&mut spelt[j as usize])));
                    entries.push(scale * self.offset[inner]);
                }
                factor.absorb(&entries);
            }
            Ok(factor)
        };
        let squares = groups.into_values().map(factor).collect::<Result<_, Diagnostic>>()?;
        Ok(Polynomial { constant: self.offset[row], linear, squares })
    }

    /// The variables that move the affine parts of some rows, rising.
    pub fn variables_read(&self, rows: impl Iterator<Item = usize>) -> Vec<u32> {
        let mut chosen = vec![0.0; self.rows()];
        rows.for_each(|row| chosen[row] = 1.0);
        let sizes = self.basis.transposed_summed(&self.linear, &chosen).magnitudes;
        (0..self.variables() as u32).filter(|&j| sizes[j as usize] != 0.0).collect()
    }
}

/// Refuses totals that read so many variables that a dense matrix over them would exhaust a machine.
pub fn check_width(columns: usize, span: Span) -> Result<(), Diagnostic> {
    /// One triangle then takes 400 MB, and the client holds one from each shard.
    const MOST: usize = 10_000;
    let error = || {
        Diagnostic::error(format!("the rows read {columns} variables, and on several machines they may read {MOST}"))
    };
    if columns <= MOST { Ok(()) } else { Err(error().at(span).help("each worker sends a dense matrix over those")) }
}

/// What a proximal Newton step adds to a model: ⟨`slope`, d⟩ + ½ dᵀ `hessian` d on the `columns` of the move d from an
/// `origin`, and linear constraints on d.
pub struct Addition<'a> {
    pub origin: &'a [f64],
    pub columns: &'a [usize],
    pub slope: &'a [f64],
    pub hessian: Array,
    /// Whether the model's own objective stays.
    pub has_objective: bool,
    /// The price of each new variable. They follow the model's own, and only the constraints bound them.
    pub prices: Vec<f64>,
    pub constraints: Vec<(Draft, Interval)>,
}

/// A model with an addition. Its variables are the move, so a short one keeps all its digits.
pub struct Subproblem {
    pub problem: Problem,
    /// Where each row of the model's own problem is, and each added constraint.
    pub own: Vec<usize>,
    pub added: std::ops::Range<usize>,
}

impl Subproblem {
    pub fn new(model: &Model, addition: Addition, kernels: &Kernels) -> Result<Self, Diagnostic> {
        let Addition { origin, columns, slope, hessian, has_objective, prices, constraints } = addition;
        let mut model = Model { reports: Vec::new(), ..model.clone() };
        let variables = model.graph.nodes.iter().filter(|node| node.op.input().is_none());
        let slots: Vec<usize> = variables.flat_map(|node| node.slots.clone()).collect();
        let mut input = Affine { map: Csr::new(model.graph.slots()), offset: vec![0.0; columns.len()] };
        columns.iter().for_each(|&j| input.map.push_row([(slots[j] as u32, 1.0)]));
        let slot = model.graph.push(Op::Quadratic { matrix: hessian, input }, 1, Span::default()).start as u32;
        let half = if model.sense == Sense::Maximize { -0.5 } else { 0.5 };
        let terms: Vec<_> =
            model.objective.map.row(0).map(|(j, weight)| (j as u32, weight)).chain([(slot, half)]).collect();
        model.objective.map = Csr::new(model.graph.slots());
        model.objective.map.push_row(terms);

        let mut whole = lower(&model, kernels)?;
        let is_added =
            |block: &&super::Block| matches!(block.kind, Kind::Quadratic(form) if form + 1 == whole.forms.len());
        let block = whole.blocks.iter().find(is_added).expect("the objective reads the added form");
        let (rows, output) = (block.rows.clone(), block.outputs.start as u32);
        whole.offset = whole.affine(origin);
        whole.offset[rows.clone()].fill(0.0);
        whole.start.fill(0.0);

        let (last, count) = (whole.objective_row(), constraints.len());
        let mut objective = match has_objective {
            true => whole.draft(last, prices.len()),
            false => Draft { nested: vec![(output, 0.5)], ..Draft::default() },
        };
        let slopes = columns.iter().map(|&j| j as u32).zip(slope.iter().copied());
        objective.linear.extend(slopes.filter(|term| term.1 != 0.0));
        objective.linear.extend((whole.variables() as u32..).zip(prices.iter().copied()));
        let problem =
            whole.extend(&vec![0.0; prices.len()], |row| (row == last).then(|| objective.clone()), constraints);
        let problem = problem.ok_or_else(|| Diagnostic::error("a constraint's kernel could not be compiled"))?;
        let own = (0..last).filter(|row| !rows.contains(row)).chain([last + count]).collect();
        Ok(Self { problem, own, added: last..last + count })
    }
}
