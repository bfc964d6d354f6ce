//! Lists that grow and shrink in one pool, and items sorted by their counts.

pub const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
struct Segment {
    start: u32,
    len: u32,
    room: u32,
}

/// A list that outgrows its room moves to the end of the pool.
#[derive(Clone, Default)]
pub struct Lists<T> {
    extents: Vec<Segment>,
    pool: Vec<T>,
}

impl<T: Copy + Default> Lists<T> {
    /// Empty lists, with this much room each.
    pub fn reset(&mut self, rooms: impl Iterator<Item = u32>) {
        let mut end = 0;
        self.extents.clear();
        self.extents.extend(rooms.map(|room| {
            end += room;
            Segment { start: end - room, len: 0, room }
        }));
        self.pool.resize(end as usize, T::default());
    }

    #[inline(always)]
    pub fn of(&self, list: usize) -> &[T] {
        let Segment { start, len, .. } = self.extents[list];
        &self.pool[start as usize..][..len as usize]
    }

    #[inline(always)]
    pub fn of_mut(&mut self, list: usize) -> &mut [T] {
        let Segment { start, len, .. } = self.extents[list];
        &mut self.pool[start as usize..][..len as usize]
    }

    #[inline(always)]
    pub fn push(&mut self, list: usize, item: T) {
        if self.extents[list].len == self.extents[list].room {
            self.grow(list);
        }
        let extent = &mut self.extents[list];
        self.pool[(extent.start + extent.len) as usize] = item;
        extent.len += 1;
    }

    #[cold]
    fn grow(&mut self, list: usize) {
        let (Segment { start, len, .. }, end) = (self.extents[list], self.pool.len());
        self.pool.extend_from_within(start as usize..(start + len) as usize);
        self.extents[list] = Segment { start: end as u32, len, room: 2 * len + 4 };
        self.pool.resize(end + self.extents[list].room as usize, T::default());
    }

    /// Takes out an item, and puts the last in its place.
    #[inline(always)]
    pub fn remove(&mut self, list: usize, is_it: impl Fn(&T) -> bool) -> Option<T> {
        let items = self.of_mut(list);
        let (at, last) = (items.iter().position(is_it)?, *items.last()?);
        let item = std::mem::replace(&mut items[at], last);
        self.extents[list].len -= 1;
        Some(item)
    }

    pub fn clear(&mut self, list: usize) {
        self.extents[list].len = 0;
    }
}

/// A circular linked list of items for each count. The heads are numbered after the items.
pub struct ByCount {
    items: usize,
    links: Vec<(u32, u32)>,
}

impl ByCount {
    pub fn new(items: usize, most: usize) -> Self {
        Self { items, links: (0..=(items + most) as u32).map(|own| (own, own)).collect() }
    }

    #[inline]
    pub fn remove(&mut self, item: usize) {
        let (before, after) = std::mem::replace(&mut self.links[item], (item as u32, item as u32));
        self.links[before as usize].1 = after;
        self.links[after as usize].0 = before;
    }

    #[inline]
    pub fn set(&mut self, item: usize, count: usize) {
        self.remove(item);
        let head = self.items + count;
        let first = std::mem::replace(&mut self.links[head].1, item as u32);
        (self.links[item], self.links[first as usize].0) = ((head as u32, first), item as u32);
    }

    pub fn with(&self, count: usize) -> impl Iterator<Item = usize> + '_ {
        let next = |&at: &usize| Some(self.links[at].1 as usize).filter(|&item| item < self.items);
        std::iter::successors(self.links.get(self.items + count).and_then(|_| next(&(self.items + count))), next)
    }
}
