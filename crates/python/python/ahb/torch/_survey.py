"""The tensors of a model by name, and a quick way to tell that it has other ones now."""

import gc
import operator
from collections.abc import Container, Iterable, Mapping
from functools import cache
from typing import Any

from torch import Tensor, nn
from torch.nn.modules.batchnorm import _NormBase

from ._shards import is_sharded

# By the name of its class, the child of a wrapper that has no place in a weight's name. A user's
# own child that is called `module` keeps its place.
_WRAPPED = {
    "DataParallel": "module",
    "DistributedDataParallel": "module",
    "DeepSpeedEngine": "module",
    "OptimizedModule": "_orig_mod",
    "ActivationWrapper": "_checkpoint_wrapped_module",
}
_NO_FSDP1 = (
    "FSDP1 keeps the weights in flat buffers that cannot be averaged by name. Shard the model "
    "with FSDP2, torch.distributed.fsdp.fully_shard, or use DDP"
)
_NO_ZERO3 = (
    "DeepSpeed's ZeRO-3 leaves the model's weights empty between steps. Shard the model with "
    "FSDP2, torch.distributed.fsdp.fully_shard, or use ZeRO stage 1 or 2"
)


@cache
def _ancestors(kind: type) -> frozenset[str]:
    return frozenset(ancestor.__name__ for ancestor in kind.__mro__)


def is_a(module: object, name: str) -> bool:
    """By the name of a class, whose library may be slow to import or not installed."""
    kind: type = type(module)
    return name in _ancestors(kind)


def _keeps_statistics(module: nn.Module) -> bool:
    """BatchNorm and InstanceNorm, of whose classes TorchScript keeps only the names."""
    scripted = module.original_name if is_a(module, "ScriptModule") else ""
    return isinstance(module, _NormBase) or str(scripted).startswith(("BatchNorm", "InstanceNorm"))


def _wrapped_child(module: nn.Module) -> str | None:
    return next((child for name, child in _WRAPPED.items() if is_a(module, name)), None)


def joined(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name


def unwrapped(model: nn.Module) -> nn.Module:
    while child := _wrapped_child(model):
        model = getattr(model, child)
    return model


def reshard(model: nn.Module) -> None:
    """After a forward pass FSDP2 may hold gathered copies, which hide the shards and outlive a
    change to them."""
    for module in model.modules():
        if is_a(module, "FSDPModule"):
            module.reshard()  # type: ignore[operator]


def _require_usable(name: str, weight: Tensor) -> None:
    if hasattr(weight, "ds_id"):
        raise ValueError(_NO_ZERO3)
    if hasattr(weight, "_is_flat_param") or getattr(weight, "_fsdp_flattened", False):
        raise ValueError(_NO_FSDP1)
    if nn.parameter.is_lazy(weight):
        raise ValueError(f"{name} is lazy, and has no value yet. Run the model on one batch first")


class _Members:
    """The values of many small dictionaries."""

    def __init__(self, holders: list[Any]) -> None:
        self._holders = holders
        # TorchScript's holders are no dictionaries, and hide their members.
        self._are_visible = all(isinstance(holder, dict) for holder in holders)
        self._members = gc.get_referents(*holders)

    def are_the_same(self) -> bool:
        # In one call, four times as fast as by iterators.
        members = gc.get_referents(*self._holders)
        return (
            self._are_visible
            and len(members) == len(self._members)
            and all(map(operator.is_, members, self._members))
        )


class Survey:
    """The weights and the buffers that `state_dict` would have, as they are now."""

    def __init__(self, model: nn.Module) -> None:
        if not isinstance(model, nn.Module):
            raise TypeError(f"model must be a torch.nn.Module, but it is a {type(model).__name__}")
        reshard(model)
        #: Each tensor once, under its first name.
        self.tensors: dict[str, Tensor] = {}
        #: From every name to that first one. They differ where weights are tied.
        self.first_names: dict[str, str] = {}
        #: The module that holds the tensor of each name, and its key there.
        self.places: dict[str, tuple[nn.Module, str]] = {}
        self.modules: dict[str, nn.Module] = {}
        self.buffers: set[str] = set()
        #: The buffers that are running statistics of normalisation layers.
        self.statistics: set[str] = set()
        #: Those layers' counts of their batches.
        self.counters: set[str] = set()
        self._names_by_id: dict[int, str] = {}
        self._plain_paths: dict[str, str] = {}
        self._holders: list[Any] = []
        self._buffer_holders: list[Any] = []
        self._visit(model, "", "")
        self._structure, self._buffers = _Members(self._holders), _Members(self._buffer_holders)

    def _visit(self, module: nn.Module, path: str, plain_path: str) -> None:
        if is_a(module, "FullyShardedDataParallel"):
            raise ValueError(_NO_FSDP1)
        self._plain_paths[path] = plain_path
        self.modules[plain_path] = module
        self._holders += (module._parameters, module._modules)
        for holder in (module._parameters, module._buffers):
            for key, tensor in holder.items():
                if tensor is not None and key not in module._non_persistent_buffers_set:
                    name = joined(plain_path, key)
                    self._add(name, tensor, is_buffer=holder is module._buffers)
                    self.places[name] = (module, key)
        if not _keeps_statistics(module):
            self._buffer_holders.append(module._buffers)
        else:
            self._holders.append(module._buffers)
            names = {joined(plain_path, key) for key in ("running_mean", "running_var")}
            self.statistics |= names & self.buffers
            self.counters |= {joined(plain_path, "num_batches_tracked")} & self.buffers
        wrapped = _wrapped_child(module)
        for key, child in module._modules.items():
            if child is not None:
                plain = plain_path if key == wrapped else joined(plain_path, key)
                self._visit(child, joined(path, key), plain)

    def _add(self, name: str, tensor: Tensor, is_buffer: bool) -> None:
        _require_usable(name, tensor)
        # Two buffers that are one tensor for now part as soon as a module replaces one.
        first = name if is_buffer else self._names_by_id.setdefault(id(tensor), name)
        self.first_names[name] = first
        self.tensors.setdefault(first, tensor)
        if is_buffer:
            self.buffers.add(name)

    def is_current(self, with_buffers: bool = True) -> bool:
        """Whether no module, weight, statistic or other buffer has come, gone or been replaced."""
        return self._structure.are_the_same() and (not with_buffers or self._buffers.are_the_same())

    def is_sharded(self) -> bool:
        return any(map(is_sharded, self.tensors.values()))

    def has_weight(self, tensor: Tensor) -> bool:
        return id(tensor) in self._names_by_id

    def weight_name(self, tensor: Tensor) -> str | None:
        return self._names_by_id.get(id(tensor))

    def plain_name(self, key: str) -> str:
        """A key of the model's `state_dict`, without its wrappers."""
        path, _, last = key.rpartition(".")
        return joined(self._plain_paths.get(path, path), last)

    def first_name(self, key: str, value: object) -> str | None:
        """The name in `tensors` of an entry of the model's `state_dict`."""
        return self._names_by_id.get(id(value)) or self.first_names.get(self.plain_name(key))

    def shapes(self) -> dict[str, list[int]]:
        return {name: list(self.tensors[first].shape) for name, first in self.first_names.items()}

    def difference(
        self, shapes: Mapping[str, Iterable[int]], other: str, ignored: Container[str] = ()
    ) -> str | None:
        """How the model differs from `other`, which has these shapes, if it does."""
        own = self.shapes()
        for name in {**own, **shapes}:
            if name in ignored:
                continue
            if name not in shapes:
                return f"{other} has no {name}"
            if name not in own:
                return f"{other} has {name}, which the averaged model has not"
            if list(shapes[name]) != own[name]:
                return f"{name} has the shape {own[name]}, but {list(shapes[name])} in {other}"
        return None
