"""A compiled model."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from . import _optc
from ._arrays import pack, to_value, unpack
from ._derivatives import named_values, numbers_of
from ._errors import Error, warn_of
from ._options import choose
from ._progress import ProgressLine
from ._records import Progress, progress_of
from ._solution import Solution
from ._tables import members


@dataclass(frozen=True)
class Check:
    """What is proved of a model. As a string it is what `optc check` prints."""

    model_class: Literal["convex", "dc", "nonconvex"]
    why_not_convex: str | None
    text: str = field(repr=False)

    def __str__(self) -> str:
        return self.text


class _Origin(NamedTuple):
    """What a model is compiled from: a text and the folder of its files, or else the path of a problem file."""

    source: str | None
    name: str
    path: Path
    allow_files: bool
    read: tuple[tuple[str, str], ...] = ()

    def compile(self) -> _optc.Model:
        if self.source is None:
            return _optc.Model.from_file(self.path, self.name, self.allow_files, list(self.read))
        return _optc.Model.compile(self.source, self.name, self.path, self.allow_files)


# Numbers, a set's members, a data file, or an expression of the language.
_Given = _optc.Value | list[Any] | Path | str


class Model:
    """A model that is parsed once, and solved as often as its parameters change.

    Faults of syntax are raised here. Those of names, shapes and data are raised by the first `check` or `solve`.

    Args:
        source: The model's text.
        name: What messages call it.
        folder: Where `load` and `import` look. The default is the present working folder.
        allow_files: False makes `load` and `import` errors, for a model that comes from someone else.
    """

    _warn = staticmethod(warn_of)

    def __init__(
        self, source: str, *, name: str = "model.opt", folder: str | os.PathLike[str] = "", allow_files: bool = True
    ) -> None:
        if not isinstance(source, str):
            raise TypeError(f"a model is made from its text, not {source!r:.60}: for a file, use `Model.from_file`")
        if "\n" not in source and source.endswith(".opt") and "#" not in source:
            raise Error(f"{source!r} is a file's name, not a model's text: use `Model.from_file`")
        origin = _Origin(source, name, Path(folder).absolute(), allow_files)
        self._begin(origin, origin.compile(), {})

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], *, allow_files: bool = True, read: Mapping[str, str | int] | None = None
    ) -> Model:
        """Compiles an `.opt` file, or reads a problem file such as an `.mps` one.

        `read` has the command's `--read` options, for a problem file on which solvers disagree.
        """
        options = tuple((option, str(value)) for option, value in (read or {}).items())
        origin = _Origin(None, os.fspath(path), Path(path).absolute(), allow_files, options)
        origin.path.stat()
        model, native = cls.__new__(cls), origin.compile()
        if native.source is not None:
            origin = origin._replace(source=native.source, path=origin.path.parent)
        model._begin(origin, native, {})
        return model

    def _begin(self, origin: _Origin, native: _optc.Model, given: dict[str, _Given]) -> None:
        self._origin, self._native, self._given = origin, native, given
        self._parameters = dict.fromkeys(native.parameters)
        self._sets = native.sets
        self._lock = threading.RLock()

    @property
    def name(self) -> str:
        """What messages call the model."""
        return self._origin.name

    @property
    def source(self) -> str | None:
        """The model's text. A problem file has none."""
        return self._origin.source

    @property
    def parameters(self) -> list[str]:
        """The names of its parameters."""
        return list(self._parameters)

    @property
    def sets(self) -> list[str]:
        """The names of its sets."""
        return list(self._sets)

    def set(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Model:
        """Gives parameters values and sets members, and returns the model. Whatever depends on them follows.

        A value is a number, a list, a NumPy or SciPy array or, with labels, a pandas or Polars series or frame or a
        mapping. It is copied, so later changes to it are not seen. A `pathlib.Path` is a data file to read, and a
        string is text. `values` serves for names that are words of Python's, such as `lambda`.
        """
        given: dict[str, _Given] = {}
        for name, value in ({**values, **named} if values else named).items():
            is_array = type(value) is np.ndarray and name in self._parameters
            given[name] = to_value(name, value) if is_array else self._convert(name, value)
        with self._lock:
            self._give(given)
        return self

    def set_expression(self, name: str, expression: str) -> Model:
        """Gives a parameter the value of a constant expression in the language, such as `2 * pi` or `1:n`."""
        with self._lock:
            self._give({name: expression})
        return self

    def _convert(self, name: str, value: Any) -> _Given:
        if name not in self._parameters and name not in self._sets:
            # This changes nothing, and raises the library's message with the nearest name.
            self._native.copy().set(name, _optc.Value.scalar(0))
        if isinstance(value, os.PathLike):
            return Path(value).absolute()
        if name in self._sets:
            return members(name, value)
        if isinstance(value, str):
            if '"' in value or "\n" in value or "\r" in value:
                raise Error(f"the text given for `{name}` cannot hold a double quote or a line break")
            return f'"{value}"'
        return numbers_of(name, value)

    def _give(self, given: dict[str, _Given]) -> None:
        # If one value is refused, the model has none of them.
        native = self._native
        before = native.copy() if len(given) > 1 else native
        try:
            for name, value in given.items():
                if isinstance(value, _optc.Value):
                    native.set(name, value)
                elif isinstance(value, str):
                    native.set_expression(name, value)
                elif isinstance(value, Path):
                    native.set_file(name, value)
                else:
                    native.set_members(name, value)
        except BaseException:
            self._native = before
            raise
        self._given.update(given)

    def solve(
        self,
        *,
        method: str | None = None,
        tol: float | None = None,
        gap: float | None = None,
        globally: bool | None = None,
        time_limit: float | None = None,
        max_iter: int | None = None,
        starts: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
        backend: Literal["jit", "interp"] | None = None,
        constants: Mapping[str, object] | None = None,
        warm_start: bool | Solution | Mapping[str, Any] | str | os.PathLike[str] = True,
        progress: bool | Callable[[Progress], object] = False,
    ) -> Solution:
        """Solves the model at its present parameters. A model with no answer, or a limit, is a `Solution.status`.

        What is left as None comes from the model's `option` statements, and then from the command's defaults. Other
        threads run meanwhile. Ctrl-C raises `KeyboardInterrupt`, and the next solve goes on from where it stopped.

        Args:
            method: `auto`, or one of the published methods.
            tol: The largest relative residual that counts as solved.
            gap: How near, relatively, the bound of a search of discrete choices must come to its best point.
            globally: Whether to search a model that is not convex for its proved optimum.
            time_limit: Seconds after which the best point so far is returned.
            max_iter: The most rounds to take.
            starts: How many starts to solve from, if the model is not convex.
            seed: The seed of those starts.
            threads: How many threads to use.
            backend: Whether the kernels are machine code or interpreted.
            constants: The method's own constants, as `--with` gives them.
            warm_start: True starts from the last answer, and False from the model's own start. A solution, a mapping
                of variables to values, or the path of a saved result starts from that.
            progress: True shows a line on standard error. A function is given the first round, and then one each
                tenth of a second; an exception from it stops the solve.
        """
        choices = choose(method, tol, time_limit, max_iter, starts, seed, threads, backend, constants, gap, globally)
        line = ProgressLine() if progress and not callable(progress) else None
        show = progress if callable(progress) else line
        watch = None if show is None else lambda state: show(progress_of(state))
        with self._lock:
            if warm_start is not True:
                self._start_from(warm_start)
            try:
                return Solution(self._native.solve(choices, self._warn, watch))
            finally:
                if line:
                    line.close()

    def _start_from(self, start: bool | Solution | Mapping[str, Any] | str | os.PathLike[str]) -> None:
        if isinstance(start, Solution):
            start = start.variables
        if isinstance(start, str | os.PathLike):
            self._native.warm_start_from_file(start)
        elif isinstance(start, Mapping):
            self._native.warm_start(named_values(start))
        elif start not in (True, False):
            raise TypeError(f"`warm_start` takes a bool, a solution, a mapping or a path, not {start!r:.60}")
        elif not start:
            self._native.cold_start()

    def step(self, **options: Any) -> Solution:
        """Takes one round from the last point and multipliers. The options are those of `solve`."""
        return self.solve(**options, max_iter=1, starts=1)

    def check(self) -> Check:
        """What can be proved of the model at its present parameters, without solving it."""
        with self._lock:
            model_class, why_not_convex, text, findings = self._native.check()
        self._warn(findings)
        return Check(model_class, why_not_convex, text)

    def is_convex(self) -> bool:
        """Whether the model is proved convex at its present parameters."""
        with self._lock:
            return self._native.classify() == "convex"

    def explain(self, **options: Any) -> str:
        """How the model would be solved with these options of `solve`, as `optc explain` prints it."""
        with self._lock:
            return self._native.explain(choose(**options))

    def to_mps(self) -> str:
        """The text of an MPS file with the same optimum as the model at its present parameters.

        A term that is not linear, quadratic or polyhedral raises an `Error` that points at it.
        """
        return self._export(is_lp=False)

    def to_lp(self) -> str:
        """As `to_mps`, for an LP file."""
        return self._export(is_lp=True)

    def _export(self, is_lp: bool) -> str:
        with self._lock:
            text, findings = self._native.export(is_lp)
        self._warn(findings)
        return text

    def copy(self) -> Model:
        """A model with its own parameters and start, for another thread. It shares the data and the machine code."""
        model = type(self).__new__(type(self))
        with self._lock:
            model._begin(self._origin, self._native.copy(), dict(self._given))
        return model

    def __copy__(self) -> Model:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Model:
        return self.copy()

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            given = {name: pack(it) if isinstance(it, _optc.Value) else it for name, it in self._given.items()}
        return {"origin": tuple(self._origin), "given": given}

    def __setstate__(self, state: dict[str, Any]) -> None:
        origin = _Origin(*state["origin"])
        self._begin(origin, origin.compile(), {})
        self._give({name: unpack(*it) if isinstance(it, tuple) else it for name, it in state["given"].items()})

    def __repr__(self) -> str:
        return f"<optc.Model {self.name!r}, parameters: {', '.join(self._parameters) or 'none'}>"
