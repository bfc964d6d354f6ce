"""Imports `optc.cvxpy` when CVXPY is imported, as CVXPY does with the solvers that it knows.

`optc_cvxpy.pth` runs this as Python starts. So the name "OPTC" is there before a library copies the list of solvers, and
in a worker process that is sent only that name. This module lies outside the package so that it loads nothing else.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        try:
            import optc.cvxpy  # noqa: F401
        except ImportError:
            # This CVXPY is too old, which whoever imports `optc.cvxpy` is told.
            return


class _Finder:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name) if name == "cvxpy" else None
        if spec and type(spec.loader) is SourceFileLoader:
            spec.loader = _Loader(name, spec.loader.path)
        return spec


sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder())
