"""Numbers and arrays, to the native module and back. Each large one is copied once."""

import decimal
import numbers
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._optc import Value

Array = NDArray[np.float64]
_NUMBERS = (numbers.Real, decimal.Decimal, np.bool_)
_DOUBLE = np.dtype(np.float64)
# Up to this size, a second copy costs less than showing NumPy where to write.
_SMALL = 8192


def to_value(name: str, given: Any) -> Value:
    """A number, a sparse array, or whatever NumPy reads as an array of real numbers."""
    if isinstance(given, float | int):
        return Value.scalar(given)
    if type(given) is np.ndarray and given.size <= _SMALL and given.dtype == _DOUBLE:
        return Value.from_bytes(given.shape, given.tobytes())
    if is_sparse(given):
        return _sparse(name, given) if given.ndim == 2 else to_value(name, given.toarray())
    array = real_array(name, given)
    return Value.dense(array.shape, _copying(array))


def real_array(name: str, given: Any) -> NDArray[Any]:
    """The same entries, not yet converted, if they are all real numbers."""
    if "numpy.ma" in sys.modules and np.ma.is_masked(given):
        raise ValueError(f"the value given for `{name}` has masked entries: fill them, or leave them out")
    try:
        array = np.asarray(given)
    except ValueError as fault:
        raise ValueError(f"the value given for `{name}` is not an array: {fault}") from None
    if array.dtype.kind == "O":
        for entry in array.flat:
            if not isinstance(entry, _NUMBERS):
                raise TypeError(f"`{name}` takes real numbers, but the value given has {entry!r:.60}")
    elif array.dtype.kind not in "biuf":
        kind = "text" if array.dtype.kind in "UST" else array.dtype
        raise TypeError(f"`{name}` takes real numbers, but the value given holds {kind}")
    return array


def is_sparse(given: object) -> bool:
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(given))


def _sparse(name: str, given: Any) -> Value:
    matrix = given.tocsr()
    if not matrix.has_canonical_format:
        matrix = matrix.copy() if matrix is given else matrix
        matrix.sum_duplicates()
    parts = matrix.indptr, matrix.indices[: matrix.nnz], real_array(name, matrix.data[: matrix.nnz])
    return Value.sparse(matrix.shape, matrix.nnz, [_copying(part) for part in parts])


def _copying(array: NDArray[Any]) -> Callable[[Any], None]:
    return lambda draft: np.copyto(np.asarray(draft).reshape(array.shape), array, casting="unsafe")


def from_value(value: Value) -> Any:
    """A float, or a new array."""
    entries, shape = np.frombuffer(value.entries()), value.shape
    return entries.reshape(shape) if shape else float(entries[0])


def pack(value: Value) -> tuple[Any, ...]:
    """What `unpack` makes the same value from. It pickles, and needs no SciPy."""
    parts = value.compressed_rows()
    return value.shape, value.labels(), *(parts or [value.entries()])


def unpack(shape: list[int], labels: list[list[Any] | None], *parts: bytearray) -> Value:
    entries = np.frombuffer(parts[-1])
    if len(parts) == 1:
        return Value.dense(shape, _copying(entries), labels)
    places = [_copying(np.frombuffer(part, np.uintp)) for part in parts[:2]]
    return Value.sparse(shape, len(entries), [*places, _copying(entries)])
