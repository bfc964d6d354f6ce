//! Bytes to text, whichever way an editor or a spreadsheet saved it.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::file::count;
use super::foreign;
use super::limits::LINES;
use crate::diagnostic::Diagnostic;

/// Enough bytes to tell text from anything else.
const SAMPLE: usize = 4096;

/// The text, with no byte-order mark and with `\n` for every line end.
pub fn decode(bytes: Vec<u8>) -> Result<String, Diagnostic> {
    if let Some(refusal) = foreign::by_signature(&bytes) {
        return Err(refusal);
    }
    let mut text = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] => from_utf32(&bytes, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, ..] => from_utf32(&bytes, u32::from_be_bytes)?,
        _ => match utf16_order(&bytes) {
            Some(order) => {
                order.decode_without_bom_handling_and_without_replacement(&bytes).ok_or_else(damaged)?.into()
            }
            None => String::from_utf8(bytes).unwrap_or_else(|error| from_mixed(error.as_bytes())),
        },
    };
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    // DOS marks the end of a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    if is_binary(text.as_bytes()) {
        return Err(Diagnostic::error("the file is not text, nor of another kind that can be read").help(
            "models are plain text; data is CSV, TSV, .xlsx, Parquet, .npy, .npz, .mat, .mtx, JSON or LIBSVM text",
        ));
    }
    let returns = count(text.as_bytes(), |byte| byte == b'\r');
    LINES.check(returns)?;
    Ok(if returns > 0 { with_line_feeds(&text) } else { text })
}

/// Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
fn utf16_order(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(SAMPLE)].as_chunks::<2>().0;
    let mostly_zero =
        |side: usize| 2 * pairs.iter().filter(|pair| pair[side] == 0 && pair[1 - side] != 0).count() > pairs.len();
    match pairs.first()? {
        [0xff, 0xfe] => Some(UTF_16LE),
        [0xfe, 0xff] => Some(UTF_16BE),
        _ if mostly_zero(1) => Some(UTF_16LE),
        _ => mostly_zero(0).then_some(UTF_16BE),
    }
}

fn from_utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, Diagnostic> {
    let (units, rest) = bytes.as_chunks::<4>();
    let text: Option<String> = units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect();
    text.filter(|_| rest.is_empty()).ok_or_else(damaged)
}

/// Keeps what is UTF-8 and reads every other byte as Windows-1252, which suits a file edited in both too.
fn from_mixed(bytes: &[u8]) -> String {
    let upper_half: Vec<u8> = (128..=255).collect();
    let letters: Vec<char> = WINDOWS_1252.decode_without_bom_handling(&upper_half).0.chars().collect();
    let mut text = String::with_capacity(bytes.len() + 2 * count(bytes, |byte| !byte.is_ascii()));
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| letters[usize::from(byte & 127)]));
    }
    text
}

/// Text may hold a stray control character, but not one in every few.
fn is_binary(bytes: &[u8]) -> bool {
    let sample = &bytes[..bytes.len().min(SAMPLE)];
    let controls = sample.iter().filter(|&&byte| byte < 27 && !byte.is_ascii_whitespace()).count();
    controls > 2 && controls * 16 > sample.len()
}

/// A program that adds `\r` to `\r\n` leaves `\r\r\n`, which is still one line end.
fn with_line_feeds(text: &str) -> String {
    let (mut result, mut rest) = (String::with_capacity(text.len()), text);
    while let Some((line, after)) = rest.split_once('\r') {
        result.push_str(line);
        result.push('\n');
        rest = after.strip_prefix('\n').or_else(|| after.strip_prefix("\r\n")).unwrap_or(after);
    }
    result + rest
}

fn damaged() -> Diagnostic {
    Diagnostic::error("its UTF-16 or UTF-32 text is damaged or cut short").help("save it again as UTF-8")
}
