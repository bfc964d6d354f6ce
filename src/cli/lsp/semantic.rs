//! Semantic highlighting. Only the protocol's standard token types are used, since every colour scheme has them.

use lsp_types::{
    Position, SemanticToken, SemanticTokenModifier as Modifier, SemanticTokenType as Type, SemanticTokens,
    SemanticTokensFullOptions, SemanticTokensLegend, SemanticTokensOptions,
};
use optc::editor::{Document, Highlight, Role};

use super::positions::Lines;

/// A token's type is its place in this list.
const TYPES: [(Role, Type); 11] = [
    (Role::Comment, Type::COMMENT),
    (Role::Keyword, Type::KEYWORD),
    (Role::Number, Type::NUMBER),
    (Role::Text, Type::STRING),
    (Role::Operator, Type::OPERATOR),
    (Role::Constant, Type::ENUM_MEMBER),
    (Role::Variable, Type::VARIABLE),
    (Role::Expression, Type::MACRO),
    (Role::Function, Type::FUNCTION),
    (Role::Local, Type::PARAMETER),
    (Role::Label, Type::PROPERTY),
];

pub fn options() -> SemanticTokensOptions {
    let token_types = TYPES.map(|(_, token_type)| token_type).into();
    SemanticTokensOptions {
        legend: SemanticTokensLegend { token_types, token_modifiers: vec![Modifier::DEFAULT_LIBRARY] },
        full: Some(SemanticTokensFullOptions::Bool(true)),
        ..SemanticTokensOptions::default()
    }
}

/// Each token's place is given relative to that of the one before.
pub fn tokens(document: &Document) -> SemanticTokens {
    let lines = Lines::new(document.text());
    let mut previous = (0, Position::default());
    let encode = |highlight: Highlight| {
        let token_type = TYPES.iter().position(|(role, _)| *role == highlight.role)? as u32;
        let (before, position) = (previous.1, lines.position_after(highlight.range.start, previous));
        previous = (highlight.range.start, position);
        Some(SemanticToken {
            delta_line: position.line - before.line,
            delta_start: position.character - if position.line == before.line { before.character } else { 0 },
            length: document.text()[highlight.range].encode_utf16().count() as u32,
            token_type,
            token_modifiers_bitset: u32::from(highlight.is_built_in),
        })
    };
    SemanticTokens { result_id: None, data: document.highlights().into_iter().filter_map(encode).collect() }
}
