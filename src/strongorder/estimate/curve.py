"""Errors against time steps in log scale: their slope, its bend, and the noise of both."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..arrays import Array
from .thresholds import FALSE_ALARM, FLOOR, SHARP


class Measured(NamedTuple):
    """A value, its standard error, and the degrees of freedom of that."""

    value: float
    stderr: float
    dof: float = math.inf

    def margin(self, chance: float = FALSE_ALARM) -> float:
        """How far noise moves the value, in one given direction, with this chance."""
        return float(special.stdtrit(self.dof, 1 - chance)) * self.stderr

    def interval(self, confidence: float) -> tuple[float, float]:
        half = self.margin((1 - confidence) / 2)
        return self.value - half, self.value + half

    def is_below(self, level: float, chance: float) -> bool:
        """Whether it is further below than noise gets with this chance."""
        return self.value + self.margin(chance) < level

    def surely_below(self, level: float) -> bool:
        return self.is_below(level, FALSE_ALARM)

    def surely_above(self, level: float) -> bool:
        return self.value - self.margin() > level

    def sign(self, beyond: float = 0.0) -> int:
        """0 unless it is surely further than ``beyond`` from 0."""
        return self.surely_above(beyond) - self.surely_below(-beyond)

    def minus(self, other: "Measured") -> "Measured":
        """The difference from an independent measurement."""
        stderr = math.hypot(self.stderr, other.stderr)
        noisier = self if self.stderr > other.stderr else other
        return Measured(self.value - other.value, stderr, noisier.dof)


def slope_weights(log_dts: Array) -> Array:
    """The least-squares slope is the dot product of these weights with the values."""
    centred = log_dts - log_dts.mean()
    return centred / (centred @ centred)


@dataclass(frozen=True, eq=False)
class Curve:
    """Log errors on some meshes. Indexing it selects rows."""

    log_dts: Array
    log_errors: Array
    covariance: Array
    dof: float = math.inf

    @classmethod
    def pooled(cls, curves: Sequence["Curve"]) -> "Curve":
        """The rows of curves that share no paths, end to end. A mesh may then have several."""
        ends = np.cumsum([len(curve) for curve in curves])
        covariance = np.zeros((ends[-1], ends[-1]))
        for curve, end in zip(curves, ends, strict=True):
            covariance[end - len(curve) : end, end - len(curve) : end] = curve.covariance
        log_dts = np.concatenate([curve.log_dts for curve in curves]).round(9)
        log_errors = np.concatenate([curve.log_errors for curve in curves])
        return cls(log_dts, log_errors, covariance, max(curve.dof for curve in curves))

    def __len__(self) -> int:
        return len(self.log_dts)

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> "Curve":
        covariance = self.covariance[rows][:, rows]
        return Curve(self.log_dts[rows], self.log_errors[rows], covariance, self.dof)

    @property
    def meshes(self) -> int:
        return len(np.unique(self.log_dts))

    def finest(self, meshes: int) -> "Curve":
        return self[self.log_dts <= np.unique(self.log_dts)[:meshes].max()]

    def blurred(self, own: Array | float = 0.0, shared: Array | float = 0.0) -> "Curve":
        """With more doubt: each row's ``own``, and an unknown multiple of the shift ``shared``."""
        ones = np.ones(len(self))
        covariance = (
            self.covariance + np.diag(ones * own**2) + np.outer(ones * shared, ones * shared)
        )
        return Curve(self.log_dts, self.log_errors, covariance, self.dof)

    def with_slack(self, slack: Array) -> "Curve":
        """With room for each mesh to depart from a model, however often it was measured."""
        same_mesh = self.log_dts[:, None] == self.log_dts
        covariance = self.covariance + same_mesh * np.outer(slack + FLOOR, slack + FLOOR)
        return Curve(self.log_dts, self.log_errors, covariance, self.dof)

    def contrast(self, weights: Array) -> Measured:
        """A weighted sum of the log errors."""
        with np.errstate(all="ignore"):
            variance = float(weights @ self.covariance @ weights)
        stderr = math.inf if math.isnan(variance) else math.sqrt(max(variance, 0.0))
        return Measured(float(weights @ self.log_errors), stderr, self.dof)

    def slope(self) -> Measured:
        """By ordinary least squares, as the order of a table is."""
        return self.contrast(slope_weights(self.log_dts))

    def regression(self, degree: int) -> tuple[Array, Array]:
        """The generalised least-squares fit of a polynomial, as two matrices.

        Applied to the log errors, they give its coefficients, highest first, and residuals that
        are independent and of variance 1.
        """
        variances, axes = np.linalg.eigh(self.covariance)
        whiten = (axes / np.sqrt(np.maximum(variances, 0) + FLOOR**2)).T
        basis, triangle = np.linalg.qr(
            whiten @ np.vander(self.log_dts - self.log_dts.mean(), degree + 1)
        )
        projected = basis.T @ whiten
        return np.linalg.solve(triangle, projected), whiten - basis @ projected

    def _derivative(self, degree: int) -> Measured:
        if not np.isfinite(self.covariance).all():
            return Measured(0.0, math.inf)
        return self.blurred(FLOOR).contrast(self.regression(degree)[0][0])

    def weighted_slope(self) -> Measured:
        return self._derivative(1)

    def bend(self) -> Measured:
        """How much a fitted parabola's slope rises from the coarsest two meshes to the finest."""
        x = np.unique(self.log_dts)
        if len(x) < 3:
            return Measured(0.0, math.inf)
        curvature, span = self._derivative(2), x[-1] + x[-2] - x[1] - x[0]
        return Measured(float(-span * curvature.value), float(span * curvature.stderr), self.dof)

    def last_slope(self) -> Measured:
        """The slope on as few of the finest meshes as give it sharply."""
        slopes = (self.finest(meshes).weighted_slope() for meshes in range(2, self.meshes))
        return next((slope for slope in slopes if slope.stderr <= SHARP), self.weighted_slope())

    def heading(self) -> int:
        """Whether the slope surely rises (1) or falls (-1) towards the finest mesh."""
        for meshes in range(3, self.meshes + 1):
            bend = self.finest(meshes).bend()
            if bend.sign() or bend.stderr <= SHARP / 2:
                return bend.sign()
        return 0

    def zigzags(self) -> bool:
        """Whether the slope from mesh to mesh surely both rises and falls."""
        return {self[i : i + 3].bend().sign(SHARP / 2) for i in range(len(self) - 2)} >= {-1, 1}

    def scattered(self) -> "Curve":
        """With the scatter about a straight line as its noise."""
        residuals = self.log_errors - self.slope().value * self.log_dts
        covariance = self.blurred(float(np.std(residuals, ddof=2))).covariance
        return Curve(self.log_dts, self.log_errors, covariance, len(self) - 2)
