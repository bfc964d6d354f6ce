//! Zip archives: Excel's workbooks and NumPy's `.npz`.

use std::io::Cursor;

use zip::ZipArchive;

use super::file::{Content, read_at_most};
use super::limits::INFLATED_BYTES;
use super::wording::{find, listed, quoted};
use super::{Contents, Request, foreign, npy, scipy, workbook};
use crate::diagnostic::Diagnostic;

pub const SIGNATURE: &[u8] = b"PK\x03\x04";

pub fn read(bytes: &[u8], request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Contents, Diagnostic> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let (mut names, mut size) = (Vec::new(), 0usize);
    for index in 0..archive.len() {
        let member = archive.by_index_raw(index).map_err(damaged)?;
        names.push(String::from_utf8_lossy(member.name_raw()).into_owned());
        size = size.saturating_add(usize::try_from(member.size()).unwrap_or(usize::MAX));
    }
    // The zip reader stops a member that outgrows its stated size.
    INFLATED_BYTES.check(size)?;
    if names.iter().any(|name| name.to_lowercase().ends_with("workbook.xml")) {
        return workbook::read(bytes, request, warnings);
    }
    for (part, what) in [("content.xml", "an OpenDocument file"), ("xl/workbook.bin", "a binary Excel workbook")] {
        if names.iter().any(|name| name == part) {
            return Err(foreign::refusal(what, "save it as .xlsx or CSV"));
        }
    }
    let Some(arrays) = names.iter().map(|name| name.strip_suffix(".npy")).collect::<Option<Vec<_>>>() else {
        return Err(Diagnostic::error("it is a zip archive, but neither an .xlsx workbook nor an .npz file")
            .help("unpack an archive first; save any other kind of spreadsheet as .xlsx or CSV"));
    };
    request.allow(&[], "an .npz file")?;
    let index = match &request.columns[..] {
        [name] => find("array", name, &arrays)?,
        [] if arrays == ["arr_0"] => 0,
        [] if arrays.len() == 1 => request.allow_names().map(|()| 0)?,
        [] if scipy::is_sparse(&arrays) => return scipy::read(bytes, &arrays).map(Contents::Array),
        _ => {
            return Err(Diagnostic::error(format!(
                "it holds the arrays {}",
                listed(arrays.iter().map(|name| quoted(name)))
            ))
            .help("load one at a time, as in load(\"data.npz\", \"A\")"));
        }
    };
    let member = read_at_most(archive.by_index(index).map_err(damaged)?, 0, size).map_err(damaged)?;
    npy::read(&Content::Memory(member)).map(Contents::Array)
}

/// The first member with such a name, in an archive whose size has been checked.
pub fn member(bytes: &[u8], is_wanted: impl Fn(&str) -> bool) -> Result<Vec<u8>, Diagnostic> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    for index in 0..archive.len() {
        if is_wanted(&String::from_utf8_lossy(archive.by_index_raw(index).map_err(damaged)?.name_raw())) {
            return read_at_most(archive.by_index(index).map_err(damaged)?, 0, INFLATED_BYTES.most).map_err(damaged);
        }
    }
    Err(damaged("a part of it is missing"))
}

pub fn damaged(error: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::error(format!("the file is damaged or cut short ({error})")).help("save or copy it again")
}
