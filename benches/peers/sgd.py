"""Averaged SGD on one thread, beside scikit-learn's and a loop in NumPy.

A time is that of a long run less that of a short one, so neither side's preparation counts.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.linear_model import SGDClassifier
from sklearn.preprocessing import normalize
from threadpoolctl import threadpool_limits

from ahb import Study, study

from .common import NARROW, Ahb, Array, Data, Ratio, fastest, in_turns, require_agreement

L2, LARGEST_STEP = 1e-4, 0.05
BETAS = [0.0, 0.5, 0.9, 0.95]
# A long run goes on for about this many seconds.
LONG = 1.0
TEXTS = ["counts", "newsgroups"]
MUSTS = {"counts": 1.5, "newsgroups": 1.5, "a9a": 3}
# Batches, runs and floors where our lead is least: a lone run, and large batches of wide rows.
EDGES = {"dense": [(1, 1, 1.0)], "counts": [(512, 1, 1.5), (512, 52, 1.5)]}
PEER = "SGDClassifier(average=True), a run each"


@dataclass(frozen=True)
class Work:
    """Cyclic batches, with the mean from the first step on. More than eight runs have momentum."""

    rows: Any
    labels: Array
    runs: int = 8
    batch: int = 1

    @staticmethod
    def of(data: Data) -> "Work":
        """Rows that are not one-hot get the length 1."""
        rows, labels = data.arrays(data.signed.nnz > 0.9 * np.prod(data.signed.shape))
        is_one_hot = np.ptp(np.abs(data.signed.data)) == 0
        return Work(rows if is_one_hot else normalize(rows), labels)

    def ours(self, epochs: int) -> Study:
        betas = BETAS if self.runs > 8 else [0.0]
        alphas = list(np.geomspace(LARGEST_STEP, 1e-4, self.runs // len(betas)))
        method = {"kind": "heavy-ball", "second_point": "gradient-step", "averaging": "from:1"}
        problem = {"kind": "logreg", "data": (self.rows, self.labels), "sampling": "cyclic"}
        return study(
            iterations=self.steps(epochs),
            record={"points": 2},
            keep_points="all" if self.runs <= 8 else "none",
            problem=problem | {"l2": L2, "batch": self.batch},
            method=method | {"alpha": alphas, "beta": betas},
            threads=1,
            progress=False,
        )

    def steps(self, epochs: int) -> int:
        return epochs * len(self.labels) // self.batch

    def theirs(self, epochs: int) -> Array:
        """One run."""
        return self._sklearn(epochs) if self.batch == 1 else self._numpy(epochs, 1)[:, 0]

    def _sklearn(self, epochs: int) -> Array:
        model = SGDClassifier("log_loss", alpha=L2, average=True, fit_intercept=False, tol=None)
        model.set_params(learning_rate="constant", eta0=LARGEST_STEP, shuffle=False)
        return np.asarray(model.set_params(max_iter=epochs).fit(self.rows, self.labels).coef_[0])

    def _numpy(self, epochs: int, runs: int) -> Array:
        rows = self.rows
        if scipy.sparse.issparse(rows) and rows.shape[1] <= NARROW:
            rows = rows.toarray()
        x, mean = np.zeros((2, rows.shape[1], runs))
        for k in range(self.steps(epochs)):
            chosen = np.arange(k * self.batch, (k + 1) * self.batch) % len(self.labels)
            batch, signs = rows[chosen], self.labels[chosen, None]
            slopes = signs * (LARGEST_STEP / self.batch) / (1 + np.exp(signs * (batch @ x)))
            x *= 1 - LARGEST_STEP * L2
            x += batch.T @ slopes
            mean += (x - mean) / (k + 1)
        return np.asarray(mean)

    def require_agreement(self, name: str) -> None:
        found = replace(self, runs=1).ours(1)
        require_agreement(f"SGD on {name}", found.points[found.winner.run], self.theirs(1), 1e-9)

    def peer(self) -> tuple[str, Callable[[int], object], int]:
        """Its name, its work, and how often that must be done."""
        if self.batch == 1:
            return PEER, self._sklearn, self.runs
        return "batched NumPy", partial(self._numpy, runs=self.runs), 1


def _epochs(runs: list[Callable[[int], object]], rounds: int) -> list[tuple[float, float]]:
    """For each, the time of an epoch and that of its preparation."""
    lengths = []
    for run in runs:
        short, length = fastest(partial(run, 1), 0, 1), 2
        while (extra := fastest(partial(run, length), 0, 1) - short) < LONG / 4:
            length *= 4
        lengths.append(1 + math.ceil((length - 1) * LONG / extra))
    pairs = zip(runs, lengths, strict=True)
    times = in_turns([partial(run, n) for run, length in pairs for n in (1, length)], rounds)
    epochs = np.diff(np.reshape(times, (-1, 2)))[:, 0] / (np.array(lengths) - 1)
    # On a busy machine the long run can even be the faster.
    epochs[epochs <= 0] = np.nan
    return [(epoch, short - epoch) for epoch, short in zip(epochs, times[::2], strict=True)]


def _ratio(work: Work, name: str, rounds: int, must: float | None = None) -> Ratio:
    peer, theirs, repeats = work.peer()
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        work.require_agreement(name)
        (slow, _), (fast, prepared) = _epochs([theirs, work.ours], rounds)
    label = f"an epoch of SGD, batch {work.batch}, runs: {work.runs}"
    return Ratio(label, f"{name} (L and f*: {prepared:.2f} s)", peer, repeats * slow, fast, must)


def _widened(work: Work) -> Work:
    """Each entry goes to one of ten columns in its own column's place."""
    rows = work.rows
    columns = 10 * rows.indices + np.random.default_rng(0).integers(10, size=rows.nnz)
    shape = (rows.shape[0], 10 * rows.shape[1])
    return replace(work, rows=scipy.sparse.csr_matrix((rows.data, columns, rows.indptr), shape))


def compare(ahb: Ahb, data: Data) -> Iterator[Ratio]:
    name, work = data.path.name, Work.of(data)
    for runs in (8, 52):
        yield _ratio(replace(work, runs=runs), name, ahb.rounds(2) + 1, MUSTS.get(name))
    for batch, runs, must in EDGES.get(name, []):
        yield _ratio(replace(work, runs=runs, batch=batch), name, ahb.rounds(2) + 1, must)
    if name in TEXTS:
        (usual, _), (wide, _) = _epochs([work.ours, _widened(work).ours], ahb.rounds(2) + 1)
        yield Ratio("an epoch of SGD, ten times the columns", name, "our own", usual, wide, 0.5)


def cliffs(data: Data) -> Iterator[Ratio]:
    work = Work.of(data)
    for batch in (1, 16, 256, 4096):
        for runs in (1, 52, 500) if batch in (1, 4096) else (1, 52):
            yield _ratio(replace(work, runs=runs, batch=batch), data.path.name, 2)
