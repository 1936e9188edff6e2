"""The average of a network's weights in Lightning's `Trainer`."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ._messages import needing

with needing("lightning"):
    import torch
    from fsspec.core import url_to_fs

    from .torch import _lightning_passes, _resuming
    from .torch._hooks import ignore, replaced
    from .torch._loan import is_in
    from .torch._trainer import Callback, TrainersAverage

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


def _unshare(entries: Any, memory: set[int], copies: dict[object, torch.Tensor]) -> None:
    """Replace a checkpoint's views of this memory with copies. Tied weights stay tied."""
    for key, entry in list(entries.items() if isinstance(entries, dict) else enumerate(entries)):
        if isinstance(entry, dict | list):
            _unshare(entry, memory, copies)
        elif is_in(memory, entry):
            view = (entry.data_ptr() or id(entry), entry.shape, entry.stride())
            if view not in copies:
                copies[view] = entry.detach().clone()
            entries[key] = copies[view]


def _replace_model(io: Any, path: str, model: Mapping[str, Any], kept: set[str]) -> None:
    """Give a saved checkpoint this model. Its `kept` entries, and all else in it, stay as saved."""
    if executor := getattr(io, "_executor", None):
        # `AsyncCheckpointIO` works through its saves in their order.
        executor.submit(ignore).result()
    io = getattr(io, "checkpoint_io", io)
    system, file = url_to_fs(path)
    if not system.exists(file):
        return
    # This run has written the file. Lightning 2.5 trusts every file, and has no such keyword.
    takes_trust = "weights_only" in inspect.signature(io.load_checkpoint).parameters
    checkpoint = io.load_checkpoint(path, **({"weights_only": False} if takes_trust else {}))
    saved = checkpoint["state_dict"]
    saved.update({key: model[key] for key in saved if key in model and key not in kept})
    unfinished = f"{file}.part"
    try:
        io.save_checkpoint(checkpoint, f"{path}.part")
        system.mv(unfinished, file)
    finally:
        if system.exists(unfinished):
            system.rm(unfinished)


class AverageCallback(Callback, _LightningCallback):
    """Validates, saves and resumes the average of the weights, and ends with it if it is better.

    The arguments are those of `ahb.torch.Average`, and `iterations` is the Trainer's by default.
    A checkpoint's `state_dict` is the average that was validated, and this callback's state has
    the last iterate, from which training resumes. If the last iterate wins in the end, it becomes
    the `state_dict` of the last step's checkpoints. A batch in which any optimizer steps is one
    step.
    """

    #: Until training begins: the state to resume, and the model of its checkpoint.
    _saved: Mapping[str, Any] | None = None
    _saved_model: Mapping[str, Any] | None = None
    _is_training = False
    _is_saver = True
    #: The files that this run has saved, each with its step and whether it has the weights only.
    _files: dict[str, tuple[int, bool]]

    def setup(self, trainer: "Trainer", pl_module: "LightningModule", stage: str) -> None:
        # First in line, we step aside before another callback edits the model, and have made our
        # choice before another saves it at the end.
        held: Any = trainer
        held.callbacks = sorted(held.callbacks, key=lambda other: other is not self)
        self._saved = self._saved_model = None
        if stage == "fit":
            self._let_go()

    def state_dict(self) -> dict[str, Any]:
        return self._average.checkpoint(self._is_saver) if self._average else {}

    def on_load_checkpoint(
        self, trainer: "Trainer", pl_module: "LightningModule", checkpoint: dict[str, Any]
    ) -> None:
        state = checkpoint["callbacks"].get(self.state_key)
        if not state or trainer.state.fn != "fit":
            return
        state = _resuming.unpruned(state, pl_module)
        if self._average:
            # In the middle of a run, as after a search for the rate.
            self._average.resume(state)
        else:
            self._saved, self._saved_model = state, checkpoint
        _resuming.give_last_iterate(state, pl_module)

    def on_train_start(self, trainer: "Trainer", pl_module: "LightningModule") -> None:
        planned = trainer.estimated_stepping_batches
        steps = int(planned) if 0 <= planned < float("inf") else None
        others = vars(trainer)["callbacks"]
        self._begin(pl_module, trainer.optimizers, steps, trainer.global_step, self._saved, others)
        self._saved = self._saved_model = None
        self._is_training = True
        self._is_saver = trainer.is_global_zero
        # No callback is asked before a checkpoint is made, nor at all for one of the weights alone.
        maker = trainer._checkpoint_connector
        self._attach(maker, dump_checkpoint=partial(self._dump, maker.dump_checkpoint))
        self._files = {}
        strategy = trainer.strategy
        self._attach(strategy, save_checkpoint=partial(self._save, strategy.save_checkpoint))
        loop = trainer.fit_loop.epoch_loop.val_loop
        self._attach(loop, run=partial(self._validate, trainer, loop.run))

    def _validate(self, trainer: "Trainer", run: Callable[[], Any]) -> Any:
        if not (self._average and self._is_training):
            return run()
        again = partial(_lightning_passes.validate, trainer, run)
        on_any_rank = partial(trainer.strategy.reduce_boolean_decision, all=False)
        step = partial(self._unwatched, trainer.strategy.validation_step)
        with self._average.repeating_edits(again, on_any_rank):
            with replaced(trainer.strategy, validation_step=step):
                return run()

    def _unwatched(self, step: Callable[..., Any], *given: Any, **keywords: Any) -> Any:
        if self._average:
            self._average.show()
        return self._with_average(step, *given, **keywords)

    def _dump(self, dump: Callable[..., Any], *given: Any, **keywords: Any) -> Any:
        if not self._average:
            return dump(*given, **keywords)
        work = partial(dump, *given, **keywords)
        with self._average.repeating_edits(work):
            self._average.show()
            checkpoint = work()
            _unshare(checkpoint, self._average.lent_memory(), {})
        return checkpoint

    def _save(
        self, save: Callable[..., None], checkpoint: Any, filepath: Any, *given: Any, **keys: Any
    ) -> None:
        self._files[str(filepath)] = checkpoint.get("global_step"), "callbacks" not in checkpoint
        save(checkpoint, filepath, *given, **keys)

    def on_train_batch_start(self, *_: Any, **__: Any) -> None:
        if self._average:
            self._average.begin_step()

    def on_validation_start(self, trainer: "Trainer", pl_module: "LightningModule") -> None:
        if self._average and self._is_training:
            self._average.show()
            self._average.watch_edits(True)

    def on_validation_epoch_end(self, trainer: "Trainer", pl_module: "LightningModule") -> None:
        if not (self._average and self._is_training):
            return
        # ModelPruning would choose its masks by the average.
        held: Any = trainer
        is_pruned = not all(getattr(c, "_prune_on_train_epoch_end", True) for c in held.callbacks)
        if is_pruned:
            self._average.offer()

    def on_validation_end(self, trainer: "Trainer", pl_module: "LightningModule") -> None:
        if self._average and self._is_training:
            self._average.offer()

    def on_train_epoch_end(self, *_: Any, **__: Any) -> None:
        if self._average:
            self._average.hide()

    def on_train_end(self, trainer: "Trainer", pl_module: "LightningModule") -> None:
        self._is_training = False
        if not self._average:
            return
        judge = partial(_lightning_passes.score, trainer) if trainer.enable_validation else None
        if logs := self._average.finish(partial(_lightning_passes.run_batches, trainer), judge):
            trainer.callback_metrics.update({name: torch.tensor(logs[name]) for name in logs})
            for logger in trainer.loggers:
                logger.log_metrics(logs, step=trainer.global_step)
        if self._average.has_lost:
            self._save_last_iterate(trainer, self._average)

    def _save_last_iterate(self, trainer: "Trainer", average: TrainersAverage) -> None:
        kept = average.live_buffers()
        # A new checkpoint would resume at another place in the loop, so only the model is new.
        for path, (step, is_weights_only) in self._files.items():
            if step != trainer.global_step:
                continue
            with average.rewriting(path):
                model = trainer._checkpoint_connector.dump_checkpoint(is_weights_only)["state_dict"]
                if trainer.is_global_zero:
                    _replace_model(trainer.strategy.checkpoint_io, path, model, kept)
        # No rank may load a file before it is replaced.
        trainer.strategy.barrier()

    def on_fit_end(self, trainer: "Trainer", pl_module: "LightningModule") -> None:
        if self._saved_model:
            # The run that was resumed had no step left.
            trainer.strategy.load_model_state_dict(self._saved_model, strict=False)
        self._saved = self._saved_model = None

    def on_exception(
        self, trainer: "Trainer", pl_module: "LightningModule", exception: BaseException
    ) -> None:
        if self._average and self._is_training:
            self._average.stop_following()
        self._is_training = False

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | dict.fromkeys(["_saved", "_saved_model"])
