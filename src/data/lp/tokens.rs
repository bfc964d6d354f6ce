//! Cuts the text of an LP file into names, numbers and signs.

use crate::data::number;
use crate::data::wording::quoted;
use crate::diagnostic::{Diagnostic, FileId, Span};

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
    /// Gurobi sets every sign and number off with spaces, so its names may hold signs and start with digits.
    is_gurobis: bool,
}

impl<'a> LpTokens<'a> {
    pub fn new(file: FileId, text: &'a str, is_gurobis: bool) -> Self {
        Self { file, text, at: 0, is_gurobis }
    }

    /// Refuses `a-b` and `2024_a`, which are names to Gurobi, in a file that otherwise keeps its signs apart as it does.
    pub fn refuse_doubtful_names(mut self) -> Result<(), Diagnostic> {
        let (mut before, mut last, mut doubt, mut is_spaced) = (self.read(), self.read(), None, false);
        while last.lexeme != Lexeme::End {
            let next = self.read();
            let (joins_left, joins_right) = (before.span.end == last.span.start, last.span.end == next.span.start);
            let is_word = |token: LpToken| matches!(token.lexeme, Lexeme::Name | Lexeme::Number(_));
            match last.lexeme {
                Lexeme::Sign(1.0) | Lexeme::Comparison(_) if joins_left && is_word(before) => return Ok(()),
                Lexeme::Sign(_) if joins_left && joins_right && is_word(before) && is_word(next) => {
                    let is_heading = ["semi", "multi"].iter().any(|word| before.text.eq_ignore_ascii_case(word));
                    doubt = doubt.or((!is_heading).then(|| before.span.to(next.span)));
                    is_spaced |= next.text.starts_with('0') && !next.text.contains('.');
                }
                Lexeme::Sign(_) => is_spaced |= !joins_left,
                Lexeme::Number(_) if joins_right && next.text.starts_with('_') => {
                    doubt = doubt.or(Some(last.span.to(next.span)))
                }
                _ => {}
            }
            (before, last) = (last, next);
        }
        let Some(span) = doubt.filter(|_| is_spaced) else { return Ok(()) };
        let word = quoted(&self.text[span.start as usize..span.end as usize]);
        Err(Diagnostic::error(format!("{word} may be arithmetic, or part of a name")).at(span).help(
            "add `--read dialect=cplex` if it is arithmetic, or `--read dialect=gurobi` if only spaces end a name",
        ))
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
            [b'0'..=b'9', ..] if self.is_gurobis && name_length(rest, true) > number_length(rest.as_bytes()) => {
                (Lexeme::Name, name_length(rest, true))
            }
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
                let len = number_length(rest.as_bytes());
                match (number::finite(&rest.as_bytes()[..len]), rest[len..].starts_with('.')) {
                    (_, true) => (Lexeme::Mark('.'), len + 1),
                    (value, false) => (Lexeme::Number(value.unwrap_or(f64::INFINITY)), len),
                }
            }
            _ => (Lexeme::Name, name_length(rest, self.is_gurobis)),
        };
        let starts_line = before == 0 || self.text[before..self.at].contains('\n');
        let span = Span { file: self.file, start: self.at as u32, end: (self.at + len) as u32 };
        self.at += len;
        LpToken { lexeme, text: &rest[..len], span, starts_line }
    }

    /// A comment runs from `\` to the end of its line.
    fn skip_blanks(&mut self) {
        let mut rest = self.text[self.at..].trim_start();
        while let Some(comment) = rest.strip_prefix('\\') {
            rest = comment.split_once('\n').map_or("", |(_, after)| after).trim_start();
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
fn name_length(text: &str, holds_signs: bool) -> usize {
    let (mut depth, mut first_sign) = (0usize, None);
    for (at, character) in text.char_indices() {
        match character {
            _ if character.is_whitespace() => return first_sign.unwrap_or(at),
            '+' | '-' if holds_signs => {}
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
