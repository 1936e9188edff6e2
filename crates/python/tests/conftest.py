import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[3]
PROGRAM = os.environ.get("AHB_COMMAND", ROOT / "target/debug/ahb")


def prices(rows):
    """Labels far from zero, towards which a large momentum swings."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, 8))
    return X, 2000 + X @ rng.normal(size=8) * 100 + 100 * rng.normal(size=rows)


@pytest.fixture
def command(tmp_path):
    """Runs the `ahb` command in `tmp_path`, and gives its JSON if it is asked for."""

    def run(line):
        done = subprocess.run(
            [PROGRAM, *line.split()], cwd=tmp_path, capture_output=True, check=True
        )
        return json.loads(done.stdout) if "--json" in line else done.stdout

    return run


@pytest.fixture
def data():
    """Small whole numbers, so that every type holds them exactly."""
    random = np.random.default_rng(0)
    rows = random.poisson(0.8, size=(200, 7)).astype(float)
    return rows, (rows @ random.normal(size=7) + random.logistic(size=200) > 0).astype(int)


@pytest.fixture
def data_file(data, tmp_path):
    from sklearn.datasets import dump_svmlight_file

    dump_svmlight_file(*data, str(tmp_path / "data"), zero_based=False)
    return tmp_path / "data"


@pytest.fixture
def real_data():
    if "AHB_DATA_DIR" not in os.environ:
        pytest.skip("needs the data sets in AHB_DATA_DIR")
    return Path(os.environ["AHB_DATA_DIR"])
