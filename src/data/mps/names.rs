//! Names that every reader of MPS and LP files takes: ASCII letters, digits and `_.,()`, and no word of the formats.

use std::fmt::Write;

use rustc_hash::{FxHashMap, FxHashSet};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// CBC reads names of up to 100 characters, and a number may follow these.
const LONGEST: usize = 88;

const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma \
    sigma tau upsilon phi chi psi omega";

/// What some reader takes for a heading or a keyword wherever it stands, and the names of the writer's sets.
const RESERVED: &str = "min minimize minimise minimum max maximize maximise maximum st st. s.t. subject such to that \
    bound bounds free gen general generals int integer integers bin binary binaries semi semis sos sos1 sos2 lazy user \
    gencons pwl pwlobj end name objsense objsens objname rows columns rhs ranges rng bnd marker quadobj qmatrix qsection \
    qcmatrix csection delayedrows modelcuts usercuts indicators sets pwlnam pwlcon endata";

/// Respells the names that need it, and numbers those that then conflict. One that needed no change keeps its name.
pub fn make_portable<'n>(names: impl Iterator<Item = &'n mut String>) {
    let reserved: FxHashSet<&str> = RESERVED.split(' ').collect();
    let (mut taken, mut counts, mut later) = (FxHashSet::default(), FxHashMap::default(), Vec::new());
    for name in names {
        let spelt = respelt(name, &reserved);
        if spelt != *name || !taken.insert(spelt.clone()) {
            later.push((name, spelt));
        }
    }
    for (name, spelt) in later {
        name.clone_from(&spelt);
        let count = counts.entry(spelt.clone()).or_insert(1usize);
        while !taken.insert(name.clone()) {
            *count += 1;
            *name = format!("{spelt}_{count}");
        }
    }
}

fn respelt(name: &str, reserved: &FxHashSet<&str>) -> String {
    let mut spelt = String::with_capacity(name.len());
    for letter in name.nfkd().filter(|&letter| !is_combining_mark(letter)) {
        let greek = |first: char| GREEK.split(' ').nth(letter as usize - first as usize).unwrap_or_default();
        match letter {
            '_' | '.' | ',' | '(' | ')' => spelt.push(letter),
            '[' | ']' => spelt.push(if letter == '[' { '(' } else { ')' }),
            'α'..='ω' => spelt += greek('α'),
            'Α'..='Ω' => spelt += &greek('Α').to_uppercase(),
            _ if letter.is_ascii_alphanumeric() => spelt.push(letter),
            _ if letter.is_alphanumeric() => _ = write!(spelt, "u{:04x}", u32::from(letter)),
            _ => spelt.push('_'),
        }
    }
    // Some readers take `inflow` for infinity and then `low`, and `2 e1` for twenty.
    let lower = spelt.to_ascii_lowercase();
    let is_like_a_number =
        matches!(lower.as_bytes(), [b'i', b'n', b'f', ..] | [b'n', b'a', b'n', ..] | [b'e', b'0'..=b'9', ..]);
    if is_like_a_number
        || reserved.contains(&*lower)
        || !lower.starts_with(|first: char| first == '_' || first.is_alphabetic())
    {
        spelt.insert(0, '_');
    }
    // A long name keeps its end, where the labels that tell it from its neighbours are.
    if spelt.len() > LONGEST {
        spelt.replace_range(LONGEST / 2 - 1..spelt.len() - (LONGEST / 2 - 1), "..");
    }
    spelt
}
