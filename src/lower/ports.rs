//! Which rows of a problem stand for which rows of its model.

use super::translate::{Function, Translation};
use super::{Problem, Requirement, assemble};
use crate::check::{Model, Op};
use crate::diagnostic::Diagnostic;
use crate::kernel::Kernels;

/// A row of a problem that is a row of one of the model's parts or, for a variable node, one of its entries.
#[derive(Clone, Copy, Debug)]
pub struct Port {
    pub row: usize,
    pub part: usize,
    pub entry: usize,
    /// The output of the atom that reads it. A row that is constrained has none.
    pub output: Option<usize>,
}

/// Lowers each atom as it is written, and gives a port for every row but those of quadratic forms and the objective.
pub fn lower_literally(model: &Model, kernels: &Kernels) -> Result<(Problem, Vec<Port>), Diagnostic> {
    let translation = Translation::of(model, true);
    let atoms = translation.pending.iter().filter(|pending| matches!(pending.function, Function::Atom(_)));
    let atoms: Vec<_> = atoms.map(|pending| (pending.node, pending.first_output)).collect();
    let (problem, outputs) = assemble::assemble(model, translation, kernels)?;
    let (nodes, mut ports) = (&model.graph.nodes, Vec::with_capacity(problem.rows()));
    let mut inputs = vec![0..0; nodes.len()];
    for (part, first) in atoms {
        let before = ports.len();
        for &output in &outputs[first..first + nodes[part].slots.len()] {
            let (block, group) = problem.owner(output as usize);
            for row in block.group(group) {
                ports.push(Port { row, part, entry: ports.len() - before, output: Some(output as usize) });
            }
        }
        inputs[part] = before..ports.len();
    }

    let mut first_variables = vec![0];
    nodes.iter().for_each(|node| {
        let count = if node.op.input().is_none() { node.slots.len() } else { 0 };
        first_variables.push(first_variables[first_variables.len() - 1] + count);
    });
    let content = |row: usize| (problem.linear.parts(row), problem.nested.parts(row), problem.offset[row]);
    for (owner, rows) in &problem.requirements {
        let mut copied = if let Requirement::Node(node) = *owner { inputs[node].clone() } else { 0..0 };
        for row in rows.clone() {
            let (part, entry) = match *owner {
                Requirement::Constraint(index) => (nodes.len() + index, Some(row - rows.start)),
                Requirement::Node(node) if matches!(nodes[node].op, Op::Variable { .. }) => {
                    (node, problem.single(row).map(|(j, _)| j - first_variables[node]))
                }
                // The rows of a domain are copies of some of the atom's inputs, in their order.
                Requirement::Node(node) => {
                    (node, copied.find(|&at| content(ports[at].row) == content(row)).map(|at| ports[at].entry))
                }
            };
            ports.extend(entry.map(|entry| Port { row, part, entry, output: None }));
        }
    }
    Ok((problem, ports))
}
