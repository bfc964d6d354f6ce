"""Variables and their attributes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ._writer import Places, Shape, Term, Writer, constant, dense, is_matrix, places, restored, stored


@dataclass
class Unknown:
    """A variable of CVXPY's in the model.

    Attributes:
        name: The model's variable.
        owners: If that has only some of the entries, which of them each entry equals, or -1 for a fixed zero.
        sources: And where each of those is in CVXPY's variable, in Fortran order.
    """

    variable: Any
    name: str
    term: Term
    owners: Places | None = None
    sources: Places | None = None

    def read(self, value: Any) -> Any:
        """CVXPY's value, from the model's."""
        if self.variable.attributes["diag"] and self.variable.ndim == 2:
            return sp.diags_array(np.atleast_1d(value))
        return restored(value, self.variable.shape) if self.owners is None else np.append(value, 0.0)[self.owners]

    def write(self, value: Any) -> Any:
        """The model's value, from CVXPY's."""
        return _own_entries(value, self.variable.shape, self.sources)


def declare(writer: Writer, variable: Any, translate: Callable[[Any], Term]) -> Unknown:
    shape, attributes = variable.shape, variable.attributes
    is_symmetric = attributes["symmetric"] or attributes["PSD"] or attributes["NSD"] or attributes["hermitian"]
    owners, sources = _structure(variable, is_symmetric)
    lower, upper, live_bounds = _bounds(variable)
    is_boolean = _marked(variable, "boolean")
    is_whole = is_boolean | _marked(variable, "integer")
    if is_boolean.any():
        lower, upper = (
            np.where(is_boolean, np.maximum(lower, 0), lower),
            np.where(is_boolean, np.minimum(upper, 1), upper),
        )
    if is_symmetric and len(shape) > 1:
        # An entry has its mirror's bounds too.
        lower, upper = np.maximum(lower, _mirrored(lower, shape)), np.minimum(upper, _mirrored(upper, shape))
    words = ["psd" if attributes["PSD"] else "symmetric"] if is_symmetric and is_matrix(shape) else []
    words += ["integer"] if is_whole.all() else []
    bounds = [(relation, bound) for relation, bound in ((">=", lower), ("<=", upper)) if np.any(np.isfinite(bound))]
    # The language refuses bounds that cross, and CVXPY calls them infeasible.
    if np.any(lower > upper):
        live_bounds, bounds = live_bounds + [(relation, cp.Constant(bound)) for relation, bound in bounds], []
    for relation, bound in bounds:
        words.append(
            f"{relation} {writer.text(constant(_own_entries(bound, shape, sources) if bound.ndim else bound))}"
        )

    term = own = writer.variable(shape if sources is None else sources.shape, words)
    name = own.text
    if owners is not None:
        term = writer.gather(writer.join([own, constant(0.0)]), owners % (own.size + 1))
    if is_whole.any() and not is_whole.all():
        # A variable of the language is whole in all its entries or in none.
        chosen = places(shape)[is_whole]
        writer.require(
            writer.entrywise("{} == {}", writer.gather(term, chosen), writer.variable(chosen.shape, ["integer"])).text
        )
    for relation, bound in live_bounds:
        writer.require(writer.entrywise(f"{{}} {relation} {{}}", term, translate(bound)).text)
    if attributes["NSD"] or attributes["PSD"] and not is_matrix(shape):
        require_semidefinite(writer, writer.entrywise("(-{})", term) if attributes["NSD"] else term)
    return Unknown(variable, name, term, owners, sources)


def require_semidefinite(writer: Writer, term: Term) -> str:
    """Constrains the symmetric part of a matrix, or of each in a stack of them."""
    if len(term.shape) == 2:
        return writer.require(f"{writer.full(term)} >> 0")
    rows, order = writer.rows(term, (-2, -1)), term.shape[-1]
    each = f"{writer.named(rows)}[i, :]" if rows.shape[0] > 1 else writer.full(rows)
    return writer.require(f"reshape({each}, {order}, {order}) >> 0 for i in 1:{rows.shape[0]}")


def _structure(variable: Any, is_symmetric: bool) -> tuple[Places | None, Places | None]:
    """The `owners` and `sources` of an `Unknown`."""
    shape = variable.shape
    if variable.size == 1 or not (variable.attributes["diag"] or variable.sparse_idx or is_symmetric and shape[2:]):
        return None, None
    own = places(shape)
    if variable.attributes["diag"]:
        equals = np.where(np.eye(shape[-1], dtype=bool), own, -1)
    elif variable.sparse_idx:
        equals = np.full(shape, -1)
        equals[variable.sparse_idx] = own[variable.sparse_idx]
    else:
        equals = np.minimum(own, own.swapaxes(-2, -1))
    sources = np.unique(equals[equals >= 0])
    return np.where(equals >= 0, np.searchsorted(sources, equals), -1), sources


def _bounds(variable: Any) -> tuple[Any, Any, list[tuple[str, Any]]]:
    """The fixed bounds, and those that are expressions."""
    attributes, live = variable.attributes, []
    lower = np.array(0.0 if attributes["nonneg"] or attributes["pos"] else -np.inf)
    upper = np.array(0.0 if attributes["nonpos"] or attributes["neg"] else np.inf)
    for relation, bound in zip((">=", "<="), variable.bounds or (), strict=False):
        if isinstance(bound, cp.Expression):
            live.append((relation, bound))
        elif relation == ">=":
            lower = np.maximum(lower, dense(bound))
        else:
            upper = np.minimum(upper, dense(bound))
    return lower, upper, live


def _marked(variable: Any, attribute: str) -> Any:
    """Whether each entry is `boolean`, or `integer`. It is one truth value if they are all alike."""
    given = variable.attributes[attribute]
    if isinstance(given, bool) or not given:
        return np.array(bool(given))
    marks = np.zeros(variable.shape or 1, dtype=bool)
    index = getattr(variable, f"{attribute}_idx")
    # From CVXPY 1.10 a list has each entry's coordinates. Before, it was an index as NumPy takes it.
    if isinstance(index, list) and [int(part) for part in cp.__version__.split(".")[:2]] >= [1, 10]:
        index = tuple(np.transpose(index))
    marks[index] = True
    return marks.reshape(variable.shape)


def _mirrored(bound: Any, shape: Shape) -> Any:
    return np.broadcast_to(bound, shape).swapaxes(-2, -1) if bound.ndim else bound


def _own_entries(value: Any, shape: Shape, sources: Places | None) -> Any:
    full = np.broadcast_to(dense(value), shape)
    return stored(full) if sources is None else full.ravel(order="F")[sources]
