"""The keywords of scikit-learn's `LogisticRegression`, as the settings of a fit."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import Floats, flag, flat, number, positive, real, vector, whole
from ._messages import warn

_SOLVERS = ("lbfgs", "liblinear", "newton-cg", "newton-cholesky", "sag", "saga")
# What `tol=0` asks for: a few roundings of the objective's value.
_FINEST_GAP = 1e-15


def settings(model: Any, classes: int) -> dict[str, Any]:
    """Refuses what would be another optimum than that of the ℓ2 penalty."""
    if model.solver not in _SOLVERS:
        raise ValueError(f"solver must be one of {', '.join(_SOLVERS)}, but it is {model.solver!r}")
    _check_multi_class(model.multi_class, classes)
    flag("dual", model.dual)
    has_intercept = flag("fit_intercept", model.fit_intercept)
    # liblinear's intercept is the weight of a constant feature, and is penalised like any other.
    has_bias = has_intercept and model.solver == "liblinear" and classes == 2
    if model.solver == "liblinear" and classes > 2:
        warn(
            "liblinear has no model for many classes, so this is the multinomial one of the other "
            "solvers. For one class against the rest, wrap the estimator in OneVsRestClassifier."
        )
    return {
        "c": _c(model),
        "tolerance": positive("tol", model.tol) if number("tol", model.tol, 0) > 0 else _FINEST_GAP,
        "max_iterations": whole("max_iter", model.max_iter),
        "has_intercept": has_intercept and not has_bias,
        "bias": positive("intercept_scaling", model.intercept_scaling) if has_bias else None,
        "is_balanced": model.class_weight == "balanced",
        "is_verbose": model.verbose is True
        or bool(model.verbose and whole("verbose", model.verbose)),
    }


def _c(model: Any) -> float:
    if model.penalty not in ("l2", None, "elasticnet", "deprecated"):
        reason = ": ahb has no ℓ1 penalty" if model.penalty == "l1" else ""
        raise ValueError(f'penalty must be "l2" or None, but it is {model.penalty!r}{reason}')
    if model.penalty is None or (c := number("C", model.C)) == math.inf:
        return math.inf
    has_l1 = model.l1_ratio is not None and number("l1_ratio", model.l1_ratio) != 0
    if has_l1 or (model.penalty == "elasticnet" and model.l1_ratio is None):
        raise ValueError(
            f"l1_ratio must be 0, but it is {model.l1_ratio!r}: ahb has the ℓ2 penalty, and "
            "neither ℓ1 nor the elastic net"
        )
    return c


def _check_multi_class(scheme: object, classes: int) -> None:
    if scheme not in ("auto", "deprecated", "ovr", "multinomial"):
        raise ValueError(f'multi_class must be "auto", but it is {scheme!r}')
    if scheme == "ovr" and classes > 2:
        raise ValueError('for multi_class="ovr", wrap the estimator in OneVsRestClassifier')
    if scheme == "multinomial" and classes == 2:
        raise ValueError(
            'with two classes, multi_class="multinomial" is the usual model at twice the C: '
            "leave it out"
        )


def row_weights(
    sample_weight: object, class_weight: object, classes: NDArray[Any], codes: NDArray[Any]
) -> Floats | None:
    """The product of both weights. "balanced" is left to the fit."""
    if sample_weight is not None and real("sample_weight", sample_weight).ndim == 0:
        sample_weight = np.full(len(codes), sample_weight)
    weights = None if sample_weight is None else vector("sample_weight", sample_weight, len(codes))
    if weights is not None and (weights.min() < 0 or weights.max() == 0):
        raise ValueError(
            "sample_weight must have no negative weight, and at least one that is not zero"
        )
    if class_weight in (None, "balanced"):
        return weights
    if not isinstance(class_weight, dict):
        raise ValueError(
            f'class_weight must be a dict, "balanced" or None, but it is {class_weight!r}'
        )
    known = classes.tolist()
    if class_weight.keys() - known and set(known) - class_weight.keys():
        raise ValueError(f"class_weight has the classes {list(class_weight)}, but y has {known}")
    factors = np.array([number("class_weight", class_weight.get(label, 1), 0) for label in known])
    return flat(factors[codes] if weights is None else factors[codes] * weights)
