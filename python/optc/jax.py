"""A model as a function of JAX."""

from __future__ import annotations

import functools
import itertools
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

try:
    import jax
    import jax.numpy as jnp
except ImportError as error:
    raise ImportError("`optc.jax` needs JAX: install it with `pip install 'optc[jax]'`") from error

from ._arrays import Array
from ._layer import Function, Shape, Solved
from ._model import Model

__all__ = ["Layer"]

# How many calls keep their solutions for the backward pass. An earlier call, as in a long `scan`, is solved again.
_MOST_KEPT = 8


class Layer:
    """A function that takes an array for each of some parameters, and returns the solution. It solves on the CPU.

    It works under `jit`, `vmap`, `grad` and the rest of reverse mode. Axes before a parameter's own are those of a
    batch, and broadcast. A member with no solution raises an exception.

    Args:
        model: The model, with the values of its other parameters. Later changes to it are not seen.
        parameters: The names of the layer's arguments, in order, each with its number of axes.
        outputs: A variable, a report or `"objective"`. For a list of them the layer returns a tuple.
        warm_start: Whether a convex model starts from the last answer on its thread. If its solution is not unique,
            only False gives the same one each time.
        options: Those of `Model.solve`. The members of a batch are shared among the `threads`.
    """

    def __init__(
        self,
        model: Model,
        parameters: Mapping[str, int],
        outputs: str | Iterable[str],
        *,
        warm_start: bool = True,
        **options: Any,
    ) -> None:
        self._function = Function(model, parameters, outputs, warm_start, options)
        self._for_shapes = functools.lru_cache(self._make)
        self._kept: dict[int, Solved] = {}
        self._calls, self._lock = itertools.count(), threading.Lock()

    def __call__(self, /, *values: Any, **named: Any) -> Any:
        arrays = [jnp.asarray(value) for value in self._function.ordered(values, named)]
        dtype = jnp.result_type(float, *arrays)
        if not jnp.issubdtype(dtype, jnp.floating):
            raise TypeError("a layer takes real numbers")
        solve = self._for_shapes(tuple(array.shape for array in arrays), dtype)
        return self._function.returned(solve(*(array.astype(dtype) for array in arrays)))

    def _make(self, shapes: tuple[Shape, ...], dtype: Any) -> Any:
        """The function for arguments of these shapes. Its own batch axes are mapped, so a member has none."""
        batch, own = self._function.split(shapes)
        outputs = [jax.ShapeDtypeStruct(shape, dtype) for shape in self._function.output_shapes(own)]
        # A ticket has the number of a call, and a member's place in its batch.
        ticket = jax.ShapeDtypeStruct((2,), np.int32)

        def solve(*values: Any) -> list[Any]:
            found: list[Any] = _on_host(self._solve, [ticket, *outputs], *values)
            return found

        def forward(*primals: Any) -> tuple[list[Any], Any]:
            values = [primal.value for primal in primals]
            ticket, *found = solve(*values)
            # Only a parameter that is being differentiated has a value in the last list.
            return found, (ticket, values, [primal.value if primal.perturbed else None for primal in primals])

        def backward(residuals: Any, weights: list[Any]) -> tuple[Any, ...]:
            ticket, values, perturbed = residuals
            wanted = {name: it for name, it in zip(self._function.ranks, perturbed, strict=True) if it is not None}
            each = zip(self._function.outputs, weights, strict=True)
            given = {name: it for name, it in each if not isinstance(it, jax.custom_derivatives.SymbolicZero)}
            results = {name: jax.ShapeDtypeStruct(it.shape, dtype) for name, it in wanted.items()}
            found = _on_host(functools.partial(self._gradients, list(wanted)), results, ticket, values, given)
            return tuple(found.get(name) for name in self._function.ranks)

        member = jax.custom_vjp(lambda *values: solve(*values)[1:])
        member.defvjp(forward, backward, symbolic_zeros=True)

        def whole(*values: Any) -> Any:
            axes = [0 if value.ndim > len(shape) else None for value, shape in zip(values, own, strict=True)]
            mapped = member
            for _ in batch:
                mapped = jax.vmap(mapped, axes)
            each = zip(values, own, axes, strict=True)
            return mapped(*(it if axis is None else jnp.broadcast_to(it, batch + shape) for it, shape, axis in each))

        return jax.jit(whole)

    def _solve(self, *values: Array) -> list[Any]:
        solved = self._function.solve(values)
        with self._lock:
            call = next(self._calls) % 2**31
            self._kept[call] = solved
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
        places = np.arange(len(solved.members)).reshape(solved.batch)
        return [np.stack(np.broadcast_arrays(call, places), -1), *self._function.values(solved)]

    def _gradients(self, names: list[str], tickets: Any, values: list[Array], weights: dict[str, Array]) -> Any:
        rank = tickets.ndim - 1
        batch = np.broadcast_shapes(tickets.shape[:-1], *(weight.shape[:rank] for weight in weights.values()))
        calls, places = tickets[..., 0], tickets[..., 1]
        kept = {call: self._kept.get(call) for call in np.unique(calls).tolist()}
        if all(kept.values()):
            each = zip(*(np.broadcast_to(it, batch).flat for it in (calls, places)), strict=True)
            members = [solved.members[place] for call, place in each if (solved := kept[call])]
        else:
            again = self._function.solve(values)
            places = np.arange(len(again.members)).reshape(again.batch)
            members = [again.members[place] for place in np.broadcast_to(places, batch).flat]
        return dict(zip(names, self._function.backward(Solved(members, batch), weights, names), strict=True))


def _on_host(work: Callable[..., Any], results: Any, *arguments: Any) -> Any:
    """Calls a function of NumPy arrays. `vmap` puts an axis before each, of length 1 if it does not map that one."""

    def call(*given: Any) -> Any:
        def typed(array: Any, result: Any) -> Any:
            return array.astype(result.dtype)

        def converted(array: Any) -> Any:
            return np.asarray(array, np.int32 if array.dtype == np.int32 else float)

        return jax.tree.map(typed, work(*jax.tree.map(converted, given)), results)

    return jax.pure_callback(call, results, *arguments, vmap_method="expand_dims")
