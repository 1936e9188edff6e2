"""The passes that end a run in Lightning: over the data of training, and of validation.

Lightning offers neither to a callback. They use its loops with their effects switched off.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from itertools import islice
from statistics import fmean
from typing import Any

import torch
from torch import Tensor

from ._hooks import ignore, replaced
from ._trainer import MOST_BATCHES, Score


def _only_the_closure(closure: Callable[[], object] | None = None, **_: object) -> object:
    return closure and closure()


def _loss_in(output: object) -> list[float]:
    loss = output.get("loss") if isinstance(output, Mapping) else output
    if isinstance(loss, Tensor) and loss.is_floating_point() and loss.ndim == 0:
        return [float(loss.detach())]
    return []


def run_batches(trainer: Any) -> None:
    _training_losses(trainer, trainer.fit_loop, min(MOST_BATCHES, trainer.num_training_batches))


def _training_losses(trainer: Any, loop: Any, count: float) -> list[float]:
    """On the first batches of a loop's data. Only `training_step` knows how to pass them."""
    module, strategy = trainer.lightning_module, trainer.strategy
    used = loop._combined_loader
    loader = type(used)(used.iterables, used._mode)
    losses = []
    takes_index = len(inspect.signature(module.training_step).parameters) > 1
    with ExitStack() as muted:
        effects = ("log", "log_dict", "manual_backward", "clip_gradients")
        muted.enter_context(replaced(module, **dict.fromkeys(effects, ignore)))
        for optimizer in (*strategy._lightning_optimizers, *trainer.optimizers):
            muted.enter_context(replaced(optimizer, step=_only_the_closure))
        for config in trainer.lr_scheduler_configs:
            muted.enter_context(replaced(config.scheduler, step=ignore))
        for batch, index, _ in islice(loader, int(count) if math.isfinite(count) else None):
            batch = trainer.precision_plugin.convert_input(batch)
            batch = strategy.batch_to_device(module._on_before_batch_transfer(batch))
            with trainer.precision_plugin.train_step_context():
                losses += _loss_in(module.training_step(batch, *[index] * takes_index))
    return losses


def validate(
    trainer: Any, run: Callable[[], object] | None = None
) -> tuple[dict[str, Any], list[float]]:
    """What a validation logs and what its steps return, unknown to callbacks and loggers."""
    loop, connector = trainer.fit_loop.epoch_loop.val_loop, trainer._logger_connector
    step = trainer.strategy.validation_step
    losses = []

    def noted_step(*given: Any, **keywords: Any) -> Any:
        output = step(*given, **keywords)
        losses.extend(_loss_in(output))
        return output

    stage, progress = trainer.state.stage, loop.batch_progress.state_dict()
    metrics: dict[str, Any] = {}
    with (
        replaced(trainer, callbacks=[]),
        replaced(trainer.strategy, validation_step=noted_step),
        replaced(connector, log_metrics=ignore, _callback_metrics=metrics),
        replaced(connector, _logged_metrics={}, _progress_bar_metrics={}),
    ):
        trainer.validating = True
        try:
            (run or loop.run)()
        finally:
            trainer.state.stage = stage
            loop.batch_progress.load_state_dict(progress)
    return metrics, losses


@torch.no_grad()
def _losses_of_training_step(trainer: Any) -> list[float]:
    """Nothing says whether another metric should be high or low, but this is minimised."""
    if not trainer.lightning_module.automatic_optimization:
        return []
    trainer.lightning_module.eval()
    loop = trainer.fit_loop.epoch_loop.val_loop
    return _training_losses(trainer, loop, sum(loop.max_batches))


def score(trainer: Any) -> Score | None:
    """By what the user monitors, or else by a loss that is logged or returned."""
    watchers = [*trainer.checkpoint_callbacks, *trainer.early_stopping_callbacks]
    metrics, losses = validate(trainer)
    monitored = (each for each in watchers if getattr(each, "monitor", None) in metrics)
    logged = [name for name in metrics if "loss" in name.lower()]
    if watcher := next(monitored, None):
        found = Score(watcher.monitor, float(metrics[watcher.monitor]), watcher.mode == "max")
    elif logged:
        # Of `val_loss` and `val_kl_loss`, the shorter is the total.
        name = min(logged, key=len)
        found = Score(name, float(metrics[name]))
    elif losses := losses or _losses_of_training_step(trainer):
        found = Score("val_loss", fmean(losses))
    else:
        found = None
    # All ranks must end with the same model.
    agreed: Score | None = trainer.strategy.broadcast(found)
    return agreed
