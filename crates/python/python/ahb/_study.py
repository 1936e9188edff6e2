"""A grid or a search of methods on problems."""

import functools
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from . import _native
from ._arguments import whole
from ._messages import warn
from ._results import Study
from ._spec import Spec

# Work that takes fewer seconds than this shows no progress.
_QUIET = 2.0
_MAX_THREADS = 4096

Tables = Mapping[str, Any] | Sequence[Mapping[str, Any]]


def study(
    *,
    problem: Tables,
    method: Tables,
    iterations: int | None = None,
    epochs: float | None = None,
    name: str = "study",
    seeds: int | Sequence[int] | None = None,
    tune_by: str | None = None,
    record: str | Mapping[str, int] | None = None,
    record_best: str | Mapping[str, int] | None = None,
    tolerance: float | None = None,
    keep_points: str = "all",
    threads: int | None = None,
    progress: bool = True,
) -> Study:
    """Run every method on every problem. The keywords are a spec's keys; a list makes a grid.

    Each method's α is tuned, and the methods are ranked, by `tune_by`: the last held-out loss
    ("validation"), the last gap or value ("final"), or the mean along the run ("curve"). The
    default is the first if the problem has `validation`, else the second with noise or without f*,
    else the third. Over `seeds` the median counts, and new seeds then judge each chosen α.

    A problem's `data` is a pair (X, y), dense or sparse; a DataFrame with a `label`; or a path.
    A table may have text and missing values. `validation` is a share such as "20%", or other data.

    Your own function is `dict(kind="function", function=f, start=x0)`, where `f(x)` returns
    (value, gradient). It may have:

    - `validation`, a function of x that returns the held-out loss;
    - `L` and `mu`, for forms like "1/L" and "optimal";
    - `optimum`, as f* or as the point x*; without it, runs are ranked by their values;
    - `noisy_gradient`, a function of (x, rng) to step by; a seed's runs get the same `rng`;
    - `vectorized=True`, if they take all points of a step as rows, and return a row for each.

    Your own method is `dict(kind="function", function=steps)`, where `steps(f, x, **keywords)`
    is a generator that calls `f.gradient` and `f.value`, and yields each next x. `kind="torch"`
    and `kind="optax"` take an `optimizer` of those libraries, whose learning rate is `alpha`.

    >>> f = lambda x: (x @ x / 2, x)
    >>> found = study(
    ...     iterations=100,
    ...     problem=dict(kind="function", function=f, start=[1, 2], L=1, optimum=0),
    ...     method=dict(kind="gradient-descent", alpha="search"),
    ... )
    >>> found.winner.alpha, found.points[found.winner.run]
    (1.0, array([0., 0.]))
    """
    keys = {
        "name": name,
        "iterations": iterations,
        "epochs": epochs,
        "seeds": seeds,
        "tune_by": tune_by,
        "record": record,
        "record_best": record_best,
    }
    spec = Spec({**keys, "tolerance": tolerance, "keep_points": keep_points}, problem, method)
    callables: list[Callable[..., Any]] = []
    callables += [functools.partial(own.begin, callables) for own in spec.methods.all]
    functions = [function.described(callables) for function in spec.functions]
    count = None if threads is None else min(whole("threads", threads, 1), _MAX_THREADS)
    started, is_shown = time.monotonic(), False

    def show(share: float) -> None:
        nonlocal is_shown
        if progress and sys.stderr and (seconds := time.monotonic() - started) >= _QUIET:
            line = f"\rstudy: {share:4.0%} after {seconds:.0f} s"
            print(line, end="", file=sys.stderr, flush=True)
            is_shown = True

    try:
        results = _native.study(
            spec.lines, spec.data, spec.tables, functions, [*callables, show], count
        )
        show(1.0)
    finally:
        if is_shown:
            print(file=sys.stderr)
    found = Study(results)
    if functions:
        _warn_of_a_wrong_optimum(found)
    return found


def _warn_of_a_wrong_optimum(found: Study) -> None:
    rows = zip(found.runs["problem"], found.runs["final_gap"], found.runs["gap_floor"], strict=True)
    wrong = {problem for problem, gap, floor in rows if gap is not None and gap < -1e4 * floor}
    for problem in sorted(wrong):
        warn(f"{problem}: a run ended below the given `optimum`, so the gaps are wrong")
