//! What the writer of a problem file left of terms that cancel is zero, and a tiny number that is meant is not.

use optc::{Model, Solution, Status};

fn solve(name: &str, text: &str) -> Solution {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), text).unwrap();
    Model::from_file(folder.path().join(name)).unwrap().solve().unwrap()
}

fn lp(objective: &str, rows: &str) -> Solution {
    solve("p.lp", &format!("Minimize\n {objective}\nSubject To\n {}\nEnd\n", rows.replace(';', "\n")))
}

#[test]
fn rounding_proves_no_clash() {
    for (rows, least) in [
        ("x <= -5.551115123125783e-17", 0.0),
        ("x <= -2e-16", 0.0),
        ("x + y = -1.16415321827e-10", 0.0),
        ("x <= -2.220446e-16; y >= 3", 3.0),
        ("x - y >= 1.1368683772161603e-13; y - x >= 0; x >= 2", 4.0),
        ("5.551115123125783e-17 x = 0; x >= 1", 1.0),
        ("x + [ y ^ 2 ] <= -5.551115123125783e-17", 0.0),
    ] {
        let solution = lp("x + y", rows);
        assert_eq!(solution.status(), Status::Optimal, "{rows}");
        assert!((solution.objective() - least).abs() < 1e-5, "{rows}");
    }
}

#[test]
fn a_small_clash_is_a_clash() {
    for rows in [
        "x <= -1e-12; y >= 3",
        "x <= -1e-20",
        "x + y >= 3e-17; x <= 1e-17; y <= 1e-17",
        "1e-18 x <= -1e-18; y >= 3",
        "x + 1e9 y <= -1e-8; y <= 1e9",
    ] {
        assert_eq!(lp("x + y", rows).status(), Status::Infeasible, "{rows}");
    }
}

#[test]
fn tiny_numbers_that_are_meant_stay() {
    for (objective, rows, least) in [
        ("x + y", "x >= 3e-17; y >= 4e-17", 7e-17),
        ("1e17 x + y", "x >= 3e-17; y >= 1", 4.0),
        ("x + y", "1e-20 x >= 3e-20; y >= 1", 4.0),
    ] {
        assert!((lp(objective, rows).objective() / least - 1.0).abs() < 1e-5, "{rows}");
    }
}

#[test]
fn an_nl_file_loses_its_rounding_and_keeps_its_guards() {
    let nl = |objective: &str, row: &str, bound: &str| {
        let header = format!("g3 1 1 0\n1 1 1\n{}", "0 0\n".repeat(8));
        solve("p.nl", &format!("{header}C0\nv0\nO0 0\n{objective}\nr\n{row}\nb\n{bound}\n"))
    };
    let rounded = nl("o44\nv0", "1 -5.551115123125783e-17", "2 0");
    assert_eq!(rounded.status(), Status::Optimal);
    assert!((rounded.objective() - 1.0).abs() < 1e-6);
    let guarded = nl("o16\no43\nv0", "1 2.220446049250313e-16", "2 0");
    assert!((guarded.objective() + f64::EPSILON.ln()).abs() < 1e-3);
}
