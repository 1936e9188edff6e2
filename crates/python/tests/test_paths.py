"""The faster paths of a study give what a plain loop does, whatever the threads."""

import gc
import threading
import weakref
from fractions import Fraction

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import ahb
from ahb.sklearn import LogisticRegression

METHOD = {"kind": "heavy-ball", "second_point": "gradient-step", "beta": 0.9}


def looped(gradient, start, alpha, iterations):
    """All iterates, in the precision of the start."""
    points, velocity = [start], 0
    for _ in range(iterations):
        velocity = 0.9 * velocity - alpha * gradient(points[-1])
        points.append(points[-1] + velocity)
    return np.array(points)


def curves(found, run):
    rows = np.array(found.trajectories["run"]) == run
    return {name: np.array(found.trajectories[name])[rows] for name in COLUMNS}


COLUMNS = ["value", "gap", "distance", "distance_inf"]


@pytest.mark.parametrize("grading", [1, 1e6])
def test_a_dense_quadratic_keeps_its_digits_in_its_eigenbasis_or_stays_out_of_it(tmp_path, grading):
    random = np.random.default_rng(0)
    factor, scales = random.normal(size=(80, 60)), np.geomspace(1, grading, 60)
    matrix = factor.T @ factor * np.outer(scales, scales)
    matrix = (matrix + matrix.T) / 2
    scipy.io.mmwrite(tmp_path / "a.mtx", matrix, symmetry="symmetric", precision=17)
    start, alpha = random.normal(size=60) / scales, 1 / np.linalg.eigvalsh(matrix)[-1]
    problem = {"kind": "matrix", "file": str(tmp_path / "a.mtx"), "start": start}
    method = METHOD | {"alpha": [alpha / 4, alpha], "averaging": ["none", "uniform"]}
    found, alone = (
        ahb.study(iterations=300, keep_points="all", problem=problem, method=method, threads=count)
        for count in (2, 1)
    )
    exact = matrix.astype(np.longdouble)
    for run, step, averaging in zip(
        *(found.runs[name] for name in ("run", "alpha", "averaging")), strict=True
    ):
        points = looped(lambda x: exact @ x, start.astype(np.longdouble), step, 300)
        if averaging == "uniform":
            points = points.cumsum(axis=0) / np.arange(1, 302)[:, None]
        gaps = ((points @ exact) * points).sum(axis=1) / 2
        expected = [gaps, gaps, np.sqrt((points**2).sum(axis=1)), np.abs(points).max(axis=1)]
        for name, column in zip(COLUMNS, expected, strict=True):
            np.testing.assert_allclose(curves(found, run)[name], column.astype(float), rtol=1e-10)
            assert np.array_equal(curves(found, run)[name], curves(alone, run)[name])
        np.testing.assert_allclose(found.points[run], points[-1].astype(float), atol=1e-12)


@pytest.mark.parametrize("likeness", [0, 1e3])
def test_tall_least_squares_keeps_the_digits_of_its_gap(likeness):
    random = np.random.default_rng(1)
    rows = random.normal(size=(400, 2)) + likeness * random.normal(size=(400, 1))
    labels = rows @ [1, -2] + 100 * random.normal(size=400)
    problem = {"kind": "least-squares", "data": (rows, labels), "l2": 0}
    method = METHOD | {"alpha": "1/L"}
    found = ahb.study(iterations=250, keep_points="all", problem=problem, method=method)

    exactly = np.vectorize(Fraction, otypes=[object])
    hessian = exactly(rows).T @ exactly(rows) / 400
    [[a, b], [_, d]], right = hessian, exactly(labels) @ exactly(rows) / 400
    solution = np.array([[d, -b], [-b, a]]) @ right / (a * d - b * b)
    point = found.points[found.winner.run]
    error = exactly(point) - solution
    gap = error @ hessian @ error / 2
    value = ((exactly(rows) @ exactly(point) - exactly(labels)) ** 2).sum() / 800
    assert found.runs["final_gap"][0] == pytest.approx(float(gap), rel=1e-8, abs=0)
    assert found.runs["final_value"][0] == pytest.approx(float(value), rel=1e-14)
    alpha = found.runs["alpha"][0]
    plain = looped(lambda x: (rows @ x - labels) @ rows / 400, np.zeros(2), alpha, 250)
    np.testing.assert_allclose(point, plain[-1], rtol=1e-11)


@pytest.mark.parametrize(("batch", "iterations", "period"), [(10, 3000, 25), (1, 1000, 20)])
def test_minibatches_are_recorded_four_times_an_epoch_and_fifty_in_a_run(batch, iterations, period):
    random = np.random.default_rng(2)
    data = (random.normal(size=(1000, 3)), random.integers(2, size=1000))
    problem = {"kind": "logreg", "data": data, "l2": 0.1, "batch": batch}
    settings = {"iterations": iterations, "problem": problem, "method": METHOD | {"alpha": 0.01}}
    found, whole = ahb.study(**settings), ahb.study(record="all", **settings)
    assert list(found.trajectories["iteration"]) == list(range(0, iterations + 1, period))
    assert list(found.trajectories["value"]) == list(whole.trajectories["value"][::period])


@pytest.mark.parametrize("classes", [2, 4])
def test_empty_columns_change_no_fit(classes):
    random = np.random.default_rng(3)
    rows, labels = random.normal(size=(60, 5)), np.arange(60) % classes
    places = [3, 70, 71, 500, 998]
    wide = scipy.sparse.lil_array((60, 1000))
    wide[:, places] = rows
    expected = LogisticRegression(tol=1e-14).fit(rows, labels)
    model = LogisticRegression(tol=1e-14, warm_start=True)
    for _ in range(2):
        model.fit(wide.tocsr(), labels)
        np.testing.assert_allclose(model.coef_[:, places], expected.coef_, atol=1e-6)
        np.testing.assert_allclose(model.intercept_, expected.intercept_, atol=1e-6)
        assert np.count_nonzero(model.coef_) == expected.coef_.size
    assert model.n_iter_.max() <= 1


def test_a_function_runs_on_the_callers_thread_may_hold_a_study_and_is_let_go():
    class Own:
        def __call__(self, x):
            threads.add(threading.get_ident())
            inner = {"kind": "function", "function": lambda y: (y @ y / 2, y), "start": x}
            found = ahb.study(iterations=2, problem=inner, method=METHOD | {"alpha": 0.1})
            return found.trajectories["value"][0], x

    threads, own = set(), Own()
    alive = weakref.ref(own)
    problem = {"kind": "function", "function": own, "start": [2.0]}
    found = ahb.study(iterations=3, problem=problem, method=METHOD | {"alpha": 0.5})
    expected = looped(lambda x: x, np.array([2.0]), 0.5, 3)[:, 0] ** 2 / 2
    np.testing.assert_allclose(found.trajectories["value"], expected, atol=1e-15)
    assert threads == {threading.get_ident()}
    del own, problem, found
    gc.collect()
    assert alive() is None


def test_on_very_wide_rows_an_alpha_by_itself_agrees_with_the_same_in_a_grid():
    rows = scipy.sparse.random(400, 40_000, density=0.005, format="csr", rng=4)
    labels = np.arange(400) % 2
    problem = {"kind": "logreg", "data": (rows, labels), "l2": 0.01, "batch": 100}
    problem["sampling"] = "cyclic"
    steps = iter(range(40))

    def gradient(x):
        chosen = np.arange(100) + next(steps) % 4 * 100
        return (
            0.01 * x + rows[chosen].T @ (1 / (1 + np.exp(-rows[chosen] @ x)) - labels[chosen]) / 100
        )

    expected = looped(gradient, np.zeros(40_000), 0.5, 40)[-1]
    for alphas in ([0.5], [0.1, 0.5, 1]):
        method = METHOD | {"alpha": alphas}
        points = [
            ahb.study(iterations=40, problem=problem, method=method, threads=count)
            for count in (1, 2)
        ]
        run = points[0].runs["run"][alphas.index(0.5)]
        assert np.array_equal(points[0].points[run], points[1].points[run])
        np.testing.assert_allclose(points[0].points[run], expected, atol=1e-12)
