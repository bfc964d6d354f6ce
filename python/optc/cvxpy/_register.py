"""Makes optc known to CVXPY."""

import functools
import inspect
import os
from typing import Any

import cvxpy as cp
from cvxpy.reductions.solvers import defines

from ._method import cvxpy_solve, solve
from ._solver import OPTC

_POSITIONAL = list(inspect.signature(cvxpy_solve).parameters)[1:]


def register() -> None:
    cp.Problem.register_solve("optc", solve)
    defines.SOLVER_MAP_CONIC["OPTC"] = OPTC()
    # Libraries look in these lists before they pass a solver's name on.
    installed = defines.INSTALLED_SOLVERS, defines.INSTALLED_CONIC_SOLVERS, defines.INSTALLED_MI_SOLVERS
    for names in defines.CONIC_SOLVERS, defines.MI_SOLVERS, defines.MI_SOCP_SOLVERS, *installed:
        names += ["OPTC"] * ("OPTC" not in names)
    # CVXPY has no way to show a solver the expressions, so optc steps in before they are reduced. CVXPY's warnings
    # point at the first frame outside its own folder, which must still be the user's.
    place = os.path.join(os.path.dirname(inspect.getfile(cp.Problem)), "<optc>")
    _dispatch.__code__ = _dispatch.__code__.replace(co_filename=place)
    cp.Problem._solve = functools.wraps(cvxpy_solve)(_dispatch)


def _dispatch(problem: Any, *args: Any, **keywords: Any) -> Any:
    solver = args[0] if args else keywords.get("solver")
    if type(solver) is OPTC or isinstance(solver, str) and solver.upper() == "OPTC":
        named = dict(zip(_POSITIONAL, args, strict=False)) | keywords
        if _follows_rules(problem, named):
            return solve(problem, **named)
    return cvxpy_solve(problem, *args, **keywords)


def _follows_rules(problem: Any, keywords: dict[str, Any]) -> bool:
    """Whether CVXPY would give the problem to a solver. If not, it says why in the way that libraries expect."""
    if keywords.get("requires_grad") or not problem.variables():
        return False
    if keywords.get("enforce_dpp") and not problem.is_dpp("dgp" if keywords.get("gp") else "dcp", quad_form_dpp="qp"):
        return False
    if keywords.get("nlp"):
        return bool(problem.is_dnlp())
    return bool(keywords.get("gp") or keywords.get("qcp") or problem.is_dcp())
