"""The crates' messages name the command's flags and a spec's lines. Here there are keywords."""

import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_places: ContextVar[Sequence[str]] = ContextVar("places", default=())
# The packages whose frames can lie between a user's line and a warning of ours.
_GO_BETWEENS = {"ahb", "contextlib", "sklearn", "torch"}


def _reword(message: str) -> str:
    if (place := re.match(r"study, line (\d+), column \d+: ", message)) and _places.get():
        return f"{_places.get()[int(place[1]) - 1]}: {message[place.end() :]}"
    flags = r"(?<!\S)--(dimension|interval|margin|max-deviation|exact-case|ignore)\b"
    return re.sub(flags, lambda flag: f"`{flag[1].replace('-', '_')}`", message)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _GO_BETWEENS:
        frame, level = frame.f_back, level + 1
    warnings.warn(_reword(message), category, stacklevel=level)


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


@contextmanager
def reworded(places: Sequence[str] = ()) -> Iterator[None]:
    """Reword the crates' refusals and warnings. `places` names each line of a spec."""
    token = _places.set(places)
    try:
        yield
    except ValueError as error:
        # The caller's own exceptions have passed through more frames, and stay as they are.
        own = error.__traceback__
        if type(error) is ValueError and own and own.tb_next and not own.tb_next.tb_next:
            error.args = (_reword(str(error)),)
        raise
    finally:
        _places.reset(token)
