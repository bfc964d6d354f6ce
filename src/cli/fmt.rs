//! `optc fmt`: tidies model files in place.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use optc::{Error, editor};

use super::arguments::Fmt;
use super::console::Console;
use super::exit::{Exit, Failure};
use super::files;

/// A fault in one file does not keep the others from being formatted.
pub fn fmt(arguments: &Fmt, console: &mut Console) -> Result<Exit, Failure> {
    let mut models = Vec::new();
    for path in &arguments.paths {
        match path.is_dir() {
            true => find_models(path, &mut models).map_err(|fault| cannot_read(path, &fault))?,
            false => models.push(path.clone()),
        }
    }
    let mut exit = Exit::Done;
    for model in models {
        match tidy(&model, arguments.check) {
            Ok(true) if arguments.check => {
                console.print(&model.display().to_string())?;
                exit = Exit::Fault;
            }
            Ok(_) => {}
            Err(error) => {
                console.show(error.diagnostics());
                exit = Exit::Fault;
            }
        }
    }
    Ok(exit)
}

/// Adds the `.opt` files under a folder, in order of name. Hidden entries and links to folders are passed over.
fn find_models(folder: &Path, models: &mut Vec<PathBuf>) -> io::Result<()> {
    let mut entries = folder.read_dir()?.collect::<io::Result<Vec<_>>>()?;
    entries.sort_by_key(|entry| entry.file_name());
    for entry in entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
        let path = entry.path();
        if entry.file_type()?.is_dir() {
            find_models(&path, models)?;
        } else if path.extension().is_some_and(|extension| extension == "opt") && path.is_file() {
            models.push(path);
        }
    }
    Ok(())
}

/// Formats one file, and says whether that changes it.
fn tidy(path: &Path, only_checks: bool) -> Result<bool, Error> {
    let is_piped = path == Path::new("-");
    let mut bytes = Vec::new();
    let read = match is_piped {
        true => io::stdin().read_to_end(&mut bytes),
        false => std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes)),
    };
    read.map_err(|fault| cannot_read(path, &fault))?;
    let name = if is_piped { "standard input".to_owned() } else { path.display().to_string() };
    // Writing back any other encoding would mean guessing it, and a wrong guess would spoil the comments.
    let text = String::from_utf8(bytes).map_err(|_| {
        Error::new(format!("cannot format {name}, which is not UTF-8 text"), Some("save it as UTF-8 first"))
    })?;
    let formatted = editor::format(&name, &text)?;
    let changes = formatted != text;
    if is_piped && !only_checks {
        let written = io::stdout().write_all(formatted.as_bytes());
        written.map_err(|fault| files::cannot_write(Path::new("the result"), &fault))?;
    } else if changes && !only_checks {
        files::write(path, formatted.as_bytes())?;
    }
    Ok(changes)
}

fn cannot_read(path: &Path, fault: &io::Error) -> Error {
    Error::new(format!("cannot read {}: {fault}", path.display()), None)
}
