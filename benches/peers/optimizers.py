"""52 runs of Adam with two outputs each: built in, as a generator, and as PyTorch's optimizer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from threadpoolctl import threadpool_limits

import ahb

from .common import Array, Data, Ratio, in_turns, require_agreement

jax.config.update("jax_enable_x64", True)

STEPS = 2.0 ** np.linspace(-16, -7, 52)
BATCH, DECAY, L2 = 64, 0.99, 1e-3
# Against the faster of NumPy and JAX.
MUSTS = {"a9a": 3, "dense": 1.5}


@dataclass
class Work:
    """Batches are cyclic, so that both sides take the same rows. Without them, a step has all."""

    signed: Array
    batch: int | None
    iterations: int

    def rows(self, k: int) -> Array:
        if self.batch is None:
            return self.signed
        return self.signed.take(np.arange(k * BATCH, (k + 1) * BATCH), axis=0, mode="wrap")

    def values(self, outputs: Array) -> Array:
        losses = np.logaddexp(0, -(self.signed @ outputs.T)).mean(axis=0)
        return np.asarray(losses + L2 / 2 * (outputs**2).sum(axis=1))


class Gradients:
    """What a user would write in place of a study's `f`."""

    def __init__(self, work: Work) -> None:
        self.work, self.k = work, 0

    def gradient(self, x: Array) -> Array:
        rows = self.work.rows(self.k)
        self.k += 1
        return np.asarray(L2 * x - (1 / len(rows) / (1 + np.exp(x @ rows.T))) @ rows)


def adam(f: Any, x: Array, alpha: Array) -> Iterator[Array]:
    m, v, k = np.zeros_like(x), np.zeros_like(x), 0
    while True:
        g, k = f.gradient(x), k + 1
        m = 0.9 * m + 0.1 * g
        v = 0.999 * v + 0.001 * g * g
        x = x - alpha / (1 - 0.9**k) * m / (np.sqrt(v / (1 - 0.999**k)) + 1e-8)
        yield x


def batched_numpy(work: Work) -> Array:
    x = np.zeros((len(STEPS), work.signed.shape[1]))
    mean, steps = x.copy(), adam(Gradients(work), x, STEPS[:, None])
    # One thread is faster for small products.
    with threadpool_limits(1 if work.batch else None):
        for _ in range(work.iterations):
            x = next(steps)
            mean += (1 - DECAY) * (x - mean)
    return work.values(np.vstack([mean, x]))


@partial(jax.jit, static_argnums=(1, 2))
def _jax_runs(signed: Any, batch: int | None, iterations: int) -> Any:
    def run(alpha: Any) -> Any:
        optimizer = optax.adam(alpha)

        def step(carried: Any, k: Any) -> tuple[Any, None]:
            x, state, mean = carried
            rows = signed[(k * BATCH + jnp.arange(BATCH)) % len(signed)] if batch else signed
            gradient = L2 * x - jax.nn.sigmoid(-(rows @ x)) @ rows / len(rows)
            update, state = optimizer.update(gradient, state)
            return (x + update, state, mean + (1 - DECAY) * (x + update - mean)), None

        x = jnp.zeros(signed.shape[1])
        (x, _, mean), _ = jax.lax.scan(step, (x, optimizer.init(x), x), jnp.arange(iterations))
        return mean, x

    return jnp.vstack(jax.vmap(run)(STEPS))


def batched_jax(work: Work) -> Array:
    """Compiled on its first call, which is not timed."""
    return work.values(np.array(_jax_runs(work.signed, work.batch, work.iterations)))


def torch_loops(work: Work) -> Array:
    import torch

    outputs = []
    for alpha in STEPS:
        x = torch.zeros(work.signed.shape[1], dtype=torch.float64, requires_grad=True)
        optimizer, mean = torch.optim.Adam([x], lr=alpha, weight_decay=L2), x.detach().clone()
        for k in range(work.iterations):
            optimizer.zero_grad()
            loss: Any = torch.nn.functional.softplus(-(torch.from_numpy(work.rows(k)) @ x)).mean()
            loss.backward()
            optimizer.step()
            mean.lerp_(x.detach(), 1 - DECAY)
        outputs.append([mean.numpy(), x.detach().numpy()])
    return work.values(np.transpose(outputs, (1, 0, 2)).reshape(2 * len(STEPS), -1))


def study(arrays: tuple[Any, Array], method: dict[str, Any], work: Work) -> Array:
    """All of it is timed, with the search for L and f*."""
    problem: dict[str, Any] = {"kind": "logreg", "data": arrays, "l2": L2}
    problem |= {"batch": BATCH, "sampling": "cyclic"} if work.batch else {}
    found = ahb.study(
        iterations=work.iterations,
        record={"points": 2},
        tune_by="final",
        problem=problem,
        method=method | {"alpha": STEPS, "averaging": ["none", f"ema:{DECAY}"]},
        progress=False,
    )
    return np.array(found.runs["final_value"])


def compare(data: Data, rounds: int) -> Iterator[Ratio]:
    import torch

    name, signed = data.path.name, data.signed.toarray()
    arrays = data.arrays(is_dense=data.signed.nnz > signed.size / 2)
    peers: dict[str, Callable[[Work], Array]] = {
        "batched NumPy": batched_numpy,
        "JAX with optax": batched_jax,
        "PyTorch loops": torch_loops,
    }
    generator = {"kind": "function", "function": adam, "vectorized": True}
    wrapped = {"kind": "torch", "optimizer": torch.optim.Adam}
    # Each has its peers, its floor, and its steps with and without batches.
    contests: list[tuple[str, dict[str, Any], list[str], float | None, list[int]]] = [
        ("adam", {"kind": "adam"}, list(peers)[:2], MUSTS.get(name), [20_000, 100]),
        ("generator", generator, list(peers)[:1], 1, [20_000, 100]),
        ("torch", wrapped, list(peers)[2:], 2, [400, 20]),
    ]
    for title, method, rivals, must, lengths in contests:
        for batch, length in zip([BATCH, None], lengths, strict=True):
            work = Work(signed, batch, length)
            works: list[Callable[[], Array]] = [partial(study, arrays, method, work)]
            works += [partial(peers[peer], work) for peer in rivals]
            expected = works[0]()
            for peer, run in zip(rivals, works[1:], strict=True):
                require_agreement(f"{peer} on {name}", expected, run(), 1e-9)
            ours, *times = in_turns(works, rounds)
            what = f"{title}, {'batches' if batch else 'full gradients'}"
            yield Ratio(what, name, rivals[np.argmin(times)], min(times), ours, must)
