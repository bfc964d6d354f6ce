//! Seeded random models, well formed or damaged.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}

// In the templates, `$` takes an expression, `_` is any space or none, and `~` is also a place to break the line.
const LEAVES: &[&str] = &["x", "β", "start", "1", "2._", ".5", "1e-3", "\"a # b\"", "[_]"];
const EXPRESSIONS: &[&str] = &[
    "$ + $",
    "$~- $",
    "$_+~ $",
    "$ *~$",
    "$_/_$",
    "$ .*~$",
    "$ ^_$",
    "$ .^ $",
    "(_-_$)",
    "(~$~)",
    "(_$_)_’",
    "($_:_$)",
    "f_(_$_,~dims_=_$)",
    "x[_$_,_:_]",
    "[$,~$_;~$, $]",
    "[$,_$;\n$,_$;~]",
    "sum($ ~for i in $_:_$ ~if not $_<_$ ~or $ ≠ $)",
];
const STATEMENTS: &[&str] = &[
    "param a_[_$_]_=~$",
    "var v_≥_$_,~start -_$",
    "var w[$] psd, start [$]",
    "let r_=_$",
    "def g_(_a_,~b_)_=~$",
    "report s = $",
    "minimize ~$",
    "subject to",
    "s.t._:_c_:_$_<=_$",
    "budget_:~$~>= $",
    "-_$ <= $ <=~$",
    "$_==_$ ~for i in $,~j in $",
    "option max-iter_=_$",
    "import_\"a.opt\"",
    "learn\n_var m\n_end",
    "$ >> $_;",
    "var p_;_var q",
    "#  note ",
    "",
];
const SPACES: &[&str] = &["", "", " ", "   ", "\t"];
const BREAKS: &[&str] = &["", " ", " ", "\n", "\n\n      ", " # why\n", "\n # aside\r\n"];

/// Builds text from a list of random choices, and takes the first option once they run out.
struct Writer<'a> {
    choices: std::slice::Iter<'a, Index>,
    text: String,
}

impl Writer<'_> {
    fn write_one_of(&mut self, options: &[&str], depth: usize) {
        let template = self.choices.next().map_or(options[0], |choice| options[choice.index(options.len())]);
        for character in template.chars() {
            match character {
                '$' if depth < 3 && self.choices.next().is_some_and(|choice| choice.index(2) == 0) => {
                    self.write_one_of(EXPRESSIONS, depth + 1);
                }
                '$' => self.write_one_of(LEAVES, depth),
                '_' => self.write_one_of(SPACES, depth),
                '~' => self.write_one_of(BREAKS, depth),
                _ => self.text.push(character),
            }
        }
    }
}

/// A model with untidy spaces, line breaks and comments. Nearly all parse.
pub fn model() -> impl Strategy<Value = String> {
    prop::collection::vec(any::<Index>(), 0..150).prop_map(|choices| {
        let mut writer = Writer { choices: choices.iter(), text: String::new() };
        while writer.choices.len() > 0 {
            writer.write_one_of(SPACES, 0);
            writer.write_one_of(STATEMENTS, 0);
            writer.write_one_of(&["\n", "\n", "  # remark\n", "\r\n"], 0);
        }
        writer.text
    })
}

const DEBRIS: &[&str] = &[
    "",
    "",
    "(",
    ")",
    "[",
    "]",
    ",",
    ";",
    ":",
    "=",
    "<",
    "-",
    "−",
    "'",
    "\"",
    ".",
    "^",
    "*",
    "#",
    "%",
    "\n",
    "\r",
    " ",
    "\0",
    "é",
    "²",
    "😀",
    "1",
    "e",
    " for ",
    " in ",
    " if ",
    " not ",
    "\nvar ",
    "\nend\n",
    "\nlearn\n",
    " subject to ",
    "s.t.",
    " start ",
];

/// A model with a few runs of characters replaced.
pub fn damaged_model() -> impl Strategy<Value = String> {
    (model(), prop::collection::vec((any::<Index>(), 0..4_usize, select(DEBRIS)), 1..5)).prop_map(
        |(mut text, edits)| {
            for (place, length, debris) in edits {
                let start = text.floor_char_boundary(place.index(text.len() + 1));
                text.replace_range(start..text.floor_char_boundary(start + length), debris);
            }
            text
        },
    )
}
