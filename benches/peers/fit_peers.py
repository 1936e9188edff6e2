"""The solvers that `ahb fit` is measured against, and the search for their best settings."""

import multiprocessing
import signal
import subprocess
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
from cyanure.estimators import Classifier
from glum import GeneralizedLinearRegressor
from sklearn.linear_model import LogisticRegression

from .common import NARROW, Array, Data, load

GAP = 1e-8
TOLERANCES = 10 ** -np.arange(1, 13, 0.5)


@dataclass(frozen=True)
class Peer:
    library: str
    solver: str
    is_dense: bool = False
    tolerance: float = 0.0

    def __str__(self) -> str:
        return f"{self.library}, {self.solver}{', dense' if self.is_dense else ''}"

    def prepare(self, path: Path) -> tuple[Any, Array]:
        features, labels = load(path)
        return features.toarray() if self.is_dense else features, labels

    def solve(self, features: Any, labels: Array) -> Array:
        """At C = 1."""
        l2, tolerance = 1 / len(labels), self.tolerance
        if self.library == "scikit-learn":
            solver, _, form = self.solver.partition(" ")
            model = LogisticRegression(
                solver=solver, dual=bool(form), tol=tolerance, max_iter=100_000, random_state=0
            )
        elif self.library == "cyanure":
            model = Classifier(
                loss="logistic", lambda_1=l2, solver=self.solver, tol=tolerance, max_iter=10_000
            ).set_params(verbose=False, duality_gap_interval=3, n_threads=2)
        else:
            labels = (labels + 1) / 2
            model = GeneralizedLinearRegressor(
                family="binomial", alpha=l2, solver=self.solver, gradient_tol=tolerance
            ).set_params(max_iter=10_000)
        with warnings.catch_warnings(action="ignore"):
            return np.ravel(model.set_params(fit_intercept=False).fit(features, labels).coef_)

    def from_file(self, path: Path, model: Path) -> Array:
        if self.library != "liblinear":
            return self.solve(*self.prepare(path))
        train, kind = self.solver.split(" -s ")
        options = ["-q", "-s", kind, "-e", str(self.tolerance)]
        subprocess.run([train, *options, path, model], check=True)
        header, weights = model.read_text().split("\nw\n")
        first, second = map(float, header.split("label")[1].split()[:2])
        x: Array = np.array(weights.split(), dtype=float)
        return x if first > second else -x


def in_memory(data: Data) -> Iterator[Peer]:
    """The likely winners first, so that the others can be cut short."""
    is_narrow = data.signed.shape[1] <= NARROW
    for is_dense in (True, False) if is_narrow else (False,):
        if is_narrow:
            yield Peer("scikit-learn", "newton-cholesky", is_dense)
            yield Peer("glum", "irls-ls", is_dense)
        for solver in ("newton-cg", "liblinear", "liblinear dual", "lbfgs", "sag"):
            yield Peer("scikit-learn", solver, is_dense)
        for solver in ("qning-miso", "catalyst-miso", "qning-ista"):
            yield Peer("cyanure", solver, is_dense)
        yield Peer("glum", "lbfgs", is_dense)


def _loosest(peer: Peer, data: Data, target: float, limit: float, out: Connection) -> None:
    model = data.scratch / "peer-model"
    prepared = None if peer.library == "liblinear" else data.arrays(peer.is_dense)
    for tolerance in TOLERANCES:
        trial = replace(peer, tolerance=float(tolerance))
        # The alarm ends this process: nothing else can stop a solver in mid-call.
        signal.setitimer(signal.ITIMER_REAL, limit)
        started = time.perf_counter()
        x = trial.solve(*prepared) if prepared else trial.from_file(data.path, model)
        seconds = time.perf_counter() - started
        signal.setitimer(signal.ITIMER_REAL, 0)
        if data.value(x, 1 / data.signed.shape[0]) <= target:
            out.send((seconds, trial))
            return


def fastest_setting(peers: list[Peer], data: Data, target: float, limit: float) -> Peer | None:
    """Of those that reach `target` within `limit` seconds, each at its loosest tolerance."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    found: list[tuple[float, Peer]] = []
    for peer in peers:
        receiver, sender = context.Pipe(duplex=False)
        process = context.Process(target=_loosest, args=(peer, data, target, limit, sender))
        process.start()
        process.join()
        if receiver.poll():
            found.append(receiver.recv())
            print(f"  {data.path.name}, {peer}: {found[-1][0]:.3f} s", flush=True)
            limit = min(limit, 1.5 * found[-1][0] + 0.1)
    return min(found, key=lambda entry: entry[0])[1] if found else None
