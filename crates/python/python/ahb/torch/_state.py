"""The saved form of an average: dictionaries, lists, text, numbers and tensors.

| Key | Value |
|---|---|
| `format` | 1 |
| `count` | The steps so far |
| `averaged` | How many of them are in the means; with `every` it can be fewer |
| `shapes` | Of every tensor of the model, stored or not, by name |
| `means` | For each averaging, a list of its slots, each with tensors by name |
| `copies` | Empty. Version 0.2.0 kept buffers here and in `means`; those are now the model's own |
| `exact` | Optional: by the number of a slot, what its entry of `means` was made from |

`means` is enough to go on, and `exact` only keeps the last bits. That is because
`torch.distributed.checkpoint` loads no key that a new average's state lacks. An entry of `exact`
has the slot's own tensors as `recent`, where pruning or an archive makes them differ, and with an
archive its `older` means and the slot's `weight`.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import and_
from typing import TYPE_CHECKING, Any

from torch import Tensor

from ._archive import Archive, Older, widened
from ._averagings import Averagings
from ._shards import is_sharded, is_split_alike, part_for, spread
from ._store import is_finite
from ._survey import Survey

if TYPE_CHECKING:
    from ._track import Track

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
    archive: Archive
    zeros: dict[str, Tensor]


def packed(track: "Track", copy: Callable[[Tensor], Tensor]) -> dict[str, Any]:
    store = track.store

    def saved(parts: Iterable[tuple[str, Tensor]]) -> dict[str, Tensor]:
        return {name: copy(spread(part, store.survey.tensors[name])) for name, part in parts}

    def means(slot: int) -> dict[str, Tensor]:
        return saved((name, track.mean(name, [(slot, 1)])) for name in store.means)

    # Ranks have other zeros in their shards, but must save the same keys.
    pruned = [name for name in track.zeros if not is_sharded(store.survey.tensors[name])]
    exact: dict[str, dict[str, Any]] = {}
    for slot in range(store.slot_count):
        if older := store.archive.slots.get(slot):
            exact[str(slot)] = {
                "recent": saved(store.slot(slot).items()),
                "older": saved(older.means.items()),
                "weight": older.weight,
            }
        elif pruned:
            exact[str(slot)] = {"recent": saved((name, store.means[name][slot]) for name in pruned)}
    return {
        "format": FORMAT,
        "count": track.count,
        "averaged": track.averaged,
        "shapes": store.survey.shapes(),
        "means": {name: list(map(means, slots)) for name, slots in track.averagings.slots.items()},
        "copies": {},
    } | ({"exact": exact} if exact else {})


def _damaged(what: str) -> ValueError:
    return ValueError(f"the state of the average is damaged: {what}")


def require_format(state: object) -> None:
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
    require_format(state)
    if state["means"].keys() != averagings.slots.keys():
        has_start = any(name.startswith("from:") for name in averagings.slots)
        raise ValueError(
            f"the state is of the averaging {list(state['means'])}, but this Average has "
            f"{list(averagings.slots)}. Give it the same `averaging`"
            + (", and for a share of the run the same `iterations`" if has_start else "")
        )
    live = survey.buffers - survey.statistics
    if difference := survey.difference(state["shapes"], "the state", ignored=live):
        raise ValueError(
            f"the state is of another model: {difference}. Build the model as it was, or begin "
            "a new Average"
        )
    slots: list[dict[str, Tensor]] = []
    for name, indices in averagings.slots.items():
        saved = state["means"][name]
        if not isinstance(saved, list | tuple) or len(saved) != len(indices):
            raise _damaged(f"{name} has not its {len(indices)} slots")
        slots += (_means(slot, survey) for slot in saved)
    if any(slot.keys() != slots[0].keys() for slot in slots):
        raise _damaged("its slots differ in their weights")
    archive, zeros = _restore_bits(state.get("exact", {}), slots, survey)
    means = {name: [slot[name] for slot in slots] for name in (slots[0] if slots else ())}
    return State(state["count"], state["averaged"], means, archive, zeros)


def _means(saved: object, survey: Survey) -> dict[str, Tensor]:
    if not isinstance(saved, Mapping):
        raise _damaged("it lacks its tensors")
    live = survey.buffers - survey.statistics
    means = parts({name: mean for name, mean in saved.items() if name not in live}, survey)
    for name, mean in means.items():
        if not is_finite(mean):
            raise _damaged(f"{name} has a NaN or an infinity")
    return means


def _restore_bits(
    exact: object, slots: list[dict[str, Tensor]], survey: Survey
) -> tuple[Archive, dict[str, Tensor]]:
    """Put the slots' own tensors in place of the means, and return what else those were made of."""
    numbers = [str(slot) for slot in range(len(slots))]
    if not isinstance(exact, Mapping) or not all(
        slot in numbers and isinstance(entry, Mapping) for slot, entry in exact.items()
    ):
        raise _damaged("it has no proper `exact`")
    recent = {int(slot): _means(entry.get("recent"), survey) for slot, entry in exact.items()}
    zeros = {}
    for name in {name for means in recent.values() for name in means}:
        if name not in slots[0]:
            raise _damaged(f"`exact` has {name}, and `means` has not")
        if (at := reduce(and_, (slot[name] == 0 for slot in slots))).any():
            zeros[name] = at
    archive = Archive()
    for slot, means in recent.items():
        slots[slot] |= means
        entry = exact[str(slot)]
        if "older" in entry:
            older, weight = _means(entry["older"], survey), entry.get("weight")
            is_share = isinstance(weight, float) and 0 < weight <= 1
            if older.keys() != slots[0].keys() or not is_share:
                raise _damaged(f"slot {slot} has no proper archive")
            archive.slots[slot] = Older({name: widened(older[name]) for name in older}, weight)
    return archive, zeros
