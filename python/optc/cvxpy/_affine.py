"""CVXPY's affine atoms, and its products. Each rule takes the writer, the atom, and its arguments' terms."""

import math
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine import wraps
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression, multiply
from cvxpy.atoms.affine.concatenate import Concatenate
from cvxpy.atoms.affine.diag import diag_mat, diag_vec
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.trace import Trace
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.vstack import Vstack

from ._writer import Shape, Term, Writer, constant, is_matrix, places, span, spread

Rule = Callable[..., Term]

# A stack of products is written term by term if each takes at most this many multiplications.
_SMALL_PRODUCT = 2000


def entrywise(template: str) -> Rule:
    return lambda writer, _, *args: writer.entrywise(template, *args)


def reduction(template: str) -> Rule:
    return lambda writer, expr, arg: writer.reshape(writer.reduce(template, writer.rows(arg, expr.axis)), expr.shape)


def _same(_writer: Writer, _expr: Any, arg: Term) -> Term:
    return arg


def _add(writer: Writer, _: Any, *args: Term) -> Term:
    return writer.entrywise(f"({' + '.join(['{}'] * len(args))})", *args)


def _sum(writer: Writer, expr: Any, arg: Term) -> Term:
    if arg.size == 0:
        return spread(constant(0.0), expr.shape)
    if math.prod(expr.shape) == 1:
        return Term(expr.shape, f"sum({writer.full(arg)})")
    return reduction("sum({}{dims})")(writer, expr, arg)


def _rearrange(writer: Writer, expr: Any, *args: Term) -> Term:
    """An atom that only moves entries is asked to move their numbers. It fills any other place with 0."""
    numbers, first = [], 1
    for arg in args:
        numbers.append(first + places(arg.shape))
        first += arg.size
    picks = np.reshape(expr.numeric(numbers), expr.shape).astype(np.intp)
    if picks.all():
        return writer.gather(args[0] if len(args) == 1 else writer.join(args), picks - 1)
    return writer.gather(writer.join([constant(0.0), *args]), picks)


def _index(writer: Writer, expr: Any, arg: Term) -> Term:
    """Slices of a vector or a matrix cost what they pick, and not what they pick from."""
    key = expr.get_data()[1]
    keys = key if isinstance(key, tuple) else (key,)
    is_plain = all(isinstance(each, int | np.integer | slice) for each in keys)
    if arg.is_uniform or not is_plain or len(arg.shape) > 2:
        return _rearrange(writer, expr, arg)
    keys += (slice(None),) * (len(arg.shape) - len(keys))
    chosen = [range(size)[each] for each, size in zip(keys, arg.shape, strict=True) if size > 1]
    spans = [span(each if isinstance(each, range) else range(each, each + 1)) for each in chosen]
    return Term(expr.shape, f"{writer.text(arg)}[{', '.join(spans)}]")


def _reshape(writer: Writer, expr: Any, arg: Term) -> Term:
    return writer.reshape(arg, expr.shape) if expr.order == "F" else _reshape_by_rows(writer, arg, expr.shape)


def _reshape_by_rows(writer: Writer, term: Term, shape: Shape) -> Term:
    turned = writer.reshape(writer.transpose(term, range(len(term.shape))[::-1]), shape[::-1])
    return writer.transpose(turned, range(len(shape))[::-1])


def _transpose(writer: Writer, expr: Any, arg: Term) -> Term:
    rank = len(arg.shape)
    return writer.transpose(arg, range(rank)[::-1] if expr.axes is None else [axis % rank for axis in expr.axes])


def _trace(writer: Writer, expr: Any, arg: Term) -> Term:
    diagonals = writer.gather(arg, np.diagonal(places(arg.shape), axis1=-2, axis2=-1))
    return writer.reshape(writer.reduce("sum({}{dims})", writer.rows(diagonals, -1)), expr.shape)


def _running(scan: Callable[[Writer, Term], Term]) -> Rule:
    """An atom that runs along an axis, or along every entry in C order, as `scan` does along rows."""

    def rule(writer: Writer, expr: Any, arg: Term) -> Term:
        rank = len(arg.shape)
        if expr.axis is None or rank == 0:
            return _reshape_by_rows(writer, scan(writer, _reshape_by_rows(writer, arg, (1, arg.size))), expr.shape)
        order = [each for each in range(rank) if each != expr.axis % rank] + [expr.axis % rank]
        scanned = writer.reshape(scan(writer, writer.rows(arg, expr.axis)), tuple(arg.shape[each] for each in order))
        return writer.transpose(scanned, np.argsort(order).tolist())

    return rule


def _running_sums(writer: Writer, rows: Term) -> Term:
    if rows.shape[1] == 1:
        return rows
    return Term(rows.shape, f"cumsum({writer.full(rows)}{', dims=2' * is_matrix(rows.shape)})")


def _running_products(writer: Writer, rows: Term) -> Term:
    """Each pass doubles the number of factors in an entry."""
    for power in range((rows.shape[1] - 1).bit_length()):
        earlier = np.maximum(1 + places(rows.shape) - rows.shape[0] * 2**power, 0)
        rows = writer.entrywise("({} .* {})", rows, writer.gather(writer.join([constant(1.0), rows]), earlier))
    return rows


def _convolve(writer: Writer, expr: Any, kernel: Term, signal: Term) -> Term:
    return Term(expr.shape, f"conv({writer.vector(kernel)}, {writer.vector(signal)})")


def _kron(writer: Writer, _: Any, left: Term, right: Term) -> Term:
    lefts = np.kron(places(left.shape), np.ones(right.shape, np.intp))
    rights = np.kron(np.ones(left.shape, np.intp), places(right.shape))
    return writer.entrywise("({} .* {})", writer.gather(left, lefts), writer.gather(right, rights))


def _matmul(writer: Writer, expr: Any, left: Term, right: Term) -> Term:
    if not left.shape or not right.shape:
        return writer.entrywise("({} .* {})", left, right)
    if left.size == 0:
        return spread(constant(0.0), expr.shape)
    if len(left.shape) > 2 or len(right.shape) > 2:
        return writer.reshape(_stacked_product(writer, left, right), expr.shape)
    inner = left.shape[-1]
    left, right = writer.reshape(left, (left.size // inner, inner)), writer.reshape(right, (inner, right.size // inner))
    return writer.reshape(_product(writer, left, right), expr.shape)


def _product(writer: Writer, left: Term, right: Term) -> Term:
    shape = left.shape[0], right.shape[1]
    if left.shape[1] == 1:
        return writer.entrywise("({} .* {})", left, right)
    if shape == (1, 1):
        return Term(shape, f"dot({writer.full(left)}, {writer.full(right)})")
    if shape[0] == 1:
        left, right = writer.transpose(right, (1, 0)), left
    return Term(shape, f"({writer.full(left)} * {writer.full(right)})")


def _stacked_product(writer: Writer, left: Term, right: Term) -> Term:
    """The products of two stacks of matrices, along a first axis."""
    stack = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    count, (height, inner), width = math.prod(stack), left.shape[-2:], right.shape[-1]
    lefts, rights = (
        np.broadcast_to(places(side.shape), stack + side.shape[-2:]).reshape((count, *side.shape[-2:]), order="F")
        for side in (left, right)
    )
    if height * inner * width <= _SMALL_PRODUCT:
        lefts, rights = np.broadcast_arrays(lefts[:, :, None, :], rights.swapaxes(1, 2)[:, None])
        terms = writer.entrywise("({} .* {})", writer.gather(left, lefts), writer.gather(right, rights))
        return writer.reduce("sum({}{dims})", writer.rows(terms, -1))
    pairs = zip(lefts, rights, strict=True)
    products = writer.join([_product(writer, writer.gather(left, a), writer.gather(right, b)) for a, b in pairs])
    return writer.transpose(writer.reshape(products, (height * width, count)), (1, 0))


RULES: dict[type, Rule] = {
    AddExpression: _add,
    NegExpression: entrywise("(-{})"),
    multiply: entrywise("({} .* {})"),
    DivExpression: entrywise("({} ./ {})"),
    MulExpression: _matmul,
    Sum: _sum,
    Trace: _trace,
    cp.cumsum: _running(_running_sums),
    cp.cumprod: _running(_running_products),
    cp.kron: _kron,
    cp.conv: _convolve,
    cp.convolve: _convolve,
    index: _index,
    cp.reshape: _reshape,
    cp.transpose: _transpose,
    cp.imag: lambda _writer, expr, _arg: spread(constant(0.0), expr.shape),
    **dict.fromkeys([Promote, cp.broadcast_to], lambda writer, expr, arg: writer.broadcast(arg, expr.shape)),
    **dict.fromkeys([special_index, Hstack, Vstack, Concatenate, diag_vec, diag_mat, cp.upper_tri], _rearrange),
    **dict.fromkeys([cp.real, cp.conj, *wraps.Wrap.__subclasses__()], _same),
}
