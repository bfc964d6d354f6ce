"""One solve whose rows lie on the workers of a Dask cluster, and stay there."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from typing import Any

try:
    import distributed
except ImportError as error:
    raise ImportError("`optc.dask` needs Dask: install it with `pip install 'optc[dask]'`") from error

from .. import _optc, _solution
from .._errors import Error
from .._model import Model
from .._options import choose
from .._progress import ProgressLine
from .._records import Progress, progress_of
from ._courier import Courier, Traffic
from ._rows import cut_alike

__all__ = ["Solution", "Traffic", "solve"]


class Solution(_solution.Solution):
    """An `optc.Solution`, and the `traffic` that it took."""

    traffic: Traffic

    def _differentiable(self) -> _optc.Solution:
        raise Error("a solve on several machines has no derivatives")


def solve(
    model: Model,
    rows: Mapping[str, Any],
    client: Any = None,
    *,
    progress: bool | Callable[[Progress], object] = False,
    **options: Any,
) -> Solution:
    """Solves a convex model that some parameters enter only through sums over their rows. The model is not changed.

    Args:
        model: The model, as it is written for one machine, with the values of its other parameters.
        rows: A Dask array, frame or series for each of those parameters. Their rows are matched by position.
        client: The default is Dask's present client.
        progress: As in `Model.solve`.
        options: `tol`, `time_limit`, `max_iter` and `backend`, as in `Model.solve`. `threads` is for each worker, and
            the default is as many as that has.
    """
    if not isinstance(model, Model):
        raise TypeError(f"`solve` takes an `optc.Model`, not {model!r:.60}")
    if not isinstance(rows, Mapping) or not rows:
        raise TypeError('`rows` maps at least one name to a Dask array or frame, as {"X": X, "y": y} does')
    choices, model = choose(**options), model.copy()
    _optc.check_sums(model._native, list(rows))
    try:
        client = client or distributed.get_client()
    except ValueError:
        raise Error("there is no Dask client: start one with `dask.distributed.Client()`") from None

    with ExitStack() as stack:
        table = cut_alike(rows, client)
        courier = stack.enter_context(closing(Courier(client, model, table, choices.threads)))
        show = progress if callable(progress) else stack.enter_context(closing(ProgressLine())) if progress else None
        watch = None if show is None else lambda state: show(progress_of(state))
        native, findings = _optc.solve_shards(model._native, (list(rows), table.rows), choices, courier.carry, watch)
    model._warn(findings)
    solution = Solution(native)
    solution.traffic = courier.traffic
    return solution
