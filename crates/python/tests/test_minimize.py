import json

import numpy as np
import pytest
import scipy.optimize
from conftest import ROOT
from scipy.special import expit
from sklearn.datasets import load_svmlight_file

import ahb

SCALES = np.array([1.0, 30, 1000])


def bowl(x, centre=0.0):
    return SCALES @ (x - centre) ** 2 / 2, SCALES * (x - centre)


def through_scipy(function=bowl, **keywords):
    return scipy.optimize.minimize(function, np.ones(3), jac=True, method=ahb.minimize, **keywords)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_without_alpha_it_needs_no_tuning_at_any_scale(scale):
    found = through_scipy(
        lambda x, c: [scale * part for part in bowl(x, c)], args=(2,), tol=1e-9 * scale
    )
    assert found.success and found.nit < 50 and isinstance(found, scipy.optimize.OptimizeResult)
    np.testing.assert_allclose(found.x, 2, atol=1e-9)
    np.testing.assert_array_equal(found.jac, scale * bowl(found.x, 2)[1])


def test_it_follows_rosenbrocks_valley():
    found = ahb.minimize(scipy.optimize.rosen, [-1.2, 1, 0.5], jac=scipy.optimize.rosen_der)
    np.testing.assert_allclose(found.x, 1, atol=1e-7)


def test_it_is_the_loop_of_the_paper_to_the_bit():
    iterates, seen, calls = [np.ones(3)] * 2, [], []
    while len(iterates) <= 90:
        x, previous = iterates[-1], iterates[-2]
        iterates.append(x - 1e-3 * bowl(x)[1] + 0.8 * (x - previous))
    options = dict(alpha="1/L", L=1000, beta=0.8, maxiter=90, gtol=0)
    found = ahb.minimize(
        lambda x: calls.append(x) or bowl(x), [1, 1, 1], jac=True, callback=seen.append, **options
    )
    np.testing.assert_array_equal(seen, iterates[1:])
    assert (found.nit, found.nfev, found.status) == (90, len(calls), 1)
    averaged = through_scipy(options=options | dict(averaging="tail:7"))
    np.testing.assert_allclose(averaged.x, np.mean(iterates[-7:], axis=0), rtol=1e-13)


def test_scipy_drives_it_to_the_reference_trajectories(real_data):
    cases = json.loads((ROOT / "crates/problems/tests/reference/trajectories.json").read_text())
    rows, labels = load_svmlight_file(real_data / "a9a")
    signed = rows.multiply(labels[:, None]).tocsr()
    smoothness = np.linalg.eigvalsh((rows.T @ rows).toarray())[-1] / 4 / len(labels)
    cases = [case for case in cases if (case["problem"], case.get("l2")) == ("a9a", "L/1000")]
    assert cases

    def logistic(x, l2=smoothness / 1000):
        margins = signed @ x
        return np.logaddexp(0, -margins).mean() + l2 / 2 * x @ x, l2 * x - signed.T @ expit(
            -margins
        ) / len(labels)

    for case in cases:
        options = {key: case[key] for key in ("alpha", "beta", "averaging", "second_point")}
        for k, expected in list(zip(case["iterations"], case["value"], strict=True))[:-1]:
            options |= dict(L=1.001 * smoothness, mu=smoothness / 1000, maxiter=k, gtol=0)
            found = scipy.optimize.minimize(
                logistic, np.zeros(123), jac=True, method=ahb.minimize, options=options
            )
            assert found.fun == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("options", [{}, dict(alpha=1e-3, averaging="uniform")])
def test_both_forms_of_callback_can_stop_it(options):
    seen = []

    def new(intermediate_result):
        assert intermediate_result.fun == bowl(intermediate_result.x)[0]
        old(intermediate_result.x)

    def old(x):
        seen.append(x)
        if len(seen) % 2 == 0:
            raise StopIteration

    for callback in (old, new):
        found = through_scipy(callback=callback, options=options)
        assert (found.status, found.nit, found.success) == (99, 2, False) and (
            found.x == seen[-1]
        ).all()


@pytest.mark.parametrize("options", [{}, dict(alpha=1e-3)])
def test_a_function_may_keep_or_change_arrays_or_raise(options):
    buffer, error = np.zeros(6, ">f8"), ValueError("--margin is mine")

    def rude(x):
        value, buffer[::2] = bowl(x)
        x[:] = np.nan
        return np.array([value]), buffer[::2]

    def failing(x):
        if x[0] != 1:
            raise error
        return bowl(x)

    rudely, politely = (
        ahb.minimize(function, [1, 1, 1], jac=True, **options) for function in (rude, bowl)
    )
    assert rudely.success and (rudely.x == politely.x).all()
    with pytest.raises(ValueError, match="^--margin is mine$") as caught:
        ahb.minimize(failing, [1, 1, 1], jac=True, **options)
    assert caught.value is error


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (dict(bounds=[(0, 1)] * 3), "bounds"),
        (dict(constraints=dict(type="eq", fun=sum)), "constraints"),
        (dict(jac=None), "needs the gradient"),
        (dict(x0=[1, np.nan, 1]), "x0"),
        (dict(x0=np.ones((3, 3))), "x0"),
        (dict(x0=[1j, 1, 1]), "x0"),
        (dict(fun=lambda x: (1.0, x[:2])), "gradient must have the shape"),
        (dict(fun=lambda x: (1.0, x * np.nan)), "gradient at x0"),
        (dict(fun=lambda x: 1.0), "value, gradient"),
        (dict(alpha="1/L"), "needs `L`"),
        (dict(alpha=-1), "alpha"),
        (dict(beta=0.5), "beta needs alpha"),
        (dict(alpha=1, averaging="tail:x"), "averaging"),
        (dict(maxiter=1.5), "maxiter"),
        (dict(alhpa=1), "alhpa"),
    ],
)
def test_what_cannot_be_honoured_is_named(change, words):
    with pytest.raises((ValueError, TypeError), match=words):
        ahb.minimize(**dict(fun=bowl, x0=np.ones(3), jac=True) | change)
