"""The older part of a long average, in f64 on the host.

A slot in f32 loses a move that is under half of its last digit. So once the shares are small, the
slot is folded into the archive and begins again, with shares that are large among its few steps:

    average = older + weight · (slot − older)

That takes no memory of an accelerator, nor f64 there, and a step takes no longer.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import torch
from torch import Tensor

from ._blend import Move, converted

# Above this share, f32 follows a weight to within 0.05% of its size.
_LEAST_SHARE = 2**-13
# A slot that has an archive is folded sooner, since that then costs next to nothing.
_LEAST_RECENT_SHARE = 2**-10
# So few steps add up to no error, as long as their shares are at least half of the least.
_SHORT_RUN = 2**12


def widened(mean: Tensor) -> Tensor:
    dtype = torch.promote_types(mean.dtype, torch.float64)
    return converted(mean, torch.device("cpu"), dtype, copy=True)


@dataclass
class Older:
    """One slot's archive."""

    means: dict[str, Tensor]
    #: That of the slot itself in the average.
    weight: float = 0.0
    #: The means in the slot's type and on its device, for whoever reads them at every step.
    nearby: dict[str, Tensor] = field(default_factory=dict)


class Archive:
    def __init__(self) -> None:
        self.slots: dict[int, Older] = {}
        self.keeps_nearby = False

    def rescaled(
        self, moves: Sequence[Move], steps: int, means: Mapping[str, list[Tensor]]
    ) -> Sequence[Move]:
        """The moves of the slots that make these moves of the averages."""
        least = _LEAST_SHARE if steps > _SHORT_RUN else _LEAST_SHARE / 2
        return [(slot, self._own_share(slot, share, least, means)) for slot, share in moves]

    def _own_share(
        self, slot: int, share: float, least: float, means: Mapping[str, list[Tensor]]
    ) -> float:
        if share == 1:
            self.slots.pop(slot, None)
        older = self.slots.get(slot)
        if older is None:
            if share >= least or not _needs_archive(means):
                return share
            older = Older({name: widened(slots[slot]) for name, slots in means.items()})
            self.slots[slot] = older
        elif share < _LEAST_RECENT_SHARE * older.weight:
            for name, mean in older.means.items():
                mean.lerp_(widened(means[name][slot]), older.weight)
            older.weight = 0.0
            older.nearby.clear()
        older.weight += share * (1 - older.weight)
        return share / older.weight

    def whole(self, name: str, slot: int, recent: Tensor) -> Tensor:
        """A slot's mean over all of its steps."""
        older = self.slots.get(slot)
        if older is None:
            return recent
        mean = older.nearby.get(name)
        if mean is None:
            mean = converted(older.means[name], recent.device, recent.dtype)
        if self.keeps_nearby:
            older.nearby[name] = mean
        return mean.lerp(recent, older.weight)

    def carry_over(
        self,
        means: Mapping[str, list[Tensor]],
        history: Callable[[str, dict[str, Tensor]], Tensor | None],
    ) -> None:
        """Take the names of these means. One without a history has always been as it is."""
        for slot, older in self.slots.items():
            found = {name: history(name, older.means) for name in means}
            older.means = {
                name: widened(means[name][slot]) if mean is None else mean
                for name, mean in found.items()
            }
            older.nearby.clear()

    def overwrite(self, name: str, slot: int, value: Tensor) -> None:
        if older := self.slots.get(slot):
            older.means[name] = widened(value)
            older.nearby.pop(name, None)


def _needs_archive(means: Mapping[str, list[Tensor]]) -> bool:
    narrow = (torch.float32, torch.complex64)
    return any(slots[0].dtype in narrow and not slots[0].is_meta for slots in means.values())
