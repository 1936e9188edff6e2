"""Learning of an optimizer's steps."""

from collections.abc import Callable
from functools import cache
from typing import Any
from weakref import WeakSet

import torch
from torch.optim import Optimizer
from torch.optim.optimizer import register_optimizer_step_pre_hook

from ._store import Store

# The steps of a model's other optimizers, as of a GAN's critic, may come this many in a row.
_USUAL_GAP = 10


def _trains(optimizer: Optimizer, store: Store) -> bool:
    trained = (weight for group in optimizer.param_groups for weight in group["params"])
    return any(map(store.survey.has_weight, trained))


class Lookout:
    """Sees the steps of every optimizer, since the average may know of none of them."""

    def __init__(self, store: Store) -> None:
        self._store = store
        #: The steps that have changed the model since the average counted one.
        self.uncounted = 0
        self._longest_gap = 0
        _lookouts.add(self)
        _hook_every_optimizer()

    def see(self, optimizer: Optimizer) -> None:
        # A frozen weight is not stored, so its value must be taken before its first step.
        if self._store.has_thawed():
            self._store.follow()
        self.uncounted += _trains(optimizer, self._store)

    def note_count(self) -> None:
        self._longest_gap = max(self._longest_gap, self.uncounted)
        self.uncounted = 0

    @property
    def is_left_behind(self) -> bool:
        return self.uncounted > max(_USUAL_GAP, 2 * self._longest_gap)


_lookouts: WeakSet[Lookout] = WeakSet()


@torch.compiler.disable
def _show_step(optimizer: Optimizer, *_: object) -> None:
    for lookout in _lookouts:
        lookout.see(optimizer)


@cache
def _hook_every_optimizer() -> None:
    register_optimizer_step_pre_hook(_show_step)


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


def require_training(optimizers: list[Optimizer], store: Store) -> None:
    store.follow()
    if not any(_trains(optimizer, store) for optimizer in optimizers):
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
