"""How a trainer's other callbacks can read the average, while their edits go to the last iterate.

One hook may hold both kinds of work, and says nothing of which it is about to do. So it shows in
what it does first: a save or a forward pass wants the average, and an edit the model's own weights.
"""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils.hooks import RemovableHandle

from ._hooks import attach
from ._survey import Survey


def offer(
    survey: Survey, get_values: Callable[[], Mapping[str, Tensor]], show: Callable[[], None]
) -> list[RemovableHandle]:
    """The model has its own weights, but `state_dict` gives the average, and a pass shows it."""
    values = cache(get_values)

    def before_pass(module: nn.Module, *_: object) -> None:
        if not (module.training and torch.is_grad_enabled()):
            show()

    def swap(
        module: nn.Module, _: object, entries: dict[str, Any], prefix: str, __: object
    ) -> None:
        for key, name in names.get(module, {}).items():
            entry = entries.get(prefix + key)
            if entry is survey.tensors[name]:
                # With `keep_vars`, as for an export, the caller wants the tensors themselves.
                return show()
            if entry is not None and name in values():
                entries[prefix + key] = values()[name]

    names: dict[nn.Module, dict[str, str]] = {}
    for name, (module, key) in survey.places.items():
        names.setdefault(module, {})[key] = survey.first_names[name]
    handles = []
    for module in survey.modules.values():
        handles.append(attach(module._forward_pre_hooks, before_pass))
        handles.append(attach(module._state_dict_hooks, partial(swap, module)))
    return handles
