"""Keywords as a spec, with the arrays and functions that it names."""

import json
import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _frame, _native
from ._arguments import Floats, vector
from ._data import dataset
from ._function import Function
from ._methods import Methods

_MAX_DEPTH = 4
_MAX_RANGE = 10_000_000


class Spec:
    """Each key has a line of its own, after the name by which an error calls it."""

    def __init__(self, keys: dict[str, Any], problem: object, method: object) -> None:
        self.lines: list[tuple[str, str]] = []
        self.data: list[_native.Data] = []
        self.tables: list[_native.Table] = []
        self.functions: list[Function] = []
        self.methods = Methods()
        self._names: dict[tuple[object, ...], str] = {}
        self._counts = {"data": 0, "validation": 0}
        self._add(keys, "")
        for kind, given in (("problem", problem), ("method", method)):
            for place, table in _tables(kind, given):
                is_problem = kind == "problem"
                grid = [self._named(table)] if is_problem else self.methods.tables(place, table)
                for plain in grid:
                    self.lines.append((place, f"[[{kind}]]"))
                    self._add(plain, place)

    def _add(self, table: dict[str, Any], place: str) -> None:
        for key, value in table.items():
            if value is not None:
                name = f"{place}[{key!r}]" if place else key
                self.lines.append((name, f"{_key(key)} = {_toml(name, value)}"))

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
            isinstance(item, tuple | str | os.PathLike) or _frame.is_frame(item) for item in data
        )
        sets = data if is_list else [data]
        held_out = problem.get("validation")
        if any(map(_is_table, sets)) or (_is_table(held_out) and all(map(_is_path, sets))):
            return self._with_tables(problem, sets)
        named = {**problem, "data": [self._name(item, problem) for item in sets]}
        if isinstance(held_out, tuple | list):
            named["validation"] = self._name_held_out(held_out, sets, problem)
        elif held_out is not None and not isinstance(held_out, str | os.PathLike | numbers.Real):
            raise TypeError('validation must be a share such as "20%", a pair (X, y), or a path')
        return named

    def _fresh_name(self, kind: str) -> str:
        self._counts[kind] += 1
        return f"{kind} {self._counts[kind]}" if self._counts[kind] > 1 else kind

    def _with_tables(self, problem: dict[str, Any], sets: list[Any]) -> dict[str, Any]:
        """A DataFrame has its label in a column, or comes as X in a pair (X, y)."""
        held_out = problem.get("validation")
        pairs = [item for item in [*sets, held_out] if isinstance(item, tuple | list)]
        if not all(_is_table(item) for item in sets if isinstance(item, tuple | list)):
            raise TypeError("where one X in data is a DataFrame, every X must be one")
        frames = [item if _frame.is_frame(item) else item[0] for item in sets if _is_table(item)]
        named = dict(problem)
        if pairs and "label" not in problem:
            if _frame.is_frame(held_out):
                raise TypeError("beside a pair (X, y) in data, validation must be a pair too")
            if isinstance(held_out, tuple | list) and len(pairs) == 1:
                raise TypeError(
                    "beside a pair (X, y) in validation, name data's label with `label`"
                )
            taken = {title.lower() for rows in frames for title, _ in _frame.columns(rows)}
            named["label"] = "y"
            while named["label"] in taken:
                named["label"] += "_"

        def name(kind: str, given: Any) -> Any:
            if isinstance(given, str | os.PathLike | numbers.Real):
                return given
            rows, labels = (given, None) if _frame.is_frame(given) else _pair(kind, given)
            columns = _frame.columns(rows) if _frame.is_frame(rows) else _like(frames[0], rows)
            if labels is not None:
                columns.append((named["label"], _column(labels)))
            title = self._fresh_name(kind)
            self.tables.append(_frame.table(title, columns, len(rows)))
            return title

        named["data"] = [name("data", item) for item in sets]
        return named if held_out is None else named | {"validation": name("validation", held_out)}

    def _name(self, data: Any, problem: dict[str, Any]) -> str:
        if isinstance(data, str | os.PathLike):
            return os.fsdecode(data)
        rows, labels = _pair("data", data)
        # The same labels are coded alike only under the same rules.
        key = (id(rows), id(labels), _has_classes(problem), bool(problem.get("exact_case")))
        if key not in self._names:
            self._names[key] = self._fresh_name("data")
            self.data.append(dataset(self._names[key], rows, _labels(problem, labels)))
        return self._names[key]

    def _name_held_out(self, held_out: Any, sets: list[Any], problem: dict[str, Any]) -> str:
        """Its labels mean what they do in the training data."""
        if len(sets) != 1 or _is_path(sets[0]):
            raise ValueError("validation may be a pair (X, y) only where data is one pair too")
        rows, labels = _pair("validation", held_out)
        _, training_labels = sets[0]
        name = self._fresh_name("validation")
        self.data.append(dataset(name, rows, _labels(problem, training_labels, labels)))
        return name


def _has_classes(problem: dict[str, Any]) -> bool:
    return str(problem.get("kind")).strip().lower() == "logreg"


def _is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def _is_table(given: Any) -> bool:
    """Whether it is a DataFrame, or a pair whose X is one."""
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    return _frame.is_frame(given[0] if is_pair else given)


def _like(frame: Any, rows: Any) -> list[tuple[str, Any]]:
    """The columns of an array, under the names of those of `frame`."""
    array = np.asarray(rows)
    if array.shape[1:] != (len(frame.columns),):
        raise ValueError(
            f"validation must have the {len(frame.columns)} columns of data, "
            f"but its shape is {array.shape}"
        )
    return list(zip(map(str, frame.columns), array.T, strict=True))


def _column(labels: Any) -> Any:
    """A Series as it is, and anything else as an array."""
    return labels if hasattr(labels, "to_list") else np.asarray(labels).reshape(-1)


def _pair(name: str, given: Any) -> tuple[Any, Any]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise TypeError(f"{name} must be a pair (X, y), a DataFrame, or a path")
    return given[0], given[1]


def _texts(given: object) -> list[str] | None:
    """The labels, if they are text or ids. One that is missing is empty."""
    labels = np.asarray(given)
    is_column = labels.size == len(np.atleast_1d(labels)) and labels.dtype.kind in "OUT"
    has_text = is_column and any(isinstance(label, str) for label in labels.flat)
    if has_text or _frame.has_long_numbers(labels):
        return _frame.texts(labels.reshape(-1))
    return None


def _labels(problem: dict[str, Any], training: object, held_out: object = None) -> Floats:
    """Those of `training` as numbers, or those of `held_out` with the same meaning."""
    texts = _texts(training) if _has_classes(problem) else None
    if texts is None:
        return vector("y", training) if held_out is None else vector("validation's y", held_out)
    others = [] if held_out is None else _frame.texts(np.ravel(np.asarray(held_out)))
    codes = _native.class_codes(texts, others, bool(problem.get("exact_case")))
    return vector("y", codes[held_out is not None])


def _tables(kind: str, given: Any) -> list[tuple[str, dict[str, Any]]]:
    is_list = isinstance(given, list | tuple)
    tables = list(given) if is_list else [given]
    if not tables or not all(isinstance(table, Mapping) for table in tables):
        raise TypeError(f"{kind} must be a dict, or a list of them")
    places = [f"{kind}[{index}]" for index in range(len(tables))] if is_list else [kind]
    filled = [{key: value for key, value in table.items() if value is not None} for table in tables]
    return list(zip(places, filled, strict=True))


def _key(key: object) -> str:
    if isinstance(key, str) and key.isascii() and key.isidentifier():
        return key
    return _toml("a key", str(key))


def _toml(place: str, value: Any, depth: int = 0) -> str:
    if isinstance(value, str | os.PathLike):
        return json.dumps(os.fsdecode(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer):
        return str(int(value))
    if isinstance(value, float | np.floating):
        return repr(float(value))
    if isinstance(value, range) and value[_MAX_RANGE:]:
        raise ValueError(f"{place} is a range past the limit of {_MAX_RANGE} numbers")
    if depth < _MAX_DEPTH:
        if isinstance(value, Mapping):
            pairs = ((_key(key), _toml(place, item, depth + 1)) for key, item in value.items())
            return "{" + ", ".join(f"{key} = {item}" for key, item in pairs) + "}"
        if isinstance(value, list | tuple | range):
            return "[" + ", ".join(_toml(place, item, depth + 1) for item in value) + "]"
        if hasattr(value, "__array__"):
            return _toml(place, np.asarray(value).tolist(), depth + 1)
    raise TypeError(
        f"{place} must be a number, a string or a list, but it is a {type(value).__name__}"
    )
