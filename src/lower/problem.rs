//! The numerical problem: rows that feed blocks, whose outputs feed later rows.
//!
//! With x the variables and z the blocks' outputs, the rows are u = A x + N z + b. A block applies one
//! function to many groups of its rows. The last row is the objective to minimise.

use std::hash::Hasher;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHasher;

use super::programs::Compiled;
use crate::atoms::{Atom, Form, Reduction, Smoothing};
use crate::check::Class;
use crate::diagnostic::Span;
use crate::kernel::Kernels;
use crate::linalg::system::QuadraticForm;
use crate::linalg::{Basis, Csr};

/// One member of a set of requirements that cannot all hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Requirement {
    /// A constraint, by its place in the model.
    Constraint(usize),
    /// The bounds of a variable node or the domain of an atom node, by its place in the graph.
    Node(usize),
}

#[derive(Clone)]
pub enum Kind {
    /// `is_limited` says that the rows' lower and upper bounds matter: see [`Network::lower`].
    Atom { atom: Arc<dyn Atom>, parameters: Vec<f64>, is_limited: bool },
    /// uᵀQu, as one group whose first half is u and whose second is Qu. The index is into [`Problem::forms`].
    Quadratic(usize),
    /// Each row lies between its lower and upper bound.
    Interval,
    /// The rows are one positive semidefinite matrix.
    Semidefinite,
    /// It has no rows: its outputs are the elements of a [`Fusion`](super::Fusion), which evaluates them.
    Fused,
}

#[derive(Clone)]
pub struct Block {
    pub kind: Kind,
    pub rows: Range<usize>,
    /// One for each group. A constraint's output is its term in the augmented Lagrangian.
    pub outputs: Range<usize>,
    pub width: usize,
    /// Whether its rows read other blocks' outputs.
    pub is_nested: bool,
    /// The terms of the model that were merged into it, each with its number of groups.
    pub origins: Vec<(Span, usize)>,
    /// A compiled block lists all first inputs, then all second inputs. Any other lists group after group.
    pub(super) compiled: Option<Compiled>,
}

impl Block {
    /// The rows of one group.
    #[inline(always)]
    pub fn group(&self, group: usize) -> impl ExactSizeIterator<Item = usize> + DoubleEndedIterator + Clone + use<> {
        let (first, stride) =
            if self.compiled.is_some() { (group, self.outputs.len()) } else { (group * self.width, 1) };
        let first = self.rows.start + first;
        (0..self.width).map(move |k| first + k * stride)
    }

    /// Whether it runs as one generated loop.
    pub fn is_compiled(&self) -> bool {
        self.compiled.is_some()
    }

    /// Whether it is an atom or a quadratic form that is differentiable inside its domain.
    pub fn is_smooth(&self) -> bool {
        !self.is_kinked() && !self.is_constraint()
    }

    pub fn atom(&self) -> Option<&dyn Atom> {
        match &self.kind {
            Kind::Atom { atom, .. } => Some(atom.as_ref()),
            _ => None,
        }
    }

    pub fn form(&self) -> Option<Form<'_>> {
        self.atom().map(|atom| atom.form(self.width))
    }

    /// Its function, or its envelope, if that runs as a function of one sum.
    pub(super) fn reduction(&self) -> Option<Reduction> {
        self.atom().filter(|_| self.compiled.is_none())?.reduction(Smoothing::Moreau)
    }

    pub fn is_constraint(&self) -> bool {
        matches!(self.kind, Kind::Interval | Kind::Semidefinite)
    }

    /// Whether it is an atom that is smoothed about a centre.
    pub fn is_kinked(&self) -> bool {
        matches!(self.form(), Some(Form::Projection(_) | Form::Conjugate(_) | Form::Spectral(_)))
    }

    /// Whether its Hessian is known only by its products.
    pub fn is_spectral(&self) -> bool {
        matches!(self.kind, Kind::Semidefinite) || matches!(self.form(), Some(Form::Spectral(_)))
    }

    /// Whether it is a smooth function with constant second derivatives.
    pub fn is_quadratic(&self) -> bool {
        match (&self.kind, self.form()) {
            (Kind::Quadratic(_), _) => true,
            (Kind::Atom { is_limited: false, .. }, Some(Form::Formula(formula))) => formula.is_quadratic(),
            _ => false,
        }
    }

    /// Whether each output is the square of one row.
    pub fn is_square(&self) -> bool {
        self.width == 1 && self.name() == "square"
    }

    /// For a function of one affine input that is linear on each side of zero, its two slopes.
    pub fn hinge(&self) -> Option<(f64, f64)> {
        let is_hinge = self.width == 1 && !self.is_nested && matches!(self.form(), Some(Form::Projection(_)));
        self.atom().filter(|_| is_hinge).map(|atom| (-atom.value(&[-1.0]), atom.value(&[1.0])))
    }
}

/// All that a problem shares with its restrictions to fewer variables.
#[derive(Clone)]
pub struct Network {
    /// N, which reads outputs.
    pub nested: Csr,
    /// Inner blocks first, constraints last.
    pub blocks: Vec<Block>,
    /// For a constraint, its bounds. For a limited smooth atom, the range outside which it is continued
    /// by its tangent. For a limited kinked atom, the sign that its subgradient keeps.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// 1 where a smooth atom's derivatives blow up at its lower or upper bound. It is then continued by a
    /// parabola from a point inside, which moves to the edge as far as the solution needs.
    pub bend: Vec<f64>,
    /// The rows of each constraint of the model, then of each variable's bounds and each atom's domain.
    pub requirements: Vec<(Requirement, Range<usize>)>,
    /// Domain rows that must end strictly above their lower bound for the model to have a value, rising.
    pub strict: Vec<usize>,
    pub class: Class,
    /// Whether the model gives any variable a start, and so says which local minimum is meant.
    pub has_start: bool,
    /// −1 if the model maximises, so that the objective as written is this times the last row.
    pub sign: f64,
    /// Where a problem that is derived from this one finds its kernels.
    pub(super) kernels: Kernels,
}

#[derive(Clone)]
pub struct Problem {
    pub basis: Basis,
    /// A, which reads the basis's slots.
    pub linear: Csr,
    pub offset: Vec<f64>,
    /// Half the Hessian of each quadratic block, over the variables.
    pub forms: Vec<QuadraticForm>,
    /// The model's start, inside the variables' own bounds.
    pub start: Vec<f64>,
    pub network: Arc<Network>,
}

impl std::ops::Deref for Problem {
    type Target = Network;

    fn deref(&self) -> &Network {
        &self.network
    }
}

impl Problem {
    pub fn variables(&self) -> usize {
        self.basis.variables
    }

    /// The number of rows, with the objective's.
    pub fn rows(&self) -> usize {
        self.offset.len()
    }

    pub fn objective_row(&self) -> usize {
        self.rows() - 1
    }

    pub fn outputs(&self) -> usize {
        self.nested.cols
    }

    pub fn is_convex(&self) -> bool {
        self.class == Class::Convex
    }

    /// The numbers that a pass over the data reads.
    pub fn entries(&self) -> usize {
        self.linear.nnz() + self.basis.dense_entries() + self.forms.iter().map(QuadraticForm::entries).sum::<usize>()
    }

    /// Whether its dense data is more than a little, and more than the rest. Columns that many of the rows read are dense too.
    pub fn is_mostly_dense(&self) -> bool {
        const LITTLE: usize = 5000;
        const SHORT: usize = 100;
        let rows = (0..self.rows()).filter(|&row| self.single(row).is_none()).count();
        let mut counts = vec![0; self.basis.slots()];
        self.linear.indices.iter().for_each(|&slot| counts[slot as usize] += 1);
        let shared: usize = counts.into_iter().filter(|&count| count >= SHORT.max(rows / 4)).sum();
        self.basis.dense_entries() + shared > (self.linear.nnz() - shared).max(LITTLE)
    }

    /// Whether it is a linear programme.
    pub fn is_linear(&self) -> bool {
        self.blocks.iter().all(|block| matches!(block.kind, Kind::Interval))
    }

    /// The rows of the blocks of some kind.
    pub fn rows_of(&self, is_wanted: fn(&Block) -> bool) -> impl Iterator<Item = usize> + Clone + '_ {
        self.blocks.iter().filter(move |block| is_wanted(block)).flat_map(|block| block.rows.clone())
    }

    /// A hash of the sparse part of A.
    pub fn matrix_digest(&self) -> u64 {
        let mut hasher = FxHasher::default();
        hasher.write(bytemuck::cast_slice(&self.linear.values));
        hasher.write(bytemuck::cast_slice(&self.linear.starts));
        hasher.write(bytemuck::cast_slice(&self.linear.indices));
        hasher.finish()
    }

    /// A x + b.
    pub fn affine(&self, x: &[f64]) -> Vec<f64> {
        if x.iter().all(|&x| x == 0.0) {
            return self.offset.clone();
        }
        let mut affine = vec![0.0; self.offset.len()];
        self.linear.apply(&self.basis.expand(x), &mut affine);
        crate::linalg::axpy(1.0, &self.offset, &mut affine);
        affine
    }

    /// The variable and its coefficient, if a row reads one variable and nothing else.
    #[inline]
    pub fn single(&self, row: usize) -> Option<(usize, f64)> {
        match self.linear.parts(row) {
            (&[j], &[value]) if (j as usize) < self.variables() && self.nested.row(row).len() == 0 => {
                Some((j as usize, value))
            }
            _ => None,
        }
    }

    /// The rows that lie between two bounds.
    pub fn interval_rows(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        self.blocks.iter().filter(|block| matches!(block.kind, Kind::Interval)).flat_map(|block| block.rows.clone())
    }

    /// The constraints and bounds that are linear in the variables themselves, but for the domains that are strict, which
    /// engines hold a little inside their edge.
    pub fn sparse_constraints(&self) -> Vec<usize> {
        let is_plain = |&row: &usize| {
            self.nested.row(row).len() == 0
                && !self.basis.is_dense(&self.linear, row)
                && self.lower[row] <= self.upper[row]
                && self.strict.binary_search(&row).is_err()
        };
        self.interval_rows().filter(is_plain).collect()
    }

    /// The rows of each constraint of the model, in its order.
    pub fn constraint_rows(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.requirements
            .iter()
            .filter(|entry| matches!(entry.0, Requirement::Constraint(_)))
            .map(|entry| entry.1.clone())
    }

    /// The values of its variable at which a single row lies between a lower and upper bound.
    pub fn preimage(&self, row: usize, coefficient: f64, lower: f64, upper: f64) -> (f64, f64) {
        let ends = [lower, upper].map(|end| (end - self.offset[row]) / coefficient + 0.0);
        (ends[usize::from(coefficient < 0.0)], ends[usize::from(coefficient > 0.0)])
    }

    /// The bounds on each variable that follow from the rows that read it alone, given the rows' bounds.
    pub fn bounds(&self, row_lower: &[f64], row_upper: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut lower, mut upper) = (vec![f64::NEG_INFINITY; self.variables()], vec![f64::INFINITY; self.variables()]);
        for row in self.interval_rows() {
            if let Some((j, value)) = self.single(row) {
                let (low, high) = self.preimage(row, value, row_lower[row], row_upper[row]);
                (lower[j], upper[j]) = (lower[j].max(low), upper[j].min(high));
            }
        }
        (lower, upper)
    }
}
