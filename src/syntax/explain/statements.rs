//! Mistakes in how a statement opens, and in the form of an objective or a constraint.

use super::{expected, fault};
use crate::diagnostic::{Diagnostic, closest};
use crate::syntax::ambiguity::is_inside_number;
use crate::syntax::phrase::{DECLARING_WORDS, Phrase};
use crate::syntax::token::TokenKind;

const OPENING_WORDS: [&str; 12] =
    ["set", "param", "var", "let", "def", "import", "minimize", "maximize", "report", "option", "learn", "end"];

/// A first word that is misspelt or comes from another language.
pub fn opening(phrase: Phrase<'_>, at: usize) -> Option<Diagnostic> {
    let word = phrase.text(0);
    let help = match phrase.kind(0)? {
        TokenKind::For => "put it after the constraint, as in `x[i] >= 0 for i in 1:n`".to_owned(),
        TokenKind::If => "only a family has a condition, as in `x[i] >= 0 for i in 1:n if i != k`".to_owned(),
        TokenKind::Name if !OPENING_WORDS.contains(&word) => {
            // Only a word that stands apart from what follows is taken for a keyword.
            let stands_apart = at <= 1 || (at == phrase.len() && !phrase.touches_previous(1));
            let is_operand = phrase.kind(1).is_some_and(|next| !next.starts_value() && !next.is_sign());
            if !stands_apart || is_operand {
                return None;
            }
            replacement(&word.to_lowercase(), phrase.text(1))?
        }
        _ => return None,
    };
    Some(fault(phrase, 0, format!("a statement cannot start with `{}`", phrase.quote(0)), help))
}

fn replacement(word: &str, next: &str) -> Option<String> {
    let meant = match word {
        "min" => "minimize",
        "max" => "maximize",
        "variable" | "variables" | "vars" => "var",
        "parameter" | "parameters" | "const" | "constant" | "data" => "param",
        "sets" => "set",
        "function" | "func" | "fn" => "def",
        "expression" | "expr" => "let",
        "include" | "using" | "use" | "from" => "import",
        "print" | "display" | "show" | "output" => "report",
        "st" | "such" | "subject" | "subjectto" | "subject_to" | "constraint" | "constraints" | "where" => "subject to",
        _ if next.eq_ignore_ascii_case("to") => "subject to",
        "int" | "integer" | "bin" | "binary" | "bool" | "boolean" => {
            return Some("declare it as in `var x binary` or `var n integer`".to_owned());
        }
        "return" => return Some("a function is one expression, as in `def f(x) = x^2`".to_owned()),
        "solve" | "cvx_begin" | "cvx_end" => return Some("a model needs no such line: remove it".to_owned()),
        _ => OPENING_WORDS.into_iter().find(|known| *known == word).or_else(|| misspelt(word))?,
    };
    Some(format!("did you mean `{meant}`?"))
}

fn misspelt(word: &str) -> Option<&'static str> {
    match closest(word, OPENING_WORDS.into_iter().chain(["parameter", "variable"]))? {
        "parameter" => Some("param"),
        "variable" => Some("var"),
        meant => Some(meant),
    }
}

/// A token outside all brackets that does not fit an objective or a constraint.
pub fn outside_brackets(phrase: Phrase<'_>, at: usize) -> Option<Diagnostic> {
    if phrase.enclosing(at).is_some() || (phrase.is(at, TokenKind::Comma) && is_inside_number(phrase, at)) {
        return None;
    }
    if at > 0 && phrase.opens_statement(at) {
        return Some(fault(phrase, at, "a new statement starts in the middle of a line", "give it a line of its own"));
    }
    if !phrase.follows_value(at) {
        let is_bare_heading =
            at == 2 && phrase.len() == 2 && phrase.is(1, TokenKind::Colon) && phrase.is(0, TokenKind::Name);
        return is_bare_heading.then(|| expected(phrase, at, "a constraint", "write it as in `budget: sum(x) <= 1`"));
    }
    if phrase.is(0, TokenKind::Objective) {
        objective(phrase, at)
    } else if DECLARING_WORDS.contains(&phrase.text(0)) && phrase.is(1, TokenKind::Name) {
        named_value(phrase, at)
    } else {
        constraint(phrase, at)
    }
}

fn objective(phrase: Phrase<'_>, at: usize) -> Option<Diagnostic> {
    let (message, help) = match phrase.kind(at)? {
        TokenKind::Colon | TokenKind::Assign if at == 2 => (
            "an objective has no name",
            "write the expression alone; to name it, use `let cost = ...` and `minimize cost`",
        ),
        TokenKind::For => ("an objective is one number, not a family", "add the members up: `sum(f(i) for i in 1:n)`"),
        TokenKind::Comma => ("a model has one objective", "add the terms up, with weights if need be"),
        kind if kind.is_comparison() => (
            "an objective cannot hold a comparison",
            "write `subject to` after the objective, and then the constraints",
        ),
        _ => return None,
    };
    Some(fault(phrase, at, message, help))
}

fn named_value(phrase: Phrase<'_>, at: usize) -> Option<Diagnostic> {
    let word = phrase.text(0);
    let (message, help) = match phrase.kind(at)? {
        TokenKind::For => {
            (format!("a `{word}` cannot be a family"), "make a vector of the members: `[f(i) for i in 1:n]`")
        }
        TokenKind::Comma => {
            (format!("a `{word}` has one value"), "write a vector as `[1, 2, 3]`, and one statement on each line")
        }
        kind if kind.is_comparison() => {
            (format!("a `{word}` cannot hold a comparison"), "write a constraint by itself, after `subject to`")
        }
        _ => return None,
    };
    Some(fault(phrase, at, message, help))
}

fn constraint(phrase: Phrase<'_>, at: usize) -> Option<Diagnostic> {
    let compares = phrase.relations().next().is_some_and(|relation| relation < at);
    let name = phrase.quote(0);
    let (message, help): (&str, String) = match phrase.kind(at) {
        Some(TokenKind::Less | TokenKind::Greater | TokenKind::Assign) if phrase.is(at + 1, TokenKind::Assign) => {
            ("this comparison has a space in it", format!("write `{}=`", phrase.text(at)))
        }
        Some(TokenKind::For)
            if phrase.outermost().any(|later| later > at && phrase.tokens[later].kind.is_comparison()) =>
        {
            ("`for` comes after the whole constraint", "write it as in `x[i] <= 1 for i in 1:n`".into())
        }
        Some(kind @ (TokenKind::Less | TokenKind::Greater)) => {
            let (strict, weak) = if kind == TokenKind::Less { ("<", "<=") } else { (">", ">=") };
            let help = format!("write `{weak}`; to stay clear of the bound, move it by a small margin");
            return Some(fault(phrase, at, format!("a constraint cannot be strict, as `{strict}` is"), help));
        }
        Some(TokenKind::NotEqual) => {
            ("a constraint cannot use `!=`", "keep the two sides apart by a margin, as in `abs(a - b) >= 0.1`".into())
        }
        Some(TokenKind::Assign) if at == 1 => (
            "`=` needs a word before the name",
            format!(
                "write `param {name} = ...` for data, `let {name} = ...` for an expression, or `==` for a constraint"
            ),
        ),
        Some(TokenKind::Assign) if is_function_head(phrase) => {
            ("`=` does not compare", format!("write `==` for a constraint, or `def {name}(...) = ...` for a function"))
        }
        Some(TokenKind::Assign) => ("`=` does not compare", "write `==` for an equality constraint".into()),
        Some(TokenKind::Comma | TokenKind::And) => {
            ("a statement holds one constraint", "give each a line of its own, with no comma or `and` between".into())
        }
        Some(TokenKind::Or) => {
            ("constraints cannot be joined by `or`", "for `a <= 0 or b <= 0`, write `min(a, b) <= 0`".into())
        }
        Some(TokenKind::In) => (
            "a constraint cannot use `in`",
            "write the bounds, as in `0 <= x <= 1`, or declare `var x binary` for a choice of 0 or 1".into(),
        ),
        Some(TokenKind::Colon) if !compares => (
            "the name of a constraint is a single word",
            "a family shares one name, as in `floor: x[i] >= 0 for i in 1:n`".into(),
        ),
        Some(TokenKind::Name) if compares && matches!(phrase.text(at), "forall" | "where" | "foreach") => {
            ("a family starts with `for`", "write it as in `x[i] >= 0 for i in 1:n`".into())
        }
        Some(TokenKind::Name) if phrase.is(at + 1, TokenKind::Colon) && at == 1 => {
            ("the name of a constraint is a single word", format!("write `{name}_{}`", phrase.quote(at)))
        }
        None | Some(TokenKind::For) if !compares => {
            let help = match phrase.tokens.iter().any(|token| token.kind.is_comparison()) && at == phrase.len() {
                true => "write the comparison outside all brackets, one constraint on each line",
                false => "a constraint needs `<=`, `>=` or `==`; to continue the line above, end it with an operator",
            };
            let span = phrase.part(0..at).whole();
            return Some(Diagnostic::error("an expression by itself is not a statement").at(span).help(help));
        }
        _ => return None,
    };
    Some(fault(phrase, at, message, help))
}

/// Whether a phrase starts as `f(a, b) =` does, and goes on to use one of those names.
pub fn is_function_head(phrase: Phrase<'_>) -> bool {
    let close = (2..).find(|&at| !matches!(phrase.kind(at), Some(TokenKind::Name | TokenKind::Comma))).unwrap_or(2);
    phrase.is(1, TokenKind::OpenRound)
        && phrase.is(close, TokenKind::CloseRound)
        && phrase.is(close + 1, TokenKind::Assign)
        && (close..phrase.len()).any(|at| phrase.text(at) == phrase.text(2))
}
