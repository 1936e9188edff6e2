"""Arguments in the types that the native module takes, or an error that names them."""

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def is_masked(given: object) -> bool:
    """NumPy imports its masked arrays only when they are asked for, which is slow."""
    return "numpy.ma" in sys.modules and np.ma.is_masked(given)


def real(name: str, given: object) -> NDArray[Any]:
    """An array of any real type and layout, with no copy if it is one already."""
    if type(given) is np.ndarray and given.dtype.kind == "f":
        return given
    if is_masked(given):
        raise ValueError(f"{name} has masked values")
    try:
        array = np.asarray(given)
        if array.dtype == object:
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{name} must be an array of real numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must have real numbers, but its type is {array.dtype}")
    return array


def flat(array: NDArray[Any], dtype: type = np.float64) -> NDArray[Any]:
    """In C order, aligned, and in the machine's own byte order."""
    # `np.require` takes longer than a small array's work.
    if array.dtype == dtype and array.flags.carray and type(array) is np.ndarray:
        return array.ravel()
    return np.require(array, dtype, ["C", "A", "E"]).reshape(-1)


def vector(name: str, given: object, length: int | None = None) -> Floats:
    """Finite numbers along one axis. A single number is a vector of one."""
    array = real(name, given)
    if array.ndim > 1 or array.size == 0 or length not in (None, array.size):
        wanted = f"the shape ({length},)" if length else "one axis and at least one number"
        raise ValueError(f"{name} must have {wanted}, but its shape is {array.shape}")
    numbers = flat(array)
    if not np.isfinite(numbers).all():
        index = np.argmin(np.isfinite(numbers))
        raise ValueError(f"{name} has a NaN or an infinity at index {index}")
    return numbers


def number(name: str, given: object, least: float = -math.inf) -> float:
    """A number that is not NaN."""
    if given is None or isinstance(given, str | bool) or real(name, given).ndim:
        raise TypeError(f"{name} must be a number, but it is {given!r}")
    value = float(real(name, given))
    if not value >= least:
        wanted = f"{least:g} or more" if math.isfinite(least) else "a number"
        raise ValueError(f"{name} must be {wanted}, but it is {value}")
    return value


def positive(name: str, given: object) -> float:
    """A finite number above 0."""
    if not 0 < (value := number(name, given)) < math.inf:
        raise ValueError(f"{name} must be positive and finite, but it is {value}")
    return value


def whole(name: str, given: object, least: int = 0) -> int:
    """A whole number, which may be written as 1e6."""
    value = number(name, given, least)
    if not value.is_integer() or value >= 2**63:
        raise ValueError(f"{name} must be a whole number below 2**63, but it is {given}")
    return int(given) if isinstance(given, int | np.integer) else int(value)


def flag(name: str, given: object) -> bool:
    """True or False, and not merely something that counts as one."""
    if not isinstance(given, int | np.bool_) or given not in (0, 1):
        raise TypeError(f"{name} must be True or False, but it is {given!r}")
    return bool(given)


def text(name: str, given: object) -> str:
    """A string."""
    if not isinstance(given, str):
        raise TypeError(f"{name} must be a string, but it is {given!r}")
    return given


def parameter(name: str, given: object) -> str:
    """A number, or a form such as "1/L", as the command would get it."""
    return given if isinstance(given, str) else repr(number(name, given))
