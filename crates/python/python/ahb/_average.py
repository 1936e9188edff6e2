"""An average of the iterates of a loop of one's own."""

import math
import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import flat, number, real, text, whole


class Average:
    """A running average of arrays of one shape. The first update is x₀.

    `averaging` is "uniform", "ema:0.999", "from:500", "tail:50", "polynomial:2", "geometric:1.01"
    or "none". "from:35%" needs the run's `iterations`, and "theory" its `alpha`, `beta` and `mu`.
    It is kept in f64, so that f32 updates lose nothing, and it can be pickled at any time.
    Threads may share it.

    >>> mean = Average("tail:2")
    >>> for x in ([1, 10], [2, 20], [4, 40]):
    ...     mean.update(x)
    >>> mean.value
    array([ 3., 30.])
    """

    def __init__(
        self,
        averaging: str = "uniform",
        *,
        iterations: int | None = None,
        alpha: float | None = None,
        beta: float | None = None,
        mu: float | None = None,
    ) -> None:
        given = {"alpha": alpha, "beta": beta, "mu": mu}
        theory = [
            math.nan if value is None else number(name, value) for name, value in given.items()
        ]
        length = None if iterations is None else whole("iterations", iterations)
        self._mean = _native.Mean(text("averaging", averaging), length, theory)
        self._averaging = averaging
        self._shape: tuple[int, ...] = ()
        self._is_single = False
        self._count = 0
        self._lock = threading.Lock()

    def update(self, x: ArrayLike) -> None:
        """Add the next iterate. One that is refused, as for a NaN, changes nothing."""
        array = real("x", x)
        is_single = array.dtype.kind == "f" and array.itemsize <= 4
        numbers = flat(array, np.float32 if is_single else np.float64)
        with self._lock:
            if self._count and array.shape != self._shape:
                raise ValueError(
                    f"x must have the shape {self._shape} of the first, but its shape is "
                    f"{array.shape}"
                )
            self._mean.update(numbers)
            if not self._count:
                self._shape, self._is_single = array.shape, is_single
            self._count += 1

    @property
    def value(self) -> NDArray[np.floating[Any]]:
        """The average, as a new array: f32 if the first update was, and otherwise f64."""
        with self._lock:
            if not self._count:
                raise ValueError("there is no average before the first update")
            mean = self._mean.value().reshape(self._shape)
        return mean.astype(np.float32 if self._is_single else np.float64, copy=False)

    @property
    def count(self) -> int:
        """How many updates there were."""
        return self._count

    def __repr__(self) -> str:
        return f"<Average {self._averaging} of {self._count} updates>"

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            state = {**self.__dict__, "_mean": self._mean.save()}
        del state["_lock"]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _mean=_native.Mean.load(state["_mean"]), _lock=threading.Lock())
