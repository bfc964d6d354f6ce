"""Chooses a lasso's weights, one for each group of features, by the gradient of the validation error.

A grid of five values for each of the six weights would take 15,625 solves. This takes 40.
"""

import numpy as np

import optc

LASSO = """
param X
param y
param X_held_out
param y_held_out
param group[cols(X), 6]    # 1 where a feature belongs to a group
param log_weight[6]

var w[cols(X)]

minimize sum_squares(X * w - y) / (2 * rows(X)) + dot(group * exp(log_weight), abs(w))

report validation = mean((X_held_out * w - y_held_out) .^ 2)
"""

# The data is synthetic. Only the first two groups of ten features matter.
rng = np.random.default_rng(0)
X = rng.normal(size=(280, 60))
y = X[:, :20] @ rng.normal(size=20) + rng.normal(size=280)
model = optc.Model(LASSO).set(X=X[:80], y=y[:80], X_held_out=X[80:], y_held_out=y[80:], group=np.eye(6).repeat(10, 0))

log_weight, errors = np.full(6, np.log(0.3)), []
for step in range(40):
    solution = model.set(log_weight=log_weight).solve()
    errors.append(solution["validation"])
    if step % 5 == 0:
        print(f"step {step:2}  validation error {errors[-1]:.3f}  weights {np.exp(log_weight).round(3)}")
    gradient = solution.backward({"validation": 1}, ["log_weight"])["log_weight"]
    log_weight = log_weight - gradient / np.linalg.norm(gradient) / np.sqrt(step + 1)

print(f"The validation error fell from {errors[0]:.3f} to {errors[-1]:.3f}. The noise alone would give about 1.")
