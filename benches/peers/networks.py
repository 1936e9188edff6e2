"""Averages of a network's weights, beside what people use for them."""

import copy
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import timm
import torch
from ema_pytorch import EMA
from safetensors.torch import load_file, save_file
from timm.utils.model_ema import ModelEmaV3
from torch import Tensor, nn
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from ahb.torch import Average, average_checkpoints

from .common import Ratio, in_turns, require_agreement

DECAY = 0.99
ROUNDS = 60
TRAINED_SHARE = 0.01
CHECKPOINTS = 10
# A teacher has a slower call once in this many steps, so that many are timed together.
TEACHER_STEPS = 64


def transformer() -> nn.Module:
    layers = (nn.TransformerEncoderLayer(256, 4, 1024) for _ in range(8))
    return nn.Sequential(nn.Embedding(8000, 256), *layers)


def small_tensors() -> nn.Module:
    return nn.Sequential(*(nn.Sequential(nn.Linear(16, 16), nn.LayerNorm(16)) for _ in range(250)))


def mostly_frozen(model: nn.Module) -> nn.Module:
    """Its last weights stay trainable, as far as they fit into their share."""
    left = TRAINED_SHARE * sum(weight.numel() for weight in model.parameters())
    for weight in reversed(list(model.parameters())):
        weight.requires_grad_(weight.numel() <= left)
        left -= weight.numel() * weight.requires_grad
    return model


def peers(model: nn.Module) -> dict[str, tuple[Callable[[], object], nn.Module]]:
    """Each one's update, in its fastest form and past its first calls, and its averaged model."""
    pytorch = AveragedModel(model, multi_avg_fn=get_ema_multi_avg_fn(DECAY))
    pytorch.update_parameters(model)
    timms = ModelEmaV3(model, DECAY, foreach=True, exclude_buffers=True)
    other = EMA(model, copy.deepcopy(model), DECAY, 0, 1, min_value=DECAY, use_foreach=True)
    for _ in range(3):
        other.update()
    return {
        "AveragedModel": (partial(pytorch.update_parameters, model), pytorch.module),
        "timm": (partial(timms.update, model), timms.module),
        "ema-pytorch": (other.update, other.ema_model),
    }


def compare_on(work: str, name: str, model: nn.Module, must: float) -> Ratio:
    mean = Average(model, f"ema:{DECAY}")
    theirs = peers(model)
    for weight in model.parameters():
        weight.data += torch.randn_like(weight) * weight.requires_grad
    *times, ours = in_turns([*(update for update, _ in theirs.values()), mean.update], ROUNDS)
    found = torch.cat([weight.flatten() for weight in mean.weights.values()])
    for peer, (_, averaged) in theirs.items():
        expected = nn.utils.parameters_to_vector(averaged.parameters()).detach()
        require_agreement(f"{peer}'s average", found.numpy(), expected.numpy(), 1e-5)
    fastest, peer = min(zip(times, theirs, strict=True))
    return Ratio(work, name, peer, fastest, ours, must)


def compare_teacher(name: str, model: nn.Module) -> Ratio:
    """Both follow BatchNorm's statistics. The passes are left out, but not their hooks."""
    model.forward = lambda: None
    mean = Average(model, f"ema:{DECAY}")
    teacher, theirs = mean.module, ModelEmaV3(model, DECAY, foreach=True)
    for weight in model.parameters():
        weight.data += torch.randn_like(weight)

    def steps(update: Callable[[], object], module: nn.Module) -> None:
        for _ in range(TEACHER_STEPS):
            update()
            module()

    works = (partial(theirs.update, model), theirs.module), (mean.update, teacher)
    times = in_turns([partial(steps, *work) for work in works], ROUNDS // 10)
    found, expected = (nn.utils.parameters_to_vector(work[1].parameters()) for work in works[::-1])
    require_agreement("timm's teacher", found.numpy(), expected.detach().numpy(), 1e-5)
    theirs_time, ours = (time / TEACHER_STEPS for time in times)
    return Ratio("PyTorch: update with a teacher", name, "timm", theirs_time, ours, 0.95)


def plain_loop(files: list[Path]) -> dict[str, Tensor]:
    first = load_file(files[0])
    sums = {name: tensor.to(torch.float32, copy=True) for name, tensor in first.items()}
    for file in files[1:]:
        for name, tensor in load_file(file).items():
            sums[name] += tensor
    return {name: total.div_(len(files)).to(first[name].dtype) for name, total in sums.items()}


def compare_checkpoints(name: str, model: nn.Module, dtype: torch.dtype, scratch: Path) -> Ratio:
    files = [scratch / f"{index}.safetensors" for index in range(CHECKPOINTS)]
    for file in files:
        weights = model.named_parameters()
        save_file({key: torch.randn_like(weight, dtype=dtype) for key, weight in weights}, file)
    works = [partial(plain_loop, files), partial(average_checkpoints, files)]
    theirs, ours = in_turns(works, ROUNDS // 6)
    expected, found = (
        torch.cat([weights[key].flatten() for key in sorted(weights)]).float().numpy()
        for weights in (work() for work in works)
    )
    require_agreement("the checkpoints' mean", found, expected, 4 * torch.finfo(dtype).eps)
    data = f"{name}, {str(dtype).removeprefix('torch.')}"
    return Ratio("PyTorch: ten checkpoints", data, "a loop over safetensors", theirs, ours, 1)


def compare(scratch: Path) -> Iterator[Ratio]:
    torch.manual_seed(0)
    networks: dict[str, Callable[[], nn.Module]] = {
        "transformer": transformer,
        "small tensors": small_tensors,
        "ResNet-18": partial(timm.create_model, "resnet18"),
    }
    for name, network in networks.items():
        if name != "ResNet-18":
            yield compare_on("PyTorch: update", name, network(), 0.95)
            yield compare_on("PyTorch: update, 99% frozen", name, mostly_frozen(network()), 10)
        yield compare_teacher(name, network())
        for dtype in (torch.float32, torch.bfloat16):
            yield compare_checkpoints(name, network(), dtype, scratch)
