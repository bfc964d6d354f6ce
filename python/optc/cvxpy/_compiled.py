"""A problem's model, which is kept from one solve to the next."""

import time
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions import Chain, Dgp2Dcp
from cvxpy.reductions.solution import Solution as Answer

from .._errors import Error
from .._model import Model
from .._solution import Solution
from ._complex import MakeReal
from ._cones import AtApex
from ._ids import with_distinct_ids
from ._results import status_of
from ._translation import HasComplex, NeedsConicForm, Style, Translation, has_wider_domain
from ._writer import dense


class _Translated(Model):
    """Python and CVXPY have folded its constants, and its warnings are about a text that the user never wrote."""

    def __init__(self, source: str) -> None:
        super().__init__(source, name="cvxpy", allow_files=False)
        self._native.mark_folded()

    @staticmethod
    def _warn(findings: list[dict[str, Any]]) -> None:
        pass


class Compiled:
    """The translation of one problem. It holds no reference to that, so it can sit in the problem's cache."""

    def __init__(self, is_geometric: bool = False, is_nlp: bool = False) -> None:
        self.is_geometric = is_geometric
        # The constraints that shared an id, each with the one under which an answer has its dual.
        self.renamed: list[tuple[Any, int]] = []
        self._style = Style(is_nlp=is_nlp)
        self._translation: Translation | None = None
        # The values that the last solve gave the variables. Any other was put there by the user.
        self._answers: dict[int, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, (self.is_geometric, self._style.is_nlp)

    def solve(self, problem: Any, **options: Any) -> tuple[Answer, Solution]:
        """CVXPY's solution, which the caller unpacks, and optc's."""
        started = time.perf_counter()
        try:
            translation = self._prepare(problem)
            if not self._model.is_convex():
                translation = self._prepare_nonconvex(problem, translation, options)
            solution = self._model.solve(**options)
        except Error as error:
            raise _refusal(error) from error
        try:
            answer = self._answer(translation, solution)
        except AtApex:
            self._style, self._translation = replace(self._style, copies_cones=True), None
            if options.get("time_limit") is not None:
                options["time_limit"] = max(0, options["time_limit"] - (time.perf_counter() - started))
            return self.solve(problem, **options | {"warm_start": self._start(translation, solution)})
        clashing = {translation.owners.get(clash.name) for clash in solution.conflict}
        keys = {id(constraint): key for constraint, key in self.renamed}
        answer.attr = {
            cp.settings.SOLVE_TIME: solution.timings.solve,
            cp.settings.SETUP_TIME: time.perf_counter() - started - solution.timings.solve,
            cp.settings.NUM_ITERS: solution.rounds,
            cp.settings.EXTRA_STATS: {
                "solution": solution,
                "source": translation.source,
                "conflict": [each for each in problem.constraints if keys.get(id(each), each.id) in clashing],
            },
        }
        answer = self._chain.invert(answer, self._inverses)
        self._answers = {key: dense(value).copy() for key, value in answer.primal_vars.items()}
        return answer, solution

    def _prepare(self, problem: Any) -> Translation:
        """Translates the problem unless that has been done, and gives the model the parameters' present values."""
        translation = self._translation
        if translation is not None and translation.is_reusable:
            for reduction in self._chain.reductions:
                reduction.update_parameters(problem)
        else:
            self._translation = None
            problem, self.renamed = with_distinct_ids(problem, self.is_geometric)
            try:
                translation = self._translate(problem, [Dgp2Dcp()] if self.is_geometric else [])
            except HasComplex:
                translation = self._translate(problem, [MakeReal()])
            self._model = _Translated(translation.source).set(translation.writer.fixed)
            translation.writer.fixed.clear()
            self._translation = translation
        self._model.set({name: read() for name, read in translation.writer.varying.items()})
        return translation

    def _translate(self, problem: Any, reductions: list[Any]) -> Translation:
        self._chain = Chain(reductions=reductions)
        reduced, self._inverses = self._chain.apply(problem)
        translation = Translation(reduced, self._style)
        self._shapes = {variable.id: variable.shape for variable in reduced.variables()}
        return translation

    def _prepare_nonconvex(self, problem: Any, translation: Translation, options: dict[str, Any]) -> Translation:
        is_dcp = self.is_geometric or problem.is_dcp() and not (self._style.is_nlp and has_wider_domain(problem))
        if is_dcp and not self._style.is_cautious:
            self._style, self._translation = replace(self._style, is_cautious=True), None
            translation = self._prepare(problem)
        # The variables' values choose among local answers.
        given = [each for each in translation.unknowns.values() if _value(each.variable) is not None]
        is_new = any(not _is_same(_value(each.variable), self._answers.get(each.variable.id)) for each in given)
        if given and (is_new or options.get("warm_start") is False):
            options["warm_start"] = {each.name: each.write(_value(each.variable)) for each in given}
        return translation

    def _start(self, translation: Translation, solution: Solution) -> dict[str, Any]:
        """The problem's own variables are declared first, so every style gives them the same names."""
        names = [each.name for key, each in translation.unknowns.items() if key in self._shapes]
        return {name: solution[name] for name in names}

    def _answer(self, translation: Translation, solution: Solution) -> Answer:
        status = status_of(solution)
        if status not in cp.settings.SOLUTION_PRESENT:
            value = translation.worst if status == cp.INFEASIBLE_INACCURATE else solution.objective
            return Answer(status, value, {}, {}, {})
        values = {key: np.zeros(shape) for key, shape in self._shapes.items() if key not in translation.unknowns}
        values |= {key: each.read(solution.variables[each.name]) for key, each in translation.unknowns.items()}
        duals = {key: read(solution) for key, read in translation.duals.items()}
        return Answer(status, solution.objective, values, duals, {})


def _value(variable: Any) -> Any:
    value = variable.value if variable.sparse_idx is None else variable.value_sparse
    return None if value is None else dense(value)


def _is_same(value: Any, answer: Any) -> bool:
    return answer is not None and np.array_equal(value, answer)


def _refusal(error: Error) -> Exception:
    fault = error.diagnostics[0]
    if "is not a number" in fault.message:
        return ValueError("The problem's data holds NaN, or a constant lies outside the domain of its atom.")
    if fault.line is None:
        return ValueError(str(error))
    # In the conic form, the infinity of `x - bounds <= 0` or `maximum(x, floors)` is a bound.
    kind: type[Exception] = NeedsConicForm if "infinite" in fault.message else cp.SolverError
    return kind(f"optc cannot take this problem: {fault.message}.")
