"""Further paths that a search could draw, and how much they should narrow the interval."""

from dataclasses import replace
from typing import NamedTuple

from ..estimate.curve import Curve
from ..estimate.limit import Fit
from .ladder import Ladder


class Option(NamedTuple):
    ladder: Ladder
    paths: int
    work: float
    #: The noise that one path would have, if anything is known of it.
    noise: Curve | None

    def costing(self, work: float) -> "Option":
        """Return the option with as many paths as that much work buys."""
        return self._replace(paths=max(int(self.paths * work / self.work), self.paths), work=work)

    def _expected(self, noise: Curve) -> Curve:
        return replace(noise, covariance=noise.covariance / self.paths)

    def shrinkage(self, fit: Fit) -> float:
        """By what factor the interval should narrow."""
        return 1.0 if self.noise is None else fit.shrinkage(self._expected(self.noise))

    def enough_for(self, fit: Fit, shrinkage: float) -> "Option":
        """Return the option with as few batches as should narrow the interval that much."""
        unit = self.ladder.plan.samples or 1
        fewer = self._replace(paths=self.paths // unit // 2 * unit, work=self.work / 2)
        is_enough = fewer.paths and fewer.shrinkage(fit) < 0.9 * shrinkage
        return fewer.enough_for(fit, shrinkage) if is_enough else self
