//! Lossless tokens: every byte of a text is in exactly one.

use logos::Logos;

/// Splits a text, which is shorter than 4 GiB, into tokens.
pub fn tokenize(text: &str) -> Vec<Token> {
    let mut tokens = Vec::with_capacity(text.len() / 3);
    let mut lexer = TokenKind::lexer(text);
    let (mut starts_line, mut choices) = (true, Choices::default());
    while let Some(found) = lexer.next() {
        let mut kind = found.unwrap_or(TokenKind::Unknown);
        let (slice, rest) = (lexer.slice(), lexer.remainder());
        if kind == TokenKind::Name || (kind == TokenKind::Unknown && slice.starts_with(unicode_ident::is_xid_start)) {
            lexer.bump(rest.find(|letter| !continues_name(letter)).unwrap_or(rest.len()));
            kind = TokenKind::of_word(lexer.slice());
        } else if kind == TokenKind::Number && ends_in_bare_point(slice, rest) {
            lexer.bump(1);
        } else if starts_line && (slice == "%" || (slice == "/" && rest.starts_with('/'))) {
            lexer.bump(rest.find(['\n', '\r']).unwrap_or(rest.len()));
            kind = TokenKind::ForeignComment;
        }
        let (span, kind) = (lexer.span(), choices.classify(kind, lexer.slice()));
        tokens.push(Token { kind, start: span.start as u32, end: span.end as u32, starts_line });
        starts_line = kind == TokenKind::Newline || (starts_line && kind == TokenKind::Space);
    }
    tokens
}

/// Tells the `then` and `else` of a choice from names: they follow a value, after an `if` that stands where one could.
#[derive(Default)]
struct Choices {
    follows_value: bool,
    /// The word that each unfinished choice waits for, the innermost last.
    awaited: Vec<TokenKind>,
}

impl Choices {
    fn classify(&mut self, mut kind: TokenKind, text: &str) -> TokenKind {
        match (kind, text, self.awaited.last()) {
            (TokenKind::If, ..) if !self.follows_value => self.awaited.extend([TokenKind::Else, TokenKind::Then]),
            (TokenKind::Name, "then", Some(TokenKind::Then)) | (TokenKind::Name, "else", Some(TokenKind::Else))
                if self.follows_value =>
            {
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
    pub kind: TokenKind,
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
pub enum TokenKind {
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

impl TokenKind {
    fn of_word(word: &str) -> TokenKind {
        match word {
            "minimize" | "minimise" | "maximize" | "maximise" => TokenKind::Objective,
            "for" => TokenKind::For,
            "in" => TokenKind::In,
            "if" => TokenKind::If,
            "and" => TokenKind::And,
            "or" => TokenKind::Or,
            "not" => TokenKind::Not,
            _ => TokenKind::Name,
        }
    }

    /// How the grammar spells a symbol that can also be pasted from a paper.
    pub fn ascii(self) -> Option<&'static str> {
        Some(match self {
            TokenKind::Minus => "-",
            TokenKind::Star => "*",
            TokenKind::Prime => "'",
            TokenKind::AtMost => "<=",
            TokenKind::AtLeast => ">=",
            TokenKind::NotEqual => "!=",
            TokenKind::Succeeds => ">>",
            TokenKind::Precedes => "<<",
            _ => return None,
        })
    }

    pub fn is_trivia(self) -> bool {
        matches!(self, TokenKind::Space | TokenKind::Newline | TokenKind::Comment | TokenKind::ForeignComment)
    }

    pub fn is_reserved(self) -> bool {
        use TokenKind::*;
        matches!(self, Objective | For | In | If | Then | Else | And | Or | Not)
    }

    pub fn is_sign(self) -> bool {
        matches!(self, TokenKind::Plus | TokenKind::Minus)
    }

    pub fn is_arithmetic(self) -> bool {
        use TokenKind::*;
        matches!(self, Plus | Minus | Star | Slash | DotStar | DotSlash | Caret | DotCaret)
    }

    pub fn is_comparison(self) -> bool {
        use TokenKind::*;
        matches!(self, AtMost | AtLeast | Equal | NotEqual | Less | Greater | Succeeds | Precedes)
    }

    /// Whether it needs something on both sides, so that a statement neither starts nor ends with it.
    pub fn is_infix(self) -> bool {
        use TokenKind::*;
        self.is_arithmetic()
            || self.is_comparison()
            || matches!(self, Assign | Comma | Colon | For | In | If | Then | Else | And | Or)
    }

    pub fn opens(self) -> bool {
        matches!(self, TokenKind::OpenRound | TokenKind::OpenSquare)
    }

    pub fn closes(self) -> bool {
        matches!(self, TokenKind::CloseRound | TokenKind::CloseSquare)
    }

    /// How many brackets are open after this token, if `depth` are before it.
    pub fn depth_after(self, depth: usize) -> usize {
        (depth + usize::from(self.opens())).saturating_sub(usize::from(self.closes()))
    }

    /// The bracket that closes this one.
    pub fn closer(self) -> TokenKind {
        if self == TokenKind::OpenRound { TokenKind::CloseRound } else { TokenKind::CloseSquare }
    }

    pub fn starts_value(self) -> bool {
        matches!(self, TokenKind::Number | TokenKind::Text | TokenKind::Name) || self.opens()
    }

    pub fn ends_value(self) -> bool {
        matches!(self, TokenKind::Number | TokenKind::Text | TokenKind::Name | TokenKind::Prime) || self.closes()
    }
}
