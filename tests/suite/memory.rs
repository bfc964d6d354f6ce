//! The command in a process whose memory is limited.

use std::process::Command;

use serde_json::Value as Json;

use crate::support::Folder;

/// The exit code, the result and the messages of a run in so many megabytes of address space.
fn run_within(megabytes: usize, source: &str) -> (Option<i32>, Json, String) {
    let folder = Folder::with_model(&source.replace("; ", "\n"));
    let script = format!("ulimit -v {} && exec \"$0\" run model.opt --json --threads 1", 1000 * megabytes);
    let mut shell = Command::new("sh");
    let output = shell.args(["-c", &script, env!("CARGO_BIN_EXE_optc")]).current_dir(folder.path("")).output().unwrap();
    let text = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes)).concat();
    (output.status.code(), serde_json::from_slice(&output.stdout).unwrap_or_default(), text)
}

#[test]
fn a_model_that_does_not_fit_is_refused_with_its_term_and_its_need() {
    for (source, term) in [
        ("var x[9000000]; minimize sum_squares(x - 1) + tv(x)", "4.5 GB"),
        ("var x[150000]; minimize tv(x) + sum(x)", "this term takes"),
        ("var X[3000, 3000] psd; minimize trace(X)", "\"line\":1"),
        ("param A = randn(9000, 9000, seed=1); var x; minimize x^2 * sum(A)", "randn(9000, 9000, seed=1)"),
        ("var x[3000]; minimize sum(abs(x[i] - x[j]) for i in 1:3000, j in 1:3000)", "\"line\":2"),
    ] {
        let (code, result, text) = run_within(500, source);
        assert_eq!((code, result["status"].as_str()), (Some(1), Some("error")), "{source}\n{text}");
        assert!(
            ["needs about", "B of memory", "`ulimit -v` leaves", term].iter().all(|part| text.contains(part)),
            "{text}"
        );
    }
}

#[test]
fn a_model_whose_matrices_fill_in_does_not_abort() {
    for source in [
        "var x[30000]; minimize sum_squares(conv(rand(1000, seed=1), x) - 1) + norm1(x)",
        "var x[20000] >= 0; minimize sum_squares(x - 1); subject to cumsum(x .^ 2) <= sqrt(1:20000)",
        "var d[500]; minimize norm_op(randn(500, 500, seed=1) + diag(d))",
    ] {
        let (code, _, text) = run_within(1000, &format!("option max_iter = 1; option time_limit = 10; {source}"));
        assert!(code == Some(4) || code == Some(1) && text.contains("B of memory"), "{source}\n{text}");
    }
}

#[test]
fn a_model_that_fits_is_solved() {
    let (code, result, text) = run_within(500, "var x[30000]; minimize sum_squares(x - 1) + 1");
    assert_eq!((code, result["status"].as_str()), (Some(0), Some("optimal")), "{text}");
}
