"""A modelling language and compiler for nonsmooth optimisation.

>>> import optc
>>> model = optc.Model("param y; var x; minimize norm1(x - y)")
>>> round(model.set(y=[1, 2, 7]).solve()["x"], 4)
2.0

`optc.cvxpy` solves CVXPY's problems, and `optc.sklearn` makes estimators from models. `optc.dask` solves a model whose
rows lie on a cluster. `optc.jax` and `optc.torch` make a model a layer of a network.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from ._optc import VERSION

if TYPE_CHECKING:
    from ._derivatives import Derivatives
    from ._errors import Diagnostic, Error, InternalError, ModelWarning
    from ._many import Failure, Tally, solve_many
    from ._model import Check, Model
    from ._notebook import load_ipython_extension
    from ._records import Clash, Progress, Residuals, Timings
    from ._solution import Solution

__all__ = [
    "Check",
    "Clash",
    "Derivatives",
    "Diagnostic",
    "Error",
    "Failure",
    "InternalError",
    "Model",
    "ModelWarning",
    "Progress",
    "Residuals",
    "Solution",
    "Tally",
    "Timings",
    "load_ipython_extension",
    "solve_many",
]
__version__: str = VERSION

if not TYPE_CHECKING:
    # The names are imported when first used, because the `optc` command should not wait for NumPy.
    def __getattr__(name: str) -> Any:
        if name in __all__:
            for module in ("_errors", "_records", "_derivatives", "_solution", "_model", "_notebook", "_many"):
                if found := getattr(importlib.import_module(f".{module}", __name__), name, None):
                    return globals().setdefault(name, found)
        raise AttributeError(f"module 'optc' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

    if shell := getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)():
        __getattr__("load_ipython_extension")(shell)
    del shell
