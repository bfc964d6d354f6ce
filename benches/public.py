"""Times optc beside another solver on a folder of problem files, such as Netlib's, SDPLIB, MIPLIB or MINLPLib.

    python3 -m pip install . highspy piqp pyscipopt casadi scipy
    python3 benches/public.py netlib/ highs
    python3 benches/public.py minlplib/ scip --global

The files must not be compressed. Reading is not timed, except for CSDP, which is a command. A solve that fails costs
the whole limit. A search also shows its nodes a second.
"""

import argparse
import math
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import optc

SHIFT = 0.01
"""Seconds added to each time in a ratio, so that the smallest files do not decide it."""


class Result(NamedTuple):
    is_settled: bool
    objective: float
    seconds: float
    nodes: int = 0


def read(path: Path) -> Any:
    import highspy

    solver = highspy.Highs()
    solver.silent()
    with tempfile.TemporaryDirectory() as folder:
        # HiGHS reads QPS only under the name of MPS.
        solver.readModel(str(shutil.copy(path, Path(folder, path.name.replace(".qps", ".mps")))))
    return solver


def highs(path: Path, limit: float) -> Result:
    solver = read(path)
    solver.setOptionValue("time_limit", limit)
    solver.run()
    is_settled = solver.modelStatusToString(solver.getModelStatus()) in ("Optimal", "Infeasible")
    return Result(is_settled, solver.getObjectiveValue(), solver.getRunTime(), max(solver.getInfo().mip_node_count, 0))


def piqp(path: Path, limit: float) -> Result:
    import numpy as np
    import piqp
    import scipy.sparse as sp

    model = read(path).getModel()
    lp, hessian, matrix = model.lp_, model.hessian_, model.lp_.a_matrix_
    A = sp.csc_matrix((matrix.value_, matrix.index_, matrix.start_), (lp.num_row_, lp.num_col_))
    P = sp.csr_matrix((hessian.value_, hessian.index_, hessian.start_), (lp.num_col_,) * 2).tocsc()
    lower, upper, solver = np.array(lp.row_lower_), np.array(lp.row_upper_), piqp.SparseSolver()
    fixed, bounds = lower == upper, map(np.array, (lp.col_lower_, lp.col_upper_))
    data = P, np.array(lp.col_cost_), A[fixed], lower[fixed], A[~fixed], lower[~fixed], upper[~fixed], *bounds
    started = time.perf_counter()
    solver.setup(*data)
    is_solved, seconds = solver.solve() == piqp.PIQP_SOLVED, time.perf_counter() - started
    return Result(is_solved and seconds <= limit, solver.result.info.primal_obj + lp.offset_, seconds)


def csdp(path: Path, limit: float) -> Result:
    started = time.perf_counter()
    done = subprocess.run(["timeout", str(limit), "csdp", path], check=False, capture_output=True, text=True)
    found = re.search(r"Primal objective value: (\S+)", done.stdout)
    return Result(done.returncode in (0, 1, 2), float(found[1]) if found else math.nan, time.perf_counter() - started)


def scip(path: Path, limit: float) -> Result:
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(path))
    solver.setParams({"limits/time": limit, "limits/gap": 1e-4})
    solver.optimize()
    is_settled = solver.getStatus() in ("optimal", "gaplimit", "infeasible")
    return Result(is_settled, solver.getPrimalbound(), solver.getSolvingTime(), solver.getNTotalNodes())


def ipopt(path: Path, limit: float) -> Result:
    import casadi

    nl = casadi.NlpBuilder()
    nl.import_nl(str(path))
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_wall_time": limit}}
    started, problem = time.perf_counter(), {"x": casadi.vertcat(*nl.x), "f": nl.f, "g": casadi.vertcat(*nl.g)}
    solver = casadi.nlpsol("solver", "ipopt", problem, options)
    found = solver(x0=nl.x_init, lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)
    return Result(solver.stats()["success"], float(found["f"]), time.perf_counter() - started)


PEERS: dict[str, Callable[[Path, float], Result]] = {peer.__name__: peer for peer in (highs, piqp, csdp, scip, ipopt)}


def ours(path: Path, limit: float, globally: bool) -> Result:
    solution = optc.Model.from_file(path).solve(time_limit=limit, globally=globally)
    is_settled = solution.status in ("optimal", "stationary", "infeasible")
    nodes = solution.rounds if "branch-and-cut" in solution.engines else 0
    return Result(is_settled, solution.objective, solution.timings.compile + solution.timings.solve, nodes)


def describe(result: Result) -> str:
    rate = f"{result.nodes / result.seconds:7.0f} nodes/s" if result.nodes else ""
    return f"{result.objective if result.is_settled else math.nan:15.7g} {result.seconds:7.3f} s {rate:15}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("--seconds", type=float, default=20.0)
    parser.add_argument("--global", dest="globally", action="store_true")
    args, pairs = parser.parse_args(), []
    for path in sorted(args.folder.iterdir()):
        pairs.append((ours(path, args.seconds, args.globally), PEERS[args.peer](path, args.seconds)))
        print(f"{path.name:24} optc {describe(pairs[-1][0])} {args.peer} {describe(pairs[-1][1])}", flush=True)
    costs = [[SHIFT + (each.seconds if each.is_settled else args.seconds) for each in pair] for pair in pairs]
    ratio = math.exp(sum(math.log(theirs / own) for own, theirs in costs) / len(costs))
    own, theirs = (sum(each.is_settled for each in side) for side in zip(*pairs, strict=True))
    print(f"of {len(pairs)}, optc settles {own} and {args.peer} {theirs}; optc is {ratio:.2f} times as fast")


if __name__ == "__main__":
    main()
