"""The estimator beside scikit-learn's fastest solver: embeddings, many classes and predictions."""

import os
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import sklearn.linear_model
from scipy.special import logsumexp
from sklearn.datasets import load_digits
from sklearn.feature_extraction.text import TfidfVectorizer
from threadpoolctl import threadpool_limits

from ahb.sklearn import LogisticRegression

from . import texts
from .common import Ahb, Ratio, in_turns, require_agreement, rest
from .fit_peers import GAP

TOLERANCES = 10 ** -np.arange(3.5, 10, 0.5)
# Under this tolerance, a fit in f32 that no longer improves has met its rounding.
FINE = 1e-7
# Newton's method with a factorisation is tried up to this many weights.
NARROW = 1500
REPEATS = 20


@contextmanager
def on_threads(count: int) -> Iterator[None]:
    before = os.environ.copy()
    os.environ["RAYON_NUM_THREADS"] = str(count)
    with threadpool_limits(count), warnings.catch_warnings(action="ignore"):
        yield
    os.environ.clear()
    os.environ.update(before)


def value(model: Any, rows: Any, labels: Any) -> float:
    weights = model.coef_.astype(float)
    scores = rows.astype(float) @ weights.T + model.intercept_.astype(float)
    if len(weights) == 1:
        scores = np.column_stack([0 * scores, scores])
    losses = logsumexp(scores, axis=1) - scores[np.arange(len(labels)), labels]
    return float((losses.sum() + (weights**2).sum() / (2 * model.C)) / len(labels))


def fastest_peer(rows: Any, labels: Any, c: float) -> tuple[str, Callable[[], Any]]:
    """At its loosest tolerance. Where f32 is too coarse for it, it converts the rows first."""

    def fit(solver: str, kind: Any, tolerance: float) -> Any:
        model = sklearn.linear_model.LogisticRegression(
            C=c, solver=solver, tol=tolerance, max_iter=20_000
        )
        return model.fit(rows.astype(kind, copy=False), labels)

    vectors = 1 if labels.max() == 1 else labels.max() + 1
    solvers = ["newton-cg", "lbfgs"] + ["newton-cholesky"] * bool(rows.shape[1] * vectors <= NARROW)
    goal = value(fit(solvers[0], np.float64, 1e-10), rows, labels) + GAP
    if not value(LogisticRegression(C=c).fit(rows, labels), rows, labels) <= goal:
        raise SystemExit("the estimator's fit is too far above the optimum")

    found: list[tuple[float, str, Callable[[], Any]]] = []
    for solver in solvers:
        for kind in sorted({rows.dtype.name, "float64"}):
            reached = np.inf
            for tolerance in TOLERANCES:
                started = time.perf_counter()
                model = fit(solver, kind, tolerance)
                seconds = time.perf_counter() - started
                before, reached = reached, value(model, rows, labels)
                if reached <= goal:
                    found.append((seconds, solver, partial(fit, solver, kind, tolerance)))
                    break
                is_too_coarse = kind == "float32" and reached == before and tolerance < FINE
                if is_too_coarse or (found and seconds > min(entry[0] for entry in found)):
                    break
    _, solver, work = min(found, key=lambda entry: entry[0])
    return f"scikit-learn, {solver}", work


def tasks(ahb: Ahb) -> Iterator[tuple[str, Any, Any, float, float]]:
    """A name, the rows and labels, C, and the ratio that must be reached."""
    generated = "generated embeddings"
    yield generated, *texts.generated_embeddings(2), 0.01, 1
    yield generated, *texts.generated_embeddings(2), 1, 1.5
    rows, labels = load_digits(return_X_y=True)
    yield "digits", rows, labels, 1, 2
    if ahb.is_quick:
        return
    rows, labels = texts.real_embeddings(ahb.scratch, 40)
    yield "real embeddings", rows, labels % 2, 0.01, 1
    yield "real embeddings", rows, labels % 2, 1, 1.5
    yield "real embeddings", rows, labels, 1, 2
    yield generated, *texts.generated_embeddings(40), 1, 2
    documents, labels = texts.docstrings(20)
    yield "TF-IDF", TfidfVectorizer().fit_transform(documents), labels, 1, 2


def repeat(work: Callable[[], object]) -> None:
    for _ in range(REPEATS):
        work()


def predictions(name: str, rows: Any, labels: Any) -> Iterator[Ratio]:
    ours, theirs = LogisticRegression().fit(rows, labels), sklearn.linear_model.LogisticRegression()
    # The peer predicts in the precision of the rows, as it would after its own fit.
    theirs.coef_, theirs.intercept_ = (a.astype(rows.dtype) for a in (ours.coef_, ours.intercept_))
    theirs.classes_ = ours.classes_
    for count, part in [("all rows", rows), ("one row", rows[:1])]:
        works = [partial(model.predict_proba, part) for model in (theirs, ours)]
        require_agreement("the probabilities", works[1](), works[0](), 1e-4)
        repeated = [partial(repeat, work) for work in works]
        their_time, _, our_time = np.divide(in_turns([repeated[0], rest, repeated[1]], 3), REPEATS)
        yield Ratio(f"predict_proba, {count}", name, "scikit-learn", their_time, our_time, 1)


def compare(ahb: Ahb) -> Iterator[Ratio]:
    for name, given, labels, c, must in tasks(ahb):
        for kind in ["float64"] if ahb.is_quick else ["float32", "float64"]:
            rows = given.astype(kind)
            with on_threads(2):
                peer, theirs = fastest_peer(rows, labels, c)
            for threads in [2] if ahb.is_quick else [1, 2]:
                data = f"{name}, {labels.max() + 1} classes, {kind}, threads: {threads}"
                with on_threads(threads):
                    ours = partial(LogisticRegression(C=c).fit, rows, labels)
                    their_time, _, our_time = in_turns([theirs, rest, ours], 2 + ahb.rounds(3))
                    yield Ratio(f"estimator, C = {c:g}", data, peer, their_time, our_time, must)
                    yield from predictions(data, rows, labels) if c == 1 else []
