//! Imports, data files and their cache.

use std::path::Path;

use super::{FileAccess, Overrides, Program, program, reports};
use crate::check::Override;

fn folder(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("lib")).unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    folder
}

fn open(folder: &Path, text: &str) -> Program {
    Program::parse("model.opt", text, FileAccess::Folder(folder.into()))
}

fn results(program: &Program, overrides: &Overrides) -> Vec<f64> {
    reports(&program.elaborate(overrides).unwrap().model).concat()
}

#[test]
fn an_import_brings_defs_and_params_once_and_reads_from_its_own_folder() {
    let folder = folder(&[
        ("lib/a.opt", "import \"b.opt\"\ndef f(v) = weight * v\nvar ignored\nminimize ignored"),
        ("lib/b.opt", "param weight = sum(load(\"w.csv\"))"),
        ("lib/w.csv", "1\n2\n"),
    ]);
    let program = open(folder.path(), "import \"lib/a.opt\"\nimport \"lib/b.opt\"\nreport r = f(2)");
    assert_eq!(results(&program, &Overrides::new()), [6.0]);
    assert_eq!(results(&program, &Overrides::from([("weight".into(), Override::expression("5").unwrap())])), [10.0]);
}

#[test]
fn a_failed_import_is_one_error() {
    let chain: Vec<_> = (0..40).map(|k| (format!("{k}.opt"), format!("import \"{}.opt\"", k + 1))).collect();
    let mut files = vec![("a.opt", "import \"b.opt\""), ("b.opt", "import \"a.opt\"")];
    files.extend(chain.iter().map(|(name, text)| (name.as_str(), text.as_str())));
    let folder = folder(&files);
    for (file, words) in [("a.opt", "imports itself"), ("0.opt", "nested too deeply"), ("none.opt", "none.opt")] {
        let errors = open(folder.path(), &format!("import \"{file}\"\nreport r = f(k)"))
            .elaborate(&Overrides::new())
            .unwrap_err();
        assert!(errors.len() == 1 && errors[0].message.contains(words), "{errors:?}");
    }
}

#[test]
fn a_file_is_read_once_until_it_is_forgotten() {
    let folder = folder(&[("a.csv", "1,2\n")]);
    let program = open(folder.path(), "param path = \"a.csv\"\nparam A[1, 2] = load(path)\nreport r = A * [1, 1]");
    assert_eq!(results(&program, &Overrides::new()), [3.0]);
    std::fs::write(folder.path().join("a.csv"), "10,20\n").unwrap();
    assert_eq!(results(&program.clone(), &Overrides::new()), [3.0]);
    program.forget_changed_files();
    assert_eq!(results(&program, &Overrides::new()), [30.0]);
}

#[test]
fn a_replacement_file_gives_the_declared_column_if_it_has_it() {
    let folder = folder(&[("table.csv", "area,price\n1,10\n2,20\n"), ("plain.csv", "7\n8\n")]);
    let program = open(folder.path(), "param y = load(\"absent.csv\", \"price\")\nreport r = y");
    for (file, entries, warnings) in [("table.csv", [10.0, 20.0], 0), ("plain.csv", [7.0, 8.0], 1)] {
        let overrides = Overrides::from([("y".into(), Override::File(folder.path().join(file)))]);
        assert_eq!(results(&program, &overrides), entries);
        assert_eq!(program.elaborate(&overrides).unwrap().warnings.len(), warnings);
    }
}

#[test]
fn refused_access_reads_no_file() {
    let folder = folder(&[("a.csv", "1\n"), ("a.opt", "param k = 1")]);
    let (data, library) = (folder.path().join("a.csv"), folder.path().join("a.opt"));
    let loading = Override::expression(&format!("load(\"{}\")", data.display())).unwrap();
    for (text, given) in [
        (format!("param a = load(\"{}\")", data.display()), None),
        (format!("import \"{}\"", library.display()), None),
        ("param a".into(), Some(Override::File(data))),
        ("param a".into(), Some(loading)),
    ] {
        let errors =
            program(&text).elaborate(&given.map(|given| ("a".into(), given)).into_iter().collect()).unwrap_err();
        assert!(errors[0].message.contains("not allowed to read files"), "{errors:?}");
    }
}
