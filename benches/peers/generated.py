"""Seeded data of the kinds that the paper's sets are not."""

import re
from pathlib import Path
from typing import Any

import jax
import numpy as np
import polars
import scipy.sparse
import sklearn
from sklearn.datasets import dump_svmlight_file, load_svmlight_file
from sklearn.feature_extraction.text import CountVectorizer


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


def _zipf(random: np.random.Generator, levels: int, size: int, power: float = 1.0) -> Any:
    shares = np.arange(1.0, levels + 1) ** -power
    return random.choice(levels, size=size, p=shares / shares.sum())


def _balanced(path: Path, features: Any, weights: Any, random: np.random.Generator) -> Path:
    margins = features @ weights
    margins = 2 * (margins - margins.mean()) / margins.std()
    return _save(path, features, np.sign(margins + random.logistic(size=len(margins))))


def counts(folder: Path) -> Path:
    """15,000 texts of lognormal lengths, over 50,000 words by Zipf's law, stop words included."""
    random = np.random.default_rng(0)
    rows = np.repeat(np.arange(15_000), np.ceil(random.lognormal(4.5, 0.9, 15_000)).astype(int))
    features = scipy.sparse.csr_array(
        (np.ones(len(rows)), (rows, _zipf(random, 50_000, len(rows))))
    )
    weights = random.normal(size=features.shape[1]) / np.sqrt(1 + features.mean(axis=0) * 30)
    return _balanced(folder / "counts", features, weights, random)


def prose(folder: Path) -> Path:
    """Real English: word counts of the docstrings of SciPy, against those of other packages."""
    texts: dict[str, int] = {}
    for package in (scipy, np, sklearn, polars, jax):
        for path in sorted(Path(str(package.__file__)).parent.rglob("*.py")):
            found = re.findall(r'"""(.*?)"""', path.read_text(errors="replace"), re.DOTALL)
            texts |= {text: int(package is scipy) for text in found if len(text) > 100}
    return _save(folder / "prose", CountVectorizer().fit_transform(texts), list(texts.values()))


def _categories(path: Path, levels: list[int], has_numbers: bool) -> Path:
    random, rows = np.random.default_rng(0), 50_000
    places = [(np.arange(rows), _zipf(random, count, rows, 1.1)) for count in levels]
    parts = [scipy.sparse.csr_array((np.ones(rows), place)) for place in places]
    if has_numbers:
        age, year = random.integers(18, 90, rows), random.integers(1995, 2027, rows)
        income, visits = np.round(random.lognormal(10.5, 0.6, rows)), random.poisson(3, rows)
        parts.append(scipy.sparse.csr_array(np.column_stack([age, income, year, visits])))
    features = scipy.sparse.hstack(parts, format="csr")
    weights = random.normal(size=features.shape[1])
    if has_numbers:
        weights[-4:] /= [20, 3e4, 9, 2]
    return _balanced(path, features, weights, random)


def categories(folder: Path) -> Path:
    """50,000 rows of seven skewed categories: 11,000 columns."""
    return _categories(folder / "categories", [5, 12, 50, 300, 1200, 3400, 6000], False)


def customers(folder: Path) -> Path:
    """The same, with an age, an income, a year and a count."""
    return _categories(folder / "customers", [5, 12, 50, 300, 1200, 3400, 6000], True)


def few_customers(folder: Path) -> Path:
    """Such a table with 1,900 columns."""
    return _categories(folder / "few-customers", [5, 12, 30, 50, 200, 600, 1000], True)


SETS = {"dense": dense, "wide": wide, "unscaled": unscaled, "one-hot": one_hot}
# Some columns are far more frequent than others. They are only fitted, but at several C.
SKEWED = {
    "counts": counts,
    "prose": prose,
    "categories": categories,
    "customers": customers,
    "few-customers": few_customers,
}


def tenfold(original: Path, folder: Path) -> Path:
    """Ten copies of a binary set. In nine, each row gains a random feature, so few rows merge."""
    features, labels = load_svmlight_file(original)
    random, (rows, columns) = np.random.default_rng(0), features.shape

    def changed() -> Any:
        places = (np.arange(rows), random.integers(columns, size=rows))
        return features.maximum(scipy.sparse.csr_array((np.ones(rows), places), features.shape))

    copies = scipy.sparse.vstack([features, *(changed() for _ in range(9))])
    return _save(folder / f"{original.name}-tenfold", copies, np.tile(labels, 10))
