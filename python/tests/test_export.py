"""HiGHS reads what optc exports, and finds optc's objective."""

from pathlib import Path

import highspy
import numpy as np
import pytest

import optc

EXAMPLES = Path(__file__).parents[2] / "examples"
# HiGHS solves neither nonconvex programmes, nor quadratic constraints, nor squares beside whole numbers.
FOR_HIGHS = ["cvar_portfolio", "fused_lasso", "neyman_pearson", "production_plan", "tv_denoising", "unit_commitment"]

forms = pytest.mark.parametrize("form", ["mps", "lp"])


def read(model, form, folder):
    path = folder / f"model.{form}"
    path.write_text(getattr(model, f"to_{form}")())
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs


def assert_agrees(model, form, folder):
    highs, solution = read(model, form, folder), model.solve(gap=0)
    highs.run()
    assert (highs.getModelStatus(), solution.status) == (highspy.HighsModelStatus.kOptimal, "optimal")
    assert highs.getObjectiveValue() == pytest.approx(solution.objective, rel=1e-5, abs=1e-6)
    return highs


@forms
@pytest.mark.parametrize("name", FOR_HIGHS)
def test_an_example_keeps_its_objective(name, form, tmp_path):
    assert_agrees(optc.Model.from_file(EXAMPLES / f"{name}.opt"), form, tmp_path)


@forms
@pytest.mark.parametrize(
    "rest",
    [
        "var x[6]\nmaximize 5 - norm1(A * x - b) - norm_inf(x)\nsubject to -0.1 <= sum(x) <= 0.2",
        "var x[6]\nminimize sum_squares(A * x - b) + tv(x) + quad_form(x, A' * A)",
        "var x[6]\nminimize sum(huber(A * x - b, 0.5)) + sum_squares(pos(x))",
        "var x[6] integer, >= -3\nminimize cvar(A * x - b, 0.7) + sum(pinball(x - 2.2, 0.3))",
        "var x[6] >= -2, <= 1\nminimize norm1(A * x - b) + 0.1 * card(diff(x))\nsubject to card(x) <= 3",
    ],
)
def test_a_model_on_data_keeps_its_objective(rest, form, tmp_path):
    random = np.random.default_rng(0)
    model = optc.Model(f"param A\nparam b\n{rest}").set(A=random.normal(size=(20, 6)), b=random.normal(size=20))
    assert_agrees(model, form, tmp_path)


@forms
def test_odd_names_are_read_as_names(form, tmp_path):
    words = ["inflow", "nanny", "e1", "E", "st", "free", "End", "RHS", "BND", "NAME", "MARKER", "bin", "sos", "λ"]
    source = "".join(f"var {word} >= {at}\n" for at, word in enumerate(words))
    source += f"param cost[towns]\nvar ship[towns] >= 1\nminimize dot(cost, ship) + {' + '.join(words)}\nsubject to\n"
    source += "".join(f" {word}: {word} + sum(ship) >= 30\n" for word in words)
    cost = {"St. John's": 1, "a\\b": 2, "* 2": 3, "$": 4, "東京": 5, "x]/2": 6}
    highs = assert_agrees(optc.Model(f"set towns\n{source}").set(cost=cost), form, tmp_path)
    assert len(set(highs.getLp().col_names_)) == len(words) + len(cost)
    assert "ship(St._John_s)" in highs.getLp().col_names_


def test_any_other_term_is_an_error_at_its_line():
    with pytest.raises(optc.Error, match="cannot be exported") as raised:
        optc.Model("var x[2]\nminimize logsumexp(x)").to_lp()
    assert raised.value.diagnostics[0].line == 2
