"""A model as a differentiable function of NumPy arrays, over batches. `optc.jax` and `optc.torch` wrap it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import _optc
from ._arrays import Array, to_value
from ._errors import Error
from ._model import Model
from ._options import choose
from ._solution import Solution

Shape = tuple[int, ...]


class Solved(NamedTuple):
    """A solution for each member of a batch of this shape, the last axis changing fastest."""

    members: list[_optc.Solution]
    batch: Shape


class Function:
    """The arguments are those of a framework's `Layer`."""

    def __init__(
        self,
        model: Model,
        parameters: Mapping[str, int],
        outputs: str | Iterable[str],
        warm_start: bool,
        options: dict[str, Any],
    ) -> None:
        if not isinstance(model, Model):
            raise TypeError(f"a layer takes an `optc.Model`, not {model!r:.60}")
        if not (isinstance(parameters, Mapping) and all(isinstance(it, int) and it >= 0 for it in parameters.values())):
            raise TypeError('`parameters` maps each name to its number of axes, as {"A": 2, "b": 1, "weight": 0} does')
        self._arguments = model.copy(), dict(parameters), outputs if isinstance(outputs, str) else list(outputs)
        self._model, self.ranks, outputs = self._arguments
        for name in parameters:
            model._native.copy().set(name, _optc.Value.scalar(0))
        self.parameters, self.outputs = list(parameters), [outputs] if isinstance(outputs, str) else list(outputs)
        self._is_warm, self._options, self._choices = warm_start, options, choose(**options)
        self._batcher = _optc.Batcher(self._model._native)

    def __reduce__(self) -> tuple[Any, ...]:
        return Function, (*self._arguments, self._is_warm, self._options)

    def ordered(self, values: Sequence[Any], named: Mapping[str, Any]) -> list[Any]:
        """A call's arguments, in the order of the parameters."""
        if len(values) > len(self.parameters) or named.keys() != set(self.parameters[len(values) :]):
            raise TypeError(f"this layer takes a value for each of {', '.join(self.parameters)}")
        return [*values, *(named[name] for name in self.parameters[len(values) :])]

    def returned(self, outputs: Sequence[Any]) -> Any:
        return outputs[0] if isinstance(self._arguments[2], str) else tuple(outputs)

    def split(self, shapes: Sequence[Shape]) -> tuple[Shape, list[Shape]]:
        """The shape of the batch, and that of each parameter in one member."""
        leading, own = [], []
        for (name, rank), shape in zip(self.ranks.items(), shapes, strict=True):
            if len(shape) < rank:
                raise Error(f"`{name}` has {rank} axes in this layer, but the value given has {len(shape)}")
            leading.append(tuple(shape[: len(shape) - rank]))
            own.append(tuple(shape[len(shape) - rank :]))
        try:
            return np.broadcast_shapes(*leading), own
        except ValueError:
            sizes = ", ".join(f"{shape} for `{name}`" for name, shape in zip(self.ranks, leading, strict=True))
            raise Error(f"the batch axes do not broadcast: they are {sizes}") from None

    def output_shapes(self, shapes: Sequence[Shape]) -> list[Shape]:
        """The shapes of one member's outputs, for a caller that has no values yet."""

        def stand_in(shape: Shape) -> Array:
            # It is positive and, if it is square, definite, so that no function of constants refuses it.
            values = np.random.default_rng(0).uniform(0.5, 1, shape)
            return values @ values.T + np.eye(shape[0]) if len(shape) == 2 and shape[0] == shape[1] else values

        found = dict(self._batcher.shapes(_stacks(self.parameters, [*map(stand_in, shapes)], shapes, ())))
        for name in self.outputs:
            if name not in found and name != "objective":
                raise Error(f"there is no variable or report named `{name}`: the model has {', '.join(found)}")
        return [tuple(found.get(name, ())) for name in self.outputs]

    def solve(self, values: Sequence[Array]) -> Solved:
        batch, shapes = self.split([value.shape for value in values])
        if math.prod(batch) == 0:
            raise Error("the batch is empty")
        stacks = _stacks(self.parameters, values, shapes, batch)
        members, findings = self._batcher.solve(math.prod(batch), stacks, self._choices, self._is_warm)
        self._model._warn(findings)
        if (at := _optc.Batcher.unsolved(members)) is not None:
            which = f"member {[*map(int, np.unravel_index(at, batch))]} of the batch" if batch else "the model"
            raise Error(f"{which} is not solved:\n{Solution(members[at])}")
        return Solved(members, batch)

    def values(self, solved: Solved) -> list[Array]:
        return _arrays(_optc.Batcher.values(solved.members, self.outputs), solved.batch)

    def forward(self, solved: Solved, changes: Mapping[str, Array]) -> list[Array]:
        """How the outputs move."""
        shapes = [change.shape[change.ndim - self.ranks[name] :] for name, change in changes.items()]
        return self._derivatives(solved, changes, shapes, self.outputs, True)

    def backward(self, solved: Solved, weights: Mapping[str, Array], names: list[str]) -> list[Array]:
        """Each member's gradient in these parameters. A weight has all the batch's axes."""
        shapes = [weight.shape[len(solved.batch) :] for weight in weights.values()]
        return self._derivatives(solved, weights, shapes, names, False)

    def _derivatives(
        self, solved: Solved, given: Mapping[str, Array], shapes: list[Shape], names: list[str], is_forward: bool
    ) -> list[Array]:
        stacks = _stacks(list(given), list(given.values()), shapes, solved.batch)
        found = _optc.Batcher.derivatives(solved.members, stacks, names, is_forward, self._choices)
        return _arrays(found, solved.batch)


def _stacks(
    names: Sequence[str], values: Sequence[Array], shapes: Sequence[Shape], batch: Shape
) -> list[tuple[str, Shape, _optc.Value]]:
    def entries(value: Array, shape: Shape) -> Array:
        return (value if value.size == math.prod(shape) else np.broadcast_to(value, batch + shape)).reshape(-1)

    each = zip(names, values, shapes, strict=True)
    return [(name, shape, to_value(name, entries(value, shape))) for name, value, shape in each]


def _arrays(stacks: list[tuple[list[int], bytearray]], batch: Shape) -> list[Array]:
    return [np.frombuffer(entries).reshape((*batch, *shape)) for shape, entries in stacks]
