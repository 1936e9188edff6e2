"""Small networks, and each averaging's definition from a stored history."""

import numpy as np
import torch
from torch import nn


def network(seed=0, dtype=torch.float32):
    torch.manual_seed(seed)
    layers = nn.Linear(5, 8), nn.BatchNorm1d(8), nn.Tanh(), nn.Linear(8, 3)
    return nn.Sequential(*layers).to(dtype)


def batch(step, dtype=torch.float32):
    random = torch.Generator().manual_seed(step)
    inputs = torch.randn(16, 5, generator=random)
    return inputs.to(dtype), (inputs[:, :3] + torch.randn(16, 3, generator=random)).to(dtype)


def loss_of(model, step):
    inputs, targets = batch(step, next(model.parameters()).dtype)
    return nn.functional.mse_loss(model(inputs), targets)


def sgd(model, **options):
    return torch.optim.SGD(model.parameters(), lr=0.1, momentum=0.5, **options)


def snapshot(model):
    return {name: tensor.clone() for name, tensor in model.state_dict().items()}


def train(model, optimizer, steps, after=lambda: None):
    """The iterates after each of these steps."""
    history = []
    for step in steps:
        optimizer.zero_grad()
        loss_of(model, step).backward()
        optimizer.step()
        after()
        history.append(snapshot(model))
    return history


def weights_of(averaging, last):
    """Of x₀ … x_last."""
    k = np.arange(last + 1.0)
    kind, _, number = averaging.partition(":")
    p = float(number or 0)
    return {
        "none": lambda: k == last,
        "uniform": lambda: k >= 0,
        "polynomial": lambda: (k + 1) ** p,
        "geometric": lambda: p**k,
        "ema": lambda: p ** (last - k) * np.where(k, 1 - p, 1),
        "from": lambda: k >= min(p, last),
        "tail": lambda: k > last - p,
    }[kind]()


def defined(averaging, history):
    weights = weights_of(averaging, len(history) - 1)

    def mean(name):
        if not history[-1][name].is_floating_point():
            return history[-1][name]
        values = [iterate[name].double().numpy() for iterate in history]
        return torch.tensor(np.average(values, axis=0, weights=weights))

    return {name: mean(name) for name in history[-1]}


def assert_near(found, expected, tolerance=1e-6):
    assert list(found) == list(expected)
    torch.testing.assert_close(found, expected, rtol=tolerance, atol=tolerance, check_dtype=False)


def assert_same(found, expected):
    torch.testing.assert_close(dict(found), dict(expected), rtol=0, atol=0)
