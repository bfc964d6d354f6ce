//! MATLAB's `.mat` files up to version 7: real arrays, dense or sparse, and those in the fields of a struct.
//!
//! They are read here because the `matfile` crate passes over sparse arrays and structs.

mod bytes;
mod level4;
mod level5;
mod octave;

use self::bytes::Bytes;
use super::archive::damaged;
use super::file::Content;
use super::wording::{check_entry, find, listed, quoted};
use super::{Request, npy};
use crate::diagnostic::Diagnostic;
use crate::linalg::{Array, Dense, Shape};

pub use octave::{is_octave_text, read_octave_text};

const COMPLEX: &str = "complex numbers";

/// Version 4 has no signature, so it is looked for only under its own extension.
pub fn is_likely(content: &Content, extension: &str) -> bool {
    let mut start = [0; level5::HEADER];
    (content.read_at(0, &mut start).is_ok() && level5::byte_order(&start).is_some())
        || (extension == "mat" && content.read_at(0, &mut start[..level4::HEADER]).is_ok() && level4::is_header(&start))
}

pub fn read(file: &[u8], request: &Request) -> Result<Array, Diagnostic> {
    request.allow(&[], "a MATLAB file")?;
    let Some(is_big_endian) = level5::byte_order(file) else {
        return choose(&level4::variables(file)?, request, level4::Level4Variable::to_array);
    };
    let (contents, mut variables) = (level5::contents(file, is_big_endian)?, Vec::new());
    contents.iter().try_for_each(|rest| level5::gather(Bytes { rest, is_big_endian }, &[], &mut variables))?;
    choose(&variables, request, level5::Level5Variable::to_array)
}

fn choose<T>(
    variables: &[(String, T)],
    request: &Request,
    to_array: fn(&T) -> Result<Array, Diagnostic>,
) -> Result<Array, Diagnostic> {
    let names: Vec<&str> = variables.iter().map(|(name, _)| name.as_str()).collect();
    let index = match (&request.columns[..], &names[..]) {
        (_, []) => return Err(Diagnostic::error("it holds no variables")),
        ([name], _) => find("variable", name, &names)?,
        ([], [_]) => request.allow_names().map(|()| 0)?,
        _ => {
            let message = format!("it holds the variables {}", listed(names.iter().map(|name| quoted(name))));
            let help = format!("load one at a time, as in load(\"data.mat\", {:?})", names[0]);
            return Err(Diagnostic::error(message).help(help));
        }
    };
    to_array(&variables[index].1).map_err(|fault| Diagnostic {
        message: format!("variable {}: {}", quoted(names[index]), fault.message),
        ..fault
    })
}

/// An array from its entries, column by column. To MATLAB a number is a 1×1 matrix.
fn dense(sides: &[usize], mut entries: Vec<f64>) -> Result<Array, Diagnostic> {
    let shape = npy::squeezed(sides).map_err(|fault| match fault.help {
        Some(_) => fault.help("join its matrices before saving, as `reshape(a, size(a, 1), [])` does"),
        None => fault,
    })?;
    if sides.iter().try_fold(1, |size: usize, &side| size.checked_mul(side)) != Some(entries.len()) {
        return Err(damaged("an array has not as many entries as its size says"));
    }
    if let Shape::Matrix(rows, cols) = shape {
        entries = Dense::new(cols, rows, entries).transpose().data;
    }
    entries.iter().enumerate().try_for_each(|(at, &entry)| check_entry(shape, at, entry))?;
    Ok(Array::new(if entries.len() == 1 { Shape::Scalar } else { shape }, entries))
}

fn not_real(what: &str) -> Diagnostic {
    Diagnostic::error(format!("it holds {what}, not real numbers"))
        .help("save a plain array, as `real`, `cell2mat` or `table2array` gives")
}
