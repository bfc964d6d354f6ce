//! `--sweep`, and resuming one.

use serde_json::Value as Json;

use crate::support::{Folder, SHRINK, assert_near, numbers, shrink};

/// The cells under these headings, row by row.
fn columns(text: &str, headings: &[&str]) -> Vec<Vec<String>> {
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let header = reader.headers().unwrap().clone();
    let places: Vec<_> =
        headings.iter().map(|heading| header.iter().position(|found| found == *heading).unwrap()).collect();
    reader
        .records()
        .map(Result::unwrap)
        .map(|row| places.iter().map(|&place| row[place].to_owned()).collect())
        .collect()
}

/// Checks that the file has the right answer for each of these weights, in order.
#[track_caller]
fn assert_path(text: &str, weights: &[f64]) {
    let rows = columns(text, &["weight", "x[1]", "x[2]", "x[3]"]);
    assert_eq!(rows.len(), weights.len(), "{text}");
    for (row, &weight) in rows.iter().zip(weights) {
        let found: Vec<f64> = row.iter().map(|cell| cell.parse().unwrap()).collect();
        assert_near(&found, &[vec![weight], shrink(&[3.0, -0.5, 2.0], weight)].concat(), 1e-5);
    }
}

#[test]
fn rows_come_in_order_on_any_number_of_threads() {
    let folder = Folder::with_model(SHRINK);
    let weights: Vec<f64> = (1..=16).map(|step| f64::from(step) * 0.22).collect();
    assert_path(&folder.run("run model.opt --sweep weight=0.22:0.22:3.6 --threads 1").exits(0).stdout, &weights);
    folder.run("run model.opt --sweep weight=0.22:0.22:3.6 --threads 3 --out path").exits(0);
    assert_path(&folder.read("path/sweep.csv"), &weights);
}

#[test]
fn a_grid_is_written_as_json_lines() {
    let ran =
        Folder::with_model(SHRINK).run("run model.opt --sweep y=-3,5 --sweep weight=log:0.1:10:3 --json").exits(0);
    let rows: Vec<Json> = ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(rows.len(), 6);
    for row in rows {
        let [y, weight] = ["y", "weight"].map(|name| row["parameters"][name].as_f64().unwrap());
        assert_near(&numbers(&row["variables"]["x"]), &shrink(&[y], weight), 1e-5);
    }
}

#[test]
fn resuming_keeps_whole_rows_and_solves_the_rest() {
    let folder = Folder::with_model(SHRINK);
    for (out, kept_lines) in [("path.csv", 3), ("path.jsonl", 2)] {
        let sweep = format!("run model.opt --sweep weight=0.1,0.7,1.3,2.4,4 --threads 1 --out {out}");
        folder.run(&sweep).exits(0);
        let whole = folder.read(out);
        let kept: String = whole.split_inclusive('\n').take(kept_lines).collect();
        folder.write(out, &whole[..kept.len() + 9]);
        folder.run(&format!("{sweep} --resume")).exits(0);
        assert!(folder.read(out).starts_with(&kept));
        assert_eq!(folder.read(out).lines().count(), whole.lines().count());
    }
    assert_path(&folder.read("path.csv"), &[0.1, 0.7, 1.3, 2.4, 4.0]);
}

#[test]
fn earlier_rows_are_never_lost_or_mixed() {
    let folder = Folder::with_model(SHRINK);
    let sweep = "run model.opt --sweep weight=0.7,1.3 --out path.csv";
    folder.run(sweep).exits(0);
    let rows = folder.read("path.csv");
    assert!(folder.run(sweep).exits(2).stderr.contains("--resume"));
    folder.run(&format!("{sweep} --resume --set y=[7,8,9]")).exits(2);
    folder.run(&format!("{sweep} --resume --global")).exits(2);
    assert_eq!(folder.read("path.csv"), rows);

    folder.write("path.csv", "notes with no line end");
    folder.run(&format!("{sweep} --resume")).exits(2);
    assert_eq!(folder.read("path.csv"), "notes with no line end");
    folder.run(&format!("{sweep} --overwrite")).exits(0);
    assert_path(&folder.read("path.csv"), &[0.7, 1.3]);
}

/// A folder whose model has an import, a file that it names through a parameter, and one that it is given.
fn with_files() -> Folder {
    let folder = Folder::with_model(
        "import \"lib.opt\"\nparam file = \"y.csv\"\nparam y = load(file, \"v\")\nparam cap = load(\"unused.csv\", \"v\")\n\
         param k = 1\nvar x\nminimize sum_squares(x - k * y - shift)\nsubject to x <= cap\n",
    );
    folder.write("lib.opt", "param shift = 0\n");
    ["y.csv", "cap.csv", "unused.csv"]
        .into_iter()
        .zip(["v\n1\n2\n", "v\n9\n", "v\n9\n"])
        .for_each(|it| folder.write(it.0, it.1));
    folder
}

#[test]
fn a_sweep_is_not_resumed_after_a_file_changes() {
    let changes = [("y.csv", "v\n2\n3\n"), ("cap.csv", "v\n2\n"), ("lib.opt", "param shift = 1\n")];
    for (out, has_stamps) in [("s.csv", true), ("s.jsonl", true), ("s.csv", false), ("s.jsonl", false)] {
        let (folder, sweep) = (with_files(), format!("run model.opt --data cap=cap.csv --out {out} --sweep k=1,2"));
        folder.run(&sweep).exits(0);
        let mut rows = folder.read(out);
        if !has_stamps {
            // Version 0.1 wrote `run` without the part that covers the files.
            let start = rows.match_indices('r').map(|it| it.0 + 9).find(|&at| rows[at..].starts_with('-')).unwrap();
            rows = rows.replace(&rows[start..start + 9], "");
            folder.write(out, &rows);
        }
        for (name, text) in changes {
            let before = folder.read(name);
            folder.write(name, text);
            assert!(folder.run(&format!("{sweep},3 --resume")).exits(1).stderr.contains("changed"), "{name}");
            assert_eq!(folder.read(out), rows);
            folder.write(name, before);
        }
        folder.write("unused.csv", "v\n1\n");
        folder.run(&format!("{sweep},3 --resume")).exits(0);
        assert!(folder.read(out).starts_with(&rows) && folder.read(out).lines().count() == rows.lines().count() + 1);
    }
}

#[test]
fn a_point_with_no_answer_or_another_size_has_its_row() {
    let folder = Folder::with_model("param n = 1\nvar x[n] >= 1\nminimize sum(x)\nsubject to sum(x) <= 2.5\n");
    let ran = folder.run("run model.opt --sweep n=1,1.5,3,2 --threads 1").exits(1);
    let wanted = [["optimal", ""], ["error", ""], ["infeasible", ""], ["optimal", "1"]];
    let rounded = |cell: &String| cell.parse().map_or(cell.clone(), |number: f64| format!("{number:.0}"));
    let rows: Vec<Vec<_>> =
        columns(&ran.stdout, &["status", "x[2]"]).iter().map(|row| row.iter().map(rounded).collect()).collect();
    assert_eq!(rows, wanted);
    assert!(ran.stderr.contains("n = 1.5"), "{ran:?}");
}

#[cfg(unix)]
#[test]
fn an_interrupted_sweep_leaves_whole_rows() {
    use std::process::{Command, Stdio};

    let folder = Folder::with_model(SHRINK);
    let mut command = folder.command("run model.opt --sweep weight=lin:4:5:200000 --out path.csv");
    let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
    while std::fs::read_to_string(folder.path("path.csv")).unwrap_or_default().lines().count() < 4 {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.code() == Some(4) && String::from_utf8_lossy(&output.stderr).contains("--resume"),
        "{output:?}"
    );
    let rows = columns(&folder.read("path.csv"), &["status"]);
    assert!(rows.len() >= 3 && rows.iter().all(|row| row[0] == "optimal"));
}
