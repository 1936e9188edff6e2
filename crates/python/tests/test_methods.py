"""Any method in a study. The expected values come from PyTorch, optax and plain loops."""

import _thread
import functools
import pickle

import numpy as np
import pytest

import ahb

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(96, 5)) * [1, 3, 0.3, 1, 2]
Y = np.sign(X @ RANDOM.normal(size=5) + RANDOM.normal(size=96))
L2, BATCH, N = 0.01, 8, 60
FULL = dict(kind="logreg", data=(X, Y), l2=L2)
CYCLIC = FULL | dict(batch=BATCH, sampling="cyclic")


def rows_of(k):
    return np.arange(k * BATCH, (k + 1) * BATCH) % len(X)


def value(x, rows=slice(None)):
    return np.logaddexp(0, -Y[rows] * (X[rows] @ x)).mean() + L2 / 2 * x @ x


def gradient(x, rows=slice(None)):
    slopes = -Y[rows] * np.exp(-np.logaddexp(0, Y[rows] * (X[rows] @ x)))
    return slopes @ X[rows] / len(slopes) + L2 * x


def own(x):
    return value(x), gradient(x)


def noisy(x, rng):
    return gradient(x, rng.integers(len(X), size=BATCH))


PROBLEMS = {
    "full": FULL,
    "batches": FULL | dict(batch=BATCH),
    "folds": FULL | dict(batch=BATCH, validation="50%", scale=True),
    "classes": dict(kind="logreg", data=(X, np.arange(96) % 3), l2=L2, batch=BATCH),
    "squares": dict(kind="least-squares", data=(X, Y), l2=L2, batch=BATCH),
    "quadratic": dict(kind="diagonal", eigenvalues=[1, 9], noise=0.1),
    "function": dict(kind="function", function=own, start=np.zeros(5)),
    "noisy function": dict(kind="function", function=own, noisy_gradient=noisy, start=np.zeros(5)),
}


def study(method, problem=CYCLIC, **keys):
    return ahb.study(**({"iterations": N} | keys), problem=problem, method=method)


def points(method, problem=CYCLIC, **keys):
    found = study(method, problem, **keys)
    return np.array([found.points[run] for run in found.runs["run"]])


def assert_agree(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max())


def heavy_ball(f, x, alpha, beta):
    previous = x
    while True:
        x, previous = x - alpha * f.gradient(x) + beta * (x - previous), x
        yield x


def generator(function=heavy_ball, **keys):
    return dict(kind="function", function=function, **keys)


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_heavy_ball_is_the_same_built_in_as_a_generator_and_from_both_libraries(problem):
    import optax
    import torch

    common = dict(alpha=[0.01, 0.02, 0.04], averaging=["none", "ema:0.9", "tail:7"])
    built_in = dict(kind="heavy-ball", second_point="gradient-step", beta=0.8, **common)
    expected = points(built_in, problem)
    for method in [
        generator(beta=0.8),
        generator(beta=0.8, vectorized=True),
        dict(kind="torch", optimizer=torch.optim.SGD, momentum=0.8),
        dict(kind="optax", optimizer=optax.sgd, momentum=0.8),
    ]:
        assert_agree(points(method | common, problem), expected)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_schedule_reaches_a_generator(vectorized):
    common = dict(alpha=[0.05, 0.1], beta=0.8, warmup="10%", decay="linear:50%")
    expected = points(dict(kind="heavy-ball", second_point="gradient-step", **common))
    assert_agree(points(generator(vectorized=vectorized, **common)), expected)


def by_optax(optimizer, output=lambda state, x: x):
    import jax
    import optax

    with jax.enable_x64(True):
        x = jax.numpy.zeros(5)
        state = optimizer.init(x)
        for k in range(N):
            updates, state = optimizer.update(gradient(np.array(x), rows_of(k)), state, x)
            x = optax.apply_updates(x, updates)
        return np.array(output(state, x))


def warmed_cosine(alpha, warmup=6):
    """optax's own schedules compute in f32 from an i32 count, unless that is an f64."""
    import optax

    schedule = optax.warmup_cosine_decay_schedule(0.0, alpha, warmup, N)
    return lambda count: schedule(count.astype(float))


# One α runs apart, and more run abreast.
@pytest.mark.parametrize("alphas", [[0.05], [0.05, 0.1, 0.2, 0.4]])
def test_adam_and_adagrad_agree_with_pytorch_and_optax_under_schedules(alphas):
    import optax
    import torch

    adam = dict(kind="adam", alpha=alphas, beta=0.8, beta2=0.99, epsilon=1e-3, weight_decay=0.1)
    schedule = dict(warmup=6, decay="cosine")
    theirs = optax.adamw(warmed_cosine(0.05), b1=0.8, b2=0.99, eps=1e-3, weight_decay=0.1)
    assert_agree(points(adam | schedule)[0], by_optax(theirs))

    adamw = functools.partial(torch.optim.AdamW, betas=(0.8, 0.99), eps=1e-3, weight_decay=0.1)
    for ours, optimizer in [
        (adam, adamw),
        (dict(kind="adam", alpha=alphas), torch.optim.Adam),
        (dict(kind="adagrad", alpha=alphas), torch.optim.Adagrad),
    ]:
        x = torch.zeros(5, dtype=torch.float64, requires_grad=True)
        stepper = optimizer([x], lr=0.05)
        scheduler = torch.optim.lr_scheduler.LinearLR(stepper, 1, 0, N)
        for k in range(N):
            x.grad = torch.from_numpy(gradient(x.detach().numpy(), rows_of(k)))
            stepper.step()
            scheduler.step()
        assert_agree(points(ours | dict(decay="linear"))[0], x.detach().numpy())
        wrapped = dict(kind="torch", optimizer=optimizer, alpha=0.05, decay="linear")
        assert_agree(points(wrapped)[0], x.detach().numpy())


def test_warm_up_is_that_of_optax_for_schedule_free_and_before_a_decay():
    import optax

    rising = lambda count: 0.5 * (count.astype(float) / 20).clip(max=1)  # noqa: E731
    free = optax.contrib.schedule_free(optax.sgd(rising), rising, b1=0.75)
    expected = by_optax(free, optax.contrib.schedule_free_eval_params)
    assert_agree(points(dict(kind="schedule-free", alpha=0.5, beta=0.75, warmup=20))[0], expected)

    expected = by_optax(optax.sgd(warmed_cosine(0.2)))
    method = dict(kind="gradient-descent", alpha=0.2, warmup="10%", decay="cosine")
    assert_agree(points(method)[0], expected)


def test_schedule_free_optimizers_are_measured_at_their_output():
    import optax
    import schedulefree

    expected = points(dict(kind="schedule-free", alpha=0.25, beta=0.75))
    for method in [
        dict(kind="optax", optimizer=optax.contrib.schedule_free_sgd, b1=0.75),
        dict(kind="torch", optimizer=schedulefree.SGDScheduleFree, momentum=0.75),
    ]:
        assert_agree(points(method | dict(alpha=0.25)), expected)


def test_the_summary_tells_of_unequal_work_and_shows_only_what_differs():
    import torch

    lbfgs = dict(kind="torch", optimizer=torch.optim.LBFGS, alpha=1, max_iter=4)
    summary = repr(
        study([lbfgs, dict(kind="adam", alpha=0.1, beta2=[0.9, 0.5])], FULL, iterations=2)
    )
    assert "The first took 8 gradients, and the next (adam, β=0.9 (beta2=0." in summary
    assert 'As a method: yours, with alpha = 1.0, averaging = "none", max_iter = 4' in summary


def test_a_value_is_that_of_the_batch_and_only_gradients_are_counted():
    seen = []

    def probe(f, x):
        seen.append((f.L, f.mu, f.least_value, f.iterations))
        for k in range(f.iterations):
            assert f.value(x) == pytest.approx(value(x, rows_of(k)), rel=1e-12)
            x = x - 0.1 * f.gradient(x + 0.01 * f.gradient(x))
            yield x

    found = study(generator(probe))
    assert found.trajectories["gradients"].tolist() == list(range(0, 2 * N + 1, 2))
    assert found.winner.alpha is None and "α =" not in repr(found)
    least = ahb.minimize(own, np.zeros(5), jac=True).fun
    assert seen == [pytest.approx((np.linalg.norm(X, 2) ** 2 / 384 + L2, L2, least, N))]


@pytest.mark.parametrize("name", ["classes", "squares"])
def test_a_batch_s_value_has_its_gradient(name):
    def probe(f, x):
        while True:
            gradient = f.gradient(x)
            slope = (f.value(x + 1e-5 * gradient) - f.value(x - 1e-5 * gradient)) / 2e-5
            assert slope == pytest.approx(gradient @ gradient, rel=1e-6)
            yield (x := x - 0.01 * gradient)

    assert study(generator(probe), PROBLEMS[name]).runs["gradients"][0] == N


def test_line_searches_and_the_automatic_method_reach_the_minimum():
    import optax
    import torch

    lbfgs = dict(line_search_fn="strong_wolfe", tolerance_change=0, tolerance_grad=1e-12)
    methods = [
        dict(kind="torch", optimizer=torch.optim.LBFGS, alpha=1, **lbfgs),
        dict(kind="optax", optimizer=optax.lbfgs),
        dict(kind="automatic"),
    ]
    runs = study(methods, FULL, iterations=30).runs
    assert max(runs["final_gap"]) < 1e-14 and min(runs["gradients"]) > 5
    with pytest.raises(ValueError, match="automatic is for problems without"):
        study(methods[2])


@pytest.mark.parametrize("kind", ["adam", "adagrad"])
def test_the_search_finds_the_same_run_in_any_units(kind):
    def best(length, height):
        def f(x):
            return height * value(x / length), height / length * gradient(x / length)

        problem = dict(kind="function", function=f, start=np.zeros(5))
        method = dict(kind=kind, alpha="search", epsilon=1e-8 * height / length)
        found = study(method, problem, iterations=10)
        return found.winner.alpha / length, found.winner.median / height

    for units in [(1e-9, 1e6), (1e12, 1e-7)]:
        assert best(*units) == pytest.approx(best(1, 1), rel=0.02)


def test_a_list_makes_a_grid_and_names_tell_the_methods_apart():
    def scaled(f, x, alpha, factors, nu):
        while True:
            yield (x := x - alpha * nu * sum(factors) * f.gradient(x))

    methods = [
        generator(scaled, name="S", alpha=0.1, factors=(0.25, 0.75), nu=[1, 2]),
        generator(alpha=0.1, beta=[0, 0.5], averaging=["none", "uniform"]),
        generator(functools.partial(heavy_ball), alpha=0.1, beta=0.9),
        dict(kind="gradient-descent", name="GD", alpha=0.2),
        dict(kind="adam", name="SWA", alpha=0.2, averaging="from:50%"),
    ]
    found = study(methods)
    gaps = dict(zip(found.runs["label"], found.runs["final_gap"], strict=True))
    grid = [f"heavy_ball{mean}, β={beta}" for mean in ("", " + uniform") for beta in (0, 0.5)]
    assert sorted(gaps) == sorted(["S nu=1", "S nu=2", "GD", "SWA", "heavy_ball (2)", *grid])
    assert gaps["S nu=2"] == pytest.approx(gaps["GD"]) != gaps["S nu=1"]
    assert "S nu=2" in pickle.loads(pickle.dumps(found)).html()


def test_epochs_give_each_batch_size_the_same_work():
    problem = FULL | dict(batch=[8, 36])
    found = ahb.study(epochs=2, problem=[problem, FULL], method=dict(kind="adam", alpha=0.1))
    lengths = dict(zip(found.runs["batch"], found.runs["iterations"], strict=True))
    assert lengths == {8: 24, 36: 6, None: 2}
    ends = dict(zip(found.trajectories["run"], found.trajectories["epoch"], strict=True))
    assert sorted(ends.values()) == [2, 2, 2.25]
    with pytest.raises(ValueError, match="not both"):
        study(dict(kind="adam", alpha=0.1), epochs=1)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("name", ["batches", "function"])
def test_a_run_that_diverges_or_scribbles_spoils_no_other(name, vectorized):
    def careless(f, x, alpha, scratch):
        steps = 0
        while True:
            gradient = f.gradient(x)
            x -= np.where(alpha > 1, np.nan, alpha) * gradient + (scratch - steps)
            gradient[:] = 7
            scratch += 1
            steps += 1
            yield x

    method = generator(careless, alpha=[0.1, 0.2, 2], scratch=np.zeros(1), vectorized=vectorized)
    found = study(method, PROBLEMS[name])
    assert found.runs["status"] == ["completed", "completed", "diverged"]
    expected = points(dict(kind="gradient-descent", alpha=[0.1, 0.2]), PROBLEMS[name])
    assert_agree([found.points[run] for run in found.runs["run"][:2]], expected)


def test_faults_name_the_method_and_exceptions_come_back_unchanged():
    mine = KeyError("mine")

    def short(f, x):
        yield x

    def misshapen(f, x):
        yield x[:2]

    def asks_wrongly(f, x):
        yield f.gradient(x[:2])

    def raises(f, x):
        yield x
        raise mine

    def interrupted(f, x):
        _thread.interrupt_main()
        while True:
            yield x

    for method, kind, words in [
        (generator(short), ValueError, "short: the generator ended after 1 of 60"),
        (generator(misshapen), ValueError, r"misshapen: .* \(5,\), but .* \(2,\)"),
        (generator(asks_wrongly), ValueError, "asks_wrongly: a point has 5 coordinates"),
        (generator(lambda f, x: x), TypeError, "must be a generator"),
        (generator(alpha=1), TypeError, "heavy_ball: .* missing a required argument: 'beta'"),
        (generator(short, decay="cosine"), ValueError, "this method has none"),
        (generator(short, lr="search"), TypeError, "unexpected keyword argument"),
        (generator(lambda f, x, lr: x, lr="search"), ValueError, "only `alpha` can be searched"),
        (dict(kind="torch", optimizer=dict, lr=1), ValueError, "give `lr` as `alpha`"),
        (generator(interrupted), KeyboardInterrupt, None),
    ]:
        with pytest.raises(kind, match=words):
            study(method)
    with pytest.raises(KeyError) as caught:
        study(generator(raises))
    assert caught.value is mine


def test_the_risk_of_nesterov_s_method_is_what_a_study_finds():
    quadratic = dict(eigenvalues=[1, 30, 100])
    method = dict(alpha="1.2/L", beta=0.9, averaging="ema:0.5")
    found = study(dict(kind="nesterov", **method), dict(kind="diagonal", **quadratic))
    risk = ahb.risk(method="nesterov", noise=0, iterations=N, **quadratic, **method)
    assert risk.gap == pytest.approx(found.runs["final_gap"][0], rel=1e-9)
    found = ahb.deviation(method="nesterov", interval=(1, 100), alpha="optimal", beta="optimal")
    assert (found.rate, found.convergence) == (pytest.approx(0.9), "unknown")
