"""The 312 runs of one data set and l2. ahb is timed as a whole process, from file to Parquet."""

import json
import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from .common import Ahb, Array, Data, Ratio, fastest, require_agreement
from .grid_peers import AVERAGINGS, EVERY, batched_jax, batched_numpy, one_run

STEPS = 2.0 ** np.arange(-4, 9)
BETAS = [0.9, 0.95, 0.99, 0.999]
# The peers' settings race over this many iterations, and only the winner runs in full.
TRIAL = 40
# The runs with a loop of their own are timed over this many iterations, and scaled.
PART = 200


def write_spec(folder: Path, data: Path, iterations: int) -> Path:
    spec = folder / "grid.toml"
    spec.write_text(f"""
        iterations = {iterations}
        record = {{ every = {EVERY} }}
        problem = {{ kind = "logreg", data = {json.dumps(str(data))}, l2 = "L/100000" }}

        [[method]]
        kind = "heavy-ball"
        alpha = {[f"{step}/L" for step in STEPS]}
        beta = {BETAS}
        averaging = {AVERAGINGS}
    """)
    return spec


def compare(ahb: Ahb, data: Data, iterations: int) -> Iterator[Ratio]:
    name, out = data.path.name, ahb.scratch / "grid"
    spec = write_spec(ahb.scratch, data.path, iterations)
    ours: dict[int, list[float]] = {1: [], 2: []}

    def time_ours() -> None:
        for threads, times in ours.items():
            shutil.rmtree(out, ignore_errors=True)
            run = partial(ahb.run, "run", spec, "--out", out, "--threads", threads)
            times.append(fastest(run, 0, 1))

    l2 = data.smoothness / 100_000
    alpha = np.tile(STEPS, len(BETAS)) / (data.smoothness + l2)
    grid = (data.signed, l2, alpha, np.repeat(BETAS, len(STEPS)))
    peers: dict[str, Callable[[int], Array]] = {}
    for dense, storage in ((True, "dense"), (False, "sparse")):
        peers[f"JAX with optax, {storage}"] = partial(batched_jax, *grid, dense=dense)
        for chunk in (512, 2048, 8192):
            peer = f"batched NumPy, {storage}, {chunk} rows at a time"
            peers[peer] = partial(batched_numpy, *grid, dense=dense, chunk=chunk)

    time_ours()
    stored = pl.read_parquet(out / "trajectories" / "*.parquet")
    order = pl.col("averaging").replace_strict(AVERAGINGS, range(len(AVERAGINGS)))
    values = stored.sort("iteration", order, "beta", "alpha")["value"].to_numpy()
    values = values.reshape(-1, len(AVERAGINGS), len(alpha))
    # Large steps are chaotic: there, two right answers drift apart.
    stable = (np.tile(STEPS, len(BETAS)) <= 1) & (grid[3] <= 0.95)

    def run_and_check(peer: str, length: int) -> None:
        theirs = peers[peer](length)[:, :, stable]
        require_agreement(f"{peer} on {name}", values[: len(theirs), :, stable], theirs, 1e-9)

    trials = {peer: fastest(partial(run_and_check, peer, TRIAL), 0, 3) for peer in peers}
    for peer, seconds in trials.items():
        print(f"  {name}, {TRIAL} iterations, {peer}: {seconds:.2f} s", flush=True)
    winner = min(trials, key=lambda peer: trials[peer])
    time_ours()
    batched = fastest(partial(run_and_check, winner, iterations), 0, 1)
    time_ours()

    separate = 0.0
    for index, averaging in enumerate(AVERAGINGS):
        alone = partial(one_run, data.signed, l2, alpha[0], BETAS[0], averaging, PART)
        require_agreement(f"one run on {name}", values[: len(alone()), index, 0], alone(), 1e-9)
        separate += fastest(alone, 0, 2) * len(alpha) * iterations / PART
    time_ours()

    best = min(ours[2])
    yield Ratio("grid, two cores", name, winner, batched, best, 12)
    yield Ratio("grid, two cores", name, "a NumPy loop per run (scaled)", separate, best, 100)
    yield Ratio("grid, two threads", name, "one thread", min(ours[1]), best, 1.8)
