//! LP text.

use super::problems::{assert_fault, bounds};
use super::{options, told};
use crate::data::{Mps, parse_lp};
use crate::diagnostic::FileId;

const INF: f64 = f64::INFINITY;

pub const LP: &str = r"\ A comment
Maximize
 profit: 3 x - y + 2 + [ 4 x ^ 2 - 2 x * z ] / 2
Subject To
 cap: x + 1.5 z <= 8
 need: 2 x + 1 >= 2
 -3 <= y - z <= 2
 ball: y + [ x ^ 2 + 3 x * y ] = 4
Bounds
 x <= 4
 y free
 -4 <= z <= -2
End
";

fn lp(text: &str) -> Mps {
    parse_lp(FileId(0), text, &options("")).unwrap_or_else(|fault| panic!("{text}: {}", told(&fault)))
}

#[test]
fn every_section() {
    let lp = lp(LP);
    assert_eq!((lp.is_maximized, &lp.cost[..], lp.constant), (true, &[3.0, -1.0, 0.0][..], 2.0));
    assert_eq!(lp.quadratic.to_dense().data, [4.0, 0.0, -1.0, 0.0, 0.0, 0.0, -1.0, 0.0, 0.0]);
    let rows: Vec<_> = lp.rows.iter().map(|row| (&*row.name, row.lower, row.upper)).collect();
    assert_eq!(rows, [("cap", -INF, 8.0), ("need", 1.0, INF), ("c3", -3.0, 2.0), ("ball", 4.0, 4.0)]);
    assert_eq!(lp.matrix.to_dense().data, [1.0, 0.0, 1.5, 2.0, 0.0, 0.0, 0.0, 1.0, -1.0, 0.0, 1.0, 0.0]);
    assert_eq!(lp.rows[3].quadratic, [(0, 0, 0.5), (0, 0, 0.5), (0, 1, 1.5), (1, 0, 1.5)]);
    assert_eq!((bounds(&lp), lp.warnings), (vec![(0.0, 4.0), (-INF, INF), (-4.0, -2.0)], vec![]));
}

#[test]
fn other_spellings_of_the_same_problem() {
    let essence = |lp: Mps| {
        let rows: Vec<_> = lp.rows.iter().map(|row| (row.lower, row.upper, row.quadratic.clone())).collect();
        (bounds(&lp), rows, lp.is_maximized, lp.cost, lp.constant, lp.quadratic, lp.matrix)
    };
    let renamed = |name: &str| LP.replace(" z", &format!(" {name}")).replace(" y", " bin");
    let spellings = [
        LP.replace("Maximize\n profit:", "MAX").replace("Subject To", "s.t.").replace("End", "bin\ngen\nsemi\nend"),
        LP.replace(r"\ A comment", "\\* A remark *\\ and more").replace("<= 8", r"=< 8 \ a remark").replace(">=", ">"),
        LP.replace(" + ", "\n+").replace(" - ", "\n-").replace(": ", ":\n"),
        LP.replace(" + ", "+").replace(" ^ ", "^").replace(" * ", "*").replace(" ] / ", "]/").replace("3 x", "3x"),
        LP.replace("3 x - y", "x + 20e-1 * x + - y").replace(" x <= 4", " 4 >= x").replace("y free", "y >= -1e+30"),
        LP.replace(" ball", "Lazy Constraints\n ball").replace("y free", "-INF <= y <= +Infinity"),
        renamed("z[a-b,1]"),
        renamed("z(1_2)#.'/"),
        renamed("end"),
    ];
    for text in spellings {
        assert_eq!(essence(lp(&text)), essence(lp(LP)), "{text}");
    }
}

#[test]
fn empty_parts() {
    let lp = lp("min\n obj:\nst\n none: >= -1\n 0 <= 5\n c2: x >= -inf\nend");
    let rows: Vec<_> = lp.rows.iter().map(|row| (&*row.name, row.lower, row.upper, row.free_constant)).collect();
    assert_eq!(rows, [("none", -1.0, INF, None), ("c2_", -INF, 5.0, None), ("c2", -INF, INF, Some(0.0))]);
}

#[test]
fn a_comment_runs_to_the_end_of_its_line_and_no_further() {
    let lp = lp("min\n x\nst\n\\* old *\\ a: x >= 2\n\\* open\n b: x >= 1\n\\* closed *\\\nend");
    assert_eq!(Vec::from_iter(lp.rows.iter().map(|row| &*row.name)), ["b"]);
}

#[test]
fn gurobis_names_end_only_at_a_space() {
    let text =
        "Maximize\n 3 x_2024-01 + 2 2nd - a+b\nSubject To\n cap-1: x_2024-01 + 2nd <= 4\nBounds\n 2nd <= 1e+01\nEnd";
    let stated = parse_lp(FileId(0), text, &options("dialect=gurobi")).unwrap();
    for lp in [lp(&format!("\\ Model m\n\\ LP format - for model browsing.\n{text}")), stated] {
        assert_eq!(Vec::from_iter(lp.columns.iter().map(|column| &*column.name)), ["x_2024-01", "2nd", "a+b"]);
        assert_eq!((&lp.cost[..], &*lp.rows[0].name, lp.columns[1].upper), (&[3.0, 2.0, -1.0][..], "cap-1", 10.0));
    }
    let unmarked = "min\n 2 a-b + c\nend";
    assert_fault(unmarked, &parse_lp(FileId(0), unmarked, &options("")).unwrap_err(), "a-b", "dialect=");
    assert_eq!(parse_lp(FileId(0), unmarked, &options("dialect=cplex")).unwrap().cost, [2.0, -1.0, 1.0]);
    assert_eq!(lp("min\n 2a-b+c\nend").cost, [2.0, -1.0, 1.0]);
}

#[test]
fn a_fault_is_refused_at_its_place() {
    let faults = [
        ("End", "Semis\n x\nEnd", "Semis", "semicontinuous variables"),
        ("End", "Semi-Continuous\n x\nEnd", "Semi-Continuous", "semicontinuous"),
        ("End\n", "", "2", "`End`"),
        ("End", "End\n x <= 1", "End", "goes on"),
        ("<= 8", "<= 8 + y", "+", "end of the line"),
        ("<= 8", "<= y", "y", "a number on the right"),
        ("<= 8", "= 1 -> y <= 1", "cap: x + 1.5 z = 1", "indicator"),
        ("1.5 z", "1,5 z", ",", "expected"),
        ("1.5 z", "1.5.1 z", "1.5.", "expected"),
        ("1.5 z", "z * y", "*", "brackets"),
        ("1.5 z", "1.5 z y", "y", "expected"),
        ("[ x ^ 2", "[ x ^ 3", "3", "`^ 2`"),
        ("need", "cap", "cap: 2 x + 1 >= 2", "two constraints"),
        ("z <= 2", "z >= 2", "-3 <= y - z >= 2", "same way"),
        ("x <= 4", "x <= -1", "x <= -1", "negative_upper="),
        ("x <= 4", "x <= 4\n x <= 5", "x <= 5", "repeated_bounds="),
        ("x <= 4", "x >= inf", "x >= inf", "infinite"),
    ];
    for (right, wrong, place, part) in faults {
        let text = LP.replacen(right, wrong, 1);
        assert_fault(&text, &parse_lp(FileId(0), &text, &options("")).unwrap_err(), place, part);
    }
}
