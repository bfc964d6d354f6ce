//! Labels in the command's files: JSON, tidy tables, workbooks, sweeps and the report.

use serde_json::json;

use crate::labels::TRANSPORT;
use crate::support::{Folder, assert_near, numbers};

const AWKWARD: &str = r#"
set S = ["=1+1", "<b>&", "007", "a, b"]
set years = [2025, 2024]
param w = 1
var x[S, years, 2]
var y[S]
var t
minimize sum_squares(x - w * randn(S, years, 2, seed=1)) + sum_squares(y - w * (1:4)) + t^2
subject to y: x[s, :, 1] <= 0.1 for s in S
"#;

#[test]
fn json_has_a_list_of_labels_for_each_axis() {
    let result = Folder::with_model(AWKWARD).run("run model.opt --json").exits(0).json();
    let (s, years) = (json!(["=1+1", "<b>&", "007", "a, b"]), json!([2025, 2024]));
    assert_eq!(result["labels"], json!({"x": [s, years, null], "y": [s], "dual y": [s, years]}));
    assert!(result["variables"]["x"][3][1][1].is_f64() && result["duals"]["y"][3][1].is_f64(), "{result}");
}

#[test]
fn tables_and_workbooks_load_back() {
    let folder = Folder::with_model(AWKWARD);
    folder.run("run model.opt --out plan").exits(0);
    assert!(folder.read("plan/variables/y.csv").starts_with("S,y\n\"'=1+1\","));
    let result = folder.run("run model.opt --json --out plan.xlsx").exits(0).json();
    for (file, option) in [("plan/variables/x.csv", ""), ("plan.xlsx", ", sheet=\"x\"")] {
        let back = format!(
            "set S = load(\"{file}\", \"S\"{option})\nset years = [2025, 2024]\n\
             param x[S, years, 2] = load(\"{file}\"{option})\nreport copy = x"
        );
        folder.write("back.opt", back);
        let ran = folder.run("run back.opt --json").exits(0);
        assert_near(&numbers(&ran.json()["reports"]["copy"]), &numbers(&result["variables"]["x"]), 1e-12);
        assert_eq!((&ran.json()["labels"]["copy"], ran.stderr.as_str()), (&result["labels"]["x"], ""));
    }
}

#[test]
fn a_model_with_no_answer_leaves_no_plan() {
    let folder = Folder::with_model(TRANSPORT);
    folder.run("run model.opt --out plan").exits(0);
    folder.write("plan/variables/mine.csv", "1\n");
    let ran = folder.run("run model.opt --set scale=9 --out plan").exits(3);
    assert!(ran.stderr.contains("no answer") && folder.read("plan/result.json").contains("infeasible"), "{ran:?}");
    assert!(!folder.path("plan/variables/ship.csv").exists() && folder.path("plan/variables/mine.csv").exists());
}

#[test]
fn a_load_within_arithmetic_is_matched_and_an_undeclared_one_is_questioned() {
    let source = "set P = [\"a\", \"b\"]\nparam k[P] = load(\"t.csv\", \"n\") / 2\nvar x[P] <= 3 * load(\"t.csv\", \"n\")\n\
                  maximize sum(x)\nreport half = k\nreport bare = load(\"t.csv\", \"n\")";
    let folder = Folder::with_model(source);
    folder.write("t.csv", "name,n\nb,4\na,2\n");
    assert_eq!(folder.run("run model.opt").exits(1).stderr.matches("in another order").count(), 1);
    folder.write("model.opt", format!("{}, order=\"file\")", source.trim_end_matches(')')));
    let ran = folder.run("run model.opt --json").exits(0);
    assert_eq!(ran.json()["reports"], json!({"half": [1.0, 2.0], "bare": [4.0, 2.0]}));
    assert_near(&numbers(&ran.json()["variables"]["x"]), &[6.0, 12.0], 1e-5);
}

#[test]
fn a_warm_start_follows_labels() {
    let folder =
        Folder::with_model("set S = [\"a\", \"b\", \"c\"]\nvar x[S] start 0.5\nminimize sum((x .^ 2 - 1) .^ 2)");
    folder.write("start.json", r#"{"variables": {"x": [-0.9, 0.9]}, "labels": {"x": [["b", "a"]]}}"#);
    let result = folder.run("run model.opt --warm-start start.json --json").exits(0).json();
    assert_near(&numbers(&result["variables"]["x"]), &[1.0, -1.0, 1.0], 1e-4);
}

#[test]
fn a_sweep_has_one_column_for_each_label_and_no_name_twice() {
    let source = "param status = 1\nset S = status:2\nvar x[S]\nminimize sum_squares(x - S)\nreport objective = 7";
    let folder = Folder::with_model(source);
    folder.run("run model.opt --sweep status=1,2 --out path.csv").exits(0);
    let text = folder.read("path.csv");
    let (header, rows) = text.split_once('\n').unwrap();
    assert_eq!(header, "param status,status,objective,rounds,seconds,report objective,x[2],x[1],run");
    let last: Vec<&str> = rows.lines().last().unwrap().split(',').collect();
    assert!((last[6].parse::<f64>().unwrap() - 2.0).abs() < 1e-5 && last[7].is_empty(), "{text}");

    folder.write("old.csv", text.replace("param ", "").replace("report ", ""));
    folder.run("run model.opt --sweep status=1,2 --out old.csv --resume").exits(0);
}

#[test]
fn the_report_shows_labels_as_text() {
    let folder = Folder::with_model(AWKWARD);
    folder.run("run model.opt --sweep w=1,2 --out path.jsonl --report page.html").exits(0);
    let page = folder.read("page.html");
    assert!(!page.contains("<b>") && page.contains(">&lt;b&gt;&amp;</text>") && page.contains(">007, 2024</text>"));
    let curve = page.split("<title>y[007]</title>").nth(1).unwrap();
    assert!(curve.split("/>").next().unwrap().contains('L'), "{curve}");
}

#[test]
fn the_columns_of_an_mps_file_are_labels() {
    let folder = Folder::with_model("");
    folder.write(
        "p.mps",
        "ROWS\n N cost\n G need\nCOLUMNS\n tea cost 1 need 2\n jam cost 3 need 1\nRHS\n r need 6\nENDATA\n",
    );
    let result = folder.run("run p.mps --json --out plan").exits(0).json();
    assert_eq!(result["labels"], json!({"x": [["tea", "jam"]]}));
    assert!(folder.read("plan/variables/x.csv").starts_with("column,x\ntea,"));
}
