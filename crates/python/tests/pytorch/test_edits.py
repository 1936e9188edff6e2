"""Edits of the weights while the model has the average. The run without us is the measure."""

import copy
import io

import lightning.pytorch as pl
import pytest
import torch
import transformers
from networks import assert_same, batch, snapshot
from peft import LoraConfig, inject_adapter_in_model
from torch import nn
from torch.nn.functional import mse_loss
from torch.nn.utils import prune
from torch.utils.data import DataLoader

import ahb.lightning
import ahb.transformers

pytestmark = pytest.mark.filterwarnings("ignore")


def network():
    torch.manual_seed(0)
    return nn.ModuleDict({"words": nn.Embedding(6, 5, max_norm=0.3), "head": nn.Linear(5, 3)})


def loss(net, x, y):
    return mse_loss(net.head(net.words(x[:, 0].abs().mul(2).long() % 6) + x), y)


class Module(pl.LightningModule):
    def __init__(self):
        super().__init__()
        self.net, self.starts = network(), []

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 0.3, 0.8)

    def on_train_batch_start(self, *_):
        self.starts.append(snapshot(self))

    def training_step(self, rows):
        return loss(self.net, *rows)

    def validation_step(self, rows):
        self.log("loss", loss(self.net, *rows), batch_size=1)


class Swapping(pl.Callback):
    """Validates weights of its own, as the EMA callbacks of many projects do."""

    def on_fit_start(self, _, module):
        self.others = [weight.detach().clone() for weight in module.parameters()]

    def swap(self, _, module):
        for other, weight in zip(self.others, module.parameters(), strict=True):
            held = other.data.clone()
            other.data.copy_(weight.data)
            weight.data.copy_(held)

    on_validation_epoch_start = on_validation_epoch_end = swap


class Restoring(pl.Callback):
    def on_validation_start(self, _, module):
        self.kept = snapshot(module)
        nn.init.zeros_(module.net.head.bias)

    def on_validation_end(self, _, module):
        module.load_state_dict(self.kept)


class GlobalNorm(pl.Callback):
    def on_validation_epoch_end(self, _, module):
        weights = list(module.net.head.parameters())
        norms = [weight.norm() for weight in weights]
        for weight, norm in zip(weights, reversed(norms), strict=True):
            torch.div(weight.detach(), norm + 1, out=weight.data)


class AfterAPass(pl.Callback):
    def on_validation_end(self, _, module):
        loss(module.net, *batch(0))
        weight = module.net.head.weight
        weight.copy_(weight.sin())


class InASave(pl.Callback):
    def on_save_checkpoint(self, _, module, __):
        module.net.head.weight.data = module.net.head.weight.sin()


def fit(folder, *callbacks, change=lambda net: None):
    module = Module()
    change(module.net)
    batches = [batch(step) for step in range(4)]
    trainer = pl.Trainer(
        accelerator="cpu",
        max_epochs=3,
        callbacks=list(callbacks),
        default_root_dir=folder,
        logger=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    )
    trainer.fit(module, DataLoader(batches, None), DataLoader(batches[:2], None))
    return module


@pytest.mark.parametrize(
    "other", [pl.Callback, Swapping, Restoring, GlobalNorm, AfterAPass, InASave]
)
def test_lightning_trains_as_without_us(tmp_path, other):
    plain = fit(tmp_path / "plain", other())
    ours = fit(tmp_path / "ours", other(), ahb.lightning.AverageCallback("uniform"))
    for start, expected in zip(ours.starts, plain.starts, strict=True):
        assert_same(start, expected)


def back_up_by_copy(head):
    kept = copy.deepcopy(head.state_dict())
    nn.init.zeros_(head.bias)
    head.load_state_dict(kept)


def back_up_by_file(head):
    file = io.BytesIO()
    torch.save(head.state_dict(), file)
    nn.init.zeros_(head.bias)
    head.load_state_dict(torch.load(io.BytesIO(file.getvalue())))


def shrink_by_loading(head):
    head.load_state_dict({name: value * 0.9 for name, value in head.state_dict().items()})


def shrink_entries(head):
    head.state_dict()["weight"].mul_(0.9)


def prune_for_good(head):
    prune.l1_unstructured(head, "weight", 0.3)
    prune.remove(head, "weight")


def prune_more(head):
    prune.l1_unstructured(head, "weight", 0.2)


EDITS = [back_up_by_copy, back_up_by_file, shrink_by_loading, shrink_entries]


@pytest.mark.parametrize("hook", ["start", "epoch_end", "end"])
@pytest.mark.parametrize("edit", [*EDITS, prune_for_good, prune_more])
def test_an_edit_in_a_hook_is_that_of_the_last_iterate(tmp_path, hook, edit):
    def call(_, trainer, module):
        if not trainer.sanity_checking:
            edit(module.net.head)

    other = type("Other", (pl.Callback,), {f"on_validation_{hook}": call})
    plain = fit(tmp_path / "plain", other())
    ours = fit(tmp_path / "ours", other(), ahb.lightning.AverageCallback("uniform"))
    for start, expected in zip(ours.starts, plain.starts, strict=True):
        assert_same(start, expected)


def test_an_edit_by_numpy_is_not_lost(tmp_path):
    class Setting(pl.Callback):
        def on_validation_epoch_end(self, trainer, module):
            module.net.head.bias.detach().numpy()[1] = trainer.current_epoch

    with pytest.warns(UserWarning, match="NumPy wrote into net.head.bias"):
        ours = fit(tmp_path, Setting(), ahb.lightning.AverageCallback("uniform"))
    assert ours.starts[8]["net.head.bias"][1] == 1


def test_adapters_may_be_merged_for_a_validation(tmp_path):
    class Merging(pl.Callback):
        def on_validation_start(self, _, module):
            module.net.head.merge()

        def on_validation_end(self, _, module):
            loss(module.net, *batch(0))
            module.net.head.unmerge()

    def change(net):
        inject_adapter_in_model(LoraConfig(r=2, lora_alpha=1, target_modules=["head"]), net)

    plain = fit(tmp_path / "plain", Merging(), change=change)
    ours = fit(tmp_path / "ours", Merging(), ahb.lightning.AverageCallback(), change=change)
    for start, expected in zip(ours.starts, plain.starts, strict=True):
        assert_same(start, expected)


def test_it_gives_way_to_lightnings_own_average(tmp_path):
    theirs = pl.callbacks.WeightAveraging
    with pytest.warns(UserWarning, match="WeightAveraging keeps an average of its own"):
        ours = fit(tmp_path / "ours", theirs(), ahb.lightning.AverageCallback())
    assert_same(ours.state_dict(), fit(tmp_path / "plain", theirs()).state_dict())


def test_what_a_hook_has_read_stays_the_average(tmp_path):
    read, means = [], []
    callback = ahb.lightning.AverageCallback("uniform")

    class Reading(pl.Callback):
        def on_validation_epoch_end(self, trainer, module):
            if not trainer.sanity_checking:
                means.append(callback.average.weights["net.head.bias"])
                read.append(module.net.head.bias.clone())
                module.net.head.bias.copy_(read[-1] / 2)

    fit(tmp_path, Reading(), callback)
    assert torch.equal(torch.stack(read), torch.stack(means))


def test_hugging_face_trains_as_without_us(tmp_path):
    class Model(nn.Module):
        def __init__(self):
            super().__init__()
            self.net = network()

        def forward(self, x, labels=None):
            return {"loss": loss(self.net, x, labels), "logits": x}

    def train(*ours):
        model, starts = Model(), []

        class Noting(transformers.TrainerCallback):
            def on_step_begin(self, *_, **__):
                starts.append(snapshot(model))

        def metrics(_):
            model.net.head.bias.data /= model.net.head.bias.abs().max().item()
            return {}

        rows = [{"x": x, "labels": y} for x, y in zip(*batch(0), strict=True)]
        arguments = transformers.TrainingArguments(
            tmp_path,
            max_steps=9,
            learning_rate=0.2,
            per_device_train_batch_size=2,
            eval_strategy="steps",
            eval_steps=3,
            save_strategy="no",
            use_cpu=True,
            report_to=[],
            disable_tqdm=True,
        )
        transformers.Trainer(
            model, arguments, None, rows, rows, compute_metrics=metrics, callbacks=[Noting(), *ours]
        ).train()
        return starts

    for start, expected in zip(train(ahb.transformers.AverageCallback()), train(), strict=True):
        assert_same(start, expected)
