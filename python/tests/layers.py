"""Models for the tests of both layers: the text, each parameter's number of axes, and seeded values for a batch of 3."""

import numpy as np

import optc

RANDOM = np.random.default_rng(1)
SHRINK = optc.Model("param y\nparam weight\nvar x[len(y)]\nminimize sum_squares(x - y) / 2 + weight * norm1(x)")
MODELS = {
    "lasso": (
        "param A\nparam b\nparam weight\nvar x[cols(A)]\nminimize sum_squares(A * x - b) + weight * norm1(x)",
        {"A": 2, "b": 1, "weight": 0},
        [RANDOM.normal(size=(7, 4)), RANDOM.normal(size=(3, 7)), np.array([0.5, 1.5, 2.5])],
    ),
    "quadratic": (
        "param q\nparam G\nparam h\nvar x[len(q)]\nminimize sum_squares(x) + dot(q, x)\nsubject to G * x <= h",
        {"q": 1, "G": 2, "h": 1},
        [3 * RANDOM.normal(size=(3, 4)), RANDOM.normal(size=(3, 3, 4)), RANDOM.uniform(0.1, 0.5, 3)],
    ),
    "cone": (
        "param c\nparam F\nvar x[len(c)]\nminimize dot(c, x)\nsubject to norm2(F * x - 0.1) <= 1",
        {"c": 1, "F": 2},
        [RANDOM.normal(size=(3, 3)), RANDOM.normal(size=(5, 3))],
    ),
}


def shrunk(y, weight):
    return np.sign(y) * np.maximum(np.abs(y) - weight, 0)
