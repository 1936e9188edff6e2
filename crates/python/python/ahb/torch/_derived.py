"""What PyTorch derives from a model's weights, and so must derive again for their average."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize
from torch.nn.utils.parametrizations import _SpectralNorm
from torch.nn.utils.parametrize import ParametrizationList
from torch.nn.utils.prune import BasePruningMethod
from torch.nn.utils.spectral_norm import SpectralNorm
from torch.nn.utils.weight_norm import WeightNorm

from ._survey import Survey, joined

# They begin at the last iterate's vector, which is near.
_POWER_ITERATIONS = 30


def as_matrix(weight: Tensor, axis: int) -> Tensor:
    return weight.movedim(axis, 0).flatten(1)


def singular_vectors(matrix: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
    """Those of the largest singular value, by power iterations from the left one."""
    matrix = matrix.to(torch.promote_types(matrix.dtype, torch.float32))
    iterates = [u.to(matrix)]
    with torch.autocast(matrix.device.type, enabled=False):
        for _ in range(_POWER_ITERATIONS):
            iterates.append(normalize(matrix @ (matrix.H @ iterates[-1]), dim=0))
        # Training draws the largest singular values together, which slows the iterations. The best
        # vector in their span is far nearer than the last (Rayleigh and Ritz).
        basis = torch.linalg.qr(torch.stack(iterates[::-1], 1).cpu()).Q.to(matrix)
        projected = basis.H @ matrix
        best = torch.linalg.eigh((projected @ projected.H).cpu()).eigenvectors[:, -1].to(matrix)
        u = basis @ best
        return u, normalize(matrix.H @ u, dim=0)


@dataclass(frozen=True)
class Spectral:
    """One spectral norm, by the names of its tensors."""

    sources: list[str]
    #: The parametrisations that come before it, and make its weight of the sources.
    earlier: list[nn.Module]
    axis: int
    u: str
    v: str

    def vectors(self, tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
        weights = [tensors[name] for name in self.sources]
        for parametrisation in self.earlier:
            weights = [parametrisation(*weights)]
        u, v = singular_vectors(as_matrix(weights[0], self.axis), tensors[self.u])
        return {self.u: u, self.v: v}


def spectral_norms(survey: Survey) -> Iterator[Spectral]:
    """Of `torch.nn.utils.parametrizations.spectral_norm`, and of the older one with a hook."""
    for path, module in survey.modules.items():
        if isinstance(module, ParametrizationList):
            sources = [survey.first_names[joined(path, key)] for key in module._parameters]
            for place, norm in enumerate(module):
                u, v = (f"{path}.{place}.{key}" for key in ("_u", "_v"))
                if isinstance(norm, _SpectralNorm) and u in survey.buffers:
                    yield Spectral(sources, list(module)[:place], norm.dim, u, v)
        for hook in module._forward_pre_hooks.values():
            if isinstance(hook, SpectralNorm):
                name = joined(path, hook.name)
                source = survey.first_names[f"{name}_orig"]
                yield Spectral([source], [], hook.dim, f"{name}_u", f"{name}_v")


def hooked_weights(model: nn.Module) -> dict[tuple[nn.Module, str], Callable[[], Any]]:
    """The attributes that a hook sets at each forward pass, and how to compute them."""
    found: dict[tuple[nn.Module, str], Callable[[], Any]] = {}
    for module in model.modules():
        for hook in module._forward_pre_hooks.values():
            if isinstance(hook, BasePruningMethod):
                found[module, hook._tensor_name] = partial(hook.apply_mask, module)
            elif isinstance(hook, WeightNorm):
                found[module, hook.name] = partial(hook.compute_weight, module)
            elif isinstance(hook, SpectralNorm):
                found[module, hook.name] = partial(hook.compute_weight, module, False)
    return found


def set_hooked_weights(model: nn.Module) -> None:
    for (module, key), compute in hooked_weights(model).items():
        setattr(module, key, compute())
