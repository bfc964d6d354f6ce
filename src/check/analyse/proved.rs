//! Curvature as a set of proved properties, and the rules of composition.

use std::ops::{BitAnd, BitAndAssign, Neg};

use crate::atoms::{Atom, Curvature, Interval, Monotonicity};

/// A set of proved properties. A sum has those that all its terms have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Proved(u8);

impl Proved {
    pub const UNKNOWN: Proved = Proved(0);
    /// Convex minus convex.
    pub const DC: Proved = Proved(0b0001);
    pub const CONVEX: Proved = Proved(0b0011);
    pub const CONCAVE: Proved = Proved(0b0101);
    pub const AFFINE: Proved = Proved(0b0111);
    /// It does not depend on the variables, though it may on frozen ones.
    pub const CONSTANT: Proved = Proved(0b1111);

    pub fn curved(is_convex: bool, is_concave: bool) -> Proved {
        Proved(if is_convex { Proved::CONVEX.0 } else { 0 } | if is_concave { Proved::CONCAVE.0 } else { 0 })
    }

    pub fn has(self, properties: Proved) -> bool {
        self & properties == properties
    }

    pub fn is_affine(self) -> bool {
        self.has(Proved::AFFINE)
    }

    /// Whether it is convex or concave.
    pub fn is_known(self) -> bool {
        self.has(Proved::CONVEX) || self.has(Proved::CONCAVE)
    }

    /// The kind of a multiple.
    #[inline]
    pub fn times(self, weight: f64) -> Proved {
        if weight < 0.0 { -self } else { self }
    }

    /// The kind of a function that moves with this one in the given way, as far as this one decides it.
    pub fn through(self, monotonicity: Monotonicity) -> Proved {
        match monotonicity {
            Monotonicity::Increasing => self,
            Monotonicity::Decreasing => -self,
            Monotonicity::Unknown => self & -self,
        }
    }

    pub fn curvature(self) -> Curvature {
        match self {
            Proved::CONSTANT => Curvature::Constant,
            Proved::AFFINE => Curvature::Affine,
            Proved::CONVEX => Curvature::Convex,
            Proved::CONCAVE => Curvature::Concave,
            _ => Curvature::Unknown,
        }
    }
}

impl From<Curvature> for Proved {
    fn from(curvature: Curvature) -> Proved {
        match curvature {
            Curvature::Constant | Curvature::Affine => Proved::AFFINE,
            Curvature::Convex => Proved::CONVEX,
            Curvature::Concave => Proved::CONCAVE,
            Curvature::Unknown => Proved::UNKNOWN,
        }
    }
}

impl Neg for Proved {
    type Output = Proved;

    #[inline]
    fn neg(self) -> Proved {
        Proved(self.0 & 0b1001 | (self.0 & 0b0010) << 1 | (self.0 & 0b0100) >> 1)
    }
}

impl BitAnd for Proved {
    type Output = Proved;

    #[inline]
    fn bitand(self, other: Proved) -> Proved {
        Proved(self.0 & other.0)
    }
}

impl BitAndAssign for Proved {
    #[inline]
    fn bitand_assign(&mut self, other: Proved) {
        self.0 &= other.0;
    }
}

/// The kind of an atom of inputs with these ranges and kinds, or `None` if its domain is not proved convex.
pub fn compose(atom: &dyn Atom, ranges: &[Interval], kinds: &[Proved]) -> Option<Proved> {
    let common = kinds.iter().fold(Proved::CONSTANT, |common, &kind| common & kind);
    if common == Proved::CONSTANT {
        return Some(Proved::CONSTANT);
    }
    if atom.name() == "multiply" {
        return Some(match kinds.iter().position(|&kind| kind == Proved::CONSTANT) {
            Some(weight) => kinds[1 - weight].through(atom.monotonicity(1 - weight, ranges)),
            None if common.is_affine() => Proved::DC,
            None => Proved::UNKNOWN,
        });
    }
    let mut kind = Proved::from(atom.curvature(ranges));
    for index in (0..kinds.len()).filter(|&index| !kinds[index].is_affine()) {
        if !kinds[index].has(domain_needs(atom, index, ranges)) {
            return None;
        }
        kind &= kinds[index].through(atom.monotonicity(index, ranges));
    }
    if atom.name() == "neg_logdet" && !common.is_affine() {
        return None;
    }
    let is_dc = common.has(Proved::DC) && atom.is_polyhedral();
    Some(match (kind.is_known(), is_dc) {
        (true, _) => kind,
        (false, true) => Proved::DC,
        (false, false) => Proved::UNKNOWN,
    })
}

/// The curvature that an input must have for the points where it lies in the atom's domain to be a convex set.
pub fn domain_needs(atom: &dyn Atom, index: usize, ranges: &[Interval]) -> Proved {
    let domain = atom.domain(index, ranges.len());
    Proved::curved(ranges[index].hi > domain.hi, ranges[index].lo < domain.lo)
}
