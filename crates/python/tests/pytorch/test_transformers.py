import shutil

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
    assert_near(trainer.model.state_dict(), defined("from:3", plain.iterates))
    with callback.average.applied("none"):
        assert_same(trainer.model.state_dict(), plain.iterates[-1])

    judge = trainer_of(tmp_path / "judge")
    for step in (4, 8, 12):
        expected = defined("from:3", plain.iterates[: step + 1])
        saved = GPT2LMHeadModel.from_pretrained(tmp_path / f"checkpoint-{step}")
        assert_near(saved.state_dict(), expected)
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


def test_an_evaluation_that_it_could_not_foresee_is_a_warning(tmp_path):
    class Asking(TrainerCallback):
        def on_step_end(self, args, state, control, **_):
            control.should_evaluate = True

    with pytest.warns(UserWarning, match="was of the last iterate"):
        trainer_of(tmp_path, AverageCallback(), Asking(), max_steps=2).train()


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
