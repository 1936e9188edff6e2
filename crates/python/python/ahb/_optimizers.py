"""The optimizers of PyTorch and optax as generators, in f64. They import their library late."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ._arguments import Floats
from ._generators import Objective

Steps = Callable[..., Iterator[Any]]


def _made(f: Objective, optimizer: Callable[..., Any], *given: Any, **keywords: Any) -> Any:
    try:
        return optimizer(*given, **keywords)
    except TypeError as error:
        raise TypeError(
            f"{f._name}: the optimizer cannot be made with the keywords {keywords}: {error}. "
            "A list makes a grid, and a tuple is one value"
        ) from error


def of_torch(optimizer: Callable[..., Any]) -> tuple[Steps, bool]:
    """The generator, and whether it is vectorized."""
    import torch

    def begin(f: Objective, x: Floats, run: int, keywords: dict[str, Any]) -> tuple[Any, Any]:
        parameter = torch.nn.Parameter(torch.from_numpy(x))
        # As with PyTorch's schedulers, it is made with the full rate, and not a warm-up's first.
        rate = {} if f._peak is None else {"lr": f._peak.item(run)}
        return parameter, _made(f, optimizer, [parameter], **rate, **keywords)

    def set_rate(stepper: Any, alpha: float) -> None:
        for group in stepper.param_groups:
            group["lr"] = alpha

    def together(f: Objective, x: Floats, alpha: Any = None, **keywords: Any) -> Iterator[Floats]:
        """An optimizer for each row of x, which it changes in place. They share a gradient call."""
        gradients, steppers = np.zeros_like(x), []
        for run, gradient in enumerate(gradients):
            parameter, stepper = begin(f, x[run], run, keywords)
            parameter.grad = torch.from_numpy(gradient)
            steppers.append(stepper)
        while True:
            gradients[:] = f.gradient(x)
            for run, stepper in enumerate(steppers):
                if alpha is not None:
                    set_rate(stepper, alpha.item(run))
                stepper.step()
            yield x

    def alone(f: Objective, x: Floats, alpha: Any = None, **keywords: Any) -> Iterator[Floats]:
        parameter, stepper = begin(f, x, 0, keywords)

        def closure() -> Any:
            point = parameter.detach().numpy()
            parameter.grad = torch.from_numpy(f.gradient(point))
            return torch.tensor(f.value(point))

        takes_closure = "closure" in inspect.signature(stepper.step).parameters
        # A schedule-free optimizer shows its iterate in eval mode.
        has_modes = hasattr(stepper, "train") and hasattr(stepper, "eval")
        while True:
            if isinstance(alpha, np.ndarray):
                set_rate(stepper, alpha.item())
            if has_modes:
                stepper.train()
            if takes_closure:
                stepper.step(closure)
            else:
                closure()
                stepper.step()
            if has_modes:
                stepper.eval()
            yield parameter.detach().numpy()

    # Of PyTorch's own optimizers, only L-BFGS uses its closure.
    made = getattr(optimizer, "func", optimizer)
    is_plain = made.__module__.startswith("torch.optim") and made is not torch.optim.LBFGS
    return (together, True) if is_plain else (alone, False)


def of_optax(optimizer: Callable[..., Any]) -> tuple[Steps, bool]:
    """The generator, and whether it is vectorized."""
    compiled: dict[object, _Optax] = {}

    def steps(f: Objective, x: Floats, alpha: Any = None, **keywords: Any) -> Iterator[Floats]:
        # All runs with one β share a compiled step, of which α is an argument.
        if (beta := repr(keywords.get("beta"))) not in compiled:
            compiled[beta] = _Optax(optimizer, keywords)
        return compiled[beta].steps(f, x, alpha)

    return steps, False


def _rate(alpha: Any) -> list[Any]:
    return [] if alpha is None else [alpha]


def _output(x: Any, state: Any) -> Any:
    """A schedule-free optimizer takes its gradients at x, but returns another point."""
    import jax
    import optax

    def is_free(part: Any) -> bool:
        return isinstance(part, optax.contrib.ScheduleFreeState)

    for part in filter(is_free, jax.tree.leaves(state, is_leaf=is_free)):
        return optax.contrib.schedule_free_eval_params(part, x)
    return x


class _Optax:
    def __init__(self, optimizer: Callable[..., Any], keywords: dict[str, Any]) -> None:
        import jax
        import optax

        self._f: Objective | None = None
        self._needs_values: bool | None = None
        self._optimizer, self._keywords = optimizer, keywords
        value_of = self._traceable()

        def step(alpha: Any, x: Any, state: Any, gradient: Any, value: Any) -> Any:
            extra = {} if value is None else dict(value=value, grad=gradient, value_fn=value_of)
            made = optimizer(*_rate(alpha), **keywords)
            updates, state = made.update(gradient, state, x, **extra)
            x = optax.apply_updates(x, updates)
            return x, state, _output(x, state)

        self._step = jax.jit(step)

    def _traceable(self) -> Any:
        """The present run's value as a function that JAX can differentiate, for line searches."""
        import jax

        def called(name: str, like: Any, x: Any) -> Any:
            # JAX calls back on another thread, where it would round f64 to f32. So bits travel.
            def call(bits: Any) -> Any:
                found = getattr(self._f, name)(np.array(bits).view(np.float64)[..., 0])
                return np.array(found)[..., None].view(np.uint32)

            shape = jax.ShapeDtypeStruct((*like, 2), np.uint32)
            bits = jax.pure_callback(call, shape, jax.lax.bitcast_convert_type(x, np.uint32))
            return jax.lax.bitcast_convert_type(bits, np.float64)

        value_of = jax.custom_jvp(lambda x: called("value", (), x))
        value_of.defjvp(
            lambda at, along: (value_of(*at), called("gradient", at[0].shape, *at) @ along[0])
        )
        return value_of

    def steps(self, f: Objective, x: Floats, alpha: Any) -> Iterator[Floats]:
        import jax

        with jax.enable_x64(True):
            made = _made(f, self._optimizer, *_rate(f._peak), **self._keywords)
            state = made.init(jax.numpy.asarray(x))
            if self._needs_values is None:
                self._needs_values = self._lacks_arguments(alpha, x, state)
        while True:
            self._f = f
            value = f.value(x) if self._needs_values else None
            with jax.enable_x64(True):
                moved, state, output = self._step(alpha, x, state, f.gradient(x), value)
                x, output = np.array(moved), np.asarray(output)
            yield output

    def _lacks_arguments(self, alpha: Any, x: Floats, state: Any) -> bool:
        """optax tells only by a call whether an update needs more than the gradient."""
        import jax

        try:
            jax.eval_shape(self._step, alpha, x, state, x, None)
        except TypeError:
            return True
        return False
