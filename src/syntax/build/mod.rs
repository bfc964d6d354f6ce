//! Turns what the grammar matched into the tree, and makes the checks that the grammar leaves for later.

mod condition;
mod expression;
mod statement;

use pest::iterators::Pair;

pub use statement::{Item, comment_above};

use super::MAX_DEPTH;
use super::ast::Name;
use super::grammar::Rule;
use crate::diagnostic::{Diagnostic, FileId, Span};

type Node<'p> = Pair<'p, Rule>;
type Built<T> = Result<T, Diagnostic>;

/// Builds the statements of one file, in order.
pub struct Builder<'a> {
    file: FileId,
    source: &'a str,
    /// Where the statement in hand starts in the source.
    offset: usize,
    /// At least the number of expressions that enclose the one in hand.
    depth: usize,
    /// Whether the model has given a meaning of its own to `end`, which otherwise has none in an index.
    declares_end: bool,
}

impl<'a> Builder<'a> {
    pub fn new(file: FileId, source: &'a str) -> Self {
        Self { file, source, offset: 0, depth: 0, declares_end: false }
    }

    /// Readies the builder for a match whose text starts where `phrase` does.
    pub fn move_to(&mut self, phrase: Span) {
        self.offset = phrase.start as usize;
    }

    fn span(&self, node: &Node<'_>) -> Span {
        let start = self.offset + node.as_span().start();
        // A match may take in spaces after it, and a pasted symbol is longer than its ASCII spelling.
        let end = self.source.ceil_char_boundary(start + node.as_str().trim_end_matches(' ').len());
        Span { file: self.file, start: start as u32, end: end as u32 }
    }

    fn name(&self, node: &Node<'_>) -> Name {
        Name { text: node.as_str().to_owned(), span: self.span(node) }
    }

    fn declared_name(&mut self, node: &Node<'_>) -> Name {
        self.declares_end |= node.as_str() == "end";
        self.name(node)
    }

    /// Builds something that lies `levels` deeper in the tree.
    fn deeper<T>(&mut self, levels: usize, span: Span, build: impl FnOnce(&mut Self) -> Built<T>) -> Built<T> {
        if self.depth + levels >= MAX_DEPTH {
            return Err(too_deep(span));
        }
        self.depth += levels;
        let built = build(self);
        self.depth -= levels;
        built
    }
}

pub fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error(format!("this expression is nested too deeply: the limit is {MAX_DEPTH} levels"))
        .at(span)
        .help("name some of its inner parts with `let`, and use the names here")
}

/// The parts of a match, without the words and punctuation that only hold them together.
fn parts(node: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    use Rule::*;
    node.into_inner().filter(|part| {
        let rule = part.as_rule();
        !matches!(rule, assign | comma | open | close | set_word | start_word | for_word | in_word | if_word)
            && !matches!(rule, then_word | else_word)
            && !matches!(rule, param_word | var_word | let_word | def_word | import_word | report_word | option_word)
    })
}

/// The next part, where the grammar requires one.
fn required<'p>(parts: &mut impl Iterator<Item = Node<'p>>) -> Node<'p> {
    parts.next().expect("the grammar requires this part")
}

/// Steps down through the levels of precedence that hold a single operand.
fn innermost(mut node: Node<'_>) -> Node<'_> {
    while matches!(node.as_rule(), Rule::range | Rule::sum | Rule::product | Rule::power) {
        let mut inner = node.clone().into_inner();
        if inner.len() > 1 {
            break;
        }
        node = required(&mut inner);
    }
    node
}

/// Refuses a list in which a name comes twice.
fn distinct<'n>(names: impl Iterator<Item = &'n Name>, role: &str) -> Built<()> {
    let mut seen = rustc_hash::FxHashMap::default();
    for name in names {
        if let Some(first) = seen.insert(name.text.as_str(), name.span) {
            return Err(Diagnostic::error(format!("the {role} `{}` comes twice", name.text))
                .at(name.span)
                .label(first, "first here")
                .help("remove or rename one of them"));
        }
    }
    Ok(())
}
