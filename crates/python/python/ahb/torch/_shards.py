"""Tensors that FSDP2 has split among the ranks. Each rank works on its own part alone."""

import sys
from typing import TYPE_CHECKING, TypeGuard

from torch import Tensor

if TYPE_CHECKING:
    from torch.distributed.tensor import DTensor

# It is slow to import, and missing from some builds. Whoever has such a tensor has imported it.
_MODULE = "torch.distributed.tensor"


def is_sharded(tensor: Tensor) -> TypeGuard["DTensor"]:
    return isinstance(tensor, getattr(sys.modules.get(_MODULE), "DTensor", ()))


def local(tensor: Tensor) -> Tensor:
    """This rank's part, in the tensor's own memory."""
    return tensor.detach().to_local() if is_sharded(tensor) else tensor.detach()  # type: ignore[attr-defined]


def spread(part: Tensor, like: Tensor) -> Tensor:
    """The tensor whose part on this rank is `part`, split as `like` is."""
    if not is_sharded(like):
        return part
    whole: Tensor = sys.modules[_MODULE].DTensor.from_local(
        part, like.device_mesh, like.placements, shape=like.shape, stride=like.stride()
    )
    return whole


def gathered(tensor: Tensor) -> Tensor:
    """The whole tensor. If it is sharded, every rank must ask."""
    return tensor.full_tensor() if is_sharded(tensor) else tensor


def is_split_alike(one: Tensor, other: Tensor) -> bool:
    """Whether this rank's parts of the two are the same entries."""
    if not (is_sharded(one) and is_sharded(other)):
        return is_sharded(one) == is_sharded(other)
    meshes = one.device_mesh, other.device_mesh
    return (
        one.placements == other.placements
        and meshes[0].shape == meshes[1].shape
        and meshes[0].get_coordinate() == meshes[1].get_coordinate()
    )


def part_for(like: Tensor, tensor: Tensor) -> Tensor:
    """The entries of `tensor` that this rank has of `like`."""
    if is_split_alike(tensor, like):
        return local(tensor)
    whole = gathered(tensor)
    if not is_sharded(like):
        return whole
    split = sys.modules[_MODULE].distribute_tensor
    return local(split(whole, like.device_mesh, like.placements, src_data_rank=None))
