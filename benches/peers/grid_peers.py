"""The grid of one data set and l2, as NumPy and JAX users would write it.

Each peer returns f at every recorded iteration, indexed by [record, averaging, trajectory].
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from threadpoolctl import threadpool_limits

from .common import Array

jax.config.update("jax_enable_x64", True)

AVERAGINGS = ["none", "uniform", "geometric:1.01", "geometric:1.1", "tail:10", "tail:50"]
RATIOS = np.array([1.0, 1.01, 1.1])
TAILS = (10, 50)
EVERY = 20


def _numpy_lanes(
    chunks: list[tuple[Any, Any]], l2: float, alpha: Array, beta: Array, iterations: int
) -> Array:
    rows, shape = sum(chunk.shape[0] for chunk, _ in chunks), (chunks[0][0].shape[1], len(alpha))
    x, previous = np.zeros(shape), np.zeros(shape)
    means, totals, ring = np.zeros((3, *shape)), np.zeros(3), np.zeros((max(TAILS), *shape))
    values = []
    for k in range(iterations + 1):
        if k >= 2:
            gradient = l2 * x
            for chunk, transposed in chunks:
                slopes = chunk @ x
                np.exp(slopes, out=slopes)
                slopes += 1
                gradient -= transposed @ np.divide(1 / rows, slopes, out=slopes)
            x, previous = x - alpha * gradient + beta * (x - previous), x
        totals = totals / RATIOS + 1
        means += (x - means) / totals[:, None, None]
        ring[k % len(ring)] = x
        if k % EVERY == 0:
            tails = [ring[(k - np.arange(min(s, k + 1))) % len(ring)].mean(axis=0) for s in TAILS]
            outputs = np.hstack([x, *means, *tails])
            value = l2 / 2 * (outputs**2).sum(axis=0)
            for chunk, _ in chunks:
                margins = chunk @ outputs
                losses = np.log1p(np.exp(-np.abs(margins))) - np.minimum(margins, 0)
                value += losses.sum(axis=0) / rows
            values.append(value.reshape(len(AVERAGINGS), -1))
    return np.array(values)


def batched_numpy(
    signed: Any, l2: float, alpha: Array, beta: Array, iterations: int, *, dense: bool, chunk: int
) -> Array:
    """Half of the trajectories on each of two threads, in chunks of rows that stay in cache."""
    matrix = signed.toarray() if dense else signed
    parts = [matrix[first : first + chunk] for first in range(0, matrix.shape[0], chunk)]
    chunks = [(part, part.T) for part in parts]

    def half(lanes: Any) -> Array:
        with np.errstate(over="ignore"):
            return _numpy_lanes(chunks, l2, alpha[lanes], beta[lanes], iterations)

    with threadpool_limits(1), ThreadPoolExecutor(2) as pool:
        halves = pool.map(half, np.array_split(np.arange(len(alpha)), 2))
        return np.concatenate(list(halves), axis=2)


@jax.jit
def _jax_steps(matrix: Any, l2: float, alpha: Any, beta: Any, state: Any, steps: Any) -> Any:
    """Takes the steps with these numbers, and then evaluates all six outputs."""
    optimiser = optax.sgd(alpha, momentum=beta)

    def values(x: Any) -> Any:
        return jax.nn.softplus(-(matrix @ x)).mean(axis=0) + l2 / 2 * (x**2).sum(axis=0)

    def step(state: Any, k: Any) -> tuple[Any, None]:
        x, momentum, means, totals, ring = state
        # By hand, since differentiating `values` would compute the logarithms too.
        slopes = jax.nn.sigmoid(-(matrix @ x))
        gradient = l2 * x - (slopes.T @ matrix).T / matrix.shape[0]
        update, momentum = optimiser.update(gradient * (k >= 2), momentum)
        x = optax.apply_updates(x, update)
        totals = totals / RATIOS + 1
        means += (x - means) / totals[:, None, None]
        return (x, momentum, means, totals, ring.at[k % len(ring)].set(x)), None

    state, _ = jax.lax.scan(step, state, steps)
    (x, _, means, _, ring), k = state, steps[-1]
    ages = (k - jnp.arange(len(ring))) % len(ring)
    tails = [jnp.tensordot(ages < s, ring, 1) / jnp.minimum(s, k + 1) for s in TAILS]
    return state, values(jnp.hstack([x, *means, *tails])).reshape(len(AVERAGINGS), -1)


def batched_jax(signed: Any, l2: float, alpha: Array, beta: Array, iterations: int) -> Array:
    """On dense rows, where JAX is faster. Compiled on its first call, which is not timed."""
    matrix = jnp.asarray(signed.toarray())
    x = jnp.zeros((signed.shape[1], len(alpha)))
    momentum = optax.sgd(alpha, momentum=beta).init(x)
    state = (x, momentum, jnp.zeros((3, *x.shape)), jnp.zeros(3), jnp.zeros((max(TAILS), *x.shape)))
    values = []
    for k in range(0, iterations + 1, EVERY):
        steps = np.arange(max(k - EVERY + 1, 0), k + 1)
        state, value = _jax_steps(matrix, l2, alpha, beta, state, steps)
        values.append(value)
    return np.array(values)


def one_run(
    signed: Any, l2: float, alpha: float, beta: float, averaging: str, iterations: int
) -> list[float]:
    """One method with a loop of its own, as such studies are usually written."""
    scheme, _, argument = averaging.partition(":")
    transposed, x = signed.T.tocsr(), np.zeros(signed.shape[1])
    previous, mean, total, history, values = x, x, 0.0, [], []
    for k in range(iterations + 1):
        if k >= 2:
            gradient = l2 * x - transposed @ (1 / (1 + np.exp(signed @ x))) / signed.shape[0]
            x, previous = x - alpha * gradient + beta * (x - previous), x
        if scheme in ("uniform", "geometric"):
            total = total / float(argument or 1) + 1
            mean = mean + (x - mean) / total
        else:
            history.append(x)
            del history[: -int(argument or 1)]
        if k % EVERY == 0:
            output = np.mean(history, axis=0) if history else mean
            values.append(np.logaddexp(0, -(signed @ output)).mean() + l2 / 2 * output @ output)
    return values
