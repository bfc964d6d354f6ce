"""Complex problems, which CVXPY's own reduction makes real."""

from typing import Any

import cvxpy as cp
from cvxpy.constraints import Equality, Zero
from cvxpy.reductions import Complex2Real


class MakeReal(Complex2Real):
    """Keeps the two parts of a complex equality at one scale, by asking that their sum and difference be zero.

    The imaginary part of `trace(A @ X) == b` is often nothing but the rounding in a Hermitian `A`. optc judges each row
    by its own terms, so it would take that part, alone, for a constraint.
    """

    def apply(self, problem: Any) -> tuple[Any, Any]:
        real, inverse = super().apply(problem)
        constraints, pairs = {constraint.id: constraint for constraint in real.constraints}, []
        for first, second in inverse.real2imag.items():
            if all(isinstance(constraints.get(key), Equality | Zero) for key in (first, second)):
                re, im = constraints[first].expr, constraints[second].expr
                constraints[first], constraints[second] = Zero(re + im, first), Zero(re - im, second)
                pairs.append((first, second))
        paired = {key for pair in pairs for key in pair}
        mixed = [constraints[each.id] if each.id in paired else each for each in real.constraints]
        return cp.Problem(real.objective, mixed), (inverse, pairs)

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        (inverse, pairs), duals = inverse_data, solution.dual_vars
        for first, second in pairs if duals else ():
            duals[first], duals[second] = duals[first] + duals[second], duals[first] - duals[second]
        return super().invert(solution, inverse)
