//! Removes the nodes that nothing reads.

use crate::atoms::{Atom, NegLogDet};
use crate::check::algebra::rows;
use crate::check::{Affine, Constraint, Graph, Model, Node, Op, Set};
use crate::linalg::{Csr, Shape};

/// Leaves only variables and the nodes that the objective, a constraint or a report reads.
///
/// `domains` are the nodes whose domains constrain the model. One whose value has dropped out, as in
/// `0 * log(x)`, leaves its domain behind as a constraint. The node indices in `variables` are kept up to date.
/// Returns whether each node was kept.
pub(super) fn prune(model: &mut Model, domains: &[usize], variables: &mut [usize]) -> Vec<bool> {
    let graph = &model.graph;
    let mut is_read: Vec<bool> = graph.nodes.iter().map(|node| matches!(node.op, Op::Variable { .. })).collect();
    if !is_read.contains(&false) {
        return is_read;
    }
    let mut is_needed = vec![false; graph.nodes.len()];
    domains.iter().for_each(|&node| is_needed[node] = true);
    mark(graph, &model.objective, &mut is_read);
    model.constraints.iter().for_each(|constraint| mark(graph, &constraint.rows, &mut is_read));
    for (at, node) in graph.nodes.iter().enumerate().rev() {
        if let Some(input) = node.op.input().filter(|_| is_read[at]) {
            mark(graph, input, &mut is_read);
        } else if let Some(constraint) = is_needed[at].then(|| domain_constraint(node)).flatten() {
            mark(graph, &constraint.rows, &mut is_read);
            model.constraints.push(constraint);
        }
    }
    if is_read.contains(&false) {
        model.reports.iter().for_each(|report| mark(graph, &report.value, &mut is_read));
        for (at, node) in graph.nodes.iter().enumerate().rev() {
            if let Some(input) = node.op.input().filter(|_| is_read[at]) {
                mark(graph, input, &mut is_read);
            }
        }
    }
    if is_read.contains(&false) {
        variables.iter_mut().for_each(|node| *node = is_read[..*node].iter().filter(|read| **read).count());
        remove(model, &is_read);
    }
    is_read
}

/// Marks the nodes that some rows read.
fn mark(graph: &Graph, rows: &Affine, is_read: &mut [bool]) {
    let mut last = 0..0;
    for &slot in &rows.map.indices {
        if !last.contains(&(slot as usize)) {
            let node = graph.owner(slot as usize);
            (is_read[node], last) = (true, graph.nodes[node].slots.clone());
        }
    }
}

fn domain_constraint(node: &Node) -> Option<Constraint> {
    let Op::Atom { atom, width, input } = &node.op else { return None };
    let (rows, set) = if atom.name() == NegLogDet.name() {
        let order = width.isqrt();
        let mirror = |row: usize| (row - row % width + row % order * order + row % width / order) as u32;
        let mut sum =
            rows::add(input, 1.0, &rows::gather(input, &(0..input.rows()).map(mirror).collect::<Vec<_>>(), 0));
        rows::scale(&mut sum, |_, value| 0.5 * value);
        (sum, Set::Semidefinite { orders: vec![order; node.slots.len()] })
    } else {
        let domain = |row: &u32| atom.domain(*row as usize % width, *width);
        let bounded: Vec<u32> =
            (0..input.rows() as u32).filter(|row| domain(row) != crate::atoms::Interval::ALL).collect();
        let (lower, upper) = bounded.iter().map(domain).map(|domain| (domain.lo, domain.hi)).unzip();
        (rows::gather(input, &bounded, 0), Set::Interval { lower, upper })
    };
    let members = vec![Shape::Vector(rows.rows())];
    Some(Constraint {
        name: None,
        span: node.span,
        dual: Csr::new(rows.rows()),
        rows,
        set,
        members,
        family: None,
        axes: None,
    })
}

fn remove(model: &mut Model, is_kept: &[bool]) {
    let (mut places, mut graph) = (vec![0u32; model.graph.slots()], Graph::default());
    for (node, _) in std::mem::take(&mut model.graph.nodes).into_iter().zip(is_kept).filter(|(_, kept)| **kept) {
        let slots = graph.push(node.op, node.slots.len(), node.span);
        node.slots.zip(slots).for_each(|(old, new)| places[old] = new as u32);
    }
    let renumber = |rows: &mut Affine, cols: usize| {
        rows.map.indices.iter_mut().for_each(|slot| *slot = places[*slot as usize]);
        rows.map.cols = cols;
    };
    for node in &mut graph.nodes {
        node.op.input_mut().into_iter().for_each(|input| renumber(input, node.slots.start));
    }
    let named = model.variables.iter_mut().chain(&mut model.reports).map(|named| &mut named.value);
    let constraints = model.constraints.iter_mut().map(|constraint| &mut constraint.rows);
    named.chain(constraints).chain([&mut model.objective]).for_each(|rows| renumber(rows, graph.slots()));
    model.graph = graph;
}
