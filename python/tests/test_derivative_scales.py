"""Derivatives against closed forms, on seeded models whose units, origins and idle bounds span many orders of magnitude."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
from numpy.random import Generator

import optc


@dataclass
class Case:
    """A model, a change of one parameter, and the change of the report `y` that follows, which is of about unit size."""

    body: str
    values: dict[str, Any]
    change: dict[str, Any]
    wanted: Any


def decades(rng: Generator, low: float, high: float, size: int | None = None) -> Any:
    return 10 ** rng.uniform(low, high, size)


def origin(rng: Generator) -> Any:
    return rng.integers(2) * decades(rng, 0, 6)


def softmax_shares(rng: Generator) -> Case:
    v, change = rng.normal(size=5) * decades(rng, 0, 2.5), rng.normal(size=5)
    shares = np.exp(v - v.max()) / np.exp(v - v.max()).sum()
    bounds, entropy = rng.choice(["", ">= 0", ">= 0, <= 1"]), rng.choice(["+ sum(entr(x))", "- sum(rel_entr(x, 0.2))"])
    body = f"var x[5] {bounds}; maximize dot(v, x) {entropy}; subject to sum(x) == 1; report y = log(x)"
    return Case(body, {"v": v}, {"v": change}, change - shares @ change)


def budget_shares(rng: Generator) -> Case:
    w, rates = decades(rng, -6, 3) * decades(rng, -7, 0, 4), rng.normal(size=4)
    body = "var x[4]; maximize dot(w, log(x)); subject to sum(x) <= budget; report y = log(x)"
    return Case(body, {"w": w, "budget": decades(rng, -6, 8)}, {"w": w * rates}, rates - w @ rates / w.sum())


def geometric_mean(rng: Generator) -> Case:
    p, rates = decades(rng, -5, 5, 3), rng.normal(size=3)
    body = "var x[3]; maximize geo_mean(x); subject to dot(p, x) <= budget; report y = log(x)"
    return Case(body, {"p": p, "budget": decades(rng, -3, 5)}, {"p": p * rates}, -rates)


def two_by_two_cone(rng: Generator) -> Case:
    a, b = decades(rng, -6, 6), decades(rng, -3, 3)
    return Case("var x; minimize x; subject to [a, b; b, x] >> 0; report y = log(x)", {"a": a, "b": b}, {"a": a}, -1)


def schur_complement(rng: Generator) -> Case:
    units, root, b, change = decades(rng, -3, 3, 3), rng.normal(size=(3, 3)), *rng.normal(size=(2, 3))
    A = root @ root.T + np.eye(3)
    body = "var y; minimize y; subject to vcat(hcat(A, b), hcat(b', y)) >> 0"
    values = {"A": A * np.outer(units, units), "b": b * units}
    return Case(body, values, {"b": change * units}, 2 * np.linalg.solve(A, b) @ change)


def precision_matrix(rng: Generator) -> Case:
    units, root, change = decades(rng, -3, 3, 3), *rng.normal(size=(2, 3, 3))
    A, D, change = root @ root.T + np.eye(3), np.outer(units, units), change + change.T
    body = "var X[3, 3] symmetric; maximize logdet(X) - dot(A, X); report y = X .* D"
    return Case(body, {"A": A * D, "D": D}, {"A": change * D}, -np.linalg.inv(A) @ change @ np.linalg.inv(A))


def idle_bounds(rng: Generator) -> Case:
    a = rng.uniform(0.5, 0.95)
    body = """var x[6]; var y[5] >= -M, <= M; minimize norm1(y)
        subject to x[1] == 1; x[2:6] == a * x[1:5] + y; x[6] == 0"""
    return Case(body, {"a": a, "M": decades(rng, 0, 10)}, {"a": 1}, [0, 0, 0, 0, -5 * a**4])


def lp_vertex(rng: Generator) -> Case:
    s, t, A, change = decades(rng, -4, 4, 4), decades(rng, -4, 4, 8), rng.normal(size=(8, 4)), rng.normal(size=8)
    b = A @ (rng.normal(size=4) + origin(rng)) + np.r_[np.zeros(4), decades(rng, -2, 8, 4)]
    c = -A[:4].T @ rng.uniform(0.1, 1, 4) * decades(rng, -5, 5)
    body = "var x[4]; minimize dot(c, x); subject to A * x <= b; report y = s .* x"
    values = {"A": A * np.outer(t, s), "b": b * t, "c": c * s, "s": s}
    return Case(body, values, {"b": change * t}, np.linalg.solve(A[:4], change[:4]))


def qp_face(rng: Generator) -> Case:
    s, t, A, change = decades(rng, -4, 4, 5), decades(rng, -4, 4, 5), rng.normal(size=(5, 5)), rng.normal(size=5)
    x = rng.normal(size=5) + origin(rng)
    b, c = A @ x + np.r_[0, 0, decades(rng, -2, 8, 3)], x + A[:2].T @ decades(rng, -3, 2, 2)
    body = "var x[5]; minimize w * sum_squares(s .* x - c); subject to A * x <= b; report y = s .* x"
    values = {"A": A * np.outer(t, s), "b": b * t, "c": c, "s": s, "w": decades(rng, -6, 6)}
    return Case(body, values, {"c": change}, change - np.linalg.pinv(A[:2]) @ A[:2] @ change)


def nearest_in_a_ball(rng: Generator) -> Case:
    u, change = rng.normal(size=(2, rng.integers(2, 5)))
    u, o, radius, ratio = u / np.linalg.norm(u), origin(rng), decades(rng, -3, 4), 1 + decades(rng, -3, 2)
    body = "var y[len(c)]; minimize sum_squares(y - c); subject to norm2(y - o) <= radius"
    values = {"c": o + u * radius * ratio, "o": o, "radius": radius}
    return Case(body, values, {"c": change}, (change - u * (u @ change)) / ratio)


def soft_threshold(rng: Generator) -> Case:
    s, c, change = decades(rng, -5, 5, 6), 2 * rng.normal(size=6), rng.normal(size=6)
    body = "var x[6]; minimize sum_squares(x - c) / 2 + dot(s, abs(x)); report y = x ./ s"
    return Case(body, {"c": c * s, "s": s}, {"c": change * s}, change * (abs(c) > 1))


def far_median(rng: Generator) -> Case:
    c, change = rng.normal(size=7) * decades(rng, -2, 3) + origin(rng), rng.normal(size=7)
    return Case("var y; minimize norm1(y - c)", {"c": c}, {"c": change}, change[np.argsort(c)[3]])


def weak_curvature(rng: Generator) -> Case:
    body = "var y[2]; minimize (y[1] + y[2] - 1)^2 + weight * (y[1] - y[2] - a)^2"
    return Case(body, {"a": 1, "weight": decades(rng, -10, 0)}, {"a": 1}, [0.5, -0.5])


def beside_a_bound(rng: Generator) -> Case:
    top, gap = decades(rng, -6, 6), rng.choice([-1, 1]) * decades(rng, -9, -2)
    return Case("var y <= top; minimize (y - a)^2", {"a": top * (1 + gap), "top": top}, {"a": 1}, float(gap < 0))


def beside_a_corner_of_the_data(rng: Generator) -> Case:
    body = "var y; minimize (y - mod(a, 24) - floor(a / 7) - max(a, a + 1))^2"
    return Case(body, {"a": 24 * rng.integers(10, 10**7) + 5.3}, {"a": 1}, 2)


def beside_a_condition(rng: Generator) -> Case:
    top, gap = decades(rng, 1, 6), rng.choice([-1, 1]) * decades(rng, -7, -3)
    body = "var y; minimize (y - (if a > top then 1.2 * a - 0.2 * top else a))^2"
    return Case(body, {"a": top * (1 + gap), "top": top}, {"a": 1}, 1.2 if gap > 0 else 1)


FAMILIES = [
    softmax_shares,
    budget_shares,
    geometric_mean,
    two_by_two_cone,
    schur_complement,
    precision_matrix,
    idle_bounds,
    lp_vertex,
    qp_face,
    nearest_in_a_ball,
    soft_threshold,
    far_median,
    weak_curvature,
    beside_a_bound,
    beside_a_corner_of_the_data,
    beside_a_condition,
]


@pytest.mark.parametrize("family", FAMILIES)
def test_both_directions_agree_with_a_closed_form(family: Callable[[Generator], Case]) -> None:
    for seed in range(12):
        rng = np.random.default_rng(seed)
        case = family(rng)
        text = "".join(f"param {name}\n" for name in case.values) + case.body
        solution = optc.Model(text).set(case.values).solve()
        close = {"rtol": 1e-4, "atol": 1e-5, "err_msg": f"seed {seed}"}
        np.testing.assert_allclose(solution.forward(case.change)["y"], case.wanted, **close)

        weights, ((name, change),) = rng.normal(size=np.shape(case.wanted)), case.change.items()
        gradient = solution.backward({"y": weights}, [name])[name]
        np.testing.assert_allclose(np.sum(gradient * change), np.sum(weights * case.wanted), **close)
