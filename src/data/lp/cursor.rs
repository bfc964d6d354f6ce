//! Steps through the tokens of an LP file, and knows the words that open its sections.

use super::tokens::{Comparison, Lexeme, LpToken, LpTokens};
use crate::data::mps::as_bound;
use crate::data::number;
use crate::data::wording::quoted;
use crate::diagnostic::{Diagnostic, Span};

#[derive(Clone, Copy, PartialEq)]
pub enum Heading {
    Minimize,
    Maximize,
    Constraints,
    Bounds,
    Whole {
        is_binary: bool,
    },
    /// A section that must be empty, and what it would hold.
    Discrete(&'static str),
    End,
}

const HEADINGS: [(Heading, &[&str]); 11] = [
    (Heading::Minimize, &["minimize", "minimise", "minimum", "min"]),
    (Heading::Maximize, &["maximize", "maximise", "maximum", "max"]),
    (Heading::Constraints, &["subject to", "such that", "st", "s.t.", "st.", "lazy constraints"]),
    (Heading::Bounds, &["bounds", "bound"]),
    (Heading::Discrete("general constraints"), &["general constraints", "gencons", "pwlobj", "pwl"]),
    (Heading::Whole { is_binary: false }, &["general", "generals", "gen", "integer", "integers", "int"]),
    (Heading::Whole { is_binary: true }, &["binary", "binaries", "bin"]),
    (Heading::Discrete("semicontinuous variables"), &["semi - continuous", "semi-continuous", "semis", "semi"]),
    (Heading::Discrete("special ordered sets"), &["sos"]),
    (Heading::Discrete("user cuts"), &["user cuts"]),
    (Heading::End, &["end"]),
];

#[derive(Clone, Copy)]
pub struct LpCursor<'a> {
    pub token: LpToken<'a>,
    /// The token before it.
    pub last: Span,
    rest: LpTokens<'a>,
}

impl<'a> LpCursor<'a> {
    pub fn new(mut rest: LpTokens<'a>) -> Self {
        let token = rest.read();
        Self { token, last: token.span, rest }
    }

    pub fn advance(&mut self) -> LpToken<'a> {
        self.last = self.token.span;
        std::mem::replace(&mut self.token, self.rest.read())
    }

    pub fn eat(&mut self, lexeme: Lexeme) -> bool {
        (self.token.lexeme == lexeme).then(|| self.advance()).is_some()
    }

    pub fn eat_word(&mut self, word: &str) -> bool {
        self.token.text.eq_ignore_ascii_case(word).then(|| self.advance()).is_some()
    }

    /// The section that opens here, and the place after its words. They are not reserved: followed on its line by a
    /// colon, a comparison or `free`, such a word is a name.
    pub fn heading(&self) -> Option<(Heading, Self)> {
        if self.token.lexeme != Lexeme::Name || !self.token.starts_line {
            return None;
        }
        let phrases =
            HEADINGS.iter().flat_map(|(heading, phrases)| phrases.iter().map(move |phrase| (*heading, phrase)));
        let initial = self.token.text.as_bytes()[0].to_ascii_lowercase();
        let (heading, after) =
            phrases.filter(|(_, phrase)| phrase.as_bytes()[0] == initial).find_map(|(heading, phrase)| {
                let mut after = *self;
                phrase.split(' ').all(|word| after.eat_word(word)).then_some((heading, after))
            })?;
        let is_name = match after.token.lexeme {
            Lexeme::Mark(':') | Lexeme::Comparison(_) => true,
            Lexeme::Sign(_) => !matches!(heading, Heading::Minimize | Heading::Maximize | Heading::Constraints),
            _ => after.token.text.eq_ignore_ascii_case("free"),
        };
        (!is_name || after.token.starts_line).then_some((heading, after))
    }

    pub fn is_at_section_end(&self) -> bool {
        self.token.lexeme == Lexeme::End || self.heading().is_some()
    }

    pub fn is_at_label(&self) -> bool {
        let mut rest = self.rest;
        matches!(self.token.lexeme, Lexeme::Name | Lexeme::Number(_)) && rest.read().lexeme == Lexeme::Mark(':')
    }

    /// A name and its colon.
    pub fn label(&mut self) -> Option<&'a str> {
        let name = self.is_at_label().then(|| self.advance().text)?;
        self.advance();
        Some(name)
    }

    /// The product of any signs that stand here.
    pub fn sign(&mut self) -> Option<f64> {
        let mut product = None;
        while let Lexeme::Sign(sign) = self.token.lexeme {
            product = Some(product.unwrap_or(1.0) * sign);
            self.advance();
        }
        product
    }

    pub fn comparison(&mut self) -> Option<Comparison> {
        let Lexeme::Comparison(comparison) = self.token.lexeme else { return None };
        self.advance();
        Some(comparison)
    }

    /// A bound or a right-hand side, with its sign. It may be infinite.
    pub fn side(&mut self) -> Option<f64> {
        let mut after = *self;
        let (sign, token) = (after.sign().unwrap_or(1.0), after.advance());
        let value = if let Lexeme::Number(value) = token.lexeme { value } else { number::infinite(token.text)? };
        *self = after;
        Some(as_bound(sign * value))
    }

    /// The `3 <=` that may open a range, as the way in which what follows compares with the number.
    pub fn left_side(&mut self) -> Option<(Comparison, f64)> {
        let mut after = *self;
        let (value, comparison) = (after.side()?, after.comparison()?);
        *self = after;
        Some(match comparison {
            Comparison::AtMost => (Comparison::AtLeast, value),
            Comparison::AtLeast => (Comparison::AtMost, value),
            Comparison::Equal => (Comparison::Equal, value),
        })
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        match self.token.lexeme {
            Lexeme::End => Diagnostic::error(format!("the file ends where {what} should follow"))
                .at(self.last)
                .help("if it was cut short, copy it again"),
            _ => {
                Diagnostic::error(format!("expected {what}, but found {}", quoted(self.token.text))).at(self.token.span)
            }
        }
    }
}
