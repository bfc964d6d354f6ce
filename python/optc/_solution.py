"""The answer, in the model's own names."""

from __future__ import annotations

import difflib
import html
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Literal

from . import _optc
from ._arrays import from_value
from ._derivatives import Derivatives, derivatives, named_values
from ._errors import Error, in_python
from ._records import Clash, Progress, Residuals, Timings, progress_of
from ._tables import Label, to_pandas

Status = Literal[
    "optimal",
    "stationary",
    "infeasible",
    "unbounded",
    "locally_infeasible",
    "diverged",
    "iteration_limit",
    "time_limit",
    "stalled",
    "interrupted",
]
Part = Literal["dual", "slack"]


def _summarised(name: str) -> cached_property[Any]:
    """An attribute that is fetched when it is first read, since a control loop reads few."""
    return cached_property(lambda solution: solution._summary[name])


class Solution:
    """How a solve ended, and the best point that it found. Look at `status` before using the point.

    `solution["x"]` is a variable or a report: a float for a scalar, and otherwise a NumPy array. As a string a
    solution is what `optc run` prints, and a notebook shows its HTML report.

    Attributes:
        status: The word that the command uses.
        is_solved: Whether that is `optimal`, or `stationary` for a model that is not known to be convex.
        model_class: What was proved of the model.
        method: The method that was asked for.
        objective: The objective as written. It is infinite for a model proved infeasible or unbounded.
        bound: A value that the optimum of a convex model is proved not to pass, or None.
        engine: The engine of the default method whose point was proved right, or None.
        engines: Every engine of the default method that ran, in order.
        rounds: How many rounds were taken.
        inner_steps: How many inner steps they took in all.
        runaway: For an unbounded or diverging model, the variables that run away.
    """

    def __init__(self, native: _optc.Solution) -> None:
        self._native = native
        self.status, self.is_solved, self.objective = native.ending()

    status: Status
    model_class: cached_property[Literal["convex", "dc", "nonconvex"]] = _summarised("model_class")
    method: cached_property[str] = _summarised("method")
    bound: cached_property[float | None] = _summarised("bound")
    engine: cached_property[str | None] = _summarised("engine")
    engines: cached_property[list[str]] = _summarised("engines")
    rounds: cached_property[int] = _summarised("rounds")
    inner_steps: cached_property[int] = _summarised("inner_steps")
    runaway: cached_property[list[str]] = _summarised("runaway")

    @cached_property
    def _summary(self) -> dict[str, Any]:
        return self._native.summary()

    @cached_property
    def residuals(self) -> Residuals:
        """How far the point is from optimal."""
        return Residuals(*self._summary["residuals"])

    @cached_property
    def timings(self) -> Timings:
        """The time spent on the model since its last solve."""
        return Timings(*self._summary["seconds"])

    @cached_property
    def conflict(self) -> list[Clash]:
        """For an infeasible model, the smallest set found of requirements that cannot all hold."""
        return [Clash(*clash) for clash in self._summary["conflict"]]

    @cached_property
    def notes(self) -> list[str]:
        """Why the answer is only local, what the method assumed, or what to try next."""
        return [in_python(note) for note in self._summary["notes"]]

    @cached_property
    def variables(self) -> dict[str, Any]:
        """Every variable, in the order declared."""
        return {name: from_value(value) for name, value in self._native.variables()}

    @cached_property
    def reports(self) -> dict[str, Any]:
        """Every `report`."""
        return {name: from_value(value) for name, value in self._native.reports()}

    @cached_property
    def duals(self) -> dict[str, Any]:
        """The multiplier of every named constraint."""
        return {name: from_value(value) for name, value in self._native.duals()}

    @cached_property
    def slacks(self) -> dict[str, Any]:
        """How far each entry of every named constraint is inside its nearest bound."""
        return {name: from_value(value) for name, value in self._native.slacks()}

    @cached_property
    def history(self) -> list[Progress]:
        """The state after each round or, past a thousand of them, after evenly spaced ones and the last."""
        return [progress_of(state) for state in self._native.history()]

    def __getitem__(self, name: str) -> Any:
        return _find(name, "variable or report", self.variables, self.reports)

    def __contains__(self, name: object) -> bool:
        return name in self.variables or name in self.reports

    def dual(self, name: str) -> Any:
        """The multiplier of the constraint of this name. That of an inequality is not negative."""
        return _find(name, "constraint", self.duals)

    def slack(self, name: str) -> Any:
        """How far the constraint of this name is inside its nearest bound. For `>>` it is the least eigenvalue."""
        return _find(name, "constraint", self.slacks)

    def forward(self, changes: Mapping[str, Any] | None = None, /, **named: Any) -> Derivatives:
        """How every variable and report moves as parameters change at these rates.

        A change has its parameter's shape, or is one number for every entry. The first call factorises a Newton
        matrix, which later ones on the same parameters reuse. It is an error if the model was not solved.
        """
        return derivatives(*self._differentiable().forward(named_values({**(changes or {}), **named})))

    def backward(self, weights: Mapping[str, Any], parameters: Iterable[str] | None = None) -> Derivatives:
        """The gradient of the sum of each weight times its variable or report, in the parameters.

        Args:
            weights: Each has its value's shape, or is one number for every entry. The name `objective` stands for the
                objective, unless the model uses it.
            parameters: The names of those wanted, which spares the work on large data. The default is all that hold
                numbers.
        """
        names = None if parameters is None else [parameters] if isinstance(parameters, str) else list(parameters)
        return derivatives(*self._differentiable().backward(named_values(weights), names))

    def _differentiable(self) -> _optc.Solution:
        if "_native" not in vars(self):
            raise Error("a solution that has been pickled has no derivatives: find them where it was solved")
        return self._native

    def labels(self, name: str, part: Part | None = None) -> list[list[Label] | None]:
        """For each axis of a variable, a report or a constraint, its labels if it has any."""
        return self._labelled(name, part)[1]

    def to_pandas(self, name: str, part: Part | None = None) -> Any:
        """A variable, a report or a constraint's dual, with its labels.

        One axis gives a series and two a frame. More give a series with a level for each, and a scalar stays a float.

        Args:
            name: Its name.
            part: "slack" asks for a constraint's slack, and "dual" for its dual where a variable has the same name.
        """
        return to_pandas(name, *self._labelled(name, part))

    def _labelled(self, name: str, part: Part | None) -> tuple[Any, list[list[Label] | None], list[str]]:
        if part not in (None, "dual", "slack"):
            raise ValueError(f'`part` is "dual" or "slack", not {part!r}')
        if part is None and (name in self or name not in self.duals):
            return self[name], *self._axes[False, name]
        return self.slack(name) if part == "slack" else self.dual(name), *self._axes[True, name]

    @cached_property
    def _axes(self) -> dict[tuple[bool, str], tuple[list[list[Label] | None], list[str]]]:
        """The labels and the headings, by whether a name is a constraint's, and that name."""
        groups = (False, self._native.variables() + self._native.reports()), (True, self._native.duals())
        return {(kind, name): (value.labels(), value.headings()) for kind, group in groups for name, value in group}

    def to_json(self) -> str:
        """The object that `optc run --json` prints. Saved in a file, it serves as a `warm_start`."""
        return self._json

    def to_html(self) -> str:
        """The page that `optc run --report` writes."""
        return self._html

    @cached_property
    def _text(self) -> str:
        return in_python(self._native.text())

    @cached_property
    def _json(self) -> str:
        return self._native.json()

    @cached_property
    def _html(self) -> str:
        return self._native.html()

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"<optc.Solution {self.status}, objective {self.objective:.8g}>"

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles from the notebook's.
        style = "width: 100%; height: 36rem; border: 0; resize: vertical"
        return f'<iframe sandbox title="optc solution" style="{style}" srcdoc="{html.escape(self._html)}"></iframe>'

    def __getstate__(self) -> dict[str, Any]:
        # Once every part has been read, the native solution is not needed.
        for name, member in vars(Solution).items():
            if isinstance(member, cached_property) and name != "_summary":
                getattr(self, name)
        return {name: value for name, value in vars(self).items() if name not in ("_native", "_summary")}


def _find(name: str, kind: str, *groups: Mapping[str, Any]) -> Any:
    for group in groups:
        if name in group:
            return group[name]
    known = [each for group in groups for each in group]
    near = difflib.get_close_matches(str(name), known, n=1)
    hint = f"did you mean `{near[0]}`?" if near else f"the model has {', '.join(known[:20]) or 'none'}"
    raise KeyError(f"there is no {kind} named `{name}`: {hint}")
