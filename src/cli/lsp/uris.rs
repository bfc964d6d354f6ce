//! `file:` URIs to paths, and back.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use lsp_types::Uri;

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
        match byte.is_ascii_alphanumeric() || b"/-._~:".contains(&byte) {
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
