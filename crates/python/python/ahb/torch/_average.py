"""An average of a network's weights over its training."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn, SupportsFloat

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from .._arguments import whole
from .._messages import warn
from . import _batch_norm, _state, _steps
from ._averagings import LAST_ITERATE, Averagings
from ._blend import Move
from ._loan import Loan, require_unmerged, write
from ._shards import is_sharded, local, part_for, spread
from ._store import Store, lasting
from ._survey import Survey

DEFAULT = "polynomial:17"
# At this share, rounding to f32 swallows the whole move of a mean within 0.3% of its weight.
_LEAST_F32_SHARE = 2e-5


def least_type(dtype: torch.dtype | None) -> torch.dtype:
    if dtype not in (None, torch.float32, torch.float64):
        raise ValueError(
            f"dtype must be torch.float32 or torch.float64, but it is {dtype!r}. In a narrower "
            "type an average stops moving"
        )
    return dtype or torch.float32


class Average:
    """A running average of a model's weights. The model as it stands is x₀.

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
        self._every = whole("every", every, least=1)
        length = None if iterations is None else whole("iterations", iterations)
        self._averagings = Averagings(averaging, length)
        place = None if device is None else torch.device(device)
        self._store = Store(model, self._averagings.slot_count, least_type(dtype), place)
        self._count = 0
        self._averaged = 0
        self._has_warned_of_rounding = False
        self._scores: dict[str, float] = {}
        #: While the model has an average, its own values.
        self._own: Loan | None = None
        self._open_blocks = 0
        self._hooks: _steps.Hooks | None = None
        self._averagings.warn_of_length()
        self._lookout = _steps.Lookout(self._store)
        self._has_stopped = False
        self._has_last_iterate = True
        if optimizer is not None:
            self.follow(optimizer)

    @property
    def count(self) -> int:
        """The optimizer's steps so far."""
        return self._count

    @torch.compiler.disable
    def update(self) -> None:
        """Count one step of the optimizer, and take the model's weights as its iterate."""
        self._require_own_weights()
        if self._hooks:
            warn("update() does nothing here: this Average already follows its optimizer's steps")
        else:
            self._step()

    def follow(self, optimizer: Optimizer) -> None:
        """Follow this optimizer's steps from now on, in place of any other's."""
        inner = _steps.innermost(optimizer)
        _steps.require_training([inner], self._store)
        self.remove()
        self._hooks = _steps.Hooks(inner, self._require_own_weights, self._step)
        self._has_stopped = False

    def remove(self) -> None:
        """Stop following the optimizer. The average stays, and `update` goes on with it."""
        if self._hooks:
            self._hooks.remove()
        self._hooks = None
        self._has_stopped = True

    def _require_own_weights(self) -> None:
        if self._own:
            raise RuntimeError(
                "the model has the averaged weights, and training must go on from its own. Step "
                "and update outside `with average.applied()`"
            )

    def _require_outside(self, action: str) -> None:
        if self._open_blocks:
            raise RuntimeError(
                f"call {action} outside `with average.applied()`, whose end would undo it"
            )

    def _step(self) -> None:
        self._lookout.note_count()
        self._has_stopped = False
        self._has_last_iterate = True
        if (self._count + 1) % self._every:
            self._count += 1
            return
        self._store.follow(is_after_step=True)
        self._count += 1
        moves = self._averagings.advance(self._count - self._averaged)
        self._averaged = self._count
        self._store.move(moves)
        self._warn_of_rounding(moves)

    def _warn_of_rounding(self, moves: list[Move]) -> None:
        small = [move for move in moves if move[1] < _LEAST_F32_SHARE]
        if not small or self._has_warned_of_rounding:
            return
        self._has_warned_of_rounding = True
        if any(slots[0].real.dtype == torch.float32 for slots in self._store.means.values()):
            slot, share = small[0]
            warn(
                f"at step {self._count}, {self._averagings.owner(slot)} moves by {share:.1e} of "
                "the way to the weights, and rounding to f32 swallows such small moves. Give "
                f"every={100 * self._every} or dtype=torch.float64; a saved state loads with either"
            )

    def _parts(self, name: str) -> Iterator[tuple[str, Tensor]]:
        """This rank's values of an averaging, where they may differ from the model's."""
        self._store.follow()
        require_unmerged(self._store.model)
        if self._store.departed:
            warn(
                f"{self._store.departed[0]} has left the model since its last step, and its "
                "average with it. Call copy_to before you merge adapters or remove layers"
            )
        if name == LAST_ITERATE:
            if not (self._own or self._has_last_iterate):
                warn('copy_to has replaced the last iterate, so "none" is now that average')
            own = self._own.parts if self._own else {}
            return ((key, part) for key, part in own.items() if key in self._store.survey.tensors)
        if self._lookout.is_left_behind and not self._has_stopped:
            warn(
                f"the average lacks the model's last {self._lookout.uncounted} steps. Give a new "
                "optimizer to average.follow(optimizer), or call update() after each step"
            )
        mixture = self._averagings.mixture(name)
        self._store.require_finite(name, [slot for slot, _ in mixture])
        return self._store.mixed(mixture)

    def _warn_if_stuck_at_start(self, name: str) -> None:
        """Putting x₀ into a trained model is seldom what was meant."""
        if self._averaged or name == LAST_ITERATE or self._own or self._lookout.is_left_behind:
            return
        if self._count:
            warn(
                f"the average is still the model's first weights: it takes an iterate after "
                f"every={self._every} steps, and there have been {self._count}"
            )
            return
        survey = self._store.survey
        for key, slots in self._store.means.items():
            if key in survey.buffers or slots[0].is_meta:
                continue
            weight = local(survey.tensors[key])
            if not weight.equal(slots[0].to(weight)):
                warn(
                    "the model has changed, but the average has seen no step and is still its "
                    "first weights. Make the Average after any weights are loaded, and give it "
                    "the `optimizer` or call update() after each step"
                )
                return

    @property
    def weights(self) -> dict[str, Any]:
        """The default average by name, as in `model.state_dict()` but without any wrapper's prefix.

        They are new tensors in the average's type, except that a frozen weight is the model's own.
        """
        values = self._values(self._averagings.find(None))
        survey = self._store.survey
        return {
            survey.plain_name(key): values.get(
                survey.first_name(key, value) or "",
                value.detach() if isinstance(value, Tensor) else value,
            )
            for key, value in self._store.model.state_dict(keep_vars=True).items()
        }

    @lasting()
    def _values(self, name: str) -> dict[str, Tensor]:
        parts = self._parts(name)
        tensors = self._store.survey.tensors
        return {key: spread(part.clone(), tensors[key]) for key, part in parts}

    def _lend(self, name: str) -> Loan:
        """Put an averaging into the model, and return what it had."""
        parts = self._parts(name)
        self._warn_if_stuck_at_start(name)
        loan = Loan(self._store)
        try:
            write(self._store.survey, parts)
        except BaseException:
            loan.give_back()
            raise
        self._own = self._own or loan
        return loan

    def _take_back(self, loan: Loan) -> None:
        loan.give_back()
        if self._own is loan:
            self._own = None

    @contextmanager
    def applied(self, averaging: str | None = None) -> Iterator[nn.Module]:
        """Within the block the model has the averaged weights, and after it its own bits again."""
        loan = self._lend(self._averagings.find(averaging))
        self._open_blocks += 1
        try:
            yield self._store.model
        finally:
            self._open_blocks -= 1
            self._take_back(loan)

    def copy_to(self, model: nn.Module, averaging: str | None = None) -> None:
        """Give the averaged weights for good to this model, or to another of the same build."""
        name = self._averagings.find(averaging)
        target = Survey(model)
        parts = self._parts(name)
        source = self._store.survey
        if difference := source.difference(target.shapes(), "the given model"):
            raise ValueError(f"the average does not fit this model: {difference}")
        is_own = all(target.tensors.get(key) is value for key, value in source.tensors.items())
        self._warn_if_stuck_at_start(name)
        if is_own:
            self._require_outside("copy_to")
            write(source, parts)
            self._has_last_iterate &= name == LAST_ITERATE or bool(self._own)
            return
        values = source.tensors | {key: spread(part, source.tensors[key]) for key, part in parts}
        pairs = ((key, values[source.first_names[key]]) for key in target.tensors)
        write(target, ((key, part_for(target.tensors[key], value)) for key, value in pairs))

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
        if not _batch_norm.layers_of(self._store.model):
            return
        if len(names) > 1 and isinstance(batches, Iterator):
            batches = list(batches)
        measured = {name: self._statistics(name, batches) for name in names}
        for name, statistics in measured.items():
            for key, value in statistics.items():
                for slot in self._averagings.slots[name]:
                    self._store.means[key][slot].copy_(value)

    def _statistics(self, name: str, batches: Iterable[Any]) -> dict[str, Tensor]:
        with self.applied(name) as model:
            measured = set(map(id, _batch_norm.measure(model, batches)))
            tensors = self._store.survey.tensors
            keys = (key for key in self._store.means if id(tensors[key]) in measured)
            statistics = {key: local(tensors[key]).clone() for key in keys}
        for key, value in statistics.items():
            if not value.isfinite().all():
                raise ValueError(f"these batches give {key} a NaN or an infinity")
        return statistics

    def state_dict(self) -> dict[str, Any]:
        """A copy of the state in plain tensors and numbers, which loads with `weights_only=True`.

        The tensors are on the CPU, or under FSDP2 sharded as the model's are.
        """
        return self._packed(
            lambda tensor: tensor.clone() if is_sharded(tensor) else tensor.to("cpu", copy=True)
        )

    @lasting()
    def _packed(self, copy: Callable[[Tensor], Tensor]) -> dict[str, Any]:
        self._store.follow()
        self._require_finite()
        return _state.packed(self._store, self._averagings, self._count, self._averaged, copy)

    def _require_finite(self) -> None:
        for name, slots in self._averagings.slots.items():
            self._store.require_finite(name, slots)

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Go on from a saved state, to the same bits. One that is refused changes nothing."""
        self._require_outside("load_state_dict")
        self._store.follow()
        found = _state.unpacked(state, self._store.survey, self._averagings)
        averagings = self._averagings.after(found.averaged)
        self._store.replace(found.means, found.copies)
        self._lookout.uncounted = 0
        self._averagings = averagings
        self._count = found.count
        self._averaged = found.averaged

    def __repr__(self) -> str:
        return f"<Average {', '.join(self._averagings.spellings.values())} of {self._count} steps>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("an Average belongs to its model, and is saved by its state_dict()")
