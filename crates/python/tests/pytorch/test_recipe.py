"""The line for PyTorch that a study prints reproduces its run."""

import re

import numpy as np
import pytest
import torch
from torch import nn

import ahb

X = np.random.default_rng(0).normal(size=(40, 3))
LOSSES = {
    "half of nn.MSELoss()": lambda z, y: nn.MSELoss()(z[:, 0], y) / 2,
    "nn.BCEWithLogitsLoss()": lambda z, y: nn.BCEWithLogitsLoss()(z[:, 0], y),
    "nn.CrossEntropyLoss()": lambda z, y: nn.CrossEntropyLoss()(z, y.long()),
}


def study(kind, classes, /, **method):
    labels = np.arange(40.0) % classes
    problem = dict(kind=kind, data=(X, labels), l2=0.1, bias=1)
    method = dict(kind="heavy-ball", alpha="1.5/L", beta=0.5) | method
    return ahb.study(iterations=12, problem=problem, method=method), torch.tensor(labels)


@pytest.mark.parametrize("averaging", ["none", "from:50%", "tail:3", "ema:0.9"])
@pytest.mark.parametrize(("kind", "classes"), [("least-squares", 5), ("logreg", 2), ("logreg", 3)])
def test_the_line_gives_the_winners_weights(kind, classes, averaging):
    found, labels = study(kind, classes, averaging=averaging)
    line = r'SGD\((.*?)\) for (\d+) steps on (.*?), for an nn.Linear that[^"\n]*(?:"(.*?)")?'
    keywords, steps, loss, scheme = re.search(line, repr(found)).groups()
    model = nn.Linear(3, 3 if "Cross" in loss else 1, dtype=torch.float64)
    nn.init.zeros_(model.weight), nn.init.zeros_(model.bias)
    settings = {key: float(value) for key, value in re.findall(r"(\w+)=([^,]+)", keywords)}
    optimizer = torch.optim.SGD(model.parameters(), **settings)
    mean = ahb.Average(scheme or "tail:1")
    for step in range(int(steps) + 1):
        if step:
            optimizer.zero_grad()
            LOSSES[loss](model(torch.tensor(X)), labels).backward()
            optimizer.step()
        mean.update(torch.column_stack([model.weight, model.bias]).detach().numpy().ravel())
    assert mean.value == pytest.approx(found.points[found.winner.run], abs=1e-13)


@pytest.mark.parametrize(
    "method", [dict(kind="nesterov", alpha="1/L"), dict(decay="cosine"), dict(averaging="uniform")]
)
def test_there_is_none_where_pytorch_would_end_elsewhere(method):
    assert "PyTorch" not in repr(study("logreg", 2, **method)[0])
