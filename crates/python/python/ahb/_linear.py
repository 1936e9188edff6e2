"""Linear models on arrays and sparse matrices, which are read where they lie if they can be."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import Floats, flat, real
from ._data import compressed, csr_indices, dataset, is_sparse

# An array that cannot be read where it lies is converted in blocks of so many numbers.
_BLOCK = 1 << 20


def lies_well(rows: NDArray[Any]) -> bool:
    """Whether the native module can read it as it is."""
    return rows.dtype in (np.float64, np.float32) and rows.flags.forc and rows.flags.aligned


def is_csr(rows: Any) -> bool:
    """Whether it is a sparse matrix by rows, of real numbers."""
    return is_sparse(rows) and rows.format == "csr" and rows.dtype.kind == "f"


def fit(X: Any, codes: NDArray[Any], classes: int, settings: dict[str, Any]) -> dict[str, Any]:
    """The native module's answer."""
    rows = dataset("X", X, None) if is_sparse(X) else _laid_well(X)
    return _native.fit(rows, flat(codes, np.uint32), classes, settings)


def _laid_well(X: Any) -> NDArray[Any]:
    rows = real("X", X)
    return rows if lies_well(rows) else flat(rows).reshape(rows.shape)


def scores(X: Any, weights: Floats, intercepts: Floats) -> Floats:
    """X·weights + intercepts, where `weights` has a column for each of the intercepts."""
    found = np.empty((X.shape[0], len(intercepts)))
    model = weights.reshape(-1), intercepts
    if is_sparse(X):
        are_finite = _native.fill_scores(_parts(X), *model, found.reshape(-1))
    elif lies_well(X):
        are_finite = _native.fill_scores(X, *model, found.reshape(-1))
    else:
        are_finite, step = True, max(1, _BLOCK // X.shape[1])
        for first in range(0, len(X), step):
            block, part = _laid_well(X[first : first + step]), found[first : first + step]
            are_finite &= _native.fill_scores(block, *model, part.reshape(-1))
    if not are_finite:
        dataset("X", X, None)  # It names a broken index, or a value that is not finite.
        if np.isnan(found).any():
            raise ValueError("a score is no number: X or coef_ is too large, or coef_ has a NaN")
    return found


def _parts(matrix: Any) -> tuple[tuple[NDArray[Any], NDArray[Any]], NDArray[Any]]:
    rows = matrix if matrix.format == "csr" else compressed("X", matrix)
    values = real("X", rows.data)
    kind = np.float32 if values.dtype == np.float32 else np.float64
    return csr_indices(rows), flat(values, kind)


def probabilities(found: Floats) -> Floats:
    """For each row of `scores`, which this may overwrite, the probability of each class."""
    if found.shape[1] > 1:
        _native.softmax(found.reshape(-1), found.shape[1])
        return found
    pairs = np.empty((len(found), 2))
    _native.logistic(found.reshape(-1), pairs.reshape(-1))
    return pairs
