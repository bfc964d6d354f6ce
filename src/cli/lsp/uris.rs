//! `file:` URIs to paths, and back.

use std::collections::HashMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use lsp_types::Uri;
use serde_json::Value as Json;

/// Editors leave characters such as `[` bare, which the parser of URIs refuses, and know a document only by their own
/// spelling. So such a URI is escaped on the way in, and spelled as it was on the way out.
#[derive(Default)]
pub struct Spellings(HashMap<String, String>);

impl Spellings {
    pub fn escape(&mut self, message: &mut Json) {
        for_each_uri(message, &mut |uri| {
            if uri.parse::<Uri>().is_err() {
                let strict = escaped(uri);
                self.0.insert(strict.clone(), std::mem::replace(uri, strict));
            }
        });
    }

    pub fn restore(&self, message: &mut Json) {
        if !self.0.is_empty() {
            for_each_uri(message, &mut |uri| self.0.get(uri).into_iter().for_each(|theirs| uri.clone_from(theirs)));
        }
    }
}

fn for_each_uri(json: &mut Json, visit: &mut impl FnMut(&mut String)) {
    match json {
        Json::Array(items) => items.iter_mut().for_each(|item| for_each_uri(item, visit)),
        Json::Object(fields) => fields.iter_mut().for_each(|(key, value)| match value {
            Json::String(uri) if key == "uri" => visit(uri),
            _ => for_each_uri(value, visit),
        }),
        _ => {}
    }
}

/// Escapes what a path may not hold, and leaves alone what is escaped already.
fn escaped(uri: &str) -> String {
    let is_escape =
        |at: usize| matches!(uri.as_bytes()[at..], [b'%', a, b, ..] if a.is_ascii_hexdigit() && b.is_ascii_hexdigit());
    let piece = |(at, byte): (usize, u8)| match is_plain(byte) || is_escape(at) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    uri.bytes().enumerate().map(piece).collect()
}

fn is_plain(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"/-._~:".contains(&byte)
}

/// The path that a URI names, unless it is of another scheme, as an unsaved buffer's is.
pub fn to_path(uri: &Uri) -> Option<PathBuf> {
    if !uri.scheme()?.eq_lowercase("file") {
        return None;
    }
    let path = uri.path().as_estr().decode().into_string_lossy();
    // On Windows the path of `file:///c:/model.opt` starts after the slash.
    let has_drive = cfg!(windows) && path.as_bytes().get(2) == Some(&b':');
    Some(PathBuf::from(if has_drive { &path[1..] } else { &path }))
}

pub fn from_path(path: &Path) -> Option<Uri> {
    let path = std::path::absolute(path).ok()?;
    let path = path.to_str()?.replace(std::path::MAIN_SEPARATOR, "/");
    let mut uri = String::from(if path.starts_with('/') { "file://" } else { "file:///" });
    for byte in path.bytes() {
        match is_plain(byte) {
            true => uri.push(char::from(byte)),
            false => write!(uri, "%{byte:02X}").ok()?,
        }
    }
    uri.parse().ok()
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn awkward_names_survive_the_round_trip() {
        let path = Path::new("/models/50% off/β #1.opt");
        let uri = from_path(path).unwrap();
        assert_eq!(uri.as_str(), "file:///models/50%25%20off/%CE%B2%20%231.opt");
        assert_eq!(to_path(&uri).unwrap(), path);
        assert_eq!(to_path(&"untitled:Untitled-1".parse().unwrap()), None);
    }
}
