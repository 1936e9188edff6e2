"""Models that are tied, frozen, wrapped, or changed in the middle of a run."""

import copy

import pytest
import torch
from networks import (
    assert_near,
    assert_same,
    batch,
    defined,
    loss_of,
    network,
    sgd,
    snapshot,
    train,
)
from peft import LoraConfig, get_peft_model
from torch import nn
from torch.nn.utils import prune
from torch.optim.swa_utils import update_bn

from ahb.torch import Average


def stored(mean):
    return list(next(iter(mean.state_dict()["means"].values()))[0])


def trained(averaging="uniform", dtype=torch.float32):
    model = network(dtype=dtype)
    optimizer = sgd(model)
    mean = Average(model, averaging, optimizer=optimizer)
    return model, optimizer, mean, [snapshot(model), *train(model, optimizer, range(10))]


def test_tied_weights_are_stored_once_and_frozen_ones_not_at_all():
    model = nn.Sequential(nn.Linear(5, 5), nn.Linear(5, 5), nn.Linear(5, 3))
    model[1].weight = model[0].weight
    model[2].requires_grad_(False)
    optimizer = sgd(model)
    mean = Average(model, "uniform", optimizer=optimizer)
    history = [snapshot(model), *train(model, optimizer, range(5))]
    assert stored(mean) == ["0.weight", "0.bias", "1.bias"]
    assert_near(mean.weights, defined("uniform", history))
    untied = nn.Sequential(nn.Linear(5, 5), nn.Linear(5, 5), nn.Linear(5, 3))
    mean.copy_to(untied)
    assert_same(untied.state_dict(), mean.weights)


@pytest.mark.parametrize("every", [1, 4])
@pytest.mark.parametrize("is_followed", [True, False])
@pytest.mark.parametrize("averaging", ["uniform", "ema:0.9", "tail:8"])
def test_a_weight_that_is_unfrozen_or_frozen_later_has_its_whole_history(
    averaging, is_followed, every
):
    model = network()
    model[0].requires_grad_(False)
    optimizer = sgd(model)
    mean = Average(model, averaging, optimizer=optimizer if is_followed else None, every=every)
    after = (lambda: None) if is_followed else mean.update
    history = [snapshot(model), *train(model, optimizer, range(5), after)]
    model[0].requires_grad_(True)
    model[3].requires_grad_(False)
    history += train(model, optimizer, range(5, 12), after)
    taken = [history[-(-step // every) * every] for step in range(13)]
    assert_near(mean.weights, defined(averaging, taken))


def test_a_history_that_cannot_be_known_is_a_warning():
    model = network().requires_grad_(False)
    mean = Average(model)
    model[0].requires_grad_(True)
    with torch.no_grad():
        model[0].weight += 1
    with pytest.warns(UserWarning, match="0.weight begins only now"):
        mean.update()
    model[0] = nn.Linear(6, 8)
    with pytest.warns(UserWarning, match="0.weight begins only now"):
        mean.update()


class Buffered(nn.Module):
    def __init__(self):
        super().__init__()
        self.module = nn.Linear(5, 3)
        self.register_buffer("level", torch.zeros(5))
        self.register_buffer("calls", torch.tensor(0))
        self.register_buffer("bar", torch.tensor([0, -torch.inf, 0]))
        self.register_buffer("cache", torch.zeros(1), persistent=False)

    def forward(self, inputs):
        self.level = 0.5 * self.level + inputs.mean(0)
        self.calls = self.calls + 1
        self.cache = torch.zeros(int(self.calls))
        return (self.module(inputs) + self.bar).softmax(1)


def test_buffers_are_the_live_models():
    model = Buffered()
    model.register_buffer("threshold", torch.tensor(torch.nan))
    optimizer = sgd(model)
    mean = Average(model, "uniform", optimizer=optimizer)
    history = [snapshot(model), *train(model, optimizer, range(6))]
    assert stored(mean) == ["module.weight", "module.bias"]
    with mean.applied():
        model(batch(0)[0])
    assert model.calls == 7
    model.threshold.fill_(2.5)
    live, kept = snapshot(model), mean.weights
    assert kept["calls"] == 7 and kept["calls"].data_ptr() != model.calls.data_ptr()
    mean.copy_to(model)
    weights = {name: value for name, value in defined("uniform", history).items() if "." in name}
    assert_near(model.state_dict(), live | weights)


def test_a_model_that_changes_its_type_keeps_its_history():
    model, optimizer, mean, history = trained()
    mean.remove()
    for dtype in (torch.bfloat16, torch.float64):
        history += train(model.to(dtype), sgd(model), range(3), mean.update)
    assert_near(mean.weights, defined("uniform", history))
    assert mean.weights["0.weight"].dtype == torch.float64


def test_wrappers_leave_no_trace_in_names():
    plain = network()
    inner = copy.deepcopy(plain)
    inner[3] = torch.compile(inner[3], backend="eager")
    model = torch.compile(nn.DataParallel(inner), backend="eager")
    means = []
    for each in (plain, model):
        optimizer = sgd(each)
        means.append(Average(each, optimizer=optimizer))
        train(each, optimizer, range(4))
    assert_same(means[1].weights, means[0].weights)
    means[0].load_state_dict(means[1].state_dict())
    means[0].copy_to(model)
    assert torch.equal(inner[3].weight, means[0].weights["3.weight"])


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_applied_gives_back_the_models_own_bits(dtype):
    model, optimizer, mean, history = trained(dtype=dtype)
    expected = {name: value.to(history[0][name].dtype) for name, value in mean.weights.items()}
    with pytest.raises(KeyboardInterrupt), mean.applied():
        assert_same(model.state_dict(), expected)
        with mean.applied("none"):
            assert_same(model.state_dict(), history[-1])
        for refused in (optimizer.step, mean.update, lambda: mean.copy_to(model)):
            with pytest.raises(RuntimeError, match="outside `with average.applied"):
                refused()
        assert_same(model.state_dict(), expected)
        loss_of(model, 0)
        raise KeyboardInterrupt
    assert_same(model.state_dict(), history[-1])
    assert mean.count == 10


def test_applied_within_autocast_is_not_hidden_by_its_cache():
    model, _, mean, _ = trained()
    model.eval()
    with torch.autocast("cpu"), mean.applied():
        expected = loss_of(model, 0)
    with torch.autocast("cpu"):
        own = loss_of(model, 0)
        with mean.applied():
            assert loss_of(model, 0) == expected != own
        assert loss_of(model, 0) == own


def test_batch_norm_is_refreshed_as_by_pytorch_for_each_averaging():
    model, _, means, history = trained(["uniform", "tail:3"])
    batches = [batch(step) for step in range(5)]
    expected = {name: network() for name in ("uniform", "tail:3")}
    for name, other in expected.items():
        means.copy_to(other, name)
        update_bn(batches, other)
    with pytest.raises(ValueError, match="batches is empty"):
        means.refresh_batch_norm([])
    means.refresh_batch_norm(iter(batches))
    assert_same(model.state_dict(), history[-1])
    assert model[1].momentum == 0.1 and all(module.training for module in model.modules())
    for name, other in expected.items():
        with means.applied(name):
            assert torch.equal(model[1].running_mean, other[1].running_mean)
            assert torch.equal(model[1].running_var, other[1].running_var)


def test_an_average_without_an_iterate_never_undoes_the_training():
    model = network()
    optimizer = sgd(model)
    forgotten, rare = Average(model), Average(model, optimizer=optimizer, every=100)
    last = train(model, optimizer, range(3))[-1]
    with pytest.raises(RuntimeError, match="has seen no step.*call update"):
        forgotten.copy_to(model)
    with pytest.warns(UserWarning, match="every=100") as warned:
        rare.copy_to(model)
    assert warned[0].filename == __file__
    assert_same(model.state_dict(), last)


def test_a_model_with_nothing_to_average_is_refused():
    with pytest.raises(ValueError, match="no weight to average"):
        Average(network().requires_grad_(False)).update()


def test_a_weight_that_is_frozen_again_before_its_step_is_trained():
    model = network().requires_grad_(False)
    optimizer = sgd(model)
    mean = Average(model, "uniform", optimizer=optimizer)
    history = [snapshot(model)]
    for step in range(5):
        optimizer.zero_grad()
        loss_of(model.requires_grad_(True), step).backward()
        model.requires_grad_(False)
        optimizer.step()
        history.append(snapshot(model))
    assert_near(mean.weights, defined("uniform", history))


@pytest.mark.skipif(not hasattr(torch.jit, "script"), reason="this PyTorch has no TorchScript")
@pytest.mark.filterwarnings("ignore:.*torch.jit")
def test_a_scripted_model_has_its_statistics_averaged():
    model = torch.jit.script(network())
    optimizer = sgd(model)
    mean = Average(model, "uniform", optimizer=optimizer)
    history = [snapshot(model), *train(model, optimizer, range(5))]
    assert_near(mean.weights, defined("uniform", history))


@pytest.mark.parametrize("norm", [nn.utils.spectral_norm, nn.utils.parametrizations.spectral_norm])
def test_a_spectral_norm_is_that_of_the_average(norm):
    torch.manual_seed(0)
    model = nn.Sequential(norm(nn.Linear(5, 4)), nn.Tanh(), nn.Linear(4, 3))
    optimizer = sgd(model)
    mean = Average(model, "uniform", optimizer=optimizer)
    history = [snapshot(model), *train(model, optimizer, range(40))]
    name = next(name for name in history[0] if "orig" in name)
    weight = defined("uniform", history)[name].float()
    expected = weight / torch.linalg.matrix_norm(weight, 2)
    other = nn.Sequential(norm(nn.Linear(5, 4)), nn.Tanh(), nn.Linear(4, 3))
    other.load_state_dict(mean.weights)
    with mean.applied():
        for each in (model, other, mean.module):
            each.eval()(batch(0)[0])
            torch.testing.assert_close(each[0].weight, expected, atol=1e-4, rtol=0)
    assert_same(model.state_dict(), history[-1])


def test_weights_that_are_pruned_by_hand_stay_zero_and_resume_so():
    model, optimizer, mean, history = trained()
    kept = torch.arange(40).view(8, 5) % 3 == 0
    history += train(model, optimizer, range(5), lambda: model[0].weight.data.mul_(kept))
    expected = defined("uniform", history)
    expected["0.weight"] *= kept
    assert_near(mean.weights, expected)
    assert not mean.module[0].weight[~kept].any()
    other = network(1)
    resumed = Average(other, "uniform")
    resumed.load_state_dict(mean.state_dict())
    # Its own zeros, such as BatchNorm's first bias, are not the run's.
    other[1].num_batches_tracked.fill_(15)
    assert_same(resumed.weights, mean.weights)


def test_a_pruned_attribute_follows_the_average_and_comes_back():
    model, optimizer, mean, _ = trained()
    prune.l1_unstructured(model[0], "weight", 0.5)
    train(model, optimizer, range(3))
    own = model[0].weight
    with mean.applied():
        assert torch.equal(model[0].weight, model[0].weight_orig * model[0].weight_mask)
    assert model[0].weight is own


def test_pruned_weights_stay_zero():
    model, optimizer, mean, history = trained()
    for _ in range(2):
        train(model, optimizer, range(3))
        prune.l1_unstructured(model[0], "weight", 0.5)
    mask = model[0].weight_mask.clone()
    before = mean.weights
    assert torch.equal(before["0.weight_mask"], mask)
    prune.remove(model[0], "weight")
    assert torch.equal(mean.weights["0.weight"], before["0.weight_orig"] * mask)


def test_adapters_are_merged_after_the_average_and_never_before():
    config = LoraConfig(r=2, target_modules=["0", "3"], init_lora_weights=False)
    model = get_peft_model(network(), config)
    optimizer = sgd(model)
    mean = Average(model, "uniform", optimizer=optimizer)
    own = train(model, optimizer, range(10))[-1]
    assert not any("base_layer" in name for name in stored(mean))
    with mean.applied():
        model.merge_adapter()
    assert_near(model.state_dict(), own)
    model.merge_adapter()
    with pytest.raises(RuntimeError, match="Unmerge them first"):
        mean.best(lambda _: 0)
    model.unmerge_adapter()
    model.merge_and_unload()
    with pytest.warns(UserWarning, match="lora_A.*copy_to before you merge"):
        mean.copy_to(model)


def test_the_last_iterate_is_gone_after_copy_to():
    model, _, mean, _ = trained()
    mean.copy_to(model)
    with pytest.warns(UserWarning, match="replaced the last iterate"):
        mean.best(lambda _: 0)
