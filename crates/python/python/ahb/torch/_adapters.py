"""LoRA's layers, of PEFT or loralib, which can add their product to their frozen weight."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor, nn


def is_merged(module: nn.Module) -> bool:
    return getattr(module, "merged", None) is True


def merged_adapters(model: nn.Module) -> list[nn.Module]:
    return list(filter(is_merged, model.modules()))


def merging_adapters(model: nn.Module) -> list[nn.Module]:
    """Those that are merged, and loralib's, which merge themselves in `eval()`."""
    return [
        module
        for module in model.modules()
        if is_merged(module) or getattr(module, "merge_weights", None) is True
    ]


def merge_targets(modules: Mapping[str, Any]) -> dict[str, Tensor]:
    """The frozen weights that a merge writes into."""
    layers = ((name, each) for name, each in modules.items() if hasattr(each, "merged"))
    return {name: each.weight for name, each in layers if hasattr(each, "weight")}


def set_merged(layer: Any, merged: bool) -> None:
    if is_merged(layer) == merged:
        return
    if hasattr(layer, "unmerge"):
        (layer.merge if merged else layer.unmerge)()
        return
    modes = {module: module.training for module in layer.modules()}
    layer.train(not merged)
    for module, mode in modes.items():
        module.training = mode
