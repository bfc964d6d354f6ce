//! The file that a sweep's rows are added to, one whole line at a time.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use optc::{Error, Provenance};

use super::schema::{Row, Schema};
use crate::cli::arguments::Run;
use crate::cli::exit::Failure;
use crate::cli::files;

pub struct Store {
    pub path: PathBuf,
    file: File,
}

impl Store {
    /// The file that `--out` means, and whether it holds JSON.
    pub fn locate(out: &Path, is_json: bool) -> (PathBuf, bool) {
        match out.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
            Some("csv") => (out.to_owned(), false),
            Some("jsonl" | "ndjson" | "json") => (out.to_owned(), true),
            _ => (out.join(if is_json { "sweep.jsonl" } else { "sweep.csv" }), is_json),
        }
    }

    /// Opens the file, and with `--resume` returns the rows that it has. `confirms` judges one whose data is not known.
    pub fn open(
        path: PathBuf,
        schema: &Schema,
        run: &Run,
        mut confirms: impl FnMut(&Row) -> bool,
    ) -> Result<(Store, Vec<Row>), Failure> {
        let fault = |fault: io::Error| files::cannot_write(&path, &fault);
        let refuse =
            |reason: &str, help: &str| Failure::Usage(Error::new(format!("{} {reason}", path.display()), Some(help)));
        let mut file =
            File::options().read(true).write(true).create(true).truncate(false).open(&path).map_err(fault)?;
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(refuse("is being written by another sweep", "wait for that one, or choose another --out"));
        }
        let mut bytes = Vec::new();
        if !run.overwrite {
            file.read_to_end(&mut bytes).map_err(fault)?;
        }
        if !bytes.is_empty() && !run.resume {
            return Err(refuse("is there already", "add --resume to continue it, or --overwrite to replace it"));
        }

        // A sweep that was killed may have left part of a line, which is dropped if it is one of this sweep's.
        let whole = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1);
        let text = String::from_utf8_lossy(&bytes[..whole]);
        let header = schema.first_header().filter(|first| text.lines().next() == Some(first)).or(schema.header());
        let mut lines = text.lines().filter(|line| !line.is_empty());
        let opening = header.as_deref().unwrap_or("{\"parameters\":").as_bytes();
        let is_ours = bytes.iter().zip(opening).all(|(found, wanted)| found == wanted)
            && header.as_deref().is_none_or(|header| lines.next().is_none_or(|first| first == header));
        let provenance = |row: &Row| Provenance::of(&row.run, &schema.run);
        let is_of_model = |row: &Row| provenance(row) != Provenance::OtherModel;
        let rows: Option<Vec<Row>> = lines.map(|line| schema.read(line).filter(is_of_model)).collect();
        let Some(rows) = rows.filter(|_| is_ours) else {
            let help = "resume with the model, data and flags that began it, or use --overwrite in place of --resume";
            return Err(refuse("holds something other than rows of this sweep", help));
        };
        if !rows
            .iter()
            .all(|row| provenance(row) == Provenance::Same || provenance(row) == Provenance::Unknown && confirms(row))
        {
            let help = "put the files back as they were, choose another --out, or use --overwrite in place of --resume";
            let message = format!("{} has rows from before a data file or an import changed", path.display());
            return Err(Error::new(message, Some(help)).into());
        }
        file.set_len(whole as u64).and_then(|()| file.seek(SeekFrom::End(0))).map_err(fault)?;
        let mut store = Store { path, file };
        header.filter(|_| whole == 0).into_iter().try_for_each(|header| store.add(header))?;
        Ok((store, rows))
    }

    pub fn add(&mut self, line: String) -> Result<(), Error> {
        self.file.write_all((line + "\n").as_bytes()).map_err(|fault| files::cannot_write(&self.path, &fault))
    }

    /// Puts the rows, which threads finish in any order, in the order of their ranks.
    pub fn sort(self, schema: &Schema, rank: impl Fn(&[f64]) -> Vec<usize>) -> Result<(), Error> {
        drop(self.file);
        let text = fs::read_to_string(&self.path).map_err(|fault| files::cannot_write(&self.path, &fault))?;
        let mut lines: Vec<&str> = text.split_inclusive('\n').collect();
        let rows = lines.get_mut(usize::from(!schema.is_json)..).unwrap_or_default();
        rows.sort_by_cached_key(|line| schema.read(line.trim_end()).map(|row| rank(&row.point)));
        let sorted = lines.concat();
        if sorted == text { Ok(()) } else { files::write(&self.path, sorted.as_bytes()) }
    }
}
