"""The runs of a generator, and the problem as it sees it."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from . import _native
from ._arguments import Floats, real


class Objective:
    """The `f` of a generator. Under noise, all calls of one step have the same batch.

    `L`, `mu` and `least_value` are the problem's; the first and the last are None where they are
    not known. `iterations` is the length of the run.
    """

    def __init__(
        self, name: str, oracle: _native.Oracle, callables: Sequence[Any], dimension: int
    ) -> None:
        self.L, self.mu, self.least_value = oracle.constants()
        self.iterations = oracle.iterations
        self._name, self._dimension = name, dimension
        own = oracle.function()
        self._oracle = oracle if own is None else _Own(callables[own[0]], own[1], dimension)
        self._iteration = self._gradients = 0
        self._peak: Any = None

    def gradient(self, x: Any) -> Floats:
        """The gradient at a point, or at each row."""
        x = self._points(x)
        self._gradients += 1
        return self._oracle.gradients(self._iteration, x.ravel()).reshape(x.shape)

    def value(self, x: Any) -> Any:
        """The value at a point, or a flat array with that of each row."""
        x = self._points(x)
        values = self._oracle.values(self._iteration, x.ravel())
        return values if x.ndim == 2 else values[0]

    def _points(self, x: Any) -> Floats:
        points = _floats(f"{self._name}: a point", x)
        if points.ndim not in (1, 2) or points.shape[-1] != self._dimension:
            raise ValueError(
                f"{self._name}: a point has {self._dimension} coordinates, "
                f"but f was given the shape {points.shape}"
            )
        return points


def _floats(name: str, given: Any) -> Floats:
    is_ready = type(given) is np.ndarray and given.dtype == np.float64 and given.flags.aligned
    return given if is_ready else np.array(real(name, given), dtype=np.float64)


class _Own:
    """The caller's own function as an oracle. It is never given a point that is not finite."""

    def __init__(self, function: Any, seed: int | None, dimension: int) -> None:
        self._function, self._seed, self._dimension = function, seed, dimension

    def gradients(self, k: int, points: Floats) -> Floats:
        draw = None if self._seed is None else (self._seed, k)
        return self._where_finite(points, self._dimension, lambda x: self._function(x, draw)[1])

    def values(self, k: int, points: Floats) -> Floats:
        return self._where_finite(points, 1, lambda x: self._function(x, None)[0])

    def _where_finite(self, points: Floats, width: int, call: Callable[[Floats], Floats]) -> Floats:
        rows = points.reshape(-1, self._dimension)
        is_finite = np.isfinite(rows).all(axis=1)
        found = np.full((len(rows), width), np.nan)
        if is_finite.any():
            found[is_finite] = call(rows[is_finite].ravel()).reshape(-1, width)
        return found.ravel()


class Generator:
    """One call of a method's function: for one run, or with a row for each."""

    def __init__(
        self,
        function: Callable[..., Iterator[Any]],
        f: Objective,
        x: Floats,
        keywords: dict[str, Any],
        is_paced: bool,
    ) -> None:
        self._f, self._shape = f, x.shape
        keywords = {
            key: value.copy() if isinstance(value, np.ndarray) else value
            for key, value in keywords.items()
        }
        # A schedule writes into the array that the generator holds.
        f._peak = None if "alpha" not in keywords else np.array(keywords["alpha"])
        self._is_paced = is_paced
        if is_paced:
            self._alpha = keywords["alpha"] = np.array(keywords["alpha"])
        self._steps = function(f, x.copy(), **keywords)
        if not inspect.isgenerator(self._steps):
            raise TypeError(f"{f._name}: a method must be a generator, which yields each next x")

    def step(self, k: int, factor: float) -> tuple[Floats, int]:
        """The next iterate, and how many gradients that took."""
        f = self._f
        f._iteration, f._gradients = k, 0
        if self._is_paced:
            np.multiply(f._peak, factor, out=self._alpha)
        try:
            given = next(self._steps)
        except StopIteration:
            raise ValueError(
                f"{f._name}: the generator ended after {k} of {f.iterations} steps"
            ) from None
        x = _floats(f"{f._name}: what it yields", given)
        if x.shape != self._shape:
            raise ValueError(
                f"{f._name}: it must yield the next x, with the shape {self._shape}, "
                f"but it gave the shape {x.shape}"
            )
        return x, f._gradients


class Runs:
    """All step sizes of one method under one seed, which step together."""

    def __init__(self, generators: list[Generator], points: Floats) -> None:
        self._generators, self._points = generators, points

    def __call__(self, k: int, factor: float, going: list[bool]) -> tuple[Floats, list[int]]:
        counts = [0] * len(going)
        # A grid has steps that diverge, and their overflow is no news.
        with np.errstate(all="ignore"):
            if len(self._generators) == 1:
                x, count = self._generators[0].step(k, factor)
                return x.ravel(), [count] * len(going)
            for run, generator in enumerate(self._generators):
                if going[run]:
                    self._points[run], counts[run] = generator.step(k, factor)
        return self._points.ravel(), counts
