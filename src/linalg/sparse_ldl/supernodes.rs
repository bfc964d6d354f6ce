//! The division of the columns into thin ones and supernodes. A tree is given by each column's parent and count of entries.

use super::thin::THIN;
use crate::linalg::symbolic::NONE;

/// Where each supernode begins, after the `thin` columns. A run of columns joins the one before it if the zeros that
/// this adds cost less than passing an update between them (Ashcraft and Grimes).
pub fn amalgamate(parents: &[u32], counts: &[u32], thin: usize) -> Vec<usize> {
    let (mut firsts, mut start) = (vec![thin], thin);
    while start < parents.len() {
        // The next run of columns that share a pattern exactly.
        let is_alike = |j: &usize| parents[j - 1] as usize == *j && counts[j - 1] == counts[*j] + 1;
        let end = (start + 1..parents.len()).find(|j| !is_alike(j)).unwrap_or(parents.len());
        if let Some(&first) = firsts.last().filter(|_| start > thin) {
            let (height, passed) = (counts[start] as usize + 1, counts[start - 1] as usize);
            let zeros = (start - first) * height.saturating_sub(passed);
            // In tenths of a nanosecond: a zero is multiplied in the factorisation and read in each solve.
            if parents[start - 1] as usize != start
                || zeros * (height + 40) >= 7 * passed * passed * usize::from(passed > 2)
            {
                firsts.push(start);
            }
        }
        start = end;
    }
    firsts.extend((start > thin).then_some(start));
    firsts
}

/// Numbers that put first the subtrees whose columns are all thin, and how many columns those have.
/// The leaves lead, by their counts, so that the loops over them branch alike.
pub fn thin_first(parents: &[u32], counts: &[u32]) -> (Vec<u32>, usize) {
    const INNER: usize = THIN as usize + 1;
    let mut classes: Vec<usize> =
        counts.iter().map(|&count| if count <= THIN { count as usize } else { INNER + 1 }).collect();
    for (j, &parent) in parents.iter().enumerate().filter(|entry| *entry.1 != NONE) {
        classes[parent as usize] = classes[parent as usize].max(classes[j]).max(INNER);
    }
    let mut next = [0; INNER + 3];
    classes.iter().for_each(|&class| next[class + 1] += 1);
    (0..=INNER).for_each(|class| next[class + 1] += next[class]);
    let thin = next[INNER + 1] as usize;
    let number = |&class: &usize| {
        next[class] += 1;
        next[class] - 1
    };
    (classes.iter().map(number).collect(), thin)
}
