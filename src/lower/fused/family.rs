//! The loop over the members of one shape, and where its arrays come from and go.
//!
//! A variable or a number that all members share is a scalar of the kernel, so work on it leaves the loop, and the
//! kernel itself sums the Hessian's entries between shared variables.

use std::ops::Range;
use std::sync::OnceLock;

use super::members::Pattern;
use super::record::{Order, record};
use crate::kernel::{Kernel, Kernels, Routine, Tape, Traced};
use crate::linalg::Csr;
use crate::lower::{Evaluation, Problem};

/// The members whose gathered inputs and results stay in the first-level cache or near it.
const CHUNK: usize = 128;

/// A shorter loop is interpreted, since a solve would not repay compiling it.
const SHORTEST_COMPILED: usize = 32;

/// An index for each member.
enum Places {
    /// They rise by one from this.
    Run(usize),
    Listed(Vec<u32>),
}

pub struct Family {
    members: usize,
    /// The names of its atoms, outer ones first.
    atoms: Vec<&'static str>,
    /// For each of a member's variables, that of every member.
    variables: Vec<Vec<u32>>,
    /// The kernel's arrays are the `gathered` variables, the `columns` of numbers, and the elements' adjoints.
    gathered: Vec<Places>,
    columns: Vec<Vec<f64>>,
    /// Its scalars are the `shared` variables, and then the `constants`.
    shared: Vec<u32>,
    constants: Vec<f64>,
    /// The first output, and for each of a member's elements the first place and the length of its gradient.
    first: usize,
    gradients: Vec<(usize, usize)>,
    /// The pairs of variables whose entries of the Hessian are stored and summed, and the places of those entries.
    pairs: [Vec<(usize, usize)>; 2],
    stored: Vec<Vec<u32>>,
    summed: Vec<u32>,
    loops: [(Routine, OnceLock<Kernel>); 3],
    kernels: Kernels,
}

/// Entry `k` of each member's run of a list.
fn column<T: Copy>(list: &[T], members: usize, k: usize) -> impl Iterator<Item = T> + Clone {
    list[k..].iter().step_by(list.len() / members).copied()
}

impl Family {
    /// Adds the pattern of its elements' gradients to `pattern`.
    pub fn new(problem: &Problem, shape: Pattern, pattern: &mut Csr) -> Self {
        let (tape, members) = (Tape::new(), shape.members);
        let variables: Vec<Vec<u32>> =
            (0..shape.variables.len() / members).map(|k| column(&shape.variables, members, k).collect()).collect();
        let is_shared: Vec<bool> = variables.iter().map(|all| all.iter().all(|&j| j == all[0])).collect();
        let (mut gathered, mut shared, mut columns, mut constants) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let variable = |(all, &is_shared): (&Vec<u32>, &bool)| {
            if is_shared {
                shared.push(all[0]);
                return tape.scalar(shared.len() - 1);
            }
            let is_run = all.iter().zip(all[0]..).all(|(&j, next)| j == next);
            gathered.push(if is_run { Places::Run(all[0] as usize) } else { Places::Listed(all.clone()) });
            tape.input(gathered.len() - 1)
        };
        let inputs: Vec<Traced> = variables.iter().zip(&is_shared).map(variable).collect();
        let number = |k: usize| {
            let (all, first) = (column(&shape.numbers, members, k), shape.numbers[k]);
            if all.clone().any(|number| number != first) {
                columns.push(all.collect());
                return tape.input(gathered.len() + columns.len() - 1);
            }
            if first == 0.0 || first.abs() == 1.0 || first.is_infinite() {
                return tape.constant(first + 0.0);
            }
            // Equal numbers share a scalar, so that the steps that read them may be shared too.
            let known = constants.iter().position(|&other| other == first);
            constants.extend(known.is_none().then_some(first));
            tape.scalar(shared.len() + known.unwrap_or(constants.len() - 1))
        };
        let numbers: Vec<Traced> = (0..shape.numbers.len() / members).map(number).collect();
        let adjoints: Vec<Traced> =
            (0..shape.outputs.len() / members).map(|k| tape.input(gathered.len() + columns.len() + k)).collect();
        let recorded = record(&tape, (problem, &shape), &inputs, &numbers, &adjoints);

        let (first, mut gradients) = (pattern.rows(), Vec::new());
        for gradient in &recorded.gradients {
            gradients.push((pattern.nnz(), gradient.len()));
            (0..members).for_each(|member| pattern.push_row(gradient.keys().map(|&k| (variables[k][member], 0.0))));
        }
        let (summed, stored): (Vec<_>, Vec<_>) =
            recorded.hessian.into_iter().partition(|((i, j), _)| is_shared[*i] && is_shared[*j]);
        let [(stored_pairs, stored), (summed_pairs, sums)]: [(Vec<_>, Vec<_>); 2] =
            [stored, summed].map(|entries| entries.into_iter().unzip());
        let slopes = recorded.gradients.iter().flat_map(|gradient| gradient.values());
        let first_order: Vec<Traced> = recorded.values.iter().chain(slopes).copied().collect();
        let programs = [
            tape.finish(&recorded.values, &[]),
            tape.finish(&first_order, &[]),
            tape.finish(&[first_order, stored].concat(), &sums),
        ];
        Self {
            members,
            atoms: shape.names,
            variables,
            gathered,
            columns,
            shared,
            constants,
            first,
            gradients,
            pairs: [stored_pairs, summed_pairs],
            stored: Vec::new(),
            summed: Vec::new(),
            loops: programs.map(|program| (program, OnceLock::new())),
            kernels: problem.kernels.clone(),
        }
    }

    fn pair(&self, (i, j): (usize, usize)) -> impl Iterator<Item = (u32, u32)> {
        self.variables[i].iter().copied().zip(self.variables[j].iter().copied())
    }

    /// The pairs of the problem's variables that have an entry in the Hessian.
    pub fn pairs(&self) -> impl Iterator<Item = (u32, u32)> {
        let [stored, summed] = &self.pairs;
        stored.iter().flat_map(|&pair| self.pair(pair)).chain(summed.iter().flat_map(|&pair| self.pair(pair).take(1)))
    }

    /// Learns where each pair's entry is.
    pub fn place(&mut self, place: impl Fn(u32, u32) -> u32) {
        let [stored, summed] = &self.pairs;
        self.stored = stored.iter().map(|&pair| self.pair(pair).map(|(i, j)| place(i, j)).collect()).collect();
        self.summed = summed.iter().map(|&(i, j)| place(self.variables[i][0], self.variables[j][0])).collect();
    }

    pub fn program(&self, order: Order) -> &Routine {
        &self.loops[order as usize].0
    }

    pub fn title(&self, order: Order) -> String {
        let what = ["value", "value and gradient", "value, gradient and sparse Hessian"][order as usize];
        let (atoms, members, variables) = (self.atoms.join(", "), self.members, self.variables.len());
        format!("fused {atoms} (members: {members}; variables of each: {variables}): {what}")
    }

    /// Stores the elements' values in `at`, and as far as `order` goes, stores their gradients and adds their Hessian.
    pub fn run(&self, order: Order, x: &[f64], at: &mut Evaluation, slopes: &mut [f64], hessian: &mut [f64]) {
        let (program, kernel) = &self.loops[order as usize];
        let kernel = kernel.get_or_init(|| {
            let compiled = (self.members >= SHORTEST_COMPILED).then(|| self.kernels.compile(program).ok());
            compiled.flatten().unwrap_or_else(|| Kernel::interpreted(program))
        });
        let gradients = if order == Order::Value { &[][..] } else { &self.gradients };
        let (stored, summed) =
            if order == Order::Hessian { (&self.stored[..], &self.summed[..]) } else { Default::default() };
        let scalars: Vec<f64> =
            self.shared.iter().map(|&j| x[j as usize]).chain(self.constants.iter().copied()).collect();
        let (stride, count) = (self.members.min(CHUNK), gradients.iter().map(|gradient| gradient.1).sum::<usize>());
        let mut room = vec![0.0; stride * (self.gathered.len() + count + stored.len()) + summed.len()];
        let (sums, room) = room.split_at_mut(summed.len());
        let (buffers, results) = room.split_at_mut(stride * self.gathered.len());
        let outputs = self.first..self.first + self.members * self.gradients.len();
        for start in (0..self.members).step_by(CHUNK) {
            let chunk = start..self.members.min(start + CHUNK);
            let variables = self.gathered.iter().zip(buffers.chunks_mut(stride));
            let mut inputs: Vec<&[f64]> =
                variables.map(|(places, buffer)| places.read(x, chunk.clone(), buffer)).collect();
            inputs.extend(self.columns.iter().map(|column| &column[start..]));
            inputs.extend(at.output_adjoint[outputs.clone()].chunks(self.members).map(|all| &all[start..]));
            let values = at.output[outputs.clone()].chunks_mut(self.members).map(|all| &mut all[start..]);
            let mut stores: Vec<&mut [f64]> = values.chain(results.chunks_mut(stride)).collect();
            kernel.run(chunk.len(), &inputs, &scalars, &mut stores, sums);

            let mut results = results.chunks(stride);
            for &(first, len) in gradients {
                let rows = &mut slopes[first + len * start..first + len * chunk.end];
                for (k, result) in results.by_ref().take(len).enumerate() {
                    rows.chunks_exact_mut(len).zip(result).for_each(|(row, &slope)| row[k] = slope);
                }
            }
            for (places, result) in stored.iter().zip(results) {
                places[chunk.clone()].iter().zip(result).for_each(|(&place, entry)| hessian[place as usize] += entry);
            }
            summed.iter().zip(&*sums).for_each(|(&place, sum)| hessian[place as usize] += sum);
        }
    }
}

impl Places {
    fn read<'a>(&self, x: &'a [f64], members: Range<usize>, buffer: &'a mut [f64]) -> &'a [f64] {
        match self {
            Places::Run(first) => &x[first + members.start..],
            Places::Listed(places) => {
                buffer.iter_mut().zip(&places[members]).for_each(|(out, &j)| *out = x[j as usize]);
                buffer
            }
        }
    }
}
