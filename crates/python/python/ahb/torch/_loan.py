"""Writing other values into a model, and giving it its own back."""

from collections.abc import Iterable

import torch
from torch import Tensor

from ._shards import local
from ._store import Store, lasting
from ._survey import Survey, reshard


def write(survey: Survey, parts: Iterable[tuple[str, Tensor]]) -> None:
    """In place, since optimizers, DDP and compiled graphs refer to the tensors' memory."""
    for name, part in parts:
        tensor = survey.tensors[name]
        target = local(tensor)
        with torch.inference_mode(tensor.is_inference()):
            target.copy_(part)
    # Within one autocast block, PyTorch would go on using its casts of the former weights.
    torch.clear_autocast_cache()


class Loan:
    """The model's own values of every tensor that an average replaces."""

    @lasting()
    def __init__(self, store: Store) -> None:
        self._model = store.model
        self._survey = store.survey
        devices = {name: slots[0].device for name, slots in store.means.items()}
        self.parts = {
            name: local(store.survey.tensors[name]).to(devices.get(name), copy=True)
            for name in (*store.means, *store.copies)
        }

    def give_back(self) -> None:
        reshard(self._model)
        survey = self._survey
        for name in survey.buffers & self.parts.keys():
            # A forward pass may have replaced the buffer, or resized it.
            holder, key = survey.places[name]
            buffer = survey.tensors[name]
            if local(buffer).shape != self.parts[name].shape:
                buffer.data = self.parts[name].to(buffer.device)
            if holder[key] is not None and holder[key].device != buffer.device:
                buffer.data = buffer.to(holder[key].device)
            holder[key] = buffer
        write(survey, self.parts.items())
