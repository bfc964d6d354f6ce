"""The keywords of `Model.solve`, checked and put in the form that the native module reads."""

import numbers
import operator
from collections.abc import Mapping
from typing import Any, NamedTuple

from ._errors import Error


class Choices(NamedTuple):
    method: str | None
    tol: float | None
    time_limit: float | None
    max_iter: int | None
    starts: int | None
    seed: int | None
    threads: int | None
    is_interpreted: bool | None
    constants: list[tuple[str, str]]
    gap: float | None = None
    is_global: bool | None = None


_NONE = Choices(None, None, None, None, None, None, None, None, [])


def choose(
    method: str | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
    max_iter: int | None = None,
    starts: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    backend: str | None = None,
    constants: Mapping[str, object] | None = None,
    gap: float | None = None,
    globally: bool | None = None,
) -> Choices:
    """Checks what the native types cannot hold. The library checks the rest."""
    is_plain = method is tol is time_limit is max_iter is starts is seed is threads is backend is None  # type: ignore[comparison-overlap]
    if is_plain and constants is None and gap is None and globally is None:
        return _NONE
    if method is not None and not isinstance(method, str):
        raise TypeError(f"`method` takes a name, not {method!r}")
    if backend not in (None, "jit", "interp"):
        raise Error(f'`backend` is "jit" or "interp", not {backend!r}')
    return Choices(
        method,
        _amount("tol", tol),
        _amount("time_limit", time_limit),
        _count("max_iter", max_iter),
        _count("starts", starts),
        _count("seed", seed),
        _count("threads", threads),
        None if backend is None else backend == "interp",
        [(name, str(value)) for name, value in (constants or {}).items()],
        _amount("gap", gap),
        None if globally is None else bool(globally),
    )


def _amount(name: str, value: Any) -> float | None:
    if value is None:
        return None
    if not isinstance(value, numbers.Real):
        raise TypeError(f"`{name}` takes a number, not {value!r}")
    if not float(value) >= 0:
        raise Error(f"`{name}` cannot be {value}")
    return float(value)


def _count(name: str, value: Any) -> int | None:
    if value is None:
        return None
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"`{name}` takes a whole number, not {value!r}") from None
    if not 0 <= count < 2**64:
        raise Error(f"`{name}` cannot be {count}")
    return count
