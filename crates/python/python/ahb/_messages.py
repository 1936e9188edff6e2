"""Warnings at the user's own line, and the error for a missing extra."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# The packages whose frames can lie between a user's line and a warning of ours.
_GO_BETWEENS = {"ahb", "contextlib", "functools", "sklearn", "torch"}


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _GO_BETWEENS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def needing(extra: str) -> Iterator[None]:
    """Around the imports of an optional part, so that a missing one says how to get it."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f'ahb.{extra} needs {error.name}. It comes with: pip install "ahb[{extra}]"',
            name=error.name,
        ) from None
