//! A built-in function as users call it: its page of the manual, and how a call becomes atoms.

use std::sync::Arc;

use super::Atom;

/// A built-in nonlinear function.
#[derive(Clone, Copy, Debug)]
pub struct Function {
    pub name: &'static str,
    /// How it is called, such as `huber(x, d)`.
    pub signature: &'static str,
    /// What it computes, on one line.
    pub formula: &'static str,
    /// Its curvature, domain and smoothing, in a few sentences.
    pub manual: &'static str,
    /// A whole model that uses it.
    pub example: &'static str,
    pub recipe: Recipe,
}

/// How a call becomes atoms. Its arguments are the expressions that `grouping` names, then `parameters`.
#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    pub grouping: Grouping,
    pub parameters: &'static [Parameter],
    /// Where the first parameter has one of these values, the call means the function of that name,
    /// without the parameter. The checks of this recipe's grouping still apply.
    pub special_cases: &'static [(f64, &'static str)],
    /// The atom reads minus the arguments.
    pub negate_input: bool,
    /// The result is minus the atom.
    pub negate_output: bool,
    /// The atom has width 1, and the reduction is the sum of its results.
    pub sum_afterwards: bool,
    pub atom: Constructor,
}

/// Makes the atom from the parameters' values, and the rows and columns of the first argument.
/// Only a [`Grouping::Matrix`] reads the last two.
pub type Constructor = fn(&[f64], usize, usize) -> Arc<dyn Atom>;

/// How the entries of a call's arguments fall into groups.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grouping {
    /// A group for each entry, with one input from each argument. Scalars combine with anything.
    Entrywise { arguments: usize },
    /// One group of all the entries of one argument or, if `dims` is allowed and given, one for each column or row.
    Reduction { dims: bool },
    /// A reduction that refuses a matrix without `dims`, because that could mean several norms.
    VectorNorm { dims: bool },
    /// With one argument, a reduction that allows `dims`. With more, entry by entry.
    ReductionOrEntrywise,
    /// One group: all the entries of the first argument, and then the second, a scalar.
    ReductionWithScalar,
    /// One group of a matrix's entries, row by row.
    Matrix { square: bool },
    /// All the entries of one argument, combined two at a time by an atom of width 2.
    Tree,
    /// `xᵀ Q x`: the graph's own node for a constant matrix, and otherwise a sum of the atom's products.
    QuadraticForm,
}

/// An argument that must be a constant scalar.
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub name: &'static str,
    /// Its value in a call that leaves it out.
    pub default: Option<f64>,
    /// Whether a value is valid for groups of a width.
    pub accepts: fn(f64, usize) -> bool,
    /// The valid values, in words that follow "must be".
    pub requirement: &'static str,
}

impl Recipe {
    pub(super) const fn new(grouping: Grouping, atom: Constructor) -> Recipe {
        Recipe {
            grouping,
            parameters: &[],
            special_cases: &[],
            negate_input: false,
            negate_output: false,
            sum_afterwards: false,
            atom,
        }
    }

    /// A function of one argument, entry by entry.
    pub(super) const fn entrywise(atom: Constructor) -> Recipe {
        Recipe::new(Grouping::Entrywise { arguments: 1 }, atom)
    }
}
