//! The bytes of a file, inflated if it is gzipped.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use super::limits::{FILE_BYTES, INFLATED_BYTES, STREAM_BYTES};
use super::wording::quoted;
use crate::diagnostic::{Diagnostic, closest};

const GZIP: &[u8] = b"\x1f\x8b";

/// A piece of a file that is still in the cache when it is checked or parsed, right after it is read.
pub const PIECE: usize = 256 << 10;

/// A file's content. A large file stays on disk, so that threads can read its pieces to where they belong.
pub enum Content {
    Disk { file: File, len: usize },
    Memory(Vec<u8>),
}

impl Content {
    pub fn open(path: &Path) -> Result<Self, Diagnostic> {
        let file = File::open(path).map_err(|error| unopened(path, error))?;
        let metadata = file.metadata().map_err(unreadable)?;
        if metadata.is_dir() {
            return Err(Diagnostic::error("it is a folder, not a file"));
        }
        let len = usize::try_from(metadata.len()).unwrap_or(usize::MAX);
        FILE_BYTES.check(len)?;
        let content = if metadata.is_file() && len > PIECE {
            Content::Disk { file, len }
        } else {
            let bytes = read_at_most(file, len.min(PIECE), STREAM_BYTES.most).map_err(unreadable)?;
            STREAM_BYTES.check(bytes.len())?;
            Content::Memory(bytes)
        };
        content.inflated()
    }

    pub fn inflated(self) -> Result<Self, Diagnostic> {
        if self.starts_with(GZIP) { inflate(&self.into_bytes()?).map(Content::Memory) } else { Ok(self) }
    }

    pub fn len(&self) -> usize {
        match self {
            Content::Disk { len, .. } => *len,
            Content::Memory(bytes) => bytes.len(),
        }
    }

    pub fn starts_with(&self, signature: &[u8]) -> bool {
        let mut start = vec![0; signature.len()];
        self.read_at(0, &mut start).is_ok() && start == signature
    }

    /// Fills the buffer with the bytes from an offset on.
    pub fn read_at(&self, offset: usize, buffer: &mut [u8]) -> Result<(), Diagnostic> {
        if offset + buffer.len() > self.len() {
            return Err(Diagnostic::error("the file is cut short"));
        }
        match self {
            Content::Disk { file, .. } => read_exact_at(file, offset as u64, buffer).map_err(unreadable)?,
            Content::Memory(bytes) => buffer.copy_from_slice(&bytes[offset..offset + buffer.len()]),
        }
        Ok(())
    }

    pub fn into_bytes(self) -> Result<Vec<u8>, Diagnostic> {
        match self {
            Content::Memory(bytes) => Ok(bytes),
            Content::Disk { len, .. } => {
                let mut bytes = vec![0; len];
                self.read_at(0, &mut bytes).map(|()| bytes)
            }
        }
    }
}

/// The last extension of a file's name other than `.gz`, in lower case.
pub fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.').map_or("", |(_, extension)| extension).to_owned()
}

#[cfg(unix)]
fn read_exact_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, buffer, offset)
}

#[cfg(not(unix))]
fn read_exact_at(mut file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    // Threads share the file's position, so they take turns.
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _turn = TURN.lock();
    io::Seek::seek(&mut file, io::SeekFrom::Start(offset))?;
    file.read_exact(buffer)
}

/// Reads to the end, or to one byte past `most`.
pub fn read_at_most(reader: impl Read, expected: usize, most: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(expected + 1);
    reader.take(most as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn inflate(packed: &[u8]) -> Result<Vec<u8>, Diagnostic> {
    /// Deflate packs no better than this, so a larger size in the trailer is the mark of a damaged file.
    const BEST_RATIO: usize = 1032;
    let stated = packed.last_chunk().map_or(0, |&size| u32::from_le_bytes(size) as usize);
    let expected = if stated / BEST_RATIO <= packed.len() { stated.min(INFLATED_BYTES.most) } else { 0 };
    INFLATED_BYTES.check(expected)?;
    let bytes = read_at_most(MultiGzDecoder::new(packed), expected, INFLATED_BYTES.most).map_err(|error| {
        Diagnostic::error(format!("the gzip file is damaged or cut short ({error})")).help("copy or compress it again")
    })?;
    INFLATED_BYTES.check(bytes.len())?;
    Ok(bytes)
}

fn unreadable(error: io::Error) -> Diagnostic {
    Diagnostic::error(format!("the file cannot be read: {error}"))
}

fn unopened(path: &Path, error: io::Error) -> Diagnostic {
    /// Enough of a folder to find a slip in, without walking a huge one.
    const NEIGHBOURS: usize = 2000;
    if error.kind() != ErrorKind::NotFound {
        return unreadable(error);
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let entries = folder.read_dir().into_iter().flatten().flatten().take(NEIGHBOURS);
    let names: Vec<String> = entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    let wanted = path.file_name().unwrap_or_default().to_string_lossy();
    let fault = Diagnostic::error("there is no such file");
    match closest(&wanted, names.iter().map(String::as_str)) {
        Some(meant) => fault.help(format!("did you mean {}?", quoted(meant))),
        None => fault.help("a path in a model starts from the model's folder, and any other from the working folder"),
    }
}

/// How many bytes pass a test. Summing short runs in bytes lets the loop use the widest vectors.
pub fn count(bytes: &[u8], test: impl Fn(u8) -> bool) -> usize {
    bytes.chunks(128).map(|run| usize::from(run.iter().map(|&byte| u8::from(test(byte))).sum::<u8>())).sum()
}
