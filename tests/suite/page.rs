//! `--report`, as text and in a browser.

use std::path::PathBuf;
use std::process::Command;

use crate::support::Folder;

const MODEL: &str = "\
# </pre><script>document.title = 'ran'</script><img src=x> & more
param cap = 2
var x[4]
var M[3, 5]
minimize sum_squares(x - (1:4)) + sum_squares(M - randn(3, 5, seed=1))
subject to
    top: x <= cap
    roomy: sum(x) <= 100
";

fn write_page(flags: &str) -> Folder {
    let folder = Folder::with_model(MODEL);
    folder.run(&format!("run model.opt --tol 1e-9 --report page.html {flags}")).exits(0);
    folder
}

#[test]
fn the_page_stands_alone_and_keeps_text_as_text() {
    let page = write_page("--set cap=2.5").read("page.html");
    for absent in ["<script", "<img", "<link", "://", "url(", "NaN"] {
        assert!(!page.contains(absent), "{absent}");
    }
    // The dual of x[4] <= 2.5 is 2 (4 − 2.5).
    for wanted in
        ["&lt;/pre&gt;&lt;script&gt;", "<th>top[4]</th><td>3</td>", "Not binding: roomy", "heat map", "cap = 2.5"]
    {
        assert!(page.contains(wanted), "no `{wanted}` in\n{page}");
    }
    assert!(!page.contains("top[2]"));
}

#[test]
#[ignore = "needs Chromium: `tests/run` runs it where there is one"]
fn a_browser_builds_the_page_of_a_sweep() {
    let browser = chromium().expect("there is no chromium on PATH");
    let folder = write_page("--sweep cap=0.5:0.5:3.5");
    let mut command = Command::new(browser);
    command.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--dump-dom"]);
    command.args(["--disable-background-networking", "--disable-component-update"]);
    command.arg(format!("--user-data-dir={}", folder.path("profile").display()));
    // Chromium will not start as root with its sandbox.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&folder.path("page.html").metadata().unwrap()) == 0 {
        command.arg("--no-sandbox");
    }
    let output = command.arg(folder.path("page.html")).output().unwrap();
    let document = String::from_utf8_lossy(&output.stdout);
    assert!(document.contains("<title>model.opt</title>"), "{output:?}");
    assert!(document.contains("class=\"good\">optimal</dd>") && document.contains("x along the sweep"));
    assert!(!document.contains("<script") && !document.contains("<img"));
    // Five paths, two variables and two charts of convergence.
    assert_eq!(document.matches("</svg>").count(), 9);
}

fn chromium() -> Option<PathBuf> {
    let folders: Vec<_> = std::env::split_paths(&std::env::var_os("PATH")?).collect();
    let paths = ["chromium", "chromium-browser"].map(|name| folders.iter().map(move |folder| folder.join(name)));
    paths.into_iter().flatten().find(|path| path.is_file())
}
