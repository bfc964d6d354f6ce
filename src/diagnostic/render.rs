//! Draws a diagnostic with the lines of source that it points at.

use std::ops::Range;

use ariadne::{Color, Config, Fmt, Label, Report, ReportKind};

use super::{Diagnostic, FileId, Severity, Sources, Span};

/// A longer line is shown only around the places that are pointed at.
const LONG_LINE: usize = 160;
/// How many bytes of a long line are shown on each side of such a place.
const CONTEXT: usize = 40;

/// The text of a diagnostic as a terminal shows it. It ends with a newline.
pub fn render(diagnostic: &Diagnostic, sources: &Sources, colour: bool) -> String {
    let drawn = diagnostic.span.and_then(|span| with_source(diagnostic, span, sources, colour));
    let text = drawn.unwrap_or_else(|| without_source(diagnostic, colour));
    text.lines().flat_map(|line| [line.trim_end(), "\n"]).collect()
}

fn style(severity: Severity) -> (ReportKind<'static>, Color) {
    match severity {
        Severity::Error => (ReportKind::Error, Color::Red),
        Severity::Warning => (ReportKind::Warning, Color::Yellow),
    }
}

fn without_source(diagnostic: &Diagnostic, colour: bool) -> String {
    let (kind, tint) = style(diagnostic.severity);
    let heading = format!("{kind}:").fg(colour.then_some(tint));
    let help = diagnostic.help.as_ref().map_or(String::new(), |help| format!("  Help: {}", printable(help)));
    format!("{heading} {}\n{help}", printable(&diagnostic.message))
}

fn with_source(diagnostic: &Diagnostic, span: Span, sources: &Sources, colour: bool) -> Option<String> {
    let (kind, tint) = style(diagnostic.severity);
    let mut marks: Vec<(Span, &str, Color)> = Vec::new();
    if diagnostic.labels.iter().all(|(other, _)| *other != span) {
        marks.push((span, "here", tint));
    }
    let tint_of = |other: Span| if other == span { tint } else { Color::Blue };
    marks.extend(diagnostic.labels.iter().map(|(other, text)| (*other, text.as_str(), tint_of(*other))));
    marks.retain(|(mark, ..)| sources.contains(mark.file));
    marks.sort_by_key(|(mark, ..)| (mark.file != span.file, mark.file.0, mark.end));

    let excerpts: Vec<Excerpt> = marks
        .chunk_by(|a, b| a.0.file == b.0.file)
        .map(|marks| Excerpt::new(sources, marks[0].0.file, marks.iter().map(|mark| mark.0)))
        .collect();
    let locate = |span: Span| {
        let excerpt = excerpts.iter().find(|excerpt| excerpt.file == span.file)?;
        Some((excerpt.name.clone(), excerpt.range(span)))
    };
    let mut report = Report::build(kind, locate(span)?)
        .with_config(Config::new().with_color(colour))
        .with_message(printable(&diagnostic.message));
    report.with_helps(diagnostic.help.iter().map(|help| printable(help)));
    for (mark, text, tint) in marks {
        report.add_label(Label::new(locate(mark)?).with_message(printable(text)).with_color(tint));
    }
    let mut bytes = Vec::new();
    let texts = excerpts.iter().map(|excerpt| (excerpt.name.clone(), excerpt.text.as_str()));
    report.finish().write(ariadne::sources(texts), &mut bytes).ok()?;

    // The heading must give the column in the file, not in the shortened line.
    let (name, shown) = locate(span)?;
    let (line, column) = sources.position(span);
    let shown_column = excerpts[0].column(shown.start);
    let heading = |column: usize| format!("{name}:{line}:{column} ");
    Some(String::from_utf8(bytes).ok()?.replacen(&heading(shown_column), &heading(column), 1))
}

/// Replaces the characters that would move a terminal's cursor or change its state.
fn printable(text: &str) -> String {
    text.chars().map(printable_character).collect()
}

fn printable_character(character: char) -> char {
    match character {
        '\n' | '\t' => character,
        '\r' | '\u{2028}' | '\u{2029}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => ' ',
        _ if character.is_control() => char::REPLACEMENT_CHARACTER,
        _ => character,
    }
}

/// A copy of a source that is safe and quick to draw: the same lines, with long ones shortened.
struct Excerpt {
    file: FileId,
    name: String,
    text: String,
    /// Byte offsets in the source, in order, and the offsets in characters that they have in the copy.
    places: Vec<(usize, usize)>,
}

impl Excerpt {
    fn new(sources: &Sources, file: FileId, spans: impl Iterator<Item = Span>) -> Self {
        let source = sources.get(file);
        let mut places: Vec<(usize, usize)> =
            spans.flat_map(|span| [(span.start as usize, 0), (span.end as usize, 0)]).collect();
        places.sort_unstable();
        let (mut text, mut length, mut offset, mut placed) = (String::new(), 0, 0, 0);
        for line in super::lines(&source.text) {
            let content = line.trim_end_matches(['\n', '\r']);
            let mut is_skipping = false;
            // A final space gives a span at the end of the line something to point at.
            for (at, character) in content.char_indices().chain([(content.len(), ' ')]) {
                while let Some(place) = places.get_mut(placed).filter(|place| place.0 <= offset + at) {
                    place.1 = length;
                    placed += 1;
                }
                let neighbours = &places[placed.saturating_sub(1)..places.len().min(placed + 1)];
                let is_shown = content.len() <= LONG_LINE
                    || neighbours.iter().any(|place| place.0.abs_diff(offset + at) <= CONTEXT);
                if is_shown || !is_skipping {
                    text.push(if is_shown { printable_character(character) } else { '…' });
                    length += 1;
                }
                is_skipping = !is_shown;
            }
            text.push('\n');
            length += 1;
            offset += line.len();
            if placed == places.len() {
                break;
            }
        }
        if text.is_empty() {
            (text, length) = (" \n".to_owned(), 2);
        }
        places[placed..].iter_mut().for_each(|place| place.1 = length - 2);
        Self { file, name: printable(&source.name), text, places }
    }

    /// Where one of the spans that the excerpt was made for lies in it. The range is never empty.
    fn range(&self, span: Span) -> Range<usize> {
        let find = |offset: u32| self.places[self.places.partition_point(|place| place.0 < offset as usize)].1;
        find(span.start)..find(span.end).max(find(span.start) + 1)
    }

    fn column(&self, place: usize) -> usize {
        self.text.chars().take(place).fold(1, |column, character| if character == '\n' { 1 } else { column + 1 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn span_of(sources: &Sources, file: FileId, piece: &str) -> Span {
        let start = sources.get(file).text.find(piece).unwrap() as u32;
        Span { file, start, end: start + piece.len() as u32 }
    }

    #[test]
    fn shows_labels_in_two_files() {
        let mut sources = Sources::default();
        let library = sources.add("losses.opt", "# Losses.\ndef loss(r) = norm(r)\n");
        let model = sources.add("model.opt", "var Θ[2, 2]\r\nminimize 2 * loss(Θ)\r\n");
        let fault = Diagnostic::error("the norm of a matrix is ambiguous")
            .at(span_of(&sources, model, "loss(Θ)"))
            .label(span_of(&sources, model, "Θ"), "declared here")
            .label(span_of(&sources, library, "norm(r)"), "inside `loss`")
            .help("write `norm_fro` or `norm_op`");
        insta::assert_snapshot!(render(&fault, &sources, false));
        assert!(render(&fault, &sources, true).contains('\u{1b}'));
    }

    #[test]
    fn shortens_a_long_line_and_keeps_its_column() {
        let mut sources = Sources::default();
        let file = sources.add("long.opt", format!("\nminimize {0}oops + {0}1", "x + ".repeat(50_000)));
        let text = render(&Diagnostic::error("unknown name").at(span_of(&sources, file, "oops")), &sources, false);
        assert!(text.contains("long.opt:2:200010 ") && text.len() < 1000, "{text}");
        insta::assert_snapshot!(text);
    }

    #[test]
    fn needs_no_source() {
        let warning = Diagnostic::warning("a row is blank").help("remove it");
        assert_eq!(render(&warning, &Sources::default(), false), "Warning: a row is blank\n  Help: remove it\n");
        let lost = Diagnostic::error("lost").at(Span::default());
        assert_eq!(render(&lost, &Sources::default(), false), "Error: lost\n");
    }

    #[test]
    fn draws_any_span_and_no_control_character() {
        for text in ["", "\n", "β\u{1b}[2J\r\n\u{c}≤\rz\n\n", "a\u{2028}b"] {
            let mut sources = Sources::default();
            let file = sources.add("odd.opt", text);
            for start in 0..text.len() as u32 + 2 {
                for end in 0..text.len() as u32 + 2 {
                    let drawn = render(&Diagnostic::error("odd").at(Span { file, start, end }), &sources, false);
                    assert!(drawn.contains("odd.opt:") && !drawn.contains(['\u{1b}', '\r']), "{drawn}");
                }
            }
        }
    }
}
