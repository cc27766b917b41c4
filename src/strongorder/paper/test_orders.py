"""Euler's method has the order that the theorems give."""

import pytest

from strongorder import ConvergenceSuite, convergence_order
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import fisher_kpp, further

TOL, PRECISION = 0.05, 0.025


def _claim(expected: float, precision: float = PRECISION) -> pytest.MarkDecorator:
    return convergence_order(expected, tol=TOL, precision=precision)


# The longest goes first, so that the other workers share the rest while it runs.
_NAMES = sorted(EXPERIMENTS, key=lambda name: name != "fisher-kpp")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=_claim(EXPERIMENTS[n].expected, EXPERIMENTS[n].precision))
        for n in _NAMES
    ],
)
def test_paper(name: str) -> ConvergenceSuite:
    return EXPERIMENTS[name].suite


@_claim(1.0)
def test_fisher_kpp_on_one_grid() -> ConvergenceSuite:
    return fisher_kpp.one_grid_suite


@_claim(1.0)
@pytest.mark.parametrize("name", further.suites)
def test_further_noise(name: str) -> ConvergenceSuite:
    return further.suites[name]
