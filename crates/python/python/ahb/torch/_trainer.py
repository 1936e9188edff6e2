"""What the callbacks of the two trainers share.

A trainer's checkpoint has the averaged weights as its model, since those are the ones that were
evaluated. Beside them lies the average's state, with the last iterate from which training resumes.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from .._arguments import whole
from .._messages import warn
from . import _state, _steps
from ._average import DEFAULT, Average, least_type
from ._averagings import Averagings
from ._loan import Loan, write
from ._shards import gathered, is_sharded, spread


def _whole_copy(tensor: Tensor) -> Tensor:
    return gathered(tensor).to("cpu", copy=True)


class TrainersAverage(Average):
    """An average that goes into the model in one of a trainer's events, and out in another."""

    @property
    def is_shown(self) -> bool:
        return self._own is not None

    def is_sound(self) -> bool:
        """If not, the trainer goes on as it would alone, and may yet load its best model."""
        # One rank alone must not leave the others waiting for its shards.
        if any(map(is_sharded, self._store.survey.tensors.values())):
            return True
        try:
            self._require_finite()
        except ValueError as error:
            warn(f"{error}. Until then the last iterate is evaluated, and no average is saved")
            return False
        return True

    def show(self) -> None:
        if not self._own and self.is_sound():
            self._lend(self._averagings.find(None))

    def hide(self) -> None:
        if self._own:
            self._take_back(self._own)

    def watching(
        self, optimizers: Sequence[object], after: Callable[[], None]
    ) -> list[_steps.Hooks]:
        """Hooks that call `after` for each real step, and leave the counting to the caller."""
        inner = list(map(_steps.innermost, optimizers))
        _steps.require_training(inner, self._store)
        return [_steps.Hooks(optimizer, self._require_own_weights, after) for optimizer in inner]

    def averaged_entries(self, entries: dict[str, Any]) -> dict[str, Any]:
        """The model's `state_dict`, whole or sharded, with the averaged values in it."""
        if not self.is_sound():
            return entries
        values = self._values(self._averagings.find(None))
        survey = self._store.survey
        # Where a trainer gathers the model, only one rank has entries, but all must help.
        if not any(isinstance(entry, Tensor) and is_sharded(entry) for entry in entries.values()):
            values = {name: gathered(value) for name, value in values.items()}
        for key, entry in entries.items():
            if (name := survey.first_name(key, entry)) in values:
                values[name] = entries[key] = values[name].to(entry.device, entry.dtype)
        return entries

    def checkpoint(self) -> dict[str, Any]:
        """With whole tensors, so every rank must ask, and any number of ranks can resume."""
        if not self.is_sound():
            return {}
        state = self._packed(_whole_copy)
        tensors = self._store.survey.tensors
        own = (self._own or Loan(self._store)).parts
        last = {name: _whole_copy(spread(part, tensors[name])) for name, part in own.items()}
        return {**state, "last_iterate": last}

    def resume(self, checkpoint: Mapping[str, Any]) -> None:
        self.load_state_dict(checkpoint)
        survey = self._store.survey
        write(survey, _state.parts(checkpoint.get("last_iterate"), survey).items())


class Callback:
    """Holds the arguments until training begins, and then the average."""

    def __init__(
        self,
        averaging: str | Sequence[str] = DEFAULT,
        *,
        every: int = 1,
        iterations: int | None = None,
        dtype: torch.dtype | None = None,
        device: torch.device | str | int | None = None,
    ) -> None:
        super().__init__()
        # A mistake shows at once, and not after the model and the data have loaded.
        Averagings(averaging, 1)
        least_type(dtype)
        self._averaging = averaging
        self._every = whole("every", every, least=1)
        self._iterations = None if iterations is None else whole("iterations", iterations)
        self._dtype = dtype
        self._device = device
        self._average: TrainersAverage | None = None

    @property
    def average(self) -> Average:
        """The `ahb.torch.Average`. After training it still knows the last iterate, as "none"."""
        if self._average is None:
            raise RuntimeError("no training has begun in this process, so it has no average")
        return self._average

    def _begin(
        self,
        model: nn.Module,
        optimizer: Optimizer | None,
        planned_steps: int | None,
        steps_taken: int,
        checkpoint: Mapping[str, Any] | None,
    ) -> None:
        self._let_go()
        average = TrainersAverage(
            model,
            self._averaging,
            optimizer=optimizer,
            every=self._every,
            iterations=planned_steps if self._iterations is None else self._iterations,
            dtype=self._dtype,
            device=self._device,
        )
        try:
            if checkpoint:
                average.resume(checkpoint)
            elif steps_taken:
                warn(
                    f"training goes on from step {steps_taken} without a saved average, so the "
                    "average begins here, and counts its steps from here"
                )
        except BaseException:
            average.remove()
            raise
        self._average = average

    def _let_go(self) -> None:
        """Forget an earlier run, and leave the model as it is."""
        if self._average:
            self._average.remove()
        self._average = None

    def __getstate__(self) -> dict[str, Any]:
        """Trainers pickle their callbacks to start processes, each of which has its own average."""
        return {**self.__dict__, "_average": None}
