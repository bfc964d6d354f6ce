//! Text tables, their encodings, and the CSV writer.

use super::{Reading, gzipped, read, told, with_file};
use crate::data::{Request, csv_bytes, load, read_text};
use crate::linalg::Shape::{Matrix, Vector};

const CLEAN: [f64; 6] = [1210.5, 2.0, -3.25, 4.0, 5.0, 6.0];

fn csv(text: impl AsRef<[u8]>, words: &str) -> Reading {
    read("t.csv", text, words)
}

#[test]
fn forms_of_one_table_give_one_matrix() {
    let forms = [
        "1210.5,2\n-3.25,4\n5,6\n",
        "a,b\r\n1210.5,2\r\n-3.25,4\r\n5,6",
        "a,b\r1210.5,2\r-3.25,4\r5,6\r",
        "\u{feff}a, b \n1210.5, 2\n\n-3.25, 4\n  \n5, 6\n\n\u{1a}",
        "a;b\n1210,5;2\n-3,25;4\n5;6\n",
        "a;b\n1.210,5;2\n−3,25;4\n5;6\n",
        "sep=;\na;b\n1210.5;2\n-3.25;4\n5;6\n",
        "a\tb\n1\u{a0}210,5\t2\n-3,25\t4\n5\t6\n",
        "a|b\n1210.5|2\n-3.25|4\n5|6\n",
        "     a   b\n1210.5   2\n -3.25 \t 4\n     5   6\n",
        "1210,5 2,0\n-3,25 4,0\n5,0 6,0\n",
        "# a b\n1.2105e+03 2.0e+00\n-3.25e+00 4\n5 6\n",
        "\"a\",\"b\"\n\"1,210.50\", \"2\"\n\"(3.25)\",\"4\"\n\"$5\",\"6\"\n",
        "\"a, \"\"b\"\"\nc\",d\n\"1210,5\",2\n\"-3,25\",4\n5,6\n",
        "a,b,\n1210.5,2,\n-3.25,4,\n5,6,\n",
        "a,b\n1210.5,2,\n-3.25,4\n5,6,,\n",
        "'a','b'\n'1210.5','2'\n-3.25,4\n5,6\n",
        "a,,b\n1210.5,,2\n-3.25,,4\n5,,6\n",
        "1210.5,\t2\n-3.25,\t4\n5,\t6\n",
    ];
    for form in forms {
        csv(form, "").gives(Matrix(3, 2), &CLEAN, &[]);
    }
}

#[test]
fn what_is_left_out_is_told() {
    let forms: [(&str, &[&str]); 24] = [
        ("Sales\n\na,b\n1210.5,2\n-3.25,4\n5,6\n", &["row 1 (`Sales`) is left out"]),
        ("Sales,\n1210.5,2\n-3.25,4\n5,6\n", &["row 1"]),
        ("Sales of 2024\na b\n1210.5 2\n-3.25 4\n5 6\n", &["row 1"]),
        ("Made,today\nRows,3\n\na,b\n1210.5,2\n-3.25,4\n5,6\n", &["1 more row"]),
        ("a,b\nkg,m2\n1210.5,2\n-3.25,4\n5,6\n", &["row 2 (`kg, m2`)"]),
        ("a,b\n1210.5,2\n# checked\n-3.25,4\n5,6\n", &["row 3 (`checked`) is left out as a comment"]),
        ("Sales,\n,\na,b\n1210.5,2\n-3.25,4\n5,6\n,\nSource,\n", &["row 1", "row 8"]),
        ("a,b\n---,---\n1210.5,2\n-3.25,4\n5,6\n", &["row 2 (`---, ---`) is left out"]),
        ("n,a,b\nx,1210.5,2\n,,\ny,-3.25,4\nz,5,6\n,,\n", &["blank rows of the table are left out: 3, 6", "column 1"]),
        ("n,a,b\nunit,–,--\nx,1210.5,2\ny,-3.25,4\nz,5,6\n", &["row 2", "column 1"]),
        (",0,1\n2,1210.5,2\n0,-3.25,4\n0,5,6\n", &["row labels"]),
        (",0,1\nx,1210.5,2\ny,-3.25,4\nz,5,6\n", &["row labels"]),
        (",1,2\n7,1210.5,2\n8,-3.25,4\n9,5,6\n", &["row labels"]),
        (",2025,2030\nx,1210.5,2\ny,-3.25,4\nz,5,6\n", &["row labels"]),
        ("Sales\n\n,0,1\n2,1210.5,2\n1,-3.25,4\n0,5,6\n", &["row 1", "row labels"]),
        ("a,b\n1210.5,2\n-3.25,4\n5,6\n\nSource: a survey\n", &["row 6"]),
        ("#1,1210.5,2\n#2,-3.25,4\n#3,5,6\n", &["column 1: text"]),
        ("day;a;b\n31.01.2024;1210,5;2\n01.02.2024;-3,25;4\n02.02.2024;5;6\n", &["column 1 (`day`)"]),
        ("Date,a,b\n45322,1210.5,2\n45323,-3.25,4\n45324,5,6\n", &["(`Date`): dates"]),
        (",a,b\n0,1210.5,2\n1,-3.25,4\n2,5,6\n", &["row labels"]),
        (",0,1\n0,1210.5,2\n1,-3.25,4\n2,5,6\n", &["row labels"]),
        ("\"a\" \"b\"\n\"1\" 1210.5 2\n\"2\" -3.25 4\n\"3\" 5 6\n", &["row labels"]),
        ("a,b,note\n1210.5,2\n-3.25,4,odd\n5,6\n", &["(`note`): text"]),
        ("n,a,b\nx,1210.5,2\ny,-3.25,4\nz,5,6\nTotal,1212.25,12\n", &["row 5", "column 1"]),
    ];
    for (form, warnings) in forms {
        csv(form, "").gives(Matrix(3, 2), &CLEAN, warnings);
    }
}

#[test]
fn a_first_row_that_may_number_the_columns_is_questioned() {
    let doubts = |text: &str, words: &str| {
        usize::from(csv(text, words).result.err().inspect(|fault| assert!(told(fault).contains("header=1"))).is_some())
    };
    let doubtful = [
        "0\n2.5\n3.5\n4.25\n",
        "0\n7\n3\n",
        "0,1\n1,0\n",
        "0,1,2\n10,30,5\n",
        "1,2,3\n1.5,2,7\n",
        "plant,1,2,3\na,10,30,5\nb,20,40,6\n",
        "plant,7,8\na,10,30\n",
        "plant,10,20,30\na,1,5,2\n",
        "plant,1,3,12\na,1.5,5.0,2.5\n",
        "2025,2030\n4,7\n",
    ];
    for text in doubtful {
        assert_eq!([doubts(text, ""), doubts(text, "header=0"), doubts(text, "header=1")], [1, 0, 0], "{text}");
    }
    let plain =
        ["0.0\n2.5\n", "0\n2.5\n3\n", "0\n0.1\n0.2\n", "0,1,2\n3,4,5\n", "1,2\n7.5,3\n", "x,4,5\ny,6,7\n", "0,1"];
    for text in plain {
        assert_eq!(doubts(text, ""), 0, "{text}");
    }
    csv("0\n2.5\n3.5\n", "header=1").gives(Vector(2), &[2.5, 3.5], &[]);
}

#[test]
fn columns_are_chosen_by_name() {
    let table = "city,Price ,floor area\nBern,1,\nGenf,3,4\n";
    csv(table, "price").gives(Vector(2), &[1.0, 3.0], &[]);
    csv(table, "floor_area").fails(&["row 2, column 3 (`floor area`) is empty"]);
    csv(table, "pirce").fails(&["no column named `pirce`", "did you mean `Price`"]);
    csv(table, "city").fails(&["row 2, column 1", "`Bern`"]);
    csv("a,b,c\n1,2,3\n4,5,6\n", "c a").gives(Matrix(2, 2), &[3.0, 1.0, 6.0, 4.0], &[]);
    csv("x,X\n1,2\n", "X").gives(Vector(1), &[2.0], &[]);
    csv("x,x\n1,2\n", "x").fails(&["columns 1 and 2"]);
    csv("1,2\n3,4\n", "x").fails(&["no header"]);
    csv("name,2020,2021\nx,1,2\ny,3,4\n", "2021").gives(Vector(2), &[2.0, 4.0], &[]);
    csv("size,\nw,h\n1,2\n3,4\n", "h").gives(Vector(2), &[2.0, 4.0], &["row 1"]);
}

#[test]
fn one_row_or_one_column_is_a_vector() {
    for form in ["1,2,3\n", "1\n2\n3\n", "y\n1\n2\n3\n", "unit price\n1\n2\n3", "a b c\n1 2 3\n"] {
        csv(form, "").gives(Vector(3), &[1.0, 2.0, 3.0], &[]);
    }
    csv("1;2;3;", "").gives(Vector(3), &[1.0, 2.0, 3.0], &["column 4: empty"]);
    csv("Sales\n\"\"\ny\n1\n2\n", "").gives(Vector(2), &[1.0, 2.0], &["as text above the data"]);
    csv("y\n\"\"\n1\n2\n", "").fails(&["row 2", "missing"]);
    csv("n,y\n-,kg\na,1\nb,3\n", "y").gives(Vector(2), &[1.0, 3.0], &["row 2"]);
    csv("top\n1\ninf\n", "").gives(Vector(2), &[1.0, f64::INFINITY], &[]);
    csv("5%\nTRUE\n", "").gives(Vector(2), &[0.05, 1.0], &[]);
    csv("1O.5\n2\n", "").fails(&["spoilt number", "header=1"]);
    csv("1m,3m\n2,4\n", "").gives(Vector(2), &[2.0, 4.0], &["is read as the header"]);
}

#[test]
fn a_blank_row_may_be_a_missing_value() {
    let forms = [
        ("y\n1\n\n3\n", "row 3"),
        ("y\n\n1\n3\n\n", "row 2 |"),
        ("a,y\n,\n5,1\n6,3\n", "row 2"),
        ("a,y\n5,1\n,\n6,3\n", "row 3"),
        ("a;y\n5.5;1.0\n6.0;3.0\n;\n;\n", "row 4, 5"),
    ];
    for (form, rows) in forms {
        csv(form, "y").fails(&["missing", rows, "blank_rows"]);
        csv(form, "y blank_rows=skip").gives(Vector(2), &[1.0, 3.0], &[]);
    }
    csv("a,y\n5.5,1\n6,3\n,\n", "y").gives(Vector(2), &[1.0, 3.0], &["left out: 4"]);
    csv(",\n1,2\n3,4\n", "").fails(&["row 1", "blank_rows"]);
    csv("y\n-\n1\n3\n", "").fails(&["row 2", "blank_rows"]);
    csv("y\n-\n1\n3\n", "blank_rows=skip").gives(Vector(2), &[1.0, 3.0], &["row 2"]);
}

#[test]
fn a_subtotal_is_never_taken_for_data() {
    for label in ["Subtotal", "North Total"] {
        let form = format!("n,a\nw,1\nx,2\n{label},3\ny,4\nz,5\n{label},9\nGrand Total,12\n");
        csv(&form, "a").fails(&["row 4", "totals="]);
        csv(&form, "a footer=1").fails(&["row 4", "totals="]);
        csv(&form, "a totals=skip").gives(Vector(4), &[1.0, 2.0, 4.0, 5.0], &[]);
        csv(&form, "a totals=keep").gives(Vector(7), &[1.0, 2.0, 3.0, 4.0, 5.0, 9.0, 12.0], &[]);
    }
    csv("r,n,a\nN,x,1\nN,Total,1\nS,y,2\n", "a").fails(&["row 3", "totals="]);
    csv("n,a\nCash,1\nTotal assets,7\nDebt,2\n", "a").gives(Vector(3), &[1.0, 7.0, 2.0], &[]);
}

#[test]
fn a_bad_cell_is_placed_and_never_guessed() {
    let faults = [
        ("1,2\n4,5\n7,\n", "t.csv: row 3, column 2 is empty"),
        (",2\n4,5\n", "row 1, column 1 is empty"),
        ("1,,3\n", "row 1, column 2 is empty"),
        ("1,abc,3\n", "row 1, column 2 has `abc`"),
        ("NA,NA\n4,5\n", "row 1, column 1 has `NA` for a missing value"),
        ("a,b\n#N/A,2\n4,5\n", "row 2, column 1 (`a`) has `#N/A`"),
        ("a,b\n1,\n2,\n", "column 2 (`b`) is empty in every row"),
        ("n,a\nx,\ny,2\nz,3\n", "row 2, column 2 (`a`) is empty"),
        ("n,a\nx,-\ny,2\nz,3\n", "row 2, column 2 (`a`) has `-`"),
        ("a,b\nkg,m\n-,-\n1,2\n", "row 3, column 1 (`a`) has `-`"),
        ("n,a\nx,soon\ny,2\nz,3\n", "row 2, column 2 (`a`) has `soon`"),
        ("n,a,b\nx,,\ny,2,3\n", "row 2, column 2 (`a`) is empty"),
        ("x,,3\ny,2,3\nz,4,5\n", "row 1, column 2 is empty"),
        ("y\n1\n\"\"\n3\n", "row 3, column 1"),
        ("y\nabout 1\n2\n3\n", "row 2, column 1"),
        ("a,b\n1,2\nx,y\n3,4\n", "row 3, column 1 (`a`) has `x`"),
        ("1,x\n2,3\n4,5\n", "header=1"),
        ("a,b\n1 kg,2\n3 kg,4\n", "row 2, column 1 (`a`) has `1 kg`"),
        ("1,5 kg;2\n3,5 kg;4\n", "row 1, column 1 has `1,5 kg`"),
        ("x,y\n=1+1,2\n=2+2,3\n", "formula"),
        ("y\n1,234.5\n2,345.5\n", "or one with a comma"),
        ("1 234,5\n345,5\n", "or one with a comma"),
        ("1,2\n3,1e999\n", "too large"),
        ("1,2\n3,inf\n", "row 2, column 2 is infinite"),
        ("1,2\n3\n5,6\n", "row 2 (`3`) has 1 cell"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "has 4 cells, but the header in row 1 has 2"),
        ("a;b\n1,5;2.5\n", "has a decimal point"),
        ("a,b\n\"1,2\n3,4\n", "row 2 opens a quote"),
        ("n,a\n\"x,1\ny,2\n\"z\",3\n", "row 2 opens a quote"),
        ("a,b\n", "no rows of numbers"),
        (" \n", "empty"),
    ];
    for (form, part) in faults {
        csv(form, "").fails(&[part]);
    }
}

#[test]
fn an_option_settles_what_reads_two_ways() {
    let cases: [(&str, &str, &[f64]); 8] = [
        ("a;b\n1.250;2\n", "decimal=,", &[1250.0, 2.0]),
        ("a;b\n1.250;2\n", "decimal=.", &[1.25, 2.0]),
        ("a,b\n\"1,250\",2\n", "decimal=.", &[1250.0, 2.0]),
        ("y\n1,5\n2,25\n", "decimal=,", &[1.5, 2.25]),
        ("y\n1,5\n2\n3\n", "decimal=,", &[1.5, 2.0, 3.0]),
        ("2020,2021\n1,2\n", "header=1", &[1.0, 2.0]),
        ("Sales, all, shops\n1,2\n", "skip=1", &[1.0, 2.0]),
        ("y\n1\n2\nmean 1.5\n", "footer=1", &[1.0, 2.0]),
    ];
    for (form, option, entries) in cases {
        csv(form, "").fails(&[option.split('=').next().unwrap()]);
        csv(form, option).gives(Vector(entries.len()), entries, &[]);
    }
    csv("n,a\nx,1\ny,2\nTotal,9\n", "a").fails(&["row 4", "footer=1"]);
    csv("n,a\nx,1\ny,2\nTotal,9\n", "a footer=0").gives(Vector(3), &[1.0, 2.0, 9.0], &[]);
    csv("a;b\n1.250;0,5\n", "a").gives(Vector(1), &[1250.0], &[]);
    csv("1,2\n", "sheet=2").fails(&["`sheet` does not apply"]);
    assert_eq!(Request::default().set("heder", "1").unwrap_err().help.unwrap(), "did you mean `header`?");
}

#[test]
fn every_encoding_gives_the_same_text() {
    let text = "größe,b\n1,2\n";
    let wide = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let encodings = [
        marked.clone().into_bytes(),
        wide(&marked, u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
        "größe,b\r\r\n1,2\r".into(),
        gzipped(text.as_bytes()),
    ];
    for bytes in encodings {
        assert_eq!(with_file("m.opt", &bytes, read_text).unwrap(), text);
        csv(bytes, "GRÖßE").gives(Vector(1), &[1.0], &[]);
    }
    csv(wide(text, u16::to_le_bytes), "").fails(&["UTF-8"]);
    csv(wide(text, u16::to_le_bytes), "b encoding=utf-16le").gives(Vector(1), &[2.0], &[]);
}

#[test]
fn another_code_page_is_refused_only_where_it_matters() {
    let table = b"gr\xf6\xdfe,b\n1,2\n";
    csv(table, "b").gives(Vector(1), &[2.0], &[]);
    csv(table, "größe").fails(&["encoding="]);
    csv(table, "größe encoding=windows-1252").gives(Vector(1), &[1.0], &[]);
    csv(b"a,b\n\xa35,2\n", "").fails(&["row 2", "encoding="]);
    csv(b"a,b\n\xa35,2\n", "encoding=latin1").gives(Vector(2), &[5.0, 2.0], &[]);
    assert!(with_file("m.opt", b"var x # gr\xf6\xdfe", read_text).is_ok());
    assert!(told(&with_file("m.opt", b"\nset s = [\"#\xf6\"]", read_text).unwrap_err()).contains("line 2"));
}

#[test]
fn a_file_that_cannot_be_read_says_why() {
    csv([0, 0, 0, 1, 2, 3, 4, 5, 0, 0, 0, 0], "").fails(&["not text"]);
    csv(b"\xd0\xcf\x11\xe0\xa1\xb1", "").fails(&["Excel", ".xlsx"]);
    csv(b"\xff\xfe1\x00,", "").fails(&["UTF-8"]);
    csv(&gzipped(b"1,2\n3,4\n")[..15], "").fails(&["gzip", "cut short"]);
    let fault = with_file("prices.csv", b"1", |path| load(&path.with_file_name("price.csv"), &Request::default()));
    assert_eq!(fault.unwrap_err().help.unwrap(), "did you mean `prices.csv`?");
}

#[test]
fn a_small_file_cannot_inflate_without_limit() {
    csv(gzipped(&vec![b'0'; 1_000_000]).repeat(251), "").fails(&["250 million bytes after decompression"]);
}

#[test]
fn written_csv_reads_back_exactly() {
    let entries = [0.1, -1.0 / 3.0, 1e300, 5e-324, 123_456_789.0, 1.234];
    for shape in [Matrix(2, 3), Vector(6)] {
        csv(csv_bytes(shape, &entries), "").gives(shape, &entries, &[]);
        for counting in
            [[0.0, 1.0, 2.0, 7.0, 4.0, 9.0], [1.0, 2.0, 3.0, 0.5, 4.0, 9.0], [2024.0, 2025.0, 2026.0, 1.0, 1.0, 1.0]]
        {
            csv(csv_bytes(shape, &counting), "").gives(shape, &counting, &[]);
        }
    }
}
