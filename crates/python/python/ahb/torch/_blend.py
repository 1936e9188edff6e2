"""Moves the means towards the weights, with PyTorch's fused operations."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from ._shards import is_sharded, local

#: A slot, and the share of the way that it moves.
Move = tuple[int, float]
#: An axis, and a start and a length along it.
Cut = tuple[int, int, int]

# Weights of another type or device than their means are converted in this many batches or more,
# so that the temporaries stay under a tenth of one average.
_BATCHES = 16
# Under this many numbers the calls cost more than the memory is worth.
_SMALLEST_BATCH = 1024
# On a CPU a batch of this many stays in the cache between its conversion and its use.
_CACHED_BATCH = 2**18


def converted(
    tensor: Tensor, device: torch.device, dtype: torch.dtype, copy: bool = False
) -> Tensor:
    """`tensor.to`, but f64 is made and unmade on the host, since MPS has none."""
    if tensor.is_mps and device.type != "mps":
        tensor = tensor.cpu()
    elif device.type == "mps":
        tensor = tensor.to(dtype)
    return tensor.to(device, dtype, copy=copy)


@dataclass(frozen=True)
class _Piece:
    """A weight or a part of it, and the same entries of each of its means."""

    weight: Tensor
    cuts: tuple[Cut, ...]
    means: list[Tensor]

    def entries(self) -> Tensor:
        # A view of a weight would go stale when its `data` is assigned, so none is kept.
        entries = local(self.weight) if is_sharded(self.weight) else self.weight
        for cut in self.cuts:
            entries = entries.narrow(*cut)
        return entries

    def split(self, most: int) -> Iterator["_Piece"]:
        shape = self.means[0].shape
        if shape.numel() <= most:
            yield self
            return
        axis = next(axis for axis, length in enumerate(shape) if length > 1)
        stride = max(1, most * shape[axis] // shape.numel())
        for start in range(0, shape[axis], stride):
            cut = (axis, start, min(stride, shape[axis] - start))
            means = [mean.narrow(*cut) for mean in self.means]
            yield from _Piece(self.weight, (*self.cuts, cut), means).split(most)


class _Batch:
    """Pieces of one type and device, which one call moves."""

    def __init__(self, pieces: list[_Piece], needs_converting: bool) -> None:
        self._pieces = pieces
        self._needs_converting = needs_converting
        self._slots = [list(slot) for slot in zip(*(piece.means for piece in pieces), strict=True)]
        are_whole = not any(piece.cuts or is_sharded(piece.weight) for piece in pieces)
        self._weights = [piece.weight for piece in pieces] if are_whole else None

    def move(self, moves: Sequence[Move]) -> None:
        weights = self._weights or [piece.entries() for piece in self._pieces]
        if self._needs_converting:
            like = self._slots[0][0]
            weights = [converted(weight, like.device, like.dtype) for weight in weights]
        for slot, share in moves:
            if share == 1:
                # Unlike a move all the way, a copy forgets a NaN.
                torch._foreach_copy_(self._slots[slot], weights)
            else:
                torch._foreach_lerp_(self._slots[slot], weights, share)


def _converted_batches(pieces: list[_Piece], most: int) -> Iterator[_Batch]:
    batch: list[_Piece] = []
    size = 0
    for part in (part for piece in pieces for part in piece.split(most)):
        if size + part.means[0].numel() > most:
            yield _Batch(batch, needs_converting=True)
            batch, size = [], 0
        batch.append(part)
        size += part.means[0].numel()
    yield _Batch(batch, needs_converting=True)


class Blend:
    """The calls that update these weights' means, planned once."""

    def __init__(self, pairs: Sequence[tuple[Tensor, list[Tensor]]]) -> None:
        groups = defaultdict(list)
        for weight, means in pairs:
            kinds = (weight.device, weight.dtype), (means[0].device, means[0].dtype)
            groups[kinds].append(_Piece(weight, (), means))
        most = max(sum(means[0].numel() for _, means in pairs) // _BATCHES, _SMALLEST_BATCH)
        self._batches: list[_Batch] = []
        for (source, target), pieces in groups.items():
            if source == target:
                self._batches.append(_Batch(pieces, needs_converting=False))
            else:
                size = min(most, _CACHED_BATCH) if source[0].type == "cpu" else most
                self._batches += _converted_batches(pieces, size)

    def move(self, moves: Sequence[Move]) -> None:
        # As `no_grad`, which would cost a tenth of a small update.
        was_enabled = torch.is_grad_enabled()
        try:
            torch._C._set_grad_enabled(False)
            for batch in self._batches:
                batch.move(moves)
        finally:
            torch._C._set_grad_enabled(was_enabled)
