//! The pages of the functions of a set's order. They take labels, so `elaborate::sets` evaluates them.

use super::{Builtin, labelling};
use crate::check::algebra::fail;

/// The functions whose results are labels.
pub(in crate::check::elaborate) const GIVE_LABELS: [&str; 4] = ["first", "last", "prev", "next"];

const fn page([name, signature, formula, manual, example]: [&'static str; 5]) -> Builtin {
    Builtin {
        name,
        signature,
        formula,
        manual,
        example,
        arguments: 1..=2,
        keywords: &[],
        axes: labelling::none,
        evaluate: |_, _| fail("a function of a set is evaluated before its arguments"),
    }
}

pub(super) const TABLE: &[Builtin] = &[
    page([
        "first",
        "first(S)",
        "the first member of the set S",
        "A label, for an index or a condition. `S[k]` is the member at position k.",
        "set months = [\"Jan\", \"Feb\"]\nvar stock[months] >= 1\nminimize sum(stock) + stock[first(months)]",
    ]),
    page([
        "last",
        "last(S)",
        "the last member of the set S",
        "A label, for an index or a condition.",
        "set months = [\"Jan\", \"Feb\"]\nvar stock[months] >= 0\nminimize sum(stock)\nsubject to stock[last(months)] >= 5",
    ]),
    page([
        "prev",
        "prev(m), prev(m, S)",
        "the member of S that comes before m",
        "S is by default the set that m runs over. The first member has none, so a condition must leave it out.",
        "set months = [\"Jan\", \"Feb\", \"Mar\"]\nvar stock[months] >= 0\nminimize sum(stock)\n\
            subject to stock[m] >= stock[prev(m)] + 1 for m in months if m != first(months)",
    ]),
    page([
        "next",
        "next(m), next(m, S)",
        "the member of S that comes after m",
        "S is by default the set that m runs over. The last member has none, so a condition must leave it out.",
        "set months = [\"Jan\", \"Feb\", \"Mar\"]\nvar stock[months] >= 0\nminimize sum(stock)\n\
            subject to stock[m] >= stock[next(m)] + 1 for m in months if m != last(months)",
    ]),
    page([
        "ord",
        "ord(m), ord(m, S)",
        "the position of m in S, from 1",
        "S is by default the set that m runs over.",
        "set months = [\"Jan\", \"Feb\"]\nvar sold[months] <= 1\nmaximize sum(0.99^ord(m) * sold[m] for m in months)",
    ]),
];
