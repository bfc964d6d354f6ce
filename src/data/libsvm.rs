//! LIBSVM text: on each line a label, then `index:value` for each feature that is not zero.

use super::file::count;
use super::limits::{LINES, SPARSE_ENTRIES, SPARSE_SIDE};
use super::wording::{find, quoted};
use super::{Request, number, sparse_array};
use crate::diagnostic::Diagnostic;
use crate::linalg::{Array, Csr, Shape};

const FORM: &str = "a line is a label and then features, as in `1 3:0.5 7:-2`";

/// Whether text under any name is LIBSVM's. A column of clock times, as in `5 08:30`, is not.
pub fn is_likely(text: &str) -> bool {
    const SAMPLE: usize = 1 << 12;
    let sample = &text[..text.floor_char_boundary(SAMPLE)];
    let mut seconds = lines(sample).filter_map(|(_, line)| line.split_ascii_whitespace().nth(1)).take(20).peekable();
    let is_time = |word: &str| matches!(word.as_bytes(), [b'0'..=b'2', _, b':', b'0'..=b'5', _]);
    let is_pair = |word: &str| word.starts_with("qid:") || feature(word).is_some();
    seconds.peek().is_some_and(|word| is_pair(word)) && !seconds.all(is_time)
}

pub fn read(text: &str, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Array, Diagnostic> {
    const CHOOSE: &str = "write load(path, \"features\") for the matrix and load(path, \"labels\") for the vector";
    request.allow(&["features", "zero_based", "encoding"], "LIBSVM text")?;
    request.allow_names()?;
    let wants_labels = match &request.columns[..] {
        [] => {
            warnings.push(Diagnostic::warning("the features are read, and the labels left out").help(CHOOSE));
            false
        }
        [part] => find("part", part, &["features", "labels"]).map_err(|fault| fault.help(CHOOSE))? == 1,
        _ => return Err(Diagnostic::error("features and labels are loaded one at a time").help(CHOOSE)),
    };
    SPARSE_ENTRIES.check(count(text.as_bytes(), |byte| byte == b':'))?;
    LINES.check(count(text.as_bytes(), |byte| byte == b'\n'))?;
    let (mut labels, mut matrix, mut row) = (Vec::new(), Csr::new(0), Vec::new());
    for (number, line) in lines(text) {
        let fault = |cause: String| Diagnostic::error(format!("line {number}: {cause}")).help(FORM);
        let mut words = line.split_ascii_whitespace();
        let label = words.next().unwrap_or("");
        labels.push(
            number::finite(label.as_bytes())
                .ok_or_else(|| fault(format!("the label {} is not a number", quoted(label))))?,
        );
        row.clear();
        for word in words.filter(|word| !word.starts_with("qid:")) {
            row.push(feature(word).ok_or_else(|| fault(format!("{} is not an index and a number", quoted(word))))?);
        }
        row.sort_by_key(|entry| entry.0);
        if let Some(pair) = row.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(fault(format!("feature {} is given twice", pair[0].0)));
        }
        matrix.push_row(row.iter().copied());
    }
    if labels.is_empty() {
        return Err(Diagnostic::error("it has only comments").help(FORM));
    }
    if wants_labels {
        return Ok(Array::new(Shape::Vector(labels.len()), labels));
    }
    let (has_zero, stated) = (
        matrix.indices.contains(&0),
        request.option("zero_based").map(|given| given == "1").or_else(|| stated_base(text)),
    );
    if !stated.unwrap_or(has_zero) {
        if has_zero {
            return Err(Diagnostic::error("a feature is numbered 0, but they are said to count from 1")
                .help("add zero_based=1 to `load`"));
        }
        matrix.indices.iter_mut().for_each(|index| *index -= 1);
    }
    let found = matrix.indices.iter().max().map_or(0, |&last| last as usize + 1);
    if let (None, false, Some(cols)) = (stated, has_zero, request.count("features").filter(|&cols| cols > found)) {
        let message = format!("features may count from 0 or from 1, as neither feature 0 nor feature {cols} appears");
        let help = "add zero_based=1 to `load` if they count from 0, as scikit-learn writes them, or else zero_based=0";
        return Err(Diagnostic::error(message).help(help));
    }
    matrix.cols = request.count("features").unwrap_or(found);
    SPARSE_SIDE.check(matrix.cols)?;
    match matrix.cols {
        cols if cols < found => Err(Diagnostic::error(format!("it has {found} features, but `features` is {cols}"))),
        0 => Err(Diagnostic::error("it has labels but no features").help(FORM)),
        _ => Ok(sparse_array(matrix)),
    }
}

/// Whether features count from 0, if the opening comments say, as scikit-learn's do.
fn stated_base(text: &str) -> Option<bool> {
    let mut comments = text.lines().take_while(|line| line.starts_with('#'));
    comments.find_map(|line| match line.trim_end().strip_prefix("# Column indices are ")? {
        "zero-based" => Some(true),
        "one-based" => Some(false),
        _ => None,
    })
}

/// The lines that are not blank, without comments, and their numbers.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines = text.lines().map(|line| line.split_once('#').map_or(line, |(data, _)| data).trim());
    (1..).zip(lines).filter(|(_, line)| !line.is_empty())
}

fn feature(word: &str) -> Option<(u32, f64)> {
    let colon = word.bytes().position(|byte| byte == b':')?;
    Some((word[..colon].parse().ok()?, number::finite(&word.as_bytes()[colon + 1..])?))
}
