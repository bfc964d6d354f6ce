//! Byte offsets to the protocol's lines and UTF-16 columns, and back.

use lsp_types::{Position, Range};

/// Where each line of a text starts. The protocol's line ends are `\n`, `\r\n` and `\r`.
pub struct Lines<'a> {
    text: &'a str,
    starts: Vec<usize>,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        let bytes = text.as_bytes();
        let ends_line = |&at: &usize| bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n'));
        Self { text, starts: std::iter::once(0).chain((0..bytes.len()).filter(ends_line).map(|at| at + 1)).collect() }
    }

    pub fn position(&self, offset: usize) -> Position {
        self.position_after(offset, (0, Position::default()))
    }

    /// As [`Self::position`], counting on from an earlier offset and its position, so that a walk along a long
    /// line takes linear time.
    pub fn position_after(&self, offset: usize, (known_offset, known): (usize, Position)) -> Position {
        let offset = self.text.floor_char_boundary(offset);
        let line = self.starts.partition_point(|&start| start <= offset) - 1;
        let (from, column) =
            if known.line as usize == line { (known_offset, known.character) } else { (self.starts[line], 0) };
        Position::new(line as u32, column + self.text[from..offset].encode_utf16().count() as u32)
    }

    pub fn range(&self, bytes: &std::ops::Range<usize>) -> Range {
        Range::new(self.position(bytes.start), self.position(bytes.end))
    }

    /// A column past the end of its line means that end, and a line past the last means the end of the text.
    pub fn offset(&self, position: Position) -> usize {
        let Some(&start) = self.starts.get(position.line as usize) else {
            return self.text.len();
        };
        let mut units = 0;
        let rest = &self.text[start..];
        let found = rest.find(|character: char| {
            units += character.len_utf16();
            matches!(character, '\n' | '\r') || units > position.character as usize
        });
        start + found.unwrap_or(rest.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_utf16_units() {
        let text = "β𝑥y\r\nz\rw\n";
        let lines = Lines::new(text);
        for (offset, line, column) in [(0, 0, 0), (2, 0, 1), (6, 0, 3), (7, 0, 4), (9, 1, 0), (11, 2, 0), (13, 3, 0)] {
            assert_eq!(lines.position(offset), Position::new(line, column));
            assert_eq!(lines.offset(Position::new(line, column)), offset);
        }
        let beyond = [Position::new(0, 2), Position::new(0, 99), Position::new(9, 0)];
        assert_eq!(beyond.map(|position| lines.offset(position)), [2, 7, text.len()]);
    }
}
