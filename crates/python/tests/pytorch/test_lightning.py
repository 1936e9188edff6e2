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


def fit(module, *callbacks, library=lightning, epochs=3, accumulated=2, **options):
    saves = any(isinstance(each, lightning.pytorch.callbacks.Checkpoint) for each in callbacks)
    trainer = library.Trainer(
        accelerator="cpu",
        max_epochs=epochs,
        accumulate_grad_batches=accumulated,
        callbacks=list(callbacks),
        num_sanity_val_steps=0,
        logger=False,
        enable_checkpointing=saves,
        enable_progress_bar=False,
        enable_model_summary=False,
    )
    batches = [batch(step) for step in range(8)]
    trainer.fit(module, DataLoader(batches, None), DataLoader(batches[:1], None), **options)
    return trainer


def saver(folder, **options):
    return lightning.pytorch.callbacks.ModelCheckpoint(folder, "{step}", save_top_k=-1, **options)


@pytest.mark.parametrize("library", [lightning, pytorch_lightning])
def test_it_validates_and_ends_with_the_average_and_leaves_the_training_alone(library):
    plain, module, callback = module_of(library), module_of(library), AverageCallback("from:25%")
    fit(plain, library=library)
    fit(module, callback, library=library)
    assert callback.average.count == 12
    assert_same(module.iterates[-1], plain.iterates[-1])
    for step, validated in zip((4, 8, 12), module.validated, strict=True):
        assert_near(validated, defined("from:3", plain.iterates[: step + 1]))
    assert_same(module.state_dict(), module.validated[-1])
    with callback.average.applied("none"):
        assert_same(module.state_dict(), plain.iterates[-1])


@pytest.mark.parametrize("options", [{}, {"save_weights_only": True, "every_n_train_steps": 2}])
def test_a_checkpoints_model_is_the_average(tmp_path, options):
    module = module_of(lightning)
    fit(module, AverageCallback("uniform"), saver(tmp_path, **options))
    saved = torch.load(tmp_path / "step=8.ckpt", weights_only=True)["state_dict"]
    # A checkpoint by steps is taken before the next batch changes BatchNorm.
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
    assert_near(module.state_dict(), defined("uniform", module.iterates))

    def step_the_first_alone(rows, *_):
        module.manual_backward(torch.nn.functional.mse_loss(module.net(rows[0]), rows[1]))
        module.optimizers()[0].step()
        module.iterates.append(snapshot(module))

    module = module_of(lightning)
    module.automatic_optimization = False
    module.configure_optimizers = lambda: [sgd(module.net[0]), sgd(module.net[3])]
    module.training_step = step_the_first_alone
    fit(module, callback, accumulated=1)
    assert_near(module.state_dict(), defined("uniform", module.iterates))
