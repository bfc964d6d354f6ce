//! Whether the process may take so many more bytes.
//!
//! An allocation that fails ends the process, and Python's with it. So work that needs much memory asks here first.

mod claims;
mod linux;

use std::cell::Cell;
use std::path::Path;
use std::sync::OnceLock;
use std::time::Duration;

use crate::cancel::{self, Cancelled};
use crate::diagnostic::Diagnostic;
pub use claims::Claim;
use claims::Share;
use linux::Bound;

/// The most that a thread is granted between two looks at the system, so a small model seldom causes one.
const CREDIT: usize = 32 << 20;

/// How long a job that waits for others sleeps between two looks.
const PATIENCE: Duration = Duration::from_millis(20);

thread_local! {
    static CREDIT_LEFT: Cell<usize> = const { Cell::new(CREDIT) };
    static REFUSED: Cell<Option<Shortage>> = const { Cell::new(None) };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shortage {
    pub needed: usize,
    pub left: usize,
    /// What sets the limit.
    pub cause: &'static str,
}

/// Asks for bytes that are about to be taken. If only other jobs' [`Claim`]s are in the way, it waits for them.
///
/// Work that takes much memory takes much time, so this is a [checkpoint](cancel::checkpoint) too.
pub fn ask(needed: usize) -> Result<(), Shortage> {
    if let Some(left) = CREDIT_LEFT.get().checked_sub(needed) {
        CREDIT_LEFT.set(left);
        return Ok(());
    }
    cancel::checkpoint();
    match claims::own() {
        Some(own) => claim(needed, own)?,
        None => look(needed, Share::default())?,
    }
    CREDIT_LEFT.set(CREDIT);
    Ok(())
}

fn claim(needed: usize, own: Share) -> Result<(), Shortage> {
    /// Any more is refused wherever it is asked for, and would overflow a sum of claims.
    const MOST: usize = usize::MAX >> 16;
    let bytes = own.bytes.max(needed.min(MOST) + CREDIT);
    loop {
        let others = claims::publish(Share { bytes, threads: crate::pool::threads() });
        let is_alone = others == Share::default();
        let Err(shortage) = look(if is_alone { needed } else { needed.max(bytes - CREDIT) }, others) else {
            return Ok(());
        };
        if is_alone || crate::pool::is_shared() || cancel::is_overdue() {
            claims::publish(own);
            cancel::checkpoint();
            return Err(shortage);
        }
        // A job takes nothing while it waits, so no two wait for each other.
        claims::publish(Share::default());
        std::thread::sleep(PATIENCE);
    }
}

/// Whether the system has so many bytes besides the share of other jobs.
fn look(needed: usize, others: Share) -> Result<(), Shortage> {
    let spoken_for = CREDIT.saturating_add(others.bytes);
    let (wanted, threads) = (needed.saturating_add(spoken_for), crate::pool::threads() + others.threads);
    let left = |bound: &Bound| if bound.is_address_space { usable(bound, wanted, threads) } else { bound.left };
    let tightest = match cfg!(target_os = "linux") {
        true => linux::bounds(&read).iter().map(|bound| (left(bound), bound.cause)).min(),
        false => Vec::<u8>::new().try_reserve_exact(wanted).err().map(|_| (0, "the system")),
    };
    match tightest.filter(|tightest| tightest.0 < wanted) {
        Some((left, cause)) => Err(Shortage { needed, left: left.saturating_sub(spoken_for), cause }),
        None => Ok(()),
    }
}

/// The same for one array, in code that cannot fail. If there is no room, the work is [abandoned](cancel::abandon).
#[inline]
pub fn demand(needed: usize) {
    if needed >= CREDIT
        && let Err(shortage) = ask(needed)
    {
        REFUSED.set(Some(shortage));
        cancel::abandon(Cancelled::OutOfMemory(shortage.sentence("one of the model's matrices")));
    }
}

/// Makes room for so many more items in a list that can be done without, and says whether it could.
pub fn grow<T>(list: &mut Vec<T>, more: usize) -> bool {
    let capacity = (list.len() + more).max(2 * list.capacity());
    list.len() + more <= list.capacity() || has_room(size_of::<T>() * capacity) && list.try_reserve(more).is_ok()
}

/// As [`ask`], for work that can do without, more slowly. A refusal is kept for [`take_refusal`].
pub fn has_room(needed: usize) -> bool {
    ask(needed).inspect_err(|&shortage| REFUSED.set(Some(shortage))).is_ok()
}

/// The last refusal of [`has_room`] on this thread since this was called.
pub fn take_refusal() -> Option<Shortage> {
    REFUSED.take()
}

/// The address space that a thread sets aside at its first tuned dense product: twice the last cache.
pub fn product_buffer() -> usize {
    const USUAL_CACHE: usize = 48 << 20;
    static CACHE: OnceLock<usize> = OnceLock::new();
    2 * CACHE.get_or_init(|| linux::last_cache(&read).unwrap_or(USUAL_CACHE))
}

/// How many working threads with such a stack fit in a third of the address space, if that is limited. At least one.
pub fn most_threads(stack: usize) -> Option<usize> {
    /// What the two allocators, the C library's and the program's, reserve for a thread.
    const HEAPS: usize = 96 << 20;
    linux::address_space(&read).map(|space| (space / 3 / (stack + HEAPS + product_buffer())).max(1))
}

fn read(path: &Path) -> Option<String> {
    std::fs::read_to_string(path).ok()
}

/// What a limit on the address space leaves for data, or as much as shows that it leaves the `wanted` bytes.
///
/// The allocator may hold much of that space in reserve. Pieces are taken from it, untouched, until one makes it grow.
fn usable(bound: &Bound, wanted: usize, threads: usize) -> usize {
    const PIECE: usize = 60 << 20;
    // Alignment, and arrays that grow by doubling, take a third of what the buffers leave.
    let for_data = |space: usize| (space - (product_buffer() * threads).min(space / 2)) / 3 * 2;
    let has_grown =
        || !linux::bounds(&read).iter().any(|now| now.cause == bound.cause && now.left + PIECE > bound.left);
    let mut pieces = Vec::new();
    while for_data(bound.left + PIECE * pieces.len()) < wanted {
        let mut piece = Vec::<u8>::new();
        if piece.try_reserve_exact(PIECE).is_err() || has_grown() {
            break;
        }
        pieces.push(std::hint::black_box(piece));
    }
    for_data(bound.left + PIECE * pieces.len())
}

impl Shortage {
    /// As in "`what` needs about 2.1 GB of memory, and the machine leaves 800 MB".
    pub fn sentence(self, what: &str) -> String {
        let left = if self.left == 0 { "less".to_owned() } else { amount(self.left) };
        format!("{what} needs about {} of memory, and {} leaves {left}", amount(self.needed), self.cause)
    }

    pub fn error(self, what: &str) -> Diagnostic {
        Diagnostic::error(self.sentence(what)).help("check the sizes, or give the process more memory")
    }
}

/// Bytes, to two or three digits.
pub fn amount(bytes: usize) -> String {
    match bytes as f64 / 1e9 {
        gigabytes if gigabytes < 0.999 => format!("{} MB", bytes.div_ceil(1_000_000)),
        gigabytes if gigabytes < 9.95 => format!("{gigabytes:.1} GB"),
        gigabytes => format!("{gigabytes:.0} GB"),
    }
}
