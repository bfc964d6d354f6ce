"""Times optc against CVXPY on the convex models in benches/models, both held to the same checked accuracy.

    cargo build --release
    python3 -m pip install cvxpy ecos piqp
    python3 benches/compare.py
    python3 benches/compare.py --suite structured

optc's time is its whole process at its default settings: reading the data, compiling, solving and printing. CVXPY's is
building the problem and solving it, without imports or files, by whichever installed solver and tolerance is fastest
among those whose answer passes. Each time is the least of three runs.

An answer is judged from its point alone, once that is projected on the variables' bounds. Its objective must be within
1e-5 of the optimum, which a solver finds at a tolerance of 1e-9, and no constraint may be broken by more than 1e-5.
Both are relative to 1 plus the size of the numbers compared.
"""

import argparse
import json
import multiprocessing
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import problems
import structured
from scipy import io, sparse

ACCURACY = 1e-5
REFERENCE_TOLERANCE = 1e-9
TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
RUNS = 3
# The names under which each solver takes a tolerance. HiGHS keeps its own.
TOLERANCE_NAMES = {
    "CLARABEL": ["tol_gap_abs", "tol_gap_rel", "tol_feas"],
    "SCS": ["eps_abs", "eps_rel"],
    "PIQP": ["eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"],
    "OSQP": ["eps_abs", "eps_rel"],
    "ECOS": ["abstol", "reltol", "feastol"],
    "HIGHS": [],
}
SUITES = {"mixed": problems.MAKERS, "structured": structured.MAKERS}
MAKERS = {maker.__name__: maker for suite in SUITES.values() for maker in suite}
HERE = Path(__file__).resolve().parent
# A fork server starts each solve with CVXPY imported already, and with none of this process's threads.
PROCESSES = multiprocessing.get_context("forkserver")

Point = dict[str, Any]


@dataclass
class Answer:
    seconds: float
    point: Point


@dataclass
class Case:
    name: str
    scale: float
    limit: float

    def instance(self) -> problems.Instance:
        return MAKERS[self.name](problems.Source(self.name, self.scale))


def measure(problem: cp.Problem, point: Point) -> tuple[float, float]:
    """The objective at a point, and the largest relative violation of a constraint."""
    for variable in problem.variables():
        variable.project_and_assign(np.reshape(point[variable.name()], variable.shape))
    violations = [0.0]
    for constraint in problem.constraints:
        size = max(np.abs(side.value).max() for side in constraint.args)
        violations.append(np.max(constraint.violation()) / (1 + size))
    return float(problem.objective.value), float(np.max(violations))


def solve_in_child(case: Case, solver: str, tolerance: float, pipe: Connection) -> None:
    warnings.simplefilter("ignore")
    instance = case.instance()
    # CVXPY sets up part of itself, and loads the solver, at its first solve.
    cp.Problem(cp.Minimize(cp.abs(cp.Variable()))).solve(solver=solver)
    pipe.send("ready")
    began = time.perf_counter()
    problem = instance.build()
    try:
        problem.solve(solver=solver, **dict.fromkeys(TOLERANCE_NAMES[solver], tolerance))
    except cp.SolverError:
        return
    seconds = time.perf_counter() - began
    if all(variable.value is not None for variable in problem.variables()):
        pipe.send(Answer(seconds, {variable.name(): variable.value for variable in problem.variables()}))


def run_cvxpy(case: Case, solver: str, tolerance: float, limit: float) -> Answer | None:
    """The solver's answer, unless it cannot take the problem, fails, or needs more than `limit` seconds."""
    reader, writer = PROCESSES.Pipe(duplex=False)
    child = PROCESSES.Process(target=solve_in_child, args=(case, solver, tolerance, writer))
    child.start()
    writer.close()
    try:
        reader.recv()
        return reader.recv() if reader.poll(limit) else None
    except EOFError:
        return None
    finally:
        child.kill()
        child.join()


def time_cvxpy(case: Case, solvers: list[str], passes: Callable[[Point], bool]) -> tuple[float, str, float] | None:
    """The fastest time with its solver and tolerance. A solver is stopped once it is well behind the best so far."""
    best: tuple[float, str, float] | None = None
    for solver in solvers:
        for tolerance in TOLERANCES if TOLERANCE_NAMES[solver] else TOLERANCES[:1]:
            answer = run_cvxpy(case, solver, tolerance, 1.5 * best[0] if best else case.limit)
            if answer is None:
                break
            if passes(answer.point):
                repeats = (run_cvxpy(case, solver, tolerance, answer.seconds) for _ in range(RUNS - 1))
                entry = (min(run.seconds for run in (answer, *repeats) if run), solver, tolerance)
                best = min(best, entry) if best else entry
                break
    return best


def time_optc(case: Case, optc: Path, files: dict[str, Any], passes: Callable[[Point], bool]) -> float | None:
    """The fastest time, if every run ends `optimal` with a point that passes."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for name, array in files.items():
            if isinstance(array, sparse.csr_array):
                io.mmwrite(Path(folder, f"{name}.mtx"), array)
            else:
                np.save(Path(folder, f"{name}.npy"), array)
        model = shutil.copy(HERE / "models" / f"{case.name}.opt", folder)
        command = [str(optc), "run", model, "--json", "--time-limit", str(case.limit)]
        for _ in range(RUNS):
            began = time.perf_counter()
            output = subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout
            times.append(time.perf_counter() - began)
            result = json.loads(output or "{}")
            if result.get("status") != "optimal" or not passes(result["variables"]):
                return None
    return min(times)


def compare(case: Case, optc: Path) -> float | None:
    """Prints a row of the table. Gives how many times faster optc is, if both sides pass."""
    instance = case.instance()
    problem = instance.build()
    surest = "SCS" if case.name in problems.SEMIDEFINITE else "CLARABEL"
    reference = run_cvxpy(case, surest, REFERENCE_TOLERANCE, case.limit)
    if reference is None:
        print(f"| {case.name} | | | {surest} found no optimum to check against | |", flush=True)
        return None
    optimum, _ = measure(problem, reference.point)

    def passes(point: Point) -> bool:
        objective, violation = measure(problem, point)
        return abs(objective - optimum) <= ACCURACY * (1 + abs(optimum)) and violation <= ACCURACY

    solvers = [solver for solver in TOLERANCE_NAMES if solver in cp.installed_solvers()]
    solvers.sort(key=lambda solver: solver != surest)
    ours, theirs = time_optc(case, optc, instance.files, passes), time_cvxpy(case, solvers, passes)
    ratio = theirs[0] / ours if ours and theirs else None
    cells = [case.name, f"{ours:.3f}" if ours else "fails", "fails", "", f"{ratio:.1f}" if ratio else ""]
    if theirs:
        seconds, solver, tolerance = theirs
        cells[2:4] = f"{seconds:.3f}", f"{solver} at {tolerance:.0e}" if TOLERANCE_NAMES[solver] else solver
    print(f"| {' | '.join(cells)} |", flush=True)
    return ratio


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="MODEL", help="the models to time (default: those of the suite)")
    parser.add_argument("--suite", choices=SUITES, default="mixed")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the sizes (default: 1)")
    parser.add_argument("--limit", type=float, default=300.0, help="seconds allowed for one solve (default: 300)")
    parser.add_argument("--optc", type=Path, default=HERE.parent / "target/release/optc", help="the binary to time")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(MAKERS):
        parser.error(f"there is no model {min(unknown)}; choose from {', '.join(MAKERS)}")
    if not arguments.optc.is_file():
        parser.error(f"there is no {arguments.optc}; run `cargo build --release` first")

    PROCESSES.set_forkserver_preload(["cvxpy", "scipy.io", "scipy.signal"])
    print("| model | optc (s) | CVXPY (s) | its fastest solver | ratio |\n|---|--:|--:|---|--:|", flush=True)
    names = arguments.names or [maker.__name__ for maker in SUITES[arguments.suite]]
    cases = [Case(name, arguments.scale, arguments.limit) for name in names]
    ratios = [ratio for case in cases if (ratio := compare(case, arguments.optc.resolve()))]
    if ratios:
        print(f"| geometric mean of {len(ratios)} | | | | {statistics.geometric_mean(ratios):.1f} |")
    return 0 if len(ratios) == len(cases) else 1


if __name__ == "__main__":
    sys.exit(main())
