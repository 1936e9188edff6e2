"""How a hook can read the average, and yet make the edit that it would have made without us.

What it computes from the lent weights is noted. When it is about to write into them, the model gets
its own back, the notes are worked through on those, and the write takes these results instead.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves, tree_map_only
from torch.utils.weak import WeakIdKeyDictionary

from ._intact import same_draws
from ._loan import is_in, memory_of
from ._shards import local

# They end in an underscore, as operations in place do, but write no value.
_NO_EDITS = {"detach_", "requires_grad_", "share_memory_"}
# More numbers than this many times the model's, or than `_FEW`, are some pass and no edit.
_MOST_MODELS = 16
_FEW = 2**24


def _tensors(*values: object) -> list[Tensor]:
    return [leaf for leaf in tree_leaves(values) if isinstance(leaf, Tensor)]


@dataclass
class _Call:
    function: Any
    arguments: Any
    keywords: dict[str, Any]
    result: object = None

    def __post_init__(self) -> None:
        self.name: str = getattr(self.function, "__name__", "")
        #: The tensors that it changed, with their former values.
        self.changed: list[tuple[Tensor, Tensor]] = []

    def assigns_data(self) -> bool:
        return self.name == "__set__" and self.function.__self__.__name__ == "data"

    def targets(self) -> list[Tensor]:
        name = self.name
        is_in_place = name.endswith("_") and not name.endswith("__") and name not in _NO_EDITS
        if is_in_place or self.assigns_data() or name == "__setitem__":
            return _tensors([*self.arguments, *self.keywords.values()][0])
        return _tensors(self.keywords.get("out"))

    def reads_values(self) -> bool:
        """Unlike `randn_like`, which must not draw again."""
        return not (self.name.endswith("_like") or self.name.startswith("new_"))

    def run(self, substitute: Callable[[Tensor], Tensor]) -> Any:
        arguments, keywords = tree_map_only(Tensor, substitute, (self.arguments, self.keywords))
        return self.function(*arguments, **keywords)


def _is_by_a_hook() -> bool:
    """And neither by a forward pass, which must have the average to its end, nor by us."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        is_ours = frame.f_globals.get("__package__") == __package__
        if is_ours and frame.f_globals is not globals():
            return False
        if frame.f_code is nn.Module._call_impl.__code__:
            return False
    return True


class EditWatch(TorchFunctionMode):
    """One serves a whole evaluation, since a hook may restore what an earlier one has copied."""

    def __init__(
        self, weights: list[Tensor], is_lent: Callable[[], bool], step_aside: Callable[[], None]
    ) -> None:
        super().__init__()
        #: The weights that hooks have written into.
        self.written: set[Tensor] = set()
        self._weights = weights
        self._memory: set[int] = set()
        self._is_lent = is_lent
        self._step_aside = step_aside
        self._notes: list[_Call] = []
        self._noted = 0
        self._most = max(_MOST_MODELS * sum(weight.numel() for weight in weights), _FEW)
        #: For a tensor that comes from the average, what it would be from the model's own weights.
        self._twins = WeakIdKeyDictionary()

    def __enter__(self) -> "EditWatch":
        self._memory = memory_of(self._weights)
        super().__enter__()  # type: ignore[no-untyped-call]
        return self

    def __torch_function__(
        self, function: Any, types: object, arguments: Any = (), keywords: Any = None
    ) -> Any:
        if torch.compiler.is_compiling():
            return function(*arguments, **(keywords or {}))
        return self._watch(function, arguments, keywords or {})

    def _twin(self, tensor: Tensor) -> Tensor:
        twin: Tensor | None = self._twins.get(tensor)
        return tensor if twin is None else twin

    def _is_weight(self, tensor: Tensor) -> bool:
        return is_in(self._memory, tensor)

    @torch.compiler.disable
    def _watch(self, function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
        call = _Call(function, arguments, keywords)
        result = self._run(call)
        if call.assigns_data():
            self._memory = memory_of(self._weights)
        return result

    def _run(self, call: _Call) -> Any:
        is_lent = self._is_lent()
        operands = _tensors(call.arguments, call.keywords)
        is_of_average = any(t in self._twins or is_lent and self._is_weight(t) for t in operands)
        if not (is_of_average and call.reads_values() and _is_by_a_hook()):
            return call.function(*call.arguments, **call.keywords)
        targets = call.targets()
        if any(map(self._is_weight, targets)):
            if is_lent:
                self._step_aside()
            self._work_through_notes()
            result = call.run(self._twin)
            memory = memory_of(targets)
            self.written.update(weight for weight in self._weights if is_in(memory, weight))
            return result
        if not call.assigns_data():
            call.changed = [(t, t.detach().clone()) for t in targets if t not in self._twins]
        call.result = call.function(*call.arguments, **call.keywords)
        self._note(call, _tensors(call.result) or targets)
        return call.result

    def _note(self, call: _Call, results: list[Tensor]) -> None:
        if not results:
            return
        for result in results:
            if not (self._is_weight(result) or call.targets()):
                self._twins.setdefault(result, None)
                self._noted += local(result).numel()
        self._notes.append(call)
        self._noted += sum(value.numel() for _, value in call.changed)
        if self._noted > self._most:
            self._notes, self._noted = [], 0
        elif not self._is_lent():
            self._work_through_notes()

    @torch.no_grad()
    def _work_through_notes(self) -> None:
        """What the hook holds stays as it is, but for a store of its own that it has written to."""
        notes, self._notes, self._noted = self._notes, [], 0
        for call in reversed(notes):
            for target, value in call.changed:
                target.copy_(value)
        with same_draws(self._weights):
            for call in notes:
                again = _tensors(call.run(self._twin))
                for result, twin in zip(_tensors(call.result), again, strict=False):
                    if result in self._twins and twin is not result:
                        self._twins[result] = twin
