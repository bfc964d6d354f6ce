//! Puts labelled numbers, which come in any order, into the entries of a value with given axes.

use super::{ABSENT, Axes, IndexSet};
use crate::diagnostic::Diagnostic;

/// The entries of a value, as they are filled in.
pub struct Placement<'a> {
    axes: &'a Axes,
    /// What the caller says each entry came from, or [`ABSENT`].
    pub sources: Vec<u32>,
}

impl<'a> Placement<'a> {
    pub fn new(axes: &'a Axes) -> Self {
        Placement { axes, sources: vec![ABSENT; axes.size()] }
    }

    /// The entry that has a place in each of the sets of [`Self::keys`], if there is one.
    pub fn entry(&self, places: &[u32]) -> Option<usize> {
        let mut places = places.iter().copied();
        self.axes.iter().try_fold(0, |entry, axis| {
            let place = match axis.labels() {
                Some(set) => set.with_parts(places.by_ref().take(set.arity())),
                None => places.next()?,
            };
            (place != ABSENT).then(|| entry * axis.size() + place as usize)
        })
    }

    /// The labels that each index of an entry can have. Those of an unlabelled axis are its positions.
    pub fn keys(axes: &Axes) -> Vec<IndexSet> {
        let parts = axes.iter().flat_map(|axis| (0..axis.arity()).map(move |part| (axis, part)));
        parts
            .map(|(axis, part)| {
                axis.labels().map_or_else(|| IndexSet::counting(axis.size()), |set| set.part(part).clone())
            })
            .collect()
    }

    /// Fills an entry. If it was filled already, gives the earlier source.
    pub fn fill(&mut self, entry: usize, source: u32) -> Option<u32> {
        Some(std::mem::replace(&mut self.sources[entry], source)).filter(|&earlier| earlier != ABSENT)
    }

    /// The first entry that is not filled, and words for all such.
    pub fn gaps(&self) -> Option<(usize, String)> {
        const MOST_NAMED: usize = 3;
        let gaps = || (0..self.sources.len()).filter(|&entry| self.sources[entry] == ABSENT);
        let named = gaps().take(MOST_NAMED).map(|entry| self.axes.written_at(entry)).collect::<Vec<_>>().join(", ");
        let more = gaps().count().saturating_sub(MOST_NAMED);
        Some((gaps().next()?, if more > 0 { format!("{named} and {more} more") } else { named }))
    }
}

/// For each entry over `wanted`, the one over `given` that has its labels, or [`ABSENT`].
///
/// Unlabelled axes, on either side, go by position. An axis of tuples may stand for several.
pub fn sources(given: &Axes, wanted: &Axes) -> Result<Vec<u32>, Diagnostic> {
    let misfit = || Diagnostic::error(format!("it has the axes {}, and needs {}", given.written(), wanted.written()));
    let is_axis_by_axis = given.len() == wanted.len()
        && given.iter().zip(wanted.iter()).all(|(a, b)| a.arity() == b.arity() || a.labels().and(b.labels()).is_none());
    if !is_axis_by_axis && given.arity() != wanted.arity() {
        return Err(misfit());
    }
    let (mut from, mut to) = (given.to_vec(), wanted.to_vec());
    for (a, b) in from.iter_mut().zip(&mut to).filter(|(a, b)| is_axis_by_axis && a.labels().and(b.labels()).is_none())
    {
        if a.size() != b.size() {
            return Err(misfit());
        }
        (*a, *b) = (a.size().into(), a.size().into());
    }
    let (from, to) = (Axes::from_iter(from), Axes::from_iter(to));
    if from == to {
        return Ok((0..to.size() as u32).collect());
    }
    let mut placement = Placement::new(&to);
    let (own_keys, keys) = (Placement::keys(&from), Placement::keys(&to));
    let locate = |(key, own): (&IndexSet, &IndexSet)| key.locate(own, (0..own.len() as u32).collect());
    let tables: Vec<Vec<u32>> = keys.iter().zip(&own_keys).map(locate).collect();
    let (strides, mut places) = (from.strides(), Vec::new());
    for entry in 0..from.size() {
        places.clear();
        for (axis, stride) in from.iter().zip(&strides) {
            let member = (entry / stride % axis.size()) as u32;
            for part in 0..axis.arity() {
                places
                    .push(tables[places.len()][axis.labels().map_or(member, |set| set.part_of(part, member)) as usize]);
            }
        }
        if let Some(target) = placement.entry(&places) {
            placement.fill(target, entry as u32);
        }
    }
    Ok(placement.sources)
}

/// The entries of a labelled value in the order of other axes, and a warning if some have no place there.
pub fn align(given: &Axes, entries: &[f64], wanted: &Axes) -> Result<(Vec<f64>, Option<Diagnostic>), Diagnostic> {
    let placement = Placement { axes: wanted, sources: sources(given, wanted)? };
    if let Some((gap, gaps)) = placement.gaps() {
        let own = Placement::keys(given);
        let twin = wanted.labels_at(gap).iter().zip(&own).find_map(|(label, own)| own.nearest(label));
        let help = match twin {
            Some((twin, true)) => format!("it has \"{twin}\", which differs only in letter case"),
            Some((twin, false)) => format!("it has \"{twin}\": is that a slip?"),
            None => format!("it needs every member of {}", wanted.written()),
        };
        return Err(Diagnostic::error(format!("it has no entry for {gaps}")).help(help));
    }
    let mut is_used = vec![false; entries.len()];
    placement.sources.iter().for_each(|&source| is_used[source as usize] = true);
    let warning = is_used.iter().position(|is_used| !is_used).map(|first| {
        let more = entries.len() - placement.sources.len() - 1;
        let others = if more > 0 { format!(" and {more} more") } else { String::new() };
        let (first, axes) = (given.written_at(first), wanted.written());
        Diagnostic::warning(format!("what it has for {first}{others} is left out, being outside {axes}"))
    });
    Ok((placement.sources.iter().map(|&source| entries[source as usize]).collect(), warning))
}
