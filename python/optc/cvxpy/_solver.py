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
from ._keywords import own_options
from ._results import announce
from ._writer import Places

# A row is rounding below this share of the largest coefficient, or of 1 if that is less.
_ROUNDING = 256 * np.finfo(float).eps


class OPTC(ConicSolver):
    """A solver for `problem.solve(solver=OPTC())`, and for libraries that pass one on.

    The keywords are those of `optc.Model.solve`, and those given to `problem.solve` take precedence. That goes the way
    of `method="optc"`. The conic form serves `get_problem_data`, and the few problems that cannot be translated.
    """

    SUPPORTED_CONSTRAINTS = (Zero, NonNeg, cp.SOC, SvecPSD, cp.ExpCone, cp.PowCone3D, cp.PowConeND)
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS
    MIP_CAPABLE = True
    EXP_CONE_ORDER = (0, 1, 2)
    PSD_TRIANGLE_KIND = TriangleKind.UPPER
    PSD_SQRT2_SCALING = True
    is_bisecting = False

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

    def apply(self, problem: Any) -> Any:
        data, inverse_data = super().apply(problem)
        data[settings.BOOL_IDX] = [int(index[0]) for index in problem.x.boolean_idx]
        data[settings.INT_IDX] = [int(index[0]) for index in problem.x.integer_idx]
        return data, inverse_data

    def solve_via_data(
        self, data: dict[str, Any], warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        """States the conic form as a problem of CVXPY's, so that the method's translation serves here too."""
        c, A, b, dims = data[settings.C], sp.csr_array(data[settings.A]), data[settings.B], data[self.DIMS]
        A = _without_imaginary_rounding(A, b, dims.zero)
        kinds = {"boolean": data.get(settings.BOOL_IDX), "integer": data.get(settings.INT_IDX)}
        marks: dict[str, Any] = {kind: (np.array(indices),) for kind, indices in kinds.items() if indices}
        x = cp.Variable(len(c), **marks)

        def slack(rows: Places) -> Any:
            listed = rows.ravel(order="F")
            return cp.reshape(b[listed] - A[listed] @ x, rows.shape, order="F")

        equal, below = np.arange(dims.zero), dims.zero + np.arange(dims.nonneg)
        blocks = [(equal, A[equal] @ x == b[equal])] if dims.zero else []
        blocks += [(below, A[below] @ x <= b[below])] if dims.nonneg else []
        blocks += _cones(dims, slack)
        objective = c @ x + QuadForm(x, psd_wrap(data[settings.P])) / 2 if settings.P in data else c @ x
        problem = cp.Problem(cp.Minimize(objective), [constraint for _, constraint in blocks])

        options = own_options(self.options) | own_options(solver_opts)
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


def _without_imaginary_rounding(A: Any, b: Any, equalities: int) -> Any:
    """Zeroes equalities to 0 whose coefficients are all rounding. `MakeReal` has had no chance to see to them."""
    if A.nnz == 0:
        return A
    sizes = np.ravel(abs(A).max(axis=1).toarray())
    is_kept = (np.arange(len(b)) >= equalities) | (b != 0) | (sizes > _ROUNDING * min(sizes.max(), 1))
    return sp.diags_array(is_kept.astype(float), format="csr") @ A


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
