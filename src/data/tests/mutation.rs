//! Every parser is fed damaged files, and must give a sound value or an error.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use super::arrays::npy;
use super::lp::LP;
use super::nl::{NL, binary};
use super::problems::{FIXED_MPS, MPS, SDPA};
use super::saved::csr_parts;
use super::workbooks::{sheet, workbook};
use super::{gzipped, options, request, sample, zipped};
use crate::check::import_problem;
use crate::data::ProblemFile;
use crate::data::file::Content;
use crate::data::{Contents, npy_bytes, parse_lp, parse_mps, parse_sdpa, read};
use crate::diagnostic::{Diagnostic, FileId, Sources};
use crate::linalg::{Array, Csr, Shape};

const PIECES: [&str; 28] = [
    "\n",
    "\r",
    " ",
    "\t",
    ",",
    ";",
    "\"",
    "'",
    ":",
    ".",
    "-",
    "0",
    "1",
    "#",
    "%",
    "[",
    "]",
    "{",
    "}",
    "é",
    "−",
    "\0",
    "e999",
    "nan",
    "inf",
    "Total",
    "4294967296",
    "99999999999999999999",
];

/// One of the samples, with bytes changed, pieces put in, and runs cut out, cut off or repeated.
fn mutated(samples: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let edit = (0..8u8, any::<Index>(), 1..12usize, any::<u8>(), select(&PIECES[..]));
    (select(samples), prop::collection::vec(edit, 1..5)).prop_map(|(mut bytes, edits)| {
        for (kind, place, len, byte, piece) in edits {
            let at = place.index(bytes.len() + 1);
            let end = |len: usize| (at + len).min(bytes.len());
            let (range, with) = match kind {
                0 => (at..end(1), vec![byte]),
                1 | 2 => (at..at, piece.into()),
                3 | 4 => (at..end(1), piece.into()),
                5 => (at..end(len), Vec::new()),
                6 => (at..at, bytes[at..end(len)].to_vec()),
                _ => (at..end(len * len), Vec::new()),
            };
            bytes.splice(range, with);
        }
        bytes
    })
}

fn texts(samples: &[&str]) -> impl Strategy<Value = Vec<u8>> + use<> {
    mutated(samples.iter().map(|&sample| sample.into()).collect())
}

fn assert_sound_matrix(matrix: &Csr) {
    for (columns, values) in (0..matrix.rows()).map(|row| matrix.parts(row)) {
        assert!(columns.is_sorted_by(|a, b| a < b) && columns.iter().all(|&column| (column as usize) < matrix.cols));
        assert!(values.iter().all(|value| value.is_finite()));
    }
}

fn assert_sound(kind: &str, bytes: Vec<u8>, words: &str) {
    match Content::Memory(bytes).inflated().and_then(|content| read(content, kind, &request(words), &mut Vec::new())) {
        Ok(Contents::Array(Array::Sparse(matrix))) => assert_sound_matrix(&matrix),
        Ok(Contents::Array(Array::Dense(matrix))) => {
            assert!(matrix.rows.min(matrix.cols) > 1 && matrix.data.iter().all(|entry| entry.is_finite()))
        }
        Ok(Contents::Array(array) | Contents::Matched(array)) => {
            assert!(array.shape().size() > 0 && !array.entries().iter().any(|entry| entry.is_nan()))
        }
        Ok(Contents::Members(set)) => assert!(!set.is_empty()),
        Err(fault) => assert!(!fault.message.is_empty()),
    }
}

fn assert_placed(text: &str, fault: &Diagnostic) {
    assert!(fault.span.is_none_or(|span| text.get(span.start as usize..span.end as usize).is_some()));
}

proptest! {
    #![proptest_config(Config { cases: 1500, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    #[test]
    fn text_tables(
        bytes in texts(&[
            "Title\n\nn,a,b\n\"x\ny\",1.5,2\nz,3,\"4\"\nTotal,4.5,6\n\nnote\n",
            "sep=;\na;b\n1.234,5;(2)\n3 €;4%\n",
            "# a b\n1 2\n3 4\n",
            ",0,1\n0,1,2\n1,3,4\n",
            "a\n1\n2\n",
        ]),
        words in select(&["", "", "a", "b a", "header=1", "header=0", "decimal=,", "skip=1 footer=1", "delimiter=space"][..]),
    ) {
        assert_sound("csv", bytes, words);
    }

    #[test]
    fn json(
        bytes in texts(&["[[1, 2], [3, \"4\"]]", r#"[{"a": 1, "b": true}, {"a": 2, "b": 3}]"#, r#"{"a": [1, 2], "b": {"0": 1}}"#, "[[]]", "{}"]),
        words in select(&["", "a", "a b"][..]),
    ) {
        assert_sound("json", bytes, words);
    }

    #[test]
    fn matrix_market(
        banner in select(&["coordinate real general", "coordinate pattern symmetric", "coordinate real skew-symmetric", "array real symmetric"][..]),
        body in texts(&["\n% c\n3 3 3\n2 1 1.5\n3 1 2\n3 2 -1\n", "\n3 3 2\n1 1\n3 2\n", "\n2 2\n1\n2\n3\n"]),
    ) {
        assert_sound("mtx", [b"%%MatrixMarket matrix ", banner.as_bytes(), &body].concat(), "");
    }

    #[test]
    fn libsvm(bytes in texts(&["1 1:0.5 3:2\n-1 qid:1 2:1 # c\n"]), words in select(&["", "labels", "features=4"][..])) {
        assert_sound("svm", bytes, words);
    }

    #[test]
    fn binary_files(bytes in mutated(vec![
        npy_bytes(&Shape::Matrix(2, 2).into(), &[1.0, 2.0, 3.0, 4.0]),
        npy(">f2", "True", "2, 3", 0..12),
        npy("<f16", "False", "1,", 0..16),
        gzipped(b"1,2\n3,4\n"),
        zipped(&[("a.npy".into(), npy_bytes(&Shape::Scalar.into(), &[1.0]))]),
        workbook(&[("Data", sheet("a,b\n1,2").into())]),
        "\u{feff}a,b\n1,2\n".encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ])) {
        assert_sound("", bytes, "");
    }

    #[test]
    fn matlab(bytes in mutated(["v4.mat", "v6.mat", "v7.mat"].map(sample).into()), name in select(&["A", "S", "mask", "Problem.A"][..])) {
        assert_sound("mat", bytes, name);
    }

    #[test]
    fn octave(bytes in texts(&[
        "# name: A\n# type: matrix\n# rows: 2\n# columns: 2\n1 2\n3 4\n",
        "# name: A\n# type: sparse matrix\n# nnz: 1\n# rows: 2\n# columns: 2\n1 2 3\n",
        "# name: A\n# type: int8 matrix\n# ndims: 2\n2 2\n1\n2\n3\n4\n",
    ])) {
        assert_sound("mat", bytes, "");
    }

    #[test]
    fn parquet(bytes in mutated(["pandas.parquet", "types.parquet", "times.parquet"].map(sample).into())) {
        assert_sound("parquet", bytes, "");
    }

    #[test]
    fn sparse_archives(indices: [u8; 2], pointers in [0..4u8, 0..4, 0..4], at in 0..5usize, part in mutated(vec![npy("|u1", "False", "2,", [1, 2])])) {
        let mut parts = csr_parts(indices.map(|index| index % 3), pointers);
        assert_sound("npz", zipped(&parts), "");
        parts[at].1 = part;
        assert_sound("npz", zipped(&parts), "");
    }

    #[test]
    fn worksheets(xml in texts(&[&sheet("day,a\n@45322,1\n@45323,=B2"), &sheet("1,2\n3,4")])) {
        assert_sound("xlsx", workbook(&[("Data", xml)]), "");
    }

    #[test]
    fn mps(bytes in texts(&[MPS, FIXED_MPS])) {
        let text = String::from_utf8_lossy(&bytes);
        match parse_mps(FileId(0), &text, &options("")) {
            Ok(mps) => {
                assert_sound_matrix(&mps.matrix);
                assert_sound_matrix(&mps.quadratic);
                assert!(mps.rows.iter().all(|row| row.lower <= row.upper));
            }
            Err(fault) => assert_placed(&text, &fault),
        }
    }

    #[test]
    fn lp(bytes in texts(&[LP])) {
        let text = String::from_utf8_lossy(&bytes);
        match parse_lp(FileId(0), &text, &options("")) {
            Ok(lp) => {
                assert_sound_matrix(&lp.matrix);
                assert_sound_matrix(&lp.quadratic);
                assert!(lp.rows.iter().all(|row| row.lower <= row.upper));
            }
            Err(fault) => assert_placed(&text, &fault),
        }
    }

    #[test]
    fn nl(bytes in mutated(vec![NL.into(), binary(false)])) {
        match import_problem("a.nl".as_ref(), ProblemFile::Nl(bytes), &options(""), &mut Sources::default()) {
            Ok(imported) => imported.model.constraints.iter().for_each(|row| assert_sound_matrix(&row.rows.map)),
            Err(fault) => assert!(!fault.message.is_empty()),
        }
    }

    #[test]
    fn sdpa(bytes in texts(&[SDPA])) {
        let text = String::from_utf8_lossy(&bytes);
        match parse_sdpa(FileId(0), &text) {
            Ok(sdpa) => sdpa.blocks.iter().for_each(|block| assert_sound_matrix(&block.map)),
            Err(fault) => assert_placed(&text, &fault),
        }
    }
}
