"""52 trajectories with four outputs each, on minibatches of 64 rows that they all share."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
import polars as pl
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from .common import NARROW, Ahb, Array, Data, Ratio, in_turns, require_agreement

jax.config.update("jax_enable_x64", True)

STEPS = 2.0 ** np.arange(-12, 1)
BETAS = [0.0, 0.5, 0.9, 0.95]
BATCH, ITERATIONS, RECORDS, DECAY, FIRST = 64, 40_000, 4, 0.999, 5000
# A step on wide data takes milliseconds.
WIDE_ITERATIONS = 400
MUSTS = {"a9a": 6, "phishing": 5, "w8a": 6, "dense": 2, "counts": 6, "newsgroups": 6}
AVERAGINGS = ["none", "uniform", f"ema:{DECAY}", f"from:{FIRST}"]

Rows = NDArray[np.int64]


def _shares(k: Any, library: Any) -> Any:
    """Of the iterate `k` in each of the three averages."""
    return library.array([1 / (k + 1), 1 - DECAY, 1 / library.maximum(k - FIRST + 1, 1)])


def _values(signed: Any, l2: float, outputs: Array) -> Array:
    total = l2 / 2 * (outputs**2).sum(axis=0)
    for first in range(0, signed.shape[0], 1024):
        margins = signed[first : first + 1024] @ outputs
        losses = np.log1p(np.exp(-np.abs(margins))) - np.minimum(margins, 0)
        total += losses.sum(axis=0) / signed.shape[0]
    return np.asarray(total)


def batched_numpy(signed: Any, l2: float, alpha: Array, beta: Array, batches: Rows) -> Array:
    """On one thread, which is faster than two for products this small."""
    matrix = signed.toarray() if signed.shape[1] <= NARROW else signed
    shape = (signed.shape[1], len(alpha))
    x, velocity, means, moved = np.zeros(shape), np.zeros(shape), *np.zeros((2, 3, *shape))
    values = []
    with threadpool_limits(1), np.errstate(over="ignore"):
        for k, batch in enumerate(batches, start=1):
            rows = matrix[batch]
            velocity *= beta
            velocity += l2 * x
            velocity -= rows.T @ (1 / BATCH / (1 + np.exp(rows @ x)))
            x -= alpha * velocity
            np.subtract(x, means, out=moved)
            moved *= _shares(k, np)[:, None, None]
            means += moved
            if k % (len(batches) // RECORDS) == 0:
                values.append(_values(signed, l2, np.hstack([x, *means])))
    return np.array(values)


@jax.jit
def _jax_steps(matrix: Any, l2: float, alpha: Any, beta: Any, state: Any, steps: Any) -> Any:
    optimiser = optax.sgd(alpha, momentum=beta)

    def step(state: Any, step: Any) -> tuple[Any, None]:
        (x, momentum, means), (k, batch) = state, step
        rows = matrix[batch]
        gradient = l2 * x - rows.T @ jax.nn.sigmoid(-(rows @ x)) / BATCH
        update, momentum = optimiser.update(gradient, momentum)
        x = optax.apply_updates(x, update)
        return (x, momentum, means + _shares(k, jnp)[:, None, None] * (x - means)), None

    state, _ = jax.lax.scan(step, state, steps)
    outputs = jnp.hstack([state[0], *state[2]])
    losses = jax.nn.softplus(-(matrix @ outputs)).mean(axis=0)
    return state, losses + l2 / 2 * (outputs**2).sum(axis=0)


def batched_jax(signed: Any, l2: float, alpha: Array, beta: Array, batches: Rows) -> Array:
    """Compiled on its first call, which is not timed."""
    matrix, x = jnp.asarray(signed.toarray()), jnp.zeros((signed.shape[1], len(alpha)))
    state = (x, optax.sgd(alpha, momentum=beta).init(x), jnp.zeros((3, *x.shape)))
    values, every = [], len(batches) // RECORDS
    for first in range(0, len(batches), every):
        steps = (np.arange(first + 1, first + every + 1), batches[first : first + every])
        state, value = _jax_steps(matrix, l2, alpha, beta, state, steps)
        values.append(value)
    return np.array(values)


def _spec(data: Data, sampling: str, iterations: int) -> str:
    return f"""
        iterations = {iterations}
        record = {{ every = {iterations // RECORDS} }}

        [[problem]]
        kind = "logreg"
        data = {json.dumps(str(data.path))}
        l2 = "L/1000"
        batch = {BATCH}
        sampling = "{sampling}"

        [[method]]
        kind = "heavy-ball"
        second_point = "gradient-step"
        alpha = {[f"{step}/L" for step in STEPS]}
        beta = {BETAS}
        averaging = {AVERAGINGS}
    """


def compare(ahb: Ahb, data: Data) -> Iterator[Ratio]:
    name, count, l2 = data.path.name, data.signed.shape[0], data.smoothness / 1000
    alpha = np.tile(STEPS, len(BETAS)) / (data.smoothness + l2)
    grid = (data.signed, l2, alpha, np.repeat(BETAS, len(STEPS)))
    peers: dict[str, Callable[[Rows], Array]] = {"batched NumPy": partial(batched_numpy, *grid)}
    length = WIDE_ITERATIONS // (4 if ahb.is_quick else 1)
    if data.signed.shape[1] <= NARROW:
        peers["JAX with optax"], length = partial(batched_jax, *grid), ITERATIONS

    # Only cyclic batches are the same rows on both sides. Large steps are chaotic.
    checked, stable = length // 5, np.tile(STEPS <= 2**-4, len(BETAS))
    ahb.study(_spec(data, "cyclic", checked))
    expected = ahb.values(AVERAGINGS)[1:]
    for peer, run in peers.items():
        theirs = run((np.arange(checked * BATCH) % count).reshape(-1, BATCH)).reshape(
            expected.shape
        )
        require_agreement(f"{peer} on {name}", expected[..., stable], theirs[..., stable], 1e-9)

    random = np.random.default_rng(0)
    epochs = [random.permutation(count) for _ in range(length * BATCH // count + 1)]
    shuffled = np.concatenate(epochs)[: length * BATCH].reshape(-1, BATCH)
    study = partial(ahb.study, _spec(data, "shuffle", length))
    study()
    trials = pl.read_parquet(ahb.scratch / "grid" / "trials.parquet")
    chosen = trials.select("alpha", "beta").unique().to_numpy().T

    def with_trials(run: Any) -> None:
        """A study runs each chosen α again on new seeds, so the peer does too."""
        run(shuffled)
        for _ in range(trials["seed"].n_unique()):
            run.func(data.signed, l2, *chosen, shuffled)

    works: list[Callable[[], object]] = [study]
    works += [partial(with_trials, run) for run in peers.values()]
    ours, *times = in_turns(works, 2 if ahb.is_quick else 3)
    yield Ratio(
        "noisy grid", name, list(peers)[np.argmin(times)], min(times), ours, MUSTS.get(name)
    )
