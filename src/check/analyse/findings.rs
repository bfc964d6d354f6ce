//! What the analysis tells people.

use crate::atoms::{Curvature, Interval, Smoothness};
use crate::diagnostic::Span;

/// What is proved of an expression, for all of its entries at once.
#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    pub range: Interval,
    pub curvature: Curvature,
    /// The constants hold for each entry, as a function of the variables in the Euclidean norm.
    pub smoothness: Smoothness,
    /// Whether it is convex minus convex. Whatever is convex or concave is so too.
    pub is_dc: bool,
    /// The arguments that the curvature rests on beyond the composition rules.
    pub arguments: Vec<Argument>,
}

/// What is proved of the objective or of one constraint.
///
/// A constraint's expression is its rows: the side that is not constant, or else left minus right.
#[derive(Clone, Debug, PartialEq)]
pub struct Statement {
    pub description: Description,
    /// Whether it may be part of a convex model: its curvature suits its sense, and its domain is convex.
    pub is_convex: bool,
    /// Its nonlinear terms.
    pub terms: Vec<Term>,
    /// Present where it is convex minus convex, but not `is_convex`.
    pub split: Option<Split>,
    /// Present unless it `is_convex`.
    pub blame: Option<Blame>,
}

/// One nonlinear term of a sum.
#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    pub span: Span,
    /// The source text on one line, with the function's name where a call makes several terms.
    pub text: String,
    /// The sign of the weight on the text.
    pub sign: Sign,
    /// Of the term with its weight.
    pub description: Description,
}

/// The sign of a term's weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    Positive,
    Negative,
    Mixed,
}

/// An expression as the sum of `convex` minus the sum of `subtracted`, but for an affine part.
/// Each piece is convex, and is given in the model's own words.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Split {
    pub convex: Vec<String>,
    pub subtracted: Vec<String>,
}

/// The innermost term that keeps a model from being proved convex.
#[derive(Clone, Debug, PartialEq)]
pub struct Blame {
    pub span: Span,
    /// One line that quotes the term.
    pub reason: String,
    /// What to write instead.
    pub help: Option<String>,
}

/// A proof of curvature that goes beyond the composition rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Argument {
    Range,
    KnownSign,
    Semidefinite,
    Norm,
    LogSumExp,
    Entropy,
    Perspective,
    QuadOverLin,
    GeoMean,
    Powers,
    SecondDerivative,
    Learnt,
}

impl Argument {
    /// A phrase that follows "because".
    pub fn reason(self) -> &'static str {
        match self {
            Argument::Range => "of the range that the bounds give its argument",
            Argument::KnownSign => "its argument never changes sign",
            Argument::Semidefinite => "it is a quadratic with a semidefinite matrix",
            Argument::Norm => "the root of a sum of squares is a Euclidean norm",
            Argument::LogSumExp => "it is the logarithm of a sum of exponentials",
            Argument::Entropy => "it is an entropy",
            Argument::Perspective => "it is a perspective, z · f(x / z) with z ≥ 0",
            Argument::QuadOverLin => "it is a square over a positive concave term",
            Argument::GeoMean => "it is a geometric mean",
            Argument::Powers => "its factors combine into powers",
            Argument::SecondDerivative => "its second derivative keeps one sign over its range",
            Argument::Learnt => "that holds for every value of the learnt variables",
        }
    }
}
