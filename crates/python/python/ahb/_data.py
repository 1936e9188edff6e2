"""Arrays and sparse matrices as data sets."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import Floats, flat, real

# How many numbers are converted at a time.
_BLOCK = 1 << 17


def is_sparse(given: object) -> bool:
    """Whether it is one of SciPy's, which it cannot be unless SciPy has been imported."""
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(given))


def dataset(name: str, rows: Any, labels: Floats | None) -> _native.Data:
    """`rows` with their labels, or with none."""
    if not is_sparse(rows):
        rows = real(name, rows)
    if len(rows.shape) != 2 or 0 in rows.shape:
        raise ValueError(f"{name} must have rows and columns, but its shape is {rows.shape}")
    count, features = rows.shape
    labels = np.zeros(count) if labels is None else labels
    if len(labels) != count:
        raise ValueError(f"{name} has {count} rows, but y has {len(labels)} labels")
    if is_sparse(rows):
        rows = compressed(name, rows)
        return _native.Data(name, features, csr_indices(rows), flat(real(name, rows.data)), labels)
    built, step = _native.Rows(name, count, features), max(1, _BLOCK // features)
    for first in range(0, count, step):
        built.extend(flat(rows[first : first + step]), labels[first : first + step])
    return built.finish()


def csr_indices(rows: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """Its `indptr` and `indices`, in one of the two types that the native module takes."""
    kind = np.int32 if rows.indices.dtype == rows.indptr.dtype == np.int32 else np.int64
    return flat(rows.indptr, kind), flat(rows.indices, kind)


def compressed(name: str, matrix: Any) -> Any:
    """As CSR. SciPy's conversions trust their indices and can crash, so it checks those first."""
    try:
        return _checked(name, matrix).tocsr()
    except ValueError as error:
        raise ValueError(f"{name} is a broken sparse matrix: {error}") from None


def _checked(name: str, matrix: Any) -> Any:
    if matrix.format == "lil":
        lengths = [list(map(len, lists)) for lists in (matrix.rows, matrix.data)]
        if lengths[0] != lengths[1] or len(lengths[0]) != matrix.shape[0]:
            raise ValueError("its rows do not match its values")
        return _checked(name, matrix.tocsr())
    if matrix.format == "dok":
        return matrix
    values = real(name, matrix.data)
    if matrix.format != "csr":
        # Repeated entries are summed as f64, whatever their own type.
        values = values.astype(np.float64, copy=False)
    if matrix.format == "coo":
        return type(matrix)((values, (matrix.row, matrix.col)), matrix.shape)
    if matrix.format == "dia":
        return type(matrix)((values, matrix.offsets), matrix.shape)
    rebuilt = type(matrix)((values, matrix.indices, matrix.indptr), matrix.shape)
    rebuilt.check_format()
    # SciPy skips this check where the last of them is 0.
    if (np.diff(rebuilt.indptr) < 0).any():
        raise ValueError("its indptr falls")
    return rebuilt
