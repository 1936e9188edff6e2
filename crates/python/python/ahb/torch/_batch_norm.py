"""Measuring BatchNorm's statistics anew."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.modules.batchnorm import _BatchNorm

from ._intact import intact
from ._survey import unwrapped


def layers_of(model: nn.Module) -> list[_BatchNorm]:
    layers = (module for module in model.modules() if isinstance(module, _BatchNorm))
    return [layer for layer in layers if layer.track_running_stats]


def run(model: nn.Module, batches: Iterable[Any]) -> None:
    device = next(layers_of(model)[0].buffers()).device

    def placed(value: Any) -> Any:
        return value.to(device) if isinstance(value, Tensor) else value

    for batch in batches:
        if isinstance(batch, Mapping):
            unwrapped(model)(**{key: placed(value) for key, value in batch.items()})
        else:
            unwrapped(model)(placed(batch[0] if isinstance(batch, list | tuple) else batch))


def measure(
    model: nn.Module, layers: list[_BatchNorm], run: Callable[[], None], as_in_training: bool
) -> dict[Tensor, Tensor]:
    """The means of the layers' statistics over the passes of `run`, by their buffers.

    All other layers run as in evaluation, since dropout would widen the variances. Some steps of
    training only work `as_in_training`: in that mode, and with gradients.
    """
    momenta = [layer.momentum for layer in layers]
    # A pass may move a frozen weight too, such as that of MoCo's key encoder.
    frozen = [weight for weight in model.parameters() if not weight.requires_grad]
    with intact(model, frozen), torch.set_grad_enabled(as_in_training):
        for module in model.modules():
            module.training = as_in_training and not isinstance(module, _BatchNorm)
        try:
            for layer in layers:
                layer.reset_running_stats()
                layer.training = True
                layer.momentum = None
            run()
        finally:
            for layer, momentum in zip(layers, momenta, strict=True):
                layer.momentum = momentum
        reached = [layer for layer in layers if layer.num_batches_tracked]
        buffers = (value for layer in reached for value in (layer.running_mean, layer.running_var))
        measured = {value: value.clone() for value in buffers if value is not None}
    if not measured:
        raise ValueError("batches is empty, or reaches no BatchNorm. An iterator serves only once")
    return measured
