"""From a CSV to a model with an intercept, against Polars and scikit-learn."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import polars.selectors as cs
from sklearn.linear_model import LogisticRegression

from .common import Ahb, Array, Data, Ratio, in_turns, rest
from .fit import LIMIT, ROUNDS, target
from .fit_peers import Task, fastest_setting, in_memory

MUST = 2
UNTIDY_ROWS = 200_000


def compare(ahb: Ahb, data: Data) -> Iterator[Ratio]:
    yield from compare_numbers(ahb, data)
    yield compare_untidy(ahb)


def compare_numbers(ahb: Ahb, data: Data) -> Iterator[Ratio]:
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

        their_time, _, our_time = in_turns([theirs, rest, fit], ROUNDS)
        peer = f"Polars and {solver}"
        yield Ratio("CSV to model", data.path.name, peer, their_time, our_time, MUST)


def write_untidy(path: Path, count: int) -> None:
    """An id, ten columns of numbers and six of text, of which every other has gaps."""
    random = np.random.default_rng(0)
    columns = [pl.Series("id", [f"C{row:07}" for row in range(count)])]
    margins = random.logistic(size=count)
    for index in range(16):
        if index < 10:
            values = random.normal(size=count)
            margins += values * random.normal(0, 0.4)
            column = pl.Series(f"x{index}", np.round((values + 3) * 10.0 ** (index % 4), 2))
        else:
            kinds = 4 * (index - 9)
            codes = random.integers(kinds, size=count)
            margins += random.normal(0, 0.4, kinds)[codes]
            column = pl.Series(f"t{index}", [f"kind {kind}" for kind in range(kinds)])[codes]
        columns.append(column.set(pl.Series(random.random(count) < 0.1 * (index % 2)), None))
    pl.DataFrame([*columns, pl.Series("label", np.where(margins > 0, "yes", "no"))]).write_csv(path)


def filled(path: Path) -> tuple[Array, Array]:
    """The rows as `ahb` repairs them, and the labels."""
    table = pl.read_csv(path)
    numbers, texts = table.select(cs.numeric()), table.select(cs.starts_with("t"))
    marks = [(own.is_null()).alias(f"{own.name}?") for own in numbers if own.has_nulls()]
    rows = numbers.fill_null(strategy="mean").hstack(marks).hstack(texts.to_dummies())
    return rows.to_numpy(), (table["label"] == "yes").to_numpy()


def compare_untidy(ahb: Ahb) -> Ratio:
    """Of scikit-learn's solvers, only Newton's reaches the gap soon on unscaled columns."""
    path = ahb.scratch / "untidy.csv"
    write_untidy(path, UNTIDY_ROWS)
    fit = partial(ahb.run, "fit", path, "--intercept", "--json")
    rows, labels = filled(path)

    def theirs(tolerance: float) -> LogisticRegression:
        return LogisticRegression(solver="newton-cholesky", tol=tolerance).fit(*filled(path))

    def value(model: LogisticRegression) -> float:
        losses = np.logaddexp(0, np.where(labels, -1, 1) * model.decision_function(rows))
        return float(losses.mean() + (model.coef_**2).sum() / (2 * len(rows)))

    least = value(theirs(1e-12))
    if not abs(json.loads(fit())["value"] - least) <= 1e-8:
        raise SystemExit("the fit of the table with text and missing values is not scikit-learn's")
    loosest = next(10.0**-n for n in range(13) if value(theirs(10.0**-n)) - least <= 1e-8)
    their_time, _, our_time = in_turns([partial(theirs, loosest), rest, fit], ROUNDS)
    peer = f"Polars and scikit-learn newton-cholesky at {loosest:g}"
    return Ratio("CSV to model", "mixed", peer, their_time, our_time, MUST)
