//! Takes each statement of a file through the grammar, and gathers the results.

use pest::iterators::Pair;

use super::ast::{Expr, SourceFile, Statement, StatementKind};
use super::build::{Builder, Item, too_deep};
use super::grammar::{Mismatch, Rule, plain_text, recognize};
use super::phrase::Phrase;
use super::token::{Token, TokenKind, tokenize};
use super::{ambiguity, explain, split};
use crate::diagnostic::{Diagnostic, FileId, Span};

/// The most brackets that may be open at once. The grammar recurses on each, and this many fit a 2 MB stack.
const MAX_BRACKETS: usize = super::MAX_DEPTH;
/// The longest text, in bytes. With [`MAX_TOKENS`], it keeps parsing within about a gigabyte.
pub const MAX_BYTES: usize = 32 << 20;
/// The most tokens in one statement: enough for a matrix of a million entries.
const MAX_TOKENS: usize = 3_000_000;
/// A text with more faults than this is probably not a model, and the rest is not read.
const MAX_FAULTS: usize = 50;

/// Parses a file. A statement with a fault is reported and stays in the tree as `Broken`.
/// The diagnostics are in the order of the text.
pub fn parse(file: FileId, source: &str) -> (SourceFile, Vec<Diagnostic>) {
    if let Err(fault) = check_length(file, source) {
        return (SourceFile::default(), vec![fault]);
    }
    let mut tokens = tokenize(source);
    let comment = tokens.iter().find(|token| token.kind == TokenKind::ForeignComment);
    let faults = comment.map(|token| explain::foreign_comment(Span { file, start: token.start, end: token.end }));
    tokens.retain(|token| !token.kind.is_trivia());
    let whole = Phrase { file, source, tokens: &tokens };

    let mut builder = Builder::new(file, source);
    let mut blocks = Blocks { faults: Vec::from_iter(faults), ..Blocks::default() };
    let mut previous = None;
    for range in split::statements(whole) {
        crate::cancel::checkpoint();
        let phrase = whole.part(range);
        if blocks.faults.len() >= MAX_FAULTS {
            let message = format!("the file is not read beyond this point, after {MAX_FAULTS} errors");
            blocks.faults.push(Diagnostic::error(message).at(phrase.span(0)));
            break;
        }
        match read(Rule::whole_statement, phrase, &mut builder, Builder::item) {
            Ok(item) => {
                blocks.faults.extend(ambiguity::check_layout(previous, phrase));
                blocks.add(item, phrase.whole());
            }
            Err(fault) => {
                blocks.faults.push(fault);
                let broken = StatementKind::Broken { declares: explain::declared_names(phrase) };
                blocks.add(Item::Statement(Box::new(broken)), phrase.whole());
            }
        }
        previous = Some(phrase);
    }
    let (program, mut diagnostics) = blocks.finish();
    diagnostics.sort_by_key(|diagnostic| diagnostic.span.map(|span| span.start));
    (program, diagnostics)
}

/// Parses a text that is one expression, such as the value of `--set`.
pub fn parse_expression(file: FileId, source: &str) -> Result<Expr, Diagnostic> {
    check_length(file, source)?;
    let is_code = |token: &Token| !token.kind.is_trivia() || token.kind == TokenKind::ForeignComment;
    let tokens: Vec<Token> = tokenize(source).into_iter().filter(is_code).collect();
    let mut builder = Builder::new(file, source);
    read(Rule::whole_expression, Phrase { file, source, tokens: &tokens }, &mut builder, Builder::expression)
}

fn read<'a, T>(
    rule: Rule,
    phrase: Phrase<'_>,
    builder: &mut Builder<'a>,
    build: fn(&mut Builder<'a>, Pair<'_, Rule>) -> Result<T, Diagnostic>,
) -> Result<T, Diagnostic> {
    check_size(phrase)?;
    let plain = plain_text(phrase);
    let matched = recognize(rule, phrase, &plain).map_err(|mismatch| match mismatch {
        Mismatch::At(at) if rule == Rule::whole_statement => explain::statement(phrase, at),
        Mismatch::At(at) => explain::expression(phrase, at),
        Mismatch::OutOfStack => too_deep(phrase.whole()),
    })?;
    ambiguity::check_spacing(phrase)?;
    builder.move_to(phrase.whole());
    build(builder, matched)
}

const LOAD_INSTEAD: &str = "keep large data in a file of its own, and read it with `load(\"data.csv\")`";

fn check_length(file: FileId, source: &str) -> Result<(), Diagnostic> {
    if source.len() <= MAX_BYTES {
        return Ok(());
    }
    let message = format!("the text of a model may be at most {} MB long", MAX_BYTES >> 20);
    Err(Diagnostic::error(message).at(Span { file, start: 0, end: 0 }).help(LOAD_INSTEAD))
}

fn check_size(phrase: Phrase<'_>) -> Result<(), Diagnostic> {
    if phrase.len() > MAX_TOKENS {
        let message = format!("this statement has more than {MAX_TOKENS} numbers, names and symbols");
        return Err(Diagnostic::error(message).at(phrase.span(0)).help(LOAD_INSTEAD));
    }
    let mut depth = 0_usize;
    for (at, token) in phrase.tokens.iter().enumerate() {
        depth = token.kind.depth_after(depth);
        if depth > MAX_BRACKETS {
            return Err(too_deep(phrase.span(at)));
        }
    }
    Ok(())
}

/// Gathers statements, and folds those between `learn` and `end` into one.
#[derive(Default)]
struct Blocks {
    statements: Vec<Statement>,
    /// The open `learn`, and how many statements came before it.
    open: Option<(Span, usize)>,
    /// How many `end`s to come belong to a `learn` that was refused.
    refused: usize,
    faults: Vec<Diagnostic>,
}

impl Blocks {
    fn add(&mut self, item: Item, span: Span) {
        match (item, self.open) {
            (Item::Statement(kind), _) => self.statements.push(Statement { kind: *kind, span }),
            (Item::SubjectTo, _) => {}
            (Item::Learn, None) => self.open = Some((span, self.statements.len())),
            (Item::Learn, Some((outer, _))) => {
                self.refused += 1;
                let fault = Diagnostic::error("a `learn` block cannot hold another").at(span);
                self.faults.push(fault.label(outer, "this one is still open").help("close the first with `end`"));
            }
            (Item::End, _) if self.refused > 0 => self.refused -= 1,
            (Item::End, Some(_)) => self.close(span),
            // After a fault, the `end` is likely that of a loop or a function in another language's style.
            (Item::End, None) if !self.faults.is_empty() => {}
            (Item::End, None) => {
                let fault = Diagnostic::error("this `end` closes nothing").at(span);
                self.faults.push(fault.help("only a `learn` block ends with `end`: remove it"));
            }
        }
    }

    fn close(&mut self, end: Span) {
        if let Some((start, first)) = self.open.take() {
            let kind = StatementKind::Learn(self.statements.split_off(first));
            self.statements.push(Statement { kind, span: start.to(end) });
        }
    }

    fn finish(mut self) -> (SourceFile, Vec<Diagnostic>) {
        // The statements of a block that is never closed stay outside it, where all their names are known.
        if let Some((start, _)) = self.open {
            let fault = Diagnostic::error("this `learn` block is never closed").at(start);
            self.faults.push(fault.help("write `end` on a line of its own, after the inner model"));
        }
        (SourceFile { statements: self.statements }, self.faults)
    }
}
