"""Expressions without variables. NumPy works them out, again at each solve if they hold parameters."""

from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression, multiply
from cvxpy.atoms.affine.diag import diag_vec
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.vstack import Vstack
from cvxpy.atoms.affine.wraps import Wrap

from .._arrays import is_sparse
from ._writer import Term, dense, spread

# CVXPY's own evaluation of these keeps a matrix sparse.
_KEEP_SPARSE = (AddExpression, MulExpression, NegExpression, Sum, index)
# Its evaluation of these would fill one in.
_SPARSE: dict[type, Callable[..., Any]] = {
    cp.transpose: lambda expr, matrix: matrix.T if expr.axes is None else matrix.transpose(expr.axes),
    cp.kron: lambda _, left, right: sp.kron(left, right, format="csr"),
    Hstack: lambda _, *parts: sp.hstack([sp.csr_array(part) for part in parts], format="csr"),
    Vstack: lambda _, *parts: sp.vstack([sp.csr_array(np.atleast_2d(p) if p.ndim < 2 else p) for p in parts], "csr"),
}


def whole(expr: Any) -> Term:
    """A `Constant`, a `Parameter`, or an expression of them that an atom holds beside its arguments."""
    parameters = expr.parameters()

    def read() -> Any:
        value = expr.value if getattr(expr, "sparse_idx", None) is None else expr.value_sparse
        if value is None:
            unset = next(each for each in parameters if each is expr or each.value is None)
            raise cp.error.ParameterError(f"the parameter {unset.name()!r} has no value")
        return sp.csr_array(value) if parameters and is_sparse(value) and value.ndim == 2 else value

    return Term(expr.shape, read=read, varies=bool(parameters))


def fold(expr: Any, args: Sequence[Term]) -> Term:
    """An atom of constants."""
    if isinstance(expr, Wrap):
        return args[0]
    if isinstance(expr, Promote):
        return spread(args[0], expr.shape)
    held = [each for each in vars(expr).values() if isinstance(each, cp.Expression)]
    varies = any(arg.varies for arg in args) or any(each.parameters() for each in held)
    return Term(expr.shape, read=lambda: _evaluate(expr, args), varies=varies)


def _evaluate(expr: Any, args: Sequence[Term]) -> Any:
    kind = type(expr)
    if kind in (multiply, DivExpression) and args[1].is_uniform and not args[0].is_uniform:
        return args[0].value() * args[1].number() if kind is multiply else args[0].value() / args[1].number()
    if kind is multiply and args[0].is_uniform and not args[1].is_uniform:
        return args[0].number() * args[1].value()
    values = [arg.value() for arg in args]
    if kind is diag_vec:
        return sp.diags_array([values[0].astype(float)], offsets=[expr.k], shape=expr.shape, format="csr")
    if kind in _SPARSE and any(map(is_sparse, values)):
        return _SPARSE[kind](expr, *values)
    if kind is cp.transpose:
        return values[0].transpose(expr.axes)
    is_kept = isinstance(expr, _KEEP_SPARSE) and len(expr.shape) <= 2
    return expr.numeric(values if is_kept else [dense(value) for value in values])
