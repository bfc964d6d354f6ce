"""The layer for JAX."""

import jax.test_util
import numpy as np
import pytest
from layers import MODELS, SHRINK, shrunk

import optc
import optc.jax

Y = np.array([3, -0.5, 2, -4])


@pytest.fixture(autouse=True)
def in_double_precision():
    with jax.enable_x64():
        yield


@pytest.mark.parametrize("name", MODELS)
def test_the_layer_passes_check_grads(name):
    text, parameters, values = MODELS[name]
    layer = optc.jax.Layer(optc.Model(text), parameters, ["x", "objective"], tol=1e-10)
    jax.test_util.check_grads(layer, values, order=1, modes=["rev"])


def test_it_works_under_jit_vmap_and_jacrev():
    layer, weights = optc.jax.Layer(SHRINK, {"y": 1, "weight": 0}, "x"), np.array([0.1, 1, 2.5])
    assert jax.jit(jax.vmap(layer, (None, 0)))(Y, weights) == pytest.approx(shrunk(Y, weights[:, None]), abs=1e-6)
    assert jax.jacrev(layer)(Y, 1.0) == pytest.approx(np.diag([1, 0, 1, 1]), abs=1e-6)
    slopes = jax.vmap(jax.grad(lambda weight: abs(layer(np.stack([Y, 2 * Y]), weight)).sum()))(weights + 0.01)
    assert slopes == pytest.approx([-8, -6, -5], abs=1e-6)
    with jax.enable_x64(False):
        assert layer(Y, weight=1).dtype == np.float32


def test_a_long_scan_is_differentiated():
    layer = optc.jax.Layer(SHRINK, {"y": 1, "weight": 0}, "x")

    def size(weight):
        return abs(jax.lax.scan(lambda y, _: (layer(y, weight), None), Y, length=20)[0]).sum()

    assert jax.value_and_grad(size)(0.06) == pytest.approx((5.4, -60), abs=1e-4)


def test_faults_are_named():
    with pytest.raises(optc.Error, match="no variable or report named `z`"):
        optc.jax.Layer(SHRINK, {"y": 1, "weight": 0}, "z")(Y, 1)
    layer = optc.jax.Layer(optc.Model("param low\nvar x >= low\nminimize x\nsubject to x <= 1"), {"low": 0}, "x")
    with pytest.raises(Exception, match=r"member \[1\] of the batch is not solved"):
        layer(np.array([0.0, 2.0])).block_until_ready()
