"""Random mixes of layers, optimizers, callbacks and saves, in both trainers."""

import argparse
import pickle
import random

import lightning.pytorch as pl
import pytest
import torch
import transformers
from networks import assert_same, batch, snapshot
from safetensors.torch import load_file
from schedulefree import AdamWScheduleFree
from timm.optim import Lookahead
from torch import nn
from torch.nn.functional import mse_loss
from torch.utils.data import DataLoader, TensorDataset

import ahb.lightning
import ahb.transformers

pytestmark = pytest.mark.filterwarnings("ignore::Warning:(torch|lightning|transformers|accelerate)")

X, Y = map(torch.cat, zip(*map(batch, range(5)), strict=True))


class Centring(nn.Module):
    """It keeps a mean of its own in a buffer, as a quantiser keeps its codebook."""

    def __init__(self):
        super().__init__()
        self.register_buffer("centre", torch.zeros(8))

    def forward(self, inputs):
        if self.training:
            self.centre = self.centre.lerp(inputs.detach().mean(0), 0.2)
        return inputs - self.centre


class Constrained(nn.Linear):
    """Each pass limits the length of its rows, as in EEGNet."""

    def forward(self, inputs):
        self.weight.data = torch.renorm(self.weight.data, 2, 0, 0.5)
        return super().forward(inputs)


LAYERS = [
    lambda: nn.BatchNorm1d(8),
    lambda: nn.LayerNorm(8),
    lambda: nn.Dropout(0.2),
    lambda: nn.Linear(8, 8).requires_grad_(False),
    lambda: nn.utils.spectral_norm(nn.Linear(8, 8)),
    lambda: nn.utils.parametrizations.spectral_norm(nn.Linear(8, 8)),
    lambda: nn.utils.parametrizations.weight_norm(nn.Linear(8, 8)),
    Centring,
    lambda: Constrained(8, 8),
]
OPTIMIZERS = [
    lambda weights: torch.optim.SGD(weights, 0.1, 0.5),
    lambda weights: torch.optim.AdamW(weights, 0.05),
    lambda weights: torch.optim.Adam(weights, 0.05, fused=True),
]
AVERAGINGS = ["polynomial:17", "uniform", "ema:0.7", "tail:3", "from:50%"]


def shrink(weight):
    weight.data.mul_(0.9)


def clip(weight):
    with torch.no_grad():
        weight.clamp_(-0.2, 0.2)


def prune_smallest(weight):
    weight.data.copy_(weight * (weight.abs() > weight.abs().median()))


def normalise(weight):
    weight.data /= weight.norm() / 1.5


def reassign(weight):
    weight.data = weight.data.tanh() + torch.randn_like(weight) / 100


def cut_off(weight):
    weight.data[weight.abs() > weight.std()] *= 0.5


EDITS = [shrink, clip, prune_smallest, normalise, reassign, cut_off]


class Mix:
    def __init__(self, seed):
        self.seed, self.draw = seed, random.Random(seed)
        self.layers = self.draw.sample(LAYERS, 3)
        self.optimizer = self.draw.choice(OPTIMIZERS)
        self.averaging = self.draw.choice(AVERAGINGS)

    def network(self):
        torch.manual_seed(self.seed)
        middle = (make() for make in self.layers)
        return nn.Sequential(nn.Linear(5, 8), *middle, nn.Tanh(), nn.Linear(8, 3))

    def loss(self, state):
        network = self.network().eval()
        network.load_state_dict({key.removeprefix("net."): value for key, value in state.items()})
        return mse_loss(network(X[64:]), Y[64:]).item()

    def among(self, others, ours):
        place = self.draw.randint(0, len(others))
        return [*others[:place], *ours, *others[place:]]


def hooked(base, event, action):
    """A callback that does this with the model in one event."""

    def hook(_, trainer, *given, model=None, **__):
        action(model or given[0])

    return type(f"On_{event}", (base,), {event: hook})()


def last_iterate_has_won(callback):
    scores = callback.average.scores
    return min(scores, key=scores.get, default=None) == "none"


class Wrapped(nn.Module):
    def __init__(self, net):
        super().__init__()
        self.net = net

    def forward(self, x, labels=None):
        return {"loss": mse_loss(self.net(x), labels)}


@pytest.mark.parametrize("seed", range(16))
def test_hugging_face(tmp_path, seed):
    mix = Mix(seed)
    draw = mix.draw
    optimizer = draw.choice(
        [mix.optimizer] * 2 + [lambda each: Lookahead(mix.optimizer(each), k=3)]
    )
    is_schedule_free = seed % 8 == 7
    edit = draw.choice(EDITS)
    inside = ["on_log", "on_evaluate", "on_prediction_step"]
    event = draw.choice(["on_step_end", "on_epoch_end", "on_save", *inside])
    accumulated, every = draw.choice([1, 2]), draw.choice([2, 3])
    rows = [{"x": x, "labels": y} for x, y in zip(X, Y, strict=True)]

    class Asking(transformers.TrainerCallback):
        def on_step_end(self, args, state, control, **_):
            if state.global_step % every == 0:
                control.should_evaluate = control.should_save = True

    def train(name, *ours, resumed=None):
        model, starts, copies = Wrapped(mix.network()), [], []
        base = transformers.TrainerCallback
        others = [
            hooked(base, "on_evaluate", lambda model: copies.append(snapshot(model))),
            hooked(base, event, lambda model: edit(model.net[0].weight)),
            hooked(base, "on_step_begin", lambda model: starts.append(snapshot(model))),
            Asking(),
        ]
        arguments = transformers.TrainingArguments(
            tmp_path / name,
            max_steps=12,
            per_device_train_batch_size=8,
            per_device_eval_batch_size=16,
            gradient_accumulation_steps=accumulated,
            save_strategy="no",
            lr_scheduler_type="constant",
            use_cpu=True,
            report_to=[],
            disable_tqdm=True,
        )
        made = (AdamWScheduleFree if is_schedule_free else optimizer)(model.parameters())
        trainer = transformers.Trainer(
            model,
            arguments,
            None,
            rows[:64],
            rows[64:],
            callbacks=mix.among(others, ours),
            optimizers=(made, None),
        )
        trainer.train(resumed)
        return trainer, starts, copies

    plain, expected, _ = train("plain")
    callback = ahb.transformers.AverageCallback(mix.averaging)
    trainer, starts, copies = train("ours", callback)
    has_lost = last_iterate_has_won(callback)
    for start, other in zip(starts, expected, strict=True):
        assert_same(start, other)
    assert mix.loss(trainer.model.state_dict()) <= mix.loss(plain.model.state_dict())
    logged = [log for log in trainer.state.log_history if "eval_loss" in log]
    assert len(logged) == len(copies) == 12 // every
    # An edit between an evaluation and its save spoils the score without us too.
    if event not in inside:
        for log, copy in zip(logged, copies, strict=True):
            saved = load_file(tmp_path / f"ours/checkpoint-{log['step']}/model.safetensors")
            assert mix.loss(copy) == pytest.approx(log["eval_loss"], rel=1e-5)
            if log["step"] == 12 and has_lost:
                copy = load_file(tmp_path / "plain/checkpoint-12/model.safetensors")
            assert mix.loss(saved) == mix.loss(copy)
    if not is_schedule_free:
        # The Trainer's own resuming need not repeat its run, so it is the measure.
        _, expected, _ = train("on", resumed=str(tmp_path / "plain/checkpoint-6"))
        callback = ahb.transformers.AverageCallback(mix.averaging)
        _, starts, _ = train("on", callback, resumed=str(tmp_path / "ours/checkpoint-6"))
        assert callback.average.count == 12
        assert_same(starts[-1], expected[-1])


class Module(pl.LightningModule):
    def __init__(self, mix):
        super().__init__()
        self.net, self.mix = mix.network(), mix

    def configure_optimizers(self):
        return self.mix.optimizer(self.parameters())

    def training_step(self, rows):
        self.log("train", loss := mse_loss(self.net(rows[0]), rows[1]))
        return loss

    def validation_step(self, rows):
        self.log("held_out", mse_loss(self.net(rows[0]), rows[1]))


@pytest.mark.parametrize("seed", range(24))
def test_lightning(tmp_path, seed, recwarn):
    mix = Mix(seed)
    draw = mix.draw
    outside = ["on_train_batch_end", "on_train_epoch_start", "on_validation_end"]
    inside = ["on_validation_start", "on_validation_epoch_start", "on_validation_epoch_end"]
    inside += ["on_validation_batch_start", "on_validation_batch_end"]
    event, edit = draw.choice(outside + inside), draw.choice(EDITS)
    prunes = draw.choice([None, None, "after training", "after validation"])
    weights_only, interval = draw.random() < 0.3 and not prunes, draw.choice([0.5, 1.0])

    def fit(name, *ours):
        module, starts = Module(mix), []
        saver = pl.callbacks.ModelCheckpoint(
            tmp_path / name,
            monitor="held_out",
            save_top_k=-1,
            save_weights_only=weights_only,
            save_on_train_epoch_end=False,
        )
        others = [
            hooked(pl.Callback, event, lambda model: edit(model.net[0].weight)),
            hooked(
                pl.Callback, "on_train_batch_start", lambda model: starts.append(snapshot(model))
            ),
            saver,
        ]
        if prunes:
            pruning = pl.callbacks.ModelPruning(
                "l1_unstructured",
                [(module.net[-1], "weight")],
                amount=0.2,
                use_lottery_ticket_hypothesis=False,
                prune_on_train_epoch_end=prunes == "after training",
            )
            others.insert(0, pruning)
        trainer = pl.Trainer(
            accelerator="cpu",
            max_epochs=3,
            val_check_interval=interval,
            callbacks=mix.among(others, ours),
            logger=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        loaders = (
            DataLoader(TensorDataset(X[:64], Y[:64]), 16, True),
            DataLoader(TensorDataset(X[64:], Y[64:]), 16),
        )
        trainer.fit(module, *loaders)
        return module, starts, saver

    plain, expected, _ = fit("plain")
    callback = ahb.lightning.AverageCallback(mix.averaging)
    module, starts, saver = fit("ours", callback)
    for start, other in zip(starts, expected, strict=True):
        assert_same(start, other)
    assert [str(each.message) for each in recwarn if each.filename == __file__] == []
    assert mix.loss(module.state_dict()) <= mix.loss(plain.state_dict())
    assert len(saver.best_k_models) == 3 / interval
    if "_end" not in event.removeprefix("on_train_batch_end") and prunes != "after validation":
        for file, score in saver.best_k_models.items():
            saved = torch.load(file, weights_only=True)
            if saved["global_step"] == 12 and last_iterate_has_won(callback):
                score = callback.average.scores["none"]
            assert mix.loss(saved["state_dict"]) == pytest.approx(float(score), rel=1e-5)


class Pickling(pl.Callback):
    """As a DataLoader does whose workers are spawned."""

    sizes = ()

    def on_validation_end(self, trainer, _):
        self.sizes += (len(pickle.dumps(trainer)),)


def test_lightning_can_be_pickled_in_a_run():
    module, pickling = Module(Mix(0)), Pickling()
    module.net = nn.Linear(5, 3)
    module.mix = argparse.Namespace(optimizer=torch.optim.SGD)
    callbacks = [pickling, ahb.lightning.AverageCallback()]
    trainer = pl.Trainer(accelerator="cpu", max_epochs=1, callbacks=callbacks, barebones=True)
    trainer.fit(module, *[DataLoader(TensorDataset(X, Y), 16)] * 2)
    assert pickling.sizes
