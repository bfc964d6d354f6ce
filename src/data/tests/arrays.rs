//! NumPy, Matrix Market, JSON and LIBSVM files.

use std::fmt::Write;

use super::{Reading, gzipped, read, zipped};
use crate::data::npy_bytes;
use crate::linalg::Array;
use crate::linalg::Shape::{Matrix, Scalar, Vector};

pub fn npy(description: &str, by_columns: &str, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header = format!("{{'descr': '{description}', 'fortran_order': {by_columns}, 'shape': ({shape}), }}\n");
    let preamble = b"\x93NUMPY\x02\x00".iter().copied().chain((header.len() as u32).to_le_bytes());
    preamble.chain(header.bytes()).chain(data).collect()
}

#[test]
fn npy_of_each_type_and_byte_order() {
    let tiny_half = 0.5f64.powi(24);
    let cases: [(&str, Vec<u8>, f64); 14] = [
        ("b1", vec![1], 1.0),
        ("i1", (-7i8).to_le_bytes().into(), -7.0),
        ("i2", (-300i16).to_le_bytes().into(), -300.0),
        ("i4", (-70_000i32).to_le_bytes().into(), -70_000.0),
        ("i8", (-5_000_000_000i64).to_le_bytes().into(), -5e9),
        ("u1", vec![200], 200.0),
        ("u2", 60_000u16.to_le_bytes().into(), 60_000.0),
        ("u4", 4_000_000_000u32.to_le_bytes().into(), 4e9),
        ("u8", 10_000_000_000_000_000_000u64.to_le_bytes().into(), 1e19),
        ("f2", 0xc100u16.to_le_bytes().into(), -2.5),
        ("f2", 0x7bffu16.to_le_bytes().into(), 65_504.0),
        ("f2", 1u16.to_le_bytes().into(), tiny_half),
        ("f4", 0.375f32.to_le_bytes().into(), 0.375),
        ("f8", 0.1f64.to_le_bytes().into(), 0.1),
    ];
    for (kind, bytes, value) in cases {
        read("a.npy", npy(&format!("<{kind}"), "False", "", bytes.clone()), "").gives(Scalar, &[value], &[]);
        read("a.npy", npy(&format!(">{kind}"), "False", "1,", bytes.into_iter().rev()), "").gives(
            Vector(1),
            &[value],
            &[],
        );
    }
    let long: u128 = if cfg!(target_arch = "x86_64") { 0xc000_a000 << 48 } else { 0xc000_4000 << 96 };
    read("a.npy", npy("<f16", "False", "", long.to_le_bytes()), "").gives(Scalar, &[-2.5], &[]);
}

#[test]
fn npy_of_each_shape_and_memory_order() {
    let entries = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    read("a.npy", npy("|u1", "True", "2, 3", [1, 4, 2, 5, 3, 6]), "").gives(Matrix(2, 3), &entries, &[]);
    read("a.npy", npy("|u1", "False", "1, 6", 1..=6), "").gives(Vector(6), &entries, &[]);
    read("a.npy.gz", gzipped(&npy("|u1", "False", "3, 1, 2", 1..=6)), "").gives(Matrix(3, 2), &entries, &[]);
    let archive = zipped(&[
        ("A.npy".into(), npy_bytes(&Matrix(2, 3).into(), &entries)),
        ("b.npy".into(), npy_bytes(&Scalar.into(), &[7.0])),
    ]);
    read("a.npz", &archive, "A").gives(Matrix(2, 3), &entries, &[]);
    read("a.npz", &archive, "b").gives(Scalar, &[7.0], &[]);
    read("a.npz", &archive, "").fails(&["`A`, `b`"]);
}

#[test]
fn a_large_npy_is_read_and_checked_in_every_piece() {
    let mut entries: Vec<f64> = (0..301_000).map(f64::from).collect();
    read("a.npy", npy_bytes(&Matrix(301, 1000).into(), &entries), "").gives(Matrix(301, 1000), &entries, &[]);
    entries[300_998] = f64::NAN;
    read("a.npy", npy_bytes(&Matrix(301, 1000).into(), &entries), "").fails(&["row 301, column 999 is NaN"]);
}

#[test]
fn faulty_npy_is_refused() {
    read("a.npy", npy("<f8", "False", "99999999999, 99999999999", []), "").fails(&["too large"]);
    read("a.npy", npy("<f8", "False", "9000, 9000", [0; 8]), "").fails(&["promises 648000000 bytes"]);
    read("a.npy", npy("<c16", "False", "1,", [0; 16]), "").fails(&["complex"]);
    read("a.npy", npy("|O", "False", "1,", []), "").fails(&["Python objects"]);
    read("a.npy", npy("|u1", "False", "2, 2, 2", [0; 8]), "").fails(&["3 dimensions"]);
    read("a.npy", npy_bytes(&Matrix(2, 2).into(), &[1.0, f64::INFINITY, 3.0, 4.0]), "")
        .fails(&["row 1, column 2 is infinite"]);
    read("a.npy", npy_bytes(&Scalar.into(), &[1.0]), "x").fails(&["no column names"]);
}

fn market(kind_and_body: &str) -> Reading {
    read("a.mtx", format!("%%MatrixMarket matrix {kind_and_body}"), "")
}

#[test]
fn matrix_market_of_each_kind() {
    let cases = [
        ("coordinate real general\n% note\n\n2 2 3\n2 2 4e0\n1 2 -2.5\n1 1 1", [1.0, -2.5, 0.0, 4.0]),
        ("Coordinate Integer General\r\n2 2 2\r\n 1\t1  3 \r\n\r\n2 1 5\r\n", [3.0, 0.0, 5.0, 0.0]),
        ("coordinate real symmetric\r2 2 2\r1 1 1.0D+00\r2 1 3\r", [1.0, 3.0, 3.0, 0.0]),
        ("coordinate real skew-symmetric\n2 2 1\n2 1 3\n", [0.0, -3.0, 3.0, 0.0]),
        ("coordinate pattern symmetric\n2 2 2\n2 1\n2 2\n", [0.0, 1.0, 1.0, 1.0]),
        ("coordinate real general\n2 2 0", [0.0; 4]),
        ("array real general\n2 2\n1\n2\n3\n4\n", [1.0, 3.0, 2.0, 4.0]),
        ("array integer symmetric\n2 2\n1\n2\n3\n", [1.0, 2.0, 2.0, 3.0]),
        ("array real skew-symmetric\n2 2\n7\n", [0.0, -7.0, 7.0, 0.0]),
    ];
    for (text, entries) in cases {
        market(text).gives(Matrix(2, 2), &entries, &[]);
    }
    assert!(matches!(market(cases[0].0).result.unwrap().array(), Array::Sparse(_)));
    market("coordinate real general\n3 1 1\n2 1 5\n").gives(Vector(3), &[0.0, 5.0, 0.0], &[]);
    market("coordinate real general\n1 2 2\n1 2 5\n1 2 1\n").gives(Vector(2), &[0.0, 6.0], &["added up"]);
    read("a.txt", "\u{feff}%%MatrixMarket matrix array real general\n1 1\n5", "").gives(Vector(1), &[5.0], &[]);
}

#[test]
fn a_large_matrix_market_file_loses_no_line_between_pieces() {
    let (mut body, side) = (String::new(), 240);
    let entries: Vec<f64> = (0..side * side).map(|at| at as f64 / 8.0 + 1.0).collect();
    for (col, row) in (0..side * side).map(|at| (at / side, at % side)) {
        writeln!(body, "{} {} {}", row + 1, col + 1, entries[row * side + col]).unwrap();
    }
    // Shifting the first line moves the ends of the pieces over every place in a line.
    for shift in 0..18 {
        let text = format!("coordinate real general\n240 240 57600\n{}{body}", " ".repeat(shift));
        market(&text).gives(Matrix(side, side), &entries, &[]);
    }
    market(&format!("coordinate real general\n240 240 57601\n{body}1 1 x\n")).fails(&["line 57603: `x`"]);
}

#[test]
fn faulty_matrix_market_is_refused() {
    let faults = [
        ("coordinate real general\n2 2 2\n1 1 1\n", "only 1"),
        ("coordinate real general\n2 2 1\n1 1 1\n2 2 1\n", "has more"),
        ("coordinate real general\n2 2 1\n0 1 1\n", "line 3: `0` is not a row"),
        ("coordinate real general\n2 2 1\n1 3 1\n", "line 3: `3` is not a column"),
        ("coordinate real general\n2 2 1\n1 1\n", "line 3"),
        ("coordinate real general\n2 2 1\n1 1 1,5\n", "`1,5` is not a number"),
        ("coordinate real general\n2 2 1\n1 1 nan\n", "missing"),
        ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "only one triangle"),
        ("coordinate real symmetric\n2 3 0\n", "2×3"),
        ("coordinate complex general\n1 1 0\n", "complex"),
        ("coordinate real general\n9 9 99999999999\n", "too large"),
        ("coordinate real general\n4000000000 9 0\n", "too large"),
        ("array real general\n1000000 1000000\n1\n", "too large"),
    ];
    for (text, part) in faults {
        market(text).fails(&[part]);
    }
}

#[test]
fn json_in_each_arrangement() {
    let forms = [
        "[[1, 2], [3.5, 4]]",
        r#"[["a", "b"], ["1", " 2"], ["3.5", 4]]"#,
        r#"[{"a": true, "b": 2}, {"b": 4, "a": 3.5}]"#,
        "{\"a\": 1, \"b\": 2}\n{\"a\": 3.5, \"b\": 4}\n",
        r#"{"a": [1, 3.5], "b": [2, 4]}"#,
        r#"{"a": {"0": 1, "1": 3.5}, "b": {"0": 2, "1": 4}}"#,
        r#"{"data": [[1, 2], [3.5, 4]]}"#,
    ];
    for form in forms {
        let warnings: &[&str] = if form.contains("\"a\":") { &["order of the keys: `a`, `b`"] } else { &[] };
        read("a.json", form, "").gives(Matrix(2, 2), &[1.0, 2.0, 3.5, 4.0], warnings);
    }
    for form in &forms[1..6] {
        read("a.txt", form, "B").gives(Vector(2), &[2.0, 4.0], &[]);
    }
    read("a.json", "2.5", "").gives(Scalar, &[2.5], &[]);
    read("a.json", r#"[1, "-inf"]"#, "").gives(Vector(2), &[1.0, f64::NEG_INFINITY], &[]);
    read("a.json", r#"{"data": [{"a": 1}, {"a": 2}]}"#, "a").gives(Vector(2), &[1.0, 2.0], &[]);
    read("a.json", r#"{"A": [[1, 2], [3, 4]], "n": 2}"#, "A").gives(Matrix(2, 2), &[1.0, 2.0, 3.0, 4.0], &[]);
}

#[test]
fn json_keyed_by_row_is_never_transposed_in_silence() {
    let (rows, turned) = ([1.0, 2.0, 3.0, 4.0], [1.0, 3.0, 2.0, 4.0]);
    let numbered = r#"{"0": {"a": 1, "b": 2}, "1": {"b": 4, "a": 3}}"#;
    read("a.json", numbered, "").fails(&["transposed | add orient"]);
    read("a.json", numbered, "orient=columns").gives(Matrix(2, 2), &turned, &[]);
    read("a.json", numbered, "orient=index").gives(Matrix(2, 2), &rows, &["order of the keys"]);
    read("a.json", numbered, "a b").gives(Matrix(2, 2), &rows, &[]);
    let named = r#"{"Leeds": {"a": 1, "b": 2}, "Derby": {"a": 3, "b": 4}}"#;
    read("a.json", named, "").fails(&["transposed"]);
    read("a.json", named, "orient=index").gives(Matrix(2, 2), &rows, &["row labels", "order of the keys"]);
    read("a.json", named, "b").gives(Vector(2), &[2.0, 4.0], &[]);
    let split = r#"{"columns": ["a", "b"], "index": [0, 1], "data": [[1, 2], [3, 4]]}"#;
    read("a.json", split, "a b").gives(Matrix(2, 2), &rows, &[]);
    read("a.json", split, "data").gives(Matrix(2, 2), &rows, &[]);
}

#[test]
fn faulty_json_is_refused() {
    let faults = [
        ("[[1, 2], [3]]", "row 2 has 1 value"),
        ("[[1, 2], [null, null]]", "row 2, column 1 has `null`"),
        (r#"["", 1]"#, "row 1"),
        (r#"[{"a": 1, "b": 2}, {"a": 3}]"#, "row 2, column 2 (`b`)"),
        (r#"[{"a": 1, "a": 2}]"#, "twice"),
        ("[1, [2]]", "item 2"),
        ("[[[1]]]", "three dimensions"),
        ("[1, NaN]", "NaN is a missing value"),
        ("[1,\n2,]", "line 2"),
        ("[]", "no rows"),
        (r#"{"A": [[1]], "b": [1]}"#, "one at a time"),
        (&"[".repeat(100_000), "recursion limit"),
    ];
    for (text, part) in faults {
        read("a.json", text, "").fails(&[part]);
    }
}

#[test]
fn libsvm_gives_features_or_labels() {
    let text = "# a comment\n+1 1:0.5 3:2 # first\n-1\n\n2.5 qid:4 2:-1\n";
    let features = [0.5, 0.0, 2.0, 0.0, 0.0, 0.0, 0.0, -1.0, 0.0];
    read("train", text, "features").gives(Matrix(3, 3), &features, &[]);
    read("train.txt", text, "").gives(Matrix(3, 3), &features, &["labels left out"]);
    read("train.gz", gzipped(text.as_bytes()), "labels").gives(Vector(3), &[1.0, -1.0, 2.5], &[]);
    read("a.svm", "1 0:7\n1 1:8\n", "features features=3").gives(Matrix(2, 3), &[7.0, 0.0, 0.0, 0.0, 8.0, 0.0], &[]);
    read("a.svm", "1 1:2\n1 1:\n", "labels").fails(&["line 2", "`1:`"]);
    read("a.svm", "1 1:2 1:3\n", "features").fails(&["twice"]);
    read("a.svm", "1 4000000000:2\n", "features").fails(&["too large"]);
    read("times.txt", "5 08:30\n6 12:45\n", "").gives(Vector(2), &[5.0, 6.0], &["column 2"]);
}

#[test]
fn libsvm_features_count_from_where_they_are_said_to() {
    let (text, from_zero, from_one) =
        ("1 1:7\n1 2:8\n", [0.0, 7.0, 0.0, 0.0, 0.0, 8.0], [7.0, 0.0, 0.0, 0.0, 8.0, 0.0]);
    read("a.svm", text, "features zero_based=1").gives(Matrix(2, 3), &from_zero, &[]);
    read("a.svm", format!("# Column indices are zero-based\n{text}"), "features").gives(Matrix(2, 3), &from_zero, &[]);
    read("a.svm", text, "features features=3").fails(&["zero_based=1"]);
    read("a.svm", text, "features features=3 zero_based=0").gives(Matrix(2, 3), &from_one, &[]);
    read("a.svm", "1 0:7\n", "features zero_based=0").fails(&["numbered 0"]);
}
