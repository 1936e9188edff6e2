"""A generator, or an optimizer of PyTorch or optax, as a method of a study."""

import functools
import inspect
import itertools
import numbers
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _native, _optimizers
from ._arguments import Floats, flag
from ._generators import Generator, Objective, Runs

# The key that has each kind's code.
_KINDS = {"function": "function", "torch": "optimizer", "optax": "optimizer"}
_WRAPPERS = {"torch": _optimizers.of_torch, "optax": _optimizers.of_optax}
# These keys are the study's. Any other is a keyword of the method.
_OURS = ("kind", "name", "alpha", "averaging", "warmup", "decay", "record_control")
_UNMADE = "a class or a function, such as optax.adam, and not yet made; its rate is `alpha`"
_LONGEST_VALUE = 40
_MAX_GRID = 10_000


@dataclass
class Method:
    """One point of a method's grid of keywords."""

    name: str
    function: Callable[..., Iterator[Any]]
    keywords: dict[str, Any]
    is_vectorized: bool

    def begin(
        self,
        callables: Sequence[Any],
        oracle: _native.Oracle,
        start: Floats,
        alphas: list[float],
        beta: float | None,
        is_paced: bool,
    ) -> Runs:
        def generator(x: Floats, alpha: Any) -> Generator:
            f = Objective(self.name, oracle, callables, len(start))
            # A method without a step size has 0 there.
            given = {"alpha": alpha if alphas[0] else None, "beta": beta}
            keywords = {key: value for key, value in given.items() if value is not None}
            return Generator(self.function, f, x, keywords | self.keywords, is_paced)

        points = np.tile(start, (len(alphas), 1))
        if self.is_vectorized:
            return Runs([generator(points, np.array(alphas)[:, None])], points)
        return Runs([generator(start, alpha) for alpha in alphas], points)


class Methods:
    """The caller's methods. The study finds each by its index."""

    def __init__(self) -> None:
        self.all: list[Method] = []
        self._owners: dict[str, tuple[object, ...]] = {}

    def tables(self, place: str, method: dict[str, Any]) -> list[dict[str, Any]]:
        """With an index in place of its code, and a table for each point of its keywords' grid."""
        kind = str(method.get("kind")).strip().lower()
        if kind not in _KINDS:
            return [method]
        keywords = {key: value for key, value in method.items() if key not in _OURS}
        ours = {key: value for key, value in method.items() if key in _OURS}
        code = keywords.pop(_KINDS[kind], None)
        if not callable(code):
            what = "a generator function" if kind == "function" else _UNMADE
            raise TypeError(f"{place}: `{_KINDS[kind]}` must be {what}")
        is_vectorized = kind == "function" and flag("vectorized", keywords.pop("vectorized", False))
        if _is_momentum(keywords.get("beta")):
            ours["beta"] = keywords.pop("beta")
        name = str(method.get("name", _name_of(code, kind)))
        if kind == "function":
            _require_keywords(name, code, [*keywords, *ours.keys() & {"alpha", "beta"}])
        for key in keywords.keys() & {"lr", "learning_rate"} if kind != "function" else ():
            raise ValueError(f"{place}: give `{key}` as `alpha`, so that the study can tune it")

        for key, value in keywords.items():
            if isinstance(value, str) and value == "search":
                raise ValueError(f"{place}: only `alpha` can be searched, so call `{key}` that")

        tables = []
        for point in _grid(place, keywords):
            varying = [key for key in point if len(_values(keywords[key])) > 1]
            label = " ".join([name, *(f"{key}={_shown(point[key])}" for key in varying)])
            label = self._distinct(label, (code, method.get("vectorized"), *point.items()))
            function = code
            if kind in _WRAPPERS:
                function, is_vectorized = _WRAPPERS[kind](code)
            shown = [part for key, value in point.items() for part in (key, _shown(value))]
            tables.append(ours | {"name": label, "method": len(self.all), "keywords": shown})
            self.all.append(Method(label, function, point, is_vectorized))
        return tables

    def _distinct(self, name: str, owner: tuple[object, ...]) -> str:
        """The study knows a method by its name, so other code or keywords get another."""
        for count in itertools.count(1):
            label = name if count == 1 else f"{name} ({count})"
            if _is_same(self._owners.setdefault(label, owner), owner):
                break
        return label


def _name_of(code: Any, default: str) -> str:
    if not isinstance(code, functools.partial):
        return str(getattr(code, "__name__", default))
    fixed = [f"{key}={_shown(value)}" for key, value in code.keywords.items()]
    return " ".join([_name_of(code.func, default), *fixed])


def _is_same(a: object, b: object) -> bool:
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(_is_same, a, b))
    return a is b or (isinstance(a, str | numbers.Real) and type(a) is type(b) and a == b)


def _values(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


def _is_momentum(given: Any) -> bool:
    """Whether it fits the tables' column `beta`."""
    return all(isinstance(beta, numbers.Real) and 0 <= float(beta) <= 1 for beta in _values(given))


def _grid(place: str, keywords: dict[str, Any]) -> list[dict[str, Any]]:
    lists = [_values(value) for value in keywords.values()]
    points = list(itertools.islice(itertools.product(*lists), _MAX_GRID + 1))
    if not 1 <= len(points) <= _MAX_GRID:
        raise ValueError(f"{place}: its lists must make a grid of 1 to {_MAX_GRID} points")
    return [dict(zip(keywords, point, strict=True)) for point in points]


def _shown(value: Any) -> str:
    """On one line, and without the semicolon that sets options apart."""
    text = repr(value) if isinstance(value, str) else str(getattr(value, "__name__", value))
    text = " ".join(text.replace(";", ",").split())
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 1] + "…"


def _require_keywords(name: str, function: Callable[..., Any], keys: list[str]) -> None:
    try:
        inspect.signature(function).bind(None, None, **dict.fromkeys(keys))
    except TypeError as error:
        call = ", ".join(["f", "x", *(f"{key}=…" for key in keys)])
        raise TypeError(f"{name}: it cannot be called with ({call}): {error}") from None
