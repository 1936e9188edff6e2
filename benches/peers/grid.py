"""The 312 runs of one data set and l2. ahb is timed as a whole process, from file to Parquet."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from .common import NARROW, Ahb, Array, Data, Ratio, fastest, in_turns, require_agreement
from .grid_peers import AVERAGINGS, EVERY, batched_jax, batched_numpy, one_run

STEPS = 2.0 ** np.arange(-4, 9)
BETAS = [0.9, 0.95, 0.99, 0.999]
# The peers' settings race over this many iterations, and only the winner runs in full.
TRIAL = 20
# The runs with a loop of their own are timed over this many iterations, and scaled.
PART = 200
ROUNDS = 2
MUSTS = {"a9a": 12, "phishing": 12, "w8a": 10, "dense": 2, "splice": 2, "wide": 3}
MUSTS |= {"counts": 3, "newsgroups": 3}


def spec(data: Path, iterations: int) -> str:
    return f"""
        iterations = {iterations}
        record = {{ every = {EVERY} }}
        tune_by = "final"  # the score would take more values than the peers do
        problem = {{ kind = "logreg", data = {json.dumps(str(data))}, l2 = "L/100000" }}

        [[method]]
        kind = "heavy-ball"
        alpha = {[f"{step}/L" for step in STEPS]}
        beta = {BETAS}
        averaging = {AVERAGINGS}
    """


def _settings(
    data: Data, l2: float, alpha: Array, beta: Array
) -> dict[str, Callable[[int], Array]]:
    (rows, features), grid = data.signed.shape, (l2, alpha, beta)
    peers: dict[str, Callable[[int], Array]] = {}
    is_full = data.signed.nnz > 0.5 * rows * features
    for dense in [True] * (features <= NARROW) + [False] * (not is_full):
        storage = "dense" if dense else "sparse"
        for chunk in (512, 2048, 8192) if features <= NARROW else (8192, rows):
            peer = f"batched NumPy, {storage}, {chunk} rows at a time"
            peers[peer] = partial(batched_numpy, data.signed, *grid, dense=dense, chunk=chunk)
        if dense:
            peers["JAX with optax"] = partial(batched_jax, data.signed, *grid)
    return peers


def compare(ahb: Ahb, data: Data, iterations: int | None) -> Iterator[Ratio]:
    name, l2 = data.path.name, data.smoothness / 100_000
    is_one_hot = np.ptp(np.abs(data.signed.data)) == 0
    length = iterations or (
        5000 if data.signed.nnz < 800_000 else 600 if data.signed.shape[1] <= NARROW else 200
    )
    length = max(PART, length // 100 * 20) if ahb.is_quick and not iterations else length
    steps, beta = np.tile(STEPS, len(BETAS)), np.repeat(BETAS, len(STEPS))
    alpha = steps / (data.smoothness + l2)
    peers = _settings(data, l2, alpha, beta)

    study = partial(ahb.study, spec(data.path, length))
    study()
    values = ahb.values(AVERAGINGS)
    # Large steps are chaotic: there, two right answers drift apart.
    stable = (steps <= 1) & (beta <= 0.95)

    def run_and_check(peer: str, length: int) -> None:
        theirs = peers[peer](length)[:, :, stable]
        require_agreement(f"{peer} on {name}", values[: len(theirs), :, stable], theirs, 1e-9)

    trials = {peer: fastest(partial(run_and_check, peer, TRIAL), 0, 2) for peer in peers}
    winner = min(trials, key=lambda peer: trials[peer])
    works = [study, partial(study, threads=1), partial(run_and_check, winner, length)]
    ours, alone, batched = in_turns(works, ahb.rounds(ROUNDS))
    yield Ratio("grid, two cores", name, winner, batched, ours, MUSTS.get(name))
    yield Ratio("grid, two threads", name, "one thread", alone, ours, None)

    if is_one_hot and not ahb.is_quick:
        separate = 0.0
        for index, averaging in enumerate(AVERAGINGS):
            run = partial(one_run, data.signed, l2, alpha[0], BETAS[0], averaging, PART)
            require_agreement(f"one run on {name}", values[: len(run()), index, 0], run(), 1e-9)
            separate += fastest(run, 0, ROUNDS) * len(alpha) * length / PART
        yield Ratio("grid, two cores", name, "a NumPy loop per run (scaled)", separate, ours, 100)
