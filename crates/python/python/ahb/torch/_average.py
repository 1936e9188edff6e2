"""An average of a network's weights over its training."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NoReturn, SupportsFloat

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from .._arguments import whole
from .._messages import warn
from . import _batch_norm, _state, _steps
from ._adapters import merged_adapters
from ._averagings import LAST_ITERATE, Averagings
from ._loan import write
from ._shards import is_sharded, part_for, spread
from ._store import Store, lasting
from ._survey import Survey
from ._teacher import Teacher
from ._track import Track

DEFAULT = "polynomial:17"


def least_type(dtype: torch.dtype | None) -> torch.dtype:
    if dtype not in (None, torch.float32, torch.float64):
        raise ValueError(
            f"dtype must be torch.float32 or torch.float64, but it is {dtype!r}. In a narrower "
            "type an average stops moving"
        )
    return dtype or torch.float32


class Average:
    """A running average of a model's weights. x₀ is what its first step starts from.

    `averaging` is "polynomial:17", which needs no tuning, or "ema:0.999", "tail:500", "from:1000",
    "from:75%" (of `iterations`), "uniform" or "geometric:1.001". Lengths count the optimizer's
    steps. A list of them shares the run, and its first is the default.

    With `optimizer` it follows that optimizer's steps; without, call `update` after each. With
    `every=n` it takes every n-th iterate only, which then stands for n steps. It is kept in f32,
    or in the weights' type or `dtype` if that is wider, and beside the weights or on `device`.

    >>> model = torch.nn.Linear(1, 1, bias=False)
    >>> _ = torch.nn.init.zeros_(model.weight)
    >>> optimizer = torch.optim.SGD(model.parameters(), lr=1)
    >>> mean = Average(model, "uniform", optimizer=optimizer)
    >>> model.weight.sum().backward()
    >>> optimizer.step()
    >>> with mean.applied():
    ...     model.weight.item()
    -0.5
    >>> model.weight.item()
    -1.0
    """

    def __init__(
        self,
        model: nn.Module,
        averaging: str | Sequence[str] = DEFAULT,
        *,
        optimizer: Optimizer | None = None,
        every: int = 1,
        iterations: int | None = None,
        dtype: torch.dtype | None = None,
        device: torch.device | str | int | None = None,
    ) -> None:
        every = whole("every", every, least=1)
        length = None if iterations is None else whole("iterations", iterations)
        averagings = Averagings(averaging, length)
        place = None if device is None else torch.device(device)
        self._store = Store(model, averagings.slot_count, least_type(dtype), place)
        self._track = Track(self._store, averagings, every)
        self._scores: dict[str, float] = {}
        self._open_blocks = 0
        self._teacher: Teacher | None = None
        averagings.warn_of_length()
        if optimizer is not None:
            self.follow(optimizer)

    @property
    def _averagings(self) -> Averagings:
        return self._track.averagings

    @property
    def count(self) -> int:
        """The optimizer's steps since the average began."""
        return self._track.count

    def update(self) -> None:
        """Count one step of the optimizer, and take the model's weights as its iterate."""
        # Outside a compiler, its decorator would cost a fifth of a small update.
        if torch.compiler.is_compiling():
            self._update_uncompiled()
            return
        self._track.require_steppable()
        if self._track.steps.is_following:
            warn("update() does nothing here: this Average already follows its optimizer's steps")
        else:
            self._track.update()

    _update_uncompiled = torch.compiler.disable(update)

    def follow(self, optimizer: Optimizer) -> None:
        """Follow this optimizer's steps from now on, in place of any other's."""
        family = _steps.family_of(optimizer)
        if not any(hasattr(type(member).step, "hooked") for member in family):
            raise TypeError(
                "optimizer must be one torch.optim.Optimizer, or wrap one, but it is a "
                f"{type(optimizer).__name__}. Of several, give the one that steps last. Or give "
                "none, and call update() after each step"
            )
        self._track.catch_up()
        self._track.follow(family)

    def remove(self) -> None:
        """Stop following the optimizer. The average stays, and `update` goes on with it."""
        self._track.catch_up()
        self._track.find_zeros()
        self._track.steps.follow([])
        self._track.steps.has_stopped = True

    def _require_outside(self, action: str) -> None:
        if self._open_blocks:
            raise RuntimeError(
                f"call {action} outside `with average.applied()`, whose end would undo it"
            )

    def _require_unmerged(self) -> None:
        if merged_adapters(self._store.model):
            raise RuntimeError(
                "the model's adapters are merged into its frozen weights, so their average would "
                "change nothing. Unmerge them first, and merge them after copy_to or within applied"
            )

    def _parts(self, name: str) -> Iterator[tuple[str, Tensor]]:
        """This rank's values of an averaging, once they are known to be fit for use."""
        track = self._track
        track.catch_up()
        self._require_unmerged()
        if self._store.departed:
            warn(
                f"{self._store.departed[0]} has left the model since its last step, and its "
                "average with it. Call copy_to before you merge adapters or remove layers"
            )
        if name == LAST_ITERATE:
            if not (track.own or track.has_last_iterate):
                warn('copy_to has replaced the last iterate, so "none" is now that average')
            return track.parts(name)
        track.require_all_steps()
        if track.count and not track.averaged:
            warn(
                f"this is the last iterate: the average takes its first after every={track.every} "
                f"steps, and there have been {track.count}"
            )
        self._store.require_finite(name, [slot for slot, _ in self._averagings.mixture(name)])
        track.find_zeros()
        return track.parts(name)

    @property
    def weights(self) -> dict[str, Any]:
        """The default average by name, as in `model.state_dict()` but without any wrapper's prefix.

        They are new tensors in the average's type, except that a frozen weight is the model's own.
        """
        with lasting():
            parts = self._parts(self._averagings.find(None))
            survey = self._store.survey
            values = {key: spread(part.clone(), survey.tensors[key]) for key, part in parts}
        # They may be on their way into the model, by other means than `load_state_dict`.
        self._track.loads.note_stop(self._store.weights, self._track.own_parts())
        values = {name: survey.tensors[name].detach().clone() for name in survey.buffers} | values
        entries = self._store.model.state_dict(keep_vars=True)
        return {
            survey.plain_name(key): values.get(
                survey.first_name(key, value) or "",
                value.detach() if isinstance(value, Tensor) else value,
            )
            for key, value in entries.items()
        }

    @property
    def module(self) -> nn.Module:
        """A module of the model's build that has the default average whenever it is called.

        It is in eval mode and needs no gradients. It is made at first use, and shares the
        average's memory where it can.
        """
        self._teacher = self._teacher or Teacher(self._track, self._parts, self)
        self._teacher.refresh()
        return self._teacher.module

    @contextmanager
    def applied(self, averaging: str | None = None) -> Iterator[nn.Module]:
        """Within the block the model has the averaged weights, and after it its own bits again."""
        loan = self._track.lend(self._parts(self._averagings.find(averaging)))
        self._open_blocks += 1
        try:
            yield self._store.model
        finally:
            self._open_blocks -= 1
            self._track.take_back(loan)

    def copy_to(self, model: nn.Module, averaging: str | None = None) -> None:
        """Give the averaged weights for good to this model, or to another of the same build."""
        name = self._averagings.find(averaging)
        target = Survey(model)
        parts = self._parts(name)
        source = self._store.survey
        if difference := source.difference(target.shapes(), "the given model"):
            raise ValueError(f"the average does not fit this model: {difference}")
        if all(target.tensors.get(key) is value for key, value in source.tensors.items()):
            self._require_outside("copy_to")
            self._track.stop(self._store.weights)
            write(model, source, parts)
            is_kept = name == LAST_ITERATE or self._track.own or not self._store.means
            self._track.has_last_iterate &= bool(is_kept)
            return
        values = source.tensors | {key: spread(part, source.tensors[key]) for key, part in parts}
        pairs = ((key, values[source.first_names[key]]) for key in target.tensors)
        write(model, target, ((key, part_for(target.tensors[key], value)) for key, value in pairs))

    def best(self, evaluate: Callable[[nn.Module], SupportsFloat]) -> str:
        """The averaging with the lowest `evaluate(model)`; "none" is the last iterate.

        `scores` then has every result. A NaN never wins, and a tie goes to the earlier name.
        """
        scores = {}
        for name, spelling in {**self._averagings.spellings, LAST_ITERATE: LAST_ITERATE}.items():
            with self.applied(name) as model:
                score = evaluate(model)
                if not isinstance(score, SupportsFloat):
                    raise TypeError(f"evaluate must return a number to minimise, not {score!r}")
                scores[spelling] = float(score.detach() if isinstance(score, Tensor) else score)
        self._scores = scores
        sound = [spelling for spelling, score in scores.items() if not math.isnan(score)]
        if not sound:
            raise ValueError("evaluate returned NaN for every averaging and for the last iterate")
        return min(sound, key=scores.__getitem__)

    @property
    def scores(self) -> dict[str, float]:
        """What `evaluate` returned for each averaging in the last call of `best`."""
        return dict(self._scores)

    def refresh_batch_norm(self, batches: Iterable[Any], averaging: str | None = None) -> None:
        """Measure BatchNorm's statistics for the averaged weights, of one averaging or of each.

        A batch is the model's input, a tuple or list that begins with it, or a dictionary of
        keywords. The model keeps its own statistics, and its modes.
        """
        self._require_outside("refresh_batch_norm")
        names = list(self._averagings.slots if averaging is None else [averaging])
        names = [name for name in map(self._averagings.find, names) if name != LAST_ITERATE]
        if isinstance(batches, Tensor | Mapping):
            raise TypeError("batches must be a loader or a list of batches. For one, give [batch]")
        model = self._store.model
        if not (layers := _batch_norm.layers_of(model)):
            return
        if len(names) > 1 and isinstance(batches, Iterator):
            batches = list(batches)
        self._refresh(names, layers, partial(_batch_norm.run, model, batches))

    def _refresh(
        self,
        names: list[str],
        layers: list[Any],
        run: Callable[[], None],
        as_in_training: bool = False,
    ) -> None:
        statistics: dict[str, dict[str, Tensor]] = {}
        for name in names:
            with self.applied(name) as model:
                found = _batch_norm.measure(model, layers, run, as_in_training)
            buffers = ((key, self._store.survey.tensors[key]) for key in self._store.statistics)
            statistics[name] = {key: found[buffer] for key, buffer in buffers if buffer in found}
            for key, value in statistics[name].items():
                if not value.isfinite().all():
                    raise ValueError(f"these batches give {key} a NaN or an infinity")
        for name, values in statistics.items():
            self._store.overwrite(values, self._averagings.slots[name])
        self._track.on_change()

    def state_dict(self) -> dict[str, Any]:
        """A copy of the state in plain tensors and numbers, which loads with `weights_only=True`.

        The tensors are on the CPU, or under FSDP2 sharded as the model's are.
        """
        return self._packed(
            lambda tensor: tensor.clone() if is_sharded(tensor) else tensor.to("cpu", copy=True)
        )

    @lasting()
    def _packed(self, copy: Callable[[Tensor], Tensor]) -> dict[str, Any]:
        self._require_finite()
        self._track.find_zeros()
        return _state.packed(self._track, copy)

    def _require_finite(self) -> None:
        self._track.catch_up()
        for name, slots in self._averagings.slots.items():
            self._store.require_finite(name, slots)

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Go on from a saved state, to the same bits. One that is refused changes nothing."""
        self._require_outside("load_state_dict")
        self._track.catch_up()
        self._track.resume(_state.unpacked(state, self._store.survey, self._averagings))

    def __repr__(self) -> str:
        return f"<Average {', '.join(self._averagings.spellings.values())} of {self.count} steps>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("an Average belongs to its model, and is saved by its state_dict()")
