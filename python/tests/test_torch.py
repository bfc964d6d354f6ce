"""The layer for PyTorch. That is a large install, so only `.ci/run` makes sure of it."""

import copy
import pickle

import numpy as np
import pytest
from layers import MODELS, SHRINK, shrunk

import optc

torch = pytest.importorskip("torch")
Layer = pytest.importorskip("optc.torch").Layer


@pytest.mark.parametrize("name", MODELS)
def test_the_layer_passes_gradcheck(name):
    text, parameters, values = MODELS[name]
    layer = Layer(optc.Model(text), parameters, ["x", "objective"], tol=1e-10)
    inputs = [torch.tensor(value, requires_grad=True) for value in values]
    assert torch.autograd.gradcheck(layer, inputs, eps=1e-5, check_forward_ad=True, nondet_tol=1e-9)


def test_batch_axes_broadcast_and_the_type_is_kept():
    layer = Layer(SHRINK, {"y": 1, "weight": 0}, "x")
    y, weight = torch.linspace(-3, 3, 8).reshape(2, 1, 4), torch.tensor([0.1, 1.0, 2.0], requires_grad=True)
    x = layer(y, weight=weight)
    assert (x.shape, x.dtype) == ((2, 3, 4), torch.float32)
    assert x.detach().numpy() == pytest.approx(shrunk(y.numpy(), weight.detach().numpy()[:, None]), abs=1e-5)
    x.abs().sum().backward()
    assert weight.grad.tolist() == pytest.approx([-8, -6, -4], abs=1e-4)
    for twin in copy.deepcopy(layer), pickle.loads(pickle.dumps(layer)):
        assert twin([3, 0.5], 1).tolist() == pytest.approx([2, 0], abs=1e-6)


def test_faults_are_named():
    layer = Layer(optc.Model("param low\nvar x >= low\nminimize x\nsubject to x <= 1"), {"low": 0}, "x")
    with pytest.raises(optc.Error, match=r"(?s)member \[1\] of the batch is not solved.*infeasible"):
        layer(torch.tensor([0.0, 2.0]))
    with pytest.raises(optc.Error, match="not a number"):
        layer(np.nan)
    with pytest.raises(TypeError, match="a value for each of low"):
        layer(high=1)
    with pytest.raises(optc.Error, match="do not broadcast"):
        Layer(SHRINK, {"y": 1, "weight": 0}, "x")(torch.ones(2, 4), torch.ones(3))
    with pytest.raises(optc.Error, match="did you mean `weight`"):
        Layer(SHRINK, {"wieght": 0}, "x")
