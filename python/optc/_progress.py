"""The line that `progress=True` shows."""

import sys
from typing import Protocol


class _Timed(Protocol):
    @property
    def seconds(self) -> float: ...


class ProgressLine:
    """Shows a solve on standard error: one line redrawn for a person, and a line each second for a log."""

    def __init__(self) -> None:
        self._is_redrawn = sys.stderr is not None and sys.stderr.isatty() or "ipykernel" in sys.modules
        self._width = 0
        self._due = 0.0

    def __call__(self, progress: _Timed) -> None:
        line = str(progress)
        if self._is_redrawn:
            print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
            self._width = max(self._width, len(line))
        elif progress.seconds >= self._due:
            print(line, file=sys.stderr, flush=True)
            self._due = progress.seconds + 1

    def close(self) -> None:
        if self._width:
            print("\r" + " " * self._width, end="\r", file=sys.stderr, flush=True)
