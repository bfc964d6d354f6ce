//! The letters and numbers of an `.nl` file, whether they are spelled out or stored as bytes.

use crate::data::number;
use crate::diagnostic::Diagnostic;

#[derive(Clone, Copy, PartialEq)]
pub enum Storage {
    Text,
    Binary { is_big_endian: bool },
}

pub struct Scanner<'a> {
    bytes: &'a [u8],
    at: usize,
    pub storage: Storage,
}

impl<'a> Scanner<'a> {
    /// Starts on text, as the header always is.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, storage: Storage::Text }
    }

    pub fn fault(&self, message: impl std::fmt::Display) -> Diagnostic {
        let place = match self.storage {
            Storage::Text => {
                format!("line {}", 1 + self.bytes[..self.at].iter().filter(|&&byte| byte == b'\n').count())
            }
            Storage::Binary { .. } => format!("byte {}", self.at),
        };
        Diagnostic::error(format!("{place}: {message}"))
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        self.fault(format!("expected {what}")).help("the file is damaged or cut short: have it written again")
    }

    /// The letter that opens the next record, unless the file ends.
    pub fn letter(&mut self) -> Option<u8> {
        let letter = self.bytes.get(self.at).copied();
        self.at += usize::from(letter.is_some());
        letter
    }

    /// Passes the end of a record: in text, a comment and the end of the line.
    pub fn end_record(&mut self) -> Result<(), Diagnostic> {
        if self.storage == Storage::Text {
            if !self.word().is_empty() {
                return Err(self.expected("the end of the line"));
            }
            self.take_while(|byte| byte != b'\n');
            // Without its line end, the file's last number may have lost digits.
            self.letter().ok_or_else(|| self.expected("the end of the line"))?;
        }
        Ok(())
    }

    /// The next word on this line of text, which is empty at its end or its comment.
    pub fn word(&mut self) -> &'a [u8] {
        self.take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r'));
        self.take_while(|byte| !byte.is_ascii_whitespace() && byte != b'#')
    }

    pub fn is_at_end(&self) -> bool {
        self.bytes[self.at..].iter().all(|byte| self.storage == Storage::Text && byte.is_ascii_whitespace())
    }

    pub fn integer(&mut self) -> Result<i64, Diagnostic> {
        let value = match self.storage {
            Storage::Text => str::from_utf8(self.word()).ok().and_then(|word| word.parse().ok()),
            Storage::Binary { .. } => self.fixed().map(|bytes| i32::from_le_bytes(bytes).into()),
        };
        value.ok_or_else(|| self.expected("a whole number"))
    }

    pub fn short(&mut self) -> Result<i64, Diagnostic> {
        match self.storage {
            Storage::Text => self.integer(),
            _ => self
                .fixed()
                .map(|bytes| i16::from_le_bytes(bytes).into())
                .ok_or_else(|| self.expected("a whole number")),
        }
    }

    /// A number below `end`.
    pub fn index(&mut self, end: usize) -> Result<usize, Diagnostic> {
        let index = usize::try_from(self.integer()?).ok().filter(|&index| index < end);
        index.ok_or_else(|| self.expected(&format!("a number that is at least 0 and below {end}")))
    }

    /// How many things follow. Each takes at least a byte.
    pub fn count(&mut self) -> Result<usize, Diagnostic> {
        self.index(self.bytes.len())
    }

    /// A number that may be infinite.
    pub fn bound(&mut self) -> Result<f64, Diagnostic> {
        let value = match self.storage {
            Storage::Text => {
                let word = self.word();
                number::finite(word).or_else(|| number::infinite(str::from_utf8(word).ok()?))
            }
            Storage::Binary { .. } => self.fixed().map(f64::from_le_bytes).filter(|value| !value.is_nan()),
        };
        value.ok_or_else(|| self.expected("a number"))
    }

    pub fn number(&mut self) -> Result<f64, Diagnostic> {
        Some(self.bound()?).filter(|value| value.is_finite()).ok_or_else(|| self.expected("a finite number"))
    }

    pub fn name(&mut self) -> Result<String, Diagnostic> {
        let bytes = if self.storage == Storage::Text {
            self.word()
        } else {
            let len = self.count()?;
            self.take(len).ok_or_else(|| self.expected("a name"))?
        };
        Ok(String::from_utf8_lossy(bytes).into_owned())
    }

    /// The next bytes, least significant first.
    fn fixed<const SIZE: usize>(&mut self) -> Option<[u8; SIZE]> {
        let mut bytes: [u8; SIZE] = self.take(SIZE)?.try_into().ok()?;
        if self.storage == (Storage::Binary { is_big_endian: true }) {
            bytes.reverse();
        }
        Some(bytes)
    }

    fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        let bytes = self.bytes[self.at..].get(..len)?;
        self.at += len;
        Some(bytes)
    }

    fn take_while(&mut self, test: impl Fn(u8) -> bool) -> &'a [u8] {
        let len = self.bytes[self.at..].iter().take_while(|&&byte| test(byte)).count();
        self.take(len).unwrap_or_default()
    }
}
