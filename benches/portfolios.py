"""Times optc against Clarabel inside skfolio and Riskfolio, on the prices of 20 stocks that skfolio ships.

    python3 -m pip install . skfolio riskfolio-lib
    python3 benches/portfolios.py

Each risk measure is solved for the least risk and for the best ratio. A time is that of CVXPY's `solve`, the least of three.
"""

import contextlib
import math
import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import cvxpy as cp
import riskfolio
import skfolio
from skfolio.datasets import load_sp500_dataset
from skfolio.optimization import MeanRisk, ObjectiveFunction
from skfolio.preprocessing import prices_to_returns

RETURNS = prices_to_returns(load_sp500_dataset())

# Each kind's measures, as skfolio and as Riskfolio name them.
KINDS = {
    "Variance": ("VARIANCE STANDARD_DEVIATION", "MV"),
    "Downside squares": ("SEMI_VARIANCE SEMI_DEVIATION", "MSV SLPM"),
    "Absolute deviations": ("MEAN_ABSOLUTE_DEVIATION FIRST_LOWER_PARTIAL_MOMENT", "MAD FLPM"),
    "Tails": ("CVAR WORST_REALIZATION", "CVaR WR RG CVRG"),
    "Drawdowns": ("CDAR MAX_DRAWDOWN AVERAGE_DRAWDOWN ULCER_INDEX", "CDaR MDD ADD UCI"),
    "Entropic": ("EVAR EDAR", "EVaR EDaR"),
    "Power cones": ("", "RLVaR RLDaR GMD TG"),
}


def with_skfolio(measure: str, is_ratio: bool, solver: str) -> None:
    goal = ObjectiveFunction.MAXIMIZE_RATIO if is_ratio else ObjectiveFunction.MINIMIZE_RISK
    MeanRisk(goal, skfolio.RiskMeasure[measure], solver=solver).fit(RETURNS[-2000:])


def with_riskfolio(measure: str, is_ratio: bool, solver: str) -> None:
    portfolio = riskfolio.Portfolio(returns=RETURNS[-1000:])
    portfolio.assets_stats()
    portfolio.solvers = [solver]
    portfolio.optimization(rm=measure, obj="Sharpe" if is_ratio else "MinRisk")


def timed(fit: Callable[[], None]) -> tuple[float, float]:
    """The least time and the optimum, which are infinite and NaN if the solver fails."""
    found, solve = [(math.inf, math.nan)], cp.Problem.solve

    def watched(problem: cp.Problem, **options: Any) -> None:
        started = time.perf_counter()
        solve(problem, **options)
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            found.append((time.perf_counter() - started, problem.value))

    with mock.patch.object(cp.Problem, "solve", watched), contextlib.suppress(cp.SolverError):
        for _ in range(3):
            fit()
    return min(found)


def ratio(fit: Callable[[str, bool, str], None], measure: str, is_ratio: bool) -> float | None:
    (theirs, expected), (ours, value) = (timed(partial(fit, measure, is_ratio, it)) for it in ("CLARABEL", "OPTC"))
    if not math.isclose(value, expected, rel_tol=1e-3):
        print(f"  {measure}, {'best ratio' if is_ratio else 'least risk'}: optc has {value}, and Clarabel {expected}")
    return theirs / ours if math.isfinite(theirs + ours) else None


def main() -> None:
    warnings.simplefilter("ignore")
    for column, fit in enumerate([with_skfolio, with_riskfolio]):
        print(fit.__name__.removeprefix("with_"))
        every: list[float] = []
        for kind, measures in KINDS.items():
            tried = (
                ratio(fit, measure, is_ratio) for measure in measures[column].split() for is_ratio in (False, True)
            )
            if ratios := [it for it in tried if it]:
                print(f"{kind:22}{min(ratios):4.1f} to {max(ratios):.1f}")
                every += ratios
        print(f"{statistics.geometric_mean(every):.1f} in the geometric mean of {len(every)}")


if __name__ == "__main__":
    main()
