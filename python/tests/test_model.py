"""Compiling, solving, and reading a solution."""

import json
import pickle
from copy import deepcopy

import numpy as np
import pytest
import scipy.sparse as sp

import optc

SHRINK = """
param y
param budget = 1
var x[len(y)]
minimize sum_squares(x - y) / 2
subject to cap: norm1(x) <= budget
report total = sum(x)
"""
WELLS = "var x; minimize (x^2 - 1)^2"


@pytest.fixture
def model():
    return optc.Model(SHRINK).set(y=[3, 1, -0.2])


def test_a_solution_has_its_parts(model):
    solution = model.set(budget=3).solve(tol=1e-9)
    assert (solution.status, solution.is_solved, solution.model_class) == ("optimal", True, "convex")
    np.testing.assert_allclose(solution["x"], [2.5, 0.5, 0], atol=1e-6)
    assert solution.objective == pytest.approx(0.27)
    assert solution["total"] == pytest.approx(3) and "total" in solution and "y" not in solution
    assert solution.dual("cap") == pytest.approx(0.5) and solution.slack("cap") == pytest.approx(0, abs=1e-6)
    assert solution.residuals.worst <= 1e-9 and solution.history[-1].round == solution.rounds
    assert json.loads(solution.to_json())["objective"] == solution.objective
    assert "optimal" in repr(solution) and "cap" in str(solution)
    with pytest.raises(KeyError, match="did you mean `total`"):
        solution["totl"]
    with pytest.raises(KeyError, match="cap"):
        solution.dual("x")


def test_a_convex_model_has_a_bound():
    solution = optc.Model("var x[2] >= 0, <= 5; minimize dot([1, 2], x); subject to sum(x) >= 3").solve()
    assert 3 - 1e-4 <= solution.bound <= 3 and solution.engine == json.loads(solution.to_json())["engine"]
    assert optc.Model(WELLS).solve().bound is None


def test_sizes_follow_the_parameters(model):
    assert model.parameters == ["y", "budget"] and "budget" in repr(model)
    assert model.solve()["x"].shape == (3,)
    assert model.set(y=np.ones(5)).solve()["x"].shape == (5,)


def test_no_answer_is_a_status():
    clash = optc.Model("var x\nsubject to\nlow: x <= 0\nhigh: x >= 1").solve()
    assert clash.status == "infeasible" and not clash.is_solved
    assert [(each.name, each.line) for each in clash.conflict] == [("low", 3), ("high", 4)]
    assert optc.Model("var x; minimize x").solve().runaway == ["x"]


def test_a_fault_shows_its_line():
    with pytest.raises(optc.Error) as caught:
        optc.Model("var x[2]\nminimize sum_square(x)", name="fit").solve()
    fault = caught.value.diagnostics[0]
    assert (fault.file, fault.line, fault.column) == ("fit", 2, 10)
    assert "minimize sum_square(x)" in str(caught.value) and "sum_squares" in fault.help
    assert pickle.loads(pickle.dumps(caught.value)).diagnostics == caught.value.diagnostics


def test_advice_is_in_pythons_terms(model):
    with pytest.raises(optc.Error, match=r"model\.set\(y=\.\.\.\)"):
        optc.Model(SHRINK).solve()
    with pytest.raises(optc.Error, match="did you mean `budget`"):
        model.set(budgt=1)
    with pytest.raises(optc.Error, match="from_file"):
        optc.Model("lasso.opt")
    with pytest.raises(FileNotFoundError):
        optc.Model.from_file("absent.opt")


def test_a_warning_is_one_and_points_at_the_caller():
    with pytest.warns(optc.ModelWarning, match="not symmetric") as caught:
        optc.Model("var X[2, 2]; minimize trace(X); subject to X >> 0").solve()
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "options, fault",
    [
        ({"tol": 2}, optc.Error),
        ({"tol": "small"}, TypeError),
        ({"time_limit": float("nan")}, optc.Error),
        ({"threads": 0}, optc.Error),
        ({"threads": 10**6}, optc.Error),
        ({"max_iter": -1}, optc.Error),
        ({"starts": 1.5}, TypeError),
        ({"method": "simplex"}, optc.Error),
        ({"backend": "gpu"}, optc.Error),
        ({"warm_start": {"z": 1}}, optc.Error),
        ({"warm_start": {"x": [1, 2]}}, optc.Error),
        ({"warm_start": [1, 2, 3]}, TypeError),
        ({"tolerance": 1e-3}, TypeError),
    ],
)
def test_a_bad_option_is_refused(model, options, fault):
    with pytest.raises(fault):
        model.solve(**options)
    assert model.solve().status == "optimal"


def test_options_reach_the_solver(model):
    assert model.solve(time_limit=0).status == "time_limit"
    assert model.solve(backend="interp", threads=3, time_limit=float("inf")).status == "optimal"
    published = model.solve(method="sm-al", max_iter=2, tol=1e-12, constants={"rho": 2}, warm_start=False)
    assert (published.method, published.status, published.rounds) == ("sm-al", "iteration_limit", 2)
    assert model.step().rounds <= 1


def test_the_start_chooses_a_local_answer(tmp_path):
    left, right = (optc.Model(WELLS).solve(warm_start={"x": start}) for start in (-3, 3))
    assert left.status == "stationary" and [left["x"], right["x"]] == pytest.approx([-1, 1], abs=1e-4)
    for solution in left, right:
        (tmp_path / "saved.json").write_text(solution.to_json())
        for start in solution, tmp_path / "saved.json":
            assert optc.Model(WELLS).solve(warm_start=start)["x"] == pytest.approx(solution["x"], abs=1e-4)


def test_check_and_explain(model):
    assert model.is_convex() and model.check().why_not_convex is None and "convex" in str(model.check())
    assert not optc.Model(WELLS).is_convex() and "line 1" in optc.Model(WELLS).check().why_not_convex
    assert model.explain() != model.explain(method="sm-al")


def test_files_can_be_refused(tmp_path):
    (tmp_path / "y.csv").write_text("1\n2\n")
    (tmp_path / "m.opt").write_text('report total = sum(load("y.csv"))')
    assert optc.Model.from_file(tmp_path / "m.opt").solve()["total"] == 3
    with pytest.raises(optc.Error, match="not allowed"):
        optc.Model.from_file(tmp_path / "m.opt", allow_files=False).solve()


def test_a_copy_has_its_own_parameters(model):
    other = deepcopy(model).set(budget=2)
    assert [model.solve()["total"], other.solve()["total"]] == pytest.approx([1, 2], abs=1e-5)


def test_a_model_pickles_with_every_kind_of_value(tmp_path, monkeypatch):
    (tmp_path / "d.csv").write_text("1\n2\n")
    (tmp_path / "m.opt").write_text(
        'param A; param S; param c; param e; param f; report r = (A + S) * load("d.csv") * c + e + f'
    )
    monkeypatch.chdir(tmp_path)
    model = optc.Model.from_file("m.opt").set_expression("e", "1:2")
    model.set(A=[[1, 2], [3, 4]], S=sp.csr_array([[0, 1], [0, 0]]), c=2, f=tmp_path / "d.csv")
    monkeypatch.chdir(tmp_path.parent)
    assert pickle.loads(pickle.dumps(model)).solve()["r"].tolist() == [16, 26]


def test_a_problem_file_pickles(tmp_path):
    (tmp_path / "p.mps").write_text("NAME p\nROWS\n N cost\n G low\nCOLUMNS\n x cost 2 low 1\nRHS\n b low 3\nENDATA\n")
    model = pickle.loads(pickle.dumps(optc.Model.from_file(tmp_path / "p.mps")))
    assert model.source is None and model.solve().objective == pytest.approx(6)


def test_a_solution_pickles_whole(model):
    solution = model.solve()
    again = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(solution))))
    np.testing.assert_array_equal(again["x"], solution["x"])
    for read in str, optc.Solution.to_json, optc.Solution.to_html, lambda each: (each.dual("cap"), each.history):
        assert read(again) == read(solution)


def test_a_problem_file_keeps_its_reading_through_a_pickle(tmp_path):
    path = tmp_path / "a.lp"
    path.write_text("Maximize\n x\nBounds\n x <= -2\nEnd\n")
    with pytest.raises(optc.Error, match="negative_upper"):
        optc.Model.from_file(path)
    model = pickle.loads(pickle.dumps(optc.Model.from_file(path, read={"negative_upper": "free"})))
    assert model.solve().objective == pytest.approx(-2)
