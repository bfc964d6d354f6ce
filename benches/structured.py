"""More problems for compare.py: time series, networks, matrices and engineering, where a conic solver is at its best."""

import cvxpy as cp
import numpy as np
from problems import Instance, Source
from scipy import sparse


def storage(source: Source) -> Instance:
    hours = source.size(8760)
    daily = np.sin(np.arange(hours) * np.pi / 12)
    price, use = np.maximum(60 + 20 * daily + 12 * source.normal(hours), 0), 4 + daily + source.random.random(hours)

    def build() -> cp.Problem:
        level = cp.Variable(hours + 1, name="level", bounds=[0, 10])
        inflow = cp.diff(level)
        bought = use + cp.maximum(inflow / 0.93, 0.93 * inflow)
        cost = price @ bought + 15000 * cp.max(bought) + 2 * cp.norm1(inflow)
        return cp.Problem(cp.Minimize(cost), [cp.abs(inflow) <= 2.5, level[0] == 5])

    return Instance({"price": price, "use": use}, build)


def stock(source: Source) -> Instance:
    days = source.size(10_000)
    demand = source.random.poisson(20 + 8 * np.cos(np.arange(days) * 2 * np.pi / 365)).astype(float)

    def build() -> cp.Problem:
        output = cp.Variable(days, name="output", bounds=[0, 30])
        balance = cp.cumsum(output - demand)
        holding = cp.sum(0.1 * cp.pos(balance) + 1.5 * cp.neg(balance))
        return cp.Problem(cp.Minimize(holding + cp.tv(output) + cp.sum_squares(output) / 200))

    return Instance({"demand": demand}, build)


def monotone_quantile(source: Source) -> Instance:
    count = source.size(50_000)
    points = np.tanh(np.linspace(-2, 2, count)) + source.random.standard_t(4, count)

    def build() -> cp.Problem:
        curve = cp.Variable(count, name="curve")
        return cp.Problem(cp.Minimize(cp.mean(cp.pos(points - curve) - (points - curve) / 4)), [cp.diff(curve) >= 0])

    return Instance({"points": points}, build)


def trend(source: Source) -> Instance:
    count = source.size(15_000)
    knots = np.linspace(0, count, 40)
    series = np.interp(np.arange(count), knots, 5 * np.cumsum(source.normal(40))) + source.random.standard_t(2, count)

    def build() -> cp.Problem:
        fitted = cp.Variable(count, name="trend")
        return cp.Problem(cp.Minimize(cp.sum(cp.huber(series - fitted, 0.7)) / 2 + 100 * cp.tv(cp.diff(fitted))))

    return Instance({"series": series}, build)


def word_counts(source: Source) -> Instance:
    texts, words, length = source.size(5000), source.size(10_000), 25
    frequency = 1 / np.arange(1, words + 1)
    drawn = source.random.choice(words, texts * length, p=frequency / frequency.sum())
    counts = sparse.csr_array((np.full(drawn.size, 0.5), (np.arange(drawn.size) // length, drawn)), (texts, words))
    labels = np.sign(counts @ source.spikes(words, words // 4) + source.normal(texts))

    def build() -> cp.Problem:
        weights = cp.Variable(words, name="weights")
        loss = cp.sum(cp.logistic(-cp.multiply(labels, counts @ weights)))
        return cp.Problem(cp.Minimize(loss + 0.6 * cp.norm1(weights)))

    return Instance({"counts": counts, "labels": labels}, build)


def stability(source: Source) -> Instance:
    order = source.size(32)
    unit, common = np.eye(order), source.normal(order, order)
    first, second = ((common + source.normal(order, order) / 6) / order**0.5 - 1.4 * unit for _ in range(2))

    def build() -> cp.Problem:
        energy = cp.Variable((order, order), name="energy", symmetric=True)
        falls = [mode.T @ energy + energy @ mode << -unit for mode in (first, second)]
        return cp.Problem(cp.Minimize(cp.trace(energy)), [energy >> unit, *falls])

    return Instance({"first": first, "second": second}, build)


def shipping(source: Source) -> Instance:
    count = source.size(300)
    distance = np.linalg.norm(source.normal(count, 1, 2) - source.random.uniform(-2, 2, (count, 2)), axis=2)
    supply, need = (count * source.random.dirichlet(np.full(count, 4)) for _ in range(2))

    def build() -> cp.Problem:
        shipped = cp.Variable((count, count), name="shipped", nonneg=True)
        balances = [cp.sum(shipped, axis=1) == supply, cp.sum(shipped, axis=0) == need]
        return cp.Problem(cp.Minimize(cp.sum(cp.multiply(distance, shipped))), balances)

    return Instance({"distance": distance, "supply": supply, "need": need}, build)


def docking(source: Source) -> Instance:
    steps = source.size(2000)
    drift, tick = source.normal(3, steps) / 5, 60 / steps

    def build() -> cp.Problem:
        place, speed = (cp.Variable((3, steps + 1), name=name) for name in ("place", "speed"))
        thrust = cp.Variable((3, steps), name="thrust")
        motion = [cp.diff(speed, axis=1) == tick * (thrust + drift), cp.diff(place, axis=1) == tick * speed[:, :-1]]
        limits = [cp.norm(thrust, axis=0) <= 4, cp.norm(place[1:], axis=0) <= place[0]]
        ends = [place[:, 0] == [800, 300, -200], speed[:, 0] == [-10, 8, 12], place[:, -1] == 0, speed[:, -1] == 0]
        return cp.Problem(cp.Minimize(tick * cp.sum(cp.norm(thrust, axis=0))), motion + limits + ends)

    return Instance({"drift": drift}, build)


def equaliser(source: Source) -> Instance:
    count, frequencies = source.size(96), np.linspace(0, np.pi, source.size(1200))
    angles = np.outer(frequencies, np.arange(count))
    channel = 1 + 0.9 * np.exp(-1j * frequencies) + 0.95 * np.exp(-2j * frequencies)
    response = np.exp(-1j * frequencies * (count // 3)) / channel
    cosines, sines, wanted = np.cos(angles), -np.sin(angles), np.column_stack([response.real, response.imag])

    def build() -> cp.Problem:
        taps = cp.Variable(count, name="taps")
        return cp.Problem(cp.Minimize(cp.max(cp.norm(cp.vstack([cosines @ taps, sines @ taps]) - wanted.T, axis=0))))

    return Instance({"cosines": cosines, "sines": sines, "wanted": wanted}, build)


def assembly(source: Source) -> Instance:
    kinds, products, cases = 25, 12, source.size(1200)
    recipe = np.where(source.random.random((kinds, products)) < 0.3, source.random.random((kinds, products)), 0)
    price, demand = source.random.uniform(7, 13, products), source.random.gamma(4, 6, (products, cases))

    def build() -> cp.Problem:
        parts = cp.Variable(kinds, name="parts", nonneg=True)
        sold = cp.Variable((products, cases), name="sold", bounds=[np.zeros_like(demand), demand])
        profit = cp.sum(price @ sold) / cases - 1.5 * cp.sum(parts)
        return cp.Problem(cp.Maximize(profit), [recipe @ sold <= parts[:, None]])

    return Instance({"recipe": recipe, "price": price, "demand": demand}, build)


MAKERS = [storage, stock, monotone_quantile, trend, word_counts, stability, shipping, docking, equaliser, assembly]
