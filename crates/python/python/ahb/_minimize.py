"""One run on the caller's function."""

import inspect
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native, _returned
from ._arguments import Floats, flag, number, parameter, positive, text, vector, whole
from ._messages import warn
from ._record import Record

_MAXITER = 10_000
_ENDLESS = 2**63 - 1
# SciPy's ways to ask for finite differences.
_DIFFERENCES = ("2-point", "3-point", "cs")
# For each of our statuses, SciPy's, and what its message adds about the caller's arguments.
_ENDS = {
    "converged": (0, ": the gradient is within it, or lost in the function's rounding"),
    "completed": (1, ""),
    "stalled": (
        2,
        ". The function may be flat here, unbounded, or at a kink or the edge of its domain. "
        "A jac may be wrong, or rounding may keep it above a gtol",
    ),
    "diverged": (3, ""),
    "interrupted": (99, ": `callback` raised `StopIteration`"),
}


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    jac: Callable[..., Any] | bool | str | None = None,
    *,
    alpha: float | str | None = None,
    beta: float | str | None = None,
    averaging: str | None = None,
    nesterov: bool = False,
    second_point: str | None = None,
    L: float | None = None,
    mu: float | None = None,
    maxiter: float | None = _MAXITER,
    gtol: float | None = None,
    tol: float | None = None,
    norm: float = 2,
    callback: Callable[..., Any] | None = None,
    return_all: bool = False,
    disp: bool = False,
    ftol: float | None = None,
    workers: object = None,
    hess: object = None,
    hessp: object = None,
    bounds: object = None,
    constraints: object = (),
    **unknown: object,
) -> Any:
    """Minimise `fun` from `x0` by heavy ball. It also serves as a `method` of SciPy's `minimize`.

    `jac` is the gradient's function, or True if `fun` returns (value, gradient). Without it, each
    gradient takes 2n + 1 values or more, in central differences.

    Without `alpha`, each step chooses its own α and β, and goes downhill to a local minimum. It
    backs off from inf, NaN and guard values, and never ends above its start. It succeeds where the
    gradient is under 1e-8 and small beside what was gained, or is lost in the function's own
    rounding.

    With `alpha`, `beta` (0.9) and `averaging` ("none") apply, and the result is the average. It may
    overshoot. x₁ is x₀, as in the paper, unless `second_point` is "gradient-step". Forms like "1/L"
    need `L`, and "optimal" and the averaging "theory" also need `mu`. It succeeds at 1e-8.

    With `gtol` (or `tol`), it succeeds only where the gradient is within that, in the `norm`-norm.
    `gtol=0` checks nothing, which saves a gradient in each averaged step. It gives up after
    `maxiter` steps, which may be inf. `callback` takes x, or an `intermediate_result` with `x` and
    `fun`, and may raise StopIteration. `return_all` keeps the iterates in `allvecs`.

    `ftol` and `workers` change nothing: a value that falls slowly is no sign of a minimum, and
    `fun` is called in turn. `bounds` must bound nothing.

    The result has SciPy's `x`, `fun`, `jac`, `nit`, `nfev`, `njev`, `success`, `status` and
    `message`.

    >>> found = minimize(lambda x: ((x - 3) @ (x - 3), 2 * (x - 3)), [0, 0], jac=True)
    >>> found.success, found.x.round(6)
    (True, array([3., 3.]))
    """
    _refuse_what_cannot_be_honoured(fun, jac, bounds, constraints, callback)
    if unknown:
        category = getattr(sys.modules.get("scipy.optimize"), "OptimizeWarning", UserWarning)
        warn(f"Unknown solver options: {', '.join(unknown)}", category)
    if hess is not None or hessp is not None:
        warn("heavy ball does not use `hess` or `hessp`")
    tuned = {
        "beta": beta,
        "averaging": averaging,
        "nesterov": nesterov or None,
        "second_point": second_point,
    }
    if alpha is None and (given := [name for name, value in tuned.items() if value is not None]):
        raise ValueError(
            f"{given[0]} needs alpha: without it, each step chooses its own parameters"
        )
    if second_point not in (None, "repeat", "gradient-step") or (nesterov and second_point):
        raise ValueError(
            'second_point must be "repeat" or "gradient-step", and does not go with nesterov'
        )
    is_optimal = _says("optimal", alpha) or _says("optimal", beta)
    if nesterov and is_optimal:
        raise ValueError(
            'an "optimal" alpha or beta is for heavy ball, and does not go with nesterov'
        )
    if mu is None and ((is_optimal and L is not None) or _says("theory", averaging)):
        raise ValueError('"optimal" and the averaging "theory" need `mu`, the least curvature μ')
    steps = _steps(maxiter)
    if steps == _ENDLESS and _says("%", averaging):
        raise ValueError(f"the averaging {averaging!r} needs a finite maxiter")
    name, tolerance = ("tol", tol) if gtol is None else ("gtol", gtol)
    options = {
        "alpha": None if alpha is None else parameter("alpha", alpha),
        "beta": parameter("beta", 0.9 if beta is None else beta),
        "averaging": text("averaging", "none" if averaging is None else averaging),
        "nesterov": flag("nesterov", nesterov),
        "repeats_start": second_point != "gradient-step",
        "smoothness": math.nan if L is None else positive("L", L),
        "mu": math.nan if mu is None else number("mu", mu, 0),
        "maxiter": steps,
        "gtol": None if tolerance is None else number(name, tolerance, 0),
        "norm": number("norm", norm, 1),
    }

    def with_args(function: Callable[..., Any]) -> Callable[..., Any]:
        more = args if isinstance(args, tuple) else (args,)
        return (lambda x: function(x, *more)) if more else function

    function, start = with_args(fun), vector("x0", x0)
    returns_both = isinstance(jac, bool | np.bool_) and bool(jac)
    observer = None if callback is None else _Observer(callback, function, returns_both)
    iterates = [start.copy()]

    def keep(x: Floats) -> bool:
        iterates.append(x.copy())
        return observer is not None and observer(x)

    gradient = with_args(jac) if callable(jac) else returns_both
    found = _native.minimize(function, gradient, keep if return_all else observer, start, options)
    if return_all:
        found["allvecs"] = iterates
    found["nfev"] += observer.calls if observer else 0
    status, more = _ENDS[found["status"]]
    message = f"{found.pop('reason').capitalize()}{more}."
    if status == 0 and not math.isfinite(found["fun"]):
        status, message = 3, "The value is not finite."
    if disp:
        print(f"{message} The value is {found['fun']} after {found['nit']} iterations.")
    return _result({**found, "success": status == 0, "status": status, "message": message})


def _refuse_what_cannot_be_honoured(
    fun: object, jac: object, bounds: object, constraints: object, callback: object
) -> None:
    if not callable(fun) or not (callback is None or callable(callback)):
        raise TypeError(f"{'callback' if callable(fun) else 'fun'} must be a function")
    is_word = isinstance(jac, str) and jac in _DIFFERENCES
    if not (jac is None or is_word or callable(jac) or isinstance(jac, bool | np.bool_)):
        raise ValueError(f"jac must be a function, True, None or one of {_DIFFERENCES}")
    if bounds is not None and not _is_unbounded(bounds):
        raise ValueError(
            "heavy ball cannot honour bounds; for a minimum inside them, return inf outside"
        )
    if constraints is not None and not (isinstance(constraints, list | tuple) and not constraints):
        raise ValueError("heavy ball cannot honour constraints")


def _says(word: str, given: object) -> bool:
    return isinstance(given, str) and word in given.lower()


def _is_unbounded(bounds: Any) -> bool:
    """For SciPy's `Bounds`, or its pairs with None for no bound."""
    try:
        pairs = np.broadcast(bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
        return all(low in (None, -math.inf) and high in (None, math.inf) for low, high in pairs)
    except (TypeError, ValueError):
        return False


def _steps(maxiter: float | None) -> int:
    if maxiter is None:
        return _MAXITER
    return _ENDLESS if number("maxiter", maxiter) >= _ENDLESS else whole("maxiter", maxiter)


def _result(fields: dict[str, Any]) -> Any:
    """SciPy's own type for those who use SciPy."""
    return getattr(sys.modules.get("scipy.optimize"), "OptimizeResult", Record)(fields)


class _Observer:
    """Calls either form of SciPy's callbacks, and tells whether to stop."""

    def __init__(
        self, callback: Callable[..., Any], function: Callable[..., Any], returns_both: bool
    ) -> None:
        self.callback, self.function, self.returns_both = callback, function, returns_both
        self.calls = 0
        try:
            parameters = set(inspect.signature(callback).parameters)
        except (TypeError, ValueError):
            parameters = set()
        self.takes_result = parameters == {"intermediate_result"}

    def __call__(self, x: Floats) -> bool:
        if self.takes_result:
            self.calls += 1
            found = self.function(x.copy())
            value = _returned.value(_returned.pair(found)[0] if self.returns_both else found)
        try:
            if self.takes_result:
                self.callback(intermediate_result=_result({"x": x, "fun": value}))
            else:
                self.callback(x)
        except StopIteration:
            return True
        return False
