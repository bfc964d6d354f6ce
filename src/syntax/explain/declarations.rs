//! Mistakes in the part of a declaration that is not an expression.

use super::{expected, fault, reserved};
use crate::diagnostic::{Diagnostic, closest};
use crate::syntax::ambiguity::is_inside_number;
use crate::syntax::phrase::Phrase;
use crate::syntax::token::TokenKind;

const ATTRIBUTES: &str =
    "a variable may have `>= lo`, `<= hi`, `binary`, `integer`, `symmetric`, `psd` and `start value`";

pub fn explain(phrase: Phrase<'_>, at: usize) -> Option<Diagnostic> {
    let word = phrase.text(0);
    let example = match word {
        "set" if phrase.is(1, TokenKind::Name) => "set plants = [\"Leeds\", \"Derby\"]",
        "param" => "param A[m, n] = load(\"A.csv\")",
        "var" => "var x[n] >= 0, <= 1",
        "let" => "let residual = A * x - b",
        "def" => "def f(a, b) = a + b",
        "report" => "report total = sum(x)",
        "option" => "option tol = 1e-8",
        "import" if at <= 1 => {
            let help = "write `import \"file.opt\"`; the standard library needs no import";
            return Some(expected(phrase, at, "the name of a file in double quotes", help));
        }
        "import" => {
            return Some(expected(phrase, at, "the end of the line", "`import` takes one file, and all its names"));
        }
        _ => return None,
    };
    let form = format!("write it as in `{example}`");
    match phrase.kind(1) {
        Some(TokenKind::Name) => {}
        Some(kind) if kind.is_reserved() => return Some(reserved(phrase, 1)),
        // A constraint that is called `var`, or that starts with a variable called `option`.
        Some(TokenKind::Colon) => return None,
        Some(TokenKind::OpenSquare) if phrase.touches_previous(1) => return None,
        _ => return Some(expected(phrase, 1, "a name", form)),
    }
    if word == "var" {
        return variable(phrase, at);
    }
    if phrase.outermost().any(|before| before < at && phrase.is(before, TokenKind::Assign)) {
        return None;
    }
    Some(match word {
        "def" => function(phrase, at, form),
        "param" if phrase.enclosing(at).is_some() => return None,
        "param" => shape(phrase, at).unwrap_or_else(|| match phrase.kind(at) {
            Some(TokenKind::Comma) => one_at_a_time(phrase, at),
            Some(kind) if kind.is_comparison() && kind != TokenKind::Equal => fault(
                phrase,
                at,
                "a parameter has no bounds",
                "give it a value with `=`, or declare a variable with `var`",
            ),
            _ => expected(phrase, at, "`=`", form),
        }),
        "let" if phrase.is(at, TokenKind::OpenRound) => {
            fault(phrase, at, "a `let` takes no arguments", "write a function as `def f(a, b) = a + b`")
        }
        "let" | "report" if phrase.is(at, TokenKind::OpenSquare) => {
            let help = format!("it has the shape of its value, as in `{word} y = [f(i) for i in 1:n]`");
            fault(phrase, at, format!("a `{word}` takes no size or index"), help)
        }
        _ => expected(phrase, at, "`=`", form),
    })
}

fn function(phrase: Phrase<'_>, at: usize, form: String) -> Diagnostic {
    match phrase.kind(at) {
        _ if at == 2 => expected(phrase, at, "`(` and the function's parameters", form),
        _ if phrase.enclosing(at).is_none() => {
            expected(phrase, at, "`=`", format!("a function is one expression: {form}"))
        }
        Some(kind) if kind.is_reserved() => reserved(phrase, at),
        Some(TokenKind::Assign) => {
            fault(phrase, at, "a parameter of a function has no default", "pass the value at each call")
        }
        _ if phrase.follows_value(at) => {
            expected(phrase, at, "`,` or `)`", format!("parameters are plain names: {form}"))
        }
        _ => expected(phrase, at, "the name of a parameter", form),
    }
}

/// `x(3)` and `X[2][3]`.
fn shape(phrase: Phrase<'_>, at: usize) -> Option<Diagnostic> {
    let follows_name = phrase.outermost().nth(2).is_none_or(|next| next > at);
    let help = format!("write `{0} {1}[n]` or `{0} {1}[m, n]`", phrase.text(0), phrase.quote(1));
    (follows_name && phrase.kind(at)?.opens())
        .then(|| fault(phrase, at, "sizes go in one pair of square brackets", help))
}

fn one_at_a_time(phrase: Phrase<'_>, at: usize) -> Diagnostic {
    let word = phrase.text(0);
    fault(
        phrase,
        at,
        format!("a `{word}` declares one name"),
        format!("give each name a `{word}` statement of its own"),
    )
}

fn variable(phrase: Phrase<'_>, at: usize) -> Option<Diagnostic> {
    let follows_comma = phrase.kind_before(at) == Some(TokenKind::Comma);
    let expects_attribute = follows_comma || (phrase.follows_value(at) && !phrase.is_start_attribute(at - 1));
    if !expects_attribute || phrase.enclosing(at).is_some() || phrase.opens_statement(at) {
        return None;
    }
    if follows_comma && is_inside_number(phrase, at - 1) {
        return None;
    }
    let in_bound = !follows_comma && phrase.relations().next().is_some_and(|bound| bound < at);
    let (message, help) = match phrase.kind(at) {
        Some(TokenKind::Name) if in_bound && phrase.touches_previous(at) => return None,
        Some(TokenKind::Name) => return Some(attribute(phrase, at)),
        Some(TokenKind::Less) => ("a bound cannot be strict, as `<` is", "write `<=`"),
        Some(TokenKind::Greater) => ("a bound cannot be strict, as `>` is", "write `>=`"),
        Some(TokenKind::Succeeds) => ("`>>` is not an attribute", "write `psd`, as in `var X[n, n] psd`"),
        Some(TokenKind::Assign | TokenKind::Equal) => (
            "a variable has no value until the model is solved",
            "write `start value` for a first guess, `param` for a constant, or `let` for an expression",
        ),
        Some(TokenKind::In) if phrase.text(at + 1).starts_with('{') => {
            ("a variable cannot range over a list", "write `var x binary` for 0 or 1, or `var n integer, >= 0, <= 5`")
        }
        Some(TokenKind::In) => ("a variable's range is given by bounds", "write it as in `var x >= 0, <= 1`"),
        Some(TokenKind::For) => {
            ("a `var` cannot be a family", "declare all the entries at once, as in `var x[n] >= 0`")
        }
        Some(TokenKind::Minus) if phrase.starts_line(at) => {
            ("this line is read as part of the `var` above", "write `subject to` before the constraints")
        }
        Some(kind) if in_bound && kind.starts_value() => return None,
        _ => return shape(phrase, at).or_else(|| Some(expected(phrase, at, "an attribute", ATTRIBUTES))),
    };
    Some(fault(phrase, at, message, help))
}

fn attribute(phrase: Phrase<'_>, at: usize) -> Diagnostic {
    const KNOWN: [&str; 5] = ["symmetric", "psd", "start", "binary", "integer"];
    let word = phrase.text(at);
    let help = match word.to_lowercase().as_str() {
        "integer" | "int" => "write `integer`".to_owned(),
        "binary" | "bin" | "boolean" | "bool" => "write `binary`".to_owned(),
        "nonneg" | "nonnegative" | "positive" | "pos" => "write `>= 0`".to_owned(),
        "nonpos" | "nonpositive" | "negative" | "neg" => "write `<= 0`".to_owned(),
        "free" | "real" | "continuous" => "a variable is real and free unless it is given bounds: remove it".to_owned(),
        "semidefinite" | "sdp" => "write `psd`".to_owned(),
        "sym" => "write `symmetric`".to_owned(),
        "init" | "initial" | "value" | "guess" => "write `start`, as in `var x start 1`".to_owned(),
        "lb" | "lower" | "ub" | "upper" => "write bounds as in `var x >= 0, <= 1`".to_owned(),
        _ => match closest(word, KNOWN) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None if phrase.kind_before(at) == Some(TokenKind::Comma) => return one_at_a_time(phrase, at),
            None => format!("{ATTRIBUTES}; each variable needs a `var` of its own"),
        },
    };
    fault(phrase, at, format!("`{}` is not an attribute of a variable", phrase.quote(at)), help)
}
