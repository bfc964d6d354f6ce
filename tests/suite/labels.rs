//! Sets and labelled values, through the library.

use optc::{IndexSet, Label, Model, Status, Value};

use crate::support::assert_near;

pub const TRANSPORT: &str = r#"
set plants = ["Leeds", "Derby"]
set markets = ["Hull", "York", "Bath"]
param cost[plants, markets] = [4, 6, 9; 7, 3, 4]
param supply[plants] = [50, 70]
param scale = 1
var ship[plants, markets] >= 0
minimize dot(cost, ship)
subject to
    plant: sum(ship[p, :]) <= supply[p] for p in plants
    market: sum(ship, dims=plants) >= scale * [30, 45, 35]
"#;

fn set<const N: usize>(members: [impl Into<Label>; N]) -> IndexSet {
    IndexSet::new(members).unwrap()
}

#[test]
fn given_values_are_matched_by_label() {
    let mut model = Model::compile(TRANSPORT).unwrap();
    let wide =
        Value::with_axes([set(["Derby", "Leeds"]), set(["Bath", "Hull", "York"])], vec![4.0, 7.0, 3.0, 9.0, 4.0, 6.0]);
    let pairs = [
        ("Derby", "Bath"),
        ("Leeds", "Hull"),
        ("Leeds", "York"),
        ("Derby", "York"),
        ("Derby", "Hull"),
        ("Leeds", "Bath"),
    ];
    let long = Value::with_axes([set(pairs)], vec![4.0, 4.0, 6.0, 3.0, 7.0, 9.0]);
    for cost in [wide, long] {
        let solution = model.set("cost", cost.unwrap()).unwrap().solve().unwrap();
        assert_near(&solution.value("ship").unwrap().entries(), &[30.0, 10.0, 0.0, 0.0, 35.0, 35.0], 1e-4);
        assert_near(&[solution.dual("plant").unwrap().value.get(["Derby"]).unwrap()], &[3.0], 1e-4);
    }
    model.set("supply", Value::with_axes([set(["leeds", "Derby"])], vec![1.0, 2.0]).unwrap()).unwrap();
    let error = model.solve().unwrap_err().to_string();
    assert!(error.contains("no entry for \"Leeds\"") && error.contains("letter case"), "{error}");
    assert!(Value::with_axes([2, 2], vec![1.0]).is_err() && IndexSet::new([f64::NAN]).is_err());
}

#[test]
fn a_set_is_given_or_follows_a_parameter() {
    let mut model =
        Model::compile("set S\nparam y[S]\nvar x[S, 2, 2]\nminimize sum(sum_squares(x[s, :, :] - y[s]) for s in S)")
            .unwrap();
    model.set("y", Value::with_axes([set(["b", "a"])], vec![1.0, 2.0]).unwrap()).unwrap();
    let x = model.solve().unwrap().value("x").unwrap().clone();
    assert_eq!((model.sets(), x.axes().len(), x.axes()[0].labels()), (vec!["S".to_owned()], 3, Some(&set(["b", "a"]))));
    assert_near(&[x.get([Label::from("a"), 2.into(), 1.into()]).unwrap()], &[2.0], 1e-5);

    let solution = model.set_members("S", set(["a"])).unwrap().solve().unwrap();
    assert_near(&solution.value("x").unwrap().entries(), &[2.0; 4], 1e-5);
    assert!(model.warnings().unwrap()[0].message().contains("\"b\" is left out"));
}

#[test]
fn the_text_is_a_table_without_the_zeros_of_a_long_one() {
    let text = Model::compile(TRANSPORT).unwrap().solve().unwrap().to_string();
    assert!(text.contains("  ship         Hull  York  Bath\n        Leeds    30    10     0\n"), "{text}");
    assert!(text.contains("at plant for p = Derby") && text.contains("at market[Bath]"), "{text}");

    let source = "set S = [\"a\", \"b\"]\nreport r = [10 * ord(s) + k for s in S, k in 1:2]";
    let text = Model::compile(source).unwrap().solve().unwrap().to_string();
    assert!(text.contains("  r      1   2\n     a  11  12\n     b  21  22\n"), "{text}");

    let source = "set days = 1:100\nvar x[days] >= 0\nminimize sum(x)\nsubject to x[40] >= 2";
    let text = Model::compile(source).unwrap().solve().unwrap().to_string();
    assert!(text.contains("  x  40  2\n     and 99 zeros\n"), "{text}");
}

#[test]
fn a_clash_names_its_members() {
    for (cap, wanted) in [("cap: x[p] <= 1 for p in plants", "(cap for p = Derby)"), ("x <= 1", "(at Derby)")] {
        let source = format!("set plants = [\"Leeds\", \"Derby\"]\nvar x[plants]\n{cap}\norder: 2 * x[\"Derby\"] >= 4");
        let solution = Model::compile(&source).unwrap().solve().unwrap();
        assert!(solution.status() == Status::Infeasible && solution.to_string().contains(wanted), "{solution}");
    }
}
