"""Logistic regression for scikit-learn, which this module alone needs."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _callbacks, _keywords, _linear
from ._arguments import Floats, flag, flat, is_masked, real
from ._data import compressed, is_sparse
from ._messages import warn

__all__ = ["LogisticRegression"]

# How many classes a warning names.
_NAMED = 8


class LogisticRegression(_callbacks.Mixin, ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Logistic regression with ℓ2, fitted as by `ahb fit`, and with its certificate.

    It minimises (Σ wᵢ·lossᵢ + ‖coef‖²/2C)/Σ wᵢ, with the multinomial loss for many classes.
    The intercept has no penalty, unless `solver` is "liblinear", which gives it one.

    The parameters are scikit-learn's, but `tol` bounds the gap f − f*. `dual`, `n_jobs`,
    `random_state` and the other solvers change nothing, and ℓ1 is refused. Besides scikit-learn's
    attributes it has `gap_bound_`, a proved bound on that gap; without a penalty there is seldom
    one, and it is None.

    >>> model = LogisticRegression().fit([[0], [1], [2], [3]], ["no", "no", "yes", "yes"])
    >>> model.predict([[2.5]]).tolist(), model.gap_bound_ <= 1e-8
    (['yes'], True)
    """

    def __init__(
        self,
        penalty: str | None = "l2",
        *,
        C: float = 1.0,
        l1_ratio: float | None = 0.0,
        dual: bool = False,
        tol: float = 1e-8,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: dict[Any, float] | str | None = None,
        random_state: object = None,
        solver: str = "lbfgs",
        max_iter: int = 100_000,
        multi_class: str = "auto",
        verbose: int = 0,
        warm_start: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.penalty = penalty
        self.C = C
        self.l1_ratio = l1_ratio
        self.dual = dual
        self.tol = tol
        self.fit_intercept = fit_intercept
        self.intercept_scaling = intercept_scaling
        self.class_weight = class_weight
        self.random_state = random_state
        self.solver = solver
        self.max_iter = max_iter
        self.multi_class = multi_class
        self.verbose = verbose
        self.warm_start = warm_start
        self.n_jobs = n_jobs

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of an earlier release lacks the later keywords.
        super().__setstate__({**vars(LogisticRegression()), **state})

    @_callbacks.managed
    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "LogisticRegression":
        """Fit to the rows X, dense or sparse, and their classes y."""
        X, labels = self._validated(X, y=y)
        check_classification_targets(labels)
        with _callbacks.task(self, X, labels, sample_weight):
            self._fit(X, labels, sample_weight)
        return self

    def _fit(self, X: Any, labels: NDArray[Any], sample_weight: ArrayLike | None) -> None:
        classes = np.unique(labels)
        codes = np.searchsorted(classes, labels).astype(np.uint32)
        if len(classes) < 2:
            raise ValueError("y has only one class, and a fit needs two")
        settings = _keywords.settings(self, len(classes))
        row_weights = _keywords.row_weights(sample_weight, self.class_weight, classes, codes)
        settings["weights"] = row_weights
        vectors = 1 if len(classes) == 2 else len(classes)
        features = X.shape[1]
        scale = settings["bias"] or 1.0
        settings["start"] = self._start((vectors, features), scale)
        fitted = _linear.fit(X, codes, len(classes), settings)

        weights = fitted["weights"].reshape(vectors, -1)
        self.classes_: NDArray[Any] = classes
        # By columns, as a prediction reads them.
        self.coef_: Any = np.asfortranarray(weights[:, :features])
        self.intercept_: Floats = scale * weights[:, features:].sum(axis=1)
        self.n_iter_: NDArray[np.int64] = np.array([fitted["iterations"]])
        self.gap_bound_: float | None = fitted["gap_bound"]
        _warn_of_lone_classes(classes, codes)
        _warn_of_shortfall(fitted)

    def _validated(self, X: Any, **more: Any) -> Any:
        """It leaves the type and the layout alone, and NaN to be found as the rows are read."""
        if is_sparse(X) and len(X.shape) == 2 and X.format != "csr":
            X = compressed("X", X)
        if is_masked(X):
            raise ValueError("X has masked values")
        return validate_data(self, X, accept_sparse=True, ensure_all_finite=False, **more)

    def _start(self, shape: tuple[int, int], scale: float) -> Floats | None:
        if not flag("warm_start", self.warm_start) or not hasattr(self, "coef_"):
            return None
        weights, intercepts = self._model()
        if weights.T.shape != shape:
            return None
        columns = [weights.T, intercepts / scale] if self.fit_intercept else [weights.T]
        start = np.column_stack(columns)
        return flat(start) if np.isfinite(start).all() else None

    def _model(self) -> tuple[Floats, Floats]:
        """The weights, with a column for each intercept. Both may have been set by hand."""
        coef = real("coef_", self.coef_.toarray() if is_sparse(self.coef_) else self.coef_)
        if coef.ndim not in (1, 2) or coef.size == 0:
            raise ValueError(f"coef_ must have rows and columns, but its shape is {coef.shape}")
        coef = np.atleast_2d(coef)
        intercepts = flat(real("intercept_", self.intercept_))
        if len(intercepts) == 1:
            intercepts = intercepts.repeat(len(coef))
        if len(intercepts) != len(coef):
            raise ValueError(f"coef_ has {len(coef)} rows, but intercept_ has {len(intercepts)}")
        return flat(coef.T).reshape(coef.T.shape), intercepts

    def _scores(self, X: Any) -> Floats:
        if not hasattr(self, "coef_"):
            check_is_fitted(self, "coef_")
        weights, intercepts = self._model()
        # scikit-learn's checks take far longer than one row does, and would find nothing here.
        is_plain = _linear.lies_well(X) if type(X) is np.ndarray else _linear.is_csr(X)
        fits = is_plain and X.shape[1:] == weights.shape[:1] and X.shape[0] > 0
        if not fits or hasattr(self, "feature_names_in_"):
            X = self._validated(X, reset=False)
        if X.shape[1] != len(weights):
            raise ValueError(f"X has {X.shape[1]} features, but coef_ has {len(weights)}")
        return _linear.scores(X, weights, intercepts)

    def decision_function(self, X: Any) -> Floats:
        """For each row, the log-odds of `classes_[1]`, or the score of each of many classes."""
        scores = self._scores(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> NDArray[Any]:
        """The likeliest class of each row."""
        scores = self.decision_function(X)
        codes = (scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)
        return np.asarray(self.classes_).take(codes)

    def predict_proba(self, X: Any) -> Floats:
        """For each row, the probability of each of `classes_`."""
        return _linear.probabilities(self._scores(X))

    def predict_log_proba(self, X: Any) -> Floats:
        """The logarithm of `predict_proba`."""
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def sparsify(self) -> "LogisticRegression":
        """Hold `coef_` as a sparse matrix."""
        check_is_fitted(self, "coef_")
        self.coef_ = scipy.sparse.csr_matrix(self.coef_)
        return self

    def densify(self) -> "LogisticRegression":
        """Hold `coef_` as an array again."""
        check_is_fitted(self, "coef_")
        if is_sparse(self.coef_):
            self.coef_ = self.coef_.toarray()
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _warn_of_lone_classes(classes: NDArray[Any], codes: NDArray[Any]) -> None:
    lone = classes[np.bincount(codes) == 1].tolist()
    if lone and len(classes) > 2:
        more = f" and {len(lone) - _NAMED} more" if len(lone) > _NAMED else ""
        warn(f"y has only one row of each of these classes: {lone[:_NAMED]}{more}")


def _warn_of_shortfall(fitted: dict[str, Any]) -> None:
    if fitted["is_separable"]:
        warn(
            "Classes are separable, so without a penalty the weights grow without end, and "
            "their size means nothing; give a finite C.",
            ConvergenceWarning,
        )
    if shortfall := fitted["shortfall"]:
        warn(f"{shortfall[0].upper()}{shortfall[1:]}", ConvergenceWarning)
