"""What a worker does: solves some neighbouring cases, one after another."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

from .._errors import Error
from .._model import Model
from .._solution import Solution

Case = Mapping[str, Any]


@dataclass(frozen=True)
class Failure:
    """A case of `solve_many` that raised `error`. It has a solution's `status`, `is_solved` and `objective`."""

    error: BaseException
    status: ClassVar[Literal["error"]] = "error"
    is_solved: ClassVar[bool] = False
    objective: ClassVar[float] = math.nan

    def __getitem__(self, name: str) -> Any:
        raise Error(f"this case has no `{name}`, because it failed: {self.error}") from self.error

    def __str__(self) -> str:
        return f"error: {self.error}"


Result = Solution | Failure


class Batch(NamedTuple):
    results: list[Result]
    # The model's warnings, by their text.
    findings: dict[str, dict[str, Any]]
    # What the next batch starts from: a `Runner` on a thread, and otherwise the last answer's variables.
    start: Any
    seconds: float


class Runner:
    """A copy of the model that goes from case to case."""

    def __init__(self, shared: Model, variables: Mapping[str, Any] | None = None) -> None:
        self._shared, self.variables = shared, variables
        self._model: Model | None = None
        self._changed: set[str] = set()
        self._findings: dict[str, dict[str, Any]] = {}

    def run(
        self, cases: list[Case], options: dict[str, Any], is_warm: bool, is_stopped: Callable[[], bool] = bool
    ) -> Batch:
        started = time.perf_counter()
        results: list[Result] = []
        for case in cases:
            if is_stopped():
                raise CancelledError
            try:
                results.append(self._solve(case, options, is_warm))
            except Exception as error:  # noqa: BLE001
                results.append(Failure(error))
        findings, self._findings = self._findings, {}
        return Batch(results, findings, self, time.perf_counter() - started)

    def _solve(self, case: Case, options: dict[str, Any], is_warm: bool) -> Solution:
        # A value that the last case gave, and this one does not, must be the shared model's again.
        model = self._model if self._model and self._changed <= case.keys() else self._shared.copy()
        is_new, vars(model)["_warn"] = model is not self._model, self._note
        self._model, self._changed = model, set(case)
        model.set(case)
        if is_new and is_warm and self.variables:
            # The answer does not fit if this case changes a size.
            with suppress(Error):
                model._start_from(self.variables)
        solution = model.solve(**options, warm_start=is_warm)
        if solution.is_solved and is_warm:
            self.variables = solution.variables
        return solution

    def _note(self, findings: list[dict[str, Any]]) -> None:
        self._findings.update((finding["text"], finding) for finding in findings)
