"""The caller's function as a problem of a study."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _native
from ._arguments import Floats, flag, number, positive, real, vector
from ._returned import pair, shaped

_FUNCTIONS = ("function", "noisy_gradient", "validation")
_KEYS = ("kind", "name", "start", "L", "mu", "optimum", "vectorized", *_FUNCTIONS)


class Function:
    """Evaluates all points of a step, which come and go as flat arrays."""

    def __init__(self, problem: dict[str, Any]) -> None:
        for key in problem.keys() - _KEYS:
            raise ValueError(f"problem: unknown key `{key}`; a function has {', '.join(_KEYS)}")
        for key in {"function", "start"} - problem.keys():
            raise ValueError(f"problem: the key `{key}` is missing")
        for key in _FUNCTIONS:
            if key in problem and not callable(problem[key]):
                raise TypeError(f"problem: `{key}` must be a function")
        self.problem = problem
        self.start = vector("start", problem["start"])
        self.is_vectorized = flag("vectorized", problem.get("vectorized", False))

    def described(self, callables: list[Callable[..., Any]]) -> _native.Function:
        """What the study needs to know of it. It joins `callables`, where the study finds it."""
        smoothness = positive("L", self.problem["L"]) if "L" in self.problem else math.nan
        constants = (smoothness, number("mu", self.problem.get("mu", 0), 0))
        index = len(callables)
        callables += [self, self._held_out]
        validation = index + 1 if "validation" in self.problem else None
        is_noisy = "noisy_gradient" in self.problem
        return _native.Function(index, self.start, constants, self._optimum(), is_noisy, validation)

    def _held_out(self, points: Floats) -> Floats:
        rows = points.reshape(-1, len(self.start))
        is_start = np.array_equal(rows[0], self.start)
        with np.errstate(over="ignore", invalid="ignore"):
            found = [
                shaped("validation loss", self.problem["validation"](x), x.shape[:-1]).copy()
                for x in ([rows] if self.is_vectorized else rows)
            ]
        if is_start and not np.isfinite(found[0][0]):
            raise ValueError("`validation` gives a NaN or an infinity at the start")
        return np.concatenate(found)

    def _optimum(self) -> tuple[float, list[float] | None] | None:
        if (given := self.problem.get("optimum")) is None:
            return None
        if real("optimum", given).ndim == 0:
            return float(vector("optimum", given)[0]), None
        point = vector("optimum", given, len(self.start))
        values, _ = self(point.copy(), None)
        return float(vector("the value at the optimum", values)[0]), point.tolist()

    def __call__(self, points: Floats, draw: tuple[int, int] | None) -> tuple[Floats, Floats]:
        rows = points.reshape(-1, len(self.start))
        is_start = points[0] == self.start[0] and np.array_equal(rows[0], self.start)
        # A grid has steps that diverge, and their overflow is no news.
        with np.errstate(over="ignore", invalid="ignore"):
            if self.is_vectorized:
                values, gradients = self._call(rows, draw)
            else:
                # Copied at once, since the function may use its arrays again.
                found = [[part.copy() for part in self._call(x, draw)] for x in rows]
                values, gradients = map(np.concatenate, zip(*found, strict=True))
        if is_start and not (
            np.isfinite(values[:1]).all() and np.isfinite(gradients[: len(self.start)]).all()
        ):
            raise ValueError("the function gives a NaN or an infinity at its start")
        return values, gradients

    def _call(self, x: Floats, draw: tuple[int, int] | None) -> tuple[Floats, Floats]:
        shape = x.shape
        if draw is not None:
            found = self.problem["noisy_gradient"](x, np.random.default_rng(draw))
            return np.empty(0), shaped("gradient", found, shape)
        value, gradient = pair(self.problem["function"](x))
        return shaped("value", value, shape[:-1]), shaped("gradient", gradient, shape)
