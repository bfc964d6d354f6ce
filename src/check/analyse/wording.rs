//! Names a node in the words of the model.

use super::facts::Note;
use super::{Argument, atom_name};
use crate::atoms::FUNCTIONS;
use crate::check::Node;
use crate::diagnostic::Sources;

/// Longer quotations are cut in the middle, so that a message stays on one line.
const LONGEST_QUOTATION: usize = 72;

/// The text of a node.
pub struct Wording {
    pub text: String,
    /// The node's slots are a negative multiple of the text, as for `min` and `geo_mean`.
    pub is_negated: bool,
    /// The node's slots are the text's entries or summands, with no constant factor left out.
    pub is_exact: bool,
}

impl Wording {
    pub fn of(node: &Node, note: &Note, sources: &Sources) -> Wording {
        let (source, name) = (quotation(sources.text(node.span)), atom_name(&node.op));
        let inexact = |text| Wording { text, is_negated: note.is_negated, is_exact: false };
        if note.is_part {
            let part = if note.argument == Some(Argument::SecondDerivative) { "one-variable" } else { "quadratic" };
            let text =
                if source.is_empty() { format!("the {part} terms") } else { format!("the {part} terms of {source}") };
            return Wording { text, is_negated: note.is_negated, is_exact: false };
        }
        if source.is_empty() {
            return inexact(format!("the {} term", if name.is_empty() { "quadratic" } else { name }));
        }
        match callee(sources.text(node.span)).map(|callee| FUNCTIONS.iter().find(|function| function.name == callee)) {
            _ if note.argument.is_some() => inexact(source),
            Some(Some(function)) => Wording { text: source, is_negated: function.recipe.negate_output, is_exact: true },
            Some(None) if !matches!(name, "" | "multiply") => {
                let function = name.strip_prefix("neg_");
                let text = format!("{} in {source}", function.unwrap_or(name));
                Wording { text, is_negated: function.is_some(), is_exact: true }
            }
            _ => Wording { is_exact: matches!(name, "square" | "power") && !source.contains('/'), ..inexact(source) },
        }
    }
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
