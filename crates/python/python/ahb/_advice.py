"""Advice on quadratics. The keywords are the command's flags, and the results its JSON."""

import os
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._arguments import flag, flat, number, parameter, real, text, vector, whole
from ._data import compressed, is_sparse
from ._record import Record

# Past this order a dense copy is refused before it is made; the crates have their own, lower limit.
_MAX_SPARSE_ORDER = 10_000


def deviation(
    *,
    alpha: float | str,
    beta: float | str,
    method: str = "heavy-ball",
    eigenvalues: ArrayLike | None = None,
    interval: ArrayLike | None = None,
    matrix: Any = None,
    averaging: str = "none",
    curve: bool = False,
) -> Record:
    """How far heavy ball, or `method="nesterov"`, can overshoot on a quadratic.

    Give one of `eigenvalues`, `interval=(mu, L)` and `matrix` (an array, or a Matrix Market file).
    `alpha` and `beta` are numbers, forms like "1/L", or "optimal".

    >>> round(deviation(interval=(1, 1e4), alpha="optimal", beta="optimal").deviation)
    26
    """
    quadratic, step = _quadratic(eigenvalues, interval, matrix), _step(method, alpha, beta)
    scheme = text("averaging", averaging)
    return Record(_native.assess(quadratic, None, step, scheme, flag("curve", curve)))


def risk(
    *,
    alpha: float | str,
    beta: float | str,
    method: str = "heavy-ball",
    noise: ArrayLike,
    iterations: int,
    eigenvalues: ArrayLike | None = None,
    interval: ArrayLike | None = None,
    dimension: int | None = None,
    matrix: Any = None,
    averaging: str = "none",
    start: ArrayLike | None = None,
    curve: bool = False,
) -> Record:
    """The exact expected `gap` on a quadratic with noisy gradients, and its `bias` and `variance`.

    `noise` and `start` (1) are one number, or one for each eigenvalue. An `interval` needs a
    `dimension`.

    >>> risk(eigenvalues=[2], noise=4, iterations=9, alpha="1/L", beta=0).gap
    4.0
    """
    quadratic, step = _quadratic(eigenvalues, interval, matrix), _step(method, alpha, beta)
    scheme = text("averaging", averaging)
    noisy = _noise(dimension, noise, start, iterations)
    return Record(_native.assess(quadratic, noisy, step, scheme, flag("curve", curve)))


def tune(
    *,
    eigenvalues: ArrayLike | None = None,
    interval: ArrayLike | None = None,
    matrix: Any = None,
    max_deviation: float | None = None,
    noise: ArrayLike | None = None,
    iterations: int | None = None,
    dimension: int | None = None,
    start: ArrayLike | None = None,
    margin: float | None = None,
    averaging: str | None = None,
    safe: bool = False,
) -> Record:
    """The best `alpha` and `beta` on a quadratic.

    With `max_deviation`: the fastest that stay under it. With `noise` and `iterations`: those, and
    the `averaging`, with the lowest expected gap. Either holds if each eigenvalue is off by the
    share `margin`: by default 0.01, and 0 for a `matrix`. `safe` keeps to where convergence is
    guaranteed on every smooth function with this μ and L.

    >>> tune(interval=(1, 900), max_deviation=3, safe=True).convergence
    'guaranteed'
    """
    if (max_deviation is None) == (noise is None):
        raise TypeError("give either max_deviation or noise")
    if noise is not None and iterations is None:
        raise TypeError("noise needs iterations, the length of the run")
    quadratic, safe = _quadratic(eigenvalues, interval, matrix), flag("safe", safe)
    scheme = None if averaging is None else text("averaging", averaging)
    share = None if margin is None else number("margin", margin)
    if noise is not None:
        noisy = _noise(dimension, noise, start, iterations)
        return Record(_native.tune(quadratic, noisy, scheme, share, safe))
    for name, given in {"iterations": iterations, "dimension": dimension, "start": start}.items():
        if given is not None:
            raise TypeError(f"{name} goes with noise, and not with max_deviation")
    cap = number("max_deviation", max_deviation, 1)
    return Record(_native.tune(quadratic, cap, scheme, share, safe))


def _quadratic(eigenvalues: object, interval: object, matrix: Any) -> dict[str, Any]:
    if sum(given is not None for given in (eigenvalues, interval, matrix)) != 1:
        raise TypeError("give one of eigenvalues, interval and matrix")
    if eigenvalues is not None:
        return {"eigenvalues": vector("eigenvalues", eigenvalues)}
    if interval is not None:
        return {"interval": vector("interval", interval, 2).tolist()}
    if isinstance(matrix, str | os.PathLike):
        return {"path": os.fspath(matrix)}
    if is_sparse(matrix) and matrix.ndim == 2:
        if max(matrix.shape) > _MAX_SPARSE_ORDER:
            raise ValueError(
                f"matrix has the shape {matrix.shape}, which is too large; give its interval"
            )
        matrix = compressed("matrix", matrix).toarray()
    array = real("matrix", matrix)
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise ValueError(f"matrix must be square, but its shape is {array.shape}")
    return {"entries": flat(array)}


def _step(method: object, alpha: object, beta: object) -> tuple[str, str, str]:
    return text("method", method), parameter("alpha", alpha), parameter("beta", beta)


def _noise(
    dimension: object, noise: object, start: object, iterations: object
) -> tuple[int | None, list[float], list[float], int]:
    return (
        None if dimension is None else whole("dimension", dimension),
        vector("noise", noise).tolist(),
        [] if start is None else vector("start", start).tolist(),
        whole("iterations", iterations),
    )
