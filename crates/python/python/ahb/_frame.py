"""DataFrames of pandas and Polars as tables, which are read by the same rules as files."""

import datetime
import sys
from collections.abc import Collection
from typing import Any

import numpy as np

from . import _native
from ._arguments import flat

# Whole numbers from here on lose digits as floats.
_EXACT = 2**53


def is_frame(given: object) -> bool:
    """It can be a library's only if that has been imported."""
    libraries = [sys.modules[name] for name in ("pandas", "polars") if name in sys.modules]
    return any(isinstance(given, library.DataFrame) for library in libraries)


def is_plain(frame: Any) -> bool:
    """Whether it is nothing but numbers without gaps, and so as good as an array."""
    columns = (_numbers(column) for _, column in _columns(frame))
    return all(numbers is not None and not np.isnan(numbers).any() for numbers in columns)


def has_gaps(column: Any) -> bool:
    """For a Series or an array."""
    numbers = _numbers(column)
    return "" in texts(column) if numbers is None else bool(np.isnan(numbers).any())


def names(frame: Any) -> list[str]:
    """Of its columns."""
    return [str(name) for name in frame.columns]


def table(name: str, frame: Any, more: dict[str, Any], text: Collection[str]) -> _native.Table:
    """With the columns of `more` after its own. Those in `text` keep all their digits."""
    built = _native.Table(name, len(frame))
    for title, column in [*_columns(frame), *more.items()]:
        numbers = _numbers(column)
        if numbers is not None and not (title in text and (abs(numbers) >= _EXACT).any()):
            built.add_numbers(title, numbers)
        elif _are_dates(column):
            built.add_dates(title)
        else:
            built.add_texts(title, texts(column), _is_category(column))
    return built


def _columns(frame: Any) -> list[tuple[str, Any]]:
    columns = frame.items() if hasattr(frame, "iloc") else zip(frame.columns, frame, strict=True)
    return [(str(name), column) for name, column in columns]


def _type(column: Any) -> str:
    """Such as `float64`, `category` or `datetime`, in either library."""
    return str(column.dtype).lower()


def _is_category(column: Any) -> bool:
    return _type(column).startswith(("categor", "enum", "dictionary"))


def _numbers(column: Any) -> Any:
    """As floats with NaN for a gap, and durations as seconds. None unless that is what it holds."""
    kind = _type(column)
    if kind.startswith(("timedelta", "duration")):
        return flat(
            np.asarray(column.to_numpy() if hasattr(column, "to_numpy") else column)
            / np.timedelta64(1, "s")
        )
    if not kind.startswith(("int", "uint", "float", "double", "bool")) or "interval" in kind:
        return None
    if hasattr(column, "iloc"):
        return flat(column.to_numpy(dtype=float, na_value=np.nan))
    return flat(np.asarray(column, dtype=float))


def _are_dates(column: Any) -> bool:
    return _type(column).startswith(("date", "time", "period"))


def texts(column: Any) -> list[str]:
    values = column.tolist() if isinstance(column, np.ndarray) else column.to_list()
    pandas = sys.modules.get("pandas")

    def text(value: Any) -> str:
        is_null = value is None or (pandas and (value is pandas.NA or value is pandas.NaT))
        if is_null or (isinstance(value, float) and np.isnan(value)):
            return ""
        if isinstance(value, datetime.timedelta):
            return repr(value.total_seconds())
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    return [text(value) for value in values]
