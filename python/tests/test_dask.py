"""Rows on two workers of this machine, against the same model solved in one process."""

import os
import pickle
import signal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from scipy import sparse

import optc
import optc.dask

ROWS, COLUMNS = 1200, 6
RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(ROWS, COLUMNS))
Y = X @ [2, 0, -1, 0, 0, 0.5] + RANDOM.standard_t(3, ROWS)
HEAD = "param X\nparam y\nvar w[cols(X)]\nlet r = y - X * w\nlet margin = sign(y) .* (X * w)\n"
QUANTILE = "minimize mean(pinball(r, 0.9)) + 0.01 * norm1(w)"


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
        yield client


def spread(client, **arrays):
    """Each array in four blocks, two on each worker."""
    client.wait_for_workers(2)
    workers = sorted(client.nthreads())

    def block(part, k):
        future = client.submit(pickle.loads, pickle.dumps(part), workers=workers[k % 2], allow_other_workers=True)
        return da.from_delayed(future, part.shape, float)

    def cut(array):
        ends = np.linspace(0, array.shape[0], 5).astype(int)
        return da.concatenate([block(array[ends[k] : ends[k + 1]], k) for k in range(4)])

    return {name: cut(array) for name, array in arrays.items()}


def agree(found, plain):
    assert (found.status, plain.status) == ("optimal", "optimal")
    assert found.objective == pytest.approx(plain.objective, rel=1e-5, abs=1e-8)
    assert found.bound is None or abs(found.bound - found.objective) <= 1e-4 * abs(found.objective) + 1e-8


@pytest.mark.parametrize(
    "text",
    [
        QUANTILE,
        "minimize sum_squares(r) + 300 * norm1(w)",
        "minimize norm2(r) + norm1(w)",
        "minimize norm1(r)\nsubject to sum(w) == 1; w >= 0",
        "minimize sum(huber(r, 1)) + sum_squares(w)",
        "minimize mean(hinge(margin)) + 0.01 * sum_squares(w)",
        "minimize mean(softplus(-margin)) + 0.02 * norm2(w)",
        "minimize norm1(w)\nsubject to mean(softplus(-margin)) <= 0.5",
        "minimize mean(abs(r))\nsubject to mean(pos(X * w - 2)) <= 0.1; norm_inf(w) <= 1.5",
        "var t\nminimize t + mean(pos(r - t)) / 0.1 + norm2(w)\nsubject to sum(w) == 1",
        "minimize mean(exp(X * w / 4) - abs(y) .* (X * w) / 4)",
        "maximize mean(log(1 + X * w / 10 + 0.01 * X[:, 1] .^ 2)) - sum_squares(w - 1) / 10",
        "minimize max(mean(pos(r)), 2 * mean(neg(r)))",
        "minimize norm1(w)\nsubject to norm_inf(X' * r) <= 100",
        "minimize sum(abs(y[i] - dot(X[i, :], w)) for i in 1:rows(X))",
        "minimize mean(abs(y - mean(y) - X * w))",
        "minimize mean(abs(r - mean(r)))",
        "var W[cols(X), 2]\nminimize mean(logsumexp(X * W, dims=2) - pos(sign(y)) .* (X * W[:, 1])) + sum_squares(W) + norm1(w)",
        "def loss(z) = sum(pos(abs(z) - 1))\nminimize loss(r) + loss(r - 1)",
    ],
)
def test_the_answer_is_that_of_one_machine(client, text):
    model = optc.Model(f"{HEAD}{text}\nreport miss = mean(abs(r))")
    found = optc.dask.solve(model, spread(client, X=X, y=Y), client)
    agree(found, model.set(X=X, y=Y).solve())
    assert found["miss"] == pytest.approx(np.abs(Y - X @ found["w"]).mean())
    assert found.traffic.shards == 2


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("minimize norm1(w)\nsubject to mean(abs(r)) <= 0.1", "infeasible"),
        ("minimize norm1(w)\nsubject to mean(softplus(-margin)) <= 0.01", "infeasible"),
        ("minimize mean(abs(r))\nsubject to w[1] >= 1; w[1] <= 0", "infeasible"),
        ("minimize mean(abs(r)) - 5 * w[1]", "unbounded"),
    ],
)
def test_a_model_with_no_answer_is_proved_so(client, text, status):
    assert optc.dask.solve(optc.Model(HEAD + text), spread(client, X=X, y=Y), client).status == status


@pytest.mark.parametrize(
    ("text", "message", "term"),
    [
        ("minimize norm_inf(r)", "needs all the rows at once", "norm_inf(r)"),
        ("minimize norm1(diff(r))", "needs all the rows at once", "diff(r)"),
        ("minimize norm1(w)\nsubject to r <= 1", "holds row by row", "r <= 1"),
        ("minimize abs(r[1])", "picks rows by their places", "r[1]"),
        ("var s[rows(X)]\nminimize sum(s)", "has an entry for each row", "rows(X)"),
        ("minimize mean(sin(r))", "must be convex", "mean(sin(r))"),
        ("minimize norm1(w)\nsubject to mean(abs(r)) >= 5", "must be convex", "mean(abs(r))"),
    ],
)
def test_the_term_in_the_way_is_shown(client, text, message, term):
    with pytest.raises(optc.Error, match=message) as raised:
        optc.dask.solve(optc.Model(HEAD + text), spread(client, X=X, y=Y), client)
    fault = raised.value.diagnostics[0]
    assert (HEAD + text).splitlines()[fault.line - 1][fault.column - 1 :].startswith(term)


def test_frames_sparse_blocks_and_unlike_chunks_serve(client):
    model = optc.Model(HEAD + QUANTILE)
    frame = dd.from_pandas(pd.DataFrame(X, columns=list("abcdef")).assign(y=Y), npartitions=3)
    plain = model.copy().set(X=X, y=Y).solve()
    agree(optc.dask.solve(model, {"X": frame[list("abcdef")], "y": frame["y"]}, client), plain)
    unlike = {"X": da.from_array(X, ((1, 0, 700, 499), 2)), "y": da.from_array(Y, 250)}
    agree(optc.dask.solve(model, unlike), plain)
    thin = X * (np.abs(X) > 1)
    rows = {"X": da.from_array(thin, (300, -1)).map_blocks(sparse.csr_array), "y": unlike["y"]}
    agree(optc.dask.solve(model, rows, client), model.set(X=thin, y=Y).solve())


def test_faulty_rows_are_refused(client):
    model, rows = optc.Model(HEAD + QUANTILE), spread(client, X=X, y=Y)
    for change, error, message in [
        ({"y": rows["y"][1:]}, optc.Error, "`y` has 1199 rows, but `X` has 1200"),
        ({"y": rows["y"] * np.nan}, optc.Error, "not a number"),
        ({"y": Y}, TypeError, "takes a Dask array or frame"),
        ({"z": rows["y"]}, optc.Error, "`z`"),
    ]:
        with pytest.raises(error, match=message):
            optc.dask.solve(model, rows | change, client)
    with pytest.raises(optc.Error, match="not cut into rows"):
        optc.dask.solve(model.set(y=Y), {"X": rows["X"]}, client)


def test_the_traffic_is_the_manuals_whatever_the_rows(client):
    n = 30
    for rows in 10_000, 40_000:
        wide = RANDOM.normal(size=(rows, n))
        data = spread(client, X=wide, y=wide[:, 0] + RANDOM.normal(size=rows))
        found = optc.dask.solve(optc.Model(HEAD + QUANTILE), data, client)
        assert found.status == "optimal"
        assert found.traffic.received == pytest.approx(2 * (found.rounds + 1) * 4 * n * (n + 7), rel=0.15)
        assert found.traffic.round_trips <= 3 * found.rounds + 5


def test_many_solves_run_on_the_cluster(client):
    model, weights = optc.Model("param y\nparam a\nvar x\nminimize norm1(x - a * y)").set(y=[1, 2, 9]), range(12)
    for executor in client, client.get_executor():
        found = optc.solve_many(model, [*({"a": a} for a in weights), {"b": 1}], executor=executor)
        assert [result["x"] for result in found[:-1]] == pytest.approx([2 * a for a in weights], abs=1e-5)
        assert found[-1].status == "error"


def test_the_shards_are_freed(client):
    optc.dask.solve(optc.Model(HEAD + QUANTILE), spread(client, X=X, y=Y), client, max_iter=2)
    assert set(client.run(lambda: len(optc.dask._worker._shards)).values()) == {0}


def test_a_killed_worker_costs_time_and_not_the_answer(client):
    model, rows = optc.Model(HEAD + QUANTILE), spread(client, X=X, y=Y)
    victim = min(client.run(os.getpid).values())

    def kill(progress):
        if progress.round == 6:
            os.kill(victim, signal.SIGKILL)

    found = optc.dask.solve(model, rows, client, progress=kill)
    assert found.traffic.lost == 1
    agree(found, model.set(X=X, y=Y).solve())
