"""The solvers that `ahb fit` is measured against, and the search for their best settings."""

import multiprocessing
import shutil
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
class Task:
    c: float = 1.0
    has_intercept: bool = False

    def __str__(self) -> str:
        return f"C = {self.c:g}{', intercept' if self.has_intercept else ''}"

    def value(self, data: Data, x: Array) -> float:
        return data.value(x, 1 / (self.c * len(data.signs)))


@dataclass(frozen=True)
class Peer:
    task: Task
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
        """The weights, and then the intercept if there is one."""
        l2, tolerance = 1 / (self.task.c * len(labels)), self.tolerance
        if self.library == "scikit-learn":
            solver, _, form = self.solver.partition(" ")
            model = LogisticRegression(
                C=self.task.c,
                solver=solver,
                dual=bool(form),
                tol=tolerance,
                max_iter=100_000,
                random_state=0,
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
            model.set_params(fit_intercept=self.task.has_intercept).fit(features, labels)
        return np.append(model.coef_, model.intercept_ if self.task.has_intercept else [])

    def from_file(self, path: Path, model: Path) -> Array:
        if self.library != "liblinear":
            return self.solve(*self.prepare(path))
        train, kind = self.solver.split(" -s ")
        options = ["-q", "-s", kind, "-c", str(self.task.c), "-e", str(self.tolerance)]
        options += ["-B", "1", "-R"] if self.task.has_intercept else []
        subprocess.run([train, *options, path, model], check=True)
        header, weights = model.read_text().split("\nw\n")
        first, second = map(float, header.split("label")[1].split()[:2])
        x: Array = np.array(weights.split(), dtype=float)
        return x if first > second else -x


def in_memory(data: Data, task: Task, is_quick: bool) -> Iterator[Peer]:
    """The likely winners first, so that the others can be cut short. A quick run has only those."""
    rows, features = data.signed.shape
    is_narrow, is_full = features <= NARROW, data.signed.nnz > rows * features / 20
    for is_dense in [True] * (is_narrow and is_full) + [False] * (
        not (is_quick and is_narrow and is_full)
    ):
        solvers = ["newton-cholesky"] * is_narrow + ["newton-cg"]
        # scikit-learn's liblinear penalises the intercept.
        solvers += [] if task.has_intercept else ["liblinear", "liblinear dual"]
        for solver in solvers + ["lbfgs", "sag"] * (not is_quick):
            yield Peer(task, "scikit-learn", solver, is_dense)
        for solver in [] if is_quick else ["qning-miso", "catalyst-miso", "qning-ista"]:
            yield Peer(task, "cyanure", solver, is_dense)
        for solver in [] if is_quick else ["irls-ls"] * is_narrow + ["lbfgs"]:
            yield Peer(task, "glum", solver, is_dense)


def programs(task: Task) -> list[Peer]:
    """liblinear's own. Only its primal solver, from 2.40 on, has a free intercept."""
    train = next(filter(shutil.which, ["liblinear-train", "train"]), None)
    if train is None:
        return []
    can_exempt = "\n-R" in subprocess.run([train], capture_output=True, text=True).stdout
    kinds = [0] * can_exempt if task.has_intercept else [0, 7]
    return [Peer(task, "liblinear", f"{train} -s {kind}") for kind in kinds]


def _loosest(peer: Peer, data: Data, target: float, limit: float, out: Connection) -> None:
    model = data.scratch / "peer-model"
    prepared = None if peer.library == "liblinear" else data.arrays(peer.is_dense)

    def reaches(index: int) -> bool:
        trial = replace(peer, tolerance=float(TOLERANCES[index]))
        # The alarm ends this process: nothing else can stop a solver in mid-call.
        signal.setitimer(signal.ITIMER_REAL, limit)
        started = time.perf_counter()
        x = trial.solve(*prepared) if prepared else trial.from_file(data.path, model)
        seconds = time.perf_counter() - started
        signal.setitimer(signal.ITIMER_REAL, 0)
        if is_reached := peer.task.value(data, x) <= target:
            out.send((seconds, trial))
        return is_reached

    # A decade at a time, and then the half decade before.
    if first := next(filter(reaches, range(1, len(TOLERANCES), 2)), None):
        reaches(first - 1)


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
        while receiver.poll():
            found.append(receiver.recv())
            limit = min(limit, 1.5 * found[-1][0] + 0.1)
    return min(found, key=lambda entry: entry[0])[1] if found else None
