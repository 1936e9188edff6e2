"""Learning of optimizers' steps, and which of them make one iterate."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, Protocol
from weakref import WeakSet

import torch
from torch import Tensor
from torch.optim import Optimizer
from torch.optim.optimizer import (
    register_optimizer_step_post_hook,
    register_optimizer_step_pre_hook,
)

from ._survey import Survey, is_a

# The steps of a model's other optimizers, as of a GAN's critic, may come this many in a row.
_USUAL_GAP = 10


class Watcher(Protocol):
    def before_step(self, optimizer: Optimizer) -> None: ...
    def after_step(self, optimizer: Optimizer) -> None: ...


_watchers: WeakSet[Watcher] = WeakSet()


@torch.compiler.disable
def _before_step(optimizer: Optimizer, *_: object) -> None:
    for watcher in _watchers:
        watcher.before_step(optimizer)


@torch.compiler.disable
def _after_step(optimizer: Optimizer, *_: object) -> None:
    for watcher in _watchers:
        watcher.after_step(optimizer)


@cache
def _hook_every_optimizer() -> None:
    register_optimizer_step_pre_hook(_before_step)
    register_optimizer_step_post_hook(_after_step)


def watch(watcher: Watcher) -> None:
    """Show it the steps of every optimizer while it lives. It may know of none of them."""
    _watchers.add(watcher)
    _hook_every_optimizer()


def is_capturing() -> bool:
    return torch.cuda.is_initialized() and torch.cuda.is_current_stream_capturing()


def weights_of(optimizers: Iterable[Any]) -> Iterator[Tensor]:
    groups = (group for optimizer in optimizers for group in optimizer.param_groups)
    return (weight for group in groups for weight in group["params"])


def trains(optimizers: Iterable[Any], survey: Survey) -> bool:
    return any(map(survey.has_weight, weights_of(optimizers)))


def _is_optimizer(value: object) -> bool:
    return callable(getattr(type(value), "step", None)) and hasattr(value, "param_groups")


def family_of(optimizer: object) -> list[Any]:
    """An optimizer and all that it wraps, as Lookahead, SAM and Accelerate do.

    A wrapper's `step` may run no hooks, or never be called.
    """
    family = [optimizer] if _is_optimizer(optimizer) else []
    for member in family:
        for value in vars(member).values():
            for inner in value if isinstance(value, list | tuple) else [value]:
                if _is_optimizer(inner) and not any(inner is known for known in family):
                    family.append(inner)
    return family


def has_own_average(optimizer: object) -> bool:
    """A schedule-free optimizer puts its average into the model in `eval`, and takes it out in
    `train`. Accelerate's and Lightning's wrappers only pass those calls on. Lightning has a
    callback that keeps one too."""
    kind = type(optimizer)
    is_wrapper = kind.__module__.startswith(("accelerate.", "lightning.", "pytorch_lightning."))
    if is_a(optimizer, "WeightAveraging"):
        return True
    return hasattr(kind, "train") and hasattr(kind, "eval") and not is_wrapper


class Steps:
    """A *round* is all the calls of `step` that lead from one iterate to the next."""

    def __init__(self) -> None:
        #: The optimizers that are followed. A round is over when one of them steps again.
        self.family: list[Any] = []
        #: In a trainer every optimizer is followed, and the trainer says when a round begins.
        self.follows_all = False
        #: Whether the user has said that later steps do not count.
        self.has_stopped = False
        self.has_seen_any = False
        #: The steps that have changed the model since the average counted one.
        self.uncounted = 0
        self._longest_gap = 0
        self._stepped: set[int] = set()

    @property
    def is_following(self) -> bool:
        return self.follows_all or bool(self.family)

    def follow(self, family: list[Any], follows_all: bool = False) -> None:
        self.family, self.follows_all, self.has_stopped = family, follows_all, False
        self.begin_round()

    def is_family(self, optimizer: Optimizer) -> bool:
        return any(optimizer is member for member in self.family)

    def begin_round(self) -> None:
        self._stepped.clear()

    def begins(self, optimizer: Optimizer) -> bool:
        """Note a step that is about to change the model. Does it start from an iterate?"""
        self.has_seen_any = True
        self.uncounted += 1
        is_new = id(optimizer) in self._stepped or not self.is_family(optimizer)
        if is_new and not self.follows_all:
            self.begin_round()
        return not self._stepped

    def ends(self, optimizer: Optimizer) -> bool:
        """Note a step of a followed optimizer. Is it the first of its round?"""
        # GradScaler calls a fused optimizer even to skip a step, and tells it so by this flag.
        if getattr(optimizer, "found_inf", None):
            self.uncounted = max(0, self.uncounted - 1)
            return False
        is_first = not self._stepped
        self._stepped.add(id(optimizer))
        return is_first

    def note_count(self) -> None:
        self._longest_gap = max(self._longest_gap, self.uncounted)
        self.uncounted = 0
        self.has_stopped = False

    @property
    def are_missed(self) -> bool:
        return self.uncounted > max(_USUAL_GAP, 2 * self._longest_gap) and not self.has_stopped
