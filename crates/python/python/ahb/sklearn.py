"""Logistic regression for scikit-learn, which this module alone needs."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _native
from ._arguments import Floats, flag, flat, is_masked, number, positive, real, vector, whole
from ._data import compressed, dataset, is_sparse

__all__ = ["LogisticRegression"]


class LogisticRegression(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Binary logistic regression with ℓ2, fitted as by `ahb fit`, and with its certificate.

    It minimises (Σ wᵢ·lossᵢ + ‖coef‖²/2C)/Σ wᵢ, and the intercept has no penalty. The parameters
    are scikit-learn's, but `tol` bounds the gap f − f*, and `random_state` changes nothing. Besides
    scikit-learn's attributes it has `gap_bound_`, a proved bound on that gap; without a penalty
    there is seldom one, and it is None.

    >>> model = LogisticRegression().fit([[0], [1], [2], [3]], ["no", "no", "yes", "yes"])
    >>> model.predict([[2.5]]).tolist(), model.gap_bound_ <= 1e-8
    (['yes'], True)
    """

    def __init__(
        self,
        penalty: str | None = "l2",
        *,
        C: float = 1.0,
        tol: float = 1e-8,
        fit_intercept: bool = True,
        class_weight: dict[Any, float] | str | None = None,
        max_iter: int = 100,
        warm_start: bool = False,
        random_state: object = None,
    ) -> None:
        self.penalty = penalty
        self.C = C
        self.tol = tol
        self.fit_intercept = fit_intercept
        self.class_weight = class_weight
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.random_state = random_state

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "LogisticRegression":
        """Fit to the rows X, dense or sparse, and their two classes y."""
        if self.penalty not in ("l2", None):
            raise ValueError(f'penalty must be "l2" or None, but it is {self.penalty!r}')
        settings = {
            "c": math.inf if self.penalty is None else number("C", self.C),
            "tolerance": positive("tol", self.tol),
            "max_iterations": whole("max_iter", self.max_iter),
            "has_intercept": flag("fit_intercept", self.fit_intercept),
            "is_balanced": self.class_weight == "balanced",
        }
        X, labels = self._validated(X, y=y)
        check_classification_targets(labels)
        classes, codes = np.unique(labels, return_inverse=True)
        if len(classes) > 2:
            raise ValueError(
                f"Only binary classification is supported. y has {len(classes)} classes: "
                "wrap this estimator in sklearn.multiclass.OneVsRestClassifier."
            )
        if len(classes) < 2:
            raise ValueError("y has only one class, and a fit needs two")
        weights, start = self._weights(sample_weight, classes, codes), self._start(X.shape[1])
        fitted = _native.fit(
            dataset("X", X, flat(codes)), {**settings, "weights": weights, "start": start}
        )

        self.classes_: NDArray[Any] = classes
        self.coef_: Floats = fitted["weights"][np.newaxis]
        self.intercept_: Floats = np.array([fitted["intercept"]])
        self.n_iter_: NDArray[np.int64] = np.array([fitted["iterations"]])
        self.gap_bound_: float | None = fitted["gap_bound"]
        if fitted["status"] != "converged":
            warnings.warn(_shortfall(fitted), ConvergenceWarning, stacklevel=2)
        return self

    def _validated(self, X: Any, **more: Any) -> Any:
        """It leaves the type and the layout alone, and NaN to be found as the rows are read."""
        X = compressed("X", X) if is_sparse(X) and len(X.shape) == 2 else X
        if is_masked(X):
            raise ValueError("X has masked values")
        return validate_data(self, X, accept_sparse=True, ensure_all_finite=False, **more)

    def _weights(
        self, sample_weight: object, classes: NDArray[Any], codes: NDArray[Any]
    ) -> Floats | None:
        if sample_weight is not None and real("sample_weight", sample_weight).ndim == 0:
            sample_weight = np.full(len(codes), sample_weight)
        weights = (
            None if sample_weight is None else vector("sample_weight", sample_weight, len(codes))
        )
        if weights is not None and (weights.min() < 0 or weights.max() == 0):
            raise ValueError(
                "sample_weight must have no negative weight, and at least one that is not zero"
            )
        if self.class_weight in (None, "balanced"):
            return weights
        if not isinstance(self.class_weight, dict):
            raise ValueError(
                f'class_weight must be a dict, "balanced" or None, but it is {self.class_weight!r}'
            )
        known = classes.tolist()
        if self.class_weight.keys() - known and set(known) - self.class_weight.keys():
            raise ValueError(
                f"class_weight has the classes {list(self.class_weight)}, but y has {known}"
            )
        factors = np.array(
            [number("class_weight", self.class_weight.get(label, 1), 0) for label in known]
        )
        return flat(factors[codes] if weights is None else factors[codes] * weights)

    def _start(self, features: int) -> Floats | None:
        if not flag("warm_start", self.warm_start) or np.shape(getattr(self, "coef_", ())) != (
            1,
            features,
        ):
            return None
        return flat(np.append(self.coef_, self.intercept_ if self.fit_intercept else []))

    def decision_function(self, X: Any) -> Floats:
        """The log-odds of `classes_[1]` for each row."""
        check_is_fitted(self, "coef_")
        data = dataset("X", self._validated(X, reset=False), None)
        return _native.margins(data, flat(self.coef_), float(self.intercept_[0]))

    def predict(self, X: Any) -> NDArray[Any]:
        """The likelier class of each row."""
        is_positive = self.decision_function(X) > 0
        return self.classes_[is_positive.astype(np.intp)]

    def predict_proba(self, X: Any) -> Floats:
        """For each row, the probability of each of `classes_`."""
        margins = self.decision_function(X)
        return np.column_stack([_native.probabilities(-margins), _native.probabilities(margins)])

    def predict_log_proba(self, X: Any) -> Floats:
        """The logarithm of `predict_proba`."""
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.classifier_tags.multi_class = False
        return tags


def _shortfall(fitted: dict[str, Any]) -> str:
    cause = "raise max_iter" if fitted["status"] == "max-iterations" else f"it {fitted['status']}"
    bound = "" if fitted["gap_bound"] is None else f" The gap is at most {fitted['gap_bound']:.1e}."
    suspect = f" {fitted['suspect']}" if fitted["suspect"] else ""
    return (
        f"The fit did not reach tol in {fitted['iterations']} iterations; {cause}.{bound}{suspect}"
    )
