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
    """Mark a pytest test as a claim that a method has this order of convergence.

    The test returns what to measure. That may be an equation, which is then solved by Euler's
    method, or a :class:`ConvergenceSuite`, or a :class:`ConvergenceResult`. The test passes only if
    the claim is confirmed, so it fails both when the claim is refuted and when the result is
    inconclusive. This applies the mark ``pytest.mark.convergence_order``. The mark of a
    ``pytest.param`` wins over that of its function, which wins over that of a class or a module.

    Parameters
    ----------
    expected : float
        The order that you claim, as the time step goes to 0.
    tol : float, default 0.05
        How far the claim may lie outside the confidence interval for the order.
    confidence : float, default 0.95
        The level of that interval.
    precision : float, default 0.05
        The largest half-width that the interval may have. Sampling goes on until it is reached.
    interval : {"joint", "bonferroni"}, default "joint"
        The kind of interval for the slope of the error table. It matters only where the meshes are
        fixed, so that the verdict is about that slope.
    at_least : bool, default False
        Whether a higher order than ``expected`` passes too.
    max_seconds : float, optional
        A limit on the time of the test. A measurement that it cuts short makes the verdict
        inconclusive.

    Returns
    -------
    pytest.MarkDecorator
        A decorator for a test, which also serves as the ``marks`` of ``pytest.param``.

    Examples
    --------
    >>> @so.convergence_order(1.0)
    ... def test_euler():
    ...     return so.RODE(lambda t, x, y: -x + y, x0=1, noise=so.Wiener())
    """
