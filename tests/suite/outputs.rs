//! Results written to files, and read back.

use crate::support::{Folder, SHRINK, numbers};

const FIT: &str = "\
param n = 6
var X[n, 2]
minimize sum_squares(X - randn(n, 2, seed=1))
subject to
    cap: -0.5 <= X[:, 1] - X[:, 2] <= 0.5
    total: sum(X) == 1
report corner = X[1, 2]
";

#[test]
fn written_files_load_back_exactly() {
    let folder = Folder::with_model(FIT);
    folder.write("back.opt", "param given\nvar t\nminimize t^2\nreport copy = given\n");
    for format in ["csv", "npy"] {
        let result = folder.run(&format!("run model.opt --out deep/out --format {format} --json")).exits(0);
        assert_eq!(folder.read("deep/out/result.json"), result.stdout);
        for (group, name) in [("variables", "X"), ("duals", "cap"), ("reports", "corner")] {
            let back =
                folder.run(&format!("run back.opt --data given=deep/out/{group}/{name}.{format} --json")).exits(0);
            assert_eq!(numbers(&back.json()["reports"]["copy"]), numbers(&result.json()[group][name]));
        }
    }
    assert_eq!(std::fs::read_dir(folder.path("deep/out")).unwrap().count(), 4, "a temporary file was left");
}

#[test]
fn a_failed_write_replaces_nothing() {
    let folder = Folder::with_model(FIT);
    folder.run("run model.opt --out out").exits(0);
    let before = (folder.read("out/variables/X.csv"), folder.read("out/result.json"));
    std::fs::remove_dir_all(folder.path("out/reports")).unwrap();
    folder.write("out/reports", "a file where the folder should be");
    let ran = folder.run("run model.opt --set n=3 --out out --json").exits(1);
    assert!(ran.json()["status"] == "optimal" && ran.stderr.contains("cannot write"), "{ran:?}");
    assert_eq!((folder.read("out/variables/X.csv"), folder.read("out/result.json")), before);
}

#[test]
fn a_folder_holds_the_values_of_its_result_and_no_others() {
    let folder = Folder::with_model(
        "param k = 1\nset towns = [\"York, NY\", \"Łódź\"]\nvar x[towns] >= 0\nminimize sum_squares(x - 1 / 3)\n\
         subject to cap: sum(x) <= k\nreport far = [inf, 1]\n",
    );
    folder.write("other.opt", "var y\nminimize (y - 1)^2\n");
    let listed = || {
        let files = ["variables", "duals", "reports"].map(|group| folder.path("out").join(group).read_dir().unwrap());
        let mut names = Vec::from_iter(files.into_iter().flatten().map(|file| file.unwrap().file_name()));
        names.sort();
        names
    };
    folder.run("run model.opt --out out").exits(0);
    folder.write("out/variables/notes.csv", "1\n");
    folder.run("run model.opt --out out --format npy").exits(0);
    assert_eq!(listed(), ["cap.npy", "far.npy", "notes.csv", "x.npy"]);
    folder.run("run model.opt --out out --set k=-1").exits(3);
    assert_eq!(listed(), ["notes.csv"]);
    folder.run("run model.opt --out out").exits(0);
    folder.write("out/duals/cap.csv", "12.5\n");
    folder.run("run other.opt --out out").exits(0);
    assert_eq!(listed(), ["cap.csv", "notes.csv", "y.csv"]);
}

#[test]
fn a_file_that_is_not_optcs_own_stays() {
    for name in ["out/variables/X.csv", "out/result.json"] {
        let folder = Folder::with_model(FIT);
        folder.run("run model.opt --out out").exits(0);
        folder.write(name, "7\n");
        assert!(folder.run("run model.opt --out out").exits(1).stderr.contains("--overwrite"));
        assert_eq!(folder.read(name), "7\n");
        folder.run("run model.opt --out out --overwrite").exits(0);
        assert_ne!(folder.read(name), "7\n");
        folder.run("run model.opt --out out --trace out/duals/cap.csv").exits(2);
    }
}

#[test]
fn a_read_only_file_stays() {
    for (flags, again, name) in [
        ("--out out", "", "out/variables/X.csv"),
        ("--out out", "--format npy", "out/variables/X.csv"),
        ("--out out", "--overwrite", "out/result.json"),
        ("--out r.json", "", "r.json"),
        ("--report r.html", "", "r.html"),
        ("--trace t.csv", "", "t.csv"),
        ("--sweep n=2,4 --out s.csv", "--overwrite", "s.csv"),
    ] {
        let folder = Folder::with_model(FIT);
        folder.run(&format!("run model.opt {flags}")).exits(0);
        let (before, mut permissions) = (folder.read(name), folder.path(name).metadata().unwrap().permissions());
        permissions.set_readonly(true);
        std::fs::set_permissions(folder.path(name), permissions).unwrap();
        folder.write("model.opt", FIT.replace("seed=1", "seed=2"));
        assert!(folder.run(&format!("run model.opt {flags} {again}")).exits(1).stderr.contains("read-only"), "{flags}");
        assert_eq!(folder.read(name), before);
    }
}

#[test]
fn a_saved_result_is_a_warm_start() {
    let folder = Folder::with_model(FIT);
    let cold = folder.run("run model.opt --json --tol 1e-9 --out out/result.json").exits(0).json();
    let warm = folder.run("run model.opt --json --warm-start out/result.json").exits(0).json();
    assert!(
        warm["iterations"]["outer"].as_u64() <= Some(1) && cold["iterations"]["outer"].as_u64() > Some(1),
        "{warm}"
    );

    assert!(folder.run("run model.opt --set n=3 --warm-start out/result.json").exits(1).stderr.contains("6×2"));
    let faulty =
        [(r#"{"format_version": 2}"#, "version 2"), ("1,2", "not JSON"), (r#"{"variables": {"y": 1}}"#, "none of")];
    for (text, wanted) in faulty {
        folder.write("faulty.json", text);
        assert!(folder.run("run model.opt --warm-start faulty.json").exits(1).stderr.contains(wanted), "{text}");
    }
}

#[test]
fn a_start_decides_between_local_answers() {
    let folder = Folder::with_model("var x\nminimize (x^2 - 1)^2\n");
    for side in [-1.0, 1.0] {
        folder.write("start.json", format!("{{\"variables\": {{\"x\": {}}}}}", 0.9 * side));
        let result = folder.run("run model.opt --warm-start start.json --json").exits(0).json();
        assert!((result["variables"]["x"].as_f64().unwrap() - side).abs() < 1e-4, "{result}");
    }
}

#[test]
fn the_trace_is_that_of_the_start_that_won_and_the_report_has_them_all() {
    let folder = Folder::with_model("var x start 1, >= -2, <= 2\nminimize (x^2 - 1)^2 + x / 2");
    for method in ["auto", "dme-igd"] {
        let command = format!("run model.opt --method {method} --starts 8 --trace trace.csv --report page.html --json");
        let result = folder.run(&command).exits(0).json();
        let trace = folder.read("trace.csv");
        let rows: Vec<Vec<f64>> =
            trace.lines().skip(1).map(|line| line.split(',').map(|field| field.parse().unwrap()).collect()).collect();
        let last = rows.last().unwrap();
        assert!(rows[0][0] > 1.0 && rows.windows(2).all(|pair| pair[1][0] == pair[0][0] + 1.0), "{trace}");
        assert!(last[1] < 0.0 && (last[1] - result["objective"].as_f64().unwrap()).abs() < 1e-4, "{trace}");
        assert_eq!(last[10] <= 1e-6, method != "auto", "{trace}");
        assert!(folder.read("page.html").contains("Where 8 starts ended"));
    }
}

#[test]
fn a_trace_has_a_row_for_each_round() {
    let folder = Folder::with_model(SHRINK);
    let result = folder.run("run model.opt --trace trace.csv --json").exits(0).json();
    let trace = folder.read("trace.csv");
    let mut lines = trace.lines();
    assert_eq!(
        lines.next(),
        Some("round,objective,violation,feasibility,stationarity,gap,eta,rho,inner_steps,seconds,measure")
    );
    let rows: Vec<Vec<f64>> = lines.map(|line| line.split(',').map(|field| field.parse().unwrap()).collect()).collect();
    assert_eq!(rows.len(), result["iterations"]["outer"]);
    assert!((rows.last().unwrap()[1] - result["objective"].as_f64().unwrap()).abs() < 1e-4);
}
