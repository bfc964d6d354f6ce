"""A model as a layer of PyTorch."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from typing import Any

try:
    import torch
except ImportError as error:
    raise ImportError("`optc.torch` needs PyTorch: install it with `pip install 'optc[torch]'`") from error

from ._arrays import Array
from ._layer import Function
from ._model import Model

__all__ = ["Layer"]


class Layer(torch.nn.Module):
    """A module that takes a tensor for each of some parameters, and returns the solution. It solves on the CPU.

    Axes before a parameter's own are those of a batch, and broadcast. A member with no solution raises `optc.Error`.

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
        super().__init__()
        self._function = Function(model, parameters, outputs, warm_start, options)

    def forward(self, /, *values: Any, **named: Any) -> Any:
        tensors = map(_tensor, self._function.ordered(values, named))
        return self._function.returned(_Solve.apply(self._function, *tensors))

    def extra_repr(self) -> str:
        return f"{', '.join(self._function.parameters)} -> {', '.join(self._function.outputs)}"


def _tensor(value: Any) -> Any:
    # PyTorch would round a number of Python's to single precision. With no axes it does not decide the outputs' type.
    return value if torch.is_tensor(value) else torch.as_tensor(value, dtype=torch.float64)


def _array(tensor: Any) -> Array:
    array: Array = tensor.detach().to_dense().to("cpu", torch.float64).numpy()
    return array


class _Solve(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, function: Function, *values: Any) -> tuple[Any, ...]:
        if any(value.is_complex() for value in values):
            raise TypeError("a layer takes real numbers")
        reals = [value for value in values if value.is_floating_point()]
        kinds = [value.dtype for value in reals if value.ndim] or [value.dtype for value in reals]
        dtype = functools.reduce(torch.promote_types, kinds or [torch.get_default_dtype()])
        device = max(values, key=lambda value: value.ndim).device if values else None
        context.function, context.solved = function, function.solve([*map(_array, values)])
        context.place, context.inputs = (device, dtype), [(it.shape, it.device, it.dtype) for it in values]
        context.set_materialize_grads(False)
        return tuple(torch.from_numpy(array).to(device, dtype) for array in function.values(context.solved))

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, *weights: Any) -> tuple[Any, ...]:
        function: Function = context.function
        given = {name: _array(it) for name, it in zip(function.outputs, weights, strict=True) if it is not None}
        wanted = [k for k, is_wanted in enumerate(context.needs_input_grad[1:]) if is_wanted]
        found = function.backward(context.solved, given, [function.parameters[k] for k in wanted])
        gradients = [None] * len(function.parameters)
        for k, members in zip(wanted, found, strict=True):
            shape, device, dtype = context.inputs[k]
            own = shape[len(shape) - function.ranks[function.parameters[k]] :]
            stacked = torch.from_numpy(members).reshape(context.solved.batch + own)
            gradients[k] = stacked.sum_to_size(shape).to(device, dtype)
        return None, *gradients

    @staticmethod
    def jvp(context: Any, _: None, *changes: Any) -> tuple[Any, ...]:
        function: Function = context.function
        given = {name: _array(it) for name, it in zip(function.parameters, changes, strict=True) if it is not None}
        return tuple(torch.from_numpy(array).to(*context.place) for array in function.forward(context.solved, given))
