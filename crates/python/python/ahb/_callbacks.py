"""scikit-learn's callbacks, which it has from 1.9 on. They see a fit as one task."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeVar, cast

_Method = TypeVar("_Method")
_api: Any = import_module("sklearn.callback") if find_spec("sklearn.callback") else None

Mixin: Any = _api.CallbackSupportMixin if _api else type("Mixin", (), {})


def managed(fit: _Method) -> _Method:
    """A `fit` after which the callbacks are torn down."""
    return cast(_Method, _api.with_callbacks(fit)) if _api else fit


@contextmanager
def task(model: Any, X: Any, y: Any, sample_weight: object) -> Iterator[None]:
    """Tells the callbacks of the beginning and the end."""
    if not _api:
        yield
        return
    metadata = None if sample_weight is None else {"sample_weight": sample_weight}
    told = {"estimator": model, "X": X, "y": y, "metadata": metadata}
    context = model._init_callback_context()
    context.call_on_fit_task_begin(**told)
    yield
    context.call_on_fit_task_end(**told, reconstruction_attributes={})
