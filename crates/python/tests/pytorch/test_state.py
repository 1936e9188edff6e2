"""Saving and resuming, and what is refused."""

import io
from pathlib import Path

import pytest
import torch
from networks import assert_near, assert_same, defined, network, sgd, snapshot, train
from torch import nn

from ahb.torch import Average

AVERAGINGS = ["polynomial:17", "ema:0.9", "tail:11", "from:50%"]


def through_a_file(state):
    file = io.BytesIO()
    torch.save(state, file)
    return torch.load(io.BytesIO(file.getvalue()), weights_only=True)


def run(seed=0, dtype=torch.float32, **options):
    model = network(seed, dtype)
    optimizer = sgd(model)
    return (
        model,
        optimizer,
        Average(model, AVERAGINGS, optimizer=optimizer, iterations=30, **options),
    )


@pytest.mark.parametrize("every", [1, 4])
@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_a_resumed_run_has_the_same_bits(dtype, every):
    first = run(0, dtype, every=every)
    train(*first[:2], range(13))
    saved = through_a_file([part.state_dict() for part in first])
    second = run(1, dtype, every=every)
    for part, state in reversed(list(zip(second, saved, strict=True))):
        part.load_state_dict(state)
    for model, optimizer, _ in (first, second):
        train(model, optimizer, range(13, 30))
    assert second[2].count == 30
    assert_same(second[2].state_dict()["means"], first[2].state_dict()["means"])
    assert_same(second[2].weights, first[2].weights)


def test_a_weight_that_was_frozen_when_saved_joins_with_the_value_that_is_loaded():
    model = network()
    model[0].requires_grad_(False)
    optimizer = sgd(model)
    mean = Average(model, "uniform", optimizer=optimizer)
    history = [snapshot(model), *train(model, optimizer, range(4))]
    model = network(1)
    optimizer = sgd(model)
    resumed = Average(model, "uniform", optimizer=optimizer)
    resumed.load_state_dict(mean.state_dict())
    model.load_state_dict(history[-1])
    history += train(model, optimizer, range(4))
    assert_near(resumed.weights, defined("uniform", history))


def test_format_1_opens_and_goes_on():
    """It has x_k = k for k up to 13, with every=2."""
    model = nn.BatchNorm1d(1)
    means = Average(model, AVERAGINGS, every=2, iterations=20)
    file = Path(__file__).parents[1] / "fixtures/torch-average-v1.pt"
    means.load_state_dict(torch.load(file, weights_only=True))
    for tensor in model.state_dict().values():
        tensor.fill_(14)
    means.update()
    taken = [k + k % 2 for k in range(15)]
    history = [{name: torch.tensor([float(k)]) for name in ["weight"]} for k in taken]
    # The tail's newest block has one of its two steps.
    for name, meant in zip(AVERAGINGS, [*AVERAGINGS[:2], "tail:10", "from:10"], strict=True):
        with means.applied(name):
            assert_near({"weight": model.weight}, defined(meant, history))


def test_a_state_that_does_not_fit_changes_nothing():
    model, optimizer, mean = run()
    train(model, optimizer, range(5))
    before = mean.state_dict()
    wider = nn.Sequential(nn.Linear(5, 9), *network()[1:])
    spoilt = mean.state_dict()
    spoilt["means"]["tail:11"][7]["3.bias"][0] = torch.nan
    cases = [
        ("same `averaging`", Average(model).state_dict()),
        ("same `iterations`", Average(model, AVERAGINGS, iterations=40).state_dict()),
        (
            r"0.weight has the shape \[8, 5\]",
            Average(wider, AVERAGINGS, iterations=30).state_dict(),
        ),
        ("has no 3.weight", Average(network()[:3], AVERAGINGS, iterations=30).state_dict()),
        ("not the state", model.state_dict()),
        ("Upgrade", before | {"format": 2}),
        ("damaged", before | {"count": -1}),
        ("damaged", before | {"copies": None}),
        ("3.bias has a NaN", spoilt),
    ]
    for message, state in cases:
        with pytest.raises(ValueError, match=message):
            mean.load_state_dict(state)
    assert mean.count == 5
    assert_same(mean.state_dict()["means"], before["means"])
    with pytest.raises(ValueError, match="0.weight has the shape"):
        mean.copy_to(wider)


@pytest.mark.parametrize("value", [torch.nan, torch.inf])
def test_a_weight_that_was_not_finite_is_never_read_or_saved(value):
    model = network()
    mean, tail = Average(model), Average(model, "tail:2")
    for weight in (value, 1, 1):
        model[3].bias.data[1] = weight
        mean.update()
        tail.update()
    before = snapshot(model)
    reads = mean.state_dict, lambda: mean.weights, lambda: mean.copy_to(model)
    for read in (*reads, mean.applied().__enter__):
        with pytest.raises(ValueError, match="infinity in 3.bias"):
            read()
    assert_same(model.state_dict(), before)
    assert_same(tail.weights, before)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"averaging": "theory"}, "Keep the default"),
        ({"averaging": "from:50%"}, "needs `iterations`"),
        ({"averaging": 0.999}, "ema:0.999"),
        ({"averaging": "ema:1"}, "below 1"),
        ({"averaging": []}, "at least one"),
        ({"every": 0}, "every must be 1 or more"),
        ({"dtype": torch.bfloat16}, "stops moving"),
        ({"optimizer": [1, 2]}, "the one that steps last"),
        ({"optimizer": sgd(network())}, "none of this model's weights"),
        ({"model": nn.LazyLinear(3)}, "one batch first"),
        ({"model": network().parameters()}, "must be a torch.nn.Module"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Average(**{"model": network(), **arguments})


def test_zero_3_is_refused():
    model = network()
    model[0].weight.ds_id = 0
    with pytest.raises(ValueError, match="ZeRO-3.*FSDP2"):
        Average(model)


def test_format_1_with_an_archive_opens_and_goes_on():
    """It has x_k = (k, -k) for k up to 10,000."""
    model = nn.Linear(2, 1, bias=False)
    mean = Average(model, "uniform")
    file = Path(__file__).parents[1] / "fixtures/torch-average-v1-exact.pt"
    mean.load_state_dict(torch.load(file, weights_only=True))
    model.weight.data = torch.tensor([[10_001.0, -10_001.0]])
    mean.update()
    assert_near(mean.weights, {"weight": torch.tensor([[5000.5, -5000.5]])}, 1e-7)


def test_the_buffers_that_a_state_of_0_2_0_has_stay_the_models_own():
    model, optimizer, mean = run()
    model.register_buffer("level", torch.zeros(2))
    train(model, optimizer, range(5))
    state, expected = mean.state_dict(), mean.weights
    for slot in (slot for slots in state["means"].values() for slot in slots):
        slot["level"] = torch.ones(2)
    mean.load_state_dict(state)
    assert_same(mean.weights, expected)
