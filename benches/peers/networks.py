"""One update of an EMA of a network's weights, beside the libraries that people use for it."""

import copy
from collections.abc import Callable, Iterator
from functools import partial

import torch
from ema_pytorch import EMA
from timm.utils.model_ema import ModelEmaV3
from torch import nn
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from ahb.torch import Average

from .common import Ratio, in_turns, require_agreement

DECAY = 0.99
ROUNDS = 60
TRAINED_SHARE = 0.01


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
    timm = ModelEmaV3(model, DECAY, foreach=True, exclude_buffers=True)
    other = EMA(model, copy.deepcopy(model), DECAY, 0, 1, min_value=DECAY, use_foreach=True)
    for _ in range(3):
        other.update()
    return {
        "AveragedModel": (partial(pytorch.update_parameters, model), pytorch.module),
        "timm": (partial(timm.update, model), timm.module),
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


def compare() -> Iterator[Ratio]:
    torch.manual_seed(0)
    for name, network in {"transformer": transformer, "small tensors": small_tensors}.items():
        yield compare_on("PyTorch: update", name, network(), 0.95)
        yield compare_on("PyTorch: update, 99% frozen", name, mostly_frozen(network()), 10)
