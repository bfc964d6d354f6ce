"""One model, solved for many cases.

The cases are cut into a *lane* of neighbours for each worker. A lane sends one batch at a time, and each solve starts
from the answer before it. A lane that runs out takes the far half of the longest one.
"""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

from .._model import Model
from .._options import choose
from .._progress import ProgressLine
from .._solution import Solution
from .batch import Batch, Case, Failure, Result
from .pools import Pool, pool_of
from .store import Store, refreshed

__all__ = ["Failure", "Tally", "solve_many"]

# A batch should take long beside its trip to a worker, and should not hold back progress and the results file.
_BATCH_SECONDS = 0.25


@dataclass(frozen=True)
class Tally:
    """How far `solve_many` has come. `unsolved` counts those of the `done` cases that have no answer."""

    done: int
    unsolved: int
    total: int
    seconds: float

    def __str__(self) -> str:
        return f"{self.seconds:6.1f} s  {self.done} of {self.total} cases, {self.unsolved} not solved"


def solve_many(
    model: Model,
    cases: Iterable[Case],
    *,
    executor: Executor | Any | None = None,
    workers: int | None = None,
    results: str | os.PathLike[str] | None = None,
    warm_start: bool = True,
    progress: bool | Callable[[Tally], object] = False,
    **options: Any,
) -> list[Solution | Failure]:
    """Solves a model once for each case, and returns the results in the cases' order. The model is not changed.

    Args:
        model: The model, with the values that the cases share.
        cases: For each solve, the values to give as `Model.set` does. One that raises an exception gives a `Failure`.
        executor: Any `concurrent.futures.Executor`, or a Dask client. The default is a pool of threads.
        workers: How many cases to solve at once. The default is the executor's size, or one for each core.
        results: A file that gets a line of JSON for each solve. The cases that it already has are not solved again.
        warm_start: Whether a solve starts from a neighbour's answer. With False no result depends on the others.
        progress: True shows a line on standard error. A function is given a `Tally` whenever cases end.
        options: Those of `Model.solve`. `threads` is 1 unless there is only one worker.
    """
    if not isinstance(model, Model):
        raise TypeError(f"`solve_many` takes an `optc.Model`, not {model!r:.60}")
    if not isinstance(warm_start, bool):
        raise TypeError(f"`warm_start` is True or False here, not {warm_start!r:.60}")
    choose(**options)
    model, cases, started = model.copy() if results is None else refreshed(model), _listed(cases), time.perf_counter()
    found: dict[int, Result] = {}
    with ExitStack() as stack:
        store = None if results is None else stack.enter_context(closing(Store(results, model, cases, options)))
        show = progress if callable(progress) else stack.enter_context(closing(ProgressLine())) if progress else None
        found.update(store.known if store else {})
        unsolved = sum(not result.is_solved for result in found.values())
        left = [index for index in range(len(cases)) if index not in found]
        if left:
            pool = stack.enter_context(closing(pool_of(model, executor, workers)))
            threads = options.get("threads") or (1 if min(pool.size, len(left)) > 1 else None)
            warned: set[str] = set()
            for indices, batch in _batches(pool, cases, left, {**options, "threads": threads}, warm_start):
                for index, result in zip(indices, batch.results, strict=True):
                    found[index] = result
                    unsolved += not result.is_solved
                    if store and isinstance(result, Solution):
                        store.add(index, result)
                model._warn([finding for text, finding in batch.findings.items() if text not in warned])
                warned.update(batch.findings)
                if show:
                    show(Tally(len(found), unsolved, len(cases), time.perf_counter() - started))
    return [found[index] for index in range(len(cases))]


def _listed(cases: Iterable[Case]) -> list[Case]:
    listed = list(cases)
    for case in listed:
        if not isinstance(case, Mapping):
            raise TypeError(f'each case maps names to values, as {{"budget": 2}} does, but one is {case!r:.60}')
    return listed


@dataclass
class _Lane:
    waiting: deque[int]
    # How many cases to send next, and what the last batch left to start from.
    size: int = 1
    start: Any = None
    # How many of the first cases go one at a time, because a batch of them was lost.
    suspects: int = 0

    def take(self, lanes: list[_Lane]) -> list[int]:
        if not self.waiting:
            longest = max(lanes, key=lambda lane: len(lane.waiting)).waiting
            self.waiting.extendleft([longest.pop() for _ in range((len(longest) + 1) // 2)])
        count = 1 if self.suspects else min(self.size, len(self.waiting) // 2 + 1)
        self.suspects = max(self.suspects - 1, 0)
        return [self.waiting.popleft() for _ in range(min(count, len(self.waiting)))]


def _batches(
    pool: Pool, cases: list[Case], left: list[int], options: dict[str, Any], is_warm: bool
) -> Iterator[tuple[list[int], Batch]]:
    """Each batch as it ends, with the indices of its cases."""
    count = min(pool.size, len(left))
    lanes = [_Lane(deque(left[len(left) * k // count : len(left) * (k + 1) // count])) for k in range(count)]
    running: dict[Future[Batch | None], tuple[_Lane, list[int]]] = {}

    def send(lane: _Lane, indices: list[int], is_first: bool) -> None:
        if indices:
            future = pool.submit(lane.start, [cases[index] for index in indices], options, is_warm, is_first)
            running[future] = lane, indices

    for lane in lanes:
        send(lane, lane.take(lanes), True)
    while running:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            lane, indices = running.pop(future)
            try:
                batch = future.result()
            except (Exception, CancelledError) as error:  # noqa: BLE001
                # The worker died, or a case cannot be pickled. That should cost no other case its answer.
                if len(indices) > 1:
                    lane.waiting.extendleft(reversed(indices))
                    lane.suspects = len(indices)
                    send(lane, lane.take(lanes), False)
                    continue
                batch = Batch([Failure(error)], {}, lane.start, _BATCH_SECONDS)
            if batch is None:
                send(lane, indices, True)
                continue
            lane.start = batch.start
            lane.size = max(1, min(4 * len(indices), int(len(indices) * _BATCH_SECONDS / max(batch.seconds, 1e-9))))
            send(lane, lane.take(lanes), False)
            yield indices, batch
