//! Ways to have a plain loop compiled well.

use pulp::Arch;

/// Runs loops on the widest vector unit that the processor has. The closure must be `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<T>(loops: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(loops)
}

/// Calls `work` with `len`, as a constant if it is small, so that its loops unroll. The closure must be `#[inline(always)]`.
#[inline(always)]
pub fn unrolled<T>(len: usize, work: impl FnOnce(usize) -> T) -> T {
    match len {
        0 => work(0),
        1 => work(1),
        2 => work(2),
        3 => work(3),
        4 => work(4),
        _ => work(len),
    }
}

/// The largest `term` of two lists' entries, and at least zero. It is NaN if a term is a NaN without a sign.
///
/// Positive numbers are in the order of their bits, whose largest can be found a vector at a time.
#[inline]
pub fn largest(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    vectorised(
        #[inline(always)]
        || {
            let mut most = 0;
            for (&a, &b) in a.iter().zip(b) {
                most = most.max(term(a, b).to_bits() as i64);
            }
            f64::from_bits(most as u64)
        },
    )
}

/// The sum of a `term` of some lists' entries, in several running sums.
#[inline]
pub fn total<const N: usize>(lists: [&[f64]; N], term: impl Fn([f64; N]) -> f64) -> f64 {
    const LANES: usize = 8;
    let len = lists.iter().map(|list| list.len()).min().unwrap_or(0);
    vectorised(
        #[inline(always)]
        || {
            let (mut sums, lists) = ([0.0; LANES], lists.map(|list| list[..len].as_chunks::<LANES>()));
            for at in 0..len / LANES {
                let chunks: [&[f64; LANES]; N] = std::array::from_fn(|k| &lists[k].0[at]);
                for (lane, sum) in sums.iter_mut().enumerate() {
                    *sum += term(std::array::from_fn(|k| chunks[k][lane]));
                }
            }
            (0..len % LANES).map(|at| term(std::array::from_fn(|k| lists[k].1[at]))).chain(sums).sum()
        },
    )
}

pub fn nonzeros(list: &[f64]) -> usize {
    total([list], |[entry]| if entry == 0.0 { 0.0 } else { 1.0 }) as usize
}

/// The places of the entries that are not zero. No branch depends on them, since they may fall at random.
pub fn support(list: &[f64]) -> Vec<u32> {
    const STRETCH: usize = 16;
    let (mut places, mut count) = (vec![0; nonzeros(list) + 1], 0);
    for (entries, first) in list.chunks(STRETCH).zip((0..).step_by(STRETCH)) {
        if entries.iter().fold(0, |bits, entry| bits | entry.to_bits()) != 0 {
            for (&entry, place) in entries.iter().zip(first..) {
                places[count] = place;
                count += usize::from(entry != 0.0);
            }
        }
    }
    places.truncate(count);
    places
}

/// An entry of a probe: a number of either sign and of about unit size, which follows no pattern of a model's.
pub fn uneven(index: usize) -> f64 {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let spread = (GOLDEN * ((index + 1) as f64).powf(1.5)).fract() - 0.5;
    spread + 0.5f64.copysign(spread)
}
