"""Reads a few paths on a ladder of meshes: which rungs count, and whether the slope has settled."""

import functools
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..estimate import diagnosis
from ..estimate.curve import FALSE_ALARM, SHARP, Curve, Measured, Trend
from ..estimate.fit import Estimate, curve_of
from ..estimate.resampling import from_summary
from ..estimate.shape import FLAT
from ..estimate.summary import Summary
from .sampling import Sampler
from .source import Plan

#: A table has this many meshes, or down to three if its errors have little noise.
TABLE_MESHES = 5
#: A slope has settled when it is about this close to its limit. It is 0.4 of the default tol.
MAX_BIAS = 0.02
#: Two slopes agree within this, besides their noise.
AGREEMENT = 0.03
# A part of the error lags when its slope is lower than the whole's by this.
_LAG = 0.1
# An error counts when it is this many times the movement of the target.
_CLEARANCE = 2.5
_FEWEST_PATHS = 6


class Lag(NamedTuple):
    part: str
    trend: Trend


class Survey:
    def __init__(self, sampler: Sampler, plan: Plan, summary: Summary) -> None:
        self.plan, self.summary = plan, summary
        self._dts, self._sampler = sampler.dts(plan), sampler
        #: The finest run of meshes on which the method is stable and its error measurable.
        self.rungs = slice(0, 0)
        #: Whether the finest error is mere rounding, or as large as the solution.
        self.at_rounding = self.is_saturated = False
        #: Whether its slope still seems to be another than the table's, with no paths left to tell.
        self.is_doubted = False
        if not summary.fault:
            self._find_rungs()

    @property
    def steps(self) -> tuple[int, ...]:
        return self.plan.steps[self.rungs]

    def _estimate(self, meshes: slice) -> Estimate:
        summary, moment = self.summary.on_meshes(meshes), self._sampler.source.moment
        deterministic = self._sampler.deterministic
        return from_summary(summary, self._dts[meshes], moment, deterministic=deterministic)

    def _find_rungs(self) -> None:
        summary = self.summary
        whole = self._estimate(slice(0, len(self._dts)))
        self.errors = errors = whole.errors
        is_drowned = errors <= summary.rounding_levels
        self.at_rounding = bool(is_drowned[-1])
        self.is_saturated = not errors[-1] < 0.1 * summary.size and not self.at_rounding
        if summary.breakdown is not None and not self.is_saturated:
            means = summary.breakdown.errors[:, :, 0].mean(axis=0)
            is_drowned |= means < _CLEARANCE * summary.breakdown.target_movement[0]
        is_unstable = ~np.isfinite(errors)
        is_unstable[[*summary.failures, *diagnosis.unstable_meshes(whole, summary.size)]] = True
        first = int(np.flatnonzero(is_unstable).max(initial=-1)) + 1
        stop = first + int(np.append(is_drowned[first:], True).argmax())
        self.rungs = slice(first, stop)

    @functools.cached_property
    def target_check(self) -> tuple[float, float]:
        """The median of the summary's pairs."""
        movement, change = np.median(self.summary.target_checks or [(0.0, 0.0)], axis=0)
        return float(movement), abs(float(change))

    @property
    def is_target_sharp(self) -> bool:
        movement, change = self.target_check
        return movement < 0.05 or (movement < 0.3 and change < 0.07)

    @functools.cached_property
    def _doubts(self) -> Array:
        """How far the target's own error and rounding may move each log error."""
        shift = self.target_check[1] * self.errors[-1] / 3 + self.summary.rounding_levels / 30
        return shift[self.rungs] / self.errors[self.rungs]

    @functools.cached_property
    def mean(self) -> Curve:
        """The errors as the table measures them. It needs two rungs."""
        return curve_of(self._estimate(self.rungs)).blurred(self._doubts)

    @functools.cached_property
    def typical(self) -> Curve:
        """The errors of a typical path, whose slope has far less noise."""
        curve = self._part(0, self.rungs)
        return self.mean if curve is None else curve.blurred(self._doubts)

    def _part(self, part: int, rungs: slice) -> Curve | None:
        breakdown = self.summary.breakdown
        if breakdown is None or rungs.stop - rungs.start < 2:
            return None
        errors = breakdown.errors[:, rungs, part]
        floors = breakdown.sizes[part] * self.summary.rounding[rungs] / 100
        errors = errors[(errors > floors).all(axis=1)]
        if len(errors) < (1 if self._sampler.deterministic else _FEWEST_PATHS):
            return None
        return Curve.typical(self._dts[rungs], errors)

    @functools.cached_property
    def trend(self) -> Trend:
        """The typical path's, unless rare paths or a brief peak give the mean another slope."""
        typical, mean = self.typical.trend(), self.mean.trend()
        differ = mean.slope.minus(typical.slope).surely_exceeds(AGREEMENT, 0.005)
        return mean if differ or mean.slope.stderr < typical.slope.stderr else typical

    @functools.cached_property
    def lag(self) -> Lag | None:
        """The part of the error that falls slowest, if that is slower than the whole."""
        breakdown, lags = self.summary.breakdown, []
        if breakdown is None:
            return None
        level = self.trend.slope.value - _LAG - 2 * self.trend.slope.stderr
        for part, name in list(enumerate(breakdown.names))[1:]:
            means, movement = breakdown.errors[:, :, part].mean(axis=0), breakdown.target_movement
            floors = breakdown.sizes[part] * self.summary.rounding + _CLEARANCE * movement[part]
            is_drowned = np.append((means <= floors)[self.rungs], True)
            rungs = slice(self.rungs.start, self.rungs.start + int(is_drowned.argmax()))
            if (curve := self._part(part, rungs)) is None:
                continue
            curve = curve[-TABLE_MESHES:]
            trend = curve.blurred(0.1 * (floors / means)[rungs][-TABLE_MESHES:]).trend()
            if trend.slope.surely_below(level, FALSE_ALARM / len(breakdown.names)):
                lags.append(Lag(name, trend))
        return min(lags, key=lambda lag: lag.trend.slope.value, default=None)

    @property
    def is_flat(self) -> bool:
        """Whether the error, or a part of it, has stopped falling."""
        trend = self.lag.trend if self.lag else self.trend
        return trend.slope.surely_below(FLAT)

    def agrees_with(self, table: Measured) -> bool:
        """Whether the table's slope holds on these meshes, and on the finest two."""
        if self.lag or self.is_doubted:
            return False
        if self.trend.slope.minus(table).surely_exceeds(AGREEMENT, 0.005):
            return False
        slopes = self.mean.slope(), self.mean[-2:].slope(), self.typical[-2:].slope()
        return not any(s.minus(table).surely_exceeds(AGREEMENT, FALSE_ALARM / 2) for s in slopes)

    @property
    def coarser_table(self) -> tuple[int, ...] | None:
        """Its coarsest meshes for a table, if a typical path has the same slope there."""
        if len(self.steps) <= TABLE_MESHES:
            return None
        fine = self.typical[-TABLE_MESHES:].slope()
        for first in range(len(self.steps) - TABLE_MESHES):
            meshes = slice(first, first + TABLE_MESHES)
            if abs(self.typical[meshes].slope().value - fine.value) < 2.5 * MAX_BIAS:
                return self.steps[meshes]
        return None

    def settled_meshes(self, chance: float = 0.3) -> int | None:
        """How many of the finest rungs make a table whose slope is at its limit. None if none do.

        The bias must exceed its bound by more than noise does with this chance.
        """
        if len(self.steps) < 3 or self.lag:
            return None
        for meshes in range(min(TABLE_MESHES, len(self.steps)), 2, -1):
            is_shortened = meshes < min(TABLE_MESHES, len(self.steps))
            if is_shortened and self.mean[-meshes:].slope().stderr > 1.5 * SHARP:
                break
            mean, typical = _bias(self.mean, meshes), _bias(self.typical, meshes)
            # Under heavy tails, finer meshes make the wild paths rarer and so dearer to average.
            is_wild = mean.stderr > max(2 * typical.stderr, 1.5 * SHARP)
            is_biased = mean.surely_exceeds(MAX_BIAS, 0.005 if is_wild else chance)
            is_biased |= typical.surely_exceeds(1.5 * MAX_BIAS, chance / 10)
            is_bent = any(
                curve[-meshes:].bend().surely_exceeds(2 * MAX_BIAS, 0.005)
                for curve in (self.typical, self.mean)[: 2 - is_wild]
            )
            if not (is_biased or is_bent):
                return meshes
        return None


def _bias(curve: Curve, meshes: int) -> Measured:
    """Coarser rungs bend more, so they show a bias that noise hides on the table's own."""
    biases = [curve[-rungs:].bias(meshes) for rungs in range(meshes, len(curve) + 1)]
    return next((bias for bias in biases if bias.stderr <= SHARP), biases[-1])
