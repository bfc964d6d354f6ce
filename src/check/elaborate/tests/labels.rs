//! Sets, labelled axes and values of more than two axes.

use super::{Overrides, assert_close, program, reports, unanalysed};

const PREAMBLE: &str = r#"
set plants = ["Leeds", "Derby"]
set markets = ["Hull", "York", "Bath"]
set shops = ["Ely", "Rye"]
set years = [2024, 2026, 2025]
set roads = [("Hull", "York"), ("York", "Bath"), ("Hull", "Bath")]
set one = ["Leeds"]
param c[plants, markets] = [1, 2, 3; 4, 5, 6]
param s[plants] = [10, 20]
param d[markets] = [7, 8, 9]
param need[years] = [3, 5, 4]
param miles[roads] = [2, 1, 5]
param gap[markets, markets] = [0, 1, 2; 3, 0, 4; 5, 6, 0]
var T[plants, markets, 2] start [1, 2; 3, 4; 5, 6; 7, 8; 9, 10; 11, 12]
var x[plants] start [1, 2]
"#;

/// A report's entries and axes, which are the same whether families are evaluated at once or in a loop.
#[track_caller]
fn check(expression: &str, entries: &[f64], axes: &str) {
    let program = program(&format!("{PREAMBLE}def twice(p) = 2 * s[p]\nreport r = {expression}"));
    for always_loops in [false, true] {
        let model = unanalysed(&program, &Overrides::new(), always_loops)
            .unwrap_or_else(|faults| panic!("{expression}: {faults:?}"));
        assert_close(&reports(&model)[0], entries, expression);
        assert_eq!(model.reports[0].all_axes().written(), axes, "{expression}");
    }
}

fn said(statements: &str) -> String {
    let diagnostics = match program(&format!("{PREAMBLE}{statements}")).elaborate(&Overrides::new()) {
        Ok(elaborated) => elaborated.warnings,
        Err(faults) => faults,
    };
    let told = diagnostics
        .iter()
        .map(|told| format!("{:?}: {}; {}", told.severity, told.message, told.help.as_deref().unwrap_or("")));
    told.collect::<Vec<_>>().join("\n")
}

#[test]
fn entries_are_picked_by_label() {
    check(r#"c["Derby", " York "]"#, &[5.0], "[]");
    check(r#"c["Derby", :]"#, &[4.0, 5.0, 6.0], "[markets]");
    check("c[one, 2]", &[2.0], "[one]");
    check(r#"d[["Bath", "Hull"]]"#, &[9.0, 7.0], "[2]");
    check("[need[2025], need[years[2]], need[last(years)]]", &[4.0, 5.0, 4.0], "[3]");
    check(r#"[miles["Hull", "Bath"], miles[("York", "Bath")], miles[1]]"#, &[5.0, 1.0, 2.0], "[3]");
    check(r#"miles["Hull", :]"#, &[2.0, 5.0], "[2]");
    check("gap[roads]", &[1.0, 4.0, 2.0], "[roads]");
    check(r#"T["Derby", :, 2]"#, &[8.0, 10.0, 12.0], "[markets]");
    check(r#"T[:, "York", :]"#, &[3.0, 4.0, 9.0, 10.0], "[plants, 2]");
    check(r#"d'["York"]"#, &[8.0], "[]");
    check("sum([3, 4][p] * s[p] for p in plants)", &[110.0], "[]");
}

#[test]
fn axes_follow_operations() {
    check("c * d - 2 * s", &[30.0, 82.0], "[plants]");
    check("-c' * x", &[-9.0, -12.0, -15.0], "[markets]");
    check("x * d'", &[7.0, 8.0, 9.0, 14.0, 16.0, 18.0], "[plants, markets]");
    check("max(x, [0, 5]) .^ 2", &[1.0, 25.0], "[plants]");
    check("sum(c, dims=plants)", &[5.0, 7.0, 9.0], "[markets]");
    check("norm_inf(c, dims=2)", &[3.0, 6.0], "[plants]");
    check("diff(c, dims=2)", &[1.0; 4], "[plants, 2]");
    check("hcat(x, [5, 6])", &[1.0, 5.0, 2.0, 6.0], "[plants, 2]");
    check("vcat(c, d)", &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0], "[3, markets]");
    check("diag(gap * diag(d)) + ones(markets)", &[1.0; 3], "[markets]");
    check("2027 - years", &[3.0, 1.0, 2.0], "[years]");
    check("mean(c[p, :] for p in plants)", &[2.5, 3.5, 4.5], "[markets]");
    check("[twice(p) for p in plants]", &[20.0, 40.0], "[plants]");
    check("s[one]' * s[one] + tv(need) + len(roads)", &[106.0], "[]");
}

#[test]
fn functions_work_along_any_axis() {
    check("sum(T, dims=markets)", &[9.0, 12.0, 27.0, 30.0], "[plants, 2]");
    check("max(T, dims=1)", &[7.0, 8.0, 9.0, 10.0, 11.0, 12.0], "[markets, 2]");
    check(
        "cumsum(T, dims=2)",
        &[1.0, 2.0, 4.0, 6.0, 9.0, 12.0, 7.0, 8.0, 16.0, 18.0, 27.0, 30.0],
        "[plants, markets, 2]",
    );
    check("diff(T, dims=1)", &[6.0; 6], "[1, markets, 2]");
    check("vec(T)[1:4]", &[1.0, 7.0, 3.0, 9.0], "[4]");
    check("dot(T / 2, ones(2, 3, 2)) + sum(abs(-T))", &[117.0], "[]");
    check("[sum(T[p, m, k] for m in markets, k in 1:2) for p in plants]", &[21.0, 57.0], "[plants]");
}

#[test]
fn conditions_compare_labels() {
    check("[sum(miles[a, b] for (a, b) in roads if a == t) for t in markets]", &[7.0, 1.0, 0.0], "[markets]");
    check(
        "[sum(miles[r] for r in roads, t in markets if r == (t, m)) for m in markets]",
        &[0.0, 2.0, 6.0],
        "[markets]",
    );
    check("[sum(miles[a, b] for (a, b) in roads if t == a or b == t) for t in markets]", &[7.0, 3.0, 6.0], "[markets]");
    check("[sum(miles[:, t]) for t in markets]", &[0.0, 2.0, 6.0], "[markets]");
    check("sum(gap[a, b] for a in markets, b in markets if a < b)", &[7.0], "[]");
    check("sum(gap[a, b] for a in markets, b in markets if (a, b) not in roads)", &[14.0], "[]");
    check("sum(d[m] - d[prev(m)] + ord(m) for m in markets if m != first(markets))", &[7.0], "[]");
    check("sum(d[a] for a in markets, b in markets if b != first(markets) and a == prev(b))", &[15.0], "[]");
    check("sum(need[k] for y in years, k in years if k == y - 1)", &[7.0], "[]");
    check("sum(i for i in 1:5 if i in [2, 4])", &[6.0], "[]");
    check(r#"[s[p] for p in plants if p == "Derby"]"#, &[20.0], r#"[["Derby"]]"#);
}

#[test]
fn an_equality_keeps_a_network_within_the_limit_on_members() {
    let text = "set towns = 1:20000\nset roads = [(t, mod(t * k, 20000) + 1) for t in towns, k in [3, 7]]\n\
                var flow[roads]\nsubject to out: sum(flow[a, b] for (a, b) in roads if a == t) <= 1 for t in towns";
    let model = super::model(text);
    assert_eq!(model.constraints[0].rows.map.nnz(), model.variables[0].value.rows());
}

#[test]
fn mistakes_name_their_sets_and_labels() {
    let cases = [
        (r#"report r = s["leeds"]"#, "only in letter case"),
        ("report r = need[1]", "1 is not a member of `years`"),
        (r#"report r = miles["York", "York"]"#, r#"("York", "York") is not a member of `roads`"#),
        ("report r = sum(s[m] for m in markets)", "(for m = Hull)"),
        ("var y[shops]\nreport r = dot(x, y)", "`dot` cannot combine an axis over `plants` with one over `shops`"),
        ("var y[shops]\nreport r = y' * c", "`shops` with one over `plants`"),
        ("var y[shops] >= s", "`y` is declared over [shops], but this runs over [plants]"),
        ("param q[shops] = s", "`q` is declared over [shops]"),
        ("report r = s + s[one]", "index by the set, as in `v[one]`"),
        ("var S[plants, shops] symmetric", "`plants` with one over `shops`"),
        ("report r = T * [1, 2]", "takes a vector or a matrix"),
        ("report r = T + ones(6, 2)", "cannot combine a value over [plants, markets, 2] with one over [6, 2]"),
        ("report r = T[1, 2]", "takes 3 indices"),
        ("report r = sum(T, dims=4)", "from 1 to 3"),
        ("report r = sum(p for p in plants)", "`p` is a label"),
        ("report r = sum(1 for p in plants if p == 1)", "a text cannot be compared with a number"),
        ("report r = sum(1 for (a, b, e) in roads)", "names 3 parts"),
        ("report r = sum(d[prev(m)] for m in markets)", "no member of `markets` comes before \"Hull\""),
        (r#"report r = [1, 2]["Leeds"]"#, "have no labels"),
        (r#"set twins = ["a", " a"]"#, "listed twice"),
        (r#"set mixed = ["a", ("a", "b")]"#, "as many parts"),
        ("set given", "has no members"),
        ("var y[plants] >= s, <= 15", "no value of `y[Derby]`"),
        (r#"report r = sum(1 for p in plants if p != "Leds")"#, r#"Error: "Leds" is not a member of `plants`"#),
        (r#"report r = sum(1 for p in plants if p in ["Derby", "Rome"])"#, r#"Error: "Rome" is not a member"#),
        (r#"report r = sum(1 for (a, b) in roads if a == "Rome")"#, r#"Error: "Rome" is not a member"#),
        ("var y[markets]\nsubject to y[t] >= miles[t, b] for t in markets, (t, b) in roads", "Error: "),
        ("set low = [\"hull\"]\nreport r = sum(1 for t in low, (a, b) in roads if a == t)", "only in letter case"),
        ("report r = sum(sum(miles[t, b] for (t, b) in roads) for t in markets)", "Error: this `t` is a new index"),
    ];
    for (statements, wanted) in cases {
        let found = said(statements);
        assert!(found.contains(wanted) && found.lines().count() == 1, "{statements}\n{found}");
    }
}

#[test]
fn a_label_that_some_set_has_is_no_slip() {
    assert_eq!(said("set others = [\"Leds\"]\nreport r = sum(1 for p in plants if p != \"Leds\")"), "");
    assert_eq!(said("param mode = \"slow\"\nreport r = (mode == \"fast\")"), "");
    let program = program("set s = [\"a\", \"b\"]\nreport r = sum(1 for p in s if p != \"a\")");
    let fewer = crate::check::Override::expression("[\"b\"]").unwrap();
    assert_eq!(reports(&program.elaborate(&Overrides::from([("s".into(), fewer)])).unwrap().model), [[1.0]]);
}

#[test]
fn the_new_words_are_still_names() {
    let text = "param set = 2\nparam by = 3\nparam first = 4\ndef next(missing) = missing + 1\n\
                var x >=\n  set start 2\nset: set * x >= 1\nreport r = set + by + next(first)";
    assert_eq!(reports(&super::model(text)), [[10.0]]);
}
