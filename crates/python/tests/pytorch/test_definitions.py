import pytest
import torch
from networks import assert_near, assert_same, defined, network, sgd, snapshot, train, weights_of
from torch import nn
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn
from torch.profiler import ProfilerActivity, profile

from ahb.torch import Average

AVERAGINGS = "none uniform polynomial:17 geometric:1.1 ema:0.9 from:9 tail:1 tail:5 tail:8".split()


@pytest.mark.parametrize("dtype", [torch.float32, torch.float16, torch.bfloat16, torch.float64])
@pytest.mark.parametrize("averaging", AVERAGINGS)
def test_each_averaging_is_its_definition_at_every_step(averaging, dtype):
    model = network(dtype=dtype)
    optimizer = sgd(model)
    mean = Average(model, averaging, optimizer=optimizer)
    history = [snapshot(model)]
    for step in range(25):
        history += train(model, optimizer, [step])
        tolerance = 1e-14 if dtype == torch.float64 else 1e-6
        assert_near(mean.weights, defined(averaging, history), tolerance)
    assert mean.count == 25


def test_the_default_and_a_share_of_the_run():
    model = network()
    optimizer = sgd(model)
    default = Average(model, optimizer=optimizer)
    share = Average(model, "from:75%", optimizer=optimizer, iterations=20)
    history = [snapshot(model), *train(model, optimizer, range(20))]
    assert_near(default.weights, defined("polynomial:17", history))
    assert_near(share.weights, defined("from:15", history))


def test_ema_is_pytorchs():
    model = network()
    optimizer = sgd(model)
    mean = Average(model, "ema:0.95", optimizer=optimizer)
    theirs = AveragedModel(model, multi_avg_fn=get_ema_multi_avg_fn(0.95))
    theirs.update_parameters(model)
    train(model, optimizer, range(50), lambda: theirs.update_parameters(model))
    for name, weight in theirs.module.named_parameters():
        assert torch.equal(mean.weights[name], weight)


@pytest.mark.parametrize("every", [2, 7])
@pytest.mark.parametrize("averaging", AVERAGINGS[1:])
def test_with_every_an_iterate_stands_for_the_steps_before_it(averaging, every):
    model = network()
    optimizer = sgd(model)
    mean = Average(model, averaging, optimizer=optimizer, every=every)
    history = [snapshot(model)]
    for start in range(0, 28, every):
        history += train(model, optimizer, range(start, start + every))[-1:] * every
        assert_near(mean.weights, defined(averaging, history))


def counter(size=1, dtype=torch.float64):
    model = nn.Module()
    model.weight = nn.Parameter(torch.zeros(size, dtype=dtype))
    return model


@pytest.mark.parametrize("every", [1, 3, 50])
@pytest.mark.parametrize("window", [9, 15, 16, 23, 100])
def test_a_long_tail_is_a_plain_mean_of_seven_eighths_or_more(window, every):
    last = 300
    model = counter(last + 1)
    mean = Average(model, f"tail:{window}", every=every)
    for step in range(1, last + 1):
        # Coordinate k of the average is then the weight that it gives to step k.
        model.weight.data = (torch.arange(last + 1) == step).double()
        mean.update()
        if step >= window + every and step % every == 0:
            weights = mean.weights["weight"]
            lengths = range(-(-7 * window // 8), window + 1)
            taken = (torch.arange(last + 1) + every - 1) // every * every
            tails = (taken[step + 1 - n : step + 1].bincount(minlength=last + 1) for n in lengths)
            assert any(torch.allclose(weights, tail.double() / tail.sum()) for tail in tails)
    assert len(mean.state_dict()["means"][f"tail:{window}"]) == 8


def wandering(steps):
    """Weights near 1 that drift, with a noise of 1e-3."""
    random = torch.Generator().manual_seed(0)
    noise = torch.randn(steps + 1, 16, generator=random) / 1000
    return 1 + noise + torch.linspace(0, 2e-3, steps + 1)[:, None]


def feed(mean, model, iterates):
    for iterate in iterates:
        model.weight.data.copy_(iterate)
        mean.update()


def test_a_long_average_in_f32_stays_right():
    iterates, model = wandering(300_000), counter(16, torch.float32)
    model.weight.data.copy_(iterates[0])
    averagings = ["uniform", "polynomial:17", "ema:0.99999", "from:100000", "tail:300001"]
    means = Average(model, averagings)
    feed(means, model, iterates[1:])
    for averaging in averagings:
        weights = torch.tensor(weights_of(averaging, 300_000)).double()
        with means.applied(averaging):
            error = model.weight - weights @ iterates.double() / weights.sum()
        # A thousandth of the noise.
        assert error.abs().max() < 1e-6, averaging


def test_a_long_average_resumes_to_the_same_bits_and_needs_only_its_means():
    iterates, model = wandering(12_000), counter(16, torch.float32)
    whole, first, exact, near = (Average(model, "uniform") for _ in range(4))
    feed(first, model, iterates[:10_000])
    feed(whole, model, iterates)
    state = first.state_dict()
    exact.load_state_dict(state)
    state.pop("exact")
    near.load_state_dict(state)
    for mean in (exact, near):
        feed(mean, model, iterates[10_000:])
    assert_same(exact.weights, whole.weights)
    assert_near(near.weights, whole.weights, 3e-7)
    assert_same(exact.module.state_dict(), whole.weights)


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_an_update_allocates_under_a_tenth_of_the_average(dtype):
    model = nn.Module()
    model.table = nn.Parameter(torch.randn(1, 700, 1001, dtype=dtype))
    model.kernel = nn.Parameter(torch.randn(30, 20, 9, 9, dtype=dtype))
    model.to(memory_format=torch.channels_last)
    mean = Average(model, ["uniform", "tail:3"])
    history = [snapshot(model)]
    for weight in model.parameters():
        weight.data = torch.randn_like(weight)
    with profile(activities=[ProfilerActivity.CPU], profile_memory=True, acc_events=True) as run:
        mean.update()
    events = [event for event in run.profiler.kineto_results.events() if event.name() == "[memory]"]
    changes = [event.nbytes() for event in sorted(events, key=lambda event: event.start_ns())]
    peak = torch.tensor([0, *changes]).cumsum(0).max()
    assert (peak > 0) == (dtype == torch.bfloat16) or peak < 100
    assert peak < 4 * sum(weight.numel() for weight in model.parameters()) / 10
    assert_near(mean.weights, defined("uniform", [*history, snapshot(model)]))


def test_an_update_never_reads_a_value_from_the_device():
    model = network().to("meta")
    mean = Average(model, ["ema:0.9", "tail:20"])
    for _ in range(30):
        mean.update()
    assert mean.count == 30


def test_best_scores_each_averaging_and_the_last_iterate():
    model = counter()
    means = Average(model, ["uniform", "Tail:2", "from:0%"], iterations=3)
    for value in (3.0, 6.0, 11.0):
        model.weight.data.fill_(value)
        means.update()
    for target, winner in {4: "uniform", 8: "Tail:2", 20: "none"}.items():
        assert means.best(lambda model, target=target: (model.weight - target).abs()) == winner
    assert means.scores == {"uniform": 15, "Tail:2": 11.5, "from:0%": 15, "none": 9}
    assert means.best(lambda model: (model.weight - 6).sqrt()) == "Tail:2"
    assert_same(model.state_dict(), {"weight": torch.tensor([11.0]).double()})
    means.copy_to(model, "tail:2")
    assert model.weight.item() == 8.5
