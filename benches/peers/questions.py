"""Does an average help Adam as it helps heavy ball, and does a restart spare one from tuning β?"""

from pathlib import Path
from typing import Any

import numpy as np

import ahb

from .common import Array, load
from .decay import shipped_sets

ITERATIONS, BATCH, SEEDS = 2000, 16, 9
BETAS = [0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995]
# The gap must fall by this factor, and stay there.
FALL, LONGEST = 1e-9, 4000


def with_and_without_an_average(problem: dict[str, Any]) -> list[float]:
    """The last iterate's gap over the average's, for heavy ball and Adam; and Adam's over HB's."""
    search = {"alpha": "search", "beta": 0.9, "averaging": ["none", "from:25%"]}
    found = ahb.study(
        iterations=ITERATIONS,
        seeds=SEEDS,
        record={"points": 2},
        problem=problem | {"l2": "L/1000", "batch": BATCH},
        method=[search | {"kind": kind} for kind in ("heavy-ball", "adam")],
        progress=False,
    ).ranking
    methods = zip(found["method"], found["averaging"], strict=True)
    gaps = dict(zip(methods, found["median"], strict=True))
    gains = [gaps[kind, "none"] / gaps[kind, "from:25%"] for kind in ("heavy-ball", "adam")]
    return [*gains, gaps["adam", "from:25%"] / gaps["heavy-ball", "from:25%"]]


def with_and_without_a_restart(problem: dict[str, Any]) -> list[float]:
    """At α = 1/L, the iterations of the best β, of β = 0.9, and of each method with a restart."""
    problem = problem | {"l2": "L/10000"}
    methods: list[dict[str, Any]] = [
        {"kind": "heavy-ball", "beta": BETAS},
        {"kind": "nesterov", "beta": "growing", "restart": "gradient"},
        {"kind": "restarted", "beta": 0.999, "restart": "gradient"},
    ]
    methods = [method | {"alpha": "1/L"} for method in methods]
    first = ahb.study(iterations=1, problem=problem, method=methods[1]).runs["start_gap"][0]
    runs = ahb.study(
        iterations=LONGEST, tolerance=FALL * first, problem=problem, method=methods, progress=False
    ).runs
    settled = [count or np.inf for count in runs["iterations_to_settle"]]
    counts = dict(zip(zip(runs["method"], runs["beta"], strict=True), settled, strict=True))
    tuned = min(counts["heavy-ball", beta] for beta in BETAS)
    return [tuned, counts["heavy-ball", 0.9], counts["nesterov", None], counts["restarted", 0.999]]


def answers(rows: Array, target: Array) -> list[float]:
    middle = np.median(target)
    labels = target > middle if target.max() > middle else target == middle
    problem = {"kind": "logreg", "data": (rows, labels), "scale": True}
    return with_and_without_an_average(problem) + with_and_without_a_restart(problem)


def report(files: list[Path]) -> None:
    more = [(path.name, rows.toarray(), labels) for path in files for rows, labels in [load(path)]]
    gains = "HB: last / average | Adam: last / average | Adam / HB"
    print(f"\n| Data | {gains} | Best β | β = 0.9 | Nesterov | R-AHB |\n{'|---' * 8}|")
    for name, rows, target in [*shipped_sets(), *more]:
        found = answers(rows, target)
        cells = [f"{ratio:.2g}" for ratio in found[:3]] + [f"{count:g}" for count in found[3:]]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
