"""Writing other values into a model, and giving it its own back."""

from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from .._messages import warn
from ._adapters import is_merged, merged_adapters, merging_adapters, set_merged
from ._blend import converted
from ._derived import hooked_weights, set_hooked_weights
from ._shards import local
from ._store import Store, lasting
from ._survey import Survey, reshard


def copy_into(tensor: Tensor, part: Tensor) -> None:
    """In place, since optimizers, DDP and compiled graphs refer to the tensor's memory."""
    target = local(tensor)
    with torch.inference_mode(tensor.is_inference()):
        target.copy_(part.to(target.dtype) if target.is_mps else part)


def memory_of(tensors: Iterable[Tensor]) -> set[int]:
    """The addresses of their storages."""
    return {local(tensor).untyped_storage().data_ptr() for tensor in tensors}


def is_in(memory: set[int], value: object) -> bool:
    """Whether this is a tensor in one of the storages at these addresses."""
    if not isinstance(value, Tensor):
        return False
    part = local(value)
    is_plain = type(part) in (Tensor, nn.Parameter) and torch._C._has_storage(part)
    return is_plain and part.numel() > 0 and part.untyped_storage().data_ptr() in memory


def write(model: nn.Module, survey: Survey, parts: Iterable[tuple[str, Tensor]]) -> None:
    merged = merged_adapters(model)
    for layer in merged:
        set_merged(layer, False)
    for name, part in parts:
        copy_into(survey.tensors[name], part)
    for layer in merged:
        set_merged(layer, True)
    # Within one autocast block, PyTorch would go on using its casts of the former weights.
    torch.clear_autocast_cache()
    with torch.no_grad():
        set_hooked_weights(model)


@dataclass
class _Item:
    name: str
    own: Tensor
    #: Pruning may rename a weight, and `Module.to` replaces a buffer. So the one is known by its
    #: object, and the other by its place.
    weight: Tensor | None
    place: tuple[nn.Module, str]
    lent: Tensor | None = None

    @property
    def tensor(self) -> Tensor:
        return getattr(*self.place) if self.weight is None else self.weight


class Loan:
    """The model's own values of every tensor that an average replaces.

    With `heeds_edits`, a statistic that somebody overwrites in the meantime stays as written, and
    `edited` tells which weights were overwritten.
    """

    @lasting()
    def __init__(self, store: Store, heeds_edits: bool = False) -> None:
        self.heeds_edits = heeds_edits
        self.edited: list[Tensor] = []
        self._store = store
        survey = store.survey
        self._items = {}
        # A pass in training mode moves the counters together with the statistics.
        for name in (*store.lent, *survey.counters):
            tensor = survey.tensors[name]
            device = store.means[name][0].device if name in store.means else tensor.device
            weight = None if name in survey.buffers else tensor
            own = local(tensor).to(device, copy=True)
            self._items[name] = _Item(name, own, weight, survey.places[name])
        # A merge and its undoing round the frozen weight, and the average would round it otherwise.
        self._adapters: dict[Any, tuple[bool, Tensor]] = {
            layer: (is_merged(layer), local(layer.weight).clone())  # type: ignore[arg-type]
            for layer in merging_adapters(store.model)
        }
        self._halfway: list[Any] = []
        self._own_hooked = self._lent_hooked = self._hooked()

    def _hooked(self) -> dict[tuple[nn.Module, str], Tensor]:
        return {place: getattr(*place) for place in hooked_weights(self._store.model)}

    @property
    def parts(self) -> dict[str, Tensor]:
        """By the names that they have now."""
        survey = self._store.survey
        named = (
            (item.name if item.weight is None else survey.weight_name(item.weight), item.own)
            for item in self._items.values()
        )
        return {name: own for name, own in named if name and name in survey.tensors}

    def lend(self, parts: Iterable[tuple[str, Tensor]]) -> None:
        def noted(name: str, part: Tensor) -> tuple[str, Tensor]:
            if self.heeds_edits and name in self._store.means:
                self._items[name].lent = part
            return name, part

        try:
            write(self._store.model, self._store.survey, (noted(*pair) for pair in parts))
        except BaseException:
            self.heeds_edits = False
            self.give_back()
            raise
        self._lent_hooked = self._hooked()

    def derived(self) -> Iterator[tuple[tuple[nn.Module, str], Callable[[], Any]]]:
        """Each weight that a hook computes, and what gives it once the model has its own again."""
        for place, compute in hooked_weights(self._store.model).items():
            # Pruning reads these between passes. So they move on only if a pass has moved them.
            is_untouched = getattr(*place, None) is self._lent_hooked.get(place, self)
            yield place, partial(self._own_hooked.get, place) if is_untouched else compute

    def leave_merging(self, targets: set[Tensor]) -> None:
        """A layer that is about to write into its frozen weight is halfway through a merge."""
        self._halfway = [layer for layer in self._adapters if layer.weight in targets]
        for layer in self._halfway:
            copy_into(layer.weight, self._adapters.pop(layer)[1])

    def memory(self) -> set[int]:
        return memory_of(item.tensor for item in self._items.values())

    def give_back(self, kept: Container[Tensor] = frozenset()) -> None:
        """The edits of the weights that are `kept` stay as written too."""
        model = self._store.model
        reshard(model)
        merged = [layer for layer in merged_adapters(model) if layer not in self._halfway]
        # Unmerged later, they would take another product out than they put in.
        for layer in merged:
            set_merged(layer, False)
        for layer, (was_merged, frozen) in self._adapters.items():
            set_merged(layer, was_merged)
            copy_into(layer.weight, frozen)
        items = self._items.values()
        # A tensor that has been resized is somebody's new one.
        fitting = [item for item in items if local(item.tensor).shape == item.own.shape]
        for item in fitting:
            if self.heeds_edits and item.lent is not None:
                self._heed_edits(item, item.lent, item.weight in kept)
            copy_into(item.tensor, item.own)
        for layer in self._adapters:
            set_merged(layer, layer in merged)
        torch.clear_autocast_cache()
        for place, find_own in self.derived():
            # It is not there halfway through `prune.remove`.
            if hasattr(*place):
                setattr(*place, find_own())

    @lasting()
    def _heed_edits(self, item: _Item, lent: Tensor, is_kept: bool) -> None:
        present = local(item.tensor).to(item.own.device)
        is_edited = present != converted(lent, present.device, item.own.dtype).to(present.dtype)
        if item.weight is None or is_kept:
            item.own = torch.where(is_edited, present, item.own)
        if item.weight is None or not is_edited.any():
            return
        if is_kept:
            warn(
                f"NumPy wrote into {item.name} while it held the average, and training goes on "
                "from those entries. Edit it with PyTorch's operations, or outside the evaluation"
            )
        else:
            self.edited.append(item.weight)
