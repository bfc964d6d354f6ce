"""Times small models that are solved over and over from Python, against OSQP and PIQP updated in place.

    python3 -m pip install . cvxpy osqp piqp
    python3 benches/loops.py

optc's time is `set` and `solve` at their defaults. A peer is handed the matrices that CVXPY makes, which is not timed,
and its time is its own update and solve at a tolerance of 1e-6. It is given new matrices only where they change. Each
figure is the median step of a loop, and the least of three runs. optc's objective must be within 1e-5 of Clarabel's.
"""

import statistics
import time
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import osqp
import piqp
from scipy import sparse

import optc

STEPS, RUNS, TOLERANCE, ACCURACY = 60, 3, 1e-6, 1e-5
RANDOM = np.random.default_rng(0)

# The values that change, and the same problem in CVXPY. A loop goes on once that has been solved.
Loop = Iterator[tuple[dict[str, Any], cp.Problem]]

CONTROL = """
param drift; param gain; param now; param horizon
var path[len(now), horizon + 1]
var push[cols(gain), horizon] >= -0.5, <= 0.5
minimize sum_squares(path) + sum_squares(push) / 10
subject to
    path[:, 1] == now
    path[:, 2 : horizon + 1] == drift * path[:, 1:horizon] + gain * push
"""
PORTFOLIO = """
param exposure; param forecast; param before
var w[len(before)] >= 0, <= 0.1
minimize sum_squares(exposure * w) + sum_squares(w) / 20 + norm1(w - before) / 100 - dot(forecast, w)
subject to sum(w) == 1
"""
WINDOW = "param A; param b; var x[cols(A)]; minimize sum(huber(A * x - b, 1)) + 5 * norm1(x)"
DIET = "param A; param need; param price; var x[cols(A)] >= 0, <= 2; minimize dot(price, x); subject to A * x >= need"


def control(states: int, inputs: int, horizon: int) -> Loop:
    drift = 0.97 * np.eye(states) + RANDOM.normal(0, 0.05 / states**0.5, (states, states))
    gain, now = RANDOM.normal(0, 0.3, (states, inputs)), RANDOM.normal(0, 3, states)
    fixed = {"drift": drift, "gain": gain, "horizon": horizon}
    while True:
        path, push = cp.Variable((states, horizon + 1)), cp.Variable((inputs, horizon))
        rules = [path[:, 0] == now, path[:, 1:] == drift @ path[:, :-1] + gain @ push, push >= -0.5, push <= 0.5]
        yield {"now": now, **fixed}, cp.Problem(cp.Minimize(cp.sum_squares(path) + cp.sum_squares(push) / 10), rules)
        now, fixed = path.value[:, 1] + RANDOM.normal(0, 0.1, states), {}


def portfolio() -> Loop:
    exposure, forecast, before = RANDOM.normal(0, 0.2, (10, 100)), RANDOM.normal(0, 0.03, 100), np.full(100, 0.01)
    fixed = {"exposure": exposure}
    while True:
        w = cp.Variable(100)
        cost = cp.sum_squares(exposure @ w) + cp.sum_squares(w) / 20 + cp.norm1(w - before) / 100 - forecast @ w
        problem = cp.Problem(cp.Minimize(cost), [w >= 0, w <= 0.1, cp.sum(w) == 1])
        yield {"forecast": forecast, "before": before, **fixed}, problem
        forecast, before, fixed = 0.95 * forecast + RANDOM.normal(0, 0.01, 100), w.value, {}


def window() -> Loop:
    rows = RANDOM.normal(size=(100 + STEPS, 10))
    targets = rows @ RANDOM.integers(0, 3, 10) + RANDOM.standard_t(2, len(rows))
    for first in range(STEPS):
        A, b, x = rows[first : first + 100], targets[first : first + 100], cp.Variable(10)
        yield {"A": A, "b": b}, cp.Problem(cp.Minimize(cp.sum(cp.huber(A @ x - b)) / 2 + 5 * cp.norm1(x)))


def diet() -> Loop:
    while True:
        A, price, x = RANDOM.random((15, 30)), RANDOM.random(30), cp.Variable(30)
        problem = cp.Problem(cp.Minimize(price @ x), [A @ x >= A.sum(1) - 0.5, x >= 0, x <= 2])
        yield {"A": A, "need": A.sum(1) - 0.5, "price": price}, problem


def time_optc(text: str, changes: list[dict[str, Any]], optima: list[float]) -> Iterator[float]:
    model = optc.Model(text)
    for values, optimum in zip(changes, optima, strict=True):
        started = time.perf_counter()
        solution = model.set(**values).solve()
        yield time.perf_counter() - started
        assert solution.status == "optimal" and abs(solution.objective - optimum) <= ACCURACY * (1 + abs(optimum))


def time_osqp(programmes: list[dict[str, Any]], has_new_rows: bool) -> Iterator[float]:
    solver = osqp.OSQP()
    for step, data in enumerate(programmes):
        rows = sparse.csc_matrix(sparse.vstack([data["A"], data["F"]]))
        lower, upper = np.append(data["b"], data["G"] - np.inf), np.append(data["b"], data["G"])
        if step == 0:
            settings = {"eps_abs": TOLERANCE, "eps_rel": TOLERANCE, "check_termination": 5, "max_iter": 100_000}
            solver.setup(sparse.csc_matrix(data["P"]), data["q"], rows, lower, upper, verbose=False, **settings)
        started = time.perf_counter()
        solver.update(q=data["q"], l=lower, u=upper, **({"Ax": rows.data} if has_new_rows else {}))
        solver.solve(raise_error=False)
        yield time.perf_counter() - started


def time_piqp(programmes: list[dict[str, Any]], has_new_rows: bool) -> Iterator[float]:
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = TOLERANCE
    for step, data in enumerate(programmes):
        rows = {"A": sparse.csc_matrix(data["A"]), "G": sparse.csc_matrix(data["F"])}
        if step == 0:
            solver.setup(P=sparse.csc_matrix(data["P"]), c=data["q"], b=data["b"], h_u=data["G"], **rows)
        started = time.perf_counter()
        solver.update(c=data["q"], b=data["b"], h_u=data["G"], **(rows if has_new_rows else {}))
        solver.solve()
        yield time.perf_counter() - started


def main() -> None:
    loops = [
        ("control, 4 states and 15 steps", CONTROL, control(4, 2, 15)),
        ("control, 12 states and 10 steps", CONTROL, control(12, 4, 10)),
        ("control, 20 states and 50 steps", CONTROL, control(20, 8, 50)),
        ("portfolio of 100 assets", PORTFOLIO, portfolio()),
        ("Huber lasso on a moving window", WINDOW, window()),
        ("unrelated linear programmes", DIET, diet()),
    ]
    print(f"{'loop, in µs a step':32} {'optc':>7} {'OSQP':>7} {'PIQP':>7}  ratio")
    ratios = []
    for name, text, loop in loops:
        changes, optima, programmes = [], [], []
        for _, (values, problem) in zip(range(STEPS), loop, strict=False):
            changes.append(values)
            optima.append(problem.solve(solver="CLARABEL"))
            programmes.append(problem.get_problem_data("OSQP")[0])
        has_new_rows, medians = "A" in changes[-1], []
        for _ in range(RUNS):
            peers = time_osqp(programmes, has_new_rows), time_piqp(programmes, has_new_rows)
            medians.append([1e6 * statistics.median(times) for times in (time_optc(text, changes, optima), *peers)])
        own, first, second = np.min(medians, axis=0)
        ratios.append(min(first, second) / own)
        print(f"{name:32} {own:7.0f} {first:7.0f} {second:7.0f} {ratios[-1]:6.1f}", flush=True)
    print(f"geometric mean {statistics.geometric_mean(ratios):.1f}")


if __name__ == "__main__":
    main()
