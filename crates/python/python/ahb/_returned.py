"""What the caller's function returned, converted or refused."""

from typing import Any

from ._arguments import Floats, flat, real


def pair(found: Any) -> tuple[Any, Any]:
    """The value and the gradient."""
    if not isinstance(found, tuple | list) or len(found) != 2:
        raise TypeError(
            f"the function must return (value, gradient), but it returned a {type(found).__name__}"
        )
    return found[0], found[1]


def alone(found: Any) -> None:
    """Refuse a value that came with its gradient, where none was announced."""
    if isinstance(found, tuple) and len(found) == 2:
        raise TypeError("the function returned a pair; if that is (value, gradient), give jac=True")


def shaped(what: str, found: object, shape: tuple[int, ...]) -> Floats:
    """An array of this shape, but for axes of length 1."""
    if found is None:
        raise TypeError(f"the function returned None as its {what}")
    array = real(f"the function's {what}", found)
    if array.shape != shape and array.squeeze().shape != tuple(n for n in shape if n != 1):
        raise ValueError(
            f"the function's {what} must have the shape {shape}, but its shape is {array.shape}"
        )
    return flat(array)


def value(found: object) -> float:
    """One number."""
    return float(shaped("value", found, ())[0])


def gradient(found: object, length: int) -> Floats:
    """A number for each coordinate."""
    return shaped("gradient", found, (length,))
