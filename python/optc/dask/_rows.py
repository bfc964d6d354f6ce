"""Dask's arrays and frames, as blocks of whole rows that are cut at the same places."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import dask.array as da

from .._errors import Error
from .._tables import column_labels


class Block(NamedTuple):
    """Some rows: a future for each parameter's part of them."""

    rows: int
    parts: dict[str, Any]


class Table(NamedTuple):
    blocks: list[Block]
    rows: int
    # The parameter with the most entries in a row, and that number. The others' parts go to where its parts are.
    widest: str
    width: int
    # The labels of each frame's columns.
    columns: dict[str, list[Any]]


def cut_alike(given: Mapping[str, Any], client: Any) -> Table:
    """Starts to compute the blocks, if they are not on the workers already."""
    arrays, columns = {}, {}
    for name, value in given.items():
        with client.as_current():
            arrays[name], labels = _array(name, value, client)
        if labels is not None:
            columns[name] = labels
    widest = max(arrays, key=lambda name: math.prod(arrays[name].shape[1:]))
    lengths, rows = arrays[widest].chunks[0], len(arrays[widest])
    for name, array in arrays.items():
        if len(array) != rows:
            raise Error(f"`{name}` has {len(array)} rows, but `{widest}` has {rows}")
    if rows == 0:
        raise Error(f"`{widest}` has no rows")
    # One graph for them all, so that what they are made from is computed once, and alike for each.
    aligned = client.persist([array.rechunk((lengths, *array.shape[1:])) for array in arrays.values()])
    futures = {future.key: future for future in client.futures_of(aligned)}
    blocks = [
        Block(length, {name: futures[(it.name, k, 0)[: it.ndim + 1]] for name, it in zip(arrays, aligned, strict=True)})
        for k, length in enumerate(lengths)
        if length > 0
    ]
    return Table(blocks, rows, widest, math.prod(arrays[widest].shape[1:]), columns)


def _array(name: str, value: Any, client: Any) -> tuple[Any, list[Any] | None]:
    """An array whose sizes are known, and the labels of its columns."""
    frames, labels = sys.modules.get("dask.dataframe"), None
    if frames and isinstance(value, frames.DataFrame | frames.Series):
        frame = value.to_frame() if value.ndim == 1 else value
        labels = column_labels(name, frame._meta)
        value = client.persist(frame.astype(float)).to_dask_array(lengths=True)
        value, labels = (value[:, 0], None) if value.shape[1] == 1 else (value, labels)
    if not isinstance(value, da.Array):
        kind = type(value).__name__
        raise TypeError(f"`{name}` is among the `rows`, so it takes a Dask array or frame, not a {kind}")
    if value.ndim not in (1, 2):
        raise Error(f"what is cut into rows has one axis or two, but `{name}` has {value.ndim}")
    if value.dtype.kind not in "biuf":
        raise TypeError(f"`{name}` takes real numbers, but the value given holds {value.dtype}")
    if any(math.isnan(size) for size in value.shape):
        value = client.persist(value).compute_chunk_sizes()
    return value, labels
