"""The tasks that run on a worker. A shard stays in its process, for as long as Dask keeps the task that opened it."""

from __future__ import annotations

import asyncio
import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np
from distributed import get_worker

from .. import _optc
from .._arrays import is_sparse, real_array, to_value
from .._model import Model

# Each shard by that task's key, with how many requests have changed it.
_shards: dict[str, tuple[_optc.Shard, int]] = {}


def open_shard(setup: bytes, *parts: Any) -> str:
    """Returns the shard's key. `parts` has all the blocks of the first parameter, and then those of the next."""
    model: Model
    model, names, columns, all_rows, threads = pickle.loads(setup)
    count, worker = len(parts) // len(names), get_worker()
    # The allocator leaves a freed array with the thread that made it, unless that thread has ended.
    with ThreadPoolExecutor(1, "optc") as thread:
        for k, name in enumerate(names):
            blocks = parts[k * count : (k + 1) * count]
            model._give({name: thread.submit(_joined, name, blocks, columns.get(name)).result()})
    key: str = worker.get_current_task()
    rows = sum(part.shape[0] for part in parts[:count])
    _shards[key] = _optc.Shard(model._native, names, rows, all_rows, threads or worker.state.nthreads), 0
    worker.loop.add_callback(_free_later, worker, key)
    return key


def _joined(name: str, blocks: tuple[Any, ...], columns: list[Any] | None) -> _optc.Value:
    if any(is_sparse(block) or hasattr(block, "to_scipy_sparse") for block in blocks):
        from scipy import sparse

        matrices = [block.to_scipy_sparse() if hasattr(block, "to_scipy_sparse") else block for block in blocks]
        return to_value(name, sparse.vstack([sparse.csr_array(matrix) for matrix in matrices]))
    arrays = [real_array(name, block) for block in blocks]
    shape = (sum(map(len, arrays)), *arrays[0].shape[1:])

    def fill(draft: Any) -> None:
        np.concatenate(arrays, out=np.asarray(draft).reshape(shape), casting="unsafe")

    return _optc.Value.dense(shape, fill, [None, columns])


async def _free_later(worker: Any, key: str) -> None:
    # This frees the shards of a client that has died, and one that was still at work when its solve ended.
    while key in worker.state.tasks:
        await asyncio.sleep(1)
    while not free([key]):
        await asyncio.sleep(1)


def free(keys: list[str]) -> bool:
    """Frees those of these shards that are here, and says whether none is left."""
    for key in _shards.keys() & keys:
        # One that is at work cannot be closed.
        with suppress(RuntimeError, KeyError):
            _shards[key][0].close()
            del _shards[key]
    return _shards.keys().isdisjoint(keys)


def is_paused(dask_worker: Any) -> bool:
    """Whether Dask has stopped giving this worker tasks, for want of memory, and none is left to end and free some."""
    return bool(dask_worker.status.name == "paused" and not dask_worker.state.executing_count)


def answer(key: str, changes: int, requests: list[bytes]) -> bytes | None:
    """The answer to the last request, or None unless this process has the shard as that many `changes` left it."""
    shard, had = _shards.get(key, (None, 0))
    if shard is None or had != changes:
        return None
    _shards[key] = shard, changes + len(requests) - 1
    return shard.answer(requests)
