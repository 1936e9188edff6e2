import copy

import pytest
import torch
from networks import assert_near, assert_same, batch, defined, network, sgd, snapshot, train
from torch.nn.utils import prune

from ahb.torch import Average


def expected_of(averaging, history, dtype=torch.float32):
    model = network(dtype=dtype).eval()
    model.load_state_dict(defined(averaging, history))
    return model


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
@pytest.mark.parametrize("averaging", ["ema:0.8", "tail:3", "none"])
def test_it_has_the_average_whenever_it_or_a_child_is_called(averaging, dtype):
    model = network(dtype=dtype)
    optimizer = sgd(model)
    teacher = Average(model, averaging, optimizer=optimizer).module
    assert not teacher.training and not any(each.requires_grad for each in teacher.parameters())
    history, inputs = [snapshot(model)], batch(0, dtype)[0]
    tolerance = 1e-5 if dtype == torch.float32 else 3e-2
    for step in range(9):
        history += train(model, optimizer, [step], lambda: model[0].weight.data.clamp_(max=0.2))
        expected = expected_of(averaging, history, dtype)
        call = [lambda each: each(inputs), lambda each: each[0](inputs)][step % 2]
        torch.testing.assert_close(call(teacher), call(expected), atol=tolerance, rtol=0)
    history += train(model, optimizer, [9])
    assert_near(teacher.state_dict(), defined(averaging, history), tolerance)


def test_it_shares_the_weights_memory_and_its_passes_change_nothing():
    model = network()
    model[3].requires_grad_(False)
    model.register_buffer("temperature", torch.tensor(1.0))
    optimizer = sgd(model)
    mean = Average(model, "uniform", optimizer=optimizer)
    teacher = mean.module.train()
    history = [snapshot(model), *train(model, optimizer, range(5), lambda: teacher(batch(9)[0]))]
    assert_near(mean.weights, defined("uniform", history))
    assert_same(model.state_dict(), history[-1])
    assert teacher[3].weight.data_ptr() == model[3].weight.data_ptr()
    assert teacher[0].weight.data_ptr() == mean._store.means["0.weight"][0].data_ptr()
    model.temperature.fill_(2.5)
    teacher(batch(0)[0])
    assert teacher.temperature == 2.5 and mean.module is teacher


def test_it_follows_a_model_that_is_unfrozen_pruned_and_resumed():
    model = network()
    model[0].requires_grad_(False)
    optimizer = sgd(model)
    mean = Average(model, "uniform", optimizer=optimizer)
    teacher, inputs, start = mean.module, batch(0)[0], mean.state_dict()
    changes = [
        lambda: model.requires_grad_(True),
        lambda: prune.l1_unstructured(model[3], "weight", 0.5),
        lambda: prune.remove(model[3], "weight"),
        lambda: mean.load_state_dict(start),
        lambda: mean.refresh_batch_norm([inputs]),
    ]
    for change in changes:
        change()
        train(model.train(), optimizer, range(3))
        found = teacher(inputs)
        with mean.applied():
            assert torch.equal(found, model.eval()(inputs))


def test_it_may_be_a_child_of_the_model():
    model = torch.nn.Module()
    model.student = network()
    optimizer = sgd(model)
    mean = Average(model, "uniform", optimizer=optimizer)
    model.teacher = mean.module
    history = [snapshot(model.student)]
    history += train(model.student, optimizer, range(5), lambda: model.teacher.student(batch(0)[0]))
    assert_near(model.teacher.student.state_dict(), defined("uniform", history))


def test_a_teacher_with_a_nan_is_refused():
    model = network()
    mean = Average(model)
    teacher = mean.module
    model[0].bias.data[0] = torch.nan
    with pytest.raises(ValueError, match="NaN"):
        for _ in range(64):
            mean.update()
            teacher(batch(0)[0])


def with_teacher(seed):
    model = torch.nn.Module()
    model.student = network(seed)
    optimizer = sgd(model.student)
    mean = Average(model.student, "ema:0.8", optimizer=optimizer)
    model.teacher = mean.module
    return model, optimizer, mean


@pytest.mark.parametrize("order", [[0, 1], [0, 1, 2], [2, 1, 0]])
def test_a_module_that_holds_student_and_teacher_resumes_both(order):
    first, second = with_teacher(0), with_teacher(1)
    train(first[0].student, first[1], range(7))
    for part in order:
        second[part].load_state_dict(copy.deepcopy(first[part].state_dict()))
    assert_same(second[0].state_dict(), first[0].state_dict())
    for model, optimizer, _ in (first, second):
        train(model.student, optimizer, range(7, 12))
    assert_same(second[0].state_dict(), first[0].state_dict())


@pytest.mark.parametrize("averaging", ["uniform", "tail:3"])
def test_a_copy_is_current_and_what_passes_no_hook_is_one_step_behind(averaging):
    model = network()
    optimizer = sgd(model)
    teacher = Average(model, averaging, optimizer=optimizer).module
    history = [snapshot(model), *train(model, optimizer, range(9))]
    behind = {name: weight.clone() for name, weight in teacher.named_parameters()}
    assert_near(behind, {name: defined(averaging, history[:-1])[name] for name in behind})
    assert_near(copy.deepcopy(teacher).state_dict(), defined(averaging, history))
