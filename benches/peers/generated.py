"""Seeded data of the kinds that the paper's sets are not."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.datasets import dump_svmlight_file, load_svmlight_file


def _save(path: Path, features: Any, labels: Any) -> Path:
    rows = scipy.sparse.csr_matrix(features)
    rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
    dump_svmlight_file(rows, labels, str(path), zero_based=False)
    return path


def _labelled(path: Path, features: Any, random: np.random.Generator) -> Path:
    margins = features @ random.normal(size=features.shape[1])
    labels = np.where(margins + random.logistic(size=len(margins)) > 0, 1, -1)
    return _save(path, features, labels)


def wide(folder: Path) -> Path:
    """20,000 rows of about 70 real values among 60,000 features, skewed as words are."""
    random = np.random.default_rng(0)
    rows = np.repeat(np.arange(20_000), 75)
    columns = (60_000 * random.random(len(rows)) ** 3).astype(np.int64)
    columns[-1] = 59_999
    values = np.round(random.random(len(rows)) / 4 + 0.01, 6)
    return _labelled(folder / "wide", scipy.sparse.csr_array((values, (rows, columns))), random)


def dense(folder: Path) -> Path:
    """100,000 rows of 100 Gaussian features, of which neighbours have a correlation of 0.9."""
    random = np.random.default_rng(0)
    correlation = 0.9 ** np.abs(np.subtract.outer(np.arange(100), np.arange(100)))
    features = random.normal(size=(100_000, 100)) @ np.linalg.cholesky(correlation).T
    return _labelled(folder / "dense", np.round(features / 8, 6), random)


def unscaled(folder: Path) -> Path:
    """20,000 rows of 20 sensors: correlated, far from zero, and in units from 0.01 to 1,000."""
    random = np.random.default_rng(0)
    signals = random.normal(size=(20_000, 20)) / 3 + random.normal(size=(20_000, 1))
    labels = np.sign(signals @ random.normal(size=20) / 3 + random.logistic(size=len(signals)))
    features = (signals + random.uniform(0, 500, size=20)) * np.geomspace(1e-2, 1e3, 20)
    return _save(folder / "unscaled", np.round(features, 4), labels)


def one_hot(folder: Path) -> Path:
    """30,000 rows of 14 attributes with 9 skewed levels each."""
    random = np.random.default_rng(0)
    columns = 9 * np.arange(14) + (9 * random.random((30_000, 14)) ** 3).astype(np.int64)
    entries = (np.ones(columns.size), columns.ravel(), np.arange(0, columns.size + 1, 14))
    return _labelled(folder / "one-hot", scipy.sparse.csr_array(entries), random)


SETS = {"dense": dense, "wide": wide, "unscaled": unscaled, "one-hot": one_hot}


def tenfold(original: Path, folder: Path) -> Path:
    """Ten copies of a binary set. In nine, each row gains a random feature, so few rows merge."""
    features, labels = load_svmlight_file(original)
    random, (rows, columns) = np.random.default_rng(0), features.shape

    def changed() -> Any:
        places = (np.arange(rows), random.integers(columns, size=rows))
        return features.maximum(scipy.sparse.csr_array((np.ones(rows), places), features.shape))

    copies = scipy.sparse.vstack([features, *(changed() for _ in range(9))])
    return _save(folder / f"{original.name}-tenfold", copies, np.tile(labels, 10))
