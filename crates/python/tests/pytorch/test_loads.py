"""Rollbacks, and loads that are none."""

import copy
import gc
import io
import weakref

import pytest
import torch
from networks import assert_near, assert_same, defined, network, sgd, snapshot, train

from ahb.torch import Average


def run():
    model = network()
    optimizer = sgd(model)
    mean = Average(model, "uniform", optimizer=optimizer)
    return model, optimizer, mean, [snapshot(model), *train(model, optimizer, range(10))]


@pytest.mark.parametrize("part", ["", "3"])
def test_a_rollback_begins_anew_at_the_next_step(part):
    model, optimizer, mean, history = run()
    earlier = network()
    earlier.load_state_dict(history[4])
    model.get_submodule(part).load_state_dict(earlier.get_submodule(part).state_dict())
    assert_near({"": mean.weights["3.bias"]}, {"": defined("uniform", history)["3.bias"]})
    anew = [snapshot(model), *train(model, optimizer, range(5))]
    assert mean.count == 5
    expected = defined("uniform", anew)
    for name, _ in model.named_parameters() if part else expected.items():
        assert_near({name: mean.weights[name]}, {name: expected[name]})


@pytest.mark.parametrize("order", [1, -1])
def test_with_its_own_state_it_goes_on(order):
    model, optimizer, mean, history = run()
    saved = [(each, copy.deepcopy(each.state_dict())) for each in (model, optimizer, mean)]
    train(model, optimizer, range(20, 27))
    for each, state in saved[::order]:
        each.load_state_dict(state)
    history += train(model, optimizer, range(5))
    assert_near(mean.weights, defined("uniform", history))


def by_hand(model, state):
    for name, tensor in model.state_dict().items():
        tensor.data.copy_(state[name])


def by_load(model, state):
    model.load_state_dict(state)


@pytest.mark.parametrize("back", [by_load, by_hand])
@pytest.mark.parametrize("there", [by_load, by_hand, "copy_to", "other"])
def test_evaluating_other_weights_changes_nothing(there, back):
    model, optimizer, mean, history = run()
    if there == "copy_to":
        mean.copy_to(model)
    elif there == "other":
        model.load_state_dict(network(1).state_dict())
    else:
        there(model, mean.weights)
    back(model, history[-1])
    history += train(model, optimizer, range(5))
    assert_near(mean.weights, defined("uniform", history))


def test_loading_a_target_network_is_no_rollback():
    online, target = network(), network(1)
    optimizer = sgd(online)
    mean = Average(torch.nn.ModuleList([online, target]), "uniform", optimizer=optimizer)
    train(online, optimizer, range(6), lambda: target.load_state_dict(online.state_dict()))
    assert mean.count == 6


def test_without_an_optimizer_loaded_weights_are_iterates():
    history = run()[3]
    model = network()
    mean = Average(model, "uniform")
    for iterate in history[1:]:
        model.load_state_dict(iterate)
        mean.update()
    assert_near(mean.weights, defined("uniform", history))


def test_weights_that_are_loaded_before_the_first_step_are_the_start():
    model = network()
    optimizer = sgd(model)
    mean = Average(model, "uniform", optimizer=optimizer)
    start = run()[3][-1]
    model.load_state_dict(start)
    assert_same(mean.weights, start)
    history = [start, *train(model, optimizer, range(5))]
    assert_near(mean.weights, defined("uniform", history))


def test_the_model_neither_keeps_the_average_alive_nor_names_it_in_a_pickle():
    model, optimizer, mean, history = run()
    file = io.BytesIO()
    torch.save(model, file)
    assert b"ahb" not in file.getvalue()
    for other in (
        copy.deepcopy(model),
        torch.load(io.BytesIO(file.getvalue()), weights_only=False),
    ):
        other.load_state_dict(history[0])
    train(model, optimizer, range(1))
    assert mean.count == 11
    store = weakref.ref(mean._store)
    del mean
    gc.collect()
    assert store() is None and not model[0]._load_state_dict_pre_hooks
