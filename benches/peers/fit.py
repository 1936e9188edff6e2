"""From a file to a model within 1e-8 of the optimum.

Each peer gets the loosest tolerance that reaches that gap, which only hindsight can give it.
ahb gets no such help: it stops on its own certificate.
"""

import json
import shutil
import subprocess
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression

from .common import Ahb, Array, Data, Ratio, fastest

GAP = 1e-8
TOLERANCES = 10 ** -np.arange(1, 10, 0.5)
SOLVERS = ["lbfgs", "liblinear", "newton-cg", "newton-cholesky", "sag"]


def scikit_learn(path: Path, c: float, solver: str, tolerance: float) -> Array:
    features, labels = load_svmlight_file(path)
    features.indices = features.indices.astype(np.int32)
    features.indptr = features.indptr.astype(np.int32)
    model = LogisticRegression(
        C=c, solver=solver, tol=tolerance, fit_intercept=False, max_iter=10_000, random_state=0
    )
    with warnings.catch_warnings(action="ignore"):
        weights: Array = model.fit(features, labels).coef_[0]
    return weights


def liblinear(train: str, path: Path, model: Path, c: float, kind: str, tolerance: float) -> Array:
    options = ["-q", "-s", kind, "-c", repr(c), "-e", str(tolerance)]
    subprocess.run([train, *options, path, model], check=True)
    header, weights = model.read_text().split("\nw\n")
    first, second = map(float, header.split("label")[1].split()[:2])
    x: Array = np.array(weights.split(), dtype=float)
    return x if first > second else -x


def compare(ahb: Ahb, data: Data, divisor: int, must: float) -> Ratio:
    l2, model = data.smoothness / divisor, ahb.scratch / "model"
    c = 1 / (l2 * data.signed.shape[0])
    optimum = data.value(scikit_learn(data.path, c, "newton-cholesky", 1e-13), l2)

    def settings() -> Iterator[tuple[str, Callable[[float], Array]]]:
        for solver in SOLVERS:
            yield f"scikit-learn, {solver}", partial(scikit_learn, data.path, c, solver)
        train = shutil.which("liblinear-train") or shutil.which("train")
        if train is None:
            print("  liblinear's train is not installed, and is left out")
            return
        for kind in ("0", "7"):
            yield f"liblinear -s {kind}", partial(liblinear, train, data.path, model, c, kind)

    peers: dict[str, Callable[[], object]] = {}
    for peer, solve in settings():
        enough = (each for each in TOLERANCES if data.value(solve(each), l2) - optimum <= GAP)
        if (tolerance := next(enough, None)) is not None:
            peers[peer] = partial(solve, tolerance)
    winner = min(peers, key=lambda peer: fastest(peers[peer], 0.5))

    fit = partial(ahb.run, "fit", data.path, "--l2", l2, "--tol", GAP, "--model", model)
    theirs, ours = np.min([[fastest(peers[winner]), fastest(fit)] for _ in range(3)], axis=0)
    gap = data.value(np.array(json.loads(model.read_text())["weights"]), l2) - optimum
    if not gap <= GAP:
        raise SystemExit(f"the fit on {data.path.name} is {gap:.1e} above the optimum")
    return Ratio(f"file to model, l2 = L/{divisor}", data.path.name, winner, theirs, ours, must)
