"""Times optc's layer for PyTorch beside cvxpylayers, forward and backward, on three models.

    python3 -m pip install . torch "cvxpylayers<1.3"
    python3 benches/layers.py

Each repeat draws new values for every member of the batch, so no solve starts near its answer.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import torch
from cvxpylayers.torch import CvxpyLayer

import optc
from optc.torch import Layer

SIZE = 30
WEIGHTS = torch.linspace(-1, 1, SIZE, dtype=torch.float64)


class Task(NamedTuple):
    text: str
    shapes: dict[str, tuple[int, ...]]
    problem: Callable[..., Any]


TASKS = {
    "QP": Task(
        "minimize sum_squares(R * x) / 2 + 10 * dot(q, x)\nsubject to G * x <= 1",
        {"R": (2 * SIZE, SIZE), "q": (SIZE,), "G": (SIZE, SIZE)},
        lambda x, R, q, G: cp.Problem(cp.Minimize(cp.sum_squares(R @ x) / 2 + 10 * q @ x), [G @ x <= 1]),
    ),
    "Lasso": Task(
        "minimize sum_squares(A * x - b) + 8 * norm1(x)",
        {"A": (2 * SIZE, SIZE), "b": (2 * SIZE,)},
        lambda x, A, b: cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) + 8 * cp.norm1(x))),
    ),
    "Second-order cone": Task(
        "maximize dot(c, x)\nsubject to norm2(F * x) <= 2; sum(x) == 1; x >= 0",
        {"c": (SIZE,), "F": (SIZE // 3, SIZE)},
        lambda x, c, F: cp.Problem(cp.Maximize(c @ x), [cp.norm2(F @ x) <= 2, cp.sum(x) == 1, x >= 0]),
    ),
}


def passes(layer: Callable[..., Any], values: list[Any], clock: Callable[[], float]) -> tuple[list[float], Any]:
    """The seconds forward and backward, and the gradient of a loss in the first parameter."""
    inputs = [torch.tensor(value, requires_grad=True) for value in values]
    started = clock()
    (x,) = layer(*inputs)
    solved = clock()
    (x @ WEIGHTS).sum().backward()
    return [solved - started, clock() - solved], inputs[0].grad.numpy()


def errors(layer: Layer, values: list[Any], gradients: list[Any]) -> list[float]:
    """Each gradient's median error over the batch, against a central difference along a random direction."""
    step = 1e-5 * np.random.default_rng(1).normal(size=values[0].shape)
    ahead, behind = ((layer(values[0] + move, *values[1:])[0] @ WEIGHTS).numpy() for move in (step, -step))
    found = [(2 * step * gradient).reshape(len(step), -1).sum(axis=1) for gradient in gradients]
    return [float(np.median(np.abs(each / (ahead - behind) - 1))) for each in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batch", type=int, default=64)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--cpu", action="store_true", help="count the CPU time of all threads, for a busy machine")
    arguments, random = parser.parse_args(), np.random.default_rng(0)
    clock = time.process_time if arguments.cpu else time.perf_counter
    print("| model | optc forward (ms) | backward | cvxpylayers forward | backward | ratio | optc's error | theirs |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for name, task in TASKS.items():
        declared = "".join(f"param {parameter}\n" for parameter in task.shapes)
        model = optc.Model(f"{declared}var x[{SIZE}]\n{task.text}")
        ours = Layer(model, {parameter: len(shape) for parameter, shape in task.shapes.items()}, ["x"])
        x, parameters = cp.Variable(SIZE), [cp.Parameter(shape) for shape in task.shapes.values()]
        theirs = CvxpyLayer(task.problem(x, *parameters), parameters, [x])
        seconds = []
        for _ in range(arguments.repeats):
            values = [random.normal(size=(arguments.batch, *shape)) for shape in task.shapes.values()]
            (own, gradient), (peer, other) = passes(ours, values, clock), passes(theirs, values, clock)
            seconds.append(own + peer)
        least = 1e3 * np.min(seconds, axis=0)
        times = " | ".join(f"{each:.1f}" for each in least)
        wrong = " | ".join(f"{each:.0e}" for each in errors(ours, values, [gradient, other]))
        print(f"| {name} | {times} | {least[2:].sum() / least[:2].sum():.1f} | {wrong} |")


if __name__ == "__main__":
    main()
