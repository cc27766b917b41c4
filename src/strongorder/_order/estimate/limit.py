"""Estimates the order as dt goes to 0, which is ``p`` in ``log error = a + p log dt + bias``.

Under each model of the bias, generalised least squares gives ``p`` a normal law. The models are
weighted by their marginal likelihoods, and the interval is that of the mixture of those normals.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from ..._support.caching import cached_property
from ...arrays import Array, Indices
from . import thresholds as limits
from .bias import Expansion, Models
from .curve import Curve, Measured

#: ``"falling"`` if a lower order seems to be taking over, ``"scattered"`` if the errors follow no
#: smooth law, and ``"unknown"`` if there are only two meshes.
Trend = Literal["settling", "falling", "scattered", "unknown"]
#: A limit keeps the ends of its interval at these confidences, and interpolates between them.
CONFIDENCES = np.array([0.5, 0.68, 0.8, 0.9, 0.95, 0.98, 0.99, 0.998, 0.9999, 0.999999])
_SCORES = special.ndtri((1 + CONFIDENCES) / 2)
# To be quick, a forecast of the interval's width refits only this many of the likeliest models.
_FORECAST_MODELS = 100


class LimitingOrder(NamedTuple):
    """The order as the time step goes to 0, and the ends of its confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Limit:
    value: float
    #: The low and the high end of the interval, for each of ``CONFIDENCES``.
    ends: Array
    trend: Trend
    #: The slope on the finest meshes that give it sharply, and its change with each halving there.
    slope: Measured
    change: Measured

    @classmethod
    def of_slope(cls, slope: Measured) -> "Limit":
        """Two meshes show no bias, so their slope has to stand for the limit."""
        ends = np.array([slope.interval(confidence) for confidence in CONFIDENCES])
        return cls(slope.value, ends, "unknown", slope, Measured(0.0, math.inf))

    @classmethod
    def exactly(cls, order: float) -> "Limit":
        known = Measured(order, 0.0), Measured(0.0, 0.0)
        return cls(order, np.full((len(CONFIDENCES), 2), order), "settling", *known)

    def interval(self, confidence: float) -> tuple[float, float]:
        if self.trend == "unknown":
            return self.slope.interval(confidence)
        score = special.ndtri((1 + confidence) / 2)
        # Beyond the last confidence, the ends move in proportion to the score, as a normal's do.
        widths = (self.ends - self.value) / _SCORES[:, None]
        low, high = (self.value + score * float(np.interp(score, _SCORES, w)) for w in widths.T)
        return low, high

    def order(self, confidence: float) -> LimitingOrder:
        return LimitingOrder(self.value, *self.interval(confidence))

    def half_width(self, confidence: float) -> float:
        low, high = self.interval(confidence)
        return (high - low) / 2

    def half_width_without_tails(self, confidence: float) -> float:
        """That of a normal law with the same 68% interval."""
        return self.half_width(0.68) * float(special.ndtri((1 + confidence) / 2))

    def opened_below(self) -> "Limit":
        """Return the limit with every interval extended down to 0.

        A weak error that is lost in its noise after a few meshes may be on its way through zero,
        and may have any lower order beyond that point.
        """
        return replace(self, ends=np.column_stack([self.ends[:, 0].clip(max=0), self.ends[:, 1]]))

    @property
    def is_level(self) -> bool:
        """Whether the errors have stopped falling, or are sure to."""
        return self.slope.surely_below(limits.FLAT) or self.interval(0.95)[1] < limits.FLAT


class _Mixture(NamedTuple):
    """The posterior law of the order: for each model a probability, a mean and a variance."""

    weights: Array
    orders: Array
    variances: Array

    @classmethod
    def of(cls, curve: Curve, priors: Array, means: Array, covariances: Array) -> "_Mixture":
        """Fit the curve under each model, given the law of the bias on its meshes."""
        x, line = curve.log_dts - curve.log_dts.mean(), curve.slope().value
        # Taking out a rough line first keeps the sums of squares small.
        rests = curve.log_errors - line * x - means
        rests -= rests.mean(axis=1, keepdims=True)
        noise = _nonlinear(curve).blurred(limits.LEAST_NOISE).covariance
        slopes, variances, log_likelihoods = _regress(x, rests, covariances + noise)
        return cls(special.softmax(log_likelihoods + np.log(priors)), line + slopes, variances)

    @property
    def deviation(self) -> float:
        """About the mean distance of the order from the likeliest one."""
        distances = self.orders - self.orders[self.weights.argmax()]
        return float(self.weights @ np.sqrt(self.variances + distances**2))


class Fit:
    """The fit of every model of the bias to a curve of three or more meshes.

    Time steps below ``horizon`` were added only for precision. They leave the priors as they were,
    since more evidence would otherwise tend to widen the interval.
    """

    def __init__(
        self,
        curve: Curve,
        expansion: Expansion,
        largest_radius: float = math.inf,
        horizon: float = 0.0,
    ) -> None:
        self.curve, x = curve, curve.log_dts
        # A mesh whose error is lost in noise shows nothing of what happens on it.
        finest = x[curve.stderrs <= max(limits.VISIBLE, np.sort(curve.stderrs)[1])].min()
        log_horizon = math.log(max(horizon, math.exp(finest)))
        self._models = Models(x[0], finest, expansion, math.log(largest_radius), log_horizon)
        self._effects = self._models.effects(x)
        shape = len(self._models.radii[0]), len(self._effects.priors)
        #: For each model, the numbers of its radius and of its further effect.
        self._radius, self._effect = np.indices(shape).reshape(2, -1)
        self._laws = {x.tobytes(): (self._models.start_ups(x), self._effects)}
        self._mixture = self._fitted(curve, slice(None))

    def _law(self, x: Array, models: slice | Indices) -> tuple[Array, Array, Array]:
        """The priors, means and covariances of some models, on meshes that may be new."""
        if (key := x.tobytes()) not in self._laws:
            self._laws[key] = self._models.start_ups(x), self._models.effects(x)
        (start_ups, effects), effect = self._laws[key], self._effect[models]
        covariances = start_ups[self._radius[models]] + effects.covariances[effect]
        return effects.priors[effect], effects.means[effect], covariances

    def _fitted(self, curve: Curve, models: slice | Indices) -> _Mixture:
        return _Mixture.of(curve, *self._law(curve.log_dts, models))

    @property
    def emerging(self) -> float:
        """The probability that a lower order is only just taking over on the finest meshes."""
        return float(self._mixture.weights @ self._effects.is_emerging[self._effect])

    @property
    def scatter(self) -> float:
        """How far the log errors stray from any smooth law, beyond their sampling noise."""
        logs = np.log(self._effects.scatters + limits.LEAST_NOISE)
        return math.exp(self._mixture.weights @ logs[self._effect])

    @property
    def start(self) -> float:
        """The log time step below which the start-up is probably over."""
        return float(self._mixture.weights @ self._models.radii[1][self._radius])

    @cached_property
    def limit(self) -> Limit:
        quantiles = _quantiles(*(each[self._mixture.weights > 1e-9] for each in self._mixture))
        below, (value,), above = np.split(quantiles, [len(_SCORES), len(_SCORES) + 1])
        ends = np.column_stack([below[::-1], above])
        trend: Trend = "settling"
        curve = _nonlinear(self.curve)
        if self.scatter > limits.SHARP or curve[-4:].zigzags():
            trend, curve = "scattered", curve.blurred(max(self.scatter, curve[-4:].scatter))
        elif self.emerging > limits.SUSPICION and value < self.curve.finest_slope()[0].value:
            trend = "falling"
        curve = curve[curve.log_dts <= max(self.start, curve.log_dts[-3])]
        # A slope that is more precise than the limit would gain nothing, and would need coarser
        # meshes.
        slope, change = curve.finest_slope(max(limits.SHARP, float(np.ptp(ends[1])) / 2))
        return Limit(float(value), ends, trend, slope, change)

    def shrinkage(self, further: Curve) -> float:
        """Forecast the factor by which further errors with this noise would shrink the uncertainty.

        The likelier models are fitted again, as if those errors came out as the best model
        predicts.
        """
        x, smooth = self.curve.log_dts, self._smoothed
        beyond = self.limit.slope.value * np.minimum(further.log_dts - x[-1], 0)
        foretold = np.interp(further.log_dts, x[::-1], smooth[::-1]) + beyond
        after = Curve.merged([self.curve, replace(further, log_errors=foretold)])
        return self._fitted(after, self._likely).deviation / self._deviation

    @cached_property
    def _likely(self) -> Indices:
        return np.argsort(self._mixture.weights)[-_FORECAST_MODELS:]

    @cached_property
    def _deviation(self) -> float:
        return self._fitted(self.curve, self._likely).deviation

    @cached_property
    def _smoothed(self) -> Array:
        """The log errors without their sampling noise, under the best model."""
        x, noise = self.curve.log_dts, self.curve.blurred(limits.LEAST_NOISE).covariance
        _, (mean,), (covariance,) = self._law(x, self._likely[-1:])
        precision, design = np.linalg.inv(covariance + noise), np.vander(x - x.mean(), 2)
        rests, weighted = self.curve.log_errors - mean, design.T @ precision
        rests = rests - design @ np.linalg.solve(weighted @ design, weighted @ rests)
        return self.curve.log_errors - noise @ precision @ rests


def _nonlinear(curve: Curve) -> Curve:
    """Add the noise that a linearised logarithm leaves out, which is about its third-order term.

    Means that share their noise would otherwise have a sharp slope even where they might be 0.
    """
    return curve.blurred(curve.stderrs.clip(max=1) ** 3 / 3)


def _regress(x: Array, values: Array, covariances: Array) -> tuple[Array, Array, Array]:
    """The slope of a line, its variance, and the likelihood with the line integrated out."""
    # The Cholesky factor of a bordered matrix holds the whitened columns. NumPy has no batched
    # triangular solve, and a general one takes three times as long.
    rows = len(x)
    bordered = np.zeros((len(values), rows + 3, rows + 3))
    bordered[:, :rows, :rows], bordered[:, rows:, rows:] = covariances, 1e30 * np.eye(3)
    bordered[:, rows, :rows], bordered[:, rows + 1, :rows], bordered[:, -1, :rows] = 1, x, values
    roots = np.linalg.cholesky(bordered)
    ones, slopes, rests = roots[:, rows:, :rows].swapaxes(0, 1)
    weight = np.vecdot(ones, ones)
    slopes, rests = (
        each - ones * (np.vecdot(ones, each) / weight)[:, None] for each in (slopes, rests)
    )
    information = np.vecdot(slopes, slopes)
    slope = np.vecdot(slopes, rests) / information
    misfit = np.square(rests - slope[:, None] * slopes).sum(axis=1)
    log_determinant = 2 * np.log(np.diagonal(roots, axis1=1, axis2=2)[:, :rows]).sum(axis=1)
    return slope, 1 / information, -(log_determinant + np.log(weight * information) + misfit) / 2


def _quantiles(weights: Array, means: Array, variances: Array) -> Array:
    """The quantiles of a mixture of normals at the scores ``-_SCORES``, 0 and ``_SCORES``, in
    order.
    """
    spreads, best = np.sqrt(variances), weights.argmax()
    reach = np.arcsinh(3 * (np.abs(means - means[best]) + 6 * spreads).max() / spreads[best])
    grid = means[best] + spreads[best] / 3 * np.sinh(np.linspace(-reach, reach, 161))
    chances = special.ndtr((grid[:, None] - means) / spreads) @ (weights / weights.sum())
    scores = special.ndtri(chances.clip(1e-12, 1 - 1e-12))
    return np.interp([*-_SCORES[::-1], 0, *_SCORES], scores, grid)
