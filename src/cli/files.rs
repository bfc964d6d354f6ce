//! Writes results so that a reader sees the old file or the whole new one, never a part.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use optc::{Error, Model, Solution, Value};
use tempfile::NamedTempFile;

use super::arguments::Format;
use super::exit::Failure;

/// The most files of values that are each forced to the disk before they are renamed.
const MOST_SYNCED: usize = 64;

pub fn cannot_write(path: &Path, fault: &io::Error) -> Error {
    Error::new(format!("cannot write {}: {fault}", path.display()), None)
}

/// The files that a run reads, which none of its outputs may replace.
pub struct Inputs(Vec<PathBuf>);

impl Inputs {
    /// Those of a model that has been checked, and a saved result that it starts from.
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

    /// Finds out before a solve that [`write_solution`] would not refuse. Only an input in the folder makes it look.
    pub fn check_folder(&self, folder: &Path, model: &mut Model, format: Format) -> Result<(), Failure> {
        let is_inside =
            |input: &PathBuf| folder_of(input).parent().is_some_and(|above| is_same_file(&above.join("."), folder));
        if !self.0.iter().any(is_inside) {
            return Ok(());
        }
        let check = model.check()?;
        let paths = [
            value_files(&folder.join("variables"), check.variables().map(|(name, _)| name), format),
            value_files(&folder.join("duals"), check.duals().map(|(name, _)| name), format),
            value_files(&folder.join("reports"), check.reports().map(|(name, _)| name), format),
        ];
        paths.iter().flatten().try_for_each(|path| self.protect(path)).map_err(Failure::Usage)
    }

    /// Finds out before a solve that a file could be written after it, and that it is not an input.
    pub fn check_target(&self, path: &Path) -> Result<(), Failure> {
        self.protect(path).map_err(Failure::Usage)?;
        let probe = || match path.is_dir() {
            true => Err(io::ErrorKind::IsADirectory.into()),
            false if is_device(path) => Ok(()),
            false => fs::create_dir_all(folder_of(path)).and_then(|()| stage(path, &[], false)).map(drop),
        };
        Ok(probe().map_err(|fault| cannot_write(path, &fault))?)
    }
}

/// Refuses two outputs that are one file. Their folders exist.
pub fn check_distinct(targets: &[&Path]) -> Result<(), Failure> {
    let place = |path: &Path| Some((folder_of(path).canonicalize().ok()?, path.file_name()?.to_owned()));
    let is_repeated = |&(at, path): &(usize, &&Path)| {
        !is_device(path) && targets[..at].iter().any(|other| is_same_file(other, path) || place(other) == place(path))
    };
    let Some((_, path)) = targets.iter().enumerate().find(is_repeated) else { return Ok(()) };
    let message = format!("two outputs would be written to {}", path.display());
    Err(Failure::Usage(Error::new(message, Some("choose another name for one of them"))))
}

/// Whether two paths lead to one file that exists, through links of either kind.
fn is_same_file(a: &Path, b: &Path) -> bool {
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

/// Writes `variables/`, `duals/` and `reports/`, and last `result.json`. No file is replaced until all are written.
///
/// A model with no answer has no values to write. Those of an earlier run are removed, as they would pass for its own.
pub fn write_solution(folder: &Path, solution: &Solution, format: Format, inputs: &Inputs) -> Result<(), Error> {
    let duals = solution.duals().iter().map(|dual| (dual.name.as_str(), &dual.value));
    let groups: [(&str, Vec<(&str, &Value)>); 3] = [
        ("variables", solution.variables().collect()),
        ("duals", duals.collect()),
        ("reports", solution.reports().collect()),
    ];
    let has_values = !solution.status().has_no_answer();
    // Waiting for the disk takes milliseconds for each file, so of very many only `result.json`, which has it all, does.
    let is_synced = groups.iter().map(|(_, values)| values.len()).sum::<usize>() <= MOST_SYNCED;
    let (mut staged, mut stale) = (Vec::new(), Vec::new());
    let mut add = |path: PathBuf, bytes: &[u8], is_synced: bool| {
        let file = fs::create_dir_all(folder_of(&path)).and_then(|()| stage(&path, bytes, is_synced));
        file.map(|file| staged.push(file)).map_err(|fault| cannot_write(&path, &fault))
    };
    for (group, values) in groups {
        for (path, (name, value)) in
            value_files(&folder.join(group), values.iter().map(|(name, _)| *name), format).into_iter().zip(&values)
        {
            inputs.protect(&path)?;
            match format {
                _ if !has_values => stale.push(path),
                Format::Csv if value.axes().is_plain() => add(path, &value.to_csv(), is_synced)?,
                Format::Csv => add(path, &value.to_tidy_csv(name), is_synced)?,
                Format::Npy => add(path, &value.to_npy(), is_synced)?,
            }
        }
    }
    add(folder.join("result.json"), (solution.to_json() + "\n").as_bytes(), true)?;
    for path in stale.iter().filter(|path| path.is_file()) {
        fs::remove_file(path).map_err(|fault| cannot_write(path, &fault))?;
    }
    staged.into_iter().try_for_each(commit).map_err(|fault| cannot_write(folder, &fault))
}

fn value_files<'a>(folder: &Path, names: impl Iterator<Item = &'a str>, format: Format) -> Vec<PathBuf> {
    let extension = if matches!(format, Format::Csv) { ".csv" } else { ".npy" };
    file_stems(names).into_iter().map(|stem| folder.join(stem + extension)).collect()
}

/// A safe file name for each name. `x` and `X` are one file on many systems, so the later of them gets a number.
fn file_stems<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut uses = std::collections::HashMap::new();
    let stems = names.map(|name| {
        let stem = name.replace(|character: char| character.is_ascii() && !character.is_ascii_alphanumeric(), "_");
        match *uses.entry(stem.to_lowercase()).and_modify(|count| *count += 1).or_insert(1) {
            1 => stem,
            count => format!("{stem}-{count}"),
        }
    });
    stems.collect()
}

/// A finished temporary file, which is removed unless it is committed, and the file that it is to become.
type Staged = (tempfile::TempPath, PathBuf);

fn stage(path: &Path, bytes: &[u8], is_synced: bool) -> io::Result<Staged> {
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

fn commit((file, target): Staged) -> io::Result<()> {
    file.persist(target).map_err(|fault| fault.error)
}

/// Whether it is a terminal, a pipe or the like, which must be written to and not replaced.
fn is_device(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_become_distinct_files_inside_the_folder() {
        assert_eq!(super::file_stems(["x", "X", "β", "../row"].into_iter()), ["x", "X-2", "β", "___row"]);
    }
}
