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
    @np.errstate(all="ignore")
    def own_stderrs(self) -> Array:
        """The noise on each mesh that the one before does not share, and which blurs a slope."""
        shared = np.nan_to_num(np.diag(self.covariance, 1) / self.stderrs[:-1])
        return np.sqrt((self.stderrs**2 - np.append(0, shared) ** 2).clip(0))

    @property
    def is_clear(self) -> NDArray[np.bool_]:
        return is_clear(self.means, self.stderrs)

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
    rows = merged(ladders)
    dts, means, stderrs, clear = rows.dts, rows.means, rows.stderrs, np.flatnonzero(rows.is_clear)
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
    rows = merged([each[np.isfinite(each.sizes)] for each in ladders])
    return float(rows.dts[rows.is_clear].min(initial=ladders[0].dts[0]))


def curves(ladders: Sequence[Rows], *, are_signed: bool) -> list[Curve]:
    """A curve for each ladder, on the meshes whose errors have a logarithm."""
    if not are_signed:
        return [each[each.means > 0].about(each.means[each.means > 0]) for each in ladders]
    guesses = _guesses(ladders)
    known = [each[np.isin(each.dts, list(guesses))] for each in ladders]
    return [each.about(np.array([guesses[dt] for dt in each.dts])) for each in known]


def _guesses(ladders: Sequence[Rows]) -> dict[float, float]:
    """Guess the true signed mean for each time step since the last change of sign.

    A mean that only just stands out from its own noise is likely to be too large, and its logarithm
    would then seem too precise. So the guess for a noisy mean continues the slope of the coarser
    ones, as far as the measured mean allows that.
    """
    rows = merged(ladders)
    dts, means, stderrs, clear = rows.dts, rows.means, rows.stderrs, np.flatnonzero(rows.is_clear)
    clear = clear[np.flatnonzero(np.diff(np.sign(means[clear]))).max(initial=-1) + 1 :]
    if len(clear) < 2:
        return {}
    sign, guesses = np.sign(means[clear[0]]), dict[float, float]()
    for i in range(clear[0], len(dts)):
        size = sign * means[i]
        if i in clear[:2] or (i in clear and size > 2 * limits.CLEAR * rows.own_stderrs[i]):
            guesses[dts[i]] = size
        elif len(guesses) > 1:
            (dt0, size0), (dt1, size1) = list(guesses.items())[-2:]
            order = max(np.log(size1 / size0) / np.log(dt1 / dt0), 0)
            continued, room = size1 * (dts[i] / dt1) ** order, 2 * stderrs[i]
            guesses[dts[i]] = np.clip(continued, size - room, max(size, 0) + room)
            if guesses[dts[i]] < continued and i > clear[-1]:
                break  # finer guesses would only follow the noise
    return {dt: sign * size for dt, size in guesses.items()}


def merged(ladders: Sequence[Rows]) -> Rows:
    """The generalised least-squares mean on each mesh, from coarse to fine.

    As in multilevel Monte Carlo, many paths on coarse meshes sharpen the means of a few paths on
    finer ones, as far as those share their noise with the coarse meshes.
    """
    if not (filled := [each for each in ladders if len(each.dts)]):
        return ladders[0]
    dts, rows = np.unique(-np.concatenate([each.dts for each in filled]), return_inverse=True)
    # The means span many decades, so each mesh gets a unit of its own.
    units, rounding, scaled = np.zeros(len(dts)), np.zeros(len(dts)), []
    np.maximum.at(units, rows, np.concatenate([each.sizes for each in filled]))
    np.maximum.at(rounding, rows, np.concatenate([each.rounding for each in filled]))
    units[units == 0] = 1
    for each in filled:
        own = units[dts.searchsorted(-each.dts)]
        covariance = each.covariance / own / own[:, None]
        scaled.append(Curve(np.log(each.dts), each.means / own, covariance))
    found = Curve.merged(scaled)
    covariance = found.covariance * units * units[:, None]
    return Rows(-dts, units * found.log_errors, covariance, rounding)
