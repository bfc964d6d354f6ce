"""Writes a model's text, and holds arrays of any dimension in a language that computes with two.

An array with exactly two axes, both longer than 1, is a matrix there. Any other is the vector of its entries in Fortran
order. The text holds only numbers and names made here, never a name or a label of the user's.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import is_sparse

Shape = tuple[int, ...]
Places = NDArray[np.intp]

# Longer texts get a `let`, which also keeps brackets within the language's limit on nesting.
_LONGEST_TEXT = 120
# Equal constants of at most this many entries share one parameter.
_MOST_SHARED = 4096


@dataclass(eq=False, slots=True)
class Term:
    """An array in the model.

    Attributes:
        shape: Its shape in CVXPY.
        text: A name, a call or something in brackets. A constant has none until it is used.
        is_uniform: Whether the text, or the constant, is one number that stands for every entry.
        read: Gives a constant's present value, which may be sparse.
        varies: Whether that depends on a parameter.
        is_relaxed: Whether it rests on a slack variable, which equals an atom only where the optimum presses on it.
    """

    shape: Shape
    text: str = ""
    is_uniform: bool = False
    read: Callable[[], Any] | None = None
    varies: bool = False
    is_relaxed: bool = False
    is_used: bool = False
    flat: Term | None = None

    def __post_init__(self) -> None:
        self.is_uniform |= self.size == 1

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_constant(self) -> bool:
        return self.read is not None

    def value(self) -> Any:
        """A constant's present value, in its shape."""
        assert self.read is not None
        value = self.read()
        if self.is_uniform:
            return np.broadcast_to(dense(value).reshape(()), self.shape)
        if is_sparse(value) and is_matrix(self.shape):
            return value
        return dense(value).reshape(self.shape)

    def number(self) -> float:
        """The present value of a uniform constant."""
        assert self.read is not None
        return float(dense(self.read()).item())


def is_matrix(shape: Shape) -> bool:
    return len(shape) == 2 and min(shape) > 1


def dense(value: Any) -> NDArray[Any]:
    return np.asarray(value.toarray() if is_sparse(value) else value)


def constant(value: Any) -> Term:
    return Term(np.shape(value), read=lambda: value)


def derived(term: Term, shape: Shape, function: Callable[[Any], Any]) -> Term:
    """A function of a constant."""
    return Term(shape, read=lambda: function(term.value()), varies=term.varies)


def spread(term: Term, shape: Shape) -> Term:
    """A uniform term, in another shape."""
    return term if term.shape == shape else Term(shape, term.text, True, term.read, term.varies)


def places(shape: Shape) -> Places:
    """Where each entry of an array is in Fortran order."""
    return np.arange(math.prod(shape)).reshape(shape, order="F")


def stored(value: Any) -> Any:
    """An array as the language holds it."""
    return value if is_matrix(value.shape) else value.ravel(order="F")


def restored(value: Any, shape: Shape) -> NDArray[Any]:
    """Undoes `stored`."""
    return np.reshape(value, shape, order="F")


def literal(number: float) -> str:
    if math.isnan(number):
        raise ValueError("the problem's data holds NaN")
    return f"({number!r})" if math.copysign(1, number) < 0 else repr(number)


def span(indices: range) -> str:
    """An index of the language, which counts from 1."""
    if len(indices) == 1:
        return str(indices[0] + 1)
    return f"{indices[0] + 1}:{'' if indices.step == 1 else f'{indices.step}:'}{indices[-1] + 1}"


class Writer:
    """A model's statements and data, and the operations that move entries about."""

    def __init__(self) -> None:
        self.declarations: list[str] = []
        self.constraints: list[str] = []
        self.fixed: dict[str, Any] = {}
        self.varying: dict[str, Callable[[], Any]] = {}
        self._shared: dict[tuple[Shape, str, bytes], str] = {}

    def declare(self, keyword: str, rest: str = "") -> str:
        """Adds a statement that declares a new name, and returns that name."""
        name = f"{keyword[0]}{len(self.declarations)}"
        self.declarations.append(f"{keyword} {name}{rest}")
        return name

    def variable(self, shape: Shape, attributes: Sequence[str] = ()) -> Term:
        size = math.prod(shape)
        sizes = f"[{shape[0]}, {shape[1]}]" if is_matrix(shape) else "" if size == 1 else f"[{size}]"
        return Term(shape, self.declare("var", f"{sizes} {', '.join(attributes)}".rstrip()))

    def require(self, relation: str) -> str:
        """Adds a constraint, and returns its name."""
        name = f"c{len(self.constraints)}"
        self.constraints.append(f"    {name}: {relation}")
        return name

    def source(self, objective: str) -> str:
        return "\n".join([*self.declarations, objective, "subject to" * bool(self.constraints), *self.constraints, ""])

    def text(self, term: Term) -> str:
        """The term's text, for one use. If the term is uniform, that is a scalar."""
        if not term.text:
            term.text = self._constant_text(term)
        elif (term.is_used or len(term.text) > _LONGEST_TEXT) and not (term.is_constant or term.text.isalnum()):
            term.text = self.declare("let", f" = {term.text}")
        term.is_used = True
        return term.text

    def _constant_text(self, term: Term) -> str:
        read = term.number if term.is_uniform else lambda: stored(term.value())
        if term.varies:
            name = self.declare("param")
            self.varying[name] = read
            return name
        value: Any = read()
        if term.is_uniform:
            return literal(value)
        is_small = term.size <= _MOST_SHARED and not is_sparse(value)
        key = (value.shape, value.dtype.str, value.tobytes()) if is_small else None
        if key in self._shared:
            return self._shared[key]
        name = self.declare("param")
        self.fixed[name] = value
        if key:
            self._shared[key] = name
        return name

    def full(self, term: Term) -> str:
        """The term's text, with every entry there."""
        if not term.is_uniform or term.size == 1:
            return self.text(term)
        return f"({self.text(term)} * ones({', '.join(map(str, term.shape)) if is_matrix(term.shape) else term.size}))"

    def vector(self, term: Term) -> str:
        """The text of the term's entries in Fortran order."""
        if term.is_uniform or is_matrix(term.shape):
            term.flat = term.flat or self.reshape(term, (term.size,))
        return self.full(term.flat or term)

    def matrix(self, term: Term) -> str:
        """The text of a term with two axes, in which one row is a row."""
        return f"({self.full(term)}')" if term.shape[0] == 1 < term.shape[1] else self.full(term)

    def reshape(self, term: Term, shape: Shape) -> Term:
        """The same entries, in Fortran order."""
        if term.is_uniform or term.shape == shape:
            return spread(term, shape)
        if term.is_constant:
            return derived(term, shape, lambda value: dense(value).reshape(shape, order="F"))
        if is_matrix(shape):
            return Term(shape, f"reshape({self.text(term)}, {shape[0]}, {shape[1]})")
        return Term(shape, f"vec({self.text(term)})" if is_matrix(term.shape) else self.text(term))

    def transpose(self, term: Term, axes: Sequence[int]) -> Term:
        shape = tuple(term.shape[axis] for axis in axes)
        moved = [axis for axis in axes if term.shape[axis] > 1]
        if term.is_uniform or moved == sorted(moved):
            return self.reshape(term, shape)
        if len(shape) > 2:
            return self.gather(term, places(term.shape).transpose(axes))
        return derived(term, shape, lambda value: value.T) if term.is_constant else Term(shape, f"({self.text(term)}')")

    def gather(self, term: Term, picks: Places) -> Term:
        """The entries at these places of the term's Fortran order, in the shape of `picks`."""
        if term.is_uniform:
            return spread(term, picks.shape)
        if term.is_constant:
            return derived(term, picks.shape, lambda value: dense(value).ravel(order="F")[picks])
        listed = picks.ravel(order="F")
        step = int(listed[1] - listed[0]) if len(listed) > 1 else 1
        if step and np.all(listed[1:] - listed[:-1] == step):
            if step == 1 and len(listed) == term.size:
                return self.reshape(term, picks.shape)
            index = span(range(listed[0], listed[-1] + step, step))
        else:
            index = self.text(constant(listed + 1))
        return self.reshape(Term(listed.shape, f"{self.vector(term)}[{index}]"), picks.shape)

    def broadcast(self, term: Term, shape: Shape) -> Term:
        if term.is_uniform or term.size == math.prod(shape):
            return self.reshape(term, shape)
        return self.gather(term, np.broadcast_to(places(term.shape), shape))

    def join(self, terms: Sequence[Term]) -> Term:
        """The entries of all the terms, end to end."""
        terms = [term for term in terms if term.size]
        size = sum(term.size for term in terms)
        if len(terms) == 1:
            return self.reshape(terms[0], (size,))
        first, *rest = map(self.vector, terms)
        # A list of lists would be refused, as it looks like a matrix.
        return Term((size,), f"[{', '.join([f'vec({first})' if first.startswith('[') else first, *rest])}]")

    def rows(self, term: Term, axis: int | Sequence[int] | None) -> Term:
        """A matrix with a row for each group that a reduction along `axis` takes, both in Fortran order."""
        rank = len(term.shape)
        if axis is None or rank == 0:
            return self.reshape(term, (1, term.size))
        along = [each % rank for each in np.atleast_1d(axis).tolist()]
        kept = [each for each in range(rank) if each not in along]
        shape = math.prod(term.shape[each] for each in kept), math.prod(term.shape[each] for each in along)
        return self.reshape(self.transpose(term, kept + along), shape)

    def entrywise(self, template: str, *terms: Term) -> Term:
        """A formula of each entry, with `{}` for each of the terms, which are broadcast."""
        shapes = {term.shape for term in terms}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        texts = [self.text(term if term.is_uniform else self.broadcast(term, shape)) for term in terms]
        return Term(shape, template.format(*texts), all(term.is_uniform for term in terms))

    def reduce(self, template: str, rows: Term) -> Term:
        """A formula of each row. One of a function that takes `dims` has `{dims}` after its argument."""
        count = rows.shape[0]
        if count == 1:
            return Term((1,), template.format(self.full(rows), dims=""))
        if "{dims}" in template:
            return Term((count,), template.format(self.full(rows), dims=", dims=2"))
        return Term((count,), f"[{template.format(f'{self.named(rows)}[i, :]')} for i in 1:{count}]")

    def named(self, term: Term) -> str:
        """A name for the term with every entry there, for a text that uses it more than once."""
        text = self.full(term)
        return text if text.isalnum() else self.declare("let", f" = {text}")
