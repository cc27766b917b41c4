"""``convergence_order``, which applies the mark ``pytest.mark.convergence_order``."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, ParamSpec

import pytest

from .._support.filters import filtered

if TYPE_CHECKING:  # importing the marker must not import NumPy
    from .._order.estimate.table import IntervalName

Arguments = ParamSpec("Arguments")

with filtered("error", pytest.PytestUnknownMarkWarning):
    try:
        _MARK = pytest.mark.convergence_order
    except pytest.PytestUnknownMarkWarning:
        raise ImportError(
            "The strongorder plugin is not loaded, so marked tests would pass unchecked. "
            "Run pytest with -p strongorder."
        ) from None


def _applies_the_mark(
    declared: Callable[Arguments, None],
) -> Callable[Arguments, pytest.MarkDecorator]:
    """Give pytest's mark the signature and the docstring of ``declared``.

    The arguments go to the mark unchecked. The plugin checks them when the test runs, so that a
    mistake fails that one test and does not keep its whole file from being collected.
    """

    @functools.wraps(declared)
    def mark(*args: Arguments.args, **kwargs: Arguments.kwargs) -> pytest.MarkDecorator:
        return _MARK(*args, **kwargs)

    for name in ("name", "args", "kwargs", "mark", "with_args"):
        setattr(mark, name, getattr(_MARK, name))
    return mark


@_applies_the_mark
def convergence_order(
    expected: float,
    tol: float = 0.05,
    *,
    confidence: float = 0.95,
    precision: float = 0.05,
    interval: "IntervalName" = "joint",
    at_least: bool = False,
    max_seconds: float | None = None,
) -> None:
    """Doc."""
