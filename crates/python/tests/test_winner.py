import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import log_loss

import ahb

SEARCH = dict(kind="heavy-ball", alpha="search", beta=0.9)
ENDS = dict(points=2)


def test_the_luckiest_seed_does_not_win():
    random = np.random.default_rng(2)
    rows = random.normal(size=(2000, 1))
    labels = rows[:, 0] + random.logistic(size=2000) > 0
    problem = dict(kind="logreg", data=(rows, labels), l2="L/1000", batch=16)
    method = dict(SEARCH, averaging=["none", "from:25%"])
    found = ahb.study(iterations=2000, seeds=16, record=ENDS, problem=problem, method=method)
    assert [run.averaging for run in found.best] == ["from:25%"] * 16 + ["none"] * 16
    assert [found.best[0].run, found.best[16].run] == found.ranking["run"]
    counts = dict(zip(found.ranking["averaging"], found.ranking["seeds"], strict=True))
    seeds = [16 + k for name in ("from:25%", "none") for k in range(counts[name])]
    assert list(found.trials["seed"]) == seeds and min(counts.values()) >= 16
    gaps = found.trials["final_gap"][: found.winner.seeds]
    assert found.winner.median == pytest.approx(np.median(gaps))
    assert f"lr={found.winner.alpha}" in repr(found) and "Winner" in found._repr_html_()


def test_without_an_optimum_the_last_value_decides():
    scales = np.array([1.0, 30, 1000])
    problem = dict(
        kind="function", function=lambda x: (scales @ x**2 / 2, scales * x), start=np.ones(3)
    )
    found = ahb.study(iterations=300, problem=problem, method=dict(SEARCH, beta=[0, 0.5, 0.9]))
    assert scales @ found.points[found.winner.run] ** 2 / 2 < 1e-10
    assert (found.winner.tuned_by, found.winner.measure) == ("final", "final_value")


@pytest.mark.parametrize("tune_by", [None, "curve"])
def test_a_search_leaves_steps_that_all_saturate(tune_by):
    random = np.random.default_rng(0)
    inputs = 300 * random.normal(size=(300, 4))
    targets = np.tanh(inputs @ [1, -2, 0, 1] / 300) + random.normal(0, 0.1, 300)

    def loss(weights):
        outputs = np.tanh(weights @ inputs.T)
        errors = outputs - targets
        return (errors**2).mean(axis=1) / 2, (errors * (1 - outputs**2)) @ inputs / 300

    problem = dict(kind="function", function=loss, vectorized=True, start=np.zeros(4))
    found = ahb.study(iterations=200, record=ENDS, problem=problem, method=SEARCH, tune_by=tune_by)
    # By the curve, a step that arrives sooner may win over one that ends lower.
    reached = (
        found.best[0].final_value
        if tune_by == "final"
        else min(filter(None, found.runs["final_value"]))
    )
    assert reached == pytest.approx(0.00525, abs=5e-6)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_held_out_function_stops_short_of_the_training_optimum(vectorized):
    # One step leads to x = α. Training wants 1, and the held-out loss 1/4.
    problem = dict(
        kind="function",
        function=lambda x: (((x - 1) ** 2).sum(axis=-1) / 2, x - 1),
        validation=lambda x: ((x - 0.25) ** 2).sum(axis=-1),
        start=[0],
        L=1,
        vectorized=vectorized,
    )
    method = dict(kind="gradient-descent", alpha="search")
    for tune_by, alpha in ((None, 0.25), ("final", 1)):
        found = ahb.study(iterations=1, problem=problem, method=method, tune_by=tune_by)
        assert (found.winner.alpha, found.best[0].validation_loss) == (alpha, (alpha - 0.25) ** 2)
    with pytest.raises(ZeroDivisionError):
        ahb.study(iterations=1, problem=problem | dict(validation=lambda x: 1 / 0), method=method)


def test_held_out_arrays_keep_the_meaning_of_their_labels_and_columns(data):
    rows = pd.DataFrame(data[0], columns=list("abcdefg"))
    labels = np.array(["no", "yes"])[data[1]]
    held = rows[150:][labels[150:] == "yes"]

    def study(validation):
        problem = dict(kind="logreg", data=(rows[:150], labels[:150]), l2=0.01)
        problem |= dict(scale=False, bias=-1)
        return ahb.study(
            iterations=30, problem=problem | dict(validation=validation), method=SEARCH
        )

    found = study((held[list("gfedcba")], ["yes"] * len(held)))
    chances = 1 / (1 + np.exp(-held.to_numpy() @ found.points[found.winner.run]))
    assert found.winner.median == pytest.approx(log_loss([1] * len(held), chances, labels=[0, 1]))
    assert found.winner.validation_accuracy == (chances > 0.5).mean()
    for validation, words in [
        ((held, ["maybe"] * len(held)), "maybe"),
        ((held.to_numpy()[:, :3], ["no"] * len(held)), "the 7 columns"),
        (held, "a pair"),
    ]:
        with pytest.raises((ValueError, TypeError), match=words):
            study(validation)


def test_a_lucky_end_of_a_wild_run_and_a_large_constant_are_told_from_the_rest():
    # Three steps of 1.9 swing to x = 1.729, which only happens to suit the held-out loss.
    problem = dict(kind="function", function=lambda x: (1e3 + (x - 1) ** 2 / 2, x - 1), start=[0])
    method = dict(kind="gradient-descent", alpha=[0.9, 1, 1.9])
    plain = ahb.study(iterations=3, problem=problem, method=method)
    assert not plain.winner.unstable and not plain.winner.barely_moved
    problem |= dict(validation=lambda x: (x - 1.729) ** 2)
    lucky = ahb.study(iterations=3, problem=problem, method=method)
    with pytest.warns(UserWarning, match="unstable") as caught:
        assert lucky.winner.unstable
    assert caught[0].filename == __file__
    assert "It is unstable" in repr(lucky)


def test_several_problems_have_no_one_winner(data):
    problem = dict(kind="logreg", data=data, l2=[0.1, 0.01], validation=0.2)
    found = ahb.study(iterations=5, problem=problem, method=SEARCH)
    assert list(found.ranking["rank"]) == [1, 1]
    with pytest.raises(ValueError, match="use `ranking`"):
        _ = found.winner


def test_the_first_pickles_open_and_have_a_winner():
    stored = pickle.loads((Path(__file__).parent / "fixtures/pickles-v1.pickle").read_bytes())
    found = stored["study"]
    assert (found.winner.alpha, found.winner.tuned_by) == (0.5, "curve")
    assert found.points[found.best[0].run] == [0.25] and found.plot().svg.startswith("<svg")
    assert (stored["average"].value == 2).all()
    assert not found.trials["run"]


def test_the_second_pickles_keep_their_trials():
    found = pickle.loads((Path(__file__).parent / "fixtures/pickles-v2.pickle").read_bytes())
    assert list(found.trials["seed"]) == [1, 2, 3, 4, 5]
    assert found.winner.median == np.median(found.trials["final_gap"])
