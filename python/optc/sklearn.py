"""scikit-learn estimators made from a model's text.

>>> lasso = Regressor('''
...     param X; param y; param weight = 0.1
...     var coef[cols(X)]; var intercept
...     minimize mean(huber(X * coef + intercept - y, 1)) + weight * norm1(coef)''')
>>> search = GridSearchCV(lasso, {"weight": [0.01, 0.1, 1]})  # doctest: +SKIP
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import expit, log_ndtr, logsumexp, ndtr
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ._arrays import Array
from ._errors import Error
from ._model import Model
from ._solution import Solution

if TYPE_CHECKING:
    from typing_extensions import Self

__all__ = ["Classifier", "Regressor"]

_LIMITS = ("time_limit", "iteration_limit")
# For each link, the mean as a function of the score.
_MEANS: dict[str, Callable[[Array], Array]] = {"identity": np.asarray, "log": np.exp, "logit": expit, "probit": ndtr}
# The logarithm of that, which keeps the probabilities that would round to 0.
_LOG_PROBABILITIES: dict[str, Callable[[Array], Array]] = {"logit": lambda z: -np.logaddexp(0, -z), "probit": log_ndtr}
# Whole weights stand for repeated rows up to this mean.
_MOST_REPEATS = 100


class _Estimator(BaseEstimator):
    link: str | None = None

    def __init__(
        self,
        model: str,
        *,
        coef: str = "coef",
        intercept: str = "intercept",
        link: str | None = None,
        options: dict[str, Any] | None = None,
        **parameters: Any,
    ) -> None:
        """
        Args:
            model: The text of a model with the parameters `X` and `y`.
            coef: The name of its variable, or report, that has an entry for each column of `X`.
            intercept: The name of its scalar offset. Under the default name, it need not have one.
            link: What `X * coef + intercept` is of the mean: its "identity", "log", "logit" or "probit".
            options: Keywords for `Model.solve`.
            parameters: Values for the model's other parameters, which `set_params` and searches can also give.
        """
        self.model = model
        self.coef = coef
        self.intercept = intercept
        self.link = link
        self.options = options
        self._parameters = parameters

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The estimator's own parameters, and those of the model that have been given."""
        return {**super().get_params(deep), **self._parameters}

    def set_params(self, **parameters: Any) -> Self:
        """Sets the estimator's own parameters, or the model's. `fit` refuses a name that the model lacks."""
        own = {name: parameters.pop(name) for name in super().get_params(deep=False) if name in parameters}
        super().set_params(**own)
        self._parameters = {**self._parameters, **parameters}
        return self

    def _calls(self, function: str) -> bool:
        return bool(re.search(rf"\b{function}\s*\(", re.sub(r"#.*", "", self.model)))

    def _check_link(self, known: Iterable[str]) -> None:
        if self.link is not None and self.link not in known:
            raise ValueError(f"`link` is one of {', '.join(map(repr, known))}, not {self.link!r}")

    def _weigh(self, X: Any, y: Any, sample_weight: Any, data: dict[str, Any]) -> tuple[Model, Any]:
        """The model with its data, and `y`. One that has no weights gets each row as often as its weight says."""
        model = Model(self.model).set({**self._parameters, **data})
        is_declared = "sample_weight" in model.parameters
        if sample_weight is None:
            is_unset = is_declared and "sample_weight" not in self._parameters
            if is_unset and re.search(
                r"\bparam\s+sample_weight\b[^=;\n]*(;|$)", re.sub(r"#.*", "", self.model), re.MULTILINE
            ):
                model.set(sample_weight=np.ones(len(y)))
            return model.set(X=X), y
        given = np.full(len(y), sample_weight) if np.isscalar(sample_weight) else sample_weight
        weights = check_array(given, ensure_2d=False, ensure_non_negative=True, dtype=float, input_name="sample_weight")
        if weights.shape != (len(y),):
            raise ValueError(f"sample_weight has the shape {weights.shape}, but there are {len(y)} rows")
        if not weights.any():
            raise ValueError("sample_weight must have at least one weight that is not zero")
        if is_declared:
            return model.set(X=X, sample_weight=weights), y
        if np.any(weights % 1) or weights.mean() > _MOST_REPEATS:
            raise Error("the model cannot weigh its rows: declare `param sample_weight`, and use it in the loss")
        rows = np.repeat(np.arange(len(y)), weights.astype(int))
        return model.set(X=X[rows]), y[rows]

    def _solve(self, model: Model, targets: Iterable[Array]) -> tuple[Array, Array]:
        """Solves for each target, and gives a row of coefficients and an intercept for each."""
        self.solutions_ = [model.set(y=y).solve(**{"warm_start": False, **(self.options or {})}) for y in targets]
        coefs, intercepts = zip(*map(self._read, self.solutions_), strict=True)
        return np.array(coefs), np.array(intercepts)

    def _read(self, solution: Solution) -> tuple[Array, float]:
        if solution.status in _LIMITS:
            message = " ".join([f"The solve ended as {solution.status}.", *solution.notes])
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        elif solution.status == "stalled":
            hint = 'A larger tolerance, as in `options={"tol": 1e-4}`, accepts a less exact fit.'
            raise Error(f"the fit could not be proved right:\n{solution}\n{hint}")
        elif not solution.is_solved:
            raise Error(f"the model has no answer on this data:\n{solution}")
        if self.coef not in solution or np.size(solution[self.coef]) != self.n_features_in_:
            raise Error(f"the model needs a variable `{self.coef}[cols(X)]`: declare it, or name yours with `coef=`")
        if self.intercept in solution and np.size(solution[self.intercept]) == 1:
            return np.ravel(solution[self.coef]), float(np.sum(solution[self.intercept]))
        if self.intercept in solution or self.intercept != "intercept":
            raise Error(f"the model needs a scalar variable `{self.intercept}` for its intercept")
        if scalars := [name for name, value in solution.variables.items() if name != self.coef and np.ndim(value) == 0]:
            hint = f"pass `intercept={scalars[0]!r}` if it is, or add `report intercept = 0` to the model"
            raise Error(f"the model has no `intercept`, and `{scalars[0]}` may be one: {hint}")
        return np.ravel(solution[self.coef]), 0.0

    def _scores(self, X: Any) -> Array:
        check_is_fitted(self, "coef_")
        X = validate_data(self, X, accept_sparse="csr", reset=False)
        return np.asarray(X @ self.coef_.T + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class Regressor(RegressorMixin, _Estimator):
    """A generalised linear regressor whose loss, penalties and constraints are a model's.

    It predicts the mean whose `link` is `X @ coef_ + intercept_`.

    Attributes:
        coef_: An entry for each feature.
        intercept_: The offset.
        solutions_: A list of the one `optc.Solution`.
    """

    # That of an estimator which was pickled without one.
    link: str | None = "identity"

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **data: Any) -> Regressor:
        """Solves the model. `sample_weight` and `data` give its parameters of those names."""
        self._check_link(_MEANS)
        X, y = validate_data(self, X, y, accept_sparse="csr", y_numeric=True)
        model, y = self._weigh(X, y, sample_weight, data)
        coefs, intercepts = self._solve(model, [y])
        self.coef_, self.intercept_ = coefs[0], float(intercepts[0])
        return self

    def predict(self, X: Any) -> Array:
        """The fitted mean of each row."""
        if self.link is None and (self._calls("exp") or self._calls("softplus")):
            raise Error(
                'the model may be a Poisson or a logistic one, so say what to predict: `link="log"` for the mean '
                'exp(X * coef + intercept), `link="logit"` for its logistic function, or `link="identity"`'
            )
        return _MEANS[self.link or "identity"](self._scores(X))


class Classifier(ClassifierMixin, _Estimator):
    """A linear classifier whose loss, penalties and constraints are a model's. The model sees `y` as -1 and 1.

    Of two classes, the second is 1. With more, the model is solved for each class against the rest.
    It gives probabilities if it has a `link`, which is "logit" by default where the model calls `softplus`.

    Attributes:
        classes_: The classes, sorted.
        coef_: A row for each solve, with an entry for each feature.
        intercept_: An offset for each solve.
        solutions_: The `optc.Solution` of each solve.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **data: Any) -> Classifier:
        """Solves the model. `sample_weight` and `data` give its parameters of those names."""
        self._check_link(_LOG_PROBABILITIES)
        X, y = validate_data(self, X, y, accept_sparse="csr")
        check_classification_targets(y)
        classes = np.unique(y)
        if len(classes) < 2:
            raise ValueError("a classifier needs at least two classes, but the data has only one class")
        model, y = self._weigh(X, y, sample_weight, data)
        chosen = classes[1:] if len(classes) == 2 else classes
        self.coef_, self.intercept_ = self._solve(model, (np.where(y == each, 1.0, -1.0) for each in chosen))
        self.classes_ = classes
        return self

    def decision_function(self, X: Any) -> Array:
        """Each row's score for the second of two classes, or for each of more."""
        scores = self._scores(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> Any:
        """The class of each row."""
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)]

    def _has_probabilities(self) -> bool:
        if self.link is None and not self._calls("softplus"):
            raise AttributeError('the scores are not known to be probabilities: pass `link="logit"` or `link="probit"`')
        return True

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: Any) -> Array:
        """The logarithm of `predict_proba`."""
        scores = self._scores(X)
        logs = _LOG_PROBABILITIES[self.link or "logit"](
            np.hstack([-scores, scores]) if scores.shape[1] == 1 else scores
        )
        return np.asarray(logs - logsumexp(logs, axis=1, keepdims=True))

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any) -> Array:
        """For each row, the probability of each of `classes_`. Those of more than two are scaled to add up to 1."""
        return np.asarray(np.exp(self.predict_log_proba(X)))
