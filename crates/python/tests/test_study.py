import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ahb

METHOD = dict(kind="heavy-ball", alpha="search", beta=0.9, averaging=["none", "from:50%"])
SCALES = np.array([1.0, 30, 1000])


def bowl(x):
    return (x**2 * SCALES).sum(axis=-1) / 2, x * SCALES


def own(method=METHOD, iterations=60, **problem):
    problem = dict(kind="function", function=bowl, start=np.ones(3), L=1000) | problem
    return ahb.study(
        iterations=iterations, problem=problem, method=method, seeds=problem.pop("seeds", None)
    )


def test_the_rows_are_the_commands_to_the_bit(command, data, data_file, tmp_path):
    (tmp_path / "study.toml").write_text("""
        iterations = 200
        seeds = 3
        record.points = 5
        keep_points = "all"
        problem = { kind = "logreg", data = "data", l2 = "L/1000", batch = 16 }
        [method]
        kind = "heavy-ball"
        alpha = "search"
        beta = 0.9
        averaging = ["none", "from:50%"]
    """)
    command("run study.toml --out out")
    for given in (data, data_file):
        problem = dict(kind="logreg", data=given, l2="L/1000", batch=16)
        found = ahb.study(
            iterations=200, seeds=3, record=dict(points=5), problem=problem, method=METHOD
        )
        for ours, stored in [(found.runs, "runs.parquet"), (found.trajectories, "trajectories")]:
            theirs = pl.read_parquet(tmp_path / "out" / stored)
            assert_frame_equal(pl.DataFrame(ours), theirs, check_exact=True, check_dtypes=False)
            assert pd.DataFrame(ours).shape == theirs.shape
        points = pl.read_parquet(tmp_path / "out/points").filter(run=found.best[0].run)
        np.testing.assert_array_equal(found.points[found.best[0].run], points["value"])


def test_a_function_runs_as_the_built_in_problem_does_with_one_call_a_step():
    methods = [
        dict(METHOD, kind=kind, alpha=["0.5/L", "1/L"], beta=[0.5, 0.9])
        for kind in ("heavy-ball", "nesterov")
    ]
    built_in = ahb.study(
        iterations=60, problem=dict(kind="diagonal", eigenvalues=SCALES), method=methods
    )
    calls = []

    def rude(x):
        calls.append(x.shape)
        found = bowl(x)
        x[...] = np.nan
        return found

    for vectorized in (False, True):
        calls.clear()
        found = own(methods, function=rude, vectorized=vectorized, optimum=0)
        np.testing.assert_allclose(
            found.trajectories["gap"], built_in.trajectories["gap"], rtol=1e-12
        )
    assert len(calls) == 61


def test_without_an_optimum_or_l_a_search_ranks_by_value():
    found = own(function=lambda x: [1e-9 * part for part in bowl(x)], L=None)
    assert set(found.runs["final_gap"]) == {None} and not found.best[0].at_edge
    assert 1e5 < found.best[0].alpha < 4e6 and "final value against α" in found.html()
    assert all(found.plot(name)._repr_svg_().startswith("<svg") for name in ("best", "alpha"))
    assert pickle.loads(pickle.dumps(found)).plot().svg == found.plot().svg
    with pytest.raises(ValueError, match=r"method\['alpha'\].*needs the `L`"):
        own(dict(METHOD, alpha="1/L"), L=None)
    with pytest.warns(UserWarning, match="below the given `optimum`"):
        own(optimum=10)


@pytest.mark.parametrize("vectorized", [False, True])
def test_all_runs_of_a_seed_get_the_same_noise(vectorized):
    def noise(x, rng):
        return np.zeros_like(x) + rng.normal(size=3)

    found = own(
        dict(kind="gradient-descent", alpha=[1, 2]),
        5,
        noisy_gradient=noise,
        vectorized=vectorized,
        seeds=[4, 7],
    )
    for run, alpha, seed in zip(
        *(found.runs[name] for name in ("run", "alpha", "seed")), strict=True
    ):
        steps = [np.random.default_rng((seed, k)).normal(size=3) for k in range(5)]
        np.testing.assert_allclose(found.points[run], 1 - alpha * np.sum(steps, axis=0))


def test_an_exception_comes_back_as_it_was():
    error = ValueError("study, line 1, column 1: mine")

    def failing(x):
        if x[0] != 1:
            raise error
        return bowl(x)

    with pytest.raises(ValueError, match="^study, line 1") as caught:
        own(function=failing)
    assert caught.value is error


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (dict(l2=np.nan), r"problem\['l2'\]"),
        (dict(l3=1), "l3"),
        (dict(batch=object()), "batch"),
        (dict(data=([[1, np.inf], [0, 1]], [0, 1])), "data: row 0 has inf in column 1"),
        (dict(data=([[1], [2]], [0, 1, 1])), "2 rows, but y has 3"),
        (dict(data=([1, 2], [0, 1])), "data must have rows and columns"),
        (dict(data=np.ones((2, 2))), "pair"),
        (dict(data="no such file"), "no such file"),
        (dict(kind="function"), "unknown key"),
    ],
)
def test_bad_input_is_named(data, change, words):
    with pytest.raises((ValueError, TypeError), match=words):
        ahb.study(
            iterations=5, problem=dict(kind="logreg", data=data, l2=0.1) | change, method=METHOD
        )


def test_text_stays_text(data):
    name = '</svg>"\n\\\x7f😀'
    labels = np.array(["no", "yes"])[data[1]]
    problem = dict(kind="logreg", data=(data[0], labels), l2=0.1, name=name)
    found = ahb.study(iterations=5, name=name, problem=problem, method=METHOD)
    assert {*found.runs["problem"], *found.runs["study"]} == {
        name
    } and '</svg>"' not in found.html()


def test_a_key_for_tables_is_not_ignored_in_silence_beside_an_array(data):
    problem = dict(kind="logreg", data=data, l2=0.1, ignore=["1"])
    with pytest.warns(UserWarning, match=r"problem\['ignore'\]: `ignore` does nothing here"):
        ahb.study(iterations=5, problem=problem, method=METHOD)
