import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import sklearn.linear_model
from sklearn.datasets import load_breast_cancer, load_iris
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from ahb.sklearn import LogisticRegression


@pytest.mark.filterwarnings("default")
@parametrize_with_checks([LogisticRegression()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("class_weight", [None, "balanced", {0: 3}])
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_it_is_scikit_learns_model(class_weight, fit_intercept):
    X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    weights = np.random.default_rng(0).integers(0, 4, len(y))
    shared = dict(C=0.3, class_weight=class_weight, fit_intercept=fit_intercept, tol=1e-14)
    ours = LogisticRegression(**shared).fit(X, y, weights)
    theirs = sklearn.linear_model.LogisticRegression(solver="newton-cholesky", **shared).fit(
        X, y, weights
    )
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)
    assert ours.gap_bound_ <= 1e-14 and list(ours.feature_names_in_) == list(X)


def test_it_is_the_command_to_the_bit(command, data, data_file):
    fitted = command("fit data --intercept -c 2 --model model --json")
    model = pickle.loads(pickle.dumps(LogisticRegression(C=2).fit(*data)))
    assert model.coef_[0].tolist() == fitted["weights"]
    assert (model.intercept_[0], model.gap_bound_) == (fitted["intercept"], fitted["gap_bound"])
    assert (
        model.predict_proba(data[0])[:, 1].tolist()
        == command("predict data --model model --json")["probabilities"]
    )


def forms(rows):
    yield from (rows.astype(kind) for kind in (">f8", "f4", "f2", "i1", ">u4", object))
    yield from (
        np.asfortranarray(rows),
        np.repeat(rows, 2, axis=1)[:, ::2],
        rows.tolist(),
        pd.DataFrame(rows),
    )
    yield np.frombuffer(b"." + rows.tobytes(), offset=1).reshape(rows.shape)
    coo = scipy.sparse.coo_array(rows)
    yield from (coo.asformat(name) for name in ("csr", "csc", "coo", "bsr", "lil", "dok"))
    # Each entry as two halves, with the columns falling.
    csr = scipy.sparse.csr_matrix(rows[:, ::-1])
    for kind in (np.int32, np.int64):
        twice = scipy.sparse.csr_matrix(
            (np.repeat(csr.data / 2, 2), np.repeat(6 - csr.indices, 2), 2 * csr.indptr)
        )
        twice.indices, twice.indptr = twice.indices.astype(kind), twice.indptr.astype(kind)
        yield from (twice, twice.tocoo())


def test_any_real_array_gives_the_same_bits(data):
    expected = LogisticRegression().fit(*data).coef_
    for rows in forms(data[0]):
        np.testing.assert_array_equal(LogisticRegression().fit(rows, data[1]).coef_, expected)


@pytest.mark.parametrize("form", ["csr", "csc", "bsr", "coo"])
@pytest.mark.parametrize("index", [-1, 10**9])
def test_a_broken_sparse_index_is_refused(data, form, index):
    for part in ("row", "col") if form == "coo" else ("indices", "indptr"):
        rows = scipy.sparse.coo_array(data[0]).asformat(form)
        getattr(rows, part)[1] = index
        with pytest.raises(ValueError, match="X is a broken sparse matrix"):
            LogisticRegression().fit(rows, data[1])


def test_it_warns_and_starts_warm(data):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        LogisticRegression(max_iter=1).fit(*data)
    model = LogisticRegression(warm_start=True).fit(*data)
    assert model.n_iter_ > 1 and model.fit(*data).n_iter_ <= 1


def test_it_works_in_a_search_under_joblib_and_one_against_the_rest():
    X, y = load_iris(return_X_y=True)
    pipeline = make_pipeline(StandardScaler(), OneVsRestClassifier(LogisticRegression()))
    search = GridSearchCV(
        pipeline, {"onevsrestclassifier__estimator__C": [1e-3, 100]}, n_jobs=2
    ).fit(X, y)
    assert search.best_score_ > 0.95
