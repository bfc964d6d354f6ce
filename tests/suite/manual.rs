//! The README and the pages under `docs/`: their models solve, their commands run, and their links lead somewhere.
//!
//! Each page is followed from the top, in a folder of its own that has a copy of `examples/`.
//!
//! | fence | what is checked |
//! |---|---|
//! | `opt` | The model solves. |
//! | `opt NAME` | It is saved under that name for later commands. Under `examples/`, it must be that file's text. |
//! | `sh` | Each `optc` command succeeds. `cargo run --release --` counts as `optc`. |
//! | `console` | Each command, after `$ `, prints the lines below it in order, among others. |

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::Folder;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// The reader's own file, as the entry for `load` imagines it.
const HOMES: &str = "area,rooms,price\n50,2,200\n80,3,310\n65,3,260\n";
/// Commands that build, install or measure.
const NOT_RUN: [&str; 5] = ["cargo ", "python", "pip ", "tests/run", ".ci/run"];
/// How far a printed number may be from the page's: its last digits depend on the path that the solver took.
const SHOWN_ACCURACY: f64 = 1e-3;

#[test]
fn every_model_and_command_runs() {
    for page in pages() {
        println!("{}", page.display());
        let folder = Folder::with_model("");
        copy(&Path::new(ROOT).join("examples"), &folder.path("examples"));
        for (fence, text) in split(&page).1 {
            match fence.split_whitespace().collect::<Vec<_>>()[..] {
                ["opt"] => solve(&folder, &text),
                ["opt", name] if name.starts_with("examples/") => assert_eq!(folder.read(name), text),
                ["opt", name] => folder.write(name, text),
                ["sh" | "bash"] => run_script(&folder, &text),
                ["console"] => run_session(&folder, &text),
                _ => {}
            }
        }
    }
}

#[test]
fn the_example_of_every_function_solves() {
    let folder = Folder::with_model("");
    folder.write("homes.csv", HOMES);
    for function in optc::functions() {
        solve(&folder, function.example);
    }
}

#[test]
fn every_local_link_resolves() {
    let mut broken = Vec::new();
    for page in pages() {
        let prose = split(&page).0;
        let outside_code: String = prose.split('`').step_by(2).collect();
        let links = outside_code.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.parent().unwrap().join(file) };
            if !target.exists() || !(anchor.is_empty() || anchors(&target).iter().any(|known| known == anchor)) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn the_readme_lists_every_page() {
    let readme = fs::read_to_string(Path::new(ROOT).join("README.md")).unwrap();
    for page in &pages()[1..] {
        let link = format!("](docs/{})", page.file_name().unwrap().display());
        assert!(readme.contains(&link), "no `{link}`");
    }
}

/// The README, and then the manual.
fn pages() -> Vec<PathBuf> {
    let manual = fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let manual = manual.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    std::iter::once(Path::new(ROOT).join("README.md")).chain(manual).collect()
}

/// A page's prose, and its fenced blocks with what follows each opening fence.
fn split(page: &Path) -> (String, Vec<(String, String)>) {
    let text = fs::read_to_string(page).unwrap();
    let pieces: Vec<_> = text.split("\n```").collect();
    let blocks = pieces.iter().skip(1).step_by(2).map(|block| {
        let (fence, body) = block.split_once('\n').unwrap_or((block, ""));
        (fence.to_owned(), format!("{body}\n"))
    });
    (pieces.iter().copied().step_by(2).collect(), blocks.collect())
}

/// The names that GitHub gives to a page's headings.
fn anchors(page: &Path) -> Vec<String> {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|&letter| letter.is_alphanumeric() || "-_".contains(letter)).collect()
    };
    split(page).0.lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

fn copy(from: &Path, to: &Path) {
    if from.is_file() {
        fs::copy(from, to).unwrap();
        return;
    }
    fs::create_dir(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        copy(&entry.path(), &to.join(entry.file_name()));
    }
}

fn solve(folder: &Folder, model: &str) {
    folder.write("model.opt", model);
    let ran = folder.run("run model.opt");
    assert_eq!(ran.code, Some(0), "{model}{}{}", ran.stdout, ran.stderr);
}

fn run_script(folder: &Folder, script: &str) {
    for line in script.replace("\\\n", "").lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        if let Some((succeeded, output)) = shell(folder, line) {
            assert!(succeeded, "{line}\n{output}");
        }
    }
}

fn run_session(folder: &Folder, session: &str) {
    for step in format!("\n{session}").split("\n$ ").skip(1) {
        let (line, shown) = step.split_once('\n').unwrap_or((step, ""));
        let Some((succeeded, output)) = shell(folder, line) else { continue };
        assert!(succeeded || !shown.trim().is_empty(), "{line}\n{output}");
        let mut printed = output.lines();
        for shown in shown.lines().filter(|shown| !shown.is_empty()) {
            assert!(printed.any(|printed| reads_alike(shown, printed)), "`{line}` lacks `{shown}`:\n{output}");
        }
    }
}

/// Whether a command succeeded and what it printed, if it is one to run.
fn shell(folder: &Folder, line: &str) -> Option<(bool, String)> {
    let line = line.replace("cargo run --release -- ", "optc ");
    let Some(arguments) = line.strip_prefix("optc ") else {
        assert!(NOT_RUN.iter().any(|start| line.starts_with(start)), "`{line}` cannot be checked");
        return None;
    };
    let script = format!("exec 2>&1; \"$0\" {arguments}");
    let output =
        Command::new("sh").args(["-c", &script, env!("CARGO_BIN_EXE_optc")]).current_dir(folder.path("")).output();
    let output = output.unwrap();
    Some((output.status.success(), String::from_utf8(output.stdout).unwrap()))
}

/// The same words and nearly the same numbers. A solve's last line may differ in its counts and its time.
fn reads_alike(shown: &str, printed: &str) -> bool {
    fn words(line: &str) -> Vec<&str> {
        let line = if line.contains(" model, method ") { line.split(':').next().unwrap() } else { line };
        line.split([' ', ',', ';', '[', ']']).filter(|word| !word.is_empty()).collect()
    }
    let is_alike = |(shown, printed): (&&str, &&str)| match (shown.parse::<f64>(), printed.parse::<f64>()) {
        (Ok(shown), Ok(printed)) => {
            shown == printed || (shown - printed).abs() <= SHOWN_ACCURACY * shown.abs().max(0.1)
        }
        _ => shown == printed,
    };
    let (shown, printed) = (words(shown), words(printed));
    shown.len() == printed.len() && shown.iter().zip(&printed).all(is_alike)
}
