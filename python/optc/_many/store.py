"""The results file: a line of JSON for each solve, added whole, and read back to resume."""

from __future__ import annotations

import hashlib
import html
import json
import os
import sys
from collections.abc import Mapping
from dataclasses import astuple
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from .. import _optc
from .._arrays import pack
from .._errors import Error
from .._model import Model
from .._options import choose
from .._records import Clash, Residuals, Timings
from .._solution import Solution
from .batch import Case

if sys.platform != "win32":
    import fcntl

_OPENING = b'{"case":'
# The options that change how long a solve takes, and not its answer.
_IDLE = ("threads", "backend")
# A row's status tells whether a limit cut it short, so limits may change too. The stamps of version 0.1 cover them.
_LIMITS = ("time_limit", "max_iter")
# A solution's attributes that JSON holds as they are, and its groups of arrays but for the variables.
_PLAIN = ("status", "is_solved", "model_class", "method", "engine", "rounds", "inner_steps", "runaway", "notes")
_GROUPS = ("reports", "duals", "slacks")


def refreshed(model: Model) -> Model:
    """A copy that reads its files as they are now, which is how their stamp and other processes find them."""
    copy = model.copy()
    if copy._native.stamp(""):
        given = copy._given
        copy._begin(copy._origin, copy._origin.compile(), {})
        copy._give(given)
    return copy


class Store:
    """An open file. `known` has the solution of each case that it holds, wherever in the list that case then stood."""

    def __init__(self, path: str | os.PathLike[str], model: Model, cases: list[Case], options: dict[str, Any]) -> None:
        chosen = sorted((name, repr(it)) for name, it in options.items() if it is not None and name not in _IDLE)
        self._path, self._model, self._cases, self._options = os.fspath(path), model, cases, options
        source, unlimited = model.source or model._origin.path.name, [it for it in chosen if it[0] not in _LIMITS]
        self._run = model._native.stamp(_checksum((source, unlimited), model._given))
        self._former = _checksum((source, chosen), model._given) if chosen != unlimited else None
        self._keys = [_key(model, case) for case in cases]
        # Nothing is added to a read-only file, but it may have every case.
        is_read_only = os.path.isfile(path) and not os.stat(path).st_mode & 0o222
        self._file = open(path, "rb" if is_read_only else "a+b")  # noqa: SIM115
        try:
            rows = self._read()
            self.known = {index: rows[key] for index, key in enumerate(self._keys) if key in rows}
            if not self._file.writable() and len(self.known) < len(cases):
                raise PermissionError(f"{self._path} is read-only, and lacks some of the cases")
        except BaseException:
            self._file.close()
            raise

    def _read(self) -> dict[str, Solution]:
        if sys.platform != "win32":
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Error(f"{self._path} is being written by another run: wait, or choose another file") from None
        self._file.seek(0)
        rows, whole = {}, 0
        wanted = {key.partition("-")[0]: (key, case) for key, case in zip(self._keys, self._cases, strict=True) if key}
        for line in self._file:
            # A run that was killed may have left part of a line, which is dropped.
            if not line.endswith(b"\n") and _OPENING.startswith(line[: len(_OPENING)]):
                break
            try:
                row = json.loads(line)
                run = self._run.partition("-")[0] if row["run"] == self._former is not None else row["run"]
                found = {_optc.Model.provenance(run, self._run)}
                key, case = wanted.get((row["key"] or "").partition("-")[0], (None, {}))
                if key and "other model" not in found:
                    found.add(_optc.Model.provenance(row["key"], key))
                    rows[key] = _restored(row)
            except (ValueError, KeyError, TypeError, AttributeError):
                found = {"other model"}
            if "other model" in found:
                help = "resume with the model, data and options that began it, or choose another file"
                raise Error(f"{self._path} holds something other than results of this run: {help}")
            if "other data" in found or (key and "unknown" in found and not self._confirms(case, rows[key])):
                help = "put the files back as they were, or choose another file"
                raise Error(f"{self._path} has results from before a data file or an import changed: {help}")
            whole += len(line)
        if self._file.writable():
            self._file.truncate(whole)
        return rows

    def _confirms(self, case: Case, stored: Solution) -> bool:
        values = [(name, np.ravel(it).tolist()) for name, it in [*stored.variables.items(), *stored.reports.items()]]
        native = self._model.copy().set(case)._native
        return native.confirms(choose(**self._options), stored.status, stored.objective, values)

    def add(self, index: int, solution: Solution) -> None:
        if solution.status == "interrupted":
            return
        given = self._cases[index].items()
        small = {name: it if isinstance(it, str) else _spelt(it) for name, it in given if isinstance(it, str | Real)}
        row = {"case": index, "parameters": small, **json.loads(solution.to_json())}
        row |= {"run": self._run, "key": self._keys[index], "rest": _rest(solution)}
        self._file.write(json.dumps(row, separators=(",", ":"), allow_nan=False).encode() + b"\n")
        self._file.flush()

    def close(self) -> None:
        if sys.platform != "win32":
            # A worker that was forked meanwhile has the file open too, and would keep the lock.
            fcntl.flock(self._file, fcntl.LOCK_UN)
        self._file.close()


def _key(model: Model, case: Case) -> str | None:
    """The stamp of a case's own values and files."""
    try:
        given = {name: model._convert(name, value) for name, value in case.items()}
        paths: dict[str, Any] = {name: it for name, it in given.items() if isinstance(it, Path | str)}
        if not paths:
            return _checksum((), given)
        copy = model.copy()
        copy._give(paths)
        return copy._native.stamp(_checksum((), given), list(paths))
    except (ValueError, TypeError):
        # The case will fail when its turn comes.
        return None


def _checksum(heading: object, given: Mapping[str, Any]) -> str:
    digest = hashlib.sha256(repr(heading).encode())
    for name, value in sorted(given.items()):
        for part in (name, *(pack(value) if isinstance(value, _optc.Value) else [value])):
            digest.update(part if isinstance(part, bytearray) else repr(part).encode())
    return digest.hexdigest()[:16]


def _spelt(numbers: Any) -> Any:
    """A number or an array as lists, with a text for each entry that JSON has no number for."""
    array = np.asarray(numbers, float)
    is_finite = np.isfinite(array)
    return (array if is_finite.all() else np.where(is_finite, array.astype(object), array.astype(str))).tolist()


def _numbers(spelt: Any) -> Any:
    array = np.array(spelt, float)
    return array if array.ndim else float(array)


def _rest(solution: Solution) -> dict[str, Any]:
    """What the command's JSON leaves out, or has in another form."""
    rest = {name: getattr(solution, name) for name in _PLAIN}
    rest |= {group: {name: _spelt(it) for name, it in getattr(solution, group).items()} for group in _GROUPS}
    rest["measures"] = _spelt([solution.objective, *astuple(solution.residuals), *astuple(solution.timings)])
    rest["conflict"] = [astuple(clash) for clash in solution.conflict]
    rest["axes"] = [[*key, *axes] for key, axes in solution._axes.items()]
    rest["text"] = str(solution)
    return rest


def _restored(row: dict[str, Any]) -> Solution:
    def labels(axis: list[Any] | None) -> list[Any] | None:
        return axis and [tuple(label) if isinstance(label, list) else label for label in axis]

    rest, solution = row["rest"], Solution.__new__(Solution)
    result = {name: it for name, it in row.items() if name not in ("case", "parameters", "run", "key", "rest")}
    objective, *measures = map(float, rest["measures"])
    vars(solution).update(
        {name: rest[name] for name in _PLAIN},
        **{group: {name: _numbers(it) for name, it in rest[group].items()} for group in _GROUPS},
        variables={name: _numbers(it) for name, it in row["variables"].items()},
        objective=objective,
        bound=row["bound"],
        engines=row["engines"],
        residuals=Residuals(*measures[:3]),
        timings=Timings(*measures[3:]),
        conflict=[Clash(*clash) for clash in rest["conflict"]],
        history=[],
        _axes={(kind, name): ([*map(labels, axes)], headings) for kind, name, axes, headings in rest["axes"]},
        _text=rest["text"],
        _json=json.dumps(result, separators=(",", ":"), ensure_ascii=False),
        _html=f"<!doctype html><meta charset=utf-8><pre>{html.escape(rest['text'])}</pre>",
    )
    return solution
