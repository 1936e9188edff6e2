"""A trainer's checkpoint has the average as its model, and our state has the last iterate."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from . import _state
from ._averagings import Averagings
from ._loan import write
from ._shards import gathered
from ._survey import Survey


def unpruned(state: Mapping[str, Any], model: nn.Module) -> Mapping[str, Any]:
    """`ModelPruning` saves a pruned weight under its plain name, with its zeros in it."""
    tensors = Survey(model).tensors
    plain = (name.removesuffix("_mask") for name in state["shapes"] if name not in tensors)
    kept = {name: tensors[name].detach().cpu() != 0 for name in plain if name in tensors}
    if not kept:
        return state

    def renamed(saved: Mapping[str, Any]) -> dict[str, Any]:
        entries = dict(saved)
        for name, mask in kept.items():
            entries.pop(f"{name}_mask", None)
            if (entry := entries.pop(f"{name}_orig", None)) is not None:
                entries[name] = entry * mask if isinstance(entry, Tensor) else entry
        return entries

    return {key: value for key, value in state.items() if key != "exact"} | {
        "shapes": renamed(state["shapes"]),
        "means": {name: list(map(renamed, slots)) for name, slots in state["means"].items()},
        "last_iterate": renamed(state["last_iterate"]),
    }


def give_last_iterate(state: Mapping[str, Any], model: nn.Module) -> None:
    survey = Survey(model)
    write(model, survey, _state.parts(state.get("last_iterate"), survey).items())


def is_of(state: Mapping[str, Any], model: nn.Module) -> bool:
    """Whether the model has the weights that were saved with this state, and not another run's."""
    _state.require_format(state)
    tensors = Survey(model).tensors
    last = state.get("last_iterate", {})
    if any(name not in tensors or tensors[name].shape != last[name].shape for name in last):
        return False
    averaging, slots = next(iter(state["means"].items()))
    mixture = Averagings(averaging, None).after(state["averaged"]).mixture(averaging)
    verdicts: dict[bool, list[bool]] = {True: [], False: []}
    for name in last:
        if not isinstance(tensors[name], nn.Parameter):
            continue
        mean = last[name]
        for slot, share in mixture if state["averaged"] else ():
            mean = slots[slot][name] if share == 1 else mean.lerp(slots[slot][name], share)
        weight = gathered(tensors[name].detach()).cpu()
        mean = mean.to(last[name].dtype)
        is_moving = not mean.equal(last[name])
        verdicts[is_moving].append(_agrees(weight, mean) or _agrees(weight, last[name]))
    # A weight that training does not move is the same in every run. And a callback before ours
    # may have edited a few.
    telling = verdicts[True] or verdicts[False]
    return 2 * sum(telling) >= len(telling)


def _agrees(weight: Tensor, saved: Tensor) -> bool:
    # Another device may have rounded a mixture differently.
    is_near = torch.isclose(weight, saved.to(weight.dtype), rtol=1e-6, atol=1e-9)
    return bool(is_near.count_nonzero() >= 0.999 * is_near.numel())
