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
    """As CSR. SciPy's conversions trust their indices and can crash, so those are checked first."""

    def require(holds: object, fault: str) -> None:
        if not holds:
            raise ValueError(f"{name} is a broken sparse matrix: {fault}")

    def require_indices(indices: Any, limit: int, length: int) -> None:
        require(
            indices.dtype.kind in "iu" and indices.shape == (length,),
            "its indices do not match its values",
        )
        require(
            not length or 0 <= indices.min() <= indices.max() < limit, "an index is out of range"
        )

    if matrix.format == "coo":
        for indices, limit in zip((matrix.row, matrix.col), matrix.shape, strict=True):
            require_indices(indices, limit, len(matrix.data))
        # Repeated entries are summed as f64, whatever their own type.
        return type(matrix)(
            (flat(real(name, matrix.data)), (matrix.row, matrix.col)), matrix.shape
        ).tocsr()
    if matrix.format in ("csr", "csc", "bsr"):
        block = matrix.data.shape[1:] if matrix.format == "bsr" else (1, 1)
        sizes = [size // part for size, part in zip(matrix.shape, block, strict=True)]
        major, minor = sizes[::-1] if matrix.format == "csc" else sizes
        ends = matrix.indptr
        require_indices(ends, len(matrix.data) + 1, major + 1)
        require(ends[0] == 0 and (ends[:-1] <= ends[1:]).all(), "its indptr does not rise from 0")
        require(
            matrix.indices.shape == matrix.data.shape[:1], "its indices do not match its values"
        )
        require_indices(matrix.indices[: ends[-1]], minor, ends[-1])
        if matrix.format != "csr":
            values = real(name, matrix.data).astype(np.float64, copy=False)
            matrix = type(matrix)((values, matrix.indices, ends), matrix.shape)
    elif matrix.format == "lil":
        lengths = [list(map(len, lists)) for lists in (matrix.rows, matrix.data)]
        require(
            lengths[0] == lengths[1] and len(lengths[0]) == matrix.shape[0],
            "its rows do not match its values",
        )
        return compressed(name, matrix.tocsr())
    elif matrix.format == "dia":
        require(
            matrix.data.ndim == 2 and matrix.offsets.shape == matrix.data.shape[:1],
            "its offsets do not match",
        )
    return matrix.tocsr()
