"""Attaching to the user's objects for a while, without leaving a trace."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import torch
from torch.utils.hooks import RemovableHandle


class Hook:
    """A module's hook that returns nothing, and is inert in a copy or a pickle of the module."""

    def __init__(self, call: Callable[..., object], is_called_by_copies: bool = False) -> None:
        self._call = call
        self._is_called_by_copies = is_called_by_copies

    @torch.compiler.disable
    def __call__(self, *arguments: object) -> None:
        self._call(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._is_called_by_copies:
            self()
        # It takes any arguments and does nothing, and a pickled model opens without ahb.
        return getattr, (nullcontext(), "__exit__")


def attach(hooks: Any, call: Callable[..., object]) -> RemovableHandle:
    """Put a call first among these hooks of a module. TorchScript refuses the public way."""
    handle = RemovableHandle(hooks)
    hooks[handle.id] = Hook(call)
    hooks.move_to_end(handle.id, last=False)
    return handle


def detach(handles: list[RemovableHandle]) -> None:
    while handles:
        handles.pop().remove()


@contextmanager
def replaced(owner: object, **attributes: object) -> Iterator[None]:
    """Within the block this one object has other attributes or methods."""
    held = vars(owner)
    former = {name: held[name] for name in attributes if name in held}
    held.update(attributes)
    try:
        yield
    finally:
        for name in attributes:
            held.pop(name, None)
        held.update(former)


def ignore(*_: object, **__: object) -> None:
    """In place of a method that must have no effect."""
