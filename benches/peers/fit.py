"""To a model within 1e-8 of the optimum: from a file, and from memory.

Each peer gets the loosest tolerance that reaches that gap, which only hindsight can give it.
ahb gets no such help: it stops on its own certificate.
"""

import json
from collections.abc import Iterator
from functools import partial

import numpy as np

from .common import NARROW, Ahb, Data, Ratio, fastest, in_turns
from .fit_peers import GAP, Peer, Task, fastest_setting, in_memory, programs

ROUNDS = 5
LIMIT = 60
TASKS = [Task(c, has_intercept) for c in (0.01, 1, 100) for has_intercept in (False, True)]


def target(data: Data, task: Task) -> float:
    """The value to reach, from a peer at a tight tolerance."""
    is_narrow = data.signed.shape[1] <= NARROW
    exact = Peer(
        task, "scikit-learn", "newton-cholesky" if is_narrow else "newton-cg", False, 1e-10
    )
    return task.value(data, exact.solve(*data.arrays(False))) + GAP


def compare(ahb: Ahb, data: Data, task: Task) -> Iterator[Ratio]:
    name, model, goal = data.path.name, ahb.scratch / "model", target(data, task)
    flags = ["-c", task.c, "--tol", GAP, *["--intercept"] * task.has_intercept]
    fit = partial(ahb.run, "fit", data.path, *flags, "--model", model)
    fit()
    fitted = json.loads(model.read_text())
    if not task.value(data, np.append(fitted["weights"], fitted.get("intercept", []))) <= goal:
        raise SystemExit(f"the fit on {name} is more than {GAP} above the optimum")

    solver = fastest_setting(list(in_memory(data, task, ahb.is_quick)), data, goal, LIMIT)
    peers, limit = [], float(LIMIT)
    if solver is not None:
        peers, limit = [solver], 1.5 * fastest(partial(solver.from_file, data.path, model), 0, 1)
    if solver is not None and task == Task():
        solve = partial(solver.solve, *data.arrays(solver.is_dense))
        rounds = [
            (fastest(solve, 0, ahb.rounds(8) + 2), ahb.criterion("solve", data.path, 10)("solve"))
            for _ in range(ahb.rounds(2))
        ]
        their_solve, our_solve = np.min(rounds, axis=0)
        yield Ratio("solve alone", name, str(solver), their_solve, our_solve, must=1)

    peers += filter(None, [fastest_setting(programs(task), data, goal, limit)])
    if not peers:
        print(f"  no peer reaches the gap on {name} at {task} within {LIMIT} s")
        return
    works = [partial(peer.from_file, data.path, model) for peer in peers]
    ours, *theirs = in_turns([fit, *works], 2 if ahb.is_quick or limit > 2 else ROUNDS)
    yield Ratio(f"file to model, {task}", name, str(peers[np.argmin(theirs)]), min(theirs), ours, 2)
