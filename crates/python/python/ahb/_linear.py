"""Linear models on arrays and sparse matrices, which are read where they lie if they can be."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import Floats, flat, real
from ._data import compressed, csr_indices, dataset, is_sparse

# So many rows or values nearly always show that not all are zero.
_GLANCE = 16
# So many rows show how sparse an array is.
_SAMPLE = 100
_BYTES_PER_ENTRY = 12
# A fit that stalls names a column with larger values.
_LARGE = 1e6
# An array that cannot be read where it lies is converted in blocks of so many numbers.
_BLOCK = 1 << 20


def lies_well(rows: NDArray[Any]) -> bool:
    """Whether the native module can read it as it is."""
    return rows.dtype in (np.float64, np.float32) and rows.flags.forc and rows.flags.aligned


def is_csr(rows: Any) -> bool:
    """Whether it is a sparse matrix by rows, of real numbers."""
    return is_sparse(rows) and rows.format == "csr" and rows.dtype.kind == "f"


def fit(X: Any, codes: NDArray[Any], classes: int, settings: dict[str, Any]) -> dict[str, Any]:
    """The native module's answer, from whichever of its solvers suits the rows."""
    weights = settings["weights"]
    lacks_a_class = weights is not None and not np.bincount(codes, weights).all()
    is_degenerate = lacks_a_class or _is_blank(X)
    has_few_entries = is_sparse(X) or _is_mostly_zeros(X)
    is_dense = not has_few_entries and lies_well(X)
    in_place, may_copy = _native.route(X.shape, classes, is_degenerate, is_dense, settings)
    if in_place:
        rows = dataset("X", X, None) if has_few_entries else _laid_well(X)
        fitted = _fit_in_place(X, rows, codes, classes, settings)
        if not (may_copy and fitted["has_stalled"]):
            return fitted
    return _native.fit(dataset("X", X, flat(codes)), settings)


def _fit_in_place(
    X: Any, rows: Any, codes: NDArray[Any], classes: int, settings: dict[str, Any]
) -> dict[str, Any]:
    """`rows` is X as the native module reads it."""
    fitted = _native.fit_in_place(rows, flat(codes, np.uint32), classes, settings)
    if fitted is None:
        dataset("X", X, None)  # It names a value that is not finite.
        raise ValueError("X has values past 1e100; rescale it")
    if fitted["has_stalled"]:
        extremes = [X.max(axis=0), X.min(axis=0)]
        sizes = np.abs([part.toarray() if is_sparse(X) else part for part in extremes]).max(axis=0)
        if sizes.max() > _LARGE:
            column = sizes.argmax()
            fitted["shortfall"] += (
                f". Note that column {column} reaches {sizes.max():.1e}; centre or rescale it"
            )
    return fitted


def _is_blank(X: Any) -> bool:
    values = X.data if is_sparse(X) else X
    return not (values[:_GLANCE].any() or values.any())


def _is_mostly_zeros(X: NDArray[Any]) -> bool:
    """Whether a sparse copy, which is quicker to fit, takes under a fifth of the array's room."""
    sample = X[:: len(X) // _SAMPLE + 1]
    return bool(np.count_nonzero(sample) * _BYTES_PER_ENTRY < sample.nbytes / 5)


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
