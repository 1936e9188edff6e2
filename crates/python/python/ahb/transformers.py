"""The average of a network's weights in the Hugging Face `Trainer`.

The Trainer has no event before an evaluation or a save, and others than its loop start those too.
So for the time of a run, the callback wraps the methods of that one trainer that do them.
"""

import inspect
import os
import pickle
import shutil
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import fmean
from typing import Any

from ._messages import needing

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

from .torch import _resuming
from .torch._files import move_files
from .torch._hooks import ignore, replaced
from .torch._trainer import MOST_BATCHES, Callback, Score

__all__ = ["AverageCallback"]

_FILE = "ahb_average.pt"


def _call_of_trainer(*needed: str) -> dict[str, Any] | None:
    """The variables of the innermost method of a Trainer that has these.

    The Trainer tells its callbacks neither itself, nor the checkpoint that it resumes from.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        call = frame.f_locals
        if isinstance(call.get("self"), Trainer) and call.keys() >= set(needed):
            return dict(call)
    return None


def _read(file: Path) -> Any:
    try:
        return torch.load(file, "cpu", weights_only=True) if file.exists() else None
    except (RuntimeError, EOFError, OSError, pickle.UnpicklingError) as error:
        raise ValueError(
            f"{file} is damaged. Resume from another checkpoint, or delete the file to go on from "
            "this one's averaged weights"
        ) from error


def _unheard(trainer: Any, evaluate: Callable[[], Any]) -> Any:
    """An evaluation that no callback and no log hears of."""
    with replaced(trainer.callback_handler, callbacks=[]), replaced(trainer, log=ignore):
        return evaluate()


def _on_any_rank(trainer: Any, is_so: bool) -> bool:
    own = torch.tensor([int(is_so)]).to(trainer.args.device)
    return bool(trainer.accelerator.gather(own).any())


def _score(trainer: Any) -> Score | None:
    metrics = _unheard(trainer, trainer.evaluate)
    if chosen := trainer.args.metric_for_best_model:
        name = "eval_" + chosen.removeprefix("eval_")
        return Score(name, float(metrics[name]), bool(trainer.args.greater_is_better))
    sets = trainer.eval_dataset
    names = [f"eval_{name}_loss" for name in sets] if isinstance(sets, dict) else ["eval_loss"]
    losses = [metrics[name] for name in names if name in metrics]
    return Score("eval_loss", fmean(losses)) if losses else None


def _run_batches(trainer: Any) -> None:
    for batch in islice(trainer.callback_handler.train_dataloader, MOST_BATCHES):
        with trainer.compute_loss_context_manager():
            trainer.compute_loss(trainer.model, trainer._prepare_inputs(batch))


def _replace_model(trainer: Any, folder: Path) -> None:
    """Save the last iterate over a checkpoint's model, one whole file at a time."""
    # `save_total_limit` may have deleted it.
    if not _on_any_rank(trainer, folder.exists()):
        return
    trainer._finish_current_push()
    # Hooks and `load_best_model_at_end` may have changed the model since. So it is saved as
    # resuming would make it, and resuming then makes it the same again.
    if state := _read(folder / _FILE):
        trainer._load_from_checkpoint(str(folder))
        _resuming.give_last_iterate(state, trainer.model)
    scratch = folder.with_name(f".ahb-{folder.name}")
    try:
        trainer.save_model(str(scratch), _internal_call=True)
        if trainer.args.should_save:
            move_files(scratch, folder)
    finally:
        if trainer.args.should_save:
            shutil.rmtree(scratch, ignore_errors=True)


class AverageCallback(Callback, TrainerCallback):
    """Evaluates, saves and resumes the average of the weights, and ends with it if it is better.

    The arguments are those of `ahb.torch.Average`, and `iterations` is the Trainer's by default.
    A checkpoint's model is the average that was evaluated, and its `ahb_average.pt` has the last
    iterate, from which training resumes. If the last iterate wins in the end, it becomes the model
    of the last step's checkpoint.
    """

    #: The folders that this run has saved, by their steps.
    _folders: dict[int, Path]

    def on_init_end(self, *_: Any, **__: Any) -> None:
        # First in line, a resumed run has its last iterate before another callback sees the model.
        if call := _call_of_trainer():
            handler = call["self"].callback_handler
            handler.callbacks = sorted(handler.callbacks, key=lambda other: other is not self)

    def on_train_begin(
        self, args: TrainingArguments, state: TrainerState, control: TrainerControl, **given: Any
    ) -> None:
        call = _call_of_trainer("resume_from_checkpoint")
        if call is None:
            raise RuntimeError(
                "AverageCallback works only in the train() of a transformers.Trainer"
            )
        trainer, model = call["self"], given["model"]
        saved = None
        if folder := call["resume_from_checkpoint"]:
            found = _read(Path(folder, _FILE))
            # A run without us leaves the file of an earlier one in a folder that it overwrites.
            saved = found if found and _resuming.is_of(found, model) else None
        self._begin(model, [given["optimizer"]], state.max_steps, state.global_step, saved)
        if saved:
            _resuming.give_last_iterate(saved, model)
        self._folders = {}
        handler = trainer.callback_handler
        self._attach(handler, call_event=partial(self._call_event, trainer, handler.call_event))
        self._attach(
            trainer,
            evaluate=partial(self._evaluate, trainer, trainer.evaluate),
            predict=partial(self._evaluate, trainer, trainer.predict),
            save_model=partial(self._with_average, trainer.save_model),
            _save_checkpoint=partial(self._save_checkpoint, trainer, trainer._save_checkpoint),
            _load_best_model=partial(self._load_best_model, trainer._load_best_model),
        )

    def _evaluate(self, trainer: Any, method: Callable[..., Any], *given: Any, **keys: Any) -> Any:
        work = partial(method, *given, **keys)
        if not self._average:
            return work()
        again, on_any_rank = partial(_unheard, trainer, work), partial(_on_any_rank, trainer)
        with self._average.repeating_edits(again, on_any_rank):
            self._average.show()
            return work()

    def _call_event(
        self, trainer: Any, call: Callable[..., Any], event: str, *given: Any, **keywords: Any
    ) -> Any:
        """Comes before every callback, wherever ours stands among them."""
        average = self._average
        if not average:
            return call(event, *given, **keywords)
        if event == "on_step_begin":
            average.begin_step()
        elif event == "on_train_begin":
            # The last run ended in an exception, and this callback may have been removed since.
            self._let_go()
        elif event == "on_train_end":
            self._finish(trainer)
        elif average.is_shown or event in ("on_evaluate", "on_save"):
            switch = average.show if event == "on_prediction_step" else average.offer
            with average.switched(switch, is_watched=True):
                return call(event, *given, **keywords)
        return call(event, *given, **keywords)

    def _save_checkpoint(
        self, trainer: Any, save: Callable[..., None], model: object, trial: object, **keywords: Any
    ) -> None:
        # Ours comes first, so that it is there when the folder is pushed or uploaded.
        args, state = trainer.args, {}
        if self._average and not args.save_only_model:
            state = self._average.checkpoint(args.should_save)
        name = f"{PREFIX_CHECKPOINT_DIR}-{trainer.state.global_step}"
        file = Path(trainer._get_output_dir(trial), name, _FILE)
        if state:
            file.parent.mkdir(parents=True, exist_ok=True)
            # A run that is killed here leaves no half of a file under the name that is resumed.
            unfinished = file.with_suffix(".part")
            torch.save(state, unfinished)
            os.replace(unfinished, file)
        elif args.should_save:
            file.unlink(missing_ok=True)
        del state
        self._with_average(save, model, trial, **keywords)
        self._folders[trainer.state.global_step] = file.parent

    def _load_best_model(self, load: Callable[[], None]) -> None:
        if self._average:
            self._average.keep_last_iterate()
        load()

    def _finish(self, trainer: Any) -> None:
        self._attached.close()
        judge = None if trainer.eval_dataset is None else partial(_score, trainer)
        if self._average and (logs := self._average.finish(partial(_run_batches, trainer), judge)):
            trainer.log(logs)
            # Programs read the summary of the run from the end of the history.
            history = trainer.state.log_history
            history[-2:] = reversed(history[-2:])
        folder = self._folders.get(trainer.state.global_step)
        if self._average and self._average.has_lost and folder:
            with self._average.rewriting(folder):
                _replace_model(trainer, folder)
