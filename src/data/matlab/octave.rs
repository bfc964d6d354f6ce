//! The text that Octave's `save` writes by default: for each variable some lines of `# key: value`, and its numbers.

use super::level5::DEEPEST;
use super::{COMPLEX, choose, dense, not_real};
use crate::data::archive::damaged;
use crate::data::limits::DENSE_ENTRIES;
use crate::data::{Request, checked_sparse, number};
use crate::diagnostic::Diagnostic;
use crate::linalg::{Array, Dense};

const NAME: &str = "# name: ";

pub fn is_octave_text(text: &str) -> bool {
    let mut comments = text.lines().take_while(|line| line.starts_with('#')).skip_while(|line| !line.starts_with(NAME));
    comments.nth(1).is_some_and(|line| line.starts_with("# type: "))
}

pub fn read_octave_text(text: &str, request: &Request) -> Result<Array, Diagnostic> {
    request.allow(&["encoding"], "Octave's text")?;
    // A struct or a cell array is followed by its members, which are written as variables are.
    let (mut variables, mut owners) = (Vec::new(), Vec::<(String, usize)>::new());
    for (name, body) in text.split(NAME).skip(1).filter_map(|part| part.split_once('\n')) {
        while owners.pop_if(|(_, left)| *left == 0).is_some() {}
        owners.last_mut().into_iter().for_each(|(_, left)| *left -= 1);
        let path: Vec<&str> = owners.iter().map(|(owner, _)| owner.as_str()).chain([name]).take(DEEPEST).collect();
        variables.push((path.join("."), body));
        let size = |key| stated(body, key).and_then(|size| size.parse::<usize>().ok());
        let members = match stated(body, "type") {
            Some("cell") => {
                size("rows").zip(size("columns")).map_or(usize::MAX, |(rows, cols)| rows.saturating_mul(cols))
            }
            Some("struct" | "scalar struct") => size("length").unwrap_or(usize::MAX),
            _ => 0,
        };
        owners.push((name.to_owned(), members));
    }
    choose(&variables, request, |body| to_array(body))
}

fn stated<'a>(body: &'a str, key: &str) -> Option<&'a str> {
    body.lines().find_map(|line| line.strip_prefix("# ")?.strip_prefix(key)?.strip_prefix(": ")).map(str::trim)
}

fn to_array(body: &str) -> Result<Array, Diagnostic> {
    let kind = stated(body, "type").unwrap_or("").trim_start_matches("global ");
    match kind.rsplit(' ').next() {
        _ if kind.contains("complex") => return Err(not_real(COMPLEX)),
        Some("scalar" | "bool" | "matrix" | "range" | "double_range") if !kind.starts_with("perm") => {}
        _ => return Err(not_real(&format!("what Octave calls a {kind}"))),
    }
    let value = |word: &str| number::finite(word.as_bytes()).or_else(|| number::infinite(word)).unwrap_or(f64::NAN);
    let numbers: Vec<f64> =
        body.lines().filter(|line| !line.starts_with('#')).flat_map(str::split_whitespace).map(value).collect();
    let [rows, cols, stored, axes] =
        ["rows", "columns", "nnz", "ndims"].map(|key| stated(body, key)?.parse::<usize>().ok());
    match (rows.zip(cols), axes, &numbers[..]) {
        (Some((rows, cols)), ..) if stored.and_then(|stored| stored.checked_mul(3)) == Some(numbers.len()) => {
            checked_sparse(rows, cols, numbers.chunks(3).map(|entry| (entry[0] - 1.0, entry[1] - 1.0, entry[2])))
        }
        (Some((rows, cols)), ..) if kind.contains("diagonal") && numbers.len() == rows.min(cols) => {
            checked_sparse(rows, cols, (0..).zip(&numbers).map(|(at, &value)| (f64::from(at), f64::from(at), value)))
        }
        (Some((rows, cols)), ..) if stored.is_none() && rows.checked_mul(cols) == Some(numbers.len()) => dense(
            &[rows, cols],
            if numbers.is_empty() { numbers } else { Dense::new(rows, cols, numbers).transpose().data },
        ),
        (None, Some(axes), all) if axes < all.len() => {
            dense(&Vec::from_iter(all[..axes].iter().map(|&side| side as usize)), all[axes..].to_vec())
        }
        (None, None, &[first, last, step]) if kind.ends_with("range") => {
            let count = (((last - first) / step * (1.0 + 4.0 * f64::EPSILON)).floor() + 1.0) as usize;
            DENSE_ENTRIES.check(count)?;
            dense(&[count], (0..count).map(|at| first + at as f64 * step).collect())
        }
        (None, None, &[only]) => dense(&[1], vec![only]),
        _ => Err(damaged("Octave's text has not as many numbers as its sizes say")),
    }
}
