"""The order as dt goes to 0, from a model of the bias: ``log error = a + p log dt + b dt**q``.

The power ``q`` is profiled out, so the interval for ``p`` holds every one that the data allow. A
weak error, or an ODE's, is known to expand in whole powers, and gets the whole series instead.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array
from . import thresholds as limits
from .curve import Curve, Measured

#: ``"settling"`` if the model fits, ``"drifting"`` if the slope moves further on each finer mesh,
#: ``"scattered"`` if it follows no smooth law, and ``"unknown"`` if there are only two meshes.
Trend = Literal["settling", "drifting", "scattered", "unknown"]

# With a power near 0 or below it, the bias never fades.
_POWERS = np.append(2 ** (np.arange(-12, 7) / 6), [0.05, -0.25, -0.5, -1, -2])
_FADES = _POWERS > 0.1
_SERIES_TERMS = np.arange(1, 6)[:, None]


class LimitingOrder(NamedTuple):
    """The order as the time step goes to 0, and the ends of its confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Limit:
    #: For each model: the order, its standard error, and its chi-squared less the best one's.
    orders: Array
    stderrs: Array
    misfits: Array
    dof: float
    trend: Trend
    #: The slope on the finest meshes, and whether it is surely rising (1) or falling (-1) there.
    slope: Measured
    heading: int
    #: How many of the finest meshes the model fits.
    meshes: int

    @classmethod
    def of_slope(cls, slope: Measured, trend: Trend, heading: int = 0) -> "Limit":
        orders, stderrs = np.array([slope.value]), np.array([slope.stderr])
        return cls(orders, stderrs, np.zeros(1), slope.dof, trend, slope, heading, 2)

    @property
    def value(self) -> float:
        return float(np.average(self.orders, weights=np.exp(-self.misfits)))

    def interval(self, confidence: float) -> tuple[float, float]:
        room = np.maximum(special.stdtrit(self.dof, (1 + confidence) / 2) ** 2 - self.misfits, 0)
        orders, margins = self.orders[room > 0], self.stderrs[room > 0] * np.sqrt(room[room > 0])
        low = float(np.min(orders - margins, initial=self.value))
        high = float(np.max(orders + margins, initial=self.value))
        if self.trend == "drifting":
            # Errors that fall ever faster may be passing through 0, with any order beyond.
            return min(low, 0.0), high if self.heading < 0 else math.inf
        return low, high

    def half_width(self, confidence: float = 0.95) -> float:
        """It is infinite unless the model fits."""
        low, high = self.interval(confidence)
        return (high - low) / 2 if self.trend == "settling" else math.inf

    @property
    def is_level(self) -> bool:
        """Whether the errors have stopped falling, or are sure to."""
        return (
            self.slope.surely_below(limits.FLAT)
            or self.interval(1 - limits.FALSE_ALARM)[1] < limits.FLAT
        )


class _Fit(NamedTuple):
    limit: Limit
    #: The best model's log errors on any log time steps, up to a constant.
    predict: Callable[[Array], Array]


def extrapolate(curve: Curve, *, is_smooth: bool = False) -> Limit:
    """``is_smooth`` says that the error expands in whole powers of dt."""
    if curve.meshes < 3 or not np.isfinite(curve.log_errors + curve.covariance).all():
        return Limit.of_slope(curve.slope(), "unknown")
    fits, slope = _fits(curve), curve.last_slope()
    if fits[0].limit.trend == "drifting":
        return Limit.of_slope(slope, "drifting", 1 if curve.finest(4).bend().value > 0 else -1)
    if fits[0].limit.trend == "scattered":
        if not is_smooth or curve.dof == math.inf:
            return scattered(curve.finest(limits.RUNGS))
        # Means that are known to be smooth can only have had unlucky noise.
        curve = dataclasses.replace(curve, covariance=limits.UNLUCKY * curve.covariance)
    limit, meshes = _series(curve) if is_smooth else _narrowest(fits), fits[-1].limit.meshes
    return dataclasses.replace(limit, slope=slope, heading=curve.heading(), meshes=meshes)


def scattered(curve: Curve) -> Limit:
    """For errors that follow no smooth law: their slope, with their scatter as its noise."""
    limit = Limit.of_slope(curve.scattered().slope(), "scattered", curve.heading())
    return dataclasses.replace(limit, slope=curve.last_slope())


def forecaster(curve: Curve, *, is_smooth: bool) -> Callable[[Curve], float]:
    """The half-width that other meshes and noise would give, if the errors followed this fit."""
    limit, predict = _fits(curve)[-1]
    coarsest = curve.finest(limit.meshes).log_dts.max()

    def half_width(other: Curve) -> float:
        other = other[other.log_dts <= coarsest]
        other = dataclasses.replace(other, log_errors=predict(other.log_dts))
        return (_series(other) if is_smooth else _narrowest(_fits(other))).half_width()

    return half_width


def _narrowest(fits: list[_Fit]) -> Limit:
    return min((fit.limit for fit in fits), key=Limit.half_width)


def _fits(curve: Curve) -> list[_Fit]:
    """One to the finest four meshes, and to ever more of them for as long as the model holds."""
    fits = []
    for meshes in range(min(curve.meshes, 4), curve.meshes + 1):
        fits.append(_fit(curve.finest(meshes)))
        if fits[-1].limit.trend != "settling":
            # Four meshes may be too few to show a bias that keeps growing.
            is_drifting = fits[-1].limit.trend == "drifting" and meshes <= limits.RUNGS
            return fits[-1:] if is_drifting else fits[:-1] or fits
    return fits


def _fit(curve: Curve) -> _Fit:
    """Generalised least squares, for every power at once."""
    coarsest = curve.log_dts.max()
    terms = np.exp(_POWERS[:, None] * (curve.log_dts - coarsest))

    def regress(curve: Curve) -> tuple[Array, Array, Array, Array]:
        (line, _), residual = curve.regression(1)
        left, shapes = residual @ curve.log_errors, terms @ residual.T
        information = np.square(shapes).sum(axis=1)
        b = shapes @ left / information
        return line, b, information, np.square(left - b[:, None] * shapes).sum(axis=1)

    _, b, _, chi_squared = regress(curve)
    bias = np.abs(b[:, None] * terms)[chi_squared[_FADES].argmin()]
    curve = curve.with_slack(limits.BIAS_SHARE * np.minimum(bias, 1))
    line, b, information, chi_squared = regress(curve)

    least = chi_squared[_FADES].min()
    trend: Trend = "settling"
    if chi_squared[~_FADES].min() + special.chdtri(1, limits.MISFIT) < least:
        trend = "drifting"
    elif least > special.chdtri(max(len(curve) - 3, 1), limits.MISFIT):
        trend = "scattered"
    slope, leverage = curve.contrast(line), terms @ line
    orders = slope.value - b * leverage
    beyond = np.minimum(limits.CORRECTION_SHARE * np.abs(b * leverage), limits.MOST_BEYOND)
    variances = slope.stderr**2 + leverage**2 / information + beyond**2
    misfits = chi_squared + limits.SELECTION**2 * limits.SLOW_MISFIT * (_POWERS < limits.SLOW_POWER)
    best = misfits[_FADES].argmin()
    models = np.hstack([np.array([orders, variances, misfits])[:, _FADES], _crossovers(curve)])
    is_tested = curve.meshes > limits.TESTED_MESHES and models[2].argmin() == best
    if is_tested and trend == "settling" and _hides_a_lower_order(curve, terms[best]):
        trend = "scattered"
    return _Fit(
        _profile(curve, models, trend),
        lambda x: orders[best] * x + b[best] * np.exp(_POWERS[best] * (x - coarsest)),
    )


def _hides_a_lower_order(curve: Curve, bias: Array) -> bool:
    """Whether the finest errors seem too high. Many coarse meshes would dilute that in a misfit."""
    residual, emerging = curve.regression(1)[1], np.exp(curve.log_dts.min() - curve.log_dts)
    basis, triangle = np.linalg.qr(residual @ np.column_stack([bias, emerging]))
    score = np.sign(triangle[1, 1]) * basis[:, 1] @ residual @ curve.log_errors
    return bool(special.ndtr(-score) < limits.EMERGING)


def _crossovers(curve: Curve) -> Array:
    """Sums of two powers, half an order apart, that are equal near the meshes.

    The log of such a sum is far from one power of dt. It is how a small noise takes over.
    """
    x, ((line, _), residual) = curve.log_dts, curve.regression(1)
    apart = x - np.linspace(x.min(), x.max() + 2, 24)[:, None]
    rests = curve.log_errors - np.vstack([np.logaddexp(0, apart / 2), np.logaddexp(0, apart) / 2])
    variance = curve.contrast(line).stderr ** 2 + limits.MOST_BEYOND**2
    misfits = np.square(rests @ residual.T).sum(axis=1) + limits.SELECTION**2 * limits.CROSSOVER
    return np.array([rests @ line, np.full(len(rests), variance), misfits])


def _series(curve: Curve) -> Limit:
    """The bias as a sum of ``c (dt / R)**k / k``, with each ``c`` normal and ``R`` profiled out.

    That is the size of the terms of ``log(1 + dt / R)``. Meshes beyond ``R`` count for nothing.
    """
    x, rows = curve.log_dts - curve.log_dts.min(), []
    for radius in np.linspace(0, x.max() + 4, 24):
        ratio = np.exp(x - radius)
        terms = np.minimum(ratio, 1) ** _SERIES_TERMS / _SERIES_TERMS
        terms[0] *= limits.FIRST_TERM
        rest = np.minimum(ratio ** (len(terms) + 1) / len(terms), 2)
        model = dataclasses.replace(
            curve, covariance=curve.covariance + terms.T @ terms
        ).with_slack(rest)
        (line, _), residual = model.regression(1)
        # The likelihood of the residuals alone. Two of these singular values are 0.
        log_density = np.log(np.linalg.svd(residual, compute_uv=False)[:-2]).sum()
        misfit = (
            np.square(residual @ (curve.log_errors - curve.log_errors.mean())).sum()
            - 2 * log_density
        )
        misfit += limits.SMALL_RADIUS * max(np.log2(limits.USUAL_RADIUS * ratio.max()), 0)
        rows.append((*model.contrast(line)[:2], misfit))
    orders, stderrs, misfits = np.array(rows).T
    beyond = limits.SERIES_SHARE * (orders - curve.last_slope().value)
    return _profile(curve, np.array([orders, stderrs**2 + beyond**2, misfits]), "settling")


def _profile(curve: Curve, models: Array, trend: Trend) -> Limit:
    """``models`` has a column for each: its order, the variance of that, and its chi-squared."""
    orders, variances, misfits = models
    stderrs, misfits = np.sqrt(variances), (misfits - misfits.min()) / limits.SELECTION**2
    kept = misfits < limits.NEGLIGIBLE
    fields = orders[kept], limits.SELECTION * stderrs[kept], misfits[kept]
    return Limit(*fields, curve.dof, trend, curve.slope(), 0, curve.meshes)
