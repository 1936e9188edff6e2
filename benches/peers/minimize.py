"""`minimize` with its defaults beside SciPy's L-BFGS-B and CG with theirs, by what each solves."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.optimize

import ahb

from .smooth import FAMILIES, Case

STARTS = 20
METHODS = {"ours": ahb.minimize, "L-BFGS-B": "L-BFGS-B", "CG": "CG"}
# A run is at a minimum if what polishing gains is under this share of what it had gained, and under
# the second share of the value. Values under the third count as zero.
OF_GAIN, OF_VALUE, ZERO = 1e-6, 1e-3, 1e-7


@dataclass(frozen=True)
class End:
    """Where one method ended on one case."""

    claims_success: bool
    is_at_a_minimum: bool
    is_above_start: bool
    gradients: int

    @property
    def is_solved(self) -> bool:
        return self.claims_success and self.is_at_a_minimum


def end_of(method: Any, case: Case) -> End:
    found = scipy.optimize.minimize(case.function, case.start, jac=True, method=method)
    first, value = case.function(case.start)[0], case.function(found.x)[0]
    polish = {"gtol": 1e-12, "maxiter": 1000}
    polished = scipy.optimize.minimize(
        case.function, found.x, jac=True, method="BFGS", options=polish
    )
    least = min(value, polished.fun)
    allowed = min(OF_GAIN * (first - least), OF_VALUE * abs(least) + ZERO) + 1e-13 * abs(least)
    # Where a fitted peak has left the data, polishing gains nothing either.
    is_flat = abs(case.function(1.01 * found.x)[0] - value) < 1e-10 * abs(value)
    is_at_a_minimum = value - least <= allowed and not is_flat
    return End(found.success, is_at_a_minimum, not value <= first, found.njev)


def cells(ends: list[dict[str, End]]) -> Iterator[str]:
    yield str(len(ends))
    for name in METHODS:
        solved = sum(end[name].is_solved for end in ends)
        false = sum(end[name].claims_success and not end[name].is_solved for end in ends)
        yield f"{solved / len(ends):.1%} ({false})"
    theirs = [end for end in ends if end["L-BFGS-B"].is_solved]
    yield f"{np.mean([end['ours'].is_solved for end in theirs]):.1%}"
    for peer in ("L-BFGS-B", "CG"):
        both = [end for end in ends if end["ours"].is_solved and end[peer].is_solved]
        yield f"{np.median([end['ours'].gradients / end[peer].gradients for end in both]):.1f}"


def report(is_quick: bool) -> None:
    header = ["Problems", "Starts", *(f"Solved by {name} (false successes)" for name in METHODS)]
    header += ["Ours of L-BFGS-B's", "Gradients over L-BFGS-B's", "Over CG's"]
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for family, cases in FAMILIES.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            finite = [
                case
                for case in cases(np.random.default_rng(0), 3 if is_quick else STARTS)
                if np.isfinite(np.append(*case.function(case.start))).all()
            ]
            ends = [{name: end_of(way, case) for name, way in METHODS.items()} for case in finite]
        if any(end["ours"].is_above_start for end in ends):
            raise SystemExit(f"minimize ended above its start on one of the {family}")
        print(f"| {family} | {' | '.join(cells(ends))} |", flush=True)
