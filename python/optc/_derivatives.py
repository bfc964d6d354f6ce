"""How a solution moves with the parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _optc
from ._arrays import from_value, to_value
from ._tables import is_table, table_value


class Derivatives(dict[str, Any]):
    """A float or a NumPy array for each name, from `Solution.forward` or `Solution.backward`. None holds a NaN.

    Attributes:
        objective: From `forward`, the change of the objective.
        notes: Where the solution is not unique, a difference stands in, or a parameter is left out.
    """

    objective: float | None
    notes: list[str]


def derivatives(values: list[tuple[str, _optc.Value]], objective: float | None, notes: list[str]) -> Derivatives:
    found = Derivatives((name, from_value(value)) for name, value in values)
    found.objective, found.notes = objective, notes
    return found


def named_values(values: Mapping[str, Any]) -> list[tuple[str, _optc.Value]]:
    return [(name, numbers_of(name, value)) for name, value in values.items()]


def numbers_of(name: str, value: Any) -> _optc.Value:
    """A number, an array, or a table with its labels."""
    return table_value(name, value) if type(value) is not np.ndarray and is_table(value) else to_value(name, value)
