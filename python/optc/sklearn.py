"""scikit-learn estimators made from a model's text.

>>> lasso = Regressor('''
...     param X; param y; param weight = 0.1
...     var coef[cols(X)]; var intercept
...     minimize mean(huber(X * coef + intercept - y, 1)) + weight * norm1(coef)''')
>>> search = GridSearchCV(lasso, {"weight": [0.01, 0.1, 1]})  # doctest: +SKIP
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from ._arrays import Array
from ._errors import Error
from ._model import Model
from ._solution import Solution

if TYPE_CHECKING:
    from typing_extensions import Self

__all__ = ["Classifier", "Regressor"]

_NO_ANSWER = ("infeasible", "unbounded", "locally_infeasible", "diverged")


class _Estimator(BaseEstimator):
    def __init__(
        self,
        model: str,
        *,
        coef: str = "coef",
        intercept: str = "intercept",
        options: dict[str, Any] | None = None,
        **parameters: Any,
    ) -> None:
        """
        Args:
            model: The text of a model with the parameters `X` and `y`.
            coef: The name of its variable, or report, that has an entry for each column of `X`.
            intercept: The name of its scalar offset. Under the default name, it need not have one.
            options: Keywords for `Model.solve`.
            parameters: Values for the model's other parameters, which `set_params` and searches can also give.
        """
        self.model = model
        self.coef = coef
        self.intercept = intercept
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

    def _solve(self, X: Any, targets: Iterable[Array], data: dict[str, Any]) -> tuple[Array, Array]:
        """Solves for each target, and gives a row of coefficients and an intercept for each."""
        model = Model(self.model).set({**self._parameters, **data, "X": X})
        self.solutions_ = [model.set(y=y).solve(**{"warm_start": False, **(self.options or {})}) for y in targets]
        coefs, intercepts = zip(*(self._read(solution, X.shape[1]) for solution in self.solutions_), strict=True)
        return np.array(coefs), np.array(intercepts)

    def _read(self, solution: Solution, columns: int) -> tuple[Array, float]:
        if solution.status in _NO_ANSWER:
            raise Error(f"the model has no answer on this data:\n{solution}")
        if not solution.is_solved:
            message = " ".join([f"The solve ended as {solution.status}.", *solution.notes])
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        if self.coef not in solution or np.size(solution[self.coef]) != columns:
            raise Error(f"the model needs a variable `{self.coef}[cols(X)]`: declare it, or name yours with `coef=`")
        if self.intercept in solution and np.size(solution[self.intercept]) == 1:
            return np.ravel(solution[self.coef]), float(np.sum(solution[self.intercept]))
        if self.intercept in solution or self.intercept != "intercept":
            raise Error(f"the model needs a scalar variable `{self.intercept}` for its intercept")
        if scalars := [name for name, value in solution.variables.items() if name != self.coef and np.ndim(value) == 0]:
            message = f"Predictions have no intercept. If `{scalars[0]}` is one, pass `intercept={scalars[0]!r}`."
            warnings.warn(f"{message} If not, add `report intercept = 0` to the model.", stacklevel=2)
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
    """A linear regressor whose loss, penalties and constraints are a model's. It predicts `X @ coef_ + intercept_`.

    Attributes:
        coef_: An entry for each feature.
        intercept_: The offset.
        solutions_: A list of the one `optc.Solution`.
    """

    def fit(self, X: Any, y: Any, **data: Any) -> Regressor:
        """Solves the model. `data` gives any of its other parameters, such as a `sample_weight` that it declares."""
        X, y = validate_data(self, X, y, accept_sparse="csr", y_numeric=True)
        coefs, intercepts = self._solve(X, [y], data)
        self.coef_, self.intercept_ = coefs[0], float(intercepts[0])
        return self

    def predict(self, X: Any) -> Array:
        """The fitted value of each row."""
        return self._scores(X)


class Classifier(ClassifierMixin, _Estimator):
    """A linear classifier whose loss, penalties and constraints are a model's. The model sees `y` as -1 and 1.

    Of two classes, the second is 1. With more, the model is solved for each class against the rest.

    Attributes:
        classes_: The classes, sorted.
        coef_: A row for each solve, with an entry for each feature.
        intercept_: An offset for each solve.
        solutions_: The `optc.Solution` of each solve.
    """

    def fit(self, X: Any, y: Any, **data: Any) -> Classifier:
        """Solves the model. `data` gives any of its other parameters, such as a `sample_weight` that it declares."""
        X, y = validate_data(self, X, y, accept_sparse="csr")
        check_classification_targets(y)
        classes = np.unique(y)
        if len(classes) < 2:
            raise ValueError("a classifier needs at least two classes, but the data has only one class")
        chosen = classes[1:] if len(classes) == 2 else classes
        self.coef_, self.intercept_ = self._solve(X, (np.where(y == each, 1.0, -1.0) for each in chosen), data)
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
