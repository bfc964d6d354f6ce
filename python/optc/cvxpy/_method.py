"""`problem.solve(method="optc")`, which `solver="OPTC"` comes to as well."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution as Answer

from .._solution import Solution
from ._compiled import Compiled
from ._keywords import TOLERANCE, own_options
from ._results import announce
from ._solver import OPTC
from ._translation import NeedsConicForm, has_wider_domain

# CVXPY's own way, through its reductions.
cvxpy_solve = cp.Problem._solve

_BISECTION = ("low", "high", "eps", "max_iters", "max_iters_interval_search")


def solve(
    problem: Any,
    solver: Any = None,
    warm_start: bool = True,
    verbose: bool = False,
    gp: bool = False,
    qcp: bool = False,
    requires_grad: bool = False,
    nlp: bool = False,
    **keywords: Any,
) -> Any:
    """Solves a problem, and sets its status, value, variables and duals. The keywords are those of `Model.solve`."""
    if not (solver is None or isinstance(solver, OPTC) or str(solver).upper() == "OPTC"):
        raise ValueError(f'method="optc" takes the place of a solver: leave out solver={solver!r}')
    if requires_grad:
        raise cp.SolverError("optc does not differentiate through CVXPY's problems: leave out requires_grad.")
    if gp + qcp + nlp > 1:
        raise ValueError("At most one of `gp`, `qcp` and `nlp` can be True.")
    bisection = {name: keywords.pop(name) for name in _BISECTION if qcp and name in keywords}
    options = own_options(solver.options if isinstance(solver, OPTC) else {}) | own_options(keywords)
    if qcp and not problem.is_dcp():
        solver = OPTC(**options)
        solver.is_bisecting = True
        return cvxpy_solve(problem, solver=solver, qcp=True, verbose=verbose, **bisection)
    if gp and not problem.is_dgp():
        raise cp.error.DGPError("Problem does not follow DGP rules. Leave out gp=True to solve it as it is written.")

    # If this solve fails, the last one's status must not pass for its own.
    problem._status = problem._value = None
    compiled = problem._solver_cache.setdefault(("optc", gp, nlp), Compiled(bool(gp), bool(nlp)))
    settings = {"progress": verbose, **options, "warm_start": bool(warm_start)}
    try:
        if keywords.get("best_of") and any(each.sample_bounds is not None for each in problem.variables()):
            answer, solution = _best_of_samples(compiled, problem, settings)
        else:
            answer, solution = compiled.solve(problem, **settings)
        if solution.status == "stalled" and getattr(solver, "is_bisecting", False):
            # Bisection homes in on the level that is missed by just the tolerance. A finer one can tell.
            answer, solution = compiled.solve(problem, **settings | {"tol": (options.get("tol") or TOLERANCE) / 100})
    except NeedsConicForm:
        if not (gp or problem.is_dcp()) or nlp and has_wider_domain(problem):
            raise
        return cvxpy_solve(problem, solver=OPTC(**options), verbose=verbose, gp=gp, ignore_dpp=True)
    if verbose:
        print(f"optc: {solution.status} after {solution.rounds} rounds and {solution.timings.solve:.3g} s")
    announce(problem, solution)
    with np.errstate(all="ignore"):
        problem.unpack(answer)
    for constraint, key in compiled.renamed:
        if key in answer.dual_vars:
            constraint.save_dual_value(answer.dual_vars[key])
    # CVXPY evaluates the objective itself, and gets no number at a point that is a rounding error outside a domain.
    if not np.all(np.isfinite(problem._value)):
        problem._value = answer.opt_val
    problem._solver_stats = SolverStats.from_dict(answer.attr, "OPTC")
    problem._compilation_time, problem._solve_time = problem._solver_stats.setup_time, solution.timings.solve
    return problem.value


def _best_of_samples(compiled: Compiled, problem: Any, settings: dict[str, Any]) -> tuple[Answer, Solution]:
    """Each start is drawn from the variables' `sample_bounds`."""
    rng, runs = np.random.default_rng(settings.get("seed") or 0), []
    for _ in range(settings["starts"]):
        for variable in problem.variables():
            if variable.sample_bounds is not None:
                low, high = variable.sample_bounds
                variable.save_value(rng.uniform(low, high, variable.shape))
        runs.append(compiled.solve(problem, **settings | {"starts": 1, "warm_start": False}))
        if runs[-1][1].model_class == "convex":
            break
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
    return min(runs, key=lambda run: (not run[1].is_solved, sign * run[1].objective))
