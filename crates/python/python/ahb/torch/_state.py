"""The saved form of an average: dictionaries, lists, text, numbers and tensors.

| Key | Value |
|---|---|
| `format` | 1 |
| `count` | The steps so far |
| `averaged` | How many of them are in the means; with `every` it can be fewer |
| `shapes` | Of every tensor of the model, stored or not, by name |
| `means` | For each averaging, a list of its slots, each with tensors by name |
| `copies` | The buffers that are not averaged |
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from ._averagings import Averagings
from ._shards import is_sharded, is_split_alike, part_for, spread
from ._store import Store
from ._survey import Survey

FORMAT = 1
# The native module counts a leap in 32 bits. No network has had nearly as many steps.
MOST_STEPS = 2**32 - 1
_KEYS = {"count": int, "averaged": int, "shapes": Mapping, "means": Mapping, "copies": Mapping}


@dataclass(frozen=True)
class State:
    """A saved average that has been found to fit, with this rank's parts."""

    count: int
    averaged: int
    means: dict[str, list[Tensor]]
    copies: dict[str, Tensor]


def packed(
    store: Store,
    averagings: Averagings,
    count: int,
    averaged: int,
    copy: Callable[[Tensor], Tensor],
) -> dict[str, Any]:
    def saved(name: str, part: Tensor) -> Tensor:
        return copy(spread(part, store.survey.tensors[name]))

    def slot(index: int) -> dict[str, Tensor]:
        return {name: saved(name, slots[index]) for name, slots in store.means.items()}

    return {
        "format": FORMAT,
        "count": count,
        "averaged": averaged,
        "shapes": store.survey.shapes(),
        "means": {name: list(map(slot, slots)) for name, slots in averagings.slots.items()},
        "copies": {name: saved(name, part) for name, part in store.copies.items()},
    }


def _damaged(what: str) -> ValueError:
    return ValueError(f"the state of the average is damaged: {what}")


def _require_format(state: object) -> None:
    if not isinstance(state, Mapping) or not isinstance(state.get("format"), int):
        raise ValueError(
            "this is not the state of an ahb.torch.Average: give what its state_dict() returned"
        )
    if state["format"] != FORMAT:
        raise ValueError(
            f"the state has format {state['format']}, and this ahb reads {FORMAT}. Upgrade ahb"
        )
    for key, kind in _KEYS.items():
        if not isinstance(state.get(key), kind):
            raise _damaged(f"it has no proper `{key}`")
    if not 0 <= state["averaged"] <= state["count"] <= MOST_STEPS:
        raise _damaged(f"it has {state['averaged']} of {state['count']} steps")


def parts(saved: object, survey: Survey) -> dict[str, Tensor]:
    """This rank's parts of saved tensors, which may be whole or sharded as the model is."""
    if not isinstance(saved, Mapping):
        raise _damaged("it lacks its tensors")
    for name, tensor in saved.items():
        if name not in survey.tensors:
            raise ValueError(
                f"the state is of another model: its {name} is no weight of its own here. Build "
                "the model as it was, with the same weights tied"
            )
        like = survey.tensors[name]
        if not isinstance(tensor, Tensor) or tensor.shape != like.shape:
            raise _damaged(f"{name} is no tensor of the shape {list(like.shape)}")
        if is_sharded(tensor) and not is_split_alike(tensor, like):
            raise ValueError(
                f"the state has another rank's shard of {name}, or one of another layout. Save "
                "and load a file for each rank, or use torch.distributed.checkpoint"
            )
    return {name: part_for(survey.tensors[name], tensor) for name, tensor in saved.items()}


def unpacked(state: Mapping[str, Any], survey: Survey, averagings: Averagings) -> State:
    """Checks all of it, so that a state that is refused changes nothing."""
    _require_format(state)
    if state["means"].keys() != averagings.slots.keys():
        has_start = any(name.startswith("from:") for name in averagings.slots)
        raise ValueError(
            f"the state is of the averaging {list(state['means'])}, but this Average has "
            f"{list(averagings.slots)}. Give it the same `averaging`"
            + (", and for a share of the run the same `iterations`" if has_start else "")
        )
    if difference := survey.difference(state["shapes"], "the state"):
        raise ValueError(
            f"the state is of another model: {difference}. Build the model as it was, or begin "
            "a new Average"
        )
    slots: list[dict[str, Tensor]] = []
    for name, indices in averagings.slots.items():
        saved = state["means"][name]
        if not isinstance(saved, list | tuple) or len(saved) != len(indices):
            raise _damaged(f"{name} has not its {len(indices)} slots")
        slots += (parts(slot, survey) for slot in saved)
    if any(slot.keys() != slots[0].keys() for slot in slots):
        raise _damaged("its slots differ in their weights")
    means = {name: [slot[name] for slot in slots] for name in (slots[0] if slots else ())}
    for name, tensors in means.items():
        if not all(tensor.is_meta or tensor.isfinite().all() for tensor in tensors):
            raise _damaged(f"{name} has a NaN or an infinity")
    return State(state["count"], state["averaged"], means, parts(state["copies"], survey))
