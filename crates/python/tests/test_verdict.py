"""A verdict holds on seeds, rows and steps that it never saw."""

import numpy as np
import pandas as pd
import pytest
from conftest import prices
from scipy.special import expit
from sklearn.datasets import load_breast_cancer, load_diabetes

import ahb

SEARCH = dict(kind="heavy-ball", alpha="search", beta=0.9)
ENDS = dict(points=2)


def scaled(X, y):
    return (X - X.mean(0)) / X.std(0), y


def logistic(seed, rows):
    random = np.random.default_rng(seed)
    X = np.c_[random.normal(size=(rows, 7)), np.ones(rows)]
    chances = expit(X @ np.r_[random.normal(0, 0.6, 7), -0.5])
    return X, np.where(random.random(rows) < chances, 1, -1)


def test_the_search_finds_what_a_fine_grid_does():
    problem = dict(kind="least-squares", data=scaled(*load_diabetes(return_X_y=True)), l2="L/10000")

    def study(alpha):
        methods = [SEARCH | dict(kind=kind, alpha=alpha) for kind in ("heavy-ball", "nesterov")]
        return ahb.study(iterations=300, problem=problem, method=methods).ranking

    found, fine = study("search"), study([f"{step}/L" for step in np.arange(0.5, 4, 0.005)])
    assert found["method"] == fine["method"] == ["nesterov", "heavy-ball"]
    assert found["median"] == pytest.approx(fine["median"], abs=0.03)


def test_the_record_chooses_what_is_stored_and_not_the_winner():
    problem = dict(kind="logreg", data=scaled(*load_breast_cancer(return_X_y=True)), l2="L/10000")
    every, ends, few = (
        ahb.study(iterations=2000, record=record, problem=problem, method=SEARCH)
        for record in ("all", ENDS, dict(points=7))
    )
    assert (ends.winner.alpha, ends.winner.median) == (few.winner.alpha, few.winner.median)
    assert ends.winner.alpha == pytest.approx(every.winner.alpha, rel=0.1)
    assert len(ends.trajectories["run"]) == 2 * len(ends.runs["run"])


def test_the_gap_that_is_reported_is_that_of_other_seeds():
    def log_ratio(seed):
        problem = dict(kind="random", n=3, seed=seed, noise=1)
        study = dict(iterations=300, record=ENDS, problem=problem)
        chosen = ahb.study(seeds=[3 * seed + k for k in range(3)], method=SEARCH, **study).ranking
        method = SEARCH | dict(alpha=chosen["alpha"][0])
        again = ahb.study(seeds=range(1000, 1100), method=method, **study).ranking
        return np.log(chosen["median"][0] / again["median"][0])

    assert 0.7 < np.exp(np.mean([log_ratio(seed) for seed in range(40)])) < 1.4


def test_on_phishing_too_where_it_spreads_twentyfold(real_data):
    problem = dict(kind="logreg", data=real_data / "phishing", l2="L/10000", batch=64)

    def studies(iterations):
        study = dict(iterations=iterations, record=ENDS, problem=problem)
        chosen = ahb.study(seeds=5, method=SEARCH | dict(beta=0.99), **study)
        method = SEARCH | dict(alpha=chosen.winner.alpha, beta=0.99)
        return chosen, ahb.study(seeds=range(100, 140), method=method, **study)

    # Each length is a new draw.
    pairs = [studies(iterations) for iterations in range(2000, 4000, 50)]
    ratios = [chosen.winner.median / again.winner.median for chosen, again in pairs]
    assert 0.8 < np.exp(np.mean(np.log(ratios))) < 1.25
    assert 0.5 < ratios[0] < 2


def test_more_trials_follow_only_where_the_gap_spreads_widely():
    def study(n, method=SEARCH, seeds=5):
        problem = dict(kind="diagonal", eigenvalues=[1] * n, noise=1)
        return ahb.study(iterations=200, seeds=seeds, record=ENDS, problem=problem, method=method)

    # The gap is a χ² with n degrees of freedom.
    narrow, wide = study(100), study(1)
    assert narrow.winner.seeds == 5 and 16 < wide.winner.seeds <= 64
    assert list(wide.trials["seed"]) == list(range(5, 5 + wide.winner.seeds))
    again = study(1, SEARCH | dict(alpha=wide.winner.alpha), wide.trials["seed"])
    assert list(again.runs["final_gap"]) == list(wide.trials["final_gap"])
    assert wide.winner.median == np.median(wide.trials["final_gap"])
    assert "differs much by the seed" in str(study(1, SEARCH | dict(alpha=0.1)))


def test_few_small_tables_have_a_sure_winner_that_loses_on_new_rows():
    wrong = 0
    for seed in range(30):
        X, y = logistic(seed, 5200)
        problem = dict(kind="logreg", data=(X[:200], y[:200]), l2=0.01, batch=8, validation="25%")
        methods = [SEARCH | dict(averaging=["none", "from:25%"]), SEARCH | dict(decay="cosine")]
        found = ahb.study(iterations=2000, seeds=8, record=ENDS, problem=problem, method=methods)
        points = [found.points[run] for run in found.ranking["run"][:2]]
        first, second = (np.logaddexp(0, -y[200:] * (X[200:] @ x)).mean() for x in points)
        is_sure = found.ranking["against_next"][0] == "better"
        wrong += is_sure and first > second
        assert ("Winner" in repr(found)) <= is_sure
        assert ("no clear winner" in repr(found).splitlines()[2]) <= (not is_sure)
    assert wrong <= 1


def test_a_real_lead_is_called_one():
    problem = dict(kind="logreg", data=logistic(0, 1000), l2=1e-4, batch=1, validation="20%")
    method = dict(kind="gradient-descent", alpha=0.5, averaging=["none", "from:50%"])
    found = ahb.study(iterations=3000, seeds=5, record=ENDS, problem=problem, method=method)
    assert found.winner.against_next == "better" and found.winner.averaging == "from:50%"
    assert "The seeds and the held-out rows tell it" in repr(found)


def test_nothing_of_a_folds_rows_reaches_its_training():
    X, y = logistic(1, 60)

    def points(X):
        problem = dict(kind="logreg", data=(X, y), l2="L/100", scale=True, validation="20%")
        method = dict(kind="gradient-descent", alpha="1/L")
        found = ahb.study(iterations=5, problem=problem, method=method)
        return np.array([found.points[run] for run in found.runs["run"]])

    # A change to one row leaves just one fold as it was: the one that holds it out.
    before, unmoved = points(X), []
    for row in range(60):
        after = points(X + np.outer(np.arange(60) == row, np.r_[3, np.zeros(7)]))
        [fold] = np.flatnonzero((before == after).all(axis=1))
        unmoved.append(fold)
    assert np.ptp(np.bincount(unmoved, minlength=5)) <= 2


def test_a_constant_that_does_better_is_named_first():
    X, y = scaled(*load_diabetes(return_X_y=True))
    problem = dict(kind="least-squares", data=(X, y), l2=1e-3, validation="20%")
    found = ahb.study(iterations=300, problem=problem, method=SEARCH)
    first = repr(found).splitlines()[2]
    assert first.startswith("A constant does better") and "bias = 1" in first
    assert not found.ranking["beats_constant"][0] and "Winner" not in repr(found)
    assert np.mean(found.runs["constant_loss"]) == pytest.approx(y.var() / 2, rel=0.02)
    cured = ahb.study(iterations=300, problem=problem | dict(bias=1), method=SEARCH)
    assert cured.winner.beats_constant


def test_a_dip_is_no_arrival():
    def study(iterations):
        problem = dict(kind="diagonal", eigenvalues=[1, 1e4])
        method = SEARCH | dict(alpha="1/L", beta=0.995)
        return ahb.study(iterations=iterations, tolerance=1e-4, problem=problem, method=method)

    short, long = study(3000), study(9000)
    assert short.runs["iterations_to_tolerance"][0] == 1452
    assert short.runs["iterations_to_settle"][0] is None
    last_above = np.flatnonzero(long.trajectories["gap"] > 1e-4)[-1]
    assert long.runs["iterations_to_settle"][0] == last_above + 1


def test_a_step_that_blows_up_does_not_win_on_a_few_lucky_rows():
    X, y = logistic(2, 300)
    held_out = X[200:][y[200:] > 0][:3], [1, 1, 1]
    problem = dict(kind="logreg", data=(X[:200], y[:200]), l2=1e-6, batch=8, validation=held_out)
    found = ahb.study(iterations=200, seeds=3, record=ENDS, problem=problem, method=SEARCH)
    assert all(run.final_value <= run.start_value for run in found.best)


def test_a_jagged_measure_gives_no_false_winner():
    def study(alpha):
        methods = [dict(beta=0.5, averaging="uniform"), dict(decay="cosine")]
        return ahb.study(
            iterations=20,
            tune_by="final",
            problem=dict(kind="diagonal", eigenvalues=[1, 100]),
            method=[SEARCH | method | dict(alpha=alpha) for method in methods],
        ).ranking

    found, fine = study("search"), study(np.geomspace(1e-3, 0.1, 2000))
    assert found["label"] == fine["label"] or found["against_next"][0] != "better"


def test_wild_steps_of_the_loser_hide_no_large_lead():
    problem = dict(kind="least-squares", data=prices(2000), l2=0, bias=1, validation="20%")
    methods = [dict(kind="gradient-descent"), dict(kind="heavy-ball", beta=0.99)]
    found = ahb.study(
        iterations=20, problem=problem, method=[own | dict(alpha="search") for own in methods]
    )
    assert found.ranking["median"][1] > 2 * found.ranking["median"][0]
    assert found.ranking["against_next"][0] == "better"


DESCENT = dict(kind="gradient-descent", alpha="search")


def least_squares(X, y, validation, **keys):
    problem = dict(kind="least-squares", data=(X, y), l2=0, scale=True, validation=validation)
    return ahb.study(iterations=50, problem=problem | keys, method=DESCENT)


@pytest.mark.parametrize("column", [2, 8])
@pytest.mark.parametrize("keys", [{}, dict(scale=False, bias=1)])
def test_a_slip_in_a_held_out_row_counts_as_if_the_row_were_not_there(column, keys):
    X, y = prices(400)
    rows = np.c_[X, y][300:]
    rows[7, column] = 1e5
    with pytest.warns(UserWarning, match="is 100000 in row 8 of the rows 1 to 100,.*are left out"):
        found = least_squares(X[:300], y[:300], (rows[:, :8], rows[:, 8]), **keys)
    others = np.delete(rows, 7, axis=0)
    errors = np.c_[others[:, :8], np.ones(99)] @ found.points[found.winner.run] - others[:, 8]
    assert found.winner.median == pytest.approx(np.mean(errors**2) / 2)
    assert found.winner.median < 1.3 * 100**2 / 2


def test_a_slip_in_a_fold_does_not_choose_the_step():
    X, y = prices(5400)
    X[7, 2] = 1e5
    with pytest.warns(UserWarning, match="left out of the held-out loss"):
        found = least_squares(X[:400], y[:400], "20%")
    errors = np.c_[X[400:], np.ones(5000)] @ found.points[found.winner.run] - y[400:]
    assert found.winner.beats_constant and np.mean(errors**2) < y.var() / 2


def test_a_slip_that_counts_is_named_as_why_a_constant_does_better():
    X, y = prices(400)
    X[7, 2] = 1e5
    with pytest.warns(UserWarning, match="may decide the held-out loss"):
        found = least_squares(X, y, "20%", strict=True)
    assert "a few rows are far out of line" in str(found)


def test_slips_do_not_hide_each_other():
    X, y = prices(400)
    y[[3, 150, 280]] *= 1000
    with pytest.warns(UserWarning, match="the label is .* 3 rows have such values"):
        found = least_squares(X, y, "20%")
    # Any one of them would add over 1e10.
    assert max(found.runs["constant_loss"]) < 1e9
    said = "3 rows have a value far from the rest of its column, and the held-out loss leaves out 3"
    assert said in str(found)


def test_what_fills_a_missing_value_is_no_value():
    X, y = prices(400)
    years = np.arange(400) % 30 + 1980.0
    years[10:20], years[[50, 60]] = np.nan, [20_090, 2e7]
    ages = np.r_[15, 20, 16, 19, [17] * 30, [np.nan] * 366]
    table = pd.DataFrame(dict(x=X[:, 0], year=years, age=ages, y=y))
    problem = dict(kind="least-squares", data=table, label="y", l2=0, validation="20%")
    with pytest.warns(UserWarning) as caught:
        found = ahb.study(iterations=20, problem=problem, method=DESCENT)
    said = "usual values of 1980 to 2009. Over all columns, 2 rows have"
    assert any(said in str(warning.message) for warning in caught)
    assert sum(run.left_out_rows for run in found.best) == 2


def test_a_slip_that_is_only_trained_on_is_named():
    X, y = prices(400)
    X[:, 0] += 2000
    X[41, 0] = 0
    with pytest.warns(UserWarning, match=" is 0 in row 42 of the rows 1 to 300,.*trained on them$"):
        least_squares(X[:300], y[:300], (X[300:], y[300:]))


@pytest.mark.parametrize("iterations", [40, 50, 60])
def test_the_search_reaches_the_bottom_of_a_loss_that_starts_far_above_it(iterations):
    problem = dict(kind="least-squares", data=prices(1000), l2=0, bias=1, validation="20%")

    def best(alpha):
        method = SEARCH | dict(alpha=alpha, decay="cosine")
        return ahb.study(iterations=iterations, problem=problem, method=method).winner

    found = best("search")
    assert found.median < 1.05 * best(found.alpha * np.geomspace(0.8, 1.25, 200)).median


@pytest.mark.parametrize(("slips", "keys"), [(1, dict(strict=True)), (21, {})])
def test_far_rows_count_where_they_are_many_or_with_strict(slips, keys):
    X, y = prices(400)
    X[300 : 300 + slips, 2] = 1e5
    with pytest.warns(UserWarning, match="may decide the held-out loss"):
        found = least_squares(X[:300], y[:300], (X[300:], y[300:]), **keys)
    errors = np.c_[X[300:], np.ones(100)] @ found.points[found.winner.run] - y[300:]
    assert found.winner.median == pytest.approx(np.mean(errors**2) / 2)


def test_a_rare_word_is_no_slip():
    X, y = prices(400)
    X[:, 0] = 0
    X[[0, 399], 0] = 0.01, 1
    found = least_squares(X[:300], y[:300], (X[300:], y[300:]), scale=False, bias=1)
    errors = np.c_[X[300:], np.ones(100)] @ found.points[found.winner.run] - y[300:]
    assert found.winner.median == pytest.approx(np.mean(errors**2) / 2)


@pytest.mark.filterwarnings("ignore:.*far from the usual")
def test_a_chosen_step_lasts_on_new_seeds_and_all_rows():
    def wild_share(seed):
        random = np.random.default_rng(seed)
        X = random.lognormal(size=(2300, 6))
        y = 30 + X @ random.normal(size=6) + 3 * random.normal(size=2300)
        problem = dict(kind="least-squares", data=(X[:300], y[:300]), l2=0, scale=True, batch=16)
        method = dict(kind="nesterov", beta=0.9, alpha="search", averaging="uniform")
        study = dict(epochs=4, record=ENDS, keep_points="none")
        found = ahb.study(seeds=3, problem=problem | dict(validation="20%"), method=method, **study)
        again = ahb.study(
            seeds=range(100, 140),
            problem=problem | dict(validation=(X[300:], y[300:])),
            method=method | dict(alpha=found.ranking["alpha"][0]),
            **study,
        )
        losses = np.array(again.runs["validation_loss"], float)
        return 1 - np.mean(losses < 2 * np.median(losses))

    # Three seeds cannot see every rare one. With no margin, it is 2%.
    assert np.mean([wild_share(seed) for seed in range(40)]) < 0.01


def test_a_step_beside_a_cliff_wins_only_if_there_is_none_to_fall_back_on():
    # Batches of all rows, so that the edge is at 2/L, and 1.9/L is the fastest step.
    X = np.random.default_rng(0).normal(size=(200, 2)) * [1, 0.1]
    data = X, X @ [0.01, 10]
    problem = dict(kind="least-squares", data=data, l2=0, validation=data)

    def best(steps, **keys):
        method = DESCENT | dict(alpha=[f"{step}/L" for step in steps])
        found = ahb.study(iterations=50, problem=problem | keys, method=method)
        return found.best[0].alpha_rule

    assert best([1, 1.4, 1.9, 2.5]) == "1.9/L"
    assert best([1, 1.4, 1.9, 2.5], batch=200) == "1/L"
    assert best([0.01, 1.9, 2.5], batch=200) == "1.9/L"


def test_a_dip_that_every_seed_has_is_no_risk():
    problem = dict(kind="least-squares", data=prices(1500), l2=0, bias=1, batch=32)
    method = dict(kind="heavy-ball", beta=0.99, alpha=np.geomspace(2e-4, 6e-4, 7))
    found = ahb.study(
        iterations=113, seeds=5, problem=problem | dict(validation=0.2), method=method
    )
    losses = np.reshape(found.runs["validation_loss"], (7, 5, 5)).mean(axis=1)
    medians = np.median(losses, axis=1)
    assert medians[medians.argmin() + 2] > 4 * medians.min()
    assert found.winner.alpha == pytest.approx(method["alpha"][medians.argmin()])


@pytest.mark.filterwarnings("ignore:in reading data")
@pytest.mark.parametrize("classes", [2, 3])
def test_a_start_has_the_weights_of_all_rows_whatever_a_fold_lacks(classes):
    X, _ = prices(60)
    X[4, 0] = np.nan
    towns = ["rare", *["a", "z"] * 29, "a"]
    table = pd.DataFrame(dict(x=X[:, 0], town=towns, y=np.arange(60) % classes))
    problem = dict(kind="logreg", data=table, label="y", l2=0.1, scale=False)
    still = dict(iterations=1, method=SEARCH | dict(alpha=1))
    [weights] = ahb.study(problem=problem, **still).points.values()
    start = np.arange(len(weights), dtype=float)
    found = ahb.study(problem=problem | dict(validation="20%", start=start), **still)
    # The weights are those of x, its mark, the towns a, rare and z, and the bias.
    lacking = {tuple(sorted(set(start % 6) - set(x % 6))) for x in found.points.values()}
    assert set().union(*lacking) == {1, 3} and () in lacking
    with pytest.raises(ValueError, match=f"must have {len(start)} numbers"):
        ahb.study(problem=problem | dict(validation="20%", start=[0]), **still)


def test_a_batch_of_all_rows_needs_no_seeds_for_a_verdict():
    problem = dict(kind="least-squares", data=prices(100), l2=0, bias=1, batch=100)
    method = DESCENT | dict(alpha=0.1, averaging=["none", "uniform"])
    assert ahb.study(iterations=50, problem=problem, method=method).winner.against_next == "better"


def test_adam_without_noise_seldom_wins_by_the_last_digits_of_its_step():
    def is_chaotic(seed):
        problem = dict(kind="logreg", data=logistic(seed, 150), l2="L/1000", validation="20%")
        study = dict(iterations=1000, record=ENDS, problem=problem)
        alpha = ahb.study(method=dict(kind="adam", alpha="search"), **study).ranking["alpha"][0]
        near = ahb.study(method=dict(kind="adam", alpha=alpha * (1 + np.arange(7) * 1e-5)), **study)
        losses = np.reshape(near.runs["validation_loss"], (7, 5)).mean(axis=1)
        return losses.max() > 1.01 * losses.min()

    assert sum(map(is_chaotic, range(20))) <= 2


def test_no_step_of_adam_wins_past_one_that_has_converged():
    problem = dict(kind="logreg", data=logistic(0, 150), l2="L/1000", validation="20%")
    method = dict(kind="adam", alpha=np.geomspace(0.05, 50, 60))
    found = ahb.study(iterations=2000, record=ENDS, problem=problem, method=method)
    losses = np.reshape(found.runs["validation_loss"], (60, 5)).mean(axis=1)
    assert max(found.runs["final_gap"][:5]) < 1e-5 and losses.argmin() > 0
    assert found.winner.alpha == 0.05


@pytest.mark.parametrize("loss", [1.0, -1.0])
def test_a_step_that_has_not_settled_counts_as_worse_whatever_the_sign_of_the_loss(loss):
    problem = dict(kind="function", function=lambda x: (x @ x / 2, x), start=np.ones(2))
    method = dict(kind="adam", alpha=np.geomspace(1e-3, 10, 30))
    found = ahb.study(
        iterations=20, problem=problem | dict(validation=lambda x: loss), method=method
    )
    values, best = found.runs["final_value"], np.argmax(found.runs["best"])
    assert values[best] == min(values[: best + 1])
