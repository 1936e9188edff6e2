"""The means of a model's tensors, kept in step with a model that changes."""

import cmath
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import repeat
from operator import attrgetter, is_not

import torch
from torch import Tensor, nn

from .._messages import warn
from ._archive import Archive
from ._blend import Blend, Move, converted
from ._derived import spectral_norms
from ._shards import local
from ._survey import Survey

_AVERAGED_TYPES = {
    *(torch.float16, torch.bfloat16, torch.float32, torch.float64),
    *(torch.complex64, torch.complex128),
}

_form = attrgetter("dtype", "device", "shape")
_gradient = attrgetter("grad")
_requires_grad = attrgetter("requires_grad")


@contextmanager
def lasting() -> Iterator[None]:
    """For tensors that must stay writable, although the caller may be in inference mode."""
    with torch.inference_mode(False), torch.no_grad():
        yield


def is_finite(tensor: Tensor) -> bool:
    # A sum takes one pass and no memory. Only one that overflows needs a second look.
    return tensor.is_meta or cmath.isfinite(tensor.sum().item()) or bool(tensor.isfinite().all())


def _is_trained(weight: Tensor) -> bool:
    # Some loops freeze a weight between its backward pass and its step, as StyleGAN's does.
    return weight.requires_grad or weight.grad is not None


class Store:
    """The slots of each trained weight and each running statistic, with this rank's parts.

    Any other tensor belongs to the live model.
    """

    def __init__(
        self, model: nn.Module, slots: int, dtype: torch.dtype, device: torch.device | None
    ) -> None:
        self.model = model
        self.survey = Survey(model)
        self.means: dict[str, list[Tensor]] = {}
        self.archive = Archive()
        #: The averaged weights that have left the model since its last step.
        self.departed: list[str] = []
        #: It rises whenever the survey or the means are other objects.
        self.layout = 0
        self.slot_count = slots
        self._addresses: list[int] = []
        self._dtype = dtype
        self._device = device
        self._adopt(self.survey)

    def thaw(self) -> None:
        """A frozen weight is not stored, so its value must be taken before its first step."""
        gradients = map(_gradient, self._frozen_weights)
        if self._has_thawed() or any(map(is_not, gradients, repeat(None))):
            self._adopt(Survey(self.model))

    def _has_thawed(self) -> bool:
        return any(map(_requires_grad, self._frozen_weights))

    def follow(self, is_after_step: bool = False, is_in_step: bool = False) -> None:
        """Catch up with weights that were unfrozen, moved, replaced, added or removed.

        A step need not know of the buffers that belong to the live model.
        """
        # With most weights frozen, this check is most of an update's time.
        is_current = self.survey.is_current(with_buffers=not is_in_step)
        if is_current and self._have_their_forms() and not self._has_thawed():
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
        return not asked or all(_form(tensor) == form for tensor, form in asked)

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
        earlier = self.survey.tensors
        former_names = {id(earlier[name]): name for name in vanished}
        weights = sorted(vanished - self.survey.buffers)
        self.departed += (name for name in weights if not survey.has_weight(earlier[name]))

        def history(name: str, means: Mapping[str, Tensor]) -> Tensor | None:
            former = former_names.get(id(survey.tensors[name]), name)
            mean = means.get(former)
            if mean is None or mean.is_meta or mean.shape != local(survey.tensors[name]).shape:
                return None
            mask = self.survey.tensors.get(f"{name}_mask")
            if mask is not None and former == f"{name}_orig":
                # `prune.remove` has made the zeros part of the weight.
                return mean * local(mask).to(mean.device)
            return mean

        slots = [self.slot(index) for index in range(self.slot_count)]
        means: dict[str, list[Tensor]] = {}
        for name, tensor in survey.tensors.items():
            if not slots or tensor.layout != torch.strided or tensor.dtype not in _AVERAGED_TYPES:
                continue
            part = local(tensor)
            found = [mean for slot in slots if (mean := history(name, slot)) is not None]
            if found:
                means[name] = [self._placed(mean, part) for mean in found]
            elif name in survey.statistics or (name not in survey.buffers and _is_trained(tensor)):
                means[name] = [self._placed(part, part, copy=True) for _ in slots]
        self.archive.carry_over(means, history)
        self._index(survey, means)

    def slot(self, index: int) -> dict[str, Tensor]:
        return {name: slots[index] for name, slots in self.means.items()}

    def _placed(self, mean: Tensor, weight: Tensor, copy: bool = False) -> Tensor:
        """On its device, and as wide as was asked, as the weight is and as it has been."""
        device = self._device or weight.device
        if device.type != "mps":
            dtype = torch.promote_types(torch.promote_types(mean.dtype, weight.dtype), self._dtype)
        elif self._dtype == torch.float32:
            dtype = torch.promote_types(weight.dtype, self._dtype)
        else:
            raise ValueError(
                "MPS has no torch.float64. Leave out dtype, which a long run does not need, or "
                'give device="cpu"'
            )
        return converted(mean, device, dtype, copy)

    @lasting()
    def replace(self, means: dict[str, list[Tensor]], archive: Archive) -> None:
        """Take copies of these. A weight that they lack joins before it next changes."""
        tensors = self.survey.tensors
        placed = {
            name: [self._placed(mean, tensors[name], copy=True) for mean in slots]
            for name, slots in means.items()
        }
        self.archive = archive
        self._index(self.survey, placed)

    def release(self) -> None:
        """Keep no average from now on."""
        self.slot_count = 0
        self.replace({}, Archive())

    def _index(self, survey: Survey, means: dict[str, list[Tensor]]) -> None:
        """Work out once what every update needs."""
        tensors = survey.tensors
        self.survey, self.means = survey, means
        self.layout += 1
        self.weights = [name for name in means if name not in survey.buffers]
        self.statistics = [name for name in means if name in survey.buffers]
        self.spectral_norms = [
            norm for norm in spectral_norms(survey) if not means.keys().isdisjoint(norm.sources)
        ]
        vectors = [name for norm in self.spectral_norms for name in (norm.u, norm.v)]
        #: The names of all that an average replaces in the model.
        self.lent = [*means, *vectors]
        self.layers = {survey.places[name][0] for name in self.statistics}
        forms = {name: (tensors[name], _form(tensors[name])) for name in means}
        plain = {name for name in means if type(tensors[name]) in (nn.Parameter, Tensor)}
        self._forms = list(forms.values())
        self._others = [pair for name, pair in forms.items() if name not in plain]
        self._plain_weights = [tensors[name] for name in plain]
        self._addresses = list(map(Tensor.data_ptr, self._plain_weights))
        self._frozen_versions = {
            name: 0 if tensor.is_inference() else tensor._version
            for name, tensor in tensors.items()
            if self.slot_count and name not in means and name not in survey.buffers
        }
        self._frozen_weights = [tensors[name] for name in self._frozen_versions]
        self.weights_blend = Blend([(tensors[name], means[name]) for name in self.weights])
        self.statistics_blend = Blend([(tensors[name], means[name]) for name in self.statistics])

    @lasting()
    def overwrite(self, values: Mapping[str, Tensor], slots: Iterable[int] | None = None) -> None:
        """As if the model had always had these values."""
        for slot in range(self.slot_count) if slots is None else slots:
            for name, value in values.items():
                self.means[name][slot].copy_(value)
                self.archive.overwrite(name, slot, value)

    def require_finite(self, averaging: str, slots: Sequence[int]) -> None:
        archived = [self.archive.slots[slot].means for slot in slots if slot in self.archive.slots]
        for means in (*map(self.slot, slots), *archived):
            for name, mean in means.items():
                if not is_finite(mean):
                    raise ValueError(
                        f"the average {averaging} has a NaN or an infinity in {name}, as the model "
                        "had at some step. Load a state from before that step, or begin a new "
                        "Average"
                    )

    def mixed(self, name: str, mixture: Sequence[Move]) -> Tensor:
        """The average that these moves make of the slots. It may be the store's own memory."""
        means = (self.archive.whole(name, slot, self.means[name][slot]) for slot, _ in mixture)
        mean = next(means)
        for other, (_, share) in zip(means, mixture[1:], strict=True):
            mean = mean.lerp(other, share)
        return mean
