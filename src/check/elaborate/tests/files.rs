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
    let files = [
        ("table.csv", "area,price\n1,10\n2,20\n"),
        ("plain.csv", "10\n20\n"),
        ("plain.json", "[10, 20]"),
        ("other.csv", "cost\n10\n20\n"),
        ("other.json", r#"{"cost": [10, 20]}"#),
        ("two.csv", "1,10\n2,20\n"),
    ];
    let folder = folder(&files);
    let program = open(folder.path(), "param y = load(\"absent.xlsx\", \"price\", sheet=2)\nreport r = y");
    let given = |file: &str| Overrides::from([("y".into(), Override::File(folder.path().join(file)))]);
    files[..3].iter().for_each(|(file, _)| assert_eq!(results(&program, &given(file)), [10.0, 20.0]));
    for (file, _) in &files[3..] {
        let fault = program.elaborate(&given(file)).unwrap_err().remove(0);
        assert!(fault.message.contains("`price`") && fault.help.unwrap().contains("--set 'y=load("), "{file}");
    }
    let own = Override::expression(r#"load("other.csv", "cost")"#).unwrap();
    assert_eq!(results(&program, &Overrides::from([("y".into(), own)])), [10.0, 20.0]);
}

#[test]
fn rows_that_are_out_of_order_are_not_read_by_position() {
    let folder = folder(&[("t.csv", "year,town,n\n2025,York,2\n2024,Hull,1\n")]);
    for (set, value, said) in [
        ("[2024, 2025]", "n = load(\"t.csv\", \"n\"@)", "another order"),
        ("[\"Hull\", \"York\"]", "n = load(\"t.csv\", \"n\"@)", "another order"),
        ("[\"Hul\", \"York\"]", "n[s] = abs(load(\"t.csv\", \"n\"@))", "no row for \"Hul\""),
    ] {
        let program =
            |option| open(folder.path(), &format!("set s = {set}\nparam {}\nreport r = n", value.replace('@', option)));
        assert!(program("").elaborate(&Overrides::new()).unwrap_err()[0].message.contains(said), "{set}");
        assert_eq!(results(&program(", order=\"file\""), &Overrides::new()), [2.0, 1.0]);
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
