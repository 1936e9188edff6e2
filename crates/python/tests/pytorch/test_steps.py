import pytest
import torch
from accelerate import Accelerator
from networks import assert_near, defined, loss_of, network, sgd, snapshot, train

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


def test_an_optimizer_that_was_replaced_is_a_warning_until_it_is_followed():
    model = network()
    first, second = torch.optim.SGD(model[3].parameters()), sgd(model)
    left, led = (Average(model, "uniform", optimizer=first) for _ in range(2))
    history = [snapshot(model), *train(model, first, range(5))]
    led.follow(second)
    history += train(model, second, range(30))
    assert_near(led.weights, defined("uniform", history))
    with pytest.warns(UserWarning, match="lacks the model's last 30 steps.*follow"):
        left.copy_to(network())
