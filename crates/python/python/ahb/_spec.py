"""Keywords as a spec, with the arrays and functions that it names."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _native
from ._arguments import Floats, vector
from ._data import dataset
from ._function import Function

_MAX_DEPTH = 4


class Spec:
    """Each key has a line of its own, so that the line of an error names it."""

    def __init__(self, keys: dict[str, Any], problem: object, method: object) -> None:
        self.lines: list[str] = []
        self.places: list[str] = []
        self.data: list[_native.Data] = []
        self.functions: list[Function] = []
        self._names: dict[tuple[int, int], str] = {}
        self._add(keys, "")
        for kind, given in (("problem", problem), ("method", method)):
            for place, table in _tables(kind, given):
                self.lines.append(f"[[{kind}]]")
                self.places.append(place)
                self._add(self._named(table) if kind == "problem" else table, place)

    def _add(self, table: dict[str, Any], place: str) -> None:
        for key, value in table.items():
            if value is not None:
                self.places.append(f"{place}[{key!r}]" if place else key)
                self.lines.append(f"{_key(key)} = {_toml(self.places[-1], value)}")

    def _named(self, problem: dict[str, Any]) -> dict[str, Any]:
        """With a name or an index in place of what TOML cannot hold."""
        kind, data = problem.get("kind"), problem.get("data")
        if isinstance(kind, str) and kind.strip().lower() == "function":
            self.functions.append(Function(problem))
            count = len(self.functions)
            name = problem.get("name", "function" if count == 1 else f"function {count}")
            return {"kind": kind, "name": name, "function": count - 1}
        if data is None:
            return problem
        is_list = isinstance(data, list) and all(
            isinstance(item, tuple | str | os.PathLike) for item in data
        )
        return {
            **problem,
            "data": [self._name(item, kind == "logreg") for item in (data if is_list else [data])],
        }

    def _name(self, data: Any, has_classes: bool) -> str:
        if isinstance(data, str | os.PathLike):
            return os.fsdecode(data)
        if not isinstance(data, tuple | list) or len(data) != 2:
            raise TypeError("data must be a pair (X, y), or a path")
        rows, labels = data
        if (key := (id(rows), id(labels))) not in self._names:
            self._names[key] = f"data {len(self.data) + 1}" if self.data else "data"
            self.data.append(dataset(self._names[key], rows, _labels(labels, has_classes)))
        return self._names[key]


def _labels(given: object, has_classes: bool) -> Floats:
    """Of two texts, the later in sort order is the positive class."""
    labels = np.asarray(given)
    if has_classes and labels.size and all(isinstance(label, str) for label in labels.flat):
        return vector("y", np.unique(labels, return_inverse=True)[1].reshape(labels.shape))
    return vector("y", given)


def _tables(kind: str, given: Any) -> list[tuple[str, dict[str, Any]]]:
    is_list = isinstance(given, list | tuple)
    tables = list(given) if is_list else [given]
    if not tables or not all(isinstance(table, Mapping) for table in tables):
        raise TypeError(f"{kind} must be a dict, or a list of them")
    return [
        (
            f"{kind}[{index}]" if is_list else kind,
            {key: value for key, value in table.items() if value is not None},
        )
        for index, table in enumerate(tables)
    ]


def _key(key: object) -> str:
    return (
        key
        if isinstance(key, str) and key.isascii() and key.isidentifier()
        else _toml("a key", str(key))
    )


def _toml(place: str, value: Any, depth: int = 0) -> str:
    if isinstance(value, str | os.PathLike):
        return json.dumps(os.fsdecode(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer):
        return str(int(value))
    if isinstance(value, float | np.floating):
        return repr(float(value))
    if depth < _MAX_DEPTH:
        if isinstance(value, Mapping):
            return (
                "{"
                + ", ".join(
                    f"{_key(key)} = {_toml(place, item, depth + 1)}" for key, item in value.items()
                )
                + "}"
            )
        if isinstance(value, list | tuple | range):
            return "[" + ", ".join(_toml(place, item, depth + 1) for item in value) + "]"
        if hasattr(value, "__array__"):
            return _toml(place, np.asarray(value).tolist(), depth + 1)
    raise TypeError(
        f"{place} must be a number, a string or a list, but it is a {type(value).__name__}"
    )
