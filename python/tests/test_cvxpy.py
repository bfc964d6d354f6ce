"""Whole problems, by the method and by the plain solver, against Clarabel."""

import contextlib
import copy
import pickle
import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from optc.cvxpy import OPTC, LocalAnswerWarning

pytestmark = pytest.mark.filterwarnings("error::optc.cvxpy.LocalAnswerWarning", "ignore:.*sparse CVXPY expression")


class Conic(OPTC):
    """A subclass is given the conic form."""


WAYS = [{"method": "optc"}, {"solver": Conic()}]
rng = np.random.default_rng(0)
A, b, G = rng.normal(size=(8, 3)), rng.normal(size=8), rng.normal(size=(3, 3))


def nearest(variable, target, *constraints):
    return cp.Problem(cp.Minimize(cp.sum_squares(variable - target)), constraints)


def problems():
    x, X, T, S = cp.Variable(3), cp.Variable((3, 3)), cp.Variable((2, 3, 3)), cp.Variable((3, 3), symmetric=True)
    fit = cp.sum_squares(A @ x - b)
    yield "signs", cp.Problem(cp.Minimize(fit), [cp.sum(x) == 1, x[0] >= 1, 1 == x[1] - x[2], cp.norm1(x) <= 9])
    yield "maximum", cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [cp.Zero(x[0] - 0.1), cp.NonNeg(1 - cp.sum(x))])
    yield "broadcast", nearest(T, np.stack([G, G.T]), T <= G[0], cp.sum(T, axis=(0, 2)) == -9)
    yield "semidefinite", nearest(S, G, S >> 0, cp.trace(S) == 1)
    yield "second order", nearest(X, G, cp.SOC(X[0], X[1:]))
    yield "rows of cones", nearest(X, G, cp.SOC(X[:, 0], X[:, 1:], axis=1))
    yield "apex", nearest(x, np.array([-3, 1, 0.5]), cp.SOC(x[0], x[1:]))
    yield "rotated", nearest(x, np.array([0.3, 1, 4]), cp.RSOC(x[0], x[1], x[1:] - 1))
    yield "columns of rotated cones", nearest(X, G, cp.RSOC(X[0], X[1] + 1, X[1:] + 2))
    yield "rows of rotated cones", nearest(X, G, cp.RSOC(X[:, 0], X[:, 1] + 1, X[:, 1:] + 2, axis=1))
    yield "exponential", nearest(X, np.abs(G) + 0.5, cp.ExpCone(*(X[i] for i in range(3))))
    for alpha in 0.25, np.array([0.3, 1 / np.pi, 0.9]):
        yield "power", nearest(X, np.abs(G) * [[1], [1], [-9]], cp.PowCone3D(X[0], X[1], X[2], alpha))
    yield "long power", nearest(x, np.array([1, 2, 5]), cp.PowConeND(x[:2], x[2], np.array([0.25, 0.75])))
    yield "odd power", cp.Problem(cp.Minimize(cp.sum(x**3) + cp.sum_squares(x - G[0])))
    yield "power of convex", cp.Problem(cp.Minimize(fit + cp.power(cp.norm1(x) - 0.1, 1.5)))
    yield "lambda_max", cp.Problem(cp.Minimize(cp.lambda_max(X) + cp.sum_squares(X - G)))
    yield "rare atoms", cp.Problem(cp.Minimize(cp.tr_inv(S) + cp.sum_squares(S - G) + fit - 20 * cp.harmonic_mean(x)))
    yield "weighted mean", cp.Problem(cp.Maximize(cp.geo_mean(x, [1, np.e, np.pi], approx=False) - fit))
    s = cp.Variable(nonneg=True)
    yield (
        "perspective",
        cp.Problem(cp.Minimize(cp.perspective(cp.lambda_max(S - G @ G.T), s) + cp.sum_squares(S - G) + (s - 1) ** 2)),
    )
    yield "huber with a scale", cp.Problem(cp.Minimize(cp.sum(cp.huber(A @ x - b, 1.3, t=s)) + 4 * s))
    support = cp.suppfunc(inner := cp.Variable(2), [cp.norm(inner) <= 2])
    yield "constant support", nearest(x, G[0], x >= support([0.3, 0.4]))
    yield "indicator", cp.Problem(cp.Minimize(fit + cp.transforms.indicator([x >= 1])))
    almost = A[:2].T @ A[:2] - 1e-11 * np.eye(3)
    yield "rounded matrix", cp.Problem(cp.Minimize(cp.quad_form(x, almost, assume_PSD=True) + cp.norm(x - 1)))
    for attributes in [
        *({name: True} for name in ("nonneg", "nonpos", "symmetric", "PSD", "NSD", "diag")),
        *({"bounds": [-0.1, np.abs(G) / 2]}, {"bounds": [cp.Parameter(value=0.2), None]}),
        {"sparsity": ([0, 2, 1], [1, 0, 1]), "nonneg": True},
    ]:
        yield next(iter(attributes)), nearest(cp.Variable((3, 3), **attributes), G)
    yield "stack of PSD", nearest(cp.Variable((2, 3, 3), PSD=True), np.stack([G, -G]))
    z, H = cp.Variable(3, complex=True), cp.Variable((3, 3), hermitian=True)
    yield "complex", nearest(z, G[0] + 1j * G[1], cp.sum(z) == 1j, cp.abs(z) <= 0.6)
    yield "hermitian", nearest(H, G + 1j * G[::-1], H >> 0)


def outcome(problem, **options):
    value = problem.solve(**options)
    duals = [dual.value for constraint in problem.constraints for dual in constraint.dual_variables]
    values = [variable.value for variable in problem.variables()]
    return problem.status, value, [each.toarray() if sp.issparse(each) else each for each in values + duals]


@pytest.mark.parametrize("way", WAYS, ids=["method", "conic"])
@pytest.mark.parametrize("problem", [pytest.param(problem, id=name) for name, problem in problems()])
def test_the_value_point_and_duals_are_clarabels(problem, way):
    _, value, arrays = outcome(problem, solver="CLARABEL")
    problem._clear_solution()
    status, our_value, our_arrays = outcome(problem, **way)
    assert (status, our_value) == ("optimal", pytest.approx(value, rel=1e-5, abs=1e-5))
    for ours, theirs in zip(our_arrays, arrays, strict=True):
        assert np.shape(ours) == np.shape(theirs)
        np.testing.assert_allclose(ours, theirs, atol=3e-3, rtol=3e-3)


@pytest.mark.parametrize("way", WAYS, ids=["method", "conic"])
def test_a_row_of_rounding_is_no_constraint(way):
    H, S = cp.Variable((3, 3), hermitian=True), cp.Variable((3, 3), symmetric=True)
    almost_hermitian, M = G + G.T + 1j * (G - G.T + 1e-16 * np.eye(3)), G @ (G @ S @ G.T) @ G.T
    for problem in nearest(H, G, cp.sum(cp.multiply(almost_hermitian, H.T)) == 1), nearest(S, G, M - M.T == 0):
        assert problem.solve(**way) == pytest.approx(problem.solve(solver="CLARABEL"), rel=1e-5)


def test_the_method_adds_no_slack_variables_and_none_of_the_users_words():
    name = 'x\nreport leak = load("secret.csv")'
    x, weight = cp.Variable(3, name=name), cp.Parameter(name=name, value=0.5)
    problem = cp.Problem(cp.Minimize(cp.norm1(A @ x - b) + weight * cp.norm(x)), [(cp.max(x) <= 1).set_label(name)])
    problem.solve(method="optc")
    source = problem.solver_stats.extra_stats["source"]
    assert problem.status == "optimal" and source.count("var ") == 1 and "leak" not in source


def test_solving_again_reuses_the_model_and_follows_the_parameters():
    x, matrix, weight = cp.Variable(3), cp.Parameter((8, 3)), cp.Parameter(nonneg=True)
    shift = cp.Parameter(3, complex=True)
    fit = cp.sum(cp.huber(matrix @ x - b, weight)) + weight**2 * cp.norm1(x)
    for problem in cp.Problem(cp.Minimize(fit)), cp.Problem(cp.Minimize(fit + cp.norm(x - shift))):
        sources = []
        for step in 1, 2, 0.3:
            matrix.value, weight.value, shift.value = A + step, step / 2, G[0] * (step + 1j)
            value = problem.solve(method="optc")
            sources.append(problem.solver_stats.extra_stats["source"])
            assert value == pytest.approx(cp.Problem(problem.objective).solve("CLARABEL", ignore_dpp=True), rel=1e-5)
        assert sources[0] is sources[2]


@pytest.mark.parametrize("way", WAYS, ids=["method", "conic"])
def test_a_side_of_rounding_is_zero(way):
    x, side = cp.Variable(nonneg=True), cp.Parameter()
    for constraint in x <= 0.3 - (0.1 + 0.2), x + 0.1 + 0.2 <= 0.3, x + 0.1 + 0.2 == 0.3, cp.abs(x) + 0.1 + 0.2 <= 0.3:
        assert cp.Problem(cp.Maximize(x), [constraint]).solve(**way) == pytest.approx(0, abs=1e-7)
    problem = cp.Problem(cp.Maximize(x), [x <= side])
    for side.value, value in *[(1.0 + k, 1 + k) for k in range(5)], (0.3 - (0.1 + 0.2), 0), (-1e-12, -np.inf):
        assert problem.solve(**way) == pytest.approx(value, abs=1e-6)


def test_parameters_that_atoms_hold_are_followed():
    x, half, data = cp.Variable(), cp.Parameter(nonneg=True), np.array([0, 0, 9])
    for loss in (
        lambda p: cp.sum(cp.huber(x - data, 2 * p)),
        lambda p: cp.square(x - cp.huber(3, p + 1)),
        lambda p: cp.square(x - cp.power(2, p)),
        lambda p: cp.sum(cp.huber(x - data, cp.sqrt(p))) - cp.harmonic_mean(cp.hstack([9 - cp.huber(x, 2 * p), 1])),
    ):
        problem = cp.Problem(cp.Minimize(loss(half)))
        for half.value in 0.1, 3:
            cp.Problem(cp.Minimize(loss(float(half.value)))).solve("CLARABEL")
            wanted = x.value
            problem.solve(method="optc")
            assert x.value == pytest.approx(wanted, abs=2e-3)
    with pytest.raises(cp.error.ParameterError, match="width"):
        cp.Problem(cp.Minimize(cp.huber(x, 2 * cp.Parameter(nonneg=True, name="width")))).solve(method="optc")


@pytest.mark.parametrize("gp", [False, True])
def test_constraints_that_share_an_id_each_hold_and_have_a_dual(gp):
    x, y = cp.Variable(pos=True), cp.Variable(pos=True)
    floor = x >= 1
    twin = floor.tree_copy({id(x): y})
    problem = cp.Problem(cp.Minimize(x + 3 * y), [floor, twin, floor])
    assert problem.solve(method="optc", gp=gp) == pytest.approx(4, rel=1e-5) and twin.id == floor.id
    assert [floor.dual_value, twin.dual_value] == pytest.approx([0.25, 0.75] if gp else [1, 3], rel=1e-4)


def test_variables_that_share_an_id():
    x = cp.Variable(3)
    alias, stranger = cp.Variable(3, var_id=x.id, bounds=[1, 2]), cp.Variable(3, "other", x.id, bounds=[1, 2])
    assert cp.Problem(cp.Minimize(cp.sum(2 * x - alias))).solve(method="optc") == pytest.approx(3)
    with pytest.raises(ValueError, match="share the id"):
        cp.Problem(cp.Minimize(cp.sum(alias - stranger))).solve(method="optc")
    assert cp.Problem(cp.Minimize(cp.sum(alias - copy.deepcopy(stranger)))).solve(method="optc") == pytest.approx(-3)
    # One from another process may have an id that this one has yet to give to a slack.
    for ahead in range(1, 40):
        visitor = cp.Variable(3, bounds=[1, 2], var_id=cp.Variable().id + ahead)
        assert cp.Problem(cp.Maximize(cp.harmonic_mean(visitor))).solve(method="optc") == pytest.approx(2, rel=1e-5)


def test_an_entry_of_a_symmetric_variable_has_its_mirrors_bounds():
    lower = np.array([[[0, 0], [1, 0]], [[0, 2], [0, 0]]])
    stack = cp.Variable((2, 2, 2), symmetric=True, bounds=[lower, None])
    assert cp.Problem(cp.Minimize(cp.sum(stack))).solve(method="optc") == pytest.approx(6)


@pytest.mark.parametrize("way", [{"method": "optc"}, {"solver": "OPTC"}], ids=["method", "solver"])
def test_nlp_has_its_own_domains(way):
    warnings.simplefilter("ignore", LocalAnswerWarning)
    x = cp.Variable(bounds=[-2, 3])
    for objective, nlp, least in (x**3, True, -8), (x**3, False, 0), (x**-2, True, 1 / 4), (1 / x, True, 1 / 3):
        x.value = -1.0 if least != 1 / 3 else 1.0
        assert cp.Problem(cp.Minimize(objective)).solve(**way, nlp=nlp) == pytest.approx(least, abs=1e-4)
    wavy = cp.Problem(cp.Minimize(cp.nlp.cos(3 * x) - x / 10))
    for x.sample_bounds, at in (None, 3), ((-1.5, -0.5), -1.036):
        x.value = 1.0
        wavy.solve(**way, nlp=True, best_of=30)
        assert x.value == pytest.approx(at, abs=1e-2)


@pytest.mark.parametrize("way", WAYS, ids=["method", "conic"])
def test_a_solve_that_is_not_proved_claims_nothing(way):
    x, y, X = cp.Variable(), cp.Variable(), cp.Variable((2, 2), symmetric=True)
    unbounded = cp.Problem(cp.Minimize(cp.sum(X) - cp.log_det(X)))
    for problem in unbounded, cp.Problem(cp.Minimize(x), [x**2 + y**2 <= 1, x >= 1, y >= 0.002]):
        with contextlib.suppress(cp.SolverError):
            problem.solve(**way)
        assert problem.status in (None, "solver_error", "user_limit", "infeasible", "unbounded")


def test_the_solver_goes_the_way_of_the_method():
    x, weight = cp.Variable(3), cp.Parameter(nonneg=True)
    problem, sources = cp.Problem(cp.Minimize(cp.norm1(A @ x - b) + weight * cp.norm(x))), []
    for weight.value, solver in (0.5, "OPTC"), (1, "optc"), (2, OPTC()):
        problem.solve(solver)
        sources.append(problem.solver_stats.extra_stats["source"])
    assert sources[0] is sources[2] and sources[0].count("var ") == 1 and "OPTC" in cp.installed_solvers()
    with pytest.raises(cp.DCPError):
        cp.Problem(cp.Minimize(-cp.norm(x))).solve(solver="OPTC")
    with pytest.warns(UserWarning, match="DPP") as caught:
        cp.Problem(cp.Minimize(weight * weight * cp.norm(x))).solve(solver="CLARABEL")
    assert caught[0].filename == __file__


def test_other_solvers_keywords():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.logistic(A @ x - b)) + cp.norm(x)))
    for keywords, tol in ({"tol_gap_abs": 1e-9, "tol_feas": 1e-8}, 1e-9), ({"eps_abs": 0.5, "eps_rel": 0}, 1e-6):
        problem.solve(solver="OPTC", warm_start=False, use_quad_obj=False, **keywords)
        assert problem.solver_stats.extra_stats["solution"].residuals.worst <= tol
    for keywords in {"max_iters": 1}, {"time_limit_secs": 1e-9}:
        with pytest.warns(UserWarning, match="inaccurate"):
            problem.solve(solver="OPTC", warm_start=False, **keywords)
        assert problem.status == "user_limit"


def test_a_parameter_inside_a_rewritten_atom_is_followed():
    x, matrix = cp.Variable(3), cp.Parameter((3, 3), PSD=True)
    problem = cp.Problem(cp.Minimize(cp.matrix_frac(x, matrix)), [x == 1])
    for scale in 1, 4:
        matrix.value = scale * np.eye(3)
        assert problem.solve(method="optc") == pytest.approx(3 / scale, rel=1e-5)


@pytest.mark.parametrize("way", WAYS, ids=["method", "conic"])
def test_endings_without_an_answer(way):
    x = cp.Variable(2, value=[1, 1])
    clash = cp.Problem(cp.Maximize(x[0]), [x[0] <= 5, cp.sum(x) >= 3, x <= 1])
    assert (clash.solve(**way), clash.status, x.value) == (-np.inf, "infeasible", None)
    free = cp.Problem(cp.Maximize(x[0]), [x[1] >= 0])
    assert (free.solve(**way), free.status) == (np.inf, "unbounded")
    limited = cp.Problem(cp.Minimize(cp.norm1(A[:, :2] @ x - b)))
    with pytest.warns(UserWarning, match="inaccurate"):
        limited.solve(**way, time_limit=0)
    assert limited.status == "user_limit"


def test_integer_and_boolean_variables():
    target = np.array([1.6, -0.7, 2.4])
    for way in {"method": "optc"}, {"solver": "OPTC"}, None:
        whole, on, mixed = (
            cp.Variable(3, integer=True),
            cp.Variable(3, boolean=True),
            cp.Variable(3, integer=[(0,), (2,)]),
        )
        problem = cp.Problem(cp.Minimize(sum(cp.sum_squares(each - target) for each in (whole, on, mixed))))
        if way is None:
            data, chain, inverse = problem.get_problem_data("OPTC")
            problem.unpack_results(chain.solve_via_data(problem, data), chain, inverse)
        else:
            problem.solve(**way, gap=1e-6)
        assert (problem.status, whole.value.tolist(), on.value.tolist()) == ("optimal", [2, -1, 2], [1, 0, 1])
        np.testing.assert_allclose(mixed.value, [2, -0.7, 2], atol=1e-5)


def test_whole_entries_of_a_matrix_are_listed_by_their_coordinates():
    X = cp.Variable((2, 3), integer=[(0, 1), (1, 2)])
    nearest(X, 0.4).solve(method="optc", gap=1e-6)
    np.testing.assert_allclose(X.value, [[0.4, 0, 0.4], [0.4, 0.4, 0]], atol=1e-5)


def test_arctangents():
    x = cp.Variable(2, bounds=[0.1, 9])
    misses = cp.hstack([cp.nlp.atan(x[0]) - np.pi / 4, cp.nlp.atan2(x[1], x[0]) - np.pi / 3])
    with pytest.warns(LocalAnswerWarning):
        cp.Problem(cp.Minimize(cp.sum_squares(misses))).solve(method="optc")
    np.testing.assert_allclose(x.value, [1, 3**0.5], atol=1e-4)


def test_a_finite_set_and_the_list_of_integer_solvers():
    x, values = cp.Variable(3), cp.Parameter(3, value=[-1, 0.5, 4])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - [0, 3, -7])), [cp.FiniteSet(x, values)])
    for way in {"method": "optc"}, {"solver": "OPTC"}:
        for values.value, nearest in ([-1, 0.5, 4], [0.5, 4, -1]), ([-6, 1, 2], [1, 2, -6]):
            problem.solve(**way)
            np.testing.assert_allclose(x.value, nearest, atol=1e-6)
    assert "OPTC" in cp.reductions.solvers.defines.MI_SOLVERS


def test_an_infeasible_problem_names_its_clash():
    x = cp.Variable(2)
    constraints = [x[1] <= 5, x[0] >= 3, cp.abs(x[0]) <= 1]
    problem = cp.Problem(cp.Minimize(0), constraints)
    problem.solve(method="optc")
    assert [each.id for each in problem.solver_stats.extra_stats["conflict"]] == [each.id for each in constraints[1:]]


def test_a_convex_problem_that_is_not_dcp_is_optimal():
    x = cp.Variable(3)
    for objective, value in (cp.sqrt(1 + cp.sum_squares(x - 2)), 1), ((G @ x) @ (G @ x) + 2, 2):
        problem = cp.Problem(cp.Minimize(objective))
        assert not problem.is_dcp()
        assert (problem.solve(method="optc"), problem.status) == (pytest.approx(value), "optimal")


def test_a_local_answer_warns_and_starts_from_the_variables_value():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.square(x**2 - 1)))
    for start in 2, -2, 2:
        x.value = start
        with pytest.warns(LocalAnswerWarning, match="objective is not DCP") as caught:
            problem.solve(method="optc")
        assert (problem.status, x.value) == ("optimal_inaccurate", pytest.approx(start / 2, abs=1e-4))
        assert caught[0].filename == __file__


def test_a_slack_is_refused_where_it_would_not_be_exact():
    x = cp.Variable(3, bounds=[1, 2])
    with warnings.catch_warnings(action="ignore", category=LocalAnswerWarning):
        assert cp.Problem(cp.Minimize(-cp.harmonic_mean(x) - cp.norm(x))).solve(method="optc") < -5.46
    for problem in cp.Problem(cp.Minimize(cp.harmonic_mean(x))), nearest(x, 0, cp.harmonic_mean(x) == 1.5):
        with pytest.raises(cp.SolverError, match="slack"):
            problem.solve(method="optc")


def test_geometric_and_quasiconvex_programmes():
    x, y, area = cp.Variable(pos=True), cp.Variable(pos=True), cp.Parameter(pos=True)
    fence = cp.Problem(cp.Minimize(x + 4 * y), [x * y >= area])
    for area.value in 4, 9:
        assert fence.solve(method="optc", gp=True) == pytest.approx(4 * area.value**0.5, rel=1e-5)
    ratio = cp.Problem(cp.Maximize(cp.sqrt(x) / y), [cp.exp(x) <= y])
    assert ratio.solve(method="optc", qcp=True) == pytest.approx((2 * np.e) ** -0.5, rel=1e-3)
    product = cp.Problem(cp.Maximize((cp.sqrt(x) + 2) * (cp.sqrt(y) + 4)), [x <= 4, y <= 9])
    assert product.solve(solver="OPTC", qcp=True) == pytest.approx(28, rel=1e-4)


def test_infinite_bounds():
    x, bounds = cp.Variable(2), np.array([np.inf, 1])
    for constraint in x <= bounds, x - bounds <= 0:
        assert nearest(x, 3, constraint).solve(method="optc") == pytest.approx(4, rel=1e-5)


def test_bad_input():
    x = cp.Variable(2)
    with pytest.raises(cp.error.ParameterError, match="target"):
        nearest(x, cp.Parameter(2, name="target")).solve(method="optc")
    with pytest.raises(ValueError, match="NaN"):
        nearest(x, np.array([1, np.nan])).solve(method="optc")
    with pytest.raises(ValueError, match="leave out"):
        nearest(x, 1).solve(method="optc", solver="SCS")
    with pytest.raises(TypeError, match="time_limt"):
        nearest(x, 1).solve(method="optc", time_limt=1)


def test_a_solved_problem_pickles():
    problem = nearest(cp.Variable(2, nonneg=True), np.array([-1, 1]))
    problem.solve(method="optc")
    assert pickle.loads(pickle.dumps(problem)).solve(method="optc") == pytest.approx(1)
