//! The axes of a value: how many there are, how long each is, and which are labelled.

use std::ops::Deref;
use std::sync::Arc;

use super::{IndexSet, Label};
use crate::diagnostic::Diagnostic;
use crate::linalg::Shape;

/// One axis of a value. It is made with `From` out of an [`IndexSet`], or out of a length if it has no labels.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Axis {
    size: usize,
    labels: Option<IndexSet>,
}

impl Axis {
    /// Its length.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Its labels, if it has any.
    pub fn labels(&self) -> Option<&IndexSet> {
        self.labels.as_ref()
    }

    /// How many indices pick one place on it.
    pub(crate) fn arity(&self) -> usize {
        self.labels().map_or(1, IndexSet::arity)
    }

    /// The label of a place, or else its position from 1.
    pub(crate) fn label(&self, place: usize) -> Label {
        self.labels().map_or(Label::Number(place as f64 + 1.0), |set| set.label(place))
    }

    /// The axis that results where two meet in an operation that users write as `symbol`. An unlabelled one fits any set.
    pub(crate) fn meet(&self, symbol: &str, other: &Axis) -> Result<Axis, Diagnostic> {
        let (Some(a), Some(b)) = (self.labels(), other.labels()) else {
            return Ok(if self.labels.is_some() { self } else { other }.clone());
        };
        if a == b {
            return Ok(if a.name().is_some() { self } else { other }.clone());
        }
        let contains = |whole: &IndexSet, part: &IndexSet| {
            !whole.locate(part, (0..part.len() as u32).collect()).contains(&super::ABSENT)
        };
        let help =
            match [(a, b), (b, a)].into_iter().find(|(whole, part)| part.name().is_some() && contains(whole, part)) {
                Some((whole, part)) => format!(
                    "to pick and order the entries over {} to fit, index by the set, as in `v[{}]`",
                    whole.title(),
                    part.heading()
                ),
                None => "check which value is meant and, for a matrix, which way round its axes are".to_owned(),
            };
        let message = format!("`{symbol}` cannot combine an axis over {} with one over {}", a.title(), b.title());
        Err(Diagnostic::error(message).help(help))
    }
}

impl From<usize> for Axis {
    fn from(size: usize) -> Axis {
        Axis { size, labels: None }
    }
}

impl From<IndexSet> for Axis {
    fn from(set: IndexSet) -> Axis {
        Axis { size: set.len(), labels: Some(set) }
    }
}

/// The axes of a value, as a slice of [`Axis`]: none for a scalar, one for a vector, and so on.
///
/// Entries are counted from 0, with the last axis changing fastest.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Axes(Arc<[Axis]>);

impl Deref for Axes {
    type Target = [Axis];

    fn deref(&self) -> &[Axis] {
        &self.0
    }
}

impl<A: Into<Axis>> FromIterator<A> for Axes {
    fn from_iter<I: IntoIterator<Item = A>>(axes: I) -> Axes {
        Axes(axes.into_iter().map(Into::into).collect())
    }
}

/// The unlabelled axes of a scalar, a vector or a matrix.
impl From<Shape> for Axes {
    fn from(shape: Shape) -> Axes {
        match shape {
            Shape::Scalar => Axes(Arc::default()),
            Shape::Vector(len) => Axes::from_iter([len]),
            Shape::Matrix(rows, cols) => Axes::from_iter([rows, cols]),
        }
    }
}

impl Axes {
    /// Whether they are only a [`Shape`]: at most two, and without labels.
    pub fn is_plain(&self) -> bool {
        self.len() <= 2 && self.iter().all(|axis| axis.labels.is_none())
    }

    /// The shape of a value with these axes. With more than two, it is a matrix whose columns are the last axis.
    pub fn shape(&self) -> Shape {
        match &self[..] {
            [] => Shape::Scalar,
            [only] => Shape::Vector(only.size),
            [leading @ .., last] => {
                Shape::Matrix(leading.iter().fold(1, |rows: usize, axis| rows.saturating_mul(axis.size)), last.size)
            }
        }
    }

    /// The labels of an entry: one for each axis, or for each part of its tuples. An unlabelled axis gives the
    /// position, from 1.
    pub fn labels_at(&self, entry: usize) -> Vec<Label> {
        let labels = self.iter().zip(self.places(entry)).map(|(axis, place)| axis.label(place));
        labels.flat_map(|label| label.parts().to_vec()).collect()
    }

    /// A distinct name for each of [`labels_at`](Self::labels_at): that of its set or its column, or else `axis1`,
    /// `axis2` and so on.
    pub fn headings(&self) -> Vec<String> {
        let mut headings: Vec<String> = Vec::new();
        for axis in self.iter() {
            for part in 0..axis.arity() {
                let stem = match axis.labels().map(|set| set.part(part).heading()) {
                    None | Some("") => format!("axis{}", headings.len() + 1),
                    Some(heading) => heading.to_owned(),
                };
                let numbered = (2..).map(|number| format!("{stem}_{number}"));
                let free = std::iter::once(stem.clone()).chain(numbered).find(|name| !headings.contains(name));
                headings.extend(free);
            }
        }
        headings
    }

    /// The header of a tidy table: the [`headings`](Self::headings), and then `name` for the numbers, or `value` if
    /// that is taken.
    pub fn headings_beside(&self, name: &str) -> Vec<String> {
        let mut headings = self.headings();
        let names =
            [name.to_owned(), "value".to_owned()].into_iter().chain((2..).map(|number| format!("value_{number}")));
        let free = names.into_iter().find(|name| !headings.contains(name));
        headings.extend(free);
        headings
    }

    /// The same entries, with an axis for each part of any tuples that are every combination of their parts in order.
    pub(crate) fn factored(&self) -> Axes {
        let factors = |set: &IndexSet| {
            let parts: Axes = (0..set.arity()).map(|part| set.part(part).clone()).collect();
            let is_in_place = |member| {
                parts.places(member).enumerate().all(|(part, place)| set.part_of(part, member as u32) == place as u32)
            };
            (set.arity() > 1 && parts.size() == set.len() && (0..set.len()).all(is_in_place)).then(|| parts.to_vec())
        };
        self.iter().flat_map(|axis| axis.labels().and_then(factors).unwrap_or_else(|| vec![axis.clone()])).collect()
    }

    /// Themselves, unless a shape says as much.
    pub(crate) fn unless_plain(self) -> Option<Axes> {
        (!self.is_plain()).then_some(self)
    }

    pub(crate) fn size(&self) -> usize {
        self.shape().size()
    }

    pub(crate) fn has_labels(&self) -> bool {
        self.iter().any(|axis| axis.labels.is_some())
    }

    /// How many indices pick one entry.
    pub(crate) fn arity(&self) -> usize {
        self.iter().map(Axis::arity).sum()
    }

    /// How many entries apart neighbours on each axis are.
    pub(crate) fn strides(&self) -> Vec<usize> {
        let after = |at: usize| self[at + 1..].iter().fold(1, |stride: usize, axis| stride.saturating_mul(axis.size));
        (0..self.len()).map(after).collect()
    }

    /// An entry's place on each axis.
    pub(crate) fn places(&self, entry: usize) -> impl Iterator<Item = usize> {
        self.iter().zip(self.strides()).map(move |(axis, stride)| entry / stride % axis.size)
    }

    /// The entry that has these labels: the reverse of [`Self::labels_at`].
    pub(crate) fn entry(&self, mut labels: &[Label]) -> Result<usize, Diagnostic> {
        if labels.len() != self.arity() {
            let (axes, wanted, given) = (self.written(), self.arity(), labels.len());
            return Err(Diagnostic::error(format!("an entry over {axes} has {wanted} labels, but {given} were given")));
        }
        self.iter().try_fold(0, |entry, axis| {
            let label = Label::of_parts(labels.split_off(..axis.arity()).unwrap_or_default().to_vec());
            let place = match (axis.labels(), &label) {
                (Some(set), _) => set.position(label.clone()).ok_or_else(|| set.lacks(&label))?,
                (None, &Label::Number(at)) if at.fract() == 0.0 && (1.0..=axis.size as f64).contains(&at) => {
                    at as usize - 1
                }
                _ => {
                    return Err(Diagnostic::error(format!(
                        "{} is not a position from 1 to {}",
                        label.written(),
                        axis.size
                    )));
                }
            };
            Ok(entry * axis.size + place)
        })
    }

    /// An entry's labels, as in `Leeds, York`.
    pub(crate) fn place_name(&self, entry: usize) -> String {
        self.labels_at(entry).iter().map(Label::to_string).collect::<Vec<_>>().join(", ")
    }

    /// An entry's labels as a model would write them: `"Leeds"` or `("Leeds", 2025)`.
    pub(crate) fn written_at(&self, entry: usize) -> String {
        Label::of_parts(self.labels_at(entry)).written()
    }

    /// What to call an entry: `x`, `x[3]` or `ship[Leeds, York]`.
    pub(crate) fn entry_name(&self, name: &str, entry: usize) -> String {
        if self.is_empty() { name.to_owned() } else { format!("{name}[{}]", self.place_name(entry)) }
    }

    /// As a declaration would list them: `[plants, markets, 3]`.
    pub(crate) fn written(&self) -> String {
        let written = |axis: &Axis| match axis.labels() {
            Some(set) => set.name().map_or_else(|| set.sample(3), str::to_owned),
            None => axis.size.to_string(),
        };
        format!("[{}]", self.iter().map(written).collect::<Vec<_>>().join(", "))
    }
}
