//! Whether the process may take so many more bytes.
//!
//! An allocation that fails ends the process, and Python's with it. So work that needs much memory asks here first.

mod linux;

use std::cell::Cell;
use std::path::Path;

use crate::diagnostic::Diagnostic;
use linux::Bound;

/// The most that a thread is granted between two looks at the system, so a small model never causes one.
const CREDIT: usize = 32 << 20;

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

/// Asks for bytes that are about to be taken.
pub fn ask(needed: usize) -> Result<(), Shortage> {
    if let Some(left) = CREDIT_LEFT.get().checked_sub(needed) {
        CREDIT_LEFT.set(left);
        return Ok(());
    }
    let with_credit = needed.saturating_add(CREDIT);
    let left = |bound: &Bound| if bound.is_address_space { usable(bound, with_credit) } else { bound.left };
    let tightest = match cfg!(target_os = "linux") {
        true => linux::bounds(&read).iter().map(|bound| (left(bound), bound.cause)).min(),
        false => Vec::<u8>::new().try_reserve_exact(with_credit).err().map(|_| (0, "the system")),
    };
    if let Some((left, cause)) = tightest.filter(|tightest| tightest.0 < with_credit) {
        return Err(Shortage { needed, left: left.saturating_sub(CREDIT), cause });
    }
    CREDIT_LEFT.set(CREDIT);
    Ok(())
}

/// The same for work that can do without, more slowly. A refusal is kept for [`take_refusal`].
pub fn has_room(needed: usize) -> bool {
    ask(needed).inspect_err(|&shortage| REFUSED.set(Some(shortage))).is_ok()
}

/// The last refusal of [`has_room`] on this thread since this was called.
pub fn take_refusal() -> Option<Shortage> {
    REFUSED.take()
}

fn read(path: &Path) -> Option<String> {
    std::fs::read_to_string(path).ok()
}

/// What a limit on the address space leaves for data, or as much as shows that it leaves the `wanted` bytes.
///
/// The allocator may hold much of that space in reserve. Pieces are taken from it, untouched, until one makes it grow.
fn usable(bound: &Bound, wanted: usize) -> usize {
    const PIECE: usize = 60 << 20;
    /// A thread's buffer for dense products. Alignment, and arrays that grow by doubling, take a third of the rest.
    const BUFFER: usize = 96 << 20;
    let for_data = |space: usize| (space - (BUFFER * rayon::current_num_threads()).min(space / 2)) / 3 * 2;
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
