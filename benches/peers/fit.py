"""To a model within 1e-8 of the optimum at C = 1: from a file, and from memory.

Each peer gets the loosest tolerance that reaches that gap, which only hindsight can give it.
ahb gets no such help: it stops on its own certificate.
"""

import json
import shutil
from collections.abc import Iterator
from functools import partial

import numpy as np

from .common import NARROW, Ahb, Data, Ratio, fastest, in_turns
from .fit_peers import GAP, Peer, fastest_setting, in_memory

ROUNDS = 5


def compare(ahb: Ahb, data: Data) -> Iterator[Ratio]:
    name, model, l2 = data.path.name, ahb.scratch / "model", 1 / data.signed.shape[0]
    is_narrow = data.signed.shape[1] <= NARROW
    exact = Peer("scikit-learn", "newton-cholesky" if is_narrow else "newton-cg", is_narrow, 1e-10)
    target = data.value(exact.solve(*data.arrays(is_narrow)), l2) + GAP
    fit = partial(ahb.run, "fit", data.path, "--tol", GAP, "--model", model)
    fit()
    if not data.value(np.array(json.loads(model.read_text())["weights"]), l2) <= target:
        raise SystemExit(f"the fit on {name} is more than {GAP} above the optimum")

    solver = fastest_setting(list(in_memory(data)), data, target, limit=60)
    if solver is None:
        print(f"  no peer reaches the gap on {name} within a minute")
        return
    solve = partial(solver.solve, *data.arrays(solver.is_dense))
    rounds = [
        (fastest(solve, 0, 10), ahb.criterion("solve", data.path, samples=10)("solve"))
        for _ in range(2)
    ]
    their_solve, our_solve = np.min(rounds, axis=0)
    yield Ratio("solve alone", name, str(solver), their_solve, our_solve, must=1)

    peers = [solver]
    if train := next(filter(shutil.which, ["liblinear-train", "train"]), None):
        programs = [Peer("liblinear", f"{train} -s {kind}") for kind in (0, 7)]
        limit = 1.5 * fastest(partial(solver.from_file, data.path, model), 0, 1)
        peers += filter(None, [fastest_setting(programs, data, target, limit)])
    else:
        print("  liblinear's train is not installed, and is left out")
    works = [partial(peer.from_file, data.path, model) for peer in peers]
    ours, *theirs = in_turns([fit, *works], ROUNDS)
    yield Ratio("file to model", name, str(peers[np.argmin(theirs)]), min(theirs), ours, must=2)
