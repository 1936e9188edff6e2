"""The Python package on arrays in memory, with their conversion counted."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ahb import Average, minimize, study
from ahb.sklearn import LogisticRegression

from . import grid
from .common import Ahb, Array, Data, Ratio, in_turns, require_agreement
from .fit import LIMIT, ROUNDS, target
from .fit_peers import Task, fastest_setting, in_memory
from .grid_peers import AVERAGINGS, EVERY

FITTED = ["dense", "counts", "a9a"]
ITERATIONS = 1000


def compare_fit(ahb: Ahb, data: Data) -> Iterator[Ratio]:
    task, name = Task(1, True), data.path.name
    goal, is_dense = target(data, task), data.signed.nnz > 0.9 * np.prod(data.signed.shape)
    fit = partial(LogisticRegression().fit, *data.arrays(is_dense))
    if not task.value(data, np.append(fit().coef_, fit().intercept_)) <= goal:
        raise SystemExit(f"the package's fit on {name} is too far above the optimum")
    peers = [peer for peer in in_memory(data, task, ahb.is_quick) if peer.library == "scikit-learn"]
    if solver := fastest_setting(peers, data, goal, LIMIT):
        times = in_turns([partial(solver.solve, *data.arrays(solver.is_dense)), fit], ROUNDS)
        yield Ratio("Python: LogisticRegression", name, str(solver), times[0], times[1], 2)


def compare_study(ahb: Ahb, data: Data) -> Iterator[Ratio]:
    problem = {"kind": "logreg", "data": data.arrays(False), "l2": "L/100000"}
    steps = [f"{step}/L" for step in grid.STEPS]
    method = {"kind": "heavy-ball", "alpha": steps, "beta": grid.BETAS, "averaging": AVERAGINGS}

    def ours() -> Array:
        found = study(
            iterations=ITERATIONS,
            record={"every": EVERY},
            problem=problem,
            method=method,
            progress=False,
        )
        return np.sort(found.trajectories["value"])

    times = in_turns(
        [partial(ahb.study, grid.spec(data.path, ITERATIONS)), ours], ahb.rounds(3) + 1
    )
    require_agreement("the study", ours(), np.sort(ahb.values(AVERAGINGS), axis=None), 1e-9)
    yield Ratio("Python: study", data.path.name, "the command", times[0], times[1], 1)


def compare_loops() -> Iterator[Ratio]:
    weights = np.random.default_rng(0).normal(size=10**7).astype(np.float32)
    mean, average, scratch = weights / 2, Average("ema:0.999"), np.empty_like(weights)
    average.update(mean)

    def in_place() -> None:
        np.subtract(weights, mean, out=scratch)
        np.multiply(scratch, 0.001, out=scratch)
        np.add(mean, scratch, out=mean)

    times = in_turns([in_place, partial(average.update, weights)], 20)
    require_agreement("the average", average.value, mean, 1e-5)
    yield Ratio("Python: Average.update", "10⁷ f32", "NumPy, in place", times[0], times[1], 1)

    scales, start = np.linspace(1e-3, 1, 1000), np.ones(1000)

    def function(x: Array) -> tuple[float, Array]:
        gradient = scales * x
        return gradient.dot(x) / 2, gradient

    def loop() -> Array:
        x = previous = start
        for _ in range(ITERATIONS - 1):
            x, previous = x - 0.5 * function(x)[1] + 0.9 * (x - previous), x
        return x

    run = partial(minimize, function, start, jac=True, alpha=0.5, maxiter=ITERATIONS, gtol=0)
    require_agreement("the minimum", run().x, loop(), 1e-9)
    times = in_turns([loop, run], 20)
    yield Ratio("Python: minimize", "n = 1000", "the loop in NumPy", times[0], times[1], 1)
