//! What the compiler asks of a nonlinear function.

use std::fmt::Debug;

use super::{Curvature, Interval, Monotonicity, Reduction, Smoothing, Smoothness, Steepness};
use crate::kernel::Traced;

/// A function from a group of `width` numbers to one number.
///
/// A node of the graph applies an atom to many groups: `abs(x)` has a group of width 1 for each
/// entry, and `norm2(x)` has one group. A matrix is one group, row by row. Every atom that is not
/// smooth is convex: `min`, `geo_mean` and `logdet` are the negatives of atoms.
pub trait Atom: Debug + Send + Sync {
    /// The name that users know it by.
    fn name(&self) -> &'static str;

    /// Its constant arguments. Two atoms with the same name and parameters are the same function.
    fn parameters(&self) -> Vec<f64> {
        Vec::new()
    }

    /// The exact value: NaN outside the domain, and the limit on its edge.
    fn value(&self, group: &[f64]) -> f64;

    /// The closure of the values that input `index` of `width` may take.
    fn domain(&self, _index: usize, _width: usize) -> Interval {
        Interval::ALL
    }

    /// Whether the group is a square matrix whose symmetric part must be positive definite.
    fn needs_positive_definite(&self) -> bool {
        false
    }

    /// Encloses the values taken where each input lies in its range and in the domain.
    fn range(&self, inputs: &[Interval]) -> Interval;

    /// The curvature where each input lies in its range and in the domain.
    fn curvature(&self, inputs: &[Interval]) -> Curvature;

    /// How the value moves with input `index`, where each input lies in its range and in the domain.
    fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity;

    /// Smooth with its Lipschitz constant on the ranges, or the (α, β) of its Moreau smoothing.
    fn smoothness(&self, inputs: &[Interval]) -> Smoothness;

    /// Bounds its slope in input `index`, which carries an argument's constants through it.
    fn steepness(&self, _index: usize, _inputs: &[Interval]) -> Option<Steepness> {
        None
    }

    /// Whether it is a maximum of linear functions, and so keeps a difference of convex functions one.
    fn is_polyhedral(&self) -> bool {
        false
    }

    /// Its recession function: the limit of its slope along a ray on which its inputs move at these rates.
    ///
    /// It is NaN if that is not known, or if the ray leaves the domain. A support function is its own.
    fn recession(&self, rates: &[f64]) -> f64 {
        match self.form(rates.len()) {
            Form::Projection(_) | Form::Conjugate(_) | Form::Spectral(_) => self.value(rates),
            _ if rates.iter().all(|&rate| rate == 0.0) => 0.0,
            // A function that stays bounded on the way levels out.
            _ => {
                let way =
                    |&rate: &f64| Interval::between(1.0, 1.0 + if rate == 0.0 { 0.0 } else { rate * f64::INFINITY });
                let range = self.range(&rates.iter().map(way).collect::<Vec<_>>());
                let is_open = |(k, &rate): (usize, &f64)| {
                    let Interval { lo, hi } = self.domain(k, rates.len());
                    (rate >= 0.0 || lo.is_infinite()) && (rate <= 0.0 || hi.is_infinite())
                };
                let stays = rates.iter().enumerate().all(is_open);
                if stays && (range.hi - range.lo).is_finite() { 0.0 } else { f64::NAN }
            }
        }
    }

    /// How solvers evaluate it on groups of this width.
    fn form(&self, width: usize) -> Form<'_>;

    /// Its derivatives inside its domain, if it has them there although its form is a conjugate's.
    fn interior(&self) -> Option<&dyn SmoothGroup> {
        None
    }

    /// Whether it is z · f(x/z), with z its last input. It is then linear along its inputs, so with more than two of them
    /// its Hessian is given only in x, and the rest follows.
    fn is_perspective(&self) -> bool {
        false
    }

    /// If its epigraph over two inputs is a power cone, the exponent of the first. For an exponential cone it is 1.
    fn cone_exponent(&self) -> Option<f64> {
        None
    }

    /// How its epigraph is written with cones and further variables, if the interior-point engine takes it so.
    fn conic_form(&self) -> Option<ConicForm> {
        None
    }

    /// The shape of its graph, if it is one whose corners the interior-point engine knows.
    fn epigraph(&self) -> Option<Epigraph> {
        None
    }

    /// The (α, β) of a smoothing other than Moreau's, if the atom has it.
    fn constants(&self, _smoothing: Smoothing, _width: usize) -> Option<(f64, f64)> {
        None
    }

    /// A smoothing as a function of one sum, which it is wherever [`Atom::constants`] answers. For Moreau's, it is the
    /// envelope at η = 1, and a smooth atom is its own.
    fn reduction(&self, _smoothing: Smoothing) -> Option<Reduction> {
        None
    }
}

/// A convex function whose epigraph is made of half-spaces, second-order cones and squares.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Epigraph {
    /// The largest entry.
    Maximum,
    /// The largest magnitude.
    Magnitude,
    /// The sum of this many largest entries.
    Largest(f64),
    /// The Euclidean norm.
    Euclidean,
    /// Huber's loss of one entry, with this threshold.
    Huber(f64),
}

/// A convex function of x, or of x and a last input z, whose epigraph needs further variables to be made of cones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ConicForm {
    /// ‖x‖²/z.
    Quadratic,
    /// z · huber(x/z), with this threshold.
    Huber(f64),
    /// z · logsumexp(x/z).
    LogSumExp,
    /// This norm of x.
    Norm(f64),
    /// The largest eigenvalue of a square matrix's symmetric part.
    Eigenvalue,
    /// The largest singular value of a matrix with so many rows.
    SingularValue(usize),
}

/// How solvers evaluate an atom.
#[derive(Clone, Copy)]
pub enum Form<'a> {
    /// Differentiable inside its domain, of width 1 or 2, and written on the tape.
    Formula(&'a dyn Formula),
    /// h(u) = max of ⟨y, u⟩ over a set, of width 1 or 2, with the projection written on the tape.
    Projection(&'a dyn Projection),
    /// Differentiable everywhere, of any width.
    Smooth(&'a dyn SmoothGroup),
    /// Convex, of any width, and known by the prox of its conjugate.
    Conjugate(&'a dyn Conjugate),
    /// A convex function of a matrix's spectrum, known by the prox of its conjugate.
    Spectral(&'a dyn Spectral),
}

pub trait Formula {
    /// The value. The tape differentiates it twice, so it must not overflow in a branch not taken.
    fn formula<'t>(&self, group: &[Traced<'t>], parameters: &[Traced<'t>]) -> Traced<'t>;

    /// Whether the second derivatives are constant.
    fn is_quadratic(&self) -> bool {
        false
    }
}

pub trait Projection {
    /// The point of the set nearest to `point`. The tape differentiates it once.
    fn project<'t>(&self, point: &[Traced<'t>], parameters: &[Traced<'t>]) -> Vec<Traced<'t>>;
}

/// Room for the symmetric matrix diag(`diagonal`) + `weight` · `vector` `vector`ᵀ.
pub struct DiagonalPlusRankOne<'a> {
    pub diagonal: &'a mut [f64],
    pub vector: &'a mut [f64],
    pub weight: &'a mut f64,
}

pub trait SmoothGroup {
    /// Returns the value, and writes the gradient and the Hessian.
    fn evaluate(&self, group: &[f64], gradient: &mut [f64], hessian: DiagonalPlusRankOne<'_>) -> f64;
}

pub trait Conjugate {
    /// Writes y = prox of h*/η at `point` and a generalised Jacobian of that map, and returns h*(y).
    ///
    /// For a support function y is the projection on its set, and h*(y) is 0.
    fn prox(&self, point: &[f64], eta: f64, y: &mut [f64], jacobian: DiagonalPlusRankOne<'_>) -> f64;
}

pub trait Spectral {
    /// As [`Conjugate::prox`], for a matrix given row by row, with the Jacobian as an operator.
    fn prox(&self, point: &[f64], eta: f64, y: &mut [f64]) -> (f64, Box<dyn Jacobian>);
}

/// A symmetric positive semidefinite operator on matrices given row by row.
pub trait Jacobian: Send + Sync {
    /// `out = J · direction`.
    fn apply(&self, direction: &[f64], out: &mut [f64]);

    /// An estimate of J's diagonal, to precondition with.
    fn diagonal(&self, out: &mut [f64]);
}
