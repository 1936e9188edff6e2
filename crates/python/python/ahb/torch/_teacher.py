"""A module that has the average whenever it is called, as a mean teacher needs."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import torch
from torch import Tensor, nn

from ._blend import Blend, converted
from ._derived import hooked_weights, set_hooked_weights
from ._hooks import Hook, attach
from ._store import lasting
from ._survey import Survey, unwrapped
from ._track import Track

# A look for NaN and for pruned weights takes longer than an update, and waits for the device. So a
# teacher that is called at every step has one in this many.
_STEPS_PER_LOOK = 64
_OWN = "_ahb"


def _copy(model: nn.Module, left_out: list[object]) -> nn.Module:
    """Its weights are frozen, and share the model's memory."""
    memo: dict[int, Any] = {id(item): None for item in left_out}
    for weight in model.parameters():
        shared = weight.detach()
        memo[id(weight)] = nn.Parameter(shared, False) if type(weight) is nn.Parameter else weight
    for module in model.modules():
        # Such as a pruned weight. PyTorch copies no tensor that was computed.
        held = (*vars(module).values(), *module._buffers.values())
        computed = (value for value in held if isinstance(value, Tensor) and not value.is_leaf)
        memo |= {id(value): value.detach().clone() for value in computed}
    return copy.deepcopy(model, memo).eval()


class Teacher:
    """Its weights are the means themselves where those need no mixing, masking or rounding.

    Its buffers are always copies, so that no pass through it can change the model or the average.
    """

    def __init__(
        self, track: Track, parts: Callable[[str], Iterator[tuple[str, Tensor]]], owner: object
    ) -> None:
        track.catch_up()
        if track.store.survey.is_sharded():
            raise ValueError(
                "a sharded model cannot be copied for `module`. Build and shard a second model, "
                "and give it the average by copy_to"
            )
        self._track = track
        self._checked_parts = parts
        self._owner = owner
        self._name = track.averagings.find(None)
        self._wake = Hook(self._refresh_if_stale)
        self._looked_at: int | None = None
        self._is_stale = True
        self._layout = 0
        self._build(None)
        track.on_change = self._arm
        track.on_next_step = self._keep_up

    @lasting()
    def _build(self, former: nn.Module | None) -> None:
        module = _copy(unwrapped(self._track.store.model), [self._owner, former])
        # First among its attributes, it brings the weights up to date before they are copied.
        module.__dict__ = {_OWN: Hook(self.refresh, is_called_by_copies=True), **vars(module)}
        if former is not None:
            # The user holds the former object.
            module.train(former.training)
            former.__class__, former.__dict__ = module.__class__, module.__dict__
        self.module: nn.Module = module if former is None else former
        self._survey = Survey(self.module)
        root, *children = self.module.modules()
        attach(root._forward_pre_hooks, self.refresh)
        attach(root._state_dict_pre_hooks, self._refresh_with_look)
        attach(root._load_state_dict_pre_hooks, self._before_load)
        attach(root._load_state_dict_post_hooks, self._after_load)
        for child in children:
            attach(child._state_dict_pre_hooks, self._refresh_if_stale)
        self._children: list[Any] = [child._forward_pre_hooks for child in children]
        self._members = set(self.module.modules())
        self._names = self._live_names()

    def _live_names(self) -> list[str]:
        # The teacher may be a child of the model that it averages.
        places = self._track.store.survey.places
        return [name for name, (module, _) in places.items() if module not in self._members]

    def _arm(self) -> None:
        """A child may be called by itself. Its hook slows a pass, so it has one only for now."""
        if not self._is_stale:
            self._is_stale = True
            for hooks in self._children:
                hooks[_OWN] = self._wake
                hooks.move_to_end(_OWN, last=False)

    def _refresh_if_stale(self, *_: object) -> None:
        if self._is_stale:
            self.refresh()

    def _keep_up(self) -> None:
        """Compiled code and direct reads pass no hook. For them it is at most one step behind."""
        if self._is_stale:
            self._refresh(may_look=False)

    @lasting()
    def _before_load(self, *_: object) -> None:
        self._refresh(may_look=False)
        for weight in self._weights:
            weight.data = weight.clone()

    def _after_load(self, *_: object) -> None:
        """A saved teacher is the average, unless that has its own state."""
        own = self._survey.tensors
        self._track.adopt({name: own[name] for name in self._track.store.means if name in own})
        self._looked_at = None

    def _refresh_with_look(self, *_: object) -> None:
        self._looked_at = None
        self.refresh()

    def refresh(self, *_: object) -> None:
        self._refresh(may_look=True)

    def _refresh(self, may_look: bool) -> None:
        track = self._track
        track.catch_up()
        with lasting():
            if self._layout != track.store.layout or not self._survey.is_current():
                self._plan()
            period = track.count // _STEPS_PER_LOOK
            is_due = self._looked_at != period or not track.averaged or track.steps.are_missed
            if may_look and is_due:
                self._take(self._checked_parts(self._name))
                self._looked_at = period
            elif self._is_shared():
                self._statistics.move([(0, 1)])
            elif self._is_stale or not self._was_taken:
                self._take(track.parts(self._name))
            self._copy_buffers()
            if self._has_hooked_weights:
                set_hooked_weights(self.module)
        if self._is_stale:
            self._is_stale = False
            for hooks in self._children:
                hooks.pop(_OWN, None)
            torch.clear_autocast_cache()

    def _plan(self) -> None:
        """Catch up with another layout of the model, or with `to` on the teacher."""
        store = self._track.store
        if self._live_names() != self._names:
            self._build(self.module)
        self._survey = Survey(self.module)
        self._layout = store.layout
        self._looked_at = None
        self._was_taken = self._was_plain = False
        self._weights: list[Tensor] = []
        live, own = store.survey.tensors, self._survey.tensors
        rest = (own.keys() & live.keys()).difference(store.lent)
        buffers = self._survey.buffers
        self._frozen = [(own[name], live[name]) for name in rest if name not in buffers]
        self._buffers = [(own[name], live[name]) for name in rest if name in buffers]
        # Those that are not saved. One of another size is a cache, which the teacher keeps itself.
        for path, module in self._survey.modules.items():
            source = store.survey.modules.get(path, module)
            for key in module._non_persistent_buffers_set:
                buffer, other = module._buffers.get(key), source._buffers.get(key)
                if buffer is not None and other is not None and buffer.shape == other.shape:
                    self._buffers.append((buffer, other))

    def _take(self, parts: Iterator[tuple[str, Tensor]]) -> None:
        track, own, buffers = self._track, self._survey.tensors, self._survey.buffers
        track.store.archive.keeps_nearby = True
        found = [(name, part) for name, part in parts if name in own]
        for name, part in found:
            _assign(own[name], part, copy=name in buffers or not track.averaged)
        for weight, live in self._frozen:
            if weight is not live:
                _assign(weight, live.detach())
        self._weights = [own[name] for name, _ in found if name not in buffers]
        self._addresses = [part.data_ptr() for name, part in found if name not in buffers]
        self._statistics = Blend([(part, [own[name]]) for name, part in found if name in buffers])
        self._was_taken, self._was_plain = True, self._is_plain()
        self._has_hooked_weights = bool(hooked_weights(self.module))

    def _is_plain(self) -> bool:
        """Whether the average is one slot as it stands."""
        track, store = self._track, self._track.store
        is_one_slot = len(track.averagings.slots[self._name]) == 1 and not store.archive.slots
        return is_one_slot and bool(track.averaged) and not (track.zeros or store.spectral_norms)

    def _is_shared(self) -> bool:
        if not (self._was_plain and self._is_plain()):
            return False
        return list(map(Tensor.data_ptr, self._weights)) == self._addresses

    def _copy_buffers(self) -> None:
        for buffer, live in self._buffers:
            if buffer.shape == live.shape:
                buffer.copy_(live)
            else:
                _assign(buffer, live, copy=True)


def _assign(tensor: Tensor, value: Tensor, copy: bool = False) -> None:
    tensor.data = converted(value, tensor.device, tensor.dtype, copy)
