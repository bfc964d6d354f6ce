"""From a problem of CVXPY's to a model, by one walk over its expressions."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.atoms.suppfunc import SuppFuncAtom
from cvxpy.constraints import Inequality, NonNeg, NonPos
from cvxpy.constraints.psd import SvecPSD
from cvxpy.expressions.leaf import Leaf
from cvxpy.reductions.cone2cone import approx
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone
from cvxpy.transforms.indicator import indicator
from cvxpy.transforms.partial_optimize import PartialProblem
from cvxpy.utilities.solver_context import SolverInfo

from . import _affine, _atoms, _cones, _constants, _variables
from ._writer import Term, Writer, constant, spread

# These hold whole problems, whose parameters CVXPY's rewriting turns into numbers. CVXPY 1.10 renames the first.
_OPAQUE = (getattr(import_module("cvxpy.atoms.perspective"), "PerspectiveAtom", cp.perspective), SuppFuncAtom)
# A perspective is rewritten in the conic form of the solver that this names.
_CONTEXT = SolverInfo("OPTC", supported_constraints=frozenset())
_APPROXIMATIONS = {
    cp.constraints.RelEntrConeQuad: approx.RelEntrConeQuad_canon,
    cp.constraints.OpRelEntrConeQuad: approx.OpRelEntrConeQuad_canon,
}


class HasComplex(Exception):
    """The problem has a complex leaf, so CVXPY must first make it real."""


class NeedsConicForm(cp.SolverError):
    """The language cannot say some part, which CVXPY may still bring to conic form."""


@dataclass(frozen=True)
class Style:
    """Departures from the direct translation, for the few problems that need them.

    Attributes:
        is_cautious: CVXPY rewrites each atom whose curvature optc would have to prove.
        copies_cones: Second-order cones are put on copies too.
        is_nlp: Powers and quotients have the domains that `nlp=True` gives them.
    """

    is_cautious: bool = False
    copies_cones: bool = False
    is_nlp: bool = False


class Translation:
    """A problem's model.

    Attributes:
        source: Its text.
        writer: Has its data.
        unknowns: By the `id` that CVXPY gives a variable.
        duals: By the `id` that CVXPY gives a constraint.
        owners: For each of the model's constraints that stems from one of the problem's, the `id` of that.
        worst: The value of the problem if it is infeasible.
        is_reusable: Whether new values of the parameters change only the writer's `varying`.
    """

    def __init__(self, problem: Any, style: Style) -> None:
        self.writer, self.style, self.is_reusable = Writer(), style, True
        self.unknowns: dict[int, _variables.Unknown] = {}
        self.duals: dict[int, _cones.Reader] = {}
        self.owners: dict[str, int] = {}
        # Each entry keeps its expression alive, so that no other takes its address.
        self._terms: dict[int, tuple[Any, Term]] = {}

        for variable in problem.variables():
            self.term(variable)
        is_minimised = isinstance(problem.objective, cp.Minimize)
        self.worst = np.inf if is_minimised else -np.inf
        objective = self.writer.text(self._pressed(problem.objective.expr, is_minimised))
        for constraint in problem.constraints:
            first = len(self.writer.constraints)
            self.duals[constraint.id] = self._constrain(constraint, has_dual=True)
            self.owners.update((f"c{each}", constraint.id) for each in range(first, len(self.writer.constraints)))
        self.source = self.writer.source(f"{'minimize' if is_minimised else 'maximize'} {objective}")
        self._terms.clear()

    def term(self, root: Any) -> Term:
        """An expression in the model. The walk keeps a stack of its own, as a loop can build a very deep tree."""
        terms, pending = self._terms, [(root, False)]
        while pending:
            expr, has_args = pending.pop()
            if has_args:
                terms[id(expr)] = expr, self._atom(expr, [terms[id(arg)][1] for arg in expr.args])
            elif id(expr) in terms:
                continue
            elif isinstance(expr, Leaf):
                terms[id(expr)] = expr, self._leaf(expr)
            elif self._is_walked(expr):
                pending.append((expr, True))
                pending.extend((arg, False) for arg in reversed(expr.args))
            else:
                terms[id(expr)] = expr, self._rewritten(expr)
        return terms[id(root)][1]

    def _is_walked(self, expr: Any) -> bool:
        if type(expr) in _affine.RULES:
            return True
        if isinstance(expr, (*_OPAQUE, indicator, PartialProblem)):
            return False
        is_direct = _atoms.has_rule(expr) and not (self.style.is_cautious and _atoms.needs_proof(expr))
        return is_direct or not expr.variables()

    def _leaf(self, leaf: Any) -> Term:
        if leaf.is_complex():
            raise HasComplex
        if not isinstance(leaf, cp.Variable):
            return _constants.whole(leaf)
        if leaf.size == 0:
            return constant(np.zeros(leaf.shape))
        if leaf.id not in self.unknowns:
            self.unknowns[leaf.id] = _variables.declare(self.writer, leaf, self.term)
        elif leaf.num_attributes:
            # Another object for the same variable brings its own attributes.
            twins = _variables.declare(self.writer, leaf, self.term).term, self.unknowns[leaf.id].term
            self.writer.require(self.writer.entrywise("{} == {}", *twins).text)
        return self.unknowns[leaf.id].term

    def _atom(self, expr: Any, args: list[Term]) -> Term:
        if 0 in expr.shape:
            return constant(np.zeros(expr.shape))
        if all(arg.is_constant for arg in args):
            return _constants.fold(expr, args)
        rule = _affine.RULES.get(type(expr)) or _atoms.RULES[type(expr)]
        if self.style.is_nlp:
            rule = _atoms.NLP_RULES.get(type(expr), rule)
        if isinstance(expr, QuadForm) and self.style.is_cautious:
            rule = _atoms.factored_quad_form
            self.is_reusable &= not args[1].varies
        elif isinstance(expr, Power) and expr.p_used is None:
            self.is_reusable = False
        term = rule(self.writer, expr, *args)
        term.is_relaxed |= any(arg.is_relaxed for arg in args)
        return term

    def _rewritten(self, expr: Any) -> Term:
        """An expression that is left to CVXPY's own reduction, which gives slack variables and constraints."""
        if isinstance(expr, indicator):
            stand_in, constraints = spread(constant(0.0), ()), expr.args
        elif isinstance(expr, PartialProblem):
            inner = expr.args[0]
            stand_in = self._pressed(inner.objective.expr, isinstance(inner.objective, cp.Minimize))
            constraints = inner.constraints
        elif isinstance(expr, SuppFuncAtom) and expr.is_constant():
            self.is_reusable &= not expr.parameters()
            return constant(expr.value)
        elif type(expr) not in CANON_METHODS:
            raise NeedsConicForm(f"optc has no function for the atom {type(expr).__name__}.")
        elif not expr.is_dcp() or self.style.is_nlp and has_wider_domain(expr):
            raise cp.SolverError(_needs_dcp(expr))
        else:
            self.is_reusable &= not _hides_parameters(expr)
            canonical, constraints = Dcp2Cone(solver_context=_CONTEXT).canonicalize_tree(expr, False)
            stand_in = self.term(canonical)
        for constraint in constraints:
            self._constrain(constraint, has_dual=False)
        return Term(expr.shape, self.writer.full(self.writer.reshape(stand_in, expr.shape)), is_relaxed=True)

    def _pressed(self, root: Any, is_pressed_down: bool) -> Term:
        """An expression that the optimum presses down, or up. Its slacks must be pressed against their atoms."""
        term, pending = self.term(root), [(root, is_pressed_down)]
        while pending:
            expr, is_down = pending.pop()
            if not self._terms[id(expr)][1].is_relaxed or (expr.is_convex() if is_down else expr.is_concave()):
                continue
            if not isinstance(expr, AddExpression | NegExpression):
                raise cp.SolverError(_needs_dcp(expr))
            pending.extend((arg, is_down != isinstance(expr, NegExpression)) for arg in expr.args)
        return term

    def _constrain(self, constraint: Any, has_dual: bool) -> _cones.Reader:
        kind, writer = type(constraint), self.writer
        if isinstance(constraint, cp.FiniteSet):
            entries, values = (cp.vec(arg, order="F") for arg in constraint.args)
            picks = cp.Variable((entries.size, values.size), boolean=True)
            for each in entries == picks @ values, cp.sum(picks, axis=1) == 1:
                self._constrain(each, has_dual=False)
            return lambda _: None
        if kind in _APPROXIMATIONS:
            first, others = _APPROXIMATIONS[kind](constraint, constraint.args)
            for each in (first, *others):
                self._constrain(each, has_dual=False)
            return lambda _: None
        if kind in (Inequality, NonPos, NonNeg):
            sides = zip(constraint.args, (kind is not NonNeg, False), strict=False)
            args = [self._pressed(side, is_lesser) for side, is_lesser in sides]
        else:
            args = [self.term(arg) for arg in constraint.args]
            if any(arg.is_relaxed for arg in args):
                raise cp.SolverError(_needs_dcp(constraint))
        if constraint.size == 0:
            return lambda _: np.zeros(constraint.shape)
        if kind in _cones.RELATIONS:
            return _cones.relate(writer, constraint, args)
        if kind is cp.constraints.PSD:
            return _cones.semidefinite(writer, args[0])
        if kind is SvecPSD:
            return _cones.semidefinite_triangles(writer, args[0], constraint.cone_sizes()[0])
        cones = _cones.cones(writer, constraint, args)
        if cones is None:
            raise NeedsConicForm(f"optc cannot take a constraint of the kind {kind.__name__}.")
        if isinstance(constraint, cp.PowCone3D | cp.PowConeND) and constraint.alpha.parameters():
            self.is_reusable = False
        if not has_dual:
            cones.require(writer)
            return lambda _: None
        if kind is cp.SOC and constraint.num_cones() == 1 and not self.style.copies_cones:
            return cones.require_second_order(writer)
        return cones.require_of_copies(writer)


def has_wider_domain(part: Any) -> bool:
    """Whether some power in it takes negative numbers under `nlp=True`, and not under the DCP rules."""
    if isinstance(part, Power) and _atoms.is_widened(part) and not part.args[0].is_nonneg():
        return True
    return any(map(has_wider_domain, part if isinstance(part, list) else part.args))


def _hides_parameters(expr: Any) -> bool:
    """Whether CVXPY's rewriting of an expression may read the present value of a parameter."""
    return bool(expr.parameters()) or any(issubclass(atom, _OPAQUE) for atom in expr.atoms())


def _needs_dcp(part: Any) -> str:
    return (
        f"optc cannot take {str(part)[:200]} here. It has an atom that optc holds through a slack variable, "
        "which is exact only where the atom is used as the DCP rules allow."
    )
