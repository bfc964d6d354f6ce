//! Files written to a scratch folder and read back through the entry points.

mod arrays;
mod labelled;
mod lp;
mod mutation;
mod nl;
mod parquet;
mod problems;
mod saved;
mod tables;
mod workbooks;

use std::io::{Cursor, Write};
use std::path::Path;

use super::{Contents, Loaded, Request, load};
use crate::diagnostic::Diagnostic;
use crate::linalg::{Array, Shape};

fn with_file<T>(name: &str, bytes: &[u8], action: impl FnOnce(&Path) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    action(&path)
}

/// A file that another program wrote, by `samples/make.py`.
fn sample(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("src/data/tests/samples").join(name)).unwrap()
}

/// A request from words such as `price area header=1`.
fn request(words: &str) -> Request {
    let mut request = Request::default();
    for word in words.split_whitespace() {
        match word.split_once('=') {
            Some((key, value)) => request.set(key, value).unwrap(),
            None => request.columns.push(word.to_owned()),
        }
    }
    request
}

/// The options of a problem file, from words such as `objno=2`.
fn options(words: &str) -> Request {
    let mut request = Request::default();
    let pairs = words.split_whitespace().map(|word| word.split_once('=').unwrap());
    pairs.for_each(|(key, value)| request.set_for_problem(key, value).unwrap());
    request
}

fn told(diagnostic: &Diagnostic) -> String {
    format!("{} | {}", diagnostic.message, diagnostic.help.as_deref().unwrap_or(""))
}

/// The outcome of loading one file.
struct Reading {
    input: String,
    result: Result<Loaded, Diagnostic>,
}

fn read(name: &str, bytes: impl AsRef<[u8]>, words: &str) -> Reading {
    let result = with_file(name, bytes.as_ref(), |path| load(path, &request(words)));
    Reading { input: String::from_utf8_lossy(bytes.as_ref()).chars().take(300).collect(), result }
}

impl Loaded {
    fn array(&self) -> &Array {
        let (Contents::Array(array) | Contents::Matched(array)) = &self.contents else { panic!("it is a set") };
        array
    }
}

impl Reading {
    /// Asserts the value, and one warning with each of these texts.
    #[track_caller]
    fn gives(&self, shape: Shape, entries: &[f64], warnings: &[&str]) {
        let loaded = self.result.as_ref().unwrap_or_else(|fault| panic!("{:?}: {}", self.input, told(fault)));
        assert_eq!((loaded.array().shape(), &*loaded.array().entries()), (shape, entries), "{:?}", self.input);
        let found: Vec<String> = loaded.warnings.iter().map(told).collect();
        let agree =
            found.len() == warnings.len() && found.iter().zip(warnings).all(|(found, part)| found.contains(part));
        assert!(agree, "{:?} warns {found:?}, not {warnings:?}", self.input);
    }

    #[track_caller]
    fn fails(&self, parts: &[&str]) {
        let found = match &self.result {
            Ok(loaded) => panic!("{:?} loads as {loaded:?}", self.input),
            Err(fault) => told(fault),
        };
        assert!(parts.iter().all(|part| found.contains(part)), "{:?} fails with {found:?}, not {parts:?}", self.input);
    }
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zipped(members: &[(String, Vec<u8>)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        writer.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}
