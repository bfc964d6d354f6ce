//! `--out DIR`: a file for each value, and `result.json`.
//!
//! That file has every number, so it also tells which of the others are optc's own: those that it names, and that
//! still hold its numbers. Only they are replaced or removed.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use optc::{Check, Error, Solution, Value};
use serde_json::Value as Json;

use super::arguments::Format;
use super::exit::Failure;
use super::files::{self, Inputs, cannot_write};

const GROUPS: [&str; 3] = ["variables", "duals", "reports"];
const RESULT: &str = "result.json";

/// The most files of values that are each forced to the disk before they are renamed.
const MOST_SYNCED: usize = 64;

pub struct Folder<'a> {
    pub path: &'a Path,
    pub format: Format,
    pub inputs: &'a Inputs,
    /// Whether a file that is not optc's own may be replaced.
    pub overwrites: bool,
}

impl Folder<'_> {
    /// Finds out before a solve that [`Folder::write`] would not refuse, and that no file is one of the `other` outputs.
    pub fn check(&self, check: &Check, others: &[&Path]) -> Result<(), Failure> {
        let names = [
            Vec::from_iter(check.variables().map(|(name, _)| name)),
            Vec::from_iter(check.duals().map(|(name, _)| name)),
            Vec::from_iter(check.reports().map(|(name, _)| name)),
        ];
        let paths = GROUPS.iter().zip(names).flat_map(|(group, names)| self.files(group, names, self.format));
        let paths: Vec<PathBuf> = paths.collect();
        for path in &paths {
            let is_distinct = others.iter().try_for_each(|other| files::check_distinct(&[other, path]));
            self.inputs.protect(path).and(is_distinct).map_err(Failure::Usage)?;
        }
        Ok(self.stale_beside(&paths).map(drop)?)
    }

    /// Writes the values and then the result, and removes what is left of the result before. Nothing is replaced or
    /// removed until all is written. A model with no answer has no values.
    pub fn write(&self, solution: &Solution) -> Result<(), Error> {
        let duals = solution.duals().iter().map(|dual| (dual.name.as_str(), &dual.value));
        let groups: [Vec<(&str, &Value)>; 3] =
            [solution.variables().collect(), duals.collect(), solution.reports().collect()];
        let groups = GROUPS.iter().zip(&groups).filter(|_| !solution.status().has_no_answer());
        let (paths, values): (Vec<PathBuf>, Vec<&(&str, &Value)>) = groups
            .flat_map(|(group, all)| self.files(group, all.iter().map(|it| it.0), self.format).into_iter().zip(all))
            .unzip();
        let stale = self.stale_beside(&paths)?;

        let stage = |path: &Path, bytes: &[u8], is_synced: bool| {
            let staged = fs::create_dir_all(files::folder_of(path)).and_then(|()| files::stage(path, bytes, is_synced));
            staged.map_err(|fault| cannot_write(path, &fault))
        };
        let mut staged = Vec::new();
        for (path, (name, value)) in paths.iter().zip(values) {
            let bytes = match self.format {
                Format::Csv if value.axes().is_plain() => value.to_csv(),
                Format::Csv => value.to_tidy_csv(name),
                Format::Npy => value.to_npy(),
            };
            // Waiting for the disk takes milliseconds for each file, so of very many only the result, which has it all, does.
            staged.push(stage(path, &bytes, paths.len() <= MOST_SYNCED)?);
        }
        staged.push(stage(&self.path.join(RESULT), (solution.to_json() + "\n").as_bytes(), true)?);
        stale.iter().try_for_each(|path| fs::remove_file(path).map_err(|fault| cannot_write(path, &fault)))?;
        staged.into_iter().try_for_each(files::commit).map_err(|fault| cannot_write(self.path, &fault))
    }

    /// The files of the last result that these would not replace. It refuses if any of either must not be touched.
    fn stale_beside(&self, paths: &[PathBuf]) -> Result<Vec<PathBuf>, Error> {
        let (mut own, result) = (self.own_files(), self.path.join(RESULT));
        for path in paths.iter().chain([&result]) {
            self.inputs.protect(path)?;
            files::check_writable(path).map_err(|fault| cannot_write(path, &fault))?;
            if !own.remove(path) && !self.overwrites && path.metadata().is_ok_and(|file| file.len() > 0) {
                let message =
                    format!("{} is in the way: optc did not write it, or it has been changed", path.display());
                return Err(Error::new(message, Some("move it, choose another folder, or add --overwrite")));
            }
        }
        own.retain(|path| self.inputs.protect(path).is_ok());
        own.iter().try_for_each(|path| files::check_writable(path).map_err(|fault| cannot_write(path, &fault)))?;
        Ok(own.into_iter().collect())
    }

    fn own_files(&self) -> HashSet<PathBuf> {
        let path = self.path.join(RESULT);
        let result = path.is_file().then(|| serde_json::from_slice::<Json>(&fs::read(&path).ok()?).ok()).flatten();
        let Some(result) = result.filter(|it| it["status"].is_string() && it["format_version"].is_number()) else {
            return HashSet::new();
        };
        let mut own = HashSet::from([path]);
        for (group, values) in GROUPS.iter().filter_map(|group| Some((group, result[group].as_object()?))) {
            for format in [Format::Csv, Format::Npy] {
                let paths = self.files(group, values.keys().map(String::as_str), format).into_iter();
                let holds =
                    |path: &Path, value| path.is_file() && fs::read(path).is_ok_and(|it| holds(&it, format, value));
                own.extend(paths.zip(values.values()).filter(|(path, value)| holds(path, value)).map(|it| it.0));
            }
        }
        own
    }

    fn files<'n>(&self, group: &str, names: impl IntoIterator<Item = &'n str>, format: Format) -> Vec<PathBuf> {
        let extension = if matches!(format, Format::Csv) { ".csv" } else { ".npy" };
        file_stems(names).into_iter().map(|stem| self.path.join(group).join(stem + extension)).collect()
    }
}

/// Whether a file has a value's numbers and no others. JSON has `null` for one that is not finite.
fn holds(bytes: &[u8], format: Format, value: &Json) -> bool {
    fn flatten(json: &Json, numbers: &mut Vec<Option<f64>>) {
        match json {
            Json::Array(items) => items.iter().for_each(|item| flatten(item, numbers)),
            number => numbers.push(number.as_f64()),
        }
    }
    let mut wanted = Vec::new();
    flatten(value, &mut wanted);
    let is_wanted = |found: Option<Vec<f64>>| {
        found.is_some_and(|all| all.into_iter().map(|it| it.is_finite().then_some(it)).eq(wanted.iter().copied()))
    };
    let parse = |field: &[u8]| str::from_utf8(field).ok()?.parse().ok();
    let plain = || bytes.split(|byte| b",\n".contains(byte)).filter(|field| !field.is_empty()).map(parse).collect();
    let tidy =
        || csv::Reader::from_reader(bytes).byte_records().map(|row| parse(row.ok()?.iter().next_back()?)).collect();
    let binary = || {
        let header = u16::from_le_bytes(*bytes.strip_prefix(b"\x93NUMPY\x01\x00")?.first_chunk()?);
        Some(bytes.get(10 + usize::from(header)..)?.as_chunks().0.iter().map(|&it| f64::from_le_bytes(it)).collect())
    };
    match format {
        Format::Csv => is_wanted(plain()) || is_wanted(tidy()),
        Format::Npy => is_wanted(binary()),
    }
}

/// A safe file name for each name. `x` and `X` are one file on many systems, so the later of them gets a number.
fn file_stems<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let mut uses = HashMap::new();
    let stems = names.into_iter().map(|name| {
        let stem = name.replace(|character: char| character.is_ascii() && !character.is_ascii_alphanumeric(), "_");
        match *uses.entry(stem.to_lowercase()).and_modify(|count| *count += 1).or_insert(1) {
            1 => stem,
            count => format!("{stem}-{count}"),
        }
    });
    stems.collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_become_distinct_files_inside_the_folder() {
        assert_eq!(super::file_stems(["x", "X", "β", "../row"]), ["x", "X-2", "β", "___row"]);
    }
}
