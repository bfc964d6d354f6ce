"""optc's endings, in CVXPY's words."""

from typing import Any

import cvxpy as cp

from .._errors import warn
from .._solution import Solution

_STATUSES = {
    "optimal": cp.OPTIMAL,
    "infeasible": cp.INFEASIBLE,
    "unbounded": cp.UNBOUNDED,
    "stationary": cp.OPTIMAL_INACCURATE,
    "locally_infeasible": cp.INFEASIBLE_INACCURATE,
    "iteration_limit": cp.settings.USER_LIMIT,
    "time_limit": cp.settings.USER_LIMIT,
}


class LocalAnswerWarning(UserWarning):
    """The problem is not known to be convex, so what was found holds only nearby."""

    __module__ = "optc.cvxpy"


def status_of(solution: Solution) -> str:
    return str(_STATUSES.get(solution.status, cp.SOLVER_ERROR))


def announce(problem: Any, solution: Solution) -> None:
    """Raises for an ending that has no status, and warns of one that proves less than was asked."""
    ending = f"optc ended as {solution.status}, with a residual of {solution.residuals.worst:.1e}."
    if status_of(solution) == cp.SOLVER_ERROR:
        problem._status = cp.SOLVER_ERROR
        cause = "The problem may be infeasible, unbounded or badly scaled, or its optimum not attained."
        raise cp.SolverError(f"{ending} {cause} A larger `tol` accepts a less exact point.")
    if solution.status == "stationary":
        message = f"The answer is local: {_blame(problem)}. Try `starts=20`, or give the variables other values."
        warn(message, LocalAnswerWarning)
    elif solution.status == "locally_infeasible":
        message = f"No feasible point is nearby, but one may lie elsewhere: {_blame(problem)}. Try `starts=20`."
        warn(message, LocalAnswerWarning)
    elif solution.status not in ("optimal", "infeasible", "unbounded"):
        warn(f"Solution may be inaccurate, or not feasible: {ending}", UserWarning)


def _blame(problem: Any) -> str:
    if not problem.objective.is_dcp():
        return "the objective is not DCP, and optc could not prove the problem convex"
    for number, constraint in enumerate(problem.constraints):
        if not constraint.is_dcp():
            return f"constraints[{number}] is not DCP, and optc could not prove the problem convex"
    return "optc could not prove the problem convex, for a matrix, a sign or a domain is not what the DCP rules assume"
