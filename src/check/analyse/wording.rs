//! Names a node in the words of the model.

use super::facts::{Note, Share};
use super::{Argument, atom_name};
use crate::atoms::FUNCTIONS;
use crate::check::Node;
use crate::diagnostic::Sources;

/// Longer quotations are cut in the middle, so that a message stays on one line.
const LONGEST_QUOTATION: usize = 72;

/// The text of a node.
pub struct Wording {
    pub text: String,
    /// The text's entries or summands are this multiple of the node's slots. It is -1 for `min` and `geo_mean`.
    pub scale: f64,
    /// Whether the text is all the model's own.
    pub is_verbatim: bool,
}

impl Wording {
    pub fn of(node: &Node, note: &Note, sources: &Sources) -> Wording {
        let (written, name) = (sources.text(node.span), atom_name(&node.op));
        let source = quotation(written);
        let verbatim = |scale| Wording { text: source.clone(), scale, is_verbatim: true };
        let worded = |text: &str, scale| Wording { text: text.into(), scale, is_verbatim: false };
        let inside = |name: &str| match name.strip_prefix("neg_") {
            Some(function) => worded(&format!("{function} in {source}"), -1.0),
            None => worded(&format!("{name} in {source}"), 1.0),
        };
        let function = callee(written).map(|callee| FUNCTIONS.iter().find(|function| function.name == callee));
        match (note.share, function) {
            (Share::Collected(sign), _) if note.argument == Some(Argument::SecondDerivative) => {
                worded("the sum of the terms in one variable", sign)
            }
            (Share::Collected(sign), _) => worded("the sum of the quadratic terms", sign),
            _ if source.is_empty() => worded("the quadratic term", 1.0),
            (Share::Whole(scale), _) => verbatim(scale),
            (Share::Piece, _) => inside(name),
            // A form may be a sum of squares with weights of its own.
            (_, Some(Some(function))) if function.name == "quad_form" && name == "square" => inside(name),
            (_, Some(Some(function))) => verbatim(if function.recipe.negate_output { -1.0 } else { 1.0 }),
            (_, Some(None)) => inside(if name.is_empty() { "quad_form" } else { name }),
            // The slots of these leave out the constant factors of a product.
            _ if name == "square" && last_operator(written) != Some('^') => inside(name),
            _ if name == "power" && last_operator(written) == Some('/') && !is_reciprocal(written) => {
                inside("reciprocal")
            }
            _ => verbatim(if name.is_empty() && written.starts_with('-') { -1.0 } else { 1.0 }),
        }
    }

    pub fn is_negated(&self) -> bool {
        self.scale < 0.0
    }

    /// The text with a factor in front.
    pub fn times(&self, factor: f64) -> String {
        let text = &self.text;
        match number(factor).as_str() {
            "1" => text.clone(),
            "-1" if text.starts_with('-') || !self.is_verbatim => format!("-({text})"),
            "-1" => format!("-{text}"),
            factor => format!("{factor} * {text}"),
        }
    }
}

/// The operator of a product or a power that binds last, outside all brackets.
fn last_operator(text: &str) -> Option<char> {
    let mut depth = 0;
    let outside = text.chars().filter(|c| {
        depth += i32::from("([".contains(*c)) - i32::from(")]".contains(*c));
        depth == 0 && "*/^".contains(*c)
    });
    outside.max_by_key(|&operator| operator != '^')
}

fn is_reciprocal(text: &str) -> bool {
    text.split_once('/').is_some_and(|(top, _)| top.trim_end_matches([' ', '.']) == "1")
}

/// The name of the function, if the whole text is one call.
fn callee(text: &str) -> Option<&str> {
    let (name, rest) = text.split_once('(')?;
    let mut depth = 1;
    let close = rest.find(|c| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth == 0
    })?;
    let is_name = !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    (is_name && close + 1 == rest.len()).then_some(name)
}

/// For a call of `min` or `sum_smallest`, the sum of all that it chooses among, and that of the `others` that it leaves.
pub fn sum_and_rest(call: &str, others: Option<f64>) -> Option<[String; 2]> {
    let name = callee(call).filter(|name| ["min", "sum_smallest"].contains(name))?;
    let mut depth = 0;
    let is_separator = |c: char| {
        depth += i32::from("([{".contains(c)) - i32::from(")]}".contains(c));
        depth == 0 && c == ','
    };
    let inside = &call[name.len() + 1..call.len() - 1];
    let arguments = Vec::from_iter(inside.split(is_separator).map(quotation));
    let is_family = arguments[0].contains(" for ") && !arguments[0].ends_with([')', ']']);
    let all = match &arguments[..] {
        [.., last] if name == "min" && (is_family || last.starts_with("dims")) => format!("sum({})", quotation(inside)),
        [_, _, ..] if name == "min" => format!("({})", arguments.join(" + ")),
        _ => format!("sum({})", arguments[0]),
    };
    let rest = match others
        .filter(|_| !is_family && !arguments[0].contains(" for ") && (name != "min" || arguments.len() == 1))
    {
        Some(count) => format!("sum_largest({}, {})", arguments[0], number(count)),
        None => format!("({all} - {})", quotation(call)),
    };
    Some([all, rest])
}

/// Source text on one short line, without its comments.
fn quotation(text: &str) -> String {
    let words = text.lines().flat_map(|line| line.split('#').next().unwrap_or("").split_whitespace());
    let line: Vec<char> = words.collect::<Vec<_>>().join(" ").chars().collect();
    if line.len() <= LONGEST_QUOTATION {
        return line.into_iter().collect();
    }
    let half = LONGEST_QUOTATION / 2 - 2;
    line[..half].iter().chain(&[' ', '…', ' ']).chain(&line[line.len() - half..]).collect()
}

/// A number to four significant digits.
pub fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    let is_plain = rounded == 0.0 || !rounded.is_finite() || (1e-4..1e7).contains(&rounded.abs());
    if is_plain { format!("{}", rounded + 0.0) } else { format!("{rounded:e}") }
}
