"""How a trainer's other callbacks can read the average, while their edits go to the last iterate.

One hook may hold both kinds of work, and says nothing of which it is about to do. So it shows in
what it does first: a save or a forward pass wants the average, and an edit the model's own weights.
"""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode
from torch.utils.hooks import RemovableHandle

from ._hooks import attach, detach
from ._shards import local
from ._survey import Survey

# A copy may be half of a swap, whose other half must find the average. The others write no value.
_NO_EDITS = {"copy_", "_foreach_copy_", "detach_", "requires_grad_", "share_memory_"}


def is_in(memory: set[int], value: object) -> bool:
    """Whether this is a tensor in one of the storages at these addresses."""
    if not isinstance(value, Tensor):
        return False
    part = local(value)
    is_plain = type(part) is Tensor and torch._C._has_storage(part)
    return is_plain and part.numel() > 0 and part.untyped_storage().data_ptr() in memory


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


class EditWatch(TorchFunctionMode):
    """The model has the average, until an operation is about to change it in place."""

    def __init__(self, memory: set[int], step_aside: Callable[[], None]) -> None:
        super().__init__()
        self._memory = memory
        self._step_aside = step_aside

    def __torch_function__(
        self, function: Any, types: object, arguments: Any = (), keywords: Any = None
    ) -> Any:
        name = getattr(function, "__name__", "")
        is_in_place = name.endswith("_") and not name.endswith("__") and name not in _NO_EDITS
        if is_in_place and arguments:
            self._before_edit(arguments[0])
        return function(*arguments, **(keywords or {}))

    @torch.compiler.disable
    def _before_edit(self, target: object) -> None:
        targets = target if isinstance(target, list | tuple) else [target]
        if any(is_in(self._memory, each) for each in targets):
            self._step_aside()
