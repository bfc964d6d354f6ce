"""optc as a conic solver: minimise x'Px / 2 + c'x, with b - Ax in a product of cones."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy import settings
from cvxpy.atoms.affine.wraps import psd_wrap
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.constraints import NonNeg, Zero
from cvxpy.constraints.psd import SvecPSD
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.utilities.psd_utils import TriangleKind

from ._compiled import Compiled
from ._results import announce
from ._writer import Places

# Keywords that CVXPY reads, and passes on all the same.
_IGNORED = ("use_quad_obj",)
# A row is rounding below this share of the largest coefficient. The cap keeps a big-M from hiding rows that are meant.
_ROUNDING, _LARGEST_TERM = 256 * np.finfo(float).eps, 1e3


class OPTC(ConicSolver):
    """A solver for `problem.solve(solver=OPTC())`, and for libraries that pass one on.

    It is given CVXPY's conic form, slack variables and all, so `method="optc"` is faster. The keywords are those of
    `optc.Model.solve`, and those given to `problem.solve` take precedence.
    """

    SUPPORTED_CONSTRAINTS = (Zero, NonNeg, cp.SOC, SvecPSD, cp.ExpCone, cp.PowCone3D, cp.PowConeND)
    EXP_CONE_ORDER = (0, 1, 2)
    PSD_TRIANGLE_KIND = TriangleKind.UPPER
    PSD_SQRT2_SCALING = True

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.options = options

    def name(self) -> str:
        return "OPTC"

    def import_solver(self) -> None:
        """The solver is this package."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return "@misc{optc, title = {optc: a modelling language and compiler for nonsmooth optimisation}}"

    def solve_via_data(
        self, data: dict[str, Any], warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        """States the conic form as a problem of CVXPY's, so that the method's translation serves here too."""
        c, A, b, dims = data[settings.C], sp.csr_array(data[settings.A]), data[settings.B], data[self.DIMS]
        A, b = _without_rounding(A, b)
        x = cp.Variable(len(c))

        def slack(rows: Places) -> Any:
            listed = rows.ravel(order="F")
            return cp.reshape(b[listed] - A[listed] @ x, rows.shape, order="F")

        equal, below = np.arange(dims.zero), dims.zero + np.arange(dims.nonneg)
        blocks = [(equal, A[equal] @ x == b[equal])] if dims.zero else []
        blocks += [(below, A[below] @ x <= b[below])] if dims.nonneg else []
        blocks += _cones(dims, slack)
        objective = c @ x + QuadForm(x, psd_wrap(data[settings.P])) / 2 if settings.P in data else c @ x
        problem = cp.Problem(cp.Minimize(objective), [constraint for _, constraint in blocks])

        options = {name: value for name, value in (self.options | solver_opts).items() if name not in _IGNORED}
        answer, solution = Compiled().solve(problem, **{"progress": verbose, **options})
        if solution.model_class != "convex":
            announce(problem, solution)
        duals = np.zeros(len(b))
        for rows, constraint in blocks if answer.dual_vars else ():
            duals[rows] = answer.dual_vars[constraint.id]
        # The constraints here are not the user's.
        del answer.attr[settings.EXTRA_STATS]["conflict"]
        return {
            "status": answer.status,
            "value": answer.opt_val,
            "primal": answer.primal_vars.get(x.id),
            "eq_dual": duals[: dims.zero],
            "ineq_dual": duals[dims.zero :],
            "attr": answer.attr,
        }

    def invert(self, solution: dict[str, Any], inverse_data: Any) -> Any:
        answer = super().invert(solution, inverse_data)
        answer.attr = solution["attr"]
        return answer


def _without_rounding(A: Any, b: Any) -> tuple[Any, Any]:
    """Zeroes the rows that are only what rounding left of terms that cancel. The conic form no longer has the terms.

    Conic solvers pass such rows by an absolute tolerance. optc judges each row by its own size, and would impose them.
    """
    if A.nnz == 0:
        return A, b
    sizes = np.ravel(abs(A).max(axis=1).toarray())
    is_kept = np.maximum(sizes, np.abs(b)) > _ROUNDING * min(sizes.max(), _LARGEST_TERM)
    return sp.diags_array(is_kept.astype(float), format="csr") @ A, np.where(is_kept, b, 0.0)


def _cones(dims: Any, slack: Callable[[Places], Any]) -> Iterator[tuple[Places, Any]]:
    """The cones past the linear ones, like ones together, each with its rows in the shape of its dual."""
    first = dims.zero + dims.nonneg

    def take(*shape: int) -> Places:
        nonlocal first
        first += math.prod(shape)
        return np.arange(first - math.prod(shape), first).reshape(shape)

    for size, alike in itertools.groupby(dims.soc):
        rows = take(len(list(alike)), size)
        yield rows, cp.SOC(slack(rows[:, 0]), slack(rows[:, 1:]), axis=1)
    for order in dims.psd:
        rows = take(order * (order + 1) // 2)
        yield rows, SvecPSD(slack(rows), order)
    if dims.exp:
        rows = take(dims.exp, 3)
        yield rows, cp.ExpCone(*map(slack, rows.T))
    for alpha, alike in itertools.groupby(dims.p3d):
        rows = take(len(list(alike)), 3).T
        yield rows, cp.PowCone3D(*map(slack, rows), alpha)
    for weights in dims.pnd:
        rows = take(len(weights) + 1, 1)
        yield rows, cp.PowConeND(slack(rows[:-1]), slack(rows[-1]), np.reshape(weights, (-1, 1)))
