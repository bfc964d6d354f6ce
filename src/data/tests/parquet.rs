//! Parquet files from pandas and PyArrow.

use super::labelled::{matched, members, set};
use super::{Reading, read, request, sample, with_file};
use crate::data::{Matching, Wanted, load};
use crate::labels::{Axes, IndexSet};
use crate::linalg::Shape::{Matrix, Vector};

#[test]
fn a_frame_is_a_table_without_its_index() {
    let bytes = sample("pandas.parquet");
    read("a.parquet", &bytes, "").gives(
        Matrix(3, 2),
        &[1.5, 7.0, -2.0, 8.0, 1.5, 9.0],
        &["the index", "(`city`): text"],
    );
    read("misnamed.csv", &bytes, "B a").gives(Matrix(3, 2), &[7.0, 1.5, 8.0, -2.0, 9.0, 1.5], &[]);
    read("a.parquet", &bytes, "cty").fails(&["did you mean `city`"]);
    read("a.parquet", &bytes[..bytes.len() - 9], "").fails(&["damaged"]);
    read("a.csv", "PAR1,PAR2\n1,2\n", "PAR1").gives(Vector(1), &[1.0], &[]);
}

#[test]
fn each_type_and_compression_over_several_row_groups() {
    let column = |name: &str| read("a.parquet", sample("types.parquet"), name);
    let numbers = [
        ("flag", [1.0, 0.0]),
        ("big", [2f64.powi(63), 1.0]),
        ("small", [-3.0, 4.0]),
        ("half", [0.5, -2.0]),
        ("single", [0.25, 3.0]),
        ("price", [-1.25, 300.1]),
    ];
    numbers.iter().for_each(|(name, entries)| column(name).gives(Vector(2), entries, &[]));
    column("gap").fails(&["row 2", "missing"]);
    column("day").fails(&["`2024-01-31`"]);
    column("list.list.element").fails(&["a list"]);
}

#[test]
fn rows_are_matched_by_their_labels() {
    let axes = Axes::from_iter([IndexSet::new(["Chur", "Bern", "Genf"]).unwrap()]);
    let matching = Matching { axes, by: vec!["city".into()], missing: None, is_listed: false };
    let request = request("b").wanting(Wanted::Entries(matching));
    let result = with_file("a.parquet", &sample("pandas.parquet"), |path| load(path, &request));
    Reading { input: String::new(), result }.gives(Vector(3), &[9.0, 7.0, 8.0], &[]);
}

#[test]
fn labels_are_spelt_as_pandas_prints_them() {
    let columns = [
        ("year", "[2024, 2023]"),
        ("naive", r#"["2024-10-27", "2024-10-27 01:00:00"]"#),
        ("zoned", r#"["2024-10-27 02:00:00+02:00", "2024-10-27 02:00:00+01:00"]"#),
        ("fine", r#"["2024-10-27 00:00:00.250000", "2024-10-27 00:00:00.500000"]"#),
        ("wait", r#"["0 days 01:00:00", "1 days 01:00:00"]"#),
        ("zip", r#"["01234", "99501"]"#),
        ("id", r#"["9007199254740993", "9007199254740992"]"#),
        ("Y", "[2024, 2025]"),
        ("Q", r#"["2024Q1", "2024Q2"]"#),
        ("M", r#"["2024-01", "2024-02"]"#),
        ("W", r#"["2024-01-01/2024-01-07", "2024-01-08/2024-01-14"]"#),
        ("D", r#"["2024-01-01", "2024-01-02"]"#),
        ("h", r#"["2024-01-01 00:00", "2024-01-01 01:00"]"#),
    ];
    columns.iter().for_each(|(name, labels)| assert_eq!(members(sample("times.parquet"), name), *labels));
}

#[test]
fn rows_are_matched_by_a_range_index_and_by_times() {
    let by = |column: &str, axis| {
        matched("a.parquet", sample("times.parquet"), &format!("v {column}"), &Axes::from_iter([axis]))
    };
    by("", set("years", &[2023, 2024])).gives(Vector(2), &[2.0, 1.0], &[]);
    by("order=file", set("years", &[2023, 2024])).gives(Vector(2), &[1.0, 2.0], &[]);
    by("by=naive", set("t", &["2024-10-27 01:00:00", "2024-10-27 00:00:00"])).gives(Vector(2), &[2.0, 1.0], &[]);
    by("by=summer", set("t", &["2024-10-26 01:00", "2024-10-26"])).gives(Vector(2), &[2.0, 1.0], &[]);
    by("by=zoned", set("t", &["2024-10-27 02:00:00"])).fails(&["twice"]);
}

#[test]
fn texts_and_times_are_not_numbers() {
    let ids = 2f64.powi(53);
    read("a.parquet", sample("times.parquet"), "").gives(Matrix(2, 2), &[1.0, ids, 2.0, ids], &["(`wait`): text"]);
    read("a.parquet", sample("times.parquet"), "wait").fails(&["not a number"]);
    read("a.parquet", sample("prices.parquet"), "").fails(&["`price` holds texts", "name the columns"]);
    read("a.parquet", sample("prices.parquet"), "price").gives(Vector(2), &[7.5, 8.0], &[]);
}
