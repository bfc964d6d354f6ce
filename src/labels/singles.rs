//! Distinct texts and numbers, in order of first appearance.

use rustc_hash::FxHashMap;

use super::label::rounded;
use super::{Label, normal_form};

/// The members of a set that has no tuples. The text `"12"` and the number 12 are one member.
#[derive(Debug, Default)]
pub struct Singles {
    pub(super) labels: Vec<Label>,
    /// Places by the normal form of a text, and by the bits of a rounded number.
    texts: FxHashMap<Box<str>, u32>,
    numbers: FxHashMap<u64, u32>,
    pub(super) has_text: bool,
    /// Whether some member is a number or reads as one.
    pub(super) has_digits: bool,
}

impl Singles {
    pub fn len(&self) -> usize {
        self.labels.len()
    }

    pub fn find_text(&self, text: &str) -> Option<u32> {
        let text = normal_form(text);
        self.texts.get(&*text).copied().or_else(|| self.find_number(spelt_number(&text)?))
    }

    pub fn find_number(&self, number: f64) -> Option<u32> {
        self.numbers.get(&key(number)).copied()
    }

    /// The place of a text, which becomes the last member if it is new.
    pub fn add_text(&mut self, text: &str) -> u32 {
        self.find_text(text).unwrap_or_else(|| {
            let (normal, place) = (normal_form(text), self.len() as u32);
            match spelt_number(&normal) {
                Some(number) => self.numbers.insert(key(number), place),
                None => self.texts.insert((*normal).into(), place),
            };
            self.has_text = true;
            self.has_digits |= normal.bytes().all(|byte| byte.is_ascii_digit());
            self.labels.push(text.into());
            place
        })
    }

    /// The place of a number, which becomes the last member if it is new.
    pub fn add_number(&mut self, number: f64) -> u32 {
        *self.numbers.entry(key(number)).or_insert_with(|| {
            self.has_digits = true;
            self.labels.push(Label::Number(number + 0.0));
            self.labels.len() as u32 - 1
        })
    }
}

fn key(number: f64) -> u64 {
    // A whole number's low bits are all zero, and the table's hash leans on them.
    rounded(number).to_bits().reverse_bits()
}

/// The number that prints as exactly this text. `007` and `1.10` are codes.
fn spelt_number(text: &str) -> Option<f64> {
    let number: f64 = text.parse().ok()?;
    (number.is_finite() && rounded(number).to_string() == text).then_some(number)
}
