//! Writes a file so that a reader sees the old one or the whole new one, and so that no input is lost.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use optc::{Error, Model};
use tempfile::NamedTempFile;

use super::exit::Failure;

pub fn cannot_write(path: &Path, fault: &io::Error) -> Error {
    Error::new(format!("cannot write {}: {fault}", path.display()), None)
}

/// The files that a run reads or names, which none of its outputs may replace.
pub struct Inputs(Vec<PathBuf>);

impl Inputs {
    /// Those of a model, and a saved result that it starts from.
    pub fn of(model: &Model, warm_start: Option<&Path>) -> Inputs {
        let saved = warm_start.map(|path| if path.is_dir() { path.join("result.json") } else { path.to_owned() });
        Inputs(model.files().into_iter().chain(saved).collect())
    }

    /// Refuses a path that leads to one of them, by whatever name.
    pub fn protect(&self, path: &Path) -> Result<(), Error> {
        if is_device(path) || !self.0.iter().any(|input| is_same_file(input, path)) {
            return Ok(());
        }
        let message = format!("{} is an input of this run, and would be overwritten", path.display());
        Err(Error::new(message, Some("choose another name for the output")))
    }

    /// Finds out before a solve that a file could be written after it, and that it is not an input.
    pub fn check_target(&self, path: &Path) -> Result<(), Failure> {
        self.protect(path).map_err(Failure::Usage)?;
        let probe = || match is_device(path) {
            true => Ok(()),
            false => fs::create_dir_all(folder_of(path)).and_then(|()| stage(path, &[], false)).map(drop),
        };
        Ok(probe().map_err(|fault| cannot_write(path, &fault))?)
    }
}

/// Refuses two outputs that are one file.
pub fn check_distinct(targets: &[&Path]) -> Result<(), Error> {
    let place = |path: &Path| folder_of(path).canonicalize().ok();
    let is_same = |a: &Path, b: &Path| {
        is_same_file(a, b) || a.file_name() == b.file_name() && place(a).is_some_and(|folder| place(b) == Some(folder))
    };
    let is_repeated =
        |&(at, path): &(usize, &&Path)| !is_device(path) && targets[..at].iter().any(|other| is_same(other, path));
    let Some((_, path)) = targets.iter().enumerate().find(is_repeated) else { return Ok(()) };
    let message = format!("two outputs would be written to {}", path.display());
    Err(Error::new(message, Some("choose another name for one of them")))
}

/// Refuses a file that is protected from writing, which renaming or removing would get round.
pub fn check_writable(path: &Path) -> io::Result<()> {
    match fs::metadata(path) {
        Ok(file) if file.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        Ok(file) if file.permissions().readonly() => Err(io::Error::other("it is read-only")),
        Ok(file) if file.is_file() => fs::File::options().write(true).open(path).map(drop),
        _ => Ok(()),
    }
}

/// Whether two paths lead to one file that exists, through links of either kind.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    #[cfg(unix)]
    let identity = |path: &Path| {
        use std::os::unix::fs::MetadataExt;
        fs::metadata(path).map(|metadata| (metadata.dev(), metadata.ino())).ok()
    };
    #[cfg(not(unix))]
    let identity = |path: &Path| path.canonicalize().ok();
    identity(a).is_some_and(|a| identity(b) == Some(a))
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let written = if is_device(path) { fs::write(path, bytes) } else { stage(path, bytes, true).and_then(commit) };
    written.map_err(|fault| cannot_write(path, &fault))
}

/// A finished temporary file, which is removed unless it is committed, and the file that it is to become.
pub type Staged = (tempfile::TempPath, PathBuf);

pub fn stage(path: &Path, bytes: &[u8], is_synced: bool) -> io::Result<Staged> {
    check_writable(path)?;
    // A link keeps pointing where it did.
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let create = |path: &Path| fs::File::create_new(path);
    let mut file: NamedTempFile = tempfile::Builder::new().prefix(".optc-").make_in(folder_of(&target), create)?;
    if let Ok(old) = fs::metadata(&target) {
        file.as_file().set_permissions(old.permissions())?;
    }
    file.write_all(bytes)?;
    if is_synced {
        file.as_file().sync_data()?;
    }
    Ok((file.into_temp_path(), target))
}

pub fn commit((file, target): Staged) -> io::Result<()> {
    file.persist(target).map_err(|fault| fault.error)
}

/// Whether it is a terminal, a pipe or the like, which must be written to and not replaced.
fn is_device(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
