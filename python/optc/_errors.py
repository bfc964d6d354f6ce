"""Exceptions and warnings. The native module raises them through the functions here."""

import re
import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Diagnostic:
    """One fault or warning. As a string it shows the lines of the model that it points at."""

    message: str
    help: str | None = None
    file: str | None = None
    line: int | None = None
    column: int | None = None
    is_warning: bool = False
    text: str = field(default="", repr=False)

    def __str__(self) -> str:
        return self.text or self.message


class Error(ValueError):
    """A fault in a model or its data. A model that is infeasible is not one: see `Solution.status`."""

    __module__ = "optc"

    def __init__(self, message: str, diagnostics: Iterable[Diagnostic] = ()) -> None:
        super().__init__(message)
        self.diagnostics = tuple(diagnostics) or (Diagnostic(message),)


class InternalError(RuntimeError):
    """A fault in optc itself."""

    __module__ = "optc"


class ModelWarning(UserWarning):
    """Something in a model or its data that deserves a second look, and stops nothing."""

    __module__ = "optc"


# The library's advice names the command's flags.
_FLAGS = [
    (r"`--set (\w+)=VALUE` or `--data \w+=FILE`|`--set (\w+)=\.\.\.`", r"`model.set(\1\2=...)`"),
    (r"`--set '(\w+)=\[\.\.\.\]'`", r"`model.set(\1=[...])`"),
    (r"`--(backend|method) ([\w-]+)`", r'`\1="\2"`'),
    (r"`--with (\w+)=(\w+)`", r'`constants={"\1": \2}`'),
    (r"`--with`", "`constants`"),
    (r"`--(tol|starts|threads|seed) ([\w.+-]+)`", r"`\1=\2`"),
    (r"`--global`", r"`globally=True`"),
    (r"`--(tol|starts|threads|seed)`", r"`\1`"),
]


def in_python(advice: str) -> str:
    """The same advice, with keywords in place of flags."""
    for flag, keyword in _FLAGS if "`--" in advice else ():
        advice = re.sub(flag, keyword, advice)
    return advice


def diagnostic(finding: dict[str, Any]) -> Diagnostic:
    reworded: dict[str, Any] = {key: in_python(finding[key]) for key in ("help", "text") if finding[key]}
    return Diagnostic(**finding | reworded)


def error(findings: list[dict[str, Any]]) -> Error:
    diagnostics = [diagnostic(finding) for finding in findings]
    return Error("\n".join(map(str, diagnostics)).removeprefix("error: "), diagnostics)


def internal_error(panic: str) -> InternalError:
    return InternalError(f"{panic}\nThis is a fault in optc, not in the model: please report it with the model.")


def warn_of(findings: list[dict[str, Any]]) -> None:
    for finding in findings:
        warn(str(diagnostic(finding)).removeprefix("warning: "))


def warn(message: str, category: type[Warning] = ModelWarning) -> None:
    """Warns at the nearest line that is the user's own."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("optc", "cvxpy"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
