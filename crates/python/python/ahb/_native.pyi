from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "VERSION",
    "Data",
    "Function",
    "Mean",
    "Oracle",
    "Results",
    "Rows",
    "Shares",
    "Table",
    "assess",
    "class_codes",
    "fill_scores",
    "fit",
    "logistic",
    "minimize",
    "move_towards_file",
    "softmax",
    "study",
    "tune",
]

_Floats = NDArray[np.float64]
_Noise = tuple[int | None, list[float], list[float], int]

VERSION: str

@final
class Data:
    def __new__(
        cls,
        name: str,
        features: int,
        indices: tuple[NDArray[Any], NDArray[Any]],
        values: _Floats,
        labels: _Floats,
    ) -> Data: ...

@final
class Table:
    def __new__(cls, name: str, rows: int) -> Table: ...
    def add_numbers(self, name: str, numbers: _Floats) -> None: ...
    def add_texts(self, name: str, texts: Sequence[str], are_categories: bool) -> None: ...
    def add_dates(self, name: str) -> None: ...

@final
class Rows:
    def __new__(cls, name: str, rows: int, features: int) -> Rows: ...
    def extend(self, values: _Floats, labels: _Floats) -> None: ...
    def finish(self) -> Data: ...

@final
class Function:
    def __new__(
        cls,
        index: int,
        start: _Floats,
        constants: tuple[float, float],
        optimum: tuple[float, list[float] | None] | None,
        is_noisy: bool,
        validation: int | None,
    ) -> Function: ...

@final
class Oracle:
    @property
    def iterations(self) -> int: ...
    def constants(self) -> tuple[float | None, float, float | None]: ...
    def function(self) -> tuple[int, int | None] | None: ...
    def gradients(self, k: int, points: _Floats) -> _Floats: ...
    def values(self, k: int, points: _Floats) -> _Floats: ...

@final
class Mean:
    def __new__(cls, averaging: str, iterations: int | None, theory: Sequence[float]) -> Mean: ...
    def update(self, x: NDArray[Any]) -> None: ...
    def value(self) -> _Floats: ...
    def save(self) -> bytes: ...
    @staticmethod
    def load(saved: bytes) -> Mean: ...

@final
class Shares:
    def __new__(cls, averaging: str, iterations: int | None) -> Shares: ...
    @property
    def name(self) -> str: ...
    @property
    def remark(self) -> str | None: ...
    @property
    def slots(self) -> int: ...
    def advance(self, steps: int) -> list[tuple[int, float]]: ...
    def mixture(self) -> list[tuple[int, float]]: ...

def move_towards_file(
    file: NDArray[np.uint8], tensors: list[tuple[str, int, NDArray[np.float32]]], share: float
) -> None: ...
def assess(
    quadratic: object, noise: _Noise | None, step: tuple[str, str, str], averaging: str, curve: bool
) -> dict[str, Any]: ...
def tune(
    quadratic: object, aim: float | _Noise, averaging: str | None, margin: float | None, safe: bool
) -> dict[str, Any]: ...

@final
class Results:
    KEY_COLUMNS: ClassVar[int]
    def __new__(
        cls,
        runs: dict[str, list[Any]],
        trials: dict[str, list[Any]],
        trajectories: dict[str, list[Any]],
    ) -> Results: ...
    def ranking(self) -> dict[str, Any]: ...
    def overall(self) -> dict[str, Any]: ...
    def text(self) -> str: ...
    def figure(
        self,
        names: tuple[str, str],
        problem: str | None,
        labels: list[str] | None,
        is_for_axes: bool,
    ) -> tuple[str | None, list[dict[str, Any]]]: ...
    def runs(self) -> dict[str, Any]: ...
    def trials(self) -> dict[str, Any]: ...
    def samples(self) -> tuple[list[int], dict[str, Any]]: ...
    def points(self) -> list[tuple[str, _Floats]]: ...
    def report(self) -> tuple[str, list[str]]: ...

def class_codes(
    training: list[str], held_out: list[str], exact_case: bool
) -> tuple[list[float], list[float]]: ...
def fit(
    rows: NDArray[Any] | Data,
    codes: NDArray[np.uint32],
    classes: int,
    settings: Mapping[str, object],
) -> dict[str, Any]: ...
def fill_scores(rows: object, weights: _Floats, intercepts: _Floats, scores: _Floats) -> bool: ...
def softmax(scores: _Floats, classes: int) -> None: ...
def logistic(margins: _Floats, pairs: _Floats) -> None: ...
def minimize(
    fun: Callable[..., Any],
    jac: Callable[..., Any] | bool,
    callback: Callable[[_Floats], bool] | None,
    start: _Floats,
    options: Mapping[str, object],
) -> dict[str, Any]: ...
def study(
    lines: Sequence[tuple[str, str]],
    data: Sequence[Data],
    tables: Sequence[Table],
    functions: Sequence[Function],
    callables: Sequence[Callable[..., Any]],
    threads: int | None,
) -> Results: ...
