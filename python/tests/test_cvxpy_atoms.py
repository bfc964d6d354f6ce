"""Each translation has the value that CVXPY gives the expression, at a random point."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import optc
from optc.cvxpy._translation import Style, Translation
from optc.cvxpy._writer import dense

SHAPES = [(), (1,), (4,), (1, 1), (1, 3), (3, 1), (3, 4), (2, 3, 4), (2, 1, 3), (1, 4, 1, 2)]
rng = np.random.default_rng(0)


def variable(shape):
    return cp.Variable(shape, value=rng.uniform(0.1, 0.9, shape))


def assert_same_value(expr):
    """Weighs each entry differently, so that none can change places, and evaluates the objective as a report."""
    weights = rng.normal(size=expr.shape)
    total, expected = cp.sum(cp.multiply(weights, expr)), np.vdot(weights, dense(expr.value))
    translation = Translation(cp.Problem(cp.Minimize(total)), Style())
    writer = translation.writer
    lines = translation.source.split("subject to")[0].replace("minimize ", "report total = ").splitlines()
    text = "\n".join("param" + line[3:].split("[")[0] if line.startswith("var") else line for line in lines)
    values = {each.name: each.write(each.variable.value) for each in translation.unknowns.values()}
    model = optc.Model(text).set(writer.fixed | values | {name: read() for name, read in writer.varying.items()})
    assert model.solve()["total"] == pytest.approx(expected, rel=1e-9), translation.source
    optc.Model(translation.source).set(writer.fixed | {name: read() for name, read in writer.varying.items()}).check()


@pytest.mark.parametrize("shape", SHAPES)
def test_functions_of_each_entry(shape):
    x, y = variable(shape), variable(shape[-1:])
    for function in [
        *(cp.abs, cp.exp, cp.log, cp.log1p, cp.entr, cp.logistic, cp.xexp, cp.sqrt, cp.square, cp.inv_pos, cp.pos),
        *(cp.nlp.sin, cp.nlp.cos, cp.nlp.tan, cp.nlp.sinh, cp.nlp.tanh, cp.nlp.asinh, cp.nlp.atanh, cp.nlp.normcdf),
        *(lambda u: u**3, lambda u: u**-1.5, lambda u: cp.inv_pos(cp.log1p(u)), lambda u: cp.huber(u, 0.5)),
        *(lambda u: 2 - u, lambda u: u / 3, lambda u: 2**u, cp.real, cp.conj),
    ]:
        assert_same_value(function(x))
    for function in cp.rel_entr, cp.kl_div, cp.maximum, cp.minimum, cp.multiply, lambda a, b: a / b, lambda a, b: a - b:
        for other in y, y.value, 0.5, variable(()):
            assert_same_value(function(x, other))
            assert_same_value(function(cp.Constant(1) * other, x))


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_reductions_along_any_axes(shape):
    x = variable(shape)
    for axis in [None, *range(len(shape)), *([-1, (0, 2), (2, 1)] if len(shape) > 2 else [])]:
        for function in cp.sum, cp.max, cp.min, cp.log_sum_exp, cp.prod, cp.sum_squares, cp.geo_mean, cp.mean:
            for keepdims in False, True:
                assert_same_value(function(x, axis=axis, keepdims=keepdims))
        assert_same_value(cp.sum_largest(x, 1.5, axis=axis))
        assert_same_value(cp.quad_over_lin(x, variable(()), axis=axis))
        if not isinstance(axis, tuple):
            assert_same_value(cp.cumsum(x, axis=axis))
            assert_same_value(cp.cumprod(x, axis=axis))
        if len(shape) <= 2:
            for p in 1, 2, "inf":
                assert_same_value(cp.pnorm(x - 0.5, p, axis=axis))


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_moving_entries(shape):
    x = variable(shape)
    last = [0, shape[-1] - 1, 0]
    for key in 0, -1, slice(None, None, -1), slice(0, None, 2), (..., -1), (..., last), x.value > 0.1, (None, 0):
        assert_same_value(x[key])
    for order in "CF":
        assert_same_value(cp.reshape(x, shape[::-1], order=order))
        assert_same_value(cp.vec(x, order=order))
    assert_same_value(cp.transpose(x, rng.permutation(len(shape)).tolist()))
    assert_same_value(cp.broadcast_to(x, (2, *shape)))
    for join in cp.hstack, cp.vstack, cp.concatenate, cp.stack:
        assert_same_value(join([x, rng.normal(size=shape), 2 * x]))


@pytest.mark.parametrize(
    "left, right",
    [
        *(((3,), (3,)), ((2, 3), (3,)), ((3,), (3, 2)), ((2, 3), (3, 4)), ((1, 3), (3, 1)), ((3, 1), (1, 2))),
        *(((1, 1), (1, 3)), ((1, 3), (3, 2)), ((60, 50), (50, 2)), ((2, 2, 3), (3, 4)), ((3,), (2, 3, 2))),
        *(((2, 1, 2, 3), (3, 3, 2)), ((2, 2, 3), (3,)), ((2, 20, 15), (2, 15, 10)), ((2, 1, 50), (50, 50))),
    ],
)
def test_products(left, right):
    a, b = variable(left), variable(right)
    for product in a.value @ b, a @ b.value, a @ b, cp.Parameter(left, value=a.value) @ b:
        assert_same_value(product)
    if len(left) == 2 == len(right):
        for product in sp.csr_array(a.value) @ b, a @ sp.csc_array(b.value), cp.kron(a.value, b), cp.kron(a, b.value):
            assert_same_value(product)


def test_functions_of_vectors_and_matrices():
    x, square, wide = variable(4), variable((4, 4)), variable((2, 3))
    definite, sparse = square + square.T + 9 * np.eye(4), cp.Constant(sp.eye_array(4, k=1))
    for expr in [
        *(cp.diag(x), cp.diag(x, -1), cp.diag(square, 2), cp.trace(square), cp.upper_tri(square), cp.diff(x, 2)),
        *(cp.convolve([1, -2], x), cp.pnorm(x, 3), cp.geo_mean(x, [1, 0, 2, 1]), cp.dotsort(x, [3, -1, 3])),
        *(cp.dotsort(x, cp.Parameter(2, value=[1, 2])), cp.quad_form(x, definite.value), cp.tv(wide)),
        *(cp.normNuc(wide), cp.sigma_max(wide), cp.sigma_max(wide[:1]), cp.log_det(definite), cp.norm(wide, "fro")),
        *(cp.lambda_min(definite), cp.lambda_max(cp.stack([definite, -definite])), cp.trace(cp.stack([square] * 2))),
        *((2 * sparse.T / 3) @ x, cp.vstack([sparse, np.ones(4)]) @ x, cp.multiply(sparse, square) + sparse),
        *(cp.diag(cp.exp(np.arange(4))) @ x, cp.sum(x[:0]) + x, cp.hstack([x[:0], x]), cp.max(sparse) * x),
    ]:
        assert_same_value(expr)


def test_a_deep_expression_that_shares_its_parts():
    expr = x = variable(2)
    for _ in range(12):
        expr = cp.maximum(expr, expr[::-1] / 2)
    for _ in range(60):
        x = cp.abs(x - 0.01)
    assert_same_value(expr + x)
