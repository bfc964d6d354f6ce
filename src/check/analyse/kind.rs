//! Curvature as a set of proved properties, and the rules of composition.

use std::ops::{BitAnd, BitAndAssign, Neg};

use crate::atoms::{Atom, Curvature, Interval, Monotonicity};

/// A set of proved properties. A sum has those that all its terms have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Kind(u8);

impl Kind {
    pub const UNKNOWN: Kind = Kind(0);
    /// Convex minus convex.
    pub const DC: Kind = Kind(0b0001);
    pub const CONVEX: Kind = Kind(0b0011);
    pub const CONCAVE: Kind = Kind(0b0101);
    pub const AFFINE: Kind = Kind(0b0111);
    /// It does not depend on the variables, though it may on frozen ones.
    pub const CONSTANT: Kind = Kind(0b1111);

    pub fn curved(is_convex: bool, is_concave: bool) -> Kind {
        Kind(if is_convex { Kind::CONVEX.0 } else { 0 } | if is_concave { Kind::CONCAVE.0 } else { 0 })
    }

    pub fn has(self, properties: Kind) -> bool {
        self & properties == properties
    }

    pub fn is_affine(self) -> bool {
        self.has(Kind::AFFINE)
    }

    /// Whether it is convex or concave.
    pub fn is_known(self) -> bool {
        self.has(Kind::CONVEX) || self.has(Kind::CONCAVE)
    }

    /// The kind of a multiple.
    #[inline]
    pub fn times(self, weight: f64) -> Kind {
        if weight < 0.0 { -self } else { self }
    }

    /// The kind of a function that moves with this one in the given way, as far as this one decides it.
    pub fn through(self, monotonicity: Monotonicity) -> Kind {
        match monotonicity {
            Monotonicity::Increasing => self,
            Monotonicity::Decreasing => -self,
            Monotonicity::Unknown => self & -self,
        }
    }

    pub fn curvature(self) -> Curvature {
        match self {
            Kind::CONSTANT => Curvature::Constant,
            Kind::AFFINE => Curvature::Affine,
            Kind::CONVEX => Curvature::Convex,
            Kind::CONCAVE => Curvature::Concave,
            _ => Curvature::Unknown,
        }
    }
}

impl From<Curvature> for Kind {
    fn from(curvature: Curvature) -> Kind {
        match curvature {
            Curvature::Constant | Curvature::Affine => Kind::AFFINE,
            Curvature::Convex => Kind::CONVEX,
            Curvature::Concave => Kind::CONCAVE,
            Curvature::Unknown => Kind::UNKNOWN,
        }
    }
}

impl Neg for Kind {
    type Output = Kind;

    #[inline]
    fn neg(self) -> Kind {
        Kind(self.0 & 0b1001 | (self.0 & 0b0010) << 1 | (self.0 & 0b0100) >> 1)
    }
}

impl BitAnd for Kind {
    type Output = Kind;

    #[inline]
    fn bitand(self, other: Kind) -> Kind {
        Kind(self.0 & other.0)
    }
}

impl BitAndAssign for Kind {
    #[inline]
    fn bitand_assign(&mut self, other: Kind) {
        self.0 &= other.0;
    }
}

/// The kind of an atom of inputs with these ranges and kinds, or `None` if its domain is not proved convex.
pub fn compose(atom: &dyn Atom, ranges: &[Interval], kinds: &[Kind]) -> Option<Kind> {
    let common = kinds.iter().fold(Kind::CONSTANT, |common, &kind| common & kind);
    if common == Kind::CONSTANT {
        return Some(Kind::CONSTANT);
    }
    if atom.name() == "multiply" {
        return Some(match kinds.iter().position(|&kind| kind == Kind::CONSTANT) {
            Some(weight) => kinds[1 - weight].through(atom.monotonicity(1 - weight, ranges)),
            None if common.is_affine() => Kind::DC,
            None => Kind::UNKNOWN,
        });
    }
    let mut kind = Kind::from(atom.curvature(ranges));
    for index in (0..kinds.len()).filter(|&index| !kinds[index].is_affine()) {
        if !kinds[index].has(domain_needs(atom, index, ranges)) {
            return None;
        }
        kind &= kinds[index].through(atom.monotonicity(index, ranges));
    }
    if atom.name() == "neg_logdet" && !common.is_affine() {
        return None;
    }
    let is_dc = common.has(Kind::DC) && atom.is_polyhedral();
    Some(match (kind.is_known(), is_dc) {
        (true, _) => kind,
        (false, true) => Kind::DC,
        (false, false) => Kind::UNKNOWN,
    })
}

/// The curvature that an input must have for the points where it lies in the atom's domain to be a convex set.
pub fn domain_needs(atom: &dyn Atom, index: usize, ranges: &[Interval]) -> Kind {
    let domain = atom.domain(index, ranges.len());
    Kind::curved(ranges[index].hi > domain.hi, ranges[index].lo < domain.lo)
}
