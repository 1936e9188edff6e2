"""How often a study's verdict holds on seeds, rows and steps that it never saw.

It runs as a program of its own, once for each build of the package, and prints its tallies as JSON.
"""

import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import expit
from sklearn.datasets import load_svmlight_file

import ahb

Array = NDArray[np.float64]

SEARCH = {"kind": "heavy-ball", "alpha": "search", "beta": 0.9}
NOISY = [SEARCH | {"averaging": ["none", "from:25%"]}, SEARCH | {"decay": "cosine"}]
EXACT = [SEARCH | {"kind": kind, "beta": [0.8, 0.95]} for kind in ("heavy-ball", "nesterov")]
NEW_ROWS, NEW_SEEDS = 5000, range(1000, 1100)
# Leads of at least this many rows must be found, and tables of at most so many are small.
TELLING = SMALL = 1000
# Each kind of study is made this often.
STUDIES = 200


@dataclass
class Tallies:
    """One entry for each study, or for each pair of neighbours in a ranking."""

    better_is_wrong: list[bool] = field(default_factory=list)
    lead_is_called: list[bool] = field(default_factory=list)
    reported_over_true: list[float] = field(default_factory=list)
    regrets: list[float] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)

    def study(self, timed_as: str | None, **keys: Any) -> Any:
        started = time.perf_counter()
        found = ahb.study(progress=False, **keys)
        if timed_as:
            self.seconds[timed_as] = self.seconds.get(timed_as, 0) + time.perf_counter() - started
        return found

    def judge(self, ranking: dict[str, Any], truths: list[float], lead: float | None) -> None:
        """`truths` has one for each row. A `lead` is the factor that must be noticed."""
        for (ours, theirs), verdict in zip(pairwise(truths), ranking["against_next"], strict=False):
            if verdict == "better":
                self.better_is_wrong.append(bool(ours > theirs))
            if lead and max(ours, theirs) > lead * min(ours, theirs):
                self.lead_is_called.append(bool(verdict == "better" and ours < theirs))


def table(random: np.random.Generator, real: list[tuple[Array, Array]], rows: int) -> list[Array]:
    """X and y to study, and then new ones. Half of the tables are real, if any are given."""
    count = rows + NEW_ROWS
    large = [pair for pair in real if len(pair[1]) >= count]
    if large and random.random() < 0.5:
        X, y = large[random.integers(len(large))]
        chosen = random.permutation(len(y))[:count]
        X, y = X[chosen], y[chosen]
    else:
        columns = random.choice([4, 8, 30])
        X = random.normal(size=(count, columns)) * np.geomspace(1, random.uniform(0.1, 1), columns)
        margins = X @ random.normal(0, random.uniform(1, 4) / columns**0.5, columns) - 0.5
        y = np.where(random.random(count) < expit(margins), 1.0, -1.0)
    X = np.c_[X, np.ones(count)]
    return [X[:rows], y[:rows], X[rows:], y[rows:]]


def by_new_rows(tallies: Tallies, seed: int, real: list[tuple[Array, Array]]) -> None:
    random = np.random.default_rng([0, seed])
    rows = int(random.choice([100, 200, 500, 1000, 1000, 4000, 20_000]))
    X, y, new, labels = table(random, real, rows)
    problem = {"kind": "logreg", "data": (X, y), "l2": "L/1000", "validation": "25%"}
    problem["batch"] = random.choice([1, 8])
    # A step that nobody tuned gives leads that are worth finding.
    untuned = SEARCH | {"alpha": "0.25/L", "beta": 0.8, "averaging": ["none", "from:25%"]}
    found = tallies.study(
        "held-out rows" if rows == 20_000 else None,
        iterations=1000,
        seeds=[5 * seed + k for k in range(5)],
        record={"points": 2},
        problem=problem,
        method=[*NOISY, untuned],
    )
    runs = pl.DataFrame({key: found.runs[key] for key in ("run", "label", "alpha_rule")})
    runs = runs.filter(pl.col("run").is_in(list(found.points)))
    points = np.array([found.points[run] for run in runs["run"]])
    with np.errstate(all="ignore"):
        losses = np.logaddexp(0, -labels * (points @ new.T)).mean(axis=1)
    # What a method at one α is worth: its mean over the seeds and folds.
    runs = runs.with_columns(loss=losses).with_columns(pl.mean("loss").over("label", "alpha_rule"))
    worth = dict(zip(runs["run"], runs["loss"], strict=True))
    truths = [worth[run] for run in found.ranking["run"] if run]
    tallies.judge(found.ranking, truths, 1.05 if rows >= TELLING else None)
    if rows <= SMALL:
        tallies.regrets.append(truths[0] - np.nanmin(runs["loss"].to_numpy()))


def by_new_seeds(tallies: Tallies, seed: int, real: list[tuple[Array, Array]]) -> None:
    random = np.random.default_rng([1, seed])
    rows = int(random.choice([0, 0, 200, 1000, 4000, 20_000]))
    problem: dict[str, Any] = {"kind": "random", "n": random.choice([2, 5, 20]), "seed": seed}
    problem["noise"] = 1
    if rows:
        data = tuple(table(random, real, rows)[:2])
        problem = {"kind": "logreg", "data": data, "l2": "L/1000", "batch": 16}
    study: dict[str, Any] = {"iterations": 1000, "record": {"points": 2}, "problem": problem}
    seeds = [10 * seed + k for k in range(random.choice([3, 5, 8]))]
    ranking = tallies.study("noise", seeds=seeds, method=NOISY, **study).ranking
    truths = []
    for row in pl.DataFrame(ranking).iter_rows(named=True):
        method = SEARCH | {"alpha": row["alpha"], "averaging": row["averaging"]}
        method["decay"] = "cosine" if "cosine" in row["options"] else "none"
        again = ahb.study(seeds=NEW_SEEDS, method=method, progress=False, **study)
        truths.append(again.ranking["median"][0] or np.inf)
        tallies.reported_over_true.append(row["median"] / truths[-1])
    tallies.judge(ranking, truths, 2 if rows >= TELLING else None)


def by_finer_steps(tallies: Tallies, seed: int, real: list[tuple[Array, Array]]) -> None:
    random = np.random.default_rng([2, seed])
    X, y = table(random, real, int(random.choice([100, 400, 2000])))[:2]
    kind = random.choice(["logreg", "least-squares"])
    problem: dict[str, Any] = {"kind": kind, "data": (X, y), "l2": "L/10000"}
    if seed % 2:
        problem = {"kind": "diagonal", "eigenvalues": 10 ** random.uniform(0, 4, 8)}
    study: dict[str, Any] = {"iterations": 300, "problem": problem}
    ranking = tallies.study("no noise", method=EXACT, **study).ranking
    steps = [f"{step}/L" for step in np.geomspace(0.05, 100, 400)]
    methods = [method | {"alpha": steps} for method in EXACT]
    fine = ahb.study(method=methods, keep_points="none", progress=False, **study).ranking
    lowest = dict(zip(fine["label"], fine["median"], strict=True))
    pairs = zip(ranking["label"], ranking["median"], strict=True)
    tallies.judge(ranking, [min(own, lowest[label]) for label, own in pairs], None)


def measure(files: list[str]) -> Tallies:
    warnings.simplefilter("ignore")
    loaded = map(load_svmlight_file, files)
    real = [(X.toarray(), np.where(y == y.max(), 1.0, -1.0)) for X, y in loaded]
    tallies = Tallies()
    for kind in (by_new_rows, by_new_seeds, by_finer_steps):
        for seed in range(STUDIES):
            kind(tallies, seed, real)
    return tallies


def lines(now: Tallies, before: Tallies | None) -> Iterator[str]:
    def share(flags: list[bool]) -> str:
        return f"{sum(flags)} of {len(flags)} ({np.mean(flags):.1%})"

    def figures(own: Tallies) -> list[str]:
        ratios = np.array(own.reported_over_true)
        return [
            share(own.better_is_wrong),
            share(own.lead_is_called),
            f"{np.exp(np.log(ratios[ratios > 0]).mean()):.2f}",
            f"{np.mean(own.regrets):.4f}",
            *(f"{seconds:.2f} s" for seconds in own.seconds.values()),
        ]

    rows = [
        "`better` verdicts that are wrong | At most 5%",
        "Large leads that are called `better` | At least 80%",
        "The reported gap over the true one | 0.8 to 1.25",
        "The winner's regret on small tables | A third of 0.2.0's",
        *(f"Time with one fold: {kind} | 1.5 times 0.2.0's" for kind in now.seconds),
    ]
    yield f"\n| {3 * STUDIES} studies | Must | Now | 0.2.0 |\n|---|---|---|---|"
    earlier = figures(before) if before else ["not given"] * len(rows)
    for cells in zip(rows, figures(now), earlier, strict=True):
        yield f"| {' | '.join(cells)} |"


def report(files: list[Path], released: Path | None) -> None:
    """`released` is a folder into which pip has installed the package of 0.2.0."""

    def tallies_of(path: Path | None) -> Tallies:
        environment = os.environ | ({"PYTHONPATH": str(path)} if path else {})
        program = [sys.executable, __file__, *map(str, files)]
        return Tallies(**json.loads(subprocess.check_output(program, env=environment)))

    print("\n".join(lines(tallies_of(None), tallies_of(released) if released else None)))


if __name__ == "__main__":
    print(json.dumps(asdict(measure(sys.argv[1:]))))
