//! The library's answers in the protocol's types.

use lsp_types::{
    CompletionItem, CompletionItemKind, Diagnostic, DiagnosticRelatedInformation, DiagnosticSeverity, Documentation,
    Hover, HoverContents, Location, MarkupContent, MarkupKind, TextDocumentContentChangeEvent, TextEdit, Uri,
};
use optc::editor::{self, Completion, Document, File, Finding, Level, Place, Role};

use super::client::{Client, Open};
use super::positions::Lines;
use super::uris;

/// The text after a change.
pub fn apply(mut text: String, change: TextDocumentContentChangeEvent) -> String {
    let Some(range) = change.range else {
        return change.text;
    };
    let lines = Lines::new(&text);
    let (start, end) = (lines.offset(range.start), lines.offset(range.end));
    text.replace_range(start.min(end)..end.max(start), &change.text);
    text
}

pub fn diagnostics(client: &Client, open: &Open) -> Vec<Diagnostic> {
    let lines = Lines::new(open.document.text());
    let convert = |finding: Finding<'_>| {
        let related = finding.related.into_iter().filter_map(|(place, message)| {
            Some(DiagnosticRelatedInformation { location: location(client, &open.uri, &place)?, message })
        });
        Diagnostic {
            range: lines.range(&finding.range),
            severity: Some(match finding.level {
                Level::Error => DiagnosticSeverity::ERROR,
                Level::Warning => DiagnosticSeverity::WARNING,
                _ => DiagnosticSeverity::INFORMATION,
            }),
            source: Some("optc".into()),
            message: finding.message + &finding.help.map_or_else(String::new, |help| format!("\nhelp: {help}")),
            related_information: Some(related.collect()),
            ..Diagnostic::default()
        }
    };
    open.document.findings().into_iter().map(convert).collect()
}

pub fn location(client: &Client, document: &Uri, place: &Place<'_>) -> Option<Location> {
    let uri = match place.file {
        File::This => document.clone(),
        File::Imported(path) => uris::from_path(path)?,
        File::Library(name) => {
            let written = client.library_file(name, place.text);
            uris::from_path(
                &written.map_err(|fault| client.log(format!("cannot write a copy of {name}: {fault}"))).ok()?,
            )?
        }
    };
    Some(Location::new(uri, Lines::new(place.text).range(&place.range)))
}

fn markdown(value: String) -> MarkupContent {
    MarkupContent { kind: MarkupKind::Markdown, value }
}

pub fn hover(document: &Document, offset: usize) -> Option<Hover> {
    let hover = document.hover(offset)?;
    let range = Lines::new(document.text()).range(&hover.range);
    Some(Hover { contents: HoverContents::Markup(markdown(hover.markdown)), range: Some(range) })
}

pub fn completions(completions: Vec<Completion>) -> Vec<CompletionItem> {
    let convert = |(rank, completion): (usize, Completion)| CompletionItem {
        label: completion.name,
        kind: Some(match completion.role {
            Role::Keyword => CompletionItemKind::KEYWORD,
            Role::Function => CompletionItemKind::FUNCTION,
            Role::Constant => CompletionItemKind::CONSTANT,
            Role::Text => CompletionItemKind::ENUM_MEMBER,
            Role::Label => CompletionItemKind::PROPERTY,
            _ => CompletionItemKind::VARIABLE,
        }),
        detail: Some(completion.detail),
        documentation: (!completion.markdown.is_empty())
            .then(|| Documentation::MarkupContent(markdown(completion.markdown))),
        sort_text: Some(format!("{rank:06}")),
        ..CompletionItem::default()
    };
    completions.into_iter().enumerate().map(convert).collect()
}

/// An edit of the lines from the first that changes to the last, so that marks in the others stay where they are.
/// A text with faults of syntax gets no answer: they are already shown, and saving it should not raise an error.
pub fn formatting(text: &str) -> Option<Vec<TextEdit>> {
    let formatted = editor::format("", text).ok()?;
    let same = |(old, new): (&str, &str)| (old == new).then_some(old.len());
    let start: usize = text.split_inclusive('\n').zip(formatted.split_inclusive('\n')).map_while(same).sum();
    let (old, new) = (&text[start..], &formatted[start..]);
    let tail: usize = old.split_inclusive('\n').rev().zip(new.split_inclusive('\n').rev()).map_while(same).sum();
    let edit = TextEdit::new(Lines::new(text).range(&(start..text.len() - tail)), new[..new.len() - tail].to_owned());
    Some(Vec::from_iter((formatted != text).then_some(edit)))
}
