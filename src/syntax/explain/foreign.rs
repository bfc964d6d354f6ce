//! Symbols that come from Python, MATLAB, C or a typeset paper.

use super::fault;
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::phrase::Phrase;
use crate::syntax::token::TokenKind;

const CONTINUATION: &str = "a statement goes on by itself after an operator, a comma or an open bracket: remove it";

/// Spellings, longer ones first, and what to write for each.
const SYMBOLS: &[(&[&str], &str)] = &[
    (&["**", ".**"], "write a power with `^`, or entry by entry with `.^`"),
    (&["@"], "write `*` for the matrix product, and `.*` to multiply entry by entry"),
    (&["&&", "&", "∧"], "join conditions with `and`; give each constraint a line of its own"),
    (&["||", "|", "‖", "∥"], "write `abs(x)` or `norm2(x)` for a size, and `or` between conditions"),
    (&["~=", "<>", "/="], "write `!=`"),
    (&["=<"], "write `<=`"),
    (&["=>"], "write `>=`"),
    (&["==="], "write `==`"),
    (&[":=", "<-"], "name a value with `param name = ...` or `let name = ...`"),
    (&["+=", "-=", "*="], "a name is given its value once: write the whole sum, as in `sum(c[i] * x[i] for i in 1:n)`"),
    (&["!", "~", "¬"], "write `not` before a condition"),
    (&["//", "/*"], "start a comment with `#`, and divide with `/`"),
    (&["...", "…"], CONTINUATION),
    (&[".."], "write a range as `first:last`"),
    (&[".+", ".-"], "`+` and `-` already work entry by entry: drop the point"),
    (&[".'", "ᵀ", "⊤"], "write a transpose as `A'`"),
    (&["{", "}"], "group with `( )`; sizes, indices and lists go in `[ ]`, and a choice of 0 or 1 is `var x binary`"),
    (&["×", "·", "⋅", "∙"], "write `*` for a product, or `dot(a, b)` for an inner product"),
    (&["⊙", "∘"], "write `.*` to multiply entry by entry"),
    (&["÷"], "write `/`"),
    (&["—", "‐", "‑"], "write a minus as `-`"),
    (&["²"], "write `^2`"),
    (&["³"], "write `^3`"),
    (&["√"], "write `sqrt(x)`"),
    (&["∑"], "write `sum(x)`, or `sum(x[i] for i in 1:n)`"),
    (&["∈"], "write `in`, as in `for i in 1:n`; give a variable its size as `var x[n]`"),
    (&["∀"], "write `for i in 1:n` after the constraint"),
    (&["⟨", "⟩"], "write `dot(a, b)`"),
    (&["≻", "≺"], "write `>>` or `<<`"),
    (&["“", "”", "„", "‘", "`"], "write a string in plain double quotes, as in `\"data.csv\"`"),
    (&["?"], "write a choice as `if c then a else b`"),
];

pub fn symbol(phrase: Phrase<'_>, at: usize) -> Option<Diagnostic> {
    // The grammar reads the first half of `**` or `=<`, and stops at the second.
    let is_second_half = phrase.touches_previous(at) && !phrase.follows_value(at);
    let after_bare_point = phrase.touches_previous(at) && phrase.text_before(at).ends_with('.');
    if after_bare_point && phrase.text(at).starts_with('.') {
        return Some(fault(phrase, at, "`..` is not part of the language", "write a range as `first:last`"));
    }
    let known = is_second_half.then(|| listed(phrase, at - 1, phrase.text(at - 1).len() + 1)).flatten();
    known.or_else(|| listed(phrase, at, 1)).or_else(|| unlisted(phrase, at))
}

/// Looks for a spelling of at least `shortest` bytes that starts at a token.
fn listed(phrase: Phrase<'_>, at: usize, shortest: usize) -> Option<Diagnostic> {
    let rest = phrase.rest(at);
    let (spelling, help) = SYMBOLS.iter().find_map(|(spellings, help)| {
        Some((spellings.iter().find(|spelling| spelling.len() >= shortest && rest.starts_with(**spelling))?, help))
    })?;
    // `x <-1` is a comparison with a negative number, and `!=` is the language's own.
    if phrase.is(at, TokenKind::NotEqual) || (*spelling == "<-" && !rest.starts_with("<- ")) {
        return None;
    }
    let start = phrase.span(at);
    let span = Span { end: start.start + spelling.len() as u32, ..start };
    Some(Diagnostic::error(format!("`{spelling}` is not part of the language")).at(span).help(*help))
}

fn unlisted(phrase: Phrase<'_>, at: usize) -> Option<Diagnostic> {
    let text = phrase.text(at);
    let (message, help) = match phrase.kind(at)? {
        TokenKind::Prime if !phrase.follows_value(at) => (
            "`'` is the transpose, and does not start a string",
            "write a string in double quotes, as in `\"data.csv\"`",
        ),
        TokenKind::Unknown if text == "." => return Some(member(phrase, at)),
        TokenKind::Unknown if text.starts_with('"') => {
            ("this string is never closed", "end it with `\"` on the same line")
        }
        TokenKind::Unknown if text == "%" && phrase.enclosing(at).is_none() && !has_filter(phrase, at) => (
            "`%` is not part of the language",
            "start a comment with `#`; write a percentage as a fraction, such as `0.05`",
        ),
        TokenKind::Unknown if text == "%" => (
            "`%` is not part of the language",
            "to take every other index, give a range a step: `2:2:n`; comments start with `#`",
        ),
        TokenKind::Unknown if text == "\\" && at + 1 == phrase.len() => {
            ("`\\` is not part of the language", CONTINUATION)
        }
        TokenKind::Unknown if text == "\\" => (
            "`\\` is not part of the language",
            "to solve a linear system, declare `var x[n]` and require `A * x == b`",
        ),
        TokenKind::Unknown => return Some(stray_character(phrase, at)),
        _ => return None,
    };
    Some(fault(phrase, at, message, help))
}

fn has_filter(phrase: Phrase<'_>, at: usize) -> bool {
    phrase.tokens[..at].iter().any(|token| token.kind == TokenKind::If)
}

/// `A.T`, `np.sum(x)`, `x.sum()` and their like.
fn member(phrase: Phrase<'_>, point: usize) -> Diagnostic {
    let (owner, name) = (phrase.text_before(point), phrase.quote(point + 1));
    if !phrase.is(point + 1, TokenKind::Name) || !phrase.touches_previous(point + 1) {
        return fault(phrase, point, "unexpected `.`", "remove it; the operators with a point are `.*`, `./` and `.^`");
    }
    let is_module =
        matches!(owner, "np" | "numpy" | "cp" | "cvx" | "cvxpy" | "math" | "scipy" | "sp" | "torch" | "jnp");
    let help = match name.as_str() {
        "t" if owner == "s" => "write `s.t.` with both points, or `subject to`".to_owned(),
        "T" | "transpose" => "write a transpose as `A'`".to_owned(),
        "shape" | "size" => "write `rows(A)`, `cols(A)` or `len(x)`".to_owned(),
        "multiply" => "write `a .* b` to multiply entry by entry".to_owned(),
        "matmul" => "write `A * x`".to_owned(),
        "array" => "write a vector as `[1, 2, 3]` and a matrix as `[1, 2; 3, 4]`".to_owned(),
        "maximum" | "minimum" => format!("write `{}(a, b)`", &name[..3]),
        "linalg" | "random" => format!("functions need no prefix: drop `{owner}.{name}.`"),
        "csv" | "tsv" | "npy" | "mtx" | "json" | "xlsx" | "txt" | "opt" => {
            format!("write the name of a file in double quotes, as in `\"data.{name}\"`")
        }
        _ if is_module => format!("functions need no prefix: drop `{owner}.`"),
        _ if phrase.is(point + 2, TokenKind::OpenRound) => format!("call it as a function, as in `{name}(x)`"),
        _ => "a name is made of letters, digits and `_`".to_owned(),
    };
    let (message, first) = match is_module {
        true => (format!("`{owner}.{name}` is not part of the language"), point - 1),
        false => (format!("`.{name}` is not part of the language"), point),
    };
    Diagnostic::error(message).at(phrase.span(first).to(phrase.span(point + 1))).help(help)
}

fn stray_character(phrase: Phrase<'_>, at: usize) -> Diagnostic {
    let character = phrase.text(at).chars().next().unwrap_or_default();
    let code = format!("U+{:04X}", u32::from(character));
    if character.is_control() || character == char::REPLACEMENT_CHARACTER {
        let help = "remove it, and check that the file is a model saved as plain text";
        return fault(phrase, at, format!("the character {code} cannot stand in a model"), help);
    }
    let message = match character.is_ascii() {
        true => format!("`{character}` is not part of the language"),
        false => format!("`{}` ({code}) is not part of the language", character.escape_debug()),
    };
    fault(phrase, at, message, "remove it, or put it in a comment after `#`")
}
