"""optc as a solver for CVXPY. Importing this module registers the method.

>>> import cvxpy as cp
>>> import optc.cvxpy
>>> x = cp.Variable()
>>> round(float(cp.Problem(cp.Minimize(cp.abs(x - 3) + x**2)).solve(method="optc")), 4)
2.75

The method translates CVXPY's expressions to optc's own functions. `solver=OPTC()`, or `solver="OPTC"`, is the slower
way, through CVXPY's conic form, for code that passes only a solver.
"""

import cvxpy
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

from ._method import solve
from ._results import LocalAnswerWarning
from ._solver import OPTC

__all__ = ["OPTC", "LocalAnswerWarning"]

cvxpy.Problem.register_solve("optc", solve)
SOLVER_MAP_CONIC["OPTC"] = OPTC()
