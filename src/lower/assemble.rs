//! The second pass: merges like atoms into blocks, and adds the constraints, bounds and domains.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::problem::{Block, Kind, Network, Problem, Requirement};
use super::programs::Compiled;
use super::translate::{Function, OUTPUT, Pending, Translation, is_nested, selection};
use crate::atoms::{Atom, Curvature, Form, Interval, Monotonicity, Smoothness};
use crate::check::{Affine, Class, Model, Op, Sense, Set};
use crate::diagnostic::Diagnostic;
use crate::kernel::Kernels;
use crate::linalg::Csr;

/// A row's lower and upper bound, and whether it bends there: see [`Network::lower`].
type Limit = (Interval, bool);

const UNLIMITED: Limit = (Interval::ALL, false);

struct Assembly<'k> {
    linear: Csr,
    offset: Vec<f64>,
    network: Network,
    /// The final number of each of the translation's outputs.
    outputs: Vec<u32>,
    entries: Vec<(u32, f64)>,
    kernels: &'k Kernels,
}

/// Rows that must lie within bounds.
struct Bounded {
    owner: Requirement,
    rows: Affine,
    bounds: Vec<Interval>,
    is_strict: bool,
}

/// The problem, and the number there of each of the translation's outputs.
pub(super) fn assemble(
    model: &Model,
    translation: Translation,
    kernels: &Kernels,
) -> Result<(Problem, Vec<u32>), Diagnostic> {
    let sign = if model.sense == Sense::Maximize { -1.0 } else { 1.0 };
    let (low, high, bend, strict) = Default::default();
    let (nested, blocks, requirements) = (Csr::default(), Vec::new(), Vec::new());
    let mut network = Network {
        nested,
        blocks,
        lower: low,
        upper: high,
        bend,
        requirements,
        strict,
        class: model.class,
        has_start: model.graph.nodes.iter().any(|node| matches!(node.op, Op::Variable { start: Some(_), .. })),
        sign,
        kernels: kernels.clone(),
    };
    let (mut linear, outputs) = (Csr::new(translation.basis.slots()), vec![0; translation.depths.len()]);
    let inputs = translation.pending.iter().map(|pending| &pending.input);
    let rows = inputs.chain(model.constraints.iter().map(|constraint| &constraint.rows)).chain([&model.objective]);
    linear.reserve(rows.clone().map(|rows| rows.map.nnz()).sum::<usize>() + 2 * translation.basis.variables);
    let (count, mut offset) = (rows.map(Affine::rows).sum::<usize>() + translation.basis.variables + 1, Vec::new());
    [&mut network.lower, &mut network.upper, &mut network.bend, &mut offset]
        .into_iter()
        .for_each(|it| it.reserve(count));
    [&mut linear, &mut network.nested].into_iter().for_each(|matrix| matrix.starts.reserve(count));
    let mut assembly = Assembly { linear, offset, network, outputs, entries: Vec::new(), kernels };

    let mut forms = Vec::new();
    let limits: Vec<_> = translation.pending.iter().map(|pending| limits(pending, model.class)).collect();
    for members in merge(&translation.pending, &limits) {
        let first = &translation.pending[members[0]];
        let kind = match &first.function {
            Function::Atom(atom) => Kind::Atom {
                atom: atom.clone(),
                parameters: atom.parameters(),
                is_limited: !limits[members[0]].is_empty(),
            },
            Function::Quadratic(form) => {
                forms.push(form.clone());
                Kind::Quadratic(forms.len() - 1)
            }
        };
        let members: Vec<_> = members.iter().map(|&k| (&translation.pending[k], &limits[k][..])).collect();
        assembly.add_functions(model, kind, &members)?;
    }

    let (start, declared, mut bounded) = variable_bounds(model);
    bounded.extend(translation.pending.iter().flat_map(|node| domains(node, &declared)));
    for (index, constraint) in model.constraints.iter().enumerate() {
        let (owner, rows) = (Requirement::Constraint(index), translation.translate(&constraint.rows));
        match &constraint.set {
            Set::Semidefinite { orders } => assembly.add_matrices(owner, &rows, orders)?,
            Set::Interval { lower, upper } => {
                let bounds = lower.iter().zip(upper).map(|(&lo, &hi)| Interval { lo, hi }).collect();
                bounded.push(Bounded { owner, rows, bounds, is_strict: false });
            }
        }
    }
    let (inner, affine): (Vec<_>, Vec<_>) = bounded.into_iter().partition(|entry| is_nested(&entry.rows));
    assembly.add_intervals(affine, false)?;
    assembly.add_intervals(inner, true)?;
    assembly.network.requirements.sort_by_key(|entry| entry.0);

    let mut objective = translation.translate(&model.objective);
    if objective.rows() == 0 {
        objective = selection(0, 0.0, Vec::new());
        objective.map.push_row([]);
        objective.offset.push(0.0);
    }
    objective.map.values.iter_mut().chain(&mut objective.offset).for_each(|value| *value *= sign);
    assembly.add_rows(&objective, 0..1, 1, |_| UNLIMITED);
    let Assembly { linear, offset, network, outputs, .. } = assembly;
    Ok((Problem { basis: translation.basis, linear, offset, forms, start, network: Arc::new(network) }, outputs))
}

/// Groups the nodes that apply the same function at the same depth, inner ones first.
fn merge(pending: &[Pending], limits: &[Vec<Limit>]) -> impl Iterator<Item = Vec<usize>> {
    let mut blocks: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for (k, node) in pending.iter().enumerate() {
        let (name, parameters) = match &node.function {
            Function::Atom(atom) => (atom.name(), atom.parameters().iter().map(|p| p.to_bits()).collect()),
            Function::Quadratic(_) => ("", vec![k as u64]),
        };
        blocks.entry((node.depth, name, parameters, node.width, limits[k].is_empty())).or_default().push(k);
    }
    blocks.into_values()
}

impl Assembly<'_> {
    /// Adds every `step`-th of the `picked` rows, each with its limit.
    fn add_rows(&mut self, rows: &Affine, picked: Range<usize>, step: usize, limit: impl Fn(usize) -> Limit) {
        let Network { nested, lower, upper, bend, .. } = &mut self.network;
        if picked.len() == rows.rows() && step == 1 && !is_nested(rows) {
            self.linear.append(&rows.map);
            nested.starts.resize(self.linear.starts.len(), nested.nnz());
        } else {
            for (indices, values) in picked.clone().step_by(step).map(|row| rows.map.parts(row)) {
                let split = indices.partition_point(|&column| column < OUTPUT);
                self.linear.indices.extend_from_slice(&indices[..split]);
                self.linear.values.extend_from_slice(&values[..split]);
                self.linear.push_row([]);
                self.entries.clear();
                let outputs = indices[split..].iter().map(|&column| self.outputs[(column ^ OUTPUT) as usize]);
                self.entries.extend(outputs.zip(values[split..].iter().copied()));
                nested.push_unsorted(&mut self.entries);
            }
        }
        let picked = picked.step_by(step);
        self.offset.extend(picked.clone().map(|row| rows.offset[row]));
        lower.extend(picked.clone().map(|row| limit(row).0.lo));
        upper.extend(picked.clone().map(|row| limit(row).0.hi));
        bend.extend(picked.map(|row| f64::from(u8::from(limit(row).1))));
    }

    /// Opens a block, whose rows must be added next.
    fn open(&mut self, kind: Kind, groups: usize, width: usize, is_nested: bool) -> Result<&mut Block, Diagnostic> {
        let (rows, first) = (self.offset.len()..self.offset.len() + groups * width, self.network.nested.cols);
        self.network.nested.cols += groups;
        let compiled = Compiled::of(&kind, width, self.kernels)?;
        let block =
            Block { kind, rows, outputs: first..first + groups, width, is_nested, origins: Vec::new(), compiled };
        Ok(self.network.blocks.push_mut(block))
    }

    fn add_functions(&mut self, model: &Model, kind: Kind, members: &[(&Pending, &[Limit])]) -> Result<(), Diagnostic> {
        let (width, depth) = (members[0].0.width, members[0].0.depth);
        let groups = |node: &Pending| node.input.rows() / width.max(1);
        let block = self.open(kind, members.iter().map(|member| groups(member.0)).sum(), width, depth > 0)?;
        block.origins = members.iter().map(|(node, _)| (model.graph.nodes[node.node].span, groups(node))).collect();
        let (mut outputs, stride) = (block.outputs.clone(), if block.compiled.is_some() { width } else { 1 });
        for (node, _) in members {
            let numbers = &mut self.outputs[node.first_output..][..groups(node)];
            numbers.iter_mut().zip(&mut outputs).for_each(|(number, output)| *number = output as u32);
        }

        for input in 0..stride {
            for (node, limits) in members {
                let limit = |row: usize| limits.get(row).copied().unwrap_or(UNLIMITED);
                self.add_rows(&node.input, input..node.input.rows(), stride, limit);
            }
        }
        Ok(())
    }

    fn add_matrices(&mut self, owner: Requirement, rows: &Affine, orders: &[usize]) -> Result<(), Diagnostic> {
        let first = self.offset.len();
        for order in orders.iter().filter(|&&order| order > 0) {
            self.open(Kind::Semidefinite, 1, order * order, is_nested(rows))?;
            let next = self.offset.len() - first;
            self.add_rows(rows, next..next + order * order, 1, |_| (Interval::NONNEGATIVE, false));
        }
        self.network.requirements.push((owner, first..self.offset.len()));
        Ok(())
    }

    fn add_intervals(&mut self, bounded: Vec<Bounded>, is_nested: bool) -> Result<(), Diagnostic> {
        let count = bounded.iter().map(|entry| entry.bounds.len()).sum();
        if count > 0 {
            self.open(Kind::Interval, count, 1, is_nested)?;
        }
        for entry in bounded {
            let rows: Range<usize> = self.offset.len()..self.offset.len() + entry.bounds.len();
            self.add_rows(&entry.rows, 0..rows.len(), 1, |row| (entry.bounds[row], false));
            self.network.strict.extend(if entry.is_strict { rows.clone() } else { 0..0 });
            self.network.requirements.push((entry.owner, rows));
        }
        Ok(())
    }
}

/// The start, the lower bounds, and a row for each variable that has a bound.
fn variable_bounds(model: &Model) -> (Vec<f64>, Vec<f64>, Vec<Bounded>) {
    let (mut point, mut declared, mut bounded) = (Vec::new(), Vec::new(), Vec::new());
    for (index, node) in model.graph.nodes.iter().enumerate() {
        let Op::Variable { lower, upper, start, .. } = &node.op else { continue };
        let all = lower.iter().zip(upper).map(|(&lo, &hi)| Interval { lo, hi });
        let mut indices = Vec::with_capacity(lower.len());
        indices.extend((point.len() as u32..).zip(all.clone()).filter(|it| it.1 != Interval::ALL).map(|it| it.0));
        if !indices.is_empty() {
            let bounds = indices
                .iter()
                .map(|&j| j as usize - point.len())
                .map(|k| Interval { lo: lower[k], hi: upper[k] })
                .collect();
            let mut rows = selection(0, 1.0, vec![0.0; indices.len()]);
            rows.map.indices = indices;
            bounded.push(Bounded { owner: Requirement::Node(index), rows, bounds, is_strict: false });
        }
        point.extend(all.enumerate().map(|(k, Interval { lo, hi })| {
            let inside = start.as_ref().map_or(0.0, |start| start[k]).max(lo).min(hi);
            if inside.is_finite() { inside } else { 0.0 }
        }));
        declared.extend(lower);
    }
    (point, declared, bounded)
}

/// The rows that keep an atom's inputs in its domain: those that may touch its edge, and those that may not.
fn domains(node: &Pending, declared: &[f64]) -> Vec<Bounded> {
    let Function::Atom(atom) = &node.function else { return Vec::new() };
    let owner = Requirement::Node(node.node);
    let mut lists =
        [false, true].map(|is_strict| Bounded { owner, rows: Affine::default(), bounds: Vec::new(), is_strict });
    let domains: Vec<Interval> = (0..node.width).map(|index| atom.domain(index, node.width)).collect();
    let count = if domains.iter().all(|&domain| domain == Interval::ALL) { 0 } else { node.input.rows() };
    for (row, &domain) in domains.iter().cycle().take(count).enumerate().filter(|d| *d.1 != Interval::ALL) {
        let (indices, range) = (node.input.map.parts(row).0, node.ranges.get(row).copied().unwrap_or(Interval::ALL));
        let is_affine = indices.last().is_none_or(|&column| column < OUTPUT);
        // The range of an affine input may itself rest on this domain, unless it stays clear of the edge.
        let is_inside = range.hi <= domain.hi && (range.lo > domain.lo || range.lo == domain.lo && !is_affine);
        if !is_inside {
            // Clipping the variable puts a plain input exactly on the edge, and a pole repels by itself.
            let is_plain = is_affine && indices.len() == 1 && node.input.offset[row] == 0.0;
            let is_declared = |j: u32| declared.get(j as usize) == Some(&domain.lo) && domain == Interval::NONNEGATIVE;
            if is_plain && node.width == 1 && node.input.map.parts(row).1[0] > 0.0 && is_declared(indices[0]) {
                continue;
            }
            let list = &mut lists[usize::from(node.width > 1 || !is_plain && atom.value(&[domain.lo]).is_finite())];
            list.rows.map.push_row(node.input.map.row(row).map(|(j, value)| (j as u32, value)));
            list.rows.offset.push(node.input.offset[row]);
            list.bounds.push(domain);
        }
    }
    lists.into_iter().filter(|list| !list.bounds.is_empty()).collect()
}

/// The limit of each input row, or nothing if the atom needs none.
fn limits(node: &Pending, class: Class) -> Vec<Limit> {
    let Function::Atom(atom) = &node.function else { return Vec::new() };
    let (width, everywhere) = (node.width, vec![Interval::ALL; node.width]);
    let limits: Vec<Limit> = match atom.form(width) {
        Form::Formula(_) if width == 1 => {
            let is_settled = atom.curvature(&everywhere) != Curvature::Unknown
                && (node.depth == 0 || atom.monotonicity(0, &everywhere) != Monotonicity::Unknown);
            if is_settled && atom.domain(0, 1) == Interval::ALL {
                return Vec::new();
            }
            let mut last = None;
            let mut limit = |row: usize| {
                let range = node.ranges.get(row).copied().unwrap_or(Interval::ALL);
                let known = last.filter(|entry: &(Interval, Limit)| entry.0 == range);
                last.insert(known.unwrap_or_else(|| (range, smooth_limit(atom.as_ref(), range, class)))).1
            };
            (0..node.input.rows()).map(&mut limit).collect()
        }
        // A smoothed input can stray over zero, so an atom that is monotone on one side keeps to that side.
        Form::Projection(_) | Form::Conjugate(_) if node.depth > 0 => {
            let side = |group: &[Interval], k: usize| match atom.monotonicity(k, group) {
                _ if atom.monotonicity(k, &everywhere) != Monotonicity::Unknown => UNLIMITED,
                Monotonicity::Increasing if group[k].lo >= 0.0 => (Interval::NONNEGATIVE, false),
                Monotonicity::Decreasing if group[k].hi <= 0.0 => (-Interval::NONNEGATIVE, false),
                _ => UNLIMITED,
            };
            node.ranges.chunks(width).flat_map(|group| (0..width).map(move |k| side(group, k))).collect()
        }
        _ => Vec::new(),
    };
    if limits.iter().all(|&limit| limit == UNLIMITED) { Vec::new() } else { limits }
}

fn smooth_limit(atom: &dyn Atom, range: Interval, class: Class) -> Limit {
    let domain = atom.domain(0, 1);
    let inside = range.within(domain);
    let is_steep = |lo: f64, hi: f64| !matches!(atom.smoothness(&[Interval { lo, hi }]), Smoothness::Smooth { lipschitz } if lipschitz.is_finite());
    // A convex model can ignore its range and bend at the domain's edge, which gives milder curvature early on.
    let reaches_edge = domain.lo.is_finite() && (class == Class::Convex || inside.lo == domain.lo);
    let is_whole = inside.lo == domain.lo || atom.curvature(&[domain]) != Curvature::Unknown;
    if reaches_edge && is_whole && is_steep(domain.lo, domain.lo + 1.0) {
        let hi = if atom.curvature(&[domain]) == Curvature::Unknown { inside.hi } else { f64::INFINITY };
        return (Interval { lo: domain.lo, hi }, true);
    }
    let is_pole = |end: f64| end == 0.0 && !atom.value(&[end]).is_finite();
    match (is_pole(inside.lo), is_pole(inside.hi)) {
        (true, _) => (Interval { lo: inside.lo, hi: f64::INFINITY }, true),
        (_, true) => (Interval { lo: f64::NEG_INFINITY, hi: inside.hi }, true),
        _ => (inside, false),
    }
}
