"""DataFrames of pandas and Polars as tables, which are read by the same rules as files."""

import datetime
import sys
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


def columns(frame: Any) -> list[tuple[str, Any]]:
    """With their names. An index of pandas that has a name is one too, as in its CSV."""
    if not hasattr(frame, "iloc"):
        return [(str(name), column) for name, column in zip(frame.columns, frame, strict=True)]
    levels = [
        (str(name), frame.index.get_level_values(place).to_series())
        for place, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]
    return levels + [(str(name), column) for name, column in frame.items()]


def table(name: str, named: list[tuple[str, Any]], rows: int) -> _native.Table:
    """Of columns with their names."""
    built = _native.Table(name, rows)
    for title, column in named:
        numbers = _numbers(column)
        if numbers is not None and not has_long_numbers(column):
            built.add_numbers(title, numbers)
        elif _are_dates(column):
            built.add_dates(title)
        else:
            built.add_texts(title, texts(column), _is_category(column))
    return built


def has_long_numbers(column: Any) -> bool:
    """Whether it has whole numbers that would lose digits as floats, as ids do."""
    is_whole = _type(column).startswith(("int64", "uint64", "int128"))
    return is_whole and bool((abs(_numbers(column)) >= _EXACT).any())


def _type(column: Any) -> str:
    """Such as `float64`, `category` or `datetime`, in either library."""
    return str(column.dtype).lower()


def _is_category(column: Any) -> bool:
    return _type(column).startswith(("categor", "enum", "dictionary"))


def _numbers(column: Any) -> Any:
    """As floats with NaN for a gap, and durations as seconds. None unless that is what it holds."""
    kind = _type(column)
    if kind.startswith(("timedelta", "duration")):
        durations = np.asarray(column.to_numpy() if hasattr(column, "to_numpy") else column)
        return flat(durations / np.timedelta64(1, "s"))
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
