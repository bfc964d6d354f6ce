//! SDPA's sparse format: minimise `c·x` with `x₁F₁ + … + xₘFₘ − F₀` positive semidefinite.

use super::limits::{LINES, SEMIDEFINITE_ENTRIES, SPARSE_SIDE};
use super::lines::{Line, lines};
use super::number;
use super::wording::{counted, quoted};
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::linalg::Csr;

#[derive(Debug)]
pub struct Sdpa {
    pub cost: Vec<f64>,
    pub cost_span: Span,
    pub blocks: Vec<SdpaBlock>,
}

/// One block of the matrices. Its entries are those of the diagonal, or else all of them, row by row.
#[derive(Debug)]
pub struct SdpaBlock {
    pub order: usize,
    pub is_diagonal: bool,
    /// Its first entry's line, or else the line of sizes.
    pub span: Span,
    /// Column `k` has the entries of `Fₖ₊₁`.
    pub map: Csr,
    /// The entries of `F₀`.
    pub constant: Vec<f64>,
}

/// An entry as written, counted from 0, except that matrix 0 is `F₀`.
struct Entry {
    matrix: u32,
    row: u32,
    col: u32,
    value: f64,
    span: Span,
}

pub fn parse_sdpa(file: FileId, text: &str) -> Result<Sdpa, Diagnostic> {
    LINES.check(super::file::count(text.as_bytes(), |byte| byte == b'\n'))?;
    if let Some(line) = lines(file, text).find(|line| line.text.starts_with("*INTEGER")) {
        return Err(line
            .fault("this marks integer variables, which are not supported")
            .help("optc solves continuous problems; remove this section to relax the problem"));
    }
    let mut lines = lines(file, text).filter(|line| !line.text.trim_start().starts_with(['"', '*']));
    let size = count(&mut lines, "the number of variables")?;
    let block_count = count(&mut lines, "the number of blocks")?;
    let (sizes, sizes_span) = numbers(&mut lines, block_count, "the sizes of the blocks")?;
    if sizes.iter().any(|size| size.fract() != 0.0 || *size == 0.0) {
        return Err(Diagnostic::error("a block's size is a whole number, negative for a diagonal block").at(sizes_span));
    }
    let total: f64 = sizes.iter().map(|&size| if size < 0.0 { -size } else { size * size }).sum();
    SEMIDEFINITE_ENTRIES.check(total as usize).map_err(|fault| fault.at(sizes_span))?;
    let (cost, cost_span) = numbers(&mut lines, size, "the objective's coefficients")?;

    let mut entries: Vec<Vec<Entry>> = sizes.iter().map(|_| Vec::new()).collect();
    for line in lines {
        let (block, entry) = entry(&line, size, &sizes)?;
        entries[block].push(entry);
    }
    let blocks = sizes.iter().zip(entries).map(|(&order, entries)| block(order, size, entries, sizes_span));
    Ok(Sdpa { cost, cost_span, blocks: blocks.collect::<Result<_, _>>()? })
}

fn words<'a>(line: &Line<'a>) -> impl Iterator<Item = &'a str> + use<'a> {
    line.text.split([' ', '\t', ',', '(', ')', '{', '}', '=']).filter(|word| !word.is_empty())
}

fn count<'a>(lines: &mut impl Iterator<Item = Line<'a>>, what: &str) -> Result<usize, Diagnostic> {
    let (numbers, span) = numbers(lines, 1, what)?;
    if numbers[0] < 1.0 || numbers[0].fract() != 0.0 {
        return Err(Diagnostic::error(format!("{what} must be a positive whole number")).at(span));
    }
    SPARSE_SIDE.check(numbers[0] as usize).map_err(|fault| fault.at(span))?;
    Ok(numbers[0] as usize)
}

/// So many numbers, from one line or several, and the first of those lines. A remark may follow them.
fn numbers<'a>(
    lines: &mut impl Iterator<Item = Line<'a>>,
    count: usize,
    what: &str,
) -> Result<(Vec<f64>, Span), Diagnostic> {
    let (mut numbers, mut first) = (Vec::new(), None);
    for line in lines {
        let span = *first.get_or_insert(line.span);
        let mut words = words(&line);
        for word in words.by_ref().take(count - numbers.len()) {
            numbers.push(line.number(word).map_err(|fault| fault.help(format!("this line should give {what}")))?);
        }
        if words.next().is_some_and(|word| number::finite(word.as_bytes()).is_some()) {
            return Err(Diagnostic::error(format!("{what} should be {}", counted(count, "number"))).at(span));
        }
        if numbers.len() == count {
            return Ok((numbers, span));
        }
    }
    Err(Diagnostic { span: first, ..Diagnostic::error(format!("the file ends without {what}")) })
}

fn entry(line: &Line, size: usize, sizes: &[f64]) -> Result<(usize, Entry), Diagnostic> {
    let mut words = words(line);
    let [Some(matrix), Some(block), Some(row), Some(col), Some(value), rest] = [(); 6].map(|()| words.next()) else {
        return Err(not_an_entry(line));
    };
    if rest.is_some_and(|word| number::finite(word.as_bytes()).is_some()) {
        return Err(not_an_entry(line));
    }
    let index = |word: &str, noun: &str, least: usize, most: usize| match word.parse::<usize>() {
        Ok(index) if (least..=most).contains(&index) => Ok((index - least) as u32),
        _ => Err(line
            .fault(format!("there is no {noun} {}", quoted(word)))
            .help(format!("it must be from {least} to {most}"))),
    };
    let block = index(block, "block", 1, sizes.len())? as usize;
    let order = sizes[block].abs() as usize;
    let (row, col) = (index(row, "row", 1, order)?, index(col, "column", 1, order)?);
    if sizes[block] < 0.0 && row != col {
        return Err(line.fault(format!("block {} is diagonal, but this entry is off its diagonal", block + 1)));
    }
    Ok((
        block,
        Entry { matrix: index(matrix, "matrix", 0, size)?, row, col, value: line.number(value)?, span: line.span },
    ))
}

fn not_an_entry(line: &Line) -> Diagnostic {
    line.fault("this line is not an entry").help("an entry is five numbers: matrix, block, row, column and value")
}

fn block(signed_order: f64, size: usize, mut entries: Vec<Entry>, sizes_span: Span) -> Result<SdpaBlock, Diagnostic> {
    let (order, is_diagonal) = (signed_order.abs() as usize, signed_order <= 1.0);
    let span = entries.first().map_or(sizes_span, |entry| entry.span);
    let len = if is_diagonal { order } else { order * order };
    let (mut constant, mut triplets) = (vec![0.0; len], Vec::new());
    let key = |entry: &Entry| (entry.matrix, entry.row.min(entry.col), entry.row.max(entry.col));
    entries.sort_by_key(key);
    for run in entries.chunk_by(|a, b| key(a) == key(b)) {
        let entry = match run {
            [entry] => entry,
            [entry, mirror] if entry.row != mirror.row && entry.value == mirror.value => entry,
            _ => {
                return Err(Diagnostic::error("this entry is given twice")
                    .at(run[1].span)
                    .label(run[0].span, "first given here")
                    .help("the matrices are symmetric: list each entry of the upper triangle once"));
            }
        };
        let stride = if is_diagonal { 0 } else { order as u32 };
        let places = [entry.row * stride + entry.col, entry.col * stride + entry.row];
        for &place in &places[..1 + usize::from(entry.row != entry.col)] {
            match entry.matrix {
                0 => constant[place as usize] = entry.value,
                matrix => triplets.push((place, matrix - 1, entry.value)),
            }
        }
    }
    Ok(SdpaBlock { order, is_diagonal, span, map: Csr::from_triplets(len, size, &triplets), constant })
}
