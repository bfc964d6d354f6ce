//! Tables that are read for their labels.

use super::{Reading, request, told, with_file};
use crate::data::{Contents, Matching, Wanted, load, tidy_csv_bytes};
use crate::labels::{Axes, Axis, IndexSet, Label};
use crate::linalg::Shape;

const COST: [f64; 6] = [4.0, 6.5, 9.0, 7.0, 3.0, 4.0];

pub fn set(name: &str, members: &[impl Into<Label> + Clone]) -> Axis {
    IndexSet::new(members.iter().cloned()).unwrap().named(name).into()
}

fn plants() -> Axis {
    set("plants", &["São Paulo", "Derby"])
}

fn routes() -> Axes {
    Axes::from_iter([plants(), set("markets", &["Hull", "York", "Bath"])])
}

/// Reads with words as [`request`] takes them, and also `by=a+b` and `missing=1`.
pub fn matched(name: &str, text: impl AsRef<[u8]>, words: &str, axes: &Axes) -> Reading {
    let option = |key: &str| words.split_whitespace().find_map(|word| word.strip_prefix(key));
    let others: Vec<&str> =
        words.split_whitespace().filter(|word| !word.starts_with("by=") && !word.starts_with("missing=")).collect();
    let (by, request) = (
        option("by=").into_iter().flat_map(|by| by.split('+')).map(String::from).collect(),
        request(&others.join(" ")),
    );
    let missing = option("missing=").map(|number| number.parse::<f64>().unwrap().to_bits());
    let matching = Matching { axes: axes.clone(), by, missing, is_listed: request.columns.len() > 1 };
    let request = request.wanting(Wanted::Entries(matching));
    Reading {
        input: String::from_utf8_lossy(text.as_ref()).into(),
        result: with_file(name, text.as_ref(), |path| load(path, &request)),
    }
}

pub fn members(text: impl AsRef<[u8]>, words: &str) -> String {
    match with_file("t.csv", text.as_ref(), |path| load(path, &request(words).wanting(Wanted::Members))) {
        Ok(loaded) => {
            let Contents::Members(set) = &loaded.contents else { panic!("it gave no set") };
            loaded.warnings.iter().map(told).fold(set.sample(9), |all, warning| all + " " + &warning)
        }
        Err(fault) => told(&fault),
    }
}

#[test]
fn every_layout_gives_the_same_matrix() {
    let long = "Derby,Bath,4\nSão Paulo,Hull,4\nSão Paulo,York,6.5\nDerby,York,3\nDerby,Hull,7\nSão Paulo,Bath,9\n";
    let cases: [(&str, &str, &[&str]); 11] = [
        ("from,Bath,Hull,York\nDerby,4,7,3\nSão Paulo,9,4,6.5\n", "", &[]),
        (",Derby,São Paulo\nYork,3,6.5\nHull,7,4\nBath,4,9\n", "", &[]),
        ("Bath ; Hull;York;from\n4;7;3; Derby\n9;4;6,5;Sa\u{303}o\u{a0} Paulo\n", "", &[]),
        ("Costs, 2025\n\nfrom,Hull,York,Bath\n,£,£,£\nSão Paulo,4,6.5,9\nDerby,7,3,4\n", "", &["above the data"]),
        (
            "from,Hull,York,Bath,Total\nSão Paulo,4,6.5,9,19.5\nDerby,7,3,4,14\nTotal,11,9.5,13,33.5\n",
            "",
            &["`Total`", "row 4"],
        ),
        ("Bath,Hull,York\n9,4,6.5\n4,7,3\n", "", &[]),
        ("4,6.5,9\n7,3,4\n", "", &[]),
        (&format!("from,to,cost\n{long}"), "cost by=from+to", &[]),
        (&format!("from,to,cost\n{long}Total,,33.5\n"), "cost by=from+to", &["`Total, 33.5`) is left out"]),
        (&format!("a,b,c\n{long}"), "", &[]),
        (
            "to,cost,from\nYork,6.5,São Paulo\nBath,9,São Paulo\nHull,7,Derby\nYork,3,Derby\nBath,,Derby\n",
            "cost missing=4",
            &[],
        ),
    ];
    for (text, words, warnings) in cases {
        matched("t.csv", text, words, &routes()).gives(Shape::Matrix(2, 3), &COST, warnings);
    }
    let columns = r#"{"York": {"Derby": 3, "São Paulo": 6.5}, "Hull": {"São Paulo": 4, "Derby": 7}, "Bath": {"Derby": 4, "São Paulo": 9}}"#;
    matched("t.json", columns, "", &routes()).gives(Shape::Matrix(2, 3), &COST, &[]);
}

#[test]
fn vectors_and_sets_of_numbers_are_matched() {
    let (by_plant, years) = (Axes::from_iter([plants()]), set("years", &[2025, 2024]));
    let cases = [
        ("t.csv", "note,plant,tonnes\nnew,Derby,2\nold,São Paulo,1\n", "tonnes"),
        ("t.csv", "Derby,2\nSão Paulo,1\n", ""),
        ("t.csv", "Derby,São Paulo\n2,1\n", ""),
        ("t.json", r#"{"Derby": 2, "São Paulo": 1}"#, ""),
        ("t.json", r#"{"name": ["Derby", "São Paulo"], "tonnes": [2, 1]}"#, "tonnes"),
    ];
    for (name, text, words) in cases {
        matched(name, text, words, &by_plant).gives(Shape::Vector(2), &[1.0, 2.0], &[]);
    }
    matched("t.csv", "Derby,0\nSão Paulo,1\n", "", &by_plant).gives(Shape::Vector(2), &[1.0, 0.0], &[]);
    matched("t.csv", "p,n\nDerby,2\nSubtotal,2\nSão Paulo,1\n", "", &by_plant).gives(
        Shape::Vector(2),
        &[1.0, 2.0],
        &["row 3"],
    );
    let by_year = Axes::from_iter([years.clone()]);
    for (text, words) in [("need,year\n2,2024.0\n1,2025.0\n", "need"), ("t,need\n2024,2\n2025,1\n", "")] {
        matched("t.csv", text, words, &by_year).gives(Shape::Vector(2), &[1.0, 2.0], &[]);
    }
    for text in ["t,need\n2024,1\n2026,2\n", "t,need\n2010,1\n2011,2\n"] {
        matched("t.csv", text, "need", &by_year).fails(&["lacks members of `years`", "order="]);
        matched("t.csv", text, "need order=file", &by_year).gives(Shape::Vector(2), &[1.0, 2.0], &[]);
    }
    matched("t.csv", "price,need\n7.5,1\n9,2\n", "need", &by_year).gives(Shape::Vector(2), &[1.0, 2.0], &[]);
    let split = r#"{"columns": ["need"], "index": [2024, 2025], "data": [[2], [1]]}"#;
    matched("t.json", split, "need", &by_year).gives(Shape::Vector(2), &[1.0, 2.0], &[]);
    let wide = matched("t.csv", "plant,2024,2025\nDerby,4,3\nSão Paulo,2,1\n", "", &Axes::from_iter([plants(), years]));
    wide.gives(Shape::Matrix(2, 2), &[1.0, 2.0, 3.0, 4.0], &[]);
}

#[test]
fn missing_does_not_hide_a_misspelt_label() {
    let by_plant = Axes::from_iter([plants()]);
    for text in ["p,n\nSão Paulo,1\nDarby,2\n", "São Paulo,Darby\n1,2\n"] {
        matched("t.csv", text, "missing=0", &by_plant).fails(&["did you mean \"Derby\"", "others="]);
        matched("t.csv", text, "missing=0 others=skip", &by_plant).gives(Shape::Vector(2), &[1.0, 0.0], &[]);
    }
    matched("t.csv", "p,n\nDerby,2\nTotal,2\n", "missing=0", &by_plant).gives(
        Shape::Vector(2),
        &[0.0, 2.0],
        &["row 3"],
    );
    let latin = b"p,n\nS\xe3o Paulo,1\nDerby,2\n";
    matched("t.csv", latin, "n", &by_plant).fails(&["encoding="]);
    matched("t.csv", latin, "n encoding=latin1", &by_plant).gives(Shape::Vector(2), &[1.0, 2.0], &[]);
    assert!(members(latin, "p").contains("encoding="));
}

#[test]
fn json_over_one_set_twice_is_not_transposed() {
    let square = Axes::from_iter([set("s", &["a", "b"]), set("s", &["a", "b"])]);
    let text = r#"{"a": {"a": 1, "b": 2}, "b": {"a": 3, "b": 4}}"#;
    matched("t.json", text, "", &square).fails(&["orient="]);
    matched("t.json", text, "orient=index", &square).gives(Shape::Matrix(2, 2), &[1.0, 2.0, 3.0, 4.0], &[]);
}

#[test]
fn faults_name_their_cause() {
    let cases = [
        (
            "from,Hull,York,Bath\nSão Paulo,1,2,3\nDERBY,4,5,6\n",
            "missing=0",
            "`DERBY` in row 3, column 1 (`from`) differs from \"Derby\"",
        ),
        ("from,hull,york,bath\nSão Paulo,1,2,3\nDerby,4,5,6\n", "", "only in letter case"),
        ("from,Hull,York\nSão Paulo,1,2\nDerby,4,5\n", "", "no column is headed \"Bath\""),
        ("from,a,b,c\nSão Paulo,1,2,3\nDerby,4,5,6\n", "", "members of `markets`"),
        ("from,Hull,York,Bath\nSão Paulo,1,2,3\nDarby,4,5,6\n", "", "did you mean \"Derby\"?"),
        ("from,Hull,York,Bath\nSão Paulo,1,,3\nDerby,4,5,6\n", "", "row 2, column 3 (`York`) is empty"),
        ("from,Hull,York,Bath\nSão Paulo,1,200,2,3\nDerby,4,5,6\n", "", "has 5 cells"),
        ("from,to,cost\nDerby,Hull,1\nDerby,Hull,2\n", "cost missing=0", "given twice, in rows 2 and 3"),
        ("from,to,cost\nDerby,Hull,1\n,York,2\n", "cost by=from+to missing=0", "row 3, column 1 (`from`) is empty"),
        ("from,to,cost\nDerby,Hull,#REF!\n", "cost by=from+to missing=0", "#REF!"),
        ("from,to,cost\nDerby,Hull,1\n", "cost by=to+from missing=0", "no row names an entry"),
        ("from,Hull,York,Bath\nDerby,4,5,6\n", "", "there is no row for \"São Paulo\", which"),
        ("from,to,cost\nDerby,Hull,1\n", "cost by=from", "`by` names 1 column"),
    ];
    for (text, words, wanted) in cases {
        let fault = told(&matched("t.csv", text, words, &routes()).result.expect_err(text));
        assert!(fault.contains(wanted), "{text}\n{fault}");
    }
    let square = Axes::from_iter([plants(), plants()]);
    let fault = matched("t.csv", "a,b,miles\nDerby,São Paulo,1\nSão Paulo,Derby,2\n", "miles missing=0", &square)
        .result
        .unwrap_err();
    assert!(told(&fault).contains("by="), "{fault:?}");
}

#[test]
fn members_keep_their_spelling() {
    assert_eq!(members("plant\nPlant 2\nPlant 1\nPlant 2\n", "plant"), r#"["Plant 2", "Plant 1"]"#);
    assert_eq!(members("from;to\nA;NA\nB, C;A\n", "from to"), r#"[("A", "NA"), ("B, C", "A")]"#);
    assert_eq!(members("id,n\n007,1\n12,2\n12E3,3\n", "id"), r#"["007", "12", "12E3"]"#);
    assert_eq!(members("id,n\n1.1,1\n1.10,2\n", "id"), r#"["1.1", "1.10"]"#);
    assert_eq!(members("year,n\n2025.0,1\n2024,2\n2025,3\n", "year"), "[2025, 2024]");
    assert_eq!(members("a,b\nx,p\n,q\n", "a"), r#"["x"]"#);
    assert_eq!(members("New York\nRome\n", "header=0"), r#"["New York", "Rome"]"#);
    assert!(members("p,n\na,1\nb,2\nTotal,3\n", "p").starts_with(r#"["a", "b"] "#));
    assert!(members("p\nLeeds\nleeds\n", "p").contains("case=\"exact\""));
    assert_eq!(members("p\nLeeds\nleeds\n", "p case=exact"), r#"["Leeds", "leeds"]"#);
    assert_eq!(members(r#"[{"p": 9007199254740993}]"#, "p"), r#"["9007199254740993"]"#);
    assert!(members("p\nLeeds\n", "").contains("name the column"));
}

#[test]
fn a_tidy_table_reads_back_whatever_its_labels() {
    let awkward = set("x", &["=1+1", "'=2", "-5", "@a", "a,\"b\"", "# c", "'d'", "007", "NA", "é\nf", "Total", "12"]);
    let pairs = Axis::from(IndexSet::new([("a", 1), ("b", 1), ("a", -2)]).unwrap());
    for axes in [
        vec![awkward.clone()],
        vec![awkward.clone(), awkward.clone()],
        vec![pairs, 2.into(), awkward],
        vec![2.into(); 3],
    ] {
        let axes = Axes::from_iter(axes);
        let entries: Vec<f64> = (0..axes.size()).map(|at| at as f64 / 7.0).collect();
        let text = String::from_utf8(tidy_csv_bytes(&axes, "x", &entries)).unwrap();
        assert!(!text.lines().flat_map(|line| line.split(',')).any(|cell| cell.starts_with(['=', '@', '+'])), "{text}");
        matched("t.csv", &text, "", &axes).gives(axes.shape(), &entries, &[]);
    }
}
