"""Carries each request to every shard as a Dask task, and opens a lost shard again where its rows now are."""

from __future__ import annotations

import pickle
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import dask
import distributed

from .._errors import Error
from .._model import Model
from . import _worker
from ._rows import Block, Table

# How long to wait for an answer before asking whether its worker still lives, in seconds.
_PATIENCE = 0.5
# A worker that is found paused so many times in a row, each after so many waits, will not make room by itself.
_MOST_PAUSES, _WAITS_BETWEEN_LOOKS = 6, 20
_MEMORY = "a worker needs room for its blocks, a copy of them, and about 700 bytes a row"
# The library counts a matrix's entries in 32 bits, so a worker with more than this has several shards.
_MOST_ENTRIES = 2**31


@dataclass
class Traffic:
    """What passed between the client and the workers in a solve, without Dask's own framing.

    Attributes:
        shards: How many parts the rows were in at the end: as a rule, one for each worker.
        round_trips: How often all of them were asked something and waited for.
        sent: The bytes of all the requests.
        received: The bytes of all the answers.
        lost: How many shards were lost with their workers, and opened again.
    """

    shards: int = 0
    round_trips: int = 0
    sent: int = 0
    received: int = 0
    lost: int = 0


@dataclass
class _Shard:
    worker: str
    blocks: list[int]
    # The tasks that opened it, and that it was last given.
    opened: Any
    asked: Any = None
    # How many of the requests that change it it has had.
    changes: int = 0


class Courier:
    def __init__(self, client: Any, model: Model, table: Table, threads: int | None) -> None:
        self.traffic = Traffic()
        self._client, self._table = client, table
        self._names = list(table.blocks[0].parts)
        model._given = {name: value for name, value in model._given.items() if name not in self._names}
        self._setup = pickle.dumps((model, self._names, table.columns, table.rows, threads))
        self._shards: list[_Shard] = []
        self._homeless = list(range(len(table.blocks)))
        self._losses: Counter[int] = Counter()
        self._changes: list[bytes] = []
        self._thread = ThreadPoolExecutor(1, "optc")

    def carry(self, changes: list[bytes], request: bytes) -> list[bytes]:
        """Each shard's answer to `request`, after these `changes` and all that came before."""
        self._changes += changes
        answers: dict[int, bytes] = {}
        while self._homeless or len(answers) < len(self._shards):
            self._open()
            asked = [shard for shard in self._shards if shard.blocks[0] not in answers]
            for shard in asked:
                self._ask(shard, request)
            self.traffic.round_trips += 1
            for shard, answer in zip(asked, self._gather(asked), strict=True):
                if answer is None:
                    self._lose(shard)
                else:
                    answers[shard.blocks[0]] = answer
                    self.traffic.received += len(answer)
        self.traffic.shards = len(self._shards)
        return [answers[first] for first in sorted(answers)]

    def _open(self) -> None:
        """Makes shards of the blocks that are in none. Dask computes those again that a dead worker had."""
        while self._homeless:
            blocks = {k: self._table.blocks[k] for k in self._homeless}
            self._await(list(blocks.values()))
            holders = self._client.who_has([block.parts[self._table.widest] for block in blocks.values()])
            groups: dict[str, list[int]] = defaultdict(list)
            self._homeless = []
            for k, block in blocks.items():
                if workers := holders.get(block.parts[self._table.widest].key):
                    groups[min(workers, key=lambda worker: len(groups.get(worker, ())))].append(k)
                else:
                    self._homeless.append(k)
            for worker, group in groups.items():
                count = max(1, _MOST_ENTRIES // max(1, self._table.width * max(blocks[k].rows for k in group)))
                self._shards += [self._shard(worker, group[k : k + count]) for k in range(0, len(group), count)]

    def _await(self, blocks: list[Block]) -> None:
        futures = [future for block in blocks for future in block.parts.values()]
        with suppress(CancelledError):
            distributed.wait(futures)
        for future in futures:
            if future.status == "error":
                future.result()
            if future.status == "cancelled":
                help = "make them from files or by a function, not by `scatter`"
                raise Error(f"some rows were lost with their worker, and Dask cannot compute them again: {help}")

    def _shard(self, worker: str, group: list[int]) -> _Shard:
        blocks = [self._table.blocks[k] for k in group]
        parts = [block.parts[name] for name in self._names for block in blocks]
        return _Shard(worker, group, self._submit(worker, _worker.open_shard, self._setup, *parts))

    def _ask(self, shard: _Shard, request: bytes) -> None:
        requests = [*self._changes[shard.changes :], request]
        shard.asked = self._submit(shard.worker, _worker.answer, shard.opened, shard.changes, requests)
        shard.changes = len(self._changes)
        self.traffic.sent += sum(map(len, requests))

    def _submit(self, worker: str, task: Callable[..., object], *arguments: object) -> Any:
        return self._client.submit(task, *arguments, workers=[worker], pure=False)

    def _gather(self, shards: list[_Shard]) -> list[bytes | None]:
        """The answers, with None from a shard that is lost."""
        gathering = self._thread.submit(self._client.gather, tuple(shard.asked for shard in shards), errors="skip")
        waits = pauses = 0
        while not wait([gathering], _PATIENCE).done:
            # A task is bound to its worker, so Dask would wait for a dead one for ever.
            living = self._client.nthreads()
            if stranded := [shard.asked for shard in shards if shard.worker not in living]:
                self._client.cancel(stranded)
            if (waits := waits + 1) % _WAITS_BETWEEN_LOOKS == 0:
                pauses = pauses + 1 if True in self._on_workers(shards, _worker.is_paused).values() else 0
                if pauses > _MOST_PAUSES:
                    raise Error(f"Dask has paused a worker for want of memory: {_MEMORY}")
        for shard in shards:
            error = shard.asked.exception() if shard.asked.status == "error" else None
            if error and not isinstance(error, distributed.KilledWorker):
                raise error
        return list(gathering.result())

    def _on_workers(self, shards: list[_Shard], task: Callable[..., object], *arguments: object) -> dict[str, Any]:
        workers = [*{shard.worker for shard in shards} & self._client.nthreads().keys()]
        return self._client.run(task, *arguments, workers=workers, on_error="ignore") if workers else {}

    def _lose(self, shard: _Shard) -> None:
        self._shards.remove(shard)
        self._homeless += shard.blocks
        self._losses.update(shard.blocks)
        self.traffic.lost += 1
        self._client.cancel([shard.opened, shard.asked])
        if max(self._losses.values()) > dask.config.get("distributed.scheduler.allowed-failures"):
            raise Error(f"the workers that hold some of the rows keep dying: see their logs, and note that {_MEMORY}")

    def close(self) -> None:
        # Cancelling also ends a wait that Ctrl-C has broken off.
        if self._client.status == "running":
            self._client.cancel([task for shard in self._shards for task in (shard.opened, shard.asked) if task])
            self._on_workers(self._shards, _worker.free, [shard.opened.key for shard in self._shards])
        self._thread.shutdown(wait=False)
