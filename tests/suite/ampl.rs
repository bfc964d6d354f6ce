//! The command as a solver of `.nl` files. `python/tests/test_pyomo.py` has Pyomo call it.

use crate::support::{Folder, assert_near, numbers};

/// A file for two free variables, from its rows' expressions and bounds and its objective, with spaces for line ends.
fn nl(rows: &[(&str, &str)], objective: &str) -> String {
    let mut text = format!("g3 1 1 0\n2 {} 1\n{}", rows.len(), "0 0\n".repeat(8));
    text.extend(rows.iter().enumerate().map(|(at, row)| format!("C{at}\n{}\n", row.0.replace(' ', "\n"))));
    let (sense, expression) = objective.split_once(' ').unwrap();
    text += &format!("O0 {}\n{}\nr\n", u8::from(sense == "max"), expression.replace(' ', "\n"));
    text.extend(rows.iter().map(|row| format!("{}\n", row.1)));
    text + "b\n3\n3\n"
}

const SQUARES: &str = "o0 o5 v0 n2 o2 v1 v1";

/// The lines of the answer after its message.
fn answer(folder: &Folder) -> Vec<String> {
    let text = folder.read("stub.sol");
    text.split_once("\n\n")
        .unwrap()
        .1
        .lines()
        .take_while(|line| !line.starts_with("suffix"))
        .map(str::to_owned)
        .collect()
}

#[test]
fn the_duals_of_the_variables_bounds_are_suffixes() {
    let folder = Folder::with_model("");
    for (objective, sign) in [(format!("min {SQUARES}"), 1.0), (format!("max o16 {SQUARES}"), -1.0)] {
        // The slope of x² in a bound b that holds it is 2b.
        for (bounds, lower, upper) in [
            ("2 3\n1 -2", [6.0, 0.0], [0.0, -4.0]),
            ("0 -1 1\n0 -5 -4", [0.0, 0.0], [0.0, -8.0]),
            ("4 3\n4 -1", [6.0, 0.0], [0.0, -2.0]),
        ] {
            folder.write("stub.nl", nl(&[], &objective).replace("b\n3\n3\n", &format!("b\n{bounds}\n")));
            folder.run("stub -AMPL").exits(0);
            let text = folder.read("stub.sol");
            for (name, wanted) in [("ipopt_zL_out", lower), ("ipopt_zU_out", upper)] {
                let lines = text.split_once(&format!("suffix 4 2 13 0 0\n{name}\n")).unwrap().1.lines();
                let slope = |(line, index): (&str, _)| line.strip_prefix(index).unwrap().parse().unwrap();
                assert_near(&Vec::from_iter(lines.zip(["0 ", "1 "]).map(slope)), &wanted.map(|it| sign * it), 1e-4);
            }
        }
    }
}

#[test]
fn duals_are_the_slopes_of_the_objective_in_the_bounds() {
    let folder = Folder::with_model("");
    let negated = format!("max o16 {SQUARES}");
    for (objective, sign) in [(&*format!("min {SQUARES}"), 1.0), (&negated, -1.0)] {
        for (bounds, x) in [("2 3", 3.0), ("1 -3", -3.0), ("0 3 5", 3.0), ("0 -5 -3", -3.0), ("4 3", 3.0)] {
            folder.write("stub.nl", nl(&[("v0", "3"), ("v0", bounds), ("v1", "4 -1")], objective));
            assert!(folder.run("stub -AMPL").exits(0).stdout.contains("optimal solution"));
            let lines = answer(&folder);
            assert_eq!(lines[..9], ["Options", "3", "1", "1", "0", "3", "3", "2", "2"]);
            let values: Vec<f64> = lines[9..14].iter().map(|line| line.parse().unwrap()).collect();
            assert_near(&values, &[0.0, sign * 2.0 * x, sign * -2.0, x, -1.0], 1e-4);
            assert_eq!(lines[14..], ["objno 0 0"]);
        }
    }
}

#[test]
fn the_answer_and_not_the_exit_code_says_how_the_solve_ended() {
    let folder = Folder::with_model("");
    let cases = [
        (nl(&[(SQUARES, "1 1"), ("v0", "2 2")], "min v1"), "objno 0 200"),
        (nl(&[("v0", "0 2 1")], "min n0"), "objno 0 200"),
        (nl(&[("v0", "1 1")], "min v0"), "objno 0 300"),
        (nl(&[], "min o0 o41 v0 o5 v1 n2"), "objno 0 1"),
    ];
    for (text, code) in cases {
        folder.write("stub.nl", text);
        folder.run("stub.nl -AMPL").exits(0);
        assert_eq!(answer(&folder).last().unwrap(), code);
    }
    folder.write("stub.nl", nl(&[], "min n0").replacen("g3 1 1 0", "g3 1 3 0 1e-7", 1));
    folder.run("stub.nl -AMPL").exits(0);
    assert_eq!(answer(&folder)[..10], ["Options", "5", "1", "3", "0", "0", "0", "2", "2", "1e-7"]);
}

#[test]
fn a_problem_that_is_not_read_in_time_still_has_an_answer() {
    let (folder, rows) = (Folder::with_model(""), vec![(SQUARES, "1 1"); 400_000]);
    folder.write("stub.nl", nl(&rows, "min v0"));
    folder.run("stub -AMPL time_limit=0").exits(0);
    let lines = answer(&folder);
    // A fast machine may get as far as the start.
    assert_eq!([&lines[5], &lines[7], lines.last().unwrap()], ["400000", "2", "objno 0 401"]);
}

#[test]
fn options_come_from_the_environment_and_then_the_command_line() {
    let folder = Folder::with_model("");
    folder.write("stub.nl", nl(&[("o0 o44 v0 o44 v1", "1 1")], "max o0 v0 o2 n3 v1"));
    let ending = |variable: &str, words: &str| {
        assert!(folder.command(words).env("optc_options", variable).output().unwrap().status.success());
        answer(&folder).pop().unwrap()
    };
    assert_eq!(ending("time_limit 0  method = \"auto\"", "stub -AMPL"), "objno 0 401");
    assert_eq!(ending("time_limit=0", "stub -AMPL time_limit=600 wantsol=1"), "objno 0 0");
    assert!(folder.run("stub -AMPL toll=1").exits(2).stderr.contains("no option `toll`"));
    assert!(folder.run("stub -AMPL tol=7").exits(2).stderr.contains("between 0 and 1"));
    assert!(folder.run("-=").exits(0).stdout.contains("max_iter"));
    assert_eq!(folder.run("-v").exits(0).stdout, folder.run("--version").stdout);
}

#[test]
fn each_operator_has_its_value() {
    let (x, y) = (0.3f64, 1.7f64);
    let cases = [
        ("o1 v0 v1", x - y),
        ("o3 v0 v1", x / y),
        ("o5 v1 v0", y.powf(x)),
        ("o5 n2 v0", x.exp2()),
        ("o5 v1 n-1.5", y.powf(-1.5)),
        ("o6 v1 v0", y - x),
        ("o11 3 v1 v0 n1", x),
        ("o12 2 v0 v1", y),
        ("o15 o16 v0", x),
        ("o37 v0", x.tanh()),
        ("o38 v0", x.tan()),
        ("o39 v0", x.sqrt()),
        ("o40 v0", x.sinh()),
        ("o41 v0", x.sin()),
        ("o42 v0", x.log10()),
        ("o43 v0", x.ln()),
        ("o44 v0", x.exp()),
        ("o45 v0", x.cosh()),
        ("o46 v0", x.cos()),
        ("o47 v0", x.atanh()),
        ("o48 v0 v1", x.atan2(y)),
        ("o49 v0", x.atan()),
        ("o50 v0", x.asinh()),
        ("o51 v0", x.asin()),
        ("o52 v1", y.acosh()),
        ("o53 v0", x.acos()),
        ("o54 3 v0 s2 l3", x + 5.0),
        ("o64 3 n5 n-1 n2 n1 n-3 v1", 2.0 - 3.0 * (y - 1.0)),
        ("o35 o22 v0 v1 o5 v0 n2 o2 v0 v1", x * x),
        ("o35 o29 v0 v1 o5 v0 n2 o2 v0 v1", x * y),
        ("o35 o23 o15 v0 n1 o5 v0 n2 o1 o2 n2 o15 v0 n1", x * x),
        ("o35 o23 o15 v1 n1 o5 v1 n2 o1 o2 n2 o15 v1 n1", 2.0 * y - 1.0),
        ("o35 o21 o23 n0 v0 o23 v0 n1 o2 v0 o1 n1 v0 n0", x * (1.0 - x)),
        ("o35 o20 o22 v1 n0 o28 v1 n1 n0 o2 v1 o1 n1 v1", 0.0),
        ("o35 o34 o22 v0 n1 o43 v0 o35 o22 v0 n0 n-1 o1 v0 n1", x - 1.0),
        ("o35 o29 o0 o2 n0.7 v0 o2 n0.3 v1 n0.1 o44 o0 o2 n7 v0 o2 n3 v1 o44 n1", (7.0 * x + 3.0 * y).exp()),
        ("o35 o24 n1 n2 o3 n1 n0 v0", x),
    ];
    let folder = Folder::with_model("");
    let text = nl(&cases.map(|case| (case.0, "3")), "min n0").replace("b\n3\n3\n", &format!("b\n4 {x}\n4 {y}\n"));
    folder.write("stub.nl", text);
    let result = folder.run("run stub.nl --json").exits(0).json();
    let found: Vec<f64> = result["reports"].as_object().unwrap().values().flat_map(numbers).collect();
    assert_near(&found, &cases.map(|case| case.1), 1e-6);
}

#[test]
fn a_refusal_leaves_no_answer() {
    let folder = Folder::with_model("");
    let integer = nl(&[], "min v0").replacen(&"0 0\n".repeat(5), &("0 0\n".repeat(4) + "0 99\n"), 1);
    for (text, part) in [
        (integer, "more integer variables"),
        (nl(&[("o3 v0 n0", "1 1")], "min v0"), "x[1] / 0"),
        (nl(&[], "min o35 o22 v0 n0 n1 v0"), "if(x[1] < 0, 1, x[1])"),
        (nl(&[], "min o35 o24 v0 n0 n0 v0"), "equals something"),
    ] {
        folder.write("stub.nl", text);
        folder.write("stub.sol", "the answer to an earlier problem");
        assert!(folder.run("stub -AMPL").exits(1).stderr.contains(part), "{part}");
        assert!(!folder.path("stub.sol").exists());
    }
    folder.write("stub.sol", "the answer to an earlier problem");
    folder.run("stub -AMPL toll=1").exits(2);
    assert!(!folder.path("stub.sol").exists());
}
