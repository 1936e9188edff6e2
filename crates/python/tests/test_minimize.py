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


def test_it_backs_off_from_a_guard_and_from_infinity():
    def guarded(x):
        return (1e25, 0 * x) if x[0] <= 0 else (10 * x[0] - np.log(x[0]), 10 - 1 / x)

    def barrier(x):
        return (x[0] - np.log(x[0]), 1 - 1 / x) if x[0] > 0 else (np.inf, None)

    for function, least in ((guarded, 1 + np.log(10)), (barrier, 1)):
        found = ahb.minimize(function, [5], jac=True, L=1e-3)
        assert found.success and found.fun == pytest.approx(least, abs=1e-14)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("has_jac", [True, False])
def test_it_fits_a_line_in_either_type_with_or_without_a_gradient(dtype, has_jac):
    random = np.random.default_rng(0)
    rows = (random.normal(size=(200, 6)) * np.logspace(0, 2, 6)).astype(dtype)
    y = (rows.sum(axis=1) + random.normal(size=200)).astype(dtype)

    def errors(w):
        return rows @ w.astype(dtype) - y

    found = scipy.optimize.minimize(
        lambda w: float(errors(w) @ errors(w)),
        np.zeros(6),
        jac=(lambda w: 2 * errors(w) @ rows) if has_jac else None,
        method=ahb.minimize,
    )
    least = np.linalg.lstsq(rows.astype(float), y.astype(float))[1][0]
    assert found.success and found.fun == pytest.approx(least, rel=1e3 * float(np.finfo(dtype).eps))


@pytest.mark.parametrize("options", [{}, dict(alpha=1e-3)])
def test_it_takes_what_scipy_passes(options):
    plain = through_scipy(options=options)
    for more in (dict(maxiter=None), dict(maxiter=np.inf), dict(ftol=1e-3, workers=map)):
        assert (through_scipy(options=options | more).x == plain.x).all()
    for bounds in ([(None, np.inf)] * 3, scipy.optimize.Bounds()):
        assert (through_scipy(bounds=bounds, options=options).x == plain.x).all()
    with pytest.warns(scipy.optimize.OptimizeWarning, match="Unknown solver options: maxcor"):
        through_scipy(options=options | dict(maxcor=5))

    found = through_scipy(options=options | dict(return_all=True, norm=1, gtol=0.5))
    sizes = [abs(bowl(x)[1]).sum() for x in found.allvecs]
    assert len(sizes) == found.nit + 1 and sizes[-1] <= 0.5 < min(sizes[:-1])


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
        (dict(bounds=scipy.optimize.Bounds(0, np.inf)), "bounds"),
        (dict(jac=None), "jac=True"),
        (dict(jac="4-point"), "jac must be"),
        (dict(fun=lambda x: (np.inf, x)), "value at x0 is inf"),
        (dict(fun=lambda x: np.nan, jac=lambda x: x, alpha=1), "value at x0 is NaN"),
        (dict(fun=lambda x: np.nan, jac=None), "value at x0"),
        (dict(alpha=1, averaging="from:50%", maxiter=np.inf), "finite maxiter"),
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
    ],
)
def test_what_cannot_be_honoured_is_named(change, words):
    with pytest.raises((ValueError, TypeError), match=words):
        ahb.minimize(**dict(fun=bowl, x0=np.ones(3), jac=True) | change)


@pytest.mark.parametrize("given", [dict(alpha="optimal", L=2), dict(alpha=0.1, averaging="theory")])
def test_a_missing_mu_is_named(given):
    with pytest.raises(ValueError, match="`mu`"):
        ahb.minimize(lambda x: x @ x, [1.0], **given)
