"""Writing other values into a model, and giving it its own back."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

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


def _merged_adapters(model: nn.Module) -> list[nn.Module]:
    """The LoRA layers, of PEFT or loralib, whose product has been added to their frozen weight."""
    return [module for module in model.modules() if getattr(module, "merged", None) is True]


def require_unmerged(model: nn.Module) -> None:
    if _merged_adapters(model):
        raise RuntimeError(
            "the model's adapters are merged into its frozen weights, so their average would "
            "change nothing. Unmerge them first, and merge them after copy_to or within applied"
        )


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
        # Unmerged later, they would take another product out than they put in.
        for layer in _merged_adapters(self._model):
            getattr(layer, "unmerge", layer.train)()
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
