"""A backtest that rebalances a portfolio daily, against a trading cost. The model is compiled once."""

import time

import numpy as np

import optc

REBALANCE = """
param exposure    # of each asset to each risk factor
param forecast    # of tomorrow's returns
param held        # the weights before trading
param cost = 0.0005
param aversion = 5

var w[len(held)] >= 0, <= 0.1

let risk = sum_squares(exposure * w) + 0.0001 * sum_squares(w)

maximize dot(forecast, w) - aversion * risk - cost * norm1(w - held)

subject to sum(w) == 1

report paid = cost * norm1(w - held)
"""
DAYS, ASSETS, FACTORS = 1260, 50, 5

# The market is synthetic. Each asset's expected return drifts slowly, and the forecast sees it through noise.
rng = np.random.default_rng(0)
exposure = 0.004 * rng.normal(size=(FACTORS, ASSETS))
model = optc.Model(REBALANCE).set(exposure=exposure)

held, expected, gains, seconds = np.full(ASSETS, 1 / ASSETS), np.zeros(ASSETS), [], []
for day in range(DAYS):
    expected = 0.98 * expected + 0.0001 * rng.normal(size=ASSETS)
    forecast = expected + 0.0002 * rng.normal(size=ASSETS)

    started = time.perf_counter()
    plan = model.set(forecast=forecast, held=held).solve()
    seconds.append(time.perf_counter() - started)
    assert plan.is_solved, f"day {day} ended as {plan.status}"

    returns = expected + rng.normal(size=FACTORS) @ exposure + 0.01 * rng.normal(size=ASSETS)
    gains.append(plan["w"] @ returns - plan["paid"])
    held = plan["w"] * (1 + returns) / (1 + plan["w"] @ returns)

print(f"A year returned {252 * np.mean(gains):.1%} after costs, at a volatility of {252**0.5 * np.std(gains):.1%}.")
print(f"The first solve took {1e3 * seconds[0]:.1f} ms, and the median one {1e6 * np.median(seconds):.0f} µs.")
