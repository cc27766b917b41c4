"""Euler's method has the order that the theorems give."""

import pytest

from strongorder import ConvergenceSuite, convergence_order
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import fisher_kpp, further

TOL, PRECISION = 0.05, 0.025
SUITES = {name: experiment.suite for name, experiment in EXPERIMENTS.items()}
SUITES["fisher-kpp"] = fisher_kpp.one_grid_suite


def _claim(expected: float) -> pytest.MarkDecorator:
    return convergence_order(expected, tol=TOL, precision=PRECISION)


# The longest goes first, so that the other workers share the rest while it runs.
_NAMES = sorted(EXPERIMENTS, key=lambda name: name != "fisher-kpp")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=_claim(EXPERIMENTS[name].expected)) for name in _NAMES]
)
def test_paper(name: str) -> ConvergenceSuite:
    return SUITES[name]


@_claim(1.0)
@pytest.mark.parametrize("name", further.suites)
def test_further_noise(name: str) -> ConvergenceSuite:
    return further.suites[name]
