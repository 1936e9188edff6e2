"""Learning of an optimizer's steps."""

from collections.abc import Callable
from functools import cache
from typing import Any
from weakref import WeakSet

import torch
from torch.optim import Optimizer
from torch.optim.optimizer import register_optimizer_step_pre_hook

from ._store import Store

_watched: WeakSet[Store] = WeakSet()


@torch.compiler.disable
def _admit_thawed(*_: object) -> None:
    for store in _watched:
        if store.has_thawed():
            store.follow()


@cache
def _hook_every_optimizer() -> None:
    register_optimizer_step_pre_hook(_admit_thawed)


def watch_for_thaw(store: Store) -> None:
    """A frozen weight is not stored, so its value must be taken before its first step changes it.
    That step may be of any optimizer, since the average need not know of one."""
    if store.has_frozen_weights and store not in _watched:
        _watched.add(store)
        _hook_every_optimizer()


def innermost(optimizer: object) -> Optimizer:
    """The optimizer that runs the hooks, which Accelerate's and Lightning's wrappers do not."""
    inner: Any = optimizer
    while "_optimizer_step_post_hooks" not in getattr(inner, "__dict__", ()):
        inner = getattr(inner, "optimizer", None)
        if inner is None:
            raise TypeError(
                f"optimizer must be one torch.optim.Optimizer, but it is a "
                f"{type(optimizer).__name__}. Of several, give the one that steps last. Or give "
                "none, and call update() after each step"
            )
    found: Optimizer = inner
    return found


def require_training(optimizer: Optimizer, store: Store) -> None:
    weights = set(map(id, store.survey.tensors.values()))
    trained = (weight for group in optimizer.param_groups for weight in group["params"])
    if weights.isdisjoint(map(id, trained)):
        raise ValueError(
            "optimizer has none of this model's weights. If it steps copies of them, as "
            "DeepSpeed's does, give no optimizer, and call update() after each step"
        )


class Hooks:
    """Calls `before` ahead of each step, and `after` once for each that was really taken."""

    def __init__(
        self, optimizer: Optimizer, before: Callable[[], None], after: Callable[[], None]
    ) -> None:
        self._before = before
        self._after = after
        self._is_stepping = False
        self._handles = [
            optimizer.register_step_pre_hook(self._begin),
            optimizer.register_step_post_hook(self._end),
        ]

    @torch.compiler.disable
    def _begin(self, *_: object) -> None:
        self._before()
        self._is_stepping = True

    @torch.compiler.disable
    def _end(self, optimizer: Optimizer, *_: object) -> None:
        # A `step` that calls its base class's runs the hooks twice.
        if not self._is_stepping:
            return
        self._is_stepping = False
        # GradScaler calls a fused optimizer even to skip a step, and tells it so by this flag.
        if not getattr(optimizer, "found_inf", None):
            self._after()

    def remove(self) -> None:
        for handle in self._handles:
            handle.remove()
