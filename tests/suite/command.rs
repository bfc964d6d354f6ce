//! The command's verbs, flags, JSON and exit codes.

use std::process::Stdio;

use serde_json::json;

use crate::support::{Folder, SHRINK, assert_near, numbers};

const PLAN: &str = "\
var x[2] >= 0
var X[2, 3]
maximize 3 * x[1] + 2 * x[2] - sum_squares(X - [1, 2, 3; 4, 5, 6])
subject to
    total: sum(x) <= 4
    cap: x[i] <= 3 for i in 1:2
    rows: X[i, 1:i + 1] <= 10 for i in 1:2
report first = x[1]
";

#[test]
fn json_has_the_whole_result() {
    let ran = Folder::with_model(PLAN).run("run model.opt --json").exits(0);
    let result = ran.json();
    assert_eq!([&result["status"], &result["class"], &result["method"]], ["optimal", "convex", "auto"]);
    assert_near(&numbers(&result["objective"]), &[11.0], 1e-5);
    assert_near(&numbers(&result["variables"]["X"][1]), &[4.0, 5.0, 6.0], 1e-4);
    assert_near(&[result["duals"]["total"].as_f64().unwrap()], &[2.0], 1e-4);
    assert_near(&numbers(&result["duals"]["cap"]), &[1.0, 0.0], 1e-4);
    assert_near(&numbers(&result["duals"]["rows"][1]), &[0.0; 3], 1e-4);
    assert_near(&numbers(&result["reports"]["first"]), &[3.0], 1e-5);
    assert!(
        ["feasibility", "stationarity", "gap"].iter().all(|key| result["residuals"][key].as_f64().unwrap() <= 1e-6)
    );
    assert!(["load", "compile", "solve"].iter().all(|key| result["seconds"][key].is_f64()));
    assert!(result["iterations"]["outer"].as_u64().unwrap() >= 1 && result["iterations"]["inner"].is_u64());
    assert_eq!((&result["format_version"], ran.stderr.as_str()), (&json!(1), ""));
}

#[test]
fn a_person_sees_a_short_result() {
    let text = Folder::with_model(PLAN).run("run model.opt --tol 1e-9").exits(0).stdout;
    for wanted in
        ["status     optimal", "objective  11\n", "x  [3, 1]", " 4, 5, 6]", "dual 2\n", "1 of 2 bind", "first  3"]
    {
        assert!(text.contains(wanted), "no `{wanted}` in\n{text}");
    }
    let text = Folder::with_model(SHRINK).run("run model.opt --set y=[zeros(10),5*ones(4990)]").exits(0).stdout;
    assert!(text.len() < 500 && text.contains("5000 entries, 4990 nonzero"), "{text}");
}

#[test]
fn set_and_data_replace_parameters() {
    let folder = Folder::with_model(SHRINK);
    folder.write("y.csv", "y\n5\n-4\n");
    let result = folder
        .run("run model.opt --data y=y.csv --set weight=1+1/2 --backend interp --threads 1 --json")
        .exits(0)
        .json();
    assert_near(&numbers(&result["variables"]["x"]), &[3.5, -2.5], 1e-5);
    assert!(folder.run("run model.opt --set wieght=2").exits(1).stderr.contains("did you mean `weight`"));
}

#[test]
fn a_faulty_model_exits_1_with_every_fault() {
    let folder = Folder::with_model("var x[2]\nminimize sum_square(x)\nsubject to x > 0\n");
    let ran = folder.run("run model.opt --json").exits(1);
    let faults = ran.json()["diagnostics"].as_array().unwrap().clone();
    let misspelt = faults.iter().find(|fault| fault["line"] == 2).unwrap();
    assert_eq!((&misspelt["file"], &misspelt["column"], faults.len()), (&json!("model.opt"), &json!(10), 2));
    assert!(ran.json()["status"] == "error" && ran.stderr.contains("minimize sum_square(x)"));
    assert_eq!(folder.run("run absent.opt --json").exits(1).json()["status"], "error");
    assert_eq!(folder.run("check model.opt").exits(1).stdout, "");

    folder.write("model.opt", "param given\nvar x\nminimize x +* given\n");
    assert_eq!(
        folder.run("run model.opt --set given=1 --json").exits(1).json()["diagnostics"].as_array().unwrap().len(),
        1
    );
}

#[test]
fn wrong_use_exits_2() {
    let folder = Folder::with_model(SHRINK);
    let flags = [
        "--tol 0",
        "--tol nan",
        "--time-limit -1",
        "--threads 0",
        "--method best",
        "--set weight",
        "--resume",
        "--fast",
    ];
    for flags in flags.into_iter().chain([
        "--set y=1 --data y=y.csv",
        "--report model.opt",
        "--trace model.opt",
        "--set y=model.opt",
        "--with speed=2",
        "--with other:rho=2",
        "--out x.csv",
    ]) {
        let ran = folder.run(&format!("run model.opt {flags}")).exits(2);
        assert!(ran.stdout.is_empty() && !ran.stderr.is_empty(), "{flags}");
    }
    folder.run("").exits(2);
    assert!(folder.run("model.opt").exits(2).stderr.contains("optc run model.opt"));
    assert_eq!(folder.read("model.opt"), SHRINK);
}

#[test]
fn a_model_with_no_answer_exits_3_and_says_why() {
    let folder =
        Folder::with_model("var x[2]\nminimize sum(x)\nsubject to\n  ball: norm2(x) <= 1\n  x[2] <= 9\n  x[1] >= 2\n");
    let result = folder.run("run model.opt --json").exits(3).json();
    assert_eq!((&result["status"], &result["conflict"]), (&json!("infeasible"), &json!(["ball", "line 6"])));
    let text = folder.run("run model.opt").exits(3).stdout;
    assert!(text.contains("model.opt:6  x[1] >= 2") && !text.contains("<= 9"), "{text}");

    folder.write("model.opt", "var x[2] >= 0\nminimize x[1]\nsubject to sum(x) <= -1\n");
    assert!(folder.run("run model.opt").exits(3).stdout.contains("model.opt:1  the bounds of x"));

    folder.write("model.opt", "var kept\nvar x[2] >= 0\nminimize (kept - 1)^2 + x[1] - x[2]\n");
    let result = folder.run("run model.opt --json").exits(3).json();
    assert_eq!((&result["status"], &result["runaway"]), (&json!("unbounded"), &json!(["x"])));
    assert!(result["objective"].is_null() && result["notes"][0].as_str().unwrap().contains("x[2] → +∞"), "{result}");
}

#[test]
fn a_limit_exits_4_with_a_point() {
    let folder = Folder::with_model(PLAN);
    for (flags, status) in [("--max-iter 1 --tol 1e-12", "iteration_limit"), ("--time-limit 0", "time_limit")] {
        let result = folder.run(&format!("run model.opt --json {flags}")).exits(4).json();
        assert_eq!(result["status"], status);
        assert!(numbers(&result["variables"]["x"]).iter().all(|&entry| entry >= 0.0));
    }
}

#[test]
fn option_statements_are_defaults_for_flags() {
    let folder = Folder::with_model(&format!(
        "{PLAN}option max_iter = 1\noption tol = 1e-9\noption json = 1\noption threads = 1\n"
    ));
    assert_eq!(folder.run("run model.opt").exits(4).json()["iterations"]["outer"], 1);
    folder.run("run model.opt --max-iter 500").exits(0);
    for (option, wanted) in
        [("max_itr = 5", "`max_iter`"), ("tol = \"small\"", "a number"), ("method = \"autp\"", "`auto`")]
    {
        folder.write("model.opt", format!("option {option}\n{SHRINK}"));
        let ran = folder.run("check model.opt --json").exits(1);
        assert!(ran.json()["diagnostics"][0]["line"] == 1 && ran.stderr.contains(wanted), "{ran:?}");
    }
}

#[test]
fn a_closed_pipe_is_no_fault() {
    let folder = Folder::with_model(SHRINK);
    for arguments in ["run model.opt --json", "check model.opt", "doc", "completions bash"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder.command(arguments).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{arguments}: {output:?}");
    }
}

#[test]
fn an_empty_file_is_not_called_optimal() {
    assert!(Folder::with_model("\n").run("run model.opt --quiet").exits(1).stderr.contains("is empty"));
}

#[test]
fn check_and_explain_show_terms_and_the_split() {
    let folder = Folder::with_model(
        "var x[4]\nminimize sum_squares(x - 1) + norm1(x) - norm2(x)\nsubject to cap: max(x) <= 3\n",
    );
    let findings = folder.run("check model.opt --json").exits(0).json();
    assert_eq!(findings["class"], "dc");
    let cap = &findings["constraints"][0];
    assert_eq!([&cap["name"], &cap["curvature"], &cap["smoothness"]], ["cap", "convex", "smoothable"]);
    assert_eq!(findings["objective"]["split"]["subtracted"], json!(["norm2(x)"]));
    for verb in ["check", "explain"] {
        let text = folder.run(&format!("{verb} model.opt")).exits(0).stdout;
        assert!(["minus [norm2(x)]", "norm1(x)", "α = ", "local"].iter().all(|wanted| text.contains(wanted)), "{text}");
    }
    assert!(folder.run("explain model.opt --emit clif").exits(0).stdout.contains("f64x2"));
    assert!(folder.run("explain model.opt --method sm-al").exits(1).stderr.contains("norm2(x)"));
    for stage in ["ir", "asm"] {
        assert!(folder.run(&format!("explain model.opt --emit {stage}")).exits(0).stdout.lines().count() > 5);
    }
}

#[test]
fn several_starts_find_the_deeper_well() {
    let folder = Folder::with_model("var x >= -3, <= 3, start 1\nminimize (x^2 - 1)^2 + x / 2\n");
    let local = folder.run("run model.opt --json").exits(0).json();
    assert!(local["status"] == "stationary" && local["notes"][0].as_str().unwrap().contains("local"), "{local}");
    let run = || folder.run("run model.opt --starts 16 --seed 3 --json").exits(0).json();
    let best = run();
    assert!(best["variables"]["x"].as_f64().unwrap() < -1.0 && best["starts"]["tried"] == 16, "{best}");
    assert_eq!(best["variables"], run()["variables"]);
}

#[test]
fn a_problem_file_gives_one_vector() {
    let folder = Folder::with_model("");
    folder.write("lp.mps", "NAME T\nROWS\n N COST\n G NEED\nCOLUMNS\n A COST 3 NEED 1\n B COST 2 NEED 1\nRHS\n R NEED 4\nBOUNDS\n UP U B 3\nENDATA\n");
    assert_near(&numbers(&folder.run("run lp.mps --json").exits(0).json()["variables"]["x"]), &[1.0, 3.0], 1e-5);
    assert_eq!(folder.run("check lp.mps --json").exits(0).json()["class"], "convex");
    folder.run("run lp.mps --set a=1").exits(1);
}

#[test]
fn compare_solves_cold_by_each_method() {
    let folder = Folder::with_model(PLAN);
    let results = folder.run("compare model.opt --methods auto,auto --json --trace trace.csv").exits(0).json();
    assert_eq!(results["results"][0]["iterations"], results["results"][1]["iterations"]);
    assert!(folder.read("trace.csv").lines().skip(1).all(|row| row.starts_with("auto,")));
    let table = folder.run("compare model.opt --methods auto").exits(0).stdout;
    assert!(table.lines().nth(1).unwrap().starts_with("auto    optimal"), "{table}");
}

#[test]
fn every_template_is_solved_and_none_overwrites() {
    let folder = Folder::with_model("kept");
    let list = folder.run("new").exits(0).stdout;
    let names: Vec<_> = list.lines().map_while(|line| line.split_whitespace().next()).collect();
    assert!(names.contains(&"lasso"));
    for name in names {
        folder.run(&format!("new {name}")).exits(0);
        assert_eq!(folder.run(&format!("run {name}.opt")).exits(0).stderr, "");
    }
    folder.run("new lasso model.opt").exits(1);
    assert_eq!(folder.read("model.opt"), "kept");
}

#[test]
fn the_manual_of_functions_is_what_doc_prints() {
    let folder = Folder::with_model("");
    let is_current =
        folder.run("doc --markdown").exits(0).stdout == include_str!("../../docs/functions.md").replace('\r', "");
    assert!(is_current, "run `cargo run -- doc --markdown > docs/functions.md`");
    assert!(folder.run("doc huber").exits(0).stdout.starts_with("huber(x, d)"));
    assert!(folder.run("doc hubber").exits(2).stderr.contains("did you mean `huber`"));
    assert!(folder.run("completions zsh").exits(0).stdout.contains("--warm-start"));
}

#[test]
fn compare_goes_on_past_a_method_that_does_not_fit() {
    let folder = Folder::with_model("var x[2] >= -2, <= 2\nminimize (x[1] - 1)^2 - (x[2] - 3)^2\n");
    let ran = folder.run("compare model.opt --methods ial,auto --with auto:corners=sharp --json").exits(0);
    let results = &ran.json()["results"];
    assert_eq!([&results[0]["method"], &results[0]["status"], &results[1]["status"]], ["ial", "error", "stationary"]);
    assert_near(&numbers(&results[1]["objective"]), &[-25.0], 1e-5);
}
