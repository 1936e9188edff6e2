"""For passes through a model that we make, and that the user has not asked for."""

import random
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn

from ._loan import copy_into
from ._shards import local
from ._survey import reshard


@contextmanager
def same_draws(weights: Iterable[Tensor]) -> Iterator[None]:
    python, numpy = random.getstate(), np.random.get_state()
    devices = list({weight.device for weight in weights if weight.is_cuda})
    try:
        with torch.random.fork_rng(devices):
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)


@contextmanager
def intact(model: nn.Module, weights: Sequence[Tensor] = ()) -> Iterator[None]:
    """After the block the buffers, these weights, the modes and the generators are as before."""
    modes = {module: module.training for module in model.modules()}
    places = [(module, *item) for module in modes for item in module._buffers.items()]
    buffers = [buffer for *_, buffer in places if buffer is not None]
    kept = [(tensor, local(tensor).to("cpu", copy=True)) for tensor in (*buffers, *weights)]
    try:
        with same_draws(model.parameters()):
            yield
    finally:
        reshard(model)
        for module, mode in modes.items():
            module.training = mode
        for module, key, buffer in places:
            # A cache that is not saved has often grown together with some attribute.
            if key not in module._non_persistent_buffers_set:
                module._buffers[key] = buffer
        for tensor, value in kept:
            if local(tensor).shape == value.shape and not value.equal(local(tensor).cpu()):
                copy_into(tensor, value)
