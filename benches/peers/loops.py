"""Studies beside the loop that a user would write: all runs together, each with a moving average.

A time is that of a long run less that of a short one, so neither side's set-up counts.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.io
import scipy.sparse
from threadpoolctl import threadpool_limits

import ahb

from .common import Array, Ratio, fastest, in_turns, require_agreement

jax.config.update("jax_enable_x64", True)

BETA, DECAY, L2 = 0.9, 0.99, 1e-3
SHORT = 3
# A long run goes on for about this many seconds.
LONG = 0.5


@dataclass(frozen=True, eq=False)
class Work:
    """`gradient(xp, data, x, k)` is written for NumPy and JAX alike. `x` has a row for each run."""

    problem: dict[str, Any]
    data: Any
    gradient: Callable[[Any, Any, Any, Any], Any]
    start: Array
    largest_step: float
    runs: int = 52
    # Sparse rows are slow in JAX, and the user's own function is in NumPy.
    suits_jax: bool = True

    def steps(self) -> Array:
        return self.largest_step * np.geomspace(1e-3, 1, self.runs + 1)[1:]

    def study(self, iterations: int) -> Array:
        method = {"kind": "heavy-ball", "second_point": "gradient-step", "beta": BETA}
        found = ahb.study(
            iterations=iterations,
            record={"points": 2},
            tune_by="final",
            keep_points="all" if iterations == SHORT + 1 else "none",
            problem=self.problem,
            method=method | {"alpha": self.steps(), "averaging": ["none", f"ema:{DECAY}"]},
            progress=False,
        )
        return np.array([found.points[run] for run in found.runs["run"] if run in found.points])

    def numpy(self, iterations: int, threads: int) -> Array:
        x, alpha = np.tile(self.start, (self.runs, 1)), self.steps()[:, None]
        mean, velocity = x.copy(), np.zeros_like(x)
        with threadpool_limits(threads):
            for k in range(iterations):
                velocity *= BETA
                velocity -= alpha * self.gradient(np, self.data, x, k)
                x += velocity
                mean += (1 - DECAY) * (x - mean)
        return np.vstack([mean, x])

    def jax(self, iterations: int) -> Array:
        return np.array(_compiled(self)(iterations))

    def peers(self) -> dict[str, Callable[[int], Array]]:
        found: dict[str, Callable[[int], Array]] = {
            "NumPy on one thread": partial(self.numpy, threads=1),
            "NumPy": partial(self.numpy, threads=2),
        }
        return found | ({"JAX": self.jax} if self.suits_jax else {})


@cache
def _compiled(work: Work) -> Callable[[int], Any]:
    def run(data: Any, iterations: Any) -> Any:
        def step(k: Any, state: Any) -> Any:
            x, velocity, mean = state
            velocity = BETA * velocity - work.steps()[:, None] * work.gradient(jnp, data, x, k)
            return x + velocity, velocity, mean + (1 - DECAY) * (x + velocity - mean)

        x = jnp.tile(work.start, (work.runs, 1))
        x, _, mean = jax.lax.fori_loop(0, iterations, step, (x, jnp.zeros_like(x), x))
        return jnp.vstack([mean, x])

    return partial(jax.jit(run), jax.device_put(work.data))


def _batch(xp: Any, arrays: Any, k: Any, batch: int | None) -> Any:
    """Cyclic, so that both sides take the same rows, but gathered as random ones would be."""
    if batch is None:
        return arrays
    chosen = (k * batch + xp.arange(batch)) % arrays[0].shape[0]
    return [array[chosen] for array in arrays]


def _regression(kind: str, rows: Any, labels: Any, batch: int | None) -> dict[str, Any]:
    problem = {"kind": kind, "data": (rows, labels), "l2": L2}
    return problem | ({"batch": batch, "sampling": "cyclic"} if batch else {})


def _rows(count: int, columns: int, per_row: int | None = None) -> Any:
    """Of about the length 1. Sparse ones are skewed, as words are."""
    random = np.random.default_rng(count)
    if per_row is None:
        return random.normal(size=(count, columns)) / math.sqrt(columns)
    places = (columns * random.random(count * per_row) ** 3).astype(np.int32)
    values = random.normal(size=len(places)) / math.sqrt(per_row)
    rows = np.repeat(np.arange(count, dtype=np.int32), per_row)
    return scipy.sparse.csr_array((values, (rows, places)), (count, columns))


def _scores(rows: Any, vectors: int) -> Array:
    random = np.random.default_rng(1)
    noise = random.gumbel(size=(rows.shape[0], vectors))
    return np.asarray(rows @ random.normal(size=(rows.shape[1], vectors)) + noise)


def _quadratic_gradient(_: Any, data: Any, x: Any, __: Any) -> Any:
    return x @ data[0] - data[1]


def least_squares(count: int, columns: int, runs: int = 52) -> Work:
    """The peer forms the Hessian once."""
    rows = _rows(count, columns)
    labels = _scores(rows, 1)[:, 0]
    data = (rows.T @ rows / count + L2 * np.eye(columns), labels @ rows / count)
    problem = _regression("least-squares", rows, labels, None)
    return Work(problem, data, _quadratic_gradient, np.zeros(columns), 1.0, runs)


def quadratic(scratch: Path, order: int, runs: int = 52) -> Work:
    rows = _rows(order, order)
    matrix, path = rows.T @ rows, scratch / f"order-{order}.mtx"
    scipy.io.mmwrite(path, matrix, symmetry="symmetric", precision=17)
    problem = {"kind": "matrix", "file": str(path)}
    return Work(problem, (matrix, np.zeros(order)), _quadratic_gradient, np.ones(order), 0.2, runs)


def logistic(shape: tuple[int, ...], batch: int | None, runs: int = 52) -> Work:
    rows = _rows(*shape)
    labels = np.where(np.diff(_scores(rows, 2))[:, 0] > 0, 1.0, -1.0)

    def gradient(xp: Any, data: Any, x: Any, k: Any) -> Any:
        rows, signs = _batch(xp, data, k, batch)
        return L2 * x - (signs / len(signs) / (1 + xp.exp(signs * (x @ rows.T)))) @ rows

    problem, is_dense = _regression("logreg", rows, labels, batch), isinstance(rows, np.ndarray)
    return Work(problem, (rows, labels), gradient, np.zeros(rows.shape[1]), 0.1, runs, is_dense)


def softmax(shape: tuple[int, ...], classes: int, batch: int | None, runs: int = 52) -> Work:
    rows = _rows(*shape)
    labels = _scores(rows, classes).argmax(axis=1)

    def gradient(xp: Any, data: Any, x: Any, k: Any) -> Any:
        rows, own = _batch(xp, data, k, batch)
        scores = (x.reshape(runs * classes, -1) @ rows.T).reshape(runs, classes, -1)
        odds = xp.exp(scores - scores.max(axis=1, keepdims=True))
        slopes = odds / odds.sum(axis=1, keepdims=True) - own.T
        return L2 * x + (slopes.reshape(runs * classes, -1) @ rows).reshape(runs, -1) / len(own)

    problem, start = _regression("logreg", rows, labels, batch), np.zeros(classes * rows.shape[1])
    data = (rows, np.eye(classes)[labels])
    return Work(problem, data, gradient, start, 0.1, runs, isinstance(rows, np.ndarray))


def function(variables: int, runs: int = 52) -> Work:
    curvatures = np.geomspace(1e-3, 1, variables)

    def own(x: Array) -> tuple[Array, Array]:
        slopes = curvatures * x
        return (slopes * x).sum(axis=-1) / 2, slopes

    start = np.ones(variables)
    problem = {"kind": "function", "function": own, "start": start, "vectorized": True}
    return Work(problem, None, lambda _, __, x, ___: own(x)[1], start, 1.0, runs, False)


def _length(run: Callable[[int], object]) -> int:
    run(SHORT)
    short, length = fastest(partial(run, SHORT), 0, 1), 4 * SHORT
    while (extra := fastest(partial(run, length), 0, 1) - short) < max(LONG, short) / 3:
        length *= 4
    return SHORT + math.ceil((length - SHORT) * max(LONG, short) / extra)


def ratios(title: str, shape: str, work: Work, must: float | None, rounds: int) -> Iterator[Ratio]:
    peers = work.peers()
    expected = work.study(SHORT + 1)
    for peer, run in peers.items():
        require_agreement(f"{peer} on {title}", expected, run(SHORT + 1), 1e-9)
    runs = [work.study, *peers.values()]
    lengths = np.array([_length(run) for run in runs])
    pairs = zip(runs, lengths, strict=True)
    times = in_turns([partial(run, int(n)) for run, long in pairs for n in (SHORT, long)], rounds)
    steps = np.diff(np.reshape(times, (-1, 2)))[:, 0] / (lengths - SHORT)
    # On a busy machine the long run can even be the faster.
    ours, *theirs = np.where(steps > 0, steps, np.nan)
    title = f"a step of {title}, runs: {work.runs}"
    yield Ratio(title, shape, "batched NumPy", min(theirs[:2]), ours, must)
    if min(theirs) < min(theirs[:2]):
        yield Ratio(title, shape, "JAX", min(theirs), ours, must and 1)


Contest = tuple[str, str, Callable[[int], Work], float | None]


def contests(scratch: Path) -> list[Contest]:
    """Each has its floor for 52 runs."""
    return [
        ("least squares", "40,000 × 90", partial(least_squares, 40_000, 90), 1),
        ("a dense quadratic", "n = 700", partial(quadratic, scratch, 700), 2),
        ("10 classes, batch 64", "5,000 × 150", partial(softmax, (5000, 150), 10, 64), 2),
        ("10 classes", "5,000 × 150", partial(softmax, (5000, 150), 10, None), 2),
        ("2 classes, batch 4,096", "50,000 × 200", partial(logistic, (50_000, 200), 4096), 1.5),
        ("one's own function", "2,000 variables", partial(function, 2000), 1),
    ]


OTHER_SHAPES: list[Contest] = [
    ("least squares", "300 × 1,000", partial(least_squares, 300, 1000), None),
    ("least squares", "3,000 × 600", partial(least_squares, 3000, 600), None),
    ("2 classes", "200 × 8", partial(logistic, (200, 8), None), None),
    ("2 classes", "500 × 3,000", partial(logistic, (500, 3000), None), None),
    ("2 classes, batch 32", "500 × 3,000", partial(logistic, (500, 3000), 32), None),
    ("3 classes", "150 × 4", partial(softmax, (150, 4), 3, None), None),
    ("10 classes", "5,000 × 5,000, sparse", partial(softmax, (5000, 5000, 30), 10, None), None),
    ("one's own function", "10 variables", partial(function, 10), None),
    ("one's own function", "20,000 variables", partial(function, 20_000), None),
]


def compare(scratch: Path, rounds: int) -> Iterator[Ratio]:
    for title, shape, make, must in contests(scratch):
        yield from ratios(title, shape, make(52), must, rounds)


def cliffs(scratch: Path) -> Iterator[Ratio]:
    chosen = [(contest, runs) for contest in contests(scratch) for runs in (1, 500)]
    chosen += [(contest, runs) for contest in OTHER_SHAPES for runs in (1, 52)]
    for (title, shape, make, _), runs in chosen:
        yield from ratios(title, shape, make(runs), None, 2)
