"""`solve_many`, on threads and on processes. `test_dask.py` has it on a cluster."""

import json
import multiprocessing
import os
import pickle
import re
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import optc

SHRINK = "param y\nparam weight = 1\nvar x[len(y)]\nminimize sum_squares(x - y) / 2 + weight * norm1(x)"
Y = np.linspace(-3, 3, 12)
WEIGHTS = np.linspace(0.1, 2.5, 25)


def shrunk(y, weight):
    return pytest.approx(np.sign(y) * np.maximum(np.abs(y) - weight, 0), abs=1e-5)


def processes():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


class Inline(Executor):
    """Runs each task at once, after pickling it, and notes its size."""

    def __init__(self):
        self.sizes = []

    def submit(self, task, /, *arguments):
        pickled, future = pickle.dumps((task, arguments)), Future()
        self.sizes.append(len(pickled))
        task, arguments = pickle.loads(pickled)
        future.set_result(pickle.loads(pickle.dumps(task(*arguments))))
        return future


class Enough(Exception):
    pass


@pytest.mark.parametrize("pool", [lambda: None, lambda: ThreadPoolExecutor(3), processes, Inline])
def test_results_come_in_order_and_a_failing_case_is_one(pool):
    model, executor, tallies = optc.Model(SHRINK).set(y=Y), pool(), []
    cases = [{"weight": weight} for weight in WEIGHTS]
    cases[3], cases[7], cases[11], cases[12] = {"wieght": 1}, {"weight": [1, 2]}, {"y": Y[:5]}, {}
    cases[20] = {"weight": lambda: "does not pickle"}
    found = optc.solve_many(model, iter(cases), executor=executor, progress=tallies.append)
    assert [k for k, result in enumerate(found) if not result.is_solved] == [3, 7, 20]
    assert (found[3].status, type(found[3].error)) == ("error", optc.Error)
    with pytest.raises(optc.Error, match="did you mean `weight`"):
        found[3]["x"]
    for case, result in zip(cases, found, strict=True):
        assert not result.is_solved or result["x"] == shrunk(case.get("y", Y), case.get("weight", 1))
    assert (tallies[-1].done, tallies[-1].unsolved, tallies[-1].total) == (25, 3, 25)
    assert model.solve()["x"] == shrunk(Y, 1)
    if executor:
        executor.shutdown()


def test_the_data_goes_to_a_worker_once():
    executor, big = Inline(), np.arange(50_000.0)
    model = optc.Model("param big\nparam a\nvar x\nminimize (x - a - mean(big))^2").set(big=big)
    found = optc.solve_many(model, [{"a": a} for a in range(40)], executor=executor, workers=1)
    assert [result["x"] for result in found] == pytest.approx(np.arange(40) + big.mean())
    assert len(executor.sizes) > 2
    assert sum(size > big.nbytes for size in executor.sizes) == 1


@pytest.mark.parametrize("pool", [lambda: None, Inline])
def test_a_case_starts_from_its_neighbours_answer(pool):
    # The first tilt leaves one well. After it the start decides, and the model's own is in the other well.
    model = optc.Model("param tilt\nvar x start 1\nminimize (x^2 - 1)^2 + tilt * x")
    cases = [{"tilt": tilt} for tilt in [5, 0.1, 0, -0.1]]
    for is_warm, signs in (True, [-1, -1, -1, -1]), (False, [-1, 1, 1, 1]):
        found = optc.solve_many(model, cases, executor=pool(), workers=1, warm_start=is_warm)
        assert [np.sign(result["x"]) for result in found] == signs


class Fatal:
    def __reduce__(self):
        return os._exit, (1,)


def test_a_broken_pool_loses_no_result_that_was_found(tmp_path):
    model, cases = optc.Model(SHRINK).set(y=Y), [{"weight": 1}, {"weight": Fatal()}, {"weight": 2}]
    with processes() as pool:
        found = optc.solve_many(model, cases, executor=pool, workers=1, results=tmp_path / "kept.jsonl")
    assert [result.status for result in found] == ["optimal", "error", "error"]
    assert len((tmp_path / "kept.jsonl").read_text().splitlines()) == 1


def test_a_results_file_resumes(tmp_path):
    def stop(tally):
        if tally.done >= 5:
            raise Enough

    model, path = optc.Model(SHRINK).set(y=Y), tmp_path / "path.jsonl"
    cases = [{"weight": weight} for weight in WEIGHTS]
    with pytest.raises(Enough):
        optc.solve_many(model, cases, results=path, progress=stop, workers=1)
    kept = path.read_text()
    assert 5 <= len(kept.splitlines()) < 25
    path.write_text(kept + kept[:40])
    found = optc.solve_many(model, cases[::-1], results=path, time_limit=600)
    assert all(result["x"] == shrunk(Y, weight) for result, weight in zip(found, WEIGHTS[::-1], strict=True))
    rows = [json.loads(line) for line in path.read_text().splitlines()]
    assert path.read_text().startswith(kept)
    assert sorted(row["parameters"]["weight"] for row in rows) == list(WEIGHTS)

    whole = path.read_text()
    for other, options in (model.copy().set(y=2 * Y), {}), (model, {"tol": 1e-3}):
        with pytest.raises(optc.Error, match="something other than results of this run"):
            optc.solve_many(other, cases, results=path, **options)
    assert path.read_text() == whole
    path.write_text("a note with no line break")
    with pytest.raises(optc.Error, match="something other"):
        optc.solve_many(model, cases, results=path)


def test_a_stored_result_reads_as_the_solved_one(tmp_path):
    model = optc.Model("""
        set roads = [("a", "b"), ("b", "c")]
        param need
        var flow[roads] >= 0, <= 2
        minimize sum_squares(flow)
        subject to enough: sum(flow) >= need
        report steep = 1 / (need - 1) * [1, 1]
    """)
    cases, path = [{"need": 3}, {"need": 5}], tmp_path / "flows.jsonl"
    solved, stored = (optc.solve_many(model, cases, results=path) for _ in range(2))
    assert [result.status for result in stored] == ["optimal", "infeasible"]
    for one, two in zip(solved, stored, strict=True):
        assert vars(two).keys() == one.__getstate__().keys()
        for name in vars(two).keys() - {"history", "_html", "_json"}:
            np.testing.assert_equal(getattr(two, name), getattr(one, name), name)
        assert json.loads(two.to_json()) == json.loads(one.to_json())


def test_a_warning_is_given_once():
    model = optc.Model("param a\nvar X[2, 2]\nminimize sum_squares(X - a)\nsubject to X >> 0")
    with pytest.warns(optc.ModelWarning) as warned:
        found = optc.solve_many(model, [{"a": a} for a in range(6)], executor=Inline())
    assert (len(warned), all(result.is_solved for result in found)) == (1, True)


def test_wrong_arguments_are_refused_before_any_solve():
    model = optc.Model(SHRINK)
    assert optc.solve_many(model, []) == []
    for cases, options in ({"weight": [1, 2]}, {}), ([{}], {"executor": 4}), ([{}], {"tolerance": 1}):
        with pytest.raises(TypeError):
            optc.solve_many(model, cases, **options)
    with pytest.raises(optc.Error, match="`workers` cannot be 0"):
        optc.solve_many(model, [{}], workers=0)


def test_results_of_version_0_1_under_a_limit_are_resumed(tmp_path, monkeypatch):
    model, path = optc.Model(SHRINK).set(y=Y), tmp_path / "path.jsonl"
    with monkeypatch.context() as earlier:
        earlier.setattr("optc._many.store._LIMITS", ())
        optc.solve_many(model, [{"weight": 1}], results=path, max_iter=500)
    for _ in range(2):
        found = optc.solve_many(model, [{"weight": 1}, {"weight": 2}], results=path, max_iter=500)
        assert found[1]["x"] == shrunk(Y, 2)
        assert len(path.read_text().splitlines()) == 2


@pytest.mark.parametrize("has_stamps", [True, False])
def test_results_are_not_resumed_after_a_file_changes(tmp_path, has_stamps):
    files = {"y.csv": "v\n1\n2\n", "z.csv": "v\n5\n6\n", "lib.opt": "param shift = 0\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    source = 'import "lib.opt"; param y = load("y.csv", "v"); var x; minimize sum_squares(x - y - shift)'
    model, cases, path = optc.Model(source, folder=tmp_path), [{}, {"y": tmp_path / "z.csv"}], tmp_path / "r.jsonl"
    model.solve()
    optc.solve_many(model, cases, results=path)
    if not has_stamps:
        # Version 0.1 wrote `run` and `key` without the parts that cover the files.
        path.write_text(re.sub(r'("[0-9a-f]{16})-[0-9a-f]{8}"', r'\1"', path.read_text()))
    stored = path.read_text()
    for name, text in {"y.csv": "v\n2\n3\n", "z.csv": "v\n6\n7\n", "lib.opt": "param shift = 1\n"}.items():
        (tmp_path / name).write_text(text)
        with pytest.raises(optc.Error, match="changed"):
            optc.solve_many(model, cases, results=path)
        (tmp_path / name).write_text(files[name])
    assert [it["x"] for it in optc.solve_many(model, cases, results=path)] == pytest.approx([1.5, 5.5])
    assert path.read_text() == stored

    # The model has read this file already, but a new store must hold what its stamp says.
    (tmp_path / "y.csv").write_text("v\n2\n3\n")
    assert optc.solve_many(model, [{}], results=tmp_path / "new.jsonl")[0]["x"] == pytest.approx(2.5)
