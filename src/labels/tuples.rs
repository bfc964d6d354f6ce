//! Distinct tuples, kept part by part, so that a million of them cost a few numbers each.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::{ABSENT, IndexSet};

/// One part of every member of a set.
#[derive(Clone, Debug)]
pub struct Part {
    /// The labels that it can have.
    pub set: IndexSet,
    /// Which of them each member has.
    pub places: Vec<u32>,
}

#[derive(Debug)]
pub(super) struct Tuples {
    pub parts: Vec<Part>,
    /// A trie. Level k maps the number of a tuple's first k + 1 parts, and its next part, to the number of them all.
    levels: Vec<FxHashMap<(u32, u32), u32>>,
    /// For each part, the members in the order of its labels, and where those of each label start.
    groups: Vec<OnceLock<(Vec<u32>, Vec<u32>)>>,
}

impl Tuples {
    /// The distinct rows of two or more parts, and the member that each row is.
    pub fn new(mut parts: Vec<Part>) -> (Tuples, Vec<u32>) {
        let (mut places, mut levels) = (parts[0].places.clone(), Vec::new());
        for part in &parts[1..] {
            let mut level = FxHashMap::with_capacity_and_hasher(places.len(), Default::default());
            for (place, &next) in places.iter_mut().zip(&part.places) {
                let fresh = level.len() as u32;
                *place = *level.entry((*place, next)).or_insert(fresh);
            }
            levels.push(level);
        }
        for part in &mut parts {
            let (mut members, mut rows) = (0, places.iter());
            part.places.retain(|_| {
                let is_first = rows.next() == Some(&members);
                members += u32::from(is_first);
                is_first
            });
        }
        (Tuples { groups: vec![OnceLock::new(); parts.len()], parts, levels }, places)
    }

    /// The member whose parts have these places, or [`ABSENT`].
    pub fn find(&self, mut places: impl Iterator<Item = u32>) -> u32 {
        let first = places.next().unwrap_or(ABSENT);
        let found =
            places.zip(&self.levels).try_fold(first, |so_far, (next, level)| level.get(&(so_far, next)).copied());
        found.unwrap_or(ABSENT)
    }

    /// The members, in order, that have the label at `place` as one of their parts.
    pub fn having(&self, part: usize, place: u32) -> &[u32] {
        let (members, starts) = self.groups[part].get_or_init(|| {
            let Part { set, places } = &self.parts[part];
            let mut starts = vec![0u32; set.len() + 1];
            places.iter().for_each(|&place| starts[place as usize + 1] += 1);
            (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
            let (mut members, mut next) = (vec![0; places.len()], starts.clone());
            for (member, &place) in (0..).zip(places) {
                members[next[place as usize] as usize] = member;
                next[place as usize] += 1;
            }
            (members, starts)
        });
        match place {
            ABSENT => &[],
            _ => &members[starts[place as usize] as usize..starts[place as usize + 1] as usize],
        }
    }
}
