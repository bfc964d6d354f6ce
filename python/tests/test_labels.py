"""Labelled values, from pandas and Polars and back."""

import datetime
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import optc

WIDE = pd.DataFrame({"Hull": [3, 5], "York": [6.0, 4.0]}, index=["Derby", "Leeds"])
LONG = {"plant": ["Derby", "Leeds", "Leeds", "Derby"], "market": ["York", "York", "Hull", "Hull"], "cost": [6, 4, 5, 3]}
GIVEN_SETS = 'set plants = ["Leeds", "Derby"]; set markets = ["York", "Hull"]\n'
ECHO = "param cost[plants, markets]; report same = cost"


@pytest.mark.parametrize(
    "cost",
    [
        WIDE,
        WIDE.reset_index(),
        WIDE.convert_dtypes(),
        WIDE.astype(object),
        WIDE.stack(),
        WIDE.stack().to_dict(),
        pd.DataFrame(LONG),
        pd.DataFrame(LONG).astype({"plant": "category"}),
        pl.DataFrame(LONG),
        pl.DataFrame({"Hull": [3, 5], "plant": ["Derby", "Leeds"], "York": [6.0, 4.0]}),
        pd.DataFrame([[4, 5], [6, 3]]),
    ],
)
def test_a_table_is_matched_by_label(cost):
    model = optc.Model(GIVEN_SETS + ECHO).set(cost=cost)
    for each in model, pickle.loads(pickle.dumps(model)):
        assert each.solve()["same"].tolist() == [[4, 5], [6, 3]]


def test_labels_become_the_sets_and_come_back():
    solution = optc.Model("set plants; set markets\n" + ECHO).set(cost=WIDE).solve()
    expected = WIDE.astype(float).rename_axis(index="plants", columns="markets")
    for each in solution, pickle.loads(pickle.dumps(solution)):
        pd.testing.assert_frame_equal(each.to_pandas("same"), expected)
        assert each.labels("same") == [["Derby", "Leeds"], ["Hull", "York"]]


@pytest.mark.parametrize(
    "given, members",
    [
        (["b", "a"], ["b", "a"]),
        ({"b", "a"}, ["a", "b"]),
        (range(2024, 2026), [2024, 2025]),
        (np.array([0.5, 2]), [0.5, 2]),
        (pd.Series(["b", "a", "b"]), ["b", "a"]),
        (pl.DataFrame({"from": ["a", "a"], "to": [1, 2]}), [("a", 1), ("a", 2)]),
        (pd.date_range("2026-01-31", periods=2), ["2026-01-31", "2026-02-01"]),
        (np.array(["2026-01-31"], "datetime64[ns]"), ["2026-01-31"]),
        ([datetime.date(2026, 1, 31)], ["2026-01-31"]),
        (pd.period_range("2026-01", periods=2, freq="M"), ["2026-01", "2026-02"]),
        ([2**60, 2**60 + 1], [str(2**60), str(2**60 + 1)]),
        (['say "no"\n'], ['say "no"\n']),
    ],
)
def test_a_set_takes_members(given, members):
    model = optc.Model("set s; var x[s]; minimize sum_squares(x)").set(s=given)
    assert model.sets == ["s"] and pickle.loads(pickle.dumps(model)).solve().labels("x") == [members]


def test_more_axes_and_duals():
    model = optc.Model("""
        set sites = ["north", "south"]; set years = [2024, 2025]
        param top[sites, years, 3]
        var x[sites, years, 3]
        maximize sum(x)
        subject to cap: x <= top
    """)
    top = np.arange(12.0).reshape(2, 2, 3)
    solution = model.set(top=top).solve()
    np.testing.assert_allclose(solution["x"], top, atol=1e-5)
    assert solution.to_pandas("x")["south", 2024, 1] == pytest.approx(7)
    assert solution.to_pandas("cap").index.names[:2] == ["sites", "years"]
    assert solution.to_pandas("cap").to_numpy() == pytest.approx(1, abs=1e-5)
    assert solution.to_pandas("cap", "slack").to_numpy() == pytest.approx(0, abs=1e-5)


def test_years_as_keys():
    model = optc.Model("set years = [2025, 2024]; param p[years]; report same = p")
    for given in pd.Series({2024: 1, 2025: 2}), pl.DataFrame({"year": ["2024", "2025"], "p": [1, 2]}):
        assert model.set(p=given).solve().to_pandas("same").to_dict() == {2025: 2, 2024: 1}


def test_frames_serve_as_plain_data_and_rows_that_differ_are_refused():
    X = pd.DataFrame({"area": [1.0, 0, 1], "rooms": [0, 1, 1]}, index=[7, 3, 5])
    y = X @ pd.Series({"area": 2, "rooms": 3})
    model = optc.Model("param X; param y; var w[cols(X)]; minimize sum_squares(X * w - y)")
    for given in {"X": X, "y": y}, {"X": pl.DataFrame(X.to_dict("list")), "y": pl.Series(y.tolist())}:
        np.testing.assert_allclose(model.set(given).solve()["w"], [2, 3], atol=1e-5)
    with pytest.raises(optc.Error, match="cannot combine"):
        model.set(X=X, y=y.sort_index()).solve()


def test_a_start_is_matched_by_label():
    model = optc.Model('set s = ["a", "b"]; var x[s]; minimize sum((x .^ 2 - 1) .^ 2)')
    assert model.solve(warm_start={"x": {"b": 2, "a": -2}})["x"] == pytest.approx([-1, 1], abs=1e-4)
    with pytest.raises(optc.Error, match="no label in common"):
        model.solve(warm_start={"x": {"c": 2, "d": -2}})


def test_python_makes_no_copy_of_a_large_frame():
    columns = {f"c{each}": np.ones(50_000, "f4" if each % 2 else "i8") for each in range(20)}
    model = optc.Model("param A; report total = sum(A)")
    for frame in pd.DataFrame(columns), pl.DataFrame(columns):
        tracemalloc.start()
        model.set(A=frame)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 500_000 and model.solve()["total"] == 1_000_000


def width(frame):
    return optc.Model("param X; report n = cols(X)").set(X=frame).solve()["n"]


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize(
    "column",
    [
        ["$7.50", "$8.10", "$9"],
        ["7%", "8%", "9 %"],
        ["7", "8", "9.5"],
        ["1,200", "n/a", "950"],
        ["1 234,50 €", "(7,50 €)", "-3 €"],
        ["-$3.2M", "US$ 4k", "EUR 5"],
        ["1e-05", "2e-05", "0"],
    ],
)
def test_amounts_in_text_are_no_labels(library, column):
    with pytest.raises(optc.Error, match="'c'.*numbers as text"):
        width(library.DataFrame({"a": [1, 2, 3], "b": [4, 5, 6], "c": column}))


def test_numbers_of_any_type_are_columns():
    frame = pd.DataFrame({"a": [1, 2, 3], "b": [4, 5, 6]})
    flags, prices = [True, False, True], [7.5, 8.5, 9.5]
    coded = pd.array(pa.array(prices).dictionary_encode(), pd.ArrowDtype(pa.dictionary(pa.int32(), pa.float64())))
    for column in pd.array(flags, "bool[pyarrow]"), pd.Categorical(flags), pd.Categorical(prices), coded:
        solution = optc.Model("param X; report last = X[:, 3]").set(X=frame.assign(c=column)).solve()
        assert solution["last"].tolist() == list(column)
    with pytest.raises(optc.Error, match=r"astype\(float\)"):
        width(frame.assign(c=pd.Categorical([2024, 2025, 2026])))
    for column in pl.Series([[1.5], [2.5], [3.5]]), pl.Series(prices, dtype=pl.Object):
        with pytest.raises(optc.Error, match="'c'.*holds numbers"):
            width(pl.DataFrame({"a": [1, 2, 3], "b": [4, 5, 6], "c": column}))


def test_texts_with_digits_are_labels():
    for column in ["31.01.2026", "01.02.2026"], ["2026-01", "2026-02"], ["10.0.0.1", "10.0.0.2"], ["1E5", "A1"]:
        assert width(pd.DataFrame({"a": [1, 2], "b": [4, 5], "c": column})) == 2


def test_a_member_too_many_warns():
    with pytest.warns(optc.ModelWarning, match="Bath"):
        optc.Model(GIVEN_SETS + ECHO).set(cost=WIDE.assign(Bath=1)).solve()


@pytest.mark.parametrize(
    "cost, fault, words",
    [
        (WIDE.rename(index={"Leeds": "leeds"}), optc.Error, "letter case"),
        (WIDE.drop(index="Leeds"), optc.Error, "no entry for.*Leeds"),
        (pd.concat([WIDE, WIDE]), optc.Error, "`cost`.*twice"),
        (WIDE.set_axis(["Derby", None]), TypeError, "label of `cost`"),
        (WIDE.assign(note="old"), TypeError, "'note'"),
        (WIDE.reset_index().astype({"York": str}), optc.Error, "numbers as text"),
        (WIDE.astype("Float64").where(WIDE > 3), optc.Error, "not a number"),
        (pl.DataFrame(LONG | {"cost": [6, None, 5, 3]}), optc.Error, "not a number"),
        (pl.DataFrame({"plant": ["Derby"]}), TypeError, "no column"),
    ],
)
def test_a_bad_table_is_refused(cost, fault, words):
    with pytest.raises(fault, match=words):
        optc.Model(GIVEN_SETS + ECHO).set(cost=cost).solve()


def test_a_set_without_members():
    with pytest.raises(optc.Error, match=r"model\.set\(s=\[\.\.\.\]\)"):
        optc.Model("set s; var x[s]").solve()
    with pytest.raises(TypeError, match="list of members"):
        optc.Model("set s").set(s="abc")
