"""The average of checkpoints that are already on disk."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .. import _native
from .._average import Average as ArrayAverage
from ._averagings import Averagings
from ._derived import as_matrix, singular_vectors
from ._files import Checkpoint, Narrow, Output, read
from ._store import is_finite, lasting


def _weights_of(averaging: str, count: int) -> list[float]:
    """That of each of `count` iterates, read off the average of unit vectors."""
    Averagings([averaging], count - 1)
    mean = ArrayAverage(averaging, iterations=count - 1)
    for index in range(count):
        mean.update(np.eye(1, count, index)[0])
    weights: list[float] = mean.value.tolist()
    return weights


def _is_float(value: object) -> bool:
    if not isinstance(value, Tensor) or value.layout != torch.strided:
        return False
    return value.is_floating_point() or value.is_complex()


def _widened(tensors: Mapping[str, Tensor]) -> Iterator[tuple[str, Tensor]]:
    """Copies in f32 or wider."""
    types = {name: _wide_type(tensor) for name, tensor in tensors.items()}
    # For one large block NumPy asks for huge pages, which are several times as quick to touch.
    size = sum(tensors[name].numel() for name in types if types[name] == torch.float32)
    block = np.empty(size, np.float32)
    for name, tensor in tensors.items():
        if types[name] == torch.float32:
            part, block = block[: tensor.numel()], block[tensor.numel() :]
            yield name, torch.from_numpy(part.reshape(tensor.shape)).copy_(tensor)
        else:
            yield name, tensor.to(types[name], copy=True)


def _wide_type(tensor: Tensor) -> torch.dtype:
    is_wide = tensor.is_complex() or tensor.dtype == torch.float64
    return torch.promote_types(tensor.dtype, torch.float32) if is_wide else torch.float32


def _entries(checkpoint: Checkpoint) -> Iterator[tuple[Path, str, Any]]:
    for file in checkpoint.files:
        for name, value in read(file).items():
            yield file, name, value


class _Mean:
    """It begins with the last checkpoint, which gives the names, the types and what is no float."""

    def __init__(self, last: Checkpoint) -> None:
        self._last = last
        self.values: dict[str, Any] = {}
        self.files: dict[str, Path] = {}
        self.types: dict[str, torch.dtype] = {}
        for file in last.files:
            self._begin_with(file)
        self._spectral = dict(_spectral_norms(self.values))
        pruned = (name.removesuffix("_orig") for name in self.types if name.endswith("_orig"))
        kept = {f"{name}_mask" for name in pruned}
        kept |= {name for u, (v, _, _) in self._spectral.items() for name in (u, v)}
        self._averaged = self.types.keys() - kept
        self._arrays = {
            name: self.values[name].numpy().reshape(-1)
            for name in self._averaged
            if self.values[name].dtype == torch.float32
        }

    def _begin_with(self, file: Path) -> None:
        entries = read(file)
        floats = dict(_widened({name: each for name, each in entries.items() if _is_float(each)}))
        for name, value in entries.items():
            self.files[name] = file
            if name in floats:
                self.types[name], value = value.dtype, floats[name]
            elif isinstance(value, Tensor):
                value = value.clone()
            self.values[name] = value

    def add(self, checkpoint: Checkpoint, share: float) -> None:
        ours, theirs = self._last.adapter_scale(), checkpoint.adapter_scale()
        if key := next((key for key in ours if theirs and ours[key] != theirs[key]), None):
            raise ValueError(f"{checkpoint.path} has another {key} than {self._last.path}")
        found: set[str] = set()
        for file in checkpoint.files:
            found |= self._add_file(file, share)
        if name := next((name for name in self.values if name not in found), None):
            raise ValueError(f"{checkpoint.path} has no {name}, which {self._last.path} has")

    def _add_file(self, file: Path, share: float) -> set[str]:
        entries = read(file, left=self._arrays)
        narrow = []
        # Unlike a sum, a move leaves a weight that is the same in all to the bit.
        for name, value in entries.items():
            if isinstance(value, Narrow) and value.shape == self.values[name].shape:
                narrow.append((value.kind, value.offset, self._arrays[name]))
                continue
            self._require_fit(file, name, value)
            if share and name in self._averaged:
                self.values[name].lerp_(value.to(self.values[name].dtype), share)
        if share and narrow:
            _native.move_towards_file(np.memmap(file, np.uint8, "r"), narrow, share)
        return set(entries)

    def _require_fit(self, file: Path, name: str, value: object) -> None:
        if name not in self.values:
            raise ValueError(f"{file} has {name}, which {self._last.path} has not")
        found, expected = _form(value), _form(self.values[name])
        if found != expected:
            raise ValueError(f"{name} is {found} in {file}, but {expected} in {self.files[name]}")

    def mend(self, checkpoints: list[Checkpoint]) -> None:
        """Find why a mean is not finite. Infinities that all share, as a mask's, are meant."""
        spoilt = {name for name in self.types if not is_finite(self.values[name])}
        meant: dict[str, Tensor] = {}
        for checkpoint in reversed(checkpoints) if spoilt else ():
            for file, name, value in _entries(checkpoint):
                if name not in spoilt:
                    continue
                wide = value.to(self.values[name].dtype)
                infinities = wide.where(wide.isinf(), 0)
                if wide.isnan().any():
                    raise ValueError(f"{name} has a NaN in {file}")
                if not infinities.equal(meant.setdefault(name, infinities)):
                    culprit = file if (infinities.isinf() > meant[name].isinf()).any() else None
                    raise ValueError(f"{name} has an infinity in {culprit or self.files[name]}")
        for name, infinities in meant.items():
            self.values[name] = infinities.where(infinities.isinf(), self.values[name])

    def finished(self) -> dict[str, Any]:
        values = self.values
        self._arrays.clear()
        for u, (v, weight, axis) in self._spectral.items():
            values[u], values[v] = singular_vectors(as_matrix(values[weight], axis), values[u])
        for name, dtype in self.types.items():
            values[name] = values[name].to(dtype)
        return values


def _form(value: object) -> str:
    if not isinstance(value, Tensor | Narrow):
        return "no tensor"
    is_float = isinstance(value, Narrow) or _is_float(value)
    return f"a tensor of {'floats' if is_float else 'no floats'} {list(value.shape)}"


def _spectral_norms(values: Mapping[str, Any]) -> Iterator[tuple[str, tuple[str, str, int]]]:
    """By the name of u: those of v and the weight, and its axis. The names are PyTorch's own."""
    for u in values:
        if not u.endswith("_u"):
            continue
        v, weight = f"{u[:-1]}v", re.sub(r"\.\d+\._orig$", ".original", f"{u[:-1]}orig")
        if not all(_is_float(values.get(name)) for name in (u, v, weight)):
            continue
        # A transposed convolution has it on the second axis. On the right one, uᵀWv is the norm.
        matrices = {axis: as_matrix(values[weight], axis) for axis in range(values[weight].ndim)}
        norms = {
            axis: float((values[u].conj() @ matrix @ values[v]).abs())
            for axis, matrix in matrices.items()
            if matrix.shape == (len(values[u]), len(values[v]))
        }
        if norms:
            yield u, (v, weight, max(norms, key=norms.__getitem__))


@lasting()
def average_checkpoints(
    paths: Iterable[str | os.PathLike[str]],
    averaging: str = "uniform",
    *,
    out: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """The average of checkpoints as a `state_dict`. `paths` are in the order of training.

    Each is a `.safetensors` file, a file of `torch.save`, or a Hugging Face folder. The first is
    x₀, and `averaging` counts each as one step. They are read one at a time, and no pickled code
    runs. The result has the types of the last, and its values where they are no floats.

    With `out` it is also saved: as a folder for `from_pretrained` if the paths are such folders,
    and otherwise as a `.safetensors` file or one of `torch.save`.
    """
    if isinstance(paths, str | os.PathLike | set | frozenset):
        raise TypeError("paths must be a list of checkpoints, in the order of training")
    checkpoints = [Checkpoint(Path(path).expanduser()) for path in paths]
    if not checkpoints:
        raise ValueError("paths must name at least one checkpoint")
    weights = _weights_of(averaging, len(checkpoints))
    output = None if out is None else Output(Path(out).expanduser(), checkpoints)
    mean, total = _Mean(checkpoints[-1]), weights[-1]
    for checkpoint, weight in zip(checkpoints[-2::-1], weights[-2::-1], strict=True):
        total += weight
        mean.add(checkpoint, weight and weight / total)
    mean.mend([each for each, weight in zip(checkpoints, weights, strict=True) if weight])
    result = mean.finished()
    if output:
        output.write(result, mean.files)
    return result
