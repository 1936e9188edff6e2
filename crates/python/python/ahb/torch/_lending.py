"""How a trainer's other callbacks can read the average, while their edits go to the last iterate.

One hook may hold both kinds of work, and says nothing of which it is about to do. So it shows in
what it does first: a save or a forward pass wants the average, and an edit the model's own weights.
"""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils.hooks import RemovableHandle

from ._hooks import attach, detach
from ._survey import Survey


class Offer:
    """The model has its own weights, but `state_dict` gives the average, and a pass shows it."""

    def __init__(
        self, survey: Survey, values: Callable[[], Mapping[str, Tensor]], show: Callable[[], None]
    ) -> None:
        self._survey = survey
        self._get_values = values
        self._show = show
        self._handles: list[RemovableHandle] = []
        names: dict[nn.Module, dict[str, str]] = {}
        for name, (module, key) in survey.places.items():
            names.setdefault(module, {})[key] = survey.first_names[name]
        for module in survey.modules.values():
            self._handles += (
                attach(module._forward_pre_hooks, self._before_pass),
                attach(module._state_dict_hooks, partial(self._swap, names.get(module, {}))),
            )

    @cached_property
    def _values(self) -> Mapping[str, Tensor]:
        return self._get_values()

    def _before_pass(self, module: nn.Module, *_: object) -> None:
        if not (module.training and torch.is_grad_enabled()):
            self._show()

    def _swap(
        self, names: dict[str, str], _: object, entries: dict[str, Any], prefix: str, __: object
    ) -> None:
        for key, name in names.items():
            entry = entries.get(prefix + key)
            if entry is self._survey.tensors[name]:
                # With `keep_vars`, as for an export, the caller wants the tensors themselves.
                return self._show()
            if entry is not None and name in self._values:
                entries[prefix + key] = self._values[name]

    def withdraw(self) -> None:
        detach(self._handles)
