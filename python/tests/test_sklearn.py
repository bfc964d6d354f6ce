"""The estimators, against scikit-learn's own checks and solvers."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LogisticRegression, PoissonRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import optc
from optc.sklearn import Classifier, Regressor

HEAD = "param X; param y; param weight = 0.01; param sample_weight = ones(rows(X)); var coef[cols(X)]; var intercept\n"
LASSO = HEAD + "minimize dot(sample_weight, (X * coef + intercept - y) .^ 2) / (2 * sum(sample_weight))"
LASSO += " + weight * norm1(coef)"
LOGISTIC = HEAD + "minimize dot(sample_weight, softplus(-y .* (X * coef + intercept))) + weight * sum_squares(coef) / 2"

rng = np.random.default_rng(0)
X = rng.normal(size=(60, 5))
y = X @ [2, 0, 0, -1, 0] + 3 + 0.3 * rng.normal(size=60)


@parametrize_with_checks([Regressor(LASSO, weight=0.001), Classifier(LOGISTIC, weight=1.0)])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_the_lasso_is_scikit_learns():
    weights = np.linspace(0.5, 1.5, 60)
    ours = Regressor(LASSO, weight=0.1).fit(X, y, sample_weight=weights)
    theirs = Lasso(0.1, tol=1e-10).fit(X, y, sample_weight=weights)
    np.testing.assert_allclose([*ours.coef_, ours.intercept_], [*theirs.coef_, theirs.intercept_], atol=1e-4)


def test_logistic_regression_is_scikit_learns():
    labels = np.where(y > 3, "high", "low")
    ours, theirs = Classifier(LOGISTIC, weight=1).fit(X, labels), LogisticRegression(tol=1e-10).fit(X, labels)
    np.testing.assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-3)
    assert ours.predict(X).tolist() == theirs.predict(X).tolist()


def test_probabilities_are_scikit_learns():
    for labels in y > 3, np.digitize(y, [2, 4]):
        ours = Classifier(LOGISTIC, weight=1).fit(X, labels)
        theirs = OneVsRestClassifier(LogisticRegression(tol=1e-10)).fit(X, labels)
        np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-3)
    hinge = LOGISTIC.replace("softplus(-", "hinge(") + "  # not softplus(z)"
    assert not hasattr(Classifier(hinge), "predict_proba") and hasattr(Classifier(hinge, link="logit"), "predict_proba")


def test_a_poisson_model_predicts_counts():
    counts = np.random.default_rng(1).poisson(np.exp(X[:, 0]))
    poisson = HEAD + "let z = X * coef + intercept\nminimize mean(exp(z) - y .* z) + weight * sum_squares(coef) / 2"
    ours, theirs = Regressor(poisson, link="log"), PoissonRegressor(alpha=0.01, tol=1e-10)
    np.testing.assert_allclose(ours.fit(X, counts).predict(X), theirs.fit(X, counts).predict(X), rtol=1e-3)
    with pytest.raises(optc.Error, match='link="log"'):
        Regressor(poisson).fit(X, counts).predict(X)
    with pytest.raises(ValueError, match="`link` is one of"):
        Regressor(poisson, link="exp").fit(X, counts)


def test_weights_are_never_ignored():
    counts, bare = np.arange(60) % 3, LASSO.replace(" = ones(rows(X))", "")
    plain = Regressor(LASSO.replace("sample_weight", "unit"))
    np.testing.assert_allclose(plain.fit(X, y, counts).coef_, Regressor(bare).fit(X, y, counts).coef_, atol=1e-4)
    np.testing.assert_allclose(plain.fit(X, y).coef_, Regressor(bare).fit(X, y).coef_, atol=1e-4)
    with pytest.raises(optc.Error, match="declare `param sample_weight`"):
        plain.fit(X, y, counts / 2)


def test_a_search_sets_the_models_parameters_in_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), Regressor(LASSO + "\nsubject to coef >= 0"))
    search = GridSearchCV(pipeline, {"regressor__weight": [0.05, 10]}, cv=3, error_score="raise").fit(X, y)
    assert search.best_params_ == {"regressor__weight": 0.05}
    assert search.best_estimator_[-1].coef_.min() >= -1e-6


def test_faults_and_doubts_are_told():
    with pytest.raises(optc.Error, match="did you mean `weight`"):
        Regressor(LASSO, wieght=1).fit(X, y)
    with pytest.raises(optc.Error, match="no answer"):
        Regressor(LASSO + "\nsubject to norm1(coef) <= -1").fit(X, y)
    with pytest.warns(ConvergenceWarning):
        Regressor(LASSO, options={"time_limit": 0}).fit(X, y)
    renamed = LASSO.replace("coef", "w").replace("intercept", "b")
    with pytest.raises(optc.Error, match="coef="):
        Regressor(renamed).fit(X, y)
    with pytest.raises(optc.Error, match="intercept='b'"):
        Regressor(renamed, coef="w").fit(X, y)
    assert Regressor(renamed, coef="w", intercept="b").fit(X, y).score(X, y) > 0.9
