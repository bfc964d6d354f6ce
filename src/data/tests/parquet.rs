//! Parquet files from pandas and PyArrow.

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
