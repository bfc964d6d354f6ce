//! What a name refers to: a declaration in the document or an imported file, or a function of the language.

use super::{Document, Role};
use crate::check::{FunctionDoc, functions};
use crate::diagnostic::Span;
use crate::diagnostic::excerpt;
use crate::syntax::comment_above;
use crate::syntax::names::{Declaration, Entity, Meaning, Word};

#[derive(Clone, Copy)]
pub(super) enum Symbol<'a> {
    Declared(&'a Declaration),
    Function(&'static FunctionDoc),
}

impl Symbol<'_> {
    pub fn definition(self) -> Option<Span> {
        match self {
            Symbol::Declared(declaration) => Some(declaration.name),
            Symbol::Function(function) => function.definition,
        }
    }

    pub fn role(self) -> Role {
        match self {
            Symbol::Function(_) => Role::Function,
            Symbol::Declared(declaration) => match declaration.entity {
                Entity::Set | Entity::Param => Role::Constant,
                Entity::Var => Role::Variable,
                Entity::Let | Entity::Report => Role::Expression,
                Entity::Def => Role::Function,
                Entity::Argument | Entity::Index => Role::Local,
            },
        }
    }
}

impl Document {
    pub(super) fn symbol(&self, word: Word) -> Option<Symbol<'_>> {
        match word.meaning {
            Meaning::Declared(index) => Some(Symbol::Declared(&self.names.declarations[index])),
            Meaning::Outside => self.outside_symbols().find(|&symbol| self.name(symbol) == self.written(word.span)),
            Meaning::Keyword | Meaning::Label | Meaning::Setting => None,
        }
    }

    /// What the document can use without declaring it. Of two with one name, the first counts.
    pub(super) fn outside_symbols(&self) -> impl Iterator<Item = Symbol<'_>> {
        let declarations = self.imported.iter().flat_map(|names| &names.declarations);
        let imported =
            declarations.filter(|declaration| matches!(declaration.entity, Entity::Def | Entity::Param | Entity::Set));
        imported.map(Symbol::Declared).chain(functions().iter().map(Symbol::Function))
    }

    pub(super) fn written(&self, span: Span) -> &str {
        self.program.sources().text(span)
    }

    pub(super) fn name(&self, symbol: Symbol<'_>) -> &str {
        match symbol {
            Symbol::Declared(declaration) => self.written(declaration.name),
            Symbol::Function(function) => &function.name,
        }
    }

    /// How a symbol is declared or called, on one line.
    pub(super) fn heading(&self, symbol: Symbol<'_>) -> String {
        match symbol {
            Symbol::Function(function) => function.signature.clone(),
            Symbol::Declared(Declaration { entity: Entity::Argument | Entity::Index, .. }) => {
                self.name(symbol).to_owned()
            }
            Symbol::Declared(declaration) => excerpt(declaration.statement, self.program.sources()),
        }
    }

    /// A function's page of the manual, or the comment above a declaration, in Markdown.
    pub(super) fn documentation(&self, symbol: Symbol<'_>) -> String {
        match symbol {
            Symbol::Function(function) => {
                format!("`{}`\n\n{}\n\n{}", function.formula, function.text, code_block(&function.example))
            }
            Symbol::Declared(Declaration { entity: Entity::Argument | Entity::Index, .. }) => String::new(),
            Symbol::Declared(Declaration { statement, .. }) => {
                comment_above(&self.program.sources().get(statement.file).text, statement.start as usize)
            }
        }
    }
}

pub(super) fn code_block(code: &str) -> String {
    format!("```opt\n{}\n```", code.trim_end())
}
