//! The files that a run is given: their formats, and that none is lost.

use crate::support::{Folder, assert_near, numbers};

const LP: &str = "Maximize\n 3 x + 4 y\nSubject To\n ball: [ x ^ 2 + y ^ 2 ] <= 25\nEnd\n";
const MPS: &str = "ROWS\n N cost\nCOLUMNS\n x cost -1\nBOUNDS\n UP b x -2\nENDATA\n";

#[test]
fn a_problem_file_is_told_by_its_content() {
    let folder = Folder::with_model("");
    for name in ["ball.lp", "ball.txt"] {
        folder.write(name, LP);
        let result = folder.run(&format!("run {name} --json")).exits(0).json();
        assert_eq!(result["status"], "optimal");
        assert_near(&numbers(&result["variables"]["x"]), &[3.0, 4.0], 1e-4);
        assert_near(&numbers(&result["duals"]["ball"]), &[0.5], 1e-4);
    }
    folder.write("afiro", MPS);
    assert!(folder.run("run afiro").exits(1).stderr.contains("--read negative_upper=free"));
    let ran = folder.run("run afiro --read negative_upper=free --json").exits(0);
    assert_near(&numbers(&ran.json()["objective"]), &[2.0], 1e-5);
    for name in ["own.lp", "own.nl", "own.mod", "own.csv"] {
        folder.write(name, "var x\nminimize (x - 1)^2\n");
        folder.run(&format!("run {name}")).exits(0);
    }
}

#[test]
fn another_language_gets_one_message() {
    let folder = Folder::with_model("");
    let files = [
        ("a.mod", "set I;\nvar x {I} >= 0;\nminimize c: sum {i in I} x[i];\n", "AMPL"),
        ("a.gms", "Variables x, z;\nEquations e;\ne.. z =e= x;\n", "GAMS"),
        ("a.cbf", "VER\n3\n\nOBJSENSE\nMIN\n", "Conic Benchmark"),
        ("a.lp", "/* plan */\nmax: 3x + 2y;\nc1: x + y <= 4;\n", "lp_solve"),
        ("a.csv", "a,b\n1,2\n3,4\n", "holds data"),
        ("a.npy", "\0\0\0\u{1}\u{2}\u{3}\u{4}\u{5}\0\0", "holds data"),
    ];
    for (name, text, part) in files {
        folder.write(name, text);
        let result = folder.run(&format!("run {name} --json")).exits(1).json();
        let [only] = &result["diagnostics"].as_array().unwrap()[..] else { panic!("{result}") };
        assert!(only["message"].as_str().unwrap().contains(part), "{only}");
    }
}

#[test]
fn no_output_replaces_an_input() {
    let folder = Folder::with_model(
        "import \"lib.opt\"\nparam y = load(\"data.csv\")\nvar x[2]\nminimize sum_squares(x - k * y)\n",
    );
    folder.write("lib.opt", "param k = 1\n");
    folder.write("data.csv", "1\n2\n");
    folder.write("y.json", "[1, 2]");
    std::fs::hard_link(folder.path("data.csv"), folder.path("link.csv")).unwrap();
    folder.run("run model.opt --out out").exits(0);
    let inputs = ["model.opt", "lib.opt", "data.csv", "y.json", "out/result.json", "out/variables/x.csv"];
    let before = inputs.map(|name| folder.read(name));
    let commands = [
        "run model.opt --trace data.csv",
        "run model.opt --trace link.csv",
        "run model.opt --report out/../lib.opt",
        "run model.opt --report model.opt",
        "run model.opt --data y=y.json --out y.json",
        "run model.opt --warm-start out --trace out/result.json",
        "run model.opt --sweep k=1,2 --out data.csv --overwrite",
        "run model.opt --sweep k=1,2 --report data.csv",
        "run model.opt --set k=3 --data y=out/variables/x.csv --out out",
        "compare model.opt --methods auto --trace data.csv",
        "run model.opt --data y=y.json --trace data.csv",
        "run model.opt --set y=[3,4] --report data.csv",
        "run model.opt --set y=[3,4] --sweep k=1,2 --out data.csv --overwrite",
    ];
    for command in commands {
        assert!(folder.run(command).exits(2).stderr.contains("is an input"), "{command}");
    }
    assert_eq!(inputs.map(|name| folder.read(name)), before);

    assert!(folder.run("run model.opt --trace both --report ./both").exits(2).stderr.contains("two outputs"));
    folder.run("run model.opt --warm-start out --out out").exits(0);
}

#[test]
fn a_replacement_that_lacks_the_named_column_is_refused() {
    let folder = Folder::with_model("param y = load(\"data.csv\", \"price\")\nvar x\nminimize sum_squares(x - y)\n");
    folder.write("other.csv", "Prices\n\ncost\n1\n2\n");
    let ran = folder.run("run model.opt --data y=other.csv -q").exits(1);
    assert!(ran.stderr.contains("no column named `price`") && !ran.stderr.contains("left out"), "{ran:?}");
}
