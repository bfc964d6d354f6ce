//! The arrays that SciPy and MATLAB save, and files of kinds that are not read.

use super::arrays::npy;
use super::{read, sample, zipped};
use crate::data::Contents;
use crate::linalg::Array;
use crate::linalg::Shape::{Matrix, Scalar, Vector};

const A: [f64; 8] = [1.5, 0.0, 0.0, -2.0, 0.0, 3.0, 0.0, 0.0];

#[test]
fn each_of_scipys_formats_stays_sparse() {
    for name in ["csr.npz", "csc.npz", "coo.npz", "dia.npz", "bsr.npz"] {
        let reading = read(name, sample(name), "");
        reading.gives(Matrix(2, 4), &A, &[]);
        assert!(matches!(reading.result.unwrap().contents, Contents::Array(Array::Sparse(_))));
    }
    read("a.npz", sample("vector.npz"), "").gives(Vector(4), &A[..4], &[]);
    read("a.npz", sample("csr.npz"), "data").gives(Vector(3), &[1.5, -2.0, 3.0], &[]);
}

/// A 2×2 matrix in compressed rows, with the values 5 and 6.
pub fn csr_parts(indices: [u8; 2], pointers: [u8; 3]) -> Vec<(String, Vec<u8>)> {
    let list = |entries: &[u8]| npy("|u1", "False", &format!("{},", entries.len()), entries.to_vec());
    let format = npy("<U3", "False", "", *b"c\0\0\0s\0\0\0r\0\0\0");
    let parts = [
        ("format", format),
        ("shape", list(&[2, 2])),
        ("data", list(&[5, 6])),
        ("indices", list(&indices)),
        ("indptr", list(&pointers)),
    ];
    parts.map(|(name, bytes)| (format!("{name}.npy"), bytes)).into()
}

#[test]
fn a_sparse_matrix_need_not_be_tidy_but_must_fit_together() {
    let csr = |indices, pointers| read("a.npz", zipped(&csr_parts(indices, pointers)), "");
    csr([1, 0], [0, 2, 2]).gives(Matrix(2, 2), &[6.0, 5.0, 0.0, 0.0], &[]);
    csr([1, 1], [0, 0, 2]).gives(Matrix(2, 2), &[0.0, 0.0, 0.0, 11.0], &[]);
    csr([0, 2], [0, 1, 2]).fails(&["outside its 2×2 matrix"]);
    csr([0, 1], [0, 3, 2]).fails(&["do not fit"]);
}

#[test]
fn each_version_of_matlabs_files() {
    for name in ["v4.mat", "v6.mat", "v7.mat"] {
        let variable = |words: &str| read(name, sample(name), words);
        variable("A").gives(Matrix(2, 4), &A, &[]);
        variable("S").gives(Matrix(2, 4), &A, &[]);
        assert!(matches!(variable("S").result.unwrap().contents, Contents::Array(Array::Sparse(_))));
        variable("n").gives(Scalar, &[7.0], &[]);
        variable("").fails(&["`A`, `S`, `n`", "one at a time"]);
        variable("z").fails(&["variable `z`", "complex"]);
        variable("text").fails(&["holds text"]);
        variable("gap").fails(&["entry 2 is NaN"]);
        read(name, &sample(name)[..sample(name).len() - 9], "A").fails(&["cut short"]);
    }
    let variable = |words: &str| read("misnamed.txt", sample("v7.mat"), words);
    variable("small").gives(Matrix(2, 4), &A.map(f64::trunc), &[]);
    variable("mask").gives(Matrix(2, 4), &A.map(|entry| f64::from(entry > 0.0)), &[]);
    variable("Problem.A").gives(Matrix(2, 4), &A, &[]);
    variable("Problem.inner.b").gives(Vector(2), &[4.0, 5.0], &[]);
}

#[test]
fn a_big_endian_matlab_file_that_stores_doubles_as_bytes() {
    let words = [14, 48, 6, 8, 6, 0, 5, 8, 2, 2, 0x0001_0001, u32::from(b'M') << 24, 0x0004_0002, 0x0102_0304];
    let bytes = [&[b' '; 124][..], b"\x01\0MI", words.map(u32::to_be_bytes).as_flattened()].concat();
    read("a.mat", bytes, "").gives(Matrix(2, 2), &[1.0, 3.0, 2.0, 4.0], &[]);
    read("a.mat", "1 2\n3 4\n", "").gives(Matrix(2, 2), &[1.0, 2.0, 3.0, 4.0], &[]);
}

#[test]
fn octaves_text_is_read_by_variable() {
    let variables = [
        ("A", "matrix\n# rows: 2\n# columns: 4\n 1.5 0 0 -2\n 0 3 0 0"),
        ("S", "sparse matrix\n# nnz: 3\n# rows: 2\n# columns: 4\n1 1 1.5\n2 2 3\n1 4 -2"),
        ("P", "scalar struct\n# ndims: 2\n 1 1\n# length: 1"),
        ("n", "int32 matrix\n# ndims: 2\n 2 2\n  1\n  2\n  3\n  4"),
        ("n", "scalar\n7"),
        ("D", "diagonal matrix\n# rows: 2\n# columns: 2\n5\n6"),
        ("r", "double_range\n# base, limit, increment\n1 6 2"),
        ("z", "complex scalar\n(1,2)"),
        ("gap", "matrix\n# rows: 1\n# columns: 2\n 1 NA"),
        ("short", "matrix\n# rows: 2\n# columns: 2\n 1 2"),
    ];
    let text = variables.map(|(name, rest)| format!("# name: {name}\n# type: {rest}\n\n\n")).concat();
    let variable = |name: &str| read("a.mat", format!("# Created by Octave\n{text}"), name);
    variable("A").gives(Matrix(2, 4), &A, &[]);
    variable("S").gives(Matrix(2, 4), &A, &[]);
    variable("P.n").gives(Matrix(2, 2), &[1.0, 3.0, 2.0, 4.0], &[]);
    variable("n").gives(Scalar, &[7.0], &[]);
    variable("D").gives(Matrix(2, 2), &[5.0, 0.0, 0.0, 6.0], &[]);
    variable("r").gives(Vector(3), &[1.0, 3.0, 5.0], &[]);
    variable("z").fails(&["complex"]);
    variable("gap").fails(&["entry 2 is NaN"]);
    variable("short").fails(&["cut short"]);
    variable("").fails(&["one at a time"]);
}

#[test]
fn a_known_format_that_is_not_read_is_named() {
    let files: [(&[u8], &str); 5] = [
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"ARROW1\0\0", "Feather"),
        (b"\x80\x04\x95", "pickle"),
        (b"<!DOCTYPE html><table>", "HTML"),
        (&zipped(&[("content.xml".into(), Vec::new())]), "OpenDocument"),
    ];
    files.iter().for_each(|(bytes, part)| read("a.dat", bytes, "").fails(&[part]));
}
