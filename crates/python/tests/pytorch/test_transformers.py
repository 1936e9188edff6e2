import shutil
import signal
import time
from pathlib import Path

import pytest
import torch
from networks import assert_near, assert_same, defined, snapshot
from transformers import GPT2Config, GPT2LMHeadModel, Trainer, TrainerCallback, TrainingArguments

from ahb.transformers import AverageCallback

pytestmark = pytest.mark.filterwarnings("ignore::Warning:(torch|transformers|accelerate)")

TOKENS = torch.randint(20, (48, 6), generator=torch.Generator().manual_seed(0))
ROWS = [{"input_ids": row, "labels": row} for row in TOKENS]


class History(TrainerCallback):
    def on_train_begin(self, *_, model, **__):
        self.iterates = [snapshot(model)]

    def on_optimizer_step(self, *_, model, **__):
        self.iterates.append(snapshot(model))


def trainer_of(folder, *callbacks, seed=0, **options):
    torch.manual_seed(seed)
    sizes = {"n_layer": 1, "n_head": 1, "n_embd": 8, "vocab_size": 20, "n_positions": 6}
    model = GPT2LMHeadModel(GPT2Config(**sizes, bos_token_id=0, eos_token_id=0))
    defaults = {"max_steps": 12, "eval_strategy": "steps", "eval_steps": 4, "save_steps": 4}
    arguments = TrainingArguments(
        folder,
        per_device_train_batch_size=4,
        gradient_accumulation_steps=2,
        learning_rate=0.05,
        use_cpu=True,
        report_to=[],
        disable_tqdm=True,
        **defaults | options,
    )
    held_out = {"a": ROWS[40:44], "b": ROWS[44:]}
    return Trainer(model, arguments, None, ROWS[:40], held_out, callbacks=list(callbacks))


def test_it_evaluates_saves_and_ends_with_the_average_and_leaves_the_training_alone(tmp_path):
    plain, history, callback = History(), History(), AverageCallback("from:25%")
    trainer_of(tmp_path / "plain", plain).train()
    trainer = trainer_of(tmp_path, history, callback)
    trainer.train()
    assert_same(history.iterates[-1], plain.iterates[-1])
    scores = callback.average.scores
    has_won = scores["from:25%"] <= scores["none"]
    assert_near(
        trainer.model.state_dict(), defined("from:3" if has_won else "none", plain.iterates)
    )
    with callback.average.applied("none"):
        assert_same(trainer.model.state_dict(), plain.iterates[-1])

    judge = trainer_of(tmp_path / "judge")
    for step in (4, 8, 12):
        expected = defined("from:3", plain.iterates[: step + 1])
        saved = GPT2LMHeadModel.from_pretrained(tmp_path / f"checkpoint-{step}")
        has_lost = step == 12 and not has_won
        assert_near(saved.state_dict(), plain.iterates[-1] if has_lost else expected)
        judge.model.load_state_dict(expected)
        logs = [log for log in trainer.state.log_history if log["step"] == step]
        logged = {key: value for log in logs for key, value in log.items()}
        for key in ("eval_a_loss", "eval_b_loss"):
            assert logged[key] == pytest.approx(judge.evaluate()[key], rel=1e-5)


def test_it_resumes_to_the_same_bits_from_a_checkpoint_that_has_moved(tmp_path):
    averagings = ["polynomial:2", "tail:9"]
    whole = trainer_of(tmp_path / "whole", AverageCallback(averagings))
    whole.train()
    moved = shutil.move(tmp_path / "whole/checkpoint-8", tmp_path / "moved")
    callback = AverageCallback(averagings)
    resumed = trainer_of(tmp_path / "resumed", callback, seed=1)
    resumed.train(resume_from_checkpoint=str(moved))
    assert callback.average.count == 12
    assert_same(resumed.model.state_dict(), whole.model.state_dict())

    (tmp_path / "moved/ahb_average.pt").unlink()
    with pytest.warns(UserWarning, match="from step 8 without a saved average"):
        trainer_of(tmp_path / "late", callback).train(resume_from_checkpoint=str(moved))
    assert callback.average.count == 4


@pytest.mark.parametrize("strategy", ["steps", "best"])
def test_the_best_model_is_the_average_that_was_best(tmp_path, strategy):
    history, callback = History(), AverageCallback("uniform")
    options = {"metric_for_best_model": "a_loss", "save_total_limit": 1, "save_strategy": strategy}
    # The highest loss counts as the best, so that the last checkpoint does not win.
    options["greater_is_better"] = True
    trainer = trainer_of(tmp_path, history, callback, load_best_model_at_end=True, **options)
    trainer.train()
    best = trainer.state.best_global_step
    assert best < 12
    assert_near(trainer.model.state_dict(), defined("uniform", history.iterates[: best + 1]))
    assert trainer.evaluate()["eval_a_loss"] == trainer.state.best_metric
    with callback.average.applied("none"):
        assert_same(trainer.model.state_dict(), history.iterates[-1])


def test_a_file_of_another_run_is_not_resumed_and_a_damaged_one_is_named(tmp_path):
    trainer_of(tmp_path, AverageCallback(), seed=1).train()
    plain, resumed = History(), History()
    trainer_of(tmp_path, plain).train()
    folder = tmp_path / "checkpoint-8"
    with pytest.warns(UserWarning, match="without a saved average of these weights"):
        trainer_of(tmp_path / "resumed", resumed, AverageCallback()).train(str(folder))
    assert_same(resumed.iterates[-1], plain.iterates[-1])
    (folder / "ahb_average.pt").write_bytes((folder / "ahb_average.pt").read_bytes()[:999])
    with pytest.raises(ValueError, match="ahb_average.pt is damaged"):
        trainer_of(tmp_path / "resumed", AverageCallback()).train(str(folder))


def test_a_checkpoint_on_preemption_or_after_an_exception_is_the_average(tmp_path):
    class Interrupting(History):
        def on_step_end(self, args, state, control, **_):
            if state.global_step == 5:
                signal.raise_signal(signal.SIGTERM)
                time.sleep(0.1)

    history = Interrupting()
    options = {"eval_strategy": "no", "save_strategy": "no"}
    trainer = trainer_of(
        tmp_path, history, AverageCallback("uniform"), enable_jit_checkpoint=True, **options
    )
    jit = next(each for each in trainer.callback_handler.callbacks if hasattr(each, "jit_manager"))
    jit.jit_manager.kill_wait = 0
    trainer.train()
    (folder,) = tmp_path.glob("checkpoint-*")
    saved = GPT2LMHeadModel.from_pretrained(folder).state_dict()
    assert_near(saved, defined("uniform", history.iterates[:6]))
    whole, resumed = History(), History()
    trainer_of(tmp_path / "whole", whole, **options).train()
    trainer_of(tmp_path / "on", resumed, AverageCallback("uniform"), **options).train(str(folder))
    assert_same(resumed.iterates[-1], whole.iterates[-1])

    class Failing(TrainerCallback):
        def on_step_end(self, args, state, control, **_):
            1 / (5 - state.global_step)

    failed = trainer_of(tmp_path / "failed", Failing(), AverageCallback("uniform"), **options)
    with pytest.raises(ZeroDivisionError):
        failed.train()
    failed.save_model()
    assert_same(GPT2LMHeadModel.from_pretrained(tmp_path / "failed").state_dict(), saved)
    assert_same(failed.model.state_dict(), whole.iterates[5])


def test_an_uploader_before_ours_finds_whole_checkpoints_and_the_final_model(tmp_path):
    class Uploader(TrainerCallback):
        def on_save(self, args, state, control, **_):
            assert (tmp_path / f"checkpoint-{state.global_step}/ahb_average.pt").exists()

        def on_train_end(self, *_, model, **__):
            self.final = snapshot(model)

    uploader, callback = Uploader(), AverageCallback("uniform")
    trainer = trainer_of(tmp_path, uploader, eval_strategy="no")
    trainer.eval_dataset = None
    trainer.add_callback(callback)
    trainer.train()
    assert_same(uploader.final, callback.average.weights)
    assert not {"evaluate", "save_model", "_save_checkpoint"} & vars(trainer).keys()


@pytest.mark.parametrize("has_data", [True, False])
def test_an_ema_that_is_too_slow_gives_way_to_the_last_iterate(tmp_path, has_data, recwarn):
    history = History()
    trainer = trainer_of(tmp_path, history, AverageCallback("ema:0.9999"), eval_strategy="no")
    trainer.eval_dataset = ROWS[:40] if has_data else None
    trainer.train()
    assert_same(trainer.model.state_dict(), history.iterates[-1])
    *_, scores, summary = [{}, *trainer.state.log_history]
    assert "train_loss" in summary
    if has_data:
        assert scores["eval_loss_last_iterate"] == trainer.evaluate()["eval_loss"]
        assert scores["eval_loss_average"] > scores["eval_loss_last_iterate"]
    else:
        assert any("100% of the average ema:0.9999" in str(each.message) for each in recwarn)


def test_a_run_that_diverges_still_ends_with_its_best_checkpoint(tmp_path):
    class Spoiling(History):
        def on_step_begin(self, args, state, control, model, **_):
            if state.global_step == 6:
                model.lm_head.weight.data.fill_(torch.nan)

    history = Spoiling()
    options = {"load_best_model_at_end": True, "metric_for_best_model": "a_loss"}
    trainer = trainer_of(tmp_path, history, AverageCallback("uniform"), **options)
    with pytest.warns(UserWarning, match="has a NaN"):
        trainer.train()
    assert_near(trainer.model.state_dict(), defined("uniform", history.iterates[:5]))
    assert not (tmp_path / "checkpoint-8/ahb_average.pt").exists()


def losing(folder, *callbacks, **options):
    """With an EMA that is still nearly x₀ at the end, and data on which that loses."""
    trainer = trainer_of(folder, *callbacks, lr_scheduler_type="constant", **options)
    trainer.eval_dataset = ROWS[:40]
    return trainer


SLOW = "ema:0.999"


def saved_model(folder):
    return GPT2LMHeadModel.from_pretrained(folder).state_dict()


def files_in(folder):
    return {file.relative_to(folder) for file in folder.rglob("*") if file.name != "ahb_average.pt"}


@pytest.mark.parametrize(
    "options", [{}, {"save_only_model": True}, {"load_best_model_at_end": True}]
)
def test_a_last_iterate_that_wins_is_the_model_of_the_last_checkpoint(tmp_path, options):
    plain, ours, history = tmp_path / "plain", tmp_path / "ours", History()
    losing(plain, history, **options).train()
    trainer = losing(ours, AverageCallback(SLOW), **options)
    trainer.train()
    assert files_in(ours) == files_in(plain)
    assert_same(trainer.model.state_dict(), history.iterates[-1])
    assert_same(saved_model(ours / "checkpoint-12"), saved_model(plain / "checkpoint-12"))
    assert_near(saved_model(ours / "checkpoint-8"), defined(SLOW, history.iterates[:9]))


def test_a_checkpoint_that_got_the_last_iterate_resumes_to_the_same_bits(tmp_path):
    class Shrinking(TrainerCallback):
        """It changes the model after the last save."""

        def on_save(self, args, state, control, model, **_):
            for weight in model.parameters() if state.global_step == state.max_steps == 8 else ():
                weight.data.mul_(0.99)

    whole, resumed, plain = AverageCallback(SLOW), AverageCallback(SLOW), History()
    losing(tmp_path / "whole", whole).train()
    stopped = losing(tmp_path / "ours", Shrinking(), AverageCallback(SLOW), max_steps=8)
    stopped.train()
    alone = losing(tmp_path / "plain", Shrinking(), max_steps=8)
    alone.train()
    assert_same(stopped.model.state_dict(), alone.model.state_dict())
    folder = tmp_path / "ours/checkpoint-8"
    assert_same(saved_model(folder), saved_model(tmp_path / "plain/checkpoint-8"))
    losing(tmp_path / "plain", plain).train()
    trainer = losing(tmp_path / "ours", resumed)
    trainer.train(str(folder))
    assert_same(trainer.model.state_dict(), plain.iterates[-1])
    assert_same(resumed.average.weights, whole.average.weights)


def test_a_failure_to_write_the_last_iterate_loses_no_checkpoint(tmp_path):
    history = History()
    trainer = losing(tmp_path, history, AverageCallback(SLOW))
    save = trainer._save

    def save_until_full(folder, **keywords):
        is_full = (tmp_path / "checkpoint-12/model.safetensors").exists()
        save(folder, **keywords)
        if is_full:
            Path(folder, "model.safetensors").write_bytes(b"half")
            raise OSError("the disk is full")

    trainer._save = save_until_full
    with pytest.warns(UserWarning, match="checkpoint-12 could not be given the last iterate"):
        trainer.train()
    assert_same(trainer.model.state_dict(), history.iterates[-1])
    assert_near(saved_model(tmp_path / "checkpoint-12"), defined(SLOW, history.iterates))
    assert len(list(tmp_path.iterdir())) == 3
