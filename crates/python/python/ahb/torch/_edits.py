"""How a hook can read the average, and yet make the edit that it would have made without us.

What it computes from the average is noted. When it is about to write into the model, that gets its
own weights back, the notes are worked through on those, and the write takes these *twins* instead.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_map_only
from torch.utils.weak import WeakIdKeyDictionary

from ._intact import same_draws
from ._loan import copy_into, is_in, memory_of
from ._shards import local

# They end in an underscore, as operations in place do, but write no value.
_NO_EDITS = {"detach_", "requires_grad_", "share_memory_"}
# More numbers than this many times the model's, and than `_FEW`, are some pass and no edit.
_MOST_MODELS = 16
_FEW = 2**24


def _tensors(values: Iterable[object]) -> list[Tensor]:
    lists = (value if isinstance(value, list | tuple) else [value] for value in values)
    return [item for items in lists for item in items if isinstance(item, Tensor)]


@dataclass
class _Call:
    function: Any
    arguments: Any
    keywords: dict[str, Any]
    result: object = None

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", ""))

    def assigns_data(self) -> bool:
        return self.name == "__set__" and self.function.__self__.__name__ == "data"

    def targets(self) -> list[Tensor]:
        name = self.name
        is_in_place = name.endswith("_") and not name.endswith("__") and name not in _NO_EDITS
        if is_in_place or self.assigns_data() or name == "__setitem__":
            return _tensors([*self.arguments, *self.keywords.values()][:1])
        return _tensors([self.keywords.get("out")])

    def reads_values(self) -> bool:
        """Unlike `randn_like`, which must not draw again."""
        return not (self.name.endswith("_like") or self.name.startswith("new_"))

    def run(self) -> Any:
        return self.function(*self.arguments, **self.keywords)

    def run_on(self, substitute: Callable[[Tensor], Tensor]) -> Any:
        if self.name == "__deepcopy__":
            # Its memo would give the first copy again.
            return substitute(self.arguments[0]).detach().clone()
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


class Lender(Protocol):
    def is_lent(self) -> bool: ...
    def step_aside(self, targets: set[Tensor]) -> None: ...
    def entries(self) -> Mapping[str, Tensor]: ...


class EditWatch(TorchFunctionMode):
    """One serves a whole evaluation, since a hook may restore what an earlier one has copied."""

    def __init__(self, weights: Mapping[str, Tensor], lender: Lender) -> None:
        super().__init__()
        #: The weights that hooks have written into, each with its value before that.
        self.written: dict[Tensor, Tensor] = {}
        #: Those whose memory NumPy has got, so that their edits cannot be seen coming.
        self.escaped: set[Tensor] = set()
        self._weights = weights
        self._lender = lender
        self._memory: set[int] = set()
        self._average: Mapping[str, Tensor] = {}
        self._notes: list[_Call] = []
        self._noted = 0
        self._most = max(_MOST_MODELS * sum(each.numel() for each in weights.values()), _FEW)
        #: It has None for a tensor whose note has yet to be worked through.
        self._twins = WeakIdKeyDictionary()

    def __enter__(self) -> "EditWatch":
        self._memory = memory_of(self._weights.values())
        hooks: Any = nn.modules.module
        self._handle = hooks.register_module_buffer_registration_hook(self._as_buffer)
        super().__enter__()  # type: ignore[no-untyped-call]
        return self

    def __exit__(self, *error: Any) -> None:
        self._handle.remove()
        super().__exit__(*error)  # type: ignore[no-untyped-call]

    def pair(self, entry: Tensor, weight: Tensor) -> None:
        """A `state_dict` has this average in place of the weight."""
        self._twins[entry] = weight.detach()

    def derive(self, tensor: Tensor, find_twin: Callable[[], Tensor]) -> None:
        """This came from the average unseen, as a pruned weight does."""
        if tensor not in self._twins:
            self._twins[tensor] = None
            self._notes.append(_Call(find_twin, (), {}, tensor))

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

    def _weights_in(self, tensors: list[Tensor]) -> dict[str, Tensor]:
        memory = memory_of(filter(self._is_weight, tensors))
        return {name: weight for name, weight in self._weights.items() if is_in(memory, weight)}

    @torch.compiler.disable
    def _watch(self, function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
        call = _Call(function, arguments, keywords)
        operands = _tensors([*arguments, *keywords.values()])
        is_concerned = any(self._is_weight(each) or each in self._twins for each in operands)
        if not (is_concerned and call.reads_values() and _is_by_a_hook()):
            result = call.run()
        elif written := call.targets() and self._weights_in(list(map(self._twin, call.targets()))):
            result = self._write(call, written)
        elif self._lender.is_lent() or any(each in self._twins for each in operands):
            result = self._note(call)
        else:
            result = call.run()
        if call.assigns_data():
            self._memory = memory_of(self._weights.values())
        return result

    def _write(self, call: _Call, weights: dict[str, Tensor]) -> Any:
        self._work_through_notes(set(weights.values()))
        self._average = self._average or self._lender.entries()
        for weight in weights.values() - self.written.keys():
            self.written[weight] = local(weight).clone()
        result = call.run_on(self._twin)
        for name, weight in weights.items():
            # Only a backup has these very bits, whichever way it has gone.
            if name in self._average and local(weight).equal(local(self._average[name])):
                if call.assigns_data():
                    weight.data = weight.clone()
                copy_into(weight, self.written[weight])
        return result

    def _as_buffer(self, _: nn.Module, __: str, buffer: Tensor | None) -> Tensor | None:
        """Such as the mask of a pruning."""
        if buffer is None or buffer not in self._twins or not _is_by_a_hook():
            return None
        with torch._C.DisableTorchFunction():
            self._work_through_notes(set())
        return self._twin(buffer)

    def _note(self, call: _Call) -> Any:
        if call.name in ("numpy", "__array__"):
            self.escaped.update(self._weights_in(_tensors(call.arguments)).values())
        for target in call.targets():
            if target not in self._twins:
                base = target if target._base is None else target._base
                if (twin := self._twins.get(base)) is None:
                    twin = self._twins[base] = base.detach().clone()
                form = target.shape, target.stride(), target.storage_offset()
                self._twins[target] = twin if base is target else twin.as_strided(*form)
        call.result = call.run()
        results = _tensors([call.result])
        for result in results:
            if not self._is_weight(result):
                self._twins.setdefault(result, None)
                self._noted += local(result).numel()
        if results or call.targets():
            self._notes.append(call)
        if self._noted > self._most:
            self._notes, self._noted = [], 0
        return call.result

    @torch.no_grad()
    def _work_through_notes(self, targets: set[Tensor]) -> None:
        """What the hook holds stays as it is."""
        self._lender.step_aside(targets)
        notes, self._notes, self._noted = self._notes, [], 0
        if not notes:
            return
        with same_draws(self._weights.values()):
            for call in notes:
                again = _tensors([call.run_on(self._twin)])
                for result, twin in zip(_tensors([call.result]), again, strict=False):
                    if result in self._twins and twin is not result:
                        self._twins[result] = twin
