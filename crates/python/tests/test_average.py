import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ahb

K = np.arange(40.0)
WEIGHTS = {
    "none": K == 39,
    "uniform": K >= 0,
    "geometric:1.1": 1.1**K,
    "polynomial:2": (K + 1) ** 2,
    "tail:7": K > 32,
    "from:9": K >= 9,
    "from:50%": K >= 20,
    "theory": (1 - 0.1 * 0.2 / (2 * 0.5)) ** -K,
    "ema:0.9": 0.9 ** (39 - K) * np.where(K, 0.1, 1),
}


@pytest.mark.parametrize("scheme", WEIGHTS)
def test_each_scheme_has_its_weights_in_any_layout_and_across_a_pickle(scheme):
    iterates = np.random.default_rng(0).normal(size=(40, 70, 50))
    mean = ahb.Average(scheme, iterations=40, alpha=0.1, beta=0.5, mu=0.2)
    for k, x in enumerate(iterates):
        mean.update(
            [x, np.asfortranarray(x), x.astype(">f8"), x.tolist(), x[::-1].copy()[::-1]][k % 5]
        )
        mean = pickle.loads(pickle.dumps(mean)) if k % 11 == 3 else mean
    np.testing.assert_allclose(mean.value, np.average(iterates, 0, WEIGHTS[scheme]), atol=1e-14)


def test_a_million_single_updates_lose_nothing():
    iterates = np.random.default_rng(0).normal(1000, size=(10**6, 1)).astype(np.float32)
    mean = ahb.Average()
    for x in iterates:
        mean.update(x)
    assert mean.value.dtype == np.float32 and mean.value == np.float32(iterates.mean(dtype=float))


@pytest.mark.parametrize("size", [3, 2_000_001])
def test_a_refused_update_changes_nothing(size):
    mean, x = ahb.Average(), np.arange(size, dtype=np.float32)
    mean.update(x)
    for bad in (np.append(x[1:], np.float32("nan")), x[1:], x.astype(complex), None):
        with pytest.raises((ValueError, TypeError), match="^x "):
            mean.update(bad)
    mean.update(x + 2)
    np.testing.assert_array_equal(mean.value, x + 1)


def test_a_tail_past_the_memory_is_refused():
    with pytest.raises((MemoryError, ValueError), match="tail"):
        ahb.Average("tail:1000000000").update(np.zeros(10**6))


def test_threads_share_it():
    mean = ahb.Average()

    def work(k):
        mean.update(np.full(100_000, k, np.float32))
        return np.ptp(mean.value) + np.ptp(pickle.loads(pickle.dumps(mean)).value if k < 4 else 0)

    with ThreadPoolExecutor(4) as pool:
        assert not any(pool.map(work, range(400)))
    assert mean.count == 400 and mean.value[0] == 199.5
