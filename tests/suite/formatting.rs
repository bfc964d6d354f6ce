//! `optc fmt`.

use std::fs::File;

use crate::support::Folder;

const UNTIDY: &str = "var x\nminimize (x-3)^2#fit\n";
const TIDY: &str = "var x\nminimize (x - 3)^2  #fit\n";

#[test]
fn check_lists_files_and_changes_none() {
    let folder = Folder::with_model(UNTIDY);
    assert_eq!(folder.run("fmt --check model.opt").exits(1).stdout, "model.opt\n");
    assert_eq!(folder.read("model.opt"), UNTIDY);
    folder.run("fmt model.opt").exits(0);
    assert_eq!(folder.read("model.opt"), TIDY);
    assert_eq!(folder.run("fmt --check model.opt").exits(0).stdout, "");
}

#[test]
fn a_folder_is_searched_and_faulty_files_are_left_alone() {
    let folder = Folder::with_model(UNTIDY);
    std::fs::create_dir(folder.path("inner")).unwrap();
    folder.write("inner/marked.opt", format!("\u{feff}{UNTIDY}"));
    folder.write("broken.opt", "minimize  x ** 2");
    folder.write("latin.opt", b"var  x # \xe9");
    folder.write("notes.txt", UNTIDY);
    let ran = folder.run("fmt . missing.opt").exits(1);
    assert!(["broken.opt:1:13", "latin.opt", "missing.opt"].iter().all(|name| ran.stderr.contains(name)), "{ran:?}");
    let texts = ["model.opt", "inner/marked.opt", "broken.opt", "notes.txt"].map(|name| folder.read(name));
    assert_eq!(texts, [TIDY, &format!("\u{feff}{TIDY}"), "minimize  x ** 2", UNTIDY]);
}

#[test]
fn a_dash_filters_standard_input() {
    let folder = Folder::with_model(UNTIDY);
    let output = folder.command("fmt -").stdin(File::open(folder.path("model.opt")).unwrap()).output().unwrap();
    assert!(output.status.success());
    assert_eq!(output.stdout, TIDY.as_bytes());
}
