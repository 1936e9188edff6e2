"""What a study found."""

import html
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, TypeVar, overload

import numpy as np

from . import _native
from ._arguments import Floats, text
from ._figure import Figure, drawing  # Earlier pickles look for `Figure` in this module.
from ._messages import warn
from ._record import Record

_Axes = TypeVar("_Axes")


def _as_lists(columns: dict[str, Any]) -> dict[str, list[Any]]:
    return {
        name: column if isinstance(column, list) else column.tolist()
        for name, column in columns.items()
    }


def _record(columns: dict[str, list[Any]], row: int | np.integer[Any]) -> Record:
    return Record({name: column[row] for name, column in columns.items()})


class Study:
    """The results of `study`.

    `winner` is the answer, and printing a study shows the top of its ranking.

    `ranking`, `summary`, `runs`, `trials` and `trajectories` are dicts of columns,
    which pandas and Polars take directly. A column is a NumPy array; if it holds text or a
    null, it is a list, with None for null.
    """

    def __init__(self, results: _native.Results) -> None:
        self._results = self._ranked = results

    @cached_property
    def runs(self) -> dict[str, Any]:
        """A row for each problem, method, α, β, averaging, fold and seed."""
        return self._results.runs()

    @cached_property
    def trials(self) -> dict[str, Any]:
        """Under noise, each chosen α again on new seeds. The ranking comes from these."""
        return self._results.trials()

    @cached_property
    def trajectories(self) -> dict[str, Any]:
        """A row for each recorded iteration of each run."""
        counts, samples = self._results.samples()

        def repeated(column: Any) -> Any:
            if isinstance(column, list):
                return np.repeat(np.array(column, dtype=object), counts).tolist()
            return np.repeat(column, counts)

        keys = list(self._results.runs().items())[: self._results.KEY_COLUMNS]
        return {name: repeated(column) for name, column in keys} | samples

    @cached_property
    def points(self) -> dict[str, Floats]:
        """The final point of each run that did not diverge, by its `run`."""
        return dict(self._results.points())

    @cached_property
    def _results(self) -> _native.Results:
        """Those of a pickle, which has only the columns."""
        return self._restored(self.trajectories)

    @cached_property
    def _ranked(self) -> _native.Results:
        """The same for a ranking, which needs none of the many rows of `trajectories`."""
        return self._restored({"run": []})

    def _restored(self, trajectories: dict[str, Any]) -> _native.Results:
        runs, trials = _as_lists(self.runs), _as_lists(self.trials)
        for table in (runs, trials):
            table["L"] = [math.nan if given is None else given for given in table["L"]]
        return _native.Results(runs, trials, _as_lists(trajectories))

    @cached_property
    def ranking(self) -> dict[str, Any]:
        """A row for each problem, method, β and averaging at its best α, from the winner down."""
        return self._ranked.ranking()

    @cached_property
    def summary(self) -> dict[str, Any]:
        """A row for each method over all problems, the best first: its `wins` and `mean_rank`."""
        return self._ranked.overall()

    @cached_property
    def winner(self) -> Record:
        """The first row of `ranking`. Its `run` is that of the median seed."""
        if (problems := len(set(self.ranking["instance"]))) > 1:
            raise ValueError(
                f"this study has {problems} problems, each with its own winner; "
                "use `ranking`, where they have the rank 1"
            )
        winner = _record(_as_lists(self.ranking), 0)
        if winner.run is None:
            raise ValueError("there is no winner: every α diverged")
        if winner.unstable:
            warn("the winner is unstable, so do not copy its α; print the study to see why")
        return winner

    @cached_property
    def best(self) -> list[Record]:
        """The rows of `runs` with a best α, in the order of `ranking`, each median seed first."""
        cells = _as_lists(self.runs)
        groups: dict[tuple[str, str], list[Record]] = {}
        for row in np.flatnonzero(cells["best"]):
            run = _record(cells, row)
            groups.setdefault((run.file, run.averaging), []).append(run)
        by_run = {run.run: group for group in groups.values() for run in group}
        return [
            run
            for median in filter(None, self.ranking["run"])
            for run in sorted(by_run[median], key=lambda run: run.run != median)
        ]

    @cached_property
    def _report(self) -> tuple[str, list[str]]:
        return self._results.report()

    @overload
    def plot(
        self,
        figure: str = ...,
        *,
        ax: None = ...,
        x: str = ...,
        problem: str | None = ...,
        labels: Iterable[str] | None = ...,
    ) -> Figure: ...

    @overload
    def plot(
        self,
        figure: str = ...,
        *,
        ax: _Axes,
        x: str = ...,
        problem: str | None = ...,
        labels: Iterable[str] | None = ...,
    ) -> _Axes: ...

    def plot(
        self,
        figure: str = "best",
        *,
        ax: object = None,
        x: str = "iteration",
        problem: str | None = None,
        labels: Iterable[str] | None = None,
    ) -> object:
        """Draw the "best" runs, their measure against "alpha", or a map of it over "alpha-beta".

        With `ax` it draws on those Matplotlib axes, and returns them. Otherwise it gives an SVG.
        `x` is "iteration", "epoch" or "gradients". `problem` is a problem's name or heading.
        `labels` are those of `ranking`, with or without their β; the default is the first eight.
        """
        if labels is not None:
            labels = [labels] if isinstance(labels, str) else labels
            labels = [text("each of labels", label) for label in labels]
        problem = None if problem is None else text("problem", problem)
        names = text("figure", figure), text("x", x)
        svg, panels = self._results.figure(names, problem, labels, ax is not None)
        if svg is not None:
            return Figure(svg, panels)
        drawing().draw(panels[0], ax)
        return ax

    def html(self) -> str:
        """The whole report, as a page that stands alone."""
        return self._report[0]

    def _repr_html_(self) -> str:
        fitted = '<svg style="max-width:100%;height:auto" '
        figures = "".join(
            f"<div>{svg.replace('<svg ', fitted, 1)}</div>" for svg in self._report[1]
        )
        text = html.escape(self._ranked.text())
        return f'<pre style="white-space:pre-wrap">{text}</pre>{figures}'

    def __repr__(self) -> str:
        return f"<Study of {len(self.runs['run'])} runs>\n{self._ranked.text()}"

    def __getstate__(self) -> dict[str, Any]:
        stored = ("runs", "trials", "trajectories", "points", "_report")
        return {name: getattr(self, name) for name in stored}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of version 1 has no trials.
        vars(self).update({"trials": {name: [] for name in state["runs"]}} | state)
