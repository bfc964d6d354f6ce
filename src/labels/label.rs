//! One member of a set, and the form in which two are compared.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use unicode_normalization::{UnicodeNormalization, is_nfc};

/// A member of an [`IndexSet`](crate::IndexSet). It is made with `From` out of a string, a number, or a tuple of them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Label {
    /// A text, as it was given.
    Text(Arc<str>),
    /// A finite number.
    Number(f64),
    /// Two or more texts or numbers.
    Tuple(Vec<Label>),
}

impl Label {
    /// The parts of a tuple, or else the label itself.
    pub fn parts(&self) -> &[Label] {
        match self {
            Label::Tuple(parts) => parts,
            single => std::slice::from_ref(single),
        }
    }

    /// The reverse of [`Self::parts`].
    pub(crate) fn of_parts(mut parts: Vec<Label>) -> Label {
        if parts.len() == 1 { parts.remove(0) } else { Label::Tuple(parts) }
    }

    /// As a model writes it: `"Leeds"`, `2025` or `("A", "B")`.
    pub(crate) fn written(&self) -> String {
        match self {
            Label::Text(_) => format!("\"{self}\""),
            Label::Number(_) => self.to_string(),
            Label::Tuple(parts) => format!("({})", parts.iter().map(Label::written).collect::<Vec<_>>().join(", ")),
        }
    }
}

/// On one line and without quotes: `Leeds`, `2025` or `(A, B)`. A control character shows as a space.
impl fmt::Display for Label {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Label::Text(text) if text.contains(char::is_control) => out.pad(&text.replace(char::is_control, " ")),
            Label::Text(text) => out.pad(text),
            Label::Number(number) => out.pad(&rounded(*number).to_string()),
            Label::Tuple(parts) => {
                out.pad(&format!("({})", parts.iter().map(Label::to_string).collect::<Vec<_>>().join(", ")))
            }
        }
    }
}

/// A number without the last digits, in which `0.1 * 3` and `0.3` differ.
pub(super) fn rounded(number: f64) -> f64 {
    if number.fract() == 0.0 { number + 0.0 } else { format!("{number:.13e}").parse().unwrap_or(number) }
}

/// The date, the time and the offset from UTC of a text such as `2025-01-31 08:30:00+01:00`.
fn moment(text: &str) -> Option<(&str, &str, &str)> {
    const FORM: &[u8] = b"0000-00-00 00:00";
    let fits =
        |(byte, wanted): (&u8, &u8)| byte == wanted || matches!((byte, wanted), (b'0'..=b'9', b'0') | (b'T', b' '));
    text.as_bytes().get(..FORM.len())?.iter().zip(FORM).all(fits).then_some(())?;
    let end = text.bytes().skip(FORM.len()).position(|byte| !matches!(byte, b'0'..=b'9' | b':' | b'.'));
    let (time, offset) = text[11..].split_at(end.map_or(text.len(), |end| FORM.len() + end) - 11);
    matches!(offset.as_bytes(), [] | [b'Z'] | [b'+' | b'-', _, _, b':', _, _]).then_some((&text[..10], time, offset))
}

/// A moment without its offset from UTC, if it has one.
pub fn local_time(text: &str) -> Option<&str> {
    moment(text).filter(|(.., offset)| !offset.is_empty()).map(|(.., offset)| &text[..text.len() - offset.len()])
}

/// A text as it is compared: in Unicode's composed form, without invisible marks, and with single spaces between words.
/// A moment loses the zeros at the end of its time, so that midnight is its date.
pub fn normal_form(text: &str) -> Cow<'_, str> {
    let text = plain_form(text);
    let Some((date, time, offset)) = moment(&text) else { return text };
    let time = if time.contains('.') { time.trim_end_matches('0').trim_end_matches('.') } else { time };
    format!("{date} {}{}", time.trim_end_matches(":00"), if offset == "Z" { "+00:00" } else { offset })
        .trim_end_matches(" 00")
        .to_owned()
        .into()
}

fn plain_form(text: &str) -> Cow<'_, str> {
    if text.bytes().all(|byte| byte.is_ascii_graphic()) {
        return text.into();
    }
    let is_invisible = |c: char| matches!(c, '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}');
    let is_plain = |c: char| c == ' ' || !(c.is_whitespace() || is_invisible(c));
    let has_stray_space = text.starts_with(' ') || text.ends_with(' ') || text.contains("  ");
    if !has_stray_space && text.chars().all(is_plain) && (text.is_ascii() || is_nfc(text)) {
        return text.into();
    }
    let composed: String = text.chars().filter(|&c| !is_invisible(c)).nfc().collect();
    composed.split_whitespace().collect::<Vec<_>>().join(" ").into()
}

/// The normal form without letter case. It passes through capitals, so that `ß` meets `SS`.
pub fn folded(text: &str) -> String {
    normal_form(text).to_uppercase().to_lowercase()
}

impl From<&str> for Label {
    fn from(text: &str) -> Label {
        Label::Text(text.into())
    }
}

impl From<String> for Label {
    fn from(text: String) -> Label {
        Label::Text(text.into())
    }
}

impl From<f64> for Label {
    fn from(number: f64) -> Label {
        Label::Number(number)
    }
}

impl From<i32> for Label {
    fn from(number: i32) -> Label {
        Label::Number(number.into())
    }
}

impl<A: Into<Label>, B: Into<Label>> From<(A, B)> for Label {
    fn from((a, b): (A, B)) -> Label {
        Label::Tuple(vec![a.into(), b.into()])
    }
}

impl<A: Into<Label>, B: Into<Label>, C: Into<Label>> From<(A, B, C)> for Label {
    fn from((a, b, c): (A, B, C)) -> Label {
        Label::Tuple(vec![a.into(), b.into(), c.into()])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spaces_and_unicode_form_do_not_count_but_case_does() {
        for spelling in ["São Paulo", " São  Paulo ", "Sa\u{303}o\u{a0}Paulo", "\u{feff}São\nPaulo\u{200b}"] {
            assert_eq!(normal_form(spelling), "São Paulo");
        }
        assert_ne!(normal_form("são paulo"), "São Paulo");
        assert_ne!(normal_form("m²"), "m2");
        assert_eq!(folded("GIESSEN "), folded("Gießen"));
    }

    #[test]
    fn a_moment_is_one_label_however_many_zeros_it_has() {
        let same = [
            ["2025-01-31", "2025-01-31 00:00:00"],
            ["2025-01-31 08:30", "2025-01-31T08:30:00.000"],
            ["2025-01-31 08:30:10.5Z", "2025-01-31 08:30:10.500000+00:00"],
        ];
        same.iter().for_each(|[one, other]| assert_eq!(normal_form(one), normal_form(other)));
        let times = ["00:00", "00:00:10", "00:10", "10:00", "10:00:00.1", "10:00+01:00", "10:00 late"];
        let forms = times.map(|time| normal_form(&format!("2025-01-31 {time}")).into_owned());
        assert_eq!(std::collections::BTreeSet::from(forms).len(), times.len());
    }
}
