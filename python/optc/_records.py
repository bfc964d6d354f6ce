"""The small, plain parts of a solution."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Residuals:
    """How far a point is from optimal, on the model as written. Each measure is relative."""

    feasibility: float
    stationarity: float
    gap: float

    @property
    def worst(self) -> float:
        """The largest of the three. One that is not a number counts as infinite."""
        return max(math.inf if math.isnan(each) else each for each in (self.feasibility, self.stationarity, self.gap))


@dataclass(frozen=True)
class Progress:
    """The state of a solve after one round. `violation` is in the constraint's own units."""

    round: int
    inner_steps: int
    objective: float
    violation: float
    residuals: Residuals
    seconds: float

    def __str__(self) -> str:
        residual = self.residuals.worst
        return f"{self.seconds:6.1f} s  round {self.round}  objective {self.objective:.6e}  residual {residual:.1e}"


@dataclass(frozen=True)
class Timings:
    """Where the time went, in seconds."""

    load: float
    compile: float
    solve: float


@dataclass(frozen=True)
class Clash:
    """A constraint, a variable's bounds or a function's domain that has a part in making a model infeasible."""

    name: str
    text: str
    line: int


def progress_of(state: tuple[int, int, float, float, list[float], float]) -> Progress:
    return Progress(*state[:4], Residuals(*state[4]), state[5])
