"""CVXPY's constraints, and their duals in its signs and shapes.

A second-order, exponential or power cone becomes one inequality on a function, whose single multiplier does not give
the cone's dual at an edge. Where that dual is wanted, the cone is put on copies of its arguments: the multipliers of
the equalities that tie them are the dual.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero

from .._solution import Solution
from ._atoms import geometric_mean
from ._variables import require_semidefinite
from ._writer import Term, Writer, constant, dense, restored

# Reads a dual from a solution, as the constraint's `save_dual_value` takes it.
Reader = Callable[[Solution], Any]

RELATIONS = {Inequality: "{} <= {}", Equality: "{} == {}", Zero: "{} == 0", NonNeg: "{} >= 0", NonPos: "{} <= 0"}
# A vector shorter than this, or than this share of the longest beside it, has no trustworthy direction.
_APEX = 1e-4


class AtApex(Exception):
    """A second-order cone binds at its apex, where its dual needs copies."""


def relate(writer: Writer, constraint: Any, args: Sequence[Term]) -> Reader:
    """An equality or an inequality. The two Lagrangians have the same signs."""
    if all(arg.is_uniform for arg in args):
        args = [Term(constraint.shape, writer.full(writer.broadcast(args[0], constraint.shape))), *args[1:]]
    name = writer.require(writer.entrywise(RELATIONS[type(constraint)], *args).text)
    shape = constraint.shape
    return lambda solution: restored(solution.duals[name], shape) if shape else solution.duals[name]


def semidefinite(writer: Writer, matrix: Term) -> Reader:
    name, shape = require_semidefinite(writer, matrix), matrix.shape
    return lambda solution: restored(np.reshape(solution.duals[name], (-1, *shape[-2:])), shape)


def semidefinite_triangles(writer: Writer, triangles: Term, order: int) -> Reader:
    """Matrices as `OPTC` asks for them: the upper triangle by columns, with √2 times each entry off the diagonal."""
    cols, rows = np.tril_indices(order)
    picks, scales = np.empty((order, order), np.intp), np.where(np.eye(order), 1, 0.5**0.5)
    picks[rows, cols] = picks[cols, rows] = np.arange(len(rows))
    if triangles.size > len(rows):
        picks = picks + np.arange(0, triangles.size, len(rows))[:, None, None]
    read = semidefinite(writer, writer.entrywise("({} .* {})", constant(scales), writer.gather(triangles, picks)))
    return lambda solution: (read(solution) / scales)[..., rows, cols].ravel()


@dataclass
class Cones:
    """Cones of one kind.

    Attributes:
        parts: Their arguments, each with a row for each cone.
        relation: Makes the text of the inequality from such parts.
        arrange: Gives the dual as CVXPY wants it, from a matrix with a row for each cone.
    """

    parts: list[Term]
    relation: Callable[..., str]
    arrange: Callable[[Any], Any] = np.asarray

    def require(self, writer: Writer) -> str:
        return writer.require(self.relation(*self.parts))

    def require_of_copies(self, writer: Writer) -> Reader:
        copies = [writer.variable(part.shape) for part in self.parts]
        ties = [
            (writer.require(f"{copy.text} == {writer.text(part)}"), part.shape)
            for copy, part in zip(copies, self.parts, strict=True)
        ]
        writer.require(self.relation(*copies))
        arrange = self.arrange
        return lambda solution: arrange(np.hstack([restored(solution.duals[name], shape) for name, shape in ties]))

    def require_second_order(self, writer: Writer) -> Reader:
        """Away from the apex, the dual of ‖x‖ ≤ t is its multiplier times (1, -x / ‖x‖)."""
        name, shape = self.require(writer), self.parts[1].shape
        report = writer.declare("report", f" = {writer.full(self.parts[1])}")

        def read(solution: Solution) -> Any:
            prices, vectors = np.reshape(solution.duals[name], (-1, 1)), restored(solution.reports[report], shape)
            lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
            if solution.is_solved and np.any((lengths <= _APEX * max(1, lengths.max())) & (prices > 0)):
                raise AtApex
            return np.hstack([prices, -prices * vectors / np.where(lengths > 0, lengths, 1)])

        return read


def cones(writer: Writer, constraint: Any, args: Sequence[Term]) -> Cones | None:
    def column(term: Term) -> Term:
        return writer.reshape(term, (term.size, 1))

    def second_order(bound: Term, vectors: Term) -> str:
        return f"{writer.reduce('norm2({}{dims})', vectors).text} <= {writer.text(bound)}"

    def rotated(t: Term, u: Term, vectors: Term) -> str:
        sides = writer.join([writer.entrywise("({} - {})", t, u), writer.entrywise("(sqrt(2) * {})", vectors)])
        return second_order(writer.entrywise("({} + {})", t, u), writer.reshape(sides, (t.size, sides.size // t.size)))

    def exponential(x: Term, y: Term, z: Term) -> str:
        return f"rel_entr({writer.full(y)}, {writer.text(z)}) + {writer.text(x)} <= 0"

    def power(weights: Any) -> Callable[[Term, Term], str]:
        return lambda bases, z: f"abs({writer.full(z)}) <= {geometric_mean(writer, bases, weights).text}"

    if isinstance(constraint, cp.SOC):
        return Cones([column(args[0]), writer.rows(args[1], constraint.axis)], second_order)
    if type(constraint) is getattr(cp, "RSOC", None):  # From CVXPY 1.10.
        vectors = writer.rows(args[2], constraint.axis if args[0].size > 1 else None)
        return Cones([column(args[0]), column(args[1]), vectors], rotated, lambda rows: [*rows.T[:2], rows[:, 2:]])
    if isinstance(constraint, cp.ExpCone):
        return Cones([column(arg) for arg in args], exponential)
    if isinstance(constraint, cp.PowCone3D):
        alpha = dense(constraint.alpha.value).ravel(order="F")
        bases = writer.reshape(writer.join(args[:2]), (len(alpha), 2))
        return Cones([bases, column(args[2])], power(np.column_stack([alpha, 1 - alpha])), np.transpose)
    if isinstance(constraint, cp.PowConeND):
        bases = writer.rows(args[0], constraint.axis)
        weights = np.moveaxis(dense(constraint.alpha.value), constraint.axis, -1).reshape(bases.shape)
        return Cones([bases, column(args[1])], power(weights / weights.sum(axis=1, keepdims=True)), np.transpose)
    return None
