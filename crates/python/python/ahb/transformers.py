"""The average of a network's weights in the Hugging Face `Trainer`."""

import inspect
import os
from pathlib import Path
from typing import Any

from ._messages import needing, warn

with needing("transformers"):
    import torch
    from transformers import (
        Trainer,
        TrainerCallback,
        TrainerControl,
        TrainerState,
        TrainingArguments,
    )
    from transformers.trainer_utils import PREFIX_CHECKPOINT_DIR

from .torch._trainer import Callback

__all__ = ["AverageCallback"]

_FILE = "ahb_average.pt"


def _folders(args: TrainingArguments) -> tuple[Path, Path | None]:
    """Where this run saves, and the checkpoint that it resumes from.

    The Trainer tells its callbacks neither, so they are read from the call of its training loop.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        call = frame.f_locals
        trainer = call.get("self")
        if isinstance(trainer, Trainer) and {"resume_from_checkpoint", "trial"} <= call.keys():
            resumed = call["resume_from_checkpoint"]
            return Path(trainer._get_output_dir(call["trial"])), Path(resumed) if resumed else None
    return Path(args.output_dir or "."), None


def _checkpoint(run: Path, state: TrainerState) -> Path:
    return run / f"{PREFIX_CHECKPOINT_DIR}-{state.global_step}"


class AverageCallback(Callback, TrainerCallback):
    """Evaluates, saves and ends with the average of the weights, and resumes it.

    The arguments are those of `ahb.torch.Average`, and `iterations` is the Trainer's by default.
    A checkpoint's model is the average that was evaluated, and its `ahb_average.pt` has the last
    iterate, from which training resumes. Put this callback after any that asks for evaluations.
    """

    def on_train_begin(
        self, args: TrainingArguments, state: TrainerState, control: TrainerControl, **given: Any
    ) -> None:
        self._run, resumed = _folders(args)
        file = (resumed or _checkpoint(self._run, state)) / _FILE
        is_saved = state.global_step and file.exists()
        saved = torch.load(file, map_location="cpu", weights_only=True) if is_saved else None
        self._begin(given["model"], given["optimizer"], state.max_steps, state.global_step, saved)
        self._is_training = True
        if args.eval_on_start and self._average:
            self._average.show()

    def on_step_begin(self, *_: Any, **__: Any) -> None:
        # Not sooner: no event marks the last of several evaluations, or the start of a save.
        if self._average:
            self._average.hide()

    on_epoch_begin = on_step_begin

    def on_step_end(
        self, args: TrainingArguments, state: TrainerState, control: TrainerControl, **_: Any
    ) -> None:
        # At the stop too, before the best checkpoint can replace the last iterate.
        is_due = control.should_evaluate or control.should_save or control.should_training_stop
        if self._average and is_due:
            self._average.show()

    on_epoch_end = on_step_end

    def on_evaluate(self, *_: Any, **__: Any) -> None:
        if self._average and self._is_training and not self._average.is_shown:
            if not self._average.is_sound():
                return
            warn(
                "this evaluation was of the last iterate, and not of the average. Put "
                "AverageCallback after the callback that asks for it, or evaluate within "
                "`with callback.average.applied()`"
            )

    def on_save(
        self, args: TrainingArguments, state: TrainerState, control: TrainerControl, **_: Any
    ) -> None:
        if not self._average or args.save_only_model:
            return
        checkpoint = self._average.checkpoint()
        if checkpoint and args.should_save:
            file = _checkpoint(self._run, state) / _FILE
            # A run that is killed here leaves no half of a file under the name that is resumed.
            unfinished = file.with_suffix(".part")
            torch.save(checkpoint, unfinished)
            os.replace(unfinished, file)

    def on_train_end(
        self, args: TrainingArguments, state: TrainerState, control: TrainerControl, **_: Any
    ) -> None:
        self._is_training = False
        if self._average:
            self._average.remove()
            if not (args.load_best_model_at_end and state.best_model_checkpoint):
                self._average.show()
