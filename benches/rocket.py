"""The model of models/rocket.opt in CasADi: the time of its derivatives, and of Ipopt's solve.

Usage: python3 benches/rocket.py [INTERVALS]. It needs the package casadi, and a C compiler.
"""

import contextlib
import os
import sys
import tempfile
import timeit
from typing import Any

import casadi as ca
import numpy as np


def clock() -> float:
    """Processor time, with the C compiler's."""
    return sum(os.times()[:4])


def rates(state: Any) -> Any:
    """The slopes of the height, the speed and the mass, from columns of those and the thrust."""
    height, speed, mass, thrust = ca.horzsplit(state)
    drag = 310 * speed**2 * ca.exp(500 * (1 - height))
    return ca.horzcat(speed, (thrust - drag) / mass - 1 / height**2, -2 * thrust)


def rocket(n: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The problem, and its start and bounds."""
    x, t = ca.MX.sym("x", 4 * (n + 1) + 1), np.linspace(0, 1, n + 1)
    state, step = ca.reshape(x[:-1], n + 1, 4), x[-1]
    rate = rates(state)
    defects = state[1:, :3] - state[:-1, :3] - step / 2 * (rate[1:, :] + rate[:-1, :])
    ends = ca.vertcat(state[0, :3].T, state[n, 2]) - [1, 0, 1, 0.6]
    numbers = {
        "x0": np.concatenate([1 + 0 * t, t * (1 - t), 1 - 0.4 * t, 1.75 + 0 * t, [1 / n]]),
        "lbx": np.append(np.repeat([1, 0, 0.6, 0], n + 1), 0),
        "ubx": np.append(np.repeat([np.inf, np.inf, 1, 3.5], n + 1), np.inf),
        "lbg": 0,
        "ubg": 0,
    }
    return {"x": x, "f": -state[n, 0], "g": ca.vertcat(ca.vec(defects), ends)}, numbers


def time_derivatives(n: int, label: str, options: dict[str, Any]) -> None:
    """Times the constraints, their Jacobian, and the Lagrangian's gradient and Hessian, with no Python in between."""
    problem, numbers = rocket(n)
    started, x, g = clock(), problem["x"], problem["g"]
    multipliers = ca.MX.sym("y", g.numel())
    hessian, gradient = ca.hessian(problem["f"] + ca.dot(multipliers, g), x)
    function = ca.Function("all", [x, multipliers], [g, ca.jacobian(g, x), gradient, hessian], {"cse": True, **options})
    function = function.expand() if label == "SX" else function
    built = clock() - started
    buffer, run = function.buffer()
    inputs, outputs = [numbers["x0"], np.ones(g.numel())], [np.zeros(function.nnz_out(k)) for k in range(4)]
    for k, array in enumerate(inputs):
        buffer.set_arg(k, array.data)
    for k, array in enumerate(outputs):
        buffer.set_res(k, array.data)
    seconds = min(timeit.repeat(run, number=20, repeat=20)) / 20
    sums = f"{np.abs(outputs[2]).sum():.9e} and {outputs[3].sum():.9e}"
    print(f"{label:8} {1e6 * seconds:7.0f} µs, built in {built:.2f} s; sums {sums}")


def time_ipopt(n: int) -> None:
    started, (problem, numbers) = clock(), rocket(n)
    solver = ca.nlpsol("rocket", "ipopt", problem, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}})
    height = -float(solver(**numbers)["f"])
    print(f"Ipopt    {clock() - started:.2f} s, {solver.stats()['iter_count']} steps, height {height:.7f}")


def main() -> None:
    n = int(sys.argv[1]) if sys.argv[1:] else 2500
    time_derivatives(n, "MX", {})
    time_derivatives(n, "SX", {})
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        flags = {"flags": ["-O3", "-march=native"], "cleanup": False}
        time_derivatives(n, "MX as C", {"jit": True, "compiler": "shell", "jit_cleanup": False, "jit_options": flags})
    time_ipopt(n)


if __name__ == "__main__":
    main()
