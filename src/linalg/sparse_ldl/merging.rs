//! Joins neighbouring supernodes where one wide front, zeros and all, costs less than their own.
//!
//! The many narrow children that pass nearly the same update to one parent, as the variables of a stage or an asset do,
//! then make one product.

use std::borrow::Cow;

use super::LdlPattern;

/// A run of supernodes that has been joined.
struct Merged<'a> {
    first: usize,
    end: usize,
    rows: Cow<'a, [u32]>,
    /// The supernode that its update goes to.
    parent: Option<usize>,
}

/// About the nanoseconds of a front in one factorisation and its few solves.
fn cost(width: usize, below: usize) -> f64 {
    /// For a front, for each entry of its update, for a multiplication, and for each entry that the solves read.
    const FRONT: f64 = 100.0;
    const MOVED: f64 = 0.4;
    const MULTIPLIED: f64 = 0.05;
    const READ: f64 = 1.0;
    let (width, below) = (width as f64, below as f64);
    FRONT
        + MOVED * below * below
        + width * (MULTIPLIED * (width * width / 6.0 + below * (width + below) / 2.0) + READ * (width + below))
}

/// The rows of either of two rising lists.
fn union(mut a: &[u32], mut b: &[u32], out: &mut Vec<u32>) {
    out.clear();
    while let (Some(&x), Some(&y)) = (a.first(), b.first()) {
        out.push(x.min(y));
        (a, b) = (&a[usize::from(x <= y)..], &b[usize::from(y <= x)..]);
    }
    out.extend(a.iter().chain(b));
}

impl LdlPattern {
    /// Where each joined supernode begins, if that saves enough to repay making the maps again.
    pub(super) fn merged(&self) -> Option<Vec<usize>> {
        let (mut groups, mut rows, mut before) = (Vec::<Merged>::new(), Vec::new(), 0.0);
        let own = |group: &Merged| cost(group.end - group.first, group.rows.len());
        for (number, pair) in self.nodes.windows(2).enumerate() {
            let below = &self.rows[pair[0].rows..pair[1].rows];
            let parent = below.first().map(|&row| self.nodes.partition_point(|node| node.first <= row as usize) - 1);
            let mut group = Merged { first: pair[0].first, end: pair[1].first, rows: below.into(), parent };
            before += own(&group);
            while let Some(earlier) = groups.last() {
                let is_child = earlier.parent.is_some_and(|parent| parent <= number);
                match is_child {
                    false if earlier.parent == parent && parent.is_some() => {
                        union(&earlier.rows, &group.rows, &mut rows)
                    }
                    false => break,
                    true => {}
                }
                if cost(group.end - earlier.first, if is_child { group.rows.len() } else { rows.len() })
                    >= own(earlier) + own(&group)
                {
                    break;
                }
                group.first = earlier.first;
                if !is_child {
                    group.rows = rows.clone().into();
                }
                groups.pop();
            }
            groups.push(group);
        }
        let is_worth_it = groups.iter().map(own).sum::<f64>() < 0.9 * before;
        is_worth_it
            .then(|| groups.iter().map(|group| group.first).chain(self.nodes.last().map(|end| end.first)).collect())
    }
}
