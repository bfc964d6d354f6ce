"""The keywords of CVXPY and of its other solvers, as those of `Model.solve`."""

from collections.abc import Mapping
from typing import Any

# optc's default. Other solvers' tolerances are often absolute, so a larger one is no leave to loosen it.
TOLERANCE = 1e-6

_ALIASES = {
    "tol": "eps eps_abs eps_rel abstol reltol feastol tol_feas tol_gap_abs tol_gap_rel primal_feasibility_tolerance "
    "dual_feasibility_tolerance ipm_optimality_tolerance FeasibilityTol OptimalityTol BarConvTol",
    "time_limit": "time_limit_secs time_limit_sec max_wall_time max_cpu_time TimeLimit",
    "max_iter": "max_iters maxiters IterationLimit BarIterLimit",
    "gap": "mip_rel_gap mip_gap MIPGap",
    "threads": "max_threads Threads",
    "starts": "best_of",
}
# These steer CVXPY's own compiler or another solver's printing, or say when that settles for less than optc does.
_IGNORED = """
    canon_backend enforce_dpp ignore_dpp use_quad_obj bibtex solver_verbose print_level polish polishing
    eps_infeas eps_prim_inf eps_dual_inf tol_infeas_abs tol_infeas_rel tol_ktratio acceptable_tol accept_unknown
    abstol_inacc reltol_inacc feastol_inacc reduced_tol_feas reduced_tol_gap_abs reduced_tol_gap_rel
    reduced_tol_infeas_abs reduced_tol_infeas_rel reduced_tol_ktratio
"""
_FOREIGN = frozenset(" ".join([*_ALIASES.values(), _IGNORED]).split())


def own_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """optc's own keyword takes precedence, and otherwise the strictest of those that stand for it. Zero sets nothing."""
    options = {name: value for name, value in keywords.items() if name not in _FOREIGN}
    for own, aliases in _ALIASES.items() if len(options) < len(keywords) else ():
        if given := [keywords[alias] for alias in aliases.split() if keywords.get(alias)]:
            options.setdefault(own, min(*given, TOLERANCE) if own == "tol" else min(given))
    return options
