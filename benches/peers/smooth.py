"""Smooth functions that people minimise, most of them not convex, each with a few starts.

Gradients come from a complex step, which is exact. So a formula takes several points at once:
`x[i]` is a column, with coordinate i of each.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt
from numpy.typing import NDArray

Array = NDArray[np.float64]
Formula = Callable[[Any], Any]
Function = Callable[[Array], tuple[float, Array]]

IMAGINARY_STEP = 1e-100


@dataclass(frozen=True)
class Case:
    """A function that returns its value and its gradient, and a start."""

    name: str
    function: Function
    start: Array


def differentiated(terms: Formula, is_inside: Formula = lambda x: True) -> Function:
    """The sum of the `terms`, and infinity where the point is not inside their domain."""

    def function(x: Array) -> tuple[float, Array]:
        if not is_inside(x):
            return np.inf, np.zeros_like(x)
        points = x[:, None] + 1j * IMAGINARY_STEP * np.eye(len(x))
        values = terms(points[:, :, None]).sum(axis=-1)
        return values[0].real, values.imag / IMAGINARY_STEP

    return function


def squares(residuals: Formula) -> Function:
    def terms(x: Any) -> Any:
        found = residuals(x)
        return (np.concatenate(found, axis=-1) if isinstance(found, list) else found) ** 2

    return differentiated(terms)


def count(length: int) -> Array:
    return np.arange(1.0, length + 1)


def helical(x: Any) -> Any:
    turn = np.arctan(x[1] / x[0]) / (2 * pi) + 0.5 * (x[0].real < 0)
    return [10 * (x[2] - 10 * turn), 10 * (sqrt(x[0] ** 2 + x[1] ** 2) - 1), x[2]]


def bard(x: Any) -> Any:
    y = np.array([14, 18, 22, 25, 29, 32, 35, 39, 37, 58, 73, 96, 134, 210, 439]) / 100
    u = count(15)
    return y - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2])


def gaussian(x: Any) -> Any:
    y = np.array([9, 44, 175, 540, 1295, 2420, 3521, 3989, 3521, 2420, 1295, 540, 175, 44, 9])
    return x[0] * exp(-x[1] * ((8 - count(15)) / 2 - x[2]) ** 2 / 2) - y / 1e4


def meyer(x: Any) -> Any:
    y = [34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744]
    y += [8261, 7030, 6005, 5147, 4427, 3820, 3307, 2872]
    return x[0] * exp(x[1] / (45 + 5 * count(16) + x[2])) - y


def gulf(x: Any) -> Any:
    t = count(10) / 100
    return exp(-(((25 + (-50 * log(t)) ** (2 / 3) - x[1]) ** 2) ** (x[2] / 2)) / x[0]) - t


def box(x: Any) -> Any:
    t = count(10) / 10
    return exp(-t * x[0]) - exp(-t * x[1]) - x[2] * (exp(-t) - exp(-10 * t))


def powell_singular(x: Any) -> Any:
    a, b, c, d = (x[first::4] for first in range(4))
    return [*(a + 10 * b), *(sqrt(5) * (c - d)), *((b - 2 * c) ** 2), *(sqrt(10) * (a - d) ** 2)]


def wood(x: Any) -> Any:
    valleys = [10 * (x[1] - x[0] ** 2), 1 - x[0], sqrt(90) * (x[3] - x[2] ** 2), 1 - x[2]]
    return [*valleys, sqrt(10) * (x[1] + x[3] - 2), (x[1] - x[3]) / sqrt(10)]


def kowalik(x: Any) -> Any:
    y = np.array([1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246]) / 1e4
    u = np.array([4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625])
    return y - x[0] * (u**2 + u * x[1]) / (u**2 + u * x[2] + x[3])


def brown_dennis(x: Any) -> Any:
    t = count(20) / 5
    return (x[0] + t * x[1] - exp(t)) ** 2 + (x[2] + x[3] * sin(t) - cos(t)) ** 2


def osborne(x: Any) -> Any:
    y = [844, 908, 932, 936, 925, 908, 881, 850, 818, 784, 751, 718, 685, 658, 628, 603, 580]
    y += [558, 538, 522, 506, 490, 478, 467, 457, 448, 438, 431, 424, 420, 414, 411, 406]
    t = 10 * np.arange(33)
    return np.array(y) / 1e3 - x[0] - x[1] * exp(-t * x[3]) - x[2] * exp(-t * x[4])


def biggs(x: Any) -> Any:
    t = count(13) / 10
    y = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t)
    return x[2] * exp(-t * x[0]) - x[3] * exp(-t * x[1]) + x[5] * exp(-t * x[4]) - y


def watson(x: Any) -> Any:
    t = count(29) / 29
    slope = sum(j * x[j] * t ** (j - 1) for j in range(1, len(x)))
    level = sum(x[j] * t**j for j in range(len(x)))
    return [slope - level**2 - 1, x[0], x[1] - x[0] ** 2 - 1]


def rosenbrock(x: Any) -> Any:
    return [*(10 * (x[1::2] - x[::2] ** 2)), *(1 - x[::2])]


def penalty_2(x: Any) -> Any:
    grown, places = exp(x / 10), count(len(x))[:, None, None]
    pairs = grown[1:] + grown[:-1] - exp(places[1:] / 10) - exp(places[:-1] / 10)
    small = sqrt(1e-5) * np.concatenate([pairs, grown[1:] - exp(-0.1)])
    return [x[0] - 0.2, *small, (places[::-1] * x**2).sum(axis=0) - 1]


def variably_dimensioned(x: Any) -> Any:
    total = (count(len(x))[:, None, None] * (x - 1)).sum(axis=0)
    return [*(x - 1), total, total**2]


def trigonometric(x: Any) -> Any:
    return [*(len(x) - cos(x).sum(axis=0) + count(len(x))[:, None, None] * (1 - cos(x)) - sin(x))]


def neighbours(x: Any) -> tuple[Any, Any]:
    padded = np.concatenate([0 * x[:1], x, 0 * x[:1]])
    return padded[:-2], padded[2:]


def boundary_value(x: Any) -> Any:
    step = 1 / (len(x) + 1)
    t = step * count(len(x))[:, None, None]
    return [*(2 * x - sum(neighbours(x)) + step**2 * (x + t + 1) ** 3 / 2)]


def broyden(x: Any) -> Any:
    before, after = neighbours(x)
    return [*((3 - 2 * x) * x - before - 2 * after + 1)]


def chebyquad(x: Any) -> Any:
    residuals, before, current = [], 1 + 0 * x, 2 * x - 1
    for degree in range(1, len(x) + 1):
        residuals.append(current.mean(axis=0) + (0 if degree % 2 else 1 / (degree**2 - 1)))
        before, current = current, 2 * (2 * x - 1) * current - before
    return residuals


# From Moré, Garbow and Hillstrom, "Testing unconstrained optimization software" (1981).
STANDARD: dict[str, tuple[Formula, Any]] = {
    "Rosenbrock": (rosenbrock, [-1.2, 1]),
    "Freudenstein and Roth": (
        lambda x: [
            x[0] - 13 + ((5 - x[1]) * x[1] - 2) * x[1],
            x[0] - 29 + ((x[1] + 1) * x[1] - 14) * x[1],
        ],
        [0.5, -2],
    ),
    "Powell, badly scaled": (
        lambda x: [1e4 * x[0] * x[1] - 1, exp(-x[0]) + exp(-x[1]) - 1.0001],
        [0, 1],
    ),
    "Brown, badly scaled": (lambda x: [x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2], [1, 1]),
    "Beale": (
        lambda x: [y - x[0] * (1 - x[1] ** i) for i, y in enumerate([1.5, 2.25, 2.625], 1)],
        [1, 1],
    ),
    "Jennrich and Sampson": (
        lambda x: 2 + 2 * count(10) - exp(count(10) * x[0]) - exp(count(10) * x[1]),
        [0.3, 0.4],
    ),
    "helical valley": (helical, [-1, 0, 0]),
    "Bard": (bard, [1, 1, 1]),
    "Gaussian": (gaussian, [0.4, 1, 0]),
    "Meyer": (meyer, [0.02, 4000, 250]),
    "Gulf": (gulf, [5, 2.5, 0.15]),
    "Box": (box, [0, 10, 20]),
    "Powell, singular": (powell_singular, [3, -1, 0, 1]),
    "Wood": (wood, [-3, -1, -3, -1]),
    "Kowalik and Osborne": (kowalik, [0.25, 0.39, 0.415, 0.39]),
    "Brown and Dennis": (brown_dennis, [25, 5, -5, -1]),
    "Osborne 1": (osborne, [0.5, 1.5, -1, 0.01, 0.02]),
    "Biggs": (biggs, [1, 2, 1, 1, 1, 1]),
    "Watson": (watson, [0] * 9),
    "Rosenbrock, extended": (rosenbrock, [-1.2, 1] * 10),
    "Powell, extended": (powell_singular, [3, -1, 0, 1] * 3),
    "penalty 1": (lambda x: [*(sqrt(1e-5) * (x - 1)), (x**2).sum(axis=0) - 0.25], count(10)),
    "penalty 2": (penalty_2, [0.5] * 10),
    "variably dimensioned": (variably_dimensioned, 1 - count(10) / 10),
    "trigonometric": (trigonometric, [0.1] * 10),
    "Brown, almost linear": (
        lambda x: [*(x[:-1] + x.sum(axis=0) - len(x) - 1), x.prod(axis=0) - 1],
        [0.5] * 10,
    ),
    "boundary value": (boundary_value, count(10) / 11 * (count(10) / 11 - 1)),
    "Broyden, tridiagonal": (broyden, [-1] * 10),
    "Chebyquad": (chebyquad, count(8) / 9),
}

# A model of t from 0.2 to 10, and the parameters that make its data.
CURVES: dict[str, tuple[Callable[[Any, Array], Any], list[float]]] = {
    "peak": (lambda p, t: p[0] * exp(-(((t - p[1]) / p[2]) ** 2) / 2), [2, 5, 1]),
    "two peaks": (
        lambda p, t: p[0] * exp(-(((t - p[1]) / p[2]) ** 2)) + p[3] * exp(-((t - p[4]) ** 2)),
        [3, 3, 1.2, 2, 7],
    ),
    "Lorentzian": (lambda p, t: p[0] / (1 + ((t - p[1]) / p[2]) ** 2) + p[3], [50, 4, 0.7, 5]),
    "decay": (lambda p, t: p[0] * exp(-p[1] * t) + p[2], [2500, 0.8, 40]),
    "slow decay": (lambda p, t: p[0] * exp(-p[1] * 1e3 * t), [0.02, 3e-4]),
    "two decays": (lambda p, t: p[0] * exp(-p[1] * t) + p[2] * exp(-p[3] * t), [3, 2, 1, 0.2]),
    "growth": (lambda p, t: p[0] / (1 + exp(-p[1] * (t - p[2]))), [800, 1.3, 5]),
    "Gompertz": (lambda p, t: p[0] * exp(-p[1] * exp(-p[2] * t)), [10, 4, 0.6]),
    "Michaelis and Menten": (lambda p, t: p[0] * t / (p[1] + t), [1e-3, 2]),
    "power law": (lambda p, t: p[0] * t ** p[1] + p[2], [2, 1.5, 1]),
    "damped wave": (lambda p, t: p[0] * exp(-p[1] * t) * cos(p[2] * t + p[3]), [1, 0.3, 2, 0.5]),
    "saturation": (lambda p, t: p[0] * np.tanh(p[1] * t) + p[2], [4, 0.4, 1]),
}


def standard(rng: np.random.Generator, starts: int) -> Iterator[Case]:
    """From their own start, from ten times that, and from around it."""
    for name, (residuals, listed) in STANDARD.items():
        first = np.array(listed, dtype=float)
        spread = 0.3 * np.where(first == 0, 1, abs(first))
        around = [rng.normal(first, spread) for _ in range(starts - 2)]
        yield from (Case(name, squares(residuals), x) for x in [first, 10 * first, *around])


def curve_fits(rng: np.random.Generator, starts: int) -> Iterator[Case]:
    """Data with 3% of noise, from guesses that are off by a factor of about 1.5."""
    t = np.linspace(0.2, 10, 50)

    def misfit(model: Callable[[Any, Array], Any], y: Array, p: Any) -> Any:
        return model(p, t) - y

    for name, (model, truth) in CURVES.items():
        for _ in range(2 * starts):
            exact = model(truth, t)
            y = rng.normal(exact, 0.03 * exact.std())
            guess = truth * rng.lognormal(0, 0.4, len(truth))
            yield Case(name, squares(partial(misfit, model, y)), guess)


def likelihoods(rng: np.random.Generator, starts: int) -> Iterator[Case]:
    """With infinity, or a guard value, where a scale, a rate or a share is out of its range."""
    normal, lives = rng.normal(30, 0.5, 200), 40 * rng.weibull(1.7, 200)
    heavy = 2 + 0.1 * rng.standard_cauchy(200)
    mixed = rng.normal(4.0 * (rng.random(300) < 0.3), 1)
    doses = rng.random(200)
    counts = rng.poisson(0.3 + 6 * doses)

    def bell(data: Array, mean: Any, width: Any) -> Any:
        return exp(-(((data - mean) / width) ** 2) / 2) / width

    models: dict[str, tuple[Formula, Formula, list[float]]] = {
        "normal": (
            lambda p: log(p[1]) + ((normal - p[0]) / p[1]) ** 2 / 2,
            lambda p: p[1] > 0,
            [20, 2],
        ),
        "Weibull": (
            lambda p: (lives / p[1]) ** p[0] - log(p[0] / p[1]) - (p[0] - 1) * log(lives / p[1]),
            lambda p: min(p) > 0,
            [1, 20],
        ),
        "Cauchy": (
            lambda p: log(p[1]) + log(1 + ((heavy - p[0]) / p[1]) ** 2),
            lambda p: p[1] > 0,
            [1, 1],
        ),
        "mixture": (
            lambda p: -log(p[0] * bell(mixed, p[1], p[2]) + (1 - p[0]) * bell(mixed, p[3], p[4])),
            lambda p: 0 < p[0] < 1 and min(p[2], p[4]) > 0,
            [0.3, 0.5, 1.5, 3, 1.5],
        ),
        "Poisson": (
            lambda p: p[0] + p[1] * doses - counts * log(p[0] + p[1] * doses),
            lambda p: (p[0] + p[1] * doses).min() > 0,
            [3, 3],
        ),
    }

    def guarded(function: Function, x: Array) -> tuple[float, Array]:
        value, gradient = function(x)
        return min(value, 1e25), gradient

    for name, (terms, is_inside, guess) in models.items():
        function = differentiated(terms, is_inside)
        for _ in range(2 * starts):
            start = guess * rng.lognormal(0, 0.5, len(guess))
            if is_inside(start):
                yield Case(name, function, start)
                yield Case(f"{name}, guarded", partial(guarded, function), start)


def network(inputs: Array, targets: Array, decay: float, w: Array) -> tuple[float, Array]:
    """One hidden layer of tanh, with squared errors."""
    layers = w.reshape(inputs.shape[1] + 1, -1)
    hidden = np.tanh(inputs @ layers[:-1])
    errors = (hidden @ layers[-1] - targets) / len(targets)
    inner = inputs.T @ (np.outer(errors, layers[-1]) * (1 - hidden**2))
    value = len(targets) * errors @ errors / 2 + decay * w @ w / 2
    return value, np.vstack([inner, errors @ hidden]).ravel() + decay * w


def networks(rng: np.random.Generator, starts: int) -> Iterator[Case]:
    for features, units, decay in [(1, 4, 1e-4), (2, 6, 1e-3), (4, 10, 1e-4), (3, 3, 1e-6)]:
        for _ in range(starts):
            inputs = np.column_stack([rng.normal(size=(150, features)), np.ones(150)])
            targets = sin(inputs @ rng.normal(size=features + 1)) + rng.normal(0, 0.1, 150)
            start = rng.normal(0, 0.5, (features + 2) * units)
            yield Case(f"{units} units", partial(network, inputs, targets, decay), start)


def convex(rng: np.random.Generator, starts: int) -> Iterator[Case]:
    """Regressions whose columns span up to two decades, with a little ℓ2."""
    losses: dict[str, Callable[[Array, Array], tuple[Array, Array]]] = {
        "squares": lambda z, y: ((z - y) ** 2 / 2, z - y),
        "logistic": lambda z, y: (np.logaddexp(0, z) - (y > 0) * z, 1 / (1 + exp(-z)) - (y > 0)),
        "robust": lambda z, y: (sqrt(1 + (z - y) ** 2), (z - y) / sqrt(1 + (z - y) ** 2)),
        "Poisson": lambda z, y: (exp(z) - abs(y).round() * z, exp(z) - abs(y).round()),
    }

    def regression(loss: Any, rows: Array, y: Array, w: Array) -> tuple[float, Array]:
        values, slopes = loss(rows @ w, y)
        return values.mean() + 1e-4 * w @ w / 2, slopes @ rows / len(y) + 1e-4 * w

    for name, loss in losses.items():
        for _ in range(2 * starts):
            features = rng.choice([2, 5, 20, 100])
            plain = rng.normal(size=(400, features))
            y = plain @ rng.normal(size=features) / sqrt(features) + rng.normal(size=400)
            rows = plain * np.logspace(0, -rng.choice([0, 1, 2]), features)
            yield Case(name, partial(regression, loss, rows, y), np.zeros(features))


FAMILIES = {
    "Moré, Garbow and Hillstrom": standard,
    "Curve fits": curve_fits,
    "Likelihoods with a barrier": likelihoods,
    "Small networks": networks,
    "Convex regressions": convex,
}
