//! What is known of the text under the cursor.

use std::ops::Range;

use super::symbols::{Symbol, code_block};
use super::{Document, Role, keywords, labels};
use crate::api::shape_text;
use crate::atoms::{Curvature, Interval};
use crate::check::{Description, Inspection, Overrides, Subexpression, describe};
use crate::diagnostic::Span;
use crate::diagnostic::excerpt;
use crate::report::{number, smoothness};
use crate::syntax::names::{Meaning, Word};
use crate::syntax::token::{Token, TokenKind};

/// A description of a piece of the text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hover {
    /// The piece that is described.
    pub range: Range<usize>,
    /// The description.
    pub markdown: String,
}

impl Document {
    /// The shape, curvature, smoothness and range of the smallest expression around an offset, and the
    /// documentation of the name or the keyword there.
    ///
    /// An expression in a `def` is described as it was at the first call.
    pub fn hover(&self, offset: usize) -> Option<Hover> {
        let token =
            self.token_at(offset).filter(|token| !matches!(token.kind, TokenKind::Comment | TokenKind::Newline))?;
        let word = self.names.word_at(token.end as usize).filter(|_| token.kind == TokenKind::Name);
        let symbol = word.and_then(|word| self.symbol(word));
        if let Some(hover) = self.keyword_hover(token, word).filter(|_| symbol.is_none()) {
            return Some(hover);
        }
        let expression = self.expression_at(token, word, symbol);
        let heading = match (symbol, expression) {
            (Some(symbol), _) => self.heading(symbol),
            (None, expression) => excerpt(expression?.span, self.program.sources()),
        };
        let sections = [
            code_block(&heading),
            match symbol.and_then(|symbol| self.set_of(symbol)) {
                Some(set) => labels::describe_set(set),
                None => expression.map_or_else(String::new, |expression| self.properties(expression)),
            },
            symbol.map_or_else(String::new, |symbol| self.documentation(symbol)),
        ];
        let span = expression.map(|expression| expression.span).filter(|span| span.range().contains(&offset));
        let range = span.map_or(token.start as usize..token.end as usize, Span::range);
        Some(Hover {
            range,
            markdown: sections.into_iter().filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n\n"),
        })
    }

    fn keyword_hover(&self, token: Token, word: Option<Word>) -> Option<Hover> {
        let keyword = keywords::find(token.text(self.text()))?;
        let expected = if keyword.role() == Role::Keyword { Meaning::Keyword } else { Meaning::Outside };
        let markdown = format!("{}\n\n{}", code_block(keyword.example), keyword.text);
        word.is_none_or(|word| word.meaning == expected)
            .then_some(Hover { range: token.start as usize..token.end as usize, markdown })
    }

    pub(super) fn inspection(&self) -> &Inspection {
        self.inspection.get_or_init(|| {
            let inspection = self.program.inspect(&Overrides::new());
            self.remember_labels(&inspection);
            inspection
        })
    }

    /// For a name, its own value or its call; for any other token, the smallest expression around it.
    fn expression_at(&self, token: Token, word: Option<Word>, symbol: Option<Symbol<'_>>) -> Option<&Subexpression> {
        let all = self.inspection().expressions.iter();
        let around =
            all.clone().filter(|expression| expression.span.start <= token.start && token.end <= expression.span.end);
        let smallest = around.min_by_key(|expression| expression.span.range().len());
        let Some(word) = word.filter(|word| word.meaning != Meaning::Setting) else {
            return smallest;
        };
        // Parentheses around an expression are part of its span.
        let starts_with_word = |expression: &&Subexpression| {
            let opening = &self.text()[expression.span.start as usize..word.span.start as usize];
            opening.chars().all(|character| character == '(' || character.is_whitespace())
        };
        let is_only_word = |expression: &&Subexpression| {
            let closing = &self.text()[word.span.end as usize..expression.span.end as usize];
            closing.chars().all(|character| character == ')' || character.is_whitespace())
        };
        let own = smallest.filter(starts_with_word);
        match symbol? {
            symbol if symbol.role() == Role::Function => own,
            symbol => own
                .filter(is_only_word)
                .or_else(|| all.clone().find(|expression| Some(expression.span) == symbol.definition())),
        }
    }

    /// A list of what is proved of an expression.
    fn properties(&self, expression: &Subexpression) -> String {
        let mut rows = vec![("shape", shape_text(expression.shape))];
        if let Some(axes) = &expression.axes {
            rows.truncate(usize::from(axes.len() <= 2));
            rows.push(("axes", labels::describe_axes(axes)));
        }
        if let Some(value) = &expression.value {
            let Inspection { model, frozen, .. } = self.inspection();
            let description = describe(model, frozen, value);
            rows.extend([("curvature", curvature(&description)), ("smoothness", smoothness(description.smoothness))]);
            rows.extend(range(description.range).map(|range| ("range", range)));
        } else {
            rows.push(("curvature", "constant".to_owned()));
            rows.extend(expression.number.map(|value| ("value", number(value))));
        }
        rows.iter().map(|(name, text)| format!("- {name}: {text}")).collect::<Vec<_>>().join("\n")
    }
}

fn curvature(description: &Description) -> String {
    let word = match description.curvature {
        Curvature::Constant => "constant",
        Curvature::Affine => "affine",
        Curvature::Convex => "convex",
        Curvature::Concave => "concave",
        Curvature::Unknown if description.is_dc => "convex minus convex",
        Curvature::Unknown => "not shown to be convex or concave",
    };
    let reasons: Vec<&str> = description.arguments.iter().map(|argument| argument.reason()).collect();
    if reasons.is_empty() { word.to_owned() } else { format!("{word}, because {}", reasons.join(", and ")) }
}

fn range(Interval { lo, hi }: Interval) -> Option<String> {
    match (lo.is_finite(), hi.is_finite()) {
        (true, true) => Some(format!("from {} to {}", number(lo), number(hi))),
        (true, false) => Some(format!("at least {}", number(lo))),
        (false, true) => Some(format!("at most {}", number(hi))),
        (false, false) => None,
    }
}
