"""Errors against time steps in log scale: their slope, its change, and the noise of both."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ...arrays import Array, Indices
from .thresholds import FALSE_ALARM, LEAST_NOISE, SHARP

OCTAVE = math.log(2)


class Measured(NamedTuple):
    """A value, its standard error, and the degrees of freedom of that standard error."""

    value: float
    stderr: float
    dof: float = math.inf

    def margin(self, chance: float = FALSE_ALARM) -> float:
        """The distance by which noise moves the value in one given direction, with this
        probability.
        """
        return float(special.stdtrit(self.dof, 1 - chance)) * self.stderr

    def interval(self, confidence: float) -> tuple[float, float]:
        half = self.margin((1 - confidence) / 2)
        return self.value - half, self.value + half

    def surely_below(self, level: float) -> bool:
        return self.value + self.margin() < level

    def surely_above(self, level: float) -> bool:
        return self.value - self.margin() > level

    def sign(self, beyond: float = 0.0) -> int:
        """The sign of the value, or 0 unless the value is surely further than ``beyond`` from 0."""
        return int(self.surely_above(beyond)) - int(self.surely_below(-beyond))

    def minus(self, other: "Measured") -> "Measured":
        """The difference from an independent measurement."""
        stderr = math.hypot(self.stderr, other.stderr)
        noisier = self if self.stderr > other.stderr else other
        return Measured(self.value - other.value, stderr, noisier.dof)

    def times(self, factor: float) -> "Measured":
        return Measured(factor * self.value, abs(factor) * self.stderr, self.dof)


def slope_weights(log_dts: Array) -> Array:
    """The least-squares slope is the dot product of these weights with the values."""
    centred = log_dts - log_dts.mean()
    return centred / (centred @ centred)


@dataclass(frozen=True, eq=False)
class Curve:
    """Log errors on meshes from coarse to fine. Indexing it selects rows."""

    log_dts: Array
    log_errors: Array
    covariance: Array
    dof: float = math.inf

    @classmethod
    def merged(cls, curves: Sequence["Curve"]) -> "Curve":
        """The generalised least-squares mean, on each mesh, of curves that share no paths."""
        each = np.concatenate([curve.log_dts for curve in curves]).round(9)
        meshes, rows = np.unique(-each, return_inverse=True)
        # Working with departures from one of the values keeps the sums well conditioned.
        centre = np.zeros(len(meshes))
        centre[rows] = np.concatenate([curve.log_errors for curve in curves])
        information, score = np.zeros((len(meshes), len(meshes))), np.zeros(len(meshes))
        for curve in curves:
            own, rows = rows[: len(curve)], rows[len(curve) :]
            precision = np.linalg.inv(curve.blurred(LEAST_NOISE).covariance)
            information[np.ix_(own, own)] += precision
            score[own] += precision @ (curve.log_errors - centre[own])
        covariance = np.linalg.inv(information)
        return cls(-meshes, centre + covariance @ score, (covariance + covariance.T) / 2)

    def __len__(self) -> int:
        return len(self.log_dts)

    def __getitem__(self, rows: slice | NDArray[np.bool_] | Indices) -> "Curve":
        covariance = self.covariance[rows][:, rows]
        return Curve(self.log_dts[rows], self.log_errors[rows], covariance, self.dof)

    @property
    def stderrs(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def blurred(self, own: Array | float = 0.0, shared: Array | float = 0.0) -> "Curve":
        """Return the curve with more uncertainty.

        Each row gets the standard error ``own``, and all rows may be shifted together by an unknown
        multiple of ``shared``.
        """
        ones = np.ones(len(self))
        covariance = (
            self.covariance + np.diag(ones * own**2) + np.outer(ones * shared, ones * shared)
        )
        return Curve(self.log_dts, self.log_errors, covariance, self.dof)

    def contrast(self, weights: Array) -> Measured:
        """A weighted sum of the log errors."""
        with np.errstate(all="ignore"):
            variance = float(weights @ self.covariance @ weights)
        stderr = math.inf if math.isnan(variance) else math.sqrt(max(variance, 0.0))
        return Measured(float(weights @ self.log_errors), stderr, self.dof)

    def slope(self) -> Measured:
        """The slope by ordinary least squares, as the order of a table is defined."""
        return self.contrast(slope_weights(self.log_dts))

    def _leading_coefficient(self, degree: int) -> Measured:
        """The leading coefficient of a polynomial that is fitted by generalised least squares."""
        if len(self) <= degree or not np.isfinite(self.covariance).all():
            return Measured(0.0, math.inf)
        noisy = self.blurred(LEAST_NOISE)
        design = np.vander(self.log_dts - self.log_dts.mean(), degree + 1)
        weighted = np.linalg.solve(noisy.covariance, design)
        return noisy.contrast(np.linalg.solve(design.T @ weighted, weighted.T)[0])

    def weighted_slope(self) -> Measured:
        return self._leading_coefficient(1)

    def change(self) -> Measured:
        """How much the slope of a fitted parabola rises each time that the step is halved."""
        return self._leading_coefficient(2).times(-2 * OCTAVE)

    def bend(self) -> Measured:
        """How much that slope rises from the coarsest two meshes to the finest two."""
        x = self.log_dts
        span = (x[0] + x[1] - x[-2] - x[-1]) / 2 / OCTAVE
        return self.change().times(span) if len(self) > 2 else Measured(0.0, math.inf)

    def finest(self, octaves: float) -> "Curve":
        """The rows whose step is at most ``2**octaves`` times the finest."""
        return self[self.log_dts <= self.log_dts[-1] + (octaves + 0.01) * OCTAVE]

    def finest_slope(self, stderr: float = SHARP) -> tuple[Measured, Measured]:
        """The slope on the fewest finest meshes that give it this standard error, and its change
        there.
        """
        spans = (self.log_dts[::-1][1:] - self.log_dts[-1]) / OCTAVE
        windows = (self.finest(span) for span in spans[spans > 0.99])
        rows = next((w for w in windows if w.weighted_slope().stderr <= stderr), self)
        wider = self.finest((rows.log_dts[0] - rows.log_dts[-1]) / OCTAVE + 1)
        return rows.weighted_slope(), max(wider, self[-3:], key=len).change()

    def zigzags(self) -> bool:
        """Whether the slope from mesh to mesh surely both rises and falls."""
        return {self[i : i + 3].bend().sign(SHARP) for i in range(len(self) - 2)} >= {-1, 1}

    @property
    def scatter(self) -> float:
        """The standard deviation of the log errors about a straight line."""
        return float(np.std(self.log_errors - self.slope().value * self.log_dts, ddof=2))

    def scattered(self, fading: float = 0.0) -> "Curve":
        """Return the curve with its scatter about a straight line added to its noise.

        The scatter is taken to fall as this power of the step.
        """
        shape = np.exp(fading * (self.log_dts - self.log_dts[-1]))
        line = np.polyfit(self.log_dts, self.log_errors, 1, w=1 / shape)
        misfit = (self.log_errors - np.polyval(line, self.log_dts)) / shape
        scatter = shape * math.sqrt(misfit @ misfit / (len(self) - 2))
        return Curve(self.log_dts, self.log_errors, self.blurred(scatter).covariance, len(self) - 2)
