"""What the comparisons share: the data, the clock and the two ways to run ahb."""

import json
import os
import shutil
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import svds
from sklearn.datasets import load_svmlight_file

Array = NDArray[np.float64]

# Up to this many features, peers also get dense rows and may factorise.
NARROW = 2048


def load(path: Path) -> tuple[Any, Array]:
    """The rows, and the labels as ±1."""
    features, labels = load_svmlight_file(path)
    features.indices = features.indices.astype(np.int32)
    features.indptr = features.indptr.astype(np.int32)
    return features, np.where(labels == labels.max(), 1.0, -1.0)


@dataclass(frozen=True)
class Ratio:
    """One line of the result: both times in seconds, and the ratio that must be reached."""

    work: str
    data: str
    peer: str
    theirs: float
    ours: float
    must: float | None


@dataclass(frozen=True)
class Data:
    """A data set whose rows are multiplied by their labels, so that a margin is `signed @ x`."""

    path: Path
    scratch: Path
    signs: Array
    signed: Any
    smoothness: float

    @staticmethod
    def load(path: Path, scratch: Path) -> "Data":
        features, signs = load(path)
        signed = scipy.sparse.csr_array(features.multiply(signs[:, None]))
        signed.indices = signed.indices.astype(np.int32)
        signed.indptr = signed.indptr.astype(np.int32)
        largest = svds(signed, k=1, return_singular_vectors=False, random_state=0)[0]
        return Data(path, scratch, signs, signed, float(largest**2 / (4 * len(signs))))

    def arrays(self, is_dense: bool) -> tuple[Any, Array]:
        """The rows and the labels, as the solvers take them."""
        features = scipy.sparse.csr_matrix(self.signed, copy=True)
        features.data *= np.repeat(self.signs, np.diff(features.indptr))
        return features.toarray() if is_dense else features, self.signs

    def value(self, x: Array, l2: float) -> float:
        """If `x` has one number more than there are features, that is the intercept."""
        weights, intercept = x[: self.signed.shape[1]], x[self.signed.shape[1] :].sum()
        margins = self.signed @ weights + intercept * self.signs
        return float(np.logaddexp(0, -margins).mean() + l2 / 2 * weights @ weights)


def fastest(work: Callable[[], object], seconds: float = 1.0, least: int = 3) -> float:
    """The shortest of repeated runs: on a shared machine, noise only ever adds time."""
    times: list[float] = []
    while len(times) < least or sum(times) < seconds:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def rest() -> None:
    """The threads of BLAS spin for a while after their work, and would take a core from ours."""
    time.sleep(0.2)


def in_turns(works: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """The shortest time of each. All run equally often, so a slow spell cannot favour one."""
    times = [[fastest(work, 0, 1) for work in works] for _ in range(rounds)]
    return [float(time) for time in np.min(times, axis=0)]


def require_agreement(what: str, ours: Any, theirs: Any, tolerance: float) -> None:
    error = np.max(np.abs(np.subtract(ours, theirs))) / np.max(np.abs(theirs))
    if not error <= tolerance:
        raise SystemExit(f"{what}: ahb and its peer differ by {error:.1e}")


@dataclass(frozen=True)
class Ahb:
    """The built program, a folder for what the comparisons write, and how thorough they are."""

    program: Path
    scratch: Path
    is_quick: bool

    def rounds(self, usual: int) -> int:
        return 1 if self.is_quick else usual

    def run(self, *arguments: object) -> str:
        command = [str(self.program), *map(str, arguments)]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    def study_arguments(self, spec: str) -> list[str | Path]:
        """Of a study that begins afresh."""
        (self.scratch / "grid.toml").write_text(spec)
        shutil.rmtree(self.scratch / "grid", ignore_errors=True)
        return ["run", self.scratch / "grid.toml", "--out", self.scratch / "grid"]

    def study(self, spec: str, threads: int = 2) -> None:
        self.run(*self.study_arguments(spec), "--threads", threads)

    def values(self, averagings: list[str]) -> Array:
        """Of the last study, indexed by [record, averaging, trajectory]."""
        stored = pl.read_parquet(self.scratch / "grid" / "trajectories" / "*.parquet")
        order = pl.col("averaging").replace_strict(averagings, range(len(averagings)))
        values: Array = stored.sort("iteration", order, "beta", "alpha")["value"].to_numpy()
        return values.reshape(stored["iteration"].n_unique(), len(averagings), -1)

    def criterion(
        self, pattern: str, data: Path | None = None, samples: int = 50, threads: int = 2
    ) -> Callable[[str], float]:
        """Runs the matching benchmarks, and gives the fastest sample of each by its name."""
        home, samples = self.scratch / "criterion", 10 if self.is_quick else samples
        environment = os.environ | {"CRITERION_HOME": str(home), "RAYON_NUM_THREADS": str(threads)}
        if data is not None:
            environment["AHB_BENCH_DATA"] = str(data)
            environment["AHB_BENCH_ANSWERS"] = str(self.scratch / "answers")
        command = ["cargo", "bench", "--quiet", "--profile", "dev", "--bench", "kernels", "--"]
        options = [
            "--warm-up-time",
            "0.1" if self.is_quick else "0.3",
            "--measurement-time",
            str(samples / 25),
            "--sample-size",
            str(samples),
        ]
        subprocess.run(
            [*command, pattern, *options], check=True, capture_output=True, env=environment
        )

        def seconds(name: str) -> float:
            sample = json.loads((home / name / "new" / "sample.json").read_text())
            return float(np.min(np.divide(sample["times"], sample["iters"]))) / 1e9

        return seconds
