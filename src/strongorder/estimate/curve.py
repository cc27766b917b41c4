"""Errors against time steps in log scale: their slope, its noise, and where it is heading."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array

#: "Surely" means that sampling noise gets that far at most this often.
FALSE_ALARM = 1e-3
#: A slope with a smaller standard error needs no help from coarser meshes.
SHARP = 0.015
# The slope nears its limit like dt in most problems. A refutation allows for this slower power.
_SLOW_APPROACH = 1 / 3
# Rounding and the target's own error can bend a slope by this much.
_NEGLIGIBLE_BEND = 0.004


class Measured(NamedTuple):
    """A value, its standard error, and the degrees of freedom of that."""

    value: float
    stderr: float
    dof: float = math.inf

    def margin(self, chance: float = FALSE_ALARM) -> float:
        """How far noise moves the value, in one given direction, with this chance."""
        return float(special.stdtrit(self.dof, 1 - chance)) * self.stderr

    def surely_below(self, level: float, chance: float = FALSE_ALARM) -> bool:
        return self.value + self.margin(chance) < level

    def surely_above(self, level: float, chance: float = FALSE_ALARM) -> bool:
        return self.value - self.margin(chance) > level

    def surely_exceeds(self, size: float, chance: float = FALSE_ALARM) -> bool:
        """Whether it is surely further than ``size`` from 0."""
        return abs(self.value) - self.margin(chance) > size

    def minus(self, other: "Measured") -> "Measured":
        """The difference from an independent measurement."""
        stderr = math.hypot(self.stderr, other.stderr)
        noisier = self if self.stderr > other.stderr else other
        return Measured(self.value - other.value, stderr, noisier.dof)


class Trend(NamedTuple):
    """What the finest meshes of a curve say about its limit."""

    #: The slope on the finest meshes that give it sharply.
    slope: Measured
    #: The limit, if the slope nears it like dt. It is ``slope`` where no bend shows.
    limit: Measured
    #: The furthest that the slope may yet go. It is infinite while the bend does not ease.
    furthest: float


def slope_weights(log_dts: Array) -> Array:
    """The least-squares slope is the dot product of these weights with the values."""
    centred = log_dts - log_dts.mean()
    return centred / (centred @ centred)


@dataclass(frozen=True, eq=False)
class Curve:
    """Log errors on meshes from coarse to fine. Slicing it selects meshes."""

    log_dts: Array
    log_errors: Array
    covariance: Array
    dof: float = math.inf

    @classmethod
    def typical(cls, dts: Array, errors: Array) -> "Curve":
        """The mean logarithm of positive errors ``(paths, meshes)``. Wild paths barely move it."""
        logs = np.log(errors)
        centred, dof = logs - logs.mean(axis=0), len(logs) - 1
        covariance = np.einsum("pi,pj->ij", centred, centred) / max(dof, 1) / len(logs)
        return cls(np.log(dts), logs.mean(axis=0), covariance, float(dof) or math.inf)

    def __len__(self) -> int:
        return len(self.log_dts)

    def __getitem__(self, meshes: slice) -> "Curve":
        covariance = self.covariance[meshes, meshes]
        return Curve(self.log_dts[meshes], self.log_errors[meshes], covariance, self.dof)

    def blurred(self, stderrs: Array) -> "Curve":
        """The same, with further independent uncertainty in each log error."""
        covariance = self.covariance + np.diag(stderrs**2)
        return Curve(self.log_dts, self.log_errors, covariance, self.dof)

    def joined(self, finer: "Curve") -> "Curve":
        """This curve, and then one that was measured on other paths."""
        covariance = np.pad(self.covariance, (0, len(finer)))
        covariance[len(self) :, len(self) :] = finer.covariance
        log_dts = np.append(self.log_dts, finer.log_dts)
        log_errors = np.append(self.log_errors, finer.log_errors)
        return Curve(log_dts, log_errors, covariance, min(self.dof, finer.dof))

    def contrast(self, weights: Array) -> Measured:
        """A weighted sum of the log errors."""
        with np.errstate(all="ignore"):
            variance = float(weights @ self.covariance @ weights)
        stderr = math.inf if math.isnan(variance) else math.sqrt(max(variance, 0.0))
        return Measured(float(weights @ self.log_errors), stderr, self.dof)

    def slope(self) -> Measured:
        return self.contrast(slope_weights(self.log_dts))

    def weighted_slope(self) -> Measured:
        """By generalised least squares, for errors that are known unequally well."""
        design = np.vander(self.log_dts, 2)
        weighted = design.T @ np.linalg.pinv(self.covariance)
        return self.contrast((np.linalg.pinv(weighted @ design) @ weighted)[0])

    def local_slopes(self) -> list[Measured]:
        return [self[i : i + 2].slope() for i in range(len(self) - 1)]

    def bend(self) -> Measured:
        """How much a fitted parabola's slope rises from the coarse end to the fine end."""
        if len(self) < 3:
            return Measured(0.0, math.inf)
        x = self.log_dts - self.log_dts.mean()
        curvature = np.linalg.pinv(np.vander(x, 3))[0]
        return self.contrast((x[-2] + x[-1] - x[0] - x[1]) * curvature)

    def bias(self, meshes: int) -> Measured:
        """How far the slope on the finest ``meshes`` lies from the limit of the whole curve."""
        weights = -self._limit_weights(1)
        weights[-meshes:] += slope_weights(self.log_dts[-meshes:])
        return self.contrast(weights)

    def _limit_weights(self, power: float) -> Array:
        """Those of ``p`` in the fit of ``C dt**p exp(c dt**power)``."""
        x = self.log_dts - self.log_dts[0]
        return np.linalg.pinv(np.column_stack([x, np.exp(power * x), np.ones_like(x)]))[0]

    def trend(self) -> Trend:
        ends = [self[-meshes:] for meshes in range(2, len(self) + 1)]
        slope = next((s for end in ends if (s := end.slope()).stderr <= SHARP), self.slope())
        for end in ends[1:]:
            bend = end.bend()
            if bend.surely_exceeds(_NEGLIGIBLE_BEND, 2 * FALSE_ALARM):
                limit, far = (end.contrast(end._limit_weights(q)) for q in (1, _SLOW_APPROACH))
                endless = math.copysign(math.inf, bend.value)
                return Trend(slope, limit, far.value if self._eases(len(end)) else endless)
            if bend.stderr <= SHARP:
                break
        return Trend(slope, slope, slope.value)

    def _eases(self, meshes: int) -> bool:
        """Whether the finest ``meshes`` bend less than those one step coarser."""
        meshes = min(meshes, len(self) - 1)
        if meshes < 3:
            return True
        now, before = self[-meshes:].bend().value, self[-meshes - 1 : -1].bend().value
        return abs(now) < 0.9 * abs(before) or now * before < 0 < abs(before) - abs(now)
