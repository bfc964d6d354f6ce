"""optc as a solver for CVXPY. Importing this module registers `method="optc"` and `solver="OPTC"`.

>>> import cvxpy as cp
>>> import optc.cvxpy
>>> x = cp.Variable()
>>> round(float(cp.Problem(cp.Minimize(cp.abs(x - 3) + x**2)).solve(method="optc")), 4)
2.75

Both translate CVXPY's expressions to optc's own functions. The solver takes only what follows CVXPY's rules.
"""

import cvxpy
from numpy.lib import NumpyVersion

if NumpyVersion(cvxpy.__version__) < "1.9.3":
    raise ImportError(f"optc needs CVXPY 1.9.3 or later, not {cvxpy.__version__}: run `pip install --upgrade cvxpy`")

from ._register import register
from ._results import LocalAnswerWarning
from ._solver import OPTC

__all__ = ["OPTC", "LocalAnswerWarning"]

register()
