//! Finds the elements, and sorts them by the shape of their graphs.

use rustc_hash::FxHashMap;

use crate::atoms::{Form, Interval};
use crate::lower::{Block, Envelope, Kind, Problem};

/// The square of a longer affine row is cheaper as one outer product than entry by entry.
const LONGEST_ROW: usize = 16;

/// A larger graph is cut: its upper atoms stay in the outer problem, and what they read is fused.
const MOST_ATOMS: usize = 400;
const MOST_VARIABLES: usize = 96;
const MOST_ELEMENTS: usize = 16;

/// A model with more shapes than this has no loops to speak of, and recording them would take longer than solving.
const MOST_SHAPES: usize = 2000;

const NONE: u32 = u32::MAX;

/// The members of one shape. Each list has a run for each member.
#[derive(Default)]
pub struct Pattern {
    /// For each atom, inner ones first: its block, whether it is continued, and for each of its rows the count and
    /// numbers of the variables and then of the atoms that it reads. Then come the numbers of the elements.
    pub signature: Vec<u32>,
    pub atoms: usize,
    /// The names of the atoms, each once, outer ones first.
    pub names: Vec<&'static str>,
    pub members: usize,
    pub variables: Vec<u32>,
    /// For each atom: its rows' offsets and coefficients, its parameters, and its limits and bend if continued.
    pub numbers: Vec<f64>,
    pub outputs: Vec<u32>,
}

impl Pattern {
    /// The outputs, as the loop stores them: every member's first element, then every member's second.
    pub fn elements(&self) -> impl Iterator<Item = usize> {
        let count = self.outputs.len() / self.members;
        (0..count).flat_map(move |k| self.outputs[k..].iter().step_by(count).map(|&output| output as usize))
    }
}

pub struct Members {
    pub shapes: Vec<Pattern>,
    /// For each output, whether its group belongs to the outer problem.
    pub is_kept: Vec<bool>,
}

impl Members {
    pub fn of(problem: &Problem, kept: &[usize]) -> Self {
        let mut is_fusible = fusible(problem);
        kept.iter().for_each(|&output| is_fusible[output] = false);
        Self::find(problem, &is_fusible)
            .or_else(|| Self::find(problem, &vec![false; is_fusible.len()]))
            .expect("with nothing to fuse there are no shapes")
    }

    fn find(problem: &Problem, is_fusible: &[bool]) -> Option<Self> {
        let mut walk = Walk::new(problem, is_fusible);
        let (members, is_kept) = gather(&mut walk);
        let (mut shapes, mut known) = (Vec::<Pattern>::new(), FxHashMap::<Vec<u32>, usize>::default());
        for elements in members.iter().rev() {
            crate::cancel::checkpoint();
            walk.over(elements);
            let number = match known.get(&walk.signature) {
                Some(&number) => number,
                None if shapes.len() == MOST_SHAPES => return None,
                None => {
                    known.insert(walk.signature.clone(), shapes.len());
                    let (signature, atoms) = (walk.signature.clone(), walk.atoms.len());
                    shapes.push(Pattern { signature, atoms, names: walk.names(), ..Pattern::default() });
                    shapes.len() - 1
                }
            };
            let shape = &mut shapes[number];
            shape.members += 1;
            shape.variables.extend(&walk.variables);
            shape.numbers.extend(&walk.numbers);
            shape.outputs.extend(elements);
        }
        Some(Self { shapes, is_kept })
    }
}

/// Goes from the constraints and the objective inwards. Returns each member's elements, and the outputs that are kept.
fn gather(walk: &mut Walk) -> (Vec<Vec<u32>>, Vec<bool>) {
    let problem = walk.problem;
    let (mut is_read, mut is_kept) = (vec![false; problem.outputs()], vec![false; problem.outputs()]);
    problem.nested.row(problem.objective_row()).for_each(|(output, _)| is_read[output] = true);
    // Each atom's home is the first member that computes it. A member's variables are a run of `variables`.
    let (mut homes, mut members) = (vec![NONE; problem.outputs()], Vec::<Vec<u32>>::new());
    let (mut variables, mut starts) = (Vec::<u32>::new(), vec![0]);
    for block in problem.blocks.iter().rev() {
        for (group, output) in block.outputs.clone().enumerate().rev() {
            let is_wanted = match block.kind {
                Kind::Interval => !problem.is_off(block.rows.start + group),
                _ => is_read[output] || block.is_constraint(),
            };
            if !is_wanted {
                continue;
            }
            if !walk.over(&[output as u32]) {
                is_kept[output] = true;
                block.group(group).flat_map(|row| problem.nested.row(row)).for_each(|(inner, _)| is_read[inner] = true);
                continue;
            }
            let computed = || walk.atoms.iter().map(|&atom| homes[atom as usize]);
            let has_most = |&home: &u32| {
                let own = &variables[starts[home as usize]..starts[home as usize + 1]];
                members[home as usize].len() < MOST_ELEMENTS
                    && 2 * computed().filter(|&other| other == home).count() > walk.atoms.len()
                    && walk.variables.iter().all(|j| own.contains(j))
            };
            let home = computed().rfind(|&home| home != NONE).filter(has_most).unwrap_or_else(|| {
                variables.extend(&walk.variables);
                starts.push(variables.len());
                members.push(Vec::new());
                members.len() as u32 - 1
            });
            members[home as usize].push(output as u32);
            walk.atoms.iter().for_each(|&atom| homes[atom as usize] = homes[atom as usize].min(home));
        }
    }
    (members, is_kept)
}

/// Whether a group is a 2-norm that has a constant entry, as √(1 + u²) does, and so is smooth.
fn is_clear_of_kink(problem: &Problem, block: &Block, group: usize) -> bool {
    let is_constant =
        |row: usize| problem.linear.row(row).len() + problem.nested.row(row).len() == 0 && problem.offset[row] != 0.0;
    block.name() == "norm2" && block.group(group).any(is_constant)
}

/// For each output, whether it and all under it are smooth formulas of short rows.
fn fusible(problem: &Problem) -> Vec<bool> {
    let mut is_fusible = vec![false; problem.outputs()];
    for block in problem.blocks.iter().filter(|block| block.atom().is_some() && block.width <= LONGEST_ROW) {
        let is_formula = matches!(block.form(), Some(Form::Formula(_)));
        for (group, output) in block.outputs.clone().enumerate() {
            let is_plain = |row: usize| {
                problem.linear.row(row).len() <= LONGEST_ROW
                    && !problem.basis.is_dense(&problem.linear, row)
                    && problem.nested.row(row).all(|(inner, _)| is_fusible[inner])
            };
            is_fusible[output] =
                (is_formula || is_clear_of_kink(problem, block, group)) && block.group(group).all(is_plain);
        }
    }
    is_fusible
}

/// A walk over the graph of some outputs, which numbers its atoms and variables as it meets them.
struct Walk<'p> {
    problem: &'p Problem,
    is_fusible: &'p [bool],
    exact: Envelope,
    /// Each output's block, and each block's parameters and domain.
    owners: Vec<u32>,
    blocks: Vec<(&'p [f64], Interval)>,
    /// The number of each output and each variable that has been met.
    atom_numbers: Vec<u32>,
    variable_numbers: Vec<u32>,
    atoms: Vec<u32>,
    variables: Vec<u32>,
    signature: Vec<u32>,
    numbers: Vec<f64>,
}

impl<'p> Walk<'p> {
    fn new(problem: &'p Problem, is_fusible: &'p [bool]) -> Self {
        let describe = |block: &'p Block| match &block.kind {
            Kind::Atom { atom, parameters, .. } => (&parameters[..], atom.domain(0, block.width)),
            _ => (&[][..], Interval::ALL),
        };
        Self {
            problem,
            is_fusible,
            exact: Envelope::exact(problem),
            owners: (0..).zip(&problem.blocks).flat_map(|(k, block)| block.outputs.clone().map(move |_| k)).collect(),
            blocks: problem.blocks.iter().map(describe).collect(),
            atom_numbers: vec![NONE; problem.outputs()],
            variable_numbers: vec![NONE; problem.variables()],
            atoms: Vec::new(),
            variables: Vec::new(),
            signature: Vec::new(),
            numbers: Vec::new(),
        }
    }

    /// Says whether the outputs can be fused. Each may bring so many atoms.
    fn over(&mut self, outputs: &[u32]) -> bool {
        self.atoms.drain(..).for_each(|atom| self.atom_numbers[atom as usize] = NONE);
        self.variables.drain(..).for_each(|j| self.variable_numbers[j as usize] = NONE);
        self.signature.clear();
        self.numbers.clear();
        let fits = outputs.iter().all(|&output| self.visit(output as usize, MOST_ATOMS * outputs.len()));
        self.signature.extend(outputs.iter().map(|&output| self.atom_numbers[output as usize]));
        fits
    }

    /// `room` is the most atoms, less one for each that waits on this.
    fn visit(&mut self, output: usize, room: usize) -> bool {
        if self.atom_numbers[output] != NONE {
            return true;
        }
        if !self.is_fusible[output] || self.atoms.len() >= room {
            return false;
        }
        let (problem, owner) = (self.problem, self.owners[output]);
        let (block, (parameters, domain)) = (&problem.blocks[owner as usize], self.blocks[owner as usize]);
        let rows = block.group(output - block.outputs.start);
        if !rows.clone().all(|row| problem.nested.row(row).all(|(inner, _)| self.visit(inner, room - 1))) {
            return false;
        }
        // The engines keep inside the variables' bounds, so only the edge of a domain or a pole needs a continuation.
        let first = rows.clone().next().unwrap_or(block.rows.start);
        let reaches_edge = problem.bend[first] != 0.0
            || domain.lo.is_finite() && problem.lower[first] <= domain.lo
            || domain.hi.is_finite() && problem.upper[first] >= domain.hi;
        let is_continued = reaches_edge && matches!(block.kind, Kind::Atom { is_limited: true, .. });
        self.signature.extend([owner, u32::from(is_continued)]);
        rows.for_each(|row| self.note(row));
        self.numbers.extend(parameters);
        if is_continued {
            self.numbers.extend([self.exact.lower[first], self.exact.upper[first], problem.bend[first]]);
        }
        self.atom_numbers[output] = self.atoms.len() as u32;
        self.atoms.push(output as u32);
        self.variables.len() <= MOST_VARIABLES
    }

    fn names(&self) -> Vec<&'static str> {
        let mut names = Vec::new();
        for &atom in self.atoms.iter().rev() {
            let name = self.problem.owner(atom as usize).0.name();
            names.extend((!names.contains(&name)).then_some(name));
        }
        names
    }

    fn note(&mut self, row: usize) {
        let (linear, nested) = (self.problem.linear.parts(row), self.problem.nested.parts(row));
        self.signature.push(linear.0.len() as u32);
        for &j in linear.0 {
            let number = &mut self.variable_numbers[j as usize];
            if *number == NONE {
                *number = self.variables.len() as u32;
                self.variables.push(j);
            }
            self.signature.push(*number);
        }
        self.signature.push(nested.0.len() as u32);
        self.signature.extend(nested.0.iter().map(|&inner| self.atom_numbers[inner as usize]));
        self.numbers.push(self.problem.offset[row]);
        self.numbers.extend(linear.1.iter().chain(nested.1));
    }
}
