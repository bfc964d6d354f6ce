//! The ten lines of counts that open an `.nl` file.

use super::scanner::{Scanner, Storage};
use crate::data::limits::SPARSE_SIDE;
use crate::data::number;
use crate::data::wording::{USE_BINARIES, counted};
use crate::diagnostic::Diagnostic;

pub struct Counts {
    pub options: Vec<usize>,
    pub bound_tolerance: Option<f64>,
    pub variables: usize,
    pub rows: usize,
    pub objectives: usize,
    pub defined: usize,
    /// The entries of the linear parts of all the rows, and of all the objectives.
    pub entries: [usize; 2],
    /// The variables that take whole values. The first range has the binary ones.
    pub whole: Vec<std::ops::Range<usize>>,
}

/// Whether a file under any name opens as `g3 1 1 0` does, with a line of counts below.
pub fn is_likely(bytes: &[u8]) -> bool {
    let mut scanner = Scanner::new(bytes);
    matches!(scanner.letter(), Some(b'g' | b'b'))
        && numbers(&mut scanner).is_ok()
        && numbers(&mut scanner).is_ok_and(|counts| counts.len() >= 3)
}

/// Reads the header of a file of `len` bytes, and readies the scanner for what follows.
pub fn read(scanner: &mut Scanner, len: usize) -> Result<Counts, Diagnostic> {
    let Some(letter @ (b'g' | b'b')) = scanner.letter() else {
        return Err(scanner.expected("`g` or `b`, which opens an .nl file"));
    };
    let first = numbers(scanner)?;
    let stated = first.get(1..).unwrap_or_default();
    let (options, rest) = stated.split_at(first.first().map_or(0, |&count| count as usize).min(stated.len()));
    let lines = (0..9).map(|_| numbers(scanner)).collect::<Result<Vec<_>, _>>()?;
    // Lines count from 1, as in the format's description. Older writers leave the last numbers of a line out.
    let total = |line: usize, fields: std::ops::Range<usize>| {
        fields.filter_map(|at| lines[line - 2].get(at)).sum::<f64>() as usize
    };
    let field = |line: usize, at: usize| total(line, at..at + 1);

    let refusals = [
        (field(2, 5), "logical constraint", USE_BINARIES),
        (total(3, 2..4), "complementarity condition", "write each as two inequalities and a product that is at most 0"),
        (field(6, 1), "external function", "write it out with the built-in functions"),
    ];
    if let Some((count, what, help)) = refusals.into_iter().find(|refusal| refusal.0 > 0) {
        return Err(
            Diagnostic::error(format!("it has {}, which optc does not support", counted(count, what))).help(help)
        );
    }
    // The whole variables end each group: the linear ones, then those that are nonlinear in both, the rows or the objectives.
    let all = field(2, 0);
    let ends = [all.saturating_sub(field(7, 1)), all, field(5, 2), field(5, 0), field(5, 0).max(field(5, 1))];
    let whole = (0..5).map(|group| Some(ends[group].checked_sub(field(7, group))?..ends[group]));
    let whole: Option<Vec<_>> = whole.collect();
    let whole = whole.filter(|ranges| ranges.iter().all(|range| range.is_empty() || range.end <= all));
    let counts = Counts {
        whole: whole
            .ok_or_else(|| Diagnostic::error("its header counts more integer variables than there is room for"))?,
        options: options.iter().map(|&option| option as usize).collect(),
        bound_tolerance: rest.first().copied().filter(|_| options.get(1) == Some(&3.0)),
        variables: field(2, 0),
        rows: field(2, 1),
        objectives: field(2, 2),
        defined: total(10, 0..5),
        entries: [field(8, 0), field(8, 1)],
    };
    let most = counts.variables.max(counts.rows).max(counts.objectives).max(counts.defined);
    if most > len {
        return Err(scanner.expected("as much as the header promises"));
    }
    SPARSE_SIDE.check(most)?;
    if counts.variables == 0 {
        return Err(Diagnostic::error("the problem has no variables"));
    }
    scanner.storage = match (letter, field(6, 2)) {
        (b'g', _) => Storage::Text,
        (_, 0) => Storage::Binary { is_big_endian: cfg!(target_endian = "big") },
        (_, order @ (1 | 2)) => Storage::Binary { is_big_endian: order == 2 },
        _ => return Err(Diagnostic::error("its numbers are not in the IEEE format").help("have it written as text")),
    };
    Ok(counts)
}

/// The numbers on a line. None is negative.
fn numbers(scanner: &mut Scanner) -> Result<Vec<f64>, Diagnostic> {
    let words = std::iter::from_fn(|| Some(scanner.word()).filter(|word| !word.is_empty()));
    let numbers: Option<Vec<f64>> = words.map(|word| number::finite(word).filter(|&number| number >= 0.0)).collect();
    let numbers = numbers.ok_or_else(|| scanner.expected("a line of counts"))?;
    scanner.end_record().map(|()| numbers)
}
