import pytest
import torch
from accelerate import Accelerator
from networks import assert_near, assert_same, defined, loss_of, network, sgd, snapshot, train
from schedulefree import AdamWScheduleFree
from timm.optim import Lookahead

from ahb.torch import Average


@pytest.mark.parametrize("fused", [False, True])
def test_a_step_that_the_scaler_skips_is_none(fused):
    model = network()
    optimizer = torch.optim.AdamW(model.parameters(), fused=fused)
    mean = Average(model, "uniform", optimizer=optimizer)
    scaler = torch.amp.GradScaler("cpu")
    history = [snapshot(model)]
    for step in range(9):
        overflows = step % 3 == 1
        optimizer.zero_grad()
        scaler.scale(loss_of(model, step) * (torch.inf if overflows else 1)).backward()
        scaler.step(optimizer)
        scaler.update()
        history += [] if overflows else [snapshot(model)]
    assert mean.count == 6
    assert_near(mean.weights, defined("uniform", history))


def test_accelerate_steps_once_for_an_accumulation():
    accelerator = Accelerator(gradient_accumulation_steps=4, cpu=True)
    model = network()
    model, optimizer = accelerator.prepare(model, sgd(model))
    mean = Average(model, "uniform", optimizer=optimizer)
    history = [snapshot(model)]
    for step in range(12):
        with accelerator.accumulate(model):
            accelerator.backward(loss_of(model, step))
            optimizer.step()
            optimizer.zero_grad()
        history += [snapshot(model)] if step % 4 == 3 else []
    assert mean.count == 3
    assert_near(mean.weights, defined("uniform", history))


def test_no_step_counts_twice():
    class Derived(torch.optim.SGD):
        def step(self):
            super().step()

    model = network()
    sgd(model)
    optimizer = Derived(model.parameters())
    mean = Average(model, optimizer=optimizer)
    with pytest.warns(UserWarning, match="already follows"):
        train(model, optimizer, range(3), mean.update)
    assert mean.count == 3
    mean.remove()
    train(model, optimizer, range(2))
    mean.update()
    assert mean.count == 4


def test_a_compiled_step_is_followed():
    model = network()
    model[0].bias.requires_grad_(False)
    optimizer = sgd(model)
    mean = Average(model, "uniform", optimizer=optimizer)
    optimizer.step = torch.compile(optimizer.step, backend="eager")
    history = [snapshot(model), *train(model, optimizer, range(12))]
    assert_near(mean.weights, defined("uniform", history))


def test_an_average_that_has_missed_its_steps_is_refused():
    model = network()
    first, second = torch.optim.SGD(model[3].parameters()), sgd(model)
    left, led, ended = (Average(model, "uniform", optimizer=first) for _ in range(3))
    history = [snapshot(model), *train(model, first, range(5))]
    led.follow(second)
    ended.remove()
    history += train(model, second, range(30))
    assert_near(led.weights, defined("uniform", history))
    assert_near({"": ended.weights["3.bias"]}, {"": defined("uniform", history[:6])["3.bias"]})
    with pytest.raises(RuntimeError, match="lacks the model's last 30 steps.*follow"):
        left.copy_to(network())


class Projecting(torch.optim.SGD):
    def step(self):
        super().step()
        self.param_groups[0]["params"][0].data.clamp_(-0.1, 0.1)


class Both:
    """Two optimizers as one, with no hooks of its own."""

    def __init__(self, model):
        self.optimizers = [sgd(model[:2]), sgd(model[3])]
        self.param_groups = [each.param_groups[0] for each in self.optimizers]

    def zero_grad(self):
        for each in self.optimizers:
            each.zero_grad()

    def step(self):
        for each in self.optimizers:
            each.step()


@pytest.mark.parametrize("is_read", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        sgd,
        Both,
        lambda model: Projecting(model.parameters(), 0.1),
        lambda m: Lookahead(sgd(m), k=3),
    ],
)
def test_an_iterate_is_what_the_next_step_starts_from(make, is_read):
    model = network()
    optimizer = make(model)
    mean = Average(model, "uniform", optimizer=optimizer)
    model[3].weight.data.mul_(2)

    def after():
        model[3].weight.data.clamp_(-0.2, 0.2)
        return is_read and mean.weights

    history = [snapshot(model), *train(model, optimizer, range(10), after)]
    assert mean.count == 10
    assert_near(mean.weights, defined("uniform", history))


def test_a_layer_that_is_clipped_at_zero_has_no_negative_weight():
    model = network()
    optimizer = sgd(model)
    mean = Average(model, optimizer=optimizer)
    train(model, optimizer, range(200), lambda: model[0].weight.data.clamp_(min=0))
    assert mean.weights["0.weight"].min() == 0 < mean.weights["0.weight"].max()


@pytest.mark.parametrize("is_followed", [True, False])
def test_an_optimizer_with_its_own_average_is_left_alone(is_followed):
    model = network()
    optimizer = AdamWScheduleFree(model.parameters())
    optimizer.train()
    with pytest.warns(UserWarning, match="AdamWScheduleFree keeps an average of its own"):
        mean = Average(model, optimizer=optimizer if is_followed else None)
        train(model, optimizer, range(5), (lambda: None) if is_followed else mean.update)
    optimizer.eval()
    theirs = snapshot(model)
    mean.copy_to(model)
    assert_same(model.state_dict(), theirs)


def test_a_cuda_graph_is_refused(monkeypatch):
    model = network()
    optimizer = sgd(model)
    manual, following = Average(model), Average(model, optimizer=optimizer)
    monkeypatch.setattr(torch.cuda, "is_initialized", lambda: True)
    monkeypatch.setattr(torch.cuda, "is_current_stream_capturing", lambda: True)
    for captured in (manual.update, optimizer.step):
        with pytest.raises(RuntimeError, match="after each replay"):
            captured()
    following.remove()
    optimizer.step()
    assert manual.count == following.count == 0


def test_f64_on_mps_is_refused():
    with pytest.raises(ValueError, match='MPS has no torch.float64.*device="cpu"'):
        Average(network(), dtype=torch.float64, device="mps")
