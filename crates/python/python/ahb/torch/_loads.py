"""Telling whether `load_state_dict` has left other weights than those that training stopped at."""

import weakref
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import torch
from torch import Tensor, nn
from torch.utils.hooks import RemovableHandle

from ._hooks import attach, detach
from ._shards import local
from ._store import Store

_BITS = {2: torch.int16, 4: torch.int32, 8: torch.int64}


def _checksum(part: Tensor) -> int:
    real = torch.view_as_real(part) if part.is_complex() else part
    return 0 if real.is_meta else int(real.view(_BITS[real.itemsize]).sum())


def _call(method: weakref.WeakMethod[Callable[..., None]], names: list[str], *_: object) -> None:
    if alive := method():
        alive(names)


class Loads:
    """All of it is about the time since the last step."""

    def __init__(self, store: Store, before: Callable[[list[str]], None]) -> None:
        self._store = store
        # The model must not keep a forgotten average alive.
        self._before = weakref.WeakMethod(before)
        self._handles: list[RemovableHandle] = []
        weakref.finalize(self, detach, self._handles)
        self._names = weakref.WeakKeyDictionary[nn.Module, list[str]]()
        self.forget()

    def forget(self) -> None:
        self._stopped_at: dict[str, set[int]] = {}
        self._differing: set[str] = set()
        self.have_happened = self.has_notes = False
        #: As they were loaded. By the next step a forward pass has changed them.
        self.statistics: dict[str, Tensor] = {}

    def watch(self) -> None:
        """Hook each module that has averaged tensors, since a load may begin at any of them."""
        survey = self._store.survey
        # A hook is never taken off here, since its module may be running it.
        for names in self._names.values():
            names.clear()
        for name, (module, _) in survey.places.items():
            if survey.first_names[name] not in self._store.means:
                continue
            if module not in self._names:
                names = self._names[module] = []
                after = weakref.WeakMethod(self._after)
                self._handles += (
                    attach(module._load_state_dict_pre_hooks, partial(_call, self._before, names)),
                    attach(module._load_state_dict_post_hooks, partial(_call, after, names)),
                )
            self._names[module].append(survey.first_names[name])

    def _live(self, name: str) -> Tensor:
        # By its place, since a load with `assign=True` replaces the tensor.
        module, key = self._store.survey.places[name]
        return local(getattr(module, key))

    def note_stop(self, names: Iterable[str], own: Mapping[str, Tensor]) -> None:
        """Remember the last iterate, which is in `own` or else in the model."""
        self.has_notes = True
        for name in names:
            if name in self._store.means and name not in self._differing:
                checksum = _checksum(own[name] if name in own else self._live(name))
                self._stopped_at.setdefault(name, set()).add(checksum)

    def _differs(self, name: str) -> bool:
        if name not in self._store.means:
            return False
        return _checksum(self._live(name)) not in self._stopped_at.get(name, ())

    def _after(self, names: list[str]) -> None:
        self.have_happened = True
        for name in names:
            if name in self._store.survey.statistics:
                self.statistics[name] = self._live(name).clone()
            elif self._differs(name):
                self._differing.add(name)
            else:
                self._differing.discard(name)

    def other_weights(self) -> list[str]:
        """Those that a load has changed, and that nobody has put back in any other way."""
        return [name for name in self._differing if self._differs(name)]
