"""Finds a method that converges to the wrong equation, which its own differences cannot show.

A method of order p lies within ``d / (1 - 2**-p)`` of its own limit, where d is its difference from
the next mesh. A reference has such a bound too. If the two are further apart than the sum of their
bounds, then by the triangle inequality their limits differ.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ..estimate import thresholds as limits
from ..estimate.curve import Measured
from ..estimate.evidence import Stray
from ..estimate.summary import OF_THE_SQUARE
from . import budget
from .ladder import Ladder
from .pool import Pool

# The difference on a single path can be small by chance, so its bound is also extrapolated from
# this many coarser meshes.
_ENVELOPE = 4
# The whole error, that at the last time, and those of two components.
_FEW_PARTS = 4


def _order_of(pool: Pool) -> float:
    """Differences that are all at rounding level have no order, and need none."""
    return min(pool.fit.limit.value, pool.fit.limit.slope.value) if pool.fit else 1.0


def is_converging(pool: Pool) -> bool:
    return _order_of(pool) > limits.FLAT


class Gap(NamedTuple):
    """How far one part of the solution is from the reference, and what would account for that."""

    distance: Measured
    #: The method's difference from the next mesh, and the reference's from a coarser one.
    difference: Measured
    movement: Measured
    rounding: float
    #: The quantities above are this power of a distance.
    power: int

    def excess(self, differences: float, movements: float) -> Measured:
        """By how much the distance exceeds these multiples of the two changes."""
        # The power of a sum of two terms is at most this many times the sum of their powers.
        factor = 2 ** (self.power - 1)
        differences, movements = (factor * each**self.power for each in (differences, movements))
        rest = self.distance.minus(self.difference.times(differences))
        return rest.minus(self.movement.times(movements)).minus(Measured(self.rounding, 0.0))

    def exceeds(self, differences: float, movements: float) -> bool:
        return self.excess(differences, movements).surely_above(0)


class Gaps:
    """The distances of a method from a reference on one mesh, and what explains them."""

    def __init__(self, measured: Ladder, pool: Pool) -> None:
        self._measured, self.steps, self.paths = measured, measured.top, measured.paths
        #: The share of the paths and times at which the reference is finite. Only those count.
        self.share = measured.summary.finite / max(measured.paths, 1)
        source = measured.source
        self._power = source.kind.power
        self._ratio = source.family.ratio if source.family else 2
        self._order = _order_of(pool)
        holders = [each for each in pool.ladders if self.steps in each.plan.rows]
        ladder = max(holders, key=lambda x: x.paths, default=None)
        parts = measured.summary.breakdown
        self._gaps: dict[str, Gap] = {}
        is_usable = is_converging(pool) and self.steps > pool.too_coarse
        if ladder and parts and is_usable and self.share >= limits.FINITE_SHARE:
            self._gaps = {name: self._gap(ladder, i) for i, name in enumerate(parts.names)}
        self._square = self._gaps.pop(OF_THE_SQUARE, None)

    @np.errstate(all="ignore")
    def _gap(self, ladder: Ladder, part: int) -> Gap:
        own, theirs = ladder.part(part), self._measured.part(part)
        row = ladder.plan.rows.index(self.steps)
        rows = np.arange(max(row - _ENVELOPE * ladder.is_deterministic, 0), row + 1)
        envelope = np.abs(own.means[rows]) * (own.dts[row] / own.dts[rows]) ** self._order
        difference = Measured(
            float(np.nan_to_num(envelope).max()), own.stderrs[row], max(ladder.paths - 1, 1)
        )
        dof = max(self.share * self.paths - 1, 1)
        scale = self.share ** (-1 / ladder.source.moment)
        if len(theirs.means) > 1:
            # The ladder may have missed rare paths with large errors that are among these. They
            # show in how far the gap falls from one mesh to the next, on the very same paths.
            weights = np.array([1, -1]) * (theirs.dts[-1] / theirs.dts[-2]) ** self._order
            stderr = math.sqrt(max(weights @ theirs.covariance[-2:, -2:] @ weights, 0))
            fall = Measured(float(weights @ np.abs(theirs.means[-2:])), stderr, dof)
            difference = max(difference, fall.times(scale), key=lambda each: each.value)
        return Gap(
            Measured(abs(float(theirs.means[-1])), float(theirs.stderrs[-1]), dof).times(scale),
            difference,
            self._measured.movement(part).times(scale),
            limits.AMPLIFIED * max(own.rounding[row], theirs.rounding[-1]),
            self._power,
        )

    def _bound(self, order: float) -> float:
        return 1 / (1 - self._ratio ** (-order / self._power))

    @property
    def is_valid(self) -> bool:
        """Whether the reference was finite, and near enough to its own limit to show anything."""
        whole, size = self._gaps.get(""), self._measured.summary.size
        if whole is None or not math.isfinite(whole.distance.value + whole.movement.value):
            return False
        return whole.movement.value <= max(limits.SATURATED * size, whole.difference.value)

    @property
    def _usual_bound(self) -> float:
        return budget.SUSPECT * self._bound(self._order)

    @property
    def _safe_bound(self) -> float:
        return budget.SUSPECT * self._bound(limits.ORDER_KEPT * min(self._order, 1))

    @property
    def stray(self) -> Stray | None:
        """The finding that a distance is surely beyond its bound, or stays unexplained."""
        found = []
        # The paths on which the reference is finite are no fair sample for a mean with signs.
        may_be_sure = self.share == 1 or not self._measured.source.kind.is_signed
        for name, gap in self._gaps.items():
            excess = gap.excess(self._safe_bound, limits.REFERENCE_BOUND)
            if excess.value > 0 or gap.exceeds(self._usual_bound, limits.REFERENCE_BOUND):
                found.append(self._stray(name, gap, may_be_sure and excess.surely_above(0)))
        # A mean may hardly depend on a wrong diffusion. A wrong mean square shows that the law is
        # wrong, but not that the mean is, so it only keeps the claim from being confirmed.
        if self._square and self._square.exceeds(self._safe_bound, limits.REFERENCE_BOUND):
            found.insert(0, self._stray(OF_THE_SQUARE, self._square, False))
        return max(found, key=lambda stray: stray.is_sure, default=None)

    @property
    def paths_to_repeat(self) -> int:
        """The paths with which another comparison would see this gap, which rare ones may cause."""
        if not (stray := self.stray) or not (gap := self._gaps.get(stray.part or "")):
            return 1
        share = limits.MIN_SAMPLES * (gap.distance.stderr / gap.distance.value) ** 2
        return max(self.paths >> int(-math.log2(np.clip(share, 1e-9, 1))), 1)

    @property
    def suspicion(self) -> Stray:
        """The distance of the whole error, for a doubt that no finer mesh could settle."""
        return self._stray("", self._gaps[""], False)

    def _stray(self, part: str, gap: Gap, is_sure: bool) -> Stray:
        reference = self._measured.plan.reference or "built-in"
        return Stray(self.steps, float(gap.distance.value), reference, part or None, bool(is_sure))

    def has_stayed(self, stray: Stray, earlier: "Gaps | None") -> bool:
        """Whether the gap was already there on a coarser mesh whose times are other ones.

        Forcing that a mesh cannot resolve looks alike on all meshes that halve one another. Meshes
        that are tied to spatial grids have no others in between, so their own rows must do.
        """
        part, family = stray.part or "", self._measured.source.family
        if family and family.is_tied:
            before = abs(self._measured.part(list(self._gaps).index(part)).means[-2])
        elif earlier and earlier.stray and not math.log2(self.steps / earlier.steps).is_integer():
            before = earlier._gaps[part].distance.value
        else:
            return False
        return bool(stray.distance >= limits.KEPT * before)

    @property
    def may_stray(self) -> bool:
        """Whether a gap exceeds the bounds, if perhaps on too few paths to be sure."""
        bounds = self._safe_bound, limits.REFERENCE_BOUND
        return any(gap.excess(*bounds).value > 0 for gap in self._gaps.values())

    def _surprises(self, earlier: "Gaps | None") -> Iterator[Measured]:
        """How far each gap exceeds what the measured order explains, or a coarser mesh had."""
        for name, gap in self._gaps.items():
            usual = self._bound(self._order)
            if earlier and (before := earlier._gaps.get(name)) and before.difference.value:
                usual = min(
                    usual,
                    max(before.distance.value / before.difference.value, 1) ** (1 / self._power),
                )
            yield gap.excess(budget.SUSPECT * usual, 1)

    def may_be_suspect(self, earlier: "Gaps | None") -> bool:
        return any(each.value > 0 for each in self._surprises(earlier))

    def is_suspect(self, earlier: "Gaps | None") -> bool:
        """Whether a distance is larger than expected.

        A false alarm costs only a finer ladder, so two standard errors are enough for a few parts.
        Among many components one would always get that far, so they share the chance of a few.
        """
        share = min(_FEW_PARTS / max(len(self._gaps), 1), 1)
        return any(
            each.value > each.margin(share * special.stdtr(each.dof, -2))
            for each in self._surprises(earlier)
        )

    @property
    def needs_finer_reference(self) -> bool:
        """Whether the reference's bound is what keeps a suspect gap from being decided."""
        return any(
            gap.exceeds(self._usual_bound, 1)
            and limits.REFERENCE_BOUND * gap.movement.value > gap.difference.value
            for gap in self._gaps.values()
        )
