"""What the callbacks of the two trainers share."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils.hooks import RemovableHandle

from .._arguments import whole
from .._messages import warn
from . import _batch_norm, _steps
from ._adapters import merge_targets, merged_adapters
from ._average import DEFAULT, Average, least_type
from ._averagings import LAST_ITERATE, Averagings
from ._edits import EditWatch
from ._hooks import replaced
from ._intact import intact
from ._lending import offer
from ._loan import Loan
from ._shards import gathered, local, spread
from ._store import lasting

#: BatchNorm is measured on at most this many batches of training.
MOST_BATCHES = 200
# With no data to judge it on, an average is given up if x₀ has more than this weight in it.
_MOST_OF_START = 0.1

#: Evaluates the model as it stands, and gives None if there is nothing to judge it by.
Judge = Callable[[], "Score | None"]


@dataclass(frozen=True)
class Score:
    metric: str
    value: float
    is_higher_better: bool = False

    @property
    def loss(self) -> float:
        loss = -self.value if self.is_higher_better else self.value
        return math.inf if math.isnan(loss) else loss


def _whole_copy(tensor: Tensor) -> Tensor:
    return gathered(tensor).to("cpu", copy=True)


class TrainersAverage(Average):
    """An average that goes into the model in one of a trainer's events, and out in another."""

    #: Whether the run has ended with the last iterate in place of this average.
    has_lost = False
    _shown: Loan | None = None
    #: The hooks of an offer that stands.
    _offer: Sequence[RemovableHandle] = ()
    _is_over = False
    #: The weights that were overwritten in the average, where no watch saw it.
    _edited: frozenset[Tensor] = frozenset()
    _watch: EditWatch | None = None
    _watching: ExitStack | None = None

    def follow_trainer(self, optimizers: Sequence[object], others: Sequence[object]) -> None:
        """`others` are the trainer's callbacks."""
        family = [member for each in optimizers for member in _steps.family_of(each)]
        self._track.follow(family, others, follows_all=True)

    @property
    def keeps_any(self) -> bool:
        return bool(self._store.slot_count)

    def begin_step(self) -> None:
        """All the optimizers' steps from here to the next call are one."""
        self.hide()
        self._watch = None
        self._track.steps.begin_round()

    def _require_unmerged(self) -> None:
        """loralib merges by itself, and a trainer's average goes into the model anyway."""

    def _is_usable(self) -> bool:
        """If not, the trainer goes on as it would alone, and may yet load its best model."""
        self._track.catch_up()
        if not self._store.means or self._track.has_other_weights():
            return False
        # One rank alone must not leave the others waiting for its shards.
        if self._store.survey.is_sharded():
            return True
        try:
            self._track.require_all_steps()
            self._require_finite()
        except (RuntimeError, ValueError) as error:
            warn(f"{error}. Until then the last iterate is evaluated, and no average is saved")
            return False
        return True

    def _default_parts(self) -> Iterator[tuple[str, Tensor]]:
        self._track.find_zeros()
        return self._track.parts(self._averagings.find(None))

    @property
    def is_shown(self) -> bool:
        return self._shown is not None

    def show(self) -> None:
        """Put the average into the model."""
        self._withdraw()
        self._lend()

    def _lend(self) -> None:
        if not (self._track.own or self._is_over) and self._is_usable():
            self._shown = self._track.lend(self._default_parts(), heeds_edits=True)

    def hide(self) -> None:
        """Give the model its own weights."""
        self._withdraw()
        # The end of an open block would put the average back.
        if self._shown and not self._open_blocks:
            shown, self._shown = self._shown, None
            self._track.take_back(shown, self._watch.escaped if self._watch else set())
            self._edited |= set(shown.edited)

    def offer(self) -> None:
        """Give the model its own weights, but keep the average for whoever saves or runs it."""
        self.hide()
        if not (self._track.own or self._is_over):
            self._track.catch_up()
            self._offer = offer(self._store.survey, self._offered, self._lend)

    def _withdraw(self) -> None:
        for handle in self._offer:
            handle.remove()
        self._offer = ()

    def _offered(self) -> dict[str, Tensor]:
        if merged_adapters(self._store.model):
            # Their average is in the frozen weights, of which a `state_dict` has views.
            self._lend()
        entries = self.entries()
        if self._watch:
            for name in self._store.weights:
                if name in entries:
                    self._watch.pair(entries[name], self._store.survey.tensors[name])
        return entries

    @lasting()
    def entries(self) -> dict[str, Tensor]:
        if self._track.own or not self._is_usable():
            return {}
        tensors = self._store.survey.tensors
        return {
            name: spread(part.to(local(tensors[name]), copy=True), tensors[name])
            for name, part in self._default_parts()
        }

    @contextmanager
    def switched(self, switch: Callable[[], None], is_watched: bool = False) -> Iterator[None]:
        """`switch` is `show`, `hide` or `offer`, and holds for the block."""
        restore = self.show if self._shown else self.offer if self._offer else self.hide
        was_watched = self._watching is not None
        switch()
        self.watch_edits(is_watched)
        try:
            yield
        finally:
            self.watch_edits(was_watched)
            restore()

    def lent_memory(self) -> set[int]:
        return self._shown.memory() if self._shown else set()

    def watch_edits(self, is_on: bool) -> None:
        """For hooks, and not for batches, which it would slow."""
        if self._watching:
            self._watching.close()
        self._watching = ExitStack() if is_on else None
        if self._watching:
            tensors = self._store.survey.tensors
            weights = {name: tensors[name] for name in self._store.weights}
            weights |= merge_targets(self._store.survey.modules)
            self._watch = self._watch or EditWatch(weights, self)
            for place, find_own in self._shown.derived() if self._shown else ():
                self._watch.derive(getattr(*place), find_own)
            self._watching.enter_context(self._watch)

    def is_lent(self) -> bool:
        return self.is_shown and not self._open_blocks

    def step_aside(self, targets: set[Tensor]) -> None:
        if self._shown and self.is_lent():
            self._shown.leave_merging(targets)
            self.offer()

    @contextmanager
    def repeating_edits(
        self, again: Callable[[], object], on_any_rank: Callable[[bool], bool] = bool
    ) -> Iterator[None]:
        """Around an evaluation or a save, which may edit the weights, as a layer's max-norm does.

        Training must go on from that edit of its own weights, so the work is done `again` on them.
        """
        with self.switched(self.hide):
            draws = torch.get_rng_state()
            outer, self._edited = self._edited, frozenset()
            try:
                yield
                self.watch_edits(False)
                self.hide()
                # A hook has the last word, as when it restores a copy.
                self._edited -= set(self._watch.written if self._watch else ())
                if on_any_rank(bool(self._edited)):
                    self._repeat(again, draws)
            finally:
                self._edited = outer

    def _repeat(self, work: Callable[[], object], draws: Tensor) -> None:
        model = self._store.model
        others = [weight for weight in model.parameters() if weight not in self._edited]
        # While it is over, nothing lends the average.
        with replaced(self, _is_over=True), intact(model, others):
            torch.set_rng_state(draws)
            work()

    def checkpoint(self, is_saver: bool = True) -> dict[str, Any]:
        """With whole tensors, so that any number of ranks can resume. Every rank must ask."""
        if not (is_saver or self._store.survey.is_sharded()) or not self._is_usable():
            return {}
        # The other ranks only help to gather.
        copy = _whole_copy if is_saver else lambda tensor: gathered(tensor).new_empty(0)
        state = self._packed(copy)
        tensors = self._store.survey.tensors
        own = {name: local(tensors[name]) for name in self._store.lent} | self._track.own_parts()
        last = {name: copy(spread(own[name], tensors[name])) for name in self._store.lent}
        return {**state, "last_iterate": last} if is_saver else {}

    def live_buffers(self) -> set[str]:
        """The names of those that no average replaces."""
        return self._store.survey.buffers.difference(self._store.lent)

    def resume(self, state: Mapping[str, Any]) -> None:
        """The model must have the state's last iterate, or get it next."""
        self.load_state_dict(state)
        self._track.note_last_iterate()

    def stop_following(self) -> None:
        """Unlike `remove`, steps that follow make the average unusable."""
        self.watch_edits(False)
        self._watch = None
        self.hide()
        self._track.take()
        self._track.steps.follow([])

    def keep_last_iterate(self) -> None:
        """The model is about to get other weights for good."""
        self.stop_following()
        self.remove()
        self._is_over = True
        self._track.lend(iter(()))

    def finish(self, run_batches: Callable[[], None], judge: Judge | None) -> dict[str, float]:
        """End with the better of the average and the last iterate. Returns the scores to log."""
        name = self._averagings.find(None)
        if self._is_over:
            # The trainer has loaded its best checkpoint, which is an earlier average.
            logs = self._compare(name, judge) if self._store.means else {}
            if self.has_lost:
                self.copy_to(self._store.model, LAST_ITERATE)
            return logs
        self.stop_following()
        is_usable = self._is_usable() and bool(self._track.averaged)
        self.remove()
        self._is_over = True
        if not is_usable:
            return {}
        self._refresh_layers(name, run_batches)
        with self.applied():
            logs = self._compare(name, judge)
        start = self._averagings.start_weight(name)
        if not logs and start > _MOST_OF_START:
            self.has_lost = True
            warn(
                f"{start:.0%} of the average {name} is still the weights that training began "
                "with, so the model keeps its last iterate. Take a faster one, or the default"
            )
        if not self.has_lost:
            self._track.lend(self._default_parts())
        return logs

    def _compare(self, name: str, judge: Judge | None) -> dict[str, float]:
        """Judge the model as it stands and the last iterate, on the same draws. Gives the logs."""
        if judge is None:
            return {}
        model = self._store.model
        try:
            with intact(model):
                average = judge()
            if average is None:
                return {}
            with self.applied(LAST_ITERATE), intact(model):
                last = judge()
        except Exception as error:
            # The user has not asked for this evaluation, and must not lose the run to it.
            warn(f"the average could not be compared with the last iterate: {error!r}")
            return {}
        if last is None:
            return {}
        self.has_lost = last.loss < average.loss
        self._scores = {self._averagings.spellings[name]: average.value, LAST_ITERATE: last.value}
        return {
            f"{average.metric}_average": average.value,
            f"{last.metric}_last_iterate": last.value,
        }

    @contextmanager
    def rewriting(self, checkpoint: object) -> Iterator[None]:
        """Around giving it the last iterate as its model. After that the model is as before."""
        try:
            with intact(self._store.model), self.applied(LAST_ITERATE):
                yield
        except Exception as error:
            # The run must not be lost to a full disk.
            warn(f"{checkpoint} could not be given the last iterate, which has won: {error!r}")

    def _refresh_layers(self, name: str, run_batches: Callable[[], None]) -> None:
        model = self._store.model
        layers = [layer for layer in _batch_norm.layers_of(model) if layer in self._track.measuring]
        if not layers:
            return
        try:
            try:
                self._refresh([name], layers, run_batches)
            except Exception:
                self._refresh([name], layers, run_batches, as_in_training=True)
        except Exception as error:
            warn(f"BatchNorm keeps the average of its statistics, for want of new ones: {error!r}")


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
        every = whole("every", every, least=1)
        self._iterations = None if iterations is None else whole("iterations", iterations)
        self._new_average = partial(
            TrainersAverage, averaging=averaging, every=every, dtype=dtype, device=device
        )
        self._average: TrainersAverage | None = None
        #: Undoes what this run has attached to its trainer.
        self._attached = ExitStack()

    @property
    def average(self) -> Average:
        """The `ahb.torch.Average`. After training it still knows the last iterate, as "none"."""
        if self._average is None:
            raise RuntimeError("no training has begun in this process, so it has no average")
        return self._average

    def _begin(
        self,
        model: nn.Module,
        optimizers: Sequence[object],
        planned_steps: int | None,
        steps_taken: int,
        state: Mapping[str, Any] | None,
        others: Sequence[object] = (),
    ) -> None:
        self._let_go()
        iterations = planned_steps if self._iterations is None else self._iterations
        average = self._new_average(model, iterations=iterations)
        if state:
            average.resume(state)
        average.follow_trainer(optimizers, others)
        if steps_taken and not state and average.keeps_any:
            warn(
                f"training goes on from step {steps_taken} without a saved average of these "
                "weights, so the average begins here, and counts its steps from here"
            )
        self._average = average

    def _attach(self, owner: object, **methods: object) -> None:
        self._attached.enter_context(replaced(owner, **methods))

    def _with_average(self, method: Callable[..., Any], *given: Any, **keywords: Any) -> Any:
        """Call a trainer's method while the model has the average, and no edit is watched for."""
        if not self._average:
            return method(*given, **keywords)
        with self._average.switched(self._average.show):
            return method(*given, **keywords)

    def _let_go(self) -> None:
        """Forget an earlier run, and leave the model as it is."""
        self._attached.close()
        if self._average:
            self._average.stop_following()
        self._average = None

    def __getstate__(self) -> dict[str, Any]:
        """Trainers pickle their callbacks to start processes, each of which has its own average."""
        return {**self.__dict__, "_average": None, "_attached": ExitStack()}
