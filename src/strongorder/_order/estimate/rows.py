"""Chooses the mean errors that can be fitted, and takes their logarithms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...arrays import Array
from . import thresholds as limits
from .curve import Curve


@dataclass(frozen=True, eq=False)
class Rows:
    """Mean errors on meshes that share their paths. The means of a weak error have signs."""

    dts: Array
    means: Array
    covariance: Array
    #: The most that rounding can add to each of them.
    rounding: Array

    def __getitem__(self, rows: NDArray[np.bool_]) -> "Rows":
        covariance = self.covariance[rows][:, rows]
        return Rows(self.dts[rows], self.means[rows], covariance, self.rounding[rows])

    @property
    def stderrs(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    @property
    def sizes(self) -> Array:
        """How large the errors may be, since a signed mean can be 0 by chance."""
        return np.abs(self.means) + self.stderrs

    @property
    def own_variance(self) -> float:
        """The variance on the finest mesh that the one before does not share, and so blurs a slope."""
        (before, shared), (_, last) = self.covariance[-2:, -2:]
        return float(last - shared * (shared / before))

    def without_zero_at(self, dt: float) -> "Rows":
        """Return the rows with the factor ``1 - dts / dt`` divided out, which leaves means of one
        sign.
        """
        factors = 1 - self.dts / dt
        covariance = self.covariance / np.outer(factors, factors)
        return Rows(self.dts, self.means / factors, covariance, self.rounding / np.abs(factors))

    def about(self, guesses: Array) -> Curve:
        """Return the logarithms, linearised about these guesses.

        The logarithm of a noisy mean near 0 would have neither a normal law nor the right variance.
        """
        scales = np.abs(guesses)
        logs = np.log(scales) + self.means / guesses - 1
        curve = Curve(np.log(self.dts), logs, self.covariance / np.outer(guesses, guesses))
        return curve.blurred(limits.USUAL_ROUNDING * self.rounding / scales)


def is_clear(means: Array, stderrs: Array) -> NDArray[np.bool_]:
    """Whether each mean stands far enough from 0 to have a sign and a logarithm."""
    return np.abs(means) > limits.CLEAR * stderrs


def zero(ladders: Sequence[Rows]) -> float:
    """The time step at which signed means last pass through zero, or infinity if they do not.

    It comes from a fit of ``dt**p (a + b dt)`` to the meshes around that change of sign.
    """
    dts, means, stderrs = _merged(ladders)
    clear = np.flatnonzero(is_clear(means, stderrs))
    turn = int(np.flatnonzero(np.diff(np.sign(means[clear]))).max(initial=-1))
    if turn < 1:
        return np.inf
    near, fits = slice(clear[turn - 1], None), []
    scales = np.hypot(stderrs, limits.IRREGULAR * means)[near]
    values, steps = means[near] / scales, dts[near] / dts[clear[turn]]
    for order in np.arange(-1, 4, 0.02):
        design = np.column_stack([steps**order, steps ** (order + 1)]) / scales[:, None]
        a, b = coefficients = np.linalg.lstsq(design, values)[0]
        fits.append((np.square(values - design @ coefficients).sum(), -a / b))
    found = float(min(fits)[1] * dts[clear[turn]])
    return found if dts[clear[turn + 1]] < found < dts[clear[turn]] else np.inf


def finest_clear(ladders: Sequence[Rows]) -> float:
    """The shortest time step whose mean stands clear of its noise, or the longest of all."""
    dts, means, stderrs = _merged([each[np.isfinite(each.sizes)] for each in ladders])
    return float(dts[is_clear(means, stderrs)].min(initial=ladders[0].dts[0]))


def curves(ladders: Sequence[Rows], *, are_signed: bool) -> list[Curve]:
    """A curve for each ladder, on the meshes whose errors have a logarithm."""
    if not are_signed:
        return [each[each.means > 0].about(each.means[each.means > 0]) for each in ladders]
    guesses = _guesses(ladders)
    known = [each[np.isin(each.dts, list(guesses))] for each in ladders]
    dts, _, stderrs = _merged(ladders)
    se = dict(zip(dts, stderrs))
    return [each.about(np.array([guesses[dt] for dt in each.dts])).blurred(np.array([min(abs(se[dt]/guesses[dt]),1)**3/2 for dt in each.dts])) for each in known]


def _guesses(ladders: Sequence[Rows]) -> dict[float, float]:
    """Guess the true signed mean for each time step since the last change of sign.

    A mean that only just stands out from its noise is likely to be too large, and its logarithm
    would then seem too precise. So the guess for a noisy mean continues the slope of the coarser
    ones, as far as the measured mean allows that.
    """
    dts, means, stderrs = _merged(ladders)
    clear = np.flatnonzero(is_clear(means, stderrs))
    clear = clear[np.flatnonzero(np.diff(np.sign(means[clear]))).max(initial=-1) + 1 :]
    if len(clear) < 2:
        return {}
    sign, guesses = np.sign(means[clear[0]]), dict[float, float]()
    for i in range(clear[0], len(dts)):
        size = sign * means[i]
        if i in clear[:2] or size > 2 * limits.CLEAR * stderrs[i]:
            guesses[dts[i]] = size
        elif len(guesses) > 1:
            (dt0, size0), (dt1, size1) = list(guesses.items())[-2:]
            order = max(np.log(size1 / size0) / np.log(dt1 / dt0), 0)
            continued, room = size1 * (dts[i] / dt1) ** order, 2 * stderrs[i]
            guesses[dts[i]] = np.clip(continued, size - room, max(size, 0) + room)
            if guesses[dts[i]] < continued and i > clear[-1]:
                break  # finer guesses would only follow the noise
    return {dt: sign * size for dt, size in guesses.items()}


def _merged(ladders: Sequence[Rows]) -> tuple[Array, Array, Array]:
    """The time steps from coarse to fine, each with its mean and that one's noise.

    As in multilevel Monte Carlo, many paths on coarse meshes sharpen the means of a few paths on
    finer ones, as far as those share their noise with the coarse meshes.
    """
    ladders = [each for each in ladders if len(each.dts)]
    if not ladders:
        return np.empty(0), np.empty(0), np.empty(0)
    dts, rows = np.unique(-np.concatenate([each.dts for each in ladders]), return_inverse=True)
    units = np.full(len(dts), np.inf)
    np.minimum.at(units, rows, np.concatenate([each.sizes for each in ladders]))
    units[~(units > 0)] = np.finfo(float).tiny ** 0.25
    scaled = []
    for each in ladders:
        own = units[np.searchsorted(dts, -each.dts)]
        scaled.append(Curve(np.log(each.dts), each.means / own, each.covariance / own / own[:, None]))
    merged = Curve.merged(scaled)
    return -dts, units * merged.log_errors, units * merged.stderrs
