//! In each text here, `¦` marks the cursor.

use super::*;

fn at_cursor(marked: &str) -> (Document, usize) {
    (Document::new(None, &marked.replace('¦', "")), marked.find('¦').unwrap())
}

#[track_caller]
fn assert_hover(marked: &str, piece: &str, facts: &[&str]) {
    let (document, offset) = at_cursor(marked);
    let hover = document.hover(offset).unwrap();
    assert_eq!(&document.text()[hover.range], piece);
    facts.iter().for_each(|fact| assert!(hover.markdown.contains(fact), "no `{fact}` in\n{}", hover.markdown));
}

#[test]
fn hover_describes_any_subexpression() {
    assert_hover("var x[3]\nminimize norm1(x ¦- 1)", "x - 1", &["vector of 3", "affine", "smooth"]);
    assert_hover(
        "var x[3]\nminimize 2 * no¦rm1(x)",
        "norm1(x)",
        &["scalar", "convex", "smoothable", "at least 0", "```opt\nvar"],
    );
    assert_hover("var x >= 1\nmaximize (¦log(x)) - x", "(log(x))", &["concave"]);
    assert_hover("var x[2]\nminimize norm1(x) ¦- norm2(x)", "norm1(x) - norm2(x)", &["convex minus convex"]);
    assert_hover("var X[2, 3]\nminimize sum(X¦')", "X'", &["3×2 matrix"]);
    assert_hover("var x[4]\nabs(x[i]) ¦+ i <= 9 for i in 1:4", "abs(x[i]) + i", &["scalar", "convex"]);
    assert_hover("param a = 2 ¦* 3", "2 * 3", &["constant", "value: 6"]);
}

#[test]
fn hover_shows_declarations_and_their_comments() {
    assert_hover("# Weights.\nvar w[2] >= 0\nminimize ¦w[1]", "w", &["var w[2] >= 0", "vector of 2", "Weights."]);
    assert_hover("var x\nlet ¦r = x^2", "r", &["convex"]);
    assert_hover("# Twice.\ndef f(a) = 2 * a\nvar x\nminimize ¦f(x)", "f(x)", &["def f(a)", "affine", "Twice."]);
    assert_hover("var X[2, 2] ¦psd", "psd", &["semidefinite"]);
}

#[test]
fn hover_works_beside_faults_and_invents_nothing() {
    assert_hover("var x\nlet a = x ** 2\nminimize ¦exp(x)", "exp(x)", &["convex"]);
    assert_hover("minimize ¦hinge(missing", "hinge", &["max(0, 1 - z)"]);
    for marked in ["var x # ¦why", "var x\nminimize x + ¦nothing", "var x\n¦end: x <= 1", "var x¦"] {
        let (document, offset) = at_cursor(marked);
        assert_eq!(document.hover(offset), None, "{marked}");
    }
}

#[test]
fn definitions_follow_scopes() {
    // `§` marks the definition.
    for marked in [
        "param §n = 2\nvar x[¦n]",
        "param a = 1\ndef f(§a) = ¦a",
        "param §i = 1\nlet s = sum(i for i in 1:3) + ¦i",
        "param i = 1\nx[¦i] <= sum(i for i in a) for §i in 1:3",
        "let y = ¦norm1(1)\ndef §norm1(x) = x",
        "var §x\nreport x = x\nreport y = x¦",
        "var §x nonneg\nminimize (¦x",
    ] {
        let (document, offset) = at_cursor(&marked.replace('§', ""));
        let place = document.definition(offset).unwrap();
        assert_eq!(
            (place.file, place.range.start),
            (File::This, marked.replace('¦', "").find('§').unwrap()),
            "{marked}"
        );
    }
    let (document, offset) = at_cursor("minimize ¦cvar(x, 0.9)");
    let place = document.definition(offset).unwrap();
    assert!(matches!(place.file, File::Library(_)) && place.text[..place.range.end].ends_with("def cvar"));
}

#[test]
fn completions_suit_their_place() {
    let offered = |marked: &str| {
        let (document, offset) = at_cursor(marked);
        document.completions(offset).into_iter().map(|completion| completion.name).collect::<Vec<_>>()
    };
    let check = |marked: &str, present: &[&str], absent: &[&str]| {
        let has = |name: &&str| offered(marked).iter().any(|offer| offer == name);
        assert!(present.iter().all(has) && !absent.iter().any(has), "{marked}: {:?}", offered(marked));
    };
    check("var weight\nminimize norm1(we¦\nvar later", &["weight", "sum_squares", "hinge", "pi"], &["later", "var"]);
    check("def f(rate) = 2 * ¦", &["rate"], &[]);
    check("def f(rate) = 2\nminimize ¦", &["f"], &["rate"]);
    check("let s = sum(x[¦] for k in 1:3)", &["k"], &["s"]);
    check("var x\nmin¦", &["minimize", "subject to", "x"], &["psd"]);
    check("var x\nsubject to ¦", &["x"], &["for"]);
    check("var X[2, 2] p¦", &["psd"], &["pi"]);
    check("x[i] <= 1 f¦", &["for"], &["sum"]);
    check("option t¦", &["tol"], &["trace"]);
    for marked in ["# su¦", "param A = load(\"su¦\")", "param A = load(\"su¦", "var ¦", "var ne¦", "param a = 1¦"]
    {
        assert_eq!(offered(marked), [""; 0], "{marked}");
    }
    assert_eq!(offered("param mean = 1\nminimize ¦").iter().filter(|name| *name == "mean").count(), 1);
}

#[test]
fn highlights_tell_names_apart() {
    let text = "param mean = pi # m\nvar start start 1\ns.t. end: sum(start, dims=k) <= oops for k in mean";
    let found: Vec<String> = Document::new(None, text)
        .highlights()
        .iter()
        .map(|h| format!("{}/{:?}", &text[h.range.clone()], h.role))
        .collect();
    assert_eq!(
        found.join(" "),
        "param/Keyword mean/Constant pi/Constant # m/Comment var/Keyword start/Variable start/Keyword 1/Number \
         s.t./Keyword end/Label sum/Function start/Variable dims/Label k/Local <=/Operator for/Keyword k/Local \
         in/Keyword mean/Constant"
    );
}

fn summary(document: &Document) -> Vec<(Level, &str)> {
    document.findings().into_iter().map(|finding| (finding.level, &document.text()[finding.range])).collect()
}

#[test]
fn findings_have_levels_and_places() {
    let cases: [(&str, &[(Level, &str)]); 4] = [
        ("var x\nminimize x ** 2\nsubject to y <= 1", &[(Level::Error, "**"), (Level::Error, "y")]),
        ("param rate\nvar x\nminimize (x - rate)^2", &[(Level::Note, "rate")]),
        ("var x\nminimize x^2 + sin(x * x)", &[(Level::Note, "sin(x * x)")]),
        ("option tolerance = 1\nvar x", &[(Level::Error, "option tolerance = 1")]),
    ];
    for (text, wanted) in cases {
        assert_eq!(summary(&Document::new(None, text)), wanted);
    }
}

#[test]
fn imported_files_are_followed() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in
        [("a.opt", "def twice(x) = 2 * x"), ("b.opt", "import \"c.opt\""), ("c.opt", "def bad(x) = x @ x")]
    {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let text = "import \"a.opt\"\nimport \"b.opt\"\nvar x\nminimize twice(x)";
    let document = Document::new(Some(&folder.path().join("model.opt")), text);
    for offset in [text.find("twice").unwrap(), text.find("a.opt").unwrap()] {
        assert_eq!(document.definition(offset).unwrap().file, File::Imported(&folder.path().join("a.opt")));
    }
    assert_eq!(summary(&document), [(Level::Error, "\"b.opt\"")]);
    assert_eq!(document.findings()[0].related[0].0.file, File::Imported(&folder.path().join("c.opt")));
}

#[test]
fn a_data_file_is_read_again_only_when_it_changes() {
    let folder = tempfile::tempdir().unwrap();
    let data = folder.path().join("y.csv");
    std::fs::write(&data, "1\n2\n3\n").unwrap();
    let text = "param y[3] = load(\"y.csv\")";
    let document = Document::new(Some(&folder.path().join("model.opt")), text);
    assert_eq!(summary(&document), []);

    // Rubbish of the same size and age can pass only if the file is not read.
    let age = data.metadata().unwrap().modified().unwrap();
    std::fs::write(&data, "a,b,c\n").unwrap();
    std::fs::File::options().write(true).open(&data).unwrap().set_modified(age).unwrap();
    assert_eq!(summary(&document.revised(text)), []);

    std::fs::write(&data, "1\n2\n").unwrap();
    assert_eq!(summary(&document.revised(text)).len(), 1);
}

#[test]
fn every_prefix_of_a_model_answers_at_every_offset() {
    let text = "def f(β) = β’\nvar x[2] start 1 # 𝑥\ns.t. c: f(x[i]) ≤ \"é\" for i in 1:2";
    for end in (0..=text.len()).filter(|&end| text.is_char_boundary(end)) {
        let document = Document::new(None, &text[..end]);
        assert!(document.findings().iter().all(|finding| text[..end].get(finding.range.clone()).is_some()));
        assert!(document.highlights().is_sorted_by(|a, b| a.range.end <= b.range.start));
        for offset in 0..end + 2 {
            assert!(document.hover(offset).is_none_or(|hover| hover.range.contains(&offset)));
            assert!(document.definition(offset).is_none_or(|place| place.text.get(place.range).is_some()));
        }
        assert!(document.completions(end + 1).iter().all(|completion| !completion.name.is_empty()));
    }
}

const LABELLED: &str = "set plants = [\"Leeds\", \"Derby\"]\nset roads = [(\"A\", \"B\")]\nvar x[plants, 2, roads]\n";

#[test]
fn hover_shows_members_and_axes() {
    let document = Document::new(None, LABELLED);
    let at = |word: &str| document.hover(LABELLED.rfind(word).unwrap()).unwrap().markdown;
    assert!(at("plants").contains("- size: 2\n- members: `[\"Leeds\", \"Derby\"]`"), "{}", at("plants"));
    assert!(at("x[").contains("- axes: `[plants, 2, roads]`") && at("x[").contains("1 to 2"), "{}", at("x["));
}

#[test]
fn labels_are_completed_within_quotes() {
    let offered = |line: &str| {
        let text = format!("{LABELLED}{line}");
        Document::new(None, &text).completions(text.len()).into_iter().map(|found| found.name).collect::<Vec<_>>()
    };
    assert_eq!(offered("minimize x[\"Le"), ["Leeds", "Derby"]);
    assert_eq!(offered("minimize x[[\"Leeds\", \""), ["Leeds", "Derby"]);
    assert_eq!(offered("minimize x[first(plants), 1, \"A\", \""), ["B"]);
    assert_eq!(offered("minimize sum(1 for p in plants if p != \""), ["Leeds", "Derby", "A", "B"]);
    assert!(offered("minimize x[1, \"").is_empty() && offered("param y = load(\"").is_empty());
}

#[test]
fn each_part_of_a_tuple_is_an_index_and_a_condition_binds_none() {
    let text = format!("{LABELLED}report r = sum(1 for (a, b) in roads if b in plants)");
    let place = Document::new(None, &text).definition(text.rfind("b in").unwrap()).unwrap().range;
    assert_eq!(place.start, text.find("b) in").unwrap());
}
