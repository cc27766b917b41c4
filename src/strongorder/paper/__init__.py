"""The experiments of Kloeden and Rosa.

P. E. Kloeden and R. M. S. Rosa, "Strong order-one convergence of the Euler method for random
ordinary differential equations driven by semi-martingale noises", ESAIM: M2AN 59 (2025),
https://arxiv.org/abs/2306.15418.

Run ``pytest --pyargs strongorder.paper -n auto`` to confirm every order.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

from .._api.result import ConvergenceResult
from .._api.suite import ConvergenceSuite
from .._support.caching import cached_property
from .models import (
    companions,
    earthquake,
    fisher_kpp,
    fractional,
    homogeneous,
    linear,
    population,
    risk,
    toggle_switch,
)
from .printed import PRINTED, Published

__all__ = ["EXPERIMENTS", "Experiment", "Published"]


@dataclass(frozen=True)
class Experiment:
    """One experiment of the paper, as ``EXPERIMENTS`` holds it.

    Examples
    --------
    >>> so.paper.EXPERIMENTS["fbm-0.2"].expected
    0.7
    """

    #: The order that the theorems give.
    expected: float
    #: The stated model, on meshes in the asymptotic range.
    suite: ConvergenceSuite
    #: The model, meshes, target and sample count behind the printed table.
    published_suite: ConvergenceSuite
    #: The printed values, or None if there are none.
    published: Published | None
    #: The half-width to which the order is confirmed.
    precision: float = 0.025

    @cached_property
    def result(self) -> ConvergenceResult:
        """A run of ``suite`` on seed 0, to that precision. It is made when first read."""
        return self.suite.run(precision=self.precision)


def _experiments() -> dict[str, Experiment]:
    found = {}

    def add(
        name: str, suite: ConvergenceSuite, published: ConvergenceSuite, order: float = 1.0
    ) -> None:
        published = replace(published, look_further=False)  # a printed table needs no verdict
        found[name] = Experiment(order, suite, published, PRINTED.get(name))

    add("wiener-homogeneous", homogeneous.suite, homogeneous.published_suite)
    for name, suite in companions.suites.items():
        add(name, suite, companions.published_suites[name])
    for name, suite in linear.suites.items():
        add(f"linear-{name}", suite, linear.published_suites[name])
    for hurst, suite in fractional.suites.items():
        add(
            f"fbm-{hurst}",
            suite,
            fractional.published_suites[hurst],
            fractional.expected_order(hurst),
        )
    add("population", population.suite, population.published_suite)
    add("toggle-switch", toggle_switch.suite, toggle_switch.published_suite)
    add("earthquake", earthquake.suite, earthquake.published_suite)
    add("risk", risk.suite, risk.published_suite)
    add("fisher-kpp", fisher_kpp.suite, fisher_kpp.published_suite)
    # Its grid is refined with the time step, so each further mesh costs eight times as much. The
    # interval that the paper prints is ±0.116. Some seeds need more than the usual work for that.
    suite = replace(found["fisher-kpp"].suite, max_work=8e10)
    found["fisher-kpp"] = replace(found["fisher-kpp"], suite=suite, precision=0.1)
    return found


#: The 25 experiments, by name.
EXPERIMENTS: Mapping[str, Experiment] = MappingProxyType(_experiments())
