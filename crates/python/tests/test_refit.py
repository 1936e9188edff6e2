"""A chosen α also holds when it is trained on all rows."""

import numpy as np
import pandas as pd
import pytest
from conftest import prices

import ahb

DESCENT = dict(kind="gradient-descent", alpha="search")


def descend(X, y, alpha, steps):
    l2 = np.linalg.eigvalsh(X.T @ X / len(y))[-1] / 10
    x = np.zeros(X.shape[1])
    for _ in range(steps):
        x -= alpha * (X.T @ (X @ x - y) / len(y) + l2 * x)
    return x


def test_a_refit_is_the_run_on_all_rows_with_their_scaling_and_categories():
    X, y = prices(200)
    towns = np.array(["a", "b"] * 99 + ["a", "rare"])
    table = pd.DataFrame(dict(x=X[:, 0], town=towns, y=y))
    problem = dict(kind="least-squares", data=table, label="y", l2="L/10", validation="20%")
    winner = ahb.study(iterations=6, problem=problem, method=DESCENT).winner
    x = (X[:, 0] - X[:, 0].mean()) / X[:, 0].std()
    A = np.c_[x, towns[:, None] == ["a", "b", "rare"], np.ones(200)]
    errors = A @ descend(A, y, winner.alpha, 6) - y
    assert winner.refit_loss == pytest.approx(np.mean(errors**2) / 2, rel=1e-9)


def test_a_step_that_is_unstable_on_all_rows_is_not_chosen():
    lowest_is_unstable = 0
    for seed in range(20):
        random = np.random.default_rng(seed)
        X = random.normal(size=(60, 2)) * [1, 0.05]
        y = X @ [1, 40] + 0.1 * random.normal(size=60)
        problem = dict(kind="least-squares", data=(X, y), l2=0, validation="20%", folds=1)
        found = ahb.study(iterations=200, problem=problem, method=DESCENT)
        edge = 2 / np.linalg.eigvalsh(X.T @ X / 60)[-1]
        assert found.winner.alpha < 1.01 * edge
        losses = np.array(found.runs["validation_loss"], float)
        lowest_is_unstable += found.runs["alpha"][np.nanargmin(losses)] > 1.01 * edge
    assert lowest_is_unstable >= 3


@pytest.mark.filterwarnings("ignore:.*far from the usual")
def test_a_slip_that_one_fold_holds_out_still_has_its_say_in_the_step():
    X, y = prices(5500)
    method = DESCENT | dict(averaging="from:50%")
    held_out = 0
    for row in range(20):
        labels = np.where(np.arange(500) == row, 1e5, y[:500])
        problem = dict(kind="least-squares", data=(X[:500], labels), l2=0, bias=1, batch=8)
        study = dict(epochs=2, seeds=5, record=dict(points=2))
        found = ahb.study(problem=problem | dict(validation=0.2, folds=1), method=method, **study)
        if found.runs["left_out_rows"][0]:
            held_out += 1
            anew = problem | dict(validation=(X[500:], y[500:]))
            study["seeds"] = range(100, 140)
            chosen, best = (
                ahb.study(problem=anew, method=method | dict(alpha=alpha), **study).ranking
                for alpha in (found.ranking["alpha"][0], "search")
            )
            assert chosen["median"][0] < 2 * best["median"][0]
            # The refits chose this α, so new seeds judge it on all rows too.
            assert found.ranking["refit_loss"][0] == np.median(found.trials["refit_loss"])
    assert held_out >= 2


def test_a_lead_that_the_steps_of_all_rows_undo_is_not_ranked_first():
    X, y = prices(6500)
    swinging = dict(kind="heavy-ball", beta=0.99, alpha=[0.001, 0.002, 0.004])
    calm = dict(kind="adam", averaging="ema:0.99", alpha="search")
    problem = dict(kind="least-squares", data=(X[:1500], y[:1500]), l2=0, bias=1, batch=32)
    split = problem | dict(validation="20%")
    found = ahb.study(epochs=3, seeds=5, problem=split, method=[swinging, calm])
    assert list(found.ranking["method"]) == ["adam", "heavy-ball"]
    # With no other α to fall back on, its held-out loss is the lowest, and it still comes last.
    lucky = swinging | dict(alpha=[1e-9, 0.002])
    demoted = ahb.study(epochs=3, seeds=5, problem=split, method=[lucky, calm])
    assert demoted.winner.method == "adam" and demoted.winner.against_next == "passing"
    assert demoted.ranking["median"][1] < demoted.ranking["median"][0]
    assert "when trained on all rows" in str(demoted)

    # Trained again on all rows, new ones agree.
    chosen = [
        own | dict(alpha=a) for own, a in zip([calm, swinging], found.ranking["alpha"], strict=True)
    ]
    anew = problem | dict(validation=(X[1500:], y[1500:]))
    again = ahb.study(epochs=3, seeds=5, problem=anew, method=chosen)
    assert again.ranking["method"][0] == "adam"
    assert set(found.runs["refit_iterations"]) == {None, again.runs["iterations"][0]}
    assert found.ranking["refit_loss"] == pytest.approx(again.ranking["median"], rel=0.2)


def test_a_slower_method_that_catches_up_on_all_rows_leaves_no_winner():
    problem = dict(kind="least-squares", data=prices(1600), l2=0, bias=1, batch=32)
    # The average still remembers the start, and the other forgets it at a steady rate.
    early = DESCENT | dict(alpha=[0.1, 0.2], averaging="uniform")
    steady = DESCENT | dict(alpha=[0.01, 0.04])
    found = ahb.study(
        epochs=2, seeds=5, problem=problem | dict(validation="50%"), method=[early, steady]
    )
    assert found.winner.averaging == "uniform" and found.winner.against_next == "passing"
    assert "has the lower held-out loss. But trained on all rows" in str(found)


def test_the_line_for_pytorch_has_the_steps_and_the_average_of_all_rows():
    problem = dict(kind="least-squares", data=prices(1000), l2=0, batch=10, validation="20%")
    found = ahb.study(epochs=2, problem=problem, method=DESCENT | dict(averaging="from:50%"))
    assert "for 160 steps" in str(found) and 'the average "from:80"' in str(found)
    assert 'the same epochs are 200 steps, and the average "from:100"' in str(found)


def test_a_lead_from_fitting_less_closely_is_called_one():
    random = np.random.default_rng(0)
    X = random.normal(size=(300, 200))
    y = X[:, :5].sum(axis=1) + 3 * random.normal(size=300)
    problem = dict(kind="least-squares", data=(X, y), l2=0, validation="20%")
    close = DESCENT | dict(alpha=np.linspace(0.3, 0.31, 8), name="close")
    found = ahb.study(iterations=200, problem=problem, method=[DESCENT, close])
    assert found.ranking["label"][1] == "close" and found.winner.against_next == "better"
    assert found.ranking["refit_loss"][0] > found.ranking["refit_loss"][1]


def test_of_steps_that_are_as_good_none_at_a_cliff_wins():
    X, y = prices(500)
    problem = dict(kind="least-squares", data=(X, y), l2=0, bias=1, validation=(X, y))
    # Each step gains a little more than the one before, up to the edge at 2/L.
    steps = ["0.25/L", "0.3/L", "0.35/L", "0.5/L"]

    def best(steps):
        found = ahb.study(iterations=40, problem=problem, method=DESCENT | dict(alpha=steps))
        return found.best[0].alpha_rule

    assert best([*steps, "1.2/L"]) == "1.2/L"
    assert best([*steps, "1.2/L", "2.2/L"]) == "0.5/L"


def test_trials_beside_folds_are_refitted_on_their_own_seeds():
    problem = dict(kind="least-squares", data=prices(200), l2=0, bias=1, batch=8)
    found = ahb.study(epochs=2, problem=problem | dict(validation="20%"), method=DESCENT)
    method = DESCENT | dict(alpha=found.winner.alpha)
    anew = problem | dict(validation=problem["data"])
    again = ahb.study(epochs=2, seeds=range(1, 6), problem=anew, method=method)
    assert found.winner.refit_loss == pytest.approx(again.winner.median, rel=1e-12)
    assert "batch_size=8 and drop_last=True" in str(found)
    with pytest.raises(ValueError, match="160 rows.*another 40 rows are held out"):
        ahb.study(epochs=2, problem=problem | dict(validation="20%", batch=200), method=DESCENT)
