//! Bytes to text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8};

use super::file::count;
use super::limits::LINES;
use super::{Request, foreign};
use crate::diagnostic::Diagnostic;

/// Stands in the text for bytes that are not in its encoding. It is refused wherever it could change a value.
pub const GARBLED: char = char::REPLACEMENT_CHARACTER;

pub const NAME_ENCODING: &str =
    "save the file as UTF-8, or add its encoding to `load`, as in encoding=\"windows-1252\"";

/// The text, with no byte-order mark and with `\n` for every line end.
pub fn decode<'a>(bytes: &'a [u8], request: &Request) -> Result<Cow<'a, str>, Diagnostic> {
    foreign::refuse_binary(bytes)?;
    let encoding = request.option("encoding").and_then(|label| Encoding::for_label(label.as_bytes()));
    // DOS marks the end of a file with Ctrl-Z.
    let text = encoding.unwrap_or(UTF_8).decode(bytes.strip_suffix(b"\x1a").unwrap_or(bytes)).0;
    if text.bytes().take(4096).filter(|&byte| byte == 0).count() > 2 {
        return Err(Diagnostic::error("the file is not text in UTF-8, nor of another kind that can be read")
            .help("save text as UTF-8; data may also be .xlsx, Parquet, .npy, .npz or .mat"));
    }
    let returns = count(text.as_bytes(), |byte| byte == b'\r');
    LINES.check(returns)?;
    // A program that adds `\r` to `\r\n` leaves `\r\r\n`, which is still one line end.
    Ok(if returns > 0 { text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").into() } else { text })
}

/// Refuses garbled text in the part of any line that `code` gives, which is what stands before its comment.
pub fn refuse_garbled(text: &str, code: fn(&str) -> &str, help: &str) -> Result<(), Diagnostic> {
    match text.contains(GARBLED).then(|| text.lines().position(|line| code(line).contains(GARBLED))).flatten() {
        Some(at) => Err(Diagnostic::error(format!("line {} is not in the UTF-8 encoding", at + 1)).help(help)),
        None => Ok(()),
    }
}
