//! What each name in a text is, judged from tokens alone, so that it is known while a statement is half written.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::phrase::{DECLARING_WORDS, Phrase};
use super::split;
use super::token::{Token, TokenKind};
use crate::diagnostic::{FileId, Span};

/// The names of a text, in order.
#[derive(Debug, Default)]
pub struct Names {
    pub words: Vec<Word>,
    pub declarations: Vec<Declaration>,
}

#[derive(Clone, Copy, Debug)]
pub struct Word {
    pub span: Span,
    pub meaning: Meaning,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// A word of the language that is not reserved, such as `var` or `psd`.
    Keyword,
    /// The name of a constraint.
    Label,
    /// The name of an option or of a keyword argument.
    Setting,
    /// It declares, or refers to, the declaration with this index.
    Declared(usize),
    /// It is not declared in this text: it is built in, imported or unknown.
    Outside,
}

#[derive(Clone, Debug)]
pub struct Declaration {
    pub name: Span,
    pub entity: Entity,
    pub statement: Span,
    /// The bytes in which the name can be used.
    pub scope: Range<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entity {
    Set,
    Param,
    Var,
    Let,
    Def,
    Report,
    /// A parameter of a `def`.
    Argument,
    /// The index of a family.
    Index,
}

impl Names {
    pub fn new(file: FileId, source: &str, tokens: &[Token]) -> Names {
        let code: Vec<Token> = tokens.iter().copied().filter(|token| !token.kind.is_trivia()).collect();
        let whole = Phrase { file, source, tokens: &code };
        let mut names = Names::default();
        // The latest declaration of each name at the top level.
        let mut globals = FxHashMap::default();
        for range in split::statements(whole) {
            names.add_statement(whole.part(range), &mut globals);
        }
        // The body of a `def` may use what is declared below it.
        for word in names.words.iter_mut().filter(|word| word.meaning == Meaning::Outside) {
            let declared = globals.get(&source[word.span.range()]);
            word.meaning = declared.map_or(Meaning::Outside, |&index| Meaning::Declared(index));
        }
        names
    }

    /// The word that an offset is in, or at the end of.
    pub fn word_at(&self, offset: usize) -> Option<Word> {
        let word = *self.words.get(self.words.partition_point(|word| (word.span.end as usize) < offset))?;
        (word.span.start as usize <= offset).then_some(word)
    }

    fn add_statement<'a>(&mut self, phrase: Phrase<'a>, globals: &mut FxHashMap<&'a str, usize>) {
        let first = self.declarations.len();
        self.declarations.extend(declarations(phrase));
        let mut own: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
        for (index, declaration) in self.declarations.iter().enumerate().skip(first) {
            own.entry(&phrase.source[declaration.name.range()]).or_default().push(index);
        }
        let mut depth = 0_usize;
        for (at, token) in phrase.tokens.iter().enumerate() {
            depth = token.kind.depth_after(depth);
            if token.kind != TokenKind::Name {
                continue;
            }
            let (span, text) = (phrase.span(at), phrase.text(at));
            let is_meant = |&&index: &&usize| {
                let declaration = &self.declarations[index];
                declaration.name == span || declaration.scope.contains(&(span.start as usize))
            };
            let local = own
                .get(text)
                .and_then(|all| all.iter().filter(is_meant).min_by_key(|&&index| self.declarations[index].scope.len()));
            let declared = || local.or(globals.get(text)).map_or(Meaning::Outside, |&index| Meaning::Declared(index));
            self.words.push(Word { span, meaning: fixed_meaning(phrase, at, depth).unwrap_or_else(declared) });
        }
        // A report may share the name of what it reports, and does not hide it.
        match self.declarations.get(first).map(|declaration| declaration.entity) {
            None | Some(Entity::Argument | Entity::Index) => {}
            Some(Entity::Report) => drop(globals.entry(phrase.text(1)).or_insert(first)),
            Some(_) => drop(globals.insert(phrase.text(1), first)),
        }
    }
}

/// The name that a statement declares, then the names that it binds for its own use.
fn declarations(phrase: Phrase<'_>) -> Vec<Declaration> {
    let statement = phrase.whole();
    let declare = |at: usize, entity, scope| Declaration { name: phrase.span(at), entity, statement, scope };
    let entity = match phrase.declaring_word() {
        Some("set") => Some(Entity::Set),
        Some("param") => Some(Entity::Param),
        Some("var") => Some(Entity::Var),
        Some("let") => Some(Entity::Let),
        Some("def") => Some(Entity::Def),
        Some("report") => Some(Entity::Report),
        _ => None,
    };
    let start = if entity == Some(Entity::Def) { 0 } else { statement.end as usize };
    let mut found = Vec::from_iter(entity.map(|entity| declare(1, entity, start..usize::MAX)));
    // The cursor is often in the spaces after the last token of a statement that is being written.
    let after = &phrase.source[statement.end as usize..];
    let end = phrase.source.len() - after.trim_start_matches([' ', '\t']).len() + 1;
    if entity == Some(Entity::Def) && phrase.is(2, TokenKind::OpenRound) {
        let list = (3..).take_while(|&at| matches!(phrase.kind(at), Some(TokenKind::Name | TokenKind::Comma)));
        let scope = phrase.span(2).start as usize..end;
        found.extend(
            list.filter(|&at| phrase.is(at, TokenKind::Name)).map(|at| declare(at, Entity::Argument, scope.clone())),
        );
    }
    // For each open bracket, where it starts and which indices it binds.
    let mut open: Vec<(usize, Vec<usize>)> = Vec::new();
    for (at, token) in phrase.tokens.iter().enumerate() {
        if token.kind.opens() {
            open.push((token.end as usize, Vec::new()));
        } else if token.kind.closes() {
            let bound = open.pop().into_iter().flat_map(|(_, bound)| bound);
            bound.for_each(|index| found[index].scope.end = token.end as usize);
        } else if token.kind == TokenKind::In {
            let start = open.last().map_or(statement.start as usize, |(start, _)| *start);
            for name in indices_before(phrase, at) {
                open.last_mut().into_iter().for_each(|(_, bound)| bound.push(found.len()));
                found.push(declare(name, Entity::Index, start..end));
            }
        }
    }
    found
}

/// The names that an `in` binds: the `i` of `for i in`, or both of `for (a, b) in`. That of a condition binds none.
fn indices_before(phrase: Phrase<'_>, within: usize) -> impl Iterator<Item = usize> {
    let first = match phrase.kind_before(within) {
        Some(TokenKind::CloseRound) => phrase.enclosing(within - 1).unwrap_or(within),
        _ => within.saturating_sub(1),
    };
    let is_loop = matches!(phrase.kind_before(first), Some(TokenKind::For | TokenKind::Comma));
    (first..within).filter(move |&at| is_loop && phrase.is(at, TokenKind::Name))
}

/// The meaning of a name that its place alone decides.
fn fixed_meaning(phrase: Phrase<'_>, at: usize, depth: usize) -> Option<Meaning> {
    let (text, head) = (phrase.text(at), phrase.declaring_word());
    let is_opening = at == 0
        && (phrase.opens_statement(0)
            || (phrase.len() == 1 && (DECLARING_WORDS.contains(&text) || matches!(text, "learn" | "end" | "import"))));
    let is_attribute = head == Some("var")
        && at > 1
        && depth == 0
        && (phrase.follows_value(at) || phrase.is(at - 1, TokenKind::Comma))
        && matches!(text, "start" | "symmetric" | "psd" | "binary" | "integer")
        && !phrase.is_start_attribute(at - 1);
    let is_option = head == Some("option")
        && depth == 0
        && (at == 1 || phrase.is(at + 1, TokenKind::Assign) || phrase.is(at + 1, TokenKind::Minus));
    if is_opening || is_attribute || phrase.subject_to(0).is_some() {
        Some(Meaning::Keyword)
    } else if at == 0 && phrase.is(1, TokenKind::Colon) {
        Some(Meaning::Label)
    } else if is_option || (depth > 0 && phrase.is(at + 1, TokenKind::Assign)) {
        Some(Meaning::Setting)
    } else {
        None
    }
}
