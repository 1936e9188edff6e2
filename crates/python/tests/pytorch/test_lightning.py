import argparse
import copy
from pathlib import Path

import lightning
import pytest
import pytorch_lightning
import torch
from networks import assert_near, assert_same, batch, defined, loss_of, network, sgd, snapshot
from torch.utils.data import DataLoader

from ahb.lightning import AverageCallback

pytestmark = pytest.mark.filterwarnings("ignore::Warning:(torch|lightning|pytorch_lightning)")


def module_of(library, seed=0):
    class Module(library.LightningModule):
        def __init__(self):
            super().__init__()
            self.net = network(seed)
            # Frozen, it keeps the average of its statistics at the end.
            self.net[1].eval()
            self.iterates = [snapshot(self)]
            self.validated = []

        def configure_optimizers(self):
            return sgd(self)

        def optimizer_step(self, *arguments):
            super().optimizer_step(*arguments)
            self.iterates.append(snapshot(self))

        def training_step(self, rows):
            return torch.nn.functional.mse_loss(self.net(rows[0]), rows[1])

        def validation_step(self, _):
            self.validated.append(snapshot(self))
            self.log("loss", loss_of(self.net, 99), batch_size=1)

    return Module()


def fit(module, *callbacks, library=lightning, epochs=3, accumulated=2, io=None, **options):
    saves = any(isinstance(each, lightning.pytorch.callbacks.Checkpoint) for each in callbacks)
    trainer = library.Trainer(
        accelerator="cpu",
        max_epochs=epochs,
        accumulate_grad_batches=accumulated,
        callbacks=list(callbacks),
        plugins=io,
        num_sanity_val_steps=0,
        logger=False,
        enable_checkpointing=saves,
        enable_progress_bar=False,
        enable_model_summary=False,
    )
    batches = [batch(step) for step in range(8)]
    trainer.fit(module, DataLoader(batches, None), DataLoader(batches[:1], None), **options)
    return trainer


def judge(state):
    module = module_of(lightning)
    module.load_state_dict(state)
    return module.net.eval()


def saver(folder, **options):
    return lightning.pytorch.callbacks.ModelCheckpoint(folder, "{step}", save_top_k=-1, **options)


@pytest.mark.parametrize("library", [lightning, pytorch_lightning])
def test_it_validates_and_ends_with_the_average_and_leaves_the_training_alone(library):
    plain, module, callback = module_of(library), module_of(library), AverageCallback("from:25%")
    fit(plain, library=library)
    fit(module, callback, library=library)
    assert callback.average.count == 12
    assert_same(module.iterates[-1], plain.iterates[-1])
    for step, validated in zip((4, 8, 12), module.validated[:3], strict=True):
        assert_near(validated, defined("from:3", plain.iterates[: step + 1]))
    losses = [float(loss_of(judge(each), 99).detach()) for each in module.validated[3:]]
    assert list(callback.average.scores.values()) == pytest.approx(losses)
    assert_same(module.validated[3], module.validated[2])
    assert_same(module.validated[4], plain.iterates[-1])
    assert_same(module.state_dict(), module.validated[3 + (losses[1] < losses[0])])
    with callback.average.applied("none"):
        assert_same(module.state_dict(), plain.iterates[-1])


@pytest.mark.parametrize("options", [{}, {"save_weights_only": True, "every_n_train_steps": 2}])
def test_a_checkpoints_model_is_the_average(tmp_path, options):
    module = module_of(lightning)
    fit(module, AverageCallback("uniform"), saver(tmp_path, **options))
    saved = torch.load(tmp_path / "step=8.ckpt", weights_only=True)["state_dict"]
    assert_near(saved, defined("uniform", module.iterates[:9]))


def test_it_resumes_to_the_same_bits(tmp_path):
    whole, resumed = module_of(lightning), module_of(lightning, 1)
    averagings = ["polynomial:2", "tail:9"]
    fit(whole, AverageCallback(averagings))
    stopped = fit(module_of(lightning), AverageCallback(averagings), saver(tmp_path), epochs=2)
    stopped.save_checkpoint(tmp_path / "after.ckpt")
    for name in ("step=4.ckpt", "step=8.ckpt", "after.ckpt"):
        callback = AverageCallback(averagings)
        fit(resumed, callback, ckpt_path=tmp_path / name)
        assert callback.average.count == 12
        assert_same(resumed.state_dict(), whole.state_dict())


def test_an_exception_in_validation_leaves_the_last_iterate():
    module = module_of(lightning)
    module.validation_step = lambda _: 1 / 0
    with pytest.raises(ZeroDivisionError):
        fit(module, AverageCallback("uniform"))
    assert_same(module.state_dict(), module.iterates[-1])


def test_it_follows_optimizers_that_start_late_or_are_replaced():
    module, callback = module_of(lightning), AverageCallback("uniform")

    def replace():
        module.trainer.optimizers = [sgd(module)]

    module.on_train_epoch_start = replace
    fit(module, callback)
    assert_near(callback.average.weights, defined("uniform", module.iterates))

    def step_the_first_alone(rows, *_):
        module.manual_backward(torch.nn.functional.mse_loss(module.net(rows[0]), rows[1]))
        module.optimizers()[0].step()
        module.iterates.append(snapshot(module))

    module = module_of(lightning)
    module.automatic_optimization = False
    module.configure_optimizers = lambda: [sgd(module.net[0]), sgd(module.net[3])]
    module.training_step = step_the_first_alone
    fit(module, callback, accumulated=1)
    assert_near(callback.average.weights, defined("uniform", module.iterates))


def test_its_own_hooks_save_the_average_and_keep_what_they_set(tmp_path):
    module = module_of(lightning)
    module.register_buffer("stage", torch.tensor(0))
    module.on_validation_epoch_end = lambda: module.stage.add_(1)
    module.on_save_checkpoint = lambda saved: saved.update(copy=module.net.state_dict())
    module.on_validation_end = lambda: torch.save(
        module.state_dict(), tmp_path / f"{module.stage}.pt"
    )
    fit(module, AverageCallback("uniform"), saver(tmp_path))
    assert module.stage == 3
    validated = module.validated[1] | {"stage": torch.tensor(2)}
    assert_same(torch.load(tmp_path / "2.pt"), validated)
    saved = torch.load(tmp_path / "step=8.ckpt")["copy"]
    assert_same(saved, {name: validated[f"net.{name}"] for name in saved})


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:.*(workers|eval mode)")
def test_an_entry_that_is_overwritten_in_validation_stays_so():
    module = module_of(lightning)
    module.on_validation_batch_end = lambda *_: module.net[3].bias.data[1].fill_(7)
    starts = []
    module.on_train_epoch_end = lambda: starts.append(
        (module.net[3].bias.clone(), module.iterates[-1])
    )
    fit(module, AverageCallback("uniform"))
    for bias, iterate in starts:
        assert bias.tolist() == [iterate["net.3.bias"][0], 7, iterate["net.3.bias"][2]]


def test_a_checkpoint_on_an_exception_is_the_average(tmp_path):
    class Failing(lightning.Callback):
        def on_train_epoch_start(self, trainer, _):
            1 / (2 - trainer.current_epoch)

    module = module_of(lightning)
    on_exception = lightning.pytorch.callbacks.OnExceptionCheckpoint(tmp_path)
    with pytest.raises(ZeroDivisionError):
        fit(module, on_exception, Failing(), AverageCallback("uniform"))
    assert_same(torch.load(on_exception.ckpt_path)["state_dict"], module.validated[-1])


def test_a_search_for_the_rate_midway_leaves_no_trace(tmp_path, monkeypatch):
    class Finder(lightning.pytorch.callbacks.LearningRateFinder):
        def on_fit_start(self, *_):
            pass

        def on_train_epoch_start(self, trainer, module):
            if trainer.current_epoch == 1:
                before = snapshot(module), callback.average.state_dict()
                self.lr_find(trainer, module)
                assert_same(module.state_dict(), before[0])
                assert_same(callback.average.state_dict()["means"], before[1]["means"])
                searches.append(callback.average.count)

    monkeypatch.chdir(tmp_path)
    callback, searches = AverageCallback("uniform"), []
    fit(module_of(lightning), Finder(num_training_steps=15, update_attr=False), callback)
    assert searches == [4]


@pytest.mark.parametrize("is_automatic", [True, False])
def test_it_ends_with_fresh_statistics(is_automatic):
    def step_by_hand(rows, *_):
        module.optimizers().zero_grad()
        module.manual_backward(torch.nn.functional.mse_loss(module.net(rows[0]), rows[1]))
        module.optimizers().step()

    module, callback = module_of(lightning), AverageCallback("tail:8")
    module.train()
    module.validation_step = None
    if not is_automatic:
        module.automatic_optimization, module.training_step = False, step_by_hand
    trainer = fit(module, callback, accumulated=1)
    assert trainer.global_step == callback.average.count == 24
    assert_same(module.state_dict(), callback.average.weights)
    expected = copy.deepcopy(module.net)
    torch.optim.swa_utils.update_bn([batch(step) for step in range(8)], expected)
    assert_same(
        dict(list(module.net[1].named_buffers())[:2]), dict(list(expected[1].named_buffers())[:2])
    )


def test_a_pruned_run_resumes_from_its_last_iterate(tmp_path):
    module, resumed = module_of(lightning), module_of(lightning, 1)
    pruning = lightning.pytorch.callbacks.ModelPruning(
        "l1_unstructured", [(module.net[3], "weight")], use_lottery_ticket_hypothesis=False
    )
    fit(module, pruning, AverageCallback("uniform"), saver(tmp_path))
    starts = []
    resumed.on_train_start = lambda: starts.append(snapshot(resumed))
    fit(resumed, AverageCallback("uniform"), ckpt_path=tmp_path / "step=8.ckpt")
    kept = module.iterates[9]["net.3.weight_mask"]
    assert torch.equal(starts[0]["net.3.weight"], module.iterates[8]["net.3.weight_orig"] * kept)


def test_without_a_known_metric_the_training_loss_judges_the_validation_data():
    module, callback = module_of(lightning), AverageCallback("uniform")
    module.validation_step = lambda _: module.log("skill", 1.0, batch_size=1)
    fit(module, callback)
    losses = [
        loss_of(judge(each), 0).item() for each in (callback.average.weights, module.iterates[-1])
    ]
    assert list(callback.average.scores.values()) == pytest.approx(losses)
    assert loss_of(module.net, 0).item() == min(losses) == losses[1]


# It is still nearly x₀ at the end, and so loses.
SLOW = "ema:0.999"
WEIGHTS_ONLY = {"save_last": True, "save_weights_only": True, "every_n_train_steps": 2}


def saved_model(path):
    return torch.load(path, weights_only=False)["state_dict"]


@pytest.mark.parametrize(
    ("options", "io"),
    [
        ({"save_last": True}, None),
        ({"save_last": True}, lightning.pytorch.plugins.AsyncCheckpointIO),
        # With asynchronous saves, Lightning itself may look for the file before it is written.
        ({"save_last": "link", "monitor": "loss"}, None),
        (WEIGHTS_ONLY, None),
        (WEIGHTS_ONLY, lightning.pytorch.plugins.AsyncCheckpointIO),
    ],
)
def test_a_last_iterate_that_wins_is_the_model_of_the_last_checkpoints(tmp_path, options, io):
    def run(name, *ours):
        module = module_of(lightning)
        # No weights-only load takes this.
        module.on_save_checkpoint = lambda saved: saved.update(settings=argparse.Namespace())
        fit(module, *ours, saver(tmp_path / name, **options), io=io and io())
        return module, sorted(file.name for file in (tmp_path / name).iterdir())

    (plain, expected), (_, files) = run("plain"), run("ours", AverageCallback(SLOW))
    assert files == expected
    for name in ("step=12.ckpt", "last.ckpt"):
        assert_same(saved_model(tmp_path / "ours" / name), saved_model(tmp_path / "plain" / name))
    assert_near(saved_model(tmp_path / "ours/step=8.ckpt"), defined(SLOW, plain.iterates[:9]))


def test_a_checkpoint_that_got_the_last_iterate_resumes_to_the_same_bits(tmp_path):
    def run(*callbacks, **options):
        module, callback = module_of(lightning), AverageCallback(SLOW)
        module.net.train()
        # It changes after the save.
        module.register_buffer("stage", torch.tensor(0))
        module.on_train_epoch_end = lambda: module.stage.add_(1)
        fit(module, callback, *callbacks, **options)
        return module

    whole = run()
    stopped = run(saver(tmp_path, save_on_train_epoch_end=False), epochs=2)
    assert_same(
        saved_model(tmp_path / "step=8.ckpt"), stopped.validated[-1] | {"stage": whole.stage - 2}
    )
    resumed = run(ckpt_path=tmp_path / "step=8.ckpt")
    # The third from the end is the last epoch's average, with the average of its statistics.
    for found, expected in zip(resumed.validated[-3:], whole.validated[-3:], strict=True):
        assert_same(found, expected)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:.*(workers|eval mode)")
def test_a_failure_to_write_the_last_iterate_loses_no_checkpoint(tmp_path):
    class Full(lightning.pytorch.plugins.TorchCheckpointIO):
        def save_checkpoint(self, checkpoint, path, storage_options=None):
            if (tmp_path / "step=12.ckpt").exists():
                Path(path).write_bytes(b"half")
                raise OSError("the disk is full")
            super().save_checkpoint(checkpoint, path)

    module = module_of(lightning)
    with pytest.warns(UserWarning, match="step=12.ckpt could not be given the last iterate"):
        fit(module, AverageCallback(SLOW), saver(tmp_path), io=Full())
    assert_same(module.state_dict(), module.iterates[-1])
    assert_near(saved_model(tmp_path / "step=12.ckpt"), defined(SLOW, module.iterates))
    assert len(list(tmp_path.iterdir())) == 3
