//! Lossless tokens: every byte of a text is in exactly one.

use logos::Logos;

/// Splits a text, which is shorter than 4 GiB, into tokens.
pub fn tokenize(text: &str) -> Vec<Token> {
    let mut tokens = Vec::with_capacity(text.len() / 3);
    let mut lexer = Kind::lexer(text);
    let (mut starts_line, mut choices) = (true, Choices::default());
    while let Some(found) = lexer.next() {
        let mut kind = found.unwrap_or(Kind::Unknown);
        let (slice, rest) = (lexer.slice(), lexer.remainder());
        if kind == Kind::Name || (kind == Kind::Unknown && slice.starts_with(unicode_ident::is_xid_start)) {
            lexer.bump(rest.find(|letter| !continues_name(letter)).unwrap_or(rest.len()));
            kind = Kind::of_word(lexer.slice());
        } else if kind == Kind::Number && ends_in_bare_point(slice, rest) {
            lexer.bump(1);
        } else if starts_line && (slice == "%" || (slice == "/" && rest.starts_with('/'))) {
            lexer.bump(rest.find(['\n', '\r']).unwrap_or(rest.len()));
            kind = Kind::ForeignComment;
        }
        let (span, kind) = (lexer.span(), choices.classify(kind, lexer.slice()));
        tokens.push(Token { kind, start: span.start as u32, end: span.end as u32, starts_line });
        starts_line = kind == Kind::Newline || (starts_line && kind == Kind::Space);
    }
    tokens
}

/// Tells the `then` and `else` of a choice from names: they follow a value, after an `if` that stands where one could.
#[derive(Default)]
struct Choices {
    follows_value: bool,
    /// The word that each unfinished choice waits for, the innermost last.
    awaited: Vec<Kind>,
}

impl Choices {
    fn classify(&mut self, mut kind: Kind, text: &str) -> Kind {
        match (kind, text, self.awaited.last()) {
            (Kind::If, ..) if !self.follows_value => self.awaited.extend([Kind::Else, Kind::Then]),
            (Kind::Name, "then", Some(Kind::Then)) | (Kind::Name, "else", Some(Kind::Else)) if self.follows_value => {
                kind = self.awaited.pop().unwrap_or(kind);
            }
            _ => {}
        }
        if !kind.is_trivia() {
            self.follows_value = kind.ends_value();
        }
        kind
    }
}

/// Unicode's rule, with subscript digits, and without the middle dot, which a modeller means as a product.
fn continues_name(letter: char) -> bool {
    (unicode_ident::is_xid_continue(letter) && letter != '·') || ('₀'..='₉').contains(&letter)
}

/// Whether a number goes on as in `2.`, which it does not in `2.*x`.
fn ends_in_bare_point(number: &str, rest: &str) -> bool {
    !number.contains(['.', 'e', 'E']) && rest.strip_prefix('.').is_some_and(|after| !after.starts_with(['*', '/', '^']))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    pub kind: Kind,
    pub start: u32,
    pub end: u32,
    /// Whether only spaces stand before it on its line.
    pub starts_line: bool,
}

impl Token {
    pub fn text(self, source: &str) -> &str {
        &source[self.start as usize..self.end as usize]
    }
}

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(subpattern digits = r"[0-9]+(_[0-9]+)*")]
#[logos(subpattern exponent = r"[eE][-+−]?[0-9]+")]
pub enum Kind {
    #[regex(r"[ \t\x0b\x0c\u{a0}\u{2000}-\u{200b}\u{202f}\u{205f}\u{2060}\u{3000}\u{feff}]+")]
    Space,
    #[regex(r"\r\n|[\n\r\u{2028}\u{2029}]")]
    Newline,
    #[regex(r"#[^\n\r\u{2028}\u{2029}]*", allow_greedy = true)]
    Comment,
    /// A line that starts with `%` or `//`.
    ForeignComment,
    #[regex(r"((?&digits)(\.(?&digits))?|\.(?&digits))(?&exponent)?")]
    #[regex(r"(?&digits)\.(?&exponent)")]
    Number,
    #[regex(r#""[^"\n\r]*""#)]
    Text,
    #[regex(r"[a-zA-Z_][a-zA-Z0-9_]*|∞")]
    Name,
    /// `minimize` or `maximize`, in either spelling.
    Objective,
    For,
    In,
    If,
    /// Only within a choice. Elsewhere this and the next are names.
    Then,
    Else,
    And,
    Or,
    Not,
    #[token("s.t.")]
    SuchThat,
    #[token("+")]
    Plus,
    #[regex("[-−–]")]
    Minus,
    #[regex("[*∗]")]
    Star,
    #[token("/")]
    Slash,
    #[token(".*")]
    DotStar,
    #[token("./")]
    DotSlash,
    #[token("^")]
    Caret,
    #[token(".^")]
    DotCaret,
    #[regex("['’′]")]
    Prime,
    #[regex("<=|[≤⩽≦]")]
    AtMost,
    #[regex(">=|[≥⩾≧]")]
    AtLeast,
    #[token("==")]
    Equal,
    #[regex("!=|≠")]
    NotEqual,
    #[token("<")]
    Less,
    #[token(">")]
    Greater,
    #[regex(">>|[⪰≽]")]
    Succeeds,
    #[regex("<<|[⪯≼]")]
    Precedes,
    #[token("=")]
    Assign,
    #[token(",")]
    Comma,
    #[token(":")]
    Colon,
    #[token(";")]
    Semicolon,
    #[token("(")]
    OpenRound,
    #[token(")")]
    CloseRound,
    #[token("[")]
    OpenSquare,
    #[token("]")]
    CloseSquare,
    /// A character that is not in the language, or a string that is not closed on its line.
    #[regex(r#""[^"\n\r]*"#, allow_greedy = true)]
    Unknown,
}

impl Kind {
    fn of_word(word: &str) -> Kind {
        match word {
            "minimize" | "minimise" | "maximize" | "maximise" => Kind::Objective,
            "for" => Kind::For,
            "in" => Kind::In,
            "if" => Kind::If,
            "and" => Kind::And,
            "or" => Kind::Or,
            "not" => Kind::Not,
            _ => Kind::Name,
        }
    }

    /// How the grammar spells a symbol that can also be pasted from a paper.
    pub fn ascii(self) -> Option<&'static str> {
        Some(match self {
            Kind::Minus => "-",
            Kind::Star => "*",
            Kind::Prime => "'",
            Kind::AtMost => "<=",
            Kind::AtLeast => ">=",
            Kind::NotEqual => "!=",
            Kind::Succeeds => ">>",
            Kind::Precedes => "<<",
            _ => return None,
        })
    }

    pub fn is_trivia(self) -> bool {
        matches!(self, Kind::Space | Kind::Newline | Kind::Comment | Kind::ForeignComment)
    }

    pub fn is_reserved(self) -> bool {
        use Kind::*;
        matches!(self, Objective | For | In | If | Then | Else | And | Or | Not)
    }

    pub fn is_sign(self) -> bool {
        matches!(self, Kind::Plus | Kind::Minus)
    }

    pub fn is_arithmetic(self) -> bool {
        use Kind::*;
        matches!(self, Plus | Minus | Star | Slash | DotStar | DotSlash | Caret | DotCaret)
    }

    pub fn is_comparison(self) -> bool {
        use Kind::*;
        matches!(self, AtMost | AtLeast | Equal | NotEqual | Less | Greater | Succeeds | Precedes)
    }

    /// Whether it needs something on both sides, so that a statement neither starts nor ends with it.
    pub fn is_infix(self) -> bool {
        use Kind::*;
        self.is_arithmetic()
            || self.is_comparison()
            || matches!(self, Assign | Comma | Colon | For | In | If | Then | Else | And | Or)
    }

    pub fn opens(self) -> bool {
        matches!(self, Kind::OpenRound | Kind::OpenSquare)
    }

    pub fn closes(self) -> bool {
        matches!(self, Kind::CloseRound | Kind::CloseSquare)
    }

    /// How many brackets are open after this token, if `depth` are before it.
    pub fn depth_after(self, depth: usize) -> usize {
        (depth + usize::from(self.opens())).saturating_sub(usize::from(self.closes()))
    }

    /// The bracket that closes this one.
    pub fn closer(self) -> Kind {
        if self == Kind::OpenRound { Kind::CloseRound } else { Kind::CloseSquare }
    }

    pub fn starts_value(self) -> bool {
        matches!(self, Kind::Number | Kind::Text | Kind::Name) || self.opens()
    }

    pub fn ends_value(self) -> bool {
        matches!(self, Kind::Number | Kind::Text | Kind::Name | Kind::Prime) || self.closes()
    }
}
