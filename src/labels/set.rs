//! An ordered set of labels.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::tuples::Tuples;
use super::{ABSENT, Label, Part, Singles, folded};
use crate::diagnostic::{Diagnostic, closest};

/// An ordered set of distinct labels: what a model declares with `set`. Cloning shares the members.
///
/// Two sets are equal if they have the same members in the same order, whatever their names.
///
/// ```
/// let roads = optc::IndexSet::new([("Leeds", "York"), ("York", "Hull")])?;
/// assert_eq!((roads.len(), roads.arity()), (2, 2));
/// assert_eq!(roads.position(("York", "Hull")), Some(1));
/// # Ok::<(), optc::Error>(())
/// ```
#[derive(Clone)]
pub struct IndexSet {
    /// Its name in the model, or nothing.
    name: Arc<str>,
    /// The column or the index that its labels came from, or nothing.
    origin: Arc<str>,
    members: Arc<Members>,
}

enum Members {
    Singles(Singles),
    Tuples(Tuples),
}

impl From<Singles> for IndexSet {
    fn from(singles: Singles) -> IndexSet {
        IndexSet::unnamed(Members::Singles(singles))
    }
}

impl IndexSet {
    /// Its name in the model, if it has one.
    pub fn name(&self) -> Option<&str> {
        Some(&*self.name).filter(|name| !name.is_empty())
    }

    /// The number of members.
    pub fn len(&self) -> usize {
        match &*self.members {
            Members::Singles(singles) => singles.len(),
            Members::Tuples(tuples) => tuples.parts[0].places.len(),
        }
    }

    /// Whether it has no members.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many parts each member has: 1 for texts and numbers, 2 for pairs, and so on.
    pub fn arity(&self) -> usize {
        self.tuples().map_or(1, |tuples| tuples.parts.len())
    }

    /// The members, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Label> + '_ {
        (0..self.len()).map(|place| self.label(place))
    }

    /// Where a label is, counted from 0. Texts match in spite of stray spaces and Unicode form.
    pub fn position(&self, label: impl Into<Label>) -> Option<usize> {
        Some(self.find(&label.into())).filter(|&place| place != ABSENT).map(|place| place as usize)
    }
}

impl IndexSet {
    fn unnamed(members: Members) -> IndexSet {
        IndexSet { name: Arc::default(), origin: Arc::default(), members: Arc::new(members) }
    }

    /// The distinct labels of a list, and the member that each label is.
    pub(crate) fn collect(labels: impl IntoIterator<Item = Label>) -> Result<(IndexSet, Vec<u32>), Diagnostic> {
        let mut columns: Vec<(Singles, Vec<u32>)> = Vec::new();
        for label in labels {
            if columns.is_empty() {
                columns.resize_with(label.parts().len().max(1), Default::default);
            }
            if label.parts().len() != columns.len() {
                let message = format!("{} does not have as many parts as the members before it", label.written());
                return Err(Diagnostic::error(message).help("a set holds only single labels, only pairs, and so on"));
            }
            for (part, (singles, places)) in label.parts().iter().zip(&mut columns) {
                places.push(match part {
                    Label::Text(text) => singles.add_text(text),
                    Label::Number(number) if number.is_finite() => singles.add_number(*number),
                    _ => {
                        let message = format!("{} cannot be a member of a set", label.written());
                        return Err(Diagnostic::error(message).help("a label is a text or a finite number"));
                    }
                });
            }
        }
        columns.resize_with(columns.len().max(1), Default::default);
        let mut parts: Vec<Part> =
            columns.into_iter().map(|(singles, places)| Part { set: singles.into(), places }).collect();
        Ok(match parts.len() {
            1 => parts.pop().map(|Part { set, places }| (set, places)).expect("there is one part"),
            _ => IndexSet::of_rows(parts),
        })
    }

    /// A list of labels, of which none may come twice.
    pub(crate) fn distinct(labels: impl IntoIterator<Item = Label>) -> Result<IndexSet, Diagnostic> {
        let (set, places) = IndexSet::collect(labels)?;
        set.refuse_repeats(&places).map(|()| set)
    }

    /// Refuses the places that came with a new set, if they show that a member was listed twice.
    pub(crate) fn refuse_repeats(&self, places: &[u32]) -> Result<(), Diagnostic> {
        let Some((_, &twice)) = (0..).zip(places).find(|(at, place)| at != *place) else { return Ok(()) };
        let message = format!("{} is listed twice", self.label(twice as usize).written());
        Err(Diagnostic::error(message).help("the members of a set are distinct"))
    }

    /// The numbers from 1 to `len`.
    pub(crate) fn counting(len: usize) -> IndexSet {
        let mut singles = Singles::default();
        (1..=len).for_each(|number| _ = singles.add_number(number as f64));
        singles.into()
    }

    /// The distinct rows of one or more parts, in order of first appearance, and the member that each row is.
    pub(crate) fn of_rows(parts: Vec<Part>) -> (IndexSet, Vec<u32>) {
        let [Part { set, places }] = &parts[..] else {
            let (tuples, places) = Tuples::new(parts);
            return (IndexSet::unnamed(Members::Tuples(tuples)), places);
        };
        if places.iter().copied().eq(0..set.len() as u32) {
            return (set.clone(), places.clone());
        }
        let labels = places.iter().map(|&place| set.label(place as usize));
        let (chosen, places) = IndexSet::collect(labels).expect("the members of one set make another");
        (chosen.with_origin(set.heading()), places)
    }

    pub(crate) fn named(self, name: &str) -> IndexSet {
        IndexSet { name: name.into(), ..self }
    }

    pub(crate) fn with_origin(self, origin: &str) -> IndexSet {
        IndexSet { origin: origin.into(), ..self }
    }

    pub(crate) fn origin(&self) -> &str {
        &self.origin
    }

    /// What stands over a column of its labels. It may be empty.
    pub(crate) fn heading(&self) -> &str {
        self.name().unwrap_or(&self.origin)
    }

    /// What a message calls it.
    pub(crate) fn title(&self) -> String {
        self.name().map_or_else(|| format!("the set {}", self.sample(3)), |name| format!("`{name}`"))
    }

    /// The first members, as a model would list them.
    pub(crate) fn sample(&self, most: usize) -> String {
        let shown = self.iter().take(most).map(|label| label.written());
        format!("[{}]", shown.chain((self.len() > most).then(|| "…".to_owned())).collect::<Vec<_>>().join(", "))
    }

    pub(crate) fn label(&self, place: usize) -> Label {
        match &*self.members {
            Members::Singles(singles) => singles.labels[place].clone(),
            Members::Tuples(tuples) => {
                Label::Tuple(tuples.parts.iter().map(|part| part.set.label(part.places[place] as usize)).collect())
            }
        }
    }

    pub(crate) fn singles(&self) -> Option<&Singles> {
        if let Members::Singles(singles) = &*self.members { Some(singles) } else { None }
    }

    fn tuples(&self) -> Option<&Tuples> {
        if let Members::Tuples(tuples) = &*self.members { Some(tuples) } else { None }
    }

    /// Whether every member is a number.
    pub(crate) fn is_numeric(&self) -> bool {
        self.singles().is_some_and(|singles| !singles.has_text)
    }

    /// Whether a number in an index means a member, and so cannot mean a position.
    pub(crate) fn reads_numbers(&self) -> bool {
        self.singles().is_some_and(|singles| singles.has_digits)
    }

    /// The labels that one part of a member can have. A single label is its own only part.
    pub(crate) fn part(&self, part: usize) -> &IndexSet {
        self.tuples().map_or(self, |tuples| &tuples.parts[part].set)
    }

    /// Where one part of a member is in [`Self::part`].
    pub(crate) fn part_of(&self, part: usize, member: u32) -> u32 {
        self.tuples().map_or(member, |tuples| tuples.parts[part].places[member as usize])
    }

    /// The member whose parts have these places, or [`ABSENT`].
    pub(crate) fn with_parts(&self, mut places: impl Iterator<Item = u32>) -> u32 {
        match self.tuples() {
            Some(tuples) => tuples.find(places),
            None => places.next().unwrap_or(ABSENT),
        }
    }

    /// The members, in order, of which one part has this place. It costs only what it returns.
    pub(crate) fn having<'a>(&'a self, part: usize, place: &'a u32) -> &'a [u32] {
        match self.tuples() {
            Some(tuples) => tuples.having(part, *place),
            None if *place == ABSENT => &[],
            None => std::slice::from_ref(place),
        }
    }

    /// The place of a label, or [`ABSENT`].
    pub(crate) fn find(&self, label: &Label) -> u32 {
        match (&*self.members, label) {
            (Members::Singles(singles), Label::Text(text)) => singles.find_text(text).unwrap_or(ABSENT),
            (Members::Singles(singles), Label::Number(number)) => singles.find_number(*number).unwrap_or(ABSENT),
            (Members::Tuples(tuples), Label::Tuple(parts)) if parts.len() == tuples.parts.len() => {
                tuples.find(tuples.parts.iter().zip(parts).map(|(own, part)| own.set.find(part)))
            }
            _ => ABSENT,
        }
    }

    /// The place here, or [`ABSENT`], of each of these members of another set.
    pub(crate) fn locate(&self, other: &IndexSet, mut places: Vec<u32>) -> Vec<u32> {
        if self.shares_members_with(other) {
            return places;
        }
        if self.arity() > 1 && self.arity() == other.arity() {
            let part = |part| {
                let places = places.iter().map(|&member| other.part_of(part, member)).collect();
                self.part(part).locate(other.part(part), places)
            };
            let parts: Vec<Vec<u32>> = (0..self.arity()).map(part).collect();
            return (0..places.len()).map(|at| self.with_parts(parts.iter().map(|part| part[at]))).collect();
        }
        if places.len() > other.len() {
            let table: Vec<u32> = other.iter().map(|label| self.find(&label)).collect();
            places.iter_mut().for_each(|place| *place = table[*place as usize]);
        } else {
            places.iter_mut().for_each(|place| *place = self.find(&other.label(*place as usize)));
        }
        places
    }

    pub(crate) fn shares_members_with(&self, other: &IndexSet) -> bool {
        Arc::ptr_eq(&self.members, &other.members)
    }

    /// The fault of using a label that is not a member, with the member that was probably meant.
    pub(crate) fn lacks(&self, label: &Label) -> Diagnostic {
        const MOST_LISTED: usize = 8;
        let fault = Diagnostic::error(format!("{} is not a member of {}", label.written(), self.title()));
        fault.help(self.suggestion(label).unwrap_or_else(|| format!("its members are {}", self.sample(MOST_LISTED))))
    }

    /// Words on the member that a label is a slip for, if there is one.
    pub(crate) fn suggestion(&self, label: &Label) -> Option<String> {
        let (meant, is_twin) = self.nearest(label)?;
        Some(format!("did you mean \"{meant}\"?{}", if is_twin { " They differ only in letter case" } else { "" }))
    }

    /// The text that a label's first unknown part may be a slip for, and whether only letter case tells them apart.
    pub(crate) fn nearest(&self, label: &Label) -> Option<(String, bool)> {
        let unknown = |(at, part): &(usize, &Label)| *at < self.arity() && self.part(*at).find(part) == ABSENT;
        let (part, Label::Text(text)) = label.parts().iter().enumerate().find(unknown)? else { return None };
        let known: Vec<String> = self.part(part).iter().map(|label| label.to_string()).collect();
        let lower = folded(text);
        match known.iter().find(|known| folded(known) == lower) {
            Some(twin) => Some((twin.clone(), true)),
            None => closest(text, known.iter().map(String::as_str)).map(|meant| (meant.to_owned(), false)),
        }
    }

    /// A text of this set and one of another, or of itself, that differ only in letter case.
    pub(crate) fn case_twins_with(&self, other: &IndexSet) -> Option<(Label, Label)> {
        let is_itself = self.shares_members_with(other);
        let fold = |label: Label| if let Label::Text(text) = &label { Some((folded(text), label)) } else { None };
        let own: FxHashMap<String, Label> =
            self.iter().filter(|label| is_itself || other.find(label) == ABSENT).filter_map(fold).collect();
        let mut others = other.iter().take_while(|_| !own.is_empty()).filter_map(fold);
        others.find_map(|(key, label)| own.get(&key).filter(|twin| **twin != label).map(|twin| (twin.clone(), label)))
    }
}

impl PartialEq for IndexSet {
    fn eq(&self, other: &IndexSet) -> bool {
        let all = 0..self.len() as u32;
        self.shares_members_with(other)
            || self.len() == other.len() && self.locate(other, all.clone().collect()).into_iter().eq(all)
    }
}

impl Eq for IndexSet {}

impl Hash for IndexSet {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.len().hash(state);
    }
}

impl fmt::Debug for IndexSet {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "IndexSet({}{})", self.name().map_or_else(String::new, |name| format!("{name} = ")), self.sample(8))
    }
}
