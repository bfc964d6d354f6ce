"""Each kind of executor, and how the model reaches its workers."""

from __future__ import annotations

import operator
import os
import pickle
import sys
import uuid
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakSet

from .._errors import Error
from .._model import Model
from .batch import Batch, Case, Runner


def pool_of(model: Model, executor: Any, workers: int | None) -> Pool:
    if workers is not None and operator.index(workers) < 1:
        raise Error(f"`workers` cannot be {workers}")
    distributed, client = sys.modules.get("distributed"), getattr(executor, "_client", executor)
    if distributed and isinstance(client, distributed.Client):
        return _Dask(model, client, client.get_executor() if executor is client else executor, workers)
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        return _Threads(model, executor, workers)
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(f"`executor` takes a `concurrent.futures.Executor` or a Dask client, not {executor!r:.60}")
    return _Processes(model, executor, workers)


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Pool:
    """Runs batches, `size` at a time. Closing it cancels those that have not begun."""

    def __init__(self, executor: Executor, workers: int | None) -> None:
        self.size: int = workers or getattr(executor, "_max_workers", None) or cores()
        self._executor = executor
        self._futures: WeakSet[Future[Batch | None]] = WeakSet()

    def submit(
        self, start: Any, cases: list[Case], options: dict[str, Any], is_warm: bool, is_first: bool
    ) -> Future[Batch | None]:
        """The batch is None if its worker does not have the model, which goes only with one that `is_first`."""
        try:
            future = self._submit(start, (cases, options, is_warm), is_first)
        except Exception as error:  # noqa: BLE001
            future = Future()
            future.set_exception(error)
        self._futures.add(future)
        return future

    def _submit(self, start: Any, work: tuple[Any, ...], is_first: bool) -> Future[Batch | None]:
        raise NotImplementedError

    def close(self) -> None:
        for future in list(self._futures):
            future.cancel()


class _Threads(Pool):
    """Threads share the model's data, and each lane keeps its own copy of the rest from batch to batch."""

    def __init__(self, model: Model, executor: Executor | None, workers: int | None) -> None:
        super().__init__(executor or ThreadPoolExecutor(workers or cores(), "optc"), workers)
        self._model, self._is_own, self._stop = model, executor is None, model._native.stop()

    def _submit(self, start: Any, work: tuple[Any, ...], is_first: bool) -> Future[Batch | None]:
        return self._executor.submit(partial((start or Runner(self._model)).run, is_stopped=self._stop.is_set), *work)

    def close(self) -> None:
        self._stop.set()
        super().close()
        if self._is_own:
            self._executor.shutdown()


class _Processes(Pool):
    """An executor does not say which worker will take a batch, so each keeps the model, and asks if it has none."""

    def __init__(self, model: Model, executor: Executor, workers: int | None) -> None:
        super().__init__(executor, workers)
        self._token, self._pickled = uuid.uuid4().hex, pickle.dumps(model)

    def _submit(self, start: Any, work: tuple[Any, ...], is_first: bool) -> Future[Batch | None]:
        return self._executor.submit(_run_kept, self._token, self._pickled if is_first else None, start, *work)


class _Dask(Pool):
    """Dask holds the model as data of its own, copies it to each worker, and frees it afterwards."""

    def __init__(self, model: Model, client: Any, executor: Executor, workers: int | None) -> None:
        super().__init__(executor, workers or sum(client.nthreads().values()))
        self._model, self._client = model, client
        self._shared: Any = None

    def _submit(self, start: Any, work: tuple[Any, ...], is_first: bool) -> Future[Batch | None]:
        if self._shared is None or self._shared.status != "finished":
            self._shared = self._client.scatter(self._model, broadcast=True, hash=False)
        # As bytes, because Dask would read the cases' own tuples and texts as its tasks and keys.
        return self._executor.submit(_run_pickled, self._shared, pickle.dumps((start, *work)))

    def close(self) -> None:
        super().close()
        self._shared = None


# In a worker, the models of the last calls that it served. Two calls at once can so share one pool.
_kept: dict[str, Model] = {}
_MOST_KEPT = 2


def _run_kept(token: str, pickled: bytes | None, *work: Any) -> Batch | None:
    model = _kept.get(token)
    if model is None and pickled is not None:
        for old in list(_kept)[: 1 - _MOST_KEPT]:
            with suppress(KeyError):
                del _kept[old]
        model = _kept[token] = pickle.loads(pickled)
    return None if model is None else _run(model, *work)


def _run_pickled(model: Model, work: bytes) -> Batch:
    return _run(model, *pickle.loads(work))


def _run(model: Model, variables: Any, cases: list[Case], options: dict[str, Any], is_warm: bool) -> Batch:
    runner = Runner(model, variables)
    return runner.run(cases, options, is_warm)._replace(start=runner.variables)
