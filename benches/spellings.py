"""Times optc against Clarabel on CVXPY problems whose slack variables and cones are written out.

Run it with the package installed: `python benches/spellings.py [FAMILY]... [--sizes N...]`.
Each time is the best of three solves of a new problem, and includes CVXPY's own work.
"""

import argparse
import math
import time
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Array = NDArray[np.float64]


def regression(rows: int, columns: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(rows)
    A = rng.normal(size=(rows, columns))
    return A, A @ (rng.normal(size=columns) * (rng.random(columns) < 0.4)) + rng.standard_t(3, rows)


def soft_margin(size: int) -> cp.Problem:
    """Classification: a support vector machine with a slack for each point."""
    A, y = regression(size, 30)
    w, b, slack = cp.Variable(30), cp.Variable(), cp.Variable(size)
    rules = [cp.multiply(np.sign(y), A @ w + b) >= 1 - slack, slack >= 0]
    return cp.Problem(cp.Minimize(cp.sum_squares(w) / 2 + cp.sum(slack)), rules)


def quantiles(size: int) -> cp.Problem:
    """Econometrics: quantile regression with its residuals split by sign."""
    A, y = regression(size, 25)
    w, above, below = cp.Variable(25), cp.Variable(size, nonneg=True), cp.Variable(size, nonneg=True)
    return cp.Problem(cp.Minimize(0.8 * cp.sum(above) + 0.2 * cp.sum(below)), [A @ w + above - below == y])


def lasso(size: int) -> cp.Problem:
    """Statistics: the lasso as a quadratic programme."""
    A, y = regression(size // 10, size // 5)
    w, bound, residual = cp.Variable(size // 5), cp.Variable(size // 5), cp.Variable(size // 10)
    cost = cp.sum_squares(residual) + 0.3 * np.abs(A.T @ y).max() * cp.sum(bound)
    return cp.Problem(cp.Minimize(cost), [residual == A @ w - y, -bound <= w, w <= bound])


def robust_fit(size: int) -> cp.Problem:
    """Statistics: Huber's loss as a square and a linear excess."""
    A, y = regression(size, 20)
    w, inner, excess = cp.Variable(20), cp.Variable(size), cp.Variable(size)
    rules = [A @ w - y <= inner + excess, A @ w - y >= -inner - excess, inner >= 0, inner <= 1, excess >= 0]
    return cp.Problem(cp.Minimize(cp.sum_squares(inner) + 2 * cp.sum(excess)), rules)


def logistic(size: int) -> cp.Problem:
    """Classification: logistic regression with two exponential cones a point."""
    A, y = regression(size // 2, 20)
    w, (loss, u, v), ones = cp.Variable(20), (cp.Variable(size // 2) for _ in range(3)), np.ones(size // 2)
    margin = cp.multiply(np.sign(y), A @ w)
    rules = [cp.ExpCone(-margin - loss, ones, u), cp.ExpCone(-loss, ones, v), u + v <= 1]
    return cp.Problem(cp.Minimize(cp.sum(loss) + cp.sum_squares(w)), rules)


def most_entropy(size: int) -> cp.Problem:
    """Physics: the distribution of most entropy that has some moments."""
    rng = np.random.default_rng(size)
    features, p, entropy = rng.normal(size=(15, size)), cp.Variable(size), cp.Variable(size)
    moments = features @ rng.dirichlet(np.full(size, 0.05))
    rules = [cp.ExpCone(entropy, p, np.ones(size)), features @ p == moments, cp.sum(p) == 1]
    return cp.Problem(cp.Maximize(cp.sum(entropy)), rules)


def gate_sizing(size: int) -> cp.Problem:
    """Circuits: a geometric programme, with a cone for each monomial."""
    rng, count = np.random.default_rng(size), size // 5
    powers = sp.random_array((5 * count, count // 2), density=6 / count, rng=rng, data_sampler=rng.standard_normal)
    x, terms = cp.Variable(count // 2, bounds=[-3, 3]), cp.Variable(5 * count)
    cones = cp.ExpCone(powers @ x + rng.normal(-3, 0.3, 5 * count), np.ones(5 * count), terms)
    sums = sp.kron(sp.eye_array(count), np.ones((1, 5)))
    return cp.Problem(cp.Minimize(rng.random(count // 2) @ x), [cones, sums @ terms <= 1])


def production(size: int) -> cp.Problem:
    """Economics: firms with Cobb-Douglas outputs share capital and labour."""
    rng, count = np.random.default_rng(size), size // 2
    capital, labour, made = (cp.Variable(count) for _ in range(3))
    regions = sp.kron(sp.eye_array(10), np.ones((1, count // 10 + 1))).tocsr()[:, :count]
    rules = [cp.PowCone3D(capital, labour, made, 0.35), cp.sum(capital) <= count, regions @ labour <= count / 10]
    return cp.Problem(cp.Maximize(rng.uniform(1, 2, count) @ made - cp.sum_squares(made) / 4), rules)


def facility(size: int) -> cp.Problem:
    """Logistics: depots placed to shorten their links, with a cone for each link."""
    rng, depots = np.random.default_rng(size), size // 20
    place, length = cp.Variable((depots, 2)), cp.Variable(size)
    owners = sp.csr_array((np.ones(size), (np.arange(size), np.arange(size) % depots)))
    hops, steps = cp.Variable(depots - 1), place[1:] - place[:-1]
    rules = [cp.SOC(length, owners @ place - rng.normal(size=(size, 2)), axis=1), cp.SOC(hops, steps, axis=1)]
    return cp.Problem(cp.Minimize(rng.uniform(1, 2, size) @ length + 3 * cp.sum(hops)), rules)


def trend(size: int) -> cp.Problem:
    """Signal processing: a trend with few kinks beside seasonal regressors."""
    rng, days = np.random.default_rng(size), np.arange(size)
    seasons = np.column_stack([wave(days * k / 58.1) for k in range(1, 7) for wave in (np.sin, np.cos)])
    y = np.abs(days / size - 0.4) * 10 + seasons @ rng.normal(size=12) + rng.normal(size=size)
    level, weights, kinks = cp.Variable(size), cp.Variable(12), cp.Variable(size - 2)
    cost = cp.sum_squares(level + seasons @ weights - y) + 200 * cp.sum(kinks)
    return cp.Problem(cp.Minimize(cost), [cp.diff(level, 2) <= kinks, -cp.diff(level, 2) <= kinks])


def storage(size: int) -> cp.Problem:
    """Energy: a battery that shaves a peak, with a slack for what is bought."""
    rng, hours = np.random.default_rng(size), np.arange(size)
    load, price = 2 + 2 * np.sin(hours / 3.8) + rng.normal(size=size), 1 + rng.random(size)
    charge, flow, bought, peak = cp.Variable(size + 1), cp.Variable(size), cp.Variable(size), cp.Variable()
    rules = [charge[1:] == 0.99 * charge[:-1] + flow, charge[0] == 0, charge >= 0, charge <= 8]
    rules += [bought >= load + flow, bought >= 0, bought <= peak]
    return cp.Problem(cp.Minimize(price @ bought + 0.1 * size * peak + 0.05 * cp.sum_squares(flow)), rules)


def radiotherapy(size: int) -> cp.Problem:
    """Medicine: beams that dose a tumour, under a limit on the mean overdose of the tissue about it."""
    rng, tumour = np.random.default_rng(size), size // 5
    reach = rng.random((size, 40)) ** 4 * np.where(np.arange(size) < tumour, 1, 0.6)[:, None]
    beams, dose, short, over = (
        cp.Variable(40, nonneg=True),
        cp.Variable(size),
        cp.Variable(tumour),
        cp.Variable(size - tumour),
    )
    rules = [dose == reach @ beams, short >= 1 - dose[:tumour], short >= 0]
    rules += [over >= dose[tumour:] - 0.6, over >= 0, cp.sum(over) <= 0.02 * size]
    return cp.Problem(cp.Minimize(cp.sum_squares(short)), rules)


def antenna(size: int) -> cp.Problem:
    """Communications: the lowest side lobes of an array, with a rotated cone for each direction."""
    rng, count = np.random.default_rng(size), size // 4
    angle, places = np.linspace(0.3, 2 * np.pi - 0.3, count), rng.uniform(0, 30, (2, 20))
    phase = np.column_stack([np.cos(angle), np.sin(angle)]) @ places
    re, im, power = cp.Variable(20), cp.Variable(20), cp.Variable()
    parts = [np.cos(phase) @ re - np.sin(phase) @ im, np.sin(phase) @ re + np.cos(phase) @ im]
    cones = cp.SOC((1 + power) * np.ones(count), cp.vstack([2 * parts[0], 2 * parts[1], (1 - power) * np.ones(count)]))
    return cp.Problem(cp.Minimize(power), [cones, np.cos(places[0]) @ re - np.sin(places[0]) @ im == 1])


def state_estimate(size: int) -> cp.Problem:
    """Quantum physics: the state of least energy that fits a few measurements."""
    rng, side = np.random.default_rng(size), round(size ** (1 / 3)) + 2
    draws = rng.normal(size=(9, side, side)) + 1j * rng.normal(size=(9, side, side))
    energy, *probes = draws + draws.conj().transpose(0, 2, 1)
    state = cp.Variable((side, side), hermitian=True)
    rules = [cp.real(cp.trace(probe @ state)) == np.trace(probe).real / side for probe in probes]
    return cp.Problem(
        cp.Minimize(cp.real(cp.trace(energy @ state))), [state >> 0, cp.real(cp.trace(state)) == 1, *rules]
    )


FAMILIES: list[Callable[[int], cp.Problem]] = [
    *(soft_margin, quantiles, lasso, robust_fit, logistic, most_entropy, gate_sizing),
    *(production, facility, trend, storage, radiotherapy, antenna, state_estimate),
]


def best_of_three(family: Callable[[int], cp.Problem], size: int, solver: str) -> tuple[float, Any]:
    """The least time, and the value."""
    times = []
    for problem in (family(size) for _ in range(3)):
        started = time.perf_counter()
        problem.solve(solver=solver)
        times.append(time.perf_counter() - started)
    return min(times), problem.value


def main() -> None:
    import optc.cvxpy  # noqa: F401

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*")
    parser.add_argument("--sizes", type=int, nargs="+", default=[1000, 4000])
    args = parser.parse_args()
    for family in (family for family in FAMILIES if family.__name__ in args.families or not args.families):
        for size in args.sizes:
            (theirs, expected), (ours, value) = (best_of_three(family, size, name) for name in ("CLARABEL", "OPTC"))
            note = "" if math.isclose(value, expected, rel_tol=1e-4, abs_tol=1e-4) else f"  {value} is not {expected}"
            print(
                f"{family.__name__:16}{size:6}  Clarabel {theirs:7.3f} s  optc {ours:7.3f} s {theirs / ours:6.1f}x{note}"
            )


if __name__ == "__main__":
    main()
