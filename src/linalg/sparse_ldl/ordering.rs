//! The order of elimination, and its division into supernodes. A tree is given by each column's parent and count of entries.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::thin::THIN;

pub const NONE: u32 = u32::MAX;

pub fn minimum_degree(starts: &[usize], indices: &[u32]) -> Option<Vec<u32>> {
    const DENSE: f64 = 300.0;
    let (n, starts) = (starts.len() - 1, starts.iter().map(|&at| at as u32).collect::<Vec<_>>());
    let (mut order, mut inverse) = (vec![0u32; n], vec![0u32; n]);
    let mut memory = MemBuffer::try_new(amd::order_scratch::<u32>(n, indices.len())).ok()?;
    let pattern = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, indices);
    // A row with more than this many times √n entries is put last unread. Keeping such rows up to date is most of the work.
    let dense = (DENSE / (n as f64).sqrt()).clamp(3.0, 10.0);
    amd::order(&mut order, &mut inverse, pattern, amd::Control { dense, aggressive: true }, MemStack::new(&mut memory))
        .ok()?;
    Some(order)
}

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

/// Numbers in which each subtree is a run, with a parent's fullest child just before it.
pub fn postorder(parents: &[u32], counts: &[u32]) -> Vec<u32> {
    let n = parents.len();
    let (mut sizes, mut fullest) = (vec![1u32; n + 1], vec![NONE; n + 1]);
    let parent = |j: usize| (parents[j] as usize).min(n);
    for j in 0..n {
        sizes[parent(j)] += sizes[j];
        if fullest[parent(j)] == NONE || counts[j] >= counts[fullest[parent(j)] as usize] {
            fullest[parent(j)] = j as u32;
        }
    }
    // Each node hands out the numbers below its own, from the top.
    let (mut numbers, mut free) = (vec![n as u32; n + 1], vec![0; n + 1]);
    let reserved = |j: usize| if fullest[j] == NONE { 0 } else { sizes[fullest[j] as usize] };
    free[n] = n as u32 - reserved(n);
    for j in (0..n).rev() {
        if fullest[parent(j)] == j as u32 {
            numbers[j] = numbers[parent(j)] - 1;
        } else {
            numbers[j] = free[parent(j)] - 1;
            free[parent(j)] -= sizes[j];
        }
        free[j] = numbers[j] - reserved(j);
    }
    numbers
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
