"""A figure of a study."""

import os
from types import ModuleType
from typing import Any


def drawing() -> ModuleType:
    """The module that needs Matplotlib, which `import ahb` must not load."""
    try:
        from . import _drawing
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            "drawing on `ax`, or saving anything but SVG, needs Matplotlib: pip install matplotlib",
            name=error.name,
        ) from error
    return _drawing


class Figure:
    """It shows in a notebook, and `svg` is its text."""

    # The pickle of an earlier release has only the SVG.
    _panels: list[dict[str, Any]] | None = None

    def __init__(self, svg: str, panels: list[dict[str, Any]] | None = None) -> None:
        self.svg = svg
        self._panels = panels

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as SVG, or through Matplotlib in the format that `path` ends in, such as PDF."""
        suffix = os.path.splitext(path)[1].lower()
        if not suffix:
            raise ValueError(f"path must end in a format such as .svg, but it is {path!r}")
        if suffix != ".svg":
            if self._panels is None:
                raise ValueError(
                    f"this figure has only its SVG; for {suffix}, plot the study again"
                )
            drawing().save(self._panels, path)
            return
        with open(path, "w", encoding="utf-8") as file:
            file.write(self.svg)

    def _repr_svg_(self) -> str:
        return self.svg

    def __repr__(self) -> str:
        return "<Figure: show it in a notebook, or save it>"
