"""Edits of the weights while the model has the average. The run without us is the measure."""

import lightning.pytorch as pl
import pytest
import torch
import transformers
from networks import assert_same, batch, snapshot
from torch import nn
from torch.nn.functional import mse_loss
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


def fit(folder, *callbacks):
    module = Module()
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
