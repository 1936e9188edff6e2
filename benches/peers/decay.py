"""Under noise, whether an average or a decaying step ends lower, on standardised real data."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import statsmodels.datasets
from sklearn import datasets

import ahb

from .common import Array, load

LENGTHS = [400, 2000, 10_000]
PENALTIES = ["L/100", "L/1000", "L/10000"]
SAMPLINGS = ["shuffle", "replacement"]
BATCH, SEEDS = 16, 9
EPOCHS = [0, 3, 10, 30, 100, np.inf]
SEARCH = {"kind": "heavy-ball", "alpha": "search", "beta": 0.9}
METHODS = [SEARCH | {"averaging": ["none", "from:25%"]}, SEARCH | {"decay": ["linear", "cosine"]}]


@dataclass(frozen=True)
class Contest:
    """The median final gaps of one study, each over that of the average."""

    data: str
    sampling: str
    l2: str
    epochs: float
    decay: float
    last: float


def shipped_sets() -> Iterator[tuple[str, Array, Array]]:
    """Those inside scikit-learn and statsmodels, with their targets cut at the median."""
    for name in ("breast_cancer", "diabetes", "digits", "wine"):
        rows, targets = getattr(datasets, f"load_{name}")(return_X_y=True)
        yield name, rows, targets
    for name in ("anes96", "fair", "modechoice", "randhie"):
        found = getattr(statsmodels.datasets, name).load_pandas()
        yield name, found.exog.to_numpy(float), found.endog.to_numpy(float)


def contests(name: str, rows: Array, target: Array) -> Iterator[Contest]:
    rows = rows[:, rows.std(axis=0) > 0]
    middle = np.median(target)
    labels = target > middle if target.max() > middle else target == middle
    data = ((rows - rows.mean(axis=0)) / rows.std(axis=0), labels)
    for length, l2, sampling in product(LENGTHS, PENALTIES, SAMPLINGS):
        problem = {"kind": "logreg", "data": data, "l2": l2, "batch": BATCH, "sampling": sampling}
        found = ahb.study(
            iterations=length,
            seeds=SEEDS,
            record={"points": 2},
            problem=problem,
            method=METHODS,
            progress=False,
        ).ranking
        gaps = dict(zip(found["label"], found["median"], strict=True))
        average, last = gaps["HB + from:25%, β=0.9"], gaps["HB, β=0.9"]
        decay = min(gap for label, gap in gaps.items() if "decay" in label)
        yield Contest(
            name, sampling, l2, length * BATCH / len(rows), decay / average, last / average
        )


def cell(group: list[Contest]) -> str:
    if not group:
        return "– | –"
    decay, last = np.array([(contest.decay, contest.last) for contest in group]).T
    wins = f"{(decay > 1).sum()} of {len(group)}"
    spread = f"{np.median(decay):.2g} ({decay.min():.2g} to {decay.max():.2g})"
    return f"{wins}: {spread} | {np.median(last):.2g}"


def report(files: list[Path]) -> None:
    more = [(path.name, rows.toarray(), labels) for path in files for rows, labels in [load(path)]]
    sets = [*shipped_sets(), *more]
    found = [contest for data in sets for contest in contests(*data)]
    groups = {
        f"{low} to {high} epochs": [contest for contest in found if low <= contest.epochs < high]
        for low, high in zip(EPOCHS, EPOCHS[1:], strict=False)
    }
    groups |= {f"ℓ2 = {l2}": [one for one in found if one.l2 == l2] for l2 in PENALTIES}
    groups |= {name: [one for one in found if one.data == name] for name, _, _ in sets}
    columns = [f"{name}: average wins; decay / average | last / average" for name in SAMPLINGS]
    print(f"\n| Studies | {' | '.join(columns)} |\n{'|---' * 5}|")
    for title, group in {**groups, "All": found}.items():
        parts = [[one for one in group if one.sampling == name] for name in SAMPLINGS]
        print(f"| {title} | {' | '.join(map(cell, parts))} |")
