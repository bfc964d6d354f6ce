//! Cuts the text of an LP file into names, numbers and signs.

use crate::data::number;
use crate::diagnostic::{FileId, Span};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Comparison {
    AtMost,
    AtLeast,
    Equal,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lexeme {
    Name,
    /// It is infinite only if it is too large.
    Number(f64),
    /// 1 or −1.
    Sign(f64),
    Comparison(Comparison),
    /// Any other character that is no part of a name.
    Mark(char),
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct LpToken<'a> {
    pub lexeme: Lexeme,
    pub text: &'a str,
    pub span: Span,
    pub starts_line: bool,
}

/// A place in the text. A copy looks ahead.
#[derive(Clone, Copy)]
pub struct LpTokens<'a> {
    file: FileId,
    text: &'a str,
    at: usize,
}

impl<'a> LpTokens<'a> {
    pub fn new(file: FileId, text: &'a str) -> Self {
        Self { file, text, at: 0 }
    }

    pub fn read(&mut self) -> LpToken<'a> {
        let before = self.at;
        self.skip_blanks();
        let rest = &self.text[self.at..];
        let (lexeme, len) = match rest.as_bytes() {
            [] => (Lexeme::End, 0),
            [b'<', b'=', ..] | [b'=', b'<', ..] => (Lexeme::Comparison(Comparison::AtMost), 2),
            [b'>', b'=', ..] | [b'=', b'>', ..] => (Lexeme::Comparison(Comparison::AtLeast), 2),
            [b'=', b'=', ..] => (Lexeme::Comparison(Comparison::Equal), 2),
            [b'<', ..] => (Lexeme::Comparison(Comparison::AtMost), 1),
            [b'>', ..] => (Lexeme::Comparison(Comparison::AtLeast), 1),
            [b'=', ..] => (Lexeme::Comparison(Comparison::Equal), 1),
            [b'-', b'>', ..] => (Lexeme::Mark('→'), 2),
            [b'+', ..] => (Lexeme::Sign(1.0), 1),
            [b'-', ..] => (Lexeme::Sign(-1.0), 1),
            [mark @ (b':' | b'[' | b']' | b'*' | b'^' | b'/' | b',' | b';'), ..] => {
                (Lexeme::Mark(char::from(*mark)), 1)
            }
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
                let len = number_length(rest.as_bytes());
                match (number::finite(&rest.as_bytes()[..len]), rest[len..].starts_with('.')) {
                    (_, true) => (Lexeme::Mark('.'), len + 1),
                    (value, false) => (Lexeme::Number(value.unwrap_or(f64::INFINITY)), len),
                }
            }
            _ => (Lexeme::Name, name_length(rest)),
        };
        let starts_line = before == 0 || self.text[before..self.at].contains('\n');
        let span = Span { file: self.file, start: self.at as u32, end: (self.at + len) as u32 };
        self.at += len;
        LpToken { lexeme, text: &rest[..len], span, starts_line }
    }

    /// A comment runs from `\` to the end of its line, or from `\*` to `*\`.
    fn skip_blanks(&mut self) {
        let mut rest = self.text[self.at..].trim_start();
        while let Some(comment) = rest.strip_prefix('\\') {
            let block = comment.strip_prefix('*').and_then(|inside| inside.split_once('\\'));
            let after = block.filter(|(inside, _)| inside.ends_with('*')).or_else(|| comment.split_once('\n'));
            rest = after.map_or("", |(_, after)| after).trim_start();
        }
        self.at = self.text.len() - rest.len();
    }
}

/// A name may follow a number with no space, so `2e` is a coefficient and a name, and `2e1` is twenty.
fn number_length(bytes: &[u8]) -> usize {
    let digits = |from: usize| from + bytes[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let whole = digits(0);
    let end = if bytes.get(whole) == Some(&b'.') { digits(whole + 1) } else { whole };
    match bytes[end..] {
        [b'e' | b'E', b'0'..=b'9', ..] => digits(end + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits(end + 2),
        _ => end,
    }
}

/// Between brackets of its own, as in `x[a-b,1]`, a name may hold any sign.
fn name_length(text: &str) -> usize {
    let (mut depth, mut first_sign) = (0usize, None);
    for (at, character) in text.char_indices() {
        match character {
            _ if character.is_whitespace() => return first_sign.unwrap_or(at),
            '(' | '[' => depth += 1,
            ')' | ']' if depth > 0 => {
                depth -= 1;
                first_sign = first_sign.filter(|_| depth > 0);
            }
            '+' | '-' | '*' | '^' | '<' | '>' | '=' | ':' | ']' | '\\' if depth == 0 => return at,
            '+' | '-' | '*' | '^' | '<' | '>' | '=' | ':' | '\\' => first_sign = first_sign.or(Some(at)),
            _ => {}
        }
    }
    first_sign.unwrap_or(text.len())
}
