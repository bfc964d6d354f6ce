"""`problem.solve(method="optc")`."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.problems.problem import SolverStats

from ._compiled import Compiled, HasInfinity
from ._results import announce
from ._solver import OPTC

# Keywords of `Problem.solve` that steer only CVXPY's own compiler, or that ask for what optc does in any case.
_IGNORED = ("canon_backend", "enforce_dpp", "ignore_dpp", "nlp", "bibtex", "solver_verbose")
_BISECTION = ("low", "high", "eps", "max_iters", "max_iters_interval_search")


def solve(
    problem: Any,
    solver: Any = None,
    warm_start: bool = True,
    verbose: bool = False,
    gp: bool = False,
    qcp: bool = False,
    requires_grad: bool = False,
    **options: Any,
) -> Any:
    """Solves a problem, and sets its status, value, variables and duals. The options are those of `Model.solve`."""
    if isinstance(solver, OPTC):
        options = solver.options | options
    elif solver not in (None, "OPTC"):
        raise ValueError(f'method="optc" takes the place of a solver: leave out solver={solver!r}')
    if requires_grad:
        raise cp.SolverError("optc does not differentiate through CVXPY's problems: leave out requires_grad.")
    options = {name: value for name, value in options.items() if name not in _IGNORED}
    bisection = {name: options.pop(name) for name in _BISECTION if qcp and name in options}
    if qcp and not problem.is_dcp():
        return problem.solve(solver=OPTC(**options), qcp=True, gp=gp, verbose=verbose, **bisection)
    if gp and not problem.is_dgp():
        raise cp.error.DGPError("Problem does not follow DGP rules. Leave out gp=True to solve it as it is written.")

    compiled = problem._solver_cache.setdefault("optc, geometric" if gp else "optc", Compiled(gp))
    try:
        answer, solution = compiled.solve(problem, **{"progress": verbose, **options}, warm_start=bool(warm_start))
    except HasInfinity:
        if not problem.is_dcp():
            raise
        # In the conic form, the infinity of `x - bounds <= 0` or `maximum(x, floors)` is a bound.
        return problem.solve(solver=OPTC(**options), verbose=verbose, ignore_dpp=True)
    if verbose:
        print(f"optc: {solution.status} after {solution.rounds} rounds and {solution.timings.solve:.3g} s")
    announce(problem, solution)
    with np.errstate(all="ignore"):
        problem.unpack(answer)
    # CVXPY evaluates the objective itself, and gets no number at a point that is a rounding error outside a domain.
    if not np.all(np.isfinite(problem._value)):
        problem._value = answer.opt_val
    problem._solver_stats = SolverStats.from_dict(answer.attr, "OPTC")
    problem._compilation_time, problem._solve_time = problem._solver_stats.setup_time, solution.timings.solve
    return problem.value
