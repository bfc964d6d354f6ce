//! `.nl` files, as text and as bytes.

use std::path::Path;

use super::{options, told, with_file};
use crate::data::nl::{self, Listing, Nl};
use crate::diagnostic::FileId;

pub const NL: &str = "\
g3 1 1 0	# problem demo
 2 2 1 1 1	# variables, constraints, objectives, ranges, equations
 1 1
 0 0
 2 1 1
 0 0 0 1
 0 0 0 0 0	# discrete variables
 3 1
 0 0
 0 1 0 0 0
S4 1 scaling_factor
0 2.5
V2 1 0
1 3
o44	#exp
v0
C0
o54
3
o2
v0
v2
o16
o0
v1
n1
n-2.5
C1
n0
O0 1
o5
o1
v0
n1
n2
d1
0 1
x1
1 0.5
r
0 -1 4
4 2
b
2 0
3
k1
1
J0 2
0 0
1 0
J1 1
1 -2
G0 1
0 1
";

/// The same file with its segments as bytes.
pub fn binary(is_big_endian: bool) -> Vec<u8> {
    let (header, segments) = NL.split_at(NL.find("S4").unwrap());
    let order = if is_big_endian { " 0 0 2 1" } else { " 0 0 1 1" };
    let mut bytes = header.replacen('g', "b", 1).replace(" 0 0 0 1\n", &format!("{order}\n")).into_bytes();
    let ordered = |field: Vec<u8>| if is_big_endian { field.into_iter().rev().collect() } else { field };
    let integer = |word: &str| ordered(word.parse::<i32>().unwrap().to_le_bytes().into());
    let real = |word: &str| ordered(word.parse::<f64>().unwrap().to_le_bytes().into());
    let mut are_bounds = false;
    for line in segments.lines().map(|line| line.split('\t').next().unwrap()) {
        let has_letter = line.starts_with(char::is_alphabetic);
        are_bounds = if has_letter { matches!(line, "r" | "b") } else { are_bounds };
        let (letter, rest) = line.split_at(usize::from(has_letter || are_bounds));
        bytes.extend(letter.bytes());
        for (at, word) in rest.split_whitespace().enumerate() {
            bytes.extend(match (letter, at) {
                ("S", 2) => [integer(&word.len().to_string()), word.into()].concat(),
                ("n", _) | ("", 1) => real(word),
                _ if are_bounds => real(word),
                _ => integer(word),
            });
        }
    }
    bytes
}

fn listed(nl: &Nl) -> String {
    let mut listing = Listing::new(nl, FileId(0));
    listing.objective(nl.objective.as_ref().unwrap());
    _ = (listing.row(0), listing.row(1), listing.bounds(0), listing.term(nl.defined[0].1.expression.start, 1));
    listing.text
}

#[test]
fn text_and_bytes_of_either_order_give_one_problem() {
    let wanted = "maximize (x[1] - 1)^2 + x[1]\nc1: -1 <= x[1] * defined[1] + -(x[2] + 1) + -2.5 <= 4\n\
                  c2: -2 * x[2] == 2\nx[1] >= 0\nexp(x[1])\n";
    for bytes in [NL.into(), NL.replace('\n', "\r\n").into(), binary(false), binary(true)] {
        assert!(nl::is_likely(&bytes));
        let nl = nl::parse(Path::new("a.nl"), &bytes, &options("")).unwrap();
        assert_eq!(listed(&nl), wanted);
        assert_eq!(
            (nl.options, nl.start, &nl.defined[0].1.linear),
            (vec![1, 1, 0], Some(vec![0.0, 0.5]), &vec![(1, 3.0)])
        );
    }
}

#[test]
fn a_file_that_is_cut_short_anywhere_is_refused() {
    for bytes in [NL.into(), binary(false)] {
        assert!((0..bytes.len()).all(|len| nl::parse(Path::new("a.nl"), &bytes[..len], &options("")).is_err()));
    }
}

#[test]
fn names_come_from_the_files_beside_it_if_they_fit() {
    with_file("a.col", b"speed\nangle\n", |path| {
        std::fs::write(path.with_extension("row"), "one too few\nobjective\n").unwrap();
        let nl = nl::parse(&path.with_extension("nl"), NL.as_bytes(), &options("")).unwrap();
        assert!(listed(&nl).contains("c2: -2 * angle == 2"));
    });
}

#[test]
fn what_is_not_continuous_or_not_sound_is_refused() {
    let faults = [
        (" 0 0 0 0 0\t# discrete", " 99 0 0 0 1\t#", "more integer variables"),
        (" 1 1\n 0 0", " 1 1 1 0\n 0 0", "complementarity"),
        (" 0 0 0 1\n", " 0 1 0 1\n", "external function"),
        ("scaling_factor", "sosno", "ordered sets"),
        ("o44", "o13", "line 15: `floor`"),
        ("o44", "o22", "conditions"),
        ("o44", "o35", "a comparison"),
        ("o44", "o999", "no operator 999"),
        ("#exp\nv0", "\nv2", "has been defined"),
        ("v1", "v3", "below 3"),
        ("n-2.5", "n-2,5", "a number"),
        ("C1", "C0", "only once"),
        (" 2 2 1 1 1", " 2 2000000000 1 1 1", "promises"),
    ];
    for (right, wrong, part) in faults {
        let fault =
            told(&nl::parse(Path::new("a.nl"), NL.replacen(right, wrong, 1).as_bytes(), &options("")).unwrap_err());
        assert!(fault.contains(part), "{fault}");
    }
}

#[test]
fn one_of_several_objectives_must_be_chosen() {
    let two = NL.replacen(" 2 2 1 1 1", " 2 2 2 1 1", 1) + "O1 0\nn7\n";
    let read = |words: &str| nl::parse(Path::new("a.nl"), two.as_bytes(), &options(words));
    assert!(["", "objno=3"].iter().all(|words| told(&read(words).unwrap_err()).contains("2 objectives | choose")));
    assert!(listed(&read("objno=1").unwrap()).starts_with("maximize (x[1] - 1)^2"));
    assert!(listed(&read("objno=2").unwrap()).starts_with("minimize 7\n"));
}
