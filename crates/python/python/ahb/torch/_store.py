"""The means of a model's tensors, kept in step with a model that changes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter

import torch
from torch import Tensor, nn

from .._messages import warn
from ._blend import Blend, Move
from ._shards import local
from ._survey import Survey

# A larger buffer that cannot be averaged is a mask or a quantised weight, and is taken as frozen.
_LARGEST_COPY = 2**16
_AVERAGED_TYPES = {
    *(torch.float16, torch.bfloat16, torch.float32, torch.float64),
    *(torch.complex64, torch.complex128),
}

_form = attrgetter("dtype", "device", "shape")
_is_trained = attrgetter("requires_grad")


@contextmanager
def lasting() -> Iterator[None]:
    """For tensors that must stay writable, although the caller may be in inference mode."""
    with torch.inference_mode(False), torch.no_grad():
        yield


def _is_mask(name: str) -> bool:
    """An average would blur its zeros and ones, and a copy would undo the latest pruning."""
    return "mask" in name.rpartition(".")[2].split("_")


def _has_infinities(buffer: Tensor) -> bool:
    """They are meant, and an average would turn them into NaN."""
    return not buffer.is_meta and bool(buffer.isinf().any())


class Store:
    """For each tensor that can change, its slots in `means`, or else its last value in `copies`.

    Both have this rank's parts. A tensor that is in neither is its own average.
    """

    def __init__(
        self, model: nn.Module, slots: int, dtype: torch.dtype, device: torch.device | None
    ) -> None:
        self.model = model
        self.survey = Survey(model)
        self.means: dict[str, list[Tensor]] = {}
        self.copies: dict[str, Tensor] = {}
        #: The averaged weights that have left the model since its last step.
        self.departed: list[str] = []
        self._addresses: list[int] = []
        self._slots = slots
        self._dtype = dtype
        self._device = device
        self._adopt(self.survey)

    def has_thawed(self) -> bool:
        return any(map(_is_trained, self._frozen_weights))

    def follow(self, is_after_step: bool = False) -> None:
        """Catch up with weights that were unfrozen, moved, replaced, added or removed."""
        # With most weights frozen, this check is most of an update's time.
        if self.survey.is_current() and self._have_their_forms() and not self.has_thawed():
            return
        survey = Survey(self.model)
        losses = self._lost_histories(survey) if is_after_step else []
        self._adopt(survey)
        if losses:
            more = f" and {len(losses) - 1} more" if len(losses) > 1 else ""
            warn(
                f"the average of {losses[0]}{more} begins only now: it changed its shape, or was "
                "unfrozen and changed outside a step of a torch.optim.Optimizer"
            )

    def _have_their_forms(self) -> bool:
        """Whether the stored tensors have their types, devices and shapes."""
        # A weight changes those only with its memory, whose address is much quicker to ask for.
        addresses = list(map(Tensor.data_ptr, self._plain_weights))
        asked = self._others if addresses == self._addresses else self._forms
        self._addresses = addresses
        return all(_form(tensor) == form for tensor, form in asked)

    def _lost_histories(self, survey: Survey) -> list[str]:
        """The weights whose earlier values can no longer count."""

        def is_lost(name: str, weight: Tensor) -> bool:
            if name in self.means:
                return self.means[name][0].shape != local(weight).shape
            version = self._frozen_versions.get(name)
            has_changed = weight.grad is not None or version != weight._version
            return version is not None and weight.requires_grad and has_changed

        weights = (item for item in survey.tensors.items() if item[0] not in survey.buffers)
        return [name for name, weight in weights if is_lost(name, weight)]

    @lasting()
    def _adopt(self, survey: Survey) -> None:
        # Pruning and parametrisation give a weight another name.
        vanished = self.means.keys() - survey.tensors.keys()
        former_names = {id(self.survey.tensors[name]): name for name in vanished}
        weights = sorted(vanished - self.survey.buffers)
        self.departed += (
            name for name in weights if not survey.has_weight(self.survey.tensors[name])
        )
        means: dict[str, list[Tensor]] = {}
        copies: dict[str, Tensor] = {}
        for name, tensor in survey.tensors.items():
            is_buffer = name in survey.buffers
            history = self._history(name, former_names.get(id(tensor), name))
            if not (self._slots and (history or is_buffer or tensor.requires_grad)):
                continue
            if (
                tensor.layout != torch.strided
                or tensor.is_quantized
                or (is_buffer and _is_mask(name))
            ):
                continue
            part = local(tensor)
            is_float = part.dtype in _AVERAGED_TYPES
            if is_float and history and history[0].shape == part.shape and not history[0].is_meta:
                means[name] = [self._placed(mean, part) for mean in history]
            elif is_float and not (is_buffer and (name in self.copies or _has_infinities(part))):
                means[name] = [self._placed(part, part, copy=True) for _ in range(self._slots)]
            elif part.numel() <= _LARGEST_COPY:
                last = self.copies.get(name)
                is_usable = last is not None and last.shape == part.shape and not last.is_meta
                copies[name] = (last if last is not None and is_usable else part).to(
                    part, copy=True
                )
        self._index(survey, means, copies)

    def _history(self, name: str, former_name: str) -> list[Tensor] | None:
        history = self.means.get(former_name)
        mask = self.survey.tensors.get(f"{name}_mask")
        if history and mask is not None and former_name == f"{name}_orig":
            # `prune.remove` has made the zeros part of the weight.
            return [mean * local(mask).to(mean) for mean in history]
        return history

    def _placed(self, mean: Tensor, weight: Tensor, copy: bool = False) -> Tensor:
        """On its device, and as wide as was asked, as the weight is and as it has been."""
        dtype = torch.promote_types(torch.promote_types(mean.dtype, weight.dtype), self._dtype)
        return mean.to(self._device or weight.device, dtype, copy=copy)

    @lasting()
    def replace(self, means: dict[str, list[Tensor]], copies: dict[str, Tensor]) -> None:
        """Take copies of these. A weight that they lack joins before it next changes."""
        tensors = self.survey.tensors
        self._index(
            self.survey,
            {
                name: [self._placed(mean, tensors[name], copy=True) for mean in slots]
                for name, slots in means.items()
            },
            {name: last.to(local(tensors[name]), copy=True) for name, last in copies.items()},
        )

    def _index(
        self, survey: Survey, means: dict[str, list[Tensor]], copies: dict[str, Tensor]
    ) -> None:
        """Work out once what every update needs."""
        tensors = survey.tensors
        self.survey, self.means, self.copies = survey, means, copies
        forms = {name: (tensors[name], _form(tensors[name])) for name in (*means, *copies)}
        plain = {name for name in means if type(tensors[name]) is nn.Parameter}
        self._forms = list(forms.values())
        self._others = [pair for name, pair in forms.items() if name not in plain]
        self._plain_weights = [tensors[name] for name in plain]
        self._addresses = list(map(Tensor.data_ptr, self._plain_weights))
        self._frozen_versions = {
            name: 0 if tensor.is_inference() else tensor._version
            for name, tensor in tensors.items()
            if self._slots and name not in means and name not in survey.buffers
        }
        self._frozen_weights = [tensors[name] for name in self._frozen_versions]
        self._blend = Blend([(tensors[name], slots) for name, slots in means.items()])
        self._copy = Blend([(tensors[name], [last]) for name, last in copies.items()])

    def move(self, moves: Sequence[Move]) -> None:
        """Move these slots towards the model."""
        self.departed.clear()
        with torch.no_grad():
            self._blend.move(moves)
            self._copy.move([(0, 1)])

    def require_finite(self, averaging: str, slots: Sequence[int]) -> None:
        for name, means in self.means.items():
            if not all(means[slot].is_meta or means[slot].isfinite().all() for slot in slots):
                raise ValueError(
                    f"the average {averaging} has a NaN or an infinity in {name}, as the model had "
                    "at some step. Load a state from before that step, or begin a new Average"
                )

    def mixed(self, mixture: Sequence[Move]) -> Iterator[tuple[str, Tensor]]:
        """The average that these moves make of the slots. It may be the store's own memory."""
        for name, means in self.means.items():
            mean = means[mixture[0][0]]
            for slot, share in mixture[1:]:
                mean = mean.lerp(means[slot], share)
            yield name, mean
        yield from self.copies.items()
