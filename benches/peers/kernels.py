"""The gradient against SciPy, the parser against scikit-learn, and the step against a loop.

All run on one core.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from sklearn.datasets import load_svmlight_file
from threadpoolctl import threadpool_limits

from .common import Ahb, Array, Data, Ratio, fastest, require_agreement

# As in kernels.rs.
BATCH, L2 = 52, 1e-3
# Both sides are timed in turns, so that a slow spell of the machine cannot favour one.
ROUNDS = 3


def gradient(signed: Any, transposed: Any, x: Array) -> Array:
    slopes = 1 / (1 + np.exp(signed @ x))
    result: Array = L2 * x - (transposed @ slopes) / len(slopes)
    return result


def compare(ahb: Ahb, data: Data, is_general: bool) -> Iterator[Ratio]:
    signed, name = data.signed, data.path.name
    points = 0.3 * np.sin(np.arange(BATCH * signed.shape[1])).reshape(BATCH, -1)
    peers = {"SciPy CSR": [(signed, signed.T.tocsr()), (signed, signed.T)]}
    if signed.nnz > 0.9 * signed.shape[0] * signed.shape[1]:
        matrix = signed.toarray()
        peers["NumPy, dense"] = [(matrix, matrix.T)]

    ours: dict[str, list[float]] = {"gradient": [], "gradients": [], "parse": []}
    theirs: dict[str, list[float]] = {peer: [] for peer in [*peers, "parse"]}
    for _ in range(ahb.rounds(ROUNDS)):
        seconds = ahb.criterion("logistic/(gradient|parse)", data.path, threads=1)
        for work, times in ours.items():
            times.append(seconds(f"logistic/{work}"))
        with threadpool_limits(1):
            for peer, forms in peers.items():
                theirs[peer] += [
                    fastest(partial(gradient, *form, points[0]), ahb.rounds(10) / 10)
                    for form in forms
                ]
        theirs["parse"].append(
            fastest(partial(load_svmlight_file, data.path), ahb.rounds(10) / 10, least=1)
        )

    expected = [gradient(signed, signed.T, x) for x in [points[0], *points]]
    answers = np.fromfile(ahb.scratch / "answers", "<f8")
    require_agreement(f"the gradient on {name}", answers, np.concatenate(expected), 1e-11)

    for peer in peers:
        musts = (None, None) if peer != "SciPy CSR" else (1, 1) if is_general else (15, 3)
        best, batched = min(theirs[peer]), min(ours["gradients"]) / BATCH
        yield Ratio("gradient, in a batch of 52", name, peer, best, batched, musts[0])
        yield Ratio("gradient, alone", name, peer, best, min(ours["gradient"]), musts[1])
    must = None if is_general else 8
    yield Ratio("parse", name, "scikit-learn", min(theirs["parse"]), min(ours["parse"]), must)


def compare_steps(ahb: Ahb) -> Iterator[Ratio]:
    """kernels.rs checks that both loops end on the same bits."""
    for n in (10, 100_000):
        times = []
        # A busy neighbour on the core moves a step of nanoseconds by half, for seconds on end.
        for _ in range(ahb.rounds(4 * ROUNDS if n == 10 else ROUNDS)):
            seconds = ahb.criterion(f"step/.*-{n}$")
            times.append([seconds(f"step/{side}-{n}") / 1000 for side in ("by-hand", "ahb")])
        theirs, ours = np.min(times, axis=0)
        yield Ratio("heavy-ball step", f"n = {n}", "a plain Rust loop", theirs, ours, 0.9)
