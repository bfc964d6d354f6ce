"""The problems that compare.py times: for each file in models/, its seeded data and the same model in CVXPY."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy import signal, sparse

Array = NDArray[np.float64]


@dataclass
class Instance:
    """The files that the .opt model loads, and its twin, whose variables have the same names."""

    files: dict[str, Any]
    build: Callable[[], cp.Problem]


class Source:
    """Random data for one problem, with its sizes multiplied by `scale`."""

    def __init__(self, name: str, scale: float) -> None:
        self.random = np.random.default_rng(zlib.crc32(name.encode()))
        self.scale = scale

    def size(self, full: int) -> int:
        return max(2, round(full * self.scale))

    def normal(self, *shape: int) -> Array:
        return self.random.standard_normal(shape)

    def features(self, cases: int, columns: int) -> Array:
        """Columns of about unit variance, each with a correlation of 0.6 to its neighbour."""
        return np.asarray(signal.lfilter([0.8], [1, -0.6], self.normal(cases, columns)), dtype=np.float64, order="C")

    def spikes(self, length: int, nonzero: int) -> Array:
        return self.random.permutation(np.concatenate([self.normal(nonzero), np.zeros(length - nonzero)]))

    def regression(self, cases: int, truth: Array) -> tuple[Array, Array]:
        features = self.features(cases, len(truth))
        return features, features @ truth + self.normal(cases) / 2


def box_lp(source: Source) -> Instance:
    rows, columns = source.size(500), source.size(1000)
    matrix = sparse.csr_array(np.where(source.random.random((rows, columns)) < 0.05, source.normal(rows, columns), 0))
    totals, cost = matrix @ source.random.uniform(-5, 5, columns), source.normal(columns)

    def build() -> cp.Problem:
        x = cp.Variable(columns, name="x", bounds=[-7, 8])
        return cp.Problem(cp.Minimize(cost @ x), [matrix @ x == totals])

    return Instance({"matrix": matrix, "totals": totals, "cost": cost}, build)


def cvar_portfolio(source: Source) -> Instance:
    scenarios, assets = source.size(4000), source.size(200)
    beta = source.random.uniform(0.3, 1.1, assets)
    exposures = np.vstack([beta, source.normal(7, assets) / 4])
    returns = beta / 8 + source.normal(assets) / 50 + source.random.standard_t(5, (scenarios, assets))
    returns += source.random.standard_t(5, (scenarios, 8)) @ exposures

    def build() -> cp.Problem:
        weights = cp.Variable(assets, name="weights", nonneg=True)
        limits = [cp.sum(weights) == 1, cp.cvar(-returns @ weights, 0.95) <= 2, cp.norm1(weights - 1 / assets) <= 1.2]
        return cp.Problem(cp.Maximize(returns.mean(axis=0) @ weights), limits)

    return Instance({"returns": returns}, build)


def elastic_net(source: Source) -> Instance:
    truth = source.spikes(source.size(2000), source.size(50))
    features, response = source.regression(source.size(800), truth)
    radius = 0.7 * (np.linalg.norm(truth, 1) + np.linalg.norm(truth))

    def build() -> cp.Problem:
        x = cp.Variable(len(truth), name="x")
        loss = cp.sum_squares(features @ x - response) / len(response)
        return cp.Problem(cp.Minimize(loss), [cp.norm1(x) + cp.norm2(x) <= radius])

    return Instance({"features": features, "response": response, "radius": radius}, build)


def factor_portfolio(source: Source) -> Instance:
    assets = source.size(5000)
    exposures = 0.3 * source.normal(assets, source.size(50))
    own_risk, forecast = source.random.uniform(1, 3, assets), 1 + source.normal(assets)

    def build() -> cp.Problem:
        weights = cp.Variable(assets, name="weights", bounds=[0, 100 / assets])
        volatility = cp.norm2(cp.hstack([exposures.T @ weights, cp.multiply(own_risk, weights)]))
        return cp.Problem(cp.Maximize(forecast @ weights), [cp.sum(weights) == 1, volatility <= 18 / assets**0.5])

    return Instance({"exposures": exposures, "own_risk": own_risk, "forecast": forecast}, build)


def fused_lasso(source: Source) -> Instance:
    truth = source.spikes(source.size(50), source.size(12)).repeat(20)
    features, response = source.regression(source.size(2000), truth)
    caps = np.array([0.6 * np.abs(truth).sum(), 0.8 * np.abs(np.diff(truth)).sum()])

    def build() -> cp.Problem:
        x = cp.Variable(len(truth), name="x")
        loss = cp.sum_squares(features @ x - response) / len(response)
        return cp.Problem(cp.Minimize(loss), [cp.norm1(x) <= caps[0], cp.tv(x) <= caps[1]])

    return Instance({"features": features, "response": response, "caps": caps}, build)


def group_logistic(source: Source) -> Instance:
    cases, groups = source.size(2000), source.size(30)
    features = source.features(cases, 10 * groups)
    truth = 0.3 * np.sign(source.spikes(groups, source.size(6))).repeat(10) * source.normal(10 * groups)
    labels = np.where(features @ truth > source.random.logistic(size=cases), 1.0, -1.0)

    def build() -> cp.Problem:
        x = cp.Variable(10 * groups, name="x")
        penalty = cp.sum(cp.norm(cp.reshape(x, (10, groups), order="F"), 2, axis=0))
        return cp.Problem(cp.Minimize(cp.mean(cp.logistic(-cp.multiply(labels, features @ x))) + penalty / 50))

    return Instance({"features": features, "labels": labels}, build)


def lasso_wide(source: Source) -> Instance:
    features, response = source.regression(source.size(500), source.spikes(source.size(5000), source.size(50)))

    def build() -> cp.Problem:
        x = cp.Variable(features.shape[1], name="x")
        penalty = 0.03 * np.abs(features.T @ response).max() * cp.norm1(x)
        return cp.Problem(cp.Minimize((cp.sum_squares(features @ x - response) / 2 + penalty) / len(response)))

    return Instance({"features": features, "response": response}, build)


def matrix_completion(source: Source) -> Instance:
    rows, columns = source.size(100), source.size(80)
    mask = source.random.binomial(1, 0.4, (rows, columns)).astype(float)
    known = mask * (source.normal(rows, 5) @ source.normal(5, columns) + source.normal(rows, columns) / 10)

    def build() -> cp.Problem:
        filled = cp.Variable((rows, columns), name="filled")
        return cp.Problem(cp.Minimize(cp.sum_squares(cp.multiply(mask, filled) - known) / 2 + 2 * cp.normNuc(filled)))

    return Instance({"known": known, "mask": mask}, build)


def max_entropy(source: Source) -> Instance:
    moments = source.normal(source.size(50), source.size(10000))
    targets = source.normal(len(moments)) / 10

    def build() -> cp.Problem:
        mass = cp.Variable(moments.shape[1], name="mass", nonneg=True)
        limits = [cp.sum(mass) == 1, cp.norm_inf(moments @ mass - targets) <= 0.01]
        return cp.Problem(cp.Maximize(cp.sum(cp.entr(mass))), limits)

    return Instance({"moments": moments, "targets": targets}, build)


def minimax(source: Source) -> Instance:
    features, response = source.regression(source.size(5000), source.normal(source.size(150)))

    def build() -> cp.Problem:
        return cp.Problem(cp.Minimize(cp.norm_inf(response - features @ cp.Variable(features.shape[1], name="x"))))

    return Instance({"features": features, "response": response}, build)


def mpc(source: Source) -> Instance:
    states, inputs, horizon = source.size(20), source.size(8), 50
    drift = np.eye(states) + source.normal(states, states) / 20
    drift /= np.abs(np.linalg.eigvals(drift)).max()
    gain, initial = 0.3 * source.normal(states, inputs), source.random.uniform(-2, 2, states)

    def build() -> cp.Problem:
        state = cp.Variable((states, horizon + 1), name="state", bounds=[-4, 4])
        push = cp.Variable((inputs, horizon), name="input", bounds=[-0.3, 0.3])
        cost = cp.sum_squares(state) + cp.sum_squares(push) / 10 + cp.sum(cp.abs(push)) / 2
        motion = [state[:, 0] == initial, state[:, 1:] == drift @ state[:, :-1] + gain @ push]
        return cp.Problem(cp.Minimize(cost), motion)

    return Instance({"drift": drift, "gain": gain, "initial": initial}, build)


def nearest_correlation(source: Source) -> Instance:
    side = source.size(150)
    noise = np.triu(source.random.uniform(-0.2, 0.2, (side, side)), 1)
    estimate = np.corrcoef(source.features(source.size(60), side), rowvar=False) + noise + noise.T

    def build() -> cp.Problem:
        repaired = cp.Variable((side, side), name="repaired", PSD=True)
        return cp.Problem(cp.Minimize(cp.sum_squares(repaired - estimate)), [cp.diag(repaired) == 1])

    return Instance({"estimate": estimate}, build)


def neyman_pearson(source: Source) -> Instance:
    cases, columns = source.size(5000), source.size(100)
    negatives = source.features(cases, columns)
    positives = source.features(cases, columns) + 0.15 * source.normal(columns)

    def build() -> cp.Problem:
        x, offset = cp.Variable(columns, name="x"), cp.Variable(name="offset")
        misses, alarms = cp.mean(cp.pos(1 - positives @ x - offset)), cp.mean(cp.pos(1 + negatives @ x + offset))
        return cp.Problem(cp.Minimize(misses), [alarms <= 0.2])

    return Instance({"positives": positives, "negatives": negatives}, build)


def quantile(source: Source) -> Instance:
    cases, columns = source.size(10000), source.size(100)
    features = source.features(cases, columns)
    response = features @ source.normal(columns) + 3 * source.random.standard_t(3, cases)

    def build() -> cp.Problem:
        error = response - features @ cp.Variable(columns, name="x") - cp.Variable(name="offset")
        # The pinball loss, in the form that repeats the data least in the solver's matrix.
        return cp.Problem(cp.Minimize(cp.mean(cp.pos(error) - 0.1 * error)))

    return Instance({"features": features, "response": response}, build)


def sparse_svm(source: Source) -> Instance:
    documents, vocabulary, length = source.size(20000), source.size(3000), 20
    frequency = 1 / (10 + np.arange(vocabulary))
    chosen = source.random.choice(vocabulary, documents * length, p=frequency / frequency.sum())
    places = (np.arange(len(chosen)) // length, chosen)
    words = sparse.csr_array((source.random.uniform(0.1, 1, len(chosen)), places), shape=(documents, vocabulary))
    labels = np.sign(words @ source.normal(vocabulary) + source.normal(documents))

    def build() -> cp.Problem:
        x = cp.Variable(vocabulary, name="x")
        return cp.Problem(cp.Minimize(cp.mean(cp.pos(1 - cp.multiply(labels, words @ x))) + cp.sum_squares(x) / 2000))

    return Instance({"words": words, "labels": labels}, build)


def tv_denoise(source: Source) -> Instance:
    side = source.size(256)
    across, down = np.meshgrid(np.linspace(-1, 1, side), np.linspace(-1, 1, side))
    disc, diamond = np.hypot(across + 0.3, down + 0.3) < 0.45, np.abs(across - 0.5) + np.abs(down - 0.5) < 0.4
    noisy = 0.15 * down + 0.5 * disc + 0.3 * diamond + source.normal(side, side) / 10

    def build() -> cp.Problem:
        clean = cp.Variable((side, side), name="clean")
        return cp.Problem(cp.Minimize(cp.sum_squares(clean - noisy) / 2 + cp.tv(clean) / 10))

    return Instance({"noisy": noisy}, build)


MAKERS = [
    box_lp, cvar_portfolio, elastic_net, factor_portfolio, fused_lasso, group_logistic, lasso_wide, matrix_completion,
    max_entropy, minimax, mpc, nearest_correlation, neyman_pearson, quantile, sparse_svm, tv_denoise,
]  # fmt: skip
# An interior-point method would factorise a dense matrix with a row for each entry of these problems' variables.
SEMIDEFINITE = {"matrix_completion", "nearest_correlation"}
