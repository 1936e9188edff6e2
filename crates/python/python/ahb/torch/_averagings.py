"""The averagings of one run by name, and which slots each has."""

from collections.abc import Sequence

from .. import _native
from .._arguments import text
from .._messages import warn
from ._blend import Move

LAST_ITERATE = "none"


class Averagings:
    """The native module works out every share. All their slots are numbered in a row."""

    def __init__(self, given: str | Sequence[str], iterations: int | None) -> None:
        listed = list(given) if isinstance(given, list | tuple) else [given]
        if not listed:
            raise ValueError("averaging must name at least one")
        self._iterations = iterations
        #: The user's spelling of each, by its one true spelling. The first is the default.
        self.spellings: dict[str, str] = {}
        self._shares: dict[str, _native.Shares] = {}
        self.slots: dict[str, range] = {}
        self.slot_count = 0
        for spelling in listed:
            shares = _native.Shares(_name(spelling), iterations)
            if shares.name not in self._shares:
                self.spellings[shares.name] = _name(spelling)
                self._shares[shares.name] = shares
                self.slots[shares.name] = range(self.slot_count, self.slot_count + shares.slots)
                self.slot_count += shares.slots
        self._starts = [1.0] * self.slot_count

    def warn_of_length(self) -> None:
        for shares in self._shares.values():
            if shares.remark:
                warn(shares.remark)

    def find(self, spelling: str | None) -> str:
        """The true spelling of one of them, of the default, or of the last iterate."""
        if spelling is None:
            return next(iter(self.spellings))
        name = _native.Shares(_name(spelling), self._iterations).name
        if name != LAST_ITERATE and name not in self.spellings:
            kept = ", ".join(self.spellings.values())
            raise ValueError(f"averaging: {spelling} is not kept. This Average has {kept}")
        return name

    def after(self, steps: int) -> "Averagings":
        """The same averagings, this many steps from their start."""
        fresh = Averagings(list(self.spellings.values()), self._iterations)
        fresh.advance(steps)
        return fresh

    def advance(self, steps: int) -> list[Move]:
        """The moves towards an iterate that stands for this many steps."""
        moves = [
            (self.slots[name][slot], share)
            for name, shares in self._shares.items()
            for slot, share in shares.advance(steps)
        ]
        for slot, share in moves:
            self._starts[slot] *= 1 - share
        return moves

    def mixture(self, name: str) -> list[Move]:
        return [(self.slots[name][slot], share) for slot, share in self._shares[name].mixture()]

    def start_weight(self, name: str) -> float:
        """The weight that x₀ still has in this average."""
        weight = 0.0
        for slot, share in self.mixture(name):
            weight += share * (self._starts[slot] - weight)
        return weight


def _name(given: object) -> str:
    if hasattr(given, "param_groups"):
        raise TypeError("give the optimizer by its keyword: Average(model, optimizer=optimizer)")
    if isinstance(given, float):
        raise TypeError(f'averaging must be a name, such as "ema:{given}", but it is a number')
    return text("averaging", given)
