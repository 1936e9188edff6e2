"""The iterates of a run, and when each is taken into the means.

An iterate is what the next step starts from. So a step only makes its moves *due*. The weights make
them just before the next step, or when the average is read, and a clip in between is inside.
"""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence

from torch import Tensor, nn
from torch.optim import Optimizer

from .._messages import warn
from . import _steps
from ._averagings import LAST_ITERATE, Averagings
from ._blend import Move
from ._hooks import ignore
from ._loads import Loads
from ._loan import Loan
from ._shards import gathered, local, part_for, spread
from ._state import State
from ._store import Store, lasting


class Track:
    def __init__(self, store: Store, averagings: Averagings, every: int) -> None:
        self.store = store
        self.averagings = averagings
        self.every = every
        self.count = 0
        #: How many of the steps are in the means, or due.
        self.averaged = 0
        #: Where the last iterate is zero, and a mean is not.
        self.zeros: dict[str, Tensor] = {}
        #: While the model has an average, its own values.
        self.own: Loan | None = None
        #: False once `copy_to` has replaced it.
        self.has_last_iterate = True
        #: It is called whenever the average changes.
        self.on_change: Callable[[], None] = ignore
        #: It is called before a step, once the iterate of the one before is in the means.
        self.on_next_step: Callable[[], None] = ignore
        #: In a trainer, the normalisation layers that were not frozen in the latest round.
        self.measuring: set[nn.Module] = set()
        self.steps = _steps.Steps()
        self.loads = Loads(store, self.stop)
        self._due: Sequence[Move] = ()
        self._is_resumed = self._has_state = self._are_zeros_final = False
        self._layout = store.layout
        self.loads.watch()
        _steps.watch(self)

    def require_steppable(self) -> None:
        if self.own:
            raise RuntimeError(
                "the model has the averaged weights, and training must go on from its own. Step "
                "and update outside `with average.applied()`"
            )
        if _steps.is_capturing():
            raise RuntimeError(
                "a CUDA graph would repeat this one update, whose share changes from step to step. "
                "Give the Average no optimizer, and call update() after each replay"
            )

    def follow(
        self, family: list[Optimizer], others: Sequence[object] = (), follows_all: bool = False
    ) -> None:
        """`others` may keep an average of their own, as the optimizers may."""
        if not _steps.trains(family, self.store.survey):
            raise ValueError(
                "optimizer has none of this model's weights. If it steps copies of them, as "
                "DeepSpeed's does, give no optimizer, and call update() after each step"
            )
        self._give_way_to([*family, *others])
        self.steps.follow(family, follows_all)

    def _is_followed(self, optimizer: Optimizer) -> bool:
        if self.own and self.own.heeds_edits:
            # A step within a trainer's evaluation, as of a calibration, is an edit.
            return False
        if self.steps.follows_all:
            return _steps.trains([optimizer], self.store.survey)
        return self.steps.is_family(optimizer)

    def before_step(self, optimizer: Optimizer) -> None:
        if self._is_followed(optimizer):
            self.require_steppable()
        elif self.own or not _steps.trains([optimizer], self.store.survey) or _steps.is_capturing():
            return
        self._give_way_to([optimizer])
        self.store.thaw()
        is_first = not (self.count or self.steps.uncounted)
        if not self.steps.begins(optimizer):
            return
        self.take()
        if is_first:
            self._begin_anew()
        elif self.loads.have_happened and self.steps.is_following and not self._is_resumed:
            self._go_on_from_load(optimizer)
        self._leave_iterate()
        self.on_next_step()

    def after_step(self, optimizer: Optimizer) -> None:
        if not self._is_followed(optimizer):
            return
        if self.steps.ends(optimizer):
            self.count_step()
            self.measuring.clear()
        if self.steps.follows_all:
            self.measuring.update(layer for layer in self.store.layers if layer.training)

    def _give_way_to(self, optimizers: Sequence[object]) -> None:
        for optimizer in optimizers:
            if self.store.slot_count and _steps.has_own_average(optimizer):
                self.store.release()
                self.zeros = {}
                self.on_change()
                warn(
                    f"{type(optimizer).__name__} keeps an average of its own, so ahb keeps none "
                    "and leaves the model as it is"
                )

    def _leave_iterate(self) -> None:
        if self.loads.has_notes:
            self.loads.forget()
        self._is_resumed = self._has_state = self._are_zeros_final = False
        self.has_last_iterate = True

    def count_step(self) -> None:
        self._leave_iterate()
        self.steps.note_count()
        self.count += 1
        if self.count % self.every:
            return
        self.take()
        # No loop edits the statistics, but the next forward pass comes before the next step.
        if self.store.statistics and self.every > 1:
            self._follow(is_after_step=True, is_in_step=True)
        moves = self.averagings.advance(self.count - self.averaged)
        self.averaged = self.count
        self._due = self.store.archive.rescaled(moves, self.count, self.store.means)
        if self.store.statistics:
            self.store.statistics_blend.move(self._due)
        self.on_change()

    def update(self) -> None:
        """Count a step, and take the model as it is."""
        if (self.count + 1) % self.every == 0:
            self._follow(is_after_step=True, is_in_step=True)
            if self.store.slot_count and not self.store.weights:
                raise ValueError(
                    "the model has no weight to average: none requires a gradient. Average the "
                    "model that is trained, or call requires_grad_() on this one first"
                )
        self.count_step()
        self._move_weights()
        self.on_next_step()

    def _follow(self, is_after_step: bool = False, is_in_step: bool = False) -> None:
        self.store.follow(is_after_step, is_in_step)
        if self.store.layout != self._layout:
            self._layout = self.store.layout
            self.zeros = {
                name: zeros.to(means[0].device)
                for name, zeros in self.zeros.items()
                if (means := self.store.means.get(name)) and means[0].shape == zeros.shape
            }
            self.loads.watch()

    def take(self) -> None:
        """Take in the latest iterate, if that is due."""
        if self._due:
            self._follow(is_after_step=True, is_in_step=True)
            self._move_weights()

    def _move_weights(self) -> None:
        due, self._due = self._due, ()
        if due:
            self.store.departed.clear()
            self.store.weights_blend.move(due)

    def catch_up(self) -> None:
        """Before the means are read."""
        self._follow(is_after_step=bool(self._due))
        self._move_weights()

    def own_parts(self) -> dict[str, Tensor]:
        return self.own.parts if self.own else {}

    def _live(self, names: Sequence[str]) -> dict[str, Tensor]:
        return {name: local(self.store.survey.tensors[name]) for name in names}

    def _begin_anew(self) -> None:
        """The weights as they stand are x₀."""
        self._follow()
        self.averagings = self.averagings.after(0)
        self.store.archive.slots.clear()
        statistics = self._live(self.store.statistics) if self.count else {}
        statistics |= self.loads.statistics
        stored = {name: value for name, value in statistics.items() if name in self.store.means}
        self.store.overwrite(self._live(self.store.weights) | stored)
        self.count = self.averaged = 0
        self.zeros = {}
        self.on_change()

    def _go_on_from_load(self, optimizer: Optimizer) -> None:
        self._follow()
        loaded = self.loads.other_weights()
        stepped = set(map(id, _steps.weights_of([optimizer, *self.steps.family])))
        if any(id(self.store.survey.tensors[name]) in stepped for name in loaded):
            self._begin_anew()
        else:
            # Such as a target network's: what no optimizer steps is as it was loaded.
            self.store.overwrite(self._live(loaded))

    def stop(self, names: Sequence[str]) -> None:
        """These weights are about to be replaced, so note what the last iterate has to say."""
        if not self._are_zeros_final:
            self.catch_up()
            self.find_zeros()
            self._are_zeros_final = True
        self.loads.note_stop(names, self.own_parts())

    @lasting()
    def find_zeros(self) -> None:
        """Pruning by hand shows in nothing but the last iterate's zeros."""
        if self._are_zeros_final or self.own or self.steps.has_stopped and self.steps.uncounted:
            return
        self.zeros = {}
        tensors = self.store.survey.tensors
        weights = self._live([name for name in self.store.weights if not tensors[name].is_meta])
        # Zeros are no pruning in a model that nothing trains, or that has nothing else.
        is_trained = self.steps.has_seen_any or any(tensors[n].grad is not None for n in weights)
        if not is_trained or not any(weight.any() for weight in weights.values()):
            return
        for name, weight in weights.items():
            if weight.count_nonzero() < weight.numel():
                means = self.store.means[name]
                zeros = (weight == 0).to(means[0].device)
                if self.store.archive.slots or any(mean[zeros].any() for mean in means):
                    self.zeros[name] = zeros

    def resume(self, state: State) -> None:
        self.averagings = self.averagings.after(state.averaged)
        if self.store.slot_count:
            self.store.replace(state.means, state.archive)
            means = self.store.means
            self.zeros = {name: at.to(means[name][0].device) for name, at in state.zeros.items()}
        self.count, self.averaged = state.count, state.averaged
        self.steps.uncounted = 0
        self.steps.begin_round()
        self._due = ()
        self._is_resumed = self._has_state = self._are_zeros_final = True
        self.loads.watch()
        self.on_change()

    def adopt(self, means: Mapping[str, Tensor]) -> None:
        """Go on from an average that comes without its count of steps."""
        if not self._has_state:
            self.store.overwrite(means)
            if not self.averaged:
                self.count = self.averaged = self.every
                self.averagings = self.averagings.after(self.every)
            self.zeros = {}
            self._is_resumed = self._are_zeros_final = True
        self.on_change()

    def note_last_iterate(self) -> None:
        """The model now has the very iterate that was resumed, so a later load counts again."""
        self.loads.forget()
        self._is_resumed = False

    def has_other_weights(self) -> bool:
        return not self._is_resumed and bool(self.loads.other_weights())

    def require_all_steps(self) -> None:
        if not self.store.slot_count:
            return
        if self.steps.are_missed:
            raise RuntimeError(
                f"the average lacks the model's last {self.steps.uncounted} steps. Give a new "
                "optimizer to average.follow(optimizer), or call update() after each step. If it "
                "was meant to end before them, call remove()"
            )
        if self.count or self.own or self.steps.is_following or self.loads.have_happened:
            return
        for name, weight in self._live(self.store.weights).items():
            start = self.store.means[name][0]
            if not (start.is_meta or self._is_resumed or weight.equal(start.to(weight))):
                raise RuntimeError(
                    "the model has changed, but the average has seen no step. Give it the "
                    "`optimizer`, or call update() after each step"
                )

    def mean(self, name: str, mixture: Sequence[Move]) -> Tensor:
        mean = self.store.mixed(name, mixture)
        return mean.masked_fill(self.zeros[name], 0) if name in self.zeros else mean

    def parts(self, averaging: str) -> Iterator[tuple[str, Tensor]]:
        """This rank's values of an averaging, where they may differ from the model's."""
        own = self.own_parts()
        if averaging == LAST_ITERATE or not self.averaged:
            yield from (own or self._live(list(self.store.means))).items()
            return
        mixture = self.averagings.mixture(averaging)
        for name in self.store.means:
            yield name, self.mean(name, mixture)
        yield from self._singular_vectors(mixture, own).items()

    @lasting()
    def _singular_vectors(
        self, mixture: Sequence[Move], own: Mapping[str, Tensor]
    ) -> dict[str, Tensor]:
        tensors = self.store.survey.tensors

        def whole(name: str) -> Tensor:
            tensor = tensors[name]
            if name not in self.store.means:
                return own.get(name, gathered(tensor.detach()))
            # As the model will have it, after rounding to its type.
            return gathered(spread(self.mean(name, mixture).to(local(tensor)), tensor))

        found: dict[str, Tensor] = {}
        for norm in self.store.spectral_norms:
            found |= norm.vectors({name: whole(name) for name in (*norm.sources, norm.u)})
        return {name: part_for(tensors[name], value) for name, value in found.items()}

    def lend(self, parts: Iterator[tuple[str, Tensor]], heeds_edits: bool = False) -> Loan:
        loan = Loan(self.store, heeds_edits)
        loan.lend(parts)
        self.own = self.own or loan
        return loan

    def take_back(self, loan: Loan, kept: Container[Tensor] = frozenset()) -> None:
        if self.own is loan:
            self.own = None
        loan.give_back(kept)
