"""Draws on Matplotlib's axes what Rust has chosen. Colours, fonts and sizes are the caller's."""

import math
import os
import re
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from ._arguments import Floats

_COLUMNS = 3
_PANEL_INCHES = (5.5, 4.0)
_LEGEND_INCHES = 0.2
# More rows of a map than this share their labels.
_LABELLED_ROWS = 16
_DIVERGED = "0.8"
_FEW_CURVES = 4
# First the caller's own, and the others once all colours are taken.
_DASHES: list[dict[str, Any]] = [{}, {"ls": "--"}, {"ls": ":"}, {"ls": "-."}]
_MOST_STYLED = 40
# The method of each line that we drew.
_METHODS: WeakKeyDictionary[Line2D, str] = WeakKeyDictionary()
# Few fonts have small digits.
_DIGITS = str.maketrans("₀₁₂₃₄₅₆₇₈₉⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "01234567890123456789−")
_MATH = {
    "α": r"\alpha",
    "β": r"\beta",
    "κ": r"\kappa",
    "ρ": r"\rho",
    "ℓ": r"\ell",
    "†": r"\dagger",
    "×": r"\times",
    "−": "-",
    "<": "<",
    ">": ">",
    "|": "|",
}
_TEX = str.maketrans(
    {sign: f"${name}$" for sign, name in _MATH.items()}
    | {sign: "\\" + sign for sign in "$_%&#{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
)


def _literal(text: str) -> str:
    """What Matplotlib shows as `text`, and takes for no formula."""
    text = re.sub("(?<=10)(?=[⁻⁰¹²³⁴-⁹])", "^", text).translate(_DIGITS)
    if matplotlib.rcParams["text.usetex"]:
        return text.translate(_TEX)
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def draw(panel: dict[str, Any], ax: object) -> None:
    """One panel, without its title."""
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Axes of Matplotlib, but it is a {type(ax).__name__}")
    (_draw_map if "rows" in panel else _draw_curves)(panel, ax)


def save(panels: list[dict[str, Any]], path: str | os.PathLike[str]) -> None:
    """All panels, each under its title."""
    columns = min(len(panels), _COLUMNS)
    rows = math.ceil(len(panels) / columns)
    width, height = _PANEL_INCHES
    most = max(len(panel.get("curves", ())) for panel in panels)
    height += _LEGEND_INCHES * most if most > _FEW_CURVES else 0
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    for place, panel in enumerate(panels, 1):
        ax = figure.add_subplot(rows, columns, place)
        draw(panel, ax)
        ax.set_title(_literal(panel["title"]), fontsize="medium")
        if len(panel.get("curves", ())) > _FEW_CURVES:
            # Inside, it would cover them.
            ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(0, -0.2), frameon=False)
    figure.savefig(path)


def _draw_curves(panel: dict[str, Any], ax: Axes) -> None:
    for name in "xy":
        label, is_logarithmic, _, limits = panel[name]
        ax.set(**{f"{name}label": _literal(label)})
        if is_logarithmic:
            ax.set(**{f"{name}scale": "log"})
        # First, so that no scale is ever fitted to a run that blew up.
        if limits is not None:
            ax.set(**{f"{name}lim": limits})

    def shown(values: Floats) -> Floats:
        return np.where(np.isfinite(values), np.maximum(values, panel["y"][2]), np.nan)

    for label, points, band in panel["curves"]:
        x, y = points.reshape(-1, 2).T
        line = _plot(ax, label.rsplit(", α=", 1)[0], x, shown(y))
        # A legend leaves out what begins with an underscore.
        line.set_label(" " * label.startswith("_") + _literal(label))
        if np.isfinite(y).sum() == 1:
            line.set_marker("o")
        if band.size:
            low, high = shown(band).reshape(-1, 2).T
            ax.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.legend(fontsize="small" if len(panel["curves"]) > _FEW_CURVES else None)


def _plot(ax: Axes, method: str, x: Floats, y: Floats) -> Line2D:
    """In the style that `method` has on the figure's other axes, or else in one that none has."""

    def style(line: Line2D) -> dict[str, Any]:
        return {"color": line.get_color(), "linestyle": line.get_linestyle()}

    ours = [line for other in ax.figure.axes for line in other.lines if line in _METHODS]
    same = [line for line in ours if _METHODS[line] == method]
    if same and all(line.axes is not ax for line in same):
        (line,) = ax.plot(x, y, **style(same[0]))
    else:
        (line,) = ax.plot(x, y)
        colours = len(matplotlib.rcParams["axes.prop_cycle"])
        # With more lines than styles, some must repeat, and a search would only take time.
        taken = [style(line) for line in ours] if len(ours) < _MOST_STYLED else []
        for dashes in (dashes for dashes in _DASHES for _ in range(colours)):
            if style(line) not in taken:
                break
            line.remove()
            (line,) = ax.plot(x, y, **dashes)
    _METHODS[line] = method
    return line


def _draw_map(panel: dict[str, Any], ax: Axes) -> None:
    corners, levels = [], []
    for row, (_, cells) in enumerate(panel["rows"]):
        low, high = row - 0.5, row + 0.5
        for left, right, level in cells.reshape(-1, 3):
            corners.append([(left, low), (right, low), (right, high), (left, high)])
            levels.append(level)
    colours = matplotlib.colormaps[matplotlib.rcParams["image.cmap"]].with_extremes(bad=_DIVERGED)
    cells = PolyCollection(corners, cmap=colours, edgecolors="face", linewidths=0.3)
    cells.set_array(np.ma.masked_invalid(levels))
    cells.set_clim(*panel["range"])
    ax.set(xscale="log", xlabel=_literal("α"), ylabel=_literal("β"))
    ax.add_collection(cells)
    alphas = np.array(corners)[:, :, 0]
    ax.set(xlim=(alphas.min(), alphas.max()), ylim=(-0.5, len(panel["rows"]) - 0.5))
    ticks = range(0, len(panel["rows"]), math.ceil(len(panel["rows"]) / _LABELLED_ROWS))
    ax.set_yticks(ticks, [_literal(panel["rows"][row][0]) for row in ticks])
    ax.yaxis.set_minor_locator(NullLocator())
    ax.grid(False)
    if panel["best"] is not None:
        ax.plot(*panel["best"], "*", markersize=12, color="white", markeredgecolor="black")
    ax.figure.colorbar(cells, ax=ax, label=_literal(panel["measure"]), extend="max")
