"""CVXPY keys values and duals by `id`, which a copy keeps, and which each process counts from 1."""

from collections import Counter
from typing import Any

import cvxpy as cp
from cvxpy.lin_ops import lin_utils


def with_distinct_ids(problem: Any, is_geometric: bool) -> tuple[Any, list[tuple[Any, int]]]:
    """The problem with each constraint once and under an id of its own, and those that got a new one, with that."""
    variables: dict[int, Any] = {}
    for variable in problem.variables():
        first = variables.setdefault(variable.id, variable)
        # Like variables with one id are one to CVXPY, which is what `var_id` is for. Its reduction for `gp` splits them.
        if first is not variable and (is_geometric or (first.name(), first.shape) != (variable.name(), variable.shape)):
            raise ValueError(
                f"The variables {first.name()!r} and {variable.name()!r} share the id {variable.id}. Use one object if "
                "they are one. If they are two, as from different processes, give one a new id with `copy.deepcopy`."
            )
    constraints = list({id(constraint): constraint for constraint in problem.constraints}.values())
    # What is made from here on must not take the id of something that was unpickled.
    taken = max((each.id for each in (*variables.values(), *constraints)), default=0)
    lin_utils.ID_COUNTER.count = max(lin_utils.ID_COUNTER.count, taken + 1)

    counts, renamed = Counter([*variables, *(constraint.id for constraint in constraints)]), []
    for at, constraint in enumerate(constraints):
        if counts[constraint.id] > 1:
            constraints[at] = constraint.copy()
            constraints[at].id = lin_utils.get_id()
            renamed.append((constraint, constraints[at].id))
    is_same = not renamed and len(constraints) == len(problem.constraints)
    return problem if is_same else cp.Problem(problem.objective, constraints), renamed
