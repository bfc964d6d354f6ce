//! MPS, QPS and SDPA text.

use super::{options, told};
use crate::data::{Mps, parse_mps, parse_sdpa};
use crate::diagnostic::{Diagnostic, FileId};

const INF: f64 = f64::INFINITY;

pub const MPS: &str = "\
* A comment
NAME demo
OBJSENSE
    MAX
ROWS
 L cap
 N profit
 G need
 E up
 E down
 N weight
COLUMNS
 x profit 3 cap 1
 x need 2 $ a remark
 y profit -1 up 1
 y down 1 weight 4
 z cap 1.5D+00
RHS
 rhs profit -10 cap 8
 rhs need 1 up 2
 down 2
RANGES
 rng cap -3 need 4
 rng up 5 down -5
BOUNDS
 UP bnd x -1
 MI bnd x
 MI bnd y
 UP bnd y 1e30
 LO z -4
 UP z -2
QUADOBJ
 x x -2
 x z 1
ENDATA
";

pub const FIXED_MPS: &str = "\
NAME          WITH SPACES
ROWS
 N  THE COST
 L  ROW 1
COLUMNS
    COL 1     THE COST            1.   ROW 1               2.
    COL 2     ROW 1              -3.
RHS
              ROW 1               4.
BOUNDS
 FR SET 1     COL 1
 FX SET 1     COL 2               5.
ENDATA
";

pub const SDPA: &str = "\
\"A comment
2 = mDIM
2 = nBLOCK
(2, -2) = bLOCKsTRUCT
{10,
 -20}
0 1 1 1 1.0
1 1 1 2 3.0
2 1 2 2 4.0
0 2 2 2 5.0
2 2 1 1 6.0
";

fn mps(text: &str) -> Mps {
    parse_mps(FileId(0), text, &options("")).unwrap()
}

pub fn bounds(mps: &Mps) -> Vec<(f64, f64)> {
    mps.columns.iter().map(|column| (column.lower, column.upper)).collect()
}

#[track_caller]
pub fn assert_fault(text: &str, fault: &Diagnostic, line: &str, part: &str) {
    let span = fault.span.unwrap();
    assert_eq!(&text[span.start as usize..span.end as usize], line, "{}", told(fault));
    assert!(told(fault).contains(part), "{}", told(fault));
}

#[test]
fn every_section_of_free_mps() {
    let mps = mps(MPS);
    assert_eq!((mps.is_maximized, &mps.cost[..], mps.constant), (true, &[3.0, -1.0, 0.0][..], 10.0));
    let rows: Vec<_> = mps.rows.iter().map(|row| (&*row.name, row.lower, row.upper)).collect();
    assert_eq!(
        rows,
        [("cap", 5.0, 8.0), ("need", 1.0, 5.0), ("up", 2.0, 7.0), ("down", -3.0, 2.0), ("weight", -INF, INF)]
    );
    assert_eq!(mps.matrix.to_dense().data, [1.0, 0.0, 1.5, 2.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 4.0, 0.0]);
    assert_eq!(bounds(&mps), [(-INF, -1.0), (-INF, INF), (-4.0, -2.0)]);
    assert_eq!(mps.quadratic.to_dense().data, [-2.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0]);
}

#[test]
fn other_spellings_of_the_same_problem() {
    let essence = |mps: Mps| (bounds(&mps), mps.is_maximized, mps.cost, mps.quadratic, mps.matrix);
    let unindented: String = MPS.lines().map(|line| format!("{}\n", line.trim())).collect();
    let spellings = [
        MPS.replace("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE\nOBJNAME\n profit"),
        MPS.replace("OBJSENSE\n    MAX\n", "").replace("* A comment", "*SENSE:Maximize"),
        MPS.replace("QUADOBJ", "QSECTION profit").replace("x z 1", "z x 1"),
        MPS.replace("QUADOBJ", "QMATRIX\n z x 1"),
        MPS.replace("QUADOBJ", "QUADOBJ\n z x 1").replace("* A comment", "* Source:     Pyomo MPS Writer"),
        MPS.replace(" MI bnd x", "").replace(" UP bnd x -1", " FR bnd x\n UP bnd x -1\n UP bnd x -1"),
        MPS.replace("NAME demo\n", "").replace("ROWS", "NAME demo\nROWS"),
        MPS.replace(" E up\n", "LAZYCONS\n E up\n"),
        MPS.replace(" y down 1", "              down 1").replace(" x z 1", "              z 1"),
        MPS.replace(' ', "\t"),
        unindented,
    ];
    for text in spellings {
        assert_eq!(essence(mps(&text)), essence(mps(MPS)), "{text}");
    }
}

#[test]
fn fixed_mps_may_have_spaces_in_names() {
    let mps = mps(FIXED_MPS);
    assert_eq!((&*mps.rows[0].name, mps.rows[0].upper, &mps.cost[..]), ("ROW 1", 4.0, &[1.0, 0.0][..]));
    assert_eq!(mps.matrix.values, [2.0, -3.0]);
    assert_eq!(bounds(&mps), [(-INF, INF), (5.0, 5.0)]);
}

#[test]
fn a_column_that_is_in_no_row_may_appear_late() {
    let mps = mps("ROWS\n N c\nCOLUMNS\n a c 1\nBOUNDS\n UP s b 2\nQUADOBJ\n d d 4\nENDATA");
    assert_eq!(bounds(&mps), [(0.0, INF), (0.0, 2.0), (0.0, INF)]);
    assert_eq!(mps.quadratic.parts(2), (&[2][..], &[4.0][..]));
}

#[test]
fn a_quadratic_row_has_a_half_only_under_qsection() {
    let quadratic = |section: &str| mps(&MPS.replace("ENDATA", &format!("{section}\nENDATA"))).rows.remove(1).quadratic;
    let wanted = [(0, 0, 3.0), (0, 1, 1.0), (1, 0, 1.0)];
    assert_eq!(quadratic("QCMATRIX need\n x x 3\n x y 1\n y x 1"), wanted);
    assert_eq!(quadratic("QSECTION need\n x x 6\n y x 2"), wanted);
}

#[test]
fn what_solvers_read_differently_needs_an_option() {
    let settled = |text: &str, line: &str, key: &str, values: [&str; 2]| {
        assert_fault(text, &parse_mps(FileId(0), text, &options("")).unwrap_err(), line, key);
        values.map(|value| parse_mps(FileId(0), text, &options(&format!("{key}={value}"))).unwrap())
    };
    let lone = settled(&MPS.replace(" MI bnd x\n", ""), "UP bnd x -1", "negative_upper", ["free", "zero"]);
    assert_eq!(lone.map(|mps| bounds(&mps)[0]), [(-INF, -1.0), (0.0, -1.0)]);
    let twice =
        settled(&MPS.replace(" UP z -2", " UP z -2\n FX z -3"), "FX z -3", "repeated_bounds", ["first", "last"]);
    assert_eq!(twice.map(|mps| bounds(&mps)[2]), [(-4.0, -2.0), (-3.0, -3.0)]);
    let both = settled(&MPS.replace("ENDATA", " z x 1\nENDATA"), "x z 1", "triangles", ["mirror", "add"]);
    assert_eq!(both.map(|mps| mps.quadratic.values), [[-2.0, 1.0, 1.0], [-2.0, 2.0, 2.0]]);
}

#[test]
fn glpks_constant_has_the_other_sign() {
    let mps = mps(&MPS.replace("* A comment", "* Problem:    demo\n* Class:      LP\n* Rows:       6"));
    assert_eq!(mps.constant, -10.0);
    assert!(matches!(&mps.warnings[..], [only] if only.message.contains("constant is read as -10")));
}

#[test]
fn faulty_mps_is_refused_at_its_line() {
    let faults = [
        (" z cap 1.5D+00", " M 'MARKER' 'SOSORG'", "special ordered sets"),
        (" MI bnd y", " SC bnd y 4", "semicontinuous"),
        (" MI bnd y", " MI other y", "second set"),
        (" MI bnd y", " UP bnd y", "needs a column and a value"),
        ("QUADOBJ", "QCMATRIX cpa", "did you mean `cap`"),
        ("QUADOBJ", "QCMATRIX", "name of its row"),
        ("QUADOBJ", "SOS", "special ordered sets"),
        ("RANGES", "RANGE", "not a section"),
        (" z cap 1.5D+00", " z cpa 1", "did you mean `cap`"),
        (" z cap 1.5D+00", " z cap 1,5", "not a finite number"),
        (" z cap 1.5D+00", " x cap 2", "second value"),
        (" E down", " E up", "two rows"),
        (" x z 1", " x x 1", "twice"),
    ];
    for (line, wrong, part) in faults {
        let text = MPS.replace(line, wrong);
        assert_fault(&text, &parse_mps(FileId(0), &text, &options("")).unwrap_err(), wrong.trim(), part);
    }
    for (text, part) in [
        (MPS.replace("ENDATA", ""), "without ENDATA"),
        (MPS.replace("QUADOBJ", "QMATRIX"), "both triangles"),
        (MPS.replace("ENDATA", " z x 2\nENDATA"), "given twice"),
    ] {
        assert_fault(&text, &parse_mps(FileId(0), &text, &options("")).unwrap_err(), "x z 1", part);
    }
}

#[test]
fn sdpa_blocks_are_whole_or_diagonal() {
    let sdpa = parse_sdpa(FileId(0), SDPA).unwrap();
    assert_eq!(sdpa.cost, [10.0, -20.0]);
    let [full, diagonal] = &sdpa.blocks[..] else { panic!("two blocks") };
    assert_eq!(full.constant, [1.0, 0.0, 0.0, 0.0]);
    assert_eq!(full.map.to_dense().data, [0.0, 0.0, 3.0, 0.0, 3.0, 0.0, 0.0, 4.0]);
    assert_eq!(diagonal.constant, [0.0, 5.0]);
    assert_eq!(diagonal.map.to_dense().data, [0.0, 6.0, 0.0, 0.0]);
}

#[test]
fn faulty_sdpa_is_refused_at_its_line() {
    let faults = [
        ("2 2 1 1 6.0", "2 2 1 2 6.0", "diagonal"),
        ("2 2 1 1 6.0", "3 2 1 1 6.0", "no matrix `3`"),
        ("2 2 1 1 6.0", "1 1 2 1 6.0", "twice"),
        ("2 2 1 1 6.0", "2 2 1 1", "five numbers"),
        ("2 2 1 1 6.0", "*INTEGER", "integer"),
        ("(2, -2) = bLOCKsTRUCT", "2 2 2", "should be 2 numbers"),
        ("(2, -2) = bLOCKsTRUCT", "100000 2", "too large"),
    ];
    for (line, wrong, part) in faults {
        let text = SDPA.replace(line, wrong);
        assert_fault(&text, &parse_sdpa(FileId(0), &text).unwrap_err(), wrong, part);
    }
}
