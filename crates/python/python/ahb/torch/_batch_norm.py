"""Measuring BatchNorm's statistics anew."""

from collections.abc import Iterable, Mapping
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.modules.batchnorm import _BatchNorm

from ._survey import unwrapped


def layers_of(model: nn.Module) -> list[_BatchNorm]:
    layers = (module for module in model.modules() if isinstance(module, _BatchNorm))
    return [layer for layer in layers if layer.track_running_stats]


def _run(model: nn.Module, batch: Any, device: torch.device) -> None:
    def placed(value: Any) -> Any:
        return value.to(device) if isinstance(value, Tensor) else value

    if isinstance(batch, Mapping):
        model(**{key: placed(value) for key, value in batch.items()})
    else:
        model(placed(batch[0] if isinstance(batch, list | tuple) else batch))


def measure(model: nn.Module, batches: Iterable[Any]) -> list[Tensor]:
    """Set the statistics to their means over the batches, and return those that were set.

    All other layers run as in evaluation, since dropout would widen the variances.
    """
    layers = layers_of(model)
    modes = {module: module.training for module in model.modules()}
    momenta = [layer.momentum for layer in layers]
    try:
        for module in modes:
            module.training = False
        for layer in layers:
            layer.reset_running_stats()
            layer.training = True
            layer.momentum = None
        device = next(layers[0].buffers()).device
        with torch.no_grad():
            for batch in batches:
                _run(unwrapped(model), batch, device)
    finally:
        for module, mode in modes.items():
            module.training = mode
        for layer, momentum in zip(layers, momenta, strict=True):
            layer.momentum = momentum
    reached = [layer for layer in layers if layer.num_batches_tracked]
    if not reached:
        raise ValueError("batches is empty, or reaches no BatchNorm. An iterator serves only once")
    statistics = (value for layer in reached for value in (layer.running_mean, layer.running_var))
    return [value for value in statistics if value is not None]
