"""Checkpoints on disk: a `.safetensors` file, a file of `torch.save`, or a Hugging Face folder."""

import json
import pickle
import shutil
import tempfile
import zipfile
from collections.abc import Container, Mapping, Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._messages import needing

# In the order in which `from_pretrained` prefers them. Each may have an index of shards instead.
_WEIGHTS = [
    *("model.safetensors", "pytorch_model.bin"),
    *("diffusion_pytorch_model.safetensors", "diffusion_pytorch_model.bin"),
    *("adapter_model.safetensors", "adapter_model.bin"),
]
# Other weights and the state of training belong to one checkpoint, and not to their average.
_NOT_COPIED = [
    *("*.safetensors", "*.bin", "*.pt", "*.pth", "*.ckpt", "*.distcp", "*.h5", "*.msgpack"),
    *("*.onnx", "*.gguf", "*.index.json", "trainer_state.json", ".*"),
]
_SCALING = ("lora_alpha", "alpha_pattern", "use_rslora")


class _Inert:
    """Stands for each class and function that a pickle names, such as that of its arguments."""

    def __init__(self, *_: object) -> None: ...
    def __setstate__(self, _: object) -> None: ...


def _unpickled(file: Path) -> dict[str, Any]:
    is_zip = zipfile.is_zipfile(file)
    named = torch.serialization.get_unsafe_globals_in_checkpoint(file) if is_zip else []
    with torch.serialization.safe_globals([(type("Inert", (_Inert,), {}), name) for name in named]):
        saved = torch.load(file, "cpu", weights_only=True, mmap=is_zip)
    for key in ("state_dict", "model", "model_state_dict"):
        if isinstance(saved, Mapping) and isinstance(saved.get(key), Mapping):
            saved = saved[key]
            break
    is_named = isinstance(saved, Mapping) and all(isinstance(name, str) for name in saved)
    if not is_named or not any(map(torch.is_tensor, saved.values())):
        raise ValueError(
            "it is no state_dict, and has none under `state_dict`, `model` or `model_state_dict`"
        )
    for name, value in saved.items():
        if _has_objects(value):
            raise ValueError(f"{name} is a pickled object, and no tensor")
    return {
        name: value.detach() if torch.is_tensor(value) else value for name, value in saved.items()
    }


def _has_objects(value: object) -> bool:
    if isinstance(value, Mapping | list | tuple):
        return any(map(_has_objects, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, _Inert | type)


class Narrow(NamedTuple):
    """A tensor of floats of at most 32 bits that has been left in its file."""

    kind: str
    offset: int
    shape: tuple[int, ...]


def _safe_tensors(file: Path, left: Container[str]) -> dict[str, Tensor | Narrow]:
    with needing("torch"):
        from safetensors import safe_open
    # The library checks the header against the file, but does not tell its offsets.
    with safe_open(file, "pt") as opened, file.open("rb") as raw:
        length = int.from_bytes(raw.read(8), "little")
        header = json.loads(raw.read(length))
        header.pop("__metadata__", None)
        return {
            name: Narrow(
                entry["dtype"], 8 + length + entry["data_offsets"][0], tuple(entry["shape"])
            )
            if name in left and entry["dtype"] in ("F32", "F16", "BF16")
            else opened.get_tensor(name)
            for name, entry in header.items()
        }


def read(file: Path, left: Container[str] = ()) -> dict[str, Any]:
    """Its entries, which may be views of the file. Those that are `left` may be `Narrow`."""
    try:
        return _safe_tensors(file, left) if file.suffix == ".safetensors" else _unpickled(file)
    except (ImportError, MemoryError, PermissionError):
        raise
    except pickle.UnpicklingError as error:
        raise ValueError(
            f"{file} is damaged, or has objects that only pickled code could rebuild. If you trust "
            "it, load it yourself and save its state_dict alone"
        ) from error
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from error
    except Exception as error:
        raise ValueError(f"{file} is truncated, or no checkpoint: {error}") from error


class Checkpoint:
    """The files of one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_folder = path.is_dir()
        self.index: Path | None = None
        self.files = self._weights_of_folder() if self.is_folder else [path]
        for file in self.files:
            if not file.is_file():
                raise FileNotFoundError(f"{file} does not exist")

    def _weights_of_folder(self) -> list[Path]:
        for name in _WEIGHTS:
            if (self.path / name).exists():
                return [self.path / name]
            if (index := self.path / f"{name}.index.json").exists():
                self.index = index
                try:
                    shards = set(json.loads(index.read_bytes())["weight_map"].values())
                    return [self.path / Path(shard).name for shard in sorted(shards)]
                except (ValueError, LookupError, TypeError, AttributeError) as error:
                    raise ValueError(f"{index} is no index of shards: {error!r}") from error
        raise ValueError(
            f"{self.path} is no model's folder: it has no model.safetensors, nor an adapter or "
            "shards. Give each checkpoint's own folder or file"
        )

    def adapter_scale(self) -> dict[str, object]:
        """What an adapter's weights are multiplied by follows from these settings."""
        file = self.path / "adapter_config.json"
        try:
            config = json.loads(file.read_bytes()) if file.is_file() else {}
            return {key: config.get(key) for key in _SCALING} if config else {}
        except (ValueError, AttributeError) as error:
            raise ValueError(f"{file} is damaged: {error}") from error

    def companions(self) -> list[Path]:
        """What a model's folder needs beside the weights, such as its tokenizer."""
        found = [self.index] if self.index else []
        for entry in sorted(self.path.iterdir()):
            files = sorted(entry.rglob("*")) if entry.is_dir() else [entry]
            kept = [file for file in files if not any(fnmatch(file.name, n) for n in _NOT_COPIED)]
            # A folder with weights is another checkpoint.
            if kept == files and not entry.name.startswith("."):
                found += (file for file in files if file.is_file())
        return found


class Output:
    """Where an average goes. It is checked before anything is read."""

    def __init__(self, out: Path, checkpoints: Sequence[Checkpoint]) -> None:
        self._last = last = checkpoints[-1]
        self._out = out = out.resolve()
        self._is_folder = last.is_folder and out.suffix not in (".safetensors", ".pt", ".pth")
        self._companions = last.companions() if self._is_folder else []
        sources = [*last.files, *self._companions]
        targets = [out / file.relative_to(last.path) for file in sources] if self._is_folder else []
        for checkpoint in checkpoints:
            is_inside = checkpoint.is_folder and out.is_relative_to(checkpoint.path.resolve())
            held = checkpoint.path.iterdir() if checkpoint.is_folder else checkpoint.files
            existing = [target for target in targets or [out] if target.exists()]
            is_input = any(f.exists() and f.samefile(t) for f in held for t in existing)
            if is_input or is_inside:
                raise ValueError(
                    f"out would write over the input {checkpoint.path}. Give a new one"
                )
        if out.exists() and out.is_dir() != self._is_folder:
            wanted = "a folder" if self._is_folder else "a file, such as average.safetensors"
            raise ValueError(f"out must be {wanted} for these paths, and {out} is none")
        others = (out / f"{name}{end}" for name in _WEIGHTS for end in ("", ".index.json"))
        if stale := next((file for file in others if file.exists() and file not in targets), None):
            raise ValueError(f"{stale} might be loaded in place of the average. Give another out")

    def write(self, weights: Mapping[str, Any], files: Mapping[str, Path]) -> None:
        """`files` has the file of the last checkpoint that each weight came from."""
        folder = self._out if self._is_folder else self._out.parent
        folder.mkdir(parents=True, exist_ok=True)
        # Nothing is replaced until all is written.
        with tempfile.TemporaryDirectory(dir=folder, prefix=".ahb-") as name:
            scratch = Path(name)
            for file in self._last.files if self._is_folder else []:
                shard = {key: weights[key] for key in weights if files[key] == file}
                _save(shard, scratch / file.name)
            if not self._is_folder:
                _save(weights, scratch / self._out.name)
            for file in self._companions:
                copy = scratch / file.relative_to(self._last.path)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
            move_files(scratch, folder)


def move_files(source: Path, folder: Path) -> None:
    """Each takes the place of the folder's file of its name in one step."""
    for file in [file for file in source.rglob("*") if file.is_file()]:
        target = folder / file.relative_to(source)
        target.parent.mkdir(parents=True, exist_ok=True)
        file.replace(target)


def _save(weights: Mapping[str, Any], file: Path) -> None:
    if file.suffix != ".safetensors":
        return torch.save(weights, file)
    with needing("torch"):
        from safetensors.torch import save_file
    if name := next((name for name in weights if not isinstance(weights[name], Tensor)), None):
        raise ValueError(f"{name} is no tensor, so out must be a .pt file")
    save_file({name: weights[name].contiguous() for name in weights}, file, {"format": "pt"})
