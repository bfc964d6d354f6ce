"""Derivatives of a solution, solving again on the caller's thread, and the examples that use them."""

import os
import pickle
import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import optc

EXAMPLES = Path(__file__).parents[2] / "examples"
RIDGE = "param A; param b; param t = 2; var x[cols(A)]; minimize sum_squares(A * x - b) + t * sum_squares(x)"
SHRINK = "param y; var x[len(y)]; minimize sum_squares(x - y) / 2 + norm1(x)"


@pytest.mark.parametrize("shape", [(6, 3), (90, 40)])
def test_a_ridge_fit_moves_as_its_closed_form_does(shape):
    rng = np.random.default_rng(0)
    A, dA, b, weights = *rng.normal(size=(2, *shape)), rng.normal(size=shape[0]), rng.normal(size=shape[1])
    solution, inverse = optc.Model(RIDGE).set(A=A, b=b).solve(), np.linalg.inv(A.T @ A + 2 * np.eye(shape[1]))
    x, pull = inverse @ A.T @ b, inverse @ weights

    moves = solution.forward({"A": dA}, t=0.5)
    np.testing.assert_allclose(moves["x"], inverse @ (dA.T @ (b - A @ x) - A.T @ dA @ x - 0.5 * x), atol=1e-7)
    assert moves.objective == pytest.approx(2 * (A @ x - b) @ dA @ x + 0.5 * x @ x)
    assert isinstance(moves, optc.Derivatives) and not moves.notes

    gradient = solution.backward({"x": weights})
    np.testing.assert_allclose(gradient["A"], np.outer(b - A @ x, pull) - np.outer(A @ pull, x), atol=1e-7)
    np.testing.assert_allclose(gradient["b"], A @ pull, atol=1e-7)
    assert solution.backward({"x": weights}, "t") == {"t": pytest.approx(-pull @ x)}


def test_a_large_sparse_matrix_has_a_gradient_in_its_stored_entries():
    A = scipy.sparse.diags_array(np.arange(1.0, 201.0), format="csr")
    gradient = optc.Model(RIDGE).set(A=A, b=np.ones(200)).solve().backward({"x": 1}, ["A"])["A"]
    a = A.diagonal()
    np.testing.assert_allclose(gradient, np.diag((2 - a**2) / (a**2 + 2) ** 2), atol=1e-8)


def test_changes_are_matched_by_label():
    model = optc.Model("set towns; param y[towns]; var x[towns]; minimize sum_squares(x - 2 * y)")
    moves = model.set(y={"York": 1, "Hull": 2}).solve().forward(y=pd.Series({"Hull": 3.0, "York": 5.0}))
    np.testing.assert_allclose(moves["x"], [10, 6])


def test_what_has_no_derivative_says_so():
    solution = optc.Model(SHRINK).set(y=[3, 0.5]).solve()
    with pytest.raises(optc.Error, match="pickled"):
        pickle.loads(pickle.dumps(solution)).forward(y=1)
    with pytest.raises(optc.Error, match="`y` is"):
        solution.forward(y=[1, 2, 3])
    with pytest.raises(optc.Error, match="infeasible"):
        optc.Model("param top = 0; var x >= 1; subject to x <= top").solve().backward({"x": 1})


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
def test_a_loop_pivots_on_the_callers_thread_and_goes_on_in_a_forked_process():
    model = optc.Model(SHRINK)

    def is_right(y):
        solution = model.set(y=np.array([y, 0.5])).solve()
        return np.allclose(solution["x"], [y - 1, 0]) and solution.engines == ["dual-active-set"]

    assert [is_right(y) for y in range(2, 9)] == [False] + 6 * [True]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if child == 0:
        os._exit(0 if is_right(20) and model.set(y=np.arange(1e5)).solve().is_solved else 1)
    assert os.waitpid(child, 0)[1] == 0


def test_the_gradient_finds_the_features_that_matter():
    found = runpy.run_path(EXAMPLES / "tune_lasso.py")
    assert found["errors"][-1] < 0.6 * found["errors"][0]
    assert found["log_weight"][:2].max() < found["log_weight"][2:].min()


def test_the_backtest_ends_where_a_fresh_model_does():
    found = runpy.run_path(EXAMPLES / "backtest.py")
    values = {name: found[name] for name in ("exposure", "forecast", "held")}
    again, fresh = (model.set(values).solve() for model in (found["model"], optc.Model(found["REBALANCE"])))
    np.testing.assert_allclose(again["w"], fresh["w"], atol=1e-6)
    assert np.mean(found["gains"]) > 0
