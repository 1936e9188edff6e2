"""Many classes, arrays that are read in place, and scikit-learn's keywords and wrappers."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
import sklearn
from scipy.special import logsumexp, softmax
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_breast_cancer, load_digits, load_iris, load_wine
from sklearn.ensemble import BaggingClassifier, StackingClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.inspection import permutation_importance
from sklearn.linear_model import LogisticRegression as Theirs
from sklearn.model_selection import cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline

import ahb
from ahb.sklearn import LogisticRegression

IRIS = load_iris(return_X_y=True)


def exact(**more):
    return Theirs(**{"solver": "newton-cholesky", "tol": 1e-13, "max_iter": 1000, **more})


def texts():
    random = np.random.default_rng(0)
    labels = random.integers(6, size=600)
    rates = random.gamma(0.5, size=(6, 3000)) * 8 / np.arange(3, 3003)
    return TfidfTransformer().fit_transform(random.poisson(rates[labels])), labels


def embeddings(classes, kind=np.float64):
    random = np.random.default_rng(1)
    labels = random.integers(classes, size=3001)
    # Two classes are read in place only from a million cells on.
    width = 351 if classes == 2 else 101
    rows = random.normal(size=(classes, width))[labels] / 5 + random.normal(1, size=(3001, width))
    return rows.astype(kind), labels


@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("class_weight", [None, "balanced", {0: 3}])
@pytest.mark.parametrize("name", ["digits", "wine", "texts"])
def test_it_is_scikit_learns_model(name, class_weight, fit_intercept):
    loaders = {"digits": load_digits, "wine": load_wine}
    X, y = texts() if name == "texts" else loaders[name](return_X_y=True)
    weights = np.random.default_rng(1).integers(0, 4, len(y))
    shared = dict(class_weight=class_weight, fit_intercept=fit_intercept)
    ours = LogisticRegression(tol=1e-14, **shared).fit(X, y, weights)
    solver = "newton-cg" if name == "texts" else "newton-cholesky"
    theirs = exact(solver=solver, tol=1e-11, **shared).fit(X, y, weights)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)
    np.testing.assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-3)
    assert ours.gap_bound_ <= 1e-14 and abs(ours.intercept_.sum()) < 1e-9


@pytest.mark.parametrize("classes", [2, 3, 37])
@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("order", ["C", "F"])
def test_an_array_is_read_in_either_order_and_precision(classes, kind, order):
    X, y = embeddings(classes, kind)
    ours = LogisticRegression(C=0.1, tol=1e-14).fit(np.asarray(X, order=order), y)
    theirs = exact(C=0.1, solver="newton-cg", tol=1e-10).fit(X.astype(float), y)
    expected = theirs.predict_proba(X.astype(float))
    for rows in (np.asarray(X, order=order), scipy.sparse.csr_array(X), X.astype(">f8")):
        np.testing.assert_allclose(ours.predict_proba(rows), expected, atol=1e-6)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_not_finite_is_named(classes, bad):
    X, y = embeddings(classes)
    model = LogisticRegression().fit(X, y)
    X[2900, 7] = bad
    for rows in (X, scipy.sparse.csr_array(X)):
        for work in (model.predict, lambda rows: LogisticRegression().fit(rows, y)):
            with pytest.raises(ValueError, match="2900"):
                work(rows)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize("kind", ["float32", "float64"])
@pytest.mark.parametrize("classes", [2, 5])
def test_a_fit_and_a_prediction_take_under_a_quarter_of_the_array(kind, classes):
    script = f"""
import re, numpy as np
from ahb.sklearn import LogisticRegression
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
X = np.random.default_rng(0).standard_normal((60_000, 384), "{kind}")
y = np.arange(len(X)) % {classes}
X[np.arange(len(X)), y] += 2
before = peak()
assert LogisticRegression().fit(X, y).score(X, y) > 0.7
assert peak() - before < X.nbytes / 4, (peak() - before) / X.nbytes
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_keywords_that_cannot_change_the_optimum_do_not(capsys):
    expected = LogisticRegression().fit(*IRIS).coef_
    assert Theirs().get_params().keys() <= LogisticRegression().get_params().keys()
    for keywords in [
        dict(solver="saga", n_jobs=-1, random_state=1, dual=False, intercept_scaling=5),
        dict(penalty="deprecated", l1_ratio=None, multi_class="multinomial"),
        dict(penalty="elasticnet", l1_ratio=0, verbose=2),
    ]:
        model = LogisticRegression(**keywords).fit(*IRIS)
        np.testing.assert_array_equal(model.coef_, expected)
    assert len(capsys.readouterr().out.splitlines()) == model.n_iter_[0] + 2
    assert LogisticRegression(tol=0).fit(*IRIS).gap_bound_ <= 1e-15


@pytest.mark.parametrize(
    "keywords", [dict(penalty="l1"), dict(l1_ratio=1), dict(penalty="elasticnet", l1_ratio=0.5)]
)
def test_l1_is_refused(keywords):
    with pytest.raises(ValueError, match="ℓ1"):
        LogisticRegression(**keywords).fit(*IRIS)


def test_liblinear_penalises_the_intercept():
    X, y = load_breast_cancer(return_X_y=True)
    shared = dict(solver="liblinear", intercept_scaling=3, tol=1e-13, C=0.1)
    ours, theirs = (kind(**shared).fit(X / X.max(0), y) for kind in (LogisticRegression, Theirs))
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-5)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)


@pytest.mark.parametrize("y", [IRIS[1] == 0, IRIS[1]])
def test_separable_classes_get_a_model_and_a_warning(y):
    with pytest.warns(ConvergenceWarning, match="separable"):
        scores = cross_val_score(LogisticRegression(C=np.inf), IRIS[0], y, error_score="raise")
    assert scores.mean() > 0.95


def test_a_class_without_weight_is_never_predicted():
    X, y = IRIS
    model = LogisticRegression(tol=1e-14).fit(X, y, y > 0)
    # Two classes that each have their own weights are the usual model at twice the C.
    expected = exact(C=2).fit(X[y > 0], y[y > 0]).predict_proba(X)
    np.testing.assert_allclose(model.predict_proba(X), np.insert(expected, 0, 0, 1), atol=1e-6)


def test_a_class_of_one_row_gets_a_warning():
    with pytest.warns(UserWarning, match=r"only one row.*\[7\]"):
        LogisticRegression().fit(IRIS[0], np.append(IRIS[1][1:], 7))


def test_weights_can_be_set_by_hand_and_held_sparse():
    X = IRIS[0]
    model = LogisticRegression()
    model.coef_, model.intercept_ = np.eye(3, 4, dtype=int), [1, 0, -1]
    model.classes_ = np.array(list("abc"))
    expected = softmax(X[:, :3] + [1, 0, -1], axis=1)
    np.testing.assert_allclose(model.predict_proba(X), expected, rtol=1e-13)
    assert scipy.sparse.issparse(model.sparsify().coef_)
    np.testing.assert_allclose(model.predict_log_proba(X), np.log(expected), atol=1e-13)
    assert model.densify().predict(X[:1]).tolist() == ["a"]
    for wrong in (X[:, :3], np.hstack([X, X]), scipy.sparse.csr_array(X[:, :3])):
        with pytest.raises(ValueError, match="but coef_ has 4"):
            model.predict(wrong)


@pytest.mark.parametrize(
    "wrap",
    [
        CalibratedClassifierCV,
        lambda model: RFE(model, n_features_to_select=2),
        lambda model: make_pipeline(SelectFromModel(model), sklearn.clone(model)),
        lambda model: StackingClassifier([("first", model)], model),
        lambda model: BaggingClassifier(model, random_state=0),
    ],
)
def test_wrapped_it_answers_as_scikit_learns_does(wrap):
    ours, theirs = (wrap(model).fit(*IRIS) for model in (LogisticRegression(tol=0), exact()))
    X = IRIS[0]
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)
    found = [permutation_importance(model, *IRIS, random_state=0) for model in (ours, theirs)]
    np.testing.assert_allclose(found[0].importances, found[1].importances)


def test_weights_are_routed():
    params = {"sample_weight": 1 + np.arange(150) % 5}
    with sklearn.config_context(enable_metadata_routing=True):
        models = [
            model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
            for model in (LogisticRegression(), exact())
        ]
        found = [cross_validate(model, *IRIS, params=params)["test_score"] for model in models]
    np.testing.assert_allclose(*found)


@pytest.mark.parametrize("batch", [{}, {"batch": 150}])
def test_a_study_follows_a_plain_loop(batch):
    X, y = IRIS
    held = X[::7] * 1.1, y[::7]
    found = ahb.study(
        iterations=30,
        problem=dict(kind="logreg", data=(X, y), l2="L/100", validation=held, **batch),
        method=dict(kind="heavy-ball", alpha="1/L", beta=0.5, averaging="none"),
        progress=False,
    )
    smoothness = np.linalg.norm(X, 2) ** 2 / (2 * len(X))
    l2 = smoothness / 100

    def loss(W, X, y):
        return np.mean(logsumexp(X @ W.T, axis=1) - (X @ W.T)[np.arange(len(y)), y])

    W = before = np.zeros((3, 4))
    for _ in range(29):
        gradient = (softmax(X @ W.T, axis=1) - np.eye(3)[y]).T @ X / len(X) + l2 * W
        W, before = W - gradient / (smoothness + l2) + 0.5 * (W - before), W
    np.testing.assert_allclose(found.points[found.winner.run], W.ravel(), rtol=1e-9)
    best = exact(C=1 / (l2 * len(X)), fit_intercept=False).fit(X, y).coef_
    gap = loss(W, X, y) - loss(best, X, y) + l2 / 2 * ((W**2).sum() - (best**2).sum())
    assert found.trajectories["gap"][-1] == pytest.approx(gap, rel=1e-9)
    assert found.runs["validation_loss"][0] == pytest.approx(loss(W, *held), rel=1e-9)
    assert found.runs["validation_accuracy"][0] == np.mean((held[0] @ W.T).argmax(1) == held[1])


@pytest.mark.parametrize(("classes", "rows"), [(2, 1500), (2, 3001), (3, 1500)])
@pytest.mark.parametrize("constant", [9, 1.7e9, 1.7e12])
def test_a_constant_column_gets_no_weight(classes, rows, constant):
    X, y = (part[:rows] for part in embeddings(classes))
    model = LogisticRegression(tol=1e-12).fit(np.c_[X, np.full(rows, constant)], y)
    later = model.predict_proba(np.c_[X, np.full(rows, 2 * constant)])
    np.testing.assert_allclose(later, exact().fit(X, y).predict_proba(X), atol=1e-4)


def test_without_a_penalty_sparse_categories_reach_their_infimum():
    random = np.random.default_rng(0)
    groups = np.repeat(np.arange(60), 10)
    y = (groups + random.integers(2, size=600)) % 12
    counts = np.zeros((60, 12))
    np.add.at(counts, (groups, y), 1)
    X = np.c_[np.eye(60)[groups], np.full(600, 2024)]
    with pytest.warns(ConvergenceWarning, match="separable"):
        model = LogisticRegression(C=np.inf).fit(X, y)
    np.testing.assert_allclose(model.predict_proba(X), counts[groups] / 10, atol=1e-4)


def test_what_resampling_leaves_is_fitted():
    blank = LogisticRegression().fit(np.zeros((4, 2)), [0, 0, 0, 1])
    np.testing.assert_allclose(blank.predict_proba([[1, 2]]), [[0.75, 0.25]])
    for label in (0, 1):
        lone = LogisticRegression().fit([[1], [2]], [0, 1], np.eye(2)[label])
        np.testing.assert_allclose(lone.predict_proba([[5]]), np.eye(2)[[label]], atol=1e-300)


def test_a_callback_scores_the_fitted_model():
    monitor = pytest.importorskip("sklearn.callback").ScoringMonitor(scoring="accuracy")
    model = LogisticRegression().set_callbacks(monitor).fit(*IRIS)
    assert monitor.get_logs().data[-1]["accuracy"] == model.score(*IRIS)


@pytest.mark.skipif(sys.platform != "linux", reason="it sets a limit on the address space")
def test_more_rows_and_classes_than_the_memory_holds_are_a_memory_error():
    code = """
import resource, numpy as np
from ahb.sklearn import LogisticRegression
resource.setrlimit(resource.RLIMIT_AS, (2_560_000_000,) * 2)
LogisticRegression().fit(np.arange(100_000.0)[:, None] % 7, np.arange(100_000) % 2000)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 1 and "MemoryError: 100000 rows" in done.stderr
