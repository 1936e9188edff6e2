"""The average of a network's weights in Lightning's `Trainer`."""

from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ._messages import needing

with needing("lightning"):
    from .torch._steps import Hooks
    from .torch._trainer import Callback

    if TYPE_CHECKING:
        from lightning.pytorch import Callback as _LightningCallback
        from lightning.pytorch import LightningModule, Trainer
    else:
        # Lightning is published under two names, and each Trainer takes only its own callbacks.
        _NAMES = ["lightning.pytorch", "pytorch_lightning"]
        _found = [name for name in _NAMES if find_spec(name.partition(".")[0])] or _NAMES

        class _LightningCallback(*(import_module(name).Callback for name in _found)):
            pass


__all__ = ["AverageCallback"]


class AverageCallback(Callback, _LightningCallback):
    """Validates, saves and ends with the average of the weights, and resumes it.

    The arguments are those of `ahb.torch.Average`, and `iterations` is the Trainer's by default.
    A checkpoint's `state_dict` is the average that was validated, and this callback's state has
    the last iterate, from which training resumes. A batch in which any optimizer steps is one step.
    """

    _saved: dict[str, Any] | None = None
    _is_training = False
    _has_stepped = False
    _optimizers: Sequence[object] = ()
    _hooks: Sequence[Hooks] = ()

    def setup(self, trainer: "Trainer", pl_module: "LightningModule", stage: str) -> None:
        # What an earlier call of `test` or `validate` loaded is not this run's.
        self._saved = None
        if stage == "fit":
            self._let_go()

    def state_dict(self) -> dict[str, Any]:
        return self._average.checkpoint() if self._average else self._saved or {}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._saved = state_dict

    def on_train_start(self, trainer: "Trainer", pl_module: "LightningModule") -> None:
        planned = trainer.estimated_stepping_batches
        steps = int(planned) if 0 <= planned < float("inf") else None
        self._begin(pl_module, None, steps, trainer.global_step, self._saved)
        self._saved = None
        self._is_training = True
        # No callback is asked about a checkpoint of the weights alone, but the strategy always is.
        entries = trainer.strategy.lightning_module_state_dict
        vars(trainer.strategy)["lightning_module_state_dict"] = lambda: self._averaged(entries())

    def on_train_batch_start(self, trainer: "Trainer", *_: Any, **__: Any) -> None:
        # A module or a callback may replace the optimizers in the middle of a run.
        if self._average and list(trainer.optimizers) != self._optimizers:
            self._unhook()
            self._optimizers = list(trainer.optimizers)
            self._hooks = self._average.watching(self._optimizers, self._note_step)

    def _note_step(self) -> None:
        self._has_stepped = True

    def on_train_batch_end(self, *_: Any, **__: Any) -> None:
        if self._average and self._has_stepped:
            self._average.update()
        self._has_stepped = False

    def _unhook(self) -> None:
        for hooks in self._hooks:
            hooks.remove()
        self._hooks = self._optimizers = ()

    def _averaged(self, entries: dict[str, Any]) -> dict[str, Any]:
        return self._average.averaged_entries(entries) if self._average else entries

    def on_validation_start(self, trainer: "Trainer", pl_module: "LightningModule") -> None:
        if self._average and self._is_training:
            self._average.show()

    def on_validation_end(self, trainer: "Trainer", pl_module: "LightningModule") -> None:
        if self._average and self._is_training:
            self._average.hide()

    def on_train_end(self, trainer: "Trainer", pl_module: "LightningModule") -> None:
        self._stop(trainer)
        if self._average:
            self._average.show()

    def on_exception(
        self, trainer: "Trainer", pl_module: "LightningModule", exception: BaseException
    ) -> None:
        if self._average and self._is_training:
            self._average.hide()
        self._stop(trainer)

    def _stop(self, trainer: "Trainer") -> None:
        self._is_training = False
        self._unhook()
        vars(trainer.strategy).pop("lightning_module_state_dict", None)
        if self._average:
            self._average.remove()
