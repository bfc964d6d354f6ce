"""Labelled values: pandas and Polars objects and mappings on the way in, and pandas objects on the way out."""

import datetime
import decimal
import numbers
import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._arrays import is_sparse, real_array
from ._errors import Error
from ._optc import Value

# A text, a number, or a tuple of those.
Label = Any

_LARGEST_EXACT = 2**53
_CURRENCY = r"(?:[A-Z]{0,2}[$¢£¤¥\u20a0-\u20c0]|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|INR|SEK|NOK|DKK|PLN|BRL|kr\.?|zł|元|円)"
_DIGITS = r"(?:(?:\d{1,3}(?:[,.'’\s]\d{3})+|\d{1,2}(?:,\d\d)+,\d{3}|\d+)(?:[.,]\d+)?|[.,]\d+)(?:[eE][-+]\d+)?"
# A number as a report prints it: 1,234.5 or (7.50) or -$3.2M or 8,5 %.
_AMOUNT = re.compile(
    rf"[-+−(\s]*(?:{_CURRENCY}[-+−(\s]*{_DIGITS}(?:[kKMB]|bn)?|{_DIGITS}\s*(?:{_CURRENCY}|[%‰])?|\d*\.\d+[eE]\d+)[)\s]*"
)
_WHOLE, _DIGIT = re.compile(r"\s*[-+]?\d+\s*"), re.compile(r"\d")
# Columns are interleaved in blocks of about this many entries, which stay in the cache, but never of very few rows.
_BLOCK, _LEAST_ROWS = 2**17, 2048


def is_table(given: object) -> bool:
    # One of SciPy's sparse formats is a mapping too.
    return isinstance(given, Mapping) and not is_sparse(given) or _is_from(given, "pandas") or _is_from(given, "polars")


def _is_from(given: object, library: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(given, module.Series | module.DataFrame)


def table_value(name: str, given: Any) -> Value:
    """A vector if the table has one column of numbers, and otherwise a matrix."""
    if isinstance(given, Mapping):
        rows, titles, columns = list(given), None, [list(given.values())]
    else:
        split = _split_pandas if _is_from(given, "pandas") else _split_polars
        rows, titles, columns = split(name, given.to_frame() if len(given.shape) == 1 else given)
    if not columns:
        raise TypeError(f"`{name}` takes real numbers, but the value given has no column of them")
    parts = [real_array(name, column) for column in columns]
    shape = parts[0].shape if len(parts) == 1 else (len(parts[0]), len(parts))
    axes = [rows, titles] if len(parts) > 1 else [rows, *[None] * (len(shape) - 1)]

    def fill(draft: Any) -> None:
        entries = np.asarray(draft).reshape(shape)
        if len(parts) == 1:
            np.copyto(entries, parts[0], casting="unsafe")
            return
        step = max(_LEAST_ROWS, _BLOCK // len(parts))
        for first in range(0, len(entries), step):
            for target, part in zip(entries[first : first + step].T, parts, strict=True):
                target[:] = part[first : first + step]

    try:
        return Value.dense(shape, fill, [None if axis is None else labels(name, axis) for axis in axes])
    except Error as error:
        hint = "if they mean nothing, give its numbers as a NumPy array"
        raise Error(f"in the labels of the value given for `{name}`, {error.diagnostics[0].message}: {hint}") from None


def column_labels(name: str, frame: Any) -> list[Label] | None:
    """The labels of a pandas frame's columns, all of which must hold numbers."""
    for title, kind in frame.dtypes.items():
        if not _is_numeric(kind):
            raise TypeError(f"`{name}` takes real numbers, but the column {title!r} holds {kind}: drop it")
    titles = _split_pandas(name, frame)[1]
    return None if titles is None else labels(name, titles)


def _is_numeric(kind: Any) -> bool:
    """Of a pandas dtype. pandas does not count Arrow's booleans as numbers."""
    types = sys.modules["pandas"].api.types
    return bool(types.is_numeric_dtype(kind) or kind.kind == "b")


def _split_pandas(name: str, frame: Any) -> tuple[Any, Any, list[Any]]:
    """The labels of the rows and of the columns, each perhaps None, and the columns of numbers."""
    pandas = sys.modules["pandas"]

    def is_default(index: Any) -> bool:
        return isinstance(index, pandas.RangeIndex) and (index.start, index.step, index.name) == (0, 1, None)

    keys, titles, columns = [], [], []
    for title, column in frame.items():
        is_mixed = column.dtype == object and pandas.api.types.infer_dtype(column) not in ("string", "date")
        # Categories, and Arrow's dictionaries, are numbers or not by what they stand for.
        is_coded = not _is_numeric(column.dtype) and isinstance(
            column.dtype, pandas.CategoricalDtype | pandas.ArrowDtype
        )
        codes = column.dropna().unique().tolist() if is_coded else []
        if codes and all(isinstance(code, numbers.Real | decimal.Decimal) for code in codes):
            if is_default(frame.index) and all(type(code) is int for code in codes):
                hint = "use `astype(float)` if they are numbers, or `astype(str)` if they label the rows"
                raise Error(f"the column {title!r} given for `{name}` has whole numbers as its categories: {hint}")
            column = column.astype(object).where(column.notna(), np.nan).astype(float)
        if is_mixed or _is_numeric(column.dtype):
            is_plain = isinstance(column.dtype, np.dtype)
            columns.append(column.to_numpy() if is_plain else column.to_numpy(float, na_value=np.nan))
            titles.append(title)
        elif is_default(frame.index):
            keys.append(_key(name, title, column.tolist()))
        else:
            hint = "drop it, or make it part of the index"
            raise TypeError(f"`{name}` takes real numbers, but the column {title!r} holds {column.dtype}: {hint}")
    rows = _rows(keys) if is_default(frame.index) else frame.index.tolist()
    return rows, None if is_default(frame.columns) else titles, columns


def _split_polars(name: str, frame: Any) -> tuple[Any, Any, list[Any]]:
    titles = [
        title for title, kind in frame.schema.items() if kind.is_numeric() or kind == sys.modules["polars"].Boolean
    ]
    keys = [_key(name, title, frame[title].to_list()) for title in frame.columns if title not in titles]
    return _rows(keys), titles, [frame[title].to_numpy() for title in titles]


def _key(name: str, title: object, entries: list[Any]) -> list[Any]:
    """A column of labels. Amounts that are held as text, or as objects, would otherwise leave the value unnoticed."""
    if not all(isinstance(entry, str | datetime.date | datetime.time) for entry in entries):
        for entry in entries:
            parts = entry if isinstance(entry, list | tuple) else [entry]
            if any(isinstance(part, numbers.Number) and part == part for part in parts):  # noqa: PLR0124
                hint = "make columns of numbers of it, cast it to text if it labels the rows, or drop it"
                raise Error(f"the column {title!r} given for `{name}` holds numbers, such as {entry!r:.60}: {hint}")
    # What has no digit may stand for a missing amount, as `n/a` does.
    texts = [text for text in dict.fromkeys(each for each in entries if isinstance(each, str)) if _DIGIT.search(text)]
    amounts = [text for text in texts if _AMOUNT.fullmatch(text)]
    example = next((text for text in amounts if not _WHOLE.fullmatch(text)), None)
    if example and 2 * len(amounts) >= len(texts):
        hint = "convert it, drop it or, if it labels the rows, make it pandas' index or the keys of a dict"
        raise Error(f"the column {title!r} given for `{name}` holds numbers as text, such as {example!r}: {hint}")
    return entries


def _rows(keys: list[list[Any]]) -> list[Any] | None:
    return None if not keys else keys[0] if len(keys) == 1 else list(zip(*keys, strict=True))


def members(name: str, given: Any) -> list[Label]:
    """A set's members. A column, or a frame's rows, give their distinct values in order of first appearance."""
    if _is_from(given, "pandas") or _is_from(given, "polars"):
        if len(given.shape) == 2:
            given = _rows([given[title].to_list() for title in given.columns]) or []
        return list(dict.fromkeys(labels(name, given)))
    if isinstance(given, set | frozenset):
        return sorted(labels(name, given), key=lambda label: (type(label).__name__, label))
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise TypeError(f"the set `{name}` takes a list of members, not {given!r:.60}")
    return labels(name, given.tolist() if isinstance(given, np.ndarray) and given.dtype.kind != "M" else given)


def labels(name: str, given: Iterable[Any]) -> list[Label]:
    return [
        each if type(each) is str or type(each) is int and abs(each) <= _LARGEST_EXACT else _label(name, each)
        for each in given
    ]


def _label(name: str, given: Any) -> Label:
    if isinstance(given, tuple | list):
        parts = [part for each in labels(name, given) for part in (each if isinstance(each, tuple) else [each])]
        return parts[0] if len(parts) == 1 else tuple(parts)
    # NaN and the missing time are unequal to themselves.
    if isinstance(given, numbers.Real | datetime.date | np.datetime64) and given != given:  # noqa: PLR0124
        given = None
    if isinstance(given, np.datetime64):
        given = given.astype("datetime64[us]").item()
    if isinstance(given, numbers.Real | np.bool_):
        # A long identifier has no float of its own.
        return str(given) if isinstance(given, numbers.Integral) and abs(int(given)) > _LARGEST_EXACT else float(given)
    if isinstance(given, datetime.datetime):
        is_day = given.tzinfo is None and given.time() == datetime.time()
        return given.date().isoformat() if is_day else given.isoformat(sep=" ")
    if isinstance(given, str | datetime.date | datetime.time) or type(given).__name__ == "Period":
        return str(given)
    raise TypeError(f"a label of `{name}` is a text, a number, a date or a tuple, and cannot be {given!r:.60}")


def to_pandas(name: str, value: Any, axes: list[list[Label] | None], headings: list[str]) -> Any:
    """A series for one axis, a frame for two, and a series with a level for each of more."""
    import pandas as pd

    if not axes:
        return value
    indices: list[pd.Index[Any]] = []
    unused = iter(headings)
    for axis, size in zip(axes, value.shape, strict=True):
        if axis is None:
            indices.append(pd.RangeIndex(size, name=next(unused)))
        elif axis and isinstance(axis[0], tuple):
            indices.append(pd.MultiIndex.from_tuples(axis, names=[next(unused) for _ in axis[0]]))
        else:
            indices.append(pd.Index(axis, name=next(unused)))
    if len(axes) <= 2:
        return (
            pd.Series(value, indices[0], name=name, copy=True)
            if len(axes) == 1
            else pd.DataFrame(value, indices[0], indices[1], copy=True)
        )
    places = np.indices(value.shape).reshape(len(axes), -1)
    levels = [
        index.get_level_values(n)[at] for index, at in zip(indices, places, strict=True) for n in range(index.nlevels)
    ]
    return pd.Series(value.ravel(), pd.MultiIndex.from_arrays(levels), name=name, copy=True)
