"""From a CSV to a model with an intercept, against Polars and scikit-learn."""

import json
from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from .common import Ahb, Data, Ratio, in_turns
from .fit import LIMIT, ROUNDS, target
from .fit_peers import Task, fastest_setting, in_memory


def compare(ahb: Ahb, data: Data) -> Iterator[Ratio]:
    task, path, (rows, labels) = Task(1, True), ahb.scratch / "table.csv", data.arrays(True)
    pl.DataFrame(rows).with_columns(label=labels).write_csv(path)
    goal, fit = target(data, task), partial(ahb.run, "fit", path, "--intercept", "--json")
    fitted = json.loads(fit())
    if not task.value(data, np.append(fitted["weights"], fitted["intercept"])) <= goal:
        raise SystemExit("the fit of the table is too far above the optimum")
    peers = [peer for peer in in_memory(data, task, ahb.is_quick) if peer.library == "scikit-learn"]
    if solver := fastest_setting([peer for peer in peers if peer.is_dense], data, goal, LIMIT):

        def theirs() -> None:
            table = pl.read_csv(path)
            solver.solve(table.drop("label").to_numpy(), table["label"].to_numpy())

        times = in_turns([theirs, fit], ROUNDS)
        yield Ratio("CSV to model", data.path.name, f"Polars and {solver}", times[0], times[1], 2)
